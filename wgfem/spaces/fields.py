"""Piecewise polynomials on a mesh: what solutions are made of."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from .._arrays import Array, read_only
from .._data import Data, evaluate
from .._errors import ProblemError, place, unknown
from .._files import PathLike
from .._hooks import HOOKS
from ..meshes import Mesh
from ..meshes.locate import CHUNK, Locator, as_query
from ..meshes.mesh import same_mesh, topology_of
from .arithmetic import FUNCTIONS, Pointwise, elementwise, length
from .batches import Batch, batches
from .patches import Patches, Quadrature, apply
from .polynomials import degree_of, dimension, legendre, resized

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(eq=False, slots=False, repr=False)
class Field(NDArrayOperatorsMixin):
    """A scalar, vector or tensor on a mesh. Call it with points (n, d).

    Fields take + - * / ** @ and NumPy's functions, with each other, numbers and data; `abs` is the Euclidean norm.
    """

    mesh: Mesh
    coefficients: Array = attrs.field(converter=read_only)
    """(n_cells, *shape, m) in each cell's L2-orthonormal basis."""

    @property
    def shape(self) -> tuple[int, ...]:
        """(), (d,) or (d, d): that of its value at a point."""
        return tuple(self.coefficients.shape[1:-1])

    @cached_property
    def degree(self) -> int:
        """That of its polynomials."""
        return degree_of(self.mesh.dim, self.coefficients.shape[-1])

    @property
    def T(self) -> Field:
        """The transpose."""
        return _combined(FUNCTIONS[np.transpose], [self], "transpose")

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Data, **options: object) -> Field:
        if method != "__call__" or ufunc.nout != 1 or options.keys() - {"out"}:
            return NotImplemented
        linear = _linear(ufunc, inputs)
        return linear or _combined(FUNCTIONS.get(ufunc) or elementwise(ufunc), inputs, ufunc.__name__)

    def __array_function__(
        self, function: Pointwise, types: object, arguments: Sequence[Data], options: object
    ) -> Field:
        if function not in FUNCTIONS or options:
            known = ", ".join(known.__name__ for known in FUNCTIONS if not isinstance(known, np.ufunc))  # type: ignore[attr-defined]
            raise ProblemError(
                f"numpy.{function.__name__} does not act on fields like that. They take the ufuncs, and with no "
                f"keywords {known}. For the rest, call the field at some points."
            )
        return _combined(
            FUNCTIONS[function], arguments[0] if function is np.stack else arguments, function.__name__
        )

    def _sympy_(self) -> None:
        raise TypeError("a field is no sympy expression")

    def __call__(self, points: ArrayLike) -> Array:
        """(n, *shape) values. On a face or a vertex, the mean of the cells that meet there."""
        return sample(self.mesh, self.in_cells, self.shape, points)

    def __getitem__(self, index: Data) -> Field:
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
        """The integral over a named region or boundary, or over the whole mesh."""
        mesh = self.mesh
        if region is None or region in mesh.regions:
            cells = slice(None) if region is None else mesh.regions[region]
            return (self.coefficients[cells, ..., 0].T @ np.sqrt(mesh.cell_measures[cells])).T
        if region not in mesh.boundaries:
            raise ProblemError(unknown("region or boundary", region, [*mesh.regions, *mesh.boundaries]))
        faces = mesh.boundaries[region]
        if not len(faces):
            return np.zeros(self.shape)[()]
        rule = Quadrature(Patches.of_faces(topology_of(mesh), faces[:, None]), 2 * self.degree)
        return (_at_points(self, mesh.face_cells[faces, 0], rule.points) * rule.weights).sum(
            axis=(-3, -2, -1)
        )

    def norm(self, region: str | None = None) -> float:
        """The L2 norm over a named region or boundary, or over the whole mesh."""
        return float(
            abs(Expression(self.mesh, lambda value: length(value) ** 2, [self], self.degree).integral(region))
            ** 0.5
        )

    def plot(self, path: PathLike | None = None, **options: object) -> Figure:
        """Draw it, with the `path` and `options` of `Solution.plot`, and return the matplotlib figure."""
        return HOOKS["plot field"](self, path, **options)

    def _repr_html_(self) -> str | None:
        return HOOKS["html"](self, self.mesh, self.plot)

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


