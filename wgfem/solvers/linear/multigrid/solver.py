"""The multigrid as a linear solver: GMRES on all the faces' unknowns, with a cycle for each step."""

from __future__ import annotations

import attrs
import numpy as np

from ...._arrays import Array
from ...._errors import ConvergenceError, FinalError
from ...._team import ALONE, Team
from ....systems.condensation import Jacobian
from ....systems.dense import diagonals, inverses, joined
from ....systems.krylov import gmres
from ....systems.linearised import CellMatrices, Linearised, Solve
from ....systems.matrix import CondensedMatrix
from ....systems.memory import fits, require_memory
from ....systems.share import Share
from ....systems.system import Outline, System
from ..solver import LinearSolver, direct_bytes
from .coarsening import finest_grid
from .layout import Layout
from .levels import Level
from .stacks import Stacks

_STEPS, _RESTARTS = 30, 4
_FINEST = 1e-6  # the greatest accuracy that is worth iterating for: the outer iteration does the rest
_BREAK_EVEN = 2500  # operations of a factorisation, for each entry of the cell matrices
_SINGLE = 3e7  # entries of the cell matrices, from which they are kept in single precision
_NO_FALLBACK = "A direct solver would not fit in memory: use a coarser mesh, rounder cells or more machines."


@attrs.frozen
class SkeletonMultigrid(LinearSolver):
    direct: LinearSolver
    """What it falls back on, and whose ranks it runs on."""

    def factor(self, matrix: CondensedMatrix) -> Solve:
        return self.direct.factor(matrix)

    def invert(self, derivative: Linearised) -> Jacobian:
        system = derivative.system
        if not system.pattern.size:
            return self.direct.invert(derivative)
        dtype = np.float32 if system.cell_entries > _SINGLE else float
        cells = derivative.cell_matrices(dtype)
        final = FinalError if self.fallback(system) else ConvergenceError
        try:
            return cells.jacobian(_Iteration(cells, dtype, final).solve)
        except (np.linalg.LinAlgError, RuntimeError):
            raise final(f"The multigrid met a singular group of cells. {_NO_FALLBACK}") from None

    def suited_to(self, outline: Outline, stepping: bool) -> LinearSolver:
        work = f"The multigrid for {outline.pattern.size:,} condensed unknowns"
        require_memory(outline.team, multigrid_bytes(outline), work)
        return self

    def fallback(self, system: System) -> LinearSolver | None:
        return self.direct if fits(system.team, direct_bytes(system.outline)) else None

    def jacobian_price(self, system: System) -> float:
        return 5

    def processes(self) -> Team:
        return self.direct.processes()


def multigrid_wins(outline: Outline, stepping: bool) -> bool:
    """Where the factors would not fit, or cost more than all the cycles of a solve. In time they serve for long."""
    dear = outline.pattern.operations > (30 if stepping else 1) * _BREAK_EVEN * outline.cell_entries
    return dear or not fits(outline.team, direct_bytes(outline))


def multigrid_bytes(outline: Outline) -> float:
    """The condensed Jacobian with its levels, and some forty vectors."""
    size = 4 if outline.cell_entries > _SINGLE else 8
    return 1.6 * size * outline.cell_entries + outline.operator_bytes + 250 * outline.plan.numbering.size


class _Iteration:
    """Vectors hold the factored unknowns of the faces, the multipliers, the relaxed unknowns, and a spare."""

    def __init__(self, cells: CellMatrices, dtype: type, failure: type[ConvergenceError]) -> None:
        system, p = cells.system, cells.multipliers
        self._system, self._dtype, self._failure = system, dtype, failure
        if (_Places, p) not in system.pattern.analyses:
            system.pattern.analyses[_Places, p] = _Places(cells)
        places: _Places = system.pattern.analyses[_Places, p]
        self._places, low, lower, relaxed = places, [], [], []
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
        self._weights: Array = np.concatenate([self._level.weights[:-1], weights, [1]]).astype(dtype)

    def solve(self, vector: Array, accuracy: float) -> Array:
        places, system = self._places, self._system
        residual = np.append(vector[places.positions], 0) * self._weights
        size = self._length(residual)
        result = np.zeros(len(vector))
        if not 0 < size < np.inf:
            return result + size * 0
        residual, x = (residual / size).astype(self._dtype), np.zeros(len(residual))
        for _ in range(_RESTARTS):
            correction, residual, count = gmres(
                self._step, residual, max(accuracy, _FINEST), _STEPS, places.share
            )
            x += correction
            system.pattern.iterations += count
            if count < _STEPS:
                break
        else:
            left = self._length(residual)
            if not left < max(accuracy, 0.01):
                raise self._failure(f"The multigrid stalled at {left:.1e} of its residual. {_NO_FALLBACK}")
        whole = system.share.numbers is None and system.team.size > 1
        result[places.positions] = size * x[:-1] * (places.share.owned if whole else 1)
        return system.team.sum(result) if whole else result

    def _length(self, vector: Array) -> float:
        share = self._places.share
        return float(np.sqrt(share.total_of((vector[:-1] * share.owned) @ vector[:-1])))

    def _step(self, scaled: Array) -> tuple[Array, Array]:
        """A cycle for the factored unknowns, then a solve on each face for the relaxed ones."""
        residual, n = scaled / self._weights, self._places.layout.share.size
        low = self._level.cycle(np.append(residual[:n], residual[-1:]))
        image = self._lower @ low
        direction = self._relax @ (residual - image)
        image += self._relaxed @ direction
        direction[:n], image[:n] = low[:-1], image[:n] + (self._level.matrix @ low)[:-1]
        return direction, image * self._weights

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
        index = np.arange(n, share.size).reshape(-1, max(width, 1))
        blocks = np.ascontiguousarray(blocks[:, n:-1].T).reshape(len(index), width, width)
        weights = np.abs(diagonals(blocks)).ravel() ** -0.5
        found: list[tuple[Array, Array]] = (
            [(index, inverses(blocks).astype(self._dtype, copy=False))] if width else []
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
