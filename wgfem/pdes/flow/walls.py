"""Slip on polygons that stand for curved walls."""

import attrs
import numpy as np

from ..._arrays import Array
from ...forms import BilinearForm, dot, inner
from ...forms.cells import Argument, Cells, operator_of
from ...forms.integrals import Integral
from ...meshes import Mesh
from ...meshes.mesh import topology_of
from ...spaces import project, restrict
from ...spaces.operators import Operator
from ...spaces.space import Function
from ..boundaries.boundary import Boundary

_CORNER = np.radians(50)  # faces that meet at a greater angle form a real corner


def bent(mesh: Mesh, faces: Array) -> Array:
    """Which of these boundary faces meet another at a slight angle, as the sides of a polygon for a circle do."""
    from scipy.sparse import csr_array

    outer = mesh.boundary_faces
    loops = topology_of(mesh).faces.take(outer)
    incidence = csr_array((np.ones(len(loops.values)), loops.values, loops.offsets), copy=True)
    own = incidence[outer.searchsorted(faces)]
    common = (own @ incidence.T).tocoo()
    first, second = (part[common.data >= mesh.dim - 1] for part in common.coords)
    chords = np.linalg.norm(mesh.face_normals[faces[first]] - mesh.face_normals[outer[second]], axis=1)
    chords[topology_of(mesh).bowed_faces[outer[second]]] = (
        0  # a true curve is no evidence against its neighbour
    )
    return np.bincount(first, (chords > 1e-5) & (chords < 2 * np.sin(_CORNER / 2)), len(faces)) > 0


def slip_freely(boundary: Boundary) -> None:
    """On bent faces only the net flux vanishes. If u·n did at every point, each vertex would stop the flow."""
    loose = bent(boundary.mesh, boundary.faces) & ~topology_of(boundary.mesh).bowed_faces[boundary.faces]
    boundary.fix(0, "normal", ~loose)
    boundary.fix(0, "flux", loose)
    if loose.any():
        boundary.add(_WallPressure(boundary.faces[loose]))


@attrs.frozen(eq=False)
class _WallPressure(BilinearForm):
    """<p - its mean on the face, v̂·n>: the wall still bears the pressure, so that a still fluid stays at rest."""

    faces: Array
    trial = "pseudostress"
    test = "velocity"

    def local(self, sigma: Argument, v: Argument, cells: Cells) -> Integral:
        return -inner(cells.on_boundary(self.faces) * operator_of(sigma, _uneven), dot(v.trace, cells.normal))


def _uneven(sigma: Function) -> Operator:
    on_faces = restrict(sigma.isotropic)
    return on_faces - project(on_faces, 0)
