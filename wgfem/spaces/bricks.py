"""Convex quadrilaterals and hexahedra. As images of a square or a cube they need fewer points than as simplices."""

import functools

import numpy as np

from .._arrays import Array
from ..meshes.quadrature import box_rule
from ..meshes.topology import Topology, volumes
from .patches import Patches

_ROUND = [0, 1, 3, 2]  # from the corners of a square in a loop to those of a product of two intervals


class Bricks(Patches):
    """Their `corners` are (c, f, 1, 2^n, d), in the order of a product of intervals."""

    def __init__(self, like: Patches, corners: Array, affine: bool = False) -> None:
        """The same patches as `like`, given by their corners (c, f, 2^n, d) in the mesh's coordinates."""
        count = len(like.corners)
        corners = corners[:count] - like.origins[:count, :, None]
        super().__init__(
            like.origins, corners[:, :, None], like.measures.sum(axis=2, keepdims=True), like.axes
        )
        vars(self)["model"] = None
        self._more = 0 if affine else self.n - 1  # the degree of the map's determinant along each axis

    def rule(self, degree: int) -> tuple[Array, Array]:
        shapes = _shapes(self.n, degree + self._more)[0]
        return self.corners[:, :, 0].mT @ shapes, self.weights(degree)

    def weights(self, degree: int) -> Array:
        slopes = _shapes(self.n, degree + self._more)[1]
        along = (self.axes @ self.corners[:, :, 0].mT).transpose(2, 0, 1, 3)  # (n, c, f, corners)
        return np.abs(_determinants(along @ slopes[:, None, None])) * box_rule(self.n, degree + self._more)[1]


@functools.cache
def _shapes(n: int, degree: int) -> tuple[Array, Array]:
    """The corners' weights (2^n, q) at the points of a rule, and their derivatives (n, 2^n, q)."""
    return _multilinear(box_rule(n, degree)[0])


def _multilinear(points: Array) -> tuple[Array, Array]:
    n = len(points)
    ends = np.indices((2,) * n).reshape(n, -1, 1)
    factors = np.where(ends, points[:, None], 1 - points[:, None])
    slopes = [(2 * ends[axis] - 1) * np.delete(factors, axis, 0).prod(axis=0) for axis in range(n)]
    return factors.prod(axis=0), np.array(slopes)


def _determinants(rows: Array) -> Array:
    """Of matrices (n, n, ...)."""
    if len(rows) == 2:
        return rows[0, 0] * rows[1, 1] - rows[0, 1] * rows[1, 0]
    a, b, c = rows
    return sum((a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)), np.zeros(()))


def bricks_of(topology: Topology) -> Array:
    """(n_cells, 2^d) the numbers of each brick's corners; -1 for any other cell."""
    if bricks_of not in topology.cache:
        dim = topology.dim
        bricks = np.full((topology.n_cells, 2**dim), -1)
        alike = np.flatnonzero((topology.cell_faces.sizes == 2 * dim) & ~topology.curved_cells)
        for cells in np.array_split(alike, 1 + len(alike) // 8192) if len(alike) else ():
            cells, corners = _quadrilaterals(topology, cells) if dim == 2 else _hexahedra(topology, cells)
            points = (topology.points[corners] - topology.points[corners[:, :1]]).transpose(2, 0, 1)
            slopes = _multilinear(np.indices((2,) * dim).reshape(dim, -1))[1]
            turns = _determinants(points @ slopes[:, None]) / topology.cell_measures[cells, None]
            convex = (turns > 1e-6).all(axis=1) | (turns < -1e-6).all(axis=1)
            bricks[cells[convex]] = corners[convex]
        topology.cache[bricks_of] = bricks
    found: Array = topology.cache[bricks_of]
    return found


def _quadrilaterals(topology: Topology, cells: Array) -> tuple[Array, Array]:
    return cells, topology.cell_points.take(cells).values.reshape(-1, 4)[:, _ROUND]


def _hexahedra(topology: Topology, cells: Array) -> tuple[Array, Array]:
    """Those of the cells whose six faces are plane quadrilaterals, and their corners."""
    faces = topology.cell_faces.take(cells).values.reshape(-1, 6)
    fours = (topology.faces.sizes[faces] == 4).all(axis=1)
    cells, loops = cells[fours], topology.faces.take(faces[fours].ravel()).values.reshape(-1, 6, 4)
    plane = 6 * np.abs(volumes(topology.points[loops])).max(axis=1) <= 1e-11 * topology.cell_measures[cells]
    base = loops[:, 0, _ROUND]
    starts, ends = (
        np.concatenate(pair, axis=1).reshape(-1, 1, 48)
        for pair in ((loops, loops), (np.roll(loops, 1, axis=2), np.roll(loops, -1, axis=2)))
    )
    rising = (starts == base[..., None]) & (ends != base[..., None]).all(axis=1, keepdims=True)
    top = np.where(rising, ends, -1).max(axis=2)
    plane &= (top >= 0).all(axis=1)
    return cells[plane], np.hstack([base, top])[plane]


def as_bricks(
    topology: Topology, cells: Array, faces: Array, inside: Patches, around: Patches
) -> list[Patches]:
    """The patches of flat cells and of their faces (c, f), with the quicker rules if all are bricks."""
    corners = bricks_of(topology)[cells[: len(inside.corners)]]
    if (corners < 0).any():
        return [inside, around]
    if not inside.boxes:
        inside = Bricks(inside, topology.points[corners][:, None])
    if topology.dim == 3:
        loops = topology.faces.take(faces[: len(corners)].ravel()).values.reshape(-1, 6, 4)
        around = Bricks(around, topology.points[loops[..., _ROUND]], affine=inside.boxes)
    return [inside, around]
