"""Voronoi cells in the plane. Each part of the outline has a diagram of its own, cut off at its border."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...._arrays import Array, Ragged
from ...mesh import Mesh, PolygonMesh
from ...rows import joined
from .loops import areas_of, polygons_in, rings_of, shapes_of, weld, without_holes
from .outline import Outline
from .seams import match_sides
from .seeds import Frame, Sizing, relaxation, scatter, too_fine, weighted_centroids
from .tidy import absorb_scraps, collapse_short_edges

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

# Four seeds so far from the frame's square that they own none of it. They close every other cell.
_GUARDS = np.array([[-2.0, -2.1], [2.2, -2.0], [2.0, 2.3], [-2.4, 2.0]])


def plane_mesh(
    outline: Outline,
    n_cells: int,
    sizing: Sizing,
    smoothing: int,
    random: np.random.Generator,
    periodic: list[int],
) -> Mesh:
    import shapely

    scattered = scatter(*outline.triangles(), outline.frame, n_cells, sizing, random, even=smoothing > 0)
    corners = np.unique(shapely.get_coordinates(outline.parts), axis=0)
    blocks, cells, fills = [corners], [], []  # the corners come first, so that welding keeps them
    start = len(corners)
    for part, seeds in zip(outline.parts, scattered):
        for steps_left in range(smoothing if len(seeds) > 1 else 0, 0, -1):
            seeds = _lloyd_step(part, seeds, sizing, relaxation(steps_left))
        points, loops, owners = _cells(part, seeds)
        sizes = sizing(seeds)
        masses = areas_of(points, loops) * (sizes.min() / sizes[owners]) ** 2
        blocks.append(points)
        cells.append(Ragged(loops.values + start, loops.offsets))
        fills.append(masses * len(seeds) / masses.sum())
        start += len(points)
    points = np.concatenate(blocks)
    parts = np.repeat(np.arange(len(cells)), [len(loops) for loops in cells])
    loops = weld(points, joined(*cells), outline.tolerance)
    loops, kept = absorb_scraps(points, loops, parts, np.concatenate(fills), n_cells)
    parts = parts[kept]
    points, loops = collapse_short_edges(points, loops, parts, len(corners))
    for axis in periodic:
        points, loops = match_sides(points, loops, len(corners), axis, 10 * outline.tolerance)
    used, numbers = np.unique(loops.values, return_inverse=True)
    regions = {name: np.flatnonzero(np.isin(parts, members)) for name, members in outline.regions.items()}
    return PolygonMesh(points[used], Ragged(numbers, loops.offsets), regions=regions)


def _lloyd_step(part: BaseGeometry, seeds: Array, sizing: Sizing, reach: float) -> Array:
    import shapely

    points, loops, whole, pieces, owners = _clipped(part, seeds)
    own = shapely.intersects_xy(pieces, *seeds[owners].T)  # what lies across a gap must not pull the seed
    rings, ring_pieces = rings_of(pieces[own])
    outlines = joined(Ragged(points[loops.values], loops.offsets), rings)
    cells = np.concatenate([whole, owners[own][ring_pieces]])[outlines.rows]
    arms = outlines.values - seeds[cells]
    targets = weighted_centroids(seeds, cells, np.stack([arms, arms[outlines.following]], axis=1), sizing)
    moved = seeds + reach * (targets - seeds)
    for retreat in (targets, seeds):
        outside = ~shapely.contains_xy(part, *moved.T)
        if not outside.any():
            break
        moved[outside] = retreat[outside]
    return moved


def _cells(part: BaseGeometry, seeds: Array) -> tuple[Array, Ragged, Array]:
    """Points, the simple polygons that tile `part`, and the seed of each."""
    points, loops, whole, pieces, owners = _clipped(part, seeds)
    pieces, origins = without_holes(pieces)
    rings, _ = rings_of(pieces)
    used, numbers = np.unique(loops.values, return_inverse=True)
    loops = joined(
        Ragged(numbers, loops.offsets), Ragged(len(used) + np.arange(len(rings.values)), rings.offsets)
    )
    owners = np.concatenate([whole, owners[origins]])
    order = np.argsort(owners, kind="stable")
    return np.concatenate([points[used], rings.values]), loops.take(order), owners[order]


def _clipped(part: BaseGeometry, seeds: Array) -> tuple[Array, Ragged, Array, Array, Array]:
    """Points, loops and seeds of the cells inside `part`; then what it leaves of the others, and their seeds."""
    import shapely

    points, loops = _diagram(seeds, Frame.around(np.reshape(part.bounds, (2, 2))))
    shapes = shapes_of(points, loops)
    inside = shapely.contains_properly(part, shapes)
    whole, cut = np.flatnonzero(inside), np.flatnonzero(~inside)
    # A Voronoi cell is convex, but rounding can tangle a vanishing edge.
    pieces, owners = polygons_in(_intersections(shapely.convex_hull(shapes[cut]), part))
    return points, loops.take(whole), whole, pieces, cut[owners]


def _diagram(seeds: Array, frame: Frame) -> tuple[Array, Ragged]:
    """The vertices of the Voronoi diagram, and an anticlockwise loop of them for each seed."""
    from scipy.spatial import Delaunay

    sites = np.concatenate([frame.local(seeds), _GUARDS])
    triangles = Delaunay(sites).simplices
    first = sites[triangles[:, 0]]
    b, c = (sites[triangles[:, 1]] - first).T, (sites[triangles[:, 2]] - first).T
    b2, c2 = (b**2).sum(axis=0), (c**2).sum(axis=0)
    centres = (
        first
        + (np.array([c[1] * b2 - b[1] * c2, b[0] * c2 - c[0] * b2]) / (2 * (b[0] * c[1] - b[1] * c[0]))).T
    )
    (slots,) = np.nonzero(triangles.ravel() < len(seeds))
    cells, around = triangles.ravel()[slots].astype(np.int64), slots // 3
    sizes = np.bincount(cells, minlength=len(seeds))
    if sizes.min() < 3:
        raise too_fine(seeds[sizes.argmin()])
    # Triangles round a seed are in the order of their centroids, even where circumcentres coincide.
    arms = ((3 * first + (b + c).T) / 3)[around] - sites[cells]
    order = np.argsort(8.0 * cells + np.arctan2(arms[:, 1], arms[:, 0]))
    return frame.world(centres), Ragged.from_sizes(around[order], sizes)


def _intersections(shapes: Array, part: BaseGeometry) -> Array:
    """Each of `shapes` cut to `part`. An overlay reads all of both, so a detailed part is cut up first."""
    import shapely

    if len(shapes) < 32 or shapely.get_num_coordinates(part) < 300:
        return shapely.intersection(shapes, part)
    boxes = shapely.bounds(shapes).reshape(-1, 2, 2)
    middles = boxes.mean(axis=1)
    results = np.empty_like(shapes)
    for half in np.array_split(np.argsort(middles[:, middles.std(axis=0).argmax()]), 2):
        low, high = boxes[half, 0].min(axis=0), boxes[half, 1].max(axis=0)
        margin = 0.01 * (high - low)
        patch = shapely.intersection(part, shapely.box(*(low - margin), *(high + margin)))
        results[half] = _intersections(shapes[half], shapely.MultiPolygon(list(polygons_in(patch)[0])))
    return results
