"""From loops of points to a checked two-dimensional topology."""

import numpy as np

from ..._arrays import Array, Ragged
from ..._errors import MeshError, place, some
from ..boxtree import BoxTree
from ..rows import fans, runs, spans, tidied
from ..topology import Topology, resolution, reverse, volumes
from .inputs import check_range
from .precision import MOST_MOVED

_FLAT = 1e-13  # an area or an angle below this, relative to the cell, is rounding
_ON_EDGE = 1e-6  # a node this near an edge, relative to its length, hangs on it: files round coordinates


def polygon_topology(points: Array, cells: Ragged) -> Topology:
    """Orient, check and connect simple polygons. A hanging node is added to the cell that omits it."""
    check_range(cells, len(points))
    loops = _anticlockwise(points, tidied(cells))
    faces, cell_faces, face_cells = _connect(loops, len(points))
    given = faces
    boundary = np.flatnonzero(face_cells[:, 1] < 0)
    pairs = _near_pairs(points[faces[boundary]])
    edges, nodes = _hanging_nodes(points, faces[boundary], pairs)
    if len(nodes):
        loops, parents = _insert(loops, cell_faces, boundary[edges], nodes)
        faces, cell_faces, face_cells = _connect(loops, len(points))
        boundary = np.flatnonzero(face_cells[:, 1] < 0)
        pairs = _near_pairs(points[faces[boundary]])
        whole = np.empty(len(faces), np.int64)
        whole[cell_faces] = parents
        given = given[whole]
    triangles = _triangulate(points, loops)
    _check_no_overlap(points[faces[boundary]], face_cells[boundary, 0], pairs, resolution(points))
    return Topology(
        points=points,
        faces=Ragged.of(faces),
        given_faces=Ragged.of(given),
        cell_faces=Ragged(cell_faces, loops.offsets),
        face_cells=face_cells,
        face_simplices=Ragged.of(points.take(faces, axis=0)[:, None]),
        cell_simplices=triangles,
    )


def with_hanging_nodes(points: Array, loops: Ragged, lone: Array, errors: Array) -> Ragged:
    """The loops with the nodes that hang on their `lone` sides, though rounding has moved the points by `errors`."""
    start, end = loops.values[lone], loops.values[loops.following[lone]]
    cells = loops.take(loops.rows[lone])
    corners = points[cells.values] - points[start][cells.rows]
    clockwise = cells.sum(_cross(corners, corners[cells.following])) < 0
    edges = np.column_stack([np.where(clockwise, end, start), np.where(clockwise, start, end)])
    found, nodes = _hanging_nodes(points, edges, _near_pairs(points[edges], MOST_MOVED), errors)
    order = np.lexsort((np.where(clockwise[found], -1, 1) * np.arange(len(found)), found))
    return _insert(loops, np.arange(len(loops.values)), lone[found[order]], nodes[order])[0]


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _dot(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def _anticlockwise(points: Array, loops: Ragged) -> Ragged:
    short = np.flatnonzero(loops.sizes < 3)
    if len(short):
        raise MeshError(f"Cell {some(short)} has fewer than 3 distinct points, so zero area. Remove it.")
    areas, extents = np.empty((2, len(loops)))
    for cells, _, block in runs(loops):
        corners = points.take(block.values, axis=0)
        corners -= np.repeat(corners[block.offsets[:-1]], block.sizes, axis=0)
        following = corners.take(block.following, axis=0)
        repeated = np.flatnonzero(_dot(corners - following, corners - following) == 0)
        if len(repeated):
            raise MeshError(
                f"Cell {cells.start + block.rows[repeated[0]]} has an edge of zero length, where two of its "
                f"points lie at {place(points[block.values[repeated[0]]])}. Merge those points."
            )
        areas[cells] = block.sum(_cross(corners, following))
        extents[cells] = np.sqrt(np.maximum.reduceat(_dot(corners, corners), block.offsets[:-1]))
    flat = np.flatnonzero(np.abs(areas) <= extents * (_FLAT * extents + resolution(points)))
    if len(flat):
        corners = points[loops[flat[0]]] - points[loops[flat[0]][0]]
        if np.abs(_cross(corners, np.roll(corners, -1, axis=0))).max() > 1e-6 * extents[flat[0]] ** 2:
            raise _self_crossing(flat[:1], points[loops[flat[0]][0]])  # its lobes cancel
        raise MeshError(
            f"Cell {some(flat)} has zero area: its points, near {place(points[loops[flat[0]][0]])}, "
            "lie on a line. Remove it."
        )
    return reverse(loops, areas < 0) if (areas < 0).any() else loops


def _self_crossing(cells: Array, near: Array) -> MeshError:
    return MeshError(
        f"Cell {some(cells)} is self-crossing: its boundary, near {place(near)}, crosses or touches itself. "
        "List each cell's points once, in order around it."
    )


def _connect(loops: Ragged, n_points: int) -> tuple[Array, Array, Array]:
    """Faces (n_faces, 2), the face of each side, and the cells (n_faces, 2) of each face."""
    start = loops.values
    end, keys = np.empty_like(start), np.empty_like(start)
    for _, sides, run in runs(loops):
        end[sides] = run.values[run.following]
        keys[sides] = np.minimum(run.values, end[sides]) * n_points + np.maximum(run.values, end[sides])
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    heads = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1], [True]]))
    faces, face_cells = (np.empty((len(heads) - 1, 2), np.int64) for _ in range(2))
    cell_faces, owners = np.empty_like(start), np.repeat(np.arange(len(loops)), loops.sizes)
    for span in spans(len(faces)):
        low, high = heads[:-1][span], heads[1:][span]
        first, last = order[low], order[high - 1]
        # Two anticlockwise cells run along a shared edge in opposite directions; any third agrees with one.
        clash = (high - low > 2) | ((first != last) & (start[first] == start[last]))
        if clash.any():
            sharing = order[low[clash][0] : high[clash][0]]
            raise MeshError(
                f"Cells {some(owners[sharing])} overlap: they share the edge from point {start[sharing[0]]} to "
                f"{end[sharing[0]]}, two of them from the same side. Remove a repeated cell or untangle the points."
            )
        cell_faces[first] = cell_faces[last] = np.arange(span.start, span.stop)
        faces[span, 0], faces[span, 1] = start[first], end[first]
        face_cells[span, 0], face_cells[span, 1] = owners[first], np.where(first != last, owners[last], -1)
    return faces, cell_faces, face_cells


