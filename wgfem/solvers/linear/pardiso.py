"""Intel MKL's PARDISO, through the package py-mkl-pardiso."""

import importlib
import re
from typing import Any

import attrs
import numpy as np

from ..._errors import ConvergenceError, ProblemError
from ...systems.matrix import CondensedMatrix
from .solver import SINGULAR, LinearSolver, Solve, checked, lend, superlu

# PARDISO's iparm, counted from 0: METIS's order, no refinement of its own, and pivots perturbed only below 1e-20.
# Its default of 1e-13 would hit the small pivots that the cells' penalties leave.
_SETTINGS = {1: 2, 7: 0, 9: 20, 10: 0, 12: 0}


@attrs.frozen
class Pardiso(LinearSolver):
    """MKL's sparse LU, for x86 processors. It analyses the pattern once, and its residual is checked."""

    def __attrs_post_init__(self) -> None:
        try:
            importlib.import_module("pymklpardiso")
        except ImportError as error:
            raise ProblemError(
                f"solvers.Pardiso needs py-mkl-pardiso, which cannot be imported: {error}. "
                'On an x86 machine, install it with: pip install "wgfem[pardiso]"'
            ) from None

    def factor(self, matrix: CondensedMatrix) -> Solve:
        return checked(matrix, lambda: self._factor(matrix), lambda: superlu(matrix.tocsc(), pivot=0.1))

    def _factor(self, matrix: CondensedMatrix) -> Solve:
        from pymklpardiso import MTYPE_REAL_STRUCT_SYM, PardisoSolver

        sparse = matrix.tocsr()
        scale = np.abs(sparse.diagonal())
        scale = np.where(scale > 0, scale, 1) ** -0.5
        sparse.data *= np.repeat(scale, np.diff(sparse.indptr)) * scale[sparse.indices]
        idle: list[Any] = matrix.pattern.analyses.setdefault(Pardiso, [])
        try:
            if idle:
                handle = idle.pop()
                handle.refactor(sparse.data)
            else:
                handle = PardisoSolver(sparse, MTYPE_REAL_STRUCT_SYM, iparms=_SETTINGS)
        except RuntimeError as error:
            if re.search(r"memory|-[29]\b", str(error), re.IGNORECASE):
                raise MemoryError from None
            raise ConvergenceError(f"{SINGULAR} {error}") from None
        return lend(idle, handle, lambda vector: scale * handle.solve(scale * vector))
