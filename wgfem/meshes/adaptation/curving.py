"""Keeping curved faces. Cells are cut or joined in the flat mesh, and the result is carried onto the curved one."""

import numpy as np

from ..._arrays import Array
from ..._errors import MeshError, place
from ..checks.crossings import SQUEEZE, crossed_cells
from ..curved import placed, shifts_on
from ..topology import Topology
from .blending import in_cells, on_faces, thin_walls
from .draft import Draft
from .loops import components


def with_layers(old: Topology, twins: Array, marked: Array) -> Array:
    """Mark too the cells beside marked ones that are thinner than they bulge, since a hanging node would fold them."""
    if old.curves is None:
        return marked
    thin = thin_walls(old) >= 0
    across = np.where(twins < 0, old.face_cells[:, 1], old.face_cells[twins, 0])
    links = np.array([old.face_cells[:, 0], across])[:, old.curved_faces & (across >= 0)]
    first, second = links[:, thin[links].all(axis=0)]
    stacks = components(first, second, old.n_cells)
    reached = np.append(np.flatnonzero(marked), links[:, marked[links].any(axis=0)])
    return marked | (thin & np.isin(stacks, stacks[reached]))


def lifted(old: Topology, draft: Draft) -> Array:
    """The points of a refinement of the flat mesh, where they are in the curved one."""
    if old.curves is None:
        return draft.points
    points, loops = draft.points.copy(), draft.faces
    origins = draft.origins[loops.rows]
    ranks = np.select([origins < 0, old.bowed_faces[origins], old.curved_faces[origins]], [3, 0, 1], 2)
    order = np.lexsort((ranks, loops.values))
    best = order[np.diff(loops.values[order], prepend=-1) > 0]  # of each point's faces, the one that decides
    on, inside = best[ranks[best] < 2], best[ranks[best] == 3]
    shifts = on_faces(old, origins[on], points[loops.values[on]])
    # Of the old points, only the middles of warped faces are off the curved face. The others keep every digit.
    sizes = old.cell_diameters[old.face_cells[origins[on], 0]]
    moving = (loops.values[on] >= len(old.points)) | (np.abs(shifts).max(axis=1) > 1e-12 * sizes)
    points[loops.values[on[moving]]] += shifts[moving]
    cells = draft.parents[draft.face_cells[loops.rows[inside], 0]]
    points[loops.values[inside]] += in_cells(old, cells, points[loops.values[inside]])
    return points


def refined_curves(old: Topology, draft: Draft, new: Topology) -> Topology:
    """`new`, the draft on its `lifted` points, with the old curves. A new face is bent only if it is in their way."""
    origins = draft.origins[_rows(draft, new)]
    inner, bowed = origins < 0, (origins >= 0) & old.bowed_faces[origins]
    topology, bent = _with_curves(old, draft, new, bowed), bowed  # plane faces need only follow their edges
    while True:
        folded = _folded(old, topology, origins)
        doubtful = np.setdiff1d(topology.face_cells[inner & ~bent], folded)
        squeezed = np.append(folded, crossed_cells(topology, SQUEEZE, doubtful))
        if not (more := inner & ~bent & np.isin(new.face_cells, squeezed).any(axis=1)).any():
            break
        bent = bent | more
        topology = _with_curves(old, draft, new, bent)
    if len(folded):
        raise MeshError(f"The cell at {place(new.cell_centroids[folded[0]])} would be turned inside out.")
    return topology


def joined_curves(old: Topology, draft: Draft, new: Topology, kept: Array) -> tuple[Topology, Array]:
    """`new`, made of the draft, with the curves of the old faces that are `kept`; and the cells that they squeeze."""
    topology = _with_curves(old, draft, new, (kept & old.curved_faces)[draft.origins[_rows(draft, new)]])
    return topology, crossed_cells(topology, SQUEEZE)


def _folded(old: Topology, new: Topology, origins: Array) -> Array:
    """The cells with no volume, and those on parts of a plane face that together are larger than it."""
    totals = np.bincount(origins + 1, new.face_measures, old.n_faces + 1)[1:]
    grown = (totals > 1.001 * old.face_measures) & old.curved_faces & ~old.bowed_faces
    cells = np.append(
        new.face_cells[np.append(grown, False)[origins]], np.flatnonzero(new.cell_measures <= 0)
    )
    return cells[cells >= 0]


def _with_curves(old: Topology, draft: Draft, new: Topology, bent: Array) -> Topology:
    rows, places = _rows(draft, new), np.zeros(new.points.shape)
    places[: len(draft.points)] = draft.points
    at = np.flatnonzero(new.faces.values >= len(draft.points))  # the middles of faces that are now warped
    rims = draft.faces.take(rows[new.faces.rows[at]])
    if len(at):
        places[new.faces.values[at]] = rims.sum(draft.points[rims.values]) / rims.sizes[:, None]

    def positions(faces: Array, corners: Array, weights: Array) -> Array:
        points, own = (weights @ places[corners]).reshape(-1, old.dim), np.repeat(rows[faces], len(weights))
        on = draft.origins[own] >= 0
        points[on] += shifts_on(old, draft.origins[own[on]], points[on])
        points[~on] += in_cells(old, draft.parents[draft.face_cells[own[~on], 0]], points[~on])
        return points.reshape(len(faces), -1, old.dim)

    return placed(new, np.flatnonzero(bent), positions)


def _rows(draft: Draft, new: Topology) -> Array:
    """(n_faces,) the face of the draft that each new face is, or is a part of."""
    found, faces = new.find_faces(draft.faces)
    return found[np.argsort(faces)]
