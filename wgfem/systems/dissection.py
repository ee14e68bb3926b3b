"""Nested dissection of the cells by recursive coordinate bisection: the order of elimination, and its cost."""

from __future__ import annotations

import attrs
import numpy as np

from .._arrays import Array
from ..meshes.topology import Topology
from ..spaces.patches import GENERIC


@attrs.frozen(eq=False)
class Dissection:
    """A binary tree with at most one cell in a leaf. A face belongs to the node that parts its two cells."""

    leaves: Array
    """(n_cells,) the path from the root to each cell, as bits."""
    sides: Array
    """(n_faces, 2) the leaves on either side of each face; on the boundary, the same one twice."""
    heights: Array
    """(n_faces,) how far above the leaves each face's node is."""

    @classmethod
    def of(cls, topology: Topology, face_cells: Array) -> Dissection:
        """`face_cells` are the mesh's, with any periodic faces glued."""
        if cls not in topology.cache:
            topology.cache[cls] = _bisect(topology)
        leaves = topology.cache[cls]
        sides = leaves[np.where(face_cells < 0, face_cells[:, :1], face_cells)]
        return cls(leaves, sides, np.frexp(sides[:, 0] ^ sides[:, 1])[1].astype(np.int64))

    def order(self, faces: Array) -> Array:
        """The faces, each after all those below its node."""
        heights = self.heights[faces]
        last_leaf = self.sides[faces, 0] | ((1 << heights) - 1)
        return faces[np.lexsort((self.sides[faces].min(axis=1), heights, last_leaf))]

    def cost(self, faces: Array, width: int) -> tuple[float, float]:
        """The entries and the floating-point operations of LU factors with `width` unknowns on these faces."""
        sides, heights = self.sides[faces], self.heights[faces]
        entries = operations = 0.0
        for height in range(int(heights.max(initial=-1)) + 1):
            own = np.bincount(sides[heights == height, 0] >> height).astype(float)
            around = np.bincount(sides[heights > height].ravel() >> height, minlength=len(own))[: len(own)]
            entries += float((own * (own + 2 * around)).sum())
            operations += float((2 * own * (own**2 / 3 + own * around + around**2)).sum())
        return entries * width**2, operations * width**3

    def share(self, rank: int, size: int) -> Array:
        """One of `size` compact sets of cells of equal count."""
        return np.sort(np.array_split(np.argsort(self.leaves), size)[rank])


def _bisect(topology: Topology) -> Array:
    """Halve every part at once, level by level, across whichever axis cuts the fewest faces."""
    count, dim = topology.n_cells, topology.dim
    centres = topology.cell_centroids - topology.cell_centroids.min(axis=0)
    # A slight tilt keeps a cut through a row of equal coordinates in one piece.
    tilt = 1e-6 * (centres / np.maximum(centres.max(axis=0), 1e-300)) @ GENERIC[:dim]
    orders = np.argsort(
        centres.T + centres.max(axis=0)[:, None] * tilt, axis=1
    )  # each sorted by part, then axis
    first, second = topology.face_cells[topology.face_cells[:, 1] >= 0].T
    part = np.zeros(count, np.int64)
    positions, axes = np.arange(count), np.arange(dim)[:, None]
    for level in range((count - 1).bit_length()):
        sizes = np.bincount(part, minlength=1 << level)
        upper = np.empty((dim, count), bool)
        upper[axes, orders] = positions >= np.repeat(np.cumsum(sizes) - sizes // 2, sizes)
        cuts = [np.bincount(part[first], half[first] != half[second], len(sizes)) for half in upper]
        part = 2 * part + upper[np.argmin(cuts, axis=0)[part], positions]
        orders = np.take_along_axis(orders, np.argsort(part[orders], axis=1, kind="stable"), axis=1)
        inside = part[first] == part[second]
        first, second = first[inside], second[inside]
    return part
