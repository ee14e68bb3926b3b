"""What the generators share: their arguments, and the names of a box's sides."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array
from ..._errors import MeshError
from ..mesh import Mesh, renamed, topology_of
from ..topology import resolution

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


def as_bounds(bounds: ArrayLike, dim: int | None = None) -> Array:
    """(d, 2) the lower and upper end of each axis."""
    try:
        box = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        box = np.zeros(0)
    shapes = [(dim, 2)] if dim else [(2, 2), (3, 2)]
    if box.shape not in shapes or not np.isfinite(box).all() or (box[:, 0] >= box[:, 1]).any():
        raise MeshError(
            f"bounds is {bounds!r}; give a rising (low, high) for each of {dim or '2 or 3'} axes, "
            f"such as {((0, 1),) * (dim or 2)}."
        )
    return box


def as_counts(n: Any, dim: int) -> list[int]:
    """The number of cells along each axis."""
    counts = list(n) if isinstance(n, tuple | list | np.ndarray) else [n] * dim
    whole = all(isinstance(count, int | np.integer) and not isinstance(count, bool) for count in counts)
    if len(counts) != dim or not whole or min(counts) < 1:
        raise MeshError(f"n is {n!r}; give a whole number of at least 1, or one for each of the {dim} axes.")
    if np.prod(counts, dtype=float) > 2e8:
        raise MeshError(f"n is {n!r}, which makes more cells than any machine could solve on. Use fewer.")
    return [int(count) for count in counts]


def stretch(unit: Array, box: Array) -> Array:
    """Points of the unit box carried to `box`, its sides exactly."""
    return (1 - unit) * box[:, 0] + unit * box[:, 1]


def name_sides(mesh: Mesh) -> Mesh:
    """The mesh with the faces on each side of its bounding box named. A side with no face gets no name."""
    faces = topology_of(mesh).faces.take(mesh.boundary_faces)
    corners = topology_of(mesh).points[faces.values]
    low, high = corners.min(axis=0), corners.max(axis=0)
    tolerance = 1e-10 * (high - low) + resolution(corners)
    names = {}
    for axis in range(mesh.dim):
        for name, end in zip(SIDES[axis], (low, high)):
            away = faces.sum((np.abs(corners[:, axis] - end[axis]) > tolerance[axis]).astype(int))
            if not away.all():
                names[name] = mesh.boundary_faces[away == 0]
    return renamed(mesh, boundaries={**names, **mesh.boundaries})
