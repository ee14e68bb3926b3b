"""INRIA's Medit files, as text (.mesh) or binary (.meshb). Reference numbers name the groups."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...._arrays import Array
from ...._errors import MeshError
from .. import shapes
from ..contents import Contents, renumbered
from ..parsing.files import as_text, load
from ..parsing.scanning import BinaryStream, Stream, sections, too_short, uncommented

_ELEMENTS = {  # keyword -> its code in binary files, shape, number of nodes
    "edges": (5, shapes.LINE, 2),
    "triangles": (6, shapes.TRIANGLE, 3),
    "quadrilaterals": (7, shapes.QUADRILATERAL, 4),
    "tetrahedra": (8, shapes.TETRAHEDRON, 4),
    "prisms": (9, shapes.WEDGE, 6),
    "hexahedra": (10, shapes.HEXAHEDRON, 8),
    "pyramids": (49, shapes.PYRAMID, 5),
    "edgesp2": (25, shapes.LINE, 3),
    "trianglesp2": (24, shapes.TRIANGLE, 6),
    "quadrilateralsq2": (27, shapes.QUADRILATERAL, 9),
    "tetrahedrap2": (30, shapes.TETRAHEDRON, 10),
    "prismsp2": (86, shapes.WEDGE, 18),
    "hexahedraq2": (33, shapes.HEXAHEDRON, 27),
    "pyramidsp2": (87, shapes.PYRAMID, 14),
    "edgesp3": (92, shapes.LINE, 4),
    "trianglesp3": (90, shapes.TRIANGLE, 10),
    "quadrilateralsq3": (88, shapes.QUADRILATERAL, 16),
    "tetrahedrap3": (96, shapes.TETRAHEDRON, 20),
}
_UNMARKED = {
    ("quadrilaterals", 8),
    ("quadrilaterals", 9),
    ("hexahedra", 20),
    ("hexahedra", 27),
}  # as gmsh writes
_OLDER = {"quadrangles": "quadrilaterals", "pentahedra": "prisms", "hexaedra": "hexahedra"}
_DIMENSION, _VERTICES, _END = 3, 4, 54
_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}


def read(path: Path) -> Contents:
    data = load(path)
    contents = Contents()
    references: dict[int, list[tuple[Array, Array]]] = {}
    for keyword, table in _binary_tables(data) if data[:4] in _ORDERS else _text_tables(as_text(data)):
        if keyword == "vertices":
            contents.add_points(table)
        else:
            shape = _ELEMENTS[keyword][1]
            elements = contents.add(shape, table[:, :-1])
            references.setdefault(shapes.DIMENSIONS[shape], []).append((elements, table[:, -1]))
    contents.nodes = [renumbered(rows, len(contents.points), first=1) for rows in contents.nodes]
    for parts in references.values():
        elements, tags = map(np.concatenate, zip(*parts))
        contents.tag_unless_zero(elements, tags)
    return contents


def _checked(dim: int) -> int:
    if dim not in (2, 3):
        raise MeshError("It does not give 'Dimension 2' or 'Dimension 3' before its vertices. Add that line.")
    return dim


def _text_tables(text: bytes) -> Iterator[tuple[str, Array]]:
    dim = 0
    for heading, body in sections(re.sub(rb'"[^"\n]*"', b"", uncommented(text))):
        word = heading.split()[-1].decode()
        keyword = _OLDER.get(word.lower(), word.lower())
        if keyword == "dimension":
            dim = Stream.of(body, word).one()
        elif keyword == "vertices" or keyword in _ELEMENTS:
            stream = Stream.of(body, word)
            count = stream.one()
            if keyword == "vertices":
                yield keyword, stream.table("f8", count, _checked(dim) + 1)[:, :dim]
            else:
                width = _ELEMENTS[keyword][2] + 1
                if count and (keyword, len(stream.values) // count - 1) in _UNMARKED:
                    width = len(stream.values) // count
                yield keyword, stream.table("i8", count, width)
            stream.finish()
        elif re.fullmatch(r"(triangles|quadrilaterals|tetrahedra|prisms|hexahedra|pyramids)[pq]\d", keyword):
            raise MeshError(f"Its {word} are not supported. Export cells of first or second order.")


def _binary_tables(data: bytes) -> Iterator[tuple[str, Array]]:
    stream = BinaryStream(data, 4, _ORDERS[data[:4]], "the binary data")
    version, dim = stream.one(), 0
    real, offset, label = (
        "f8" if version > 1 else "f4",
        "i8" if version > 2 else "i4",
        "i8" if version > 3 else "i4",
    )
    keywords = {code: keyword for keyword, (code, _, _) in _ELEMENTS.items()}
    while stream.position < len(data) and (code := stream.one()) != _END:
        following = stream.one(offset)
        if code == _DIMENSION:
            dim = stream.one()
        elif code == _VERTICES:
            record = [("point", real, (_checked(dim),)), ("reference", label)]
            yield "vertices", stream.raw(record, stream.one(label))["point"].astype(float)
        elif code in keywords:
            table = stream.table(label, stream.one(label), _ELEMENTS[keywords[code]][2] + 1)
            yield keywords[code], table
        if not following:
            return
        if following < stream.position:
            raise too_short(stream.what)
        stream.position = following
