"""The true traction on a flow's boundary, from the residual of its equations."""

import attrs
import numpy as np

from ..._arrays import Array
from ...meshes import Mesh
from ...meshes.mesh import topology_of
from ...spaces.fields import Field
from ...spaces.patches import Patches, Quadrature
from ...spaces.polynomials import degree_of, dimension


@attrs.frozen(eq=False)
class Tractions:
    """Polynomials on the faces are (n_faces, d, m)."""

    mesh: Mesh
    loads: Array
    """What balances the equations of each face: the scheme's own stress times the outward normal."""
    pressure: Array
    """(n_cells,) a constant that those loads lack."""
    trace: Array
    velocity: Field
    viscosity: Field | None
    """Dynamic; given if the loads lack the stress's part ν (∇u)ᵀ."""

    def rule(self, faces: Array) -> tuple[Array, Array, Array]:
        """Points (d, faces, 1, q), their weights, and the traction that the fluid exerts there."""
        patches = Patches.of_faces(topology_of(self.mesh), faces[:, None])
        rule = Quadrature(patches, 2 * self.velocity.degree + 2)
        return rule.points, rule.weights, self._values(faces, patches, rule.points, self.loads.shape[-1])[0]

    def shear(self, faces: Array, points: Array) -> Array:
        """(n, d) the part along the wall, at one point (n, d) of each face."""
        patches = Patches.of_faces(topology_of(self.mesh), faces[:, None])
        size = dimension(self.mesh.dim - 1, self.velocity.degree - 1)  # the top modes only stabilise
        values, normals = self._values(faces, patches, points.T[..., None, None], size)
        return (values - normals * (values * normals).sum(axis=0))[..., 0, 0].T

    def _values(self, faces: Array, patches: Patches, points: Array, size: int) -> tuple[Array, Array]:
        mesh, local = self.mesh, points.transpose(1, 2, 0, 3) - patches.origins[..., None]
        degree, cells = degree_of(mesh.dim - 1, self.loads.shape[-1]), mesh.face_cells[faces, 0]
        normals = mesh.face_normals[faces].T[..., None, None]
        values = np.einsum(
            "cim,cfmq->icfq", self.loads[faces, :, :size], patches.basis(degree, local)[:, :, :size]
        )
        values += self.pressure[cells, None, None] * normals
        if self.viscosity is not None:
            at = np.repeat(cells, points.shape[-1]), points.reshape(mesh.dim, -1).T
            if degree:
                slopes = np.einsum("cim,jcfmq->ijcfq", self.trace[faces], patches.slopes(degree, local))
            else:
                slopes = np.moveaxis(self.velocity.gradient().in_cells(*at), 0, -1).reshape(
                    mesh.dim, *points.shape
                )
            # With div u = 0, (∇u)ᵀ n = n·∇u - n div u needs only the derivatives along the wall.
            transposed = (slopes * normals[:, None]).sum(axis=0) - normals * np.trace(slopes)
            values += self.viscosity.in_cells(*at).reshape(points.shape[1:]) * transposed
        return -values, normals
