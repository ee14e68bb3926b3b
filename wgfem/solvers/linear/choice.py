"""The linear solver that is used when none is named."""

import contextlib
import importlib.util

import attrs

from ..._errors import ProblemError
from ...systems.linearised import Solve
from ...systems.matrix import CondensedMatrix, Pattern
from ...systems.system import Outline
from .multifrontal import Multifrontal
from .multigrid.solver import SkeletonMultigrid, multigrid_wins
from .pardiso import Pardiso
from .solver import LinearSolver, SuperLU


@attrs.frozen
class Fastest(LinearSolver):
    """Chooses by the work at hand; benchmarks/linear_solvers.py shows where each solver wins."""

    def factor(self, matrix: CondensedMatrix) -> Solve:
        return self.choose(matrix.pattern).factor(matrix)

    def suited_to(self, outline: Outline, stepping: bool) -> LinearSolver:
        chosen = self.choose(outline.pattern, stepping)
        if multigrid_wins(outline, stepping):
            chosen = SkeletonMultigrid(chosen)
        return chosen.suited_to(outline, stepping)

    def choose(self, pattern: Pattern, stepping: bool = False) -> LinearSolver:
        """If the factors are for `stepping` in time, solving with them outweighs making them."""
        if stepping and pattern.entries > 1e5 and importlib.util.find_spec("pymklpardiso"):
            with contextlib.suppress(ProblemError):
                return Pardiso()
        # Dense blocks pay once there is enough arithmetic for each entry of the factors.
        return Multifrontal() if pattern.operations > 120 * pattern.entries else SuperLU()
