"""[boundary] and [transport.boundary]: a condition for each name."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from ..._errors import ProblemError
from ...meshes import Mesh
from ...pdes.boundaries.conditions import (
    Condition,
    Dirichlet,
    Flux,
    Periodic,
    Pressure,
    Robin,
    Slip,
    Traction,
    Velocity,
)
from ...pdes.flow.outlet import Outlet
from .tables import Scalar, Table, Vector, matching

_KINDS: dict[str, tuple[type[Condition], str]] = {
    "velocity": (Velocity, "[...]"),
    "traction": (Traction, "[...]"),
    "pressure": (Pressure, "p"),
    "outlet": (Outlet, "p"),
    "slip": (Slip, "true"),
    "dirichlet": (Dirichlet, "c"),
    "flux": (Flux, "q"),
    "robin": (Robin, "{ coefficient = a, value = b }"),
    "periodic": (Periodic, '"NAME"'),
}
"""Each key's class, and what its value looks like."""


@attrs.frozen
class Choices:
    """The conditions that some equations take."""

    keys: tuple[str, ...]
    wall: str
    elsewhere: Mapping[str, str]


_NO_FLUX = "'flux', which is 0 at a wall"
FLOW = Choices(
    ("velocity", "traction", "pressure", "outlet", "slip", "periodic"),
    "velocity = [0, 0]",
    {"outflow": "'outlet'", "dirichlet": "'velocity'", "neumann": "'traction'", "symmetry": "'slip'"},
)
DARCY = Choices(
    ("pressure", "flux", "robin", "periodic"),
    "flux = 0",
    dict.fromkeys(("dirichlet", "head", "outlet"), "'pressure'")
    | dict.fromkeys(("neumann", "velocity", "slip"), _NO_FLUX),
)
TRANSPORT = Choices(
    ("dirichlet", "flux", "robin", "periodic"),
    "flux = 0",
    dict.fromkeys(("concentration", "value"), "'dirichlet'")
    | dict.fromkeys(("neumann", "outlet"), f"{_NO_FLUX} and at a free outlet"),
)


@attrs.frozen
class Conditions:
    given: Mapping[tuple[str, ...], tuple[type[Condition], tuple[Scalar | Vector, ...]]]
    """For one name, or a periodic pair: the class and its arguments."""

    @classmethod
    def read(cls, table: Table, choices: Choices) -> Conditions:
        if not table.entries():
            table.refuse(f'a table [{table.label}] with lines such as "*" = {{ {choices.wall} }}')
        given = {}
        for name, entry in table.entries().items():
            kind = _kind(entry, choices)
            partners = [_partner(name, entry[kind], table)] if kind == "periodic" else []
            given[name, *partners] = _KINDS[kind][0], _arguments(kind, entry[kind])
        return cls(given)

    def on(self, mesh: Mesh, in_time: bool) -> dict[tuple[str, ...], Condition]:
        return {
            tuple(matching(name, mesh.boundaries) for name in names): kind(
                *(argument.as_data(mesh.dim, in_time) for argument in arguments)
            )
            for names, (kind, arguments) in self.given.items()
        }


def _kind(entry: Table, choices: Choices) -> str:
    wanted = "one condition: " + ", ".join(f"{{ {key} = {_KINDS[key][1]} }}" for key in choices.keys)
    if not isinstance(entry.value, dict):
        entry.refuse(wanted)
    entry.only(*choices.keys, elsewhere=choices.elsewhere)
    if len(entry.value) != 1 or any(value is False for value in entry.value.values()):
        entry.refuse(wanted)
    return str(*entry.value)


def _arguments(kind: str, entry: Table) -> tuple[Scalar | Vector, ...]:
    if kind in ("velocity", "traction"):
        return (entry.vector(),)
    if kind == "robin":
        entry.only("coefficient", "value")
        return entry["coefficient"].scalar(), entry["value"].scalar()
    if kind == "periodic" or (kind == "slip" and entry.flag()) or (kind == "outlet" and entry.value is True):
        return ()
    return (entry.scalar(),)


def _partner(name: str, entry: Table, table: Table) -> str:
    if type(entry.value) not in (str, int) or "*" in (name, entry.value) or entry.names() == (name,):
        entry.refuse('the name of the opposite boundary, as in left = { periodic = "right" }')
    (partner,) = entry.names()
    others = [part for key, part in table.entries().items() if key != name and isinstance(part.value, dict)]
    if table[partner] or any(str(part["periodic"].value) == partner for part in others):
        raise ProblemError(
            f"{entry.label} already gives {partner!r} its condition. Name it nowhere else in [{table.label}]."
        )
    return partner
