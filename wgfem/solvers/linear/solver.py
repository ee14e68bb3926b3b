"""The abstract linear solver, and the one that needs nothing but SciPy."""

import weakref
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..._abstract import Abstract, abstractmethod
from ..._arrays import Array
from ..._errors import ConvergenceError
from ..._team import ALONE, Team
from ...systems.matrix import CondensedMatrix

Solve = Callable[[Array], Array]

SINGULAR = "The global matrix is singular."


class LinearSolver(Abstract):
    """Factors the condensed matrix. A subclass supplies `factor`."""

    @abstractmethod
    def factor(self, matrix: CondensedMatrix) -> Solve:
        """A function from a right-hand side to the solution; `matrix.tocsr()` and `.tocsc()` are SciPy's forms."""

    def _team(self) -> Team:
        """The processes among which the cells are shared."""
        return ALONE


@attrs.frozen
class SuperLU(LinearSolver):
    """SciPy's sparse LU in nested-dissection order. It pivots only if the residual shows that it must."""

    def factor(self, matrix: CondensedMatrix) -> Solve:
        sparse = matrix.tocsc()
        return checked(sparse, lambda: superlu(sparse), lambda: superlu(sparse, pivot=0.1))


def superlu(matrix: Any, pivot: float = 0.0) -> Solve:
    from scipy.sparse.linalg import splu

    try:
        options = {"SymmetricMode": True, "Equil": pivot > 0}
        solve: Solve = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=pivot, options=options).solve
    except RuntimeError as error:
        if "singular" not in str(error):
            raise MemoryError(str(error)) from None
        raise ConvergenceError(SINGULAR) from None
    return solve


def lend(idle: list[Any], handle: Any, solve: Solve) -> Solve:
    """`solve`, whose `handle` goes back to `idle` once it is dropped: the next factorisation reuses its analysis."""
    weakref.finalize(solve, idle.append, handle).atexit = False
    return solve


def checked(matrix: Any, *attempts: Callable[[], Solve]) -> Solve:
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
