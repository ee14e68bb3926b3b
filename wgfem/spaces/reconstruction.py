"""A reconstruction R v of a weak vector field that keeps its divergence, on any polytope.

Let ψ[q] be a potential of a vector polynomial q: linear in q, of one degree more, and with ψ[∇φ] = φ. Then

    (R v, q) = (v, q) + <ψ[q] - P ψ[q], (v̂ - v)·n>

gives (R v, ∇φ) = -(div_w v, P φ) + <v̂·n, φ>, whose last term cancels between cells. So where div_w v = 0, no
gradient does work on R v, and R v carries no mass out of nowhere. Where v̂ = v, R v = v.
"""

import numpy as np

from .._arrays import Array
from .batches import Batch
from .calculus import add_sources, merged
from .operators import BlockName, Operator
from .patches import Quadrature
from .polynomials import dimension, slopes


def reconstruct(value: Operator, leak: Operator, degree: int, divergence_degree: int) -> Operator:
    """R v in P_degree, from v in the cell and `leak` = (v̂ - v)·n. P projects onto P_divergence_degree."""
    if degree < divergence_degree:
        return merged(value, degree)
    batch = value.batch
    key = (reconstruct, degree, divergence_degree)
    if key not in batch.cache:
        batch.cache[key] = (
            _potentials(batch, degree, divergence_degree),
            _lower(batch, degree, divergence_degree),
        )
    potentials, lower = batch.cache[key]
    rule = Quadrature(batch.boundary, degree + 1 + max(table.degree for table in leak.terms))
    products = batch.interior.products(degree + 1, batch.from_cell(batch.boundary.rule(rule.degree)[0]))
    low = lower.shape[-1]
    tests = (products[:, :, low:] - lower @ products[:, :, :low]) * rule.weights[:, :, None]
    sources: dict[BlockName, Array] = {}
    for table, coefficient in leak.terms.items():
        if batch.curved:
            moments = (tests * coefficient[:, :, :, None]) @ table.matrix  # (components, c, f, high, n)
            matrix = np.einsum("icfhn->chifn" if table.facewise else "icfhn->chin", moments)
        else:
            moments = tests @ rule.table(table.degree).mT
            moments = moments if table.matrix is None else moments @ table.matrix  # (c, f, high, n)
            indices = "icf,cfhn->chifn" if table.facewise else "icf,cfhn->chin"
            matrix = np.einsum(indices, coefficient[..., 0], moments)
        add_sources(sources, table.block, potentials @ matrix.reshape(*matrix.shape[:2], -1))
    return merged(value, degree, sources)


def _potentials(batch: Batch, degree: int, low: int) -> Array:
    """(c, d m, high) ψ of each basis vector, in the Legendre products of degree above `low`.

    ψ is found degree by degree from the top, each time by least squares, which suits cells of any stretching.
    """
    dim, cell = batch.dim, batch.interior
    first, skipped = dimension(dim, low - 1), dimension(dim, low)
    physical = np.tensordot(cell.frame[:, 0, :, :-1], slopes(dim, degree + 1)[:, first:, skipped:], (1, 0))
    gradients = np.linalg.inv(cell.coefficients(degree)[..., first:, first:]).mT @ physical  # (c, d, m, high)
    c, _, m, high = gradients.shape
    ranges = np.zeros_like(gradients)
    for own in range(low, degree + 1):
        rows = slice(dimension(dim, own - 1) - first, dimension(dim, own) - first)
        columns = slice(dimension(dim, own) - skipped, dimension(dim, own + 1) - skipped)
        block = gradients[:, :, rows, columns]
        ranges[:, :, rows, columns] = np.linalg.qr(block.reshape(c, -1, block.shape[-1]))[0].reshape(
            block.shape
        )
    tested = ranges.reshape(c, -1, high).mT
    potentials = np.zeros((c, dim, first + m, high))
    potentials[:, :, first:] = np.linalg.solve(tested @ gradients.reshape(c, -1, high), tested).mT.reshape(
        gradients.shape
    )
    return potentials.reshape(c, -1, high)


def _lower(batch: Batch, degree: int, low: int) -> Array:
    """(c, 1, high, low) P of the Legendre products of degree above `low`, in terms of the others."""
    cell = batch.interior.model or batch.interior
    points, weights = cell.rule(degree + 1 + low)
    products, coefficients = cell.products(degree + 1, points), cell.coefficients(low)
    size = coefficients.shape[-1]
    moments = products[:, :, size:] @ (products[:, :, :size] * weights[:, :, None]).mT
    return moments @ coefficients.mT @ coefficients
