"""Array types that every layer shares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def read_only(array: Array) -> Array:
    """The array, locked: meshes and solutions are values, and others hold on to their arrays."""
    array.setflags(write=False)
    return array


def offsets_of(sizes: Array) -> Array:
    """(n + 1,) start of each of n consecutive runs, then the end of the last."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def ranges(starts: Array, sizes: Array) -> Array:
    """arange(start, start + size) for every pair, end to end."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def multiply(matrices: Array, vectors: Array) -> Array:
    """(c, a) from matrices (c or 1, a, b) and vectors (c, b), in the precision of the matrices."""
    vectors = vectors.astype(matrices.dtype, copy=False)
    return vectors @ matrices[0].T if len(matrices) == 1 else (matrices @ vectors[..., None])[..., 0]


def scramble(numbers: Array) -> Array:
    """Spread integers over 64 bits (SplitMix64), so that sums of them identify sets."""
    bits = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@attrs.frozen(eq=False, slots=False, repr=False)
class Ragged:
    """Rows of unequal length, end to end: row i is values[offsets[i]:offsets[i + 1]]."""

    values: Array
    offsets: Array

    @classmethod
    def from_sizes(cls, values: Array, sizes: Array) -> Ragged:
        return cls(values, offsets_of(sizes))

    @classmethod
    def of(cls, rows: Ragged | Array | Sequence[Any]) -> Ragged:
        """From a list of rows or a rectangular array."""
        if isinstance(rows, Ragged):
            return rows
        if isinstance(rows, np.ndarray) and rows.ndim >= 2:
            return cls(rows.reshape(-1, *rows.shape[2:]), np.arange(len(rows) + 1) * rows.shape[1])
        values = [value for row in rows for value in row]
        sizes = np.array([len(row) for row in rows], dtype=np.int64)
        return cls.from_sizes(np.array(values) if values else np.zeros(0, np.int64), sizes)

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    @cached_property
    def rows(self) -> Array:
        """The row of each value."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def following(self) -> Array:
        """The position of the next value in each row, taken as a loop."""
        following = np.arange(1, len(self.values) + 1)
        filled = self.sizes > 0
        following[self.offsets[1:][filled] - 1] = self.offsets[:-1][filled]
        return following

    def take(self, rows: Array) -> Ragged:
        sizes = self.sizes[rows]
        return Ragged.from_sizes(self.values[ranges(self.offsets[rows], sizes)], sizes)

    def keep(self, mask: Array) -> Ragged:
        """The same rows, with only the values where `mask` holds."""
        return Ragged(self.values[mask], offsets_of(mask)[self.offsets])

    def padded(self, rows: Array) -> tuple[Array, Array]:
        """Positions (*rows.shape, longest), short rows repeating their last, and which are real."""
        sizes = self.sizes[rows][..., None]
        steps = np.arange(sizes.max(initial=0))
        return self.offsets[rows][..., None] + np.minimum(steps, sizes - 1), steps < sizes

    def by_size(self) -> Iterator[tuple[Array, Array]]:
        """For each length n: the rows that have it (r,), and their positions (r, n)."""
        for size in np.flatnonzero(np.bincount(self.sizes)):
            rows = np.flatnonzero(self.sizes == size)
            yield rows, self.offsets[rows][:, None] + np.arange(size)

    def sum(self, values: Array) -> Array:
        """Add up, row by row, an array laid out like `values`. No row may be empty."""
        return np.add.reduceat(values, self.offsets[:-1], axis=0)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int) -> Array:
        row = range(len(self))[row]
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    def __iter__(self) -> Iterator[Array]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self)} rows>"
