"""XDMF 2 and 3, as "XDMF Model and Format" gives them. A series in time gives its first step.

A further grid on the same points with one integer attribute is how FEniCS marks faces and cells: its values
name groups. Such a grid may also lie in a file of its own, beside the mesh.
"""

import contextlib
import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...._arrays import Array, Ragged, offsets_of
from ...._errors import MeshError
from ...checks.polyhedra import Polyhedra
from .. import shapes
from ..contents import Contents, renumbered
from ..parsing.files import Allowance, head, stem_of, suffix_of
from ..parsing.scanning import integer, runs, too_short, walkable, whole
from . import vtk_cells
from .marks import Marks, name_marks
from .xdmf_arrays import Document, dimensions, option

_TYPES = (  # names, code in a mixed topology, shape, number of nodes or 0 if it is given
    (("polyvertex",), 1, shapes.POINT, 0),
    (("polyline",), 2, shapes.LINE, 0),
    (("polygon",), 3, shapes.POLYGON, 0),
    (("triangle",), 4, shapes.TRIANGLE, 3),
    (("quadrilateral",), 5, shapes.QUADRILATERAL, 4),
    (("tetrahedron",), 6, shapes.TETRAHEDRON, 4),
    (("pyramid",), 7, shapes.PYRAMID, 5),
    (("wedge",), 8, shapes.WEDGE, 6),
    (("hexahedron",), 9, shapes.HEXAHEDRON, 8),
    (("polyhedron",), 16, shapes.POLYHEDRON, 0),
    (("edge_3",), 34, shapes.LINE, 3),
    (("quadrilateral_9", "quad_9"), 35, shapes.QUADRILATERAL, 9),
    (("triangle_6", "tri_6"), 36, shapes.TRIANGLE, 6),
    (("quadrilateral_8", "quad_8"), 37, shapes.QUADRILATERAL, 8),
    (("tetrahedron_10", "tet_10"), 38, shapes.TETRAHEDRON, 10),
    (("pyramid_13",), 39, shapes.PYRAMID, 13),
    (("wedge_15",), 40, shapes.WEDGE, 15),
    (("wedge_18",), 41, shapes.WEDGE, 18),
    (("hexahedron_20", "hex_20"), 48, shapes.HEXAHEDRON, 20),
    (("hexahedron_24", "hex_24"), 49, shapes.HEXAHEDRON, 24),
    (("hexahedron_27", "hex_27"), 50, shapes.HEXAHEDRON, 27),
)
_BY_NAME = {name: (shape, size) for names, _, shape, size in _TYPES for name in names}
_BY_CODE = {code: (shape, size) for _, code, shape, size in _TYPES}


_TOPOLOGY = re.compile(rb"<topology[^>]*type=.(\w{3})")
_FACES = {2: {b"pol", b"edg"}, 3: {b"tri", b"qua"}}  # how their types begin
_ENDINGS = re.compile(
    r"(?i)[-_.]?(facets?|boundar(y|ies)|mf|mt|ft|lines?|edges?|surfaces?)([-_]?(region|tags|markers?))?"
)


def sources(path: Path) -> list[Path]:
    files = _files(path)
    for other in _beside(path, 2, 3):
        with contextlib.suppress(MeshError):
            files += _files(other)
    return files


def _files(path: Path) -> list[Path]:
    document = Document(path)
    return [path, *filter(None, map(document.file_of, document.root.iter("DataItem")))]


def _is_named_after(file: Path, mesh: Path) -> bool:
    stem = stem_of(mesh)
    return stem_of(file).startswith(stem) and bool(_ENDINGS.fullmatch(stem_of(file)[len(stem) :]))


def _beside(path: Path, *dims: int) -> list[Path]:
    """The other XDMF files of the folder that, by name or by their start, could mark the faces of such a mesh."""
    found = []
    for other in sorted(path.parent.iterdir()):
        if suffix_of(other) in (".xdmf", ".xmf") and other.name != path.name:
            with contextlib.suppress(MeshError, OSError):
                kinds = set(_TOPOLOGY.findall(head(other).lower()))
                if _is_named_after(other, path) or any(
                    kinds and kinds <= _FACES.get(dim, set()) for dim in dims
                ):
                    found.append(other)
    return found


def read(path: Path) -> Contents:
    reader = _Reader(path)
    contents, marks = reader.contents, reader.marks
    if contents.count and not any(mark.dim < reader.dim for mark in marks):
        marks += _marks_beside(path, contents, reader.dim)
    name_marks(contents, marks)
    return contents


