"""The sum of the cell matrices on all the faces' unknowns, its preconditioner, and GMRES with the two."""

from __future__ import annotations

import numpy as np

from ...._arrays import Array
from ...._team import ALONE
from ....systems.dense import diagonals, inverses, joined
from ....systems.krylov import gmres
from ....systems.linearised import CellMatrices
from ....systems.share import Share
from .coarsening import finest_grid
from .layout import Layout
from .levels import Level
from .stacks import Stacks

STEPS, RESTARTS = 30, 4
_SWEEPS = 2  # over the relaxed unknowns; with one, they hold the iteration back at high Reynolds numbers


class Iteration:
    """Vectors hold the factored unknowns of the faces, the multipliers, the relaxed unknowns, and a spare.

    Residuals and unknowns are scaled so that their entries are comparable.
    """

    def __init__(self, cells: CellMatrices, dtype: type) -> None:
        system, p = cells.system, cells.multipliers
        self._system, self.dtype = system, dtype
        if (_Places, p) not in system.pattern.analyses:
            system.pattern.analyses[_Places, p] = _Places(cells)
        places: _Places = system.pattern.analyses[_Places, p]
        self.share, self.positions, self._places = places.share, places.positions, places
        low, lower, relaxed = [], [], []
        for index in places.low:  # one batch at a time, so that nothing is held twice
            matrices, n = cells.matrices.pop(0), index.shape[1]
            low.append(matrices[:, :n, :n].copy())
            lower.append(matrices[:, n:, :n].copy())
            relaxed.append(matrices[:, :, n:].copy())
        self._relaxed = Stacks(places.share, places.all, places.top, relaxed)
        self._lower = Stacks(places.share, places.top, places.low, lower)
        gluing = system.equations.gluing
        free = [
            gluing.free_cells(np.asarray(constant.anchors, int))
            for constant in system.equations.free_constants
        ]
        count = sum(len(np.unique(gluing.pieces[cells])) for cells in free)
        self._level = Level(
            places.layout, Stacks(places.layout.share, places.low, places.low, low), dtype, count
        )
        self._relax, weights = self._face_solves(relaxed)
        self.weights: Array = np.concatenate([self._level.weights[:-1], weights, [1]]).astype(dtype)

    def length(self, vector: Array) -> float:
        return float(np.sqrt(self.share.total_of((vector[:-1] * self.share.owned) @ vector[:-1])))

    def product(self, scaled: Array) -> Array:
        x = scaled * self.weights
        low = self._low(x)
        return self._with_low(self._lower @ low + self._relaxed @ x, low)

    def precondition(self, scaled: Array) -> Array:
        return self._swept(scaled)[0] / self.weights

    def step(self, scaled: Array) -> tuple[Array, Array]:
        """`precondition`, and the `product` of that, most of which the sweeps have found."""
        direction, image = self._swept(scaled)
        return direction / self.weights, self._with_low(image, self._low(direction))

    def solve(self, residual: Array, goal: float) -> tuple[Array, float, int]:
        """For a residual of length 1: the solution, the length of what it leaves, and the number of steps."""
        x, steps = np.zeros(len(residual)), 0
        for _ in range(RESTARTS):
            correction, residual, count = gmres(self.step, residual, goal, STEPS, self.share)
            x, steps = x + correction, steps + count
            if count < STEPS:
                break
        return x, self.length(residual), steps

    def _swept(self, scaled: Array) -> tuple[Array, Array]:
        """A cycle for the factored unknowns, then solves on each face for the relaxed; and an image for `_with_low`."""
        residual = scaled / self.weights
        low = self._level.cycle(self._low(residual))
        image, direction = self._lower @ low, np.zeros_like(residual)
        for _ in range(_SWEEPS if self._system.plan.relaxed.any() else 0):
            change = self._relax @ (residual - image)
            direction += change
            image += self._relaxed @ change
        direction[: len(low) - 1] = low[:-1]
        return direction, image

    def _low(self, vector: Array) -> Array:
        """The factored unknowns and the multipliers, with the spare."""
        return np.append(vector[: self._places.layout.share.size], vector[-1:])

    def _with_low(self, image: Array, low: Array) -> Array:
        image[: len(low) - 1] += (self._level.matrix @ low)[:-1]
        return image * self.weights

    def _face_solves(self, relaxed: list[Array]) -> tuple[Stacks, Array]:
        """The inverses of the relaxed unknowns' diagonal blocks, and the weights of those unknowns."""
        places, width = self._places, int(self._system.plan.relaxed.sum())
        share, n = places.share, places.layout.share.size
        blocks: Array = np.zeros((width, share.size + 1))
        for index, matrices in zip(places.top, relaxed) if width else ():
            f = index.shape[1] // width
            own = matrices[:, -f * width :].reshape(len(matrices), f, width, f, width)
            for column, values in zip(blocks, np.einsum("cfafb->bcfa", own)):
                np.add.at(
                    column,
                    index.ravel(),
                    np.broadcast_to(values, (len(index), f, width)).ravel().astype(float),
                )
        for column in blocks:
            share.add_up(column[:-1])
        faces = np.arange(n, share.size).reshape(-1, max(width, 1))
        blocks = np.ascontiguousarray(blocks[:, n:-1].T).reshape(len(faces), width, width)
        weights = np.abs(diagonals(blocks)).ravel() ** -0.5
        found: list[tuple[Array, Array]] = (
            [(faces, inverses(blocks).astype(self.dtype, copy=False))] if width else []
        )
        rows = [rows for rows, _ in found]
        return Stacks(Share(ALONE, share.size), rows, rows, [inverse for _, inverse in found]), weights


class _Places:
    """What does not change from one Jacobian to the next: the levels, and where each unknown stands."""

    def __init__(self, cells: CellMatrices) -> None:
        system, pattern = cells.system, cells.system.pattern
        grid, width = finest_grid(system, cells.multipliers), int(system.plan.relaxed.sum())
        multipliers, numbers, splits = grid.cell_numbers, [], []
        for batch in pattern.batches:
            rows = pattern.rows[batch.faces][..., None]
            low, top = (
                np.where(rows >= 0, start + rows * size + np.arange(size), -1).reshape(len(rows), -1)
                for start, size in ((0, pattern.width), (grid.size, width))
            )
            numbers.append(np.hstack([low, multipliers[batch.cells], top]))
            splits.append(low.shape[1] + cells.multipliers)
        held = joined(numbers, np.int64)
        self.share = Share(system.team, grid.size + width * len(pattern.faces), held[held >= 0])
        self.all = [self.share.local(index).astype(np.int32) for index in numbers]
        self.low = [index[:, :n].copy() for index, n in zip(self.all, splits)]
        self.top = [index[:, n:].copy() for index, n in zip(self.all, splits)]
        share = Share(system.team, grid.size, held[(held >= 0) & (held < grid.size)])
        self.layout = Layout(grid, share, [batch.cells for batch in pattern.batches])
        positions = np.zeros(self.share.size + 1, np.int64)
        positions[joined(self.all, np.int64)] = joined(cells.numbers, np.int64)
        self.positions = positions[:-1]
        """Of each entry, in a vector of the system."""
