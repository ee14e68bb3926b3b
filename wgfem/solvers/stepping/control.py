"""Choosing the steps: all alike, or each by its error."""

import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ..._arrays import Array
from ..._errors import ConvergenceError, ProblemError
from ..run import Run
from .schemes import Level
from .stepper import Stepper

Attempt = Callable[[float], Level]
_AIM = 0.8  # of the tolerance, for a new step
_WATCHED = 10  # the steps whose errors must allow a modest growth


def check_steps(start: float, dt: float, t_end: float, time_tol: float | None = None) -> None:
    if not isinstance(start, int | float | np.number) or not math.isfinite(start):
        raise ProblemError(f"The start t_start is {start!r}; it must be a finite int or float.")
    if not isinstance(dt, int | float | np.number) or not 0 < dt < math.inf:
        raise ProblemError(f"The time step dt is {dt!r}; it must be a positive int or float.")
    if not isinstance(t_end, int | float | np.number) or not start - 1e-6 * dt <= t_end < math.inf:
        raise ProblemError(
            f"The end time t_end is {t_end!r}; it must be a number after the start, t = {start:g}."
        )
    if dt < 1e-12 * max(abs(start), abs(t_end)):
        raise ProblemError(
            f"The time step dt = {dt:g} is lost to rounding near t = {t_end:g}. Take a larger one."
        )
    if time_tol is not None and not (isinstance(time_tol, int | float | np.number) and 1e-12 <= time_tol < 1):
        raise ProblemError(
            f"time_tol is {time_tol!r}. Give a relative error from 1e-12 to below 1, such as 1e-4."
        )


def equal_steps(stepper: Stepper, attempt: Attempt, dt: float, t_end: float) -> Iterator[Level]:
    """The last is shortened, if need be, to end at `t_end`."""
    start = stepper.levels[-1].time
    count = math.ceil((t_end - start) / dt - 1e-6)
    for step in range(1, count + 1):
        level = attempt(float(start + step * dt if step < count else t_end))
        stepper.accept(level)
        yield level


def controlled_steps(
    stepper: Stepper, attempt: Attempt, dt: float, t_end: float, tol: float
) -> Iterator[Level]:
    """Each has an error near `tol`, relative to the solution, in the norm of the mass.

    A step with twice that is taken again. The step changes only by a fifth or more, and grows only once several
    have shown that it may, so that a Jacobian serves many.
    """
    run, first = stepper.run, dt
    masses, largest = run.system.masses() * run.system.share.owned, 0.0
    errors: deque[float] = deque(maxlen=_WATCHED)  # over `tol`, since the step last changed

    def norm(x: Array) -> float:
        return math.sqrt(run.total(masses @ x**2))

    if not norm(stepper.levels[-1].x):  # at rest, any error is large beside the solution
        largest = norm(_foreseen(run, stepper.levels[-1], t_end))
    while (left := t_end - (last := stepper.levels[-1]).time) > 1e-6 * min(dt, first):
        step = left if left < 1.1 * dt else left / 2 if left < 1.5 * dt else dt
        time, order = (
            t_end if step == left else last.time + step,
            max(min(stepper.scheme.order, len(stepper.levels) - 1), 1),
        )
        try:
            halfway = attempt(last.time + step / 2).x if len(stepper.levels) == 1 else None
            level = attempt(time)
        except ConvergenceError as failure:
            dt, reason = step / 4, str(failure)
            errors.clear()
        else:
            size = norm(level.x)
            largest = max(
                largest, size
            )  # so that a start from rest, or a pass through zero, takes finite steps
            change = stepper.error(time)(level.x) if halfway is None else level.x - 2 * halfway + last.x
            error = norm(change) / (tol * max(size, largest / 10) or 1)
            errors.append(error)
            factor = (_AIM / max(*errors, 1e-10)) ** (1 / (order + 1))
            settled = len(errors) == _WATCHED or (factor > 2 and len(errors) >= order)
            if error > 1.3 or (factor > 1.2 and settled):
                dt = step * float(np.clip(factor, 0.1, 0.8) if error > 1 else min(factor, 3))
                errors.clear()
            if error <= 2:
                stepper.accept(level)
                yield level
                continue
            reason = (
                "The data may jump there, or the solution blow up. Raise time_tol, or end a run at the jump."
            )
        if dt < 1e-12 * max(abs(t_end), abs(last.time), first):
            raise ConvergenceError(
                f"At t = {last.time:g} the step has shrunk to {dt:.1e} in vain. {reason}", run.history
            )


def _foreseen(run: Run, rest: Level, t_end: float) -> Array:
    """Roughly what the solution will be after a tenth of the run: one linear step."""
    span = (t_end - rest.time) / 10
    if span <= 0:
        return rest.x
    run.pose(rest.time + span, 1 / span, rest.x)
    with run.linear_part():
        x = run.rest()
        return x - run.linearise(x).solve(run.residual(x), 0.1)
