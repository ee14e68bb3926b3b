"""Exact operations on polynomial operators, from which a space builds its weak derivatives."""

import math
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from .._arrays import Array, multiply
from .operators import BlockName, Derived, FormError, Operator, Place, Table
from .patches import Quadrature, apply
from .polynomials import dimension, resized


def gradient(u: Operator) -> Operator:
    """The classical gradient in each cell. Its last axis is the direction of the derivative."""
    _require(u, "cell", "gradient")
    dim = u.batch.dim
    terms = {}
    for table, coefficient in u.terms.items():
        degree = max(table.degree - 1, 0)
        partials = resized(u.batch.derivative(table.degree).mT, dimension(dim, degree)).mT
        for partial, direction in zip(partials, np.eye(dim).reshape(dim, dim, 1, 1, 1, 1)):
            terms[_after(table, partial, degree)] = coefficient[..., None, :, :, :, :] * direction
    return Operator(u.batch, "cell", (*u.shape, dim), terms, is_test=u.is_test)


def restrict(u: Operator) -> Operator:
    """The values of a polynomial in the cell on the cell's faces."""
    _require(u, "cell", "restrict")
    on_faces = u.batch.on_faces if u.batch.curved else u.batch.trace
    return _retabled(u, "faces", lambda table: _after(table, on_faces(table.degree), table.degree))


def project(u: Operator, degree: int) -> Operator:
    """The L2 projection onto P_degree of the cell or of each face."""
    _require(u, u.place, "project")
    size = basis_size(u, degree)
    if u.is_pointwise:
        basis, weights = u.batch.face_rule.table(degree), u.batch.face_rule.weights
        terms = {
            attrs.evolve(
                table,
                degree=degree,
                matrix=basis.mT @ (basis * (weights * factor)[:, :, None] @ table.matrix),
            ): constant
            for table, coefficient in u.terms.items()
            for factor, constant in _constant_parts(coefficient)
        }
        return Operator(u.batch, "faces", u.shape, terms, is_test=u.is_test)

    def cut(table: Table) -> Table:
        if table.degree <= degree:
            return table
        return attrs.evolve(
            table, degree=degree, matrix=np.ascontiguousarray(matrix_of(u, table)[:, :, :size])
        )

    return _retabled(u, u.place, cut)


def lift(g: Operator, degree: int) -> Operator:
    """The polynomial r in P_degree of the cell with (r, v) = <g, v> for all v in P_degree."""
    _require(g, "faces", "lift")
    batch = g.batch
    terms = {}
    for table, coefficient in g.terms.items():
        own = matrix_of(g, table)
        if not batch.curved:
            tested = resized(batch.trace(degree).mT, own.shape[-2]) @ own  # (c, f, m, unknowns)
        for factor, constant in _constant_parts(coefficient):
            if batch.curved:
                weighted = batch.on_faces(degree).mT * (batch.face_rule.weights * factor)[:, :, None] @ own
            else:
                weighted = tested * factor[..., None]
            if table.facewise:  # each face's unknowns get columns of their own
                matrix = weighted.transpose(0, 2, 1, 3).reshape(len(weighted), 1, weighted.shape[2], -1)
            else:
                matrix = weighted.sum(axis=1, keepdims=True)
            terms[Table(table.block, degree, matrix)] = constant
    return Operator(batch, "cell", g.shape, terms, is_test=g.is_test)


def coefficients_of(u: Operator, unknowns: Mapping[BlockName, Array]) -> Array:
    """(*shape, c, f, m) the polynomial that `u` makes of blocks of unknowns (components, c, f, m)."""
    found = _applied(u, unknowns)
    return u.batch.face_rule.moments(found, degree_of_operator(u)) if u.is_pointwise else found


def values_at(u: Operator, unknowns: Mapping[BlockName, Array], rule: Quadrature) -> Array:
    """(*shape, c, f, q) the same at the points of a rule."""
    found = _applied(u, unknowns)
    return found if u.is_pointwise else rule.values(found, degree_of_operator(u))


def _applied(u: Operator, unknowns: Mapping[BlockName, Array]) -> Array:
    size = u.batch.normal.shape[-1] if u.is_pointwise else basis_size(u, degree_of_operator(u))
    total: Array | None = None
    for table, coefficient in u.terms.items():
        block = _read(table.block, unknowns)
        if table.matrix is None:
            scalars = block
        elif table.facewise:
            scalars = apply(block, table.matrix.mT)
        else:
            c, f, m, count = table.matrix.shape
            scalars = apply(
                block.reshape(*block.shape[:2], 1, count), table.matrix.reshape(c, 1, f * m, count).mT
            )
            scalars = scalars.reshape(*scalars.shape[:2], f, m)
        part = resized(mix(coefficient.reshape(-1, *coefficient.shape[-4:]), scalars), size)
        total = part if total is None else total + part
    assert total is not None
    return total.reshape(u.shape + total.shape[1:])


