"""Nastran's bulk data, in small, large or free fields. Property numbers name the groups.

The rules are those of "Format of Bulk Data Entries" in the MSC Nastran Quick Reference Guide.
"""

import re
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged, offsets_of, ranges
from ...._errors import MeshError
from .. import shapes
from ..contents import Contents, Labels
from ..parsing.files import Allowance, find, load_text
from ..parsing.scanning import numbers, whole

_CARDS = {  # shape -> card -> the most nodes that it has
    shapes.LINE: {b"CBAR": 2, b"CBEAM": 2, b"CROD": 2, b"CTUBE": 2},
    shapes.TRIANGLE: {b"CTRIA3": 3, b"CTRIAR": 3, b"CTRIA6": 6, b"CPLSTN3": 3, b"CPLSTS3": 3, b"CTRAX3": 3},
    shapes.QUADRILATERAL: {b"CQUAD4": 4, b"CQUADR": 4, b"CSHEAR": 4, b"CQUAD8": 8, b"CQUAD": 9, b"CQUAD9": 9}
    | {b"CPLSTN4": 4, b"CPLSTS4": 4, b"CQUADX4": 4},
    shapes.TETRAHEDRON: {b"CTETRA": 10, b"CTETRA_": 10},
    shapes.PYRAMID: {b"CPYRAM": 13, b"CPYRA": 13, b"CPYRA_": 13},
    shapes.WEDGE: {b"CPENTA": 15, b"CPENTA_": 15},
    shapes.HEXAHEDRON: {b"CHEXA": 20, b"CHEXA_": 20},
}
_COMMENT = re.compile(rb"\$[^\n]*|\n[ \t]*(?:#|//)[^\n]*")
_INCLUDE = re.compile(rb"\n[ \t]*INCLUDE\s*(?:'([^']*)'|\"([^\"]*)\"|(\S+))", re.I)
_BARE_EXPONENT = re.compile(rb"(?<=[\d.])(?=[-+])")  # 1.5-3
_WIDTH = 32  # of a free field


def sources(path: Path) -> list[Path]:
    files: list[Path] = []
    _text(path, files, Allowance(0))
    return files


def _text(path: Path, files: list[Path], allowance: Allowance, depth: int = 0) -> bytes:
    if depth > 10 or len(files) > 1000:
        raise MeshError("Its files include one another in a circle, or more than ten deep. Paste them in.")
    text = _COMMENT.sub(b"", b"\n" + load_text(path))
    allowance.add(path.stat().st_size * (path not in files))
    allowance.spend(len(text))
    files.append(path)

    def included(line: re.Match[bytes]) -> bytes:
        name = re.sub(rb"\s*\n\s*", b"", line[1] or line[2] or line[3] or b"").decode()
        near = find(path.parent, name)
        return _text(near if near.is_file() else find(files[0].parent, name), files, allowance, depth + 1)

    return _INCLUDE.sub(included, text)


def read(path: Path) -> Contents:
    text = _text(path, [], Allowance(0)).upper()
    deck = _Deck(re.split(rb"\n\s*BEGIN\s+BULK", text, maxsplit=1)[-1].partition(b"\nENDDATA")[0])
    contents = Contents()
    grids = deck.table(b"GRID", 5)
    contents.add_points(_in_basic_system(deck, grids))
    nodes = Labels.of_points(whole(grids[:, 0], "GRID"), contents.points)
    sizes, kinds = np.zeros((2, len(deck.names)), np.int64)
    for shape, known in _CARDS.items():
        for name, size in known.items():
            sizes[deck.names == name], kinds[deck.names == name] = size, shape
    cards = np.flatnonzero(sizes)
    fields = deck.fields(cards, sizes[cards] + 2)
    values, column = whole(fields.values, "the elements"), ranges(0 * cards, fields.sizes)
    corners = shapes.CORNERS[kinds[cards]][fields.rows] + 2
    blank = (column >= corners) & (values == 0)  # any middle node may be left out
    ragged = np.bincount(fields.rows, blank, len(cards)) > 0
    listed = (column >= 2) & ((column < corners) | ~ragged[fields.rows])
    contents.straightened = bool((~blank & ~listed & (column >= 2)).any())
    elements = contents.add(kinds[cards], nodes.rows(Ragged(values, fields.offsets).keep(listed)))
    properties = values[fields.offsets[:-1] + 1]
    if properties.any():
        contents.attach("nastran:ref", elements, properties)
        contents.tag(elements, properties)
    return contents


