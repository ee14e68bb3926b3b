"""Geomview's OFF files, with or without colours, normals and texture coordinates."""

import re
from pathlib import Path

import numpy as np

from ...._errors import MeshError
from ..contents import Contents
from ..parsing.files import load_text
from ..parsing.scanning import Stream, columns, counted_rows, lines, runs, too_long, uncommented, whole
from ..shapes import by_corners

_KEYWORD = re.compile(rb"\s*(?:ST)?C?N?(4?)(n?)(?i:OFF)(\s+BINARY)?")


def read(path: Path) -> Contents:
    text = uncommented(load_text(path))
    keyword = _KEYWORD.match(text)  # it is optional
    if keyword and (keyword[1] or keyword[3]):
        raise MeshError("Binary and four-dimensional OFF files are not supported. Save it as plain OFF.")
    rows = lines(text[keyword.end() :] if keyword else text, "the OFF data")
    stream = Stream(rows.values, "the OFF data")
    dim = stream.one() if keyword and keyword[2] else 3
    n_points, n_faces = stream.take("i8", 2).tolist()
    first = int(np.searchsorted(rows.offsets, stream.position))  # the line after the counts
    if dim not in (2, 3):
        raise MeshError(f"Its points have {dim} coordinates. Give 2 or 3.")
    contents = Contents()
    if len(rows) == first + n_points + n_faces and min(n_points, n_faces) > 0:
        # With one item a line, whatever follows the item is a colour or a normal.
        width = min(dim, max(2, int(rows.sizes[first : first + n_points].max())))
        contents.add_points(columns(rows, first, n_points, width, "the points"))
        starts, ends = rows.offsets[first + n_points : -1], rows.offsets[first + n_points + 1 :]
        faces = runs(rows.values, starts + 1, whole(rows.values[starts], "the faces"), "the faces", ends)
    else:
        n_edges = stream.one()
        contents.add_points(stream.table("f8", n_points, dim))
        faces = counted_rows(rows.values[stream.position :], "the faces", n_faces)
        if len(rows.values) - stream.position - len(faces.values) - n_faces not in (0, 2 * n_edges):
            raise too_long("the faces")
    contents.add(by_corners(faces.sizes), faces)
    return contents
