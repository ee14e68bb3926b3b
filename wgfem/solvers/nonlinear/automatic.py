"""The default solver: as few factorisations as will do, with plain Newton to fall back on."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator

import attrs

from ..._arrays import Array
from ..._errors import ConvergenceError, FinalError, WgfemError
from ..run import Run
from .arclength import follow_arc
from .reuse import Reuse
from .solver import DEFAULT_TOL, Newton, NonlinearSolver, check_count

_ON_THE_WAY = 3e-2  # the tolerance for a solution that only serves as the next first guess


@attrs.frozen(kw_only=True)
class Automatic(NonlinearSolver):
    """Finds its own way from rest.

    It starts at a lower degree with Picard's steps, turns the nonlinear terms up gradually where it must, and
    keeps each Jacobian, with Anderson acceleration, while that is cheaper than a new one. If those shortcuts
    fail, it starts again with damped Newton and small steps, and follows the path round any folds.

    `tol`, `absolute_tol` and `linear` are as for `NonlinearSolver`; `max_iterations` is for each step of continuation.
    """

    max_iterations: int = attrs.field(default=200, validator=check_count)

    splits_vectors = True

    def solve(self, system: Run, x: Array) -> Array:
        reuse = system.kept.get(Reuse)
        if not isinstance(reuse, Reuse):
            reuse = system.kept[Reuse] = Reuse(system)
        if system.is_linear:
            return reuse.iterate(self, system, x)
        if not system.system.stands_alone(system.instant.rate):  # nothing to continue from
            for far in (False, True):
                with contextlib.suppress(ConvergenceError):
                    return reuse.iterate(self, system, x, far)
            return self._newton(self).solve(system, x)
        if system.norm(x - system.rest()):
            with _unless_final():
                return reuse.iterate(self, system, x)
        path = self._climb(system, reuse, final=True)
        if path.strength == 1:
            return path.points[-1][1]
        reuse.jacobian = None
        plain = _Path(system, lambda solver, x, far: self._newton(solver).solve(system, x), smallest=0.05)
        if path.strength < 0.5 or not plain.attempt(self, 1.0, path.points[-1][1]):
            plain.follow(self, first=max(path.strength / 8, 1e-3))
        reached = plain.strength
        if 0 < reached < 1:
            reached, x = follow_arc(system, plain.points[-1][1], reached)
            if reached == 1:
                plain.attempt(self, 1.0, x)
        if plain.strength < 1:
            raise ConvergenceError(
                f"Continuation stalled at {max(path.strength, reached):.3g} of the nonlinear terms, "
                f"which is that fraction of the Reynolds number or its like. {plain.failure}"
            )
        return plain.points[-1][1]

    def stopping_tol(self, system: Run, x: Array) -> float:
        """In a step in time it is by default well below that step's own error."""
        return self.tol or max(DEFAULT_TOL, system.enough(x))

    def _climb(self, system: Run, reuse: Reuse, final: bool) -> _Path:
        """Follow the solution as far as it goes, from where a lower degree got to."""
        path = _Path(
            system,
            lambda solver, x, far: reuse.iterate(solver, system, x, far),
            smallest=0.02 if final else 0.1,
        )
        last = self if final else _rough(self)
        lower = _cheaper(system, reuse)
        if lower is not None:
            with contextlib.suppress(WgfemError):
                found = self._climb(lower, Reuse(lower), final=False).points[-2:]
                guesses = [
                    (s, system.conform(system.system.vector(lower.system.blocks(x))))
                    for s, x in reversed(found)
                    if s
                ]
                del lower
                any(path.attempt(last, strength, x) for strength, x in guesses)
        path.follow(last, first=1.0)
        return path

    @staticmethod
    def _newton(like: NonlinearSolver) -> Newton:
        return Newton(
            tol=like.tol, absolute_tol=like.absolute_tol, max_iterations=min(like.max_iterations, 15)
        )


def _cheaper(system: Run, reuse: Reuse) -> Run | None:
    """The system at a lower degree, where that is worth building."""
    degree = system.system.equations.degree
    entries = system.system.cell_entries
    least = 0 if reuse.price > 12 or entries > 3e7 else 1  # degree 0 is a poor guide, so it must save much
    if (
        degree <= least or system.instant.rate or entries < 1e5
    ):  # in the last case Python's own time dominates
        return None
    return system.at_degree(degree // 2 if degree < 6 else (degree + 1) // 3)


@contextlib.contextmanager
def _unless_final() -> Iterator[None]:
    """Let an attempt fail, unless it failed where any other would too."""
    try:
        yield
    except FinalError:
        raise
    except ConvergenceError:
        pass


def _rough(solver: NonlinearSolver) -> NonlinearSolver:
    return attrs.evolve(solver, tol=_ON_THE_WAY, absolute_tol=None)


class _Path:
    """Solutions for a rising strength of the nonlinear terms."""

    def __init__(
        self, system: Run, correct: Callable[[NonlinearSolver, Array, bool], Array], smallest: float
    ) -> None:
        self.points: list[tuple[float, Array]] = []
        self.failure = ""
        self._system, self._correct = system, correct
        self._smallest = smallest  # the least step, relative to the strength reached

    @property
    def strength(self) -> float:
        return self.points[-1][0] if self.points else 0.0

    def attempt(self, solver: NonlinearSolver, strength: float, guess: Array) -> bool:
        self._system.strength = strength
        far = strength == 1 and len(self.points) == 1 and not self.strength  # a leap from the linear problem
        try:
            x = self._correct(solver if strength == 1 else _rough(solver), guess, far)
        except FinalError:
            raise
        except ConvergenceError as error:
            self.failure = str(error)
            return False
        finally:
            self._system.strength = 1.0
        self.points = [*self.points[-1:], (strength, x)]
        return True

    def follow(self, solver: NonlinearSolver, first: float) -> None:
        if not self.points and not self.attempt(solver, 0.0, self._system.rest()):
            return
        step = self.strength or first
        while self.strength < 1 and step > max(self._smallest * self.strength, 1e-7):
            (before, older), (reached, x) = self.points[0], self.points[-1]
            target = 1.0 if reached + 1.25 * step >= 1 else reached + step
            # Flows change like the logarithm of the Reynolds number, so extrapolate in that.
            guess = (
                x + (x - older) * math.log(target / reached) / math.log(reached / before)
                if 0 < before < reached
                else x
            )
            if self.attempt(solver, target, guess):
                step = (target - reached) * (2 if not self.failure else 1.5)
                self.failure = ""
            else:
                step = (target - reached) / (3 if reached else 4)
