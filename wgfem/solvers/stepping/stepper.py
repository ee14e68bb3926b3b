"""Taking a run through time: its start, its levels, and the first guess of each step."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..._abstract import blaming
from ..._arrays import Array
from ..._errors import ProblemError
from ...systems.threads import blas
from ..run import Run
from .schemes import Level, TimeScheme

_REMEMBERED = 8  # the levels that a first guess is extrapolated from


def check_steps(start: float, dt: float, t_end: float) -> None:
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


def step_times(start: float, dt: float, t_end: float) -> Iterator[float]:
    """The end of each step. The last is shortened, if need be, to end at `t_end`."""
    count = math.ceil((t_end - start) / dt - 1e-6)
    return (float(start + step * dt if step < count else t_end) for step in range(1, count + 1))


def consistent(run: Run, level: Level, dt: float) -> Level:
    """The level after a step of no length: the nearest, in the mass's norm, that meets the equations with no mass.

    Otherwise the first step would have to mend that, with a multiplier that grows as the step shrinks.
    """
    rate = 1e13 / dt
    run.pose(level.time, rate, rate * level.x)
    held = run.system.has_mass()
    x = run.conform(level.x * held)
    run.strength = 0.0
    try:
        if not run.norm(x) or run.dual_norm(residual := run.residual(x)) <= 1e-11 * run.norm(x):
            return level
        with blas().held():
            jacobian = run.linearise(x)
            for _ in range(10):
                update = jacobian.solve(residual, 1e-6)
                x -= update
                if run.norm(update) <= 1e-9 * run.norm(x):
                    break
                residual = run.residual(x)
    finally:
        run.strength = 1.0
    return Level(level.time, np.where(held, x, level.x))


class Stepper:
    """The levels of a run. `iterate` solves the equations as they are posed, from a first guess."""

    def __init__(
        self, run: Run, scheme: TimeScheme, levels: Sequence[Level], iterate: Callable[[Array], Array]
    ) -> None:
        self.run, self.scheme, self.levels, self._iterate = run, scheme, list(levels), iterate
        self._computed = 0

    def attempt(self, time: float) -> Level:
        """The level at `time`, at which the run is left posed. It counts only once it is accepted."""
        run, last = self.run, self.levels[-1]
        # Initial data need not meet the conditions, so only computed levels are extrapolated.
        known = self.levels[-max(self._computed, 1) :]
        solved: list[Array] = []

        def solve(time: float, rate: float, past: Array) -> Array:
            if not 0 < rate < math.inf or np.shape(past) != last.x.shape:
                raise ValueError("solve(time, rate, past) needs a positive rate, and a past like a level's x")
            run.pose(time, rate, past)
            solved.append(self._iterate(run.conform(extrapolate(time, known, run.norm))))
            return solved[-1]

        with blaming(self.scheme, "step"):
            x = self.scheme.step(solve, tuple(self.levels), time)
            if not isinstance(x, np.ndarray) or x.shape != last.x.shape or not np.isfinite(x).all():
                raise TypeError(f"it must return a finite vector like a level's x, not {x!r:.60}")
        if not solved or x is not solved[-1] or run.instant.time != time:  # it is made of several solutions
            rate = run.instant.rate if solved else 1 / (time - last.time)
            run.pose(time, rate, rate * x - (x - last.x) / (time - last.time))
        return Level(time, x, run.instant.slope(x))

    def accept(self, level: Level) -> None:
        self.levels = [*self.levels, level][-_REMEMBERED:]
        self._computed += 1


def extrapolate(time: float, levels: Sequence[Level], norm: Callable[[Array], float]) -> Array:
    """Newton's series through the levels at `time`, cut off where its terms stop shrinking."""
    times = np.array([level.time for level in reversed(levels)])
    differences = np.array([level.x for level in reversed(levels)])
    total, last = differences[0], math.inf
    for order in range(1, len(levels)):
        differences = np.diff(differences, axis=0)
        differences *= ((time - times[order - 1]) / (times[order:] - times[:-order]))[:, None]
        if (size := norm(differences[0])) >= last:
            break
        total, last = total + differences[0], size
    return total
