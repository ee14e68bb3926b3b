"""Gauss rules on the reference simplex and box. Points are (n, q), and the weights (q,) add up to 1."""

import functools

import numpy as np

from .._arrays import Array, read_only


@functools.cache
def box_rule(n: int, degree: int) -> tuple[Array, Array]:
    """Exact to `degree` on [0, 1]^n."""
    return _product([gauss_jacobi(degree // 2 + 1, 0)] * n)


@functools.cache
def simplex_rule(n: int, degree: int) -> tuple[Array, Array]:
    """Exact to `degree` on the unit simplex, with positive weights: a box collapsed axis by axis."""
    box, weights = _product([gauss_jacobi(degree // 2 + 1, n - 1 - axis) for axis in range(n)])
    left = np.concatenate([np.ones((1, box.shape[1])), np.cumprod(1 - box[:-1], axis=0)])
    return read_only(box * left), weights


def _product(rules: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    points = np.array(np.meshgrid(*(rule[0] for rule in rules), indexing="ij")).reshape(len(rules), -1)
    weights = functools.reduce(np.multiply.outer, [rule[1] for rule in rules]).ravel()
    return read_only(points), read_only(weights)


@functools.cache
def gauss_jacobi(count: int, power: int) -> tuple[Array, Array]:
    """The rule for the weight (1 - s)^power on [0, 1], from the eigenvalues of its Jacobi matrix."""
    i = np.arange(count)
    s = 2.0 * i + power
    diagonal = -(power**2) / np.maximum(s * (s + 2), 1)
    beside = 2 * i[1:] * (i[1:] + power) / (s[1:] * np.sqrt(s[1:] ** 2 - 1))
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return (nodes + 1) / 2, vectors[0] ** 2
