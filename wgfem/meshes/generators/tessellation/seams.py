"""Make opposite sides of a plane mesh match, by sliding points along them and copying the rest across."""

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ..grids import SIDES
from .loops import areas_of, shapes_of, twins_of


def match_sides(
    points: Array, loops: Ragged, n_corners: int, axis: int, tolerance: float
) -> tuple[Array, Ragged]:
    """The mesh with the same points on both sides across `axis`. The first `n_corners` points stay."""
    along, used = 1 - axis, points[loops.values, axis]
    levels, outer = (used.min(), used.max()), twins_of(loops) < 0
    ends = np.column_stack([loops.values, loops.values[loops.following]])
    edges = [
        np.flatnonzero(outer & (np.abs(points[ends, axis] - x) <= tolerance).all(axis=1)) for x in levels
    ]
    _check_traces([_trace(points[ends[side], along], tolerance) for side in edges], axis, tolerance)
    nodes = [np.unique(ends[side]) for side in edges]
    nodes = [side[np.argsort(points[side, along])] for side in nodes]
    points, pairs = _slide(points, loops, nodes, n_corners, along, tolerance)

    positions, places = [], []
    for side, level, others in zip(edges, levels, nodes[::-1]):
        wanted = points[others[~np.isin(others, pairs)], along]
        starts = points[ends[side], along].min(axis=1)
        order = np.argsort(starts)
        positions.append(side[order[np.searchsorted(starts[order], wanted) - 1]])
        places.append(np.where(np.arange(2) == axis, level, wanted[:, None]))
    at, added = np.concatenate(positions), np.concatenate(places)
    order = np.lexsort((np.abs(added - points[loops.values[at]])[:, along], at))
    sizes = loops.sizes + np.bincount(loops.rows[at], minlength=len(loops))
    values = np.insert(loops.values, at[order] + 1, len(points) + order)
    return np.concatenate([points, added]), Ragged.from_sizes(values, sizes)


def _trace(edges: Array, tolerance: float) -> Array:
    """(n, 2) the stretches of a line that the `edges` (e, 2) cover."""
    low, high = np.sort(edges.min(axis=1)), np.sort(edges.max(axis=1))
    apart = np.append(low, np.inf) - np.append(-np.inf, high) > tolerance
    return np.column_stack([low[apart[:-1]], high[apart[1:]]])


def _check_traces(traces: list[Array], axis: int, tolerance: float) -> None:
    low, high = traces
    if len(low) and low.shape == high.shape and np.abs(low - high).max() <= tolerance:
        return
    spans = [", ".join(f"{a:.10g} to {b:.10g}" for a, b in trace[:4]) or "nothing" for trace in traces]
    raise MeshError(
        f"The domain cannot be periodic along {'xy'[axis]}: in {'yx'[axis]}, its {SIDES[axis][0]} side covers "
        f"{spans[0]}, and its {SIDES[axis][1]} side covers {spans[1]}. Give it two straight sides that are "
        "translates of each other; a hole that cuts one needs a copy that cuts the other."
    )


def _slide(
    points: Array, loops: Ragged, nodes: list[Array], n_corners: int, along: int, tolerance: float
) -> tuple[Array, Array]:
    """Bring level the `nodes` of the two sides that are each other's nearest. Returns points and pairs (2, n)."""
    import shapely

    low, high = (points[side, along] for side in nodes)
    up, down = (np.searchsorted((b[1:] + b[:-1]) / 2, a) for a, b in ((low, high), (high, low)))
    pairs = np.array([nodes[0], nodes[1][up]])[:, down[up] == np.arange(len(up))]
    level = np.abs(np.subtract(*points[pairs, along])) <= tolerance
    kept = level | (pairs >= n_corners).any(axis=0)
    cells = loops.take(np.unique(loops.rows[np.isin(loops.values, pairs)]))
    areas = areas_of(points, cells)
    while True:
        moved, chosen = points.copy(), pairs[:, kept]
        a, b = points[chosen, along]
        moved[chosen, along] = np.select(list(chosen < n_corners), [a, b], (a + b) / 2)
        spoilt = (areas_of(moved, cells) < areas / 2) | ~shapely.is_valid(shapes_of(moved, cells))
        undone = kept & ~level & np.isin(pairs, cells.values[spoilt[cells.rows]]).any(axis=0)
        if not undone.any():
            return moved, chosen
        kept &= ~undone
