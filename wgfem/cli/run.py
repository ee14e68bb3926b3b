"""Taking a checked case through to its files."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs

from .._errors import WgfemError
from .._team import Team
from ..output.animation import Animation
from ..output.series import TimeSeries
from ..solvers import NonlinearSolver
from ..solvers.run import Step
from . import terminal
from .case.measures import Found, row
from .history import History
from .plan import Plan, Stage
from .results import Result


class Run:
    """Making one checks the files that it will continue, and changes none."""

    def __init__(self, plan: Plan, solver: NonlinearSolver, team: Team, verbose: bool) -> None:
        self._plan, self._solver, self._team, self._verbose = plan, solver, team, verbose
        self.iterations = self.steps = 0
        output, last = plan.output, plan.stages[-1]
        self._history = self._series = None
        if output.csv and team.rank == 0:
            self._history = History(output.csv, output.measures.headings(plan.mesh.dim, plan.contents))
            if plan.restart and last.time:
                self._history.resume(last.start, last.time.SLACK * last.time.dt)
        if output.series:
            self._series = TimeSeries(output.series, resume=plan.restart, subdivisions=output.subdivisions)
        self._films = [
            (Animation(film.file, film.field, **film.options), film.every) for film in output.animations
        ]

    def result(self) -> Result:
        """Compute it, and write every file."""
        plan, output = self._plan, self._plan.output
        stage, flow = plan.stages[-1], plan.saved
        if plan.flow and plan.case.transport:
            flow = self._steady(plan.flow, output.state)
            stage = attrs.evolve(stage, problem=plan.case.transport.problem(flow.mesh, flow.velocity))

        def joined(solution: Any) -> Result:
            return Result(flow, solution) if plan.transport else Result(solution)

        state = output.transport_state if plan.transport else output.state
        with contextlib.ExitStack() as films:  # they are drawn last, once all else is safe
            for film, _ in self._films:
                films.enter_context(film)
            if stage.time:
                result = joined(self._unsteady(stage, state, joined))
            else:
                result = joined(self._steady(stage, state))
                self._add_row(result)
            self._finish(result)
        return result

    def measure(self, result: Result) -> Found:
        return self._plan.output.measures.of(result, self._plan.contents)

    def _steady(self, stage: Stage, state: Path | None) -> Any:
        with self._progress(stage) as progress:
            solution = stage.problem.solve(self._solver, initial=stage.initial, progress=progress)
        if state:
            solution.save(state)
        return solution

    def _unsteady(self, stage: Stage, state: Path | None, joined: Callable[[Any], Result]) -> Any:
        """The last solution. However the run ends, the last step that is in every file becomes the checkpoint."""
        time, every, last = stage.time, self._plan.output.state_every, None
        assert time is not None
        try:
            with self._progress(stage) as progress:
                steps = stage.problem.evolve(
                    time.dt,
                    time.end,
                    time.scheme,
                    stage.initial,
                    t_start=stage.start,
                    solver=self._solver,
                    progress=progress,
                )
                for number, solution in enumerate(steps, stage.steps_before + 1):
                    self._add_step(number, joined(solution))
                    last = solution
                    if state and every and number % every == 0:
                        solution.save(state)
        except (WgfemError, KeyboardInterrupt) as error:
            together = isinstance(error, WgfemError) or self._team.size == 1
            if state and last is not None and together:
                with contextlib.suppress(WgfemError):
                    last.save(state)
                    error.add_note(f"{state} holds t = {last.time:g}; go on from there with --restart.")
            raise
        if last is None:  # the checkpoint was at the end already
            checkpoint: Any = stage.initial
            return attrs.evolve(checkpoint, mesh=stage.problem.mesh, team=self._team)
        if state:
            last.save(state)
        return last

    def _add_step(self, number: int, result: Result) -> None:
        self.steps += 1
        self._add_row(result)
        if self._series and number % self._plan.output.series_every == 0:
            self._series.write(result.whole)
        for film, every in self._films:
            if number % every == 0:
                film.write(result.whole)

    def _add_row(self, result: Result) -> None:
        with self._team.together():
            if self._history:
                self._history.add(result.whole.time, list(row(self.measure(result))))

    def _finish(self, result: Result) -> None:
        output = self._plan.output
        if output.file:
            result.whole.write(output.file, subdivisions=output.subdivisions)
        for profile in output.profiles:
            profile.write(result, self._plan.contents)
        for picture in output.pictures:
            result.whole.plot(picture.file, picture.field, **picture.options)

    @contextlib.contextmanager
    def _progress(self, stage: Stage) -> Iterator[Callable[[Step], None]]:
        span = (stage.start, stage.time.end) if stage.time else None
        with terminal.progress(span, self._verbose, self._team.rank == 0) as show:

            def count(step: Step) -> None:
                self.iterations += 1
                show(step)

            yield count
