"""What a reader finds in a file, in the same terms for every format."""

from collections.abc import Mapping

import attrs
import numpy as np

from ..._arrays import Array, Ragged
from ..._errors import MeshError
from ..checks.polyhedra import Polyhedra
from .shapes import POLYHEDRON, by_corners, joined


@attrs.define(eq=False)
class Contents:
    """Points and *elements*: cells, faces and lesser parts, numbered together in the order they are added."""

    points: Array = attrs.field(factory=lambda: np.zeros((0, 3)))
    count: int = 0
    shapes: list[Array] = attrs.field(factory=list)
    nodes: list[Ragged] = attrs.field(factory=list)
    polyhedra: list[Polyhedra] = attrs.field(factory=list)
    """The faces of the elements whose shape is POLYHEDRON, in order."""
    groups: dict[str, list[Array]] = attrs.field(factory=dict)
    """Name -> elements. Its cells make a region and its outer faces a boundary."""
    point_groups: dict[str, Array] = attrs.field(factory=dict)
    """Name -> points. The outer faces that lie wholly on them make a boundary."""
    data: dict[str, list[tuple[Array, Array]]] = attrs.field(factory=dict)
    """Name -> pairs of elements and their values."""
    boundaries: list[str] = attrs.field(factory=list)
    """Groups that the file declares to be boundaries: they stay even if empty."""
    regions: list[str] = attrs.field(factory=list)
    kinds: dict[str, str] = attrs.field(factory=dict)
    """Boundary -> its kind, in the file's own word."""
    partners: dict[str, str] = attrs.field(factory=dict)
    """Boundary -> the one that the file makes its periodic copy."""
    twins: list[Array] = attrs.field(factory=list)
    """Rows of a point and its periodic copy, where the file says no more."""
    hidden: list[Array] = attrs.field(factory=list)
    """Elements that are listed, but no part of the mesh."""
    pieces: list[int] = attrs.field(factory=list)
    """The first of each run of points that were added together."""
    straightened: bool = False
    """Whether the file has curved cells that its elements' nodes do not describe, as Lagrange's would."""
    curves: tuple[Array, Array] | None = None
    """The curved faces of wgfem's own files, as `curved.describe` gives them."""
    connected: bool = False
    """Whether the file says which cells are neighbours, so that points in one place must stay apart."""
    verbatim: bool = False
    """Whether wgfem wrote the file, so that its names and points are just as they were meant."""
    advice: str = "Export the cells as well as their boundary."
    """The cure for a file with no cells."""
    notes: list[str] = attrs.field(factory=list)
    """What the user should be warned of."""
    _room: Array = attrs.field(factory=lambda: np.zeros((0, 3)), init=False)

    def add_points(self, points: Array) -> int:
        """Add (n, 2) or (n, 3) points and return the number of the first."""
        first = len(self.points)
        self.pieces.append(first)
        end = first + len(points)
        if self.points.base is not self._room or end > len(self._room):  # doubling keeps many pieces linear
            self._room = np.zeros((max(end, 2 * first), 3))
            self._room[:first] = self.points
        self.points = self._room[:end]
        self.points[first:, : points.shape[1]] = points
        return first

    def add(self, shapes: int | Array, nodes: Ragged | Array) -> Array:
        """Add elements and return their numbers."""
        rows = Ragged.of(nodes) if len(nodes) else Ragged.of([])
        self.shapes.append(np.broadcast_to(shapes, len(rows)))
        self.nodes.append(rows)
        self.count += len(rows)
        return np.arange(self.count - len(rows), self.count)

    def add_polyhedra(self, cells: Polyhedra) -> Array:
        self.polyhedra.append(cells)
        return self.add(POLYHEDRON, Ragged(np.zeros(0, np.int64), np.zeros_like(cells.offsets)))

    def name(self, name: str, elements: Array) -> None:
        self.groups.setdefault(name, []).append(elements)

    def name_points(self, name: str, points: Array) -> None:
        """Name a set of nodes, unless it is all of them, which is no boundary."""
        points = np.union1d(self.point_groups.get(name, points), points)
        if len(points) < len(self.points):
            self.point_groups[name] = points

    def name_faces(self, name: str, faces: list[Ragged]) -> None:
        """Add faces of cells, given by their corners, and name them."""
        if faces:
            corners = joined(faces)
            self.name(name, self.add(by_corners(corners.sizes), corners))

    def tag(self, elements: Array, tags: Array, names: Mapping[int, str] | None = None) -> None:
        """Group elements by an integer each. A tag with no name is named by its number."""
        for tag, members in split(elements, tags).items():
            self.name((names or {}).get(tag) or str(tag), members)

    def tag_unless_zero(self, elements: Array, tags: Array) -> None:
        """The same for a format in which zero everywhere means that there are no groups."""
        if tags.any():
            self.tag(elements, tags)

    def attach(self, name: str, elements: Array, values: Array) -> None:
        """Give the elements one value, or one row of values, each."""
        if len(values) != len(elements):
            raise MeshError(
                f"The array {name!r} has {len(values)} values for {len(elements)} cells. Export the file again."
            )
        self.data.setdefault(name, []).append((elements, values))


