"""VTK's legacy files, versions 1 to 5.1, as text or binary: unstructured, polygonal and structured data.

The layout is that of "Simple Legacy Formats" in VTK's documentation.
"""

import math
import re
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...._text import decode
from ..contents import Contents
from ..parsing.files import Allowance, as_text, load, narrow
from ..parsing.scanning import (
    BinaryStream,
    Stream,
    counted_rows,
    ending_at,
    integer,
    shown,
    too_long,
    too_short,
    whole,
)
from ..shapes import GRID_BYTES, grid_points, joined
from . import vtk_cells

# fmt: off
_TYPES = {
    "bit": "u1", "char": "i1", "signed_char": "i1", "unsigned_char": "u1", "short": "i2", "unsigned_short": "u2",
    "int": "i4", "unsigned_int": "u4", "long": "i8", "unsigned_long": "u8", "float": "f4", "double": "f8",
    "vtkidtype": "i4", "vtktypefloat32": "f4", "vtktypefloat64": "f8",
    **{f"vtktype{name}{8 * size}": f"{name[0]}{size}" for name in ("int", "uint") for size in (1, 2, 4, 8)},
}
_WIDTHS = {
    "vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1, "pedigree_ids": 1, "edge_flags": 1,
}
# fmt: on
_POLYDATA = ("vertices", "lines", "polygons", "triangle_strips")
_AXES = ("x_coordinates", "y_coordinates", "z_coordinates")
_HEADER = re.compile(rb"\s*#\s*vtk[^\n]*\n(?:[^\n]*\n){0,4}?\s*(ASCII|BINARY)\s+(?=DATASET|FIELD)", re.I)
_WORD = re.compile(
    rb"[A-Za-z_](?<!\S.)(?<![nN](?=[aA][nN](?!\S)))(?<![iI](?=[nN][fF](?!\S)))"
)  # but nan and inf
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")


def read(path: Path) -> Contents:
    data = narrow(load(path))
    if not re.search(rb"\n\s*BINARY\s", data[:1000], re.I):
        text = as_text(data).lstrip().partition(b"\n")
        data = text[0] + b"\n" + re.sub(rb"\n[ \t]*#[^\n]*", b"\n", text[2])
    header = _HEADER.match(data)
    if not header:
        raise MeshError(
            "It is not a legacy VTK file, which begins with '# vtk DataFile Version', a title, ASCII or BINARY, "
            f"and DATASET. It begins {shown(data[:30])}."
        )
    file = _File(data, header.end(), binary=header[1].upper() == b"BINARY")
    while words := file.words():
        file.read_section(words[0].decode(errors="replace").lower(), [*words[1:], b"", b"", b""])
    return file.contents()


