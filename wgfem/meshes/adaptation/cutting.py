"""Cutting cells by planes. A cell that is not convex may fall into more than two parts."""

import attrs
import numpy as np

from ..._arrays import Array, Ragged
from ..checks.facets import tangents
from ..rows import joined
from ..topology import area_vectors
from .draft import Draft
from .loops import area_vectors_of, chained, dot, edges_of, linked, numbered, uncancelled
from .splitting import Planes, split_faces


def cut(draft: Draft, cells: Array, planes: Planes) -> Draft:
    """Cut each of `cells` by its plane, which must cross it. One part keeps its number, and the others come last."""
    if not len(cells):
        return draft
    rows = np.full(len(draft.parents) + 1, -1)
    rows[cells] = np.arange(len(cells))
    draft = split_faces(draft, rows, planes)
    shell, points = draft.surfaces(cells), draft.points
    loops, owners = shell.loops, shell.owners
    heights = planes.heights(owners[loops.rows], points.take(loops.values, axis=0))
    levels = loops.sum(heights)
    if len(level := np.flatnonzero(levels == 0)):  # a side in the plane has its cell behind it
        flat = loops.take(level)
        outward = (
            area_vectors_of(points, flat)
            if draft.dim == 3
            else area_vectors(points[flat.values].reshape(-1, 2, 2))
        )
        levels[level] = -dot(outward, planes.normals[owners[level]])
    above = levels > 0
    on_rim = (heights == 0) & above[loops.rows]
    lids, lidded = (_chords if draft.dim == 2 else _lids)(points, loops, owners, on_rim, planes.normals)

    halves = np.append(2 * owners + above, 2 * lidded[:, None] + np.arange(2))
    several = np.bincount(lidded, minlength=len(cells)) > 1
    parts = np.zeros_like(halves)
    if several.any():
        chosen = np.flatnonzero(several[halves // 2])
        sides = joined(loops, lids.take(np.repeat(np.arange(len(lids)), 2))).take(chosen)
        ends = [sides.values] if draft.dim == 2 else np.sort(edges_of(sides, 3)[1:], axis=0)
        parts[chosen] = linked(sides.rows, numbered(halves[chosen][sides.rows], *ends), len(chosen))
    parts = numbered(halves, parts)
    wholes = np.empty(parts.max() + 1, np.int64)
    wholes[parts] = cells[halves // 2]
    extra = np.append(False, wholes[1:] == wholes[:-1])
    numbers = np.where(extra, len(draft.parents) + np.cumsum(extra) - 1, wholes)[parts]
    face_cells = np.concatenate([draft.face_cells, numbers[len(owners) :].reshape(-1, 2)])
    face_cells[np.divmod(shell.sides, 2)] = numbers[: len(owners)]
    none = np.full(len(lids), -1)
    return attrs.evolve(
        draft,
        faces=joined(draft.faces, lids),
        face_cells=face_cells,
        origins=np.append(draft.origins, none),
        twins=np.append(draft.twins, none),
        parents=np.append(draft.parents, draft.parents[wholes[extra]]),
    )


def _chords(
    points: Array, loops: Ragged, owners: Array, on_rim: Array, normals: Array
) -> tuple[Ragged, Array]:
    """The new faces of polygons, looking along the normals, and the polygon of each."""
    at = np.flatnonzero(on_rim)
    keys = numbered(owners[at // 2], loops.values[at])
    at = at[np.bincount(keys)[keys] == 1]
    cells, nodes = owners[at // 2], loops.values[at]
    along = dot(points[nodes], normals[cells, ::-1] * [-1, 1])
    order = np.lexsort((along, cells))
    return Ragged.of(nodes[order].reshape(-1, 2)), cells[order[::2]]


def _lids(points: Array, loops: Ragged, owners: Array, on_rim: Array, normals: Array) -> tuple[Ragged, Array]:
    """The new faces of polyhedra, looking along the normals, and the polyhedron of each."""
    following = loops.following
    at = np.flatnonzero(on_rim & on_rim[following])
    edges = np.array([owners[loops.rows[at]], loops.values[at], loops.values[following[at]]])
    cells, starts, ends = edges[:, uncancelled(*edges)]
    rims = chained(cells, starts, ends)
    lids, cells = Ragged(starts[rims.values], rims.offsets), cells[rims.values[rims.offsets[:-1]]]
    holes = dot(area_vectors_of(points, lids), normals[cells]) < 0
    if not holes.any():
        return lids, cells
    holed = np.isin(cells, cells[holes])
    triangles, tiled = _tiles(points, lids.take(np.flatnonzero(holed)), cells[holed], normals)
    return joined(lids.take(np.flatnonzero(~holed)), Ragged.of(triangles)), np.append(cells[~holed], tiled)


def _tiles(points: Array, rims: Ragged, cells: Array, normals: Array) -> tuple[Array, Array]:
    """Triangles (n, 3) between the outer rims and those of holes, since a face has no hole; and the cell of each."""
    import shapely

    owners = cells[rims.rows]
    arms = points[rims.values] - points[rims.values[np.searchsorted(owners, owners)]]
    x, y = (dot(arms, axis.T[owners]) for axis in tangents(normals.T))
    # The third coordinate carries each corner's point number through the triangulation.
    rings = shapely.linearrings(x, y, rims.values.astype(float), indices=rims.rows)
    outlines, index = np.unique(cells, return_inverse=True)
    areas = shapely.build_area(shapely.geometrycollections(rings, indices=index))
    tiles, index = shapely.get_parts(shapely.constrained_delaunay_triangles(areas), return_index=True)
    corners = shapely.get_coordinates(shapely.orient_polygons(tiles), include_z=True)
    return corners[:, 2].reshape(-1, 4)[:, :3].astype(np.int64), outlines[index]
