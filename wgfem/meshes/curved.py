"""Giving a topology curved faces.

The topology stays that of the flat mesh, and `Topology.curves` says how far each segment or triangle of a face
(a *tile*) is shifted. `mesh.with_topology(mesh, topology)` makes a mesh of the result. To curve a mesh:

- `bend(topology, faces, positions)` takes the true positions from any function, such as a file's shape functions.
- `describe(topology)` gives plain arrays for a file, and `restore(flat, ...)` takes them back.
- `shifts_on(topology, faces, points)` and `shifts_in(topology, cells, points)` say where points of the flat faces
  and cells go, for drawing and for making one curved mesh from another.
"""

from collections.abc import Callable

import attrs
import numpy as np

from .._arrays import Array, Ragged
from .._errors import MeshError, place
from .checks.crossings import SQUEEZE, check_crossings, crossed_cells
from .curves import Curves, lagrange, nearest_weights, nodes
from .rims import follow_edges, rim_departures, tile_corners
from .rows import spans
from .topology import Topology, resolution, set_keys

Positions = Callable[[Array, Array, Array], Array]
"""From n tiles' faces (n,), their corners as point numbers (n, d), and weights (q, d), to points (n, q, d)."""


def bend(topology: Topology, faces: Array, positions: Positions, tolerance: float = 0.0) -> Topology:
    """The topology with these faces at the given positions, which must agree where faces meet.

    In 3D other faces follow the edges that they share with these. A face that is within `tolerance` of its flat
    self stays flat. Layers that a wall would cross are bent with it; if that is not possible, it is a MeshError.
    """
    topology = placed(topology, faces, positions, tolerance)
    while len(squeezed := crossed_cells(topology, SQUEEZE)):
        walls, behind = _layers(topology, squeezed)
        if not len(walls):
            break
        before = topology.curved_faces.sum()
        topology = placed(topology, behind, _following(topology, walls, behind))
        if topology.curved_faces.sum() <= before:
            break
    return check_crossings(topology) if len(squeezed) else topology


def shifts_on(topology: Topology, faces: Array, points: Array) -> Array:
    """(n, d) for a point (n, d) on each of some flat faces (n,)."""
    shifts = np.zeros(points.shape)
    for span in spans(len(faces), 4096) if topology.curves else ():
        shifts[span] = _nearest(topology, topology.tiles_of(faces[span]), points[span])[0]
    return shifts


