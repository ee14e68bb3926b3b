"""I-DEAS universal files, as Salome, gmsh and NX write them: nodes, elements and groups."""

import re
from pathlib import Path

import numpy as np

from ...._arrays import Array
from ...._errors import MeshError
from .. import shapes
from ..contents import Contents, Labels
from ..parsing.files import load_text
from ..parsing.scanning import Stream, numbers, runs, too_short, walkable, whole

_DELIMITER = re.compile(rb"\n[ \t]*-1[ \t]*(?=\n)")
_WIDTHS = dict.fromkeys((2435, 2452, 2467, 2477), 4) | dict.fromkeys(
    (2417, 2429, 2430, 2432), 2
)  # of a member
_NODE, _ELEMENT = 7, 8
_BEAMS = (11, 21, 22, 23, 24, 25, 31, 32)  # these have a line for their orientation
_ORDERS = {  # shape and number of nodes -> their places in VTK's order. The file lists them round each layer.
    (shapes.LINE, 2): None,
    (shapes.LINE, 3): [0, 2, 1],
    (shapes.TRIANGLE, 3): None,
    (shapes.TRIANGLE, 6): [0, 2, 4, 1, 3, 5],
    (shapes.QUADRILATERAL, 4): None,
    (shapes.QUADRILATERAL, 8): [0, 2, 4, 6, 1, 3, 5, 7],
    (shapes.QUADRILATERAL, 9): None,  # the format has no complete cells, and gmsh writes its own
    (shapes.WEDGE, 18): None,
    (shapes.HEXAHEDRON, 27): None,
    (shapes.TETRAHEDRON, 4): None,
    (shapes.TETRAHEDRON, 10): [0, 2, 4, 9, 1, 3, 5, 6, 7, 8],
    (shapes.PYRAMID, 5): None,
    (shapes.PYRAMID, 13): [0, 2, 4, 6, 12, 1, 3, 5, 7, 8, 9, 10, 11],
    (shapes.WEDGE, 6): None,
    (shapes.WEDGE, 15): [0, 2, 4, 9, 11, 13, 1, 3, 5, 10, 12, 14, 6, 7, 8],
    (shapes.HEXAHEDRON, 8): None,
    (shapes.HEXAHEDRON, 20): [0, 2, 4, 6, 12, 14, 16, 18, 1, 3, 5, 7, 13, 15, 17, 19, 8, 9, 10, 11],
}
_BY_SIZE = {(int(shapes.DIMENSIONS[shape]), size): shape for shape, size in _ORDERS}


def read(path: Path) -> Contents:
    contents = Contents(advice="Export the cells as well, in the dataset 2412.")
    parts = _DELIMITER.split(b"\n" + load_text(path) + b"\n")
    if len(parts) % 2 == 0:
        raise MeshError("Its last dataset has no end. The file is cut short; export it again.")
    datasets = [
        (int(start[1]), part[start.end() :])
        for part in parts[1::2]
        if (start := re.match(rb"\s*(\d{1,6})\s", part))
    ]
    tables = [np.zeros((0, 7))]
    for code, body in datasets:
        if code in (2411, 781, 15):
            stream = Stream.of(body, f"dataset {code}")
            tables.append(stream.table("f8", -(-len(stream.values) // 7), 7))
    table = np.concatenate(tables)
    contents.add_points(table[:, 4:])
    nodes = Labels.of_points(whole(table[:, 0], "the nodes"), contents.points)
    labels = [_add_elements(contents, body, nodes) for code, body in datasets if code == 2412]
    elements = Labels(np.concatenate([np.zeros(0, np.int64), *labels]), "element")
    for code, body in datasets:
        if code in _WIDTHS:
            _add_groups(contents, body, code, nodes, elements)
    return contents


def _add_elements(contents: Contents, body: bytes, nodes: Labels) -> Array:
    """Add them, and return their labels."""
    what = "dataset 2412"
    values = whole(numbers(body, what), what)
    view, position, heads = walkable(values), 0, []
    while position + 6 <= len(view) and view[position + 5] >= 0:
        heads.append(position)
        position += 6 + view[position + 5] + 3 * (view[position + 1] in _BEAMS)
    if position != len(view):
        raise too_short(what)
    starts = np.array(heads, np.int64)
    starts = starts[
        (values[starts + 1] <= 119) | (values[starts + 1] == 312)
    ]  # no springs, masses or rigid parts
    codes, sizes = values[starts + 1], values[starts + 5]
    rows = runs(values, starts + 6 + 3 * np.isin(codes, _BEAMS), sizes, what)
    dims, kinds = 1 + (codes > 40) + (codes > 100), np.full(len(codes), -1)
    for (dim, size), shape in _BY_SIZE.items():
        chosen = (dims == dim) & (sizes == size)
        kinds[chosen] = shape
        if order := _ORDERS[shape, size]:
            first = rows.offsets[:-1][chosen, None]
            rows.values[np.add(first, range(size))] = rows.values[np.add(first, order)]
    if (kinds < 0).any():
        raise MeshError(
            f"It has elements of the type {codes[kinds < 0][0]} with {sizes[kinds < 0][0]} nodes, which are not "
            "supported. Export cells of first or second order."
        )
    contents.add(kinds, nodes.rows(rows))
    return values[starts]


def _add_groups(contents: Contents, body: bytes, code: int, nodes: Labels, elements: Labels) -> None:
    what, width, text = f"dataset {code}", _WIDTHS[code], [line for line in body.split(b"\n") if line.strip()]
    line = 0
    while line < len(text):
        header = Stream.of(text[line], what).take("i8", 8)
        start, end = line + 2, line + 2 + -(-int(header[7]) * width // 8)  # a line holds eight numbers
        if not start <= end <= len(text):
            raise too_short(what)
        name = text[line + 1].decode().strip()
        kinds, labels = (
            Stream.of(b" ".join(text[start:end]), what).table("i8", int(header[7]), width)[:, :2].T
        )
        found = elements.search(labels[kinds == _ELEMENT])
        contents.name(name, found[found >= 0])
        if (kinds == _NODE).any():
            contents.name_points(name, nodes(labels[kinds == _NODE]))
        line = end
