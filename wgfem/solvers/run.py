"""One run through a system: all that changes as it goes, and all that a nonlinear solver works with."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from time import perf_counter

import attrs
import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError, ProblemError, WgfemError
from ..forms.local import Linearisation
from ..systems.condensation import Jacobian
from ..systems.elimination import SingularCell
from ..systems.equations import Equations, State
from ..systems.linearised import Linearised
from ..systems.system import ByBatch, Outline, System
from ..systems.threads import blas
from .linear.solver import LinearSolver

_UNCHANGED = 1e-10  # after so small an update, the nonlinear forms need not be evaluated again
_MULTIPLIERS = 1e-6
"""Their weight in the norm. At full weight a hydrostatic pressure, which moves nothing, would hide the flow."""


@attrs.frozen
class Step:
    """One iteration of a nonlinear solver. `float(step)` is its update."""

    update: float
    """The size of the update, relative to the solution."""
    factorisations: int
    """How many Jacobians were factored for it."""
    degree: int
    strength: float
    """The factor on the nonlinear terms, which continuation takes from 0 to 1."""
    time: float
    linear_iterations: int = 0
    """The steps of an iterative linear solver; 0 for a direct one."""

    def __float__(self) -> float:
        return self.update


class Run:
    """A system, posed at one instant after another. A `NonlinearSolver` is given this as its `system`."""

    def __init__(
        self, equations: Equations, linear: LinearSolver, stepping: bool = False, split: bool = False
    ) -> None:
        """If `split`, each rank's vectors hold its own cells alone, and only `norm` and `total` may sum them."""
        self._began = perf_counter()
        outline = Outline(equations, linear.processes())
        self._asked, self._split = linear, split
        self.linear = linear.suited_to(outline, stepping)
        self.system = System(outline, split)
        self.history: list[Step] = []
        self.strength = 1.0
        """The factor on the trilinear forms. Continuation lowers it; the solution is for 1."""
        self.kept: dict[Hashable, object] = {}
        """For a solver to carry things from one time step to the next. It is emptied if the step changes much."""
        self.report: Callable[[Step], object] = lambda step: None
        self.distance: Callable[[Run, Array, Array], float] = lambda run, a, b: run.norm(a - b)
        """The problem's own norm of a difference, for `absolute_tol`."""
        self._factorisations = 0
        self._scaled_at = np.nan
        self._constant: tuple[float, Jacobian] | None = None
        self._evaluated: tuple[Array, ByBatch] | None = None

    def pose(self, time: float, rate: float = 0.0, past: Array | None = None) -> None:
        """Go to the equations at `time`, with du/dt = rate x - past."""
        self.instant = self.system.instant(time, rate, past)
        self._evaluated = None
        self.enough: Callable[[Array], float] = lambda x: 0.0
        """The relative update at x that is well below the error which the equations have anyway."""
        if not 0.9 * rate <= self._scaled_at <= 1.1 * rate:
            self._scaled_at, self._constant = rate, None
            self.kept.clear()
            for name in ("_weights", "scales"):
                vars(self).pop(name, None)

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def is_linear(self) -> bool:
        return self.system.is_linear

    @cached_property
    def scales(self) -> Array:
        """The weights of `norm`: the square roots of the unknowns' stiffnesses."""
        return np.sqrt(self._weights[1][0])

    @contextmanager
    def linear_part(self) -> Iterator[None]:
        """Leave the trilinear forms out for a while, where the others can stand alone."""
        self.strength = 0.0 if self.system.stands_alone(self.instant.rate) else 1.0
        try:
            with blas().held():
                yield
        finally:
            self.strength = 1.0

    def rest(self) -> Array:
        """Zero, but for what the conditions give."""
        return self.instant.fixed.copy()

    def conform(self, x: Array) -> Array:
        """A copy that meets the conditions."""
        return self.system.conform(x, self.instant)

    def residual(self, x: Array) -> Array:
        """F(x). It is zero in the directions that the boundary conditions fix."""
        result = self._unbalanced(x)
        for gauge in self.system.constraints.gauges:
            gauge.balance(result)
        return result

    def linearise(self, x: Array, linearisation: Linearisation = "newton") -> Jacobian:
        """The factored Jacobian at x: F's derivative, or for "picard" its matrix with w frozen."""
        if linearisation not in ("newton", "picard"):
            raise ProblemError(f"The linearisation is {linearisation!r}. Give 'newton' or 'picard'.")
        rate = self.instant.rate
        if self._constant is not None and abs(self._constant[0] - rate) <= 1e-9 * rate:
            return self._constant[1]
        self._constant = None
        derivative = Linearised(self.system, x, self.instant, self.strength, linearisation, self._weights[0])
        try:
            jacobian = self.linear.invert(derivative)
        except SingularCell:
            if not self.history:
                raise
            raise ConvergenceError(
                "The iteration reached a state whose cell problems are singular."
            ) from None
        self._factorisations += 1
        if self.is_linear:
            self._constant = rate, jacobian
        return jacobian

    def fall_back(self) -> bool:
        """Go over to the linear solver's fallback, if it has one."""
        if (other := self.linear.fallback(self.system)) is None:
            return False
        self.linear, self._constant = other, None
        self.kept.clear()
        return True

    def total(self, sums: Array) -> Array:
        """From inner products of vectors that are weighted by `scales`, those over all the ranks."""
        return self.system.share.total_of(sums)

    def norm(self, x: Array) -> float:
        """An energy norm, in which the units of the fields cancel."""
        return self.norms(x)[0]

    def norms(self, x: Array) -> list[float]:
        """That norm, and the same with the multipliers, such as the pressure, at their full weight."""
        return list(np.sqrt(self.total(self._weights[1] @ (x * x))).tolist())

    def rounding(self, x: Array) -> float:
        """How many times its usual size rounding is at x, in `norm`: more than 1 where multipliers are large."""
        norm, full = self.norms(x)
        return full / norm if norm else 1.0

    def record(self, x: Array, update: Array) -> float:
        """Add the iteration that led to x to the history, and return the update's size relative to x."""
        pairs = zip(self.norms(update), self.norms(x))
        sizes = [
            size / max(whole, size) if size and np.isfinite(whole) else size * (1 + whole)
            for size, whole in pairs
        ]
        relative = float(np.max(sizes))
        counts, degree = self.system.pattern, self.system.equations.degree
        step = Step(
            relative, self._factorisations, degree, self.strength, self.instant.time, counts.iterations
        )
        self._factorisations = counts.iterations = 0
        self.history.append(step)
        self.report(step)
        return relative

    def at_degree(self, degree: int) -> Run | None:
        """The steady run at another degree, with the same history; None if the problem has none."""
        try:
            other = Run(self.system.equations.at_degree(degree), self._asked, split=self._split)
            other.pose(self.instant.time)
        except WgfemError:
            return None
        other.history, other.report = self.history, self.report
        return other

    def state(self, x: Array, tol: float | None = None) -> State:
        """Everything that follows from a solution x. Nonlinear forms evaluated within `tol` of it still serve."""
        last, near = self._evaluated, tol or _UNCHANGED
        if not tol and self.history and self.enough(x):  # the iteration stopped early, and on purpose
            near = max(near, 2 * self.history[-1].update)
        if last is None or self.norm(x - last[0]) > near * self.norm(x):
            last = x, self.system.nonlinear(x, self.instant)
        return self.system.state(x, self.instant, last[1])

    def imbalances(self, x: Array) -> dict[str, float]:
        """For each free constant, the uniform source that the solution x needs, relative to the data's sources."""
        gauges = self.system.constraints.gauges
        if not gauges:
            return {}
        left, data = self._unbalanced(x), self._unbalanced(self.rest())
        if self.dual_norm(left) <= 1e-6 * self.dual_norm(data):
            return {}
        return {g.field: g.size(left) / max(g.size(data), g.size(left), 1e-300) for g in gauges}

    def dual_norm(self, residual: Array) -> float:
        """The size of a residual, comparable with the `norm` of the update that it causes."""
        scaled = residual / self._weights[0] * self.system.share.owned
        return float(np.sqrt(self.total(scaled @ scaled)))

    def _unbalanced(self, x: Array) -> Array:
        nonlinear: ByBatch = {}
        if self.strength and not self.is_linear:
            self._evaluated = None  # before the next is made
            nonlinear = self.system.nonlinear(x, self.instant)
            self._evaluated = x.copy(), nonlinear
        return self.system.residual(x, self.instant, nonlinear, self.strength)

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """Positive weights for all the unknowns; and (2, n) the squared weights of the two `norms`."""
        own, through = self.system.stiffness(self.instant)
        full = np.maximum(own, through)
        largest = max(self.system.team.gather(full.max(initial=0))) or 1
        reduced = np.where(own > 1e-7 * through, full, _MULTIPLIERS**2 * through)
        return np.sqrt(np.where(full > 0, full, largest)), np.array([reduced, full]) * self.system.share.owned
