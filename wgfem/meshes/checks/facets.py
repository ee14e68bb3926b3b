"""Polygons in space: their planes, the splitting of warped ones, and their triangles.

Vectors have their components on the first axis here, which keeps NumPy's inner loops long.
"""

from __future__ import annotations

import attrs
import numpy as np

from ..._arrays import Array, Ragged, ranges, scramble
from ..._errors import MeshError, place, some
from ..rows import blocks, fans, spans
from ..topology import resolution, reverse
from .precision import rounding_errors

_FLAT = 1e-10  # a face this near its plane, relative to its cell, is flat
_ROUNDED = 1e-3  # and so is one this near, relative to the thickness of its cells, if few digits explain that
_STRAIGHT = 1e-13  # an angle below this is rounding
EPS = float(np.finfo(float).eps)


def cross(a: Array, b: Array) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def dot(a: Array, b: Array) -> Array:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    """Zero stays zero."""
    length = norm(a)
    return a / np.where(length > 0, length, 1)


def tangents(normals: Array) -> tuple[Array, Array]:
    """Two axes that make a right-handed frame with each unit normal."""
    first = unit(cross(normals, np.eye(3)[:, np.abs(normals).argmin(axis=0)]))
    return first, cross(normals, first)


def gather(points: Array, numbers: Array) -> Array:
    """(3, *numbers.shape) the coordinates of some of the points (n, 3)."""
    return np.ascontiguousarray(np.moveaxis(points.take(numbers, axis=0), -1, 0))


@attrs.frozen(eq=False)
class Facets:
    """Loops of points, each with the plane that fits it."""

    points: Array
    """(n_points, 3)"""
    loops: Ragged
    centres: Array
    """(3, n) the mean of the corners."""
    areas: Array
    """(3, n) normal times measure."""
    measures: Array
    radii: Array
    """The distance from the centre to the farthest corner."""
    warps: Array
    """The distance from the plane to the farthest corner."""
    plain: Array
    """Whether the loop is convex and turns at every corner."""

    @classmethod
    def of(cls, points: Array, loops: Ragged) -> Facets:
        centres, areas = np.empty((2, 3, len(loops)))
        measures, radii, warps = np.empty((3, len(loops)))
        plain = np.empty(len(loops), bool)
        rounding = resolution(points)
        for rows, positions in blocks(loops):
            corners = gather(points, loops.values[positions])  # (3, n, r)
            local = corners - corners[:, :1]
            mean = local.mean(axis=1)
            area = cross(local[:, 1:-1], local[:, 2:]).sum(axis=1) / 2
            normal, spokes = unit(area)[:, None], local - mean[:, None]
            centres[:, rows], areas[:, rows], measures[rows] = corners[:, 0] + mean, area, norm(area)
            radii[rows] = np.sqrt(dot(spokes, spokes).max(axis=0))
            warps[rows] = np.abs(dot(spokes, normal)).max(axis=0)
            plain[rows] = _turns(local, normal, rounding)[1]
        return cls(points, loops, centres, areas, measures, radii, warps, plain)

    def turned(self, which: Array) -> Facets:
        """The same, with the loops where `which` holds running the other way."""
        if not which.any():
            return self
        return attrs.evolve(self, loops=reverse(self.loops, which), areas=self.areas * np.where(which, -1, 1))


def _turns(corners: Array, normals: Array, rounding: float) -> tuple[Array, Array]:
    """Which corners (3, n, r) are straight, and which loops turn left at every corner, once round in all."""
    after = np.roll(corners, -1, axis=1) - corners
    before = np.roll(after, 1, axis=1)
    sines, cosines = dot(cross(before, after), normals), dot(before, after)
    lengths = norm(after)
    previous = np.roll(lengths, 1, axis=0)
    noise = _STRAIGHT * lengths * previous + rounding * np.minimum(lengths, previous)
    plain = np.logical_and.reduce(sines > noise)
    if len(sines) > 4:
        plain &= np.arctan2(sines, cosines).sum(axis=0) < 3 * np.pi
    return (np.abs(sines) <= noise) & (cosines > 0), plain


