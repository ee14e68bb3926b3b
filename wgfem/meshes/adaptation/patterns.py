"""The cuts that divide a triangle, quadrilateral, tetrahedron, prism or hexahedron into 2^d of its own kind.

A cell is known by its corners alone, the points through which no straight line of edges passes. So hanging
nodes do not hide its kind, and a mesh needs no memory of how it was refined.
"""

from __future__ import annotations

import itertools
from functools import cached_property

import attrs
import numpy as np

from ..._arrays import Array, Ragged
from .draft import Shapes, Surfaces
from .loops import dot
from .splitting import Planes

_MOST_CUTS = 6
_STRAIGHT = np.cos(np.radians(25))  # in the coordinates that make the cell round
_MISFIT = 0.25  # of the cell's measure, between it and the pattern on its corners
_WARP = 0.35  # the most slack, in standard deviations of the cell


@attrs.frozen(eq=False, slots=False)
class _Pattern:
    corners: list[tuple[int, ...]]
    edges: list[tuple[int, int]]
    cuts: list[set[int]]
    """Each cut passes through the middles of the edges that leave its corners."""
    measure: float

    @cached_property
    def orders(self) -> tuple[Array, Array]:
        """Each way (w, n) to take n points as the corners, and the pairs (w, n * n) that it joins by edges."""
        n, (a, b) = len(self.corners), np.transpose(self.edges)
        orders = np.array([(0, *rest) for rest in itertools.permutations(range(1, n))])
        pairs = np.zeros((len(orders), n, n))
        rows = np.arange(len(orders))[:, None]
        pairs[rows, orders[:, a], orders[:, b]] = pairs[rows, orders[:, b], orders[:, a]] = 1
        distinct = np.unique(np.packbits(pairs > 0, axis=1), axis=0, return_index=True)[1]
        return orders[distinct], pairs[distinct].reshape(-1, n * n)

    def jacobians(self, corners: Array) -> Array:
        """(m, n) at each of the `corners` (m, n, d), the measure over that of the pattern."""
        ends = [[a + b - i for a, b in self.edges if i in (a, b)] for i in range(len(self.corners))]
        own = np.array(self.corners)
        return np.linalg.det(corners[:, ends] - corners[:, :, None]) / np.linalg.det(own[ends] - own[:, None])


def _simplex(dim: int, cuts: list[set[int]], measure: float) -> _Pattern:
    corners = [tuple(row) for row in np.eye(dim + 1, dim, -1, dtype=int)]
    edges = list(itertools.combinations(range(dim + 1), 2))
    return _Pattern(corners, edges, [{i} for i in range(dim + 1)] + cuts, measure)


def _stacked(base: _Pattern) -> _Pattern:
    n = len(base.corners)
    return _Pattern(
        [(*corner, z) for z in (0, 1) for corner in base.corners],
        base.edges + [(a + n, b + n) for a, b in base.edges] + [(i, i + n) for i in range(n)],
        [cut | {i + n for i in cut} for cut in base.cuts] + [set(range(n))],
        base.measure,
    )


_TRIANGLE, _TETRAHEDRON = _simplex(2, [], 1 / 2), _simplex(3, [{0, 2}, {0, 3}], 1 / 6)
_QUADRILATERAL = _stacked(_Pattern([(0,), (1,)], [(0, 1)], [{0}], 1))
_PATTERNS = {2: [_TRIANGLE, _QUADRILATERAL], 3: [_TETRAHEDRON, _stacked(_TRIANGLE), _stacked(_QUADRILATERAL)]}


