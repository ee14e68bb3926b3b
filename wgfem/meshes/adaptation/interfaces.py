"""Fewer faces between agglomerated cells, since a solve pays for each."""

import attrs
import numpy as np

from ..._arrays import Array, Ragged
from ..rows import joined
from ..topology import resolution
from .draft import Draft
from .loops import area_vectors_of, chained, dot, edges_of, linked, numbered, preceding, uncancelled

_FLAT = 1e-11  # an angle below this is rounding
_SWEPT = 0.3  # of a cell's area, the most that straightening one of its faces may move


def straightened(draft: Draft, free: Array, pinned: Array) -> Draft:
    """A plane mesh with chords for its runs of `free` faces, bent again only where a cell would be spoilt.

    If every cell is still a simple polygon, and the boundary stays, the cells still tile the domain.
    The `pinned` points stay.
    """
    import shapely

    points, shell = draft.points, draft.surfaces(np.arange(len(draft.parents)))
    starts, ends = shell.loops.values.reshape(-1, 2).T
    order = chained(shell.owners, starts, ends)
    loops, sides = Ragged(starts[order.values], order.offsets), shell.sides[order.values]
    kept = pinned | (np.bincount(draft.faces.values, minlength=len(points)) != 2)
    kept[loops.values[draft.face_cells[sides // 2, 1] < 0]] = True
    kept[loops.values[~free[sides // 2] & ~_straight(points, loops)]] = True

    def shapes_of(rings: Ragged) -> Array:
        return shapely.polygons(shapely.linearrings(points[rings.values], indices=rings.rows))

    before = shapes_of(loops)
    areas, clearances = shapely.area(before), shapely.minimum_clearance(before)
    cells = np.arange(len(loops))
    while len(cells):
        rings = loops.take(cells)
        corners = Ragged(np.arange(len(rings.values)), rings.offsets).keep(kept[rings.values])
        # The chord that stands for each point; those before a cell's first corner belong to its last.
        chords = np.searchsorted(corners.values, np.arange(len(rings.values)), "right") - 1
        chords = np.where(chords < corners.offsets[rings.rows], corners.offsets[rings.rows + 1] - 1, chords)
        nodes = rings.values[corners.values]
        a, b = (points[end[chords]] - points[rings.values] for end in (nodes, nodes[corners.following]))
        swept = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
        swept = np.where(nodes[chords] == nodes[corners.following][chords], dot(a, a), swept)
        most = np.maximum.reduceat(swept, rings.offsets[:-1])

        sound = (corners.sizes >= 3) & (most <= _SWEPT * areas[cells])
        trial = cells[sound]
        after = (
            shapes_of(Ragged(nodes, corners.offsets).take(np.flatnonzero(sound)))
            if len(trial)
            else before[:0]
        )
        sound[sound] = (
            shapely.is_valid(after)
            & shapely.is_ccw(shapely.get_exterior_ring(after))
            & (np.abs(shapely.area(after) / areas[trial] - 1) < 0.4)
            & (shapely.minimum_clearance(after) > clearances[trial] / 2)
        )
        restored = np.zeros_like(kept)
        restored[rings.values[(swept == most[rings.rows]) & ~sound[rings.rows]]] = True
        restored &= ~kept
        kept |= restored
        cells = np.unique(loops.rows[restored[loops.values]])

    rings, sides = loops.keep(kept[loops.values]), sides[kept[loops.values]]
    first = sides % 2 == 0
    return _with_faces(draft, Ragged.of(np.column_stack(edges_of(rings, 3)[1:])[first]), sides[first] // 2)


def merged(draft: Draft, pinned: Array) -> Draft:
    """A solid mesh in which neighbouring faces in one plane between the same cells are one, unless it had a hole.

    Faces with an edge between `pinned` points stay as they are.
    """
    points, faces = draft.points, draft.faces
    rows, starts, ends = edges_of(faces, 3)
    areas = area_vectors_of(points, faces)
    measures = np.sqrt(dot(areas, areas))
    normals, inner = areas / measures[:, None], draft.face_cells[:, 1] >= 0
    inner &= faces.sum((pinned[starts] & pinned[ends]).astype(int)) == 0
    edges = numbered(*draft.face_cells[rows].T + 1, np.minimum(starts, ends), np.maximum(starts, ends))
    order = np.argsort(edges, kind="stable")
    same = np.flatnonzero(np.diff(edges[order]) == 0)
    a, b = rows[order[same]], rows[order[same + 1]]
    noise = _FLAT + 2 * resolution(points) / np.sqrt(np.minimum(measures[a], measures[b]))
    flat = np.flatnonzero(inner[a] & inner[b] & (np.linalg.norm(normals[a] - normals[b], axis=1) < noise))
    patches = linked(np.append(a[flat], b[flat]), np.tile(flat, 2), len(faces))

    rim = np.array([patches[rows], starts, ends])
    owners, starts, ends = rim[:, uncancelled(*rim)]
    outlines = chained(owners, starts, ends)
    outlined = owners[outlines.values[outlines.offsets[:-1]]]
    simple = np.bincount(outlined) == 1
    visits = numbered(owners, starts)
    simple[owners[np.bincount(visits)[visits] > 1]] = False
    rest, whole = np.flatnonzero(~simple[patches]), np.flatnonzero(simple[outlined])
    faces = joined(faces.take(rest), Ragged(starts[outlines.values], outlines.offsets).take(whole))
    sources = np.append(rest, np.unique(patches, return_index=True)[1][outlined[whole]])

    needed = np.zeros(len(points), bool)
    needed[faces.values[~_straight(points, faces) | ~inner[sources][faces.rows]]] = True
    return _with_faces(draft, faces.keep(needed[faces.values]), sources)


def _with_faces(draft: Draft, faces: Ragged, sources: Array) -> Draft:
    cells, origins, twins = draft.face_cells[sources], draft.origins[sources], draft.twins[sources]
    return attrs.evolve(draft, faces=faces, face_cells=cells, origins=origins, twins=twins)


def _straight(points: Array, loops: Ragged) -> Array:
    """Whether each loop passes straight through each of its points."""
    ahead = points[loops.values[loops.following]] - points[loops.values]
    lengths, before = np.sqrt(dot(ahead, ahead)), preceding(loops)
    ahead /= lengths[:, None]
    noise = _FLAT + resolution(points) / np.minimum(lengths, lengths[before])
    return np.linalg.norm(ahead - ahead[before], axis=1) < noise
