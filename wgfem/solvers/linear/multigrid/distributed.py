"""The multigrid's iteration in PETSc: distributed vectors, a matrix and a preconditioner, and any of its KSPs."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...._arrays import Array
from .iteration import RESTARTS, STEPS, Iteration

if TYPE_CHECKING:
    from petsc4py.PETSc import Vec

PREFIX = "multigrid_"
"""Of the KSP's options."""


class _Shell:
    """A linear map as PETSc calls it. Its vectors hold what a rank owns; the map's hold all of the rank's cells."""

    def __init__(self, iteration: Iteration, act: Callable[[Array], Array]) -> None:
        self._share, self._dtype, self._act = iteration.share, iteration.dtype, act
        self.own = np.flatnonzero(np.broadcast_to(self._share.owned, self._share.size))

    def spread(self, vector: Vec) -> Array:
        local = np.zeros(self._share.size + 1)
        local[self.own] = vector.array_r
        self._share.add_up(local[:-1])
        return local

    def mult(self, _: object, vector: Vec, result: Vec) -> None:
        result.array[:] = self._act(self.spread(vector).astype(self._dtype, copy=False))[self.own]

    apply = mult


def solve_in(petsc: Any, iteration: Iteration, residual: Array, goal: float) -> tuple[Array, float, int]:
    """As `Iteration.solve`. The matrix stays the sum of the cells' own, to save an assembled one's memory."""
    communicator, shell = iteration.share.team.communicator, _Shell(iteration, iteration.product)
    sizes = (len(shell.own), iteration.share.total)
    matrix = petsc.Mat().createPython((sizes, sizes), shell, comm=communicator)
    matrix.setUp()
    ksp, (found, wanted) = petsc.KSP().create(communicator), matrix.createVecs()
    try:
        ksp.setOptionsPrefix(PREFIX)
        ksp.setOperators(matrix)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(STEPS)
        ksp.setTolerances(rtol=goal, max_it=STEPS * RESTARTS)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(_Shell(iteration, iteration.precondition))
        ksp.setFromOptions()
        wanted.array[:] = residual[shell.own]
        ksp.solve(wanted, found)
        return shell.spread(found), ksp.getResidualNorm(), ksp.getIterationNumber()
    finally:  # on several ranks, what Python drops is not freed
        for made in (ksp, matrix, found, wanted):
            made.destroy()