def pattern_cuts(shell: Surfaces, shapes: Shapes) -> tuple[Array, list[Planes]]:
    """How many cuts each cell's pattern has, 0 if it fits none, and the first, second, ... cut of every cell."""
    n, dim = shapes.centroids.shape
    rounding = shapes.rounding
    corners, spokes = _corners(shell, rounding)
    counts = np.zeros(n, int)
    cuts = [Planes(np.zeros((n, dim)), np.zeros((n, dim)), np.zeros(n)) for _ in range(_MOST_CUTS)]
    faceted = np.bincount(shell.owners, shell.loops.sizes == 3) > 0
    for pattern in _PATTERNS[dim]:
        alike = np.flatnonzero(corners.sizes == len(pattern.corners))
        for cells in np.array_split(alike, 1 + len(alike) // 2048) if len(alike) else ():
            at = corners.offsets[cells, None] + np.arange(len(pattern.corners))
            places = shell.points[corners.values[at]]
            round_ = (places - shapes.centroids[cells, None]) @ rounding[cells]
            order, fits = _fit(pattern, round_, spokes.values[spokes.padded(at)[0]])
            places = np.take_along_axis(places, order[..., None], axis=1)
            ratios = pattern.jacobians(places) * (pattern.measure / shapes.measures[cells, None])
            ratios *= np.sign(ratios[:, :1])
            fits &= (ratios.min(axis=1) > 0.05) & (np.abs(ratios.mean(axis=1) - 1) < _MISFIT)
            cells, places = cells[fits], places[fits]
            if pattern is _TETRAHEDRON:
                places = _about_shortest_diagonal(places)
            counts[cells] = len(pattern.cuts)
            for planes, inside in zip(cuts, pattern.cuts):
                edges = [
                    (a, b) if a in inside else (b, a)
                    for a, b in pattern.edges
                    if (a in inside) != (b in inside)
                ]
                found = _through_middles(
                    places[:, edges], rounding[cells], faceted[cells] & (len(pattern.corners) > 4)
                )
                planes.normals[cells], planes.anchors[cells], planes.slacks[cells] = found
    return counts, cuts


def _corners(shell: Surfaces, rounding: Array) -> tuple[Ragged, Ragged]:
    """The corners of each cell, and for each corner the round directions of the edges that leave it."""
    loops, points = shell.loops, shell.points
    owners = shell.owners[loops.rows]
    keys = owners * len(points) + loops.values
    order = np.argsort(keys, kind="stable")
    arms = points.take(loops.values[loops.following], axis=0) - points.take(loops.values, axis=0)
    arms = np.einsum("ei,eij->ej", arms, rounding.take(owners, axis=0))[order]
    heads = np.flatnonzero(np.diff(keys[order], prepend=-1))
    spokes = Ragged(arms / np.sqrt(dot(arms, arms))[:, None], np.append(heads, len(keys)))
    sharp = np.empty(len(heads), bool)
    for rows, positions in spokes.by_size():
        star = spokes.values[positions]
        sharp[rows] = (star @ star.mT).min(axis=(1, 2)) > -_STRAIGHT
    kept = order[heads[sharp]]
    sizes = np.bincount(owners[kept], minlength=len(rounding))
    return Ragged.from_sizes(loops.values[kept], sizes), spokes.take(np.flatnonzero(sharp))


def _fit(pattern: _Pattern, corners: Array, spokes: Array) -> tuple[Array, Array]:
    """The order (m, n) of `corners` (m, n, d) with the shortest edges, and whether `spokes` run along those."""
    chords = corners[:, None] - corners[:, :, None]
    lengths = np.sqrt(dot(chords, chords))
    missing = (chords @ spokes.mT).max(axis=3) < _STRAIGHT * lengths
    orders, pairs = pattern.orders
    costs = (lengths + 1e6 * missing).reshape(len(corners), -1) @ pairs.T
    return orders[costs.argmin(axis=1)], costs.min(axis=1) < 1e6


def _about_shortest_diagonal(corners: Array) -> Array:
    """Tetrahedra whose edges 01 and 23 have the nearest middles. Any other inner edge lets the shapes decay."""
    orders = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2]])
    diagonals = np.einsum("mwci,c->mwi", (corners - corners[:, :1])[:, orders], [1, 1, -1, -1])
    return np.take_along_axis(corners, orders[dot(diagonals, diagonals).argmin(axis=1), :, None], axis=1)


def _through_middles(edges: Array, rounding: Array, faceted: Array) -> tuple[Array, Array, Array]:
    """Normals, anchors and slacks of the planes nearest the middles of `edges` (m, e, 2, d)."""
    origins = edges[:, 0, 0]
    local = edges - origins[:, None, None]
    middles = local.mean(axis=2)
    anchors = middles.mean(axis=1)
    arms = (middles - anchors[:, None]) @ rounding
    normals = np.einsum("mij,mj->mi", rounding, np.linalg.svd(arms)[2][:, -1])
    slacks = 1.5 * np.abs(dot(middles - anchors[:, None], normals[:, None])).max(axis=1, initial=0)
    # The triangles of a warped face have edges along its diagonals, which are to be halved too.
    rises = dot(local[:, :, 1] - local[:, :, 0], normals[:, None])
    slacks += faceted * 0.4 * (rises.max(axis=1) - rises.min(axis=1))
    scales = np.linalg.norm(normals, axis=1)
    return normals / scales[:, None], origins + anchors, np.minimum(slacks, _WARP) / scales
