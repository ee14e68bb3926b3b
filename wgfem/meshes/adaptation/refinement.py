"""Refinement of any polygons and polyhedra, by cutting each a few times.

The common kinds of cell are cut by their patterns. Any other is cut across its longest axis, d times or so.
A cut splits the faces that it meets, for the cells on both sides, so the mesh conforms throughout.
"""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, Ragged, ranges, scramble
from ..._errors import MeshError
from ..periodic import Mismatch, matching_faces
from ..topology import Topology, resolution, reverse
from .curving import with_layers
from .cutting import cut
from .draft import Draft, Shapes, Surfaces
from .loops import components, dot
from .patterns import pattern_cuts
from .placing import grazes, placed
from .splitting import Planes

# A cell with a width below this share of its length keeps its proportions. Others are made rounder, since cuts
# that dodge the neighbours' points flatten a cell little by little, the more so in 3D.
_THIN, _FLATTENED = {2: 1 / 4, 3: 1 / 8}, 1 / 3.5
_LARGER = 1.7  # a neighbour this many times as wide is a level coarser
_SHORT = 0.6  # in standard deviations of the cell; a quarter of a box's edge has 0.87
_SMALL, _LARGE = 0.45, 0.75  # of the parent's diameter: a part that needs no cut, and one that needs one more


def as_cells(cells: ArrayLike | None, n_cells: int) -> Array:
    """(n_cells,) whether each cell is among `cells`: numbers, a mask, or None for all."""
    if cells is None:
        return np.ones(n_cells, bool)
    try:
        chosen = np.atleast_1d(sorted(cells) if isinstance(cells, set | frozenset) else cells)
    except (TypeError, ValueError):
        chosen = np.array([None])
    if chosen.dtype == bool and chosen.shape == (n_cells,):
        return chosen.copy()
    if chosen.size and (chosen.dtype.kind not in "iu" or chosen.min() < 0 or chosen.max() >= n_cells):
        raise MeshError(
            f"Cannot refine the cells {cells!r:.60}. Give cell numbers from 0 to {n_cells - 1}, "
            f"or True or False for each of the {n_cells} cells."
        )
    return np.bincount(chosen.astype(np.int64).ravel(), minlength=n_cells) > 0


def translates(old: Topology, boundaries: Mapping[str, Array]) -> list[tuple[Array, Array]]:
    """Faces and their images, for each two of the `boundaries` that match face for face."""
    pairs = []
    for first, second in itertools.combinations(boundaries.values(), 2):
        if len(first) == len(second) > 0:
            with contextlib.suppress(Mismatch):
                pairs.append((matching_faces(old, first, second), second))
    return pairs


def refinement(old: Topology, marked: Array, pairs: Sequence[tuple[Array, Array]], warping: bool) -> Draft:
    """Refine the `marked` cells, and neighbours that would be two levels coarser. Cells come parent by parent.

    Each of `pairs` is boundary faces and their translates, which are split alike. Without `warping`, a
    twisted hexahedron too is cut by flat faces. The draft is of the flat mesh.
    """
    curved, old = old, old.flat
    draft = _with_twins(Draft.of(old), old, pairs)
    marked = _closed(draft, old, marked)
    while (more := with_layers(curved, draft.twins, marked)).sum() > marked.sum():
        marked = _closed(draft, old, more)
    cells = np.flatnonzero(marked)
    if not len(cells):
        return draft
    shell = draft.surfaces(cells)
    shapes = shell.shapes()
    counts, patterns = pattern_cuts(shell, shapes)
    ratios = shapes.widths / shapes.widths[:, -1:]
    metrics = shapes.axes * np.where(ratios < _THIN[old.dim], 0.8 / ratios, 1)[:, None]
    diameters = _diameters(shell, metrics)
    slacks = 1e-12 * old.cell_diameters[cells] + 2 * resolution(old.points)
    places = np.full(old.n_cells, -1)
    places[cells] = np.arange(len(cells))

    # Cuts that only halve edges cannot disagree with each other, so they are all made at once.
    loose = [attrs.evolve(planes, slacks=planes.slacks * warping + slacks) for planes in patterns]
    regular = _regular(shell, shapes, counts, loose, slacks)
    for stage, planes in enumerate(loose):
        roots = places[draft.parents]
        parts = np.flatnonzero((roots >= 0) & (regular & (counts > stage))[roots])
        parts = parts[_crossed(draft, parts, planes.take(roots[parts]))]
        draft = cut(draft, parts, planes.take(roots[parts]))
    places[cells[regular]] = -1
    if old.dim == 3:  # the cuts of a tetrahedron or prism meet in lines, and leave scraps if they are moved
        counts[(counts > 3) | ((_THIN[3] <= ratios[:, 0]) & (ratios[:, 0] < _FLATTENED))] = 0

    unfinished = counts == 0
    for stage, planes in enumerate(patterns):
        roots = places[draft.parents]
        parts = np.flatnonzero((roots >= 0) & (counts[roots] > stage))
        parts = parts[_crossed(draft, parts, planes.take(roots[parts]))]
        draft = _cut_in_turn(draft, parts, planes.take(roots[parts]), slacks[roots[parts]])
        parts = np.flatnonzero((roots >= 0) & unfinished[roots])
        if len(parts):
            sizes = _diameters(draft.surfaces(parts), metrics[roots[parts]]) / diameters[roots[parts]]
            parts = parts[sizes > (_SMALL if stage < old.dim else _LARGE)]
            unfinished = np.bincount(roots[parts], minlength=len(cells)) > 0
        if len(parts):
            wanted = _across(draft.surfaces(parts).shapes(), metrics[roots[parts]])
            draft = _cut_in_turn(draft, parts, wanted, slacks[roots[parts]])
    order = np.argsort(draft.parents, kind="stable")
    numbers = np.append(np.argsort(order), -1)
    return attrs.evolve(draft, face_cells=numbers[draft.face_cells], parents=draft.parents[order])


