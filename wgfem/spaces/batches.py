"""Cells of one shape class, which go through NumPy together."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from .._arrays import Array, scramble
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from ..meshes.topology import Topology
from .bricks import as_bricks, bricks_of
from .curved_cells import CurvedCells, lids_of
from .patches import CurvedFaces, Patches, Quadrature, along_cells
from .polynomials import dimension, exponents

_ENTRIES = 1 << 21  # the size of a batch's local matrices, in numbers
_CONGRUENT = 2.0**-38  # cells that differ by less, relative to their size, share their operators


class Batch:
    """Cells with the same number of faces. If `shared`, they are translates and geometry has c = 1."""

    def __init__(self, topology: Topology, cells: Array, shared: bool, degree: int = 1) -> None:
        self.dim = topology.dim
        self.cells = cells  # (c,)
        self.sides = topology.cell_faces.padded(cells)[0]  # (c, f)
        self.faces = topology.cell_faces.values[self.sides]  # (c, f)
        self.curved = topology.curves is not None and bool(topology.curved_cells[cells].any())
        """If so, the faces have one rule, which suits the `degree`, and operators there are values at its points."""
        count = 1 if shared else len(cells)
        normals = topology.face_normals[self.faces[:count]] * topology.side_signs[self.sides[:count], None]
        self.mean_normal = along_cells(normals.transpose(2, 0, 1)[..., None])  # (d, c, f, 1), outward
        self.diameter = topology.cell_diameters[cells[:count], None, None]  # (c, 1, 1)
        if self.curved:
            self.interior: Patches = CurvedCells(topology, cells, self.sides)
            self.boundary: Patches = CurvedFaces(topology, self.faces, 3 * degree)
        else:
            tiled = Patches.of_cells(topology, cells, shared), Patches.of_faces(topology, self.faces, shared)
            self.interior, self.boundary = as_bricks(topology, cells, self.faces, *tiled)
        self.normal = self.boundary.normals(0, self.mean_normal)  # (d, c, f, q or 1)
        self._on_boundary = topology.face_cells[self.faces, 1:] < 0
        self._traces = self._on_faces = np.zeros((0, 0, 0, 0))
        self._topology = topology
        self.cache: dict[Hashable, tuple[Array, ...]] = {}
        """Small arrays that other modules derive from the cells' shapes alone."""

    @cached_property
    def twins(self) -> tuple[Batch, Array] | None:
        """If most cells have translates here: a batch with one of each shape, and each cell's place in it."""
        if len(self.diameter) < 16 or self.curved:
            return None
        shapes = _shape_keys(self._topology)[self.cells]
        _, first, which = np.unique(shapes, return_index=True, return_inverse=True)
        return (
            (Batch(self._topology, self.cells[first], False), which)
            if 2 * len(first) <= len(shapes)
            else None
        )

    @cached_property
    def on_boundary(self) -> Array:
        """(c, f, 1) one on the mesh's boundary, zero elsewhere."""
        return (
            along_cells(self._on_boundary.astype(float)) if self._on_boundary.any() else np.zeros((1, 1, 1))
        )

    @cached_property
    def width(self) -> Array:
        """(c, f, 1) each cell's extent across each face: √(24 n·M n) with its covariance M; a square's diameter."""
        points, weights = self.interior.rule(2)
        weights = (weights / weights.sum(axis=-1, keepdims=True))[:, :, None]
        points = points - (points * weights).sum(axis=-1, keepdims=True)
        normals = self.mean_normal[..., 0].transpose(1, 2, 0)
        spread = ((normals @ ((points * weights) @ points.mT)[:, 0]) * normals).sum(axis=-1, keepdims=True)
        width = np.sqrt(24 * spread)
        if self.curved:  # a thin, bent cell is narrower than its spread
            measures = (
                self._topology.cell_measures[self.cells, None] / self._topology.face_measures[self.faces]
            )
            width = np.minimum(width, np.sqrt(8) * measures[..., None])
        return along_cells(width)

    def from_cell(self, points: Array) -> Array:
        """Points (c, f, d, q) on the faces, taken from the cell's origin in place of the faces' own."""
        count = len(points)
        return points + (self.boundary.origins[:count] - self.interior.origins[:count])[..., None]

    def on_faces(self, degree: int) -> Array:
        """(c, f, q, cell basis): P_degree of the cell, at the points of curved faces."""
        size = dimension(self.dim, degree)
        if size > self._on_faces.shape[-1]:
            self._on_faces = self.interior.basis(degree, self.from_cell(self.boundary.rule(0)[0])).mT
        return self._on_faces[..., :size]

    @cached_property
    def face_rule(self) -> Quadrature:
        """The one rule of curved faces."""
        return Quadrature(self.boundary, 0)

    def trace(self, degree: int) -> Array:
        """(c, f, face basis, cell basis): P_degree of the cell, restricted to each face."""
        size = dimension(self.dim, degree)
        if size > self._traces.shape[-1]:
            points, weights = self.boundary.rule(2 * degree)
            on_face = self.boundary.basis(degree, points) * weights[:, :, None]
            self._traces = on_face @ self.interior.basis(degree, self.from_cell(points)).mT
        return self._traces[:, :, : dimension(self.dim - 1, degree), :size]

    def derivative(self, degree: int) -> Array:
        """(d, c, 1, basis of P_(degree - 1), basis of P_degree): the partial derivatives.

        Integrate by parts: where b has a lower degree than a, (∂a, b) = <a n, b>, since a is orthogonal to ∂b.
        """
        trace = self.on_faces(degree) if self.curved else self.trace(degree)
        normal = self.normal * self.face_rule.weights if self.curved else self.normal
        c, _, _, size = trace.shape
        lower = dimension(self.dim, degree - 1)
        tested = (trace[..., :lower] * normal[..., None]).reshape(
            self.dim, c, 1, trace[0, ..., 0].size, lower
        )
        degrees = exponents(self.dim, degree).sum(axis=0)
        return (tested.mT @ trace.reshape(c, 1, -1, size)) * (degrees[:lower, None] < degrees)


