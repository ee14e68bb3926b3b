"""A mesh cut into pieces on which a viewer's linear interpolation shows a polynomial well."""

import functools
import itertools
import math

import attrs
import numpy as np

from .._arrays import Array, Ragged, offsets_of, ranges, scramble
from ..meshes.checks.polyhedra import Polyhedra
from ..meshes.curves import spanned, surface
from ..meshes.topology import Topology, resolution, volumes

_FEWEST, _MOST = 5_000, 300_000  # the points that the default subdivision keeps between, where it can
_TETRAHEDRON = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])  # its faces, seen from outside


@attrs.frozen(eq=False)
class Pieces:
    """The pieces of one cell share their points; those of different cells do not, so that jumps show."""

    points: Array
    """(n_points, d)"""
    point_cells: Array
    """(n_points,) the cell that each point belongs to."""
    corners: Ragged | Polyhedra | Array
    """Polygons, polyhedra or simplices."""
    cells: Array
    """(n_pieces,) the cell that each piece is part of."""


def default_subdivisions(topology: Topology, degree: int) -> int:
    """Enough to show the degree, and more on a coarse plane mesh, unless the file would be huge."""
    dim = topology.dim
    if degree < dim:
        return 0
    count = degree if dim == 2 else degree - 1
    while dim == 2 and count < 4 * degree and most_points(topology, count + 1) <= _FEWEST:
        count += 1
    while count > 1 and most_points(topology, count) > _MOST:
        count -= 1
    return count if count > 1 else 0


def most_points(topology: Topology, subdivisions: int) -> int:
    """A bound on the number of points that `cut` gives."""
    return len(topology.cell_simplices.values) * math.comb(max(subdivisions, 1) + topology.dim, topology.dim)


def cut(topology: Topology, subdivisions: int) -> Pieces:
    """With no subdivisions, convex cells stay whole. Viewers misjudge the others, which become simplices."""
    every = np.arange(topology.n_cells)
    if subdivisions or (topology.cell_faces.sizes == topology.dim + 1).all():
        return _simplices(topology, every, max(subdivisions, 1))
    convex = _is_convex(topology)
    whole, rest = every[convex], _simplices(topology, every[~convex], 1)
    assert isinstance(rest.corners, np.ndarray)
    vertices = topology.cell_points.take(whole)
    simplices = rest.corners + len(vertices.values)
    cells = np.concatenate([whole, rest.cells])
    order = np.argsort(cells, kind="stable")
    corners: Ragged | Polyhedra
    if topology.dim == 2:
        corners = _joined(Ragged(np.arange(len(vertices.values)), vertices.offsets), simplices).take(order)
    else:
        sides = topology.cell_faces
        chosen = np.flatnonzero(convex[sides.rows])
        loops, stride = topology.side_points.take(chosen), len(topology.points)
        numbers = np.searchsorted(
            whole[vertices.rows] * stride + vertices.values,
            sides.rows[chosen][loops.rows] * stride + loops.values,
        )
        faces = _joined(Ragged(numbers, loops.offsets), simplices[:, _TETRAHEDRON].reshape(-1, 3))
        counts = np.concatenate([sides.sizes[whole], np.full(len(simplices), 4)])
        corners = Polyhedra(
            faces.take(ranges(offsets_of(counts)[order], counts[order])), offsets_of(counts[order])
        )
    return Pieces(
        np.concatenate([topology.points[vertices.values], rest.points]),
        np.concatenate([whole[vertices.rows], rest.point_cells]),
        corners,
        cells[order],
    )


def face_points(topology: Topology, faces: Array, weights: Array) -> tuple[Array, Array, Array]:
    """For each tile of these faces: its face, and its points and unit normals (q, d) at the `weights` (q, d)."""
    tiles = topology.tiles_of(faces)
    corners, owners = topology.face_simplices.values[tiles.values], faces[tiles.rows]
    points = weights @ corners
    normals = np.repeat(topology.face_normals[owners, None], len(weights), axis=1)
    if topology.curves is not None and (own := topology.curved_faces[owners]).any():
        points[own], tangents = surface(corners[own], topology.curves.of(tiles.values[own]), weights)
        normals[own] = spanned(tangents) / np.linalg.norm(spanned(tangents), axis=-1, keepdims=True)
    return owners, points, normals


