"""Wavefront OBJ files. Groups, objects and materials name regions; their lines (`l`) make boundaries."""

import re
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ..contents import Contents, renumbered, split
from ..parsing.files import load_text
from ..parsing.scanning import columns, lines, uncommented, whole
from ..shapes import LINE, POLYGON

_STATEMENT = re.compile(rb"\n[ \t]*(v|f|l|g|o|usemtl)(?=\s)([^\n]*)")
_UNNAMED = ("", "default", "None", "(null)", "off")  # what exporters write for no group or material


def read(path: Path) -> Contents:
    text = re.sub(rb"\\[ \t]*\n", b" ", uncommented(load_text(path))).replace(b"\xc2\xa0", b" ")
    found = _STATEMENT.findall(b"\n" + text + b"\n")
    kinds = np.array([kind for kind, _ in found], "S6")
    texts = np.array([rest for _, rest in found], object)
    contents = Contents()
    rows = _rows(texts[kinds == b"v"], "the vertices")
    width = 2 if rows.sizes.max(initial=0) == 2 else 3
    contents.add_points(columns(rows, 0, len(rows), width, "the vertices"))
    defined = np.cumsum(kinds == b"v")
    statements = []
    for kind, what in ((b"f", "the faces"), (b"l", "the lines")):
        where = np.flatnonzero(kinds == kind)
        rows = _rows(texts[where], what)
        values = whole(rows.values, what)
        values = np.where(values < 0, values + defined[where][rows.rows] + 1, values)  # counted backwards
        rows = renumbered(Ragged(values, rows.offsets), len(contents.points), first=1)
        if kind == b"f":
            contents.add(POLYGON, rows)
            statements.append(where)
        else:
            links = np.flatnonzero(rows.rows[1:] == rows.rows[:-1])
            contents.add(LINE, rows.values[links[:, None] + np.arange(2)])
            statements.append(where[rows.rows[links]])
    _name(contents, kinds, texts, np.concatenate(statements))
    return contents


def _rows(texts: Array, what: str) -> Ragged:
    rows = lines(re.sub(rb"/\S*", b"", b"\n".join(texts)), what)  # texture and normal numbers follow a slash
    if len(rows) != len(texts):
        raise MeshError(f"In {what}, a line has no numbers. Remove it.")
    return rows


def _name(contents: Contents, kinds: Array, texts: Array, statements: Array) -> None:
    """Put each element, made by one of the `statements`, in the groups that were current then."""
    for kind in (b"o", b"g", b"usemtl"):
        current = np.maximum.accumulate(np.where(kinds == kind, np.arange(len(kinds)), -1))
        for statement, elements in split(np.arange(contents.count), current[statements]).items():
            text = texts[statement].decode().strip() if statement >= 0 else ""
            for name in text.split() if kind == b"g" else [text]:
                if name not in _UNNAMED:
                    contents.name(name, elements)
