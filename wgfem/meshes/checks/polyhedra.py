"""From lists of faces to a checked three-dimensional topology."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ..._arrays import Array, Ragged, offsets_of, ranges, read_only
from ..._errors import MeshError, place, some
from ..rows import blocks, spans, tidied
from ..topology import Topology, resolution
from .facets import Facets, flatten, triangulate
from .inputs import as_loops, check_range
from .overlaps import check_boundary
from .shells import add_hanging_nodes, fingerprints, orient
from .tangles import MOST_TANGLED, Tangle
from .tiling import tetrahedralise

_THIN = 1e-13  # a cell that is thinner than this, relative to its size, has no volume
_TRIES = 30  # splittings of the warped faces of a tangled cell


@attrs.frozen(eq=False, repr=False)
class Polyhedra:
    """Cells as lists of faces: cell i has the loops offsets[i] to offsets[i + 1]."""

    loops: Ragged
    offsets: Array
    rounded: bool = False
    """Whether the points come from a file, so that a face which their last digit bends is still one flat face."""

    def take(self, cells: Array) -> Polyhedra:
        sizes = np.diff(self.offsets)[cells]
        return Polyhedra(self.loops.take(ranges(self.offsets[cells], sizes)), offsets_of(sizes), self.rounded)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, cell: Any) -> list[Any]:
        chosen = range(len(self))[cell]
        if isinstance(chosen, range):
            return [self[number] for number in chosen]
        return [self.loops[face] for face in range(self.offsets[chosen], self.offsets[chosen + 1])]

    def __iter__(self) -> Iterator[list[Array]]:
        return (self[cell] for cell in range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self)} polyhedra>"


def as_polyhedra(cells: Any) -> Polyhedra:
    """A copy of nested lists, of an array (cells, faces, points) or of `Polyhedra`, as integers."""
    try:
        if isinstance(cells, Polyhedra):
            faces, offsets = cells.loops, np.array(cells.offsets, dtype=np.int64)
        else:
            rows = cells if isinstance(cells, np.ndarray) else list(cells)
            if isinstance(rows, np.ndarray) and rows.ndim == 3:
                faces = Ragged.of(rows.reshape(len(rows) * rows.shape[1], rows.shape[2]))
                offsets = np.arange(len(rows) + 1) * rows.shape[1]
            else:
                faces = Ragged.of([face for cell in rows for face in cell])
                offsets = offsets_of(np.array([len(cell) for cell in rows], dtype=np.int64))
    except (TypeError, ValueError):
        raise MeshError(
            "Each cell must be a list of faces, and each face a list of point numbers: "
            "a tetrahedron is [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]."
        ) from None
    return Polyhedra(
        as_loops(faces, "face"), read_only(offsets), isinstance(cells, Polyhedra) and cells.rounded
    )


def polyhedron_topology(points: Array, cells: Polyhedra) -> Topology:
    """Orient, check and connect polyhedra.

    A warped face is split into flat ones, for which points may be appended to `points`. A hanging node
    on an edge of a cell is added to the faces that omit it. Whether a thin cell with warped faces is tangled
    depends on how these are split, so such a cell is tried in several ways.
    """
    tries, split = np.zeros(len(cells) + 1, np.int64), np.zeros(len(cells), bool)
    first = ""
    for _ in range(_TRIES):
        try:
            return _topology(points, cells, tries, split)
        except Tangle as tangle:
            first = first or str(tangle)
            if len(tangle.cells) > MOST_TANGLED or not split[tangle.cells].any():
                break
            tries[tangle.cells] += 1
    raise MeshError(first)


def _topology(points: Array, cells: Polyhedra, tries: Array, split: Array) -> Topology:
    """`tries` counts each cell's failures so far. `split` is set for the cells that have a warped face."""
    facets, sides, face_cells, wholes = _flat_faces(*_connect(points, cells), tries, cells.rounded)
    split[:] = sides.sizes > np.diff(cells.offsets)
    triangles = triangulate(facets, face_cells[:, 0])
    tetrahedra = tetrahedralise(facets, triangles, sides, face_cells[:, 0])
    points, faces = read_only(facets.points), facets.loops
    del facets  # the next line needs the most memory
    triangles = Ragged(points.take(triangles.values, axis=0), triangles.offsets)
    topology = Topology(
        points=points,
        faces=faces,
        given_faces=wholes,
        cell_faces=sides,
        face_cells=face_cells,
        face_simplices=triangles,
        cell_simplices=tetrahedra,
    )
    check_boundary(topology)
    return topology


def _connect(points: Array, cells: Polyhedra) -> tuple[Facets, Ragged, Array, Ragged, Array]:
    """The distinct faces, each cell's faces, each face's cells, each face as given, and each cell's thickness."""
    given, offsets = _tidy(cells, len(points))
    owners = np.repeat(np.arange(len(cells)), np.diff(offsets))
    loops = given
    while True:
        prints = fingerprints(loops, len(points))
        side_faces, first, last = _match(np.abs(prints), loops, owners)
        sides = Ragged(side_faces, offsets)
        facets = Facets.of(points, _rows(loops, first))
        outward, volumes, gaps = orient(facets, sides, prints[first])
        if not len(gaps):
            break
        loops = add_hanging_nodes(points, loops, gaps)
    thickness = _checked_thickness(facets, sides, volumes)
    inner = first != last
    face_cells = np.column_stack([owners[first], owners[last]])
    face_cells[~inner, 1] = -1
    _check_opposite(facets, inner & (outward[first] == outward[last]), *face_cells.T)
    wholes = facets.loops if loops is given else given.take(first)
    return facets.turned(~outward[first]), sides, face_cells, wholes, thickness


