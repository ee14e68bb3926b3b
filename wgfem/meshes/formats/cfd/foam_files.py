"""The files of OpenFOAM: text or binary, packed or not, single or collated.

The layout is that of "Basic input/output file format" in the OpenFOAM user guide.
"""

import re
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...._text import decode
from ..parsing.files import Allowance, as_text, load, narrow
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

_COMMENT = re.compile(rb"//[^\n]*|/\*.*?(?:\*/|\Z)", re.S)
_GAP = rb"(?:\s|//[^\n]*|/\*.*?\*/)*+"
_HEADER = re.compile(_GAP + rb"FoamFile" + _GAP + rb"\{((?:[^{}]|\{[^{}]*+\})*+)\}", re.S)
_LIST = re.compile(_GAP + rb"(?:List<\w+>)?\s*(\d*)" + _GAP + rb"([({]?)", re.S)
_BLOCK = re.compile(_GAP + rb";?" + _GAP + rb"(?:processor\d+)?" + _GAP + rb"(\d+)" + _GAP + rb"\(", re.S)
_ZONE = re.compile(rb'(?<![^\s()}])("[^"\n]*+"|[^\s(){};"]++)\s*+\{[^{}]*?cellLabels\b')
_TOKEN = re.compile(rb'"[^"]*"|[{};]|[^\s{};()"]+')
_NO_BRACKETS = bytes.maketrans(b"()", b"  ")


def open_files(path: Path) -> list["FoamFile"]:
    """The one file at the path, or each processor's if it is collated."""
    data, what = narrow(load(path)), f"the file {path.name.removesuffix('.gz')!r}"
    header = _HEADER.match(data)
    if not header or b"decomposedBlockData" not in header[1]:
        return [FoamFile(data, what)]
    files, position = list[FoamFile](), header.end()
    # Either the first block has the header of all, or the outer header describes them under `data.`.
    inherited = re.sub(rb"(?<!\.)(format|class)\s[^;]*;", b"", header[1])
    while block := _BLOCK.match(data, position):
        position = block.end() + integer(block[1], what) + 1
        if data[position - 1 : position] != b")":
            raise too_short(what)
        files.append(FoamFile(data[block.end() : position - 1], what, inherited))
        inherited = files[0].header
    if not files:
        raise too_short(what)
    return files


def settings(path: Path) -> dict[bytes, bytes]:
    """The entries of a dictionary that hold one word."""
    text = _COMMENT.sub(b" ", as_text(load(path)))
    return dict(re.findall(rb"(?<!\S)(\w++)\s++([^\s;{}]++)\s*+;", text))


class FoamFile:
    """A header, then lists."""

    def __init__(self, data: bytes, what: str, inherited: bytes = b"") -> None:
        header, self.what = _HEADER.match(data), what
        self.header = header[1] if header else inherited
        self.binary = bool(re.search(rb"format\s+binary", self.header)) and "boundary" not in what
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

    def zones(self) -> dict[str, Array]:
        """Name -> cells."""
        zones = {}
        while zone := _ZONE.search(self.data, self.position):
            self.position = zone.end()
            zones[decode(zone[1]).strip('"')] = self.array("label")
        return zones
