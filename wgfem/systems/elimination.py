"""The first stage on a batch of cells: the linear part, less the blocks that are marked `eliminate`.

Only linear forms act on those, so they go once and for all. That turns the paper's saddle-point system into one
for u, p and û.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from .._arrays import Array
from .._errors import ProblemError
from ..forms.cells import Environment
from ..forms.form import BilinearForm, LinearForm, Term, TrilinearForm, names_of
from ..forms.local import LocalForms
from ..spaces.batches import Batch
from ..spaces.numbering import Layout, Numbering, named_blocks
from ..spaces.operators import BlockName
from ..spaces.polynomials import dimension
from ..spaces.space import Block
from .dense import diagonals, invert
from .equations import Equations


class SingularCell(ProblemError):
    """The unknowns on a cell's faces do not determine its own."""


class Plan:
    """The equations' terms by kind, and their blocks by when they are eliminated."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        spaces, terms = equations.spaces, equations.terms
        self.linear = [term for term in terms if isinstance(term.form, LinearForm)]
        self.bilinear = [term for term in terms if isinstance(term.form, BilinearForm)]
        self.trilinear = [term for term in terms if isinstance(term.form, TrilinearForm)]
        changing = {field for term in self.trilinear for field in term.fields(spaces)[:-1]}
        changing |= {field for term in equations.mass for field in term.fields(spaces)}
        blocks = named_blocks(spaces, equations.mesh.dim)
        self.static = {
            name: block
            for name, block in blocks.items()
            if block.eliminate and block.place != "face" and name[0] not in changing
        }
        self.numbering = Numbering(
            equations.mesh, {n: block for n, block in blocks.items() if n not in self.static}
        )
        self.blocks: dict[BlockName, Block] = self.static | self.numbering.blocks
        self.relaxed = np.zeros(self.numbering.widths["face"], bool)
        """Which of a face's unknowns stay out of the factorisation."""
        for name, block in self.numbering.blocks.items():
            if block.place == "face" and block.relax and block.degree:
                modes = self.relaxed[self.numbering.columns[name]].reshape(block.components, -1)
                modes[:, dimension(equations.mesh.dim - 1, block.degree - 1) :] = True

    def tests_static(self, terms: Sequence[Term]) -> bool:
        fields = {field for field, _ in self.static}
        return any(term.fields(self.equations.spaces)[-1] in fields for term in terms)

    def singular(self, name: BlockName, cell: int) -> SingularCell:
        spaces = self.equations.spaces
        forms = {
            type(t.form).__name__: None for t in self.bilinear + self.trilinear if name[0] in t.fields(spaces)
        }
        return SingularCell(
            f"The cell problem of {self.equations.name} is singular in cell {cell}: its forms "
            f"({', '.join(forms) or 'none'}) do not determine block {name[1]!r} of field {name[0]!r}, in "
            f"{type(spaces[name[0]]).__name__}, from the unknowns on the faces. Add a stabiliser, such as "
            "inner(u.jump, v.jump) / cells.h, or check the degrees of the spaces."
        )


@attrs.frozen(eq=False)
class Elimination:
    """Of s unknowns from the linear part [[K_ss, K_sn], [K_ns, K_nn]]. Each array starts with an axis c or 1."""

    inverse: Array
    """K_ss⁻¹, or only its diagonal if that is all there is, as for the paper's A."""
    recovery: Array
    """K_ss⁻¹ K_sn"""
    coupling: Array | None
    """K_ns, if loads or nonlinear terms enter the eliminated equations."""

    def divide(self, columns: Array) -> Array:
        return _divide(self.inverse, columns)

    def reduce(self, columns: Array) -> Array:
        """Carry the eliminated equations over to the others: (c, s + n, k) or (c, n, k) to (c, n, k)."""
        s = columns.shape[1] - self.recovery.shape[2]
        if not s or self.coupling is None:
            return columns[:, s:]
        return columns[:, s:] - self.coupling @ self.divide(columns[:, :s])


def eliminate(
    plan: Plan, environment: Environment, batch: Batch, forms: LocalForms
) -> tuple[Elimination, Array]:
    """The first stage, and the matrices (c or 1, n, n) that it leaves."""
    if batch.twins is not None and not environment.cells_differ:
        models, which = batch.twins
        found, matrix = eliminate(
            plan, environment, models, LocalForms(environment, plan.equations.spaces, models)
        )
        if not environment.cells_differ:
            coupling = None if found.coupling is None else found.coupling[which]
            return Elimination(found.inverse[which], found.recovery[which], coupling), matrix[which]
    layout, s = Layout(batch, plan.blocks), Layout(batch, plan.static).size
    full = linear_matrices(forms, plan.bilinear, layout)
    own = full[:, :s, :s]
    sizes = np.abs(diagonals(own))
    if sizes.all() and _are_diagonal(own):
        inverse = 1 / diagonals(own)
    else:
        inverse = invert(own, sizes, layout.slices, lambda name, cell: plan.singular(name, batch.cells[cell]))
    recovery = _divide(inverse, full[:, :s, s:])
    coupling = full[:, s:, :s].copy() if plan.tests_static(plan.trilinear + plan.linear) else None
    matrix = full[:, s:, :s] @ recovery
    return Elimination(inverse, recovery, coupling), np.subtract(full[:, s:, s:], matrix, out=matrix)


def linear_matrices(forms: LocalForms, terms: Sequence[Term], layout: Layout) -> Array:
    matrix = forms.matrix(terms, layout, layout)
    if not np.isfinite(matrix.sum()):
        culprits = [term for term in terms if not np.isfinite(forms.matrix([term], layout, layout).sum())]
        raise ProblemError(
            f"The matrix of {names_of(culprits)} holds NaN or infinity. Check its coefficients."
        )
    return matrix


def _are_diagonal(matrices: Array) -> bool:
    """To rounding. They are large, so no copy is made."""
    diagonal = diagonals(matrices).copy()
    diagonals(matrices)[...] = 0
    rest = np.sqrt(np.vecdot(matrices, matrices))
    diagonals(matrices)[...] = diagonal
    return bool((rest <= 1e-14 * np.abs(diagonal)).all())


def _divide(inverse: Array, columns: Array) -> Array:
    return inverse[..., None] * columns if inverse.ndim == 2 else inverse @ columns
