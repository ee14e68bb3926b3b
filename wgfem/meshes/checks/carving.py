"""Tetrahedra for polyhedra that no point sees whole: a binary space partition, of all cells at once.

A box around each cell is cut by the plane of one of the cell's triangles, and each half again by a triangle
that reaches into it, until none does. The pieces are convex, and each lies wholly inside or outside the cell.
"""

from __future__ import annotations

import attrs
import numpy as np

from ..._arrays import Array, Ragged, ranges, scramble
from ..._errors import place, some
from ..topology import area_vectors, volumes
from .facets import cross, dot, norm, unit
from .tangles import Tangle

# How near a plane, relative to the cell, a corner is on it. Corners at just that distance can spoil a piece,
# so a cell whose volume comes out wrong is tried with the next.
_ON_PLANE = (1e-13, 1e-11, 1e-12, 1e-10, 1e-9)
_BOX_CORNERS = (np.arange(8)[:, None] >> np.arange(3) & 1).astype(bool)
_BOX_FACES = np.array([[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]])


@attrs.frozen(eq=False)
class _Polygons:
    """Convex polygons, sorted by the piece of space that they belong to."""

    corners: Ragged  # of coordinates (3,)
    pieces: Array
    normals: Array  # (3, n), kept from the uncut polygon because a sliver's own is vague

    def take(self, rows: Array) -> _Polygons:
        return _Polygons(self.corners.take(rows), self.pieces[rows], self.normals[:, rows])

    def within(self, chosen: Array) -> _Polygons:
        """Those of the `chosen` pieces, which are numbered afresh."""
        kept = self.take(np.flatnonzero(chosen[self.pieces]))
        return attrs.evolve(kept, pieces=(np.cumsum(chosen) - 1)[kept.pieces])

    @staticmethod
    def join(*parts: _Polygons) -> _Polygons:
        values, sizes, pieces = zip(*((p.corners.values, p.corners.sizes, p.pieces) for p in parts))
        corners = Ragged.from_sizes(np.concatenate(values), np.concatenate(sizes))
        joined = _Polygons(corners, np.concatenate(pieces), np.hstack([part.normals for part in parts]))
        return joined.take(np.argsort(joined.pieces, kind="stable"))


def carve(surfaces: Ragged, numbers: Array, rounding: float) -> Ragged:
    """Corners (4, 3) of tetrahedra that tile the cells `numbers`, from their outward triangles (3, 3)."""
    cells, found, owners = np.arange(len(surfaces)), [], []
    for tolerance in _ON_PLANE:
        corners, owner, right = _attempt(surfaces.take(cells), tolerance, rounding)
        found.append(corners[right[owner]])
        owners.append(cells[owner[right[owner]]])
        cells = cells[~right]
        if not len(cells):
            owner = np.concatenate(owners)
            return Ragged.from_sizes(
                np.concatenate(found)[np.argsort(owner, kind="stable")], np.bincount(owner)
            )
    raise Tangle(
        f"Cell {some(numbers[cells])} is self-crossing: near {place(surfaces[cells[0]][0, 0])}, its faces pass "
        "through each other, so that part of it is inverted. Untangle its points.",
        numbers[cells],
    )


