"""One level of the multigrid for one Jacobian: its groups' interiors eliminated, its smoother, and its cycle."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...._arrays import Array, Ragged, offsets_of, ranges
from ...._team import ALONE
from ....systems.dense import diagonals, inverses, joined
from ....systems.krylov import gmres
from ....systems.share import Share
from ....systems.threads import each
from .layout import Groups, Layout
from .stacks import Stacks

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DAMPING = 0.85  # of the smoother
_INNER = 2  # steps of GMRES on each coarser level


def stiffness(matrix: Stacks, multipliers: int) -> Array:
    """How firmly each unknown is held: by its diagonal or, for the multipliers, which come last, by the faces."""
    pairs = list(zip(matrix.rows, matrix.matrices))
    found = matrix.summed(
        [np.broadcast_to(np.abs(diagonals(m)), index.shape) for index, m in pairs], np.dtype(float)
    )
    compliance = 1 / np.where(found > 0, found, np.inf)
    for index, m in pairs if multipliers else ():
        f = index.shape[1] - multipliers
        through = np.abs(m[:, f:, :f].astype(float) * m[:, :f, f:].mT) @ compliance[index[:, :f, None]]
        found[index[:, f:]] += through[..., 0]
    return np.where(found > 0, found, found.max() or 1)


class Level:
    """Each group's interior is eliminated exactly. What is left has the same form: faces, and multipliers."""

    def __init__(self, layout: Layout, matrix: Stacks, dtype: type, free_constants: int) -> None:
        self._layout, self.matrix, self._dtype = layout, matrix, dtype
        self._stiffness = stiffness(matrix, layout.grid.multipliers)
        self.weights: Array = (self._stiffness**-0.5).astype(dtype)
        """They make the entries of a residual comparable."""
        self._owned: Array = np.append(np.broadcast_to(layout.share.owned, layout.share.size), 0).astype(
            dtype
        )
        if layout.next is None:
            self._direct = _factored(layout, matrix, self._stiffness**-0.5, free_constants)
            return
        self._pooled = _Pool(layout, matrix)
        self._blocks = [
            np.zeros((*patch.unknowns.shape, patch.unknowns.shape[1] + 2 * layout.grid.multipliers))
            for patch in layout.patches
        ]
        self._patch_of = np.full((len(layout.face_sizes), 2), -1)
        for number, patch in enumerate(layout.patches):
            self._patch_of[patch.faces] = np.column_stack(
                [np.full(len(patch.faces), number), np.arange(len(patch.faces))]
            )
        found = []
        for start in range(0, len(layout.batches), 32):  # the blocks of only so many wait to be added up
            for *matrices, blocks in each(self._eliminated, layout.batches[start : start + 32], True):
                found.append(matrices)
                for number, rows, values in blocks:
                    self._blocks[number][rows] += values
        interiors, spreads, coarse = ([matrices[n] for matrices in found] for n in range(3))
        del found
        share, inner = layout.share, [batch.inner for batch in layout.batches]
        numbers = [batch.coarse for batch in layout.batches]
        self._interior = Stacks(Share(ALONE, share.size), inner, inner, interiors)
        self._coarse_image = Stacks(share, [batch.border for batch in layout.batches], numbers, spreads)
        self._smoother = self._face_solves()
        self._prolongation = layout.prolongation.astype(dtype)
        del self._pooled, self._blocks
        self._next = Level(
            layout.next, Stacks(layout.next.share, numbers, numbers, coarse), dtype, free_constants
        )

    def cycle(self, residual: Array) -> Array:
        """An approximate solution: smooth on the groups' skeleton, correct on the next level, and smooth again."""
        if self._layout.next is None:
            return self._direct(residual).astype(residual.dtype)
        matrix, interior, share = self.matrix, self._interior, self._layout.next.share
        defect = residual - matrix @ (interior @ residual)
        y = self._smoother @ defect
        pushed = matrix @ y
        defect -= pushed - matrix @ (interior @ pushed)
        wanted = self._prolongation.T @ (defect * self._owned)
        share.add_up(wanted[:-1])
        correction = self._next.solve(wanted)
        y += self._prolongation @ correction + self._smoother @ (defect - self._coarse_image @ correction)
        return y + interior @ (residual - matrix @ y)

    def solve(self, residual: Array) -> Array:
        if self._layout.next is None:
            return self.cycle(residual)

        def step(scaled: Array) -> tuple[Array, Array]:
            direction = self.cycle(scaled / self.weights)
            return direction, self.weights * (self.matrix @ direction)

        return gmres(step, residual * self.weights, 0, _INNER, self._layout.share)[0] + np.zeros_like(
            residual
        )

    def _eliminated(self, batch: Groups) -> tuple[Array, Array, Array, list[tuple[int, Array, Array]]]:
        """The inverses of the interiors, the skeleton's matrices times the coarse modes, the coarse matrices, and
        each coarse face's diagonal block with its rows and columns for the multipliers.

        A group's unknowns are: the inner ones, a constraint on each multiplier's mean | the border, those means.
        """
        layout, p = self._layout, self._layout.grid.multipliers
        (g, i), b = batch.inner.shape, batch.border.shape[1]
        matrices = self._pooled.summed(batch)
        means = _entries(layout.prolongation, batch.inner, batch.coarse[:, batch.coarse.shape[1] - p :])
        matrices[:, :i, i : i + p], matrices[:, i : i + p, :i] = means, means.mT
        constraints, own = np.arange(i, i + p), np.arange(i + p + b, i + 2 * p + b)
        matrices[:, constraints, own] = matrices[:, own, constraints] = -1
        diagonals(matrices)[:, :i][batch.inner < 0] = 1
        scale = np.ones((g, i + p))
        scale[:, :i] = np.where(batch.inner < 0, 1, self._stiffness[batch.inner] ** -0.5)
        scale[:, i:] = 1 / np.abs(means * scale[:, :i, None]).max(axis=1)
        scale = scale[:, :, None] * scale[:, None]
        inverse = (inverses(matrices[:, : i + p, : i + p] * scale) * scale).astype(self._dtype, copy=False)
        skeleton = matrices[:, i + p : -1, i + p : -1]
        skeleton -= matrices[:, i + p : -1, : i + p] @ (inverse @ matrices[:, : i + p, i + p : -1])
        modes: Array = np.zeros((g, b + p, batch.coarse.shape[1]), self._dtype)
        modes[:, :b] = _entries(layout.prolongation, batch.border, batch.coarse)
        modes[:, b:, modes.shape[2] - p :] = np.eye(p)
        spread = skeleton @ modes
        blocks = self._diagonal_blocks(batch, matrices[:, i + p :, i + p :])
        return inverse[:, :i, :i].copy(), spread[:, :b].copy(), modes.mT @ spread, blocks

    def _diagonal_blocks(self, batch: Groups, skeleton: Array) -> list[tuple[int, Array, Array]]:
        """`skeleton` ends in a spare row and column."""
        layout, p = self._layout, self._layout.grid.multipliers
        skeleton[:, -1] = skeleton[:, :, -1] = 0
        sizes = layout.face_sizes[batch.faces]
        starts, (numbers, rows) = (
            np.cumsum(sizes, axis=1) - sizes,
            np.moveaxis(self._patch_of[batch.faces], -1, 0),
        )
        first = layout.step.coarse.sides[batch.faces, 0] == batch.groups[:, None]
        found, means = [], slice(-1 - p, -1)
        for key in np.unique((2 * numbers + first)[numbers >= 0]).tolist():  # so that no face comes twice
            group, face = np.nonzero(2 * numbers + first == key)
            steps = np.arange(self._blocks[key // 2].shape[1])
            at = np.where(steps < sizes[group, face, None], starts[group, face, None] + steps, -1)
            block = skeleton[group[:, None, None], at[:, :, None], at[:, None]]
            fluxes = [
                key % 2 * side[group[:, None], at] for side in (skeleton[:, :, means], skeleton[:, means].mT)
            ]
            found.append((key // 2, rows[group, face], np.concatenate([block, *fluxes], axis=2)))
        return found

    def _face_solves(self) -> Stacks:
        """Solve on each coarse face by itself, with no net flux through it."""
        layout, p = self._layout, self._layout.grid.multipliers
        _add_across_ranks(layout, self._blocks)
        cells = layout.share.local(layout.grid.cell_numbers)
        held = np.zeros((len(layout.step.coarse.volumes) + 1, p))
        np.maximum.at(held, layout.step.groups, self._stiffness[cells] * (cells >= 0))
        held = layout.share.team.sum(held)

        def solved(number: int) -> Array:
            patch, size = layout.patches[number], self._blocks[number].shape[1]
            block, push, flux = np.split(self._blocks[number], [size, size + p], axis=2)
            diagonals(block)[patch.unknowns < 0] = 1
            free = inverses(np.ascontiguousarray(block))
            response, sensed = free @ push, flux.mT @ free
            through = sensed @ push
            least = 1e-10 * held[layout.step.coarse.sides[patch.faces, 0]]  # no flux can pass a wall anyway
            diagonals(through)[...] += np.copysign(least, diagonals(through))
            return (_DAMPING * (free - response @ np.linalg.solve(through, sensed))).astype(self._dtype)

        unknowns = [patch.unknowns for patch in layout.patches]
        return Stacks(
            Share(ALONE, layout.share.size), unknowns, unknowns, each(solved, range(len(unknowns)), True)
        )


def _add_across_ranks(layout: Layout, blocks: list[Array]) -> None:
    """Both ranks at a coarse face between them get the sum of their blocks."""
    team, coarse = layout.share.team, layout.step.coarse
    if team.size == 1:
        return
    between = (coarse.sides[:, 1] >= 0) & (np.diff(coarse.ranks[coarse.sides], axis=1)[:, 0] != 0)
    sizes, more = layout.face_sizes[:-1], 2 * layout.grid.multipliers
    offsets = offsets_of(between * sizes * (sizes + more))
    total, places = np.zeros(offsets[-1]), []
    for patch, block in zip(layout.patches, blocks):
        real = (patch.unknowns >= 0) & between[patch.faces, None]
        mask = real[:, :, None] & np.pad(real, ((0, 0), (0, more)), constant_values=True)[:, None]
        places.append((mask, ranges(offsets[patch.faces], np.diff(offsets)[patch.faces])))
        total[places[-1][1]] = block[mask]
    total = team.sum(total)
    for block, (mask, positions) in zip(blocks, places):
        block[mask] = total[positions]


def _entries(matrix: csr_array, rows: Array, columns: Array) -> Array:
    """(g, a, b) the parts of a sparse matrix in rows (g, a) and columns (g, b)."""
    g, a = rows.shape
    found = np.zeros((g * a, columns.shape[1] + 1))
    picked = matrix[rows.ravel()].tocoo()
    found[picked.row, _positions(columns, picked.row // max(a, 1), picked.col, matrix.shape[1])] = picked.data
    return found[:, :-1].reshape(g, a, columns.shape[1])


def _positions(lists: Array, rows: Array, numbers: Array, count: int) -> Array:
    """Where each of the numbers stands in its row of `lists`; -1 if nowhere, or if it is -1 itself."""
    keys = (np.arange(len(lists))[:, None] * (count + 1) + lists).ravel()
    order = np.argsort(keys)
    wanted = rows.astype(np.int64) * (count + 1) + numbers
    hits = np.append(order, 0)[keys[order].searchsorted(wanted)]
    return np.where((np.append(keys, -2)[hits] == wanted) & (numbers >= 0), hits % max(lists.shape[1], 1), -1)


class _Pool:
    """The cells' matrices, gathered by size, so that those of any groups can be picked at once."""

    def __init__(self, layout: Layout, matrix: Stacks) -> None:
        self._layout, self._kinds = layout, []
        sizes = np.array([index.shape[1] for index in matrix.rows], int)
        for size in np.unique(sizes):
            alike = np.flatnonzero(sizes == size).tolist()
            starts = offsets_of(np.array([len(matrix.matrices[n]) for n in alike]))
            pool = np.empty((starts[-1], size, size), matrix.matrices[alike[0]].dtype)
            for n, start, stop in zip(alike, starts, starts[1:]):
                pool[start:stop] = matrix.matrices[n]
                matrix.matrices[n] = pool[start:stop]
            cells = [layout.cells[n] for n in alike]
            which = joined(
                [
                    np.resize(np.arange(start, stop), len(own))
                    for start, stop, own in zip(starts, starts[1:], cells)
                ]
            )
            groups = layout.step.groups[joined(cells)]
            members = Ragged.from_sizes(
                np.argsort(groups, kind="stable"),
                np.bincount(groups, minlength=len(layout.step.coarse.volumes)),
            )
            self._kinds.append((pool, which, np.concatenate([matrix.rows[n] for n in alike]), members))

    def summed(self, batch: Groups) -> Array:
        """(g, n, n) the sums over each group's cells, in the order that `_eliminated` gives, and a spare."""
        gap = np.full((len(batch.groups), self._layout.grid.multipliers), -1)
        unknowns = np.hstack([batch.inner, gap, batch.border, gap])
        n = unknowns.shape[1] + 1
        total = np.zeros(len(unknowns) * n * n, self._kinds[0][0].dtype)
        for pool, which, numbers, members in self._kinds:
            cells = members.take(batch.groups)
            at = _positions(unknowns, cells.rows[:, None], numbers[cells.values], self._layout.share.size) % n
            targets = ((cells.rows[:, None] * n + at) * n)[:, :, None] + at[:, None]
            np.add.at(total, targets.ravel(), pool[which[cells.values]].ravel())
        return total.reshape(-1, n, n)


def _factored(
    layout: Layout, matrix: Stacks, weights: Array, free_constants: int
) -> Callable[[Array], Array]:
    """The coarsest level, on every rank. Each free constant is found by inverse iteration, and held at one unknown."""
    from scipy.linalg import qr
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import splu

    share, size = layout.share, layout.grid.size
    numbers, total = np.append(share.part(np.arange(size)), size), coo_array((size + 1, size + 1)).tocsc()
    for index, matrices in zip(matrix.rows, matrix.matrices):
        values = matrices * weights[index][:, :, None] * weights[index][:, None]
        rows, columns = np.broadcast_arrays(numbers[index][:, :, None], numbers[index][:, None])
        total += coo_array((values.ravel(), (rows.ravel(), columns.ravel())), total.shape)
    total = sum(share.team.gather(total[:size, :size]))
    held = np.zeros(size)
    if free_constants:
        nearly = splu((total + diags_array(np.full(size, 1e-11))).tocsc(), "MMD_AT_PLUS_A", 0.01)
        null = nearly.solve(nearly.solve(np.cos(np.arange(size * free_constants) ** 1.5).reshape(size, -1)))
        held[qr(null.T, mode="r", pivoting=True)[1][:free_constants]] = 1
    factors = splu((total + diags_array(held)).tocsc(), "MMD_AT_PLUS_A", 0.01)
    return lambda residual: (
        np.append(share.part(factors.solve(share.whole((residual * weights)[:-1]))), 0) * weights
    )
