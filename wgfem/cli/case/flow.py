"""[flow] and [boundary]: a fluid's flow, or Darcy's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from ..._errors import ProblemError
from ...meshes import Mesh
from ...meshes.coefficients import cell_values
from ...pdes.darcy.problem import Darcy
from ...pdes.flow.problem import NavierStokesPseudostress, Stokes
from ...pdes.problem import Problem
from .coefficients import Coefficient, Source
from .conditions import DARCY, FLOW, Conditions
from .tables import Table, Vector

_FLUID = ("viscosity", "density", "stress", "force", "porosity", "permeability", "stabilisation")
_EQUATIONS: dict[str, tuple[type[Problem], tuple[str, ...]]] = {
    "navier-stokes": (NavierStokesPseudostress, (*_FLUID, "convection")),
    "stokes": (Stokes, _FLUID),
    "darcy": (Darcy, ("permeability", "storage", "source")),
}
"""Each one's class, and its own keys."""
_COEFFICIENTS = ("viscosity", "porosity", "permeability", "stabilisation", "storage")
_ELSEWHERE = {"nu": "'viscosity'", "order": "'degree'", "rho": "'density'", "conductivity": "'permeability'"}


@attrs.frozen
class FlowSettings:
    equations: str
    options: Mapping[str, Any]
    force: Vector | None
    source: Source | None
    coefficients: Mapping[str, Coefficient]
    conditions: Conditions

    @classmethod
    def read(cls, flow: Table, boundary: Table) -> FlowSettings:
        every = dict.fromkeys(key for _, keys in _EQUATIONS.values() for key in keys)
        flow.only("equations", "degree", *every, elsewhere=_ELSEWHERE)
        equations = flow["equations"].choice(*_EQUATIONS)
        own, darcy = _EQUATIONS[equations][1], equations == "darcy"
        for key in every:
            if flow[key] and key not in own:
                raise ProblemError(
                    f'flow.{key} does not go with equations = "{equations}", which takes {", ".join(own)}.'
                )
        if darcy and not flow["permeability"]:
            flow["permeability"].refuse("K of Darcy's law, as in permeability = 1e-4 under [flow]")
        if not darcy and not flow["viscosity"]:
            flow["viscosity"].refuse("the kinematic viscosity, as in viscosity = 1e-3 under [flow]")
        options: dict[str, Any] = {"degree": flow["degree"].whole(0, 30) if flow["degree"] else 1}
        for key, choices in {
            "convection": ("upwind", "conservative"),
            "stress": ("gradient", "newtonian"),
        }.items():
            if flow[key]:
                options[key] = flow[key].choice(*choices)
        if flow["density"]:
            options["density"] = flow["density"].positive()
        return cls(
            equations,
            options,
            flow["force"].vector() if flow["force"] else None,
            Source.read(flow["source"]) if flow["source"] else None,
            {
                name: Coefficient.read(flow[name], matrix=darcy and name == "permeability")
                for name in _COEFFICIENTS
                if flow[name]
            },
            Conditions.read(boundary, DARCY if darcy else FLOW),
        )

    def problem(self, mesh: Mesh, in_time: bool) -> Problem:
        options = {**self.options, **{name: part.on(mesh) for name, part in self.coefficients.items()}}
        if self.force is not None:
            options["force"] = self.force.as_data(mesh.dim, in_time)
        if self.source is not None:
            options["source"] = self.source.on(mesh, in_time)
        if (
            in_time
            and self.equations == "darcy"
            and not cell_values(mesh, options.get("storage", 0), "storage").any()
        ):
            raise ProblemError(
                "Darcy flow in time needs a positive flow.storage. Add that, or leave [time] out."
            )
        return _EQUATIONS[self.equations][0](mesh, boundary=self.conditions.on(mesh, in_time), **options)
