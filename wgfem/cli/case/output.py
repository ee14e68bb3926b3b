"""[output]: what is measured, and the files that are written."""

from __future__ import annotations

import re
from pathlib import Path

import attrs

from ..._errors import ProblemError
from ...meshes import Mesh
from ...meshes.mesh import topology_of
from ...output.pieces import most_points
from ...output.vtu import TOO_MANY
from ..results import Contents
from .measures import Measures
from .pictures import Picture
from .profiles import Line, WallShear
from .tables import Table

_FILES = {"file": ".vtu .pvtu", "csv": ".csv", "series": ".pvd", "state": ".npz", "transport_state": ".npz"}
_ELSEWHERE = {
    "vtu": "'file'",
    "pvd": "'series'",
    "checkpoint": "'state'",
    "checkpoint_every": "'state_every'",
}


@attrs.frozen
class OutputSettings:
    file: Path | None
    csv: Path | None
    series: Path | None
    state: Path | None
    transport_state: Path | None
    pictures: tuple[Picture, ...]
    animations: tuple[Picture, ...]
    profiles: tuple[Line | WallShear, ...]
    series_every: int
    state_every: int | None
    subdivisions: int | None
    measures: Measures
    estimate: bool

    @classmethod
    def read(cls, table: Table, in_time: bool, transport: bool) -> OutputSettings:
        keys = ("picture", "animation", "line", "wall_shear", "series_every", "state_every", "subdivisions")
        table.only(*_FILES, *keys, *Measures.KEYS, "estimate", elsewhere=_ELSEWHERE)
        time, state = ("transport.time", "transport_state") if transport else ("time", "state")
        for key in ("series", "series_every", "state_every", "animation"):
            if table[key] and not in_time:
                raise ProblemError(
                    f"output.{key} is for a run in time. Add a table [{time}], or leave it out."
                )
        for key, needed in {"series_every": "series", "state_every": state, "reference": "forces"}.items():
            if table[key] and not table[needed]:
                raise ProblemError(f"output.{key} needs output.{needed}. Add that, or leave it out.")
        if table["transport_state"] and not transport:
            raise ProblemError(
                "output.transport_state needs a table [transport]. A flow goes to output.state."
            )
        return cls(
            **{
                key: table[key].path(*suffix.split()) if table[key] else None
                for key, suffix in _FILES.items()
            },
            pictures=tuple(Picture.read(entry) for entry in table["picture"].one_or_more()),
            animations=tuple(Picture.read(entry, moving=True) for entry in table["animation"].one_or_more()),
            profiles=(
                *map(Line.read, table["line"].one_or_more()),
                *map(WallShear.read, table["wall_shear"].one_or_more()),
            ),
            series_every=table["series_every"].whole() if table["series_every"] else 1,
            state_every=table["state_every"].whole() if table["state_every"] else None,
            subdivisions=table["subdivisions"].whole(0, 100) if table["subdivisions"] else None,
            measures=Measures.read(table),
            estimate=bool(table["estimate"]) and table["estimate"].flag(),
        )

    @property
    def paths(self) -> list[Path]:
        own = [
            *(part.file for part in self.pictures + self.animations),
            *(part.file for part in self.profiles),
        ]
        files = (self.file, *own, self.csv, self.series, self.state, self.transport_state)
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

    def on(self, mesh: Mesh, contents: Contents) -> OutputSettings:
        """These settings with the mesh's own spelling of names, if each name, point and picture suits it."""
        if (self.subdivisions or 0) > 1 and most_points(topology_of(mesh), self.subdivisions or 0) > TOO_MANY:
            raise ProblemError(
                "output.subdivisions would give files of gigabytes. Lower it, or leave it out."
            )
        return attrs.evolve(
            self,
            measures=self.measures.on(mesh, contents),
            pictures=tuple(picture.on(mesh, contents) for picture in self.pictures),
            animations=tuple(
                picture.on(mesh, attrs.evolve(contents, indicators=())) for picture in self.animations
            ),
            profiles=tuple(profile.on(mesh, contents) for profile in self.profiles),
        )
