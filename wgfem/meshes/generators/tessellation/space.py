"""Voronoi cells in a box.

A *site* is a seed or one of the six walls, numbered after the seeds. Four sites meet at a vertex, three along
an edge and two on a face, so the sites of the vertices give the whole topology with no tolerance. Shrinking a
short edge would warp its faces; instead the seeds are nudged until the edge is longer.
"""

import itertools
from collections.abc import Callable

import attrs
import numpy as np

from ...._arrays import Array, Ragged, offsets_of
from ...._errors import MeshError
from ...checks.polyhedra import Polyhedra
from ...mesh import Mesh, PolyhedronMesh
from ...topology import resolution, reverse
from ..grids import stretch
from .seeds import Frame, Sizing, relaxation, scatter, weighted_centroids

SHORT = 0.015  # of the distance between seeds
_NUDGES = 25
_WALL_NORMALS = np.repeat(np.eye(3), 2, axis=0) * np.tile([-1, 1], 3)[:, None]
# Seeds so far from the box that they own none of it. They close every other cell.
_GUARDS = np.array([[9.0, 9.1, 9.2], [9.3, -9.0, -9.4], [-9.5, 9.0, -9.6], [-9.7, -9.8, 9.0]])


def space_mesh(box: Array, n_cells: int, sizing: Sizing, smoothing: int, random: np.random.Generator) -> Mesh:
    frame, diagram = Frame.around(box.T), first_diagram(box, n_cells, sizing, random, even=smoothing > 0)
    half = diagram.half
    for steps_left in range(smoothing, 0, -1):
        diagram = Diagram.of(lloyd_step(diagram, frame, sizing, relaxation(steps_left)), half, random)
    return mesh_of(without_short_edges(diagram, lambda seeds: Diagram.of(seeds, half, random)), box)


def first_diagram(
    box: Array, n_cells: int, sizing: Sizing, random: np.random.Generator, even: bool
) -> "Diagram":
    """The diagram of seeds that are scattered over the box with the right density."""
    frame = Frame.around(box.T)
    half = np.diff(box).ravel() / (2 * frame.extent)
    if half.min() < 5e-5 or 2 * half.min() * frame.extent < 1e6 * resolution(box):
        raise MeshError(
            "The box is too thin, or too small for its distance from the origin: rounding hides its shape. "
            "Move it to the origin, or mesh a thicker one and flatten it with mesh.mapped."
        )
    paths = np.array([np.tri(4, 3, -1)[:, order] for order in itertools.permutations(range(3))])
    tetrahedra = frame.rounded(stretch(paths, box))
    (seeds,) = scatter(tetrahedra, np.zeros(6, int), frame, n_cells, sizing, random, even)
    return Diagram.of(frame.local(seeds), half, random)


def mesh_of(diagram: "Diagram", box: Array) -> Mesh:
    sides, owners = diagram.sides()
    points = stretch((diagram.vertices / diagram.half + 1) / 2, box)
    return PolyhedronMesh(points, Polyhedra(sides, offsets_of(np.bincount(owners))))


