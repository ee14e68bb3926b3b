"""The true traction on a flow's boundary, from the residual of its equations."""

import attrs
import numpy as np

from ..._arrays import Array
from ...meshes import Mesh
from ...meshes.mesh import topology_of
from ...spaces.faces import face_rule, turn
from ...spaces.fields import Field
from ...spaces.patches import Patches
from ...spaces.polynomials import degree_of, dimension, resized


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
    turned: Array | None
    """A mask of the faces on which the loads and the trace follow the curved normal."""

    def rule(self, faces: Array) -> tuple[Array, Array, Array]:
        """Points (d, faces, 1, q), their weights, and the traction that the fluid exerts there."""
        rule, normals = face_rule(self.mesh, faces, 2 * self.velocity.degree + 2)
        return rule.points, rule.weights, self._values(faces, rule.points, normals, self.loads[faces])

    def shear(self, faces: Array, points: Array, normals: Array) -> Array:
        """(n, d) the part along the wall, at one point (n, d) of each face, which has these normals (n, d)."""
        loads, flat = self.loads[faces], ~topology_of(self.mesh).bowed_faces[faces]
        # Top modes only stabilise; but on a curved face the pressure has a share in them.
        loads[flat, :, dimension(self.mesh.dim - 1, self.velocity.degree - 1) :] = 0
        values = self._values(faces, points.T[..., None, None], normals.T[..., None, None], loads)[
            ..., 0, 0
        ].T
        return values - normals * (values * normals).sum(axis=1, keepdims=True)

    def _values(self, faces: Array, points: Array, normals: Array, loads: Array) -> Array:
        mesh, trace, cells = self.mesh, self.trace[faces], self.mesh.face_cells[faces, 0]
        degree, patches = (
            degree_of(mesh.dim - 1, loads.shape[-1]),
            Patches.of_faces(topology_of(mesh), faces[:, None]),
        )
        if self.turned is not None and (own := self.turned[faces]).any():
            degree += 3
            plain = loads, trace
            loads, trace = (resized(part, dimension(mesh.dim - 1, degree)) for part in plain)
            loads[own], trace[own] = (turn(mesh, faces[own], part[own], degree) for part in plain)
        local = points.transpose(1, 2, 0, 3) - patches.origins[..., None]
        values = np.einsum("cim,cfmq->icfq", loads, patches.basis(degree, local))
        values += self.pressure[cells, None, None] * normals
        if self.viscosity is not None:
            at = np.repeat(cells, points.shape[-1]), points.reshape(mesh.dim, -1).T
            if degree:
                slopes = np.einsum("cim,jcfmq->ijcfq", trace, patches.slopes(degree, local))
            else:
                slopes = np.moveaxis(self.velocity.gradient().in_cells(*at), 0, -1).reshape(
                    mesh.dim, *points.shape
                )
            # With div u = 0, (∇u)ᵀ n = n·∇u - n div u, in which the derivatives across the wall cancel.
            transposed = (slopes * normals[:, None]).sum(axis=0) - normals * np.trace(slopes)
            values += self.viscosity.in_cells(*at).reshape(points.shape[1:]) * transposed
        return -values
