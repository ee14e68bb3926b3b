"""Solve, estimate, mark and refine."""

import sys
from collections.abc import Iterator

import attrs
import numpy as np

from ..._errors import ConvergenceError, MeshError, ProblemError, place, warn
from ..discrete import equations_of
from ..initial import Initial
from ..model import Model
from ..running import Progress, Runner, Solver
from ..solution import Solution
from .estimation import estimate
from .variants import refined

_SHARE = 0.6  # of the error, whose cells are refined (Dörfler's marking)


def adapt(
    model: Model, tol: float, max_cells: int, solver: Solver, initial: Initial, progress: Progress
) -> Iterator[Solution]:
    """Not a generator itself, so that bad arguments are refused at the call."""
    if not isinstance(tol, int | float | np.number) or not 0 < tol < np.inf:
        raise ProblemError(f"The tol of adapt is {tol!r}. Give a positive relative error, such as 1e-4.")
    if not isinstance(max_cells, int | np.integer) or max_cells < 1:
        raise ProblemError(f"max_cells is {max_cells!r}. Give a whole number from 1.")
    return _rounds(model, tol, max_cells, solver, initial, progress)


def _rounds(
    model: Model, tol: float, max_cells: int, solver: Solver, initial: Initial, progress: Progress
) -> Iterator[Solution]:
    errors: list[float] = []
    failures = 0
    while True:
        mesh = model.mesh
        try:
            solution = Runner(model, equations_of(model), solver, callable(progress) and progress).solve(
                initial
            )
            found = estimate(model, solution, solver)
        except ConvergenceError:  # a mesh that is far too coarse may have no solution within reach
            failures += 1
            if failures > 2 or 2**mesh.dim * mesh.n_cells > max_cells:
                raise
            model = refined(model, None)[0]
            continue
        errors.append(found.relative)
        if progress is True and solution.team.rank == 0:
            print(
                f"{mesh.n_cells:>9,} cells {solution.n_unknowns:>12,} unknowns   error {found.relative:.1e}",
                file=sys.stderr,
            )
        yield attrs.evolve(solution, error_estimate=found)
        if found.relative <= tol:
            return
        order = np.argsort(-found.priorities, kind="stable")
        share = _SHARE * min(1, 1.5 * (1 - (0.8 * tol / found.relative) ** 2))
        marked = order[: np.cumsum(found.priorities[order]).searchsorted(share) + 1]
        where = place(mesh.cell_centroids[order[0]])
        if len(errors) > 8 and min(errors[-8:]) > 0.8 * min(errors[:-8]):
            reason = (
                f"eight refinements have not lowered it. Look for a singularity near {where}, or for rounding"
            )
        else:
            try:
                finer = refined(model, marked)[0]
            except MeshError as error:
                reason = f"the cells near {where} cannot be refined further: {error}"
            else:
                if finer.mesh.n_cells <= max_cells:
                    model, initial = finer, found.better
                    continue
                reason = (
                    f"the next mesh would have {finer.mesh.n_cells:,} cells. Raise max_cells, or the degree"
                )
        warn(f"The estimated error is {found.relative:.1e}, above tol = {tol:g}, and {reason}.")
        return
