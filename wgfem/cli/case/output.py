"""[output]: what is measured, and the files that are written."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..._data import AXES
from ..._errors import ProblemError, place, unknown
from ...meshes import Mesh
from ...meshes.mesh import topology_of
from ...output.pieces import most_points
from ...output.vtu import TOO_MANY
from .pictures import Picture
from .tables import Table, matching

_FILES = {"file": ".vtu", "csv": ".csv", "series": ".pvd", "state": ".npz"}
_ELSEWHERE = {
    "vtu": "'file'",
    "pvd": "'series'",
    "checkpoint": "'state'",
    "checkpoint_every": "'state_every'",
}

Groups = Mapping[str, tuple[str, ...]]
"""A title for each sum over boundaries."""


@attrs.frozen
class OutputSettings:
    file: Path | None
    csv: Path | None
    series: Path | None
    state: Path | None
    pictures: tuple[Picture, ...]
    series_every: int
    state_every: int | None
    subdivisions: int | None
    forces: Groups
    fluxes: Groups
    probes: tuple[tuple[float, ...], ...]
    unit_force: float | None
    """The force whose coefficient is 1."""

    @classmethod
    def read(cls, table: Table, in_time: bool, density: Table) -> OutputSettings:
        keys = ("picture", "series_every", "state_every", "subdivisions", "forces", "fluxes", "probes")
        table.only(*_FILES, *keys, "reference", elsewhere=_ELSEWHERE)
        for key in ("series", "series_every", "state_every"):
            if table[key] and not in_time:
                raise ProblemError(
                    f"output.{key} is for a flow in time. Add a table [time], or leave it out."
                )
        for key, needed in {"series_every": "series", "state_every": "state", "reference": "forces"}.items():
            if table[key] and not table[needed]:
                raise ProblemError(f"output.{key} needs output.{needed}. Add that, or leave it out.")
        return cls(
            **{key: table[key].path(suffix) if table[key] else None for key, suffix in _FILES.items()},
            pictures=tuple(Picture.read(entry) for entry in table["picture"].one_or_more()),
            series_every=table["series_every"].whole() if table["series_every"] else 1,
            state_every=table["state_every"].whole() if table["state_every"] else None,
            subdivisions=table["subdivisions"].whole(0, 100) if table["subdivisions"] else None,
            forces=_groups(table["forces"]),
            fluxes=_groups(table["fluxes"]),
            probes=tuple(item.point() for item in table["probes"].items("a list of points, [[x, y], ...]")),
            unit_force=_unit_force(table["reference"]) * (density.positive() if density else 1)
            if table["reference"]
            else None,
        )

    @property
    def paths(self) -> list[Path]:
        files = (self.file, *(picture.file for picture in self.pictures), self.csv, self.series, self.state)
        return [path for path in files if path]

    def frames(self) -> list[Path]:
        """The files, of those that exist or are other outputs, that the series may replace."""
        if not self.series or not self.series.parent.is_dir():
            return []
        frame = re.compile(rf"{re.escape(self.series.stem)}_\d{{5,}}\.vtu")
        folder = self.series.parent.resolve()
        names = {path.name for path in folder.iterdir()}
        names |= {path.name for path in self.paths if path.parent.resolve() == folder}
        return [self.series.with_name(name) for name in sorted(names) if frame.fullmatch(name)]

    def on(self, mesh: Mesh) -> OutputSettings:
        """These settings with the mesh's own spelling of names, if each name, probe and picture suits it."""
        for point in self.probes:
            if len(point) != mesh.dim:
                raise ProblemError(f"The probe {place(point)} needs {mesh.dim} coordinates, like the mesh.")
            if not mesh.contains([point])[0]:
                raise ProblemError(
                    f"The probe {place(point)} is outside the mesh, or in a hole of it. The mesh spans "
                    f"{place(mesh.points.min(axis=0))} to {place(mesh.points.max(axis=0))}."
                )
        if (self.subdivisions or 0) > 1 and most_points(topology_of(mesh), self.subdivisions or 0) > TOO_MANY:
            raise ProblemError(
                "output.subdivisions would give files of gigabytes. Lower it, or leave it out."
            )
        return attrs.evolve(
            self,
            forces=_on(mesh, self.forces),
            fluxes=_on(mesh, self.fluxes),
            pictures=tuple(picture.on(mesh) for picture in self.pictures),
        )

    def measure(self, solution: Any) -> dict[str, Any]:
        """The forces, their coefficients, the fluxes and the probes, as --json gives them."""
        forces = {title: solution.force(names) for title, names in self.forces.items()}
        points = np.array(self.probes)
        samples = zip(points, solution.velocity(points), solution.pressure(points)) if self.probes else ()
        return {
            "forces": forces,
            "coefficients": {title: f / self.unit_force for title, f in forces.items() if self.unit_force},
            "fluxes": {title: solution.flux(names) for title, names in self.fluxes.items()},
            "probes": [{"point": x, "velocity": u, "pressure": p} for x, u, p in samples],
        }

    def headings(self, dim: int) -> list[str]:
        """Of the CSV file, after the time."""
        axes, probes = AXES[:dim], range(1, len(self.probes) + 1)
        fields = [*(f"velocity_{axis}" for axis in axes), "pressure"]
        return [
            *(f"force_{title}_{axis}" for title in self.forces for axis in axes),
            *(f"coefficient_{title}_{axis}" for title in self.forces for axis in axes if self.unit_force),
            *(f"flux_{title}" for title in self.fluxes),
            *(f"probe{number}_{field}" for number in probes for field in fields),
        ]

    def row(self, solution: Any) -> Iterator[float]:
        """The values under `headings`."""
        found = self.measure(solution)
        for vector in (*found["forces"].values(), *found["coefficients"].values()):
            yield from vector
        yield from found["fluxes"].values()
        for probe in found["probes"]:
            yield from (*probe["velocity"], probe["pressure"])


def _groups(entry: Table) -> Groups:
    if isinstance(entry.value, dict):
        return {title: part.names() for title, part in entry.entries().items()}
    return {"+".join(item.names()): item.names() for item in entry.one_or_more()}


def _on(mesh: Mesh, groups: Groups) -> Groups:
    spelt = {
        title: tuple(matching(name, mesh.boundaries) for name in names) for title, names in groups.items()
    }
    for name in sum(spelt.values(), ()):
        if name != "*" and name not in mesh.boundaries:
            raise ProblemError(unknown("boundary", name, mesh.boundaries))
    return spelt


def _unit_force(entry: Table) -> float:
    entry.only(
        "speed", "area", elsewhere={"velocity": "'speed'", "length": "'area', which in 2D is a length"}
    )
    speed = entry["speed"].positive()
    force = speed * speed * entry["area"].positive() / 2
    if not 0 < force < np.inf:
        entry.refuse("a speed and an area within the range of floating point")
    return force
