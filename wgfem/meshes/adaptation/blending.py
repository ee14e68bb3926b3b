"""Where points inside flat faces and cells go when their outlines bend.

Unlike `shifts_in`, it is smooth along a thin cell, as a new face there must be for a high degree to keep its order.
There the shift of the side that bulges most is extended, and only what the others add to that is averaged.
"""

from collections.abc import Callable

import numpy as np

from ..._arrays import Array, Ragged
from ..checks.crossings import SQUEEZE
from ..curved import shifts_on
from ..curves import ORDERS, lagrange, nearest_weights
from ..rows import spans
from ..topology import Topology
from .loops import dot

_BEYOND = 0.05  # how far past its ends a side's polynomial is trusted
_STEPS = (1 - np.cos(np.linspace(0, np.pi, ORDERS[3] + 1))) / 2

Guide = Callable[[Array, Array], Array]
"""From the numbers of some rows, and a point for each, to shifts."""


def thin_walls(old: Topology) -> Array:
    """(n_cells,) the face that bulges most, of each cell that is thinner than that bulge; for the others, -1."""
    if thin_walls not in old.cache:
        assert old.curves is not None
        flat, sides, bulges = old.flat, old.cell_faces, np.zeros(old.n_faces)
        faces = old.face_simplices.offsets.searchsorted(old.curves.tiles, "right") - 1
        np.maximum.at(
            bulges, faces, np.abs(old.curves.shifts @ flat.face_normals[faces, :, None]).max(axis=(1, 2))
        )
        walls = sides.values[_least(sides, -bulges[sides.values])]
        shadows = (
            sides.sum(np.abs(dot(flat.face_areas[sides.values], flat.face_normals[walls][sides.rows]))) / 2
        )
        old.cache[thin_walls] = np.where(flat.cell_measures < SQUEEZE * bulges[walls] * shadows, walls, -1)
    found: Array = old.cache[thin_walls]
    return found


def on_faces(old: Topology, faces: Array, points: Array) -> Array:
    """`shifts_on`, but linear between the opposite edges of a plane face, so that a thin one does not fold."""
    shifts, bowed = np.zeros(points.shape), old.bowed_faces[faces]
    shifts[bowed] = shifts_on(old, faces[bowed], points[bowed])
    if len(plane := np.flatnonzero(old.curved_faces[faces] & ~bowed)):
        shifts[plane] = _between_edges(old, faces[plane], points[plane])
    return shifts


def in_cells(old: Topology, cells: Array, points: Array) -> Array:
    """(n, d) for a point in each of some cells."""
    shifts, curved = np.zeros(points.shape), np.flatnonzero(old.curved_cells[cells])
    walls = thin_walls(old)
    for part in (curved[span] for span in spans(len(curved), 2048)):
        shifts[part] = _between_faces(old, old.cell_faces.take(cells[part]), walls[cells[part]], points[part])
    return shifts


def _between_edges(old: Topology, faces: Array, points: Array) -> Array:
    distinct, which = np.unique(faces, return_inverse=True)
    loops = old.faces.take(distinct)
    edges = old.points[np.column_stack([loops.values, loops.values[loops.following]])]
    along = np.column_stack([1 - _STEPS, _STEPS]) @ edges
    samples = shifts_on(old, np.repeat(distinct[loops.rows], len(_STEPS)), along.reshape(-1, 3))
    samples = samples.reshape(along.shape)
    powers = np.linalg.inv(np.vander(2 * _STEPS - 1)) @ samples
    chords = edges[:, 1] - edges[:, 0]
    lengths = np.linalg.norm(chords, axis=1)
    powers *= (np.append(thin_walls(old), -1)[old.face_cells[distinct]] >= 0).any(axis=1)[
        loops.rows, None, None
    ]
    main = _least(loops, -np.abs(samples).max(axis=(1, 2)))[which]

    def guide(rows: Array, at: Array) -> Array:
        own = main[rows]
        s = (dot(at - edges[own, 0], chords[own]) / lengths[own] ** 2).clip(-_BEYOND, 1 + _BEYOND)
        return (np.vander(2 * s - 1, len(_STEPS))[:, None] @ powers[own])[:, 0]

    rims = Ragged(np.arange(len(edges)), loops.offsets).take(which)
    feet = _feet(points[rims.rows], edges[rims.values])
    return _blend(rims, points, feet, shifts_on(old, faces[rims.rows], feet), lengths[rims.values], guide)


def _between_faces(old: Topology, sides: Ragged, walls: Array, points: Array) -> Array:
    def guide(rows: Array, at: Array) -> Array:
        assert old.curves is not None
        shifts, thin = np.zeros(at.shape), walls[rows] >= 0
        tiles, at = _nearest_tiles(old, walls[rows[thin]], at[thin])[0], at[thin]
        corners = old.face_simplices.values[tiles]
        edges = corners[:, 1:] - corners[:, :1]
        inner = np.linalg.solve(edges @ edges.mT, edges @ (at - corners[:, 0])[..., None])[..., 0]
        weights = np.maximum(np.column_stack([1 - inner.sum(axis=1), inner]), -_BEYOND)
        shifts[thin] = (
            lagrange(weights / weights.sum(axis=1, keepdims=True))[:, None] @ old.curves.of(tiles)
        )[:, 0]
        return shifts

    feet = _nearest_tiles(old, sides.values, points[sides.rows])[1]
    sizes = old.flat.face_measures[sides.values]
    return _blend(sides, points, feet, on_faces(old, sides.values, feet), sizes, guide)


def _blend(sides: Ragged, points: Array, feet: Array, shifts: Array, sizes: Array, guide: Guide) -> Array:
    """Each side counts by its size over its distance, so the ends of a thin cell hardly do."""
    gaps = np.linalg.norm(feet - points[sides.rows], axis=1)
    weights = (sizes / np.maximum(gaps, 1e-20 * sides.sum(gaps)[sides.rows]))[:, None]
    rest = sides.sum((shifts - guide(sides.rows, feet)) * weights) / sides.sum(weights)
    return guide(np.arange(len(sides)), points) + rest


def _nearest_tiles(old: Topology, faces: Array, points: Array) -> tuple[Array, Array]:
    """The tile of each face that is nearest to its point, and the nearest point on it."""
    tiles = old.tiles_of(faces)
    feet = _feet(points[tiles.rows], old.face_simplices.values[tiles.values])
    best = _least(tiles, np.linalg.norm(feet - points[tiles.rows], axis=1))
    return tiles.values[best], feet[best]


def _feet(points: Array, corners: Array) -> Array:
    return (nearest_weights(points, corners)[:, None] @ corners)[:, 0]


def _least(rows: Ragged, values: Array) -> Array:
    return np.lexsort((values, rows.rows))[rows.offsets[:-1]]
