"""Splitting the faces of cells where planes cross them. A face's twin is split with it."""

from __future__ import annotations

import attrs
import numpy as np

from ..._arrays import Array, Ragged, ranges
from ..rows import joined
from .draft import Draft
from .loops import area_vectors_of, cycles, dot


@attrs.frozen(eq=False)
class Planes:
    """A plane for each of some cells; in 2D a line."""

    normals: Array
    anchors: Array
    slacks: Array
    """A point this near the plane is on it. More than rounding lets the cut follow a warped cell."""

    def take(self, rows: Array) -> Planes:
        return Planes(self.normals[rows], self.anchors[rows], self.slacks[rows])

    def heights(self, rows: Array, points: Array) -> Array:
        """Of each point above the plane of its row."""
        heights = dot(points - self.anchors.take(rows, axis=0), self.normals.take(rows, axis=0))
        return np.where(np.abs(heights) > self.slacks[rows], heights, 0)


def split_faces(draft: Draft, rows: Array, planes: Planes) -> Draft:
    """Leave no face of a cell on both sides of its plane. `rows` has the plane of each cell, or -1."""
    for slot in (0, 1):
        while True:  # the two cells of a face, or those round an edge, may cross it in different places
            faces = np.flatnonzero(rows[draft.face_cells[:, slot]] >= 0)
            loops = draft.faces.take(faces)
            cutters = rows[draft.face_cells[faces, slot]]
            here = planes.heights(cutters[loops.rows], draft.points.take(loops.values, axis=0))
            following = loops.following
            crossed = np.flatnonzero((here > 0) & (here[following] < 0))
            if draft.dim == 3:  # each edge is met from both ends, but its two faces may be in different slots
                crossed = np.concatenate([crossed, np.flatnonzero((here < 0) & (here[following] > 0))])
            if not len(crossed):
                break
            starts, ends = loops.values[crossed], loops.values[following[crossed]]
            middles = planes.heights(
                cutters[loops.rows[crossed]], (draft.points[starts] + draft.points[ends]) / 2
            )
            shares = np.where(middles == 0, 0.5, here[crossed] / (here[crossed] - here[following[crossed]]))
            if draft.dim == 2:
                draft = _split_segments(draft, faces[loops.rows[crossed]], starts, shares)
            else:
                draft = _split_edges(draft, starts, ends, shares)
        if draft.dim == 3 and len(faces):
            draft = _split_polygons(draft, faces, np.sign(here), planes.normals[cutters])
    return draft


def _split_segments(draft: Draft, faces: Array, starts: Array, shares: Array) -> Draft:
    """Cut the `faces` of a plane mesh at `shares` of the way from their points `starts`."""
    segments = draft.faces.values.reshape(-1, 2).copy()
    shares = np.where(segments[faces, 0] == starts, shares, 1 - shares)
    paired = np.flatnonzero(draft.twins[faces] >= 0)
    twins = np.append(np.full(len(faces), -1), paired)
    twins[paired] = len(faces) + np.arange(len(paired))
    faces, shares = np.append(faces, draft.twins[faces[paired]]), np.append(shares, shares[paired])
    a, b = draft.points[segments[faces].T]
    added = len(draft.points) + np.arange(len(faces))
    halves = np.column_stack([added, segments[faces, 1]])
    segments[faces, 1] = added
    return _with_parts(
        attrs.evolve(draft, points=np.concatenate([draft.points, a + shares[:, None] * (b - a)])),
        Ragged.of(np.concatenate([segments, halves])),
        np.append(np.arange(len(segments)), faces),
        np.append(draft.twins, np.where(twins < 0, -1, len(segments) + twins)),
    )


def _with_parts(draft: Draft, faces: Ragged, wholes: Array, twins: Array) -> Draft:
    cells = draft.face_cells.take(wholes, axis=0)
    return attrs.evolve(draft, faces=faces, face_cells=cells, origins=draft.origins[wholes], twins=twins)


