"""The solution of a flow problem, and what is derived from it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array
from ..._data import Data
from ..._errors import ProblemError
from ..._files import PathLike
from ...meshes import Mesh
from ...meshes.locate import as_query, on_boundary
from ...meshes.mesh import topology_of
from ...output.archive import Damaged
from ...output.states import Record, require_shapes
from ...output.walls import write_wall
from ...spaces import WeakSpace, WeakTensorSpace
from ...spaces.batches import Batch
from ...spaces.faces import normal_part
from ...spaces.fields import Field, Wind, at_rule, collect, sample
from ...spaces.interpolation import field_of, of_field, on_faces
from ...spaces.patches import Quadrature
from ...spaces.polynomials import resized
from ...systems.equations import Blocks
from ..solution import Names, Solution, meter_of, named_faces
from ..streaming import StreamingSolution
from .tractions import Tractions


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class FlowSolution(StreamingSolution):
    """Velocity, pressure and pseudostress. Each field is called with points (n, d)."""

    saved_as = "flow"

    @cached_property
    def velocity(self) -> Field:
        """u, of degree k + 1. As the wind of `Transport` or `Advection`, it conserves what it carries."""
        trace, turned = self.record.unknowns["velocity", "trace"], self._parameters.get("turned velocity")
        normal_trace = normal_part(self.mesh, trace, turned)
        return Wind(self.mesh, self.record.fields["velocity"].coefficients, normal_trace)

    @property
    def density(self) -> float:
        """What the pressure, the stresses and the forces have been multiplied by."""
        return float(self._parameters["density"])

    @cached_property
    def pseudostress(self) -> Field:
        """The paper's σ_0 = (ν G - P(u ⊗ u))/φ - (p + r_u) I, whichever convection was used, times the density."""
        stress = self.record.fields["pseudostress"].coefficients
        return Field(
            self.mesh,
            self.density * (stress if self._parameters["conservative"] else stress - self._inertial_stress),
        )

    @cached_property
    def pressure(self) -> Field:
        """p = -(tr σ_0 + P|u|²/φ)/d - r_u, of degree k. It has mean zero wherever its constant is free."""
        stress = self.record.fields["pseudostress"].coefficients
        if self._parameters["conservative"]:
            stress = stress + self._inertial_stress
        return Field(self.mesh, -self.density * np.einsum("ciim->cm", stress) / self.mesh.dim)

    def pressure_unprojected(self, points: ArrayLike) -> Array:
        """The paper's pressure, with |u|² in place of its projection."""

        def in_cells(cells: Array, points: Array) -> Array:
            energy = (self.velocity.in_cells(cells, points) ** 2).sum(axis=1) * self._parameters["inertia"][
                cells
            ]
            trace = np.einsum("pii->p", self.pseudostress.in_cells(cells, points))
            return -(trace + self.density * energy) / self.mesh.dim - self.density * self._r_u[cells]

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
        return flow | {name: field for name, field in self.record.fields.items() if name not in flow}

    def force(self, boundary: Names) -> Array:
        """(d,) what the fluid exerts on one or more named boundaries: minus the integral of the stress times n."""
        return -self.reaction("velocity", boundary)

    def torque(self, boundary: Names, about: ArrayLike | None = None) -> Array:
        """What the fluid exerts about a point, by default the origin: a number in 2D, a vector in 3D.

        It comes from the true stress, whichever `stress` was solved with, and holds on a moving wall too.
        """
        dim, faces = self.mesh.dim, named_faces(self.mesh, boundary)
        centre = np.zeros(dim) if about is None else as_query(about, dim)
        if centre.shape != (dim,):
            raise ProblemError(f"`about` has shape {centre.shape}. Give one point, of {dim} coordinates.")
        moments = np.zeros((dim, dim))
        if len(faces):
            points, weights, tractions = self._tractions.rule(faces)
            moments = np.einsum("icfq,jcfq->ij", (points.T - centre).T * weights, tractions)
        return _axial(moments.T - moments)

    def wall_shear(self, points: ArrayLike) -> Array:
        """(n, d) at points on the boundary: the force per area that the fluid exerts along it, by the true stress."""
        array = as_query(points, self.mesh.dim)
        flat = array.reshape(-1, self.mesh.dim)
        total = np.zeros(flat.shape)
        if len(flat):
            point, *where = on_boundary(topology_of(self.mesh), flat)
            np.add.at(total, point, self._tractions.shear(*where) / np.bincount(point)[point, None])
        return total.reshape(array.shape)

    def write_wall_shear(self, path: PathLike, boundary: Names) -> None:
        """Write the shear on named boundaries to a .vtu or a .csv file; in 2D the rows run along the wall."""
        faces = named_faces(self.mesh, boundary)
        if not len(faces):
            raise ProblemError(
                f"The boundary {boundary!r:.60} has no faces, so it has no shear. Name another."
            )
        shear, parts = self._tractions.shear, self.velocity.degree + (self.mesh.dim == 2)
        self.team.once(lambda: write_wall(path, self.mesh, faces, "shear", shear, parts))

    def reaction(self, field: str, boundary: Names) -> Array:
        total = super().reaction(field, boundary)
        if field == "velocity" and self._parameters["conservative"]:  # that scheme's flux holds -r_u n too
            mesh, faces = self.mesh, named_faces(self.mesh, boundary)
            areas = topology_of(mesh).face_areas[faces]
            total = total + self.density * self._r_u[mesh.face_cells[faces, 0]] @ areas
        return total

    def errors(self, exact: Data) -> dict[str, float]:
        """L2 errors. For a manufactured flow, also the paper's: "velocity_l4" and "pseudostress_div"."""
        from ...symbolic import dot, grad, laplacian, outer

        found, meter = super().errors(exact), meter_of(self)
        if isinstance(exact, Solution | Mapping):
            return found
        u, p, dim = exact["velocity"], exact["pressure"], self.mesh.dim
        viscosity, slopes = self._viscosity, grad(u) + grad(u).T * int(self._parameters["newtonian"])
        inertia = -self.density * self._parameters["inertia"]
        isotropic = [[-p * int(i == j) for j in range(dim)] for i in range(dim)]

        def at(data: Data, batch: Batch, rule: Quadrature, rank: int) -> Array:
            return meter.sampled(data, "pseudostress", (dim,) * rank)(batch, rule)

        def stress(batch: Batch, rule: Quadrature) -> Array:
            carried = inertia[batch.cells, None, None] * at(product, batch, rule, 2)
            return (
                at_rule(viscosity, batch, rule) * at(slopes, batch, rule, 2)
                + carried
                + at(isotropic, batch, rule, 2)
            )

        def divergence(batch: Batch, rule: Quadrature) -> Array:
            total = at_rule(viscosity, batch, rule) * at(spread, batch, rule, 1) - at(push, batch, rule, 1)
            if viscosity.degree:
                total += (at(slopes, batch, rule, 2) * at_rule(thickening, batch, rule)).sum(axis=1)
            return total + inertia[batch.cells, None, None] * at(convected, batch, rule, 1)

        product, spread, push, convected = outer(u, u), laplacian(u), grad(p, dim), dot(grad(u), u)
        thickening = viscosity.gradient() if viscosity.degree else viscosity
        found["pseudostress"] = meter.error(self.pseudostress, stress, self.free_cells("pressure"))
        found["velocity_l4"] = meter.error(self.velocity, meter.sampled(u, "velocity", (dim,)), power=4)
        computed = Field(self.mesh, self.density * self._parameters["divergence"])
        found["pseudostress_div"] = found["pseudostress"] + meter.error(computed, divergence, power=4 / 3)
        return found

    def free_cells(self, field: str) -> Array | None:
        return super().free_cells("pseudostress" if field == "pressure" else field)

    def distance_to(self, other: Solution) -> float:
        """The paper's stopping test: ‖Δσ_0‖ in L2 plus ‖Δu‖ in L4."""
        meter = meter_of(self)
        velocity = meter.error(
            self.velocity, meter.sampled(other.fields["velocity"], "", (self.mesh.dim,)), power=4
        )
        change = self.pseudostress.coefficients - other.fields["pseudostress"].coefficients
        return velocity + float(np.linalg.norm(change))

    @classmethod
    def restored(cls, mesh: Mesh, record: Record, version: int) -> Record:
        cells, faces, dim = (mesh.n_cells,), mesh.n_faces, mesh.dim
        require_shapes(
            record,
            fields={"velocity": (dim,), "pseudostress": (dim, dim)},
            reactions={"velocity": (faces, dim)},
            parameters={"fluxes": (faces,), "conservative": ()}
            | dict.fromkeys(("viscosity", "inertia", "free pseudostress"), cells),
        )
        inside, trace = (
            record.fields["velocity"].coefficients.shape,
            record.unknowns.get(("velocity", "trace")),
        )
        if trace is None or trace.shape[:2] != (faces, dim):
            raise Damaged("Its velocity has no trace.")
        if version == 1:
            require_shapes(record, parameters={"convection": inside})
            record = _from_version_1(mesh, record)
        needed = {"density": (), "newtonian": (), "divergence": inside, "tractions": trace.shape}
        require_shapes(record, parameters=needed)
        return record

    @property
    def _parameters(self) -> Mapping[str, Array]:
        return self.record.parameters

    @cached_property
    def _viscosity(self) -> Field:
        """Dynamic, over the porosity."""
        means = (self._parameters["viscosity"] * np.sqrt(self.mesh.cell_measures))[:, None]
        return Field(self.mesh, self.density * self._parameters.get("viscosity formula", means))

    @cached_property
    def _tractions(self) -> Tractions:
        return Tractions(
            self.mesh,
            self._parameters["tractions"],
            self.density * self._r_u * self._parameters["conservative"],
            self.record.unknowns["velocity", "trace"],
            self.velocity,
            None if self._parameters["newtonian"] else self._viscosity,
            self._parameters.get("turned velocity"),
        )

    @cached_property
    def _r_u(self) -> Array:
        """(n_cells,) the paper's constant: -∫|u|²/φ over d|Ω| on an enclosed piece, zero on an open one."""
        energy = (self.velocity.coefficients**2).sum(axis=(1, 2)) * self._parameters["inertia"]
        return -meter_of(self).piece_means(energy, self._parameters["free pseudostress"]) / self.mesh.dim

    @cached_property
    def _inertial_stress(self) -> Array:
        """The coefficients of P(u ⊗ u)/φ + r_u I."""
        degree = self.record.fields["pseudostress"].degree

        def local(batch: Batch) -> Array:
            rule = Quadrature(batch.interior, 2 * self.velocity.degree + degree)
            u = at_rule(self.velocity, batch, rule)
            return rule.moments(u[:, None] * u, degree)

        product = collect(self.mesh, self.velocity.degree, local).coefficients
        stress = product * self._parameters["inertia"][:, None, None, None]
        stress[..., 0] += (self._r_u * np.sqrt(self.mesh.cell_measures))[:, None, None] * np.eye(
            self.mesh.dim
        )
        return stress


