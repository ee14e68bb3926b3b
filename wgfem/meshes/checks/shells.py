"""The surfaces of polyhedra: whether they are closed, and which way each face looks."""

import numpy as np

from ..._arrays import Array, Ragged, ranges, scramble
from ..._errors import MeshError, place, some
from ..rows import blocks
from ..topology import resolution
from .facets import Facets, cross, dot, gather, norm
from .precision import MOST_MOVED, rounding_errors

_ON_EDGE = 1e-6  # a node this near an edge, relative to its length, hangs on it: files round coordinates


def fingerprints(loops: Ragged, n_points: int) -> Array:
    """A 64-bit number for each loop: its area, modulo 2^64, when the points are scattered at random.

    It does not depend on where the loop starts, and changes sign with its direction. Over a closed surface
    whose faces all look outwards, the edges cancel and the fingerprints add up to zero.
    """
    x, y = scramble(np.arange(2 * n_points)).view(np.int64).reshape(2, -1)
    prints = np.empty(len(loops), np.int64)
    for rows, positions in blocks(loops):
        numbers = loops.values[positions]
        heights = y[numbers]
        prints[rows] = (x[numbers] * (np.roll(heights, -1, axis=0) - np.roll(heights, 1, axis=0))).sum(axis=0)
    return prints


def orient(facets: Facets, sides: Ragged, prints: Array) -> tuple[Array, Array, Array]:
    """Whether each side's facet looks out of its cell, the cells' volumes, and the gaps.

    A gap is a row (cell, point, point): an edge of only one face of that cell. If there are any, the rest is void.
    """
    cones = np.empty(len(sides.values))  # signed, from the middle of the cell to each facet
    closed, volumes = np.empty(len(sides), bool), np.empty(len(sides))
    for block, positions in blocks(sides):
        faces = sides.values[positions]
        spokes = facets.centres.take(faces, axis=1)
        spokes -= spokes[:, :1].copy()
        spokes -= spokes.mean(axis=1, keepdims=True)
        cones[positions] = cone = dot(spokes, facets.areas.take(faces, axis=1)) / 3
        closed[block] = (prints[faces] * np.where(cone > 0, 1, -1)).sum(axis=0) == 0
        volumes[block] = np.abs(cone).sum(axis=0)
    outward = cones > 0  # right for a cell that can be seen whole from its middle, as most can
    gaps = np.zeros((0, 3), np.int64)
    rest = np.flatnonzero(~closed)
    for cells in np.array_split(rest, 1 + len(rest) // 8192) if len(rest) else ():
        chosen = Ragged.from_sizes(ranges(sides.offsets[cells], sides.sizes[cells]), sides.sizes[cells])
        loops = facets.loops.take(sides.values[chosen.values])
        alike, found = _walk(loops, chosen, cells, len(facets.points))
        gaps = np.concatenate([gaps, found])
        signed = chosen.sum(np.where(alike, 1, -1) * cones[chosen.values])
        outward[chosen.values], volumes[cells] = alike == (signed > 0)[chosen.rows], np.abs(signed)
    return outward, volumes, gaps


def _walk(loops: Ragged, sides: Ragged, cells: Array, n_points: int) -> tuple[Array, Array]:
    """Which loops to keep and which to reverse so that all of a cell's agree, and the gaps."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    start, end, owners = loops.values, loops.values[loops.following], sides.rows[loops.rows]
    keys = np.minimum(start, end) * n_points + np.maximum(start, end)
    order = np.lexsort((keys, owners))
    heads = np.flatnonzero(
        (np.diff(keys[order], prepend=-1) != 0) | (np.diff(owners[order], prepend=-1) != 0)
    )
    counts = np.diff(heads, append=len(order))
    loose = order[heads[counts % 2 == 1]]
    gaps = np.column_stack([cells[owners[loose]], start[loose], end[loose]])

    # Each loop is two nodes, one for either direction. Neighbours agree if they run along their edge oppositely.
    a, b = order[heads[counts == 2]], order[heads[counts == 2] + 1]
    one, other = 2 * loops.rows[a], 2 * loops.rows[b] + (start[a] == start[b])
    links = (np.concatenate([one, one ^ 1]), np.concatenate([other, other ^ 1]))
    graph = coo_array((np.ones(len(links[0]), bool), links), shape=(2 * len(loops),) * 2)
    kept, reversed_ = connected_components(graph, directed=False)[1].reshape(-1, 2).T
    leader = kept[sides.offsets[:-1]][sides.rows]
    broken = np.unique(sides.rows[(kept == leader) == (reversed_ == leader)])
    if len(broken) and not len(gaps):
        raise MeshError(
            f"The faces of cell {some(cells[broken])} do not form one surface with an inside and an outside. "
            "Give each solid a cell of its own, and cut a cell with a cavity in two."
        )
    return kept == leader, gaps


def add_hanging_nodes(points: Array, loops: Ragged, gaps: Array) -> Ragged:
    """The loops, with each point that lies inside a gap of its cell added to that edge. Else a cell is open."""
    cells, n = gaps[:, 0], len(points)
    first = np.searchsorted(cells, cells)
    counts = np.searchsorted(cells, cells, side="right") - first
    gap, nodes = np.repeat(np.arange(len(gaps)), 2 * counts), gaps[ranges(first, counts), 1:].ravel()
    low, high = gaps[gap, 1:].min(axis=1), gaps[gap, 1:].max(axis=1)
    edge, offset = gather(points, high) - gather(points, low), gather(points, nodes) - gather(points, low)
    length, along = norm(edge), dot(edge, offset)
    hanging = (along > 0) & (along < dot(edge, edge))
    errors = rounding_errors(points)
    moved = np.linalg.norm(errors[nodes] + np.maximum(errors[low], errors[high]), axis=1)
    moved = np.minimum(moved, MOST_MOVED * length)
    hanging &= norm(cross(edge, offset)) <= length * (_ON_EDGE * length + resolution(points) + moved)
    # One node for each edge: the caller comes back for the others.
    keys, chosen = np.unique((low * n + high)[hanging], return_index=True)
    start, end = loops.values, loops.values[loops.following]
    edges = np.minimum(start, end) * n + np.maximum(start, end)
    at = np.flatnonzero(np.isin(edges, keys))
    added = nodes[hanging][chosen][np.searchsorted(keys, edges[at])]
    new = ~np.isin(loops.rows[at] * n + added, loops.rows * n + start)
    if not new.any():
        cell, a, b = gaps[0]
        raise MeshError(
            f"Cell {some(np.unique(cells))} is open: in cell {cell}, the edge from point {a} to {b}, near "
            f"{place((points[a] + points[b]) / 2)}, does not join two faces. "
            "List all its faces, each with its points in order around it."
        )
    sizes = loops.sizes + np.bincount(loops.rows[at[new]], minlength=len(loops))
    return Ragged.from_sizes(np.insert(start, at[new] + 1, added[new]), sizes)
