"""A scalar that a given flow carries, and that diffuses."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..._abstract import extensible
from ..._arrays import Array
from ..._data import Data, depends_on_time
from ..._errors import ProblemError, place, warn
from ...forms import Advection, BilinearForm, Diffusion, LinearForm, Mass, dot, inner
from ...forms.cells import Argument, Cells
from ...forms.form import Form, Term
from ...forms.integrals import Integral
from ...meshes.coefficients import positive_values, tensor_values
from ...meshes.mesh import same_mesh
from ...spaces import Field, FullSpace, WeakSpace
from ...spaces.fields import Wind
from ...spaces.winds import net_outflows, projected_wind
from ...systems.equations import State
from ..boundaries.boundary import faces_of
from ..exact import Cellwise, FluxLoad
from ..problem import Problem
from ..sources import Sources
from .solution import TransportSolution

if TYPE_CHECKING:
    from ...symbolic import Symbolic

FIELD = "concentration"


@attrs.frozen(eq=False)
class Dilution(BilinearForm):
    """(div w u, v): with `Advection`, it makes div(w u), so that fluid which appears brings nothing with it."""

    advection: Advection
    test = FIELD

    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        return inner(self.advection.blowing(v, cells)[2] * u.value, v.value)

    def quadrature_degree(self, degree: int) -> int:
        return self.advection.quadrature_degree(degree)


@attrs.frozen(eq=False)
class _Carried(LinearForm):
    """(w·∇u + dilution div w u, v) for an exact u."""

    advection: Advection
    dilution: Array
    value: Data
    gradient: Data
    test = FIELD

    def local(self, v: Argument, cells: Cells) -> Integral:
        wind, _, divergence = self.advection.blowing(v, cells)
        diluted = cells.constant(self.dilution) * divergence * cells.evaluate(self.value)
        return inner(dot(wind, cells.evaluate(self.gradient)) + diluted, v.value)

    def quadrature_degree(self, degree: int) -> int:
        return self.advection.quadrature_degree(degree)


@extensible
@attrs.frozen(eq=False, slots=False, kw_only=True)
class Transport(Problem[TransportSolution]):
    """φ ∂c/∂t + div(w c - D∇c) = f for the concentration c, of degree k + 1.

    `Flux` and `Robin` give the diffused flux alone, so `Flux(0)` is both a wall and a free outlet. Where a Darcy
    flow has sinks they take what is in the fluid; its sources bring none, unless `source` adds it.

    Args:
        mesh: From `wgfem.meshes`.
        degree: k, from 0.
        boundary: One condition, or a mapping to them from boundary names or tuples of names; "*" means the rest.
        wind: w, the `velocity` of a flow's or a Darcy solution, fresh or loaded; or any data that is constant in
            time.
        diffusivity: D, a positive number or a matrix, by cell or as a formula.
        source: f, as for `Darcy`.
        porosity: φ, in (0, 1].
        exact: The manufactured solution whose loads are added; see `manufactured`.
    """

    wind: Data = None
    diffusivity: Data = 1.0
    source: Data = None
    porosity: Data = 1.0

    solution_class = TransportSolution

    def spaces(self) -> dict[str, WeakSpace]:
        return {FIELD: FullSpace(self.degree + 1)}

    def forms(self) -> list[Form | Term]:
        tensor_values(self.mesh, self.diffusivity, "diffusivity")
        diluting = [Dilution(self._advection) * self._dilution] if self._dilution.any() else []
        return [Diffusion(self.diffusivity, test=FIELD), self._advection, *diluting, *self._sources.terms()]

    def mass(self) -> list[Form | Term]:
        return [Mass(test=FIELD) * self._porosity]

    def strong(self, exact: Symbolic) -> dict[str, Symbolic]:
        from ...symbolic import ddt, grad

        c = exact[FIELD]
        carried = _Carried(self._advection, self._dilution, c, grad(c))
        return {
            FIELD: Cellwise(
                [(self._porosity, ddt(c)), (1.0, carried), (1.0, FluxLoad(self.exact_flux(FIELD), FIELD))]
            )
        }

    def exact_flux(self, field: str) -> Data:
        from ...symbolic import grad

        if field != FIELD:
            return super().exact_flux(field)
        return Cellwise([(self.diffusivity, grad(self.exact[FIELD], self.mesh.dim))])

    def check_regime(self, rate: float) -> None:
        mesh, boundaries = self.mesh, self.boundaries_of(FIELD)
        self._sources.warn_if_unseen(self.degree + 1)
        if isinstance(self.wind, Wind) and not same_mesh(self.wind.mesh, mesh):
            warn("The wind is on another mesh, so mass is kept only approximately. Use the flow's own mesh.")
        anchors = faces_of(boundaries, lambda part: part.fixed("all") | bool(part.terms))
        free = self.gluing.free_cells(anchors)
        free &= ~np.isin(
            self.gluing.pieces, self.gluing.pieces[self._dilution * net_outflows(self._wind) > 0]
        )
        if not rate and free.any() and type(self).forms is Transport.forms:
            raise ProblemError(
                f"Nothing determines the level of the concentration around {place(mesh.cell_centroids[free][0])}. "
                "Give a Dirichlet or a Robin condition on some part of the boundary, or follow it in time."
            )
        inflow = np.maximum(-self._wind.normal_trace[:, 0], 0) * np.sqrt(mesh.face_measures)
        loose = faces_of(boundaries, lambda part: ~part.fixed("all") & (not part.terms and not part.pairs))
        diffusivity = np.linalg.eigvalsh(tensor_values(mesh, self.diffusivity, "diffusivity"))[:, -1]
        cells = mesh.face_cells[loose, 0]
        swept = loose[
            inflow[loose] / mesh.face_measures[loose] * mesh.cell_diameters[cells] / 10 > diffusivity[cells]
        ]
        if inflow[swept].sum() > 0.1 * inflow[mesh.boundary_faces].sum() > 1e-9 * inflow.max():
            warn(
                f"The wind enters near {place(mesh.face_centroids[swept[inflow[swept].argmax()]])}, where only the "
                "diffused flux is given, so nothing says what it brings. Give a Dirichlet condition there."
            )

    def solution_parameters(self, state: State) -> dict[str, Array]:
        trace, flux = state.unknowns[FIELD, "trace"][:, 0], self._wind.normal_trace
        size = min(trace.shape[1], flux.shape[1])
        return {"carried": (trace[:, :size] * flux[:, :size]).sum(axis=1)}

    @cached_property
    def _wind(self) -> Wind:
        if self.wind is None:
            raise ProblemError("Transport needs a `wind`: a solution's velocity, or data such as (1, 0).")
        if not isinstance(self.wind, Field) and depends_on_time(self.wind):
            raise ProblemError(
                "The wind depends on t. Give a steady one, or couple a field to the flow with Upwind."
            )
        return projected_wind(self.wind, self.mesh, self.degree + 1)

    @cached_property
    def _advection(self) -> Advection:
        return Advection(self._wind, test=FIELD)

    @cached_property
    def _dilution(self) -> Array:
        """(n_cells,) one where the wind's divergence dilutes or gathers what it carries; zero where sinks take it."""
        outflows = net_outflows(self._wind)
        if not isinstance(self.wind, Wind):
            return np.full(self.mesh.n_cells, float(outflows.any()))
        return (outflows > 0) * float(same_mesh(self.wind.mesh, self.mesh))

    @cached_property
    def _porosity(self) -> Array:
        return positive_values(self.mesh, self.porosity, "porosity", most=1)

    @cached_property
    def _sources(self) -> Sources:
        return Sources(self.mesh, self.source, FIELD)