def flatten(facets: Facets, cells: Array, thickness: Array, seeds: Array | None) -> tuple[Facets, Ragged]:
    """Flat facets, and which of them each of the old ones has become. `cells` has a cell of each.

    A warped loop becomes a fan about the mean of its corners. That depends on no numbering, and the top
    and bottom of a thin layer bend alike. Where the fan would fold, the loop is cut along diagonals, unless it
    is so twisted that it has none. A facet whose entry of `seeds` is not zero gets some other middle.

    A loop that only the last digit of its coordinates bends, and by far less than its entry of `thickness`,
    counts as flat.
    """
    _check_extent(facets, cells)
    points, loops = facets.points, facets.loops
    sizes = np.zeros(cells.max() + 1)
    np.maximum.at(sizes, cells, facets.radii)
    rounding, bent = resolution(points), np.empty(len(loops), bool)
    for span in spans(len(loops)):
        vague = 8 * EPS * facets.radii[span] ** 3 / facets.measures[span]  # as a sliver's normal is
        bent[span] = facets.warps[span] > _FLAT * sizes[cells[span]] + (2 * rounding + vague)
    bent &= loops.sizes > 3
    slight = np.flatnonzero(bent & (facets.warps <= _ROUNDED * thickness))
    if len(slight):
        bent[slight] = facets.warps[slight] > 3 * _rounding_across(facets, slight)
    warped = np.flatnonzero(bent)
    if not len(warped):
        numbers = np.arange(len(loops) + 1)
        return facets, Ragged(numbers[:-1], numbers)

    rims = loops.take(warped)
    face, ends = warped[rims.rows], rims.values[rims.following]
    middles = facets.centres[:, warped]
    if seeds is not None:
        weights = (scramble(scramble(seeds[face]) + scramble(rims.values)) / 2.0**64) ** 3 + 0.01
        others = rims.sum(weights[:, None] * points[rims.values]).T / rims.sum(weights)
        middles = np.where(seeds[warped] > 0, others, middles)
    start, end = (gather(points, numbers) - middles[:, rims.rows] for numbers in (rims.values, ends))
    sines = dot(cross(start, end), unit(facets.areas[:, face]))
    clear = sines > 1e-2 * norm(end - start) * (facets.measures / facets.radii)[face]
    star = np.logical_and.reduceat(clear, rims.offsets[:-1])
    star &= rims.sum(np.arctan2(sines, dot(start, end))) < 3 * np.pi
    if not star.all():
        folded = np.flatnonzero(~star)
        star[folded] = ~_outlines(facets, rims.take(folded), warped[folded])[1]
    hubs = len(points) + np.cumsum(star) - 1
    fanned = np.column_stack([hubs[rims.rows], rims.values, ends])[star[rims.rows]]
    cut, cut_from = _cut(facets, rims.take(np.flatnonzero(~star)), warped[~star], cells)

    flat = np.delete(np.arange(len(loops)), warped)
    parents = np.concatenate([flat, face[star[rims.rows]], cut_from])
    pieces = Ragged.from_sizes(
        np.concatenate([loops.take(flat).values, fanned.ravel(), cut.ravel()]),
        np.concatenate([loops.sizes[flat], np.full(len(fanned) + len(cut), 3)]),
    ).take(np.argsort(parents, kind="stable"))
    points = np.concatenate([points, middles[:, star].T])
    return Facets.of(points, pieces), Ragged.from_sizes(np.arange(len(pieces)), np.bincount(parents))


def _rounding_across(facets: Facets, faces: Array) -> Array:
    """How far rounding may have moved a corner of each of these faces out of its plane."""
    loops, errors = facets.loops, np.empty(len(faces))
    judged = np.zeros(
        len(facets.points), bool
    )  # not the middles of fans, which a mesh gains when it is saved
    judged[loops.values[np.repeat(loops.sizes > 3, loops.sizes)]] = True
    moves, chosen = np.ascontiguousarray(rounding_errors(facets.points, judged)), loops.take(faces)
    for rows, positions in blocks(chosen):
        normals = np.abs(unit(facets.areas[:, None, faces[rows]]))
        errors[rows] = dot(gather(moves, chosen.values[positions]), normals).max(axis=0)
    return errors