def _near_pairs(edges: Array, near: float = _ON_EDGE) -> tuple[Array, Array]:
    """Ordered pairs of distinct edges (n, 2, 2) whose boxes nearly touch."""
    low, high = edges.min(axis=1), edges.max(axis=1)
    margin = near * (high - low).sum(axis=1, keepdims=True)
    first, second = BoxTree(low - margin, high + margin).query(low - margin, high + margin)
    return first[first != second], second[first != second]


def _hanging_nodes(
    points: Array, edges: Array, pairs: tuple[Array, Array], errors: Array | None = None
) -> tuple[Array, Array]:
    """Pairs (edge, point inside it) where boundary edges lie back to back, sorted along each edge."""
    start = points[edges[pairs[0], :1]]
    tangent = points[edges[pairs[0], 1:]] - start
    nodes = edges[pairs[1]]
    offset, length2 = points[nodes] - start, _dot(tangent, tangent)
    along, across = _dot(offset, tangent) / length2, _cross(tangent, offset) / length2
    tolerance = _ON_EDGE + resolution(points) / np.sqrt(length2)
    moved = np.zeros_like(tolerance)
    if errors is not None:
        moves = errors[nodes].max(axis=1, keepdims=True) + errors[edges[pairs[0]]].max(axis=1, keepdims=True)
        # Along an axis, a node on the edge is rounded just as the edge is.
        moved = _dot(moves * (tangent != 0), np.abs(tangent[..., ::-1])) / length2
        moved = np.minimum(moved, MOST_MOVED * np.minimum(np.abs(along[:, :1] - along[:, 1:]), 1))
    tolerance = tolerance + moved
    facing = (np.abs(across) <= tolerance).all(axis=1) & (along[:, 0] > along[:, 1])
    # The far side of a thin cell or a thin gap also passes those tests, but not within a hair of its own length.
    facing &= (
        np.abs(across[:, 0] - across[:, 1]) <= 1e-3 * np.abs(along[:, 0] - along[:, 1]) + 2 * moved[:, 0]
    )
    pair, end = np.nonzero(facing[:, None] & (along > tolerance) & (along < 1 - tolerance))
    found, node, along = pairs[0][pair], nodes[pair, end], along[pair, end]
    _, distinct = np.unique(found * len(points) + node, return_index=True)
    order = distinct[np.lexsort((along[distinct], found[distinct]))]
    return found[order], node[order]


