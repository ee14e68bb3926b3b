"""Piecewise polynomials on a mesh: what solutions are made of."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from .._arrays import Array, read_only
from .._data import Data, evaluate
from .._errors import ProblemError, unknown
from ..meshes import Mesh
from ..meshes.locate import CHUNK, Locator, as_query
from ..meshes.mesh import topology_of
from .batches import Batch, batches
from .patches import Quadrature, apply
from .polynomials import degree_of, dimension, legendre, resized


@attrs.frozen(eq=False, slots=False, repr=False)
class Field:
    """A scalar, vector or tensor that is a polynomial in each cell. Call it with points (n, d)."""

    mesh: Mesh
    coefficients: Array = attrs.field(converter=read_only)
    """(n_cells, *shape, m) in each cell's L2-orthonormal basis."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.coefficients.shape[1:-1])

    @cached_property
    def degree(self) -> int:
        return degree_of(self.mesh.dim, self.coefficients.shape[-1])

    def __call__(self, points: Any) -> Array:
        """(n, *shape) values. On a face or a vertex, the mean of the cells that meet there."""
        return sample(self.mesh, self.in_cells, self.shape, points)

    def __getitem__(self, index: Any) -> Field:
        """A component."""
        components = np.arange(np.prod(self.shape, dtype=int)).reshape(self.shape)[index]
        flat = self.coefficients.reshape(self.mesh.n_cells, -1, self.coefficients.shape[-1])
        return Field(self.mesh, flat[:, components])

    def in_cells(self, cells: Array, points: Array) -> Array:
        """(n, *shape) values of the polynomials of `cells` (n,) at `points` (n, d), with no search."""
        origins, frames, coefficients = self._polynomials
        values = np.empty((len(cells), coefficients.shape[1]))
        step = max(CHUNK * 16 // coefficients[0].size, 1)
        for start in range(0, len(cells), step):
            part = slice(start, start + step)
            frame = frames[cells[part]]
            coordinates = np.einsum("pij,pj->ip", frame[..., :-1], points[part] - origins[cells[part]])
            table = np.ascontiguousarray(legendre(coordinates + frame[..., -1].T, self.degree).T)
            values[part] = np.einsum("psm,pm->ps", coefficients[cells[part]], table)
        return values.reshape(len(cells), *self.shape)

    def gradient(self) -> Field:
        """The gradient in each cell; its last axis is the direction."""
        size = dimension(self.mesh.dim, max(self.degree - 1, 0))

        def derive(batch: Batch) -> Array:
            parts = [
                apply(local_coefficients(self, batch), matrix.mT) for matrix in batch.derivative(self.degree)
            ]
            return resized(np.stack(parts, axis=-4), size)

        return collect(self.mesh, self.degree, derive)

    def cell_means(self) -> Array:
        """(n_cells, *shape)"""
        return (self.coefficients[..., 0].T / np.sqrt(self.mesh.cell_measures)).T

    def integral(self, region: str | None = None) -> Array:
        """The integral over a named region, or over the whole mesh."""
        if region is not None and region not in self.mesh.regions:
            raise ProblemError(unknown("region", region, self.mesh.regions))
        cells = slice(None) if region is None else self.mesh.regions[region]
        return (self.coefficients[cells, ..., 0].T @ np.sqrt(self.mesh.cell_measures[cells])).T

    def __repr__(self) -> str:
        return f"<Field of shape {self.shape} and degree {self.degree} on {self.mesh.n_cells} cells>"

    @cached_property
    def _polynomials(self) -> tuple[Array, Array, Array]:
        """Each cell's origin, its frame, and the coefficients (components, m) of its Legendre products."""
        count, dim = self.mesh.n_cells, self.mesh.dim
        origins, frames = np.empty((count, dim)), np.empty((count, dim, dim + 1))
        coefficients = self.coefficients.reshape(count, -1, self.coefficients.shape[-1]).copy()
        for batch in batches(self.mesh, self.degree):
            origins[batch.cells] = batch.interior.origins[:, 0]
            frames[batch.cells] = batch.interior.frame[:, 0]
            coefficients[batch.cells] = (
                coefficients[batch.cells] @ batch.interior.coefficients(self.degree)[:, 0]
            )
        return origins, frames, coefficients


@attrs.frozen(eq=False, slots=False, repr=False)
class Wind(Field):
    """A velocity that knows its flux through the faces, which is what makes transport by it conservative."""

    normal_trace: Array
    """(n_faces, m) the velocity along `mesh.face_normals`, in each face's basis."""


def local_coefficients(field: Field, batch: Batch) -> Array:
    """(*shape, c, 1, m)"""
    return np.moveaxis(field.coefficients[batch.cells], 0, -2)[..., None, :]


def at_rule(field: Field, batch: Batch, quadrature: Quadrature) -> Array:
    """(*shape, c, 1, q) the values in a batch of the field's own mesh."""
    return quadrature.values(local_coefficients(field, batch), field.degree)


def face_means(field: Field, degree: int) -> Array:
    """(n_faces, *shape, m) on each face, the mean of the polynomials of the cells beside it, in P_degree."""
    mesh, size = field.mesh, dimension(field.mesh.dim - 1, degree)
    total = np.zeros((mesh.n_faces, *field.shape, size))
    for batch in batches(mesh, field.degree):
        traces = np.einsum("cfma,c...a->cf...m", batch.trace(field.degree), field.coefficients[batch.cells])
        np.add.at(total, batch.faces, resized(traces, size))
    return (total.T / (mesh.face_cells >= 0).sum(axis=1)).T


def values_of(
    data: Data, points: Array, what: str, shape: tuple[int, ...] | None, time: float = 0.0
) -> Array:
    """`evaluate`, for fields too. Just outside a field's mesh the nearest cell serves."""
    if not isinstance(data, Field):
        return evaluate(data, points, what, shape, time)
    if shape not in (None, data.shape):
        raise ProblemError(f"Cannot use {what}: it has shape {data.shape}, where {shape} is needed.")
    values = sample(data.mesh, data.in_cells, data.shape, np.moveaxis(points, 0, -1), nearest=True)
    return np.moveaxis(values, range(points.ndim - 1), range(1 - points.ndim, 0))


def sample(
    mesh: Mesh,
    in_cells: Callable[[Array, Array], Array],
    shape: tuple[int, ...],
    points: Any,
    nearest: bool = False,
) -> Array:
    """The mean of `in_cells(cells, points)` over the cells that hold each point."""
    array = as_query(points, mesh.dim)
    flat = array.reshape(-1, mesh.dim)
    values = np.empty((len(flat), *shape))
    locator = Locator.of(topology_of(mesh))
    for start in range(0, len(flat), CHUNK):
        chunk = flat[start : start + CHUNK]
        point, cell = locator.require(chunk, nearest)
        counts = np.bincount(point)
        totals = np.add.reduceat(in_cells(cell, chunk[point]), np.cumsum(counts) - counts)
        values[start : start + CHUNK] = (totals.T / counts).T
    return values.reshape(array.shape[:-1] + shape)


def collect(mesh: Mesh, degree: int, local: Callable[[Batch], Array]) -> Field:
    """The field whose coefficients on each batch are `local(batch)`, of shape (*shape, c, 1, m)."""
    coefficients = np.empty(0)
    for batch in batches(mesh, degree):
        part = np.moveaxis(local(batch)[..., 0, :], -2, 0)
        if not coefficients.size:
            coefficients = np.empty((mesh.n_cells, *part.shape[1:]))
        coefficients[batch.cells] = part
    return Field(mesh, coefficients)


def quadratures(mesh: Mesh, degree: int, exact_to: int) -> Iterator[tuple[Batch, Quadrature]]:
    """Rules that together cover the mesh, for fields of this degree."""
    return ((batch, Quadrature(batch.interior, exact_to)) for batch in batches(mesh, degree))
