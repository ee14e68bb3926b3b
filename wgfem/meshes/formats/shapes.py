"""The shapes of the elements that files list, and their faces. Corners are numbered as in VTK and gmsh."""

import numpy as np

from ..._arrays import Array, Ragged, offsets_of, read_only
from ..checks.polyhedra import Polyhedra

POINT, LINE, TRIANGLE, QUADRILATERAL, POLYGON, POLYHEDRON = range(6)
TETRAHEDRON, PYRAMID, WEDGE, HEXAHEDRON, PENTAGONAL_PRISM, HEXAGONAL_PRISM = range(6, 12)

DIMENSIONS = np.array([0, 1, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3])
CORNERS = np.array([1, 2, 3, 4, 0, 0, 4, 5, 6, 8, 10, 12])
"""0 where the number is free. An element of higher order lists its corners first."""
GRID_BYTES = 100
"""What a point of a structured grid takes, with its cell, once it is spelt out."""


def _cone(n: int) -> list[list[int]]:
    return [list(range(n))[::-1], *([i, (i + 1) % n, n] for i in range(n))]


def _prism(n: int) -> list[list[int]]:
    sides = ([i, (i + 1) % n, (i + 1) % n + n, i + n] for i in range(n))
    return [list(range(n))[::-1], list(range(n, 2 * n)), *sides]


_FACES: list[list[list[int]]] = [*[[]] * TETRAHEDRON, _cone(3), _cone(4), *map(_prism, (3, 4, 5, 6))]
_FACE_SIZES = Ragged.of([[len(face) for face in faces] for faces in _FACES])
_FACE_CORNERS = Ragged.of([[corner for face in faces for corner in face] for faces in _FACES])


def sides_of(shape: int) -> list[list[int]]:
    """The corners of each face of a solid, or of each edge of a triangle or a quadrilateral."""
    count = int(CORNERS[shape])
    return _FACES[shape] or [[corner, (corner + 1) % count] for corner in range(count)]


def solids(shapes: Array, corners: Ragged, polyhedra: list[Polyhedra]) -> Polyhedra:
    """Solid cells as lists of faces. `polyhedra` hold those of the shape POLYHEDRON, in order."""
    if shapes[0] != POLYHEDRON and (shapes == shapes[0]).all():  # the usual case, and much faster
        values = corners.values.reshape(len(shapes), -1).take(_FACE_CORNERS[shapes[0]], axis=1)
        values.resize(values.size)  # unlike a view, it can be locked, and then a mesh need not copy it
        pattern = _FACE_SIZES[shapes[0]]
        loops = Ragged(read_only(values), read_only(offsets_of(np.tile(pattern, len(shapes)))))
        return Polyhedra(loops, np.arange(len(shapes) + 1) * len(pattern))
    if (shapes == POLYHEDRON).all():
        return joined_polyhedra(polyhedra)
    local, sizes = _FACE_CORNERS.take(shapes), _FACE_SIZES.take(shapes)
    values = corners.values[np.repeat(corners.offsets[:-1], local.sizes) + local.values]
    loops = Ragged.from_sizes(values, sizes.values)
    general = shapes == POLYHEDRON
    if not general.any():
        return Polyhedra(loops, sizes.offsets)
    pool = joined_polyhedra([Polyhedra(loops, sizes.offsets), *polyhedra])
    return pool.take(np.where(general, len(shapes) + np.cumsum(general) - 1, np.arange(len(shapes))))


def by_corners(counts: Array) -> Array:
    """The shapes of flat elements with so many corners."""
    return np.select([counts < 2, counts == 2], [POINT, LINE], POLYGON)


def joined(parts: list[Ragged]) -> Ragged:
    if len(parts) == 1:
        return parts[0]
    values = np.concatenate([part.values for part in parts])
    return Ragged.from_sizes(values, np.concatenate([part.sizes for part in parts]))


def joined_polyhedra(parts: list[Polyhedra]) -> Polyhedra:
    counts = np.concatenate([np.diff(part.offsets) for part in parts])
    return Polyhedra(joined([part.loops for part in parts]), offsets_of(counts))


def grid_points(axes: list[Array]) -> Array:
    """The points of a grid with these coordinates along its axes, the first running fastest."""
    return np.column_stack([part.ravel() for part in np.meshgrid(*axes[::-1], indexing="ij")[::-1]])


def grid_cells(counts: list[int]) -> tuple[int, Array]:
    """The shape and corners of the cells of a structured grid, whose first count of points runs fastest."""
    numbers = np.arange(np.prod(counts)).reshape(counts[::-1]).squeeze()
    if numbers.ndim < 2:
        return POINT, numbers.reshape(-1, 1)
    low, high = slice(None, -1), slice(1, None)
    square = [(low, low), (low, high), (high, high), (high, low)]
    if numbers.ndim == 2:
        return QUADRILATERAL, np.column_stack([numbers[corner].ravel() for corner in square])
    cube = [numbers[layer, *corner].ravel() for layer in (low, high) for corner in square]
    return HEXAHEDRON, np.column_stack(cube)
