"""gmsh's MSH files, versions 1, 2, 4.0 and 4.1, as text or binary.

The layout is that of the Gmsh reference manual, "MSH file format" and "Legacy formats".
"""

import contextlib
import re
from pathlib import Path

import numpy as np

from ...._arrays import Array, ranges
from ...._errors import MeshError, some
from ...._text import decode
from ..contents import Contents, Labels, split
from ..parsing import scanning
from ..parsing.files import as_text, load, narrow
from ..parsing.scanning import BinaryStream, Stream, integer, runs, shown, too_short, walkable, whole
from ..shapes import DIMENSIONS, HEXAHEDRON, LINE, POINT, PYRAMID, QUADRILATERAL, TETRAHEDRON, TRIANGLE, WEDGE

# fmt: off
_TYPES = {  # shape -> element type -> number of nodes
    POINT: {15: 1},
    LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    TRIANGLE: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66},
    QUADRILATERAL: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64, 49: 81},
    TETRAHEDRON: {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165, 137: 16},
    HEXAHEDRON: {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 95: 343, 99: 32, 100: 44, 101: 56},
    WEDGE: {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 107: 196, 111: 24, 112: 33, 113: 42},
    PYRAMID: {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 121: 140, 125: 21, 126: 29, 127: 37},
}
# fmt: on
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds}
_NODES = {kind: count for kinds in _TYPES.values() for kind, count in kinds.items()}
_SECTION = re.compile(rb"\$(\w{1,80})[^\n]*\n?")
_FORMAT = re.compile(rb"\$MeshFormat\s+(\d)(\.\d)?\S*\s+([01])\s+(\d+)", re.I)
_NAME = re.compile(rb"^[ \t]*(?:(\d)[ \t]+)?(-?\d{1,18})[ \t]+(.*)", re.M)
_COMMENT = re.compile(rb"^[ \t]*(?:#|//)[^\n]*", re.M)
_ADVICE = (
    "Once there is any physical group, gmsh saves only the elements in one: add a Physical Surface "
    "(in 3D, a Physical Volume), and mesh with -2 (or -3)."
)


def read(path: Path) -> Contents:
    return _File(narrow(load(path))).contents()


def _node_count(kind: int) -> int:
    if kind not in _NODES:
        raise MeshError(f"It has elements of gmsh's type {kind}, which is not supported. Mesh with -order 1.")
    return _NODES[kind]


