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
