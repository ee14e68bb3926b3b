"""The equations on one batch of cells: their residuals and Jacobians, after the first stage of elimination."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._arrays import Array, multiply
from ..forms.cells import Environment
from ..forms.form import Term
from ..forms.local import Linearisation, LocalForms
from ..spaces.batches import Batch
from ..spaces.numbering import Layout, Numbering
from .dense import diagonals
from .elimination import Plan, eliminate, linear_matrices


class BatchSystem:
    """A cell has s unknowns that are eliminated once and for all, and n that are kept: its own, then its faces'."""

    def __init__(self, plan: Plan, environment: Environment, batch: Batch, numbers: Array) -> None:
        self.batch, self.plan, self._environment = batch, plan, environment
        self.numbers = numbers
        """(c, n) where the kept unknowns stand in a vector."""
        self.whole, self.kept = Layout(batch, plan.blocks), Layout(batch, plan.numbering.blocks)
        self.inner = self.kept.size - batch.faces.shape[1] * plan.numbering.widths["face"]
        """How many of the kept unknowns are the cell's own."""
        self._whole_numbers: Array | None = None
        self._rows = self.whole if plan.tests_static(plan.trilinear) else self.kept
        self._forms = LocalForms(environment, plan.equations.spaces, batch)
        once = LocalForms(environment, plan.equations.spaces, batch)  # its tables are not needed again
        self._first, self.matrix = eliminate(plan, environment, batch, once)

    @cached_property
    def mass(self) -> Array:
        """(c or 1, n, n)"""
        forms = LocalForms(self._environment.timeless(), self.plan.equations.spaces, self.batch)
        return linear_matrices(forms, self.plan.equations.mass, self.kept)

    def load(self, again: bool) -> Array:
        """(c, s + n) the linear forms at the environment's time. Say whether they may be asked for `again`."""
        vectors = self._forms.vector(self.plan.linear, self.whole)
        if not again:
            self._forms.forget(self.plan.linear)
        return vectors

    def nonlinear(self, x: Array) -> Array:
        """(c, n) or (c, s + n) the trilinear forms at local vectors x."""
        return self._forms.vector(self.plan.trilinear, self._rows, self.kept.split(x))

    def tested(self, terms: Sequence[Term], whole: Array) -> Array:
        """(c, s + n) any terms, at local vectors of all the unknowns."""
        return self._forms.vector(terms, self.whole, self.whole.split(whole))

    def whole_numbers(self, numbering: Numbering) -> Array:
        """(c, s + n) where all the unknowns stand in a numbering of all the blocks."""
        if self._whole_numbers is None:
            self._whole_numbers = numbering.local(self.batch, self.plan.blocks)
        return self._whole_numbers

    def reduce(self, vectors: Array) -> Array:
        """(c, n) from values (c, s + n) for all the equations, or (c, n) for the kept ones."""
        return self._first.reduce(vectors[..., None])[..., 0]

    def recover(self, x: Array, loads: Sequence[Array]) -> Array:
        """(c, s + n) all the unknowns, where the `loads`, each (c, s + n) or (c, n), are the right-hand side."""
        static = -multiply(self._first.recovery, x)
        for load in loads:
            if self._first.coupling is not None and load.shape[1] > x.shape[1]:
                static += self._first.divide(load[:, : static.shape[1], None])[..., 0]
        return np.concatenate([static, x], axis=1)

    def jacobian(
        self, x: Array, rate: float, strength: float, linearisation: Linearisation, dtype: type = float
    ) -> Array:
        """(c or 1, n, n). The trilinear forms are integrated in the precision of `dtype`."""
        linear = self.matrix + rate * self.mass if rate else self.matrix
        if not (strength and self.plan.trilinear):
            return linear
        terms, unknowns = self.plan.trilinear, self.kept.split(x)
        result = self._first.reduce(
            self._forms.matrix(terms, self._rows, self.kept, unknowns, linearisation, dtype)
        )
        if strength != 1:
            result *= strength
        return np.add(result, linear, out=result if result.dtype == linear.dtype else None)

    def through_faces(self, matrix: Array, rate: float) -> Array:
        """(c, inner) roughly what eliminating the faces would take from each diagonal entry of the cell."""
        i = self.inner
        linear = diagonals(self.matrix)[:, i:] + (rate * diagonals(self.mass)[:, i:] if rate else 0)
        own = np.maximum(np.abs(diagonals(matrix)[:, i:]), np.abs(linear))
        compliance = np.copysign(1 / np.where(own > 0, own, np.inf), linear)
        return np.einsum("cio,coi->ci", matrix[:, :i, i:] * compliance[:, None], matrix[:, i:, :i])

    def stiffness(self, matrix: Array, rate: float) -> tuple[Array, Array]:
        """(c or 1, n) how firmly each unknown is held: by its diagonal; and, for a multiplier, through the faces."""
        diagonal = np.abs(diagonals(matrix))
        through = np.zeros_like(diagonal)
        through[:, : self.inner] = np.abs(self.through_faces(matrix, rate))
        return diagonal, through

    def holds_everything(self, rate: float) -> bool:
        """Whether the linear part has a diagonal entry for each unknown on the faces."""
        diagonal = diagonals(self.matrix) + (rate * diagonals(self.mass) if rate else 0)
        return bool(diagonal[:, self.inner :].all())

    @cached_property
    def by_face(self) -> Array:
        """(f, width) where each face's unknowns stand among the kept ones."""
        blocks = self.kept.split(np.arange(self.kept.size)[None])
        f = self.batch.faces.shape[1]
        parts = [
            part.transpose(1, 2, 0, 3).reshape(f, -1)
            for name, part in blocks.items()
            if self.plan.blocks[name].place == "face"
        ]
        return np.concatenate([np.zeros((f, 0), int), *parts], axis=1)

    @cached_property
    def means(self) -> Array:
        """Where the constant basis functions in the cell stand."""
        blocks = self.kept.split(np.arange(self.kept.size)[None])
        found = [
            part[..., 0].ravel() for name, part in blocks.items() if self.plan.blocks[name].place == "cell"
        ]
        return np.concatenate([np.zeros(0, int), *found])