def _check_extent(facets: Facets, cells: Array) -> None:
    points, odd = facets.points, np.flatnonzero(~facets.plain)
    loops = facets.loops.take(odd)
    ends = loops.values[loops.following]
    short = np.flatnonzero((points[loops.values] == points[ends]).all(axis=1))
    if len(short):
        raise MeshError(
            f"Cell {cells[odd[loops.rows[short[0]]]]} has an edge of zero length: points {loops.values[short[0]]} "
            f"and {ends[short[0]]} both lie at {place(points[ends[short[0]]])}. Merge those points."
        )
    empty = np.flatnonzero(
        facets.measures <= facets.radii * (8 * EPS * facets.radii + resolution(points) / 8)
    )
    if len(empty):
        face = empty[0]
        spokes = gather(points, facets.loops[face]) - facets.centres[:, face, None]
        if norm(cross(spokes, np.roll(spokes, 1, axis=1))).max() > 1e-3 * facets.radii[face] ** 2:
            raise _self_crossing(facets, face, cells)  # its lobes cancel
        raise MeshError(
            f"Cell {cells[face]} has a face of zero area: points {some(facets.loops[face], 8)}, near "
            f"{place(facets.centres[:, face])}, lie on a line. Remove that face."
        )


def _self_crossing(facets: Facets, face: int, cells: Array) -> MeshError:
    return MeshError(
        f"Cell {cells[face]} has a self-crossing face: the loop of points {some(facets.loops[face], 8)}, near "
        f"{place(facets.centres[:, face])}, crosses or touches itself. List them once, in order around the face."
    )


def triangulate(facets: Facets, cells: Array) -> Ragged:
    """Point numbers (3,) of the fewest triangles that tile each flat facet, oriented like it."""
    loops, awkward = facets.loops, np.flatnonzero(~facets.plain)
    if len(awkward):  # a corner in the middle of a straight edge needs no triangle
        corner = np.ones(len(loops.values), bool)
        rounding = resolution(facets.points)
        for rows, positions in blocks(loops.take(awkward)):
            faces = awkward[rows]
            positions = positions - positions[0] + loops.offsets[faces]
            corners = gather(facets.points, loops.values[positions])
            straight = _turns(corners, unit(facets.areas[:, None, faces]), rounding)[0]
            corner[positions] = ~straight | ((~straight).sum(axis=0) < 3)
        loops = loops.keep(corner)
        awkward = awkward[~Facets.of(facets.points, loops.take(awkward)).plain & (loops.sizes[awkward] > 3)]
    triangles = fans(loops)
    cut, _ = _cut(facets, loops.take(awkward), awkward, cells)
    triangles.values[ranges(triangles.offsets[awkward], loops.sizes[awkward] - 2)] = cut
    return triangles


def _outlines(facets: Facets, loops: Ragged, faces: Array) -> tuple[Array, Array]:
    """The `loops` as shapely's polygons in the planes of their `faces`, and whether each is simple there."""
    import shapely

    local = gather(facets.points, loops.values) - facets.centres[:, faces[loops.rows]]
    x, y = (dot(local, axis[:, loops.rows]) for axis in tangents(unit(facets.areas[:, faces])))
    # The third coordinate carries each corner's point number through the triangulation.
    shapes = shapely.polygons(shapely.linearrings(x, y, loops.values.astype(float), indices=loops.rows))
    return shapes, shapely.is_valid(shapes)


def _cut(facets: Facets, loops: Ragged, faces: Array, cells: Array) -> tuple[Array, Array]:
    """Triangles (n, 3) between the corners of `loops`, which outline `faces`, and the face of each."""
    if not len(faces):
        return np.zeros((0, 3), np.int64), faces
    import shapely

    shapes, valid = _outlines(facets, loops, faces)
    if valid.all():
        tilings = shapely.constrained_delaunay_triangles(shapes)
        valid = shapely.get_num_geometries(tilings) == loops.sizes - 2
    if not valid.all():
        raise _self_crossing(facets, faces[valid.argmin()], cells)
    found = shapely.get_coordinates(tilings, include_z=True).reshape(-1, 4, 3)[:, :3]
    a, b = (found[:, 1] - found[:, 0]).T, (found[:, 2] - found[:, 0]).T
    numbers = found[..., 2].astype(np.int64)
    clockwise = a[0] * b[1] < a[1] * b[0]
    return np.where(clockwise[:, None], numbers[:, ::-1], numbers), np.repeat(faces, loops.sizes - 2)