class _File:
    def __init__(self, data: bytes) -> None:
        header = _FORMAT.search(data)
        if not header and not re.match(rb"\s*\$NOD\s", data):
            raise MeshError(
                f"It is not a gmsh file: it has no valid $MeshFormat, and begins {shown(data[:30])}."
            )
        self.version = float(header[1] + (header[2] or b"")) if header else 1.0
        if not (self.version < 3 or self.version in (4.0, 4.1)):
            raise MeshError(f"MSH version {self.version} is not supported. Save it with -format msh41.")
        self.order, self.size = "", "u8"  # the byte order of a binary file, and its size_t
        if header and header[3] == b"1":
            one = data[header.end() : header.end() + 16].partition(b"\n")[2][:4]
            self.order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(one, "")
            self.size = "u4" if header[4] == b"4" else "u8"
            if not self.order:
                raise MeshError("Its header says binary, but its data are not. Export it again.")
        else:
            data = as_text(data)
            data = _COMMENT.sub(b"", data) if b"#" in data or b"//" in data else data
        self.data, self.position = data, 0
        self.names: dict[int, dict[int, str]] = {dim: {} for dim in range(4)}
        self.physical: dict[tuple[int, int], list[int]] = {}
        self.nodes: list[tuple[Array, Array]] = [(np.zeros(0, np.int64), np.zeros((0, 3)))]
        self.element_labels = [np.zeros(0, np.int64)]
        self.entities: list[tuple[tuple[int, int], Array]] = []
        self.tags: list[tuple[Array, Array, Array]] = []
        self.views: dict[str, tuple[int, list[tuple[Array, Array]]]] = {}
        self.found = Contents(advice=_ADVICE)
        self.twins: list[Array] = []

    def contents(self) -> Contents:
        while section := _SECTION.search(self.data, self.position):
            self.position, self.section = section.end(), section[1]
            self.what = "$" + section[1].decode()
            self._read_section(section[1].lower())
            self.position = self._end() + 1
        found = self.found
        labels, found.points = (np.concatenate(part) for part in zip(*self.nodes))
        nodes = Labels.of_points(labels, found.points)
        found.nodes = [nodes.rows(rows) for rows in found.nodes]
        self._name_groups()
        for labels in self.twins:
            pairs = nodes.search(labels)
            found.twins.append(pairs[(pairs >= 0).all(axis=1), ::-1])
        known = Labels(np.concatenate(self.element_labels), "element") if self.views else None
        for name, (_, parts) in self.views.items():
            for labels, values in parts:
                assert known is not None
                elements = known.search(labels)
                found.attach(name, elements[elements >= 0], values[elements >= 0])
        return found

    def _name_groups(self) -> None:
        found = self.found
        members = [
            (dim, tag, part)
            for (dim, key), part in self.entities
            for tag in self.physical.get((dim, key), ())
        ]
        for elements, dims, tags in self.tags:
            for dim in self.names:
                tagged = (dims == dim) & (tags != 0)
                members += [(dim, tag, part) for tag, part in split(elements[tagged], tags[tagged]).items()]
        for (
            dim,
            tag,
            elements,
        ) in members:  # a sign is an orientation, unless the tag has a name with that sign
            names = self.names[dim]
            found.name(names.get(tag) or names.get(-tag) or str(abs(tag)), elements)
        top = max((DIMENSIONS[shapes].max(initial=0) for shapes in found.shapes), default=0)
        lost = [
            name
            for dim in range(max(top - 1, 1), top + 1)
            for name in self.names[dim].values()
            if name and name not in found.groups
        ]
        if lost:
            found.notes.append(
                f"No element is in the physical group {some(map(repr, dict.fromkeys(lost)))}, which is left out. "
                "Format 2.2 loses groups under Mesh.SaveAll, and the signs of tags: save it with -format msh41."
            )

    def _periodic(self) -> None:
        """Keep the pairs of a node and its master."""
        what = self.what
        if self.version < 4.1 and not (self.order and self.version == 4):  # with an optional line for the map
            text = re.sub(rb"(?i)Affine[^\n]*", b"", self._text())
            rows = scanning.lines(text, what)
            pairs = rows.take(np.flatnonzero(rows.sizes == 2))
            self.twins.append(whole(pairs.values, what).reshape(-1, 2))
        elif self.version == 4.1:
            stream = self._stream()
            for _ in range(stream.one(self.size)):
                stream.take("i4", 3)
                stream.take("f8", stream.one(self.size))
                self.twins.append(stream.table(self.size, stream.one(self.size), 2))

    def _read_section(self, name: bytes) -> None:
        modern = self.version >= 4
        if name == b"physicalnames":
            for dim, tag, text in _NAME.findall(self._text()):
                for names in [self.names.get(int(dim), {})] if dim else self.names.values():
                    names[int(tag)] = decode(text.strip()).removeprefix('"').removesuffix('"')
        elif name in (b"entities", b"partitionedentities") and modern:
            self._entities(self._stream(), partitioned=name != b"entities")
        elif name in (b"nodes", b"nod", b"parametricnodes"):
            self._nodes4() if modern else self._nodes2(parametric=name == b"parametricnodes")
        elif name in (b"elements", b"elm"):
            self._elements4() if modern else self._elements2()
        elif name == b"elementdata":
            self._view()
        elif name == b"periodic":
            with contextlib.suppress(MeshError):  # writers differ here, and the mesh does not depend on it
                self._periodic()

    def _end(self) -> int:
        """Where the present section ends."""
        end = re.compile(rb"\$(?i:end" + self.section + rb")\b").search(self.data, self.position)
        if not end:
            raise MeshError(f"Its section {self.what} has no end. The file is cut short; export it again.")
        return end.start()

    def _text(self) -> bytes:
        return self.data[self.position : self._end()]

    def _line(self) -> bytes:
        line = b""
        while not line:
            end = self.data.find(b"\n", self.position)
            if end < 0:
                raise too_short(self.what)
            line, self.position = self.data[self.position : end].strip(), end + 1
        return line

    def _stream(self) -> Stream:
        if self.order:
            return BinaryStream(self.data, self.position, self.order, self.what)
        return Stream.of(self._text(), self.what)

    def _finish(self, stream: Stream) -> None:
        if self.order:
            self.position = stream.position
            if self._text().strip():
                raise scanning.too_long(self.what)
        else:
            stream.finish()

    def _entities(self, stream: Stream, partitioned: bool) -> None:
        if partitioned:
            stream.one(self.size)
            stream.take("i4", 2 * stream.one(self.size))  # ghost entities
        for dim, count in enumerate(stream.take(self.size, 4).tolist()):
            for _ in range(count):
                entity, parent_dim = stream.one(), dim
                if partitioned:
                    parent_dim = int(stream.take("i4", 2)[0])
                    stream.take("i4", stream.one(self.size))
                stream.take("f8", 3 if dim == 0 and self.version == 4.1 else 6)
                tags = stream.take("i4", stream.one(self.size)).tolist()
                if parent_dim == dim:  # a cut between partitions carries the tags of what it cuts
                    self.physical[dim, entity] = tags
                if dim:
                    stream.take("i4", stream.one(self.size))
        self._finish(stream)

    def _block(self, stream: Stream) -> tuple[int, int, int, int]:
        """The dimension, entity, type and length of a block of nodes or elements."""
        dim, entity, kind = stream.take("i4", 3).tolist()
        if self.version == 4.0:
            dim, entity = entity, dim
        if not 0 <= dim <= 3:
            raise too_short(self.what)
        return dim, entity, kind, stream.one(self.size)

    def _blocks(self, stream: Stream) -> range:
        n_blocks, total = stream.take(self.size, 4 if self.version == 4.1 else 2)[:2].tolist()
        if total > len(self.data):
            raise too_short(self.what)
        return range(n_blocks)

    def _nodes4(self) -> None:
        stream = self._stream()
        for _ in self._blocks(stream):
            dim, _, parametric, count = self._block(stream)
            width = 3 + dim * bool(parametric)
            if self.version == 4.1:
                labels, points = stream.take(self.size, count), stream.table("f8", count, width)
            else:
                labels, points = stream.numbered(count, width)
            self.nodes.append((labels, points[:, :3]))
        self._finish(stream)

    def _elements4(self) -> None:
        stream = self._stream()
        for _ in self._blocks(stream):
            dim, entity, kind, count = self._block(stream)
            table = stream.table(self.size if self.version == 4.1 else "i4", count, 1 + _node_count(kind))
            self.element_labels.append(table[:, 0])
            self.entities.append(((dim, entity), self.found.add(_SHAPES[kind], table[:, 1:])))
        self._finish(stream)

    def _nodes2(self, parametric: bool) -> None:
        count = integer(self._line(), self.what)
        if not parametric:
            stream = self._stream()
            self.nodes.append(stream.numbered(count, 3))
            self._finish(stream)
        elif self.order:
            raise MeshError("Binary $ParametricNodes are not supported. Save it with -format msh41.")
        else:
            table = scanning.columns(scanning.lines(self._text(), self.what), 0, count, 4, self.what)
            self.nodes.append((whole(table[:, 0], self.what), table[:, 1:].astype(float)))

    def _elements2(self) -> None:
        count = integer(self._line(), self.what)
        if self.order:
            values, starts, kinds, n_tags = self._binary_records(count)
            first_tags, ends = starts + 1, None
        else:
            rows = scanning.lines(self._text(), self.what)
            if len(rows) > count:
                raise scanning.too_long(self.what)
            values, starts, ends = whole(rows.values, self.what), rows.offsets[:-1], rows.offsets[1:]
            _, kinds, n_tags = whole(scanning.columns(rows, 0, count, 3, self.what), self.what).T
            first_tags = starts + 3
            if self.version == 1:  # number, type, physical tag, entity, number of nodes, nodes
                first_tags, n_tags = starts + 2, np.full(count, 3)
        distinct, which = np.unique(kinds, return_inverse=True)
        sizes = np.array([_node_count(kind) for kind in distinct.tolist()], np.int64)[which]
        shapes = np.array([_SHAPES[kind] for kind in distinct.tolist()], np.int64)[which]
        if (n_tags < 0).any() or (ends is not None and (first_tags + n_tags + sizes != ends).any()):
            raise MeshError(
                f"In {self.what}, a line has the wrong length for its type. Export the file again."
            )
        nodes = runs(values, first_tags + n_tags, sizes, self.what)
        tags = np.where(n_tags > 0, values[first_tags], 0)
        self.element_labels.append(values[starts])
        self.tags.append((self.found.add(shapes, nodes), DIMENSIONS[shapes], tags))

    def _binary_records(self, count: int) -> tuple[Array, Array, Array, Array]:
        """The integers of the section, and each element's position, type and number of tags."""
        stream = BinaryStream(self.data, self.position, self.order, self.what)
        values = stream.take("i4", (self._end() - self.position) // 4)
        view, heads, position, seen = walkable(values), [], 0, 0
        while seen < count:  # gmsh writes a header before every element, others before a run of them
            if position + 3 > len(view) or view[position + 1] < 0 or view[position + 2] < 0:
                raise too_short(self.what)
            heads.append(position)
            seen += view[position + 1]
            position += 3 + view[position + 1] * (1 + view[position + 2] + _node_count(view[position]))
        if position != len(view):
            raise too_short(self.what) if position > len(view) else scanning.too_long(self.what)
        firsts = np.array([*heads, position])
        kinds, counts, n_tags = (values[firsts[:-1] + column] for column in range(3))
        widths = (np.diff(firsts) - 3) // np.maximum(counts, 1)
        starts = np.repeat(firsts[:-1] + 3, counts) + np.repeat(widths, counts) * ranges(0 * counts, counts)
        return values, starts, np.repeat(kinds, counts), np.repeat(n_tags, counts)

    def _view(self) -> None:
        """Keep the last time step of a view with a value for each element."""
        texts, _, integers = (
            [self._line() for _ in range(integer(self._line(), self.what))] for _ in range(3)
        )
        if len(integers) < 3:
            raise too_short(self.what)
        step, width, count = (integer(line, self.what) for line in integers[:3])
        name = decode(texts[0]).strip('"') if texts else f"view {len(self.views)}"
        stream = self._stream()
        labels, values = stream.numbered(count, width)
        self._finish(stream)
        if name not in self.views or self.views[name][0] != step:
            self.views[name] = (step, [])
        self.views[name][1].append((labels, values[:, 0] if width == 1 else values))
