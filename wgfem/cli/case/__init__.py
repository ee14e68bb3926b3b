"""Case files. Reading one checks all that can be checked without its mesh, and opens no other file.

Users keep these files, so a key is never removed and never changes its meaning. docs/command.md lists them.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import ClassVar

import attrs

from ..._errors import ProblemError
from ..formulas import NAME, RESERVED
from .flow import FlowSettings
from .geometry import MeshSettings
from .output import OutputSettings
from .solver import SolverSettings
from .tables import Table, Vector, read_toml

_TABLES = ("constants", "mesh", "flow", "boundary", "initial", "time", "solver", "output")
_ELSEWHERE = {
    "parameters": "'constants'",
    "regions": "'mesh.regions'",
    **dict.fromkeys(("viscosity", "degree"), "to put it under [flow]"),
}


@attrs.frozen
class TimeSettings:
    dt: float
    end: float
    scheme: str
    SLACK: ClassVar[float] = 1e-6
    """Of a step: times that differ by less are the same."""

    @classmethod
    def read(cls, table: Table) -> TimeSettings:
        hints = {
            "t_end": "'end'",
            "step": "'dt'",
            "initial": "the table [initial]",
            "checkpoint": "output.state",
        }
        table.only("dt", "end", "scheme", elsewhere=hints)
        return cls(table["dt"].positive(), table["end"].positive(), table["scheme"].choice("bdf2", "euler"))

    def steps_from(self, start: float) -> int:
        return max(math.ceil((self.end - start) / self.dt - self.SLACK), 0)


@attrs.frozen
class Case:
    path: Path
    mesh: MeshSettings
    flow: FlowSettings
    initial: Vector | Path | None
    """A velocity, or a saved state."""
    time: TimeSettings | None
    solver: SolverSettings
    output: OutputSettings

    @classmethod
    def read(cls, path: Path) -> Case:
        root = _root(path)
        return cls(
            path,
            MeshSettings.read(root["mesh"]),
            FlowSettings.read(root["flow"], root["boundary"]),
            _initial(root["initial"]),
            TimeSettings.read(root["time"]) if root["time"] else None,
            SolverSettings.read(root["solver"]),
            OutputSettings.read(root["output"], bool(root["time"]), root["flow"]["density"]),
        )

    def inputs(self) -> list[Path]:
        return [self.path, *self.mesh.sources(), *([self.initial] if isinstance(self.initial, Path) else [])]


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


def _initial(table: Table) -> Vector | Path | None:
    table.only("velocity", "state", elsewhere={"file": "'state'"})
    if table["velocity"] and table["state"]:
        raise ProblemError("Under [initial] give a velocity or a state, not both.")
    if table["state"]:
        return table["state"].path()
    return table["velocity"].vector() if table["velocity"] else None
