"""Darcy flow by the mixed weak Galerkin method (Wang and Ye, Math. Comp. 83, 2014), hybridised."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..._abstract import extensible, own_option
from ..._arrays import Array
from ..._data import Data
from ..._errors import ProblemError
from ...forms import B, BilinearForm, Continuity, Mass, dot, inner
from ...forms.basic import PENALTY
from ...forms.cells import Argument, Cells
from ...forms.form import Form, Term
from ...forms.integrals import Integral
from ...meshes.coefficients import positive_values, tensor_values
from ...spaces import HybridSpace, WeakSpace, WeakVectorSpace
from ...systems.equations import FreeConstant, State
from ..boundaries.balance import require_balance
from ..boundaries.boundary import faces_of
from ..exact import Cellwise, jumps
from ..model import Conditions
from ..problem import Problem
from ..sources import Sources
from .solution import DarcySolution, normal_trace

if TYPE_CHECKING:
    from ...symbolic import Symbolic


@attrs.frozen(eq=False)
class Resistance(BilinearForm):
    """(K⁻¹ q_0, v_0) + ρ h <q_0·n - q_b·n, v_0·n - v_b·n>, with ρ = 1/(30 n·K n) and h the cell's width."""

    permeability: Array
    inverse: Array
    test = "velocity"

    def local(self, q: Argument, v: Argument, cells: Cells) -> Integral:
        across = dot(cells.normal, dot(cells.constant(self.permeability), cells.normal))
        stabiliser = cells.width / (PENALTY * across) * inner(q.jump, v.jump)
        return inner(dot(cells.constant(self.inverse), q.value), v.value) + stabiliser


@extensible
@attrs.frozen(eq=False, slots=False, kw_only=True)
class Darcy(Problem[DarcySolution]):
    """Flow in a porous medium: storage ∂p/∂t - div(K∇p) = f.

    Args:
        mesh: From `wgfem.meshes`.
        degree: The k of the velocity -K∇p, from 0. The pressure has degree k + 1.
        boundary: One condition, or a mapping to them from boundary names or tuples of names; "*" means the rest.
        permeability: K, a positive number or a symmetric positive definite matrix in each cell.
        source: f, as data, an array with a value for each cell, a mapping from regions, a `PointSource`, or a list of
            those.
        storage: A number in each cell, zero or more. `evolve` needs it.
        exact: The manufactured solution whose loads are added; see `manufactured`.
    """

    permeability: Data = 1.0
    source: Data = None
    storage: Data = None

    solution_class = DarcySolution

    def spaces(self) -> dict[str, WeakSpace]:
        return {
            "velocity": WeakVectorSpace(self.degree),
            "pressure": HybridSpace(self.degree + 1, self.degree),
        }

    def forms(self) -> list[Form | Term]:
        divergence, continuity = (form(trial="velocity", test="pressure") for form in (B, Continuity))
        resistance = Resistance(self._tensors, np.linalg.inv(self._tensors))
        return [resistance, -divergence.T, continuity.T, divergence, -continuity, *self._sources.terms()]

    def mass(self) -> list[Form | Term]:
        return [Mass(test="pressure") * self._storage] if self._storage.any() else []

    def conditions(self) -> dict[str, Conditions]:
        return {"pressure": self.boundary}

    def free_constants(self) -> list[FreeConstant]:
        stores = type(self).mass is not Darcy.mass or self._storage.any()
        return [FreeConstant("pressure", anchors=self._openings, steady=bool(stores))]

    def strong(self, exact: Symbolic) -> dict[str, Symbolic]:
        from ...symbolic import ddt, div

        flux = self.exact_flux("pressure")
        stored = [(self._storage, ddt(exact["pressure"]))] if self._storage.any() else []
        inside = Cellwise([*stored, *((weight, -div(part)) for weight, part in flux.parts)])
        return {"pressure": inside + jumps(flux, "pressure")}

    def exact_flux(self, field: str) -> Data:
        """K∇p, entry by entry of K."""
        if field != "pressure":
            return super().exact_flux(field)
        from ...symbolic import grad

        dim = self.mesh.dim
        slopes = grad(self.exact["pressure"], dim)
        entries = zip(*np.nonzero(self._tensors.any(axis=0)))
        return Cellwise(
            [(self._tensors[:, i, j], [slopes[j] * int(i == n) for n in range(dim)]) for i, j in entries]
        )

    def check_data(self, time: float) -> None:
        if type(self).mass is Darcy.mass and not self._storage.any():
            self._require_balance(time)

    def check_regime(self, rate: float) -> None:
        if rate and not list(self.mass()):
            raise ProblemError(
                f"{type(self).__name__} has no time derivative. Give it `storage`, or use solve."
            )
        if not rate:
            self._require_balance(0.0)
        self._sources.warn_if_unseen(self.degree + 1)

    def solution_parameters(self, state: State) -> dict[str, Array]:
        means = normal_trace(self.mesh, self.degree, state.unknowns)[:, 0]
        return {"fluxes": means * np.sqrt(self.mesh.face_measures), "permeability": self._tensors}

    def _require_balance(self, time: float) -> None:
        others = self.exact is not None or type(self).forms is not Darcy.forms  # there may be other sources
        if not others and self.gluing.free_cells(self._openings).any():
            sources = self._sources.integrals(self.degree + 1, time, 2 * self.degree + 6)
            boundaries = self.boundaries_of("pressure")
            require_balance(self.mesh, self.gluing, boundaries, self._openings, time, "Pressure", sources)

    @cached_property
    def _openings(self) -> Array:
        return faces_of(self.boundaries_of("pressure"), lambda part: part.fixed("all") | bool(part.terms))

    @cached_property
    def _sources(self) -> Sources:
        return Sources(self.mesh, self.source, "pressure")

    @cached_property
    def _storage(self) -> Array:
        given = own_option(self, Darcy, "storage")
        return positive_values(self.mesh, 0.0 if given is None else given, "storage", zero=True)

    @cached_property
    def _tensors(self) -> Array:
        return tensor_values(self.mesh, self.permeability, "permeability")
