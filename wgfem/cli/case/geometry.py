"""[mesh]: a file or a generator, then extrusion, a mapping, names and shapes, in that order."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ... import meshes
from ..._data import AXES, Data
from ..._errors import MeshError, ProblemError, unknown
from ...meshes import Mesh, formats
from ...meshes.mesh import renamed
from ..formulas import Formula
from .outlines import OUTLINE, Outline, domain_of, read_shape, rounded
from .tables import Table, Vector, matching

_GRID = ("n", "bounds")
_GENERATORS = {
    "rectangles": _GRID,
    "triangles": (*_GRID, "diagonal"),
    "hexagons": _GRID,
    "nonconvex": _GRID,
    "boxes": _GRID,
    "tetrahedra": _GRID,
    "prisms": _GRID,
    "voronoi": ("n_cells", "bounds", "seed", "size", "smoothing", "periodic", "domain", "holes"),
}
_READING = ("curved", "dim")
_COMMON = ("extrude", "mapping", "curved", "boundaries", "regions", "shapes")

Pick = Formula | tuple[str, ...]
"""A test of centroids, or the groups to be joined."""


@attrs.frozen
class MeshSettings:
    file: Path | None
    generator: str | None
    arguments: Mapping[str, Any]
    extrusion: Mapping[str, Any] | None
    mapping: Vector | None
    curved: bool
    boundaries: Mapping[str, Pick]
    regions: Mapping[str, Pick]
    shapes: Mapping[str, meshes.Shape]
    constants: tuple[str, ...]

    @classmethod
    def read(cls, table: Table, saved: bool = False) -> MeshSettings:
        """With a `saved` mesh at hand, the table may only add to that."""
        table.only("file", "generator", "dim", *dict.fromkeys(sum(_GENERATORS.values(), ())), *_COMMON)
        if bool(table["file"]) + bool(table["generator"]) not in ((0, 1) if saved else (1,)):
            raise ProblemError(
                'Under [mesh] give either a file, as in file = "channel.msh", or a generator, as in '
                'generator = "hexagons" with n = 32.'
            )
        generator = table["generator"].choice(*_GENERATORS) if table["generator"] else None
        own = _GENERATORS[generator] if generator else _READING
        for key in table.entries():
            if key not in ("file", "generator", *own, *_COMMON):
                subject = f"{generator!r}, which takes {', '.join(own)}" if generator else "a file"
                raise ProblemError(f"mesh.{key} does not go with {subject}.")
        if table["curved"] and not (table["mapping"] or table["file"]):
            raise ProblemError(
                "mesh.curved goes with a mapping or a file. A round wall is named in [mesh.shapes]."
            )
        extrude = table["extrude"]
        extrude.only(*_GRID)
        return cls(
            table["file"].path() if table["file"] else None,
            generator,
            {key: _argument(key, table[key]) for key in own if table[key] or key in ("n", "n_cells")},
            {"n": extrude["n"].whole(), "bounds": extrude["bounds"].range((0, 1))} if extrude else None,
            table["mapping"].vector() if table["mapping"] else None,
            bool(table["curved"]) and table["curved"].flag(),
            {name: _pick(entry) for name, entry in table["boundaries"].entries().items()},
            {name: _pick(entry) for name, entry in table["regions"].entries().items()},
            {name: read_shape(entry) for name, entry in table["shapes"].entries().items()},
            tuple(table.constants),
        )

    def sources(self) -> list[Path]:
        return formats.sources(self.file) if self.file else []

    def mesh(self, saved: Mesh | None = None) -> Mesh:
        if self.file:
            mesh = meshes.read(self.file, **self.arguments)
        else:
            mesh = self._generated() if self.generator or saved is None else saved
        if self.extrusion:
            mesh = meshes.extrude(mesh, **self.extrusion)
        if self.mapping is not None:
            mesh = mesh.mapped(self.mapping.as_data(mesh.dim), self.curved)
        for name, pick in self.boundaries.items():
            if isinstance(pick, Formula):
                mesh = mesh.with_boundary(name, self._function(pick, mesh.dim))
            else:
                mesh = renamed(mesh, boundaries=_joined(mesh.boundaries, name, pick, "boundary"))
        for name, pick in self.regions.items():
            if isinstance(pick, Formula):
                mesh = mesh.with_region(name, self._function(pick, mesh.dim))
            else:
                mesh = renamed(mesh, regions=_joined(mesh.regions, name, pick, "region"))
        for name, shape in self.shapes.items():
            mesh = mesh.with_shape(matching(name, [*mesh.boundaries, *mesh.regions]), shape)
        return mesh

    def _generated(self) -> Mesh:
        arguments = dict(self.arguments)
        if "size" in arguments:
            arguments["size"] = self._function(arguments["size"], len(arguments.get("bounds", "xy")))
        if "domain" not in arguments and "holes" not in arguments:
            mesh: Mesh = getattr(meshes, str(self.generator))(**arguments)
            return mesh
        if "domain" in arguments and "bounds" in arguments:
            raise ProblemError("Under [mesh] give bounds or a domain, not both.")
        outer = arguments.pop("domain", None) or Outline.box(arguments.pop("bounds", [(0, 1), (0, 1)]))
        outlines = [outer, *arguments.pop("holes", [])]
        return rounded(meshes.voronoi(**arguments, domain=domain_of(outlines)), outlines)

    def _function(self, formula: Formula, dim: int) -> Data:
        formula.require(AXES[:dim], self.constants)
        return formula.as_data()


def _argument(key: str, entry: Table) -> Any:
    match key:
        case "n" | "n_cells" if not entry:
            entry.refuse(f"the number of cells{' along each axis' * (key == 'n')}, as in {key} = 32")
        case "n" if isinstance(entry.value, list):
            return [item.whole() for item in entry.one_or_more()]
        case "n" | "n_cells":
            return entry.whole()
        case "curved":
            return entry.flag()
        case "dim":
            return entry.whole(2, 3)
        case "seed":
            return entry.whole(0)
        case "smoothing":
            return entry.whole(0, 10_000)
        case "bounds":
            return entry.ranges()
        case "periodic":
            return (
                [item.flag() for item in entry.one_or_more()]
                if isinstance(entry.value, list)
                else entry.flag()
            )
        case "diagonal":
            return entry.choice("rising", "falling")
        case "size":
            return entry.formula()
        case "domain":
            return Outline.read(entry)
    return [Outline.read(item) for item in entry.items(f"a list of holes, each {OUTLINE}")]


def _pick(entry: Table) -> Pick:
    if isinstance(entry.value, str) and not entry.formula().names:
        entry.refuse(f'a test such as "x < 1e-9", or a list of names such as ["{entry.value:.20}"]')
    return entry.formula() if isinstance(entry.value, str) else entry.names()


def _joined(groups: Mapping[str, Any], name: str, parts: tuple[str, ...], kind: str) -> dict[str, Any]:
    members = []
    for part in (matching(part, groups) for part in parts):
        if part not in groups:
            raise MeshError(unknown(kind, part, groups))
        members.append(groups[part])
    return {**groups, name: np.concatenate(members)}