def _marks_beside(path: Path, contents: Contents, dim: int) -> list[Marks]:
    """Add the marked faces of the files that are named after this one, or that have the same points."""
    points, found = contents.points, []
    for file in _beside(path, dim):
        try:
            other = _Reader(file)
        except MeshError as error:
            if _is_named_after(file, path):
                contents.notes.append(f"The markers in {file.name} are left out. {error}")
            continue
        if any(mark.dim == dim - 1 for mark in other.marks) and (
            _is_named_after(file, path) or np.array_equal(other.contents.points, points)
        ):
            found.append((file, other))
    marks = []
    for file, other in [entry for entry in found if entry[0].name.startswith(stem_of(path))] or found:
        own = other.contents
        first = 0 if np.array_equal(own.points, points) else contents.add_points(own.points)
        kinds, nodes = np.concatenate(own.shapes), shapes.joined(own.nodes)
        for mark in (mark for mark in other.marks if mark.dim == dim - 1):
            faces = nodes.take(mark.elements)
            elements = contents.add(kinds[mark.elements], Ragged(faces.values + first, faces.offsets))
            marks.append(Marks(mark.dim, (*mark.labels[:2], stem_of(file)), elements, mark.tags))
    return marks


class _Reader:
    def __init__(self, path: Path) -> None:
        self.document, self.contents = Document(path), Contents()
        self.marks: list[Marks] = []
        self._points: dict[object, tuple[int, int]] = {}  # geometry -> its first point and their number
        self._elements: dict[object, Array] = {}
        self._dims: dict[object, int] = {}
        document = self.document
        waiting, seen = document.children(document.root, "Domain")[:1], set()
        while waiting:
            grid = waiting.pop()
            if grid not in seen:
                seen.add(grid)
                parts = document.children(grid, "Grid")
                waiting += parts[:1] if option(grid, "CollectionType").lower() == "temporal" else parts[::-1]
                if grid.tag == "Grid" and not parts:
                    self.add_grid(grid)
        self.dim = max(self._dims.values(), default=0)

    def _identity(self, element: Element) -> object:
        """Equal for elements that refer to the same data."""
        items = self.document.children(element, "DataItem")
        return tuple(item if len(item) else (item.text or "").strip() for item in items) or element

    def add_grid(self, grid: Element) -> None:
        document, contents = self.document, self.contents
        topologies, geometries = document.children(grid, "Topology"), document.children(grid, "Geometry")
        if not topologies or not geometries:
            raise MeshError(f"The grid {option(grid, 'Name')!r} lacks a Topology or a Geometry. Add both.")
        place, is_first = self._identity(geometries[0]), not contents.count
        key, shared = (place, self._identity(topologies[0])), place in self._points
        kind = option(topologies[0], "TopologyType", "Type").lower()
        if key not in self._elements and kind.endswith("mesh"):
            points = self._geometry(geometries[0])
            self._points[place] = len(contents.points), len(points)
            counts = dimensions(topologies[0], "NumberOfElements")[::-1][:3] or [0]
            self._elements[key] = vtk_cells.add_grid(contents, counts, points)
        elif key not in self._elements:
            if not shared:
                points = self._geometry(geometries[0])
                self._points[place] = contents.add_points(points), len(points)
            self._elements[key] = self._topology(topologies[0], kind, *self._points[place])
        elements = self._elements[key]
        dim = self._dims.setdefault(key, int(shapes.DIMENSIONS[contents.shapes[-1]].max(initial=0)))
        arrays = {}
        for attribute in document.children(grid, "Attribute"):
            if option(attribute, "Center").lower() == "cell" and len(elements):
                values = document.array(attribute)
                if values.size % len(elements) or not values.size:
                    raise too_short(f"the attribute {option(attribute, 'Name')!r}")
                shape = (-1,) if values.size == len(elements) else (len(elements), -1)
                arrays[option(attribute, "Name", default="attribute")] = values.reshape(shape)
        tags = next(iter(arrays.values())) if len(arrays) == 1 else None
        if tags is not None and vtk_cells.are_tags(tags) and vtk_cells.GHOSTS not in arrays:
            marked = (tags >= 0) & (tags < 2**62)  # FEniCS leaves the rest at -1, signed or not
            # Parts of one mesh have points of their own, and their names are not those of groups.
            labels = (
                next(iter(arrays)),
                option(grid, "Name") * (shared or dim < max(self._dims.values())),
                "",
            )
            self.marks.append(Marks(dim, labels, elements[marked], tags[marked]))
            if shared and not is_first and len(elements) != len(next(iter(self._elements.values()))):
                arrays = {}
        vtk_cells.add_cell_data(contents, elements, arrays, tagged=len(arrays) > 1)
        for subset in document.children(grid, "Set"):
            self._add_set(subset, elements, *self._points[place])

    def _add_set(self, subset: Element, elements: Array, first: int, n_points: int) -> None:
        kind, name = option(subset, "SetType", "Type").lower(), option(subset, "Name")
        if name and kind in ("cell", "node"):
            members = Ragged.of(whole(self.document.array(subset), f"the set {name!r}").reshape(1, -1))
            if kind == "cell":
                self.contents.name(name, elements[renumbered(members, len(elements), kind="cell").values])
            else:
                self.contents.point_groups[name] = renumbered(members, n_points, to=first).values

    def _geometry(self, geometry: Element) -> Array:
        kind = option(geometry, "GeometryType", "Type", default="XYZ").upper()
        if kind in ("XY", "XYZ"):
            values = self.document.array(geometry)
            width = values.shape[-1] if values.ndim > 1 and values.shape[-1] in (2, 3) else len(kind)
            if values.size % width:
                raise too_short("the Geometry")
            return values.reshape(-1, width).astype(float)
        axes = [
            self.document.values(item).ravel() for item in self.document.children(geometry, "DataItem")[:3]
        ]
        if kind in ("X_Y", "X_Y_Z") and len(axes) > 1 and len({len(axis) for axis in axes}) == 1:
            return np.column_stack(axes).astype(float)
        if kind in ("VXVY", "VXVYVZ") and len(axes) > 1:
            Allowance(sum(axis.nbytes for axis in axes)).spend(shapes.GRID_BYTES * math.prod(map(len, axes)))
            return shapes.grid_points(axes).astype(float)
        raise MeshError(
            f"Its Geometry of the type {kind!r} is incomplete or not supported. Give the points as XYZ."
        )

    def _topology(self, topology: Element, kind: str, first: int, n_points: int) -> Array:
        what = "the Topology"
        if kind != "mixed" and kind not in _BY_NAME:
            raise MeshError(
                f"Its Topology has the type {kind!r}, which is not supported. Export linear cells."
            )
        values = whole(self.document.array(topology), what)
        base = integer(option(topology, "BaseOffset", default="0"), what)
        if kind in ("mixed", "polyhedron"):
            kinds, nodes, faces = _mixed(values.ravel(), None if kind == "mixed" else 16)
            if len(faces):
                self.contents.polyhedra.append(
                    Polyhedra(renumbered(faces.loops, n_points, base, first), faces.offsets)
                )
            return self.contents.add(kinds, renumbered(nodes, n_points, base, first))
        shape, size = _BY_NAME[kind]
        default = values.shape[-1] if values.ndim > 1 else shapes.CORNERS[shape]
        size = size or integer(option(topology, "NodesPerElement", default=str(default)), what)
        if values.ndim == 2 and values.shape[1] > size > 2:  # FEniCS keeps the plain name at higher orders
            size = values.shape[1]
        if not 0 < size < 2**31 or values.size % size:
            raise too_short(what)
        return self.contents.add(
            shape, renumbered(Ragged.of(values.reshape(-1, size)), n_points, base, first)
        )


