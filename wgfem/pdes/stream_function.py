"""The stream function of a plane flow."""

import numpy as np

from .._arrays import Array
from .._errors import ProblemError, warn
from ..meshes.mesh import topology_of
from ..meshes.topology import Topology
from ..spaces.batches import Batch
from ..spaces.fields import Field, collect


def stream_function(velocity: Field, fluxes: Array) -> Field:
    """The fluxes through the edges give ψ at the vertices; in each cell its curl is fitted to the velocity."""
    mesh, degree = velocity.mesh, velocity.degree + 1
    if mesh.dim != 2:
        raise ProblemError(
            "A flow in 3D has no scalar stream function. Use the vorticity, or trace streamlines."
        )

    def fit(batch: Batch) -> Array:
        along_x, along_y = batch.derivative(degree)[:, :, 0, :, 1:]
        curl = np.concatenate([along_y, -along_x], axis=1)  # (c, 2 m, basis without the constant)
        wanted = velocity.coefficients[batch.cells].reshape(len(batch.cells), -1, 1)
        found = np.linalg.solve(curl.mT @ curl, curl.mT @ wanted)
        return np.pad(found.mT, ((0, 0), (0, 0), (1, 0)))

    shape = collect(mesh, degree, fit)
    corners = topology_of(mesh).cell_points
    gaps = _at_vertices(topology_of(mesh), fluxes)[corners.values] - shape.in_cells(
        corners.rows, mesh.points[corners.values]
    )
    coefficients = shape.coefficients.copy()
    coefficients[:, 0] = corners.sum(gaps) / corners.sizes * np.sqrt(mesh.cell_measures)
    return Field(mesh, coefficients)


def _at_vertices(topology: Topology, fluxes: Array) -> Array:
    """The values whose difference along each edge is its flux, as nearly as can be."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    edges, count = topology.faces, len(topology.points)
    difference = csr_array(
        (np.tile([-1.0, 1.0], len(edges)), edges.values, edges.offsets), (len(edges), count), copy=True
    )
    laplacian = (difference.T @ difference).tocsc()
    order = np.lexsort(topology.points.T[::-1])
    free = np.delete(order, np.unique(connected_components(laplacian)[1][order], return_index=True)[1])
    values = np.zeros(count)
    values[free] = spsolve(laplacian[free][:, free], (difference.T @ fluxes)[free])
    if np.abs(difference @ values - fluxes).max() > 1e-3 * np.abs(fluxes).max() > 0:
        warn("The flow has sources, so it has no true stream function; this is the nearest fit.")
    return values
