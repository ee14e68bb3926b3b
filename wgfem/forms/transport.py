"""Energy-stable convection of any field of a `HybridSpace`."""

import attrs
import numpy as np

from .._arrays import Array
from .._data import Data
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from ..spaces.broken import reconstructed
from ..spaces.calculus import degree_of_operator, merged
from ..spaces.fields import Wind
from ..spaces.operators import Operator, dot, outer
from ..spaces.space import Function, built
from ..spaces.winds import projected_wind, wind_on
from .basic import is_full, projected_reconstruction
from .cells import Argument, Cells, batch_of, function_of, operator_of, quadrature_of
from .form import BilinearForm, TrilinearForm
from .integrals import Integral, inner


@attrs.frozen
class Upwind(TrilinearForm):
    """The skew-symmetric form of w·∇u, with the dissipation of an upwind flux:

        ½ (w·∇u, v) - ½ (w·∇v, u) + ½ <ŵ·n, û·v - v̂·u> + ½ <|ŵ·n|, (P u - û)·(P v - v̂)>
        - ½ <(ŵ·n) û, v̂> + <(ŵ·n) û, v̂> on the boundary.

    The last line cancels between cells of equal weight, and leaves the diffusive flux as the natural condition.
    In the cells the wind is R w, which keeps constants and mass. Where a velocity in a `FullSpace` carries
    itself, (w·∇u, R v - v) - (w·∇v, R u - u) is added: what a pressure balances then moves nothing.
    """

    test: str = attrs.field(default="velocity", kw_only=True)
    advecting: str = attrs.field(default="velocity", kw_only=True)

    def local(self, w: Argument, u: Argument, v: Argument, cells: Cells) -> Integral:
        flux, itself = dot(w.trace, cells.normal), function_of(w) is function_of(u)
        across = _across(flux, u, v, cells)
        if itself and not is_full(u):
            return _inside(w.value / 2, u, v, u.value, v.value) + across
        if not itself:
            degree = max(_degree(u) - 1, degree_of_operator(function_of(w).trace))
            return _inside(operator_of(w, reconstructed, degree) / 2, u, v, u.value, v.value) + across
        form = (
            _inside(
                operator_of(w, projected_reconstruction), u, v, operator_of(u, _half), operator_of(v, _half)
            )
            + across
        )
        thin = np.maximum(1 - 4 * cells.width / cells.h, 0)
        # R magnifies the jumps on a thin cell's long faces, which lie along the flow and so are not damped.
        if thin.any():
            damping = thin * dot(w.trace, w.trace) ** 0.5
            form += inner(damping * dot(u.jump, cells.normal), dot(v.jump, cells.normal))
        return form


@attrs.frozen(eq=False)
class Advection(BilinearForm):
    """`Upwind` for a given, steady `wind` with no divergence, or for a solution's velocity.

    The latter brings its fluxes through the faces, and any sources, which are at the concentration around them.
    """

    wind: Data
    test: str | None = attrs.field(default=None, kw_only=True)

    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        inside, flux, divergence = self.blowing(u, cells)
        form = _inside(inside / 2, u, v, u.value, v.value) + _across(flux, u, v, cells)
        return form - inner(divergence / 2 * u.value, v.value) if divergence.any() else form

    def blowing(self, u: Argument, cells: Cells) -> tuple[Array, Array, Array]:
        """For carrying u: the wind in the cells, its outward part on their faces, and its divergence."""
        if not isinstance(self.wind, Wind):
            inside, around = (
                at(self.wind, (cells.dim,), "the wind") for at in (cells.evaluate, cells.evaluate_on_faces)
            )
            return inside, dot(around, cells.normal), np.zeros((1, 1, 1))
        mesh, batch = batch_of(cells)
        wind = _projected(self.wind, mesh)
        return wind_on(wind, batch, _degree(u), quadrature_of(cells, "cell"), quadrature_of(cells, "faces"))

    def quadrature_degree(self, degree: int) -> int:
        if isinstance(self.wind, Wind):
            return 2 * degree + max(degree, self.wind.degree)
        return super().quadrature_degree(degree)


def _projected(wind: Wind, mesh: Mesh) -> Wind:
    """On this mesh; the last that had to be projected is remembered."""
    cache = topology_of(mesh).cache
    if cache.get(_projected, (None,))[0] is not wind:
        cache[_projected] = wind, projected_wind(wind, mesh, max(wind.degree, 1))
    found: Wind = cache[_projected][1]
    return found


def _degree(u: Argument) -> int:
    return degree_of_operator(function_of(u).value)


def _half(u: Function) -> Operator:
    """R u - u/2"""
    return merged(built(u, reconstructed) - u.value / 2, degree_of_operator(u.value) + 1)


def _inside(wind: Operator | Array, u: Argument, v: Argument, of_u: Operator, of_v: Operator) -> Integral:
    return inner(dot(u.gradient, wind), of_v) + inner(outer(of_u, -wind), v.gradient)


def _across(flux: Operator | Array, u: Argument, v: Argument, cells: Cells) -> Integral:
    half_flux = flux / 2
    carried = half_flux * u.trace
    on_trace = carried * (2 * cells.on_boundary() - 1) - half_flux * u.boundary_value
    if is_full(u):  # nothing is projected, so the jump needs no tables of its own
        lost = abs(half_flux) * (u.boundary_value - u.trace)
        return inner(carried + lost, v.boundary_value) + inner(on_trace - lost, v.trace)
    upwind = inner(abs(half_flux) * u.jump, v.jump)
    return inner(carried, v.boundary_value) + inner(on_trace, v.trace) + upwind
