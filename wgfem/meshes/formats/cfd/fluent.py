"""Fluent's meshes and cases, as text or binary. Face zones name boundaries, and cell zones regions.

The layout is that of "Case and Data File Formats" in the Fluent user's guide. Integers are hexadecimal.
"""

import re
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...._text import decode
from ..contents import Contents, Labels
from ..parsing.files import as_text, load, narrow
from ..parsing.scanning import BinaryStream, Stream, runs, shown, too_long, too_short, walkable
from ..shapes import joined
from .by_faces import add_cells

_NODES, _CELLS, _FACES, _SHADOWS, _FACE_TREE, _INTERSECTIONS = 10, 12, 13, 18, 59, 61
_SECTION = re.compile(rb"\(\s*(\d{1,4})(?!\w)\s*")
_HEADER = re.compile(rb"\(([^()]*)\)\s*(\(?)")
_BRACKET = re.compile(rb'[()]|"(?:[^"\\]++|\\.)*+"', re.S)
_BINARY_END = re.compile(rb"End of Binary Section\s*\d+\s*\)")
_KINDS = {
    2: "interior", 3: "wall", 4: "pressure-inlet", 5: "pressure-outlet", 7: "symmetry", 8: "shadow",
    9: "pressure-far-field", 10: "velocity-inlet", 12: "periodic", 14: "fan", 20: "mass-flow-inlet",
    24: "interface", 31: "parent", 36: "outflow", 37: "axis",
}  # fmt: skip
_DIGITS = np.full(256, -2, np.int8)
_DIGITS[list(b"0123456789abcdefABCDEF \t\r\n")] = [*range(16), *range(10, 16), *[-1] * 4]


def read(path: Path) -> Contents:
    data = narrow(load(path))
    if data.startswith(b"\x89HDF"):
        raise MeshError(
            "It is in Fluent's HDF5 format. Write it in the legacy one, after /file/cff-files no."
        )
    return _File(data if b"Binary Section" in data else as_text(data)).contents()


def _hexadecimal(text: bytes, what: str) -> Array:
    digits = _DIGITS[np.frombuffer(b" " + text + b" ", np.uint8)]
    starts, ends = np.flatnonzero(np.diff(digits >= 0)).reshape(-1, 2).T + 1
    if digits.min() < -1 or (ends - starts > 12).any():
        word = re.search(rb"[^\s\da-fA-F]\S*|\S{13}", text)
        raise MeshError(
            f"In {what}, {shown(word[0] if word else text)} is no hexadecimal number. Correct it."
        )
    values = np.zeros(len(starts), np.int64)
    for place in range((ends - starts).max(initial=0), 0, -1):
        values = 16 * values + np.where(ends - place >= starts, digits[(ends - place).clip(0)], 0)
    return values