class _File:
    def __init__(self, data: bytes, position: int, binary: bool) -> None:
        self.data, self.position, self.binary = data, position, binary
        self.what = ""
        self.arrays: dict[str, Array] = {}
        self.cells: dict[str, Ragged] = {}
        self.cell_data: dict[str, Array] = {}
        self.point_data: dict[str, Array] = {}
        self.target: dict[str, Array] = {}  # where attributes go
        self.count, self.width = 0, 3  # of the attributes, and of the last array

    def words(self) -> list[bytes]:
        """The next line that is neither blank nor metadata."""
        while True:
            line = _LINE.match(self.data, self.position)
            assert line is not None
            self.position = line.end()
            if line[1].split() != [b"METADATA"]:
                return line[1].split()
            if self._next_is(b"COMPONENT_NAMES"):  # a line each, which is blank if it has no name
                self._skip_lines(1 + self.width)
            end = _BLANK_LINE.search(self.data, self.position - 1)
            self.position = end.end() if end else len(self.data)

    def _skip_lines(self, count: int) -> None:
        for _ in range(count):
            self.position = self.data.find(b"\n", self.position) + 1
            if not self.position:
                raise too_short(self.what)

    def _next_is(self, keyword: bytes) -> bool:
        return bool(re.compile(rb"\s*" + keyword + rb"\s", re.I).match(self.data, self.position))

    def _values(self, kind: bytes, count: int, rest: list[bytes] | None = None) -> Array:
        """The next `count` numbers. In a text file they may begin with the `rest` of the last line."""
        name = kind.decode(errors="replace").lower()
        if name not in _TYPES:
            raise MeshError(
                f"In {self.what}, {shown(kind)} is not a type of number that VTK has. Correct it."
            )
        if self.binary:
            stream = BinaryStream(self.data, self.position, ">", self.what)
            values = stream.raw(_TYPES[name], -(-count // 8) if name == "bit" else count).astype(_TYPES[name])
            self.position = stream.position
            return np.unpackbits(values)[:count] if name == "bit" else values
        start, end = self.position, self._end_of_numbers(count)
        text = Stream.of(b" ".join([*(rest or ()), self.data[start:end]]), self.what)
        values, self.position = text.take(_TYPES[name], count), end
        text.finish()
        return values

    def _end_of_numbers(self, count: int) -> int:
        word = _WORD.search(self.data, self.position) if count else None
        if not word:
            return len(self.data) if count else self.position
        # An array's name may begin with a digit: then its line is the next one to hold a word.
        start = self.data.rfind(b"\n", self.position - 1, word.start()) + 1
        line = self.data[start : word.end() + 20].split()
        return (
            start
            if start and len(line) > 3 and line[3].decode(errors="replace").lower() in _TYPES
            else word.start()
        )

    def read_section(self, keyword: str, words: list[bytes]) -> None:
        self.what = keyword.upper()[:40]
        if keyword == "points":
            self.arrays[keyword] = self._values(words[1], 3 * integer(words[0], self.what), words[2:])
        elif keyword in _AXES:
            self.arrays[keyword] = self._values(words[1], integer(words[0], self.what), words[2:])
        elif keyword == "cell_types":
            self.arrays[keyword] = self._values(b"int", integer(words[0], self.what), words[1:])
        elif keyword in ("dimensions", "origin", "spacing", "aspect_ratio"):
            values = Stream.of(b" ".join(words), self.what).take("i8" if keyword == "dimensions" else "f8", 3)
            self.arrays[keyword.replace("aspect_ratio", "spacing")] = values
        elif keyword in ("cells", *_POLYDATA):
            self.cells[keyword] = self._rows(
                integer(words[0], self.what), integer(words[1], self.what), words[2:]
            )
        elif keyword in ("point_data", "cell_data"):
            self.count = integer(words[0], self.what)
            self.target = self.cell_data if keyword == "cell_data" else self.point_data
        elif keyword == "field":
            for _ in range(integer(words[1], self.what)):
                self._field_array(self.words())
        elif keyword != "dataset":
            self._attribute(keyword, words)

    def _rows(self, count: int, size: int, rest: list[bytes]) -> Ragged:
        if self._next_is(b"OFFSETS"):  # since version 5
            offsets = self._values([*self.words(), b""][1], count)
            return ending_at(self._values([*self.words(), b"", b""][1], size), offsets[1:], self.what)
        rows = counted_rows(self._values(b"int", size, rest), self.what)
        if len(rows) != count:
            raise too_long(self.what) if len(rows) > count else too_short(self.what)
        return rows

    def _attribute(self, keyword: str, words: list[bytes]) -> None:
        colours = b"unsigned_char" if self.binary else b"float"
        if keyword == "lookup_table":
            self._values(colours, 4 * integer(words[1], self.what))
            return
        if keyword == "scalars":
            kind, width = words[1], integer(words[2] or b"1", self.what)
            if self._next_is(b"LOOKUP_TABLE"):
                self.words()
        elif keyword == "color_scalars":
            kind, width = colours, integer(words[1], self.what)
        elif keyword == "texture_coordinates":
            kind, width = words[2], integer(words[1], self.what)
        elif keyword in _WIDTHS:
            kind, width = words[1], _WIDTHS[keyword]
        else:
            raise MeshError(
                f"It has {keyword[:40]!r} where a keyword belongs. Check the count before it, or export it again."
            )
        self._keep(words[0], kind, self.count, width)

    def _field_array(self, words: list[bytes]) -> None:
        if words == [b"NULL_ARRAY"]:
            return
        if len(words) < 4:
            raise too_short(self.what)
        self._keep(words[0], words[3], integer(words[2], self.what), integer(words[1], self.what))

    def _keep(self, name: bytes, kind: bytes, count: int, width: int) -> None:
        self.width = width
        if kind.lower() in (b"string", b"utf8_string"):
            self._skip_strings(count * width)
            return
        values = self._values(kind, count * width)
        if count and width and count == self.count:
            self.target[decode(unquote_to_bytes(name))] = (
                values if width == 1 else values.reshape(count, width)
            )

    def _skip_strings(self, count: int) -> None:
        if not self.binary:
            self._skip_lines(count)
            return
        for _ in range(count):
            if self.position >= len(self.data):
                raise too_short(self.what)
            size = 8 >> (self.data[self.position] >> 6)  # the top two bits of a length tell how long it is
            length = int.from_bytes(self.data[self.position : self.position + size]) % (1 << 8 * size - 2)
            self.position += size + length
        self.position = min(self.position, len(self.data))

    def contents(self) -> Contents:
        contents = Contents()
        points = self.arrays.get("points", np.zeros(0)).reshape(-1, 3)
        if "dimensions" in self.arrays:
            counts = self.arrays["dimensions"].clip(0).tolist()
            elements = vtk_cells.add_grid(contents, counts, points if len(points) else self._grid(counts))
            source = np.arange(len(elements))
            n_cells = len(elements)
        else:
            faces = None
            if "cells" in self.cells:
                cells, types = (
                    self.cells["cells"],
                    whole(self.arrays.get("cell_types", np.zeros(0)), "CELL_TYPES"),
                )
                if len(types) == len(cells) and (general := types == vtk_cells.POLYHEDRON).any():
                    faces = vtk_cells.face_streams(cells.take(np.flatnonzero(general)))
                    cells = cells.keep(~general[cells.rows])
            else:
                parts = [self.cells.get(keyword, Ragged.of([])) for keyword in _POLYDATA]
                cells, types = joined(parts), np.repeat(vtk_cells.POLYDATA, [len(part) for part in parts])
            elements, source = vtk_cells.add_piece(contents, points, types, cells, faces)
            n_cells = len(types)
        if vtk_cells.GHOSTS in self.point_data:
            vtk_cells.hide_cells_at(contents, elements, self.point_data[vtk_cells.GHOSTS])
        if any(len(values) != n_cells for values in self.cell_data.values()):
            raise MeshError(f"Its CELL_DATA are not for its {n_cells} cells. Export the file again.")
        vtk_cells.add_cell_data(
            contents, elements, {name: data[source] for name, data in self.cell_data.items()}
        )
        return contents

    def _grid(self, counts: list[int]) -> Array:
        origin, spacing = self.arrays.get("origin", np.zeros(3)), self.arrays.get("spacing", np.ones(3))
        sizes = [max(len(self.arrays.get(name, ())), count, 1) for name, count in zip(_AXES, counts)]
        Allowance(len(self.data)).spend(GRID_BYTES * math.prod(sizes))
        regular = (start + step * np.arange(count) for start, step, count in zip(origin, spacing, counts))
        return grid_points([self.arrays.get(name, axis) for name, axis in zip(_AXES, regular)])
