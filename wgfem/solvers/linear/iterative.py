"""The multigrid, as users name it."""

import attrs

from ..._errors import ProblemError
from ..._team import launched
from .choice import Fastest
from .multigrid.solver import SkeletonMultigrid
from .petsc import PETSc
from .solver import LinearSolver


def _direct() -> LinearSolver:
    return PETSc() if launched()[1] > 1 else Fastest()


def _check_direct(solver: object, _: object, direct: LinearSolver) -> None:
    if not isinstance(direct, LinearSolver) or isinstance(direct, SkeletonMultigrid):
        raise ProblemError(
            f"`direct` is {direct!r:.60}. Give a direct solver, such as solvers.Multifrontal()."
        )


@attrs.frozen
class Multigrid(SkeletonMultigrid):
    """An iterative solver whose time and memory grow like the number of cells: the one for large problems in 3D.

    Under mpiexec it shares the cells, the vectors and all its levels among the ranks.

    Args:
        direct: What it falls back on if it stalls, where that fits in memory.
    """

    direct: LinearSolver = attrs.field(factory=_direct, validator=_check_direct, kw_only=True)
