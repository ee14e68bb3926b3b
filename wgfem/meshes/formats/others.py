"""The formats that meshio reads rightly, behind one guard: on a bad file it prints, exits or never returns."""

import contextlib
import importlib
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._errors import MeshError, unknown
from ..._text import read_bytes
from . import shapes
from .choice import SUFFIXES
from .contents import Contents
from .parsing.files import suffix_of
from .vtk import vtk_cells

_FORMATS = {  # suffix -> meshio's module, and whether it takes an open file of text, of bytes, or a name
    ".ply": ("ply", "bytes"),
    ".stl": ("stl", "name"),
    ".med": ("med", "name"),
    ".vol": ("netgen", "name"),
    ".bdf": ("nastran", "text"),
    ".nas": ("nastran", "text"),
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
    if suffix_of(path) not in _FORMATS:
        known = sorted({*_FORMATS, ".foam", *SUFFIXES})
        raise MeshError(f"The suffix tells the format. {unknown('suffix', path.suffix, known)}")
    mesh = _guarded(path, *_FORMATS[suffix_of(path)])
    contents = Contents()
    if mesh.points.ndim != 2 or mesh.points.shape[1] not in (2, 3):
        raise MeshError("It has no points in 2 or 3 dimensions. Export it again.")
    contents.add_points(mesh.points)
    for number, block in enumerate(mesh.cells):
        shape = _SHAPES.get(re.sub(r"\d+$", "", block.type))
        if shape is None:
            raise MeshError(
                f"It has cells of the type {block.type!r}, which is not supported. Save it as VTU."
            )
        elements = contents.add(shape, np.asarray(block.data, np.int64))
        arrays = {name: np.asarray(blocks[number]) for name, blocks in mesh.cell_data.items()}
        _add_names(contents, mesh, elements, int(shapes.DIMENSIONS[shape]), arrays)
        vtk_cells.add_cell_data(contents, elements, arrays)
    return contents


def _add_names(contents: Contents, mesh: Any, elements: Array, dim: int, arrays: dict[str, Array]) -> None:
    """Make groups of Netgen's indices and of MED's families, and take these out of the arrays."""
    if "netgen:index" in arrays:
        names = {int(entry[0]): name for name, entry in mesh.field_data.items() if list(entry[1:]) == [dim]}
        contents.tag(elements, arrays.pop("netgen:index"), names)
    if "cell_tags" in arrays:
        families = arrays.pop("cell_tags")
        for family, groups in getattr(mesh, "cell_tags", {}).items():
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
