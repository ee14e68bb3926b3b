"""What the tests of meshes share."""

import numpy as np
from scipy.spatial import KDTree

from wgfem.meshes.mesh import topology_of

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


def sides_match(mesh, axis):
    """Whether each face of one side, moved across the box, has the centroid, measure and points of one opposite."""
    low, high = (mesh.boundaries[name] for name in SIDES[axis])
    shift = np.eye(mesh.dim)[axis] * np.ptp(mesh.points[:, axis])
    distances, nearest = KDTree(mesh.face_centroids[high]).query(mesh.face_centroids[low] + shift)
    corners = [mesh.points[topology_of(mesh).faces.take(faces).values] for faces in (low, high)]
    return (
        len(low) == len(high) == len(set(nearest))
        and distances.max() < 1e-11
        and np.allclose(mesh.face_measures[low], mesh.face_measures[high[nearest]], rtol=1e-7, atol=0)
        and KDTree(corners[1]).query(corners[0] + shift)[0].max() < 1e-11
    )


def aspect_ratios(mesh):
    """The longest over the shortest axis of each cell's ellipsoid of inertia, from its simplices."""
    simplices = topology_of(mesh).cell_simplices
    arms = simplices.values - mesh.cell_centroids[simplices.rows, None]
    sums, measures = arms.sum(axis=1), np.abs(np.linalg.det(arms[:, 1:] - arms[:, :1]))
    moments = measures[:, None, None] * (arms.mT @ arms + sums[:, :, None] * sums[:, None])
    axes = np.linalg.eigvalsh(simplices.sum(moments))
    return np.sqrt(axes[:, -1] / axes[:, 0])


def face_counts(mesh):
    return np.bincount(mesh.face_cells[mesh.face_cells >= 0])


def assert_same_domain(new, old):
    """The measures of the whole, of its boundary and of all that is named agree, and so do their moments."""

    def moments(mesh):
        cells = {"*": np.arange(mesh.n_cells), **mesh.regions}.values()
        faces = {"*": mesh.boundary_faces, **mesh.boundaries}.values()
        return [mesh.cell_measures[i] @ np.c_[mesh.cell_centroids[i], np.ones(len(i))] for i in cells] + [
            mesh.face_measures[i] @ np.c_[mesh.face_centroids[i], np.ones(len(i))] for i in faces
        ]

    assert (list(new.regions), list(new.boundaries)) == (list(old.regions), list(old.boundaries))
    for a, b in zip(moments(new), moments(old)):
        assert np.abs(a - b).max() <= 1e-9 * np.abs(b).max()