def _attempt(surfaces: Ragged, tolerance: float, rounding: float) -> tuple[Array, Array, Array]:
    """Tetrahedra (n, 4, 3), the cell of each, and whether they fill what each cell's surface encloses."""
    origins = surfaces.values[surfaces.offsets[:-1], 0]
    local = Ragged(surfaces.values - origins[surfaces.rows, None], surfaces.offsets)
    low = np.minimum.reduceat(local.values.min(axis=1), local.offsets[:-1])
    high = np.maximum.reduceat(local.values.max(axis=1), local.offsets[:-1])
    tolerances = tolerance * (high - low).max(axis=1) + rounding
    areas = area_vectors(local.values).T
    walls = _Polygons(Ragged.of(local.values), local.rows, unit(areas))
    boxes = np.where(_BOX_CORNERS, high[:, None], low[:, None])[:, _BOX_FACES].reshape(-1, 4, 3)
    hulls = _Polygons(Ragged.of(boxes), np.arange(len(boxes)) // 6, np.zeros((3, len(boxes))))

    cells, found, owners = np.arange(len(surfaces)), [], []
    tangled = np.zeros(len(surfaces))  # the volume that a surface wraps twice, or inside out
    while len(cells):  # `cells` holds the cell of each piece; piece p is cut into 2p and 2p + 1
        planes, chosen = _choose_planes(walls, tolerances[cells])
        walls = walls.take(np.delete(np.arange(len(walls.pieces)), chosen))
        hulls = _cut_solids(hulls, planes)
        walls = _Polygons.join(_clip(walls, planes, 0)[0], _clip(walls, planes, 1)[0])
        cells = np.repeat(cells, 2)
        busy = np.bincount(walls.pieces, minlength=len(cells)) > 0
        solid = np.bincount(hulls.pieces, minlength=len(cells)) > 0
        done = cells[solid & ~busy]
        tetrahedra, piece = _fans(hulls.within(solid & ~busy), tolerances[done])
        winding = _windings(tetrahedra, piece, local, done)
        np.add.at(tangled, done[piece], volumes(tetrahedra) * ((winding < 0) | (winding > 1)))
        found.append(tetrahedra[winding == 1])
        owners.append(done[piece][winding == 1])
        hulls, walls, cells = hulls.within(solid & busy), walls.within(solid & busy), cells[solid & busy]

    corners, owner = np.concatenate(found), np.concatenate(owners)
    enclosed = local.sum(dot(areas, local.values[:, 0].T)) / 3
    error = np.abs(np.bincount(owner, volumes(corners), len(local)) - enclosed) + tangled
    return corners + origins[owner, None], owner, error <= 64 * tolerances * local.sum(norm(areas))


def _choose_planes(walls: _Polygons, tolerances: Array) -> tuple[Array, Array]:
    """In each piece, the wall whose plane cuts the fewest others: (7, n) a normal, a point, a tolerance; its row."""
    counts = np.bincount(walls.pieces)
    starts = np.cumsum(counts) - counts
    corners = walls.corners
    planes = np.vstack([walls.normals, corners.values[corners.offsets[:-1]].T, tolerances[walls.pieces]])
    # At most 24 walls of a piece are tried, or the work would grow with the square of their number.
    tried = (np.arange(len(corners)) - starts[walls.pieces]) % -(-counts // 24)[walls.pieces] == 0
    work = counts[walls.pieces] * tried
    trial = np.repeat(np.arange(len(corners)), work)
    others = corners.take(ranges(starts[walls.pieces], work))
    heights = _heights(others.values, planes[:, trial[others.rows]])
    above = np.maximum.reduceat(heights, others.offsets[:-1]) > 0
    below = np.minimum.reduceat(heights, others.offsets[:-1]) < 0
    # Planes with nothing in front come last: they only trim, while the others divide the work.
    cuts, outer = np.bincount(trial, above & below, len(tried)), np.bincount(trial, above, len(tried)) == 0
    chosen = np.lexsort((cuts, outer, ~tried, walls.pieces))[starts]
    return planes[:, chosen], chosen


def _heights(points: Array, planes: Array) -> Array:
    heights = dot(points.T - planes[3:6], planes[:3])
    return np.where(np.abs(heights) > planes[6], heights, 0)


def _clip(polygons: _Polygons, planes: Array, half: int) -> tuple[_Polygons, Array]:
    """The parts behind (half 0) or in front of (1) their piece's plane, and which corners lie on it."""
    corners, following = polygons.corners, polygons.corners.following
    here = _heights(corners.values, planes[:, polygons.pieces[corners.rows]]) * (2 * half - 1)
    there = here[following]
    crossing = np.sign(here) * np.sign(there) < 0
    # This form gives the same point from both ends of an edge.
    met = corners.values * there[:, None] - corners.values[following] * here[:, None]
    met /= np.where(crossing, there - here, 1)[:, None]
    reaches = np.maximum.reduceat(here, corners.offsets[:-1]) > 0
    kept = (np.column_stack([here >= 0, crossing]) & reaches[corners.rows, None]).ravel()
    both = Ragged(np.stack([corners.values, met], axis=1).reshape(-1, 3), 2 * corners.offsets).keep(kept)
    clipped = _Polygons(both, 2 * polygons.pieces + half, polygons.normals).take(np.flatnonzero(reaches))
    return clipped, np.column_stack([here == 0, crossing]).ravel()[kept]


def _cut_solids(hulls: _Polygons, planes: Array) -> _Polygons:
    """Both halves of each convex solid, closed by a lid in the plane."""
    halves = [_clip(hulls, planes, half) for half in (0, 1)]
    return _Polygons.join(*(shell for shell, _ in halves), *(_lids(*half) for half in halves))


def _lids(shells: _Polygons, on_plane: Array) -> _Polygons:
    """The polygons that close the shells. Following edges, not angles, keeps them tight despite rounding."""
    corners, following = shells.corners, shells.corners.following
    edges = np.flatnonzero(on_plane & on_plane[following])
    pieces = shells.pieces[corners.rows[edges]]
    names = np.tile(pieces.astype(np.uint64), (2, 1))  # of both ends: equal where the coordinates are
    for coordinate in np.moveaxis(corners.values[[edges, following[edges]]] + 0.0, -1, 0):
        names = scramble(scramble(names) + coordinate.view(np.uint64))
    _, pair = np.unique(names.sum(axis=0), return_inverse=True)
    direction = (names[0] < names[1]).astype(int) - (names[0] > names[1])
    rim = np.flatnonzero(np.bincount(pair, direction)[pair] * direction > 0)  # the others cancel
    onward = np.empty(len(rim), np.int64)  # a lid runs along the rim backwards
    onward[np.argsort(names[0, rim])] = np.argsort(names[1, rim])
    heads, steps, reached = np.arange(len(rim)), np.zeros(len(rim), int), onward
    for step in range(1, np.bincount(pieces[rim]).max(initial=0)):
        heads, steps = np.minimum(heads, reached), np.where(reached < heads, step, steps)
        reached = onward[reached]
    firsts, sizes = np.unique(heads, return_counts=True)
    loops = Ragged.from_sizes(corners.values[edges[rim[np.lexsort((-steps, heads))]]], sizes)
    return _Polygons(loops, pieces[rim[firsts]], np.zeros((3, len(loops)))).take(np.flatnonzero(sizes > 2))


def _fans(hulls: _Polygons, tolerances: Array) -> tuple[Array, Array]:
    """Tetrahedra (n, 4, 3) from the first corner of each convex solid, and the solid of each."""
    corners = hulls.corners
    counts = corners.sizes - 2
    piece, middle = np.repeat(hulls.pieces, counts), ranges(corners.offsets[:-1] + 1, counts)
    apex = corners.offsets[np.searchsorted(hulls.pieces, piece)]
    first = np.repeat(corners.offsets[:-1], counts)
    tetrahedra = corners.values[np.column_stack([apex, first, middle, middle + 1])]
    extents = np.abs(tetrahedra - tetrahedra[:, :1]).max(axis=(1, 2), initial=0)
    solid = volumes(tetrahedra) > tolerances[piece] * extents**2 / 8
    return tetrahedra[solid], piece[solid]


def _windings(tetrahedra: Array, piece: Array, surfaces: Ragged, cells: Array) -> Array:
    """How often the surface of its cell wraps around each tetrahedron, judged by the largest of each piece."""
    if not len(piece):
        return np.zeros(0)
    pieces, first, index = np.unique(piece, return_index=True, return_inverse=True)
    probes = tetrahedra[np.lexsort((-volumes(tetrahedra), piece))[first]].mean(axis=1)
    triangles = surfaces.take(cells[pieces])
    a, b, c = (
        unit(spokes) for spokes in (triangles.values - probes[triangles.rows, None]).transpose(1, 2, 0)
    )
    # Van Oosterom and Strackee's formula for half the solid angle of a triangle.
    angles = np.arctan2(dot(a, cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))
    return np.round(triangles.sum(angles) / (2 * np.pi))[index]
