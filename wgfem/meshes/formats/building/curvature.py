"""Curved faces from the cells of higher order in a file."""

from collections.abc import Iterator

import attrs
import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...checks.precision import rounding_errors
from ...curved import bend
from ...rows import spans
from ...topology import Topology, resolution
from .. import shapes
from .lattices import FACE_CORNERS, face_basis, node_weights

_STRAIGHT = 1e-10  # a node this near its place in the straight face, relative to the face, is there
_ROUNDED = 1e-3  # and so is one this near, if the file's last digit explains that


@attrs.frozen(eq=False)
class _Sides:
    """Sides of cells that have their nodes in the same places."""

    places: Array
    """(nodes, d - 1) in the face."""
    corners: Array
    """(n, corners) as the mesh numbers its points."""
    shifts: Array
    """(n, nodes, d) from the first corner to each node."""

    def positions(self, points: Array, rows: Array, tiles: Array, weights: Array) -> Array:
        """(n, q, d) of the points with these weights in `tiles` (n, d), which are parts of the sides `rows`."""
        corners, size = self.corners[rows], self.corners.shape[1]
        own, origins = tiles[:, :, None] == corners[:, None], points[corners[:, :1]]
        # A tile's corner may also be the middle of a warped face, or a hanging node.
        middles = points[corners].mean(axis=1, keepdims=True)
        frame = FACE_CORNERS[size] - FACE_CORNERS[size].mean(axis=0)
        inverse = np.linalg.pinv(np.linalg.pinv(frame) @ (points[corners] - middles))
        fitted = FACE_CORNERS[size].mean(axis=0) + (points[tiles] - middles) @ inverse
        at = weights @ np.where(own.any(axis=2, keepdims=True), own @ FACE_CORNERS[size], fitted)
        coefficients = np.linalg.inv(face_basis(size, self.places, self.places)) @ self.shifts[rows]
        return origins + face_basis(size, self.places, at) @ coefficients


def with_curvature(flat: Topology, kinds: Array, nodes: Ragged, places: Array, number: Array) -> Topology:
    """`kinds` and `nodes` describe cells. `places` are the file's points, and `number` has the mesh's for each."""
    used = np.bincount(nodes.values, minlength=len(places)) > 0
    errors = np.linalg.norm(rounding_errors(places, used), axis=1)
    places = np.where(number[:, None] < 0, places, flat.points[number])  # repairs may have moved corners
    groups = list(_curved_sides(kinds, nodes, places, number, errors))
    group_of, row_of = np.full((2, flat.n_faces), -1)
    if not groups:
        return flat
    corners = shapes.joined([Ragged.of(sides.corners) for sides in groups])
    starts = np.cumsum([0, *(len(sides.corners) for sides in groups)])
    rows, faces = flat.find_faces(corners)
    group_of[faces] = np.searchsorted(starts, rows, side="right") - 1
    row_of[faces] = rows - starts[group_of[faces]]

    def positions(faces: Array, tiles: Array, weights: Array) -> Array:
        found = np.empty((len(faces), len(weights), flat.dim))
        for group, sides in enumerate(groups):
            own = np.flatnonzero(group_of[faces] == group)
            for chosen in (own[span] for span in spans(len(own), 1 << 10)):
                found[chosen] = sides.positions(flat.points, row_of[faces[chosen]], tiles[chosen], weights)
        return found

    return bend(flat, np.flatnonzero(group_of >= 0), positions)


def _curved_sides(
    kinds: Array, nodes: Ragged, places: Array, number: Array, errors: Array
) -> Iterator[_Sides]:
    rounding = resolution(places)
    for rows, positions in nodes.by_size():
        for shape in np.unique(kinds[rows]).tolist():
            cells = nodes.values[positions[kinds[rows] == shape]]
            weights = node_weights(shape, places[cells[:: 1 + len(cells) // 1000]])
            if weights is None:
                raise MeshError(f"The shape functions of those with {cells.shape[1]} nodes are not known.")
            for side in shapes.sides_of(shape):
                on = np.flatnonzero(weights[:, side].sum(axis=1) > 1 - 1e-9)
                own, found = weights[on][:, side], []
                for block in (cells[span] for span in spans(len(cells), 1 << 12)):
                    origins = places[block[:, side[:1]]]
                    shifts, corners = places[block[:, on]] - origins, places[block[:, side]] - origins
                    sizes = np.abs(corners).max(axis=(1, 2))
                    noise = (2 * errors[block[:, on]].max(axis=1)).clip(_STRAIGHT * sizes, _ROUNDED * sizes)
                    bent = np.abs(shifts - own @ corners).max(axis=(1, 2)) > noise + rounding
                    found.append((number[block[bent][:, side]], shifts[bent]))
                corners, shifts = map(np.concatenate, zip(*found))
                if len(corners):
                    yield _Sides(own @ FACE_CORNERS[len(side)], corners, shifts)
