"""Incompressible flow in the velocity-pseudostress form of Gharibi and Dehghan."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..._abstract import extensible, own_option
from ..._arrays import Array
from ..._data import Data, without_deltas
from ..._errors import ProblemError, place, unknown, warn
from ...forms import B, C, Continuity, LinearForm, Load, Mass, Outflow, StabilisedMass, TrilinearForm, Upwind
from ...forms.basic import PENALTY, TopModes
from ...forms.form import Form, Term
from ...meshes.coefficients import point_values, positive_values
from ...spaces import FullSpace, HybridSpace, WeakSpace, WeakTensorSpace
from ...spaces.batches import Batch
from ...spaces.faces import normal_part
from ...spaces.fields import collect
from ...spaces.patches import Quadrature
from ...spaces.weak import SymmetricTensorSpace
from ...systems.equations import FreeConstant, State
from ..boundaries.balance import require_balance
from ..boundaries.boundary import Boundary, faces_of
from ..boundaries.conditions import Condition, Slip, Traction
from ..exact import Cellwise, FluxJump, FluxLoad, Product, jumps
from ..model import Conditions
from ..problem import Problem
from ..solution import Solution
from .checks import inflow_doubt, require_hold, warn_if_stresses_differ
from .fluid import BrinkmanLayer, Fluid, Viscous
from .solution import FlowSolution, weak_divergence
from .walls import slip_freely

if TYPE_CHECKING:
    from ...symbolic import Symbolic


class _Default(str):
    """An option that the user has not chosen."""


class _PlainLoad(Load):
    """The load that balances a convection form of the user's, which knows of no reconstruction."""


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Flow(Problem[FlowSolution]):
    """(∂u/∂t + convection - div(stress))/φ + (ν/K) u + ∇p/density = f and div u = 0."""

    viscosity: Data = 1.0
    force: Data = None
    porosity: Data = 1.0
    permeability: Data = None
    stabilisation: Data = None
    density: float = 1.0
    stress: str = _Default("gradient")

    solution_class = FlowSolution

    def spaces(self) -> dict[str, WeakSpace]:
        k = self.degree
        return {
            "pseudostress": SymmetricTensorSpace(k) if self.fluid.newtonian else WeakTensorSpace(k),
            "velocity": HybridSpace(k + 1, k, rank=1) if self._is_conservative else FullSpace(k + 1, rank=1),
        }

    def forms(self) -> list[Form | Term]:
        fluid, default = self.fluid, self.stabilisation is None
        rho = (
            1 / (PENALTY * fluid.viscosity)
            if default
            else positive_values(self.mesh, self.stabilisation, "stabilisation")
        )
        viscous = Viscous(fluid.viscosity, rho, fluid, narrow=default and not self._is_conservative)
        terms: list[Form | Term] = [viscous, B().T, -B(), -Continuity().T, Continuity()]
        if self._is_robust:
            terms.append(TopModes(fluid.viscosity, test="velocity"))
        if fluid.drag.any():
            terms.append(StabilisedMass(test="velocity") * fluid.drag)
            terms += [BrinkmanLayer(fluid)] * self._is_robust
        if self.force is not None:
            terms.append(Load(self.force, test="velocity", name="the force"))
        return terms

    def mass(self) -> list[Form | Term]:
        return [StabilisedMass(test="velocity") * self.fluid.inverse_porosity]

    def conditions(self) -> dict[str, Conditions]:
        return {"velocity": self.boundary}

    def free_constants(self) -> list[FreeConstant]:
        return [FreeConstant("pseudostress", ["isotropic"], self._openings)]

    def adjust_term(self, term: Term) -> Term:
        """Forces, and the equations of other fields, see the reconstructed velocity; momentum has the density."""
        fields = term.fields(self.checked_spaces)
        if self._is_robust and "pseudostress" not in fields and not self._is_scheme(term):
            term = term if isinstance(term.form, _PlainLoad) else attrs.evolve(term, reconstructed="velocity")
        return term * self.fluid.density if fields[-1] in ("velocity", "pseudostress") else term

    def apply_condition(self, condition: Condition, boundary: Boundary) -> None:
        if type(condition).apply is Slip.apply and boundary.field == "velocity" and self.fluid.newtonian:
            slip_freely(boundary)
        else:
            condition.apply(boundary)

    def strong(self, exact: Symbolic) -> dict[str, Symbolic]:
        from ...symbolic import ddt, dot, grad, laplacian, outer

        u, p, fluid = exact["velocity"], exact["pressure"] / self.fluid.density, self.fluid
        if u.rows != self.mesh.dim:
            raise ProblemError(
                f"The exact velocity has {u.rows} components, and the mesh is {self.mesh.dim}D. Make them agree."
            )
        viscous, isotropic = self.exact_stress(fluid.newtonian).parts
        flux = Cellwise([viscous] * (fluid.formula is None) + [isotropic, (-self.inertia, outer(u, u))])
        parts: list[tuple[Data, Data]] = [(fluid.inverse_porosity, ddt(u)), (fluid.drag, u), (1.0, grad(p))]
        parts += [(fluid.viscosity, -laplacian(u))] * (fluid.formula is None)
        parts = [(weight, part) for weight, part in parts if np.any(weight) and any(part)]
        if self.inertia.any():
            kind = Load if isinstance(self._convection, Upwind) else _PlainLoad
            parts.append((self.inertia, kind(without_deltas(dot(grad(u), u)), test="velocity")))
        if fluid.formula is None:
            return {"velocity": Cellwise(parts) + jumps(flux, "velocity")}
        followed = FluxLoad(Cellwise([viscous]), "velocity")
        return {"velocity": Cellwise([*parts, (1.0, followed), (1.0, FluxJump(flux, "velocity"))])}

    def exact_stress(self, newtonian: bool) -> Cellwise:
        """The manufactured solution's viscous stress and its pressure, for unit density."""
        from ...symbolic import grad

        fluid, axes = self.fluid, range(self.mesh.dim)
        slopes, pressure = grad(self.exact["velocity"]), self.exact["pressure"] / fluid.density
        weight = (
            fluid.viscosity if fluid.formula is None else Product((fluid.formula, fluid.inverse_porosity))
        )
        isotropic = [[-pressure * int(i == j) for j in axes] for i in axes]
        return Cellwise([(weight, slopes + slopes.T if newtonian else slopes), (1.0, isotropic)])

    def exact_flux(self, field: str) -> Data:
        if field != "velocity":
            return super().exact_flux(field)
        parts = self.exact_stress(self.fluid.newtonian).parts
        return Cellwise([(Product((weight, self.fluid.density)), part) for weight, part in parts])

    def check_data(self, time: float) -> None:
        require_balance(
            self.mesh, self.gluing, self.boundaries_of("velocity"), self._openings, time, "Traction"
        )

    def check_regime(self, rate: float) -> None:
        mesh, fluid, boundaries = self.mesh, self.fluid, self.boundaries_of("velocity")
        if not rate and type(self).forms in (Flow.forms, NavierStokesPseudostress.forms):
            require_hold(mesh, self.gluing, boundaries, fluid)
        if isinstance(own_option(self, Flow, "stress"), _Default):
            warn_if_stresses_differ(mesh, boundaries, fluid)
        stiffness = (rate * fluid.inverse_porosity + fluid.drag) * mesh.cell_diameters**2 / fluid.viscosity
        if self.degree == 0 and not self._is_robust and stiffness.max() > PENALTY:
            warn(
                f"Near {place(mesh.cell_centroids[stiffness.argmax()])} the time step or the drag outweighs viscosity, "
                "and there the published scheme does not converge at degree 0. Use the default, or a higher degree."
            )

    def constrains_start(self) -> bool:
        return True

    def solution_parameters(self, state: State) -> dict[str, Array]:
        mesh, fluid = self.mesh, self.fluid
        means = normal_part(
            mesh, state.unknowns["velocity", "trace"], self.turned_faces.get(("velocity", "trace"))
        )[:, 0]
        return {
            "fluxes": means * np.sqrt(mesh.face_measures),
            "viscosity": fluid.viscosity,
            "inertia": self.inertia,
            "density": np.array(fluid.density),
            "conservative": np.array(self._is_conservative),
            "newtonian": np.array(fluid.newtonian),
            "tractions": state.reactions["velocity", "trace"],
            "divergence": self._divergence(state),
        } | ({} if fluid.formula is None else {"viscosity formula": self._followed_viscosity})

    def solution_warning(self, solution: Solution) -> str | None:
        if not isinstance(solution, FlowSolution) or not self.inertia.any():
            return None
        return inflow_doubt(solution, self.boundaries_of("velocity"), self.fluid)

    def failure_advice(self) -> str:
        if self._is_conservative:
            return 'The published convection has no energy estimate and needs small data: try convection="upwind".'
        advice = (
            "Try the automatic solver if you chose another, a finer mesh or a higher degree; "
            "if the flow has no steady state, follow it in time."
        )
        if self.inertia.any() and any(
            isinstance(part.condition, Traction) for part in self.boundaries_of("velocity")
        ):
            advice += " Inflow through a Traction is unstable: use Pressure at an inlet, Outlet at an outlet."
        return advice

    @cached_property
    def fluid(self) -> Fluid:
        """The coefficients, checked, with a value for each cell."""
        stress, density = (own_option(self, Flow, name) for name in ("stress", "density"))
        if not isinstance(stress, str) or stress not in ("gradient", "newtonian"):
            raise ProblemError(unknown("stress", stress, ("gradient", "newtonian")))
        if stress == "newtonian" and self.degree == 0:
            raise ProblemError('stress="newtonian" is unstable at degree 0. Give degree 1 or more.')
        fluid = Fluid.of(
            self.mesh, self.viscosity, self.porosity, self.permeability, density, stress == "newtonian"
        )
        return attrs.evolve(fluid, formula=None) if self._is_conservative else fluid

    @property
    def inertia(self) -> Array:
        """(n_cells,) the weight of the convection."""
        return np.zeros(self.mesh.n_cells)

    @property
    def _convection(self) -> TrilinearForm | None:
        return None

    @property
    def _is_conservative(self) -> bool:
        """Whether the unknown pseudostress includes u ⊗ u, as in the published scheme."""
        return False

    @property
    def _is_robust(self) -> bool:
        return isinstance(self.checked_spaces["velocity"], FullSpace)

    def _is_scheme(self, term: Term) -> bool:
        """Whether a term is convection or a stabilised form, which choose their own operators."""
        own = (Upwind, StabilisedMass, TopModes, BrinkmanLayer)
        return isinstance(term.form, own) or term.form is self._convection

    @cached_property
    def _openings(self) -> Array:
        boundaries = self.boundaries_of("velocity")
        return faces_of(boundaries, lambda part: ~part.fixed("all", "normal", "flux") & (not part.pairs))

    @cached_property
    def _followed_viscosity(self) -> Array:
        """The coefficients of ν/φ, projected onto polynomials of two degrees more than the velocity's."""
        degree, mesh = self.degree + 3, self.mesh

        def local(batch: Batch) -> Array:
            rule = Quadrature(batch.interior, 2 * degree)
            values = point_values(mesh, self.fluid.formula, batch.cells, rule.points, "viscosity")
            return rule.moments(values * self.fluid.inverse_porosity[batch.cells, None, None], degree)

        return collect(mesh, degree, local).coefficients

    def _divergence(self, state: State) -> Array:
        """The coefficients of div σ for unit density. With reconstructions, only the plain forces give its order."""
        if self._is_conservative:
            return weak_divergence(self.mesh, self.checked_spaces["pseudostress"], state.unknowns)
        total = np.zeros_like(state.unknowns["velocity", "interior"])
        for terms, unknowns in zip(self._forces, (state.unknowns, state.rates)):
            if terms and unknowns:
                total += state.tested(terms, unknowns)["velocity", "interior"]
        return total / self.fluid.density

    @cached_property
    def _forces(self) -> list[list[Term]]:
        """The momentum equation's terms, then its mass's, that are no part of div σ; all on the left, and plain."""

        def plain(term: Term) -> Term:
            form = Mass(test="velocity") if isinstance(term.form, StabilisedMass) else term.form
            return attrs.evolve(term, form=form, reconstructed=None) * (
                -1.0 if isinstance(form, LinearForm) else 1.0
            )

        def counts(term: Term) -> bool:
            fields = term.fields(self.checked_spaces)
            scheme = self._is_scheme(term) and not isinstance(term.form, StabilisedMass)
            return (
                fields[-1] == "velocity"
                and "pseudostress" not in fields
                and term.faces is None
                and not scheme
            )

        return [
            [plain(term) for term in terms if counts(term)]
            for terms in (self._equations.terms, self._equations.mass)
        ]


