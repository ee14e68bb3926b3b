"""The edges of curved faces in 3D, which the faces around them must follow for the cells to stay closed."""

import numpy as np

from .._arrays import Array, Ragged
from .._errors import MeshError
from .curves import lagrange, nodes
from .topology import Topology, resolution

_EDGES = np.array([[0, 1], [1, 2], [2, 0]])


def tile_corners(topology: Topology, faces: Array) -> tuple[Ragged, Array]:
    """Each face's tiles, and (tiles, d) their corners as point numbers."""
    tiles = topology.tiles_of(faces)
    loops = topology.faces.values[topology.faces.padded(faces[tiles.rows])[0]]
    gaps = np.abs(
        topology.face_simplices.values[tiles.values, :, None] - topology.points[loops][:, None]
    ).sum(axis=-1)
    return tiles, np.take_along_axis(loops, gaps.argmin(axis=2), axis=1)


def rim_departures(flat: Topology, faces: Array, shifts: Array) -> Array:
    """(tiles,) how far those edges of the faces' tiles that lie on a face's outline are from straight."""
    tiles, corners = tile_corners(flat, faces)
    if len(corners) != len(shifts):
        raise MeshError("Only a part of a face is curved.")
    ends = np.sort(corners[:, _EDGES], axis=2)
    keys = np.column_stack([np.repeat(tiles.rows, 3), ends.reshape(-1, 2)])
    _, which, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    along = np.diff(flat.points[ends], axis=2)
    on_edges = np.array([np.flatnonzero(nodes(3)[:, 3 - a - b] == 0) for a, b in _EDGES])
    off = np.linalg.norm(
        np.cross(shifts[:, on_edges], along / np.linalg.norm(along, axis=-1, keepdims=True)), axis=-1
    )
    return (off.max(axis=2) * (counts[which] == 1).reshape(-1, 3)).max(axis=1)


def follow_edges(
    topology: Topology, faces: Array, corners: Array, shifts: Array, tolerance: float
) -> tuple[Array, Array]:
    """The tiles of the other faces around the edges that move, and shifts that carry those moves over them.

    `corners` and `shifts` are those of the tiles of `faces`. An edge (a, b) that moves by s (1 - s) r(s) moves a
    face by λ_a λ_b r((1 + λ_b - λ_a)/2), with λ the face's barycentric coordinates (Szabó and Babuška's blending).
    """
    count, weights = len(topology.points), nodes(3)
    ends = corners[:, _EDGES].reshape(-1, 2)
    on_edges = np.array([np.flatnonzero(weights[:, 3 - a - b] == 0) for a, b in _EDGES])
    moves = np.abs(shifts[:, on_edges]).max(axis=(2, 3)).ravel()
    moving = np.flatnonzero(moves > max(4 * resolution(topology.points), tolerance))
    keys = ends[moving].min(axis=1) * count + ends[moving].max(axis=1)
    loops = topology.faces
    start, end = loops.values, loops.values[loops.following]
    own = np.minimum(start, end) * count + np.maximum(start, end)
    hits = np.flatnonzero(np.isin(own, keys) & ~np.isin(loops.rows, faces))
    others = np.unique(loops.rows[hits])
    if not len(others):
        return np.zeros(0, int), shifts[:0]
    order = np.argsort(keys)
    sources = moving[order[keys[order].searchsorted(own[hits])]]
    tiles, numbers = tile_corners(topology, others)
    pairs = Ragged(np.arange(len(numbers)), tiles.offsets).take(others.searchsorted(loops.rows[hits]))
    tile, (source, edge) = pairs.values, np.divmod(sources[pairs.rows], 3)
    first, second = (
        _coordinate(topology, others[tiles.rows[tile]], numbers[tile], point)
        for point in ends[sources[pairs.rows]].T
    )
    s = (1 + second - first) / 2
    at = (1 - s[..., None]) * np.eye(3)[_EDGES[edge, 0], None] + s[..., None] * np.eye(3)[
        _EDGES[edge, 1], None
    ]
    blends = np.zeros((len(numbers), *shifts.shape[1:]))
    factors = first * second / np.maximum(s * (1 - s), 1e-9)  # at the edge's ends both are only rounding
    np.add.at(blends, tile, factors[..., None] * (lagrange(at) @ shifts[source]))
    return tiles.values, blends


def _coordinate(topology: Topology, faces: Array, corners: Array, points: Array) -> Array:
    """(n, nodes) the barycentric coordinate of a point of each face, at the nodes of one of its tiles.

    On a convex face it is Wachspress's, which is smooth from tile to tile; on others it is the tile's own.
    """
    found = (corners == points[:, None]) @ nodes(3).T
    for size in np.unique(topology.faces.sizes[faces]):
        rows = np.flatnonzero(topology.faces.sizes[faces] == size)
        numbers = topology.faces.values[topology.faces.padded(faces[rows])[0]]
        origins = topology.points[numbers[:, :1]]
        loops = topology.points[numbers] - origins
        edges = np.roll(loops, -1, axis=1) - loops
        edges /= np.linalg.norm(edges, axis=-1, keepdims=True)
        inward = np.cross(topology.flat.face_normals[faces[rows], None], edges)
        turns = (np.roll(inward, 1, axis=1) * edges).sum(axis=-1)
        at = nodes(3) @ (topology.points[corners[rows]] - origins)
        heights = at @ inward.mT - (loops * inward).sum(axis=-1)[:, None]
        heights = np.maximum(heights, 1e-17 * np.abs(loops).max(axis=(1, 2), keepdims=True))
        shares = turns[:, None] / (heights * np.roll(heights, 1, axis=2))
        smooth = (turns > 0.05).all(axis=1) & (size > 3)
        own = (shares * (numbers == points[rows, None])[:, None]).sum(axis=2)
        found[rows[smooth]] = own[smooth] / shares[smooth].sum(axis=2)
    return found
