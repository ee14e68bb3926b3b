"""The abstract time scheme, and backward differentiation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ..._abstract import Abstract, abstractmethod
from ..._arrays import Array
from ..._errors import ProblemError, unknown

Implicit = Callable[[float, float, Array], Array]
"""From (time, rate, past) to the x that solves the equations at that time with du/dt = rate x - past."""


@attrs.frozen(eq=False)
class Level:
    """The unknowns at one time."""

    time: float
    x: Array
    slope: Array | None = None
    """du/dt, as the step that led here had it; None at the start."""


class TimeScheme(Abstract):
    """A way to take one step in time. A subclass supplies `step`; `wgfem.check_solver` tests it."""

    order: int = 1
    """The order of its error, by which `time_tol` chooses steps and iterations know when to stop."""

    @abstractmethod
    def step(self, solve: Implicit, levels: Sequence[Level], time: float) -> Array:
        """The unknowns at `time`, from earlier levels, the latest last, by calls of solve(time, rate, past)."""


@attrs.frozen
class _Backward(TimeScheme):
    """du/dt is the slope of the polynomial through the new level and up to `order` earlier ones. Steps may vary."""

    def step(self, solve: Implicit, levels: Sequence[Level], time: float) -> Array:
        levels = levels[-self.order :]
        weights = lagrange(time, [level.time for level in levels])
        parts = (weight / (time - level.time) * level.x for weight, level in zip(weights, levels))
        return solve(time, sum(1 / (time - level.time) for level in levels), sum(parts, np.zeros(())))


@attrs.frozen
class Euler(_Backward):
    """Backward Euler."""

    order = 1


@attrs.frozen
class BDF2(_Backward):
    """Backward differentiation of order 2. Its first step is Euler's."""

    order = 2


@attrs.frozen
class BDF3(_Backward):
    """Backward differentiation of order 3. Its first two steps have order 2, which keeps that of the whole run."""

    order = 3

    def step(self, solve: Implicit, levels: Sequence[Level], time: float) -> Array:
        if len(levels) > 1:
            return super().step(solve, levels, time)
        start, share = (
            levels[0],
            1 - math.sqrt(0.5),
        )  # Alexander's two stages: L-stable, and with one Jacobian
        rate = 1 / (share * (time - start.time))
        stage = solve(start.time + 1 / rate, rate, rate * start.x)
        return solve(time, rate, rate * (start.x + (1 - share) / share * (stage - start.x)))


SCHEMES: dict[str, TimeScheme] = {"euler": Euler(), "bdf2": BDF2(), "bdf3": BDF3()}


def as_scheme(scheme: object) -> TimeScheme:
    if isinstance(scheme, TimeScheme):
        return scheme
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ProblemError(
            unknown("scheme", scheme, SCHEMES) + " An instance of solvers.TimeScheme does too."
        )
    return SCHEMES[scheme]


def lagrange(time: float, nodes: Sequence[float]) -> list[float]:
    """The weights of the values at `nodes` in their polynomial's value at `time`."""
    return [math.prod((time - other) / (node - other) for other in nodes if other != node) for node in nodes]
