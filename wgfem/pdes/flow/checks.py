"""What is refused or doubted in a flow."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Array
from ..._errors import ProblemError, place, warn
from ...meshes import Mesh
from ...meshes.mesh import topology_of
from ...meshes.periodic import Gluing
from ..boundaries.boundary import Boundary, Part, faces_of
from ..boundaries.conditions import Slip, Traction
from .fluid import Fluid
from .solution import FlowSolution
from .walls import bent


def require_hold(mesh: Mesh, gluing: Gluing, boundaries: Sequence[Boundary], fluid: Fluid) -> None:
    """A steady flow is undetermined if a motion that causes no stress can be added to it."""
    dim, pieces = mesh.dim, gluing.pieces
    turns = np.eye(3)[2:] if dim == 2 else np.eye(3)
    count = dim + len(turns) * fluid.newtonian
    centre, size = mesh.points.mean(axis=0), np.ptp(mesh.points, axis=0).max()

    def motions(points: Array) -> Array:
        """(..., count, d) the uniform velocities, then the rotations, at points (..., d)."""
        arms = np.zeros((*points.shape[:-1], 1, 3))
        arms[..., 0, :dim] = (points - centre) / size
        uniform = np.broadcast_to(np.eye(dim), (*points.shape[:-1], dim, dim))
        return np.concatenate([uniform, np.cross(turns, arms)[..., :dim]], axis=-2)[..., :count, :]

    held = np.zeros((pieces.max() + 1, count, count))
    held[pieces[fluid.drag > 0]] = np.eye(count)
    for part in boundaries:
        own = pieces[mesh.face_cells[part.faces, 0]]
        held[
            own[
                part.fixed("all")
                | (bool(part.terms) and not isinstance(part.condition, Slip) and part.fixed("normal"))
            ]
        ] += np.eye(count)
        if part.fixed("normal", "tangential", "flux").any():
            moving, normals = (
                motions(part.quadrature.points[:, :, 0].transpose(1, 2, 0)),
                part.normals[:, :, 0],
            )
            across = np.einsum("fqmi,ifq->fqm", moving, np.broadcast_to(normals, (dim, *moving.shape[:2])))
            weights = part.quadrature.weights[:, 0] / mesh.face_measures[part.faces, None]
            normal = np.einsum("fq,fqm,fqn->fmn", weights, across, across)
            mean = np.einsum("fq,fqm->fm", weights, across)
            along = np.einsum("fq,fqmi,fqni->fmn", weights, moving, moving) - normal
            kinds: tuple[tuple[Part, Array], ...] = (
                ("normal", normal),
                ("tangential", along),
                ("flux", mean[:, :, None] * mean[:, None]),
            )
            for kind, matrices in kinds:
                np.add.at(held, own[part.fixed(kind)], matrices[part.fixed(kind)])
        for faces, partners in part.pairs:
            gaps = motions(mesh.face_centroids[faces]) - motions(mesh.face_centroids[partners])
            np.add.at(held, pieces[mesh.face_cells[faces, 0]], gaps @ gaps.mT)
    values = np.linalg.eigvalsh(held)
    for piece in np.flatnonzero(values[:, 0] <= 1e-12 * values[:, -1]):
        slides, directions = np.linalg.eigh(held[piece, :dim, :dim])
        free = directions[:, 0] * np.sign(directions[np.abs(directions[:, 0]).argmax(), 0])
        motion = (
            f"slide along {place(free.round(6) + 0.0)}" if slides[0] <= 1e-12 * values[piece, -1] else "turn"
        )
        raise ProblemError(
            f"Nothing holds the fluid around {place(mesh.cell_centroids[pieces == piece][0])}: it can {motion} "
            "at any speed, so it has no one steady flow. Give a Velocity on some part of the boundary."
        )


def warn_if_stresses_differ(mesh: Mesh, boundaries: Sequence[Boundary], fluid: Fluid) -> None:
    slipping = faces_of(boundaries, lambda part: isinstance(part.condition, Slip))
    round_faces = (
        slipping[bent(mesh, slipping) | topology_of(mesh).bowed_faces[slipping]]
        if len(slipping)
        else slipping
    )
    if fluid.varies:
        cause = "The viscosity varies"
    elif len(round_faces):
        cause = f"The Slip wall near {place(mesh.face_centroids[round_faces[0]])} is not flat"
    else:
        return
    warn(
        f'{cause}, and then the default stress, ν∇u, is not that of a real fluid. Give stress="newtonian"; '
        'or stress="gradient", if you mean that equation.'
    )


def inflow_doubt(solution: FlowSolution, boundaries: Sequence[Boundary], fluid: Fluid) -> str | None:
    """With a `Traction` where the fluid enters, the problem is ill-conditioned at a high Reynolds number."""
    mesh, faces = solution.mesh, faces_of(boundaries, lambda part: isinstance(part.condition, Traction))
    inflow, cells = np.maximum(-solution.face_fluxes, 0), mesh.face_cells[faces, 0]
    reynolds = inflow[faces] / mesh.face_measures[faces] * mesh.cell_diameters[cells]
    reynolds *= (fluid.inverse_porosity / fluid.viscosity)[cells]
    if inflow[faces].sum() <= inflow[mesh.boundary_faces].sum() / 2 or reynolds.max() < 10:
        return None
    return (
        f"Most of the flow enters through a Traction, near {place(mesh.face_centroids[faces[reynolds.argmax()]])}, at "
        f"a cell Reynolds number of {reynolds.max():.0f}. Nothing holds its direction there, so small errors grow "
        "large. Use Pressure for an inlet."
    )
