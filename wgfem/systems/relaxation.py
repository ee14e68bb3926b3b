"""Solving for all the unknowns on the faces with the factors of only some: the others are relaxed face by face."""

from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Array, multiply
from .._errors import ConvergenceError
from .krylov import gmres
from .matrix import Pattern, assembled

_STEPS, _RESTARTS = 60, 4


class Relaxation:
    """Of the matrix [[F, U], [L, R]], F is factored. GMRES on R - L F⁻¹ U, with R's diagonal blocks, does the rest."""

    def __init__(self, pattern: Pattern, matrices: Sequence[Array], width: int) -> None:
        """`matrices` are each batch's, on the faces' factored unknowns and then on their `width` relaxed ones."""
        self._team, own = pattern.team, pattern.width
        self._upper, self._lower, self._relaxed = (
            assembled(pattern, face_blocks(pattern, matrices, width, *corner), shape)
            for corner, shape in (((0, 1), (own, width)), ((1, 0), (width, own)), ((1, 1), (width, width)))
        )
        rows = np.repeat(np.arange(len(pattern.faces)), np.diff(self._relaxed.indptr))
        on_diagonal = self._relaxed.indices == rows
        diagonal = np.zeros((len(pattern.faces), width, width))
        diagonal[rows[on_diagonal]] = self._relaxed.data[on_diagonal]
        try:
            self._inverse = np.linalg.inv(self._team.sum(diagonal))
        except np.linalg.LinAlgError:
            raise ConvergenceError("Nothing determines the top modes on some face.") from None

    def solve(
        self, factored: Callable[[Array], Array], wanted: Array, weights: Array, accuracy: float
    ) -> Array:
        """Vectors hold all the factored unknowns, then the relaxed. `weights` make the norm that `accuracy` is in."""
        team, size = self._team, self._upper.shape[0]

        def relax(residual: Array) -> Array:
            return multiply(self._inverse, residual.reshape(len(self._inverse), -1)).ravel()

        def image(x: Array) -> Array:
            return team.sum(self._lower @ x[:size] + self._relaxed @ x[size:])

        def completed(rest: Array, right: Array | float) -> Array:
            return np.concatenate([factored(right - team.sum(self._upper @ rest)), rest])

        def step(change: Array) -> tuple[Array, Array]:
            direction = completed(change / weights[size:], 0.0)
            return direction, relax(image(direction)) * weights[size:]

        x = completed(relax(wanted[size:]), wanted[:size])
        change = relax(wanted[size:] - image(x)) * weights[size:]
        goal = accuracy * float(np.linalg.norm(x * weights))
        for _ in range(_RESTARTS):
            correction, change, count = gmres(step, change, goal, _STEPS)
            x += correction
            if count < _STEPS:
                break
        x[size:] += change / weights[size:]
        return x


def face_blocks(
    pattern: Pattern, matrices: Sequence[Array], width: int, row: int, column: int
) -> list[Array]:
    """Views (c or 1, f, a, f, b) of one corner of each batch's matrices: 0 is the factored part, 1 the relaxed."""
    blocks = []
    for batch, matrix in zip(pattern.batches, matrices):
        f = batch.faces.shape[1]
        parts, widths = (slice(f * pattern.width), slice(f * pattern.width, None)), (pattern.width, width)
        blocks.append(
            matrix[:, parts[row], parts[column]].reshape(len(matrix), f, widths[row], f, widths[column])
        )
    return blocks
