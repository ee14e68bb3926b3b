"""The numbers of [output]: forces, torques, fluxes and probes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from ..._data import AXES
from ..._errors import ProblemError, place, unknown
from ...meshes import Mesh
from ...pdes.flow.solution import FlowSolution
from ..results import Contents, Result
from .tables import Table, matching

Point = tuple[float, ...]
Names = tuple[str, ...]
Found = dict[str, Any]
"""The forces, their coefficients, the torques, the fluxes and the probes, as --json gives them."""


@attrs.frozen
class Measures:
    """Each sum over boundaries has a title."""

    forces: Mapping[str, Names]
    torques: Mapping[str, tuple[Names, Point | None]]
    fluxes: Mapping[str, Names]
    probes: tuple[Point, ...]
    unit_force: float | None
    """At unit density, the force whose coefficient is 1."""
    KEYS: ClassVar[Names] = ("forces", "torques", "fluxes", "probes", "reference")

    @classmethod
    def read(cls, table: Table) -> Measures:
        return cls(
            _groups(table["forces"]),
            _torques(table["torques"]),
            _groups(table["fluxes"]),
            tuple(item.point() for item in table["probes"].items("a list of points, [[x, y], ...]")),
            _unit_force(table["reference"]) if table["reference"] else None,
        )

    def on(self, mesh: Mesh, contents: Contents) -> Measures:
        """The same with the mesh's own spelling of names, if each name and point suits it."""
        for key in ("forces", "torques"):
            if getattr(self, key):
                require_fluid(contents, key)
        for point in self.probes:
            require_dim(mesh, point, "probe")
        for _, about in self.torques.values():
            require_dim(mesh, about or (0,) * mesh.dim, "centre of a torque")
        for number in np.flatnonzero(~mesh.contains(self.probes)) if self.probes else ():
            raise ProblemError(
                f"The probe {place(self.probes[number])} is outside the mesh, or in a hole of it. {spans(mesh)}"
            )
        return attrs.evolve(
            self,
            forces={title: spelt(mesh, names) for title, names in self.forces.items()},
            torques={title: (spelt(mesh, names), about) for title, (names, about) in self.torques.items()},
            fluxes={title: spelt(mesh, names) for title, names in self.fluxes.items()},
        )

    def of(self, result: Result, contents: Contents) -> Found:
        flow, transport = result.flow, result.transport
        found: Found = {"forces": {}, "coefficients": {}, "torques": {}}
        if isinstance(flow, FlowSolution):
            found["forces"] = {title: flow.force(names) for title, names in self.forces.items()}
            found["torques"] = {title: flow.torque(*given) for title, given in self.torques.items()}
            if unit := (self.unit_force or 0) * flow.density:
                found["coefficients"] = {title: force / unit for title, force in found["forces"].items()}
        for key, part in {"fluxes": flow, "transport_fluxes": transport}.items():
            found[key] = {title: part.flux(names) for title, names in self.fluxes.items()} if part else {}
        points = np.array(self.probes)
        samples = {name: result.whole.fields[name](points) for name in contents.probed if self.probes}
        found["probes"] = [dict(zip(("point", *samples), row)) for row in zip(points, *samples.values())]
        return found

    def headings(self, dim: int, contents: Contents) -> list[str]:
        """Of the CSV file, after the time."""
        axes, probes = [f"_{axis}" for axis in AXES[:dim]], range(1, len(self.probes) + 1)
        fields = [name + end for name, rank in contents.probed.items() for end in (axes if rank else [""])]
        return [
            *(f"force_{title}{axis}" for title in self.forces for axis in axes),
            *(f"coefficient_{title}{axis}" for title in self.forces for axis in axes if self.unit_force),
            *(f"torque_{title}{axis}" for title in self.torques for axis in (axes if dim == 3 else [""])),
            *(f"flux_{title}" for title in self.fluxes if contents.flow),
            *(f"transport_flux_{title}" for title in self.fluxes if contents.transport),
            *(f"probe{number}_{field}" for number in probes for field in fields),
        ]


def row(found: Found) -> Iterator[float]:
    """The values under `Measures.headings`."""
    for key in ("forces", "coefficients", "torques", "fluxes", "transport_fluxes"):
        for value in found[key].values():
            yield from np.ravel(value)
    for probe in found["probes"]:
        for value in list(probe.values())[1:]:
            yield from np.ravel(value)


def spelt(mesh: Mesh, names: Names) -> Names:
    """Boundaries as the mesh names them."""
    names = tuple(matching(name, mesh.boundaries) for name in names)
    for name in names:
        if name != "*" and name not in mesh.boundaries:
            raise ProblemError(unknown("boundary", name, mesh.boundaries))
    return names


def require_fluid(contents: Contents, key: str) -> None:
    if not contents.fluid:
        raise ProblemError(
            f"output.{key} needs the stress of a Stokes or Navier-Stokes flow on this mesh. Leave it out."
        )


def require_dim(mesh: Mesh, point: Point, what: str) -> None:
    if len(point) != mesh.dim:
        raise ProblemError(f"The {what} {place(point)} needs {mesh.dim} coordinates, like the mesh.")


def spans(mesh: Mesh) -> str:
    return f"The mesh spans {place(mesh.points.min(axis=0))} to {place(mesh.points.max(axis=0))}."


def _groups(entry: Table) -> dict[str, Names]:
    if isinstance(entry.value, dict):
        return {title: part.names() for title, part in entry.entries().items()}
    return {"+".join(item.names()): item.names() for item in entry.one_or_more()}


def _torques(entry: Table) -> dict[str, tuple[Names, Point | None]]:
    if isinstance(entry.value, dict) and not {"boundary", "about"} & entry.value.keys():
        return {title: _torque(part) for title, part in entry.entries().items()}
    torques = [_torque(item) for item in entry.one_or_more()]
    titled = {"+".join(names): (names, about) for names, about in torques}
    if len(titled) < len(set(torques)):
        entry.refuse(
            "a title to each torque on one boundary: { TITLE = { boundary = ..., about = ... }, ... }"
        )
    return titled


def _torque(entry: Table) -> tuple[Names, Point | None]:
    if not isinstance(entry.value, dict):
        return entry.names(), None
    entry.only("boundary", "about", elsewhere={"centre": "'about'", "point": "'about'"})
    return entry["boundary"].names(), entry["about"].point() if entry["about"] else None


def _unit_force(entry: Table) -> float:
    entry.only(
        "speed",
        "area",
        elsewhere={
            "velocity": "'speed'",
            "length": "'area', which in 2D is a length",
            "density": "flow.density",
        },
    )
    speed = entry["speed"].positive()
    force = speed * speed * entry["area"].positive() / 2
    if not 0 < force < np.inf:
        entry.refuse("a speed and an area within the range of floating point")
    return force
