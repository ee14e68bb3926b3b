"""Incompressible flow in the velocity-pseudostress form of Gharibi and Dehghan."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ..._abstract import extensible
from ..._arrays import Array
from ..._data import Data
from ..._errors import ProblemError, WgfemWarning, place, unknown
from ...forms import A, B, C, Continuity, Load, Outflow, StabilisedMass, TrilinearForm, Upwind
from ...forms.basic import PENALTY
from ...forms.form import Form, Term
from ...meshes.coefficients import positive_values
from ...meshes.mesh import topology_of
from ...spaces import HybridSpace, WeakSpace, WeakTensorSpace
from ...systems.equations import FreeConstant, State
from ..conditions import Cellwise, Dirichlet, Neumann, Slip, faces_with, require_balance
from ..problem import Problem
from .solution import FlowSolution


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Flow(Problem):
    """(∂u/∂t + convection - div(ν∇u))/φ + (ν/K) u + ∇p = f and div u = 0."""

    viscosity: Data = 1.0
    force: Data = None
    porosity: Data = 1.0
    permeability: Data = None
    """K in Brinkman's drag. None or infinity, also for a region, means no drag."""
    stabilisation: Data = None
    """The paper's ρ; by default φ/(30 ν)."""

    def spaces(self) -> dict[str, WeakSpace]:
        return {
            "pseudostress": WeakTensorSpace(self.degree),
            "velocity": HybridSpace(self.degree + 1, self.degree, rank=1),
        }

    def forms(self) -> list[Form | Term]:
        terms: list[Form | Term] = [
            A(self._viscosity, self._stabilisation),
            B().T,
            -B(),
            -Continuity().T,
            Continuity(),
        ]
        if self._drag.any():
            terms.append(StabilisedMass(test="velocity") * self._drag)
        if self.force is not None:
            terms.append(Load(self.force, test="velocity", name="the force"))
        return terms

    def mass(self) -> list[Form | Term]:
        return [StabilisedMass(test="velocity") * self._inverse_porosity]

    def conditions(self) -> dict[str, Any]:
        return {"velocity": self.boundary}

    def free_constants(self) -> list[FreeConstant]:
        return [FreeConstant("pseudostress", ["isotropic"], faces_with(self._applied, "velocity", Neumann))]

    def strong(self, exact: Any) -> dict[str, Any]:
        from ...symbolic import ddt, dot, grad, laplacian

        u, p = exact["velocity"], exact["pressure"]
        if u.rows != self.mesh.dim:
            raise ProblemError(
                f"The exact velocity has {u.rows} components, and the mesh is {self.mesh.dim}D. Make them agree."
            )
        parts: list[tuple[Data, Any]] = [
            (self._inverse_porosity, ddt(u)),
            (self._inertia, dot(grad(u), u)),
            (self._viscosity, -laplacian(u)),
            (self._drag, u),
            (1.0, grad(p)),
        ]
        return {
            "velocity": Cellwise([(weight, part) for weight, part in parts if np.any(weight) and any(part)])
        }

    @cached_property
    def _inverse_porosity(self) -> Array:
        return 1 / positive_values(self.mesh, self.porosity, "porosity", most=1)

    @cached_property
    def _viscosity(self) -> Array:
        """ν/φ"""
        return positive_values(self.mesh, self.viscosity, "viscosity") * self._inverse_porosity

    @cached_property
    def _stabilisation(self) -> Array:
        if self.stabilisation is None:
            return 1 / (PENALTY * self._viscosity)
        return positive_values(self.mesh, self.stabilisation, "stabilisation")

    @cached_property
    def _drag(self) -> Array:
        """ν/K"""
        given = np.inf if self.permeability is None else self.permeability
        if isinstance(given, Mapping):
            given = {name: np.inf if value is None else value for name, value in given.items()}
        permeability = positive_values(self.mesh, given, "permeability", infinite=True)
        return self._viscosity / self._inverse_porosity / permeability

    @property
    def _inertia(self) -> Array:
        """The weight of the convection."""
        return np.zeros(self.mesh.n_cells)

    @property
    def _is_conservative(self) -> bool:
        """Whether the unknown pseudostress includes u ⊗ u."""
        return False

    def _exact_flux(self, field: str) -> Data:
        if field != "velocity":
            return super()._exact_flux(field)
        from ...symbolic import grad

        pressure = self.exact["pressure"]
        isotropic = [[-pressure * int(i == j) for j in range(self.mesh.dim)] for i in range(self.mesh.dim)]
        return Cellwise([(self._viscosity, grad(self.exact["velocity"])), (1.0, isotropic)])

    def _exact_inner_fluxes(self) -> dict[str, Cellwise]:
        from ...symbolic import outer

        u = self.exact["velocity"]
        return {"velocity": self._exact_flux("velocity") + Cellwise([(-self._inertia, outer(u, u))])}

    def _advice(self) -> str:
        if (self._drag * self.mesh.cell_diameters**2 / self._viscosity).max() > 1e9:
            return (
                "The permeability is below 1e-9 of a cell's size squared, so that viscosity is lost to rounding. "
                "Use wgfem.Darcy; or, to model a solid, raise the permeability to that."
            )
        return (
            "Try the automatic solver if you chose another, a finer mesh or a higher degree; "
            "if the flow has no steady state, follow it in time."
        )

    def _check_data(self, time: float) -> None:
        walls = [
            part
            for part in self._applied
            if part.block_name[0] == "velocity" and isinstance(part.condition, Dirichlet)
        ]
        require_balance(self.mesh, walls, faces_with(self._applied, "velocity", Neumann), time, "Traction")

    def _check_regime(self, rate: float) -> None:
        if not rate and type(self).forms in (Flow.forms, NavierStokesPseudostress.forms):
            self._require_hold()
        stiffness = (
            (rate * self._inverse_porosity + self._drag) * self.mesh.cell_diameters**2 / self._viscosity
        )
        if self.degree == 0 and stiffness.max() > PENALTY:
            warnings.warn(
                f"Near {place(self.mesh.cell_centroids[stiffness.argmax()])} the time step or the drag outweighs "
                "viscosity, and there degree 0 does not converge. Use degree 1 or more, or wgfem.Darcy.",
                WgfemWarning,
                stacklevel=4,
            )

    def _require_hold(self) -> None:
        """A steady flow is undetermined if a uniform velocity can be added to it."""
        mesh = self.mesh
        pieces = topology_of(mesh).pieces
        held = np.zeros((pieces.max() + 1, mesh.dim, mesh.dim))
        slipping = faces_with(self._applied, "velocity", Slip)
        normals = mesh.face_normals[slipping]
        np.add.at(held, pieces[mesh.face_cells[slipping, 0]], normals[:, :, None] * normals[:, None])
        held[pieces[mesh.face_cells[faces_with(self._applied, "velocity", Dirichlet), 0]]] = np.eye(mesh.dim)
        held[pieces[self._drag > 0]] = np.eye(mesh.dim)
        values, directions = np.linalg.eigh(held)
        for piece in np.flatnonzero(values[:, 0] <= 1e-12 * values[:, -1]):
            free = directions[piece, :, 0]
            raise ProblemError(
                f"Nothing holds the fluid around {place(mesh.cell_centroids[pieces == piece][0])}: it can slide "
                f"along {place((free * np.sign(free[np.abs(free).argmax()])).round(6) + 0.0)} at any speed, so "
                "it has no one steady flow. Give a Velocity on some part of the boundary."
            )

    def _solution(self, state: State, **rest: Any) -> FlowSolution:
        means = state.unknowns["velocity", "trace"][..., 0]
        contents = self._contents(
            state,
            fluxes=(means * self.mesh.face_normals).sum(axis=1) * np.sqrt(self.mesh.face_measures),
            viscosity=self._viscosity,
            inertia=self._inertia,
            conservative=np.array(self._is_conservative),
            convection=state.nonlinear["velocity", "interior"],
        )
        return FlowSolution(**contents, **rest)


