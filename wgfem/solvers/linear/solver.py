"""The abstract linear solver, and the one that needs nothing but SciPy."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import attrs
import numpy as np

from ..._abstract import Abstract, abstractmethod, blaming
from ..._errors import ConvergenceError
from ..._team import ALONE, Team
from ...systems.condensation import Jacobian
from ...systems.linearised import Linearised, Solve
from ...systems.matrix import CondensedMatrix, Pattern
from ...systems.memory import require_memory, too_large
from ...systems.system import Outline, System
from ...systems.threads import blas

if TYPE_CHECKING:
    from scipy.sparse import csc_array

T = TypeVar("T")
SINGULAR = "The global matrix is singular."
_BYTES_PER_ENTRY = 10  # of the factors: a value, and a share of the indices and of the work space


class LinearSolver(Abstract):
    """Solves with the Jacobian. A subclass supplies `factor`; one that needs more overrides `invert` too."""

    @abstractmethod
    def factor(self, matrix: CondensedMatrix) -> Solve:
        """A function from a right-hand side to the solution; `matrix.tocsr()` and `.tocsc()` are SciPy's forms."""

    def invert(self, derivative: Linearised) -> Jacobian:
        """The Jacobian, ready to be solved with: from `derivative.factored` or `derivative.cell_matrices`."""
        pattern = derivative.system.pattern

        def factor(matrix: CondensedMatrix) -> Solve:
            with blaming(self, "factor"), blas().released() if pattern.operations > 2e10 else blas().held():
                return self.factor(matrix)

        try:
            return derivative.factored(factor)
        except MemoryError:
            raise too_large(_factoring(pattern), f"more memory than {type(self).__name__} can get") from None

    def suited_to(self, outline: Outline, stepping: bool) -> LinearSolver:
        """Itself or another solver, for a system that is about to be built. It refuses one that cannot fit."""
        require_memory(outline.team, direct_bytes(outline), _factoring(outline.pattern))
        return self

    def fallback(self, system: System) -> LinearSolver | None:
        """The solver to start again with if the iteration fails with this one."""
        return None

    def jacobian_price(self, system: System) -> float:
        """What a new Jacobian costs, in iterations with an old one."""
        return 6 + system.pattern.operations / (40 * system.pattern.entries + 1)

    def processes(self) -> Team:
        """The ranks among which the cells are shared."""
        return ALONE


def direct_bytes(outline: Outline) -> float:
    """The factors, the condensed cell matrices, and what the forms keep."""
    return (
        _BYTES_PER_ENTRY * outline.pattern.entries + 8 * 1.5 * outline.cell_entries + outline.operator_bytes
    )


def _factoring(pattern: Pattern) -> str:
    return f"Factoring {pattern.size:,} condensed unknowns"


@attrs.frozen
class SuperLU(LinearSolver):
    """SciPy's sparse LU in nested-dissection order. It pivots only if the residual shows that it must."""

    def factor(self, matrix: CondensedMatrix) -> Solve:
        sparse = matrix.tocsc()
        return checked(sparse, lambda: superlu(sparse), lambda: superlu(sparse, pivot=0.1))


def superlu(matrix: csc_array, pivot: float = 0.0) -> Solve:
    from scipy.sparse.linalg import splu

    try:
        options = {"SymmetricMode": True, "Equil": pivot > 0}
        solve: Solve = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=pivot, options=options).solve
    except RuntimeError as error:
        if "singular" not in str(error):
            raise MemoryError(str(error)) from None
        raise ConvergenceError(SINGULAR) from None
    return solve


def lend(idle: list[T], handle: T, solve: Solve) -> Solve:
    """`solve`, whose `handle` goes back to `idle` once it is dropped: the next factorisation reuses its analysis."""
    weakref.finalize(solve, idle.append, handle).atexit = False
    return solve


def checked(matrix: CondensedMatrix | csc_array, *attempts: Callable[[], Solve]) -> Solve:
    """The first factorisation that solves a trial system to rounding, as judged by its backward error."""
    diagonal = np.abs(matrix.diagonal())
    rows = abs(matrix) @ np.ones(len(diagonal))
    scale = np.sqrt(np.where(diagonal > 1e-12 * rows, diagonal, rows))  # a saddle point has a zero diagonal
    if not scale.all():
        raise ConvergenceError(SINGULAR)
    wanted = scale * np.cos(np.arange(len(scale)) ** 1.5)
    for attempt in attempts:
        try:
            solve = attempt()
        except ConvergenceError:
            continue
        found = solve(wanted)
        if np.abs((matrix @ found - wanted) / scale).max() <= 1e-9 * max(np.abs(found * scale).max(), 1):
            return solve
        del solve  # two sets of factors may not fit
    raise ConvergenceError(SINGULAR)
