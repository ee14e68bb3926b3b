"""Operators that are sums of many small dense matrices."""

from collections.abc import Sequence

import numpy as np

from ...._arrays import Array, Ragged, multiply
from ....systems.dense import scattered
from ....systems.share import Share
from ....systems.threads import each


class Stacks:
    """Matrices (c or 1, a, b) with the entries (c, a) that they add to and (c, b) that they read.

    Every vector ends in a spare entry, which stays zero. It stands for all that is fixed, absent or padding.
    """

    def __init__(
        self, share: Share, rows: Sequence[Array], columns: Sequence[Array], matrices: list[Array]
    ) -> None:
        self.share, self.rows, self.columns, self.matrices = share, rows, columns, matrices
        self._threaded = sum(index.size * matrix.shape[-1] for index, matrix in zip(rows, matrices)) > 2e6

    def __matmul__(self, x: Array) -> Array:
        return self.summed(
            each(
                lambda i: multiply(self.matrices[i], x.take(self.columns[i])),
                range(len(self.rows)),
                self._threaded,
            ),
            x.dtype,
        )

    def summed(self, parts: list[Array], dtype: np.dtype) -> Array:
        """The vector that is the sum of these, each shaped like its `rows`."""
        total = scattered(zip(self.rows, parts), self.share.size + 1, dtype)
        self.share.add_up(total[:-1])
        total[-1] = 0
        return total


def padded(rows: Ragged, which: Array) -> Array:
    """(*which.shape, longest) some rows of numbers, filled up with -1."""
    positions, real = rows.padded(which)
    return np.where(real, np.append(rows.values, -1)[positions], -1)


def chunks(order: Array, sizes: Array, entries: float) -> list[Array]:
    """Runs of `order` whose square matrices of these sizes have about so many entries."""
    if not len(order):
        return []
    return np.split(order, np.flatnonzero(np.diff(np.cumsum(sizes[order] ** 2.0) // entries)) + 1)
