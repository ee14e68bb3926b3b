"""Hanging nodes: a coarse cell lists one face where its refined neighbours list several."""

import numpy as np

from ...._arrays import Array, Ragged, offsets_of, scramble
from ...boxtree import BoxTree
from ...checks.polygons import with_hanging_nodes
from ...checks.polyhedra import Polyhedra
from ...checks.precision import MOST_MOVED
from ...topology import resolution

_ON_FACE = 1e-6  # a point this near a face, relative to its size, lies on it: files round coordinates


def with_fine_edges(points: Array, loops: Ragged, errors: Array) -> Ragged:
    """The polygons with the hanging nodes that rounding has moved off their edges. A mesh finds the others itself."""
    if not errors.any() or (loops.sizes < 3).any():
        return loops
    names = scramble(loops.values)
    lone = _unpaired(names + names[loops.following])
    return with_hanging_nodes(points, loops, lone, errors) if len(lone) else loops


def with_fine_faces(points: Array, cells: Polyhedra, keys: Array, errors: Array) -> Polyhedra:
    """The cells, each convex face that smaller faces cover exactly giving way to those. `keys` identify faces."""
    lone = _unpaired(keys) if len(keys) else keys
    if not len(lone):
        return cells
    owners = np.searchsorted(cells.offsets, lone, side="right")
    coarse, fine = _covered(points, cells.loops.take(lone), owners, errors)
    if not len(coarse):
        return cells
    counts = np.maximum(np.bincount(lone[coarse], minlength=len(keys)), 1)
    faces = np.repeat(np.arange(len(keys)), counts)
    faces[np.isin(faces, lone[coarse])] = lone[fine]
    return Polyhedra(cells.loops.take(faces), offsets_of(counts)[cells.offsets])


def _unpaired(keys: Array) -> Array:
    """The positions of the keys that occur once. Sorting and sieving is several times faster than argsort."""
    ordered = np.sort(keys)
    new = np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])
    single, sieve = ordered[new[:-1] & new[1:]], np.zeros(1 << len(keys).bit_length(), bool)
    mask = np.uint64(len(sieve) - 1)
    sieve[single & mask] = True
    passed = np.flatnonzero(sieve[keys & mask])
    return passed[np.isin(keys[passed], single)]


def _covered(points: Array, loops: Ragged, owners: Array, errors: Array) -> tuple[Array, Array]:
    """Pairs (coarse, fine) of loops, sorted, where the fine ones tile the coarse one and meet its corners."""
    starts, corners = loops.offsets[:-1], points[loops.values]
    spokes = corners - corners[starts][loops.rows]
    vectors = loops.sum(np.cross(spokes, spokes[loops.following])) / 2
    areas = np.linalg.norm(vectors, axis=1)
    normals = vectors / np.where(areas > 0, areas, 1)[:, None]
    low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
    sizes, moved = (high - low).max(axis=1), 2 * np.maximum.reduceat(errors[loops.values].sum(axis=1), starts)
    slack = _ON_FACE * sizes + resolution(points) + np.minimum(moved, MOST_MOVED * areas / sizes)
    warp = np.maximum.reduceat(np.abs(np.vecdot(spokes, normals[loops.rows])), starts)
    middles = loops.sum(corners) / loops.sizes[:, None]
    fine, coarse = BoxTree(low - slack[:, None], high + slack[:, None]).query(middles, middles)
    near = (owners[fine] != owners[coarse]) & (areas[fine] < areas[coarse] * (1 - _ON_FACE))
    heights = np.vecdot(middles[fine] - corners[starts[coarse]], normals[coarse])
    near &= np.abs(heights) <= (slack + warp)[coarse]
    order = np.argsort(coarse[near], kind="stable")
    fine, coarse = fine[near][order], coarse[near][order]

    edges = Ragged(np.arange(len(corners)), loops.offsets).take(coarse)
    tangents = corners[loops.following[edges.values]] - corners[edges.values]
    towards = middles[fine[edges.rows]] - corners[edges.values]
    outside = np.vecdot(np.cross(tangents, towards), normals[coarse[edges.rows]]) <= 0
    inside = np.bincount(edges.rows, outside, len(coarse)) == 0
    fine, coarse = fine[inside], coarse[inside]

    cover = np.bincount(coarse, np.abs(np.vecdot(vectors[fine], normals[coarse])), len(loops))
    parts = loops.take(fine)
    met = np.isin(loops.rows * len(points) + loops.values, coarse[parts.rows] * len(points) + parts.values)
    tiled = (np.abs(cover - areas) <= 10 * slack * sizes) & (loops.sum(1 - met) == 0)
    return coarse[tiled[coarse]], fine[tiled[coarse]]
