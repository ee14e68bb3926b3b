"""Quadrature in cells with curved faces. Their polynomials are those of physical space, so only the rules differ."""

import numpy as np

from .._arrays import Array
from ..meshes.curves import surface, surface_rule
from ..meshes.quadrature import gauss_jacobi
from ..meshes.topology import Topology
from .patches import CurvedPatches


class CurvedCells(CurvedPatches):
    """Cones from each cell's centroid to its faces serve any polytope, but cancel in a thin, bent one.

    So a quadrilateral uses its own map, and a prism the rule of its `lid` swept down to the opposite face.
    """

    def __init__(self, topology: Topology, cells: Array, sides: Array) -> None:
        assert topology.curves is not None
        origins, faces = topology.cell_centroids[cells, None], topology.cell_faces.values[sides]
        super().__init__(origins, np.eye(topology.dim)[None, None])
        signs, self._curves, self._depths = topology.side_signs[sides], topology.curves, None
        lids = lids_of(topology)[cells]
        if (lids >= 0).all():
            faces, signs = (np.take_along_axis(part, lids[:, None], axis=1) for part in (faces, signs))
            heights = topology.cell_measures[cells, None] / topology.face_measures[faces]
            self._depths = -topology.face_normals[faces] * (signs * heights)[..., None]
        tiles, real = topology.face_simplices.padded(faces)
        count = real.sum(axis=(1, 2)).max()
        order = np.argsort(~real.reshape(len(cells), -1), axis=1, kind="stable")[:, :count]
        self._tiles, self._signs = (
            np.take_along_axis(part.reshape(len(cells), -1), order, axis=1)
            for part in (tiles, real * signs[..., None])
        )
        self._corners = topology.face_simplices.values[self._tiles] - origins[:, None]

    def rule(self, degree: int) -> tuple[Array, Array]:
        (c, count), dim = self._tiles.shape, self.n
        shifts, more = self._curves.of(self._tiles), degree + self._curves.extra_degree
        if (dim, count) == (2, 4):
            points, weights = self._coons(shifts, more)
        else:
            points, areas = surface_rule(self._corners, shifts, more)
            points, areas = (
                points.reshape(c, -1, 1, dim),
                (areas * self._signs[..., None, None]).reshape(c, -1, 1, dim),
            )
            spokes = -points if self._depths is None else self._depths[:, None]
            power = dim - 1 if self._depths is None else 0
            steps, shares = gauss_jacobi(degree // 2 + 1, power)
            weights = -(spokes * areas).sum(axis=-1) * shares / (power + 1)
            points = points + steps[:, None] * spokes
        return np.ascontiguousarray(points.reshape(c, 1, -1, dim).mT), weights.reshape(c, 1, -1)

    def _coons(self, shifts: Array, degree: int) -> tuple[Array, Array]:
        """The transfinite map of four edges, which run anticlockwise."""
        steps, shares = gauss_jacobi((degree + 1) // 2 + 1, 0)
        (s, t), last = np.indices((len(steps),) * 2).reshape(2, -1), len(steps) - 1
        numbers = np.array(
            [s, t, last - s, last - t]
        )  # each edge's node; the next one's is the distance from it
        along, weights, forward = steps[numbers], shares[s] * shares[t], self._signs[..., None] > 0
        own = (
            np.arange(len(shifts))[:, None, None],
            np.arange(4)[:, None],
            np.where(forward, numbers, last - numbers),
        )
        edges, tangents = (
            part[own] for part in surface(self._corners, shifts, np.stack([1 - steps, steps], axis=-1))
        )
        tangents = tangents[..., 0, :] * self._signs[..., None, None]
        starts = np.where(forward, self._corners[:, :, 0], self._corners[:, :, 1])[:, :, None]
        near, back = 1 - np.roll(along, -1, axis=0)[..., None], 1 - along[..., None]
        terms = edges - back * starts
        sideways, inward = near * (tangents + starts), -terms
        by_s = sideways[:, 0] - sideways[:, 2] - inward[:, 1] + inward[:, 3]
        by_t = sideways[:, 1] - sideways[:, 3] + inward[:, 0] - inward[:, 2]
        return (near * terms).sum(axis=1), (
            by_s[..., 0] * by_t[..., 1] - by_s[..., 1] * by_t[..., 0]
        ) * weights


def lids_of(topology: Topology) -> Array:
    """(n_cells,) for a curved right prism, which of its faces is an end; for any other cell, -1."""
    if lids_of not in topology.cache:
        lids = topology.cache[lids_of] = np.full(topology.n_cells, -1)
        cells = np.flatnonzero(topology.curved_cells) if topology.dim == 3 else np.zeros(0, int)
        for rows, positions in topology.cell_faces.take(cells).by_size():
            faces = topology.cell_faces.take(cells).values[positions]
            spreads = _normal_spreads(topology, faces)  # (c, f, d, d)
            normals = topology.face_normals[faces]
            along = np.einsum("cli,cfij,clj->clf", normals, spreads, normals)
            upright = (np.minimum(along, 1 - along) < 1e-15).all(axis=2) & ((along > 0.5).sum(axis=2) == 2)
            upright &= ~topology.bowed_faces[faces]
            best = np.argmax(upright * (1 + topology.curved_faces[faces]), axis=1)
            lids[cells[rows]] = np.where(upright.any(axis=1), best, -1)
    found: Array = topology.cache[lids_of]
    return found


def _normal_spreads(topology: Topology, faces: Array) -> Array:
    """The mean of n ⊗ n at some points of each face."""
    assert topology.curves is not None
    tiles = topology.tiles_of(faces.ravel())
    corners = topology.face_simplices.values[tiles.values]
    areas = surface_rule(corners, topology.curves.of(tiles.values), 5)[1]
    spreads = tiles.sum(areas.mT @ areas)
    return (spreads / np.trace(spreads, axis1=1, axis2=2)[:, None, None]).reshape(*faces.shape, 3, 3)
