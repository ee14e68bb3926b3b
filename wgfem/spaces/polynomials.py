"""Products of Legendre polynomials, ordered by total degree."""

import functools
import itertools
import math

import numpy as np

from .._arrays import Array, read_only


@functools.cache
def dimension(n: int, degree: int) -> int:
    """The dimension of P_degree in n variables."""
    return math.comb(degree + n, n) if degree >= 0 else 0


def degree_of(n: int, size: int) -> int:
    """The inverse of `dimension`."""
    return next(degree for degree in itertools.count() if dimension(n, degree) >= size)


@functools.cache
def exponents(n: int, degree: int) -> Array:
    """(n, m) in the order 1, x, y, x², xy, y², ..., so that a lower degree is a slice."""
    powers = [p for p in itertools.product(range(degree, -1, -1), repeat=n) if sum(p) <= degree]
    return read_only(np.array(sorted(powers, key=sum)).T)


def legendre(coordinates: Array, degree: int) -> Array:
    """Values (m, ...) at coordinates (n, ...). Their mean square over [-1, 1]^n is 1."""
    values = np.empty((degree + 1, *coordinates.shape))
    values[0] = 1
    if degree:
        values[1] = math.sqrt(3) * coordinates
    for j in range(1, degree):
        now, before = (i / math.sqrt(4 * i * i - 1) for i in (j + 1, j))
        values[j + 1] = (coordinates * values[j] - before * values[j - 1]) / now
    powers = exponents(len(coordinates), degree)
    table = values[powers[0], 0]
    for axis in range(1, len(coordinates)):
        table *= values[powers[axis], axis]
    return table


@functools.cache
def slopes(n: int, degree: int) -> Array:
    """(n, m of degree - 1, m) the partial derivatives of the Legendre products, in terms of themselves."""
    lower, upper = exponents(n, degree - 1)[:, :, None], exponents(n, degree)[:, None]
    others_equal = (lower != upper).sum(axis=0) == 1
    return read_only(
        np.sqrt((2 * lower + 1) * (2 * upper + 1)) * (lower < upper) * ((upper - lower) % 2) * others_equal
    )


def resized(coefficients: Array, size: int) -> Array:
    """Coefficients (..., m) in a hierarchical basis, projected to a lower degree or padded to a higher."""
    if size <= coefficients.shape[-1]:
        return coefficients[..., :size]
    padded = np.zeros((*coefficients.shape[:-1], size))
    padded[..., : coefficients.shape[-1]] = coefficients
    return padded
