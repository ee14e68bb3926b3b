"""VTK's XML files: grids and polygons, whole, in pieces or in named blocks.

The layout is that of "VTK File Formats" in VTK's documentation.
"""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...checks.polyhedra import Polyhedra
from ..contents import Contents, Labels, renumbered
from ..parsing.files import find, load, stem_of
from ..parsing.scanning import Stream, ending_at, integer, too_short, whole
from ..shapes import DIMENSIONS, GRID_BYTES, grid_points, joined
from . import beside, native, vtk_cells
from .vtu_arrays import Document

_GRIDS = ("StructuredGrid", "RectilinearGrid", "ImageData")


def read(path: Path) -> Contents:
    contents, document = Contents(), Document(load(path))
    blocks = _blocks(document, path)
    added = [(names, _add_file(contents, Document(load(file)), file)) for file, names in blocks]
    if not blocks:
        _add_file(contents, document, path)
    dims = DIMENSIONS[np.concatenate([np.zeros(0, np.int64), *contents.shapes])]
    top, leaves = dims.max(initial=0), [names[-1] for names, _ in added if names]
    for names, elements in added:
        own = dims[elements].max(initial=0)
        # Blocks of cells that all have one name, as OpenFOAM's regions do, go by the blocks round them.
        shared = own == top and len(names) > 1 and leaves.count(names[-1]) > 1
        for name in names[-2:-1] if shared else names[-1:]:
            contents.name(name, elements[dims[elements] == own])
    fields = {array.get("Name"): array for array in document.root.findall("*/FieldData/DataArray")}
    if native.INDEX in fields:
        native.restore(
            contents, {name: document.array(fields[name]) for name in native.FIELDS if name in fields}
        )
    else:
        _add_surfaces(contents, document, beside.simvascular_surfaces(path))
    return contents


def sources(path: Path) -> list[Path]:
    document = Document(load(path))
    files = [path, *_pieces(document, path), *beside.simvascular_surfaces(path)]
    for file, _ in _blocks(document, path):
        files += [file, *_pieces(Document(load(file)), file)]
    return files


def _blocks(document: Document, path: Path) -> list[tuple[Path, tuple[str, ...]]]:
    is_composite = document.root.get("type", "").startswith(("vtkMulti", "vtkPartitioned"))
    return list(dict(beside.blocks(document.root, path.parent)).items()) if is_composite else []


def _pieces(document: Document, path: Path) -> list[Path]:
    names = [piece.attrib["Source"] for piece in document.root.findall("*/Piece[@Source]")]
    return list(dict.fromkeys(find(path.parent, name) for name in names))


def _add_file(contents: Contents, document: Document, path: Path) -> Array:
    """Add the pieces that a file holds or lists, and return the new elements."""
    listed, first = _pieces(document, path), contents.count
    for part in (Document(load(piece)) for piece in listed) if listed else [document]:
        sets = [child for child in part.root if child.tag in ("UnstructuredGrid", "PolyData", *_GRIDS)]
        if not listed and not any(len(data) for data in sets):
            raise MeshError(
                f"It has no piece of an unstructured grid; its type is {part.root.get('type')!r}. "
                "Convert it to .vtu, for example with ParaView's Merge Blocks."
            )
        for data in sets:
            for piece in data.findall("Piece"):
                _add_piece(contents, part, data, piece)
    return np.arange(first, contents.count)


def _add_surfaces(contents: Contents, volume: Document, files: list[Path]) -> None:
    """SimVascular's boundaries. Their points may be less precise than the volume's, and so go by their numbers."""
    points, key = contents.points, "*/Piece/PointData/DataArray[@Name='GlobalNodeID']"
    for file in files:
        document, surface = Document(load(file)), Contents()
        _add_file(surface, document, file)
        own, given = (
            whole(each.array(array).ravel(), "GlobalNodeID")
            if (array := each.root.find(key)) is not None
            else None
            for each in (volume, document)
        )
        labels = own if own is not None and len(own) == len(points) else 1 + np.arange(len(points))
        numbers = np.zeros(0, np.int64) if given is None else Labels(labels, "node").search(given)
        if (
            len(numbers) != len(surface.points)
            or not len(points)
            or not (
                (numbers >= 0).all()
                and np.allclose(points[numbers], surface.points, 1e-5, 1e-5 * np.abs(points).max())
            )
        ):
            numbers = contents.add_points(surface.points) + np.arange(len(surface.points))
        for kinds, nodes in zip(surface.shapes, surface.nodes):
            flat = np.flatnonzero(DIMENSIONS[kinds] < 3)
            faces = Ragged(numbers[nodes.values], nodes.offsets).take(flat)
            contents.name(stem_of(file), contents.add(kinds[flat], faces))


def _add_piece(contents: Contents, document: Document, data: Element, piece: Element) -> None:
    if data.tag in _GRIDS:
        elements = _add_grid(contents, document, data, piece)
        source, count = np.arange(len(elements)), len(elements)
    elif integer(piece.get("NumberOfPoints"), "NumberOfPoints"):
        elements, source, count = _add_cells(contents, document, piece)
    else:
        return
    arrays = {
        array.get("Name", f"array {number}"): document.array(array, count)[source]
        for number, array in enumerate(piece.findall("CellData/DataArray"))
        if document.is_numeric(array)
    }
    vtk_cells.add_cell_data(contents, elements, arrays)
    for ghosts in piece.findall(f"PointData/DataArray[@Name='{vtk_cells.GHOSTS}']"):
        vtk_cells.hide_cells_at(contents, elements, document.array(ghosts))


def _points(document: Document, piece: Element, count: int) -> Array:
    coordinates = piece.find("Points/DataArray")
    if coordinates is None:
        raise MeshError("A piece has no Points. Export the file again.")
    points = document.array(coordinates, count, width=3)
    if points.shape[1:] not in ((2,), (3,)):
        raise MeshError('Its points do not have three components. Set NumberOfComponents="3".')
    return points


def _add_grid(contents: Contents, document: Document, data: Element, piece: Element) -> Array:
    def given(element: Element, name: str, default: str, count: int) -> Array:
        return Stream.of(element.get(name, default).encode(), name).take("f8", count)

    low, high = whole(given(piece, "Extent", "", 6), "Extent").reshape(3, 2).T
    counts = (high - low + 1).clip(0).tolist()
    if data.tag == "StructuredGrid":
        return vtk_cells.add_grid(contents, counts, _points(document, piece, math.prod(counts)))
    document.allowance.spend(GRID_BYTES * math.prod(max(count, 1) for count in counts))
    if data.tag == "ImageData":
        steps = grid_points([start + np.arange(count) for start, count in zip(low, counts)])
        turn = given(data, "Direction", "1 0 0 0 1 0 0 0 1", 9).reshape(3, 3)
        points = given(data, "Origin", "0 0 0", 3) + (steps * given(data, "Spacing", "1 1 1", 3)) @ turn.T
    else:
        arrays = piece.findall("Coordinates/DataArray")
        axes = [document.array(array, count) for array, count in zip(arrays, counts)]
        if len(axes) != 3 or any(axis.ndim > 1 for axis in axes):
            raise too_short("the Coordinates")
        points = grid_points(axes)
    return vtk_cells.add_grid(contents, counts, points)


def _add_cells(contents: Contents, document: Document, piece: Element) -> tuple[Array, Array, int]:
    """The new elements, the cell of each, and the number of cells."""
    points = _points(document, piece, integer(piece.get("NumberOfPoints"), "NumberOfPoints"))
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
    return *vtk_cells.add_piece(contents, points, types, cells, faces), len(types)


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
