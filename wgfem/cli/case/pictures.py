"""output.picture and output.animation: one or several, checked before there is a solution to draw."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

from ..._data import AXES
from ..._errors import ProblemError, unknown
from ...meshes import Mesh
from ...output import animation
from ..results import Contents
from .tables import Table, matching

SUFFIXES = (".png", ".pdf", ".svg")


def _plane(entry: Table) -> Any:
    if not isinstance(entry.value, dict):
        return entry.choice(*AXES)
    entry.only(*AXES)
    if len(entry.value) != 1:
        entry.refuse('an axis, "y", or an axis and a place, { y = 0.25 }')
    return next((axis, level.number()) for axis, level in entry.entries().items())


_FRAME: dict[str, Callable[[Table], Any]] = {
    "window": Table.ranges,
    "plane": _plane,
    "aspect": Table.positive,
}
_COLOURS: dict[str, Callable[[Table], Any]] = {
    "limits": Table.range,
    "edges": Table.flag,
    "streamlines": Table.flag,
    "contours": lambda entry: entry.whole(1, 1000),
}


@attrs.frozen
class Picture:
    file: Path
    field: str | None
    options: Mapping[str, Any]
    every: int = 1
    """The steps from one frame of an animation to the next."""

    @classmethod
    def read(cls, entry: Table, moving: bool = False) -> Picture:
        suffixes = animation.SUFFIXES if moving else SUFFIXES
        if not isinstance(entry.value, dict):
            return cls(entry.path(*suffixes), None, {})
        field = entry["field"].text() if entry["field"] else None
        if moving and field == "mesh":
            entry["field"].refuse("a field that changes, and edges = true to show the cells")
        readers = (
            _FRAME if field == "mesh" else _FRAME | _COLOURS | ({"fps": Table.positive} if moving else {})
        )
        entry.only("file", "field", *readers, *["every"] * moving)
        options = {key: read(entry[key]) for key, read in readers.items() if entry[key]}
        return cls(
            entry["file"].path(*suffixes), field, options, entry["every"].whole() if entry["every"] else 1
        )

    def on(self, mesh: Mesh, contents: Contents) -> Picture:
        """The picture, if the result on this mesh can be drawn so."""
        from ...output.drawing.sheets import FieldOptions, Sheet

        known = drawable(mesh, contents)
        field = matching(self.field or known[0], known)
        if field not in known:
            raise ProblemError(unknown("field to draw", field, known))
        if self.options.get("streamlines") and not contents.flow:
            raise ProblemError(f"Streamlines in {self.file} need a flow on this mesh. Leave them out.")
        options = {key: value for key, value in self.options.items() if key != "fps"}
        view = Sheet(None, mesh, FieldOptions(**options)).view
        if "window" in options or "plane" in options:
            view.spread(mesh.cell_measures)  # refuses a view with no cell in it
        return attrs.evolve(self, field=field)


def drawable(mesh: Mesh, contents: Contents) -> list[str]:
    """The names that `plot` will take for the result, the default first."""
    ranks = contents.probed | ({"vorticity": mesh.dim - 2, "pseudostress": 2} if contents.fluid else {})
    parts = [
        f"{name}_{''.join(axes)}"
        for name, rank in ranks.items()
        for axes in itertools.product(AXES[: mesh.dim], repeat=rank)
        if rank
    ]
    data = [
        name for name, values in mesh.cell_data.items() if values.ndim == 1 and values.dtype.kind in "biuf"
    ]
    flow = ["speed", *["stream_function"] * (mesh.dim == 2)] if contents.flow else []
    return list(
        dict.fromkeys(
            [
                *["concentration"] * contents.transport,
                *flow,
                *ranks,
                "mesh",
                *parts,
                *data,
                *contents.indicators,
            ]
        )
    )