def _flat_faces(
    facets: Facets,
    sides: Ragged,
    face_cells: Array,
    wholes: Ragged,
    thickness: Array,
    tries: Array,
    rounded: bool,
) -> tuple[Facets, Ragged, Array, Ragged]:
    """The same, with each warped face replaced by its flat parts."""
    thickness = np.append(thickness * rounded, np.inf)
    seeds = tries[face_cells].sum(axis=1) if tries.any() else None
    facets, parts = flatten(facets, face_cells[:, 0], np.minimum(*thickness[face_cells.T]), seeds)
    if len(parts.values) > len(parts):
        face_cells, wholes = face_cells[parts.rows], wholes.take(parts.rows)
        split = parts.take(sides.values)
        sides = Ragged(split.values, split.offsets[sides.offsets])
    return facets, sides, face_cells, wholes


def _tidy(cells: Polyhedra, n_points: int) -> tuple[Ragged, Array]:
    """The loops and offsets without repeated points and the faces that collapse with them.

    Some programs store a prism or a pyramid as a hexahedron that lists points twice.
    """
    check_range(Ragged(cells.loops.values, cells.loops.offsets[cells.offsets]), n_points)
    loops, offsets = tidied(cells.loops), cells.offsets
    real = loops.sizes >= 3
    if not real.all():
        loops, offsets = loops.take(np.flatnonzero(real)), offsets_of(real)[offsets]
    few = np.flatnonzero(np.diff(offsets) < 4)
    if len(few):
        raise MeshError(
            f"Cell {some(few)} has fewer than 4 faces of 3 or more points, so it is open or has no volume. "
            "List all its faces, or remove it."
        )
    return loops, offsets


def _match(keys: Array, loops: Ragged, owners: Array) -> tuple[Array, Array, Array]:
    """The face of each side, and the first and last side of each face. Faces are numbered as they appear."""
    partners = np.arange(len(keys))
    for span in spans(len(keys)):  # neighbours are mostly listed near each other, and short sorts are cheap
        _pair(partners, keys, partners[span].copy())
    sides = np.arange(len(keys))
    _pair(partners, keys, np.flatnonzero(partners == sides))
    first = np.flatnonzero(partners >= sides)
    last = partners[first]
    twice = first[(first != last) & (owners[first] == owners[last])]
    ordered = np.sort(keys)
    crowded = ordered[2:][ordered[2:] == ordered[:-2]]
    if len(crowded) or len(twice):
        sides = np.flatnonzero(np.isin(keys, np.concatenate([crowded, keys[twice]])))
        sharing = owners[keys == keys[sides[0]]]
        face = f"the face with points {some(loops[sides[0]], 8)}"
        repeats = sharing[1:][np.diff(sharing) == 0]
        if len(repeats):
            raise MeshError(f"Cell {repeats[0]} lists {face} twice. List each of its faces once.")
        raise MeshError(
            f"Cells {some(sharing)} all share {face}, so they overlap: a face belongs to one or two cells. "
            "Remove a repeated cell."
        )
    faces = np.empty(len(keys), np.int64)
    faces[first] = faces[last] = np.arange(len(first))
    return faces, first, last


def _pair(partners: Array, keys: Array, sides: Array) -> None:
    """Make partners of those `sides` that have the same key."""
    sides = sides[np.argsort(keys[sides])]
    same = np.flatnonzero(np.diff(keys[sides]) == 0)
    one, other = sides[same], sides[same + 1]
    partners[one], partners[other] = other, one


def _rows(loops: Ragged, rising: Array) -> Ragged:
    """As `loops.take(rising)`, through a mask, which is an eighth the size of the positions."""
    chosen = np.zeros(len(loops), bool)
    chosen[rising] = True
    return Ragged.from_sizes(loops.values[np.repeat(chosen, loops.sizes)], loops.sizes[rising])


def _checked_thickness(facets: Facets, sides: Ragged, volumes: Array) -> Array:
    """Twice the volume of each cell over its surface."""
    sizes, surfaces = np.empty((2, len(sides)))
    for cells, positions in blocks(sides):
        faces = sides.values[positions]
        sizes[cells], surfaces[cells] = facets.radii[faces].max(axis=0), facets.measures[faces].sum(axis=0)
    flat = np.flatnonzero(volumes <= surfaces * (_THIN * sizes + resolution(facets.points) / 2))
    if len(flat):
        raise MeshError(
            f"Cell {some(flat)} has no volume: its points, near {place(facets.centres[:, sides[flat[0]][0]])}, "
            "lie in a plane, or it is twisted. Remove it."
        )
    return 2 * volumes / surfaces


def _check_opposite(facets: Facets, same_side: Array, first: Array, second: Array) -> None:
    """An inverted or a repeated cell lies on the same side of a face as its neighbour."""
    if same_side.any():
        face = int(same_side.argmax())
        raise MeshError(
            f"Cells {first[face]} and {second[face]} overlap: both lie on the same side of their face with points "
            f"{some(facets.loops[face], 8)}, near {place(facets.centres[:, face])}. "
            "Remove a repeated cell or untangle the points."
        )
