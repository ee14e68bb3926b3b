"""The second stage: each cell's own unknowns leave the Jacobian, and matrices that couple its faces remain."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from .._arrays import Array, multiply
from .._errors import ConvergenceError
from ..forms.form import names_of
from .batch import BatchSystem
from .constraints import Constraints
from .dense import diagonals, invert, scattered
from .matrix import Pattern
from .share import Share

PENALTY = 1e7
"""How much stiffer than the faces a cell's mean multiplier is made, in the Jacobian only. The iteration, whose
residual is exact, removes the perturbation; in return the global matrix needs no pivoting."""
EXACT = 1e-10
"""The accuracy of a solve with a Jacobian, unless less is asked for."""

FaceSolve = Callable[[Array, float], Array]
"""From a right-hand side and a relative accuracy to the solution. Of both vectors only the `outer` entries count."""


@attrs.frozen(eq=False)
class Eliminated:
    """What takes a batch's inner unknowns out of [[J_ii, J_io], [J_oi, J_oo]], and brings them back."""

    inner: Array
    outer: Array
    """(c, i) and (c, o) where they stand in a vector."""
    inverse: Array
    """J_ii⁻¹"""
    lower: Array
    """J_oi"""
    upper: Array
    """J_ii⁻¹ J_io"""


def multipliers(part: BatchSystem, jacobian: Array, through: Array) -> Array:
    """(c, means) which of the cell's means are held through the faces alone, as a pressure's is."""
    return np.abs(diagonals(jacobian)[:, part.means]) < np.abs(through[:, part.means]) / PENALTY


def condense(
    part: BatchSystem, jacobian: Array, rate: float, pattern: Pattern, kept: Array | None, dtype: type = float
) -> tuple[Eliminated, Array]:
    """Leave matrices (c or 1, o, o) on each face's factored unknowns, then on each face's relaxed ones.

    With `kept`, these of the cell's means stand between the two, and nothing is penalised.
    """
    if not np.isfinite(jacobian.sum()):
        raise ConvergenceError(f"The Jacobian of {names_of(part.plan.trilinear)} holds NaN or infinity.")
    relaxed, i = part.plan.relaxed, part.inner
    through = part.through_faces(jacobian, rate)
    means = part.means[:0] if kept is None else part.means[kept]
    outer = np.concatenate([part.by_face[:, ~relaxed].ravel(), means, part.by_face[:, relaxed].ravel()])
    inner = np.delete(np.arange(i), means)
    order, s = np.concatenate([inner, outer]), len(inner)
    entries = order[:, None] * len(order) + order
    ordered = jacobian.reshape(len(jacobian), -1).take(entries, axis=1)
    block, lower = ordered[:, :s, :s], ordered[:, s:, :s]
    if kept is None:
        diagonals(block)[:, part.means] -= (
            multipliers(part, jacobian, through) * through[:, part.means] / PENALTY
        )
    stiffness = np.maximum(np.abs(diagonals(block)), np.abs(through[:, inner]))
    blocks = {name: slice(*inner.searchsorted([b.start, b.stop])) for name, b in part.kept.slices.items()}
    inverse = invert(
        block, stiffness, blocks, lambda name, cell: part.plan.singular(name, part.batch.cells[cell])
    )
    upper = inverse @ ordered[:, :s, s:]
    remaining = lower @ upper
    np.subtract(ordered[:, s:, s:], remaining, out=remaining)
    positions = np.empty(part.kept.size, int)
    positions[outer] = np.arange(len(outer))
    if kept is None and part.batch.curved:
        pattern.shear(part.batch, remaining, positions[part.by_face])
    remaining = pattern.constrain(part.batch, remaining, positions[part.by_face], pin=kept is None)
    stored: list[Array] = [np.ascontiguousarray(found, dtype) for found in (remaining, inverse, lower, upper)]
    return Eliminated(part.numbers.take(inner, 1), part.numbers.take(outer, 1), *stored[1:]), stored[0]


class Jacobian:
    """A Jacobian that is ready to be solved with, as often as it serves."""

    def __init__(
        self, parts: Sequence[Eliminated], constraints: Constraints, share: Share, solve: FaceSolve
    ) -> None:
        self._parts, self._constraints, self._share, self._solve = parts, constraints, share, solve

    def solve(self, residual: Array, accuracy: float = EXACT) -> Array:
        """The vector δ with J δ = residual; x - δ is the next iterate. Only inner iterations heed `accuracy`."""
        share = self._share
        inner = [multiply(part.inverse, residual[part.inner]) for part in self._parts]
        pushed = ((part.outer, multiply(part.lower, values)) for part, values in zip(self._parts, inner))
        wanted = residual - share.add_up(scattered(pushed, share.size))
        self._constraints.restrict(wanted)
        result = self._solve(wanted, accuracy)
        self._constraints.restrict(result)  # an iteration leaves errors in the fixed directions too
        own = result if share.numbers is not None or share.team.size == 1 else np.zeros(share.size)
        for part, values in zip(self._parts, inner):
            own[part.inner] = values - multiply(part.upper, result[part.outer])
        if own is not result:  # every rank holds whole vectors
            result += share.add_up(own)
        for gauge in self._constraints.gauges:
            gauge.centre(result)
        return result
