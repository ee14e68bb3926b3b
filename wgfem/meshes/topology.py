"""The connectivity and geometry of a mesh, in the same terms for every dimension."""

from __future__ import annotations

import hashlib
import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from .._arrays import Array, Ragged, ranges, read_only, scramble
from .curves import ORDERS, Curves, signed_measures, spanned, surface_rule
from .rows import runs


@attrs.frozen(eq=False, slots=False, repr=False)
class Topology:
    """Checked cells and faces. A *side* is a face as one cell sees it: an entry of `cell_faces`."""

    points: Array
    """(n_points, d) the points that were given, then the middles of any warped faces."""
    faces: Ragged
    """The points of each face, in the order whose normal leaves the cell `face_cells[:, 0]`."""
    given_faces: Ragged
    """The points of the face as it was given, of which each face is the whole or a part."""
    cell_faces: Ragged
    """The faces of each cell; anticlockwise in 2D."""
    face_cells: Array
    """(n_faces, 2) the cells on either side; the second is -1 on the boundary."""
    face_simplices: Ragged
    """Corners (d, d) of the segments or triangles that tile each face, oriented like the face."""
    cell_simplices: Ragged
    """Corners (d + 1, d) of the triangles or tetrahedra that tile each cell, none with a negative measure."""
    curves: Curves | None = None
    """If some faces are curved. The simplices stay flat; the measures, centroids and normals are the true ones."""
    cache: dict[Any, Any] = attrs.field(factory=dict, init=False)
    """What other layers derive from this topology alone, such as batches and search trees."""

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in attrs.fields(Topology)} | {"cache": {}}

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @property
    def n_cells(self) -> int:
        return len(self.cell_faces)

    @property
    def n_faces(self) -> int:
        return len(self.faces)

    @cached_property
    def boundary_faces(self) -> Array:
        return read_only(np.flatnonzero(self.face_cells[:, 1] < 0))

    @cached_property
    def side_signs(self) -> Array:
        """+1 where the face's normal leaves the side's cell, else -1."""
        return np.where(self.face_cells[self.cell_faces.values, 0] == self.cell_faces.rows, 1.0, -1.0)

    @cached_property
    def cell_points(self) -> Ragged:
        """The points of each cell: an anticlockwise loop in 2D, in rising order in 3D."""
        sides = self.cell_faces
        if self.dim == 2:
            return Ragged(self.faces.values[2 * sides.values + (self.side_signs < 0)], sides.offsets)
        corners = self.faces.take(sides.values)
        keys = np.unique(sides.rows[corners.rows] * len(self.points) + corners.values)
        cells, points = np.divmod(keys, len(self.points))
        return Ragged.from_sizes(points, np.bincount(cells))

    @cached_property
    def side_points(self) -> Ragged:
        """The points of each side, in the order whose normal leaves its cell."""
        loops = self.faces.take(self.cell_faces.values)
        return reverse(loops, self.side_signs < 0)

    @cached_property
    def flat(self) -> Topology:
        """The same with straight sides."""
        return self if self.curves is None else attrs.evolve(self, curves=None)

    @cached_property
    def curved_faces(self) -> Array:
        """(n_faces,) a mask. A plane face with a curved edge is among them."""
        tiles = np.zeros(0, int) if self.curves is None else self.curves.tiles
        return (
            np.bincount(self.face_simplices.offsets.searchsorted(tiles, "right") - 1, minlength=self.n_faces)
            > 0
        )

    @cached_property
    def curved_cells(self) -> Array:
        """(n_cells,) a mask of those that have a curved face."""
        return np.bincount(self.face_cells[self.curved_faces].ravel() + 1, minlength=self.n_cells + 1)[1:] > 0

    @cached_property
    def bowed_faces(self) -> Array:
        """(n_faces,) a mask of those whose normal varies."""
        return self.curved_faces if self.curves is None else self._curved_faces[3]

    @cached_property
    def face_areas(self) -> Array:
        """(n_faces, d) the integral of the normal."""
        if self.curves is not None:
            return self._curved_faces[0]
        return self.face_simplices.sum(area_vectors(self.face_simplices.values))

    @cached_property
    def face_measures(self) -> Array:
        return read_only(
            np.linalg.norm(self.face_areas, axis=1) if self.curves is None else self._curved_faces[1]
        )

    @cached_property
    def face_normals(self) -> Array:
        return read_only(self.face_areas / np.linalg.norm(self.face_areas, axis=1, keepdims=True))

    @cached_property
    def face_centroids(self) -> Array:
        if self.curves is not None:
            return read_only(self._curved_faces[2])
        simplices = self.face_simplices
        return read_only(_centroids(simplices, np.linalg.norm(area_vectors(simplices.values), axis=1)))

    @cached_property
    def cell_measures(self) -> Array:
        if self.curves is not None:
            return read_only(self._curved_cells[0])
        return read_only(self.cell_simplices.sum(np.abs(volumes(self.cell_simplices.values))))

    @cached_property
    def cell_centroids(self) -> Array:
        if self.curves is not None:
            return read_only(self._curved_cells[1])
        return read_only(_centroids(self.cell_simplices, np.abs(volumes(self.cell_simplices.values))))

    def tiles_of(self, faces: Array) -> Ragged:
        """The numbers of each face's tiles."""
        sizes = self.face_simplices.sizes[faces]
        return Ragged.from_sizes(ranges(self.face_simplices.offsets[faces], sizes), sizes)

    def _surface_rule(self, faces: Array, origins: Array) -> tuple[Ragged, Array, Array]:
        """The faces' tiles, points (tiles, q, d) from each face's origin, and weights times normals."""
        assert self.curves is not None
        tiles = self.tiles_of(faces)
        corners = self.face_simplices.values[tiles.values] - origins[tiles.rows, None]
        return tiles, *surface_rule(corners, self.curves.of(tiles.values), 2 * ORDERS[self.dim] + 3)

    @cached_property
    def _curved_faces(self) -> tuple[Array, Array, Array, Array]:
        flat, bowed = self.flat, np.zeros(self.n_faces, bool)
        areas, measures, centroids = (
            flat.face_areas.copy(),
            flat.face_measures.copy(),
            flat.face_centroids.copy(),
        )
        for faces in _chunks(self.curved_faces):
            tiles, points, normals = self._surface_rule(faces, centroids[faces])
            areas[faces] = tiles.sum(normals.sum(axis=1))
            means = (areas[faces] / np.linalg.norm(areas[faces], axis=1, keepdims=True))[tiles.rows, None]
            weights = signed_measures(normals, means)
            measures[faces] = tiles.sum(weights.sum(axis=1))
            centroids[faces] += tiles.sum((weights[:, None] @ points)[:, 0]) / measures[faces, None]
            tilts = np.abs(normals - weights[..., None] * means).sum(axis=(1, 2))
            bowed[faces] = tiles.sum(tilts) > 1e-11 * measures[faces]
        return areas, measures, centroids, bowed

    @cached_property
    def _curved_cells(self) -> tuple[Array, Array]:
        """By the divergence theorem."""
        measures, centroids = self.flat.cell_measures.copy(), self.flat.cell_centroids.copy()
        for cells in _chunks(self.curved_cells):
            sides = Ragged(np.arange(len(self.side_signs)), self.cell_faces.offsets).take(cells)
            faces = self.cell_faces.values[sides.values]
            tiles, points, normals = self._surface_rule(faces, centroids[cells][sides.rows])
            cones = (points * normals).sum(axis=-1) * self.side_signs[sides.values][tiles.rows, None]
            measures[cells] = sides.sum(tiles.sum(cones.sum(axis=1))) / self.dim
            moments = sides.sum(tiles.sum((cones[:, None] @ points)[:, 0])) / (self.dim + 1)
            centroids[cells] += moments / measures[cells, None]
        return measures, centroids

    @cached_property
    def cell_diameters(self) -> Array:
        squares = np.zeros(self.n_cells)
        for cells, positions in self.cell_points.by_size():
            corners = self.points.T[:, self.cell_points.values[positions.T]]  # (d, corners, cells)
            for shift in range(1, positions.shape[1] // 2 + 1):
                chords = ((corners - np.roll(corners, shift, axis=1)) ** 2).sum(axis=0)
                squares[cells] = np.maximum(squares[cells], chords.max(axis=0))
        return read_only(np.sqrt(squares))

    @cached_property
    def pieces(self) -> Array:
        """(n_cells,) the number of the connected piece, joined by faces, that each cell is in."""
        return pieces_of(self.face_cells, self.n_cells)

    @cached_property
    def digest(self) -> bytes:
        """Equal for topologies that are equal, number for number."""
        arrays = (self.points + 0.0, self.faces.values, self.cell_faces.values, self.curved_faces)
        return hashlib.sha1(b"".join(map(np.ndarray.tobytes, arrays)), usedforsecurity=False).digest()

    def find_faces(self, point_sets: Ragged) -> tuple[Array, Array]:
        """Pairs (row, face), where the row lists, in any order, the points of the face as it was given."""
        keys, wanted = set_keys(self.given_faces), set_keys(point_sets)
        order = np.argsort(keys, kind="stable")
        first = np.searchsorted(keys[order], wanted, side="left")
        counts = np.searchsorted(keys[order], wanted, side="right") - first
        return np.repeat(np.arange(len(wanted)), counts), order[ranges(first, counts)]


def _chunks(mask: Array) -> list[Array]:
    numbers = np.flatnonzero(mask)
    return np.array_split(numbers, 1 + len(numbers) // 512)


def pieces_of(face_cells: Array, n_cells: int) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first, second = face_cells[face_cells[:, 1] >= 0].T
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(n_cells,) * 2)
    return read_only(connected_components(graph, directed=False)[1])


def set_keys(rows: Ragged) -> Array:
    """A 64-bit key for each row of numbers that does not depend on their order."""
    keys = np.empty(len(rows), np.uint64)
    for span, _, run in runs(rows):
        totals = np.concatenate([np.zeros(1, np.uint64), np.cumsum(scramble(run.values))])
        keys[span] = np.diff(totals[run.offsets])
    return keys


def reverse(loops: Ragged, which: Array) -> Ragged:
    """The loops, with those where `which` holds running the other way."""
    values = np.empty_like(loops.values)
    for rows, positions, run in runs(loops):
        steps = np.arange(len(run.values))
        mirrored = (run.offsets[:-1] + run.offsets[1:] - 1)[run.rows] - steps
        values[positions] = run.values[np.where(which[rows][run.rows], mirrored, steps)]
    return Ragged(values, loops.offsets)


def area_vectors(corners: Array) -> Array:
    """(..., d) normal times measure of segments in 2D or triangles in 3D, from corners (..., d, d)."""
    return spanned(corners[..., 1:, :] - corners[..., :1, :])


def volumes(corners: Array) -> Array:
    """Signed measures of simplices with corners (..., d + 1, d)."""
    dim = corners.shape[-1]
    a, b, *rest = ([corners[..., c, i] - corners[..., 0, i] for i in range(dim)] for c in range(1, dim + 1))
    if dim == 2:
        return (a[0] * b[1] - a[1] * b[0]) / 2
    x, y, z = rest[0]
    return (
        x * (a[1] * b[2] - a[2] * b[1]) + y * (a[2] * b[0] - a[0] * b[2]) + z * (a[0] * b[1] - a[1] * b[0])
    ) / 6


def resolution(points: Array) -> float:
    """The distance below which rounding of these coordinates hides any detail."""
    return 4 * math.ulp(float(max(points.max(), -points.min())))


def _centroids(simplices: Ragged, measures: Array) -> Array:
    origins = simplices.values[simplices.offsets[:-1], 0]  # local origins keep digits far from zero
    centres = (
        np.einsum("sci->si", simplices.values - origins[simplices.rows, None]) / simplices.values.shape[1]
    )
    return origins + simplices.sum(centres * measures[:, None]) / simplices.sum(measures)[:, None]
