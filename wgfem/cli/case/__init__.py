"""Case files. Reading one checks all that can be checked without its mesh, and opens no other file.

Users keep these files, so a key is never removed and never changes its meaning. docs/command.md lists them.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from ..._errors import ProblemError
from ..formulas import NAME, RESERVED
from .flow import FlowSettings
from .geometry import MeshSettings
from .output import OutputSettings
from .solver import SolverSettings
from .tables import Scalar, Table, Vector, read_toml
from .timing import TimeSettings
from .transport import TransportSettings

_TABLES = (
    "constants",
    "mesh",
    "flow",
    "boundary",
    "initial",
    "time",
    "transport",
    "adapt",
    "solver",
    "output",
)
_ELSEWHERE = {
    "parameters": "'constants'",
    "regions": "'mesh.regions'",
    **dict.fromkeys(("viscosity", "degree"), "to put it under [flow]"),
    "estimate": "to put it under [output]",
}


@attrs.frozen
class Case:
    path: Path
    mesh: MeshSettings | None
    """Left out, it is that of the transport's saved wind."""
    flow: FlowSettings | None
    """None if the transport's wind is given."""
    initial: Vector | Scalar | Path | None
    """A velocity, Darcy's pressure, or a saved state."""
    time: TimeSettings | None
    transport: TransportSettings | None
    adapt: Mapping[str, Any] | None
    """The arguments of `Problem.adapt`, for the first problem."""
    solver: SolverSettings
    output: OutputSettings

    @classmethod
    def read(cls, path: Path) -> Case:
        root = _root(path)
        transport = TransportSettings.read(root["transport"]) if root["transport"] else None
        wind = transport.wind if transport else None
        _check_together(root, wind is not None)
        saved = isinstance(wind, Path)
        mesh = MeshSettings.read(root["mesh"], saved) if root["mesh"] or not saved else None
        flow = FlowSettings.read(root["flow"], root["boundary"]) if wind is None else None
        time = TimeSettings.read(root["time"]) if root["time"] else None
        return cls(
            path,
            mesh,
            flow,
            _initial(root["initial"], darcy=flow is not None and flow.equations == "darcy"),
            time,
            transport,
            _adapt(root, transport.time if transport and not flow else time),
            SolverSettings.read(root["solver"]),
            OutputSettings.read(root["output"], bool(transport.time if transport else time), bool(transport)),
        )

    def inputs(self) -> list[Path]:
        given = [self.initial, *([self.transport.wind, self.transport.initial] if self.transport else [])]
        states = [path for path in given if isinstance(path, Path)]
        return [self.path, *(self.mesh.sources() if self.mesh else []), *states]


def read_mesh_settings(path: Path) -> MeshSettings:
    """[mesh] alone, so that it can be looked at before the rest is written."""
    return MeshSettings.read(_root(path)["mesh"])


def _root(path: Path) -> Table:
    root = read_toml(path)
    root.only(*_TABLES, elsewhere=_ELSEWHERE)
    for name, entry in root["constants"].entries().items():
        if not NAME.fullmatch(name) or name in RESERVED or "π" in name:
            raise ProblemError(
                f"A constant cannot be named {name!r}. Use letters, digits and _, beginning with a letter, "
                f"and none of {', '.join(RESERVED)}."
            )
        root.constants[name] = entry.number()
    return root


def _check_together(root: Table, wind_given: bool) -> None:
    if root["transport"] and root["time"]:
        raise ProblemError(
            "[transport] runs on a steady flow, and [time] is the flow's. Write [transport.time] in its place."
        )
    for part in (root["flow"], root["boundary"], root["initial"], root["output"]["state"]):
        if part and wind_given:
            raise ProblemError(
                f"transport.wind is given, so no flow is computed, and {part.label} is a flow's. Leave one of them "
                "out; the concentration has transport.boundary, transport.initial and output.transport_state."
            )


def _adapt(root: Table, time: TimeSettings | None) -> dict[str, Any] | None:
    table = root["adapt"]
    table.only("tol", "max_cells", elsewhere={"tolerance": "'tol'"})
    if not table:
        return None
    if time:
        raise ProblemError(f"[adapt] refines the mesh of a steady problem. Leave it out, or [{time.label}].")
    limit = {"max_cells": table["max_cells"].whole()} if table["max_cells"] else {}
    return {"tol": table["tol"].positive() if table["tol"] else 1e-4, **limit}


def _initial(table: Table, darcy: bool) -> Vector | Scalar | Path | None:
    field, other = ("pressure", "velocity") if darcy else ("velocity", "pressure")
    hints = {"file": "'state'", other: f"{field!r}, from which the {other} follows"}
    table.only(field, "state", elsewhere=hints | {"concentration": "transport.initial"})
    if table[field] and table["state"]:
        raise ProblemError(f"Under [initial] give a {field} or a state, not both.")
    if table["state"]:
        return table["state"].path()
    if not table[field]:
        return None
    return table[field].scalar() if darcy else table[field].vector()
