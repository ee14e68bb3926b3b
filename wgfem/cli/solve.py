"""`wgfem solve`."""

import argparse
import time
from typing import Any

from .. import solvers
from .._errors import WgfemError, warn
from .._team import ALONE, Team, launched
from ..pdes.discrete import equations_of
from ..pdes.running import Runner
from .case import Case
from .report import Report
from .solving.plan import Plan
from .solving.run import Run
from .solving.summary import size, summary


def run(options: argparse.Namespace) -> Report:
    began, team = time.perf_counter(), _team()
    with team.together():
        case = Case.read(options.case)
    team.agree(
        "case file", options.case.read_bytes() if team.size > 1 else b"", options.restart, options.estimate
    )
    solver = case.solver.solver(team.size, options.petsc)
    with team.together():
        plan = Plan.of(case, options.restart, options.estimate, team)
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
        Runner(first.problem, equations_of(first.problem), solver).check_memory(first.time is not None)
        return Report(facts, [f"{case.path} is ready to run: {size(plan, facts)}."])

    result, estimates = job.result()
    found, computed = job.measure(result), result.solutions[-len(plan.stages) :]
    facts |= {
        "cells": result.whole.mesh.n_cells,
        **({"steps": job.steps} if last.time else {}),
        "time": result.whole.time if last.time else None,
        "fields": list(result.whole.fields),
        "unknowns": sum(part.n_unknowns for part in computed),
        "iterations": job.iterations,
    }
    if case.adapt:
        facts["meshes"] = job.meshes
    if estimates:
        parts = list(estimates.parts.values())
        facts["errors"] = estimates.errors(found, job.measure(estimates.better(result)))
        facts["estimate"] = {
            "relative": {part.field: part.relative for part in parts},
            "covers": parts[-1].covers,
        }
    facts |= {
        "seconds": time.perf_counter() - began,
        "files": [path for path in plan.output.paths if path.exists()],
    }
    return Report(found | facts, summary(plan, found | facts))


def _team() -> Team:
    """The ranks that share the run. Several copies, each unaware of the others, would write the same files."""
    ranks = launched()[1]
    if ranks == 1:
        return ALONE
    try:
        return solvers.PETSc().processes()
    except WgfemError as error:
        raise WgfemError(f"Cannot run on {ranks} ranks. {error} Or run without mpiexec.") from None
