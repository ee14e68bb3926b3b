"""Abaqus input files, flat or with parts and instances. Sets and surfaces name regions and boundaries.

The rules are those of "Input Syntax Rules" and the element library in the Abaqus documentation.
"""

import functools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from .. import shapes
from ..contents import Contents, Labels, split
from ..parsing.scanning import Stream, columns, lines, numbers, too_short, whole
from .abaqus_deck import Block, Deck, spelt_out

_SOLID = re.compile(r"(?:(?:D|DC|A|E|EM|F)?C3D|COH3D|Q3D|SC|CSS)(\d+)")
_FLAT = re.compile(r"(?:CP[ES]G?|(?:D|DC|A)?CG?AX|(?:D|DC|A|EM)?C2D|COH2D|COHAX|(?:SF)?M3D|R3D|D?S|STRI)(\d)")
_LINE = re.compile(r"(?:T[23]D|RB?2D|RB3D|[DA]C1D)(\d)|(?:B|PIPE)[23](\d)|(?:R|S|M)AX")
_NO_GEOMETRY = re.compile("SPRING|DASHPOT|MASS|ROTARYI|CONN|GAP|DCOUP|JOINT|HEATCAP|ITS|ITT")
_SOLIDS = (
    dict.fromkeys((4, 10), shapes.TETRAHEDRON)
    | dict.fromkeys((5, 13), shapes.PYRAMID)
    | dict.fromkeys((6, 15), shapes.WEDGE)
    | dict.fromkeys((8, 20, 27), shapes.HEXAHEDRON)
)
_FLATS = dict.fromkeys((3, 6), shapes.TRIANGLE) | dict.fromkeys((4, 8, 9), shapes.QUADRILATERAL)
_FACES = {  # the corners of S1, S2, ..., counted from 1 as in the manual
    shapes.TRIANGLE: "12 23 31",
    shapes.QUADRILATERAL: "12 23 34 41",
    shapes.TETRAHEDRON: "123 142 243 341",
    shapes.PYRAMID: "1234 152 253 354 451",
    shapes.WEDGE: "123 465 1452 2563 3641",
    shapes.HEXAHEDRON: "1234 5876 1562 2673 3784 4851",
}
_SIDES = 8  # a side of an element is known by this times the element, plus the number of the side
_COMBINATIONS: dict[str, Callable[[Array, Array], Array]] = {
    "UNION": np.union1d,
    "INTERSECTION": np.intersect1d,
    "DIFFERENCE": np.setdiff1d,
}
_NONE = np.zeros(0, np.int64)


def sources(path: Path) -> list[Path]:
    return Deck(path).files


def read(path: Path) -> Contents:
    deck, contents = Deck(path), Contents(advice="List them under *ELEMENT.")
    tables: list[tuple[int, Array, Array]] = []
    instances = {
        name.upper(): _Scope(contents, tables, f"{name}." if len(deck.instances) > 1 else "", {}).build(
            blocks
        )
        for name, blocks in deck.instances.items()
    }
    _Scope(contents, tables, "", instances).build(deck.model)
    contents.point_groups = {  # a set of all nodes is no boundary
        name: points
        for name, points in contents.point_groups.items()
        if len(np.unique(points)) < len(contents.points)
    }
    return contents


def _element_type(name: str) -> tuple[int, int] | None:
    """The shape and the number of nodes, or None for springs, masses and the like."""
    for pattern, known in ((_SOLID, _SOLIDS), (_FLAT, _FLATS)):
        if (match := pattern.match(name)) and int(match[1][:3]) in known:
            return known[int(match[1][:3])], int(match[1][:3])
    if match := _LINE.match(name):
        return shapes.LINE, 3 if match[1] == "3" or match[2] == "2" else 2
    if _NO_GEOMETRY.match(name):
        return None
    raise MeshError(f"It has elements of the type {name!r}, which is not supported. Use continuum elements.")


def _among(elements: Array, block: Array) -> Array:
    """Those of the elements that are in a block, whose numbers are consecutive."""
    return elements[(elements >= block[0]) & (elements <= block[-1])] if len(block) else block


def _placed(points: Array, block: Block) -> Array:
    """Points moved as an instance's data lines say: a translation, then a rotation about an axis."""
    rows = lines(block.numeric, block.what)
    if len(rows):
        points = points + np.pad(rows[0][:3], (0, 3 - len(rows[0][:3])))
    if len(rows) > 1:
        from scipy.spatial.transform import Rotation

        line = columns(rows, 1, 1, 7, block.what)[0]
        axis = line[3:6] - line[:3]
        turn = axis / np.linalg.norm(axis) * np.radians(line[6])
        if not (np.abs(turn) < 1e6).all():
            raise MeshError(
                f"In {block.what}, the axis of rotation has no direction. Give two distinct points."
            )
        points = (points - line[:3]) @ Rotation.from_rotvec(turn).as_matrix().T + line[:3]
    return points