def _read(block: BlockName | Derived, unknowns: Mapping[BlockName, Array]) -> Array:
    if not isinstance(block, Derived):
        return unknowns[block]
    first, *rest = (
        multiply(matrix, unknowns[name].swapaxes(0, 1).reshape(-1, matrix.shape[-1]))
        for name, matrix in block.sources.items()
    )
    return sum(rest, first).reshape(-1, *block.shape).swapaxes(0, 1)


def mix(coefficient: Array, scalars: Array) -> Array:
    """(a, ...) the sum over b of coefficient (a, b, c, f, q) times scalars (b, ..., c, f, q)."""
    if coefficient.shape[2:] == (1, 1, 1):
        product = coefficient[:, :, 0, 0, 0] @ scalars.reshape(len(scalars), -1)
        return product.reshape(len(coefficient), *scalars.shape[1:])
    return np.einsum("ab...,b...->a...", coefficient, scalars)


def matrix_of(u: Operator, table: Table) -> Array:
    """The matrix of one of u's tables, also where that is the identity."""
    if table.matrix is not None:
        return table.matrix
    size = basis_size(u, table.degree)
    return np.broadcast_to(np.eye(size), (1, u.batch.faces.shape[1] if table.facewise else 1, size, size))


def degree_of_operator(u: Operator) -> int:
    return max(table.degree for table in u.terms)


def basis_size(u: Operator, degree: int) -> int:
    return dimension(u.batch.dim - (u.place == "faces"), degree)


def merged(u: Operator, degree: int, more: Mapping[BlockName, Array] | None = None) -> Operator:
    """The projection of a polynomial in the cell as one table, plus what `more` adds, as `Derived.sources`."""
    _require(u, "cell", "merged")
    components, size = math.prod(u.shape), basis_size(u, degree)
    sources = dict(more or {})
    for table, coefficient in u.terms.items():
        own = resized(matrix_of(u, table)[:, 0].mT, size).mT  # (c, m, unknowns)
        factors = coefficient.reshape(components, *coefficient.shape[-4:-2]).transpose(2, 0, 1)
        matrix = factors[:, :, None, :, None] * own[:, None, :, None]
        add_sources(sources, table.block, matrix.reshape(len(matrix), components * size, -1))
    identity = np.eye(components).reshape(*u.shape, components, 1, 1, 1)
    table = Table(Derived((components, 1, size), sources), degree, None)
    return Operator(u.batch, "cell", u.shape, {table: identity}, is_test=u.is_test)


def add_sources(sources: dict[BlockName, Array], block: BlockName | Derived, matrix: Array) -> None:
    """Add a map (c, any, the block's unknowns) to those from each real block."""
    if isinstance(block, Derived):
        for name, inner in block.sources.items():
            add_sources(sources, name, matrix @ inner.astype(matrix.dtype, copy=False))
    else:
        sources[block] = sources[block] + matrix if block in sources else matrix


def _require(u: Operator, place: Place, name: str) -> None:
    if (
        not isinstance(u, Operator)
        or u.known is not None
        or (not u.is_pointwise and any(c.shape[-1] > 1 for c in u.terms.values()))
    ):
        raise FormError(
            f"{name} acts on basis functions with constant coefficients; use it in a space's method"
        )
    if u.place != place:
        raise FormError(f"{name} needs an operator on the {place}, and this one is on the {u.place}")


def _after(table: Table, matrix: Array, degree: int) -> Table:
    return Table(
        table.block, degree, np.ascontiguousarray(matrix) if table.matrix is None else matrix @ table.matrix
    )


def _retabled(u: Operator, place: Place, change: Callable[[Table], Table]) -> Operator:
    terms = {change(table): coefficient for table, coefficient in u.terms.items()}
    return Operator(u.batch, place, u.shape, terms, is_test=u.is_test)


def _constant_parts(coefficient: Array) -> list[tuple[Array, Array]]:
    """Write a coefficient as a short sum of a scalar on each face (c, f, 1) times a constant tensor."""
    if coefficient.shape[-3:] == (1, 1, 1):
        return [(np.ones((1, 1, 1)), coefficient)]
    entries = coefficient.reshape(-1, *coefficient.shape[-3:])
    parts: dict[bytes, tuple[Array, Array]] = {}
    for number in np.flatnonzero(entries.any(axis=(1, 2, 3))):  # with a normal in it, only d entries differ
        factor = entries[number] + 0.0
        parts.setdefault(factor.tobytes(), (factor, np.zeros(len(entries))))[1][number] = 1
    return [(factor, mask.reshape(*coefficient.shape[:-3], 1, 1, 1)) for factor, mask in parts.values()]
