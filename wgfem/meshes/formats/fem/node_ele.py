"""Meshes in a .node and an .ele file: those of Triangle, of TetGen, and polyhedra in the RF (REGN_FACE) layout.

Boundary markers come from the .edge, .poly or .face file beside them or, failing these, from the nodes.
"""

from pathlib import Path

import numpy as np

from ...._arrays import Array, offsets_of
from ...._errors import MeshError
from ...checks.polyhedra import Polyhedra
from ..contents import Contents, Labels, split
from ..parsing.files import find, load_text, stem_of, suffix_of
from ..parsing.scanning import columns, lines, runs, too_long, too_short, uncommented, walkable, whole
from ..shapes import LINE, TETRAHEDRON, TRIANGLE
from ..vtk.vtk_cells import are_tags

_SUFFIXES = (".ele", ".node", ".poly", ".edge", ".face")
_SHAPES = {3: TRIANGLE, 6: TRIANGLE, 4: TETRAHEDRON, 10: TETRAHEDRON}


def sources(path: Path) -> list[Path]:
    return [path, *(file for file in _family(path).values() if file.is_file())]


def _family(path: Path) -> dict[str, Path]:
    return {suffix: find(path.parent, stem_of(path) + suffix) for suffix in _SUFFIXES} | {
        suffix_of(path): path
    }


class _Lines:
    """A file of tables, each after a line of counts."""

    def __init__(self, path: Path) -> None:
        self.what, self.position = path.name, 0
        self.rows = lines(uncommented(load_text(path)).replace(b", ", b" "), self.what)

    def header(self, *defaults: int) -> list[int]:
        """The count and the numbers after it, which have defaults."""
        if self.position >= len(self.rows):
            raise too_short(self.what)
        given = whole(self.rows[self.position], self.what).tolist()[: 1 + len(defaults)]
        if min(given) < 0:
            raise too_short(self.what)
        self.position += 1
        return given + list(defaults[len(given) - 1 :])

    def table(self, count: int, width: int) -> Array:
        table = columns(self.rows, self.position, count, width, self.what)
        self.position += count
        return table

    def finish(self) -> None:
        if self.position < len(self.rows):
            raise too_long(self.what)


def read(path: Path) -> Contents:
    if not path.is_file():
        load_text(path)  # says why it cannot be read
    files = _family(path)
    if not files[".ele"].is_file():
        raise MeshError(
            f"Its cells belong in {files['.ele'].name}, which is missing. Mesh it, or copy that file."
        )
    cells = _Lines(files[".ele"])
    in_poly = files[".poly"].is_file() and not files[".node"].is_file()
    nodes = _Lines(files[".poly" if in_poly else ".node"])
    count, dim, n_attributes, has_markers = nodes.header(2, 0, 0)
    if dim not in (2, 3) or not count:
        raise MeshError(
            f"The file {nodes.what} gives {count} points in {dim} dimensions. Give some, in 2 or 3."
        )
    table = nodes.table(count, 1 + dim + (n_attributes + 1 if has_markers else 0))
    contents = Contents()
    contents.add_points(table[:, 1 : 1 + dim])
    labels = Labels.of_points(whole(table[:, 0], nodes.what), contents.points)
    n_cells, n_nodes, n_attributes = cells.header(3, 0)
    if n_nodes not in _SHAPES or (dim == 3 and len(cells.rows) > 1 and cells.rows.sizes[1] == 2):
        faces = _polyhedra(cells.rows.values[cells.rows.offsets[1] :], n_cells, cells.what)
        contents.add_polyhedra(Polyhedra(labels.rows(faces.loops), faces.offsets))
        return contents
    _add_simplices(contents, cells.table(n_cells, 1 + n_nodes + n_attributes), n_nodes, labels, cells.what)
    cells.finish()
    if not _add_markers(contents, files, n_nodes, labels) and has_markers:
        groups = split(np.arange(count), whole(table[:, -1], nodes.what))
        contents.point_groups = {str(marker): points for marker, points in groups.items() if marker}
    return contents


def _add_simplices(contents: Contents, table: Array, n_nodes: int, labels: Labels, what: str) -> None:
    elements = contents.add(_SHAPES[n_nodes], labels(whole(table[:, 1 : 1 + n_nodes], what)))
    attributes = table[:, 1 + n_nodes :].astype(float)
    if attributes.size:
        contents.attach("attribute", elements, attributes[:, 0] if attributes.shape[1] == 1 else attributes)
        regions = attributes[:, -1].astype(np.int64)  # the switch -A puts the region last
        if (regions == attributes[:, -1]).all() and are_tags(regions):
            contents.tag(elements, regions)


def _add_markers(contents: Contents, files: dict[str, Path], n_nodes: int, labels: Labels) -> bool:
    """Add the marked faces from the first file that has markers, and tell whether one had."""
    plane = _SHAPES[n_nodes] == TRIANGLE
    for suffix in (".edge", ".poly") if plane else (".face",):
        if not files[suffix].is_file():
            continue
        file = _Lines(files[suffix])
        if suffix == ".poly":
            file.table(file.header()[0], 1)
        count, has_markers = file.header(0)
        if not (has_markers and count):
            continue
        corners = 2 if plane else 3
        wide = (
            n_nodes == 10 and file.rows.sizes[-1] >= 8
        )  # newer TetGen lists the middle nodes before the marker
        table = whole(file.table(count, 8 if wide else corners + 2), file.what)
        table = table[table[:, -1] != 0]
        contents.tag(
            contents.add(LINE if plane else TRIANGLE, labels(table[:, 1 : 1 + corners])), table[:, -1]
        )
        return True
    return False


def _polyhedra(values: Array, count: int, what: str) -> Polyhedra:
    """A cell is its label and number of faces; a face is its label, number of points and points."""
    values = whole(values, what)
    view, position, heads, counts = walkable(values), 0, [], []
    for _ in range(count):
        if position + 2 > len(view) or view[position + 1] < 0:
            raise too_short(what)
        counts.append(view[position + 1])
        position += 2
        for _ in range(counts[-1]):
            if position + 2 > len(view) or view[position + 1] < 0:
                raise too_short(what)
            heads.append(position + 2)
            position += 2 + view[position + 1]
    if position < len(view):
        raise too_long(what)
    starts = np.array(heads, np.int64)
    loops = runs(values, starts, values[starts - 1], what)
    return Polyhedra(loops, offsets_of(np.array(counts, np.int64)))
