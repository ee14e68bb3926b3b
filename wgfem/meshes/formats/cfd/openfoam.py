"""OpenFOAM's polyMesh, as text or binary, packed or not. Patches name boundaries and cell zones regions.

The layout is that of "Mesh description" and "Basic input/output file format" in the OpenFOAM user guide.
"""

import re
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged, offsets_of
from ...._errors import MeshError
from ...._text import decode
from ...checks.polyhedra import Polyhedra
from ...topology import set_keys
from ..building.repairs import first_equal
from ..contents import Contents, renumbered
from ..parsing.files import Allowance, as_text, find, load, narrow
from ..parsing.scanning import (
    BinaryStream,
    Stream,
    counted_rows,
    ending_at,
    integer,
    numbers,
    too_long,
    too_short,
)
from ..shapes import POLYGON

_FILES = ("points", "faces", "owner", "neighbour", "boundary", "cellZones")
_COMMENT = re.compile(rb"//[^\n]*|/\*.*?(?:\*/|\Z)", re.S)
_GAP = rb"(?:\s|//[^\n]*|/\*.*?\*/)*+"
_HEADER = re.compile(_GAP + rb"FoamFile" + _GAP + rb"\{((?:[^{}]|\{[^{}]*+\})*+)\}", re.S)
_LIST = re.compile(_GAP + rb"(?:List<\w+>)?\s*(\d*)" + _GAP + rb"([({]?)", re.S)
_ZONE = re.compile(rb'(?<![^\s()}])("[^"\n]*+"|[^\s(){};"]++)\s*+\{[^{}]*?cellLabels\b')
_TOKEN = re.compile(rb'"[^"]*"|[{};]|[^\s{};()"]+')
_NO_BRACKETS = bytes.maketrans(b"()", b"  ")


def sources(path: Path) -> list[Path]:
    files = [path, *(find(_folder(path), name) for name in _FILES)]
    return [file for file in files if file.is_file()]


def _folder(path: Path) -> Path:
    start = path if path.is_dir() else path.parent
    for folder in (start, start / "polyMesh", start / "constant" / "polyMesh"):
        if any(find(folder, name).is_file() for name in ("faces", "owner")):
            return folder
    raise MeshError(
        "It is a folder with no OpenFOAM mesh in constant/polyMesh. Run blockMesh there, or give the name of a file."
        if path.is_dir()
        else "There is no constant/polyMesh with a mesh beside it. Check the path, or run blockMesh."
    )