def _in_basic_system(deck: "_Deck", grids: Array) -> Array:
    """The points of the GRID entries, which may be given in the systems of CORD2R, CORD2C and CORD2S."""
    systems = {row[0]: (kind, row) for kind in (b"R", b"C", b"S") for row in deck.table(b"CORD2" + kind, 11)}

    def moved(points: Array, number: float, depth: int = 0) -> Array:
        if not number:
            return points
        if number not in systems or depth > 20:
            raise MeshError(
                f"Its coordinate system {number:g} is not defined by a CORD2 entry. Export basic coordinates."
            )
        kind, row = systems[number]
        r, (first, second) = points[:, 0], np.radians(points[:, 1:].T)
        if kind == b"C":
            points = np.column_stack([r * np.cos(first), r * np.sin(first), points[:, 2]])
        elif kind == b"S":
            points = (r * [np.sin(first) * np.cos(second), np.sin(first) * np.sin(second), np.cos(first)]).T
        origin, on_z, in_xz = moved(row[2:].reshape(3, 3), row[1], depth + 1)
        y = np.cross(on_z - origin, in_xz - origin)
        axes = np.array([np.cross(y, on_z - origin), y, on_z - origin])
        return origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))

    points, used = grids[:, 2:].copy(), grids[:, 1]
    for default in deck.table(b"GRDSET", 2)[:, 1]:
        used = np.where(deck.given(b"GRID", 1), used, default)
    for number in np.unique(used[used != 0]):
        points[used == number] = moved(points[used == number], number)
    return points


class _Deck:
    """Entries, each a name and the fields of all its lines."""

    def __init__(self, text: bytes) -> None:
        lines = [line for line in text.expandtabs(8).split(b"\n") if line.strip()]
        is_free = np.array([b"," in line for line in lines], bool)
        fixed = (
            np.array([line for line, free in zip(lines, is_free) if not free], "S72")
            .view("S8")
            .reshape(-1, 9)
        )
        loose = [line for line, free in zip(lines, is_free) if free]
        words = Ragged.from_sizes(
            np.array(b",".join(loose).replace(b" ", b"").split(b",") if loose else [], f"S{_WIDTH}"),
            np.array([line.count(b",") + 1 for line in loose], np.int64),
        )
        heads = np.empty(len(lines), "S8")
        heads[~is_free], heads[is_free] = np.char.strip(fixed[:, 0]), words.values[words.offsets[:-1]]
        is_large = np.char.find(heads, b"*") >= 0
        sizes = np.where(is_large, 4, 8)
        # A free line may run on past its eighth field. If it stops at the ninth, that one marks its continuation.
        listed, usual = words.sizes - 1, sizes[is_free]
        marked = np.char.lstrip(words.values[words.offsets[1:] - 1], b"-.0123456789") != b""
        listed -= (listed == usual + 1) & (marked | (words.values[words.offsets[1:] - 1] == b""))
        sizes[is_free] = np.maximum(-(-listed // usual), 1) * usual
        offsets = offsets_of(sizes)
        self._words = np.zeros(offsets[-1] + 1, f"S{_WIDTH if loose else 16}")  # the last stays blank
        self._words[ranges(offsets[:-1][is_free], listed)] = words.values[
            ranges(words.offsets[:-1] + 1, listed)
        ]
        starts, large = offsets[:-1][~is_free, None], is_large[~is_free]
        self._words[starts[~large] + np.arange(8)] = fixed[~large, 1:]
        self._words[starts[large] + np.arange(4)] = np.ascontiguousarray(fixed[large, 1:]).view("S16")
        first = np.flatnonzero(np.char.isalpha(heads.astype("S1")))
        self.names, self._offsets = np.char.rstrip(heads[first], b"* "), offsets[np.append(first, len(lines))]
        for name in np.unique(self.names).tolist():
            if re.match(rb"(GRID|CTRIA3|CQUAD4|CTETRA|CPENTA|CHEXA)\s", name):
                raise MeshError(
                    f"An entry begins {name.decode()!r}, and not in fields. Use columns of 8, or commas."
                )

    def _texts(self, cards: Array, sizes: Array) -> Array:
        places = ranges(self._offsets[cards], sizes)
        return np.char.strip(
            self._words[np.where(places < np.repeat(self._offsets[cards + 1], sizes), places, -1)]
        )

    def fields(self, cards: Array, sizes: Array) -> Ragged:
        """So many numbers of each entry. A blank field is zero."""
        texts = self._texts(cards, sizes)
        text = b" ".join(np.where(texts == b"", b"0", texts).tolist())
        values = numbers(_BARE_EXPONENT.sub(b"E", text) if b"." in text else text, "the bulk data")
        if len(values) != len(texts):
            raise MeshError("A field holds two numbers. Use columns of 8 characters, or commas.")
        return Ragged.from_sizes(values, sizes)

    def table(self, name: bytes, width: int) -> Array:
        cards = np.flatnonzero(self.names == name)
        return self.fields(cards, np.full(len(cards), width)).values.reshape(-1, width).astype(float)

    def given(self, name: bytes, field: int) -> Array:
        cards = np.flatnonzero(self.names == name)
        return self._texts(cards, np.full(len(cards), field + 1))[field :: field + 1] != b""
