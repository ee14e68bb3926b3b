"""The local matrices of integrals: for each pair of tables, their products weighted by a coefficient."""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from ..spaces.calculus import add_sources, basis_size, matrix_of, mix
from ..spaces.numbering import Layout
from ..spaces.operators import BlockName, Derived, Operator, Table
from ..spaces.patches import Quadrature
from .cells import Cells, quadrature_of
from .integrals import Integral, flat

Key = BlockName | Derived


def add_matrices(out: Array, rows: Layout, columns: Layout, integral: Integral, cells: Cells) -> Array:
    """Add the integral's derivative to `out` (c, rows, columns), in its precision. It grows from c = 1 if it must."""
    tables: dict[Table, Array] = {}
    derived: dict[tuple[Key, Key], Array] = {}  # what is still to be carried over to the real blocks
    for (row, column), (coefficient, test) in _coefficients(integral).items():
        components = np.nonzero(coefficient.reshape(*coefficient.shape[:2], -1).any(axis=2))
        if not len(components[0]):
            continue
        coefficient = coefficient[components]
        if (components[0] == components[1]).all() and (coefficient[1:] == coefficient[0]).all():
            coefficient = coefficient[:1]  # it acts alike on each component
        if coefficient.shape[-1] == 1 and not test.is_pointwise:
            blocks = _exact_blocks(coefficient, row, column, test)
        else:
            rule = quadrature_of(cells, test.place)
            for table in (row, column):
                if table not in tables:
                    tables[table] = _at_points(table, rule, test.is_pointwise).astype(out.dtype, copy=False)
            apart = row.facewise or column.facewise
            blocks = _quadrature_blocks(coefficient * rule.weights, tables[row], tables[column], apart)
        shapes = _shape(rows, row.block), _shape(columns, column.block)
        if isinstance(row.block, Derived) or isinstance(column.block, Derived):
            key = row.block, column.block
            if key not in derived:
                derived[key] = np.zeros((len(blocks), *map(math.prod, shapes)), out.dtype)
            block = derived[key] = _grown(derived[key], len(blocks))
        else:
            out = _grown(out, len(blocks))
            block = out[:, rows.slices[row.block], columns.slices[column.block]]
        target = _block_view(block, shapes, row, column)
        for number, (i, j) in enumerate(zip(*components)):
            target[:, i, j] += blocks[:, :, number % len(coefficient)]
    return _carry_over(out, rows, columns, derived)


def _carry_over(out: Array, rows: Layout, columns: Layout, derived: dict[tuple[Key, Key], Array]) -> Array:
    by_row: dict[Key, dict[BlockName, Array]] = {}
    for (row, column), block in derived.items():
        add_sources(by_row.setdefault(row, {}), column, block)
    for row, blocks in by_row.items():
        for name, source in {row: None}.items() if isinstance(row, tuple) else row.sources.items():
            for column, block in blocks.items():
                part = block if source is None else source.astype(out.dtype, copy=False).mT @ block
                out = _grown(out, len(part))
                out[:, rows.slices[name], columns.slices[column]] += part
    return out


def _grown(matrices: Array, count: int) -> Array:
    return np.repeat(matrices, count, axis=0) if count > len(matrices) else matrices


def _shape(layout: Layout, block: Key) -> tuple[int, int, int]:
    return block.shape if isinstance(block, Derived) else layout.shapes[block]


def _coefficients(integral: Integral) -> dict[tuple[Table, Table], tuple[Array, Operator]]:
    """For each row's and column's table: (row's components, column's components, c, f, q), and the test operator."""
    pairs: dict[tuple[Table, Table], tuple[Array, Operator]] = {}
    for integrand, test in integral.by_test():
        if not isinstance(integrand, Operator):
            continue
        for row, left in test.terms.items():
            for column, right in integrand.terms.items():
                coefficient = mix(flat(left).swapaxes(0, 1), flat(right))
                if (row, column) in pairs:
                    coefficient = coefficient + pairs[row, column][0]
                pairs[row, column] = (coefficient, test)
    return pairs


def _exact_blocks(coefficients: Array, row: Table, column: Table, test: Operator) -> Array:
    """(c, f, pairs, a, b) for coefficients (pairs, c, f, 1): the bases are orthonormal, so no quadrature."""
    size = basis_size(test, min(row.degree, column.degree))
    products = matrix_of(test, row)[:, :, :size].mT @ matrix_of(test, column)[:, :, :size]  # (c, f, a, b)
    factors = coefficients.transpose(1, 2, 0, 3)  # (c, f, pairs, 1)
    if row.facewise or column.facewise or products.shape[1] == 1:
        return products[:, :, None] * factors[..., None]
    c, f, a, b = products.shape
    factors = np.broadcast_to(factors[..., 0], (len(factors), f, len(coefficients)))
    return (factors.mT @ products.reshape(c, f, a * b)).reshape(-1, 1, len(coefficients), a, b)


def _at_points(table: Table, rule: Quadrature, pointwise: bool) -> Array:
    """(c, f, unknowns, q)"""
    if table.matrix is None:
        return rule.table(table.degree)
    return table.matrix.mT if pointwise else table.matrix.mT @ rule.table(table.degree)


def _quadrature_blocks(weighted: Array, row: Array, column: Array, apart: bool) -> Array:
    """(c, f, pairs, a, b) for weighted coefficients (pairs, c, f, q); f is 1 unless the faces are kept `apart`."""
    count, c, f, q = weighted.shape
    weighted = weighted.astype(row.dtype, copy=False)
    if len(row) == len(column) == 1 and c * count > max(row.shape[2], column.shape[2]):
        products = (row[0, :, :, None] * column[0, :, None]).transpose(0, 3, 1, 2)  # translates share these
        sets = f if apart else 1
        blocks = weighted.reshape(count * c, sets, -1).swapaxes(0, 1) @ products.reshape(
            sets, f * q // sets, -1
        )
        return blocks.reshape(sets, count, c, *products.shape[2:]).transpose(2, 0, 1, 3, 4)
    swap = row.shape[2] > column.shape[2]  # scale the smaller of the two
    small, large = (column, row) if swap else (row, column)
    scaled = np.multiply(weighted.transpose(1, 2, 0, 3)[:, :, :, None], small[:, :, None], order="C")
    c, f, count, a, q = scaled.shape
    blocks = scaled.reshape(c, f, count * a, q) @ large.mT
    if f > 1 and not apart:
        blocks = blocks.sum(axis=1, keepdims=True)
    blocks = blocks.reshape(*blocks.shape[:2], count, a, -1)
    return blocks.mT if swap else blocks


def _block_view(block: Array, shapes: Sequence[tuple[int, int, int]], row: Table, column: Table) -> Array:
    """A writable view (c, row's components, column's components, f, a, b) of what two tables couple."""
    first, second = (
        (components, f, m) if table.facewise else (components, 1, f * m)
        for (components, f, m), table in zip(shapes, (row, column))
    )
    block = block.reshape(len(block), *first, *second)
    if row.facewise and column.facewise:
        return np.einsum("cifajfb->cijfab", block)
    if row.facewise:
        return block[:, :, :, :, :, 0].transpose(0, 1, 4, 2, 3, 5)
    return block[:, :, 0].transpose(0, 1, 3, 4, 2, 5)
