"""VTK's XML files of unstructured grids and of polygons: .vtu and .vtp, and .pvtu and .pvtp, which list pieces.

The layout is that of "VTK File Formats" in VTK's documentation.
"""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...checks.polyhedra import Polyhedra
from ..contents import Contents, renumbered
from ..parsing.files import find, load
from ..parsing.scanning import ending_at, integer, too_short, whole
from ..shapes import joined
from . import native, vtk_cells
from .vtu_arrays import Document


def read(path: Path) -> Contents:
    contents = Contents()
    document = Document(load(path))
    listed = _listed(document, path)
    for part in (Document(load(piece)) for piece in listed) if listed else [document]:
        pieces = part.root.findall("UnstructuredGrid/Piece") + part.root.findall("PolyData/Piece")
        if not pieces and not listed:
            raise MeshError(
                f"It has no piece of an unstructured grid; its type is {part.root.get('type')!r}. "
                "Convert it to .vtu, for example with ParaView's Merge Blocks."
            )
        for piece in pieces:
            _add_piece(contents, part, piece)
    fields = {array.get("Name"): array for array in document.root.findall("*/FieldData/DataArray")}
    if native.INDEX in fields:
        native.restore(
            contents, {name: document.array(fields[name]) for name in native.FIELDS if name in fields}
        )
    return contents


def sources(path: Path) -> list[Path]:
    return [path, *_listed(Document(load(path)), path)]


def _listed(document: Document, path: Path) -> list[Path]:
    names = [piece.attrib["Source"] for piece in document.root.findall("*/Piece[@Source]")]
    return list(dict.fromkeys(find(path.parent, name) for name in names))


def _add_piece(contents: Contents, document: Document, piece: Element) -> None:
    n_points = integer(piece.get("NumberOfPoints"), "NumberOfPoints")
    if not n_points:
        return
    coordinates = piece.find("Points/DataArray")
    if coordinates is None:
        raise MeshError("A piece has no Points. Export the file again.")
    points = document.array(coordinates, n_points, width=3)
    if points.shape[1:] not in ((2,), (3,)):
        raise MeshError('Its points do not have three components. Set NumberOfComponents="3".')
    faces = None
    if "NumberOfCells" in piece.attrib:
        arrays = _Section(document, piece, "Cells")
        cells = arrays.rows("connectivity", "offsets", arrays.count)
        types = arrays.integers("types", arrays.count)
        if (types == vtk_cells.POLYHEDRON).any():
            faces = _polyhedra(arrays, np.flatnonzero(types == vtk_cells.POLYHEDRON))
    else:
        sections = [_Section(document, piece, tag) for tag in ("Verts", "Lines", "Polys", "Strips")]
        parts = [section.rows("connectivity", "offsets", section.count) for section in sections]
        cells, types = joined(parts), np.repeat(vtk_cells.POLYDATA, [len(part) for part in parts])
    elements, source = vtk_cells.add_piece(contents, points, types, cells, faces)
    data = {
        array.get("Name", f"array {number}"): document.array(array, len(types))[source]
        for number, array in enumerate(piece.findall("CellData/DataArray"))
        if document.is_numeric(array)
    }
    vtk_cells.add_cell_data(contents, elements, data)


class _Section:
    """The integer arrays under one tag of a piece."""

    def __init__(self, document: Document, piece: Element, tag: str) -> None:
        self._document, self._tag = document, tag
        self.count = integer(piece.get(f"NumberOf{tag}", "0"), f"NumberOf{tag}")
        self.elements = {array.get("Name", "").lower(): array for array in piece.findall(f"{tag}/DataArray")}

    def integers(self, name: str, count: int | None = None) -> Array:
        if not self.count:
            return np.zeros(0, np.int64)
        if name not in self.elements:
            raise MeshError(f"Its {self._tag} lack the array {name!r}. Export the file again.")
        values = self._document.array(self.elements[name], count)
        if count is not None and values.ndim > 1:
            raise too_short(f"the array {name!r}")
        return whole(values.ravel(), f"the array {name!r}")

    def rows(self, values: str, ends: str, count: int | None = None) -> Ragged:
        offsets = self.integers(ends, count)
        return ending_at(self.integers(values), offsets, f"the array {values!r}")


def _polyhedra(arrays: _Section, cells: Array) -> Polyhedra:
    if "face_connectivity" not in arrays.elements:  # before VTK 9.4; other cells have the offset -1
        ends = arrays.integers("faceoffsets", arrays.count)[cells]
        return vtk_cells.face_streams(ending_at(arrays.integers("faces"), ends, "the array 'faces'"))
    loops = arrays.rows("face_connectivity", "face_offsets")
    faces = arrays.rows("polyhedron_to_faces", "polyhedron_offsets", arrays.count).take(cells)
    if np.bincount(renumbered(faces, len(loops)).values).max(initial=0) > 2:
        raise MeshError("One face belongs to more than two polyhedra. Export the file again.")
    return Polyhedra(loops.take(faces.values), faces.offsets)
