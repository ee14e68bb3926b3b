"""`wgfem solve`."""

import argparse
import time
from typing import Any

import numpy as np

from .. import solvers
from .._errors import WgfemError, place, warn
from .._team import ALONE, Team, launched
from . import terminal
from .case import Case
from .case.measures import Found
from .plan import Plan
from .report import Report
from .run import Run

_TITLES = {
    "forces": "force on",
    "coefficients": "coefficients of",
    "torques": "torque on",
    "fluxes": "flux out of",
    "transport_fluxes": "transport out of",
}


def run(options: argparse.Namespace) -> Report:
    began, team = time.perf_counter(), _team()
    with team.together():
        case = Case.read(options.case)
    solver = case.solver.solver(team.size, options.petsc)
    with team.together():
        plan = Plan.of(case, options.restart, team)
        job = Run(plan, solver, team, options.verbose)
    mesh, first, last = plan.mesh, plan.stages[0], plan.stages[-1]
    facts: dict[str, Any] = {"dim": mesh.dim, "cells": mesh.n_cells, "degree": first.problem.degree}
    if last.time:
        facts["steps"] = last.time.steps_from(last.start)
    if not (plan.output.paths or plan.output.measures.headings(mesh.dim, plan.contents)):
        warn("The case asks for no results. Add a table [output].")
    if options.check:
        if plan.flow:
            plan.flow.problem.check_regime(1 / plan.flow.time.dt if plan.flow.time else 0.0)
        return Report(facts, [f"{case.path} is ready to run: {_size(plan, facts)}."])

    result = job.result()
    found = job.measure(result)
    facts |= {"time": result.whole.time if last.time else None, "iterations": job.iterations}
    computed = result.solutions[-len(plan.stages) :]
    facts |= {"fields": list(result.whole.fields), "unknowns": sum(part.n_unknowns for part in computed)}
    facts["seconds"] = time.perf_counter() - began
    lines = [
        f"Solved {case.path}: {_size(plan, facts)}.",
        f"{', '.join(facts['fields']).capitalize()}: {facts['unknowns']:,} unknowns, "
        f"{job.iterations:,} iterations, {facts['seconds']:,.1f} s.",
        *_table(found),
    ]
    files = [path for path in plan.output.paths if path.exists()]
    if files:
        lines.append(f"Wrote {', '.join(map(str, files))}.")
    return Report({**found, **facts, "files": files}, lines)


def _team() -> Team:
    """The ranks that share the run. Several copies, each unaware of the others, would write the same files."""
    size = launched()[1]
    if size == 1:
        return ALONE
    try:
        return solvers.PETSc().processes()
    except WgfemError as error:
        raise WgfemError(f"Cannot run on {size} ranks. {error} Or run without mpiexec.") from None


def _size(plan: Plan, facts: dict[str, Any]) -> str:
    last = plan.stages[-1]
    size = f"{facts['cells']:,} cells in {facts['dim']}D, degree {facts['degree']}"
    if last.time:
        size += f", {facts['steps']:,} steps from t = {last.start:g} to {last.time.end:g}"
    return size


def _table(found: Found) -> list[str]:
    rows = [
        ("", f"{words} {title}", _number(value))
        for key, words in _TITLES.items()
        for title, value in found[key].items()
    ]
    for probe in found["probes"]:
        values = [f"{name} {_number(value)}" for name, value in probe.items() if name != "point"]
        rows.append(("", f"at {place(probe['point'])}", ", ".join(values)))
    return terminal.columns(rows)


def _number(value: Any) -> str:
    return place(value) if np.ndim(value) else f"{value:.8g}"
