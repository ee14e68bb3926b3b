"""Cells cut into small triangles or tetrahedra, which follow curved faces and none of which is inverted."""

import functools
import itertools
import math
from collections.abc import Callable

import attrs
import numpy as np

from .._arrays import Array, Ragged, scramble
from ..meshes.checks.polyhedra import Polyhedra
from ..meshes.curved import shifts_in
from ..meshes.curves import lagrange, spanned, surface
from ..meshes.topology import Topology, volumes

_MANY_TILES = (
    16  # in 3D, bending takes a time that grows with their square, so beyond this cones are tried first
)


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


def flat_simplices(topology: Topology, cells: Array, parts: int) -> Pieces:
    """The simplices that tile these cells, as if they were flat, with every edge cut into so many parts."""
    tiles = topology.cell_simplices.take(cells)
    owners = cells[tiles.rows]
    solid = volumes(tiles.values) > 1e-13 * topology.flat.cell_measures[owners]
    return _subdivided(tiles.values[solid], owners[solid], parts)[0]


def curved_simplices(topology: Topology, cells: Array, parts: int) -> Pieces:
    """The same, bent. A cell in which one way of tiling turns a piece over is given to the next."""
    tiles = topology.cell_faces.sum(topology.face_simplices.sizes[topology.cell_faces.values])[cells]
    many = cells[(tiles > _MANY_TILES) & (topology.dim == 3)]
    eased = [functools.partial(_bent, share=share) for share in (0.5, 0.25, 0.1)]  # the last resort
    ways: list[Callable[[Topology, Array, int], Pieces]] = [_bent, _outlined if topology.dim == 2 else _coned]
    ways += eased
    found, rest = [], cells
    if len(many):
        pieces, unsound = _sound(_coned(topology, many, parts))
        found, rest = [pieces], np.union1d(np.setdiff1d(cells, many), unsound)
    for way in ways:
        if len(rest):
            pieces, rest = _sound(way(topology, rest, parts))
            found.append(pieces)
    return joined([*found, flat_simplices(topology, rest, parts)])


def joined(parts: list[Pieces]) -> Pieces:
    """Simplices of different cells as one set, in the order of the cells."""
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    cells = np.concatenate([part.cells for part in parts])
    order = np.argsort(cells, kind="stable")
    return Pieces(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.point_cells for part in parts]),
        np.concatenate([np.asarray(part.corners) + start for part, start in zip(parts, starts)])[order],
        cells[order],
    )


def parts_for_curves(topology: Topology) -> int:
    """Into how many to cut an edge for the most curved one to look smooth: an arc turns by 8 times its bulge."""
    if topology.curves is None:
        return 1
    degrees, most = {2: (4, 24), 3: (9, 8)}[topology.dim]
    return int(np.clip(math.ceil(np.degrees(8 * topology.curves.bulge) / degrees), 2, most))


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


def face_pieces(topology: Topology, faces: Array, parts: int) -> Array:
    """(n, d, d) the corners of segments or triangles on these faces; only curved tiles are cut into parts."""
    curved, dim = topology.curved_faces[faces], topology.dim
    flat = topology.face_simplices.take(faces[~curved]).values
    if not curved.any():
        return flat
    nodes, pattern = lattice(dim - 1, parts)
    bent = face_points(topology, faces[curved], nodes / parts)[1][:, pattern]
    return np.concatenate([flat, bent.reshape(-1, dim, dim)])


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


def _subdivided(corners: Array, owners: Array, parts: int) -> tuple[Pieces, Array, Array]:
    """The pieces of some simplices; and for each point, one simplex that has it, and its weights there."""
    dim = corners.shape[-1]
    weights, pattern = lattice(dim, parts)
    # A point is known by its cell and by the weights that it gives to corners, whichever simplex it came from.
    keys = scramble(owners)[:, None]
    for coordinate in np.moveaxis(corners + 0.0, -1, 0):  # adding zero turns -0.0 into 0.0
        keys = scramble(keys + np.ascontiguousarray(coordinate).view(np.uint64))
    _, first, numbers = np.unique((keys @ weights.T.astype(np.uint64)).ravel(), True, True)
    order = np.argsort(first)  # neighbours in the file are then neighbours in space, which compresses well
    simplex, node = np.divmod(first[order], len(weights))
    edges, shares = corners[simplex] - corners[simplex, :1], weights[node] / parts
    points = corners[simplex, 0] + np.einsum("pc,pci->pi", shares, edges)
    pieces = np.argsort(order)[numbers].reshape(len(corners), len(weights))[:, pattern]
    cells = np.repeat(owners, len(pattern))
    return Pieces(points, owners[simplex], pieces.reshape(-1, dim + 1), cells), simplex, shares


