"""Structured meshes of a rectangle. `n` counts cells or squares along each axis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, Ragged
from ..._errors import MeshError, unknown
from ..mesh import Mesh, PolygonMesh
from .grids import as_bounds, as_counts, name_sides, stretch

Count = int | Sequence[int]
UNIT_SQUARE = ((0, 1), (0, 1))


def rectangles(n: Count, bounds: ArrayLike = UNIT_SQUARE) -> Mesh:
    """Equal rectangles. The sides are named "left", "right", "bottom" and "top".

    Args:
        n: The cells along each axis: one number, or one for each.
        bounds: A (low, high) for each axis.
    """
    return _mesh(*_lattice(*as_counts(n, 2)), bounds)


def triangles(n: Count, bounds: ArrayLike = UNIT_SQUARE, diagonal: str = "rising") -> Mesh:
    """Rectangles cut in two by a diagonal that is "rising" or "falling" from left to right.

    `n`, `bounds` and the sides' names are as for `rectangles`.
    """
    halves = {"rising": [[0, 1, 2], [0, 2, 3]], "falling": [[0, 1, 3], [1, 2, 3]]}
    if not isinstance(diagonal, str) or diagonal not in halves:
        raise MeshError(unknown("diagonal", diagonal, halves))
    points, squares = _lattice(*as_counts(n, 2))
    return _mesh(points, squares[:, halves[diagonal]].reshape(-1, 3), bounds)


def nonconvex(n: Count, bounds: ArrayLike = UNIT_SQUARE) -> Mesh:
    """Chevrons: rectangles whose inner horizontal edges are bent upwards at their midpoints.

    `n`, `bounds` and the sides' names are as for `rectangles`.
    """
    nx, ny = as_counts(n, 2)
    points, squares = _lattice(nx, ny)
    row, column = np.divmod(np.arange(nx * ny), nx)
    tips = np.column_stack([(column + 0.5) / nx, (row + 0.3) / ny])[nx:]
    below = np.where(row > 0, len(points) + np.arange(nx * ny) - nx, -1)
    above = np.where(row < ny - 1, len(points) + np.arange(nx * ny), -1)
    cells = np.column_stack([squares[:, 0], below, squares[:, 1:3], above, squares[:, 3]])
    return _mesh(np.concatenate([points, tips]), cells, bounds)


def hexagons(n: Count, bounds: ArrayLike = UNIT_SQUARE) -> Mesh:
    """A honeycomb, cut off straight at the sides, where its cells have four or five edges.

    `n`, `bounds` and the sides' names are as for `rectangles`.
    """
    nx, ny = as_counts(n, 2)
    # Rows are staggered by half a cell. Each line between two rows has a point at both ends and two
    # near each inner grid point: the top of a wall of the row below, and the foot of one of the row above.
    line, slot = np.divmod(np.arange((ny + 1) * 2 * nx), 2 * nx)
    x = np.clip(slot / 2 + 0.25, 0, nx)
    x[slot == 0], x[slot == 2 * nx - 1] = 0, nx
    inner = (slot > 0) & (slot < 2 * nx - 1) & (line > 0) & (line < ny)
    y = line + inner * np.where((slot + line) % 2 == 0, 1, -1) / 6
    row, column = np.divmod(np.arange(nx * ny), nx)
    slots = (2 * column - row % 2)[:, None] + np.arange(3)  # left wall, tip, right wall
    slots = np.column_stack([slots, slots[:, ::-1]])
    lines = row[:, None] + np.array([0, 0, 0, 1, 1, 1])
    cells = lines * 2 * nx + np.clip(slots, 0, 2 * nx - 1)
    no_tip = (slots == 0) | (slots == 2 * nx - 1) | (lines == 0) | (lines == ny)
    cells[no_tip & np.array([False, True, False] * 2)] = -1
    return _mesh(np.column_stack([x / nx, y / ny]), cells, bounds)


def _lattice(nx: int, ny: int) -> tuple[Array, Array]:
    """Points of the unit square, x running fastest, and its anticlockwise rectangles (nx * ny, 4)."""
    row, column = np.divmod(np.arange((nx + 1) * (ny + 1)), nx + 1)
    lower_left = np.flatnonzero((row < ny) & (column < nx))
    return np.column_stack([column / nx, row / ny]), lower_left[:, None] + np.array([0, 1, nx + 2, nx + 1])


def _mesh(points: Array, cells: Array, bounds: ArrayLike) -> Mesh:
    """From points of the unit square, not all used, and cells padded with -1."""
    loops = Ragged.of(cells).keep(cells.ravel() >= 0)
    used = np.bincount(loops.values, minlength=len(points)) > 0
    loops = Ragged((np.cumsum(used) - 1)[loops.values], loops.offsets)
    return name_sides(PolygonMesh(stretch(points[used], as_bounds(bounds, 2)), loops))
