"""SU2's native meshes, as "Mesh File" in its documentation gives them. Markers name the boundaries."""

import re
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from .. import shapes
from ..contents import Contents, renumbered
from ..parsing.files import load_text
from ..parsing.scanning import columns, integer, lines, runs, too_long, whole
from ..vtk.vtk_cells import shapes_of

_QUADRATIC = {
    21: 3,
    22: 6,
    23: 8,
    24: 10,
    25: 20,
    26: 15,
    27: 13,
    28: 9,
    29: 27,
    32: 18,
}  # VTK's, as gmsh writes
_EXCHANGE = "SEND_RECEIVE"  # up to version 6, the marker of points that are copies of others
_KEYWORD = re.compile(rb"\n[ \t]*([A-Za-z_]\w*)[ \t]*=([^\n]*)")
_REMARK = re.compile(rb"\n[ \t]*[^-+.\d\s][^\n]*|[%#][^\n]*")  # SU2 passes over any text between sections


def read(path: Path) -> Contents:
    parts = _KEYWORD.split(b"\n" + load_text(path).replace(b"\xc2\xa0", b" "))
    contents = Contents(advice="List them under NELEM=.")
    dim, marker, n_markers, count, n_own = 0, "", 0, 0, 0
    exchanged: list[Array] = []
    for word, rest, body in zip(parts[1::3], parts[2::3], parts[3::3]):
        keyword, value = word.decode().upper(), rest.partition(b"%")[0].strip()
        if keyword == "MARKER_TAG":
            marker = value.decode().strip("\"'")
            contents.boundaries.append(marker)
        elif keyword == "SEND_TO":  # its points follow it, and not MARKER_ELEMS
            rows = lines(_REMARK.sub(b"", body), keyword)
            exchanged.append(whole(columns(rows, 0, count, 2, keyword), keyword)[:, 1])
        if keyword not in ("NDIME", "NPOIN", "NELEM", "MARKER_ELEMS", "NMARK", "NZONE"):
            continue
        count = integer(b"".join(value.split()[:1]), keyword)
        if keyword == "NDIME":
            if dim:
                raise MeshError(
                    "It has several zones, each with its own NDIME. Put each in a file of its own."
                )
            dim = count
        elif keyword == "NMARK":
            n_markers = count
        elif keyword != "NZONE" and not (keyword == "MARKER_ELEMS" and marker == _EXCHANGE):
            rows = lines(_REMARK.sub(b"", body), keyword)
            if len(rows) > count:
                raise too_long(keyword)
            if keyword == "NPOIN":
                if dim not in (2, 3):
                    raise MeshError("It does not give NDIME= 2 or NDIME= 3 before its points. Add that line.")
                contents.add_points(columns(rows, 0, count, dim, keyword))
                n_own = integer(value.split()[:2][-1], keyword)
                continue
            types = whole(columns(rows, 0, count, 1, keyword), keyword)[:, 0]
            kinds = shapes_of(types)
            if (shapes.CORNERS[kinds] == 0).any():
                raise MeshError(
                    "It has polygons or polyhedra, which SU2 files cannot hold. Correct the types."
                )
            sizes = shapes.CORNERS[kinds]
            for code, size in _QUADRATIC.items():
                sizes[types == code] = size
            corners = runs(rows.values, rows.offsets[:-1] + 1, sizes, keyword, rows.offsets[1:])
            elements = contents.add(kinds, corners)
            if keyword == "MARKER_ELEMS":
                contents.name(marker, elements)
    if len(contents.boundaries) < n_markers:
        raise MeshError(
            f"It has {len(contents.boundaries)} of its {n_markers} markers. Export it again, whole."
        )
    contents.boundaries = [name for name in contents.boundaries if name != _EXCHANGE]
    for sent, received in zip(exchanged[::2], exchanged[1::2]):
        if len(sent) == len(received) > 0:
            pairs = renumbered(Ragged.of(np.column_stack([sent, received])), len(contents.points))
            contents.twins.append(pairs.values.reshape(-1, 2))
    if exchanged and n_own < len(contents.points):
        contents.notes.append(
            f"Its last {len(contents.points) - n_own} points are a halo, whose cells are read like any others. "
            "Use the mesh from before SU2_MSH added them."
        )
    return contents