def split(items: Array, tags: Array) -> dict[int, Array]:
    """Tag -> the items that have it."""
    order = np.argsort(tags, kind="stable")
    distinct, starts = np.unique(tags[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(items[order], starts[1:])))


class Labels:
    """The numbers by which a file refers to its nodes or elements, which may have gaps and any order."""

    def __init__(self, labels: Array, kind: str) -> None:
        self._kind, self._order = kind, np.argsort(labels, kind="stable")
        self._sorted = labels[self._order]
        self._consecutive = bool((np.diff(self._sorted) == 1).all())
        self._in_order = bool((self._sorted == labels).all())

    @classmethod
    def of_points(cls, labels: Array, points: Array) -> "Labels":
        self = cls(labels, "node")
        again = np.flatnonzero(np.diff(self._sorted) == 0)
        clash = again[(points[self._order[again]] != points[self._order[again + 1]]).any(axis=1)]
        if len(clash):
            raise MeshError(f"It defines node {self._sorted[clash[0]]} twice, in two places. Renumber one.")
        return self

    def search(self, labels: Array) -> Array:
        """The position of each label, or -1."""
        if not len(self._sorted):
            return np.full(labels.shape, -1)
        places = labels - self._sorted[0] if self._consecutive else np.searchsorted(self._sorted, labels)
        places = places.clip(0, len(self._sorted) - 1)
        return np.where(self._sorted[places] == labels, self._order[places], -1)

    def __call__(self, labels: Array) -> Array:
        """The position of each label."""
        if (
            self._consecutive and labels.size and len(self._sorted)
        ):  # the usual case, in a third of the memory
            low, high = self._sorted[[0, -1]]
            if low <= labels.min() and labels.max() <= high:
                return labels - low if self._in_order else self._order[labels - low]
        positions = self.search(labels)
        if (positions < 0).any():
            raise MeshError(
                f"It refers to {self._kind} {labels[positions < 0][0]}, which it does not define. "
                "Export the file again, whole."
            )
        return positions

    def rows(self, rows: Ragged) -> Ragged:
        return Ragged(self(rows.values), rows.offsets)


def renumbered(rows: Ragged, count: int, first: int = 0, to: int = 0, kind: str = "point") -> Ragged:
    """Rows of point numbers that count from `first`, checked and made to count from `to`."""
    if rows.values.size and (rows.values.min() < first or rows.values.max() >= first + count):
        outside = (rows.values < first) | (rows.values >= first + count)
        raise MeshError(
            f"It refers to {kind} {rows.values[outside][0]}, which is out of range: its {count} {kind}s are "
            f"numbered from {first}. Correct that number."
        )
    return Ragged(rows.values + (to - first), rows.offsets) if to != first else rows