def _mixed(values: Array, only: int | None) -> tuple[Array, Ragged, Polyhedra]:
    """Shapes, nodes and polyhedra from cells that each follow their code, unless there is `only` one."""
    what = "the Topology"
    view, position = walkable(values), 0
    cells, faces, counts = [], [], []

    def take() -> int:
        nonlocal position
        if position >= len(view) or view[position] < 0:
            raise too_short(what)
        position += 1
        return view[position - 1]

    while position < len(view):
        code = only or take()
        if code not in _BY_CODE:
            raise MeshError(
                f"Its mixed Topology has a cell of the unknown type {code}. Export the file again."
            )
        shape, size = _BY_CODE[code]
        if shape == shapes.POLYHEDRON:
            counts.append(take())
            for _ in range(counts[-1]):
                length = take()
                faces.append((position, length))
                position += length
        else:
            size = size or take()
        cells.append((shape, position, size))
        position += size
    kinds, starts, sizes = np.array(cells, np.int64).reshape(-1, 3).T
    face_starts, face_sizes = np.array(faces, np.int64).reshape(-1, 2).T
    loops = runs(values, face_starts, face_sizes, what)
    return kinds, runs(values, starts, sizes, what), Polyhedra(loops, offsets_of(np.array(counts, np.int64)))
