"""Placing a cut near a wanted plane, so that it passes through points of the cell or well clear of them."""

import numpy as np

from ..._arrays import Array, Ragged
from .draft import Shapes, Surfaces
from .loops import area_vectors_of, dot, preceding
from .splitting import Planes

# Lengths are in standard deviations of the cell, which is about 3.5 across.
_CLEAR = 0.35  # points this far from the cut make no short edge
_STRAYING = 12.0  # the price of the squared distance from the wanted plane; halving the clearance costs 0.7
_REWARD = 0.3  # for each point that the cut passes through, which saves a face
_TRIALS = {2: 6, 3: 14}
_BLOCK = 1 << 12  # points that go through NumPy together


def placed(shell: Surfaces, shapes: Shapes, wanted: Planes, slacks: Array) -> tuple[Planes, Array]:
    """The best plane for each cell, and whether it has any. Points within `slacks` of a plane are on it."""
    n, dim = shapes.centroids.shape
    rounding, corners = shapes.rounding, shell.corners()
    normals = np.einsum("ni,nij->nj", wanted.normals, shapes.axes) * shapes.widths
    ideal = np.column_stack([normals, dot(shapes.centroids - wanted.anchors, wanted.normals)])
    ideal /= np.linalg.norm(normals, axis=1, keepdims=True)
    tolerances = slacks[:, None] / (2 * shapes.widths)
    trials, scores = np.empty((n, _TRIALS[dim] * (dim + 1), dim + 1)), np.empty((n, _TRIALS[dim] * (dim + 1)))
    order = np.argsort(corners.sizes)
    for cells in np.split(order, np.flatnonzero(np.diff(np.cumsum(corners.sizes[order]) // _BLOCK)) + 1):
        places = shell.points[corners.values[corners.padded(cells)[0]]] - shapes.centroids[cells, None]
        places = np.pad(places @ rounding[cells], ((0, 0), (0, 0), (0, 1)), constant_values=1)
        trials[cells], scores[cells] = _trials(places, ideal[cells], tolerances[cells])

    planes, waiting = Planes(np.empty((n, dim)), np.empty((n, dim)), slacks), np.ones(n, bool)
    while len(cells := np.flatnonzero(waiting & (scores.max(axis=1) > -np.inf))):
        best = scores[cells].argmax(axis=1)
        normals = np.einsum("nij,nj->ni", rounding[cells], trials[cells, best, :dim])
        scales = np.linalg.norm(normals, axis=1, keepdims=True)
        planes.normals[cells] = normals / scales
        planes.anchors[cells] = shapes.centroids[cells] - trials[cells, best, dim:] * normals / scales**2
        scores[cells, best] = -np.inf
        sides = np.flatnonzero(np.isin(shell.owners, cells))
        waiting[cells] = grazes(shell.points, shell.loops.take(sides), shell.owners[sides], planes)[cells]
    return planes, ~waiting


def _trials(places: Array, ideal: Array, tolerances: Array) -> tuple[Array, Array]:
    """Planes (m, t, d + 1) near the `ideal` ones, and their scores. `places` (m, p, d + 1) end in a 1.

    Each of some shifted and tilted planes is moved onto its nearest point, then onto two, up to d.
    `tolerances` (m, d) are for planes across each axis.
    """
    dim = places.shape[2] - 1
    steps = (np.arange(_TRIALS[dim])[:, None] * np.sqrt([2, 3, 5, 7][-dim - 1 :]) + 0.5) % 1 - 0.5
    planes = ideal[:, None] + steps * np.append(np.full(dim, 0.35), 0.6)
    trials, scores, held = [], [], np.zeros((*planes.shape[:2], 0, dim + 1))
    for count in range(dim + 1):
        planes = planes / np.maximum(np.linalg.norm(planes[..., :dim], axis=2, keepdims=True), 1e-9)
        heights = planes @ places.mT
        gaps = np.abs(heights)
        gaps[gaps <= np.linalg.norm(planes[..., :dim] * tolerances[:, None], axis=2, keepdims=True)] = np.inf
        nearest = gaps.argmin(axis=2)[..., None]
        clearance = np.minimum(np.take_along_axis(gaps, nearest, axis=2)[..., 0], _CLEAR)
        strays = planes - ideal[:, None]
        score = np.log(clearance) - _STRAYING * dot(strays, strays)
        score += _REWARD * np.minimum((gaps == np.inf).sum(axis=2), count)
        crosses = np.minimum(heights.max(axis=2), -heights.min(axis=2)) > _CLEAR
        trials.append(planes)
        scores.append(np.where(crosses, score, -np.inf))
        point = np.take_along_axis(places, nearest, axis=1)
        for _ in range(2):  # twice, since the point may be near the line through those before it
            point = point - np.einsum("mtc,mtci->mti", dot(held, point[:, :, None]), held)
        point /= np.maximum(np.linalg.norm(point, axis=2, keepdims=True), 1e-300)
        held = np.concatenate([held, point[:, :, None]], axis=2)
        planes = planes - dot(planes, point)[..., None] * point
    return np.concatenate(trials, axis=1), np.concatenate(scores, axis=1)


def grazes(points: Array, loops: Ragged, owners: Array, planes: Planes) -> Array:
    """Whether each plane touches its cell's surface somewhere without passing cleanly through it."""
    cells, following = owners[loops.rows], loops.following
    places = points.take(loops.values, axis=0)
    signs = np.sign(planes.heights(cells, places))
    at = np.flatnonzero(signs == 0)
    keys, nodes = np.unique(cells[at] * len(points) + loops.values[at], return_inverse=True)
    after = signs[following[at]]
    if points.shape[1] == 2:
        bad = np.bincount(nodes, after + 4 * (after == 0)) != 0
    else:
        # The cut must reach a point twice: across a face, or along an edge between a face above and one below.
        behind = preceding(loops)[at]
        before, outward = signs[behind], area_vectors_of(points, loops)[loops.rows[at]]
        ahead, back = places[following[at]] - places[at], places[at] - places[behind]
        leans = [
            np.sign(dot(np.cross(outward, edge), planes.normals[cells[at]])) * (end == 0)
            for edge, end in ((ahead, after), (back, before))
        ]
        level = loops.sum(np.abs(signs))[loops.rows[at]] == 0
        # At a reflex corner, a face lies on the other side than its edges suggest.
        turns = dot(np.cross(back, ahead), outward)
        reflex = turns < -1e-9 * np.sqrt(dot(back, back) * dot(ahead, ahead) * dot(outward, outward))
        across = before * after < 0
        bad = np.bincount(nodes, across | (after == 0)) != 2
        bad |= np.bincount(nodes, leans[0] + leans[1]) != 0
        bad |= np.bincount(nodes, level | (reflex & ~across)) > 0
    return np.bincount(keys[bad] // len(points), minlength=len(planes.slacks)) > 0
