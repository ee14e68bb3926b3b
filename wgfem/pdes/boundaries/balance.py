"""Refusing boundary data that would fill or drain a closed domain."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Array
from ..._errors import ProblemError, place
from ...meshes import Mesh
from ...meshes.periodic import Gluing
from .boundary import Boundary


def require_balance(
    mesh: Mesh,
    gluing: Gluing,
    boundaries: Sequence[Boundary],
    openings: Array,
    time: float,
    cure: str,
    sources: Array | None = None,
) -> None:
    """The boundaries give a vector's values, or a scalar's loads. A piece with none of the `openings` is closed.

    `sources` is (2, n_cells): the integrals of a source and of its absolute value.
    """
    closed = gluing.free_cells(openings)
    if not closed.any():
        return
    inflow, scale = np.zeros((2, mesh.n_cells)) if sources is None else sources.copy()
    for part in boundaries:
        for given in part.given:
            if (given.part is None) != bool(part.shape):
                values, weights = (
                    part.values(given, time),
                    part.quadrature.weights * given.chosen[:, None, None],
                )
                inward, size = values, np.abs(values)
                if part.shape:
                    inward, size = -(values * part.normals).sum(axis=0), np.linalg.norm(values, axis=0)
                np.add.at(inflow, mesh.face_cells[part.faces, 0], (inward * weights).sum(axis=(1, 2)))
                np.add.at(scale, mesh.face_cells[part.faces, 0], (size * weights).sum(axis=(1, 2)))
    pieces = gluing.pieces
    inflow, scale = np.bincount(pieces, inflow * closed), np.bincount(pieces, scale)
    for piece in np.flatnonzero(np.abs(inflow) > 0.01 * scale):
        where = f" around {place(mesh.cell_centroids[pieces == piece][0])}" if len(scale) > 1 else ""
        raise ProblemError(
            f"The data give a net {'inflow' if inflow[piece] > 0 else 'outflow'} of {abs(inflow[piece]):.4g} "
            f"{f'at t = {time:g} ' if time else ''}for the closed domain{where}, which is "
            f"{abs(inflow[piece]) / scale[piece]:.2%} of their size, and the flow is incompressible. "
            f"Balance the inflow and the outflow, or open a boundary with a {cure} condition."
        )
