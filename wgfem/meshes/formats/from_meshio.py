"""meshio's meshes, and the formats that it reads rightly. On a bad file it prints, exits or never returns."""

import contextlib
import importlib
import io
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import Array, Ragged
from ..._errors import MeshError
from ..._text import read_bytes
from ..checks.inputs import as_loops
from ..checks.polyhedra import as_polyhedra
from . import shapes
from .contents import Contents, renumbered
from .parsing.files import suffix_of
from .vtk import vtk_cells

if TYPE_CHECKING:
    import meshio

_FORMATS = {  # suffix -> meshio's module, and whether it takes an open file of text, of bytes, or a name
    ".ply": ("ply", "bytes"),
    ".stl": ("stl", "name"),
    ".avs": ("avsucd", "text"),
}
_SHAPES = {
    "vertex": shapes.POINT,
    "line": shapes.LINE,
    "triangle": shapes.TRIANGLE,
    "quad": shapes.QUADRILATERAL,
    "polygon": shapes.POLYGON,
    "tetra": shapes.TETRAHEDRON,
    "pyramid": shapes.PYRAMID,
    "wedge": shapes.WEDGE,
    "hexahedron": shapes.HEXAHEDRON,
    "penta_prism": shapes.PENTAGONAL_PRISM,
    "hexa_prism": shapes.HEXAGONAL_PRISM,
    "polyhedron": shapes.POLYHEDRON,
}


class _Finite(io.FileIO):
    """A file that objects to being asked, again and again, for what comes after its end."""

    _misses = 0

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(buffer)
        self._misses += not size
        if self._misses > 100:
            raise EOFError("it ends too soon")
        return size or 0


def read(path: Path) -> Contents:
    if not path.is_file():
        read_bytes(path, MeshError)  # says why it cannot be read
    return contents_of(_guarded(path, *_FORMATS[suffix_of(path)]))


def contents_of(mesh: "meshio.Mesh") -> Contents:
    """Sets name groups, and so do the tags that meshio's readers of gmsh, Netgen and MED leave in cell data."""
    contents, points = Contents(), np.asarray(mesh.points, float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise MeshError("It has no points in 2 or 3 dimensions. Export it again.")
    contents.add_points(points)
    contents.connected = isinstance(mesh.info, dict) and bool(mesh.info.get("wgfem"))
    for number, block in enumerate(mesh.cells):
        kind = re.sub(r"\d+$", "", block.type.lower().removeprefix("vtk_lagrange_"))
        shape = _SHAPES.get(
            {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}.get(kind, kind)
        )
        if shape is None:
            raise MeshError(
                f"It has cells of the type {block.type!r}, which is not supported. Save it as VTU."
            )
        if not len(block.data):
            continue
        if shape == shapes.POLYHEDRON:
            elements = contents.add_polyhedra(as_polyhedra(block.data))
        else:
            elements = contents.add(shape, as_loops(block.data))
        arrays = {name: np.asarray(blocks[number]) for name, blocks in mesh.cell_data.items()}
        for name, blocks in mesh.cell_sets.items():
            if not name.startswith("gmsh:") and number < len(blocks) and blocks[number] is not None:
                contents.name(name, elements[_members(blocks[number], len(elements), "cell")])
        _add_tags(contents, mesh, elements, int(shapes.DIMENSIONS[shape]), arrays)
        vtk_cells.add_cell_data(
            contents, elements, arrays, tagged=not contents.connected and "gmsh:physical" not in arrays
        )
    for name, members in mesh.point_sets.items():
        contents.name_points(name, _members(members, len(points), "point"))
    return contents


def _members(numbers: Array, count: int, kind: str) -> Array:
    return renumbered(Ragged.of(np.asarray(numbers, np.int64).reshape(1, -1)), count, kind=kind).values


def _add_tags(
    contents: Contents, mesh: "meshio.Mesh", elements: Array, dim: int, arrays: dict[str, Array]
) -> None:
    entries = {
        name: np.ravel(entry).tolist()
        for name, entry in mesh.field_data.items()
        if isinstance(entry, list | np.ndarray)
    }
    names = {entry[0]: name for name, entry in entries.items() if entry[1:] == [dim]}
    if "netgen:index" in arrays:
        contents.tag(elements, arrays.pop("netgen:index"), names)
    if "gmsh:physical" in arrays and not contents.connected:
        tags = arrays["gmsh:physical"].astype(np.int64)
        contents.tag(elements[tags != 0], tags[tags != 0], names)
    if "cell_tags" in arrays and hasattr(mesh, "cell_tags"):
        families = arrays.pop("cell_tags")
        for family, groups in mesh.cell_tags.items():
            for name in groups:
                contents.name(name, elements[families == family])


def _guarded(path: Path, module: str, takes: str) -> Any:
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        reader = importlib.import_module(f"meshio.{module}").read
        try:
            if takes == "name":
                return reader(str(path))
            file = stack.enter_context(io.BufferedReader(_Finite(path)))
            return reader(io.TextIOWrapper(file, "utf-8-sig", "replace") if takes == "text" else file)
        except (Exception, SystemExit) as error:
            cause = str(error)[:200] or type(error).__name__
            raise MeshError(f"The {module} reader of meshio refuses it ({cause}). Export it again.") from None
