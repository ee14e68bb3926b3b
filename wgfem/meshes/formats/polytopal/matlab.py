"""The numeric arrays, cell arrays and structures of a MAT-file, as MathWorks' "MAT-File Format" gives them.

SciPy's reader puts no bound on what a file expands to, and trusts the sizes and types in it.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...._errors import MeshError
from ..parsing import hdf5
from ..parsing.files import Allowance, load
from ..parsing.scanning import too_short

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15  # kinds of data element
_CELL, _STRUCTURE, _NUMERIC = 1, 2, range(6, 16)  # classes of matrix
_DEPTH = 4
_WHAT = "the MATLAB data"


def variables(path: Path) -> dict[str, Any]:
    """Name -> a matrix, a list for a cell array, a dict for a structure, or None for anything else."""
    data = load(path)
    order, allowance = {b"IM": "<", b"MI": ">"}.get(data[126:128]), Allowance(len(data))
    if not order:
        raise MeshError("It is not a MAT-file of version 5 or later. Save it with save('-v7', ...).")
    if data.startswith(b"MATLAB 7.3"):
        with hdf5.opened(path) as file:
            return dict(_stored(file, file, allowance, 0))
    found = {}
    for kind, body in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            kind, body = next(_elements(_expanded(body, allowance), order), (0, body))
        if kind == _MATRIX:
            name, value = _matrix(body, order, 0)
            found[name] = value
    return found


def _expanded(packed: memoryview, allowance: Allowance) -> memoryview:
    unpacker = zlib.decompressobj()
    try:
        chunk = unpacker.decompress(packed, 1 << 20)
        while chunk:  # measured before anything is kept
            allowance.spend(len(chunk))
            chunk = unpacker.decompress(unpacker.unconsumed_tail, 1 << 20)
        return memoryview(zlib.decompress(packed))
    except zlib.error as error:
        raise MeshError(f"Its compressed data are damaged ({error}). Save it again.") from None


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        if kind >> 16:  # a small element shares its eight bytes with its tag
            yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
            position += 8
            continue
        if position + 8 + size > len(data) or not kind:
            raise too_short(_WHAT)
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(data: memoryview, order: str, depth: int) -> tuple[str, Any]:
    def numbers(kind: int, body: memoryview) -> Any:
        if kind not in _NUMBERS:
            raise too_short(_WHAT)
        return np.frombuffer(body, order + _NUMBERS[kind], len(body) // int(_NUMBERS[kind][1]))

    parts = list(_elements(data, order))
    if len(parts) < 4 or depth > _DEPTH or len(parts[0][1]) < 4:
        return "", None
    kind, name = struct.unpack_from(order + "I", parts[0][1])[0] & 0xFF, bytes(parts[2][1]).decode("latin-1")
    if kind == _CELL:
        return name, [_matrix(body, order, depth + 1)[1] for _, body in parts[3:]]
    if kind == _STRUCTURE and len(parts) > 4:
        fields = filter(None, bytes(parts[4][1]).decode("latin-1").split("\0"))
        return name, {
            field: _matrix(body, order, depth + 1)[1] for field, (_, body) in zip(fields, parts[5:])
        }
    if kind not in _NUMERIC:
        return name, None
    shape, values = numbers(5, parts[1][1]).tolist(), numbers(*parts[3])
    if len(shape) < 2 or min(shape) < 0 or math.prod(shape) != len(values):
        raise too_short(_WHAT)
    return name, values.reshape(-1, shape[0]).T.astype(float) if len(values) else None


def _stored(file: Any, node: Any, allowance: Allowance, depth: int) -> Any:
    """The same from version 7.3, which is HDF5 with the axes reversed and references for cells."""
    if depth > _DEPTH or node is None:
        return None
    allowance.spend(100)
    if hasattr(node, "keys"):
        return {name: _stored(file, node.get(name), allowance, depth + 1) for name in node if name[0] != "#"}
    values = hdf5.dataset(file, node.ref, allowance)
    if values.dtype.kind == "O":
        return [_stored(file, file[reference], allowance, depth + 1) for reference in values.ravel()]
    return np.atleast_2d(values).T.astype(float) if values.dtype.kind in "iuf" else None
