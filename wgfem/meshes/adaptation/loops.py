"""Loops of points: taking them apart into edges, and putting edges together again."""

import numpy as np

from ..._arrays import Array, Ragged, offsets_of


def edges_of(faces: Ragged, dim: int) -> tuple[Array, Array, Array]:
    """The row, start and end of each edge. In 2D a face is one edge."""
    if dim == 2:
        return np.arange(len(faces)), faces.values[::2], faces.values[1::2]
    return faces.rows, faces.values, faces.values[faces.following]


def preceding(loops: Ragged) -> Array:
    """The position of the previous value in each row, taken as a loop."""
    before = np.arange(-1, len(loops.values) - 1)
    before[loops.offsets[:-1]] = loops.offsets[1:] - 1
    return before


def numbered(*keys: Array) -> Array:
    """The same number for places at which all `keys` agree. The numbers rise with the keys, from 0."""
    numbers = keys[0]
    for key in keys[1:]:
        numbers = np.unique(numbers * (key.max(initial=0) + 1) + key, return_inverse=True)[1]
    return numbers


def uncancelled(groups: Array, starts: Array, ends: Array) -> Array:
    """Whether no edge of the same group runs the other way."""
    edges = numbered(groups, np.minimum(starts, ends), np.maximum(starts, ends))
    return np.bincount(edges, np.sign(ends - starts))[edges] != 0


def cycles(successors: Array) -> Ragged:
    """The cycles of a permutation, each from its lowest member, and in the order of those."""
    own = np.arange(len(successors))
    heads, steps, ahead, stride = own, np.zeros_like(own), successors, 1
    while (better := heads[ahead] < heads).any():
        heads, steps = np.where(better, heads[ahead], heads), np.where(better, stride + steps[ahead], steps)
        ahead, stride = ahead[ahead], 2 * stride
    rows = (np.cumsum(heads == own) - 1)[heads]
    sizes = np.bincount(rows)
    offsets, members = offsets_of(sizes), np.empty_like(own)
    members[offsets[rows] + -steps % sizes[rows]] = own
    return Ragged(members, offsets)


def chained(groups: Array, starts: Array, ends: Array) -> Ragged:
    """Loops of edge numbers, each within one group. As many edges of a group must leave a point as reach it."""
    base = groups * (starts.max(initial=0) + 1)
    successors = np.empty_like(starts)
    successors[np.argsort(base + ends, kind="stable")] = np.argsort(base + starts, kind="stable")
    return cycles(successors)


def components(first: Array, second: Array, count: int) -> Array:
    """(count,) the connected part that each node is in, where links join `first` to `second`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def linked(rows: Array, keys: Array, count: int) -> Array:
    """(count,) the connected part that each row is in, where rows that share a key are joined."""
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return components(rows[order[same]], rows[order[same + 1]], count)


def area_vectors_of(points: Array, loops: Ragged) -> Array:
    """(n, 3) normal times measure of loops in space."""
    arms = points[loops.values] - points[loops.values[loops.offsets[loops.rows]]]
    return loops.sum(np.cross(arms, arms[loops.following])) / 2


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i", a, b)
