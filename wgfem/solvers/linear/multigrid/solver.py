"""The multigrid as a linear solver: when it pays, what it needs, and what happens if it stalls."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from ...._arrays import Array
from ...._errors import ConvergenceError, FinalError
from ...._team import Team
from ....systems.condensation import Jacobian
from ....systems.linearised import Linearised, Solve
from ....systems.matrix import CondensedMatrix
from ....systems.memory import fits, require_memory
from ....systems.system import Outline, System
from ..solver import LinearSolver, direct_bytes
from .iteration import Iteration

_FINEST = 1e-6  # the greatest accuracy that is worth iterating for: the outer iteration does the rest
_BREAK_EVEN = 1200  # operations of a factorisation for each entry of the cell matrices: about 12³ boxes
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
        dtype = self._precision(system.outline)
        cells = derivative.cell_matrices(dtype)
        final = FinalError if self.fallback(system) else ConvergenceError
        try:
            iteration = Iteration(cells, dtype)
        except (np.linalg.LinAlgError, RuntimeError):
            raise final(f"The multigrid met a singular group of cells. {_NO_FALLBACK}") from None
        whole = system.share.numbers is None and system.team.size > 1

        def solve(vector: Array, accuracy: float) -> Array:
            residual = np.append(vector[iteration.positions], 0) * iteration.weights
            if not 0 < (size := iteration.length(residual)) < np.inf:
                return np.full(len(vector), size * 0)
            residual = (residual / size).astype(dtype)
            x, left, count = iterate(self.direct, iteration, residual, max(accuracy, _FINEST))
            system.pattern.iterations += count
            if not left <= max(accuracy, 0.01):
                raise final(f"The multigrid stalled at {left:.1e} of its residual. {_NO_FALLBACK}")
            x *= iteration.weights
            result = np.zeros(len(vector))
            result[iteration.positions] = x[:-1] * (size * iteration.share.owned if whole else size)
            return system.team.sum(result) if whole else result

        return cells.jacobian(solve)

    def suited_to(self, outline: Outline, stepping: bool) -> LinearSolver:
        work = f"The multigrid for {outline.pattern.size:,} condensed unknowns"
        require_memory(outline.team, _bytes(outline, self._precision(outline)), work)
        return self

    def fallback(self, system: System) -> LinearSolver | None:
        if self._precision(system.outline) is not float and fits(system.team, _bytes(system.outline, float)):
            return _InDouble(self.direct)
        return self.direct if fits(system.team, direct_bytes(system.outline)) else None

    def jacobian_price(self, system: System) -> float:
        return 5

    def processes(self) -> Team:
        return self.direct.processes()

    def _precision(self, outline: Outline) -> type:
        return np.float32 if outline.cell_entries > _SINGLE else float


@attrs.frozen
class _InDouble(SkeletonMultigrid):
    """Single precision is too coarse for a film whose cells are hundreds of times longer than thick."""

    def _precision(self, outline: Outline) -> type:
        return float


@functools.singledispatch
def iterate(
    direct: LinearSolver, iteration: Iteration, residual: Array, goal: float
) -> tuple[Array, float, int]:
    """As `Iteration.solve`, unless the `direct` solver's library has Krylov methods of its own."""
    return iteration.solve(residual, goal)


def multigrid_wins(outline: Outline, stepping: bool) -> bool:
    """Where the factors would not fit, or cost more than all the cycles of a solve. In time they serve for long."""
    dear = outline.pattern.operations > (60 if stepping else 1) * _BREAK_EVEN * outline.cell_entries
    return dear or not fits(outline.team, direct_bytes(outline))


def _bytes(outline: Outline, dtype: type) -> float:
    """The condensed Jacobian with its levels, and some forty vectors."""
    size: int = np.dtype(dtype).itemsize
    return 1.3 * size * outline.cell_entries + outline.operator_bytes + 330 * outline.plan.numbering.size