@extensible
@attrs.frozen(eq=False, slots=False, kw_only=True)
class Stokes(Flow):
    """Creeping flow: `NavierStokesPseudostress` with no convection."""


@extensible
@attrs.frozen(eq=False, slots=False, kw_only=True)
class NavierStokesPseudostress(Flow):
    """The Navier-Stokes equations, with σ_0 and σ_b n of `degree` k and the velocity of degree k + 1."""

    convection: str | TrilinearForm = attrs.field(default="upwind")
    """ "upwind", "conservative" for the published scheme, or a form that tests the velocity or the pseudostress."""

    @convection.validator
    def _check_convection(self, _: object, convection: Any) -> None:
        names = ("upwind", "conservative")
        if not isinstance(convection, TrilinearForm) and not (
            isinstance(convection, str) and convection in names
        ):
            raise ProblemError(
                unknown("convection", convection, names) + " An instance of TrilinearForm does too."
            )

    def forms(self) -> list[Form | Term]:
        convection = Term(self._convection, default_field="velocity")
        if self._is_conservative:  # A's weight already divides C by the porosity
            return [*super().forms(), convection, Outflow() * self._inertia]
        return [*super().forms(), convection * self._inertia]

    @cached_property
    def _convection(self) -> TrilinearForm:
        if isinstance(self.convection, TrilinearForm):
            return self.convection
        return Upwind() if self.convection == "upwind" else C(self._viscosity / self._inverse_porosity)

    @property
    def _inertia(self) -> Array:
        return self._inverse_porosity

    @property
    def _is_conservative(self) -> bool:
        return self._convection.test == "pseudostress"

    def _advice(self) -> str:
        if self._is_conservative:
            return 'The published convection has no energy estimate and needs small data: try convection="upwind".'
        return super()._advice()
