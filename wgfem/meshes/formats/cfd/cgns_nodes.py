"""The tree of a CGNS file, in either of its containers: HDF5, or the older ADF."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ...._arrays import Array
from ...._errors import MeshError
from ...._text import decode
from ..parsing import hdf5
from ..parsing.files import Allowance, head, load
from ..parsing.scanning import BinaryStream, too_short, whole

if TYPE_CHECKING:
    import h5py

_ADF_TYPES = {b"I4": "i4", b"I8": "i8", b"U4": "u4", b"U8": "u8", b"R4": "f4", b"R8": "f8", b"C1": "i1"}
_LINKED = (
    "Its node {!r} is a link to another place. Write the file again without links, as `cgnsconvert -l` does."
)


def _once(function: Callable[[], list["Node"]]) -> Callable[[], list["Node"]]:
    return functools.cache(function)


@attrs.frozen
class Node:
    """Children and values are fetched when they are asked for: most of a file is usually its solution."""

    name: str
    label: str
    children: Callable[[], list["Node"]] = attrs.field(converter=_once)
    values: Callable[[], Array]
    """Flat, with the first index of the standard running fastest."""

    def all(self, label: str) -> list["Node"]:
        return [child for child in self.children() if child.label == label]

    def get(self, name: str) -> "Node | None":
        return next((child for child in self.children() if child.name == name), None)

    def __getitem__(self, name: str) -> "Node":
        child = self.get(name)
        if child is None:
            raise MeshError(f"Its node {self.name!r} lacks {name}. Export the file again.")
        return child

    def integers(self, least: int = 0) -> Array:
        values = whole(self.values(), repr(self.name))
        if len(values) < least:
            raise too_short(repr(self.name))
        return values

    def text(self) -> str:
        return _text(self.values().tobytes())

    def word(self, name: str, default: str = "") -> str:
        child = self.get(name)
        return child.text() if child else default


def _text(data: bytes) -> str:
    return decode(data.partition(b"\0")[0]).strip()


@contextmanager
def tree(path: Path) -> Iterator[Node]:
    if b"ADF Database" in head(path)[:32]:
        yield _Adf(load(path)).root()
    else:
        with hdf5.opened(path) as file:
            yield _hdf5_node(file, "root", Allowance(path.stat().st_size))


def _hdf5_node(group: "h5py.Group", name: str, allowance: Allowance) -> Node:
    def children() -> list[Node]:
        found = hdf5.groups(group)
        for key, child in found.items():
            if hdf5.text(child, "type") == "LK" and key.startswith(("Grid", "Coord", "Zone", "Elem")):
                raise MeshError(_LINKED.format(key))
        return [_hdf5_node(child, key, allowance) for key, child in found.items()]

    def values() -> Array:
        return hdf5.numeric(group, " data", allowance).ravel() if " data" in group else np.zeros(0, np.int8)

    return Node(name, hdf5.text(group, "label"), children, values)


class _Adf:
    """The layout is that of the comments in the CGNS library's ADF_internals.c."""

    def __init__(self, data: bytes) -> None:
        self.data, self.allowance = data, Allowance(len(data))
        self.old = data[25:26] == b"A"  # which spells addresses and sizes in hexadecimal
        self.order = "<" if data[100:101] == b"L" else ">"

    def root(self) -> Node:
        return self._node(self._address(134))

    def _bytes(self, start: int, size: int) -> bytes:
        if size < 0 or start + size > len(self.data):
            raise too_short("the ADF data")
        self.allowance.spend(size)  # many nodes could point at the same data
        return self.data[start : start + size]

    def _number(self, start: int, size: int, spelt: bool = True) -> int:
        text = self._bytes(start, size)
        if not spelt:
            return int.from_bytes(text, "little" if self.order == "<" else "big")
        if text.translate(None, b"0123456789abcdefABCDEF"):
            raise MeshError("Its ADF data are damaged. Copy it again.")
        return int(text, 16)

    def _address(self, start: int) -> int:
        return 4096 * self._number(start, 8, self.old) + self._number(start + 8, 4, self.old)

    def _node(self, at: int) -> Node:
        header = self._bytes(at, 246)
        if not header.startswith(b"NoDe"):
            raise MeshError("Its ADF data are damaged. Copy it again.")
        name, kind = _text(header[4:36]), header[96:98].upper()
        if kind == b"LK" and name.startswith(("Grid", "Coord", "Zone", "Elem")):
            raise MeshError(_LINKED.format(name))

        def children() -> list[Node]:
            count, table = self._number(at + 68, 8), self._address(at + 84) + 16
            return [self._node(self._address(table + 44 * entry + 32)) for entry in range(count)]

        def values() -> Array:
            rank, n_chunks = self._number(at + 128, 2), self._number(at + 226, 4)
            if kind not in _ADF_TYPES or not rank or not n_chunks:
                return np.zeros(0, np.int8)
            count = math.prod(self._number(at + 130 + 8 * axis, 8, self.old) for axis in range(min(rank, 12)))
            chunks = [self._address(at + 230)]
            if n_chunks > 1:
                chunks = [self._address(chunks[0] + 16 + 24 * entry) for entry in range(n_chunks)]
            data = b"".join(
                self._bytes(chunk + 16, self._address(chunk + 4) - chunk - 16) for chunk in chunks
            )
            return (
                BinaryStream(data, 0, self.order, repr(name))
                .raw(_ADF_TYPES[kind], count)
                .astype(_ADF_TYPES[kind])
            )

        return Node(name, _text(header[36:68]), children, values)