def _sound(pieces: Pieces) -> tuple[Pieces, Array]:
    """The pieces of the cells that have no inverted one, and the other cells."""
    bad = np.unique(pieces.cells[volumes(pieces.points[np.asarray(pieces.corners)]) <= 0])
    return (_of_cells(pieces, np.setdiff1d(pieces.cells, bad)) if len(bad) else pieces), bad


def _of_cells(pieces: Pieces, cells: Array) -> Pieces:
    points, own = np.isin(pieces.point_cells, cells), np.isin(pieces.cells, cells)
    corners = (np.cumsum(points) - 1)[np.asarray(pieces.corners)[own]]
    return Pieces(pieces.points[points], pieces.point_cells[points], corners, pieces.cells[own])


def _sides(topology: Topology, cells: Array) -> tuple[Array, Array, Array]:
    """For each tile of each side of these cells: its number, the cell's row, and whether it faces inwards."""
    sides = Ragged(np.arange(len(topology.side_signs)), topology.cell_faces.offsets).take(cells)
    tiles = topology.tiles_of(topology.cell_faces.values[sides.values])
    return tiles.values, sides.rows[tiles.rows], topology.side_signs[sides.values][tiles.rows] < 0


def _bent(topology: Topology, cells: Array, parts: int, share: float = 1.0) -> Pieces:
    """The flat cells' pieces, which follow this share of the faces' shifts. It suits thin layers too."""
    flat = flat_simplices(topology, cells, parts)
    return attrs.evolve(flat, points=flat.points + share * shifts_in(topology, flat.point_cells, flat.points))


def _outlined(topology: Topology, cells: Array, parts: int) -> Pieces:
    """Each plane cell as a polygon with points along its sides, triangulated anew."""
    import shapely

    assert topology.curves is not None
    tiles, rows, inward = _sides(topology, cells)
    weights = lattice(1, 2 * parts)[0] / (2 * parts)
    points = surface(topology.face_simplices.values[tiles], topology.curves.of(tiles), weights)[0]
    points[inward] = points[inward, ::-1]
    kept = np.ones(points.shape[:2], bool)
    kept[:, 1:] = np.isin(tiles, topology.curves.tiles)[:, None]
    kept[:, -1] = False
    rings = shapely.linearrings(points[kept], indices=np.repeat(rows, kept.sum(axis=1)))
    polygons = shapely.make_valid(shapely.polygons(rings), method="structure", keep_collapsed=False)
    triangles, rows = shapely.get_parts(shapely.constrained_delaunay_triangles(polygons), return_index=True)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    corners = np.where((volumes(corners) < 0)[:, None, None], corners[:, ::-1], corners)
    solid = volumes(corners) > 1e-11 * topology.cell_measures[cells[rows]]
    return _subdivided(corners[solid], cells[rows[solid]], parts)[0]


def _coned(topology: Topology, cells: Array, parts: int) -> Pieces:
    """Each solid cell as cones from its centroid to its curved tiles."""
    assert topology.curves is not None
    tiles, rows, inward = _sides(topology, cells)
    bases, owners = topology.face_simplices.values[tiles], cells[rows]
    bases[inward] = bases[inward, ::-1]
    cones = np.concatenate([topology.cell_centroids[owners, None], bases], axis=1)
    pieces, cone, weights = _subdivided(cones, owners, parts)
    on_base = np.where(inward[cone, None], weights[:, :0:-1], weights[:, 1:])
    reach = on_base.sum(axis=1, keepdims=True)
    shifts = lagrange(on_base / np.maximum(reach, 1e-300))[:, None] @ topology.curves.of(tiles[cone])
    return attrs.evolve(pieces, points=pieces.points + reach * shifts[:, 0])
