"""MFEM's meshes, versions 1.0 to 1.3, as "Mesh Formats" on its site gives them. Attributes name the groups."""

import re
from pathlib import Path

import numpy as np

from ...._arrays import Array
from ...._errors import MeshError
from ..contents import Contents
from ..parsing.files import load_text
from ..parsing.scanning import Stream, columns, lines, runs, shown, too_long, too_short, uncommented, whole
from ..shapes import CORNERS, HEXAHEDRON, LINE, POINT, PYRAMID, QUADRILATERAL, TETRAHEDRON, TRIANGLE, WEDGE

_SHAPES = np.array([POINT, LINE, TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON, WEDGE, PYRAMID])
_KEYWORD = re.compile(rb"\n[ \t]*([a-z_]+)[ \t]*(?=\n)")
_SPACE = re.compile(rb"Collection:\s*(\S+)\s+VDim:\s*([23])\s+Ordering:\s*([01])")
_SET = re.compile(rb'"([^"\n]+)"([^\n]*)')
_CURE = "Save it as VTK with MFEM's mesh-explorer."


def read(path: Path) -> Contents:
    title, _, text = uncommented(load_text(path)).lstrip().partition(b"\n")
    if not re.match(rb"MFEM\s+mesh\s+v1\.", title):
        raise MeshError(f"Its kind, {shown(title)}, is not supported. {_CURE}")
    parts = _KEYWORD.split(b"\n" + text + b"\n")
    bodies = {word.decode(): body for word, body in reversed(list(zip(parts[1::2], parts[2::2])))}
    for word in ("elements", "boundary", "vertices"):
        if word not in bodies:
            raise MeshError(f"It has no section {word!r}, as a mesh of MFEM does. Export it again, whole.")
    contents = Contents(
        connected="vertex_parents" not in bodies
    )  # doubled points are a slit; parents, hanging nodes
    contents.add_points(_vertices(bodies, contents))
    for word, sets in (("elements", "attribute_sets"), ("boundary", "bdr_attribute_sets")):
        rows = lines(bodies[word], word)
        count = Stream(rows.values, word).one()
        tags, geometries = whole(columns(rows, 1, count, 2, word), word).T
        if len(rows) > count + 1:
            raise too_long(word)
        if ((geometries < 0) | (geometries >= len(_SHAPES))).any():
            raise MeshError(f"In {word}, a geometry is not one of 0 to {len(_SHAPES) - 1}. Correct it.")
        kinds = _SHAPES[geometries]
        corners = runs(rows.values, rows.offsets[1:-1] + 2, CORNERS[kinds], word, rows.offsets[2:])
        elements = contents.add(kinds, corners)
        contents.tag(elements, tags)
        for name, members in _SET.findall(bodies.get(sets, b"")):
            contents.name(name.decode(), elements[np.isin(tags, Stream.of(members, sets).values[1:])])
    return contents


def _vertices(bodies: dict[str, bytes], contents: Contents) -> Array:
    stream = Stream.of(bodies["vertices"], "vertices")
    count = stream.one()
    if "nodes" not in bodies:
        dim = stream.one()
        if dim not in (2, 3):
            raise MeshError(f"Its vertices have {dim} coordinates. Give 2 or 3.")
        points = stream.table("f8", count, dim)
        stream.finish()
        return points
    space = _SPACE.search(bodies["nodes"])  # a continuous space lists its values at the vertices first
    if not space or not space[1].startswith((b"H1", b"Linear", b"Quadratic", b"Cubic")):
        raise MeshError(f"Its nodes are not a continuous field, as in a periodic mesh. {_CURE}")
    values, dim = Stream.of(bodies["nodes"][space.end() :], "nodes").values.astype(float), int(space[2])
    if len(values) % dim or not 0 < count <= len(values) // dim:
        raise too_short("nodes")
    contents.straightened = count < len(values) // dim
    return (values.reshape(-1, dim) if space[3] == b"1" else values.reshape(dim, -1).T)[:count]
