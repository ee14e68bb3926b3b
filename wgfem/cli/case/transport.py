"""[transport]: a concentration in the case's steady flow, or in a given one."""

from __future__ import annotations

from pathlib import Path

import attrs

from ..._data import Data
from ...meshes import Mesh
from ...pdes.transport.problem import Transport
from .coefficients import Coefficient, Source
from .conditions import TRANSPORT, Conditions
from .tables import Scalar, Table, Vector
from .timing import TimeSettings

_ELSEWHERE = {
    "velocity": "'wind'",
    "flow": "'wind'",
    "state": "wind = { state = ... } for a saved flow, or output.transport_state for the checkpoint",
    **dict.fromkeys(("dt", "end", "scheme"), "to put it under [transport.time]"),
}


@attrs.frozen
class TransportSettings:
    degree: int
    wind: Vector | Path | None
    """Formulas, a saved flow, or None for the case's own."""
    diffusivity: Coefficient
    porosity: Coefficient | None
    source: Source | None
    initial: Scalar | Path | None
    conditions: Conditions
    time: TimeSettings | None

    @classmethod
    def read(cls, table: Table) -> TransportSettings:
        keys = ("degree", "wind", "diffusivity", "porosity", "source", "initial", "boundary", "time")
        table.only(*keys, elsewhere=_ELSEWHERE)
        if not table["diffusivity"]:
            table["diffusivity"].refuse("a positive number, as in diffusivity = 1e-4 under [transport]")
        wind, initial = table["wind"], table["initial"]
        return cls(
            table["degree"].whole(0, 30) if table["degree"] else 1,
            (_state(wind) or wind.vector()) if wind else None,
            Coefficient.read(table["diffusivity"], matrix=True),
            Coefficient.read(table["porosity"]) if table["porosity"] else None,
            Source.read(table["source"]) if table["source"] else None,
            (_state(initial) or initial.scalar()) if initial else None,
            Conditions.read(table["boundary"], TRANSPORT),
            TimeSettings.read(table["time"]) if table["time"] else None,
        )

    def problem(self, mesh: Mesh, wind: Data) -> Transport:
        in_time = self.time is not None
        return Transport(
            mesh,
            degree=self.degree,
            wind=wind,
            diffusivity=self.diffusivity.on(mesh),
            porosity=self.porosity.on(mesh) if self.porosity else 1.0,
            source=self.source.on(mesh, in_time) if self.source else None,
            boundary=self.conditions.on(mesh, in_time),
        )


def _state(entry: Table) -> Path | None:
    if isinstance(entry.value, str) and entry.value.lower().endswith(".npz"):
        entry.refuse(f'a saved state as {{ state = "{entry.value:.60}" }}')
    if not isinstance(entry.value, dict):
        return None
    entry.only("state", elsewhere={"file": "'state'"})
    return entry["state"].path()
