"""Condensation, linear and nonlinear solvers, and time steps. Nothing here knows a PDE."""

from .linear.multifrontal import Multifrontal
from .linear.pardiso import Pardiso
from .linear.petsc import PETSc
from .linear.solver import LinearSolver, SuperLU
from .nonlinear.automatic import Automatic
from .nonlinear.solver import Newton, NonlinearSolver, Picard

__all__ = [
    "Automatic",
    "LinearSolver",
    "Multifrontal",
    "Newton",
    "NonlinearSolver",
    "PETSc",
    "Pardiso",
    "Picard",
    "SuperLU",
]
