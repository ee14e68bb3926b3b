"""Backward differentiation in time."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..._arrays import Array
from ..._errors import ProblemError, unknown

ORDERS = {"euler": 1, "bdf2": 2}
REMEMBERED = 8
"""The levels that a step's first guess is extrapolated from."""

Level = tuple[float, Array]
"""A time and the unknowns then."""


def check_steps(start: float, dt: float, t_end: float, scheme: str) -> None:
    if not isinstance(scheme, str) or scheme not in ORDERS:
        raise ProblemError(unknown("scheme", scheme, ORDERS))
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


def backward_difference(time: float, levels: Sequence[Level], scheme: str) -> tuple[float, Array]:
    """(rate, past) with du/dt = rate u - past at `time`, from earlier levels, the latest last. Steps may vary."""
    levels = levels[-ORDERS[scheme] :]
    rate = sum(1 / (time - then) for then, _ in levels)
    weights = _lagrange(time, [then for then, _ in levels])
    return rate, sum((weight / (time - then) * x for weight, (then, x) in zip(weights, levels)), np.zeros(()))


def extrapolate(time: float, levels: Sequence[Level], norm: Callable[[Array], float]) -> Array:
    """Newton's series through the levels at `time`, cut off where its terms stop shrinking."""
    times = np.array([then for then, _ in reversed(levels)])
    differences = np.array([x for _, x in reversed(levels)])
    total, last = differences[0], math.inf
    for order in range(1, len(levels)):
        differences = np.diff(differences, axis=0)
        differences *= ((time - times[order - 1]) / (times[order:] - times[:-order]))[:, None]
        if (size := norm(differences[0])) >= last:
            break
        total, last = total + differences[0], size
    return total


def _lagrange(time: float, nodes: list[float]) -> list[float]:
    return [math.prod((time - other) / (node - other) for other in nodes if other != node) for node in nodes]