def shifts_in(topology: Topology, cells: Array, points: Array) -> Array:
    """(n, d) for a point in each of some flat cells. Between two opposite faces it varies linearly."""
    shifts = np.zeros(points.shape)
    chosen = np.flatnonzero(topology.curved_cells[cells])
    for part in np.array_split(chosen, 1 + len(chosen) // 4096) if len(chosen) else ():
        faces = topology.cell_faces.take(cells[part])
        found, gaps = _nearest(topology, topology.tiles_of(faces.values), points[part][faces.rows])
        weights = 1 / np.maximum(gaps, 1e-15 * topology.cell_diameters[cells[part]][faces.rows])[:, None]
        shifts[part] = faces.sum(found * weights) / faces.sum(weights)
    return shifts


def describe(topology: Topology) -> tuple[Array, Array]:
    """The corners (n, d) of the curved tiles, as point numbers, and their shifts (n, nodes, d)."""
    assert topology.curves is not None
    return tile_corners(topology, np.flatnonzero(topology.curved_faces))[1], topology.curves.shifts


def restore(flat: Topology, corners: Array, shifts: Array) -> Topology:
    """The inverse of `describe`, on the same points and faces in any order."""
    dim = flat.dim
    if (
        corners.shape[1:] != (dim,)
        or shifts.shape != (len(corners), *nodes(dim).shape)
        or not np.isfinite(shifts).all()
    ):
        raise MeshError("Its curved faces have arrays of the wrong shape, or numbers that are not finite.")
    touched = np.isin(flat.faces.values, corners)
    tiles, own = tile_corners(flat, np.flatnonzero(flat.faces.sum(touched.astype(int)) >= dim))
    keys, wanted = set_keys(Ragged.of(own)), set_keys(Ragged.of(corners))
    _, mine, stored = np.intersect1d(keys, wanted, return_indices=True)
    if len(stored) < len(corners) or not len(corners):
        raise MeshError("Its curved faces are not among its faces.")
    order = np.argsort(mine)
    mine, stored = mine[order], stored[order]
    permutations = (own[mine][:, :, None] == corners[stored][:, None]) * 1.0
    same = (permutations == np.eye(dim)).all(axis=(1, 2))
    values = shifts[stored]
    values[~same] = lagrange(nodes(dim) @ permutations[~same]) @ values[~same]
    return _with_shifts(flat, tiles.values[mine], values, 0.0)


def _nearest(topology: Topology, tiles: Ragged, points: Array) -> tuple[Array, Array]:
    """The shift at the nearest point of each row of tiles, and the distance to it."""
    assert topology.curves is not None
    corners = topology.face_simplices.values[tiles.values]
    weights = nearest_weights(points[tiles.rows], corners)
    gaps = np.linalg.norm((weights[:, None] @ corners)[:, 0] - points[tiles.rows], axis=1)
    best = np.lexsort((gaps, tiles.rows))[tiles.offsets[:-1]]
    shifts = (lagrange(weights[best])[:, None] @ topology.curves.of(tiles.values[best]))[:, 0]
    return shifts, gaps[best]


def placed(topology: Topology, faces: Array, positions: Positions, tolerance: float = 0.0) -> Topology:
    """`bend`, with no regard for what the faces cross."""
    if not len(faces):
        return topology
    faces, weights = np.unique(faces), nodes(topology.dim)
    tiles, corners = tile_corners(topology, faces)
    shifts = positions(faces[tiles.rows], corners, weights) - weights @ topology.points[corners]
    if not np.isfinite(shifts).all():
        face = faces[tiles.rows[np.nonzero(~np.isfinite(shifts))[0][0]]]
        raise MeshError(
            f"The face at {place(topology.face_centroids[face])} has no place on its curve. Use more faces there."
        )
    numbers, old = tiles.values, topology.curves
    if topology.dim == 3:
        others, blends = follow_edges(
            topology, faces, corners, shifts - (old.of(numbers) if old else 0), tolerance
        )
        numbers, shifts = (
            np.append(numbers, others),
            np.concatenate([shifts, blends + (old.of(others) if old else 0)]),
        )
    if old is not None:
        kept = ~np.isin(old.tiles, numbers)
        numbers, shifts = np.append(numbers, old.tiles[kept]), np.concatenate([shifts, old.shifts[kept]])
    order = np.argsort(numbers)
    return _with_shifts(topology.flat, numbers[order], shifts[order], tolerance)


def _with_shifts(flat: Topology, tiles: Array, shifts: Array, tolerance: float) -> Topology:
    """Faces that only slide within themselves, as under a grading, are flat."""
    dim, faces = flat.dim, flat.face_simplices.offsets.searchsorted(tiles, "right") - 1
    corners = flat.face_simplices.values[tiles]
    departures = np.abs(shifts @ flat.face_normals[faces, :, None]).max(axis=(1, 2))
    if dim == 3:
        departures = np.maximum(departures, rim_departures(flat, np.unique(faces), shifts))
    sizes, largest = np.zeros((2, flat.n_faces))
    np.maximum.at(sizes, faces, np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).max(axis=1))
    np.maximum.at(largest, faces, departures)
    curved = largest > np.maximum(1e-13 * sizes + 4 * resolution(flat.points), tolerance)
    if not curved.any():
        return flat
    lengths = np.repeat(sizes[faces, None], shifts.shape[1], axis=1)
    for corner in range(3) if dim == 3 else ():
        edges = corners[:, corner - 1] - corners[:, corner - 2]
        lengths[:, nodes(3)[:, corner] == 0] = np.linalg.norm(edges, axis=1, keepdims=True)
    bulge = (np.linalg.norm(shifts, axis=-1) / lengths)[curved[faces]].max()
    return attrs.evolve(flat, curves=Curves(tiles[curved[faces]], shifts[curved[faces]], float(bulge)))


def _layers(topology: Topology, cells: Array) -> tuple[Array, Array]:
    """In each cell that has just one bowed face, and one other of its kind that does not touch it: those two."""
    sides = topology.cell_faces.take(cells)
    bowed = topology.bowed_faces[sides.values]
    alone = sides.sum(bowed.astype(int)) == 1
    walls = np.where(alone, sides.sum(sides.values * bowed), 0)[sides.rows]
    own, others = (topology.faces.values[topology.faces.padded(faces)[0]] for faces in (walls, sides.values))
    apart = ~(own[:, :, None] == others[:, None]).any(axis=(1, 2))
    behind = alone[sides.rows] & apart & (topology.faces.sizes[walls] == topology.faces.sizes[sides.values])
    behind &= (sides.sum(apart.astype(int)) == 1)[sides.rows] & (topology.face_cells[sides.values, 1] >= 0)
    found, first = np.unique(sides.values[behind], return_index=True)
    return walls[behind][first], found


def _following(topology: Topology, walls: Array, behind: Array) -> Positions:
    """Each face behind a wall is shifted as the wall is, corner for corner."""

    def positions(faces: Array, corners: Array, weights: Array) -> Array:
        own, points = walls[behind.searchsorted(faces)], topology.points[corners]
        flat = topology.flat
        loops = topology.points[topology.faces.values[topology.faces.padded(own)[0]]]
        moved = points + (flat.face_centroids[own] - flat.face_centroids[faces])[:, None]
        nearest = np.linalg.norm(moved[:, :, None] - loops[:, None], axis=-1).argmin(axis=2)
        on_wall = weights @ np.take_along_axis(loops, nearest[..., None], axis=1)
        shifts = shifts_on(topology, np.repeat(own, len(weights)), on_wall.reshape(-1, topology.dim))
        return weights @ points + shifts.reshape(on_wall.shape)

    return positions
