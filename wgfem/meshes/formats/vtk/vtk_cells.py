"""VTK's cell types and conventions, which its XML and legacy files share."""

import math
from collections.abc import Mapping

import numpy as np

from ...._arrays import Array, Ragged, offsets_of, ranges
from ...._errors import MeshError
from ...checks.polyhedra import Polyhedra
from .. import shapes
from ..contents import Contents, renumbered
from ..parsing.scanning import counted_rows, too_short

POLY_VERTEX, POLY_LINE, STRIP, POLYGON, PIXEL, VOXEL, QUADRATIC_POLYGON, POLYHEDRON = (
    2,
    4,
    6,
    7,
    8,
    11,
    36,
    42,
)
POLYDATA = (POLY_VERTEX, POLY_LINE, POLYGON, STRIP)
"""The kinds of cell in polygonal data, in the order of their cell data."""
_TYPES = {  # from vtkCellType.h: linear, quadratic and cubic, then Lagrange and Bézier
    shapes.POINT: (1, POLY_VERTEX),
    shapes.LINE: (3, POLY_LINE, 21, 35, 68, 75),
    shapes.TRIANGLE: (5, STRIP, 22, 34, 69, 76),
    shapes.POLYGON: (POLYGON, QUADRATIC_POLYGON),
    shapes.QUADRILATERAL: (PIXEL, 9, 23, 28, 30, 70, 77),
    shapes.TETRAHEDRON: (10, 24, 71, 78),
    shapes.HEXAHEDRON: (VOXEL, 12, 25, 29, 33, 72, 79),
    shapes.WEDGE: (13, 26, 31, 32, 73, 80),
    shapes.PYRAMID: (14, 27, 37, 74, 81),
    shapes.PENTAGONAL_PRISM: (15,),
    shapes.HEXAGONAL_PRISM: (16,),
    shapes.POLYHEDRON: (POLYHEDRON,),
}
_BEZIER = 75  # from this type on, the further points are not on the cell
_SHAPES = np.full(128, -1)
for _shape, _types in _TYPES.items():
    _SHAPES[list(_types)] = _shape
_SHAPES[0] = shapes.POINT  # an empty cell, of which nothing is kept

# The cell arrays in which gmsh, meshio, MFEM, GEOS, OpenGeoSys, FreeFem and others keep group numbers.
_TAGS = (
    "gmsh:physical", "cellentityids", "medit:ref", "su2:tag", "nastran:ref",
    "avsucd:material", "material", "materialids",
    "materialid", "material_id", "mat_id", "attribute", "region", "regionid", "subdomains", "name_to_read",
    "label", "modelregionid",
)  # fmt: skip
_MOST_GROUPS = 1000
GHOSTS = "vtkGhostType"
_HIDDEN_POINT, _HIDDEN_CELL = 2, 8 | 32  # bits of that array; a refined cell is hidden by its children


def shapes_of(types: Array) -> Array:
    kinds = _SHAPES[types.clip(-1, 127)]
    if (kinds < 0).any():
        raise MeshError(
            f"It has cells of VTK's type {types[kinds < 0][0]}, which is not supported. Convert them."
        )
    return kinds


def add_piece(
    contents: Contents, points: Array, types: Array, cells: Ragged, faces: Polyhedra | None
) -> tuple[Array, Array]:
    """Add points and cells. Returns the new elements and the cell of each: a strip makes several."""
    if len(types) != len(cells):
        raise MeshError(f"It gives {len(types)} cell types for {len(cells)} cells. Export the file again.")
    kinds = shapes_of(types)
    if (types == POLYHEDRON).sum() != (len(faces.offsets) - 1 if faces is not None else 0):
        raise MeshError("Its polyhedra lack their lists of faces. Export the file again.")
    first = contents.add_points(points)
    if faces is not None:
        contents.polyhedra.append(Polyhedra(renumbered(faces.loops, len(points), to=first), faces.offsets))
    source = np.arange(len(types))
    contents.straightened |= bool((types >= _BEZIER).any())
    if np.isin(types, (0, POLY_VERTEX, POLY_LINE, STRIP, PIXEL, VOXEL, QUADRATIC_POLYGON)).any():
        contents.straightened |= bool((types == QUADRATIC_POLYGON).any())
        cells, source = _plain(types, cells)
    return contents.add(kinds[source], renumbered(cells, len(points), to=first)), source