class _File:
    def __init__(self, data: bytes) -> None:
        self.data, self.position, self.dim = data, 0, 0
        self.nodes: list[tuple[int, Array]] = []
        self.faces: list[tuple[int, int, int, Ragged, Array]] = []  # zone, kind, first number, points, cells
        self.cell_zones: list[tuple[int, int, int]] = []  # zone, first and last number
        self.zones: dict[int, tuple[str, str]] = {}  # kind and name
        self.shadows: dict[int, int] = {}
        self.replaced: list[tuple[int, int]] = []  # ranges of faces that others stand for
        self.declared = 0
        while section := _SECTION.search(data, self.position):
            self.position, self.what = section.end(), f"section {section[1].decode()}"
            precision, index = divmod(int(section[1]), 1000)
            self._read_section(index, precision)

    def _read_section(self, index: int, precision: int) -> None:
        header = _HEADER.match(self.data, self.position)
        words = header[1].split() if header else []
        if index == 2 and not header:
            self.dim = int(self.data[self.position : self.position + 1] == b"3") + 2
        elif index in (39, 45) and len(words) > 2 and words[0][:18].isdigit():
            self.zones[int(words[0][:18])] = decode(words[1]), decode(words[2]).strip('"')
        elif header and index in (_NODES, _CELLS, _FACES, _SHADOWS, _FACE_TREE, _INTERSECTIONS):
            numbers = [*_hexadecimal(header[1], self.what).tolist(), 0, 0, 0, 0, 0]
            if precision and header[2]:
                end = _BINARY_END.search(self.data, header.end())
                stop = self.data.rfind(b")", header.end(), end.start()) if end else -1
            else:
                stop = self.data.find(b")", header.end()) if header[2] else header.end()
            if stop < 0:
                raise too_short(self.what)
            self._keep(index, numbers, self.data[header.end() : stop], precision)
            if not precision:
                self.position = stop + bool(header[2])
        if precision and header and header[2]:
            end = _BINARY_END.search(self.data, self.position)
            self.position = end.end() if end else len(self.data)
        else:
            self._skip(quoted=index != 0)

    def _skip(self, quoted: bool) -> None:
        """Go past the bracket that closes the section. A comment may hold a lone quote."""
        depth = 1
        for bracket in _BRACKET.finditer(self.data, self.position):
            if not quoted and b"\n(" in bracket[0]:
                self.position = bracket.start() + bracket[0].index(b"\n(")
                return
            depth += (bracket[0] == b"(") - (bracket[0] == b")")
            if not depth:
                self.position = bracket.end()
                return
        raise MeshError(f"Its {self.what} has no end. The file is cut short; export it again.")

    def _keep(self, index: int, header: list[int], body: bytes, precision: int) -> None:
        zone, first, last, kind, width = header[:5]
        count = last - first + 1
        if index == _SHADOWS:
            self.shadows[header[2]] = header[3]
        elif index in (_FACE_TREE, _INTERSECTIONS):
            self.replaced.append((header[0], header[1]))
        elif not zone:  # only the totals
            self.dim = self.dim or (width if index == _NODES else 0)
            self.declared = count if index == _FACES else self.declared
        elif index == _CELLS:
            self.cell_zones.append((zone, first, last))
        elif index == _NODES and count > 0:
            stream = BinaryStream(body, 0, "<", self.what) if precision else Stream.of(body, self.what)
            width = width or self.dim
            if width not in (2, 3):
                raise MeshError(
                    "It does not give its dimension, (2 2) or (2 3), before its nodes. Add that line."
                )
            self.nodes.append((first, stream.table("f4" if precision == 2 else "f8", count, width)))
            if not precision:
                stream.finish()
        elif count > 0:
            if precision:
                values = BinaryStream(body, 0, "<", self.what).take("i4", len(body) // 4)
            else:
                values = _hexadecimal(body, self.what)
            self.faces.append((zone, kind, first, *self._face_records(values, count, width)))

    def _face_records(self, values: Array, count: int, size: int) -> tuple[Ragged, Array]:
        """Each face is its points and two cells, after the number of points unless the header gives that."""
        if size in (2, 3, 4):
            stream = Stream(values, self.what)
            table = stream.table("i8", count, size + 2)
            stream.finish()
            return Ragged.of(table[:, :size]), table[:, size:]
        view, heads, position = walkable(values), [], 0
        while position < len(view) and view[position] > 0:
            heads.append(position)
            position += view[position] + 3
        if position != len(view) or len(heads) != count:
            raise too_long(self.what) if len(heads) > count else too_short(self.what)
        starts, sizes = np.array(heads) + 1, values[heads]
        return runs(values, starts, sizes, self.what), values[(starts + sizes)[:, None] + np.arange(2)]

    def contents(self) -> Contents:
        contents = Contents()
        if not self.nodes or not self.faces or sum(len(zone[3]) for zone in self.faces) < self.declared:
            raise MeshError(
                "It lacks nodes or faces. The file is cut short or holds no mesh; export it again."
            )
        contents.points = np.concatenate(
            [np.pad(part, ((0, 0), (0, 3 - part.shape[1]))) for _, part in self.nodes]
        )
        labels = np.concatenate([first + np.arange(len(part)) for first, part in self.nodes])
        faces, cells, members = self._active_faces(contents)
        if not len(cells) or cells.max(axis=1).min() <= 0 or cells.min() < 0:
            raise MeshError(
                "It has faces of no cell, as a surface mesh does. Mesh the volume, and write it again."
            )
        numbers, cells = np.unique(np.append(cells, 0), return_inverse=True)  # refined cells leave gaps
        cells = cells[:-1].reshape(-1, 2) - 1
        faces = Labels.of_points(labels, contents.points).rows(faces)
        faces = add_cells(contents, faces, cells.max(axis=1), cells.min(axis=1))
        for zone, first, last in self.cell_zones:
            chosen = np.arange(*np.searchsorted(numbers[1:], [first, last + 1]))
            contents.name(self._name(zone), chosen)
        for name, chosen in members:
            contents.name_faces(name, [faces.take(chosen)])
        contents.partners = {self._name(zone): self._name(shadow) for zone, shadow in self.shadows.items()}
        return contents

    def _name(self, zone: int) -> str:
        return self.zones.get(zone, ("", ""))[1] or str(zone)

    def _active_faces(self, contents: Contents) -> tuple[Ragged, Array, list[tuple[str, Array]]]:
        """The faces that were not refined, the two cells of each, and the outer faces of each zone."""
        faces, cells, members, count = [Ragged.of([])], [np.zeros((0, 2), np.int64)], [], 0
        for zone, code, first, loops, sides in self.faces:
            name, kind = self._name(zone), self.zones.get(zone, (_KINDS.get(code % 1000, ""),))[0]
            active = np.full(len(loops), code != 31)
            for start, stop in self.replaced:
                active[max(start - first, 0) : max(stop + 1 - first, 0)] = False
            rows = np.flatnonzero(active)
            sides = sides[rows]
            between = sides.min(axis=1) > 0
            if kind == "wall" and between.any():  # Fluent itself parts these into a wall and its shadow
                contents.notes.append(f"The wall {name!r} lies between cells, and is read as a thin wall.")
                rows = np.concatenate([rows, rows[between]])
                sides = np.concatenate(
                    [np.where(between[:, None], sides * [1, 0], sides), sides[between] * [0, 1]]
                )
            outer = np.flatnonzero(sides.min(axis=1) == 0)
            if len(outer):
                members.append((name, count + outer))
                contents.kinds[name] = kind
                if kind == "interface":
                    contents.notes.append(
                        f"The interface {name!r} is read as a boundary. If the flow should pass, fuse it."
                    )
            faces.append(loops.take(rows))
            cells.append(sides)
            count += len(rows)
        return joined(faces), np.concatenate(cells), members