def _with_twins(draft: Draft, old: Topology, pairs: Sequence[tuple[Array, Array]]) -> Draft:
    """Turn the second face of each pair round, to list the images of the first's points in the same order."""
    values, face_cells, twins = old.faces.values.copy(), old.face_cells.copy(), draft.twins.copy()
    for first, second in pairs:
        free = (twins[first] < 0) & (twins[second] < 0) & (old.faces.sizes[first] == old.faces.sizes[second])
        free &= dot(old.face_normals[first], old.face_normals[second]) < 0
        first, second = first[free], second[free]
        loops = reverse(old.faces.take(second), np.ones(len(second), bool))
        starts = old.points[values[old.faces.offsets[first]]] + (
            old.face_centroids[second] - old.face_centroids[first]
        )
        gaps = old.points[loops.values] - starts[loops.rows]
        heads = np.lexsort((dot(gaps, gaps), loops.rows))[loops.offsets[:-1]]
        bases = loops.offsets[loops.rows]
        steps = (np.arange(len(bases)) + heads[loops.rows] - 2 * bases) % loops.sizes[loops.rows]
        values[ranges(old.faces.offsets[second], loops.sizes)] = loops.values[bases + steps]
        face_cells[second], twins[first], twins[second] = face_cells[second, ::-1], second, first
    return attrs.evolve(draft, faces=Ragged(values, old.faces.offsets), face_cells=face_cells, twins=twins)


def _closed(draft: Draft, old: Topology, marked: Array) -> Array:
    """Mark too each much wider neighbour of a marked cell, if it already has several faces on that side."""
    faces = np.repeat(np.arange(old.n_faces), 2)
    own, other = draft.face_cells.ravel(), draft.face_cells[:, ::-1].ravel()
    across = (other < 0) & (draft.twins[faces] >= 0)
    faces = np.where(across, draft.twins[faces], faces)  # as the other cell has it
    other = np.where(across, old.face_cells[faces, 0], other)
    inner = (own >= 0) & (other >= 0)
    faces, own, other, marked, fresh = faces[inner], own[inner], other[inner], marked.copy(), marked
    while len(links := np.flatnonzero(fresh[own] & ~marked[other])):
        cells, ends = np.unique([own[links], other[links]], return_inverse=True)
        shapes, ends, normals = (
            draft.surfaces(cells).shapes(),
            ends.reshape(2, -1),
            old.face_normals[faces[links]],
        )
        # The measure of each cell's shadow on the face, so that thickness does not count.
        shadows = np.linalg.norm(np.einsum("li,clij->clj", normals, shapes.rounding[ends]), axis=2)
        shadows *= shapes.widths.prod(axis=1)[ends]
        links = links[shadows[1] > _LARGER ** (old.dim - 1) * shadows[0]]
        sides = Ragged(np.arange(len(old.side_signs)), old.cell_faces.offsets).take(other[links])
        near, signs = old.cell_faces.values[sides.values], old.side_signs[sides.values]
        signs = signs * np.where(old.face_cells[faces[links], 0] == other[links], 1, -1)[sides.rows]
        beside = signs * dot(old.face_normals[near], old.face_normals[faces[links]][sides.rows]) > 0.8
        fresh = np.zeros_like(marked)
        fresh[other[links[np.bincount(sides.rows, beside, len(links)) > 1]]] = True
        marked |= fresh
    return marked


