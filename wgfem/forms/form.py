"""The abstract forms, and the terms of an equation that are made from them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import attrs

from .._abstract import Abstract, abstractmethod
from .._arrays import Array
from .._data import Data
from .._errors import ProblemError, unknown
from .cells import Argument, Cells
from .integrals import Integral


class Form(Abstract):
    """What the three kinds of form share. `-form` and `weight * form` are terms of an equation too."""

    test: str | None = None
    """The name of the field whose equation this form enters. It may be left out if there is only one."""

    local: Callable[..., Integral]

    __array_ufunc__ = None  # so that array * form comes here

    def quadrature_degree(self, degree: int) -> int:
        """The degree to which quadrature must be exact, where `degree` is the highest of the form's spaces."""
        return 2 * degree + 2

    def __neg__(self) -> Term:
        return -Term(self)

    def __mul__(self, weight: Data) -> Term:
        return Term(self) * weight

    __rmul__ = __mul__


class LinearForm(Form):
    """A load l(v), on the right-hand side."""

    @abstractmethod
    def local(self, v: Argument, cells: Cells) -> Integral:
        """The form on a batch of cells, as a sum of inner(data, operator of v)."""


class BilinearForm(Form):
    """A term a(u, v) that is linear in the trial function u. Its matrices are built once."""

    trial: str | None = None
    """The name of u's field; by default the test function's."""

    @abstractmethod
    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        """The form on a batch of cells, as a sum of inner(operator of u, operator of v)."""

    @property
    def T(self) -> Term:
        """The transposed term, a(v, u)."""
        return Term(self, transposed=True)


class TrilinearForm(Form):
    """A nonlinear term c(w; u, v), with w and u taken from the solution.

    Picard's method freezes w; Newton's differentiates through it, exactly and with no further code.
    The dependence on w need not be linear.
    """

    trial: str | None = None
    """The name of u's field; by default the test function's."""
    advecting: str | None = None
    """The name of w's field; by default u's."""

    @abstractmethod
    def local(self, w: Argument, u: Argument, v: Argument, cells: Cells) -> Integral:
        """The form on a batch of cells, as a sum of inner(expression in w and u, operator of v)."""

    def quadrature_degree(self, degree: int) -> int:
        return 3 * degree


@attrs.frozen(eq=False)
class Term:
    """A form, perhaps transposed, times weights that are constant in each cell."""

    form: Form
    weights: tuple[Data, ...] = ()
    transposed: bool = False
    default_field: str | None = None
    """The test field, if the form names none."""
    reconstructed: str | None = None
    """A field whose `value` the form sees as R u; unless that is its test function, and it takes more of it."""
    faces: Array | None = None
    """If it is a boundary condition's: the faces outside which it vanishes."""

    __array_ufunc__ = None

    def __neg__(self) -> Term:
        return self * -1.0

    def __mul__(self, weight: Data) -> Term:
        return attrs.evolve(self, weights=(*self.weights, weight))

    __rmul__ = __mul__

    def fields(self, known: Mapping[str, object]) -> tuple[str, ...]:
        """The field of each of the term's arguments: (advecting, trial, test), as far as it has them."""
        form = self.form
        test = form.test or self.default_field
        if test is None:
            if len(known) != 1:
                raise ProblemError(
                    f"{type(form).__name__} does not say which equation it enters. "
                    f"Set its attribute `test` to one of {', '.join(map(repr, known))}."
                )
            (test,) = known
        names = [test]
        for role in ("trial", "advecting")[
            : isinstance(form, BilinearForm) + 2 * isinstance(form, TrilinearForm)
        ]:
            names.insert(0, getattr(form, role) or names[0])
        for name in names:
            if name not in known:
                raise ProblemError(
                    f"{type(form).__name__} acts on a field that is not there. {unknown('field', name, known)}"
                )
        return tuple(names[::-1] if self.transposed else names)


def names_of(terms: Iterable[Term]) -> str:
    return " and ".join(type(term.form).__name__ for term in terms)


def as_terms(forms: Iterable[Form | Term], owner: str) -> list[Term]:
    if isinstance(forms, Form | Term):
        forms = [forms]
    terms = [form if isinstance(form, Term) else Term(form) for form in forms]
    for term in terms:
        if not isinstance(term.form, LinearForm | BilinearForm | TrilinearForm):
            raise ProblemError(
                f"{owner} holds {term.form!r:.80}. Give instances of BilinearForm, TrilinearForm or LinearForm."
            )
    return terms
