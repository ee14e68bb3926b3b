"""Moving rounded points back into the planes of their faces, which makes the scheme exact again."""

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...checks.facets import Facets
from ...checks.precision import rounding_errors
from ...mesh import Mesh, PolyhedronMesh, topology_of

_MOST = 6000  # conditions: the work grows as their square, and so many take about a second
_FLAT = 1e-11


def with_plane_faces(mesh: PolyhedronMesh) -> Mesh:
    """The mesh with its points moved, by about their last digit, if that makes its flat faces truly so."""
    faces = topology_of(mesh).faces
    if not 0 < len(faces.values) - 3 * len(faces) <= 3 * _MOST:
        return mesh
    points, errors = mesh.points, rounding_errors(mesh.points)
    if not errors.any():
        return mesh
    # A coordinate that a whole face shares was not rounded apart, and a test such as x < 1e-9 must still find it.
    corners, freedom = topology_of(mesh).points[faces.values], np.zeros(topology_of(mesh).points.shape)
    level = np.minimum.reduceat(corners, faces.offsets[:-1]) == np.maximum.reduceat(
        corners, faces.offsets[:-1]
    )
    freedom[: len(points)] = errors / errors.max()
    np.multiply.at(freedom, faces.values, ~level[faces.rows])
    loops = faces.take(np.flatnonzero((faces.sizes > 3) & ~level.any(axis=1)))
    if len(loops.values) - 3 * len(loops) > _MOST:
        return mesh
    for _ in range(4):
        facets = Facets.of(points, loops)
        if (facets.warps <= _FLAT * facets.radii).all():
            break
        points = points + _least_moves(facets, freedom[: len(points)])
    if points is mesh.points or not (np.abs(points - mesh.points) <= 4 * errors).all():
        return mesh
    try:
        moved = PolyhedronMesh(points, mesh.cells)
    except MeshError:
        return mesh
    return moved if moved.n_faces == mesh.n_faces else mesh


def _least_moves(facets: Facets, freedom: Array) -> Array:
    """One step of Gauss and Newton: the heights of each face's corners are to be linear in the face's plane."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    loops, blocks, heights = facets.loops, [], []
    for rows, positions in loops.by_size():
        numbers, normals = loops.values[positions], (facets.areas[:, rows] / facets.measures[rows]).T
        spokes = facets.points[numbers] - facets.centres.T[rows, None]
        across = np.vecdot(spokes, normals[:, None])
        inside = (spokes - across[..., None] * normals[:, None]) / facets.radii[rows, None, None]
        linear = np.concatenate([inside, np.ones((*numbers.shape, 1))], axis=2)
        tests = np.linalg.svd(linear)[0][:, :, 3:].mT  # (faces, n - 3, n), blind to what is linear
        values = tests[..., None] * (normals[:, None] * freedom[numbers])[:, None]
        columns = np.broadcast_to(3 * numbers[:, None, :, None] + np.arange(3), values.shape)
        entries = Ragged.of(values.reshape(-1, 3 * numbers.shape[1]))
        blocks.append(
            sparse.csr_array((entries.values, columns.ravel(), entries.offsets), (len(entries), freedom.size))
        )
        heights.append(np.vecdot(tests, across[:, None]).ravel())
    slopes = sparse.vstack(blocks)
    gram = slopes @ slopes.T
    gram = gram + sparse.diags_array(1e-12 * gram.diagonal() + 1e-30)  # conditions may depend on one another
    factors = splu(gram.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return -freedom * (slopes.T @ factors.solve(np.concatenate(heights))).reshape(-1, 3)
