"""Darcy flow by the mixed weak Galerkin method (Wang and Ye, Math. Comp. 83, 2014), hybridised."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ..._abstract import extensible
from ..._arrays import Array
from ..._data import Data, evaluate
from ..._errors import ProblemError, some
from ...forms import B, BilinearForm, Continuity, Load, dot, inner
from ...forms.basic import PENALTY
from ...forms.cells import Argument, Cells
from ...forms.form import Form, Term
from ...forms.integrals import Integral
from ...meshes.coefficients import cell_values, positive_values
from ...meshes.mesh import topology_of
from ...spaces import Field, HybridSpace, WeakSpace, WeakVectorSpace
from ...spaces.batches import batches
from ...spaces.fields import quadratures
from ...spaces.interpolation import of_field, operate
from ...systems.equations import FreeConstant, State
from ..conditions import Cellwise, Dirichlet, Flux, faces_with, require_balance
from ..flow.solution import TransportSolution
from ..problem import Problem


@attrs.frozen(eq=False)
class Resistance(BilinearForm):
    """(K⁻¹ q_0, v_0) + ρ h_K <q_0·n - q_b·n, v_0·n - v_b·n>, with ρ = 1/(30 n·K n)."""

    permeability: Array
    inverse: Array
    test = "velocity"

    def local(self, q: Argument, v: Argument, cells: Cells) -> Integral:
        across = dot(cells.normal, dot(cells.constant(self.permeability), cells.normal))
        stabiliser = cells.h / (PENALTY * across) * inner(q.jump, v.jump)
        return inner(dot(cells.constant(self.inverse), q.value), v.value) + stabiliser


@extensible
@attrs.frozen(eq=False, slots=False, kw_only=True)
class Darcy(Problem):
    """-div(K∇p) = f, with the velocity -K∇p of `degree` k and the pressure of degree k + 1."""

    permeability: Data = 1.0
    """A positive number or a symmetric positive definite matrix in each cell."""
    source: Data = None

    def spaces(self) -> dict[str, WeakSpace]:
        return {
            "velocity": WeakVectorSpace(self.degree),
            "pressure": HybridSpace(self.degree + 1, self.degree),
        }

    def forms(self) -> list[Form | Term]:
        divergence, continuity = (form(trial="velocity", test="pressure") for form in (B, Continuity))
        resistance = Resistance(self._tensors, np.linalg.inv(self._tensors))
        source = [] if self.source is None else [Load(self.source, test="pressure", name="the source")]
        return [resistance, -divergence.T, continuity.T, divergence, -continuity, *source]

    def conditions(self) -> dict[str, Any]:
        return {"pressure": self.boundary}

    def free_constants(self) -> list[FreeConstant]:
        return [FreeConstant("pressure", anchors=faces_with(self._applied, "pressure", Dirichlet))]

    def strong(self, exact: Any) -> dict[str, Any]:
        from ...symbolic import div

        return {
            "pressure": Cellwise(
                [(weight, -div(flux)) for weight, flux in self._exact_flux("pressure").parts]
            )
        }

    @cached_property
    def _tensors(self) -> Array:
        """(n_cells, d, d)"""
        dim = self.mesh.dim
        values = cell_values(self.mesh, self.permeability, "permeability")
        if values.ndim == 1:
            return positive_values(self.mesh, values, "permeability")[:, None, None] * np.eye(dim)
        if values.shape[1:] != (dim, dim):
            raise ProblemError(
                f"The permeability has shape {values.shape[1:]}. Give a number or a {dim} x {dim} matrix."
            )
        good = np.asarray(np.isfinite(values).all(axis=(1, 2)))
        finite = values[good]
        symmetric = np.abs(finite - finite.mT).max(axis=(1, 2)) <= 1e-6 * np.abs(finite).max(axis=(1, 2))
        good[good] = symmetric & (np.linalg.eigvalsh(finite)[:, 0] > 0)
        if not good.all():
            raise ProblemError(
                f"The permeability in cell {some(np.flatnonzero(~good))} is {values[~good][0].tolist()}; "
                "it must be finite, symmetric and positive definite."
            )
        return values

    def _exact_flux(self, field: str) -> Any:
        """K∇p, entry by entry of K."""
        if field != "pressure":
            return super()._exact_flux(field)
        from ...symbolic import grad

        dim = self.mesh.dim
        slopes = grad(self.exact["pressure"], dim)
        entries = zip(*np.nonzero(self._tensors.any(axis=0)))
        return Cellwise(
            [(self._tensors[:, i, j], [slopes[j] * int(i == n) for n in range(dim)]) for i, j in entries]
        )

    def _exact_inner_fluxes(self) -> dict[str, Cellwise]:
        return {"pressure": self._exact_flux("pressure")}

    def _check_data(self, time: float) -> None:
        openings = faces_with(self._applied, "pressure", Dirichlet)
        given = [part for part in self._applied if part.block_name[0] == "pressure"]
        if self.exact is not None or type(self).forms is not Darcy.forms:  # there may be other sources
            return
        if not all(isinstance(part.condition, Dirichlet | Flux) for part in given):
            return
        sources = np.zeros((2, self.mesh.n_cells))
        if self.source is not None and not isinstance(self.source, Field):
            for batch, rule in quadratures(self.mesh, self.degree + 1, 2 * self.degree + 6):
                values = evaluate(self.source, rule.points, "the source", (), time) * rule.weights
                sources[:, batch.cells] = values.sum(axis=(1, 2)), np.abs(values).sum(axis=(1, 2))
        require_balance(self.mesh, given, openings, time, "Pressure", sources)

    def _solution(self, state: State, **rest: Any) -> DarcySolution:
        mesh, fluxes = self.mesh, np.empty(self.mesh.n_faces)
        for batch in batches(mesh, self.degree + 1):
            outward = operate(
                batch, self._spaces["velocity"], of_field(state.unknowns, "velocity"), "normal_flux"
            )
            fluxes[batch.faces] = outward[..., 0] * topology_of(mesh).side_signs[batch.sides]
        fluxes *= np.sqrt(mesh.face_measures)
        return DarcySolution(**self._contents(state, fluxes=fluxes, permeability=self._tensors), **rest)


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class DarcySolution(TransportSolution):
    """The `pressure` and the `velocity`, -K∇p."""

    @cached_property
    def fields(self) -> Mapping[str, Field]:
        return {"pressure": self._primary["pressure"], **self._primary}

    def errors(self, exact: Any) -> dict[str, float]:
        """The L2 errors of the pressure and of the velocity, which need not be part of `exact`."""
        from ...symbolic import grad

        found = super().errors(exact)
        slopes = self._sampled(grad(exact["pressure"], self.mesh.dim), "velocity", (self.mesh.dim,))
        tensors = self._parameters["permeability"]
        error = self._error(
            self._primary["velocity"],
            lambda batch, rule: -np.einsum("cij,jcfq->icfq", tensors[batch.cells], slopes(batch, rule)),
        )
        return {"velocity": self._norm(error), **found}
