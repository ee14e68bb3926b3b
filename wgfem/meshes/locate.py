"""Finding the cells that hold given points."""

import numpy as np

from .._arrays import Array
from .._errors import MeshError, place
from .boxtree import BoxTree
from .topology import Topology, area_vectors, resolution, volumes

_ON_FACE = 1e-11  # relative to the cell: a point this near a face belongs to the cells on both sides
_OUTSIDE = 1e-6  # how far outside the mesh a point still counts as on its boundary
_BESIDE = 0.15  # how far from a boundary face, relative to its size, a point still counts as on the wall


class Locator:
    """A search tree over the simplices of a topology."""

    def __init__(self, topology: Topology) -> None:
        dim, simplices = topology.dim, topology.cell_simplices
        measures = volumes(simplices.values)
        solid = np.abs(measures) > 1e-13 * topology.cell_measures[simplices.rows]
        corners = simplices.values[solid]
        self._topology = topology
        self._cells = simplices.rows[solid]
        self._origins = corners[:, 0]
        local = corners - corners[:, :1]
        facets = local[:, [np.delete(np.arange(dim + 1), corner) for corner in range(dim + 1)]]
        normals = area_vectors(facets)  # (simplices, d + 1, d)
        inward = np.sign(np.einsum("sfi,sfi->sf", normals, local - facets[:, :, 0]))
        self._normals = normals * (inward / np.linalg.norm(normals, axis=2))[..., None]
        self._levels = np.einsum("sfi,sfi->sf", self._normals, facets[:, :, 0])
        self._sizes = topology.cell_diameters[self._cells]
        self._rounding = resolution(topology.points)
        margin = (_OUTSIDE * self._sizes + self._rounding)[:, None]
        self._tree = BoxTree(corners.min(axis=1) - margin, corners.max(axis=1) + margin)

    @classmethod
    def of(cls, topology: Topology) -> "Locator":
        if cls not in topology.cache:
            topology.cache[cls] = cls(topology)
        locator: Locator = topology.cache[cls]
        return locator

    def find(self, points: Array) -> tuple[Array, Array]:
        """All pairs (point, cell that holds it), sorted by point. A point outside is in no pair."""
        point, simplex = self._tree.query(points, points)
        local = points[point] - self._origins[simplex]
        heights = np.einsum("pfi,pi->fp", self._normals[simplex], local) - self._levels[simplex].T
        depth = (np.ascontiguousarray(heights).min(axis=0) + self._rounding) / self._sizes[simplex]
        inside = depth >= -_ON_FACE
        found = np.zeros(len(points), bool)
        found[point[inside]] = True
        inside |= ~found[point] & (depth >= -_OUTSIDE)
        n_cells = self._topology.n_cells
        keys = np.sort(point[inside] * n_cells + self._cells[simplex[inside]])
        return np.divmod(keys[np.diff(keys, prepend=-1) > 0], n_cells)

    def require(self, points: Array, nearest: bool = False) -> tuple[Array, Array]:
        """Like `find`, but a point outside is refused, or given the `nearest` cell if that is near."""
        point, cell = self.find(points)
        outside = np.flatnonzero(np.bincount(point, minlength=len(points)) == 0)
        if not len(outside):
            return point, cell
        if not nearest:
            corners = self._topology.points
            raise MeshError(
                f"The point {place(points[outside[0]])} is outside the mesh, which reaches from "
                f"{place(corners.min(axis=0))} to {place(corners.max(axis=0))}. "
                "Ask only for points in a cell; mesh.contains(points) tells which are."
            )
        from scipy.spatial import KDTree

        topology = self._topology
        distances, closest = KDTree(topology.cell_centroids).query(points[outside])
        far = distances > np.maximum(
            2 * topology.cell_diameters[closest], np.ptp(topology.points, axis=0).max() / 20
        )
        if far.any():
            raise MeshError(
                f"A field is needed at {place(points[outside[far][0]])}, which is far outside its own mesh. "
                "Take it from a solution on the same domain, in the same units."
            )
        point, cell = np.concatenate([point, outside]), np.concatenate([cell, closest])
        order = np.argsort(point, kind="stable")
        return point[order], cell[order]


def on_boundary(topology: Topology, points: Array) -> tuple[Array, Array]:
    """All pairs (point, nearest boundary face), sorted by point. One that is off the boundary is refused.

    A point may lie as far from a face as the curve that the face stands for might.
    """
    faces = topology.boundary_faces
    simplices = topology.face_simplices.take(faces)
    corners, sizes = (
        simplices.values,
        topology.face_measures[faces][simplices.rows] ** (1 / (topology.dim - 1)),
    )
    reach = _BESIDE * sizes
    tree = BoxTree(corners.min(axis=1) - reach[:, None], corners.max(axis=1) + reach[:, None])
    point, simplex = tree.query(points, points)
    distances = _distances(points[point], corners[simplex])
    least = np.full(len(points), np.inf)
    np.minimum.at(least, point, np.where(distances <= reach[simplex], distances, np.inf))
    if np.isinf(least).any():
        raise MeshError(
            f"The point {place(points[least.argmax()])} is not on the boundary. Give points on a wall."
        )
    near = distances <= least[point] + 1e-9 * sizes[simplex]
    return np.divmod(
        np.unique(point[near] * topology.n_faces + faces[simplices.rows[simplex[near]]]), topology.n_faces
    )


def _distances(points: Array, corners: Array) -> Array:
    """From each point (n, d) to its segment or triangle (n, 2 or 3, d)."""
    edges, offsets = corners[:, 1:] - corners[:, :1], points - corners[:, 0]
    weights = (np.linalg.pinv(edges.mT) @ offsets[..., None])[..., 0]
    if corners.shape[1] == 2:
        return np.linalg.norm(offsets - weights.clip(0, 1) * edges[:, 0], axis=1)
    above = np.linalg.norm(offsets - (weights[:, None] @ edges)[:, 0], axis=1)
    around = np.min([_distances(points, corners[:, pair]) for pair in ([0, 1], [1, 2], [2, 0])], axis=0)
    return np.where((weights >= 0).all(axis=1) & (weights.sum(axis=1) <= 1), above, around)


def as_query(points: object, dim: int) -> Array:
    """Users' points as finite floats (..., d)."""
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise MeshError(f"The points are not an array of numbers: {error}.") from None
    if array.shape == (0,):
        return array.reshape(0, dim)
    if array.shape[-1:] != (dim,):
        raise MeshError(f"The points have shape {array.shape}; this mesh needs an array of shape (n, {dim}).")
    if not np.isfinite(array).all():
        bad = array.reshape(-1, dim)[np.argmin(np.isfinite(array).all(axis=-1))]
        raise MeshError(f"The point {place(bad)} has a NaN or infinite coordinate. Give finite coordinates.")
    return array


CHUNK = 1 << 14
"""Points to look up at once: enough to hide Python's overhead, few enough to stay in cache."""