class _File:
    """A FoamFile: a header, then lists."""

    def __init__(self, folder: Path, name: str) -> None:
        data, self.what = narrow(load(find(folder, name))), f"the file {name!r}"
        header = _HEADER.match(data)
        self.header = header[1] if header else b""
        self.binary = bool(re.search(rb"format\s+binary", self.header)) and name != "boundary"
        if not self.binary:
            data = _COMMENT.sub(b" ", as_text(data))
            header = _HEADER.match(data)
        self.data, self.position = data, header.end() if header else 0

    def _start(self) -> tuple[int | None, bytes]:
        """The length of the next list, if it is given, and its opening bracket."""
        start = _LIST.match(self.data, self.position)
        assert start is not None
        count, self.position = integer(start[1], self.what) if start[1] else None, start.end()
        if count != 0 and not start[2]:
            raise MeshError(f"In {self.what}, a list is missing. Write the mesh again.")
        return count, start[2]

    def _until(self, end: int) -> Array:
        if end < self.position:
            raise too_short(self.what)
        text, self.position = self.data[self.position : end], end + 1
        return numbers(text.translate(_NO_BRACKETS), self.what)

    def array(self, kind: str, width: int = 1) -> Array:
        """The next list of labels or of scalars, flat."""
        count, bracket = self._start()
        real = kind == "scalar"
        if not bracket:
            return np.zeros(0, float if real else np.int64)
        if bracket == b"{":  # one value for all
            Allowance(0).spend(8 * width * (count or 0))
            values = np.tile(self._until(self.data.find(b"}", self.position))[:width], count or 0)
        elif self.binary:
            bits = re.search(kind.encode() + rb"=(32|64)", self.header)
            size = int(bits[1]) // 8 if bits else 8 if real else 4
            source = BinaryStream(self.data, self.position, ">" if b"MSB" in self.header else "<", self.what)
            values = source.take(f"{'f' if real else 'i'}{size}", width * (count or 0))
            self.position = source.position + 1
            if self.data[source.position : self.position] != b")":
                raise too_long(self.what)
        else:
            values = self._until(self.data.rfind(b")") if real else self.data.find(b")", self.position))
        stream = Stream(values, self.what)
        values = stream.take(
            "f8" if real else "i8", width * (len(values) // width if count is None else count)
        )
        stream.finish()
        return values

    def faces(self) -> Ragged:
        if b"CompactList" in self.header:
            offsets = self.array("label")
            return ending_at(self.array("label"), offsets[1:], self.what)
        count, _ = self._start()
        if self.binary:
            return Ragged.of([self.array("label") for _ in range(count or 0)])
        faces = counted_rows(self._until(self.data.rfind(b")")), self.what)
        if count not in (None, len(faces)):
            raise too_short(self.what)
        return faces

    def patches(self) -> dict[str, dict[bytes, bytes]]:
        """Name -> the first word of each entry."""
        count, _ = self._start()
        patches: dict[str, dict[bytes, bytes]] = {}
        depth, entry, words = 0, {}, [b""]  # type: int, dict[bytes, bytes], list[bytes]
        for token in _TOKEN.findall(self.data, self.position):
            if token == b"{" and not depth and words:
                entry = patches[decode(words[-1]).strip('"')] = {}
            elif token == b";" and depth == 1 and len(words) > 1:
                entry[words[0]] = words[1]
            depth += (token == b"{") - (token == b"}")
            if token in b"{};":
                words = []
            else:
                words.append(token)
        if depth or count not in (None, len(patches)):
            raise too_short(self.what)
        return patches


def read(path: Path) -> Contents:
    folder = _folder(path)
    contents = Contents(connected=True)
    points = _File(folder, "points").array("scalar", 3).reshape(-1, 3)
    faces = renumbered(_File(folder, "faces").faces(), len(points))
    owner, neighbour = (_File(folder, name).array("label") for name in ("owner", "neighbour"))
    inner = np.flatnonzero(neighbour >= 0)  # old versions give -1 for each boundary face
    cells = np.concatenate([owner, neighbour[inner]])
    if not len(neighbour) <= len(owner) == len(faces) > 0 or not 0 <= cells.min() <= cells.max() < len(faces):
        raise MeshError(
            "Its files 'faces', 'owner' and 'neighbour' do not fit together. Write the mesh again."
        )
    sides = faces.take(np.concatenate([np.arange(len(faces)), inner]))
    contents.points, sides = _with_baffles_split(points, sides, cells, inner)
    order = np.argsort(cells, kind="stable")
    elements = contents.add_polyhedra(Polyhedra(sides.take(order), offsets_of(np.bincount(cells))))
    for name, entries in _File(folder, "boundary").patches().items():
        start, count = (integer(entries.get(key), f"patch {name!r}") for key in (b"startFace", b"nFaces"))
        if start + count > len(faces):
            raise MeshError(
                f"Patch {name!r} reaches past the last of the {len(faces)} faces. Write the mesh again."
            )
        contents.boundaries.append(name)
        contents.name(name, contents.add(POLYGON, sides.take(np.arange(start, start + count))))
    if find(folder, "cellZones").is_file():
        file = _File(folder, "cellZones")
        while zone := _ZONE.search(file.data, file.position):
            file.position = zone.end()
            members = renumbered(Ragged.of(file.array("label")[None]), len(elements), kind="cell")
            contents.name(decode(zone[1]).strip('"'), members.values)
    return contents


def _with_baffles_split(points: Array, sides: Ragged, cells: Array, inner: Array) -> tuple[Array, Ragged]:
    """Give each side of a baffle, which is two boundary faces on the same points, points of its own.

    `sides` are all faces as their owners see them, then the `inner` ones as their neighbours do.
    """
    n_faces = len(sides) - len(inner)
    outer = sides.take(np.setdiff1d(np.arange(n_faces), inner, assume_unique=True))
    on_baffle = np.zeros(len(points), bool)
    on_baffle[outer.take(np.flatnonzero(first_equal(set_keys(outer)) != np.arange(len(outer)))).values] = True
    if not on_baffle.any():
        return points, sides
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # A corner is a point as one cell sees it. Corners that inner faces join stay one point.
    keys = np.where(on_baffle[sides.values], cells[sides.rows], 0) + sides.values * (cells.max() + 1)
    _, first, corners = np.unique(keys, return_index=True, return_inverse=True)
    seen = Ragged(corners, sides.offsets)
    pairs = seen.take(inner).values, corners[sides.offsets[n_faces] :]
    graph = coo_array((np.ones(len(pairs[0]), bool), pairs), shape=(len(first),) * 2)
    count, labels = connected_components(graph, directed=False)
    split = np.empty((count, 3))
    split[labels] = points[sides.values[first]]
    return split, Ragged(labels[corners].astype(np.int64), sides.offsets)