def add_grid(contents: Contents, counts: list[int], points: Array) -> Array:
    """Add a structured grid, whose first count of points runs fastest. Returns the new elements."""
    if math.prod(counts) != len(points) or min(counts) < 1:
        raise MeshError(
            f"Its dimensions {counts} do not fit its {len(points)} points. Export the file again."
        )
    shape, corners = shapes.grid_cells(counts)
    return contents.add(shape, corners + contents.add_points(points))


def _plain(types: Array, cells: Ragged) -> tuple[Ragged, Array]:
    """Chains cut into their links, and corners in order around each face."""
    chains = [types == 0, types == POLY_VERTEX, types == POLY_LINE, types == STRIP]
    counts = np.select(chains, [0, 0, cells.sizes - 1, cells.sizes - 2], 1).clip(0)
    sizes = np.select([*chains[2:], types == QUADRATIC_POLYGON], [2, 3, cells.sizes // 2], cells.sizes)
    source = np.repeat(np.arange(len(types)), counts)
    links = Ragged.from_sizes(ranges(ranges(cells.offsets[:-1], counts), sizes[source]), sizes[source])
    for kind, size in ((PIXEL, 4), (VOXEL, 8)):
        starts = links.offsets[:-1][(types[source] == kind) & (links.sizes == size), None]
        links.values[starts + np.arange(2, size, 4)] += 1
        links.values[starts + np.arange(3, size, 4)] -= 1
    return Ragged(cells.values[links.values], links.offsets), source


def face_streams(streams: Ragged) -> Polyhedra:
    """Polyhedra from rows that hold the number of faces, then each face after its number of points."""
    what = "the faces of the polyhedra"
    if (streams.sizes < 1).any():
        raise too_short(what)
    counts = streams.values[streams.offsets[:-1]]
    loops = counted_rows(np.delete(streams.values, streams.offsets[:-1]), what)
    if (counts < 0).any() or (counts > len(loops)).any() or counts.sum() != len(loops):
        raise too_short(what)
    offsets = offsets_of(counts)
    if (np.diff(offsets_of(loops.sizes + 1)[offsets]) != streams.sizes - 1).any():
        raise too_short(what)
    return Polyhedra(loops, offsets)


def hide_cells_at(contents: Contents, elements: Array, ghosts: Array) -> None:
    """Hide those of the last piece's elements that have a hidden point. `ghosts` marks the piece's points."""
    hidden = _flagged(ghosts, _HIDDEN_POINT)
    if hidden.any() and len(hidden) == len(contents.points) - contents.pieces[-1]:
        nodes = contents.nodes[-1]
        contents.hidden.append(elements[nodes.rows[hidden[nodes.values - contents.pieces[-1]]]])


def _flagged(ghosts: Array, bits: int) -> Array:
    return ghosts.reshape(len(ghosts), -1)[:, 0].astype(np.int64) & bits > 0 if len(ghosts) else ghosts > 0


def add_cell_data(
    contents: Contents, elements: Array, arrays: Mapping[str, Array], tagged: bool = True
) -> None:
    """Attach the arrays, and make groups from the one that holds group numbers, if the elements may be `tagged`."""
    for name, values in arrays.items():
        if name != GHOSTS:
            contents.attach(name, elements, values)
        elif _flagged(
            values, _HIDDEN_CELL
        ).any():  # other ghosts repeat the cells of other pieces, and go as repeats
            contents.hidden.append(elements[_flagged(values, _HIDDEN_CELL)])
    degrees = arrays.get("HigherOrderDegrees", np.zeros((0, 3)))
    if degrees.ndim == 2:  # which may differ between the axes
        contents.straightened |= bool(((degrees > 0) & (degrees != degrees[:, :1])).any())
    integers = {name.lower(): values for name, values in arrays.items()}
    tags = next((name for name in _TAGS if name in integers and are_tags(integers[name])), None)
    if tags and tagged:
        marked = integers[tags] > (0 if tags in _TAGS[:2] else -1)  # how gmsh and others say "none"
        contents.tag(elements[marked], integers[tags][marked])


def are_tags(values: Array) -> bool:
    """Whether these could be group numbers, rather than measurements or a number for each cell."""
    return values.ndim == 1 and values.dtype.kind in "iu" and len(np.unique(values)) <= _MOST_GROUPS
