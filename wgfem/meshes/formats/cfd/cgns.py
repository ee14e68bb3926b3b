"""CGNS: unstructured zones, with NGON and NFACE too, and structured ones. The zones of a base are joined.

The rules are those of the CGNS Standard Interface Data Structures (SIDS).
"""

from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged, offsets_of
from ...._errors import MeshError
from ...checks.polyhedra import Polyhedra
from .. import shapes
from ..contents import Contents, Labels, renumbered
from ..parsing.scanning import Stream, counted_rows, ending_at, runs, too_short, walkable
from ..vtk.vtk_cells import add_grid
from .cgns_nodes import Node, tree

_MIXED, _NGON, _NFACE = 20, 22, 23
_NODES = {  # shape -> ElementType_t -> number of nodes
    shapes.POINT: {2: 1},
    shapes.LINE: {3: 2, 4: 3, 24: 4, 40: 5},
    shapes.TRIANGLE: {5: 3, 6: 6, 25: 9, 26: 10, 41: 12, 42: 15},
    shapes.QUADRILATERAL: {7: 4, 8: 8, 9: 9, 27: 12, 28: 16, 43: 16, 44: 25},
    shapes.TETRAHEDRON: {10: 4, 11: 10, 29: 16, 30: 20, 45: 22, 46: 34, 47: 35},
    shapes.PYRAMID: {12: 5, 13: 14, 21: 13, 31: 21, 32: 29, 33: 30, 48: 29, 49: 50, 50: 55},
    shapes.WEDGE: {14: 6, 15: 15, 16: 18, 34: 24, 35: 38, 36: 40, 51: 33, 52: 66, 53: 75},
    shapes.HEXAHEDRON: {17: 8, 18: 20, 19: 27, 37: 32, 38: 56, 39: 64, 54: 44, 55: 98, 56: 125},
}
_TYPES = {code: (shape, size) for shape, sizes in _NODES.items() for code, size in sizes.items()}
_NONE = np.zeros(0, np.int64)


def read(path: Path) -> Contents:
    contents = Contents()
    with tree(path) as root:
        bases = [base for base in root.all("CGNSBase_t") if base.all("Zone_t")]
        if not bases:
            raise MeshError("It has no base with a zone. Export the mesh as well as the solution.")
        dims = [int(base.integers(1)[0]) for base in bases]
        base = bases[dims.index(max(dims))]
        if dims.count(max(dims)) > 1:
            contents.notes.append(f"It has several bases. Only the first, {base.name!r}, is read.")
        families = {family.name: family for family in base.all("Family_t")}
        zones = base.all("Zone_t")
        for node in zones:
            _Zone(contents, node, max(dims), families, alone=len(zones) == 1)
    return contents


def _type(code: int) -> tuple[int, int]:
    if code not in _TYPES:
        raise MeshError(
            f"It has elements of CGNS's type {code}, which is not supported. Export linear cells."
        )
    return _TYPES[code]


