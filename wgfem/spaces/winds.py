"""A computed velocity as the wind of another problem, in the form that conserves what it carries."""

from collections.abc import Mapping

import attrs
import numpy as np

from .._arrays import Array
from .._data import Data
from .._errors import ProblemError
from ..meshes import Mesh
from ..meshes.mesh import same_mesh, topology_of
from .batches import Batch
from .calculus import coefficients_of, gradient, lift, restrict
from .fields import Field, Wind, collect, local_coefficients, values_of
from .operators import Operator, dot, trace
from .patches import Quadrature
from .polynomials import degree_of, dimension, resized
from .reconstruction import reconstruct
from .space import Block, Function, WeakSpace


@attrs.frozen
class _Blowing(WeakSpace):
    """A vector in each cell, and its outward component on each face."""

    degree: int
    face_degree: int

    def blocks(self, dim: int) -> Mapping[str, Block]:
        return {"interior": Block("cell", self.degree, (dim,)), "outward": Block("side", self.face_degree)}

    def value(self, u: Function) -> Operator:
        return u.interior


def projected_wind(data: Data, mesh: Mesh, degree: int) -> Wind:
    """The wind itself if it is on this mesh; or else its projection, with one flux through each face."""
    if isinstance(data, Field) and data.mesh.dim != mesh.dim:
        raise ProblemError(f"The wind is {data.mesh.dim}D and the mesh is {mesh.dim}D. Make them agree.")
    if isinstance(data, Wind) and same_mesh(data.mesh, mesh):
        return data
    normal_trace = np.empty((mesh.n_faces, dimension(mesh.dim - 1, degree)))

    def local(batch: Batch) -> Array:
        inside, around = (Quadrature(patches, 2 * degree + 6) for patches in (batch.interior, batch.boundary))
        values, on_faces = (
            values_of(data, rule.points, "the wind", (mesh.dim,)) for rule in (inside, around)
        )
        outward = around.moments(dot(on_faces, batch.normal), degree)
        normal_trace[batch.faces] = outward * topology_of(mesh).side_signs[batch.sides, None]
        return inside.moments(values, degree)

    return Wind(mesh, collect(mesh, degree, local).coefficients, normal_trace)


def net_outflows(wind: Wind) -> Array:
    """(n_cells,) the flux out of each cell; zero where that is rounding."""
    topology = topology_of(wind.mesh)
    fluxes = (wind.normal_trace[:, 0] * np.sqrt(topology.face_measures))[topology.cell_faces.values]
    net = topology.cell_faces.sum(fluxes * topology.side_signs)
    return net * (np.abs(net) > 1e-9 * np.abs(fluxes).max())


def wind_on(
    wind: Wind, batch: Batch, carried: int, inside: Quadrature, around: Quadrature
) -> tuple[Array, Array, Array]:
    """R w in the cells, ŵ·n on their faces, and the divergence, for carrying polynomials φ of degree `carried`.

    They meet (R w, ∇φ) + (divergence, φ) = <ŵ·n, φ>.
    """
    face_degree = degree_of(batch.dim - 1, wind.normal_trace.shape[-1])
    outward = wind.normal_trace[batch.faces] * topology_of(wind.mesh).side_signs[batch.sides, None]
    unknowns = {("", "interior"): local_coefficients(wind, batch), ("", "outward"): outward[None]}
    w = Function("", _Blowing(wind.degree, face_degree), batch)
    leak = w.outward - dot(restrict(w.value), w.normal)
    low, degree = max(wind.degree - 1, 0), max(carried - 1, face_degree)
    divergence = trace(gradient(w.value)) + lift(leak, low)
    blowing = coefficients_of(reconstruct(w.value, leak, degree, low), unknowns)
    sources = coefficients_of(divergence, unknowns)
    if batch.curved and low:  # projecting ŵ·n onto a curved face leaves sources with no sum: blow those away
        sides = outward[..., 0] * np.sqrt(wind.mesh.face_measures[batch.faces])
        stray = sources * (np.abs(sides.sum(axis=1)) <= 1e-9 * np.abs(sides).sum(axis=1))[:, None, None]
        slopes = (
            batch.derivative(degree + 1)[:, :, 0, :, 1:]
            .swapaxes(0, 1)
            .reshape(len(stray), blowing[:, 0].size, -1)
        )
        potential = np.linalg.solve(slopes.mT @ slopes, resized(stray, slopes.shape[-1] + 1)[..., 1:].mT)
        blowing = blowing + (slopes @ potential).reshape(len(stray), batch.dim, 1, -1).swapaxes(0, 1)
        sources = sources - stray
    return inside.values(blowing, degree), around.values(outward, face_degree), inside.values(sources, low)