class _Scope:
    """The model, or one instance: each has labels and set names of its own."""

    def __init__(
        self,
        contents: Contents,
        tables: list[tuple[int, Array, Array]],
        prefix: str,
        instances: dict[str, "_Scope"],
    ) -> None:
        self.contents, self.prefix, self.instances = contents, prefix, instances
        self.tables = tables  # shape, element numbers and nodes of every block so far
        self.sets: dict[str, dict[str, Array]] = {"NSET": {}, "ELSET": {}}
        self.labels: dict[str, tuple[Array, Labels, Array]] = {}  # the labels, their index, their numbers
        self.surfaces: dict[str, tuple[str, Array]] = {}  # the type, and the nodes or the sides of elements
        self.spellings: dict[str, str] = {}

    def build(self, blocks: list[Block]) -> "_Scope":
        self._add_nodes(blocks)
        self._add_elements([block for block in blocks if block.keyword == "ELEMENT"])
        for block in blocks:
            if block.keyword in self.sets:
                self._define(block.keyword, block, self._set_members(block))
            elif block.keyword == "SURFACE":
                self._add_surface(block)
        return self

    def _add_nodes(self, blocks: list[Block]) -> None:
        labels, points, first = [_NONE], [np.zeros((0, 3))], len(self.contents.points)
        for block in (block for block in blocks if block.keyword == "NODE"):
            rows = lines(block.numeric, block.what)
            table = np.zeros((len(rows), 4))  # a coordinate that is left out is zero
            column = np.arange(len(rows.values)) - rows.offsets[rows.rows]
            table[rows.rows[column < 4], column[column < 4]] = rows.values[column < 4]
            self._define("NSET", block, first + sum(map(len, labels)) + np.arange(len(rows)))
            labels.append(whole(table[:, 0], block.what))
            points.append(table[:, 1:])
        all_labels, all_points = np.concatenate(labels), np.concatenate(points)
        for block in (block for block in blocks if block.keyword == "INSTANCE"):
            all_points = _placed(all_points, block)
        self.contents.add_points(all_points)
        self.labels["NSET"] = (
            all_labels,
            Labels.of_points(all_labels, all_points),
            first + np.arange(len(all_labels)),
        )

    def _add_elements(self, blocks: list[Block]) -> None:
        labels, first = [_NONE], self.contents.count
        _, nodes, node_numbers = self.labels["NSET"]
        for block in blocks:
            kind = _element_type(block.options.get("TYPE", "").upper())
            if kind is None or (kind[0] == shapes.LINE and self.instances):  # connectors between instances
                self._define("ELSET", block, _NONE)
                continue
            shape, size = kind
            if shape == shapes.LINE:  # the middle node stands between the ends, and a beam may list one more
                rows = lines(block.numeric, block.what)
                table = whole(columns(rows, 0, len(rows), size + 1, block.what), block.what)[:, [0, 1, size]]
            else:
                stream = Stream.of(block.numeric, block.what)
                table = stream.table("i8", -(-len(stream.values) // (size + 1)), size + 1)
            corners = node_numbers[nodes(table[:, 1:])]
            elements = self.contents.add(shape, corners)
            self.tables.append((shape, elements, corners))
            labels.append(table[:, 0])
            self._define("ELSET", block, elements)
        all_labels = np.concatenate(labels)
        self.labels["ELSET"] = all_labels, Labels(all_labels, "element"), first + np.arange(len(all_labels))

    def _public(self, name: str) -> str:
        """Names ignore case, and keep their first spelling."""
        return self.prefix + self.spellings.setdefault(name.upper(), name)

    def _define(self, kind: str, block: Block, members: Array) -> None:
        name = block.options.get(kind)
        if not name:
            return
        known = self.sets[kind]
        known[name.upper()] = np.union1d(known.get(name.upper(), _NONE), members)
        if "INTERNAL" not in block.options:
            self._publish(kind, name, members)

    def _publish(self, kind: str, name: str, members: Array) -> None:
        name, groups = self._public(name), self.contents.point_groups
        if kind == "ELSET":
            self.contents.name(name, members)
        else:
            groups[name] = np.concatenate([groups.get(name, _NONE), members])

    def _set_members(self, block: Block) -> Array:
        instance = block.options.get("INSTANCE", "")
        if instance and instance.upper() not in self.instances:
            raise MeshError(f"In {block.what}, there is no instance {instance!r}. Correct the name.")
        scope = self.instances[instance.upper()] if instance else self
        if block.keyword == "NSET" and "ELSET" in block.options:
            elements = scope.members("ELSET", [block.options["ELSET"]], block.what)
            return np.concatenate(
                [_NONE, *(nodes[np.isin(ids, elements)].ravel() for _, ids, nodes in self.tables)]
            )
        if "GENERATE" not in block.options:
            return scope.members(block.keyword, [field for row in block.fields for field in row], block.what)
        labels, _, found = scope.labels[block.keyword]
        chosen = np.zeros(len(labels), bool)
        for row in lines(block.numeric, block.what):
            if len(row) < 2:
                raise too_short(block.what)
            start, stop, step = [*whole(row, block.what).tolist(), 1][:3]
            chosen |= (labels >= start) & (labels <= stop) & ((labels - start) % max(step, 1) == 0)
        return found[chosen]

    def members(self, kind: str, fields: list[str], what: str) -> Array:
        """The numbers of the nodes or elements that labels and set names stand for."""
        _, index, found = self.labels[kind]
        places = index.search(whole(numbers(" ".join(filter(str.isdecimal, fields)).encode(), what), what))
        parts = [found[places[places >= 0]]]
        for field in dict.fromkeys(field for field in fields if field and not field.isdecimal()):
            instance, _, rest = field.upper().partition(".")
            if field.upper() in self.sets[kind]:
                parts.append(self.sets[kind][field.upper()])
            elif instance in self.instances:
                parts.append(self.instances[instance].members(kind, [rest], what))
            elif not field.replace(" ", "").replace("\t", "").isdecimal():
                raise MeshError(f"In {what}, there is no {kind} {field!r}. Define it first.")
            else:
                parts.append(self.members(kind, field.split(), what))
        return np.concatenate(parts)

    def _add_surface(self, block: Block) -> None:
        name = block.options.get("NAME")
        kind = spelt_out(block.options.get("TYPE", "ELEMENT"), ("ELEMENT", "NODE"))
        if not name or kind not in ("ELEMENT", "NODE"):
            return
        if "COMBINE" in block.options:
            way = spelt_out(block.options["COMBINE"] or "UNION", _COMBINATIONS)
            parts = [self._surface(field, block.what) for row in block.fields for field in row if field]
            if way not in _COMBINATIONS or len({kind for kind, _ in parts}) != 1:
                raise MeshError(
                    f"The surface {name!r} is no union, intersection or difference of surfaces of one type. Correct it."
                )
            kind, members = parts[0][0], functools.reduce(_COMBINATIONS[way], (part for _, part in parts))
        elif "CROP" in block.options:
            kind, members = self._cropped(block)
        elif kind == "NODE":
            members = self.members("NSET", [row[0] for row in block.fields], block.what)
        else:
            sides = np.array([[*row, ""][1].upper() for row in block.fields], object)
            listed = split(np.array([row[0] for row in block.fields], object), sides)
            members = np.concatenate(
                [
                    _NONE,
                    *(
                        self._sides(self.members("ELSET", list(fields), block.what), str(side))
                        for side, fields in listed.items()
                    ),
                ]
            )
        self.surfaces[name.upper()] = kind, members
        if "INTERNAL" in block.options:
            return
        if kind == "NODE":
            self._publish("NSET", name, members)
            return
        self.contents.name(self._public(name), members[members % _SIDES == 0] // _SIDES)
        self.contents.name_faces(
            self._public(name), [Ragged.of(corners) for _, corners in self._faces(members)]
        )

    def _surface(self, name: str, what: str) -> tuple[str, Array]:
        instance, _, rest = name.upper().partition(".")
        if name.upper() in self.surfaces:
            return self.surfaces[name.upper()]
        if instance not in self.instances:
            raise MeshError(f"In {what}, there is no surface {name!r}. Define it first.")
        return self.instances[instance]._surface(rest, what)  # noqa: SLF001

    def _cropped(self, block: Block) -> tuple[str, Array]:
        """The part of a surface that has a node in a box."""
        name, *rows = block.fields or [[""]]
        kind, members = self._surface(name[0], block.what)
        if len(rows) != 1:
            raise MeshError(f"In {block.what}, CROP needs one line with a box along the axes. Give that.")
        low, high = Stream.of(" ".join(field or "0" for field in rows[0]).encode(), block.what).table(
            "f8", 2, 3
        )
        inside = ((self.contents.points >= low) & (self.contents.points <= high)).all(axis=1)
        if kind == "NODE":
            return kind, members[inside[members]]
        return kind, np.concatenate(
            [_NONE, *(sides[inside[corners].any(axis=1)] for sides, corners in self._faces(members))]
        )

    def _sides(self, elements: Array, side: str) -> Array:
        """One side of the elements; with no side, all. An element of a lower dimension is itself a face, side 0."""
        top, sides = max((shapes.DIMENSIONS[shape] for shape, _, _ in self.tables), default=0), [_NONE]
        for shape, listed, _ in self.tables:
            numbers = range(1, 1 + len(_FACES.get(shape, "").split()))
            chosen = [number for number in numbers if side in ("", f"S{number}", f"E{number}")]
            for number in [0] if shapes.DIMENSIONS[shape] < top else chosen:
                sides.append(_SIDES * _among(elements, listed) + number)
        return np.concatenate(sides)

    def _faces(self, sides: Array) -> Iterator[tuple[Array, Array]]:
        """Some of the sides at a time, and their corners."""
        for shape, listed, nodes in self.tables:
            for number, face in enumerate(_FACES.get(shape, "").split(), 1):
                chosen = _among(sides[sides % _SIDES == number] // _SIDES, listed)
                if len(chosen):
                    yield (
                        _SIDES * chosen + number,
                        nodes[chosen - listed[0]][:, [int(digit) - 1 for digit in face]],
                    )
