"""Linear and nonlinear solvers, and time steps. Nothing here knows a PDE or a form."""

from .linear.iterative import Multigrid
from .linear.multifrontal import Multifrontal
from .linear.pardiso import Pardiso
from .linear.petsc import PETSc
from .linear.solver import LinearSolver, SuperLU
from .nonlinear.automatic import Automatic
from .nonlinear.solver import Newton, NonlinearSolver, Picard
from .stepping.schemes import BDF2, BDF3, Euler, TimeScheme

__all__ = [
    "BDF2",
    "BDF3",
    "Automatic",
    "Euler",
    "LinearSolver",
    "Multifrontal",
    "Multigrid",
    "Newton",
    "NonlinearSolver",
    "PETSc",
    "Pardiso",
    "Picard",
    "SuperLU",
    "TimeScheme",
]