def _axial(skew: Array) -> Array:
    """From the matrix ∂u_i/∂x_j - ∂u_j/∂x_i, the curl."""
    return skew[1, 0] if len(skew) == 2 else skew[[2, 0, 1], [1, 2, 0]]


def weak_divergence(mesh: Mesh, space: WeakSpace, unknowns: Blocks) -> Array:
    return field_of(mesh, space, of_field(unknowns, "pseudostress"), "weak_divergence").coefficients


def _from_version_1(mesh: Mesh, record: Record) -> Record:
    """It kept the convection's residual in place of the divergence, and only the mean of each face's traction."""
    space, parameters = WeakTensorSpace(record.fields["pseudostress"].degree), dict(record.parameters)
    try:
        parameters["divergence"] = weak_divergence(mesh, space, record.unknowns) - parameters.pop(
            "convection"
        )
        tractions = on_faces(mesh, space, of_field(record.unknowns, "pseudostress"), "normal_flux")
    except (KeyError, ValueError, IndexError):
        raise Damaged("The unknowns of its pseudostress are missing or have the wrong shape.") from None
    tractions = resized(tractions, record.unknowns["velocity", "trace"].shape[-1])
    tractions[..., 0] = record.reactions["velocity"] / np.sqrt(mesh.face_measures)[:, None]
    parameters |= {"tractions": tractions, "density": np.array(1.0), "newtonian": np.array(False)}
    return attrs.evolve(record, parameters=parameters)
