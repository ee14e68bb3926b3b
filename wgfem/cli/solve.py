"""`wgfem solve`."""

import argparse
import warnings
from typing import Any

from .. import solvers
from .._errors import WgfemError, WgfemWarning, place
from .._team import ALONE, Team, launched
from . import terminal
from .case import Case
from .report import Report
from .run import Run


def run(options: argparse.Namespace) -> Report:
    team = _team()
    with team.together():
        case = Case.read(options.case)
    solver = case.solver.solver(team.size, options.petsc)
    with team.together():
        job = Run.prepare(case, options.restart, team)
    mesh, time = job.problem.mesh, job.time
    facts: dict[str, Any] = {"dim": mesh.dim, "cells": mesh.n_cells, "degree": job.problem.degree}
    size = f"{mesh.n_cells:,} cells in {mesh.dim}D, degree {job.problem.degree}"
    if time:
        facts["steps"] = time.steps_from(job.start)
        size += f", {facts['steps']:,} steps from t = {job.start:g} to {time.end:g}"
    if not (job.output.paths or job.output.headings(mesh.dim)):
        warnings.warn("The case asks for no results. Add a table [output].", WgfemWarning, stacklevel=1)
    if options.check:
        return Report(facts, [f"{case.path} is ready to run: {size}."])

    iterations = 0
    with terminal.progress((job.start, time.end) if time else None, options.verbose, team.rank == 0) as show:

        def count(step: Any) -> None:
            nonlocal iterations
            iterations += 1
            show(step)

        solution = job.unsteady(solver, count) if time else job.steady(solver, count)
    job.finish(solution)
    found = job.output.measure(solution)
    facts |= {"time": solution.time if time else None, "iterations": iterations}
    lines = [f"Solved {case.path}: {size}, {iterations:,} iterations.", *_table(found)]
    files = [path for path in job.output.paths if path.exists()]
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


def _table(found: dict[str, Any]) -> list[str]:
    rows = [
        *((f"force on {title}", place(force)) for title, force in found["forces"].items()),
        *((f"coefficients of {title}", place(ratio)) for title, ratio in found["coefficients"].items()),
        *((f"flux out of {title}", f"{flux:.8g}") for title, flux in found["fluxes"].items()),
        *(
            (
                f"at {place(probe['point'])}",
                f"velocity {place(probe['velocity'])}, pressure {probe['pressure']:.8g}",
            )
            for probe in found["probes"]
        ),
    ]
    return terminal.columns([("", *row) for row in rows])