def _insert(loops: Ragged, cell_faces: Array, faces: Array, nodes: Array) -> tuple[Ragged, Array]:
    """The loops with `nodes` added to boundary `faces`, and the old face of each new side."""
    side_of = np.empty(cell_faces.max() + 1, np.int64)
    side_of[cell_faces] = np.arange(len(cell_faces))
    sides = side_of[faces]
    sizes = loops.sizes + np.bincount(loops.rows[sides], minlength=len(loops))
    return Ragged.from_sizes(np.insert(loops.values, sides + 1, nodes), sizes), np.insert(
        cell_faces, sides + 1, faces
    )


def _triangulate(points: Array, loops: Ragged) -> Ragged:
    """Cut each cell into triangles that lie inside it: a fan if it is convex."""
    bent = np.empty(len(loops), bool)
    for run, _, block in runs(loops):
        places, following = points.take(block.values, axis=0), block.following
        edges = places.take(following, axis=0) - places
        onward = edges.take(following, axis=0)
        turns = np.arctan2(_cross(edges, onward), _dot(edges, onward))
        reflex = (turns < -_FLAT) | (turns > np.pi - _FLAT)
        bent[run] = (block.sum(reflex.astype(int)) > 0) | (block.sum(turns) > 3 * np.pi)
    awkward = np.flatnonzero(bent)
    numbers = fans(loops)
    triangles = Ragged(points.take(numbers.values, axis=0), numbers.offsets)
    if len(awkward):
        import shapely

        chosen = loops.take(awkward)
        shapes = shapely.polygons(shapely.linearrings(points[chosen.values], indices=chosen.rows))
        invalid = awkward[~shapely.is_valid(shapes)]
        if len(invalid):
            raise _self_crossing(invalid, points[loops[invalid[0]][0]])
        parts, owner = shapely.get_parts(shapely.constrained_delaunay_triangles(shapes), return_index=True)
        found = shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3]
        found = np.where(volumes(found)[:, None, None] < 0, found[:, ::-1], found)
        convex = ~np.isin(triangles.rows, awkward)
        cells = np.concatenate([triangles.rows[convex], awkward[owner]])
        values = np.concatenate([triangles.values[convex], found])[np.argsort(cells, kind="stable")]
        triangles = Ragged.from_sizes(values, np.bincount(cells))
    return triangles


def _check_no_overlap(edges: Array, cells: Array, pairs: tuple[Array, Array], rounding: float) -> None:
    """Interior edges cancel, so the cells cover a point as often as the boundary `edges` wind around it."""
    tangents = edges[:, 1] - edges[:, 0]
    lengths = np.sqrt(_dot(tangents, tangents))

    def straddles(a: Array, b: Array) -> Array:
        distance = _cross(tangents[a, None], edges[b] - edges[a, :1]) / lengths[a, None]
        tolerance = 1e-9 * lengths[a] + rounding
        return (distance.min(axis=1) < -tolerance) & (distance.max(axis=1) > tolerance)

    crossing = np.flatnonzero(straddles(*pairs) & straddles(*pairs[::-1]))
    if len(crossing):
        a, b = pairs[0][crossing[0]], pairs[1][crossing[0]]
        raise MeshError(
            f"Cells {cells[a]} and {cells[b]} overlap: their edges cross near {place(edges[a].mean(axis=0))}. "
            "Move their points apart."
        )
    inward = tangents[:, ::-1] * [-1, 1]
    probes = edges[:, 0] + 0.4142 * tangents + inward * (1e-8 + 4 * rounding / lengths[:, None])
    ends = np.column_stack([np.full(len(probes), edges[..., 0].max()), probes[:, 1]])
    probe, edge = BoxTree(edges.min(axis=1), edges.max(axis=1)).query(probes, ends)
    above = edges[edge, :, 1] > probes[probe, 1:]
    direction = above[:, 1].astype(int) - above[:, 0]
    on_the_right = direction * _cross(tangents[edge], probes[probe] - edges[edge, 0]) > 0
    twice = np.flatnonzero(np.bincount(probe, direction * on_the_right, len(probes)) > 1)
    if len(twice):
        raise MeshError(
            f"Cell {cells[twice[0]]} overlaps another cell near {place(probes[twice[0]])}. Remove one of them."
        )
