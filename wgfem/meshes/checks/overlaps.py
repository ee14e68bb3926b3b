"""Whether polyhedra overlap or fail to match, judged from the boundary alone.

Faces between two cells cancel, so the cells cover a point as often as the boundary wraps around it.
"""

from __future__ import annotations

import numpy as np

from ..._arrays import Array, scramble
from ..._errors import MeshError, place
from ..boxtree import BoxTree
from ..rows import spans
from ..topology import Topology, area_vectors, resolution, volumes
from .facets import cross, dot, norm, unit
from .precision import rounding_errors
from .tangles import Tangle, for_each

_TOUCHING = (
    1e-6  # faces this near each other, relative to their cells' thickness, touch: files round coordinates
)
_ROUNDED = 1e-2  # and no further apart than this, however few digits the file has
_SLIVER = (
    0.1  # snapping to an edge collapses faces to about this width, relative to their length, and twists them
)
_PROBE = np.array([0.2718281828, 0.3141592654, 0.4140125518])  # barycentric, and on no edge of a real mesh
_BLOCK = 1 << 11  # triangles to look up at once


def check_boundary(topology: Topology) -> None:
    """Refuse boundary faces that lie back to back without matching, that cross, or that lie in another cell."""
    _check_halves(topology)
    boundary = _Boundary(topology)
    for check in (boundary.check_matching, boundary.check_crossing, boundary.check_wrapping):
        for_each(check, boundary.blocks)


def check_rounded_matching(topology: Topology) -> None:
    """Refuse also those unmatched faces that rounding has moved apart, and which would pass for a wall."""
    boundary = _Boundary(topology)
    for block in boundary.blocks:
        boundary.check_matching(block, rounded=True)


def _unmatched(one: int, other: int, near: Array) -> MeshError:
    return MeshError(
        f"Cells {one} and {other} touch near {place(near)}, but their faces there do not match. List the same "
        "faces in both: a large cell takes the small faces of its neighbours in place of its own."
    )


def _check_halves(topology: Topology) -> None:
    """Two triangles on the corners of a warped face leave a thin gap, which no test of distances would find."""
    faces = topology.boundary_faces
    loops, cells = topology.given_faces.take(faces), topology.face_cells[faces, 0]
    names, following = scramble(loops.values), loops.following
    keys = names + names[following] + names[following[following]]
    triangles, corners = loops.offsets[:-1][loops.sizes == 3], np.flatnonzero(loops.sizes[loops.rows] > 3)
    _, one, other = np.intersect1d(keys[triangles], keys[corners], return_indices=True)
    one, other = loops.rows[triangles[one]], loops.rows[corners[other]]
    normals = area_vectors(
        topology.face_simplices.values[topology.face_simplices.offsets[faces[[one, other]]]]
    )
    facing = (cells[one] != cells[other]) & (dot(normals[0].T, normals[1].T) < 0)
    # One alone may stand at any angle to the face, if its three corners are almost in line.
    covered = np.flatnonzero(facing & (np.bincount(other, facing, len(faces))[other] > 1))
    if len(covered):
        one, other = one[covered[0]], other[covered[0]]
        raise _unmatched(cells[other], cells[one], topology.points[loops[one]].mean(axis=0))


def _thickness(topology: Topology, cells: Array) -> Array:
    """Volume over the square of the size."""
    solids = topology.cell_simplices.take(cells)
    spokes = solids.values.reshape(-1, 3)
    spokes = spokes - np.repeat(spokes[4 * solids.offsets[:-1]], 4 * solids.sizes, axis=0)
    reach = np.maximum.reduceat(np.abs(spokes).ravel(), 12 * solids.offsets[:-1])
    return solids.sum(volumes(solids.values)) / reach**2


