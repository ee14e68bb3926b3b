"""Taking a problem through the solvers: first guesses, time steps, progress and failure."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._abstract import blaming
from .._arrays import Array
from .._data import depends_on_time, evaluate
from .._errors import ConvergenceError, ProblemError, WgfemWarning, unknown
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from ..solvers import Automatic, LinearSolver, NonlinearSolver
from ..solvers.linear.choice import Fastest
from ..solvers.stepping.schemes import (
    REMEMBERED,
    Level,
    backward_difference,
    check_steps,
    extrapolate,
    step_times,
)
from ..spaces.fields import Field
from ..spaces.interpolation import interpolate, value_shape
from ..spaces.operators import BlockName
from ..systems.system import Step, System
from ..systems.threads import blas
from .solution import Solution

if TYPE_CHECKING:
    from .problem import Problem

Progress = bool | Callable[[Step], Any]
"""True prints each iteration on standard error; a function is called with it."""
Unknowns = Mapping[BlockName, Array]


def solve(problem: Problem, solver: Any, initial: Any, progress: Progress) -> Solution:
    if problem.exact is not None and depends_on_time(list(problem.exact.fields.values())):
        raise ProblemError("The manufactured solution depends on t, so it has no steady problem. Use evolve.")
    solver = as_solver(solver)
    problem._check_data(0.0)
    problem._check_regime(0.0)
    unknowns = _initial_levels(problem, initial)[-1][1]
    system = make_system(problem, solver, progress)
    x = _iterate(problem, solver, system, system._start(unknowns), "")
    if not problem._knows_its_balance:
        for field, share in system._imbalances(x).items():
            if share > 0.01:
                warnings.warn(
                    f"The data of {type(problem).__name__} are out of balance by {share:.0%}, and a uniform source "
                    f"was added to make up for it. Balance them, or give the FreeConstant of {field!r} anchors.",
                    WgfemWarning,
                    stacklevel=3,
                )
    return _solution(problem, system, x)


def evolve(
    problem: Problem, dt: float, t_end: float, scheme: str, initial: Any, solver: Any, progress: Progress
) -> Iterator[Solution]:
    """Not a generator itself, so that bad arguments are refused at the call."""
    if not problem._equations.mass:
        raise ProblemError(
            f"{type(problem).__name__} has no time derivative. Use solve, or define its method `mass`."
        )
    solver = as_solver(solver)
    if initial is None and problem.exact is not None:
        initial = {name: part for name, part in problem.exact.fields.items() if name in problem._spaces}
    given = _initial_levels(problem, initial)
    check_steps(given[-1][0], dt, t_end, scheme)
    problem._check_regime(1 / dt)

    def steps() -> Iterator[Solution]:
        system = None
        levels: list[Level] = []
        earlier = given[-1]
        for count, time in enumerate(step_times(earlier[0], dt, t_end)):
            problem._check_data(time)
            if system is None:
                system = make_system(problem, solver, progress, time)
                levels = [(then, system._vector(unknowns)) for then, unknowns in given]
            system.history = []
            system._set_time(time, *backward_difference(time, levels, scheme))
            # Initial data need not meet the conditions, so only computed levels are extrapolated.
            guess = system._start(extrapolate(time, levels[-max(count, 1) :], system.norm))
            x = _iterate(
                problem, solver, system, guess, f"The step to t = {time:g} failed; try a smaller dt. "
            )
            solution = _solution(problem, system, x, solver.tol, earlier=(earlier,))
            levels, earlier = [*levels, (time, x)][-REMEMBERED:], (time, solution._unknowns)
            yield solution

    return steps()


def as_solver(solver: Any) -> NonlinearSolver:
    if solver is None or isinstance(solver, LinearSolver):
        return Automatic(linear=solver)
    if not isinstance(solver, NonlinearSolver):
        raise ProblemError(f"The solver is {solver!r:.60}. Give an instance, such as solvers.Newton().")
    return solver


def make_system(
    problem: Problem, solver: NonlinearSolver, progress: Progress = False, time: float | None = None
) -> System:
    system = System(problem._equations, solver.linear or Fastest(stepping=time is not None), time or 0.0)
    if progress and system._team.rank == 0:
        system._report = progress if callable(progress) else _print_step
    return system


def _iterate(problem: Problem, solver: NonlinearSolver, system: System, x: Array, context: str) -> Array:
    system._distance = lambda a, b: _solution(problem, system, a)._distance(_solution(problem, system, b))
    try:
        with blaming(solver, "solve"), blas().held(), np.errstate(all="ignore"):  # NaN is reported below
            found = solver.solve(system, x)
            if not isinstance(found, np.ndarray) or found.shape != x.shape:
                raise TypeError(f"it must return a vector like x, of shape {x.shape}, not {found!r:.60}")
        if not np.isfinite(found).all():
            raise ConvergenceError(f"{type(solver).__name__} returned NaN or infinity.")
    except ConvergenceError as error:
        raise ConvergenceError(
            f"{context}{error} {problem._advice()}", error.history or system.history
        ) from None
    finally:
        # It refers to the system, whose factors should not wait for the garbage collector.
        del system._distance
    return found


def _solution(problem: Problem, system: System, x: Array, tol: float | None = None, **rest: Any) -> Solution:
    history = tuple(system.history)
    return problem._solution(
        system._state(x, tol), time=system._time, history=history, team=system._team, **rest
    )


def _print_step(step: Step) -> None:
    where = (
        f"t = {step.time:<10.6g}"
        if step.time
        else f"degree {step.degree}, nonlinearity {step.strength:<8.3g}"
    )
    print(
        f"{where} update {step.update:.2e}" + "  (new Jacobian)" * bool(step.factorisations), file=sys.stderr
    )


def _initial_levels(problem: Problem, initial: Any) -> list[tuple[float, Unknowns]]:
    """The time levels to start from, the latest last."""
    if initial is None:
        return [(0.0, {})]
    if not isinstance(initial, Solution):
        data = initial if isinstance(initial, Mapping) else dict.fromkeys(list(problem._traces)[:1], initial)
        return [(0.0, _interpolated(problem, data))]
    common = {name: initial._primary[name] for name in problem._traces if name in initial._primary}
    if not common or initial.mesh.dim != problem.mesh.dim:
        raise ProblemError(
            f"The initial solution has the fields {list(initial._primary)} in {initial.mesh.dim}D, and this problem "
            f"needs {list(problem._traces)} in {problem.mesh.dim}D. Start from a solution of the same kind."
        )
    if same_mesh(initial.mesh, problem.mesh):
        return [*initial._earlier, (initial.time, initial._unknowns)]
    return [(initial.time, _interpolated(problem, common))]


def _interpolated(problem: Problem, data: Mapping[str, Any]) -> Unknowns:
    unknowns: dict[BlockName, Array] = {}
    for field, values in data.items():
        if field not in problem._spaces:
            raise ProblemError(unknown("field in `initial`", field, problem._spaces))
        space = problem._spaces[field]
        blocks = interpolate(problem.mesh, space, _sampler(values, field, value_shape(problem.mesh, space)))
        unknowns |= {(field, name): block for name, block in blocks.items()}
    return unknowns


def _sampler(data: Any, field: str, shape: tuple[int, ...]) -> Callable[[Array], Array]:
    if not isinstance(data, Field):
        return lambda points: evaluate(data, points, f"the initial {field}", shape)
    if data.shape != shape:
        raise ProblemError(f"The initial {field} has shape {data.shape}, where {shape} is needed.")
    return data._extended


def same_mesh(a: Mesh, b: Mesh) -> bool:
    def arrays(mesh: Mesh) -> tuple[Array, ...]:
        return topology_of(mesh).points, topology_of(mesh).faces.values, topology_of(mesh).cell_faces.values

    return topology_of(a) is topology_of(b) or all(map(np.array_equal, arrays(a), arrays(b)))
