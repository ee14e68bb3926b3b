"""Rid conforming polygons of scraps and short edges, leaving the border of every part where it is."""

import heapq
from collections import defaultdict

import numpy as np

from ...._arrays import Array, Ragged
from ...rows import joined
from .loops import areas_of, shapes_of, twins_of, without_repeats

SHORT = 0.15  # of the root of a cell's area; a regular hexagon's edges have 0.62
_SCRAP = 0.75  # of a cell's due area
_FREE, _ON_BORDER, _CORNER = range(3)


def absorb_scraps(
    points: Array, loops: Ragged, parts: Array, fills: Array, n_cells: int
) -> tuple[Ragged, Array]:
    """Join the smallest cells to neighbours in their parts, until `n_cells` are left or none is small.

    `fills` is each cell's area over its due. Returns the loops and their old numbers.
    """
    alive = loops.sizes >= 3
    excess = alive.sum() - n_cells
    if excess <= 0:
        return loops.take(np.flatnonzero(alive)), np.flatnonzero(alive)
    starts, ends = loops.values, loops.values[loops.following]
    lengths = np.linalg.norm(points[ends] - points[starts], axis=1)
    twins, border = _borders(loops, parts)
    fills, owners = np.round(fills, 6), loops.rows.copy()
    grown: dict[int, list[int]] = {}  # cell -> its edges, as positions in `loops`

    def edges_of(cell: int) -> list[int]:
        return grown.get(cell) or list(range(*loops.offsets[cell : cell + 2]))

    queue = sorted((fills[cell], int(cell)) for cell in np.flatnonzero(alive & (fills < _SCRAP)))
    while queue and excess:
        fill, cell = heapq.heappop(queue)
        if not alive[cell] or fill != fills[cell]:
            continue
        shared: dict[int, float] = defaultdict(float)
        for edge in edges_of(cell):
            if not border[edge]:
                shared[owners[twins[edge]]] += lengths[edge]
        for host in sorted(shared, key=shared.__getitem__, reverse=True):
            both = edges_of(host) + edges_of(cell)
            if union := _one_loop([edge for edge in both if twins[edge] not in both], starts, ends):
                grown[host], owners[union], alive[cell] = union, host, False
                fills[host] += fill
                excess -= 1
                if fills[host] < _SCRAP:
                    heapq.heappush(queue, (fills[host], host))
                break
    rows = np.arange(len(loops))
    rows[list(grown)] = len(loops) + np.arange(len(grown))
    unions = Ragged.of([starts[edges] for edges in grown.values()])
    return joined(loops, unions).take(rows[alive]), np.flatnonzero(alive)


def _one_loop(edges: list[int], starts: Array, ends: Array) -> list[int]:
    """The edges end to end; none unless they form a single loop that passes no point twice."""
    leaving = {starts[edge]: edge for edge in edges}
    loop = [leaving.pop(starts[edges[0]])]
    while ends[loop[-1]] in leaving:
        loop.append(leaving.pop(ends[loop[-1]]))
    return loop if len(loop) == len(edges) else []


def collapse_short_edges(points: Array, loops: Ragged, parts: Array, n_corners: int) -> tuple[Array, Ragged]:
    """Shrink short edges to points. The first `n_corners` points stay, and points on a border stay on it."""
    import shapely

    points = points.copy()
    refused = np.zeros(0, np.int64)
    loops = _without_idle_points(loops, parts, n_corners)
    while True:
        start, end = loops.values, loops.values[loops.following]
        twins, border = _borders(loops, parts)
        ranks = np.full(len(points), _FREE)
        ranks[start[border]] = _ON_BORDER
        ranks[:n_corners] = _CORNER
        areas = areas_of(points, loops)
        scales = np.sqrt(np.minimum(areas[loops.rows], np.where(twins < 0, np.inf, areas[loops.rows[twins]])))
        lengths = np.linalg.norm(points[end] - points[start], axis=1) / scales
        movable = np.minimum(ranks[start], ranks[end]) <= np.where(border, _ON_BORDER, _FREE)
        edges = np.flatnonzero((lengths < SHORT) & movable & ((start < end) | (twins < 0)))
        edges = edges[~np.isin(start[edges] * len(points) + end[edges], refused)]
        if not len(edges):
            return points, loops
        edges = edges[np.argsort(np.round(lengths[edges], 6), kind="stable")]
        edges, touched = _independent(loops, start[edges], end[edges], edges)
        a, b = start[edges], end[edges]
        stays, goes = np.where(ranks[a] >= ranks[b], [a, b], [b, a])
        targets = np.where((ranks[a] == ranks[b])[:, None], (points[a] + points[b]) / 2, points[stays])

        trial, numbers = points.copy(), np.arange(len(points))
        trial[stays], numbers[goes] = targets, stays
        cells = np.flatnonzero(touched >= 0)
        after = loops.take(cells)
        after = without_repeats(Ragged(numbers[after.values], after.offsets))
        sound = (after.sizes >= 3) & (areas_of(trial, after) > areas[cells] / 2)
        sound[sound] = shapely.is_valid(shapes_of(trial, after.take(np.flatnonzero(sound))))
        bad = np.isin(edges, touched[cells[~sound]])
        refused = np.concatenate([refused, a[bad] * len(points) + b[bad]])
        points[stays[~bad]], numbers[goes[bad]] = targets[~bad], goes[bad]
        loops = without_repeats(Ragged(numbers[loops.values], loops.offsets))


def _borders(loops: Ragged, parts: Array) -> tuple[Array, Array]:
    """The twin of each edge, and whether the edge is on the border of its part."""
    twins = twins_of(loops)
    return twins, (twins < 0) | (parts[loops.rows] != parts[loops.rows[twins]])


def _without_idle_points(loops: Ragged, parts: Array, n_corners: int) -> Ragged:
    """Drop the points on a straight border from which no edge leaves any more."""
    needed = np.arange(loops.values.max() + 1) < n_corners
    needed[loops.values[~_borders(loops, parts)[1]]] = True
    return loops.keep(needed[loops.values])


def _independent(loops: Ragged, a: Array, b: Array, edges: Array) -> tuple[Array, Array]:
    """Those `edges`, from `a` to `b`, that come first in every cell they touch; and each cell's one, or -1."""
    places = np.arange(len(edges))
    first_at = np.full(loops.values.max() + 1, len(edges))
    np.minimum.at(first_at, np.concatenate([a, b]), np.tile(places, 2))
    first_in = np.minimum.reduceat(first_at[loops.values], loops.offsets[:-1])
    np.minimum.at(first_at, loops.values, first_in[loops.rows])
    chosen = (first_at[a] == places) & (first_at[b] == places)
    return edges[chosen], np.append(np.where(chosen, edges, -1), -1)[first_in]
