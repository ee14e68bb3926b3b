"""The forms of Gharibi and Dehghan's scheme, hybridised. Their notation: (·,·) is over cells, <·,·> over faces.

A(σ, τ) + C(u, u; τ) + B(τ, u) - <τ_b n, û> = 0
                       -B(σ, v) + <σ_b n, v̂> = (f, v) + <t, v̂> on traction faces
"""

import attrs

from .._data import Data
from ..spaces.operators import deviator, dot, outer
from .cells import Argument, Cells
from .form import BilinearForm, TrilinearForm
from .integrals import Integral, inner


@attrs.frozen(eq=False)
class A(BilinearForm):
    """A(σ, τ) = (σ_0^d, τ_0^d)/ν + ρ h_K <σ_0 n - σ_b n, τ_0 n - τ_b n>, for `viscosity` ν and `stabilisation` ρ."""

    viscosity: Data
    stabilisation: Data
    test: str = attrs.field(default="pseudostress", kw_only=True)

    def local(self, sigma: Argument, tau: Argument, cells: Cells) -> Integral:
        viscous = inner(deviator(sigma.value), deviator(tau.value)) / cells.coefficient(self.viscosity)
        return viscous + cells.constant(self.stabilisation) * self.stabiliser(sigma, tau, cells)

    def stabiliser(self, sigma: Argument, tau: Argument, cells: Cells) -> Integral:
        """The second term, without ρ."""
        return cells.h * inner(sigma.jump, tau.jump)


@attrs.frozen
class B(BilinearForm):
    """B(σ, v) = (div_w σ, v)."""

    trial: str = attrs.field(default="pseudostress", kw_only=True)
    test: str = attrs.field(default="velocity", kw_only=True)

    def local(self, sigma: Argument, v: Argument, cells: Cells) -> Integral:
        return inner(sigma.weak_divergence, v.value)


@attrs.frozen(eq=False)
class C(TrilinearForm):
    """C(w, u; τ) = ((u ⊗ w)^d, τ_0)/ν: the published, conservative convection. w is the advecting factor."""

    viscosity: Data
    trial: str = attrs.field(default="velocity", kw_only=True)
    test: str = attrs.field(default="pseudostress", kw_only=True)

    def local(self, w: Argument, u: Argument, tau: Argument, cells: Cells) -> Integral:
        return inner(outer(u.value, w.value), deviator(tau.value)) / cells.coefficient(self.viscosity)

    def quadrature_degree(self, degree: int) -> int:
        return 3 * degree - 1


@attrs.frozen
class Continuity(BilinearForm):
    """<σ_b n, v̂>: makes the two-valued σ_b n continuous, with the trace û as the multiplier."""

    trial: str = attrs.field(default="pseudostress", kw_only=True)
    test: str = attrs.field(default="velocity", kw_only=True)

    def local(self, sigma: Argument, v: Argument, cells: Cells) -> Integral:
        return inner(sigma.normal_flux, v.trace)


@attrs.frozen
class Outflow(TrilinearForm):
    """<(ŵ·n) û, v̂> on the boundary: with C, it makes the traction there (σ + u ⊗ u) n."""

    test: str = attrs.field(default="velocity", kw_only=True)

    def local(self, w: Argument, u: Argument, v: Argument, cells: Cells) -> Integral:
        return inner(cells.on_boundary() * dot(w.trace, cells.normal) * u.trace, v.trace)

    def quadrature_degree(self, degree: int) -> int:
        return 3 * degree - 1
