"""Iterating on one factored Jacobian for as long as that is cheaper than a new one."""

import math

from ..._arrays import Array
from ..._errors import ConvergenceError
from ...systems.jacobian import Jacobian
from ...systems.system import System
from .anderson import Anderson
from .solver import DEFAULT_TOL, NonlinearSolver

_NEAR = 0.15  # a correction this small, relative to the solution, is within reach of Newton's method


class Reuse:
    """A Jacobian with Anderson acceleration. It is kept from one step of continuation, or of time, to the next."""

    def __init__(self, system: System) -> None:
        self.jacobian: Jacobian | None = None
        self.price = 6 + system._pattern.operations / (40 * system._pattern.entries + 1)
        """Of a new Jacobian, in iterations."""
        self._spent, self._solves, self._last = 0.0, 0, 0

    def iterate(self, solver: NonlinearSolver, system: System, x: Array, far: bool = False) -> Array:
        """Iterate until `solver` is content, or fail early. If x is `far` off, Picard's method goes first."""
        if system._rate and self._last * self._solves > self._spent and not system.is_linear:
            self.jacobian = None  # the last time step cost more than the average since the factorisation
        start = len(system.history)
        try:
            x, residual = self._approach(system, x) if far else (x, system.residual(x))
            x = self._converge(solver, system, x, residual, start + solver.max_iterations)
        except ConvergenceError:
            self.jacobian = None
            raise
        self._last = len(system.history) - start
        self._spent, self._solves = self._spent + self._last, self._solves + 1
        return x

    def _approach(self, system: System, x: Array) -> tuple[Array, Array]:
        """Picard's steps, which are slow but sure where the frozen form is dissipative."""
        sizes = [math.inf] * 2
        for _ in range(8):
            residual = system.residual(x)
            if self.jacobian and system.norm(self.jacobian.solve(residual)) < _NEAR * system.norm(x):
                return x, residual
            self.jacobian = None  # before the next is factored
            self.jacobian = system.linearise(x, "picard")
            update = -self.jacobian.solve(residual)
            x = x + update
            sizes.append(system.record(x, update))
            if not sizes[-1] < min(sizes[-2], 0.7 * sizes[-3]):
                break
        raise ConvergenceError("Picard's steps come no nearer to a solution.")

    def _converge(
        self, solver: NonlinearSolver, system: System, x: Array, residual: Array, limit: int
    ) -> Array:
        goal = solver.tol or DEFAULT_TOL
        first = math.inf
        for renewals in range(8):
            fresh = self.jacobian is None
            if self.jacobian is None:
                self.jacobian = system.linearise(x)
                self._spent, self._solves = self.price, 0
            mixer = Anderson(system._scales())
            sizes: list[float] = []
            best, begun = (x, residual), system.norm(x)
            while True:
                correction = -self.jacobian.solve(residual)
                size = system.norm(correction)
                sizes.append(size if math.isfinite(size) else math.inf)
                # Near the solution, what new Jacobians did not cure is the penalty, which needs patience.
                settled = fresh and max(sizes) < (1e-5 if renewals < 2 else 3e-2) * begun
                linear = system.is_linear or not system.strength or settled
                if sizes[-1] == math.inf or not (fresh or linear or size <= 3 * _NEAR * system.norm(x)):
                    break
                if size <= min(sizes):
                    best = (x, residual)
                x = mixer.next(x, correction)
                if system.norm(x) > 1e6 * (begun + sizes[0]):  # next to so large an x, any update looks small
                    raise ConvergenceError("The iterates grow without bound.")
                if solver.converged(system, x, correction):
                    return x
                if len(system.history) >= limit:
                    raise solver._gave_up(system)
                if not self._worth_keeping(sizes, math.log10(system.history[-1].update / goal), linear):
                    break
                residual = system.residual(x)
            if fresh:
                if min(sizes) > 0.8 * sizes[0] or sizes[0] >= first:
                    break
                first = sizes[0]
            x, residual = best
            self.jacobian = None
        least = min(sizes) / (system.norm(x) or 1)
        raise ConvergenceError(f"The updates stopped shrinking at {least:.1e} of the solution.")

    def _worth_keeping(self, sizes: list[float], digits: float, linear: bool) -> bool:
        """Whether going on is likely to be cheaper than a new Jacobian, which gains about a digit an iteration."""
        window = 30 if linear else min(len(sizes) - 1, 3)
        if len(sizes) <= max(window, 2):
            return linear or sizes[-1] < 4 * sizes[0]
        gain = math.log10(min(sizes[:-window]) / min(sizes[-window:])) / window  # digits an iteration
        return gain > 0.01 if linear else gain * (self.price + digits) > max(digits, 1)