class Expression(Field):
    """A function of other fields, computed point by point. Its `coefficients` are those of its projection."""

    def __init__(self, mesh: Mesh, function: Pointwise, operands: Sequence[Data], degree: int) -> None:
        vars(self).update(mesh=mesh, degree=degree, _function=function, _operands=operands)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        with np.errstate(all="ignore"):
            return self._values(np.zeros(1, int), self.mesh.cell_centroids[:1]).shape[1:]

    @cached_property
    def coefficients(self) -> Array:
        def local(batch: Batch) -> Array:
            rule = Quadrature(batch.interior, 2 * self.degree + 2)
            return rule.moments(_at_points(self, batch.cells, rule.points), self.degree)

        return collect(self.mesh, self.degree, local).coefficients

    def __getitem__(self, index: Data) -> Field:
        np.empty(self.shape)[index]
        return Expression(self.mesh, lambda value: value[:, *np.index_exp[index]], [self], self.degree)

    def in_cells(self, cells: Array, points: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self._values(cells, points)
        if not np.isfinite(values).all():
            where = points[np.nonzero(~np.isfinite(values))[0][0]]
            raise ProblemError(
                f"A field made from others is NaN or infinite at {place(where)}. "
                "Guard its roots and quotients, as with numpy.maximum(field, 0)."
            )
        return values

    def _values(self, cells: Array, points: Array) -> Array:
        function, operands = vars(self)["_function"], vars(self)["_operands"]
        return np.asarray(
            function(
                *(
                    part.in_cells(cells, points)
                    if isinstance(part, Field) and same_mesh(part.mesh, self.mesh)
                    else np.moveaxis(values_of(part, points.T, "what is combined with a field", None), -1, 0)
                    for part in operands
                )
            )
        )


def _combined(function: Pointwise, operands: Sequence[Data], name: str) -> Field:
    """It lives on the first field's mesh. Its degree, for quadrature and for output, is a product's, within reason."""
    fields = [part for part in operands if isinstance(part, Field)]
    highest = max(field.degree for field in fields)
    degree = highest if all(isinstance(field, Expression) for field in fields) else highest + 1
    expression = Expression(fields[0].mesh, function, operands, degree)
    try:
        expression.shape  # noqa: B018 - so that a mistake shows where it is made
    except (ValueError, IndexError, TypeError) as error:
        raise ProblemError(f"Cannot take the {name} of these fields: {error}.") from None
    return expression


def _linear(ufunc: np.ufunc, inputs: Sequence[Data]) -> Field | None:
    """Sums and multiples of polynomials are polynomials, with exact gradients."""
    first, *rest = (part for part in inputs if isinstance(part, Field))
    if any(isinstance(field, Expression) for field in (first, *rest)):
        return None
    numbers = [isinstance(part, int | float | np.number) for part in inputs]
    if (
        ufunc is np.negative
        or (ufunc is np.multiply and any(numbers))
        or (ufunc is np.divide and numbers[1] and inputs[1])
    ):
        return Field(first.mesh, ufunc(*(first.coefficients if part is first else part for part in inputs)))
    if (
        ufunc in (np.add, np.subtract)
        and rest
        and rest[0].shape == first.shape
        and same_mesh(rest[0].mesh, first.mesh)
    ):
        size = max(field.coefficients.shape[-1] for field in inputs)
        return Field(first.mesh, ufunc(*(resized(field.coefficients, size) for field in inputs)))
    return None


def _at_points(field: Field, cells: Array, points: Array) -> Array:
    """(*shape, c, f, q) at points (d, c, f, q) of the cells (c,)."""
    flat = points.reshape(len(points), -1).T
    values = field.in_cells(np.repeat(cells, len(flat) // len(cells)), flat)
    return np.moveaxis(values, 0, -1).reshape(field.shape + points.shape[1:])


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
    if isinstance(field, Expression):
        return _at_points(field, batch.cells, quadrature.points)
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
    points: ArrayLike,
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
