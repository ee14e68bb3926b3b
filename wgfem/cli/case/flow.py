"""[flow] and [boundary]: the problem."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..._arrays import Array
from ..._data import AXES
from ..._errors import ProblemError, unknown
from ...meshes import Mesh
from ...meshes.coefficients import claim
from ...pdes.conditions import Slip, Traction, Velocity
from ...pdes.flow.problem import NavierStokesPseudostress, Stokes
from ...pdes.problem import Problem
from ..formulas import Formula
from .tables import Table, Vector, matching

COEFFICIENTS = ("viscosity", "porosity", "permeability", "stabilisation")
_ELSEWHERE = {
    "nu": "'viscosity'",
    "order": "'degree'",
    "density": "to leave it out, the viscosity being kinematic and the pressure per unit density",
}
_CONDITION = "one condition: { velocity = [...] }, { traction = [...] } or { slip = true }"

Coefficient = Formula | str
"""A formula, or the name of an array of the mesh's cell data."""


@attrs.frozen
class FlowSettings:
    stokes: bool
    options: Mapping[str, Any]
    force: Vector | None
    coefficients: Mapping[str, Mapping[str, Coefficient]]
    """Each by region."""
    conditions: Mapping[str, tuple[str, Vector | None]]
    constants: tuple[str, ...]

    @classmethod
    def read(cls, flow: Table, boundary: Table) -> FlowSettings:
        flow.only("equations", "degree", "convection", "force", *COEFFICIENTS, elsewhere=_ELSEWHERE)
        stokes = flow["equations"].choice("navier-stokes", "stokes") == "stokes"
        options: dict[str, Any] = {"degree": flow["degree"].whole(0, 30) if flow["degree"] else 1}
        if not stokes:
            options["convection"] = flow["convection"].choice("upwind", "conservative")
        elif flow["convection"]:
            raise ProblemError("flow.convection is given, and Stokes flow has no convection. Leave it out.")
        if not flow["viscosity"]:
            flow["viscosity"].refuse("the kinematic viscosity, as in viscosity = 1e-3 under [flow]")
        if not boundary.entries():
            boundary.refuse('a table [boundary] with lines such as "*" = { velocity = [0, 0] }')
        return cls(
            stokes,
            options,
            flow["force"].vector() if flow["force"] else None,
            {name: _by_region(flow[name]) for name in COEFFICIENTS if flow[name]},
            {name: _condition(entry) for name, entry in boundary.entries().items()},
            tuple(flow.constants),
        )

    def problem(self, mesh: Mesh, in_time: bool) -> Problem:
        options = dict(self.options)
        for name, regions in self.coefficients.items():
            options[name] = self._cell_values(mesh, name, regions)
        if self.force is not None:
            options["force"] = self.force.as_data(mesh.dim, in_time)
        kinds = {"velocity": Velocity, "traction": Traction}
        boundary = {
            matching(name, mesh.boundaries): kinds[kind](value.as_data(mesh.dim, in_time))
            if value
            else Slip()
            for name, (kind, value) in self.conditions.items()
        }
        return (Stokes if self.stokes else NavierStokesPseudostress)(mesh, boundary=boundary, **options)

    def _cell_values(self, mesh: Mesh, what: str, regions: Mapping[str, Coefficient]) -> Array:
        """(n_cells,). Formulas are taken at the centroids here, where they can see cell data and be infinite."""
        known = {**mesh.cell_data, **dict(zip(AXES, mesh.cell_centroids.T))}
        regions = {matching(name, mesh.regions): value for name, value in regions.items()}
        everywhere = {name: self._everywhere(mesh, value, known) for name, value in regions.items()}
        values = np.empty(mesh.n_cells)
        cells = np.arange(mesh.n_cells)
        for name, own in claim(mesh.regions, regions, cells, mesh.cell_centroids, "region", what).items():
            values[own] = everywhere[name][own]
        return values

    def _everywhere(self, mesh: Mesh, value: Coefficient, known: Mapping[str, Array]) -> Array:
        if isinstance(value, str):
            return _column(mesh.cell_data, matching(value, mesh.cell_data))
        value.require(known, self.constants)
        return np.broadcast_to(value({name: _column(known, name) for name in value.names}), mesh.n_cells)


def _column(data: Mapping[str, Array], name: str) -> Array:
    if name not in data:
        raise ProblemError(unknown("cell data", name, data))
    values = data[name]
    if values.size != len(values) or values.dtype.kind not in "biuf":
        raise ProblemError(f"The cell data {name!r} is not one number for each cell. Name an array that is.")
    return values.ravel()


def _by_region(entry: Table) -> dict[str, Coefficient]:
    if isinstance(entry.value, dict) and "cell_data" not in entry.value:
        return {name: _coefficient(part) for name, part in entry.entries().items()}
    return {"*": _coefficient(entry)}


def _coefficient(entry: Table) -> Coefficient:
    if not isinstance(entry.value, dict):
        return entry.formula()
    entry.only("cell_data")
    return entry["cell_data"].text()


def _condition(entry: Table) -> tuple[str, Vector | None]:
    if not isinstance(entry.value, dict):
        entry.refuse(_CONDITION)
    outflow = "'traction', which is [0, 0] at a free outflow and -p n for a pressure p"
    entry.only("velocity", "traction", "slip", elsewhere={"pressure": outflow, "outflow": outflow})
    if len(entry.value) != 1 or (entry["slip"] and not entry["slip"].flag()):
        entry.refuse(_CONDITION)
    (kind,) = entry.value
    return kind, None if kind == "slip" else entry[kind].vector()
