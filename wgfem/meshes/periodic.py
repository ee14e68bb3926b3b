"""Periodic sides: faces that are translates of each other, and the mesh with those glued together."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from .._arrays import Array
from .._errors import place
from .topology import Topology, pieces_of, resolution

_TOLERANCE = 1e-5  # of a face's size, as a file with few digits may leave it


class Mismatch(Exception):
    """Why two sets of faces are not translates of each other."""


def matching_faces(topology: Topology, first: Array, second: Array) -> Array:
    """For each face of `second`, the face of `first` that one and the same shift moves onto it; or a `Mismatch`."""
    from scipy.spatial import KDTree

    centres, measures = topology.face_centroids, topology.face_measures
    start, end = (np.average(centres[faces], axis=0, weights=measures[faces]) for faces in (first, second))
    for own, others, shift in ((first, second, end - start), (second, first, start - end)):
        distances, nearest = KDTree(centres[others]).query(centres[own] + shift)
        partners = others[nearest]
        size = topology.cell_diameters[topology.face_cells[own, 0]]
        slack = _TOLERANCE * size + 100 * resolution(topology.points)
        areas = topology.face_areas[own] + topology.face_areas[partners]
        misfits = np.maximum(distances, np.linalg.norm(areas, axis=1) / size ** (topology.dim - 2)) / slack
        if misfits.max() > 1:
            face = own[misfits.argmax()]
            raise Mismatch(
                f"The face at {place(centres[face])} has no like face opposite, at {place(centres[face] + shift)}; "
                f"the sides have {len(first)} and {len(second)} faces."
            )
    return partners


@attrs.frozen(eq=False)
class Gluing:
    """Which cells are neighbours once periodic faces count as one."""

    stand_ins: Array
    """(n_faces,) each face itself, or the partner that stands for it."""
    face_cells: Array
    """(n_faces, 2) as the mesh's, with a second cell for the faces that stand in."""
    pieces: Array
    """(n_cells,) the connected piece that each cell is in."""

    @classmethod
    def of(cls, topology: Topology, pairs: Sequence[tuple[Array, Array]] = ()) -> Gluing:
        """`pairs` are faces and their partners."""
        stand_ins = np.arange(topology.n_faces)
        if not pairs:
            return cls(stand_ins, topology.face_cells, topology.pieces)
        face_cells = topology.face_cells.copy()
        for faces, partners in pairs:
            kept, dropped = np.minimum(faces, partners), np.maximum(faces, partners)
            stand_ins[dropped] = kept
            face_cells[kept, 1] = face_cells[dropped, 0]
        return cls(stand_ins, face_cells, pieces_of(face_cells, topology.n_cells))

    def free_cells(self, anchors: Array) -> Array:
        """(n_cells,) whether each cell's piece has none of these faces."""
        return ~np.isin(self.pieces, self.pieces[self.face_cells[anchors, 0]])
