"""Sums of L2 products with test functions, and their local vectors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from .._arrays import Array, multiply
from ..spaces.calculus import basis_size, degree_of_operator, mix
from ..spaces.operators import BlockName, Derived, FormError, Operator, data_beside, shape_of
from ..spaces.patches import apply
from .cells import Cells, quadrature_of


class Integral:
    """A sum of products (integrand, test operator), each over the cells or their boundaries."""

    __array_ufunc__ = None  # so that array * integral comes here

    def __init__(self, products: Iterable[tuple[Any, Operator]]) -> None:
        self.products = list(products)

    def __add__(self, other: Integral | int) -> Integral:
        if isinstance(other, int) and other == 0:
            return self
        if not isinstance(other, Integral):
            raise FormError(f"only integrals can be added to an integral, not {type(other).__name__}")
        return Integral(self.products + other.products)

    __radd__ = __add__

    def __sub__(self, other: Integral) -> Integral:
        return self + other * -1.0

    def __neg__(self) -> Integral:
        return self * -1.0

    def __mul__(self, factor: Any) -> Integral:
        if shape_of(factor):
            raise FormError(f"an integral can be scaled by a scalar only, not by shape {shape_of(factor)}")
        return Integral((integrand * factor, test) for integrand, test in self.products)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Integral:
        return self * (1 / divisor)

    def by_test(self) -> list[tuple[Any, Operator]]:
        """The products, with the integrands of the same test operator added up."""
        merged: dict[tuple[int, bool], tuple[Any, Operator]] = {}
        for integrand, test in self.products:
            key = (id(test), isinstance(integrand, Operator))
            merged[key] = (merged[key][0] + integrand if key in merged else integrand, test)
        return list(merged.values())


def inner(a: Any, b: Any) -> Integral:
    """The L2 product of two tensors of one shape, one of which is the test function's.

    It is (a, b) over each cell, or <a, b> over the cell's boundary if the operators live on the faces.
    """
    is_test = [isinstance(factor, Operator) and factor.is_test for factor in (a, b)]
    if sum(is_test) != 1:
        raise FormError(
            "exactly one argument of inner must be an operator of the test function, such as v.value"
        )
    integrand, test = (b, a) if is_test[0] else (a, b)
    if not isinstance(integrand, Operator):
        integrand = data_beside(test, integrand)
    elif integrand.place != test.place:
        raise FormError(f"inner pairs an operator on the {integrand.place} with one on the {test.place}")
    if shape_of(integrand) != test.shape:
        raise FormError(
            f"inner needs equal shapes, and got {shape_of(integrand)} and the test's {test.shape}. "
            "An array with a value for each cell goes through cells.constant"
        )
    return Integral([(integrand, test)])


def add_vectors(out: Mapping[BlockName, Array], integral: Integral, cells: Cells) -> None:
    """Add the integral's value for every test function to the blocks (components, c, f, m) of `out`."""
    for integrand, test in integral.by_test():
        values: Any = integrand.known if isinstance(integrand, Operator) else integrand
        values = values.reshape(-1, *values.shape[-3:])
        quadrature = quadrature_of(cells, test.place)
        moments = None
        for table, coefficient in test.terms.items():
            coefficient = flat(coefficient).swapaxes(0, 1)
            if test.is_pointwise:
                scalars = mix(coefficient, values) * quadrature.weights
            elif coefficient.shape[-1] > 1:
                scalars = quadrature.moments(mix(coefficient, values), table.degree)
            else:
                if moments is None:
                    moments = quadrature.moments(values, degree_of_operator(test))
                scalars = mix(coefficient, moments[..., : basis_size(test, table.degree)])
            if table.matrix is not None and table.facewise:
                scalars = apply(scalars, table.matrix)
            elif table.matrix is not None:
                whole = table.matrix.reshape(len(table.matrix), 1, -1, table.matrix.shape[-1])
                scalars = apply(scalars.reshape(*scalars.shape[:2], 1, -1), whole)
            _add(out, table.block, scalars)


def _add(out: Mapping[BlockName, Array], block: BlockName | Derived, tested: Array) -> None:
    """Add (components, c, ...) to a block, or to those that it is derived from."""
    if isinstance(block, Derived):
        rows = tested.swapaxes(0, 1).reshape(tested.shape[1], -1)
        for name, matrix in block.sources.items():
            spread = multiply(matrix.mT, rows)
            _add(out, name, spread.reshape(len(spread), len(out[name]), -1).swapaxes(0, 1))
    else:
        target = out[block]
        target += tested.reshape(*tested.shape[:2], *target.shape[2:])


def flat(coefficient: Array) -> Array:
    """With its tensor axes as one."""
    return coefficient.reshape(-1, *coefficient.shape[-4:])
