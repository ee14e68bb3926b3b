"""Voronoi cells in a box whose opposite walls match.

The faces on a wall depend only on the seeds whose cells reach it. So those seeds are tied to mirror images at
the opposite wall, and all others are kept away from both. The cells remain those of a Voronoi diagram.
"""

import attrs
import numpy as np

from ...._arrays import Array, Ragged, offsets_of
from ...checks.polyhedra import Polyhedra
from ...mesh import Mesh, PolyhedronMesh, topology_of
from ...rows import joined
from .seeds import Frame, Sizing, relaxation
from .space import Diagram, first_diagram, lloyd_step, mesh_of, space_mesh, without_short_edges

_PUSHES = 40


class _TooNarrow(Exception):
    """The seeds at opposite walls are neighbours, which puts four of them on a circle."""


def periodic_mesh(
    box: Array, n_cells: int, sizing: Sizing, smoothing: int, random: np.random.Generator, axes: list[int]
) -> Mesh:
    """As `space_mesh`, with matching walls across `axes`. A box too narrow for tied seeds is made of two halves."""
    if not axes or n_cells == 1:
        return space_mesh(box, n_cells, sizing, smoothing, random)
    try:
        return _tied_mesh(box, n_cells, sizing, smoothing, random, axes)
    except _TooNarrow:
        axis = min(axes, key=lambda axis: box[axis, 1] - box[axis, 0])
    half, rest = box.copy(), [other for other in axes if other != axis]
    half[axis, 1] = box[axis].mean()

    def finer(*coordinates: Array) -> Array:
        points = np.stack(coordinates, axis=-1)
        return np.minimum(sizing(points), sizing(_mirrored(points, box, axis)))

    both = sizing if sizing.uniform else Sizing(finer)
    return _doubled(
        periodic_mesh(half, (n_cells + 1) // 2, both, smoothing, random, rest), box, axis, n_cells
    )


def _tied_mesh(
    box: Array, n_cells: int, sizing: Sizing, smoothing: int, random: np.random.Generator, axes: list[int]
) -> Mesh:
    frame, diagram = Frame.around(box.T), first_diagram(box, n_cells, sizing, random, even=smoothing > 0)
    for steps_left in range(smoothing, smoothing // 2, -1):
        diagram = Diagram.of(lloyd_step(diagram, frame, sizing, relaxation(steps_left)), diagram.half, random)
    ties, seeds = _Ties.of(diagram, np.isin(np.arange(3), axes), random)
    diagram = ties.diagram(seeds)
    for steps_left in range(smoothing // 2, 0, -1):
        diagram = ties.diagram(lloyd_step(diagram, frame, sizing, relaxation(steps_left)))
    return mesh_of(without_short_edges(diagram, ties.diagram), box)


def _reach(diagram: Diagram) -> Array:
    """(n, 3, 2) whether each cell reaches the lower and the upper wall across each axis."""
    n, sites = len(diagram.seeds), diagram.sites
    reached = np.zeros((n + 1, 7), bool)
    sites = sites[sites[:, 3] >= n]
    reached[np.minimum(sites, n)[:, :, None], np.where(sites < n, 6, sites - n)[:, None]] = True
    return reached[:n, :6].reshape(n, 3, 2)


@attrs.frozen(eq=False)
class _Ties:
    """Seed i is `signs[i]` times the original `originals[i]`, in coordinates centred on the box."""

    originals: Array
    signs: Array
    barred: Array
    """(n, 3) the axes whose walls a seed's cell must not reach."""
    half: Array
    random: np.random.Generator

    @classmethod
    def of(cls, diagram: Diagram, periodic: Array, random: np.random.Generator) -> tuple["_Ties", Array]:
        """Replace the seeds at one wall of each pair by images of those at the other, which has more."""
        reach, n = _reach(diagram) & periodic[:, None], len(diagram.seeds)
        if reach.all(axis=2).any():
            raise _TooNarrow
        kept = ~reach[:, np.arange(3), reach.sum(axis=0).argmin(axis=1)].any(axis=1)
        seeds, tied = diagram.seeds[kept], reach[kept, :, 0] | reach[kept, :, 1]
        free = random.permutation(np.flatnonzero(~tied.any(axis=1)))
        excess = int((2 ** tied.sum(axis=1)).sum()) - n
        if abs(excess) > len(free) / 2:
            raise _TooNarrow
        if excess > 0:
            seeds, tied = (np.delete(array, free[:excess], axis=0) for array in (seeds, tied))
        else:
            split = free[:-excess]
            steps = random.uniform(-0.3, 0.3, (len(split), 3)) * diagram.spacing[kept][split, None]
            seeds, tied = np.concatenate([seeds, seeds[split] + steps]), np.concatenate([tied, tied[split]])
        flips = (np.arange(8)[:, None] >> np.arange(3) & 1).astype(bool)
        originals, images = np.nonzero((tied[:, None] | ~flips).all(axis=2))
        signs = np.where(flips[images], -1.0, 1.0)
        return cls(originals, signs, periodic & ~tied[originals], diagram.half, random), signs * seeds[
            originals
        ]

    def diagram(self, seeds: Array) -> Diagram:
        """The diagram of nearby seeds that keep the ties."""
        for _ in range(_PUSHES):
            sums = np.column_stack([np.bincount(self.originals, x) for x in (self.signs * seeds).T])
            seeds = self.signs * (sums / np.bincount(self.originals)[:, None])[self.originals]
            diagram = Diagram.of(seeds, self.half, self.random)
            moved = diagram.seeds != seeds
            if moved.all():  # shaken out of a degenerate position
                break
            pushed = moved | (_reach(diagram).any(axis=2) & self.barred)
            if not pushed.any():
                return diagram
            seeds = seeds - pushed * np.sign(seeds) * 0.08 * np.minimum(diagram.spacing[:, None], self.half)
        raise _TooNarrow


def _mirrored(points: Array, box: Array, axis: int) -> Array:
    images = points.copy()
    images[..., axis] = box[axis, 1] - (points[..., axis] - box[axis, 0])
    return images


def _doubled(half: Mesh, box: Array, axis: int, n_cells: int) -> Mesh:
    """The lower `half` of the box and its image. For an odd count, one cell is joined to its own image."""
    topology = topology_of(half)
    points, loops, owners = topology.points, topology.side_points, topology.cell_faces.rows
    shared = points[:, axis] >= points[:, axis].max() - 1e-12 * (box[axis, 1] - box[axis, 0])
    numbers = np.where(shared, np.arange(len(points)), len(points) + np.cumsum(~shared) - 1)
    images, kept = topology.n_cells + owners, np.ones(len(owners), bool)
    if n_cells % 2:
        on_mirror = loops.sum(~shared[loops.values]) == 0
        side = np.argmax(on_mirror * topology.face_measures[topology.cell_faces.values])
        images = np.where(owners == owners[side], owners, images - (owners > owners[side]))
        kept[side] = False
    owners, rows = np.concatenate([owners, images]), np.flatnonzero(np.tile(kept, 2))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    loops = joined(loops, Ragged(numbers[loops.values], loops.offsets)).take(rows)
    points = np.concatenate([points, _mirrored(points[~shared], box, axis)])
    return PolyhedronMesh(points, Polyhedra(loops, offsets_of(np.bincount(owners[rows]))))
