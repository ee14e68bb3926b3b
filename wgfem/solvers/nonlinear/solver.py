"""The abstract nonlinear solver, and the two classical ones."""

from __future__ import annotations

from typing import ClassVar, TypeVar

import attrs
import numpy as np

from ..._abstract import Abstract, abstractmethod, extensible
from ..._arrays import Array
from ..._errors import ConvergenceError, ProblemError
from ..linear.solver import LinearSolver
from ..run import Run

T = TypeVar("T")
DEFAULT_TOL = 1e-10
ROUNDING = 1e-7  # with no `tol` given, an update this small that no longer shrinks counts as rounding


def _positive(solver: object, attribute: attrs.Attribute[T], value: T) -> None:
    if value is not None and not (isinstance(value, int | float | np.number) and 0 < float(value) < np.inf):
        raise ProblemError(
            f"The {attribute.name} of {type(solver).__name__} is {value!r}. Give a positive number."
        )


def check_count(solver: object, attribute: attrs.Attribute[T], value: T) -> None:
    if not isinstance(value, int | np.integer) or value < 1:
        raise ProblemError(
            f"The {attribute.name} of {type(solver).__name__} is {value!r}. Give a whole number from 1."
        )


def _linear_solver(solver: object, attribute: attrs.Attribute[T], value: T) -> None:
    if value is not None and not isinstance(value, LinearSolver):
        raise ProblemError(
            f"`linear` is {value!r}. Give an instance of LinearSolver, such as solvers.SuperLU()."
        )


@extensible
@attrs.frozen(kw_only=True, slots=False)
class NonlinearSolver(Abstract):
    """A strategy for solving F(x) = 0. A subclass supplies `solve`; `wgfem.check_solver` tests it.

    Args:
        tol: Stop once the update is this small, relative to the solution. By default 1e-10, or else rounding.
        absolute_tol: Stop once the update is this small in the problem's own norm; for a flow, ‖Δσ_0‖ in L2 plus ‖Δu‖
            in L4. Given both tolerances, both must hold.
        max_iterations: After these it raises a `ConvergenceError`.
        linear: The linear solver; by default the fastest that is installed.
    """

    tol: float | None = attrs.field(default=None, validator=_positive)
    absolute_tol: float | None = attrs.field(default=None, validator=_positive)
    max_iterations: int = attrs.field(default=100, validator=check_count)
    linear: LinearSolver | None = attrs.field(default=None, validator=_linear_solver)

    splits_vectors: ClassVar[bool] = False
    """Whether it sums vectors through `system.norm` and `system.total` alone. Under MPI they are then shared out."""

    @abstractmethod
    def solve(self, system: Run, x: Array) -> Array:
        """The vector at which `system.residual` vanishes, from the first guess x."""

    def stopping_tol(self, system: Run, x: Array) -> float:
        """The relative update to stop at."""
        return self.tol or DEFAULT_TOL

    def converged(self, system: Run, x: Array, update: Array) -> bool:
        """Record the iteration that led to x, and say whether it meets the tolerances: both, if both are given."""
        size = system.record(x, update)
        if not np.isfinite(size):
            raise ConvergenceError(f"{type(self).__name__} diverged: its update is no longer finite.")
        if self.absolute_tol is not None:
            return size <= (self.tol or 1) and system.distance(system, x - update, x) <= self.absolute_tol
        if size <= self.stopping_tol(system, x):
            return True
        if size > 1e-2:
            return False
        recent, rounding = [step.update for step in system.history[-4:]], system.rounding(x)
        full = system.norms(update)[1] / system.norms(x)[1]
        if len(recent) == 4 and size >= 0.99 * recent[0]:  # it has stalled
            return full < (self.tol or ROUNDING) and max(recent) < max(self.tol or ROUNDING, 1e-12 * rounding)
        return rounding > 10 and max(full, size / rounding) < min(self.tol or 1, 1e-14)


def gave_up(solver: NonlinearSolver, system: Run) -> ConvergenceError:
    return ConvergenceError(
        f"{type(solver).__name__} did not converge in {solver.max_iterations} iterations: the last update was "
        f"{system.history[-1].update:.1e} of the solution."
    )


@attrs.frozen(kw_only=True)
class Picard(NonlinearSolver):
    """The fixed-point iteration: solve with the advecting field w frozen at the last iterate.

    `tol`, `absolute_tol`, `max_iterations` and `linear` are as for `NonlinearSolver`.
    """

    splits_vectors = True

    def solve(self, system: Run, x: Array) -> Array:
        for _ in range(self.max_iterations):
            update = -system.linearise(x, "picard").solve(system.residual(x))
            x = x + update
            if self.converged(system, x, update):
                return x
        raise gave_up(self, system)


@attrs.frozen(kw_only=True)
class Newton(NonlinearSolver):
    """Newton's method. With `damping`, a step is halved until the next correction is smaller than it.

    `tol`, `absolute_tol`, `max_iterations` and `linear` are as for `NonlinearSolver`.
    """

    max_iterations: int = attrs.field(default=40, validator=check_count)
    damping: bool = True

    splits_vectors = True

    def solve(self, system: Run, x: Array) -> Array:
        residual = system.residual(x)
        for _ in range(self.max_iterations):
            jacobian = system.linearise(x)
            step = -jacobian.solve(residual)
            length, size = 1.0, system.norm(step)
            residual = system.residual(x + step)
            # Deuflhard's natural monotonicity test, which no scaling of the equations can mislead.
            while self.damping and size > max(ROUNDING, 1e-12 * system.rounding(x)) * system.norm(x):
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
        raise gave_up(self, system)
