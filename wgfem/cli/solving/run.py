"""Taking a checked case through to its files."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from ..._errors import WgfemError, warn
from ..._team import Team
from ...output.animation import Animation
from ...output.series import TimeSeries
from ...solvers import NonlinearSolver
from ...solvers.run import Step
from .. import terminal
from ..case.measures import Found, row
from ..results import Result
from .estimates import Estimates, estimate
from .history import History
from .plan import Plan, Stage


class Run:
    """Making one checks the files that it will continue, and changes none."""

    def __init__(self, plan: Plan, solver: NonlinearSolver, team: Team, verbose: bool) -> None:
        self._plan, self._solver, self._team, self._verbose = plan, solver, team, verbose
        self.iterations = self.steps = 0
        self.meshes: list[dict[str, float]] = []
        output, last = plan.output, plan.stages[-1]
        self._history = self._series = None
        if output.csv and team.rank == 0:
            self._history = History(output.csv, output.measures.headings(plan.mesh.dim, plan.contents))
            if plan.restart and last.time:
                self._history.resume(last.start, last.time.slack(last.start))
        if output.series:
            self._series = TimeSeries(output.series, resume=plan.restart, subdivisions=output.subdivisions)
        self._films = [
            (Animation(film.file, film.field, **film.options), film.every) for film in output.animations
        ]

    def result(self) -> tuple[Result, Estimates | None]:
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
            estimates = self._estimates(result) if plan.contents.indicators else None
            self._finish(result, estimates)
        return result, estimates

    def measure(self, result: Result) -> Found:
        return self._plan.output.measures.of(result, self._plan.contents)

    def _steady(self, stage: Stage, state: Path | None) -> Any:
        if self._plan.case.adapt and stage is self._plan.stages[0]:
            return self._adapted(stage, state, self._plan.case.adapt)
        with self._progress(stage) as progress:
            solution = stage.problem.solve(self._solver, initial=stage.initial, progress=progress)
        if state:
            solution.save(state)
        return solution

    def _adapted(self, stage: Stage, state: Path | None, options: Mapping[str, Any]) -> Any:
        """The solution on the last mesh. Each is saved, in case the next should fail."""
        with self._progress(stage) as progress:
            for last in stage.problem.adapt(
                **options, solver=self._solver, initial=stage.initial, progress=progress
            ):
                cells, unknowns, error = last.mesh.n_cells, last.n_unknowns, last.error_estimate.relative
                self.meshes.append({"cells": cells, "unknowns": unknowns, "error": error})
                if self._team.rank == 0 and (self._verbose or terminal.is_watched()):
                    terminal.tell(f"{cells:>9,} cells {unknowns:>12,} unknowns   error {error:.1e}")
                if state:
                    last.save(state)
        return last

    def _estimates(self, result: Result) -> Estimates | None:
        plan = self._plan
        found, tol = estimate(plan, result, self._solver), (plan.case.adapt or {}).get("tol", math.inf)
        if found and found.flow and found.transport and found.transport.relative > tol:
            warn(
                f"The concentration's error is about {found.transport.relative:.1e}, since [adapt] refines for the "
                "flow. Raise transport.degree, or adapt in a second case, with this flow as transport.wind."
            )
        return found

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
                    time_tol=time.time_tol,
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

    def _finish(self, result: Result, estimates: Estimates | None) -> None:
        output, whole = self._plan.output, result.whole
        if estimates:
            whole = attrs.evolve(whole, mesh=estimates.marked(whole.mesh))
        if output.file:
            whole.write(output.file, subdivisions=output.subdivisions)
        for profile in output.profiles:
            profile.write(result, self._plan.contents)
        for picture in output.pictures:
            if estimates or picture.field not in self._plan.contents.indicators:
                whole.plot(picture.file, picture.field, **picture.options)

    @contextlib.contextmanager
    def _progress(self, stage: Stage) -> Iterator[Callable[[Step], None]]:
        span = (stage.start, stage.time.end) if stage.time else None
        with terminal.progress(span, self._verbose, self._team.rank == 0) as show:

            def count(step: Step) -> None:
                self.iterations += 1
                show(step)

            yield count
