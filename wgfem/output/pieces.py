"""A mesh cut into pieces on which a viewer's linear interpolation shows a polynomial well."""

import math

import numpy as np

from .._arrays import Array, Ragged, offsets_of, ranges
from ..meshes.checks.polyhedra import Polyhedra
from ..meshes.topology import Topology, resolution
from .simplices import Pieces, curved_simplices, flat_simplices, joined, parts_for_curves

_FEWEST, _MOST = 5_000, 300_000  # the points that the default subdivision keeps between, where it can


def default_subdivisions(topology: Topology, degree: int) -> int:
    """Enough to show the degree: more on a coarse plane mesh, and fewer where the file would be large."""
    dim = topology.dim
    if degree < 2:
        return 0
    count = degree if dim == 2 or most_points(topology, degree) <= _MOST / 3 else degree - 1
    while dim == 2 and count < 4 * degree and most_points(topology, count + 1) <= _FEWEST:
        count += 1
    while count > 1 and most_points(topology, count) > _MOST:
        count -= 1
    return count if count > 1 else 0


def most_points(topology: Topology, subdivisions: int) -> int:
    """A bound on the number of points that `cut` gives."""
    return len(topology.cell_simplices.values) * math.comb(max(subdivisions, 1) + topology.dim, topology.dim)


def cut(topology: Topology, subdivisions: int, part: slice = slice(None)) -> Pieces:
    """With no subdivisions, flat convex cells stay whole. Viewers misjudge the others, which become simplices.

    In 3D all then do: VTK gives no volume to a tetrahedron that is called a polyhedron, and meshio reads no mixture.
    `part` takes only a run of the cells.
    """
    every, plain = np.arange(topology.n_cells), ~topology.curved_cells
    simplex = topology.cell_faces.sizes == topology.dim + 1
    whole = np.zeros(len(every), bool) if subdivisions or simplex.all() else plain & _is_convex(topology.flat)
    if topology.dim == 3 and (whole & ~simplex).all():
        return _polyhedra(topology, every[part])
    chosen = np.zeros(len(every), bool)
    chosen[part] = True
    whole &= chosen & (topology.dim == 2)
    rest = flat_simplices(topology, every[chosen & plain & ~whole], max(subdivisions, 1))
    if (chosen & ~plain).any():
        rest = joined([rest, _curved(topology, subdivisions, part)])
    if not whole.any():
        return rest
    loops, triangles = topology.cell_points.take(every[whole]), np.asarray(rest.corners)
    cells = np.concatenate([every[whole], rest.cells])
    order = np.argsort(cells, kind="stable")
    corners = Ragged.from_sizes(
        np.concatenate([np.arange(len(loops.values)), triangles.ravel() + len(loops.values)]),
        np.concatenate([loops.sizes, np.full(len(triangles), 3)]),
    )
    return Pieces(
        np.concatenate([topology.points[loops.values], rest.points]),
        np.concatenate([every[whole][loops.rows], rest.point_cells]),
        corners.take(order),
        cells[order],
    )


def _curved(topology: Topology, subdivisions: int, part: slice) -> Pieces:
    """The curved cells, cut at least finely enough to look it. The last are kept, for a series in time."""
    cells, parts, dim = np.flatnonzero(topology.curved_cells), parts_for_curves(topology), topology.dim
    while parts > 1 and topology.cell_simplices.sizes[cells].sum() * math.comb(parts + dim, dim) > 2 * _MOST:
        parts -= 1
    parts = max(parts, subdivisions)
    if topology.cache.get(Pieces, (0,))[0] != (parts, part):
        cells = np.intersect1d(cells, np.arange(topology.n_cells)[part])
        topology.cache[Pieces] = (parts, part), curved_simplices(topology, cells, parts)
    pieces: Pieces = topology.cache[Pieces][1]
    return pieces


def _polyhedra(topology: Topology, cells: Array) -> Pieces:
    """Those with the fewest points first: meshio gives out the cell data in that order, whatever the file's."""
    cells, stride = cells[np.argsort(topology.cell_points.sizes[cells], kind="stable")], len(topology.points)
    vertices, counts = topology.cell_points.take(cells), topology.cell_faces.sizes[cells]
    loops = topology.side_points.take(ranges(topology.cell_faces.offsets[cells], counts))
    owners = np.repeat(np.arange(len(cells)), counts)[loops.rows]
    numbers = np.searchsorted(vertices.rows * stride + vertices.values, owners * stride + loops.values)
    corners = Polyhedra(Ragged(numbers, loops.offsets), offsets_of(counts))
    return Pieces(topology.points[vertices.values], cells[vertices.rows], corners, cells)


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
