"""Cutting polyhedra into few tetrahedra, none of which reaches outside its cell."""

from __future__ import annotations

import attrs
import numpy as np

from ..._arrays import Array, Ragged, ranges
from ..rows import BLOCK
from ..topology import resolution, volumes
from .carving import carve
from .facets import EPS, Facets, dot, gather
from .tangles import for_each

_PAIRS = 1 << 18  # pairs of a side and an apex on trial that go through NumPy together


def tetrahedralise(facets: Facets, triangles: Ragged, sides: Ragged, owners: Array) -> Ragged:
    """Corners (4, 3) of the tetrahedra of each cell. `owners` has the cell that each facet looks out of.

    A cell is the union of the cones from one apex over its faces, if that apex sees them all from inside.
    A corner is best, since the faces through it need no cones; then the middle. Other cells are carved up.
    """
    cones = _Cones(facets, triangles, sides, owners, resolution(facets.points))
    apexes = np.empty((3, len(sides)))
    needed = np.empty(len(sides.values), bool)
    solved, counts = np.empty(len(sides), bool), np.empty(len(sides), np.int64)
    everything = np.arange(len(sides))
    for cells in _batches(everything, sides.sizes, BLOCK):
        apexes[:, cells] = gather(facets.points, cones.busiest_corners(cells))
        solved[cells], counts[cells], needed[cones.positions(cells)] = cones.judge(cells, apexes[:, cells])
    for cells in _batches(everything[~solved], sides.sizes[~solved] ** 2, _PAIRS):
        apexes[:, cells] = cones.best_apexes(cells)
        solved[cells], counts[cells], needed[cones.positions(cells)] = cones.judge(cells, apexes[:, cells])

    def carving(cells: Array) -> tuple[Array, Array]:
        surfaces = cones.surfaces(cells, np.ones(sides.sizes[cells].sum(), bool))
        pieces = carve(Ragged(facets.points[surfaces.values], surfaces.offsets), cells, cones.rounding)
        counts[cells] = pieces.sizes
        return cells, pieces.values

    carved = for_each(carving, _batches(everything[~solved], sides.sizes[~solved] ** 2, _PAIRS))
    tetrahedra = Ragged.from_sizes(np.empty((counts.sum(), 4, 3)), counts)
    solid = np.empty(len(tetrahedra.values), bool)

    def store(cells: Array, corners: Array) -> None:
        starts, consecutive = tetrahedra.offsets[cells], cells[-1] - cells[0] < len(cells)
        at = slice(starts[0], starts[0] + len(corners)) if consecutive else ranges(starts, counts[cells])
        tetrahedra.values[at], solid[at] = corners, _solid(Ragged.from_sizes(corners, counts[cells]))

    for cells, corners in carved:
        store(cells, corners)
    places = np.concatenate([facets.points, apexes.T])
    for cells in _batches(everything[solved], sides.sizes[solved], BLOCK // 2):
        bases = cones.surfaces(cells, needed[cones.positions(cells)])
        tips = np.repeat(len(facets.points) + cells, bases.sizes)
        store(cells, places.take(np.column_stack([tips, *bases.values.T]), axis=0))
    return tetrahedra if solid.all() else tetrahedra.keep(solid)


def _solid(tetrahedra: Ragged) -> Array:
    """Nearly collinear corners leave tetrahedra that hold nothing, and whose sign is rounding."""
    measures = volumes(tetrahedra.values)
    return measures > 4 * EPS * np.repeat(tetrahedra.sum(measures), tetrahedra.sizes)


def _batches(cells: Array, costs: Array, budget: int) -> list[Array]:
    """Runs of cells whose costs add up to about `budget`."""
    return np.split(cells, np.flatnonzero(np.diff(np.cumsum(costs) // budget)) + 1) if len(cells) else []


@attrs.frozen(eq=False)
class _Cones:
    """Cones from an apex over the faces of a cell."""

    facets: Facets
    triangles: Ragged
    sides: Ragged
    owners: Array
    rounding: float

    def positions(self, cells: Array) -> Array:
        return ranges(self.sides.offsets[cells], self.sides.sizes[cells])

    def judge(self, cells: Array, apexes: Array) -> tuple[Array, Array, Array]:
        """Whether each apex (3, n) sees its cell whole, the tetrahedra it makes, and which sides need cones."""
        facets, sides = self.facets, self.sides.take(cells)
        faces = sides.values
        spokes = facets.centres.take(faces, axis=1) - np.repeat(apexes, sides.sizes, axis=1)
        cones = dot(spokes, facets.areas.take(faces, axis=1))
        cones = np.where(self.owners[faces] == np.repeat(cells, sides.sizes), cones, -cones)
        noise = (2 * facets.warps[faces] + self.rounding) * facets.measures[faces]
        noise += 16 * EPS * np.abs(spokes).sum(axis=0) * facets.radii[faces] ** 2
        needed = cones > noise
        counts = sides.sum(self.triangles.sizes[faces] * needed)
        return np.logical_and.reduceat(cones >= -noise, sides.offsets[:-1]) & (counts > 0), counts, needed

    def corners(self, cells: Array) -> tuple[Ragged, Array]:
        """The points of each cell, and how many triangles lie in the faces through each."""
        sides = self.sides.take(cells)
        loops, n = self.facets.loops.take(sides.values), len(self.facets.points)
        keys, index = np.unique(sides.rows[loops.rows] * n + loops.values, return_inverse=True)
        saved = np.bincount(index, self.triangles.sizes[sides.values][loops.rows])
        return Ragged.from_sizes(keys % n, np.bincount(keys // n)), saved

    def busiest_corners(self, cells: Array) -> Array:
        """The corner of each cell that would make the fewest tetrahedra if the cell were convex."""
        sides, loops = self.sides, self.facets.loops
        chosen = loops.values[loops.offsets[sides.values[sides.offsets[cells]]]]
        varied = np.flatnonzero(sides.sizes[cells] > 6)  # the corners of simpler cells are all about as good
        if len(varied):
            corners, saved = self.corners(cells[varied])
            chosen[varied] = corners.values[np.lexsort((-saved, corners.rows))[corners.offsets[:-1]]]
        return chosen

    def best_apexes(self, cells: Array) -> Array:
        """(3, n) the corner that sees each cell whole with the fewest tetrahedra, or else its middle."""
        corners, _ = self.corners(cells)
        apexes = gather(self.facets.points, corners.values)
        valid, counts, _ = self.judge(cells[corners.rows], apexes)
        best = np.lexsort((counts, ~valid, corners.rows))[corners.offsets[:-1]]
        return np.where(valid[best], apexes[:, best], corners.sum(apexes.T).T / corners.sizes)

    def surfaces(self, cells: Array, chosen: Array) -> Ragged:
        """For each cell, the point numbers (3,) of the triangles of its `chosen` sides, looking outwards."""
        sides = self.sides.take(cells).keep(chosen)
        faces, sizes = sides.values, self.triangles.sizes[sides.values]
        numbers = self.triangles.values.take(ranges(self.triangles.offsets[faces], sizes), axis=0)
        inward = np.repeat(self.owners[faces] != cells[sides.rows], sizes)
        first, _, last = numbers.T
        numbers[:, 0], numbers[:, 2] = np.where(inward, last, first), np.where(inward, first, last)
        return Ragged.from_sizes(numbers, sides.sum(sizes))
