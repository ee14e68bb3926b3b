"""Taking a problem through the solvers: progress, warnings and failure."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator

import numpy as np

from .._abstract import blaming
from .._arrays import Array
from .._data import depends_on_time
from .._errors import ConvergenceError, FinalError, ProblemError, warn
from ..solvers import Automatic, LinearSolver, NonlinearSolver, TimeScheme
from ..solvers.linear.choice import Fastest
from ..solvers.run import Run, Step
from ..solvers.stepping.control import check_steps, controlled_steps, equal_steps
from ..solvers.stepping.schemes import Level, as_scheme
from ..solvers.stepping.stepper import Stepper, consistent
from ..systems.equations import Blocks, Equations
from ..systems.system import Outline
from ..systems.threads import blas
from .discrete import solution_of
from .initial import Initial, initial_levels
from .model import Model
from .solution import Solution

Solver = NonlinearSolver | LinearSolver | None
Progress = bool | Callable[[Step], object]
"""True prints each iteration on standard error; a function is called with it."""


class Runner:
    """A problem and the solver that is to solve it."""

    def __init__(
        self, model: Model, equations: Equations, solver: Solver, progress: Progress = False
    ) -> None:
        if solver is None or isinstance(solver, LinearSolver):
            solver = Automatic(linear=solver)
        if not isinstance(solver, NonlinearSolver):
            raise ProblemError(f"The solver is {solver!r:.60}. Give an instance, such as solvers.Newton().")
        self.model, self.equations, self.solver, self._progress = model, equations, solver, progress
        self._warned = False
        self.last_run: Run | None = None

    def run(self, stepping: bool = False) -> Run:
        """The system, built and ready to be posed."""
        model, solver = self.model, self.solver
        own = next(vars(cls) for cls in type(solver).__mro__ if "solve" in vars(cls))
        run = Run(*self._task(stepping), stepping, split=own.get("splits_vectors", False))
        run.distance = lambda run, a, b: solution_of(model, run, run.state(a)).distance_to(
            solution_of(model, run, run.state(b))
        )
        if self._progress:
            show = self._progress if callable(self._progress) else _print_step
            run.report = lambda step: run.system.team.once(lambda: show(step))
        return run

    def check_memory(self, stepping: bool) -> None:
        """Refuse what `run` would, without building anything."""
        equations, linear = self._task(stepping)
        linear.suited_to(Outline(equations, linear.processes()), stepping)

    def solve(self, initial: Initial, keep_jacobian: bool = False) -> Solution:
        model = self.model
        if model.exact is not None and depends_on_time(list(model.exact.fields.values())):
            raise ProblemError(
                "The manufactured solution depends on t, so it has no steady problem. Use evolve."
            )
        model.check_data(0.0)
        model.check_regime(0.0)
        unknowns = initial_levels(model, initial)[-1][1]
        run = self.last_run = self.run()
        run.pose(0.0)
        x = self._iterate(run, run.conform(run.system.vector(unknowns)))
        if not keep_jacobian:  # it makes room for the solution
            run.kept.clear()
        if type(model).check_data is Model.check_data:  # or else the problem has judged its data itself
            for field, share in run.imbalances(x).items():
                if share > 0.01:
                    warn(
                        f"The data of {type(model).__name__} are out of balance by {share:.0%}, and a uniform source "
                        f"was added to make up for it. Balance them, or give the FreeConstant of {field!r} anchors."
                    )
        return self._checked(solution_of(model, run, run.state(x)))

    def evolve(
        self,
        dt: float,
        t_end: float,
        scheme: str | TimeScheme,
        initial: Initial,
        t_start: float | None,
        time_tol: float | None,
    ) -> Iterator[Solution]:
        """Not a generator itself, so that bad arguments are refused at the call."""
        model, chosen = self.model, as_scheme(scheme)
        check_steps(getattr(initial, "time", 0.0) if t_start is None else t_start, dt, t_end, time_tol)
        model.check_regime(1 / dt)
        if not self.equations.mass:
            raise ProblemError(
                f"{type(model).__name__} has no time derivative. Use solve, or define its method `mass`."
            )
        if initial is None and model.exact is not None:
            initial = {
                name: part for name, part in model.exact.fields.items() if name in model.checked_spaces
            }
        return self.steps(chosen, initial_levels(model, initial, t_start), dt, t_end, time_tol)

    def steps(
        self,
        scheme: TimeScheme,
        earlier: list[tuple[float, Blocks]],
        dt: float,
        t_end: float,
        time_tol: float | None = None,
    ) -> Iterator[Solution]:
        stepper = self._stepper(scheme, earlier, dt)
        run = self.last_run = stepper.run

        def attempt(time: float) -> Level:
            self.model.check_data(time)
            return stepper.attempt(time)

        for level in (
            controlled_steps(stepper, attempt, dt, t_end, time_tol)
            if time_tol
            else equal_steps(stepper, attempt, dt, t_end)
        ):
            earlier = earlier[-scheme.order :]
            solution = solution_of(self.model, run, run.state(level.x, self.solver.tol), earlier)
            earlier, run.history = [*earlier, (level.time, solution.record.unknowns)], []
            yield self._checked(solution)

    def _task(self, stepping: bool) -> tuple[Equations, LinearSolver]:
        return self.equations.in_time() if stepping else self.equations, self.solver.linear or Fastest()

    def _stepper(self, scheme: TimeScheme, given: list[tuple[float, Blocks]], dt: float) -> Stepper:
        run = self.run(stepping=True)
        levels = [Level(time, run.system.vector(unknowns)) for time, unknowns in given]
        if self.model.constrains_start():
            levels = [consistent(run, level, dt) for level in levels]
        return Stepper(run, scheme, levels, lambda x: self._iterate(run, x))

    def _iterate(self, run: Run, x: Array) -> Array:
        solver, instant = self.solver, run.instant
        try:
            with blaming(solver, "solve"), blas().held(), np.errstate(all="ignore"):  # NaN is reported below
                found = solver.solve(run, x)
                if not isinstance(found, np.ndarray) or found.shape != x.shape:
                    raise TypeError(f"it must return a vector like x, of shape {x.shape}, not {found!r:.60}")
            if not np.isfinite(run.norm(found)):
                raise ConvergenceError(f"{type(solver).__name__} returned NaN or infinity.")
        except ConvergenceError as error:
            if run.fall_back():
                return self._iterate(run, x)
            context = f"The step to t = {instant.time:g} failed" if instant.rate else ""
            if isinstance(error, FinalError):
                raise ConvergenceError(f"{context}{'. ' * bool(context)}{error}", run.history) from None
            message = (
                f"{context}{'; try a smaller dt. ' * bool(context)}{error} {self.model.failure_advice()}"
            )
            raise ConvergenceError(message, error.history or run.history) from None
        return found

    def _checked(self, solution: Solution) -> Solution:
        if not self._warned and (doubt := self.model.solution_warning(solution)):
            self._warned = True
            warn(doubt)
        return solution


def _print_step(step: Step) -> None:
    where = (
        f"t = {step.time:<10.6g}"
        if step.time
        else f"degree {step.degree}, nonlinear terms {step.strength:<5.0%}"
    )
    inner = f", {step.linear_iterations} linear iterations" * bool(step.linear_iterations)
    print(
        f"{where} update {step.update:.2e}{inner}" + "  (new Jacobian)" * bool(step.factorisations),
        file=sys.stderr,
    )
