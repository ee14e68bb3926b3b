"""Finding the points and the cells that a file repeats."""

import numpy as np

from ...._arrays import Array, Ragged, ranges, scramble
from ...checks.precision import rounding_errors
from ...topology import resolution, set_keys
from ..shapes import joined

_NEAR = 1e-6  # points this close, relative to the shortest edge at either, are one: files round coordinates
_SAME = 1e-13  # and so are points this close, relative to the whole mesh
_ROUNDED = 1e-3  # or this close, if they differ only in the last digit that was written
_SAMPLE = 50_000  # edges from which the length of the longest is judged
_SKEW = np.array([0.5377395, 0.6910283, 0.4830012])  # a unit vector along which no grid has its points level


def first_equal(keys: Array) -> Array:
    """For each key, the position at which it first occurs."""
    ordered = np.sort(keys)
    if (ordered[1:] != ordered[:-1]).all():
        return np.arange(len(keys))
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first[inverse]


def merged_points(points: Array, loops: Ragged, used: Array, only_used: bool = False) -> Array:
    """For each point, the one that stands for it. `used` marks those of the loops."""
    keys = np.zeros(len(points), np.uint64)
    for coordinate in (points + 0.0).T:  # adding zero removes the sign of -0
        keys = scramble(keys + coordinate.view(np.uint64))
    order = np.argsort(~used, kind="stable")  # a point that a cell uses stands for one that none does
    order, target = order[: used.sum()] if only_used else order, np.arange(len(points))
    target[order] = order[first_equal(keys[order])]
    errors = 2.1 * np.linalg.norm(rounding_errors(points, used), axis=1)
    while True:
        alive = np.flatnonzero(used & (target == np.arange(len(target))))
        moves = _near_points(points, loops, target, alive, errors)
        if moves is None:
            return target
        target = moves[target]


def on_their_cells(
    named: Ragged, loops: Ragged, target: Array, used: Array, pieces: Array
) -> tuple[Ragged, Array]:
    """The `named` faces, and the row of each. One on points of its own that lies in a slit becomes both its sides.

    A slit is two of the `loops` in one place, on different points of one piece. `pieces` has their first points.
    """
    rows = np.arange(len(named))
    loose = np.flatnonzero(np.bincount(named.rows, ~used[named.values], len(named)) > 0)
    doubled = np.bincount(target[used], minlength=len(target))[target] > 1
    if not len(loose) or not doubled.any():
        return named, rows
    near = loops.take(np.unique(loops.rows[doubled[loops.values]]))
    near = near.take(np.unique(first_equal(set_keys(near))))
    keys = set_keys(Ragged(target[near.values], near.offsets))
    piece = np.searchsorted(pieces, near.values[near.offsets[:-1]], side="right")
    twins = first_equal(keys + scramble(piece))
    sides = np.flatnonzero(np.bincount(twins, minlength=1)[twins] > 1)
    wanted = set_keys(Ragged(target[named.values], named.offsets))[loose]
    sides = sides[np.argsort(keys[sides])]
    low, high = (np.searchsorted(keys[sides], wanted, side) for side in ("left", "right"))
    kept = np.delete(rows, loose[high > low])
    rows = np.concatenate([kept, np.repeat(loose, high - low)])
    order = np.argsort(rows, kind="stable")
    return joined([named.take(kept), near.take(sides[ranges(low, high - low)])]).take(order), rows[order]


def thin_walls(named: Ragged, target: Array, used: Array) -> Array:
    """The points of the `named` faces that merging would make one with another named face."""
    named = named.take(np.flatnonzero(np.bincount(named.rows, ~used[named.values], len(named)) == 0))
    distinct = named.take(np.unique(first_equal(set_keys(named))))
    twins = first_equal(set_keys(Ragged(target[distinct.values], distinct.offsets)))
    return distinct.take(np.flatnonzero(np.bincount(twins, minlength=1)[twins] > 1)).values


def _near_points(points: Array, loops: Ragged, target: Array, alive: Array, errors: Array) -> Array | None:
    """Where each point goes when those that are `alive` join a nearest neighbour that only rounding sets apart."""
    places = points.take(alive, axis=0)
    extent = max(float(np.ptp(coordinate)) for coordinate in places.T)
    same = _SAME * extent + resolution(places)
    starts = loops.offsets[np.flatnonzero(loops.sizes > 1)[:: 1 + len(loops) // _SAMPLE]]
    longest = np.abs(points[loops.values[starts]] - points[loops.values[starts + 1]]).max(initial=0)
    reach = same + max(_NEAR * longest, min(errors[alive].max(), _ROUNDED * longest))
    alive = alive[_crowded(places, reach)]
    if not len(alive):
        return None
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    tree = KDTree(points[alive], balanced_tree=False)
    gaps, nearest = (found[:, 0] for found in tree.query(tree.data, [2], distance_upper_bound=reach))
    close = np.flatnonzero(np.isfinite(gaps))
    if not len(close):
        return None
    first, second = alive[close], alive[nearest[close]]
    start = target[loops.values]
    end = start[loops.following]
    wanted = np.zeros(len(points), bool)
    wanted[first] = wanted[second] = True
    edges = (wanted[start] | wanted[end]) & (start != end)
    lengths = np.linalg.norm(points[start[edges]] - points[end[edges]], axis=1)
    shortest = np.full(len(points), extent)
    for ends in (start, end):
        np.minimum.at(shortest, ends[edges], lengths)
    lengths = np.minimum(shortest[first], shortest[second])
    joins = gaps[close] <= same + errors[first].clip(_NEAR * lengths, _ROUNDED * lengths)
    joins &= first != second
    if not joins.any():
        return None
    graph = coo_array((joins[joins], (first[joins], second[joins])), shape=(len(points),) * 2)
    return first_equal(connected_components(graph, directed=False)[1])


def _crowded(places: Array, reach: float) -> Array:
    """The few points that may have another within reach: those that have, when seen along one line."""
    heights = (places - places[0]) @ _SKEW[: places.shape[1]]
    order = np.argsort(heights)
    near = np.flatnonzero(np.diff(heights[order]) <= 2 * reach)
    return np.union1d(order[near], order[near + 1])
