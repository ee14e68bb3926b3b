"""A case that has passed every check, and the taking of it through to its files."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from .._data import evaluate
from .._errors import ProblemError, WgfemError, WgfemWarning
from .._team import Team
from ..meshes.mesh import same_mesh
from ..output.series import TimeSeries
from ..pdes.loading import load
from ..pdes.problem import Problem
from ..solvers import NonlinearSolver
from ..solvers.run import Step
from ..solvers.stepping.stepper import check_steps
from .case import Case, TimeSettings
from .case.output import OutputSettings
from .history import History
from .paths import check_outputs


@attrs.frozen
class Run:
    problem: Problem
    time: TimeSettings | None
    output: OutputSettings
    initial: Any
    start: float
    steps_before: int
    """Those that were taken before the checkpoint."""
    history: History | None
    series: TimeSeries | None
    team: Team

    @classmethod
    def prepare(cls, case: Case, restart: bool, team: Team) -> Run:
        """Check all that can fail. No rank waits for another here, and no file changes."""
        if team.rank == 0:
            check_outputs([*case.output.paths, *case.output.frames()], case.inputs())
        mesh, time = case.mesh.mesh(), case.time
        problem, output = case.flow.problem(mesh, in_time=time is not None), case.output.on(mesh)
        history = History(output.csv, output.headings(mesh.dim)) if output.csv and team.rank == 0 else None
        initial = _initial(case, problem)
        origin = start = getattr(initial, "time", 0.0)
        if restart:
            initial = _checkpoint(case, problem)
            start = initial.time
        if time is None:
            return cls(problem, None, output, initial, 0.0, 0, history, None, team)

        if time.end < start + (-1 if restart else 1) * time.SLACK * time.dt:
            raise ProblemError(
                f"time.end is {time.end:g}, and the run starts at t = {start:g}. Give a later end."
            )
        check_steps(start, time.dt, time.end)
        before = round((start - origin) / time.dt)
        if output.series and (steps := before + time.steps_from(start)) < output.series_every:
            message = (
                f"output.series_every is more than the {steps} steps of the run, so no series is written."
            )
            warnings.warn(message, WgfemWarning, stacklevel=1)
        if restart and history:
            history.resume(start, time.SLACK * time.dt)
        series = None
        if output.series:
            series = TimeSeries(output.series, resume=restart, subdivisions=output.subdivisions)
        return cls(problem, time, output, initial, start, before, history, series, team)

    def steady(self, solver: NonlinearSolver, progress: Callable[[Step], None]) -> Any:
        solution = self.problem.solve(solver, initial=self.initial, progress=progress)
        if self.output.state:
            solution.save(self.output.state)
        self._add_row(solution)
        return solution

    def unsteady(self, solver: NonlinearSolver, progress: Callable[[Step], None]) -> Any:
        """The last solution. However the run ends, the last step that is in every file becomes the checkpoint."""
        time, output, last = self.time, self.output, None
        assert time is not None
        steps = self.problem.evolve(
            time.dt, time.end, time.scheme, self.initial, solver=solver, progress=progress
        )
        try:
            for number, solution in enumerate(steps, self.steps_before + 1):
                self._add_row(solution)
                if self.series and number % output.series_every == 0:
                    self.series.write(solution)
                last = solution
                if output.state_every and number % output.state_every == 0:
                    solution.save(output.state)
        except (WgfemError, KeyboardInterrupt) as error:
            together = isinstance(error, WgfemError) or self.team.size == 1
            if output.state and last is not None and together:
                with contextlib.suppress(WgfemError):
                    last.save(output.state)
                    error.add_note(
                        f"{output.state} holds t = {last.time:g}; go on from there with --restart."
                    )
            raise
        if last is None:  # the checkpoint was at the end already
            return attrs.evolve(self.initial, team=self.team)
        if output.state:
            last.save(output.state)
        return last

    def finish(self, solution: Any) -> None:
        if self.output.file:
            solution.write(self.output.file, subdivisions=self.output.subdivisions)
        for picture in self.output.pictures:
            solution.plot(picture.file, picture.field, **picture.options)

    def _add_row(self, solution: Any) -> None:
        with self.team.together():
            if self.history:
                self.history.add(solution.time, list(self.output.row(solution)))


def _initial(case: Case, problem: Problem) -> Any:
    mesh = problem.mesh
    if case.initial is None:
        return None
    if isinstance(case.initial, Path):
        state = load(case.initial)
        if "velocity" not in state.record.fields or state.mesh.dim != mesh.dim:
            raise ProblemError(f"{case.initial} holds no flow in {mesh.dim}D. Give another initial.state.")
        return state
    velocity = case.initial.as_data(mesh.dim, in_time=True)
    evaluate(velocity, mesh.cell_centroids.T, case.initial.label)
    return velocity


def _checkpoint(case: Case, problem: Problem) -> Any:
    path = case.output.state
    if case.time is None or path is None:
        raise ProblemError("--restart goes on with a run in time. It needs [time], and output.state.")
    if not path.exists():
        raise ProblemError(f"There is no checkpoint {path} to restart from. Run without --restart to begin.")
    state = load(path)
    if not same_mesh(state.mesh, problem.mesh):
        raise ProblemError(f"{path} is on another mesh. To start a new run from it, make it initial.state.")
    return state
