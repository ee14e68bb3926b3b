"""Vector calculus on sympy expressions, for writing a PDE's strong form.

Scalars are expressions, vectors are column matrices, and coordinates are matched by name. The dimension is a
vector's length; for a scalar it is the problem's, or else 3 if it holds z and 2 if not, unless `dim` is given.
The symbols `x`, `y`, `z` and `t` are the coordinates and the time.
"""

import contextlib
import contextvars
import functools
from collections.abc import Iterator
from typing import Any

import sympy

from ._errors import ProblemError

__all__ = ["ddt", "div", "dot", "grad", "laplacian", "outer", "t", "x", "y", "z"]

Symbolic = Any
"""A sympy expression or matrix, or what can be made into one; sympy has no annotations."""

x, y, z, t = sympy.symbols("x y z t")  # with no assumptions, so that they equal the user's own
_COORDINATES = {symbol.name: symbol for symbol in (x, y, z, t)}
_REAL = {symbol: sympy.Symbol(name, real=True) for name, symbol in _COORDINATES.items()}
_DIMENSION: contextvars.ContextVar[int | None] = contextvars.ContextVar("dimension", default=None)


def grad(u: Symbolic, dim: int | None = None) -> Symbolic:
    """The gradient of a scalar, or of a vector: grad(u)[i, j] is ∂u_i/∂x_j, for the first `dim` coordinates."""
    u = tensor_of(u)
    if isinstance(u, sympy.MatrixBase):
        return sympy.ImmutableMatrix.hstack(*(_diff(u, axis) for axis in (x, y, z)[: dim or u.rows]))
    return sympy.ImmutableMatrix(
        [_diff(u, axis) for axis in (x, y, z)[: dim or _DIMENSION.get() or 2 + u.has(z)]]
    )


def div(u: Symbolic) -> Symbolic:
    """The divergence of a vector, or of each row of a matrix."""
    u = tensor_of(u)
    if not isinstance(u, sympy.MatrixBase):
        raise ProblemError(f"div needs a vector or a matrix, and {u} is a scalar.")
    if u.cols == 1:
        return sympy.Add(*(_diff(part, axis) for part, axis in zip(u, (x, y, z))))
    return sympy.ImmutableMatrix([div(u.row(i)) for i in range(u.rows)])


def laplacian(u: Symbolic) -> Symbolic:
    """div(grad(u)), of a scalar or of each component of a vector."""
    return div(grad(u))


def ddt(u: Symbolic) -> Symbolic:
    """The derivative in time."""
    return _diff(tensor_of(u), t)


def dot(a: Symbolic, b: Symbolic) -> Symbolic:
    """a·b of two vectors, or a matrix times a vector: dot(grad(u), w) is w·∇u."""
    a, b = tensor_of(a), tensor_of(b)
    if a.cols == 1:
        return a.dot(b) if b.cols == 1 else b.T * a
    return a * b


def outer(a: Symbolic, b: Symbolic) -> Symbolic:
    """outer(a, b)[i, j] = a[i] b[j]."""
    return tensor_of(a) * tensor_of(b).T


@functools.lru_cache(maxsize=256)
def _diff(u: Symbolic, axis: Symbolic) -> Symbolic:
    """The derivative for real coordinates, which |x| and sqrt(x²) need."""
    return u.xreplace(_REAL).diff(_REAL[axis]).xreplace({real: plain for plain, real in _REAL.items()})


def tensor_of(value: Symbolic) -> Symbolic:
    """A number, an expression or nested tuples of them, in this module's symbols. Text is never parsed."""

    def scalar(part: Symbolic) -> Symbolic:
        try:
            expression = sympy.sympify(part, strict=True)
        except sympy.SympifyError:
            expression = None
        if not isinstance(expression, sympy.Expr):
            raise ProblemError(f"{part!r:.60} is not a number or a sympy expression in x, y, z and t.")
        return expression.xreplace({s: _COORDINATES.get(s.name, s) for s in expression.free_symbols})

    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, tuple | list):
        return scalar(value)
    matrix = sympy.ImmutableMatrix(
        [[scalar(part) for part in row] if isinstance(row, tuple | list) else [scalar(row)] for row in value]
    )
    return matrix.T if matrix.rows == 1 else matrix


@contextlib.contextmanager
def in_dimension(dim: int) -> Iterator[None]:
    token = _DIMENSION.set(dim)
    try:
        yield
    finally:
        _DIMENSION.reset(token)
