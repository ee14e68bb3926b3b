"""Weak Galerkin finite elements on polygonal and polyhedral meshes."""

from . import forms, meshes, solvers, spaces
from ._errors import ConvergenceError, MeshError, ProblemError, WgfemError, WgfemWarning
from ._version import __version__
from .forms import BilinearForm, LinearForm, TrilinearForm
from .meshes import Mesh
from .output.pictures import plot_mesh
from .output.series import TimeSeries
from .pdes.conditions import Dirichlet, Flux, Neumann, Pressure, Slip, Traction, Velocity
from .pdes.darcy.problem import Darcy
from .pdes.flow.problem import NavierStokesPseudostress, Stokes
from .pdes.problem import Problem
from .pdes.saving import load
from .pdes.solution import Solution
from .solvers import NonlinearSolver
from .spaces import WeakSpace
from .systems.equations import FreeConstant
from .verification.contracts import check_form, check_mesh, check_problem, check_solver, check_space
from .verification.convergence import convergence_study
from .verification.manufactured import Manufactured, ManufacturedFlow

__all__ = [
    "BilinearForm",
    "ConvergenceError",
    "Darcy",
    "Dirichlet",
    "Flux",
    "FreeConstant",
    "LinearForm",
    "Manufactured",
    "ManufacturedFlow",
    "Mesh",
    "MeshError",
    "NavierStokesPseudostress",
    "Neumann",
    "NonlinearSolver",
    "Pressure",
    "Problem",
    "ProblemError",
    "Slip",
    "Solution",
    "Stokes",
    "TimeSeries",
    "Traction",
    "TrilinearForm",
    "Velocity",
    "WeakSpace",
    "WgfemError",
    "WgfemWarning",
    "__version__",
    "check_form",
    "check_mesh",
    "check_problem",
    "check_solver",
    "check_space",
    "convergence_study",
    "forms",
    "load",
    "meshes",
    "plot_mesh",
    "solvers",
    "spaces",
]
