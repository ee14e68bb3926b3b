"""Linear algebra on stacks of small matrices, one for each cell or one for all."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array
from ..spaces.operators import BlockName


def joined(arrays: list[Array], dtype: type = float) -> Array:
    return np.concatenate([array.ravel() for array in arrays]) if arrays else np.zeros(0, dtype)


def scattered(parts: Iterable[tuple[Array, Array]], size: int, dtype: DTypeLike = float) -> Array:
    """The vector that is the sum of some values, each given as (where they stand, the values)."""
    total = np.zeros(size, dtype)
    for positions, values in parts:
        np.add.at(total, positions.ravel(), values.astype(dtype, copy=False).ravel())
    return total


def diagonals(matrices: Array) -> Array:
    """(c, n), as a writable view."""
    return np.einsum("cii->ci", matrices)


def invert(
    matrices: Array,
    stiffness: Array,
    blocks: Mapping[BlockName, slice],
    singular: Callable[[BlockName, int], Exception],
) -> Array:
    """The inverses, after scaling away the units of the unknowns. `singular` gets a loose block and its cell."""
    for part in blocks.values():  # a block has one unit, so what is far below the rest is rounding
        own = stiffness[:, part]
        np.maximum(own, 1e-8 * own.max(axis=1, keepdims=True, initial=0), out=own)
    scale = np.where(stiffness > 0, stiffness, 1) ** -0.5
    scales = scale[:, :, None] * scale[:, None]
    try:
        found = inverses(matrices * scales)
        if max(found.max(initial=0), -found.min(initial=0)) < 1e13:
            return np.multiply(found, scales, out=found)
    except np.linalg.LinAlgError:
        pass
    _, values, vectors = np.linalg.svd(matrices * scales)
    cell = int(values[:, -1].argmin())
    loose = np.abs(vectors[cell, -1]).argmax()
    raise singular(next(name for name, part in blocks.items() if part.start <= loose < part.stop), cell)


def inverses(matrices: Array) -> Array:
    """NumPy solves for the identity, which takes a third more arithmetic. Large ones are overwritten instead."""
    if matrices.shape[-1] < 100:
        return np.linalg.inv(matrices)
    from scipy.linalg.lapack import dgetrf, dgetri

    for matrix in matrices:
        lu, pivots, zero_pivot = dgetrf(matrix.T, overwrite_a=True)
        if zero_pivot:
            raise np.linalg.LinAlgError
        matrix.T[...] = dgetri(lu, pivots, lwork=64 * len(lu), overwrite_lu=True)[0]
    return matrices