class _Zone:
    def __init__(
        self, contents: Contents, node: Node, dim: int, families: dict[str, Node], alone: bool
    ) -> None:
        self.contents, self.dim, self.families = contents, dim, families
        axes = [axis.values() for name in "XYZ" if (axis := node["GridCoordinates"].get(f"Coordinate{name}"))]
        if len(axes) < 2 or len(set(map(len, axes))) > 1:
            raise MeshError(f"The zone {node.name!r} lacks Cartesian coordinates. Export them as X, Y and Z.")
        points = np.column_stack(axes).astype(float)
        self.first, self.n_points, self.counts = len(contents.points), len(points), list[int]()
        self.labels, self.elements, self.cells = [_NONE], [_NONE], [_NONE]
        self.sections: list[tuple[str, Array]] = []  # the name of each, and its elements that are no cells
        if node.word("ZoneType") == "Structured":
            sizes = node.integers(3)
            self.counts = sizes[: len(sizes) // 3][:3].tolist()
            self.cells.append(add_grid(contents, self.counts, points))
        else:
            contents.add_points(points)
            self._add_sections(node.all("Elements_t"))
        self.index = Labels(np.concatenate(self.labels), "element")
        for name in {node.word("FamilyName"), "" if alone else node.name} - {""}:
            contents.name(name, np.concatenate(self.cells))
        conditions = [child for parent in node.all("ZoneBC_t") for child in parent.all("BC_t")]
        for condition in conditions:
            self._add_condition(condition)
        for subregion in node.all("ZoneSubRegion_t"):
            self._name(subregion.name, subregion)
        for join in (child for parent in node.all("ZoneGridConnectivity_t") for child in parent.children()):
            if (properties := join.get("GridConnectivityProperty")) and properties.get("Periodic"):
                self._add_periodic(join, join.text().rpartition("/")[2] == node.name)
        if not conditions:  # as some meshers leave it, only the names of the sections tell the boundaries
            for name, elements in self.sections:
                contents.name(name, elements)

    def _add_sections(self, sections: list[Node]) -> None:
        contents, polygons, numbers, parents = self.contents, list[Ragged](), list[Array](), []
        sections.sort(
            key=lambda section: (section.integers(1)[0] == _NFACE, section["ElementRange"].integers(2)[0])
        )
        for section in sections:
            code, (start, stop) = int(section.integers()[0]), section["ElementRange"].integers()[:2].tolist()
            kinds, rows = self._rows(section, code, stop - start + 1)
            if code == _NFACE:
                faces = Labels(np.concatenate([_NONE, *numbers]), "face")(np.abs(rows.values))
                if np.bincount(faces).max(initial=0) > 2 or not polygons:
                    raise MeshError("One face belongs to more than two cells. Export the file again.")
                elements = contents.add_polyhedra(
                    Polyhedra(shapes.joined(polygons).take(faces), rows.offsets)
                )
            else:
                rows = renumbered(rows, self.n_points, first=1, to=self.first)
                elements = contents.add(kinds, rows)
            labels = start + np.arange(len(rows))
            if code == _NGON:
                polygons.append(rows)
                numbers.append(labels)
                parents.append(section.get("ParentElements") or section.get("ParentData"))
            is_cell = np.broadcast_to(shapes.DIMENSIONS[kinds] == self.dim, len(elements))
            if code != _NGON or self.dim == 2:
                self.sections.append((section.name, elements[~is_cell]))
            self.labels.append(labels)
            self.elements.append(elements)
            self.cells.append(elements[is_cell])
        if self.dim == 3 and polygons and not any(map(len, self.cells)) and all(parents):
            tables = [
                parent.integers(2 * len(rows))[: 2 * len(rows)].reshape(2, -1)
                for parent, rows in zip(filter(None, parents), polygons)
            ]
            self._add_parents(shapes.joined(polygons), np.hstack(tables).ravel())

    def _add_parents(self, faces: Ragged, cells: Array) -> None:
        """Cells that only their faces name: `cells` has the left one of each face, then the right one or 0."""
        sides = np.flatnonzero(cells > 0)
        sides = sides[np.argsort(cells[sides], kind="stable")]
        counts = np.unique(cells[sides], return_counts=True)[1]
        self.cells.append(
            self.contents.add_polyhedra(Polyhedra(faces.take(sides % len(faces)), offsets_of(counts)))
        )

    def _rows(self, section: Node, code: int, count: int) -> tuple[int | Array, Ragged]:
        what, values = f"the section {section.name!r}", section["ElementConnectivity"].integers()
        offsets = section.get("ElementStartOffset")  # since version 3.4; before, each row follows its length
        if code in (_NGON, _NFACE):
            rows = ending_at(values, offsets.integers()[1:], what) if offsets else counted_rows(values, what)
            if len(rows) != count:
                raise too_short(what)
            return shapes.POLYGON if code == _NGON else shapes.POLYHEDRON, rows
        if code != _MIXED:
            return _type(code)[0], Ragged.of(Stream(values, what).table("i8", count, _type(code)[1]))
        view, position, found = walkable(values), 0, []
        for _ in range(count):
            if position >= len(view):
                raise too_short(what)
            found.append((position + 1, *_type(view[position])))
            position += 1 + found[-1][2]
        starts, kinds, sizes = np.array(found, np.int64).reshape(-1, 3).T
        return kinds, runs(values, starts, sizes, what)

    def _add_condition(self, node: Node) -> None:
        family, kind = node.word("FamilyName"), node.text()
        names = [node.name, *[family] * (family.lower() not in ("", node.name.lower()))]
        if family in self.families:  # gmsh has a family for each entity, which lists its physical groups
            names = [group.text() for group in self.families[family].all("FamilyName_t")] or names
            kind = self.families[family].word("FamilyBC") if kind == "FamilySpecified" else kind
        if kind.startswith("BC") and kind not in ("BCGeneral", "BCTypeNull", "BCTypeUserDefined"):
            self.contents.kinds |= dict.fromkeys(names, kind)
        for name in names:
            self._name(name, node)

    def _add_periodic(self, node: Node, to_itself: bool) -> None:
        self._name(node.name, node)
        self.contents.kinds[node.name] = "Periodic"
        if to_itself:
            ends = [self._points(node, suffix) for suffix in ("", "Donor")]
            if len(ends[0]) == len(ends[1]):  # only the two sets matter
                self.contents.twins.append(np.column_stack(ends))

    def _points(self, node: Node, suffix: str) -> Array:
        is_points, members = self._members(node, suffix)
        return (
            members.ravel()
            if is_points
            else np.unique(shapes.joined(self.contents.nodes).take(members).values)
        )

    def _name(self, name: str, node: Node) -> None:
        is_points, members = self._members(node)
        if is_points and self.counts and len(members):  # a patch of a block, whose faces are known exactly
            shape, corners = shapes.grid_cells(list(members.shape[::-1]))
            if min(members.shape) == 1:
                if shape == shapes.POINT:
                    shape, corners = shapes.LINE, np.column_stack([corners[:-1], corners[1:]])
                self.contents.name(name, self.contents.add(shape, members.ravel()[corners]))
        elif is_points:
            self.contents.name_points(name, members)
        else:
            self.contents.name(name, members)

    def _members(self, node: Node, suffix: str = "") -> tuple[bool, Array]:
        """Whether the node lists points, and the numbers of these or of its elements."""
        for kind in ("PointRange", "PointList", "ElementRange", "ElementList"):
            if child := node.get(kind + suffix):
                break
        else:
            return False, _NONE
        values, location = child.integers(), node.word("GridLocation", "Vertex")
        if self.counts:
            return True, self._patch(node.name, values, kind, location)
        if kind.endswith("Range"):
            low, high = sorted(child.integers(2)[:2].tolist())
            if high - low > self.n_points + self.contents.count:
                raise too_short(repr(node.name))
            values = np.arange(low, high + 1)
        if location == "Vertex" and kind.startswith("Point"):
            return True, renumbered(Ragged.of(values[None]), self.n_points, first=1, to=self.first).values
        places = self.index.search(values)
        if (places < 0).any():
            self.contents.notes.append(
                f"{node.name!r} lists elements that the file lacks. They are left out."
            )
        return False, np.concatenate(self.elements)[places[places >= 0]]

    def _patch(self, name: str, values: Array, kind: str, location: str) -> Array:
        """The points of a range of indices in a structured zone, as a block with the last index first."""
        counts = np.array(self.counts)
        if kind == "PointRange" and len(values) == 2 * len(counts) and location != "CellCenter":
            low, high = np.sort(values.reshape(2, -1), axis=0) - 1
            if location != "Vertex":  # faces are counted like cells, but across the patch like points
                sides = np.flatnonzero((low == high) & ((low == 0) | (low == counts - 1)))
                across = "IJK".find(location[:1]) if location[:1] in ("I", "J", "K") else sides[:1]
                high += np.arange(len(counts)) != (across if np.size(across) else -1)
            if (low >= 0).all() and (high < counts).all():
                numbers = self.first + np.arange(self.n_points).reshape(counts[::-1])
                return numbers[tuple(slice(start, stop + 1) for start, stop in zip(low[::-1], high[::-1]))]
        self.contents.notes.append(f"{name!r} is no range of faces of its structured zone, and is left out.")
        return _NONE