@extensible
@attrs.frozen(eq=False, slots=False, kw_only=True)
class Stokes(Flow):
    """Creeping flow. It takes the options of `NavierStokesPseudostress`, but `convection`."""


@extensible
@attrs.frozen(eq=False, slots=False, kw_only=True)
class NavierStokesPseudostress(Flow):
    """The Navier-Stokes equations: (∂u/∂t + u·∇u - div(stress))/φ + (ν/K) u + ∇p/density = f and div u = 0.

    Data are numbers, tuples, sympy expressions in x, y, z and t, functions of the coordinates, or fields.

    Args:
        mesh: From `wgfem.meshes`.
        degree: The k of the pseudostress and the pressure, from 0. The velocity has degree k + 1.
        boundary: One condition, or a mapping to them from boundary names or tuples of names; "*" means the rest.
        viscosity: ν, kinematic and constant in each cell: a number, a formula, an array with a value for each cell,
            or a mapping from regions.
        force: The body force f for unit mass, such as gravity.
        porosity: φ, in (0, 1], given like the viscosity.
        permeability: K in Brinkman's drag. None or infinity, also for a region, means no drag.
        stabilisation: The paper's ρ. By default it is φ/(30 ν), and h_K is the cell's width across each face.
        density: Pressures, tractions, stresses and forces, given or computed, are multiplied by it.
        stress: "gradient" is the paper's ν∇u, and "newtonian" is 2ν sym ∇u, for degree 1 and up.
        convection: "upwind", "conservative" for the published scheme, or a `TrilinearForm` that tests the velocity or
            the pseudostress.
        exact: The manufactured solution whose loads are added; see `manufactured`.
    """

    convection: str | TrilinearForm = attrs.field(default="upwind")

    @convection.validator
    def _check_convection(self, _: object, convection: object) -> None:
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
            return [*super().forms(), convection, Outflow() * self.inertia]
        return [*super().forms(), convection * self.inertia]

    @property
    def inertia(self) -> Array:
        return self.fluid.inverse_porosity

    @cached_property
    def _convection(self) -> TrilinearForm:
        if isinstance(self.convection, TrilinearForm):
            return self.convection
        fluid = self.fluid
        return (
            Upwind()
            if self.convection == "upwind"
            else C((1 + fluid.newtonian) * fluid.viscosity / fluid.inverse_porosity)
        )

    @property
    def _is_conservative(self) -> bool:
        return (
            self.convection == "conservative"
            if isinstance(self.convection, str)
            else self.convection.test == "pseudostress"
        )
