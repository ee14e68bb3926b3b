"""Solving with a Jacobian whose cells are condensed and whose faces are factored."""

import numpy as np

from .._arrays import Array
from ..solvers.linear.solver import Solve
from ..spaces.numbering import Numbering
from .condensation import Condensed
from .constraints import Constraints
from .dense import joined, multiply
from .matrix import Pattern


class Jacobian:
    """A factored Jacobian. Solve with it as often as it serves."""

    def __init__(
        self,
        constraints: Constraints,
        numbering: Numbering,
        pattern: Pattern,
        parts: list[Condensed],
        solve: Solve,
    ) -> None:
        self._gauges, self._pattern, self._parts, self._solve = constraints.gauges, pattern, parts, solve
        self._faces = numbering.parts["face"]
        self._numbers = joined([part.face_numbers for part in parts], np.int64) - self._faces.start

    def solve(self, residual: Array) -> Array:
        """The vector δ with J δ = residual; x - δ is the next iterate."""
        pattern, team = self._pattern, self._pattern.team
        inner = [multiply(part.inverse, residual[part.cell_numbers]) for part in self._parts]
        pushed = joined([multiply(part.lower, values) for part, values in zip(self._parts, inner)])
        faces = residual[self._faces] - team.sum(
            np.bincount(self._numbers, pushed, len(residual[self._faces])) + 0.0
        )
        shape = (len(pattern.rows), pattern.width)
        result = np.zeros_like(residual)
        solved = self._solve(pattern.gather(faces.reshape(shape)))
        result[self._faces].reshape(shape)[pattern.faces] = np.reshape(
            solved, (len(pattern.faces), pattern.width)
        )
        for part, values in zip(self._parts, inner):
            result[part.cell_numbers] = values - multiply(part.upper, result[part.face_numbers])
        team.sum(result[: self._faces.start])
        for gauge in self._gauges:
            gauge.centre(result)
        return result
