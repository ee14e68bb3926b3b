"""Forms that many PDEs share."""

import attrs

from .._data import Data, refuse_deltas
from ..meshes.coefficients import is_formula
from ..spaces.broken import FullSpace, reconstructed
from ..spaces.calculus import degree_of_operator, merged, project
from ..spaces.operators import Operator, dot
from ..spaces.space import Function, built, space_of
from .cells import Argument, Cells, function_of, operator_of
from .form import BilinearForm, LinearForm
from .integrals import Integral, inner

PENALTY = 30.0
"""The default stabiliser is this many times the diffusivity over h_K; the paper's ρ is its inverse."""
_TOP = 10.0  # the same for top modes: less, and Newton's method loses reach; more, and relaxing them is slow
_ALONG = 1e-6
"""The share of the mass that holds the trace along a face. Without it, rounding would once viscosity is negligible."""


@attrs.frozen(eq=False)
class Load(LinearForm):
    """(f, v).

    Args:
        source: f, as any data.
        test: The field whose equation it enters.
        name: What error messages call the source.
    """

    source: Data
    test: str | None = attrs.field(default=None, kw_only=True)
    name: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        refuse_deltas(self.source, self._title())

    def local(self, v: Argument, cells: Cells) -> Integral:
        return inner(cells.evaluate(self.source, v.value.shape, self._title()), v.value)

    def _title(self) -> str:
        return self.name or (f"the load on the {self.test}" if self.test else "the load")


@attrs.frozen
class Mass(BilinearForm):
    """(u, v)."""

    test: str | None = attrs.field(default=None, kw_only=True)

    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        return inner(u.value, v.value)


@attrs.frozen
class StabilisedMass(Mass):
    """(u, v) + h_K <(P u - û)·n, (P v - v̂)·n>, for a velocity. Without the second term a large mass locks p.

    In a `FullSpace` the first term is (R u, R v), and then the velocity keeps its order however large the mass.
    """

    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        across = inner(dot(u.jump, cells.normal), dot(v.jump, cells.normal))
        if not is_full(v):
            return super().local(u, v, cells) + cells.h * across
        inside = inner(operator_of(u, projected_reconstruction), operator_of(v, projected_reconstruction))
        return inside + cells.width * (across + _ALONG * inner(u.jump, v.jump))


def is_full(u: Argument) -> bool:
    return isinstance(space_of(function_of(u)), FullSpace)


def projected_reconstruction(u: Function) -> Operator:
    """R u, projected onto the degree of u."""
    return merged(built(u, reconstructed), degree_of_operator(u.value))


@attrs.frozen(eq=False)
class TopModes(BilinearForm):
    """10 κ/h <u - û, v - v̂> on the modes of a `FullSpace` that its weak gradient does not see."""

    diffusivity: Data
    test: str | None = attrs.field(default=None, kw_only=True)

    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        weight = _TOP * cells.constant(self.diffusivity) / cells.width
        return weight * inner(operator_of(u, _top), operator_of(v, _top))


def _top(u: Function) -> Operator:
    return u.jump - project(u.jump, degree_of_operator(u.trace) - 1)


@attrs.frozen(eq=False)
class Diffusion(BilinearForm):
    """-div(κ ∇u) on a `HybridSpace`: (κ G u, G v) + penalty/h <n·κ n (P u - û), P v - v̂>.

    h is the cell's width across the face.

    Args:
        diffusivity: κ, a number or a matrix. A formula is evaluated at every point; anything else is constant in each
            cell.
        penalty: The weight of the second term.
        test: The field that it acts on.
    """

    diffusivity: Data = 1.0
    penalty: float = attrs.field(default=PENALTY, kw_only=True)
    test: str | None = attrs.field(default=None, kw_only=True)

    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        inside = across = cells.coefficient(self.diffusivity)
        if is_formula(self.diffusivity):
            across = cells.coefficient(self.diffusivity, on_faces=True)
        if inside.ndim == 3:
            flux = inside * u.weak_gradient
        else:
            flux, across = (
                dot(u.weak_gradient, inside.swapaxes(0, 1)),
                dot(cells.normal, dot(across, cells.normal)),
            )
        return inner(flux, v.weak_gradient) + self.penalty / cells.width * inner(across * u.jump, v.jump)