def _diameters(shell: Surfaces, metrics: Array) -> Array:
    """Nearly the diameter of each cell in its metric: from a point to the farthest, and so on."""
    corners = shell.corners()
    heads = corners.offsets[:-1]
    arms = shell.points[corners.values] - shell.points[corners.values[heads]][corners.rows]
    arms, far = np.einsum("pi,pij->pj", arms, metrics[corners.rows]), heads.copy()
    for _ in range(3):
        chords = arms - arms[far[corners.rows]]
        squares = dot(chords, chords)
        longest = np.maximum.reduceat(squares, heads)
        at = np.flatnonzero(squares == longest[corners.rows])
        far[corners.rows[at]] = at
    return np.sqrt(longest)


def _across(shapes: Shapes, metrics: Array) -> Planes:
    """Through the centroid of each cell, across its longest axis in its metric."""
    spans = metrics.mT @ (shapes.axes * shapes.widths[:, None])
    normals = np.einsum("nij,nj->ni", metrics, np.linalg.eigh(spans @ spans.mT)[1][..., -1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return Planes(normals, shapes.centroids, np.zeros(len(normals)))


def _regular(shell: Surfaces, shapes: Shapes, counts: Array, cuts: list[Planes], rounding: Array) -> Array:
    """Whether each cell's `cuts` meet its edges only at their ends and middles."""
    loops, following = shell.loops, shell.loops.following
    owners, places = shell.owners[loops.rows], shell.points.take(loops.values, axis=0)
    regular, warped = counts > 0, np.zeros(len(counts), bool)
    for stage, planes in enumerate(cuts[: counts.max()]):
        here = planes.heights(owners, places)
        there, slacks = here[following], planes.slacks[owners]
        regular[owners[(here * there < 0) & (np.abs(here + there) > 2 * slacks)]] = False
        loose = (counts > stage) & (planes.slacks > 2 * rounding)
        if len(sides := np.flatnonzero((regular & loose)[shell.owners])):
            regular &= ~grazes(shell.points, loops.take(sides), shell.owners[sides], planes)
        warped |= loose
    # Where points are close together, a cut with slack could take in the wrong ones.
    at = np.flatnonzero(warped[owners])
    edges = np.einsum("ei,eij->ej", places[following[at]] - places[at], shapes.rounding[owners[at]])
    regular[owners[at[dot(edges, edges) < _SHORT**2]]] = False
    return regular


def _crossed(draft: Draft, cells: Array, planes: Planes) -> Array:
    """Whether each plane cuts off a good part of its cell."""
    if not len(cells):
        return np.zeros(0, bool)
    shell = draft.surfaces(cells)
    owners = shell.owners[shell.loops.rows]
    heights = planes.heights(owners, shell.points.take(shell.loops.values, axis=0))
    heads = np.flatnonzero(np.diff(owners, prepend=-1))
    top, bottom = np.maximum.reduceat(heights, heads), -np.minimum.reduceat(heights, heads)
    return np.minimum(top, bottom) > 0.2 * (top + bottom)


def _cut_in_turn(draft: Draft, cells: Array, wanted: Planes, slacks: Array) -> Draft:
    """Cut near the `wanted` planes. Neighbours take turns, so that each can meet or avoid the other's cut."""
    for turn in _turns(draft, cells):
        shell = draft.surfaces(cells[turn])
        planes, found = placed(shell, shell.shapes(), wanted.take(turn), slacks[turn])
        draft = cut(draft, cells[turn[found]], planes.take(found))
    return draft


def _turns(draft: Draft, cells: Array) -> Iterator[Array]:
    """Places in `cells`, some at a time, such that no two of a turn share a point or its translate."""
    if not len(cells):
        return
    paired = np.flatnonzero(draft.twins >= 0)
    images = (draft.faces.take(faces).values for faces in (paired, draft.twins[paired]))
    corners, nodes = (
        draft.surfaces(cells).corners(),
        components(next(images), next(images), len(draft.points)),
    )
    corners = Ragged(np.unique(nodes[corners.values], return_inverse=True)[1], corners.offsets)
    waiting = np.argsort(scramble(cells))
    while len(waiting):
        free, turn = waiting, []
        while len(free):
            own = corners.take(free)
            first = np.full(corners.values.max() + 1, len(free))
            np.minimum.at(first, own.values, own.rows)
            wins = np.minimum.reduceat(first[own.values], own.offsets[:-1]) == np.arange(len(free))
            turn.append(free[wins])
            first[own.values[wins[own.rows]]] = -1
            free = free[np.minimum.reduceat(first[own.values], own.offsets[:-1]) >= 0]
        yield (chosen := np.sort(np.concatenate(turn)))
        waiting = waiting[~np.isin(waiting, chosen)]