def _joined(loops: Ragged, triangles: Array) -> Ragged:
    sizes = np.concatenate([loops.sizes, np.full(len(triangles), 3)])
    return Ragged.from_sizes(np.concatenate([loops.values, triangles.ravel()]), sizes)


def _is_convex(topology: Topology) -> Array:
    """(n_cells,) whether no point of the cell lies beyond the plane of one of its faces."""
    sides, vertices = topology.cell_faces, topology.cell_points
    normals = topology.face_normals[sides.values] * topology.side_signs[:, None]
    centres = topology.face_centroids[sides.values]
    beyond, sizes = np.zeros(len(normals)), vertices.sizes[sides.rows]
    for corner in range(sizes.max()):
        live = np.flatnonzero(sizes > corner)
        points = topology.points[vertices.values[vertices.offsets[sides.rows[live]] + corner]]
        beyond[live] = np.maximum(beyond[live], np.einsum("si,si->s", points - centres[live], normals[live]))
    tolerance = 1e-6 * topology.cell_diameters + resolution(topology.points)
    return np.maximum.reduceat(beyond, sides.offsets[:-1]) <= tolerance


def _simplices(topology: Topology, cells: Array, subdivisions: int) -> Pieces:
    dim, tiles = topology.dim, topology.cell_simplices.take(cells)
    owners = cells[tiles.rows]
    solid = volumes(tiles.values) > 1e-13 * topology.cell_measures[owners]
    corners, owners = tiles.values[solid], owners[solid]
    weights, pattern = lattice(dim, subdivisions)
    # A point is known by its cell and by the weights that it gives to corners, whichever simplex it came from.
    keys = scramble(owners)[:, None]
    for coordinate in np.moveaxis(corners + 0.0, -1, 0):  # adding zero turns -0.0 into 0.0
        keys = scramble(keys + np.ascontiguousarray(coordinate).view(np.uint64))
    _, first, numbers = np.unique((keys @ weights.T.astype(np.uint64)).ravel(), True, True)
    order = np.argsort(first)  # neighbours in the file are then neighbours in space, which compresses well
    simplex, node = np.divmod(first[order], len(weights))
    edges = corners[simplex] - corners[simplex, :1]
    points = corners[simplex, 0] + np.einsum("pc,pci->pi", weights[node] / subdivisions, edges)
    pieces = np.argsort(order)[numbers].reshape(len(corners), len(weights))[:, pattern]
    return Pieces(points, owners[simplex], pieces.reshape(-1, dim + 1), np.repeat(owners, len(pattern)))


@functools.cache
def lattice(dim: int, n: int) -> tuple[Array, Array]:
    """Freudenthal's subdivision: n times the barycentric coordinates of its nodes, and its n^d simplices."""
    grid = np.indices((n + 1,) * dim).reshape(dim, -1).T
    nodes = grid[(np.diff(grid) <= 0).all(axis=1)]  # the simplex n >= i >= j >= k >= 0
    numbers = np.full((n + 2,) * dim, -1)
    numbers[tuple(nodes.T)] = np.arange(len(nodes))
    steps = np.eye(dim, dtype=int)[list(itertools.permutations(range(dim)))]
    paths = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))  # across a cube, along its edges
    simplices = numbers[tuple(np.moveaxis(nodes[:, None, None] + paths, -1, 0))].reshape(-1, dim + 1)
    simplices = simplices[(simplices >= 0).all(axis=1)]
    inverted = np.linalg.det(np.diff(nodes[simplices], axis=1)) < 0
    simplices[inverted, :2] = simplices[inverted, 1::-1]
    return -np.diff(nodes, prepend=n, append=0), simplices
