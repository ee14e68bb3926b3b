"""Running forms on one batch of cells."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

import attrs
import numpy as np

from .._abstract import blaming
from .._arrays import Array
from ..spaces.batches import Batch
from ..spaces.interpolation import highest_degree
from ..spaces.numbering import Layout
from ..spaces.operators import BlockName, Operator
from ..spaces.space import Function, WeakSpace
from .cells import Argument, Cells, Environment, operators_used
from .form import BilinearForm, Term
from .integrals import Integral, add_vectors
from .matrices import add_matrices

Linearisation = Literal["newton", "picard"]


@attrs.frozen(eq=False)
class _Plan:
    """How a term is run on a batch."""

    fields: tuple[str, ...]
    cells: Cells
    weight: Array | None
    reconstructed: str | None
    is_elsewhere: bool


class LocalForms:
    """The local vectors and matrices of terms on a batch. It keeps the operators and tables that they use."""

    def __init__(self, environment: Environment, spaces: Mapping[str, WeakSpace], batch: Batch) -> None:
        self._environment, self._batch = environment, batch
        self._functions = {
            field: Function(field, space, batch, environment.turned) for field, space in spaces.items()
        }
        self._degrees = {field: highest_degree({field: space}, batch.dim) for field, space in spaces.items()}
        self._rules: dict[int, Cells] = {}
        self._plans: dict[Term, _Plan] = {}

    def vector(
        self, terms: Iterable[Term], rows: Layout, unknowns: Mapping[BlockName, Array] | None = None
    ) -> Array:
        """(c, rows) the values of linear forms, or of any forms at `unknowns`."""
        out = np.zeros((len(self._batch.cells), rows.size))
        blocks = rows.split(out)
        for term, integral, cells in self._integrals(terms, unknowns, None):
            with blaming(term.form, "local"):
                add_vectors(blocks, integral, cells)
        return out

    def matrix(
        self,
        terms: Iterable[Term],
        rows: Layout,
        columns: Layout,
        unknowns: Mapping[BlockName, Array] | None = None,
        linearisation: Linearisation = "newton",
        dtype: type = float,
    ) -> Array:
        """(c or 1, rows, columns) the matrices of bilinear forms, or of trilinear ones at `unknowns`."""
        count = len(self._batch.diameter if unknowns is None else self._batch.cells)
        out: Array = np.zeros((count, rows.size, columns.size), dtype)
        for term, integral, cells in self._integrals(terms, unknowns, linearisation):
            with blaming(term.form, "local"):
                out = add_matrices(out, rows, columns, integral, cells)
        return out

    def forget(self, terms: Iterable[Term]) -> None:
        """Free the quadrature tables that only these terms use: they are large, and cheap to make again."""
        for term in terms:
            self._plans.pop(term, None)
        used = {plan.cells for plan in self._plans.values()}
        self._rules = {degree: cells for degree, cells in self._rules.items() if cells in used}

    def _integrals(
        self,
        terms: Iterable[Term],
        unknowns: Mapping[BlockName, Array] | None,
        linearisation: Linearisation | None,
    ) -> Iterator[tuple[Term, Integral, Cells]]:
        known: dict[tuple[Operator, Cells], Array] = {}
        for term in terms:
            plan = self._plan(term)
            if plan.is_elsewhere:
                continue
            integral, test = self._integral(term, plan, unknowns, linearisation, known)
            if plan.reconstructed == plan.fields[-1] and operators_used(test) != {"value"}:
                plan = self._plans[term] = self._planned(attrs.evolve(term, reconstructed=None))
                integral, _ = self._integral(term, plan, unknowns, linearisation, known)
            yield term, integral, plan.cells

    def _integral(
        self,
        term: Term,
        plan: _Plan,
        unknowns: Mapping[BlockName, Array] | None,
        linearisation: Linearisation | None,
        known: dict[tuple[Operator, Cells], Array],
    ) -> tuple[Integral, Argument]:
        """The weighted integral, and the test function that it was made with."""
        *others, last = plan.fields
        cells, form = plan.cells, term.form
        varies = [linearisation == "newton", linearisation is not None][2 - len(others) :]
        test = Argument(self._functions[last], cells, is_test=True, reconstructed=last == plan.reconstructed)
        arguments = [
            Argument(
                self._functions[field], cells, unknowns, varying, False, field == plan.reconstructed, known
            )
            for field, varying in zip(others, varies)
        ] + [test]
        with blaming(form, "local"):
            integral = form.local(*(arguments[::-1] if term.transposed else arguments), cells)
            if not isinstance(integral, Integral):
                found = f"an array of shape {integral.shape}" if isinstance(integral, np.ndarray) else None
                raise TypeError(
                    f"it must return inner(...) or a sum of those, not {found or type(integral).__name__}"
                )
            if isinstance(form, BilinearForm) and not all(
                isinstance(a, Operator) for a, _ in integral.products
            ):
                raise TypeError("one of its products lacks the trial function; put that in a LinearForm")
            if plan.weight is not None:
                integral = Integral(integral.by_test()) * plan.weight
        return integral, test

    def _plan(self, term: Term) -> _Plan:
        if term not in self._plans:
            self._plans[term] = self._planned(term)
        return self._plans[term]

    def _planned(self, term: Term) -> _Plan:
        fields = term.fields(self._functions)
        degree = max(self._degrees[field] for field in fields)
        with blaming(term.form, "quadrature_degree"):
            exact_to = max(int(term.form.quadrature_degree(degree)), 2)
        if term.reconstructed in fields:  # R u has one degree more, and loads must balance convection exactly
            exact_to = max(
                exact_to + (fields.count(term.reconstructed) if len(fields) == 3 else 0), 3 * degree
            )
        if exact_to not in self._rules:
            self._rules[exact_to] = Cells(self._environment, self._batch, exact_to)
        cells = self._rules[exact_to]
        weight = np.ones((1, 1, 1))
        for factor in term.weights:
            weight = weight * cells.constant(factor)
        elsewhere = term.faces is not None and not cells.on_boundary(term.faces).any()
        return _Plan(fields, cells, None if (weight == 1).all() else weight, term.reconstructed, elsewhere)