@attrs.frozen(eq=False)
class Diagram:
    """The Voronoi diagram of `seeds` in the box from -`half` to `half`."""

    seeds: Array
    half: Array
    spacing: Array
    """(n,) the typical distance from each seed to its neighbours."""
    sites: Array
    """(v, 4) the sites of each vertex, rising; the first is a seed."""
    vertices: Array
    edges: Array
    """(e, 2) vertices."""

    @classmethod
    def of(cls, seeds: Array, half: Array, random: np.random.Generator) -> "Diagram":
        """Seeds in a degenerate position, such as a lattice, are shaken out of it first."""
        from scipy.spatial import KDTree

        spacing = np.minimum(KDTree(seeds).query(seeds, [6])[0][:, 0], 2 * half.max())
        for shake in (0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2):
            room = np.minimum(spacing[:, None], half)
            if shake:
                seeds = seeds + shake * room * random.normal(size=seeds.shape)
            seeds = np.clip(seeds, 0.01 * room - half, half - 0.01 * room)
            found = _vertices(seeds, half, spacing)
            if found is not None and (edges := _edges(found[0], len(seeds))) is not None:
                return cls(seeds, half, spacing, *found, edges)
        raise MeshError("Rounding hides the smallest cells. Use a size that varies less, or a thicker box.")

    def sides(self) -> tuple[Ragged, Array]:
        """Every face as each of its cells sees it, anticlockwise from outside; and those cells, rising."""
        n = len(self.seeds)
        pairs = self.sites[:, list(itertools.combinations(range(4), 2))].reshape(-1, 2)
        slots = np.flatnonzero(pairs[:, 0] < n)
        keys, faces = np.unique(pairs[slots] @ [n + 6, 1], return_inverse=True)
        near, far = np.divmod(keys, n + 6)
        normals = np.concatenate([self.seeds, _WALL_NORMALS])[far] - self.seeds[near] * (far < n)[:, None]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
        corners, sizes = self.vertices[slots // 6], np.bincount(faces)
        arms = corners - np.column_stack([np.bincount(faces, x) / sizes for x in corners.T])[faces]
        angles = np.arctan2(_dot(arms, np.cross(normals, across)[faces]), _dot(arms, across[faces]))
        loops = Ragged.from_sizes(slots[np.argsort(8.0 * faces + angles)] // 6, sizes)
        inner = np.flatnonzero(far < n)
        owners = np.concatenate([near, far[inner]])
        order = np.argsort(owners, kind="stable")
        sides = loops.take(np.concatenate([np.arange(len(keys)), inner])[order])
        return reverse(sides, order >= len(keys)), owners[order]


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i", a, b)


def _vertices(seeds: Array, half: Array, spacing: Array) -> tuple[Array, Array] | None:
    """The sites and places of the vertices, or None if more than four sites meet somewhere.

    A wall is the face between a seed and its mirror image. Only seeds whose cells reach a wall need one.
    """
    from scipy.spatial import Delaunay, QhullError

    n = len(seeds)
    gaps = np.repeat(half, 2) - seeds @ _WALL_NORMALS.T
    mirrored = gaps < spacing[:, None]
    while True:
        originals, walls = np.nonzero(mirrored)
        images = seeds[originals] + 2 * gaps[mirrored][:, None] * _WALL_NORMALS[walls]
        try:
            tetrahedra = Delaunay(np.concatenate([seeds, images, _GUARDS])).simplices
        except QhullError:
            return None
        tetrahedra = tetrahedra[tetrahedra.min(axis=1) < n]
        seed_of = np.concatenate([np.arange(n), originals, np.full(4, n)])[tetrahedra]
        wall_of = np.concatenate([np.full(n, 7), walls, np.full(4, 6)])[tetrahedra]  # 6: a guard, 7: none
        reached = np.zeros((n + 1, 8), bool)
        reached[np.where(tetrahedra < n, tetrahedra, n)[:, :, None], wall_of[:, None]] = True
        reached = reached[:n, :6] | reached[:n, 6:7]

        members = np.sort(np.column_stack([seed_of, n + wall_of])[(wall_of != 6).all(axis=1)], axis=1)
        distinct = (np.diff(members, axis=1, prepend=-1) > 0) & (members < n + 6)
        counts = distinct.sum(axis=1)  # fewer than 4: two seeds and their images, in one plane
        sites = members[counts == 4][distinct[counts == 4]].reshape(-1, 4)
        sites = sites[np.lexsort(sites.T[::-1])]
        sites = sites[np.diff(sites, axis=0, prepend=-1).any(axis=1)]
        rows, levels = _planes(seeds, half, sites)
        try:
            vertices = seeds[sites[:, 0]] + np.linalg.solve(rows, levels[..., None])[..., 0]
        except np.linalg.LinAlgError:
            return None
        vertex, slot = np.nonzero(sites >= n)
        axis, upper = np.divmod(sites[vertex, slot] - n, 2)
        vertices[vertex, axis] = (2 * upper - 1) * half[axis]

        vertex, wall = np.nonzero(vertices @ _WALL_NORMALS.T > np.repeat(half, 2))
        reached[np.where(sites[vertex] < n, sites[vertex], sites[vertex, :1]), wall[:, None]] = True
        if not (reached & ~mirrored).any():
            return None if len(vertex) or counts.max() > 4 else (sites, vertices)
        mirrored |= reached


def _planes(seeds: Array, half: Array, sites: Array) -> tuple[Array, Array]:
    """Rows (v, 3, 3) and levels (v, 3) of the three planes that fix each vertex, from its first seed."""
    first, others = seeds[sites[:, :1]], sites[:, 1:]
    walls = others >= len(seeds)
    rows = np.concatenate([seeds, _WALL_NORMALS])[others] - first * ~walls[..., None]
    return rows, np.where(walls, np.abs(rows) @ half - _dot(rows, first), _dot(rows, rows) / 2)


def _edges(sites: Array, n: int) -> Array | None:
    """The pairs of vertices that share three sites, or None unless they close a cell for each seed."""
    triples = sites[:, list(itertools.combinations(range(4), 3))].reshape(-1, 3)
    slots = np.flatnonzero(triples[:, 0] < n)
    slots = slots[np.lexsort((triples[slots, 2], triples[slots, :2] @ [n + 6, 1]))]
    new = np.count_nonzero(np.diff(triples[slots], axis=0, prepend=-1), axis=1)
    if len(slots) % 2 or not new[::2].all() or new[1::2].any():
        return None
    return slots.reshape(-1, 2) // 4 if np.bincount(sites.ravel(), minlength=n).all() else None


def lloyd_step(diagram: Diagram, frame: Frame, sizing: Sizing, reach: float) -> Array:
    sides, owners = diagram.sides()
    owners = owners[sides.rows]
    arms = frame.extent * (diagram.vertices[sides.values] - diagram.seeds[owners])
    middles = sides.sum(arms) / sides.sizes[:, None]
    bases = np.stack([middles[sides.rows], arms, arms[sides.following]], axis=1)
    targets = frame.local(weighted_centroids(frame.world(diagram.seeds), owners, bases, sizing))
    moved = diagram.seeds + reach * (targets - diagram.seeds)
    return np.where(np.abs(moved) < diagram.half, moved, targets)


def without_short_edges(diagram: Diagram, diagram_of: Callable[[Array], Diagram]) -> Diagram:
    """Nudge the seeds round each short edge up the gradient of its length. Returns the best diagram met."""
    best, longest = diagram, 0.0
    for _ in range(_NUDGES):
        seeds, n = diagram.seeds, len(diagram.seeds)
        scales = np.minimum(diagram.spacing, 2 * diagram.half.min())
        tangents = diagram.vertices[diagram.edges[:, 1]] - diagram.vertices[diagram.edges[:, 0]]
        lengths = np.linalg.norm(tangents, axis=1)
        wanted = SHORT * scales[diagram.sites[diagram.edges[:, 0], 0]]
        if (lengths / wanted).min() > longest:
            best, longest = diagram, (lengths / wanted).min()
        if longest >= 1:
            break
        short = np.flatnonzero(lengths < 2.5 * wanted)
        ends = diagram.edges[short]
        sites = diagram.sites[ends]  # (s, 2, 4)
        pulls = (tangents[short] / np.maximum(lengths[short], 1e-300)[:, None])[:, None] * [[-1], [1]]
        # A vertex v stays as far from seed i as from seed 0: (s_i - s_0) dv = (s_i - v) ds_i - (s_0 - v) ds_0.
        rows = _planes(seeds, diagram.half, sites.reshape(-1, 4))[0].reshape(-1, 2, 3, 3)
        weights = np.linalg.solve(rows.swapaxes(2, 3), pulls[..., None])[..., 0] * (sites[..., 1:] < n)
        weights = np.concatenate([-weights.sum(axis=2, keepdims=True), weights], axis=2)
        movers = np.where(sites < n, sites, sites[..., :1])
        slopes = (weights[..., None] * (seeds[movers] - diagram.vertices[ends][:, :, None])).reshape(-1, 8, 3)
        movers = movers.reshape(-1, 8)
        squares = _dot((movers[:, :, None] == movers[:, None]) @ slopes, slopes).sum(axis=1)
        steps = (2.7 * wanted - lengths)[short] / np.maximum(squares, 1e-6)
        moves = np.zeros_like(seeds)
        np.add.at(moves, movers, steps[:, None, None] * slopes)
        moves /= np.maximum(1, np.linalg.norm(moves, axis=1) / (4 * SHORT * scales))[:, None]
        diagram = diagram_of(seeds + moves)
    return best
