"""How wrong a case's numbers are: their differences from those of better solutions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..._arrays import Array
from ..._errors import ConvergenceError, warn
from ...meshes import Mesh
from ...meshes.mesh import renamed, same_mesh
from ...pdes.solution import Estimate
from ...solvers import NonlinearSolver
from ..case.measures import Found
from ..results import INDICATORS, Result
from .plan import Plan


@attrs.frozen
class Estimates:
    flow: Estimate[Any] | None
    transport: Estimate[Any] | None

    @property
    def parts(self) -> dict[str, Estimate[Any]]:
        """By the name of their cell data."""
        return {name: part for name, part in zip(INDICATORS, (self.flow, self.transport)) if part}

    def marked(self, mesh: Mesh) -> Mesh:
        cells: Mapping[str, Array] = {name: part.cells for name, part in self.parts.items()}
        return renamed(mesh, cell_data={**mesh.cell_data, **cells})

    def better(self, result: Result) -> Result:
        flow = self.flow.better if self.flow else result.flow
        return Result(flow, self.transport.better if self.transport else None)

    def errors(self, found: Found, better: Found) -> Found:
        """Shaped like the numbers, less those of a flow that came from a file."""
        errors: Found = {
            key: {title: np.abs(better[key][title] - value) for title, value in found[key].items()}
            if self.flow or key == "transport_fluxes"
            else {}
            for key in found
            if key != "probes"
        }
        names = {"concentration", *(["velocity", "pressure"] if self.flow else [])}
        errors["probes"] = [
            {name: np.abs(other[name] - value) for name, value in probe.items() if name in names}
            for probe, other in zip(found["probes"], better["probes"])
        ]
        return errors


def estimate(plan: Plan, result: Result, solver: NonlinearSolver) -> Estimates | None:
    """None, with a warning, if there is no better solution: the result is still worth its files."""
    flow = transport = None
    try:
        if plan.flow and result.flow:
            flow = plan.flow.problem.estimate(result.flow, solver=solver)
        if plan.transport and plan.case.transport and result.transport:
            problem, mesh = plan.transport.problem, result.transport.mesh
            if flow and result.flow:  # in the better wind, so that the flow's error counts too
                windy = flow.better if same_mesh(flow.better.mesh, mesh) else result.flow
                problem = plan.case.transport.problem(mesh, windy.velocity)
            transport = problem.estimate(result.transport, solver=solver)
    except ConvergenceError as error:
        warn(f"The error cannot be estimated. {error}")
        return None
    return Estimates(flow, transport)
