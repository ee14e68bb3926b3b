"""The solution of a flow problem, and what is derived from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ..._arrays import Array
from ...spaces import WeakTensorSpace
from ...spaces.batches import Batch
from ...spaces.fields import Field, collect, sample
from ...spaces.interpolation import field_of, of_field
from ...spaces.patches import Quadrature
from ..solution import Names, Sampler, Solution
from ..stream_function import stream_function


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class TransportSolution(Solution):
    """A solution with a flux through each face that is conserved in every cell."""

    @property
    def face_fluxes(self) -> Array:
        """(n_faces,) the volume flux through each face, along `mesh.face_normals`."""
        return self._parameters["fluxes"]

    def flux(self, boundary: Names) -> float:
        """The outward volume flux through one or more named boundaries."""
        return float(self.face_fluxes[self._faces(boundary)].sum())

    @cached_property
    def stream_function(self) -> Field:
        """ψ in 2D, with u = ∂ψ/∂y and v = -∂ψ/∂x. It is zero at the lowest of the leftmost points."""
        return stream_function(self._primary["velocity"], self.face_fluxes)

    def _drawable(self) -> Mapping[str, Field | Callable[[], Field]]:
        return (
            {**self.fields, "stream_function": lambda: self.stream_function}
            if self.mesh.dim == 2
            else self.fields
        )


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class FlowSolution(TransportSolution):
    """Velocity, pressure and pseudostress. Each field is called with points (n, d)."""

    @property
    def velocity(self) -> Field:
        return self._primary["velocity"]

    @cached_property
    def pseudostress(self) -> Field:
        """The paper's σ_0 = (ν G - P(u ⊗ u))/φ - (p + r_u) I, whichever convection was used."""
        unknown = self._primary["pseudostress"]
        if self._parameters["conservative"]:
            return unknown
        return Field(self.mesh, unknown.coefficients - self._inertial_stress)

    @cached_property
    def pressure(self) -> Field:
        """p = -(tr σ_0 + P|u|²/φ)/d - r_u, of degree k. It has mean zero wherever its constant is free."""
        stress = self._primary["pseudostress"].coefficients
        if self._parameters["conservative"]:
            stress = stress + self._inertial_stress
        return Field(self.mesh, -np.einsum("ciim->cm", stress) / self.mesh.dim)

    def pressure_unprojected(self, points: Any) -> Array:
        """The paper's pressure, with |u|² in place of its projection."""

        def in_cells(cells: Array, points: Array) -> Array:
            energy = (self.velocity.in_cells(cells, points) ** 2).sum(axis=1) * self._parameters["inertia"][
                cells
            ]
            trace = np.einsum("pii->p", self.pseudostress.in_cells(cells, points))
            return -(trace + energy) / self.mesh.dim - self._r_u[cells]

        return sample(self.mesh, in_cells, (), points)

    @cached_property
    def vorticity(self) -> Field:
        """curl u: ∂v/∂x - ∂u/∂y in 2D, a vector in 3D."""
        gradient = self.velocity.gradient().coefficients
        spin = gradient - gradient.swapaxes(1, 2)
        return Field(self.mesh, spin[:, 1, 0] if self.mesh.dim == 2 else spin[:, [2, 0, 1], [1, 2, 0]])

    @cached_property
    def fields(self) -> Mapping[str, Field]:
        flow = {name: getattr(self, name) for name in ("velocity", "pressure", "pseudostress", "vorticity")}
        return flow | {name: field for name, field in self._primary.items() if name not in flow}

    def force(self, boundary: Names) -> Array:
        """(d,) what the fluid exerts on one or more named boundaries, for unit density: -∫ (ν∇u - pI) n."""
        force: Array = -self.reaction("velocity", boundary)
        return force

    def reaction(self, field: str, boundary: Names) -> Any:
        total = super().reaction(field, boundary)
        if field == "velocity" and self._parameters["conservative"]:  # that scheme's flux holds -r_u n too
            mesh, faces = self.mesh, self._faces(boundary)
            total = (
                total
                + (self._r_u[mesh.face_cells[faces, 0]] * mesh.face_measures[faces])
                @ mesh.face_normals[faces]
            )
        return total

    def errors(self, exact: Any) -> dict[str, float]:
        """L2 errors, and the paper's own: "velocity_l4", and "pseudostress_div", L2 plus L^(4/3) of the divergence."""
        from ...symbolic import dot, grad, laplacian, outer

        found = super().errors(exact)
        u, p, dim = exact["velocity"], exact["pressure"], self.mesh.dim
        viscosity, inertia = self._parameters["viscosity"], -self._parameters["inertia"]
        isotropic = [[-p * int(i == j) for j in range(dim)] for i in range(dim)]
        stress = self._weighted((dim, dim), (viscosity, grad(u)), (inertia, outer(u, u)), (None, isotropic))
        divergence = self._weighted(
            (dim,), (viscosity, laplacian(u)), (inertia, dot(grad(u), u)), (None, -grad(p, dim))
        )
        found["pseudostress"] = self._norm(self._error(self.pseudostress, stress, self._free("pressure")))
        found["velocity_l4"] = self._norm(self._error(self.velocity, self._sampled(u, "velocity", (dim,))), 4)
        found["pseudostress_div"] = found["pseudostress"] + self._norm(
            self._error(self._divergence, divergence), 4 / 3
        )
        return found

    @cached_property
    def _divergence(self) -> Field:
        """div_w σ_h. The upwind scheme carries div(u ⊗ u) in a form of its own, which is taken off here."""
        space = WeakTensorSpace(self._primary["pseudostress"].degree)
        own = field_of(self.mesh, space, of_field(self._unknowns, "pseudostress"), "weak_divergence")
        return Field(self.mesh, own.coefficients - self._parameters["convection"])

    @cached_property
    def _r_u(self) -> Array:
        """(n_cells,) the paper's constant: -∫|u|²/φ over d|Ω| on an enclosed piece, zero on an open one."""
        energy = (self.velocity.coefficients**2).sum(axis=(1, 2)) * self._parameters["inertia"]
        return -self._piece_means(energy, self._parameters["free pseudostress"]) / self.mesh.dim

    @cached_property
    def _inertial_stress(self) -> Array:
        """The coefficients of P(u ⊗ u)/φ + r_u I."""
        degree = self._primary["pseudostress"].degree

        def local(batch: Batch) -> Array:
            rule = Quadrature(batch.interior, 2 * self.velocity.degree + degree)
            u = self.velocity._at(batch, rule)
            return rule.moments(u[:, None] * u, degree)

        product = collect(self.mesh, self.velocity.degree, local).coefficients
        stress = product * self._parameters["inertia"][:, None, None, None]
        stress[..., 0] += (self._r_u * np.sqrt(self.mesh.cell_measures))[:, None, None] * np.eye(
            self.mesh.dim
        )
        return stress

    def _weighted(self, shape: tuple[int, ...], *parts: tuple[Array | None, Any]) -> Sampler:
        def values(batch: Batch, rule: Quadrature) -> Array:
            total = np.zeros(())
            for weight, expression in parts:
                part = self._sampled(expression, "pseudostress", shape)(batch, rule)
                total = total + (part if weight is None else part * weight[batch.cells, None, None])
            return total

        return values

    def _free(self, field: str) -> Array | None:
        return super()._free("pseudostress" if field == "pressure" else field)

    def _distance(self, other: Solution) -> float:
        """The paper's stopping test: ‖Δσ_0‖ in L2 plus ‖Δu‖ in L4."""
        velocity = self._norm(self._error(self.velocity, other.fields["velocity"]._at), 4)
        return velocity + float(
            np.linalg.norm(self.pseudostress.coefficients - other.fields["pseudostress"].coefficients)
        )
