"""A case that has passed every check. No rank waits for another here, and no file changes."""

from __future__ import annotations

import attrs

from ..._data import Data
from ..._errors import ProblemError, warn
from ..._team import Team
from ...meshes import Mesh
from ...meshes.mesh import same_mesh
from ...pdes.darcy.solution import DarcySolution
from ...pdes.flow.solution import FlowSolution
from ...pdes.initial import Initial
from ...pdes.problem import Problem
from ...pdes.solution import Solution
from ...solvers.stepping.control import check_steps
from ..case import Case
from ..case.output import OutputSettings
from ..case.tables import Vector
from ..case.timing import TimeSettings
from ..paths import check_outputs
from ..results import INDICATORS, Contents
from .starts import checkpoint, initial_of, saved_flow


@attrs.frozen
class Stage:
    """One problem and its start."""

    problem: Problem
    initial: Initial
    time: TimeSettings | None
    start: float = 0.0
    steps_before: int = 0
    """Those that were taken before the checkpoint."""


@attrs.frozen
class Plan:
    case: Case
    flow: Stage | None
    transport: Stage | None
    """If it waits for the `flow`, its problem has no wind yet."""
    saved: FlowSolution | DarcySolution | None
    """The wind's flow, if that comes from a file and is on this mesh."""
    output: OutputSettings
    contents: Contents
    restart: bool

    @classmethod
    def of(cls, case: Case, restart: bool, estimate: bool, team: Team) -> Plan:
        if team.rank == 0:
            check_outputs([*case.output.paths, *case.output.frames()], case.inputs())
        mesh, wind, saved = _setting(case)
        flow = transport = None
        if case.flow:
            problem = case.flow.problem(mesh, in_time=case.time is not None)
            flow = Stage(problem, initial_of(problem, case.initial, "initial"), case.time)
        if case.transport:
            problem = case.transport.problem(mesh, wind)
            initial = initial_of(problem, case.transport.initial, "transport.initial")
            transport = Stage(problem, initial, case.transport.time)
        kind = flow.problem.solution_class if flow else type(saved) if saved else None
        estimate = estimate or case.output.estimate or case.adapt is not None
        indicators = tuple(name for name, stage in zip(INDICATORS, (flow, transport)) if stage and estimate)
        contents = Contents(kind, transport is not None, indicators)
        output = case.output.on(mesh, contents)
        if transport:
            transport = _timed(transport, output, restart)
            rate = 1 / transport.time.dt if transport.time else 0.0
            # Only the computed wind can tell whether a Darcy flow's wells determine a steady concentration.
            transport.problem.check_regime(rate or float(bool(case.flow and case.flow.source)))
        elif flow:
            flow = _timed(flow, output, restart)
        saved = saved and attrs.evolve(saved, mesh=mesh, team=team)
        plan = cls(
            case, flow, transport, saved, _films_apart(output, transport or flow, restart), contents, restart
        )
        if team.rank == 0 and restart:
            check_outputs([film.file for film in plan.output.animations], case.inputs())
        return plan

    @property
    def stages(self) -> list[Stage]:
        """Only the last may be in time."""
        return [stage for stage in (self.flow, self.transport) if stage]

    @property
    def mesh(self) -> Mesh:
        return self.stages[0].problem.mesh


def _setting(case: Case) -> tuple[Mesh, Data, FlowSolution | DarcySolution | None]:
    """The mesh; the wind, or none until it is computed; and the saved flow on that mesh, if there is one."""
    given = case.transport.wind if case.transport else None
    if given is None or isinstance(given, Vector):
        assert case.mesh is not None
        mesh = case.mesh.mesh()
        return mesh, given.as_data(mesh.dim) if given else (0.0,) * mesh.dim, None
    saved = saved_flow(given)
    mesh = case.mesh.mesh(saved.mesh) if case.mesh else saved.mesh
    if mesh.dim != saved.mesh.dim:
        raise ProblemError(
            f"{given} holds a flow in {saved.mesh.dim}D. Leave [mesh] out, to use that flow's."
        )
    return mesh, saved.velocity, saved if same_mesh(mesh, saved.mesh) else None


def _timed(stage: Stage, output: OutputSettings, restart: bool) -> Stage:
    """The last stage, with its start in time."""
    problem, time, initial = stage.problem, stage.time, stage.initial
    carried = problem.solution_class.saved_as == "transport"
    path, key = (output.transport_state, "transport_state") if carried else (output.state, "state")
    if restart and (time is None or path is None):
        table = "transport.time" if carried else "time"
        raise ProblemError(f"--restart goes on with a run in time. It needs [{table}], and output.{key}.")
    if time is None:
        return stage
    own = initial.time if isinstance(initial, Solution) else 0.0
    origin = start = own if time.t_start is None else time.t_start
    if restart and path:
        initial = checkpoint(path, problem.mesh, problem.solution_class)
        start = initial.time
    if time.end < start + (-1 if restart else 1) * time.SLACK * time.dt:
        raise ProblemError(
            f"{time.label}.end is {time.end:g}, and the run starts at t = {start:g}. Give a later end."
        )
    check_steps(start, time.dt, time.end, time.time_tol)
    if time.time_tol:
        if (
            restart and isinstance(initial, Solution) and initial.record.earlier
        ):  # go on with the last step's length
            time = attrs.evolve(time, dt=start - initial.record.earlier[-1][0])
        return Stage(problem, initial, time, start)
    check_steps(origin, time.dt, max(origin, start))
    before = round((start - origin) / time.dt)
    steps = before + (time.steps_from(start) or 0)
    if output.series and steps < output.series_every:
        warn(f"output.series_every is more than the {steps} steps of the run, so no series is written.")
    for film in output.animations:
        if steps < film.every:
            warn(f"`every` is more than the {steps} steps of the run, so {film.file} is not written.")
    return Stage(problem, initial, time, start, before)


def _films_apart(output: OutputSettings, stage: Stage | None, restart: bool) -> OutputSettings:
    """An animation cannot be continued, so after a restart it gets another name and the earlier one stays."""
    if not (restart and stage):
        return output
    films = [
        attrs.evolve(film, file=film.file.with_stem(f"{film.file.stem}-from-{stage.start:.8g}"))
        for film in output.animations
    ]
    return attrs.evolve(output, animations=tuple(films))
