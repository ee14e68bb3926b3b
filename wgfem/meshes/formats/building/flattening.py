"""The 2D mesh that one layer of 3D cells stands for, as finite volume codes write it."""

from collections.abc import Collection

import numpy as np

from ...._arrays import Ragged
from ...._errors import MeshError
from ...mesh import Mesh, PolygonMesh, renamed, topology_of
from ...topology import set_keys


def flattened(mesh: Mesh, empty: Collection[str]) -> Mesh:
    """The cells keep their numbers. Boundaries that are `empty` lie across the axis that goes."""
    topology = topology_of(mesh)
    points, faces, outer = topology.points, topology.given_faces, mesh.boundary_faces
    across = np.zeros(3)
    for name in empty:
        across += mesh.face_measures[mesh.boundaries[name]] @ np.abs(mesh.face_normals[mesh.boundaries[name]])
    for axis in [axis for axis in (2, 1, 0) if across[axis] >= across.max() / 1000]:
        heights = (mesh.points[:, axis] - mesh.points[:, axis].min()) / np.ptp(mesh.points[:, axis])
        low = heights < 0.5
        floors = outer[np.logical_and.reduceat(low[faces.values], faces.offsets[:-1])[outer]]
        cells, first = np.unique(mesh.face_cells[floors, 0], return_index=True)
        whole = len(np.unique(set_keys(faces.take(floors)))) == len(cells) == mesh.n_cells
        if whole and np.minimum(heights, 1 - heights).max() < 1e-4:
            break
    else:
        raise MeshError(
            "It is not one layer of cells between two planes such as z = 0 and z = 1, so it stands for no 2D mesh. "
            "Read it without dim=2."
        )
    number, loops = np.cumsum(low) - 1, faces.take(floors[first])
    plane = PolygonMesh(
        np.delete(points[: len(low)][low], axis, axis=1), Ragged(number[loops.values], loops.offsets)
    )
    boundaries = {}
    for name, members in mesh.boundaries.items():
        corners = faces.take(members)
        edges = Ragged(number[corners.values], corners.offsets).keep(low[corners.values])
        found = topology_of(plane).find_faces(edges)[1]
        if len(found) or not len(members):
            boundaries[name] = found
    return renamed(plane, boundaries=boundaries, regions=mesh.regions, cell_data=mesh.cell_data)
