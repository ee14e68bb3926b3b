"""Polygons as loops of shared points: to and from shapely, and welding them together."""

import numpy as np

from ...._arrays import Array, Ragged


def rings_of(shapes: Array) -> tuple[Ragged, Array]:
    """The coordinates of the rings of polygons, not closed, shells anticlockwise; and the polygon of each."""
    import shapely

    rings, owners = shapely.get_rings(shapely.orient_polygons(shapes), return_index=True)
    closed = Ragged.from_sizes(shapely.get_coordinates(rings), shapely.get_num_coordinates(rings))
    return closed.keep(closed.following > np.arange(len(closed.values))), owners


def shapes_of(points: Array, loops: Ragged) -> Array:
    import shapely

    return shapely.polygons(shapely.linearrings(points[loops.values], indices=loops.rows))


def polygons_in(shapes: Array) -> tuple[Array, Array]:
    """The polygons that the results of an overlay hold, and the result that each comes from."""
    import shapely

    pieces, owners = shapely.get_parts(shapes, return_index=True)
    solid = shapely.area(pieces) > 0
    return pieces[solid], owners[solid]


def without_holes(pieces: Array) -> tuple[Array, Array]:
    """Cut polygons across their holes until none has one. Returns them, and where each comes from."""
    import shapely

    origins = np.arange(len(pieces))
    while (counts := shapely.get_num_interior_rings(pieces)).any():
        holed = counts > 0
        holes = shapely.polygons(shapely.get_interior_ring(pieces[holed], counts[holed] // 2))
        middles = shapely.bounds(holes).reshape(-1, 2, 2).mean(axis=1)
        low, high = shapely.bounds(pieces[holed]).reshape(-1, 2, 2).transpose(1, 0, 2)
        span = high - low
        across = np.eye(2, dtype=bool)[(span[:, 1] > 1.001 * span[:, 0]).astype(int)]
        before = shapely.box(*(low - span).T, *np.where(across, middles, high + span).T)
        after = shapely.box(*np.where(across, middles, low - span).T, *(high + span).T)
        halves, owners = polygons_in(shapely.intersection(pieces[holed], [before, after]).ravel())
        pieces = np.concatenate([pieces[~holed], halves])
        origins = np.concatenate([origins[~holed], np.tile(origins[holed], 2)[owners]])
    return pieces, origins


def without_repeats(loops: Ragged) -> Ragged:
    return loops.keep(loops.values != loops.values[loops.following])


def areas_of(points: Array, loops: Ragged) -> Array:
    """Signed areas."""
    corners = points[loops.values] - points[loops.values[loops.offsets[loops.rows]]]
    following = corners[loops.following]
    twice = corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
    return np.bincount(loops.rows, twice, len(loops)) / 2


def twins_of(loops: Ragged) -> Array:
    """For the edge that starts at each position, the position of the same edge run backwards, or -1."""
    start, end = loops.values, loops.values[loops.following]
    base = start.max() + 1
    keys, wanted = start * base + end, end * base + start
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def representatives(points: Array, tolerance: float) -> Array:
    """For each point, the first of the cluster that steps shorter than `tolerance` connect it to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    pairs = KDTree(points, balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(points),) * 2)
    clusters = connected_components(graph, directed=False)[1]
    return np.unique(clusters, return_index=True)[1][clusters]


def weld(points: Array, loops: Ragged, tolerance: float) -> Ragged:
    """Make loops conform: near points become the first of them, and a point on an edge joins that edge."""
    import shapely

    loops = without_repeats(Ragged(representatives(points, tolerance)[loops.values], loops.offsets))
    lone = np.flatnonzero(twins_of(loops) < 0)
    ends = np.column_stack([loops.values, loops.values[loops.following]])[lone]
    nodes = np.unique(ends)
    tree = shapely.STRtree(shapely.points(points[nodes]))
    edges, found = tree.query(shapely.linestrings(points[ends]), "dwithin", tolerance)
    hanging = (nodes[found, None] != ends[edges]).all(axis=1)
    edges, nodes = edges[hanging], nodes[found[hanging]]
    order = np.lexsort((np.linalg.norm(points[nodes] - points[ends[edges, 0]], axis=1), edges))
    positions = lone[edges[order]]
    sizes = loops.sizes + np.bincount(loops.rows[positions], minlength=len(loops))
    return _without_spikes(Ragged.from_sizes(np.insert(loops.values, positions + 1, nodes[order]), sizes))


def _without_spikes(loops: Ragged) -> Ragged:
    """Turn a, b, a into a: it is what welding leaves of a corner thinner than the tolerance."""
    while True:
        following = loops.following
        tips = following[loops.values == loops.values[following[following]]]
        if not len(tips):
            return loops
        loops = without_repeats(loops.keep(~np.isin(np.arange(len(following)), tips)))
