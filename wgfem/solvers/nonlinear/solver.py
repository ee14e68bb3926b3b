"""The abstract nonlinear solver, and the two classical ones."""

from typing import Any

import attrs
import numpy as np

from ..._abstract import Abstract, abstractmethod, extensible
from ..._arrays import Array
from ..._errors import ConvergenceError, ProblemError
from ...systems.system import System
from ..linear.solver import LinearSolver

DEFAULT_TOL = 1e-10
_ROUNDING = 1e-7  # with no `tol` given, an update this small that no longer shrinks counts as rounding


def _positive(solver: object, attribute: Any, value: Any) -> None:
    if value is not None and not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
        raise ProblemError(
            f"The {attribute.name} of {type(solver).__name__} is {value!r}. Give a positive number."
        )


def _count(solver: object, attribute: Any, value: Any) -> None:
    if not isinstance(value, int | np.integer) or value < 1:
        raise ProblemError(
            f"The {attribute.name} of {type(solver).__name__} is {value!r}. Give a whole number from 1."
        )


def _linear_solver(solver: object, attribute: Any, value: Any) -> None:
    if value is not None and not isinstance(value, LinearSolver):
        raise ProblemError(
            f"`linear` is {value!r}. Give an instance of LinearSolver, such as solvers.SuperLU()."
        )


@extensible
@attrs.frozen(kw_only=True, slots=False)
class NonlinearSolver(Abstract):
    """A strategy for solving F(x) = 0. A subclass supplies `solve`; `wgfem.check_solver` tests it."""

    tol: float | None = attrs.field(default=None, validator=_positive)
    """Stop once the update is this small, relative to the solution. By default 1e-10, or else rounding."""
    absolute_tol: float | None = attrs.field(default=None, validator=_positive)
    """Stop once the update is this small in the problem's own norm: for a flow, ‖Δσ_0‖ in L2 plus ‖Δu‖ in L4."""
    max_iterations: int = attrs.field(default=100, validator=_count)
    linear: LinearSolver | None = attrs.field(default=None, validator=_linear_solver)
    """By default the fastest that is installed."""

    @abstractmethod
    def solve(self, system: System, x: Array) -> Array:
        """The vector at which `system.residual` vanishes, from the first guess x."""

    def converged(self, system: System, x: Array, update: Array) -> bool:
        """Record the iteration that led to x, and say whether it meets the tolerances: both, if both are given."""
        size = system.record(x, update)
        if not np.isfinite(size):
            raise ConvergenceError(f"{type(self).__name__} diverged: its update is no longer finite.")
        if self.absolute_tol is not None:
            return size <= (self.tol or 1) and system._distance(x - update, x) <= self.absolute_tol
        if self.tol is not None:
            return size <= self.tol
        recent = [step.update for step in system.history[-4:]]
        stalled = len(recent) == 4 and max(recent) < _ROUNDING and size >= 0.99 * recent[0]
        return size <= DEFAULT_TOL or stalled

    def _gave_up(self, system: System) -> ConvergenceError:
        return ConvergenceError(
            f"{type(self).__name__} did not converge in {self.max_iterations} iterations: the last update was "
            f"{system.history[-1].update:.1e} of the solution."
        )


@attrs.frozen(kw_only=True)
class Picard(NonlinearSolver):
    """The fixed-point iteration: solve with the advecting field w frozen at the last iterate."""

    def solve(self, system: System, x: Array) -> Array:
        for _ in range(self.max_iterations):
            update = -system.linearise(x, "picard").solve(system.residual(x))
            x = x + update
            if self.converged(system, x, update):
                return x
        raise self._gave_up(system)


@attrs.frozen(kw_only=True)
class Newton(NonlinearSolver):
    """Newton's method. With `damping`, a step is halved until the next correction is smaller than it."""

    max_iterations: int = attrs.field(default=40, validator=_count)
    damping: bool = True

    def solve(self, system: System, x: Array) -> Array:
        residual = system.residual(x)
        for _ in range(self.max_iterations):
            jacobian = system.linearise(x)
            step = -jacobian.solve(residual)
            length, size = 1.0, system.norm(step)
            residual = system.residual(x + step)
            # Deuflhard's natural monotonicity test, which no scaling of the equations can mislead.
            while self.damping and size > _ROUNDING * system.norm(x):
                if system.norm(jacobian.solve(residual)) <= (1 - length / 4) * size:
                    break
                length /= 2
                if length < 1 / 64:
                    system.record(x, step)
                    raise ConvergenceError(
                        f"{type(self).__name__} found no step that brings it nearer a solution."
                    )
                residual = system.residual(x + length * step)
            x = x + length * step
            if self.converged(system, x, step):
                return x
            del jacobian  # before the next is factored
        raise self._gave_up(system)
