"""Taking a run through time: its start, its levels, and the first guess of each step."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._abstract import blaming
from ..._arrays import Array
from ..run import Run
from .schemes import Level, TimeScheme, lagrange

_REMEMBERED = 8  # the levels that a first guess is extrapolated from
_BELOW_ERROR, _LOOSEST = 0.1, 1e-4  # a step's last update, beside its own error and beside the solution


def consistent(run: Run, level: Level, dt: float) -> Level:
    """The level after a step of no length: the nearest, in the mass's norm, that meets the equations with no mass.

    Otherwise the first step would have to mend that, with a multiplier that grows as the step shrinks.
    """
    rate = 1e13 / dt
    run.pose(level.time, rate, rate * level.x)
    held = run.system.masses() > 0
    x = run.conform(level.x * held)
    with run.linear_part():
        if not run.norm(x) or run.dual_norm(residual := run.residual(x)) <= 1e-11 * run.norm(x):
            return level
        jacobian = run.linearise(x)
        for _ in range(10):
            update = jacobian.solve(residual, 1e-6)
            x -= update
            if run.norm(update) <= 1e-9 * run.norm(x):
                break
            residual = run.residual(x)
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
            if len(known) > self.scheme.order and time > last.time:
                error = self.error(time)
                run.enough = lambda x: min(_BELOW_ERROR * run.norm(error(x)) / (run.norm(x) or 1), _LOOSEST)
            solved.append(self._iterate(run.conform(extrapolate(run, time, known))))
            return solved[-1]

        with blaming(self.scheme, "step"):
            x = self.scheme.step(solve, tuple(self.levels), time)
            if not isinstance(x, np.ndarray) or x.shape != last.x.shape or not np.isfinite(x).all():
                raise TypeError(f"it must return a finite vector like a level's x, not {x!r:.60}")
        if not solved or x is not solved[-1] or run.instant.time != time:  # it is made of several solutions
            rate = run.instant.rate if solved else 1 / (time - last.time)
            run.pose(time, rate, rate * x - (x - last.x) / (time - last.time))
        return Level(time, x, run.instant.slope(x))

    def error(self, time: float) -> Callable[[Array], Array]:
        """From the unknowns at `time`, where the run is posed, that step's own error, by Milne's device."""
        levels = self.levels[-self.scheme.order - 1 :]
        weights = lagrange(time, [level.time for level in levels])
        predicted = np.array(weights) @ np.array([level.x for level in levels])
        share = 1 / max(self.run.instant.rate * (time - levels[0].time), 1)
        return lambda x: share * (x - predicted)

    def accept(self, level: Level) -> None:
        self.levels = [*self.levels, level][-_REMEMBERED:]
        self._computed += 1


def extrapolate(run: Run, time: float, levels: Sequence[Level]) -> Array:
    """Newton's series through the levels at `time`.

    Its high terms magnify what the iterations left. So each gets the weight that best foretells the last level.
    """
    times, states = [level.time for level in levels], np.array([level.x for level in levels])
    if len(levels) < 4:
        return np.array(lagrange(time, times)) @ states
    now, before = np.zeros((2, len(levels) - 1, len(levels)))
    now[:, 1:], before[:, :-1] = _series(time, times[1:]), _series(times[-1], times[:-1])
    missed = np.eye(len(levels))[-1] - before[0] - before[1]
    vectors = np.vstack([missed, before[2:]]) @ states
    vectors *= run.scales
    products = run.total(vectors @ vectors.T)
    gram, wanted, unexplained = products[1:, 1:], products[0, 1:], 0.0
    for _ in range(2):  # a term that is less than what no term explains, as after a jump, gets little weight
        weights = np.linalg.solve(gram + np.diag(1e-8 * np.diag(gram) + unexplained + 1e-300), wanted)
        unexplained = abs(products[0, 0] - weights @ wanted)
    return (now[0] + now[1] + weights @ now[2:]) @ states


def _series(time: float, times: Sequence[float]) -> Array:
    """(terms, levels) Newton's series at `time`, from the latest level backwards, as weights of the levels."""
    sums = [[0.0] * first + lagrange(time, times[first:]) for first in range(len(times), -1, -1)]
    return np.diff(sums, axis=0)
