"""Iterating on one factored Jacobian for as long as that is cheaper than a new one."""

import math

import attrs

from ..._arrays import Array
from ..._errors import ConvergenceError, FinalError, warn
from ...systems.condensation import Jacobian
from ..run import Run
from .anderson import Anderson
from .solver import NonlinearSolver, gave_up

_NEAR = 0.15  # a correction this small, relative to the solution, is within reach of Newton's method
_ROUGH, _FINE = 3e-2, 1e-4  # the accuracy of inner iterations, with an inexact Jacobian and an exact one


@attrs.define
class _Lap:
    """The iterations on one Jacobian."""

    x: Array
    residual: Array
    """The iterate whose correction was least; once `converged`, x is the solution."""
    sizes: list[float] = attrs.Factory(list)
    """Of the corrections."""
    converged: bool = False


class Reuse:
    """A Jacobian with Anderson acceleration. It is kept from one step of continuation, or of time, to the next."""

    def __init__(self, run: Run) -> None:
        self.jacobian: Jacobian | None = None
        self.price = run.linear.jacobian_price(run.system)
        self._spent, self._solves, self._last = 0.0, 0, 0.0
        self._mixer: Anderson | None = None
        self._contraction = 1.0  # of the corrections on this Jacobian, as last seen

    def iterate(self, solver: NonlinearSolver, run: Run, x: Array, far: bool = False) -> Array:
        """Iterate until `solver` is content, or fail early. If x is `far` off, Picard's method goes first."""
        if run.instant.rate and self._last * self._solves > self._spent and not run.is_linear:
            self.jacobian = None  # the last time steps cost more than the average since the factorisation
        start = len(run.history)
        # What Anderson's method has learnt of the Jacobian's error serves the next step in time too.
        goes_on = bool(run.instant.rate) and run.strength == 1 and not far
        self._mixer = self._mixer if goes_on else None
        try:
            x, residual = self._approach(run, x) if far else (x, run.residual(x))
            x = self._converge(solver, run, _Lap(x, residual), start + solver.max_iterations)
        except ConvergenceError:
            self.jacobian = None
            raise
        self._mixer = self._mixer if goes_on else None
        count = len(run.history) - start
        self._spent, self._solves = self._spent + count, self._solves + 1
        self._last += (count - self._last) / min(self._solves, 5)
        return x

    def _approach(self, run: Run, x: Array) -> tuple[Array, Array]:
        """Picard's steps, which are slow but sure where the frozen form is dissipative."""
        sizes = [math.inf] * 2
        for _ in range(8):
            residual = run.residual(x)
            if self.jacobian and run.norm(self.jacobian.solve(residual, _ROUGH)) < _NEAR * run.norm(x):
                return x, residual
            self.jacobian = None  # before the next is factored
            self.jacobian = run.linearise(x, "picard")
            update = -self.jacobian.solve(residual, _ROUGH)
            x = x + update
            sizes.append(run.record(x, update))
            if not sizes[-1] < min(sizes[-2], 0.7 * sizes[-3]):
                break
        raise ConvergenceError("Picard's steps come no nearer to a solution.")

    def _converge(self, solver: NonlinearSolver, run: Run, lap: _Lap, limit: int) -> Array:
        """Use each Jacobian while it pays, then renew it at the best iterate. Stop once a new one gains nothing."""
        opening = math.inf  # the first correction of the last new Jacobian
        for renewals in range(8):
            fresh = self.jacobian is None
            if self.jacobian is None:
                self._mixer = None
                self.jacobian = run.linearise(lap.x)
                self._spent, self._solves, self._contraction = self.price, 0, 1.0
            # Near the solution, what new Jacobians did not cure is the penalty, which needs patience.
            patient_below = (1e-5 if renewals < 2 else 3e-2) if fresh else 0.0
            lap = self._lap(self.jacobian, solver, run, _Lap(lap.x, lap.residual), patient_below, limit)
            if lap.converged:
                return lap.x
            if _is_rounding(run, lap) and len(lap.sizes) > 3:
                break
            if fresh and (min(lap.sizes) > 0.8 * lap.sizes[0] or lap.sizes[0] >= opening):
                break
            opening = lap.sizes[0] if fresh else opening
            self.jacobian = None
        return _stalled(solver, run, lap)

    def _lap(
        self,
        jacobian: Jacobian,
        solver: NonlinearSolver,
        run: Run,
        lap: _Lap,
        patient_below: float,
        limit: int,
    ) -> _Lap:
        """Accelerated steps on one Jacobian, until they converge or a new Jacobian promises more."""
        mixer = self._mixer = self._mixer or Anderson(run.scales, run.total, run.system.share.total)
        mixer.begin()
        x, residual, sizes, begun = lap.x, lap.residual, lap.sizes, run.norm(lap.x)
        exact, bound = run.is_linear or not run.strength, 0.0
        while True:
            correction = -jacobian.solve(residual, _FINE if run.is_linear else _ROUGH)
            size = run.norm(correction)
            sizes.append(size if math.isfinite(size) else math.inf)
            outdated = not (patient_below or exact) and size > 3 * _NEAR * run.norm(x)
            if outdated or not math.isfinite(size):
                return lap
            if size <= min(sizes):
                lap.x, lap.residual = x, residual
            x = mixer.next(x, correction)
            bound = bound or 1e6 * (run.norms(lap.x)[1] + run.norms(correction)[1])
            if run.norms(x)[1] > bound:  # next to so large an x, any update looks small
                raise ConvergenceError("The iterates grow without bound.")
            if solver.converged(run, x, correction) or self._will_do(solver, run, x, sizes):
                return attrs.evolve(lap, x=x, converged=True)
            if len(run.history) >= limit:
                raise gave_up(solver, run)
            digits = math.log10(run.history[-1].update / solver.stopping_tol(run, x))
            if not self._worth_keeping(sizes, digits, exact or max(sizes) < patient_below * begun):
                return lap
            residual = run.residual(x)

    def _will_do(self, solver: NonlinearSolver, run: Run, x: Array, sizes: list[float]) -> bool:
        """In a step in time with no tolerance given: whether the corrections still to come are small enough.

        A first one is judged by how they shrank in earlier steps, with less trust the longer ago that was.
        """
        if not run.instant.rate or solver.tol or solver.absolute_tol is not None:
            return False
        self._contraction = max(sizes[-1] / sizes[-2], 0.01) if len(sizes) > 1 else 1.1 * self._contraction
        return self._contraction < 0.3 and run.history[-1].update * self._contraction <= 2 * run.enough(x)

    def _worth_keeping(self, sizes: list[float], digits: float, patient: bool) -> bool:
        """Whether going on is likely to be cheaper than a new Jacobian, which gains about a digit an iteration."""
        window = 30 if patient else min(len(sizes) - 1, 3)
        if len(sizes) <= max(window, 2):
            return patient or sizes[-1] < 4 * sizes[0]
        gain = math.log10(min(sizes[:-window]) / min(sizes[-window:])) / window  # digits an iteration
        return gain > 0.01 if patient else gain * (self.price + digits) > max(digits, 1)


def _is_rounding(run: Run, lap: _Lap) -> bool:
    """Whether the equations hold to their last digits, so that the updates are only noise."""
    return run.dual_norm(lap.residual) < 1e-14 * run.norms(lap.x)[1] and min(lap.sizes) < 1e-2 * run.norm(
        lap.x
    )


def _stalled(solver: NonlinearSolver, run: Run, lap: _Lap) -> Array:
    """The best iterate, if only slight rounding is left and no tolerance was asked for; or else why it failed."""
    least = min(lap.sizes) / (run.norm(lap.x) or 1)
    message = f"The updates stopped shrinking at {least:.1e} of the solution"
    if not _is_rounding(run, lap):
        raise ConvergenceError(f"{message}.")
    cure = "Bring the coefficients, or the cells' lengths and widths, nearer to each other"
    if least > 1e-4 or least > (solver.tol or 1) or solver.absolute_tol is not None:
        raise FinalError(
            f"{message}, because of rounding. {cure}; or give a `tol` above that, if it is enough."
        )
    if least > 1e-5:
        warn(f"{message}, because of rounding, so the answer has few digits. {cure}.")
    return lap.x
