"""The second stage on a batch of cells: their residuals and Jacobians, condensed to the unknowns on the faces."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from ..forms.cells import Environment
from ..forms.form import names_of
from ..forms.local import Linearisation, LocalForms
from ..spaces.batches import Batch
from ..spaces.numbering import Layout
from ..spaces.operators import BlockName
from .dense import diagonals, invert, multiply
from .elimination import Plan, eliminate, linear_matrices

_PENALTY = 1e7
"""How much stiffer than the faces a cell's mean multiplier is made, in the Jacobian only. The iteration, whose
residual is exact, removes the perturbation; in return the global matrix needs no pivoting."""


class BatchSystem:
    """The equations on one batch, in the unknowns that the first stage leaves: the cell's, then the faces'."""

    def __init__(self, plan: Plan, environment: Environment, batch: Batch) -> None:
        self.batch, self._plan, self._environment = batch, plan, environment
        self.numbers = plan.numbering.local(batch)  # (c, n)
        self._all, self._kept = Layout(batch, plan.blocks), Layout(batch, plan.numbering.blocks)
        self._static = self._all.size - self._kept.size
        self._inner = self._kept.size - batch.faces.shape[1] * plan.numbering.widths["face"]
        self._forms = LocalForms(environment, plan.equations.spaces, batch)
        self._loads = LocalForms(environment, plan.equations.spaces, batch)
        self._rows = self._all if plan.tests_static(plan.trilinear) else self._kept
        self._static_load: Array | float = 0.0
        self._first, self.matrix = eliminate(plan, environment, batch)

    @cached_property
    def mass(self) -> Array:
        """(c or 1, n, n)"""
        terms = self._plan.equations.mass
        return linear_matrices(self._plan, self._environment.timeless(), self.batch, terms, self._kept)

    def add_mass(self, factor: float) -> None:
        self.matrix = self.matrix + factor * self.mass

    def load(self) -> Array:
        """(c, n) the linear forms at the environment's time."""
        vectors = self._loads.vector(self._plan.linear, self._all)
        if "mass" not in vars(self):  # a steady problem asks only once
            self._loads.forget()
        self._static_load = vectors[:, : self._static].copy() if self._first.coupling is not None else 0.0
        return self._first.reduce(vectors[..., None])[..., 0]

    def residual(self, x: Array, strength: float) -> Array:
        """(c, n) the left-hand side at local vectors x, with the trilinear forms times `strength`."""
        result = multiply(self.matrix, x)
        if strength and self._plan.trilinear:
            self._last_nonlinear = self._nonlinear(x)
            result += strength * self._first.reduce(self._last_nonlinear[..., None])[..., 0]
        return result

    def jacobian(self, x: Array, strength: float, linearisation: Linearisation) -> Array:
        """(c or 1, n, n)"""
        if not (strength and self._plan.trilinear):
            return self.matrix
        unknowns = self._kept.split(x)
        result = self._first.reduce(
            self._forms.matrix(self._plan.trilinear, self._rows, self._kept, unknowns, linearisation)
        )
        if strength != 1:
            result *= strength
        result += self.matrix
        return result

    def stiffness(self, matrix: Array) -> Array:
        """(c or 1, n) how firmly each unknown is held: by its diagonal or, for a multiplier, through the faces."""
        diagonal = np.abs(diagonals(matrix))
        diagonal[:, : self._inner] = np.maximum(
            diagonal[:, : self._inner], np.abs(self._through_faces(matrix))
        )
        return diagonal

    def holds_everything(self) -> bool:
        """Whether the linear part has a diagonal entry for each unknown on the faces."""
        return bool(diagonals(self.matrix)[:, self._inner :].all())

    def condense(self, jacobian: Array) -> tuple[Condensed, Array]:
        """What eliminates the cell's unknowns, and the matrices (c or 1, f, width, f, width) that remain."""
        i = self._inner
        if not np.isfinite(jacobian.sum()):
            raise ConvergenceError(f"The Jacobian of {names_of(self._plan.trilinear)} holds NaN or infinity.")
        block = jacobian[:, :i, :i].copy()
        diagonal, through = diagonals(block), self._through_faces(jacobian)
        means = self._means()
        multiplier = np.abs(diagonal[:, means]) < np.abs(through[:, means]) / _PENALTY
        diagonal[:, means] -= multiplier * through[:, means] / _PENALTY
        stiffness = np.maximum(np.abs(diagonal), np.abs(through))
        inverse = invert(
            block, stiffness, self._kept, lambda name, cell: self._plan.singular(name, self.batch.cells[cell])
        )
        lower, upper = jacobian[:, i:, :i].copy(), inverse @ jacobian[:, :i, i:]
        remaining = jacobian[:, i:, i:] - lower @ upper
        f, width = self.batch.faces.shape[1], self._plan.numbering.widths["face"]
        by_face = np.concatenate(
            [np.zeros((f, 0), int)]
            + [
                part.transpose(1, 2, 0, 3).reshape(f, -1) - i
                for name, part in self._kept.split(np.arange(self._kept.size)[None]).items()
                if self._plan.blocks[name].place == "face"
            ],
            axis=1,
        )
        entries = by_face[:, :, None, None] * (f * width) + by_face
        blocks = remaining.reshape(len(remaining), -1).take(entries, axis=1)
        return Condensed(self.numbers[:, :i], self.numbers[:, i:], inverse, lower, upper), blocks

    def recover(self, x: Array, as_last: bool) -> tuple[Array, Array, Array]:
        """At a solution: all unknowns and the nonlinear forms, (c, s + n) each, and the left-hand side (c, n).

        With `as_last`, the nonlinear forms keep the values that they had in the last residual.
        """
        s = self._static
        nonlinear = np.zeros((len(x), self._all.size))
        if self._plan.trilinear:
            nonlinear[:, self._all.size - self._rows.size :] = (
                self._last_nonlinear if as_last else self._nonlinear(x)
            )
        static = -multiply(self._first.recovery, x)
        if self._first.coupling is not None:
            static += self._first.divide((self._static_load - nonlinear[:, :s])[..., None])[..., 0]
        residual = multiply(self.matrix, x) + self._first.reduce(nonlinear[..., None])[..., 0]
        return np.concatenate([static, x], axis=1), nonlinear, residual

    def split(self, vectors: Array) -> Mapping[BlockName, Array]:
        return self._all.split(vectors)

    def _nonlinear(self, x: Array) -> Array:
        return self._forms.vector(self._plan.trilinear, self._rows, self._kept.split(x))

    def _through_faces(self, matrix: Array) -> Array:
        """(c, inner) roughly what eliminating the faces would take from each diagonal entry of the cell."""
        i = self._inner
        own = np.maximum(*(np.abs(diagonals(m[:, i:, i:])) for m in (matrix, self.matrix)))
        compliance = np.copysign(1 / np.where(own > 0, own, np.inf), diagonals(self.matrix[:, i:, i:]))
        return ((matrix[:, :i, i:] * matrix[:, i:, :i].mT) @ compliance[..., None])[..., 0]

    def _means(self) -> Array:
        """The positions of the constant basis functions in the cell."""
        blocks = self._kept.split(np.arange(self._kept.size)[None])
        found = [
            part[..., 0].ravel() for name, part in blocks.items() if self._plan.blocks[name].place == "cell"
        ]
        return np.concatenate([np.zeros(0, int), *found])


@attrs.frozen(eq=False)
class Condensed:
    """A batch's part of a factored Jacobian [[J_cc, J_cf], [J_fc, J_ff]]."""

    cell_numbers: Array
    face_numbers: Array
    inverse: Array
    """J_cc⁻¹"""
    lower: Array
    """J_fc"""
    upper: Array
    """J_cc⁻¹ J_cf"""