class _Boundary:
    """The triangles of the boundary faces. Vectors have their components first."""

    def __init__(self, topology: Topology) -> None:
        triangles = topology.face_simplices.take(topology.boundary_faces)
        corners, areas = triangles.values, area_vectors(triangles.values).T
        measures, rounding = norm(areas), resolution(topology.points)
        cells = topology.face_cells[topology.boundary_faces, 0][triangles.rows]
        outer, index = np.unique(cells, return_inverse=True)
        thickness = np.concatenate([_thickness(topology, outer[span]) for span in spans(len(outer), _BLOCK)])
        self.touching = _TOUCHING * thickness[index] + 4 * rounding
        faces = topology.given_faces.take(topology.boundary_faces)
        judged = np.zeros(len(topology.points), bool)
        sized = np.repeat(faces.sizes > 3, faces.sizes)  # a saved mesh lists the middles of its fans too
        judged[faces.values[sized] if sized.any() else faces.values] = True
        errors = rounding_errors(topology.points, judged)[faces.values].sum(axis=1)
        errors = np.maximum.reduceat(errors, faces.offsets[:-1])[triangles.rows]
        tolerances = self.touching + np.minimum(2 * errors, _ROUNDED * thickness[index])
        self.blocks = np.array_split(np.arange(len(cells)), 1 + len(cells) // _BLOCK)
        self.corners = np.ascontiguousarray(corners.T)  # (3, corner, triangle)
        low, high = self.corners.min(axis=1), self.corners.max(axis=1)
        # A triangle that is narrower than the tolerance has no reliable plane, and no room for a probe.
        self.broad = measures > 4 * tolerances * (high - low).max(axis=0)
        self.sizes = (high - low).max(axis=0)
        self.stout = measures > _SLIVER * self.sizes**2 / 2
        self.level = (low == high).any(axis=0)  # rounding moves all points of such a plane alike
        self.topology, self.cells, self.tolerances = topology, cells, tolerances
        self.origins, self.normals = self.corners[:, :1].copy(), np.ascontiguousarray(unit(areas))
        self.probes = _PROBE @ self.corners
        face_areas = triangles.sum(measures)
        offsets = self.corners.mean(axis=1).T - corners[triangles.offsets[triangles.rows], 0]
        centroids = triangles.sum(offsets * measures[:, None]) / face_areas[:, None]
        centroids += corners[triangles.offsets[:-1], 0]
        self.outlines = np.vstack([centroids.T, np.sqrt(face_areas)])[:, triangles.rows]  # of the whole face
        self.low, self.high, self.right = low.T, high.T, high[0].max()
        self.tree = BoxTree(self.low - tolerances[:, None], self.high + tolerances[:, None])

    def _near(self, block: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """Pairs of broad triangles of different cells, where the second meets the box of the first."""
        a, b = self.tree.query(low, high)
        a = block[a]
        kept = (self.cells[a] != self.cells[b]) & self.broad[a] & self.broad[b]
        return a[kept], b[kept]

    def check_matching(self, block: Array, rounded: bool = False) -> None:
        """Two faces may coincide, as the sides of a thin wall do. One may not cover a part of another."""
        a, b = self._near(block, self.probes.T[block], self.probes.T[block])
        tolerance = np.minimum(self.touching[a], self.touching[b])
        if rounded:
            tolerance = np.where(self.level[a], tolerance, np.minimum(self.tolerances[a], self.tolerances[b]))
        spokes, normals = self.corners.take(b, axis=2) - self.probes[:, None, a], self.normals[:, b]
        touching = (dot(self.normals[:, a], normals) < -0.999) & (
            np.abs(dot(spokes[:, 0], normals)) <= tolerance
        )
        touching &= (dot(cross(spokes, np.roll(spokes, -1, axis=1)), normals) >= 0).all(axis=0)
        touching &= (
            np.abs(self.outlines[:, a] - self.outlines[:, b]).max(axis=0)
            > (10 if rounded else 100) * tolerance
        )
        if touching.any():
            a, b = a[touching.argmax()], b[touching.argmax()]
            raise _unmatched(self.cells[a], self.cells[b], self.probes[:, a])

    def check_crossing(self, block: Array) -> None:
        a, b = self._near(block, self.low[block], self.high[block])
        a, b = a[a < b], b[a < b]
        for _ in range(2):  # each must have corners on both sides of the other's plane
            heights, tolerance = self._heights(a, b), np.maximum(self.tolerances[a], self.tolerances[b])
            through = (heights.min(axis=0) < -tolerance) & (heights.max(axis=0) > tolerance)
            a, b = b[through], a[through]
        line, origin = unit(cross(self.normals[:, a], self.normals[:, b])), self.origins[..., a]
        ends = []
        for one, other in ((a, b), (b, a)):  # the stretch of the planes' common line that lies in each
            here, along = self._heights(one, other), dot(self.corners[..., one] - origin, line)
            there, onward = np.roll(here, -1, axis=0), np.roll(along, -1, axis=0)
            meets = (here > 0) != (there > 0)
            met = (along * there - onward * here) / np.where(meets, there - here, 1)
            ends.append(
                (met.min(axis=0, where=meets, initial=np.inf), met.max(axis=0, where=meets, initial=-np.inf))
            )
        start, end = np.maximum(ends[0][0], ends[1][0]), np.minimum(ends[0][1], ends[1][1])
        sines = norm(cross(self.normals[:, a], self.normals[:, b]))
        crossing = np.flatnonzero((end - start) * sines > self.tolerances[a] + self.tolerances[b])
        crossing = crossing[~self._grazing(a[crossing], b[crossing])]
        if len(crossing):
            cells = self.cells[np.concatenate([a[crossing], b[crossing]])]
            a, b = a[crossing[0]], b[crossing[0]]
            raise Tangle(
                f"Cells {self.cells[a]} and {self.cells[b]} overlap: their faces cross near "
                f"{place(self.probes[:, a])}. Move their points apart.",
                cells,
            )

    def _grazing(self, a: Array, b: Array) -> Array:
        """Whether the triangles cross only barely, and belong to cells that meet in a point anyway.

        So they do beside a twisted sliver, however faces are split. Each cell is sound, and so is the mesh.
        """
        heights = self._heights(a, b), self._heights(b, a)
        depths = np.min([np.minimum(each.max(axis=0), -each.min(axis=0)) for each in heights], axis=0)
        n_points, keys = len(self.topology.points), []
        for cells in (self.cells[a], self.cells[b]):
            sides = self.topology.cell_faces.take(cells)
            corners = self.topology.faces.take(sides.values)
            keys.append(sides.rows[corners.rows] * n_points + corners.values)
        meeting = np.bincount(np.intersect1d(*keys) // n_points, minlength=len(a)) > 0
        return meeting & (depths < _SLIVER * np.maximum(self.sizes[a], self.sizes[b]))

    def _heights(self, a: Array, b: Array) -> Array:
        """(corner, pair) of the triangles `a` above the planes of the triangles `b`."""
        return dot(self.corners.take(a, axis=2) - self.origins.take(b, axis=2), self.normals.take(b, axis=1))

    def check_wrapping(self, block: Array) -> None:
        """Count how often a ray along x, from just inside each triangle, leaves and enters the mesh."""
        block = block[self.broad[block] & self.stout[block]]
        probes = self.probes[:, block] - 2 * self.tolerances[block] * self.normals[:, block]
        ends = np.vstack([np.full(len(block), self.right), probes[1:]])
        ray, b = self.tree.query(probes.T, ends.T)
        spokes = self.corners.take(b, axis=2) - probes[:, None, ray]
        turns = spokes[1] * np.roll(spokes[2], -1, axis=0) - spokes[2] * np.roll(spokes[1], -1, axis=0)
        leaves = (turns >= 0).all(axis=0).astype(int) - (turns <= 0).all(axis=0)
        leaves *= leaves * dot(spokes[:, 0], self.normals[:, b]) > 0
        grazing = np.bincount(ray, (leaves != 0) & (turns == 0).any(axis=0), len(block)) > 0
        twice = np.flatnonzero((np.bincount(ray, leaves, len(block)) > 1) & ~grazing)
        if len(twice):
            raise Tangle(
                f"Cell {self.cells[block[twice[0]]]} overlaps another cell, or itself, near "
                f"{place(self.probes[:, block[twice[0]]])}. Remove one, or cut a cell with a cavity in two.",
                self.cells[block[twice]],
            )
