"""Curved faces that cross other faces of their own cell."""

import numpy as np

from ..._arrays import Array, Ragged
from ..._errors import MeshError, place
from ..curves import lagrange, spanned
from ..topology import Topology

SQUEEZE = 1.5
"""A cell that would be crossed if its faces bulged this many times as far is too thin for them."""


def check_crossings(topology: Topology) -> Topology:
    if len(crossed := crossed_cells(topology)):
        raise MeshError(
            f"A curved face crosses another face of the cell at {place(topology.flat.cell_centroids[crossed[0]])}: "
            "the cell is thinner than the face bulges. Use more faces along that wall, or thicker cells beside it."
        )
    return topology


def crossed_cells(topology: Topology, stretch: float = 1.0, among: Array | None = None) -> Array:
    """The cells, of all or `among` some, in which that happens, if the faces bulge `stretch` times as far.

    Each cell's surface is sampled as a polytope. Just inside each piece of a sound one, it winds round once.
    """
    if topology.curves is None:
        return np.zeros(0, int)
    dim, found = topology.dim, [np.zeros(0, int)]
    cells = np.unique(topology.face_cells[topology.bowed_faces])
    cells = cells[cells >= 0] if among is None else np.intersect1d(cells, among[among >= 0])
    sides = Ragged(np.arange(len(topology.side_signs)), topology.cell_faces.offsets).take(cells)
    tiles = topology.tiles_of(topology.cell_faces.values[sides.values])
    signs, faces = (
        values[sides.values][tiles.rows] for values in (topology.side_signs, topology.cell_faces.values)
    )
    weights = _pieces(dim)  # (pieces, corners, d)
    table = lagrange(weights.reshape(-1, dim))
    for rows, positions in Ragged(tiles.values, tiles.offsets[sides.offsets]).by_size():
        for part in np.array_split(
            np.arange(len(rows)), 1 + len(rows) * (positions.shape[1] * len(weights)) ** 2 // 300_000
        ):
            if not len(part):
                continue
            numbers, own = tiles.values[positions[part]], cells[rows[part]]
            corners = topology.face_simplices.values[numbers] - topology.flat.cell_centroids[own, None, None]
            pieces = weights.reshape(-1, dim) @ corners + stretch * table @ topology.curves.of(numbers)
            pieces = pieces.reshape(len(part), -1, dim, dim)
            outward = np.repeat(signs[positions[part]], len(weights), axis=1)
            bowed = np.repeat(topology.bowed_faces[faces[positions[part]]], len(weights), axis=1)
            chosen = np.argsort(~bowed, axis=1, kind="stable")[:, : bowed.sum(axis=1).max()]
            normals = spanned(pieces[:, :, 1:] - pieces[:, :, :1]) * outward[..., None]
            normals /= np.maximum(np.linalg.norm(normals, axis=-1, keepdims=True), 1e-300)
            probes = pieces.mean(axis=2) - 1e-9 * topology.cell_diameters[own, None, None] * normals
            windings = _windings(np.take_along_axis(probes, chosen[..., None], axis=1), pieces, outward)
            found.append(
                own[((np.abs(windings - 1) > 0.5) & np.take_along_axis(bowed, chosen, axis=1)).any(axis=1)]
            )
    return np.concatenate(found)


def _pieces(dim: int) -> Array:
    """A tile cut into 9 segments, or 9 triangles."""
    if dim == 2:
        steps = np.arange(9)[:, None] + np.arange(2)
        return np.stack([9 - steps, steps], axis=-1) / 9
    units = np.eye(3)
    upright = [base + units for base in (units[i] + units[j] for i in range(3) for j in range(i + 1))]
    return np.array([*upright, *(base + 1 - units for base in units)]) / 3


def _windings(probes: Array, pieces: Array, signs: Array) -> Array:
    """(c, p) for points (c, p, d) and oriented simplices (c, n, d, d), by their angles or solid angles."""
    arms = np.moveaxis(pieces, (2, 3), (0, 1))[:, :, :, None] - np.moveaxis(probes, 2, 0)[..., None]
    a, b = arms[:2]
    if len(arms) == 2:
        angles = np.arctan2(a[0] * b[1] - a[1] * b[0], (a * b).sum(axis=0))
    else:  # Van Oosterom and Strackee (1983)
        c = arms[2]
        la, lb, lc = np.sqrt((arms**2).sum(axis=1))
        below = la * lb * lc + (a * b).sum(axis=0) * lc + (b * c).sum(axis=0) * la + (c * a).sum(axis=0) * lb
        angles = np.arctan2((a * np.cross(b, c, axis=0)).sum(axis=0), below)
    return (angles @ signs[..., None])[..., 0] / (2 * np.pi)