def batches(mesh: Mesh, degree: int, cells: Array | None = None) -> list[Batch]:
    """The mesh's cells, or some of them, in batches that suit polynomials of this degree."""
    topology = topology_of(mesh)
    if cells is None or len(cells) == topology.n_cells:
        if (batches, degree) not in topology.cache:
            topology.cache[batches, degree] = _batches(topology, degree, np.arange(topology.n_cells))
        return list(topology.cache[batches, degree])
    return _batches(topology, degree, cells)


def distinct_cells(mesh: Mesh) -> Array:
    """(n_cells,) a mask of those that have too few translates to share their operators with them."""
    topology = topology_of(mesh)
    _, label, counts = np.unique(_shape_keys(topology), return_inverse=True, return_counts=True)
    return (counts[label] < 64) | topology.curved_cells


def _batches(topology: Topology, degree: int, cells: Array) -> list[Batch]:
    dim = topology.dim
    known: dict[tuple[bytes, bool], Batch] = topology.cache.setdefault(Batch, {})
    found = []
    if topology.curves is not None:
        curved, cells = cells[topology.curved_cells[cells]], cells[~topology.curved_cells[cells]]
        kinds = 2 * topology.cell_faces.sizes[curved] + (lids_of(topology)[curved] >= 0)
        for kind in np.unique(kinds):
            alike = curved[kinds == kind]
            points = kind * (degree + topology.curves.extra_degree // 2) ** dim
            count = min(1 + len(alike) * points * dimension(dim, degree + 1) // _ENTRIES, len(alike))
            found += [Batch(topology, chunk, False, degree) for chunk in np.array_split(alike, count)]
    kinds = 2 * topology.cell_faces.sizes[cells] + (bricks_of(topology)[cells, 0] >= 0)
    for kind in np.flatnonzero(np.bincount(kinds)):
        alike, count = cells[kinds == kind], kind // 2
        unknowns = dim * (2 * dimension(dim, degree) + count * dimension(dim - 1, max(degree - 1, 0)))
        size = int(np.clip(_ENTRIES // unknowns**2, 4, 2048))
        for members, shared in _congruence_classes(topology, alike, max(size // 4, 16)):
            for chunk in np.array_split(members, -(-len(members) // size)):
                key = (chunk.tobytes(), shared)
                if key not in known:
                    known[key] = Batch(topology, chunk, shared)
                found.append(known[key])
    return found


def _congruence_classes(topology: Topology, cells: Array, least: int) -> list[tuple[Array, bool]]:
    """Each class of translates that is worth a batch of its own, then the other cells."""
    shapes = _shape_keys(topology)[cells]
    if (shapes == shapes[0]).all():
        return [(cells, True)]
    classes = []
    if len(cells) >= least:
        _, label, counts = np.unique(shapes, return_inverse=True, return_counts=True)
        classes = [(cells[label == large], True) for large in np.flatnonzero(counts >= least)]
        cells = cells[counts[label] < least]
    if len(cells):  # neighbours in this order need the least padding
        classes.append((cells[np.argsort(topology.cell_simplices.sizes[cells], kind="stable")], False))
    return classes


def _shape_keys(topology: Topology) -> Array:
    """(n_cells,) equal for cells that are translates of each other, face for face."""
    if "shapes" not in topology.cache:
        sides = topology.cell_faces
        h = topology.cell_diameters[sides.rows]
        columns = [
            *((topology.face_centroids[sides.values] - topology.cell_centroids[sides.rows]).T / h),
            *(topology.face_normals[sides.values].T * topology.side_signs),
            topology.face_measures[sides.values] / h ** (topology.dim - 1),
            np.log(h),
        ]
        keys = (np.arange(len(h)) - sides.offsets[sides.rows]).astype(np.uint64)
        for column in columns:
            keys = scramble(keys + np.round(column / _CONGRUENT).astype(np.int64).astype(np.uint64))
        topology.cache["shapes"] = sides.sum(keys)
    shapes: Array = topology.cache["shapes"]
    return shapes
