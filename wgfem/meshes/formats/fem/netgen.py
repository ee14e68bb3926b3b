"""Netgen's .vol files. Boundary conditions name boundaries, and materials regions."""

import re
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from .. import shapes
from ..contents import Contents, renumbered
from ..parsing.files import load_text
from ..parsing.scanning import columns, lines, runs, too_long, too_short, whole

_KEYWORD = re.compile(rb"\n[ \t]*([A-Za-z]\w*)[ \t]*(?=\n)")
_COMMENT = re.compile(rb"\n[ \t]*#[^\n]*")
_NAME = re.compile(rb"\n[ \t]*(\d{1,9})[ \t]+([^\n]*\S)")
_SHAPES = {  # the column that holds the number of nodes -> that number -> shape
    4: {3: shapes.TRIANGLE, 6: shapes.TRIANGLE, 4: shapes.QUADRILATERAL, 8: shapes.QUADRILATERAL},
    1: {
        **dict.fromkeys((4, 10), shapes.TETRAHEDRON),
        **dict.fromkeys((5, 13), shapes.PYRAMID),
        **dict.fromkeys((6, 12, 15), shapes.WEDGE),
        **dict.fromkeys((8, 20), shapes.HEXAHEDRON),
    },
}


def read(path: Path) -> Contents:
    text = _COMMENT.sub(b"", b"\n" + load_text(path) + b"\n")
    parts = _KEYWORD.split(re.split(rb"\n\s*endmesh\s", text, maxsplit=1)[0] + b"\n")  # the geometry follows
    bodies = {word.decode().lower(): body for word, body in zip(parts[1::2], parts[2::2])}
    if "points" not in bodies:
        raise MeshError("It has no section 'points', as a mesh of Netgen does. Export it again, whole.")
    contents = Contents(straightened=b"\ncurvedelements" in text)
    rows = _rows(bodies, "points")
    contents.add_points(columns(rows, 0, len(rows), int(rows.sizes.min(initial=3).clip(2)), "points"))
    materials, conditions = (
        {int(tag): name.decode() for tag, name in _NAME.findall(bodies.get(key, b""))}
        for key in ("materials", "bcnames")
    )
    # Where nothing is named, only the numbers tell the groups apart.
    materials, conditions = (
        {} if len(names) > 1 and set(names.values()) == {"default"} else names
        for names in (materials, conditions)
    )
    solid = "volumeelements" in bodies and len(_rows(bodies, "volumeelements")) > 0
    for word in bodies:
        if word == "volumeelements":
            _add_elements(contents, _rows(bodies, word), word, 0, 1, materials)
        elif word.startswith("surfaceelements"):
            _add_elements(contents, _rows(bodies, word), word, 1, 4, conditions if solid else materials)
        elif word.startswith("edgesegments") and not solid:
            rows, new = _rows(bodies, word), word.endswith("gi3")
            table = columns(rows, 0, len(rows), 7 if new else 4, word)
            ends, tags = (table[:, :2], table[:, 6] + 1) if new else (table[:, 2:], table[:, 0])
            contents.tag(contents.add(shapes.LINE, whole(ends, word)), whole(tags, word), conditions)
    contents.nodes = [renumbered(rows, len(contents.points), first=1) for rows in contents.nodes]
    if "identifications" in bodies and "identificationtypes" in bodies:
        rows = _rows(bodies, "identifications")
        table = whole(columns(rows, 0, len(rows), 3, "identifications"), "identifications")
        periodic = np.flatnonzero(lines(bodies["identificationtypes"], "identificationtypes").values == 2)
        pairs = Ragged.of(table[np.isin(table[:, 2], periodic[periodic > 0]), :2])
        contents.twins.append(renumbered(pairs, len(contents.points), first=1).values.reshape(-1, 2))
    return contents


def _rows(bodies: dict[str, bytes], word: str) -> Ragged:
    """The lines of a section after its count."""
    rows = lines(bodies[word], word)
    if not len(rows) or rows.values[0] != len(rows) - 1:
        raise too_long(word) if len(rows) and rows.values[0] < len(rows) else too_short(word)
    return rows.take(np.arange(1, len(rows)))


def _add_elements(
    contents: Contents, rows: Ragged, word: str, tag: int, size: int, names: dict[int, str]
) -> None:
    """`tag` and `size` are the columns of each element's group and of its number of nodes, which follow."""
    table: Array = whole(columns(rows, 0, len(rows), size + 1, word), word)
    kinds = np.full(len(rows), -1)
    for count, shape in _SHAPES[size].items():
        kinds[table[:, size] == count] = shape
    if (kinds < 0).any():
        raise MeshError(
            f"In {word}, no element has {table[kinds < 0, size][0]} nodes. Export the file again."
        )
    nodes = runs(rows.values, rows.offsets[:-1] + size + 1, table[:, size], word, rows.offsets[1:])
    contents.tag(contents.add(kinds, nodes), table[:, tag], names)
