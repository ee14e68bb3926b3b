"""Nested dissection with dense LAPACK: the cell matrices are merged up the tree, two parts at a time.

A face has only two cells. So where two parts merge, the faces that they share are eliminated, and each of the
others belongs to just one of them: no sparse matrix is needed, and nearly all the work is matrix products.
"""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from ..._arrays import Array
from ...systems.matrix import CondensedMatrix, Pattern
from .solver import LinearSolver, Solve, checked, superlu

_LEAF = 64  # about this many unknowns are eliminated in the smallest parts, so that LAPACK outweighs Python


@attrs.frozen
class Multifrontal(LinearSolver):
    """LU factors as dense blocks. It needs nothing but SciPy, and beats `SuperLU` on all but small problems."""

    def factor(self, matrix: CondensedMatrix) -> Solve:
        pattern = matrix.pattern
        if _Tree not in pattern.analyses:
            pattern.analyses[_Tree] = _Tree(pattern)
        tree: _Tree = pattern.analyses[_Tree]
        return checked(matrix, lambda: tree.factor(matrix), lambda: superlu(matrix.tocsc(), pivot=0.1))


@attrs.frozen(eq=False)
class _Part:
    """A node of the tree: some cells, the faces that they eliminate and the faces around them."""

    own: slice
    """Of the unknowns."""
    border: Array
    """The unknowns around it."""
    blocks: tuple[slice, Array, Array] | None = None
    """For a leaf: its summed blocks, and their rows and columns among its own faces and then its border's."""
    orders: tuple[Array, ...] = ()
    """Otherwise, for each half: its border's faces in the order that brings the shared ones first."""


class _Tree:
    """The parts, each after its two halves."""

    def __init__(self, pattern: Pattern) -> None:
        self.width = pattern.width
        dissection = pattern.dissection
        top = int(dissection.leaves.max()).bit_length()
        lowest = min(int(np.log2(1 + _LEAF * len(dissection.leaves) / pattern.size) + 0.5), top)
        leaves = dissection.leaves >> lowest
        self.adder, groups, self._rows, self._columns = pattern.summation(leaves)
        self._starts = np.searchsorted(groups, np.arange((1 << top - lowest) + 1))
        # The faces are in the order of their nodes: by last leaf, then by height.
        heights = np.maximum(dissection.heights[pattern.faces] - lowest, 0)
        self._keys = (dissection.sides[pattern.faces, 0] >> lowest | (1 << heights) - 1) * 64 + heights
        self.parts: list[_Part] = []
        self._add(top - lowest, 0)

    def _add(self, height: int, number: int) -> Array:
        """Append a part after all that is below it, and return the faces of its border."""
        key = ((number + 1 << height) - 1) * 64 + height
        start, stop = self._keys.searchsorted([key, key + 1]).tolist()
        blocks = None
        orders: tuple[Array, ...] = ()
        if height:
            halves = [self._add(height - 1, 2 * number + half) for half in (0, 1)]
            orders = (halves[0].argsort(), halves[1].argsort())
            border = np.concatenate([half[order[stop - start :]] for half, order in zip(halves, orders)])
        else:
            chosen = slice(*self._starts[number : number + 2])
            rows, columns = self._rows[chosen], self._columns[chosen]
            faces = rows[rows == columns]
            blocks, border = (
                (chosen, faces.searchsorted(rows), faces.searchsorted(columns)),
                faces[stop - start :],
            )
        unknowns = (border[:, None] * self.width + np.arange(self.width)).ravel()
        self.parts.append(_Part(slice(start * self.width, stop * self.width), unknowns, blocks, orders))
        return border

    def factor(self, matrix: CondensedMatrix) -> Solve:
        from scipy.linalg.lapack import dgetrs

        factors = list(self._eliminate(matrix.summed(self.adder)))

        def solve(vector: Array) -> Array:
            x = np.array(vector, float)
            for own, border, _, _, lower, _ in factors:
                x[border] -= lower.dot(x[own])
            for own, border, lu, pivots, _, upper in reversed(factors):
                x[own] = dgetrs(lu, pivots, x[own] - upper.dot(x[border]), 1)[0]
            return x

        return solve

    def _eliminate(self, sums: Array) -> Iterator[tuple[slice, Array, Array, Array, Array, Array]]:
        """For each part's matrix [[P, U], [L, R]]: the factors of P, L P⁻¹ and U. R - L P⁻¹ U moves up the tree."""
        from scipy.linalg.blas import dgemm
        from scipy.linalg.lapack import dgetrf, dgetrs

        width = self.width
        waiting: list[Array] = []
        for part in self.parts:
            s, size = part.own.stop - part.own.start, len(part.border)
            if part.blocks is None:
                halves = [_permuted(waiting.pop(), order, width) for order in reversed(part.orders)][::-1]
                pivot = halves[0][:s, :s] + halves[1][:s, :s]
            else:
                chosen, rows, columns = part.blocks
                front = np.zeros(((s + size) // width, width) * 2)
                front[rows, :, columns] = sums[chosen]
                halves = [front.reshape(s + size, s + size)]
                pivot = halves[0][:s, :s].copy()
            lower = np.concatenate([half[s:, :s] for half in halves])
            upper = np.concatenate([half[:s, s:] for half in halves], axis=1)
            if s:  # LAPACK sees each array as its transpose
                lu, pivots, _ = dgetrf(pivot.T, overwrite_a=True)
                if size:
                    lower = dgetrs(lu, pivots, lower.T, overwrite_b=True)[0].T
                yield part.own, part.border, lu, pivots, lower, upper
            remaining = dgemm(-1.0, upper.T, lower.T).T if s and size else np.zeros((size, size))
            start = 0
            while halves:
                block = halves.pop(0)[s:, s:]
                remaining[start : start + len(block), start : start + len(block)] += block
                start += len(block)
            waiting.append(remaining)
            del block, remaining


def _permuted(matrix: Array, order: Array, width: int) -> Array:
    """The matrix with its faces in this order."""
    n = len(order)
    matrix = matrix.reshape(n, width * n * width).take(order, axis=0)
    return matrix.reshape(n * width, n, width).take(order, axis=1).reshape(n * width, n * width)
