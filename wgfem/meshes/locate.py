"""Finding the cells that hold given points."""

import numpy as np

from .._arrays import Array, Ragged
from .._errors import MeshError, place
from .boxtree import BoxTree
from .curves import nearest_on_surface, nearest_weights, nodes
from .topology import Topology, area_vectors, resolution, volumes

_ON_FACE = 1e-11  # relative to the cell: a point this near a face belongs to the cells on both sides
_OUTSIDE = 1e-6  # how far outside the mesh a point still counts as on its boundary
_BESIDE = 0.15  # how far from a boundary face, relative to its size, a point still counts as on the wall


class Locator:
    """A search tree over the simplices of a topology."""

    def __init__(self, topology: Topology) -> None:
        dim, simplices = topology.dim, topology.cell_simplices
        self._bulges = None if topology.curves is None else _Bulges(topology)
        measures = volumes(simplices.values)
        solid = np.abs(measures) > 1e-13 * topology.flat.cell_measures[simplices.rows]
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
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return np.divmod(keys if self._bulges is None else self._bulges.corrected(points, keys), n_cells)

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


class _Bulges:
    """Where curved faces leave their flat selves. There a point is in a cell if it is behind the nearest face."""

    def __init__(self, topology: Topology) -> None:
        assert topology.curves is not None
        self._topology, self._curves = topology, topology.curves
        self._faces = topology.face_simplices.offsets.searchsorted(self._curves.tiles, "right") - 1
        corners = topology.face_simplices.values[self._curves.tiles]
        both = np.concatenate([corners, nodes(topology.dim) @ corners + self._curves.shifts], axis=1)
        sizes = topology.cell_diameters[topology.face_cells[self._faces, 0]]
        margin = (0.1 * np.abs(self._curves.shifts).max(axis=(1, 2)) + 2 * _OUTSIDE * sizes)[:, None]
        self._tree = BoxTree(both.min(axis=1) - margin, both.max(axis=1) + margin)
        self._reaches = np.zeros(len(topology.face_simplices.values))
        self._reaches[self._curves.tiles] = 1.1 * np.linalg.norm(self._curves.shifts, axis=-1).max(axis=1)

    def corrected(self, points: Array, keys: Array) -> Array:
        """From the keys (point times cells plus cell) of the pairs in the flat mesh, those in the curved one."""
        topology, count = self._topology, self._topology.n_cells
        point, tile = self._tree.query(points, points)
        cells = topology.face_cells[self._faces[tile]]
        doubtful = np.unique((point[:, None] * count + cells)[cells >= 0])
        if not len(doubtful):
            return keys
        point, cell = np.divmod(doubtful, count)
        sides = Ragged(np.arange(len(topology.side_signs)), topology.cell_faces.offsets).take(cell)
        tiles = topology.tiles_of(topology.cell_faces.values[sides.values])
        pair, numbers = sides.rows[tiles.rows], tiles.values
        corners, at = topology.face_simplices.values[numbers], points[point[pair]]
        gaps = np.linalg.norm((nearest_weights(at, corners)[:, None] @ corners)[:, 0] - at, axis=1)
        starts, slack = tiles.offsets[sides.offsets[:-1]], _OUTSIDE * topology.cell_diameters[cell]
        reaches = self._reaches[numbers]
        moot = np.minimum.reduceat(gaps - np.maximum.reduceat(reaches, starts)[pair], starts) > slack
        near = (gaps - reaches <= (np.minimum.reduceat(gaps + reaches, starts) + slack)[pair]) & ~moot[pair]
        _, found, normals = nearest_on_surface(at[near], corners[near], self._curves.of(numbers[near]))
        heights = ((at[near] - found) * normals).sum(axis=1) * topology.side_signs[sides.values][
            tiles.rows[near]
        ]
        pair, gaps = pair[near], np.linalg.norm(at[near] - found, axis=1)
        # Beside an edge two faces are equally near, and the one that the point is more squarely off decides.
        order = np.lexsort((gaps - 0.01 * np.abs(heights), pair))
        best = order[np.diff(pair[order], prepend=-1) > 0]
        decided, depths = (
            doubtful[pair[best]],
            -np.copysign(gaps, heights)[best] / slack[pair[best]] * _OUTSIDE,
        )
        keys = np.union1d(np.setdiff1d(keys, decided, True), decided[depths >= -_ON_FACE])
        lost = ~np.isin(decided // count, keys // count) & (depths >= -_OUTSIDE)
        return np.union1d(keys, decided[lost])


def on_boundary(topology: Topology, points: Array) -> tuple[Array, Array, Array, Array]:
    """For all pairs of a point and a nearest boundary face: the point's number, the face, and its point and normal.

    A point may lie as far from a face as the curve that the face stands for might; any other is refused.
    """
    faces = topology.boundary_faces
    tiles = topology.tiles_of(faces)
    corners, faces = topology.face_simplices.values[tiles.values], faces[tiles.rows]
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).max(axis=1)
    reach = (_BESIDE + (topology.curves.bulge if topology.curves else 0)) * sizes[:, None]
    point, tile = BoxTree(corners.min(axis=1) - reach, corners.max(axis=1) + reach).query(points, points)
    if topology.curves:
        _, found, normals = nearest_on_surface(
            points[point], corners[tile], topology.curves.of(tiles.values[tile])
        )
    else:
        found = (nearest_weights(points[point], corners[tile])[:, None] @ corners[tile])[:, 0]
        normals = topology.face_normals[faces[tile]]
    distances, least = np.linalg.norm(found - points[point], axis=1), np.full(len(points), np.inf)
    np.minimum.at(least, point, np.where(distances <= _BESIDE * sizes[tile], distances, np.inf))
    if np.isinf(least).any():
        raise MeshError(
            f"The point {place(points[least.argmax()])} is not on the boundary. Give points on a wall."
        )
    near = np.flatnonzero(distances <= least[point] + 1e-9 * sizes[tile])
    near = near[np.unique(point[near] * topology.n_faces + faces[tile[near]], return_index=True)[1]]
    return point[near], faces[tile[near]], found[near], normals[near]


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
