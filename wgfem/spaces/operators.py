"""What a form computes with: tensors at the quadrature points that know how they depend on the unknowns.

An `Operator` acts like an array of shape (*shape, c, f, q). Beside its values it carries its derivative,
as a sum of coefficient times table: a `Table` takes one component of a block of unknowns to a scalar
polynomial, and its coefficient (*shape, components, c, f, q) says where that polynomial enters. Arithmetic
touches only the small coefficients, by the chain rule. So one expression gives a form's residual, its
matrix and its exact Jacobian, and basis functions are multiplied out only when it is integrated.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NoReturn, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .batches import Batch

Place = Literal["cell", "faces"]
BlockName = tuple[str, str]
"""A field's name and the name of one of its space's blocks."""
Operand: TypeAlias = "Operator | ArrayLike"


@attrs.frozen(eq=False)
class Derived:
    """Polynomials in the cell, each made from all the components of some blocks. Tables read it like a block."""

    shape: tuple[int, int, int]
    """(components, 1, m)"""
    sources: Mapping[BlockName, Array]
    """For each block, (c, components times m, the block's unknowns in a cell)."""


@attrs.frozen(eq=False)
class Table:
    """A linear map from one component of a block to a polynomial in the cell, or on each of its faces."""

    block: BlockName | Derived
    degree: int
    matrix: Array | None
    """(c, f, m, unknowns) into the orthonormal basis. None stands for the identity.

    On the faces of a curved batch it is (c, f, q, unknowns), into the values at the points of the batch's rule.
    """
    facewise: bool = False
    """Whether each face's polynomial is made from that face's own unknowns, not from the whole block."""


class FormError(Exception):
    """A form or a space combines operators in a way that has no meaning. The engine adds whose it is."""


class Operator:
    """A scalar, vector or tensor at the quadrature points of a batch of cells, or of their faces."""

    __slots__ = ("batch", "is_test", "known", "place", "shape", "terms")

    def __init__(
        self,
        batch: Batch,
        place: Place,
        shape: tuple[int, ...],
        terms: dict[Table, Array],
        known: Array | None = None,
        is_test: bool = False,
    ) -> None:
        self.batch = batch
        self.place = place
        self.shape = shape
        self.terms = terms
        self.known = known
        """(*shape, c, f, q) the values at the current solution; None for basis functions."""
        self.is_test = is_test

    @property
    def is_pointwise(self) -> bool:
        """Whether its tables give values at points, not coefficients."""
        return self.place == "faces" and self.batch.curved

    def linear(self, action: Callable[[Array], Array]) -> Operator:
        """Apply a linear map that acts on the leading tensor axes and leaves the last four alone."""
        terms = {table: action(coefficient) for table, coefficient in self.terms.items()}
        known = None if self.known is None else action(self.known[..., None, :, :, :])[..., 0, :, :, :]
        shape = next(iter(terms.values())).shape[:-4] if known is None else known.shape[:-3]
        return Operator(self.batch, self.place, shape, terms, known, self.is_test)

    def __getitem__(self, index: int | tuple[int, ...]) -> Operator:
        if len(index if isinstance(index, tuple) else (index,)) > len(self.shape):
            raise IndexError(f"too many indices for an operator of shape {self.shape}")
        return self.linear(lambda array: array[index])

    @property
    def T(self) -> Operator:
        if len(self.shape) != 2:
            raise FormError(f"only a matrix has a transpose, and this operator has shape {self.shape}")
        return self.linear(lambda array: array.swapaxes(0, 1))

    def __add__(self, other: Operand) -> Operator:
        if not isinstance(other, Operator):
            if isinstance(other, int | float) and other == 0:
                return self
            other = Operator(self.batch, self.place, self.shape, {}, data_beside(self, other))
        _check_same_place(self, other)
        if other.shape != self.shape:
            raise FormError(f"cannot add operators of shapes {self.shape} and {other.shape}")
        if (self.known is None) != (other.known is None) or self.is_test != other.is_test:
            raise FormError(
                "a sum mixes trial, test or known functions, so it is not linear in its arguments"
            )
        known = None if self.known is None or other.known is None else self.known + other.known
        return Operator(
            self.batch, self.place, self.shape, _merged(self.terms, other.terms), known, self.is_test
        )

    __radd__ = __add__

    def __neg__(self) -> Operator:
        return self.linear(np.negative)

    def __sub__(self, other: Operand) -> Operator:
        return self + (-other if isinstance(other, Operator | int | float) else -as_tensor(other))

    def __rsub__(self, other: Operand) -> Operator:
        return -self + other

    def __mul__(self, other: Any) -> Operator:
        if isinstance(other, int | float):
            return self.linear(lambda array: array * other)
        if self.shape and shape_of(other):
            raise FormError(
                f"* needs a scalar, not shapes {self.shape} and {shape_of(other)}: use dot or outer"
            )
        return _product(np.multiply, self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Operator | Array | float) -> Operator:
        return self * (other**-1.0 if isinstance(other, Operator) else 1 / other)

    def __rtruediv__(self, other: Operand) -> Operator:
        return self**-1.0 * other

    def __pow__(self, power: float) -> Operator:
        return self._function(lambda s: s**power, lambda s: power * s ** (power - 1))

    def __rpow__(self, base: float) -> Operator:
        return (self * np.log(base))._function(np.exp, np.exp)

    def __gt__(self, other: Any) -> Array:
        """1 where it holds and 0 elsewhere: plain data, since its derivative is zero."""
        return (self - other)._function(lambda s: (s > 0) * 1.0, np.zeros_like).known

    def __lt__(self, other: Operand) -> Array:
        return (other - self) > 0

    def __ge__(self, other: Operand) -> Array:
        return 1 - (self < other)

    def __le__(self, other: Operand) -> Array:
        return 1 - (self > other)

    def _sympy_(self) -> NoReturn:
        raise FormError(
            "it mixes sympy with an operator. Pass expressions through cells.evaluate, and in a form use the "
            "functions of NumPy and wgfem.forms, not those of sympy and wgfem.symbolic"
        )

    def __abs__(self) -> Operator:
        return self._function(np.abs, np.sign)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options:
            if ufunc in _DERIVATIVES:
                return self._function(ufunc, _DERIVATIVES[ufunc])
            if ufunc in _ARITHMETIC:
                name = _ARITHMETIC[ufunc]
                if inputs[0] is self:
                    return getattr(self, f"__{name}__")(*inputs[1:])
                return getattr(self, f"__r{name}__")(inputs[0])
            if ufunc in (np.maximum, np.minimum):
                a, b = inputs
                return (a + b + abs(a - b) * (1 if ufunc is np.maximum else -1)) / 2
        raise FormError(
            f"numpy.{ufunc.__name__} does not act on operators. Write it with arithmetic, dot, outer and "
            f"{', '.join(known.__name__ for known in _DERIVATIVES)}"
        )

    def __array__(self, *arguments: object, **options: object) -> Array:
        raise FormError(
            "an operator is no plain array: use dot, outer, stack and inner, or its `.known` values"
        )

    def _function(self, function: Callable[[Array], Array], derivative: Callable[[Array], Array]) -> Operator:
        if self.known is None:
            raise FormError("a nonlinear function of a basis function needs a TrilinearForm, acting on w")
        terms = {}
        if self.terms:
            with np.errstate(divide="ignore", invalid="ignore"):
                slope = derivative(self.known)[..., None, :, :, :]
            slope = np.where(np.isfinite(slope), slope, 0)  # |w| at rest, say: any slope will do there
            terms = {table: coefficient * slope for table, coefficient in self.terms.items()}
        return Operator(self.batch, self.place, self.shape, terms, function(self.known))


_ARITHMETIC: dict[np.ufunc, str] = {
    np.add: "add",
    np.subtract: "sub",
    np.multiply: "mul",
    np.true_divide: "truediv",
    np.power: "pow",
    np.negative: "neg",
}
_DERIVATIVES: dict[np.ufunc, Callable[[Array], Array]] = {
    np.absolute: np.sign,
    np.sign: np.zeros_like,
    np.square: lambda s: 2 * s,
    np.sqrt: lambda s: 0.5 / np.sqrt(s),
    np.exp: np.exp,
    np.log: np.reciprocal,
    np.sin: np.cos,
    np.cos: lambda s: -np.sin(s),
    np.tan: lambda s: np.cos(s) ** -2,
    np.arctan: lambda s: 1 / (1 + s**2),
    np.sinh: np.cosh,
    np.cosh: np.sinh,
    np.tanh: lambda s: 1 - np.tanh(s) ** 2,
}


def dot(a: Operand, b: Operand) -> Any:
    """Contract the last tensor axis of `a` with the first of `b`: a·b, or the matrix product."""
    left, right = shape_of(a), shape_of(b)
    if not left or not right or left[-1] != right[0]:
        raise FormError(f"dot cannot contract shapes {left} and {right}")
    before, gap = (slice(None),) * (len(left) - 1), (None,) * (len(right) - 1)

    def contract(x: Array, y: Array) -> Array:
        total = x[(*before, 0, *gap)] * y[0]
        for i in range(1, right[0]):
            total += x[(*before, i, *gap)] * y[i]
        return total

    return _product(contract, a, b)


def outer(a: Operand, b: Operand) -> Any:
    """The tensor product: outer(a, b)[i, j] = a[i] b[j]."""
    index = (slice(None),) * len(shape_of(a)) + (None,) * len(shape_of(b))
    return _product(lambda x, y: x[index] * y, a, b)


def trace(a: Operator) -> Operator:
    """The sum of a matrix's diagonal."""
    if len(a.shape) != 2:
        raise FormError(f"only a matrix has a trace, and this operator has shape {a.shape}")
    return a.linear(np.trace)


def deviator(a: Operator) -> Operator:
    """A matrix less its mean diagonal: τ - (tr τ / d) I."""
    return a - trace(a) * (np.eye(a.shape[0]) / a.shape[0])


def stack(components: Sequence[Operator]) -> Operator:
    """The vector with these components, or the matrix with these rows."""
    first, *rest = (outer(unit, part) for unit, part in zip(np.eye(len(components)), components))
    return sum(rest, first)


def shape_of(value: Operand) -> tuple[int, ...]:
    return value.shape if isinstance(value, Operator) else as_tensor(value).shape[:-3]


def as_tensor(value: Operand) -> Array:
    """Data as (*shape, c, f, q). With fewer than three axes it is a constant number, vector or matrix."""
    array = np.asarray(value)
    if array.dtype.kind == "c":
        raise FormError("wgfem computes with real numbers: make the real and imaginary parts two fields")
    try:
        array = array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise FormError(f"{value!r:.60} is no array of numbers: pass it through cells.evaluate") from None
    return array if array.ndim >= 3 else array[..., None, None, None]


def data_beside(operator: Operator, value: Operand) -> Array:
    """`as_tensor`, for data that must live where the operator does."""
    array = as_tensor(value)
    faces, points = array.shape[-2:]
    if operator.place == "cell" and faces > 1:
        raise FormError(
            "it combines data on the faces with an operator inside the cells; use trace or boundary_value"
        )
    if operator.place == "faces" and faces == 1 < points:
        raise FormError(
            "it combines data inside the cells with an operator on the faces; use cells.evaluate_on_faces"
        )
    return array


def _merged(first: dict[Table, Array], second: dict[Table, Array]) -> dict[Table, Array]:
    return first | {table: first[table] + term if table in first else term for table, term in second.items()}


def _check_same_place(a: Operator, b: Operator) -> None:
    if a.place != b.place:
        raise FormError(
            "it combines values inside the cells with values on their faces; "
            "on the faces use boundary_value, trace or jump"
        )


def _product(multiply: Callable[[Array, Array], Array], a: Operand, b: Operand) -> Any:
    """The product rule, for any bilinear `multiply` of the leading tensor axes."""
    if not isinstance(b, Operator):
        if not isinstance(a, Operator):
            return multiply(*(as_tensor(data)[..., None, :, :, :] for data in (a, b)))[..., 0, :, :, :]
        right = data_beside(a, b)[..., None, :, :, :]
        return a.linear(lambda array: multiply(array, right))
    if not isinstance(a, Operator):
        left = data_beside(b, a)[..., None, :, :, :]
        return b.linear(lambda array: multiply(left, array))
    _check_same_place(a, b)
    if a.known is None or b.known is None:
        raise FormError(
            "it multiplies a trial or test function by another function of the unknowns. "
            "Keep the test function by itself, as in inner(dot(a, b), v.value)"
        )
    left, right = a.known[..., None, :, :, :], b.known[..., None, :, :, :]
    known = multiply(left, right)[..., 0, :, :, :]
    terms = _merged(
        {table: multiply(coefficient, right) for table, coefficient in a.terms.items()},
        {table: multiply(left, coefficient) for table, coefficient in b.terms.items()},
    )
    return Operator(a.batch, a.place, known.shape[:-3], terms, known)