def _split_edges(draft: Draft, starts: Array, ends: Array, shares: Array) -> Draft:
    """Add a point to each edge, in all its faces. Of several for one edge or its twins, the first counts."""
    n, faces = len(draft.points), draft.faces
    claims = np.arange(len(starts))
    paired = np.flatnonzero(draft.twins >= 0)
    if len(paired):
        rims, images = faces.take(paired), faces.take(draft.twins[paired]).values
        keys = np.append(
            rims.values * n + rims.values[rims.following], rims.values[rims.following] * n + rims.values
        )
        targets = np.hstack([[images, images[rims.following]], [images[rims.following], images]])
        order = np.argsort(keys)
        for _ in range(2):  # an edge of a box has an image across each of two axes, and one across both
            low, high = (np.searchsorted(keys[order], starts * n + ends, side) for side in ("left", "right"))
            starts, ends = np.hstack([[starts, ends], targets[:, order[ranges(low, high - low)]]])
            claims = np.append(claims, np.repeat(claims, high - low))
    order = np.argsort(claims, kind="stable")
    keys, first = np.unique(
        (np.minimum(starts, ends) * n + np.maximum(starts, ends))[order], return_index=True
    )
    first = order[first]
    a, b = draft.points[starts[first]], draft.points[ends[first]]
    added = a + shares[claims[first], None] * (b - a)

    touched = np.zeros(n, bool)
    touched[starts] = touched[ends] = True
    at = np.flatnonzero(touched[faces.values])
    rows = np.searchsorted(faces.offsets, at, "right") - 1
    one, other = (
        faces.values[at],
        faces.values[np.where(at + 1 < faces.offsets[rows + 1], at + 1, faces.offsets[rows])],
    )
    wanted = np.minimum(one, other) * n + np.maximum(one, other)
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    hit = keys[found] == wanted
    sizes = faces.sizes + np.bincount(rows[hit], minlength=len(faces))
    faces = Ragged.from_sizes(np.insert(faces.values, at[hit] + 1, n + found[hit]), sizes)
    return attrs.evolve(draft, points=np.concatenate([draft.points, added]), faces=faces)


def _split_polygons(draft: Draft, faces: Array, signs: Array, normals: Array) -> Draft:
    """Cut `faces` along chords between the corners at which the `signs` of their corners change."""
    loops = draft.faces.take(faces)
    heads = loops.offsets[:-1]
    mixed = (np.minimum.reduceat(signs, heads) < 0) & (np.maximum.reduceat(signs, heads) > 0)
    if not mixed.any():
        return draft
    faces, normals, signs = faces[mixed], normals[mixed], signs[mixed[loops.rows]]
    loops = draft.faces.take(faces)
    signed = Ragged(np.arange(len(signs)), loops.offsets).keep(signs != 0)
    onward = signed.values[signed.following]
    arrivals = onward[signs[signed.values] != signs[onward]]
    rows = loops.rows[arrivals]
    gates = np.where(arrivals > loops.offsets[rows], arrivals, loops.offsets[rows + 1]) - 1
    if len(gates) > 2 * len(faces):  # a face that is not convex: chords and gaps take turns along the line
        lines = np.cross(area_vectors_of(draft.points, loops), normals)[rows]
        arms = draft.points[loops.values[gates]] - draft.points[loops.values[loops.offsets[rows]]]
        gates = gates[np.lexsort((dot(arms, lines), rows))]

    paired = np.flatnonzero(draft.twins[faces] >= 0)
    copied = np.flatnonzero(draft.twins[faces][loops.rows] >= 0)
    images = np.full(len(signs), -1)
    images[copied] = len(signs) + np.arange(len(copied))
    images = np.append(images, copied)
    gates = np.append(gates, images[gates][images[gates] >= 0])
    faces = np.append(faces, draft.twins[faces[paired]])
    loops = draft.faces.take(faces)

    # Each gate is doubled: the boundary reaches it, crosses the chord, and goes on from the other's double.
    doubles = np.full(len(loops.values), -1)
    doubles[gates] = len(loops.values) + np.arange(len(gates))
    successors = np.append(loops.following, loops.following[gates])
    successors[gates] = doubles[gates.reshape(-1, 2)[:, ::-1].ravel()]
    parts = cycles(successors)
    corners = np.append(np.arange(len(loops.values)), gates)[parts.values]
    part_of = np.empty(len(successors), np.int64)
    part_of[parts.values] = parts.rows
    firsts = parts.values[parts.offsets[:-1]]

    whole = np.ones(len(draft.faces), bool)
    whole[faces] = False
    rest = np.flatnonzero(whole)
    twins = np.append(
        np.append(np.cumsum(whole) - 1, -1)[draft.twins[rest]],
        np.where(images[firsts] < 0, -1, len(rest) + part_of[images[firsts]]),
    )
    kept = Ragged.from_sizes(draft.faces.values[np.repeat(whole, draft.faces.sizes)], draft.faces.sizes[rest])
    loops, wholes = joined(kept, Ragged(loops.values[corners], parts.offsets)), faces[loops.rows[firsts]]
    return _with_parts(draft, loops, np.append(rest, wholes), twins)
