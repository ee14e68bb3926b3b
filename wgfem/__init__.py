"""Weak Galerkin finite elements on polygonal and polyhedral meshes."""

from . import forms, meshes, solvers, spaces
from ._errors import ConvergenceError, MeshError, ProblemError, WgfemError, WgfemWarning
from ._version import __version__
from .forms import BilinearForm, LinearForm, TrilinearForm
from .meshes import Mesh
from .output.animation import Animation
from .output.pictures import plot_mesh
from .output.series import TimeSeries
from .pdes.boundaries.conditions import (
    Condition,
    Dirichlet,
    Flux,
    Neumann,
    Periodic,
    Pressure,
    Robin,
    Slip,
    Traction,
    Velocity,
)
from .pdes.darcy.problem import Darcy
from .pdes.darcy.solution import DarcySolution
from .pdes.flow.outlet import Outlet
from .pdes.flow.problem import NavierStokesPseudostress, Stokes
from .pdes.flow.solution import FlowSolution
from .pdes.loading import load
from .pdes.problem import Problem
from .pdes.solution import Solution
from .pdes.sources import PointSource
from .pdes.transport.problem import Transport
from .pdes.transport.solution import TransportSolution
from .solvers import NonlinearSolver
from .spaces import WeakSpace
from .systems.equations import FreeConstant
from .verification.contracts import check_form, check_mesh, check_problem, check_solver, check_space
from .verification.convergence import convergence_study
from .verification.manufactured import Manufactured, ManufacturedFlow

__all__ = [
    "Animation",
    "BilinearForm",
    "Condition",
    "ConvergenceError",
    "Darcy",
    "DarcySolution",
    "Dirichlet",
    "FlowSolution",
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
    "Outlet",
    "Periodic",
    "PointSource",
    "Pressure",
    "Problem",
    "ProblemError",
    "Robin",
    "Slip",
    "Solution",
    "Stokes",
    "TimeSeries",
    "Traction",
    "Transport",
    "TransportSolution",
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
