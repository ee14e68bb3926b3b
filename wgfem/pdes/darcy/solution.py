"""The solution of a Darcy problem."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from ..._arrays import Array
from ..._data import Data
from ...meshes import Mesh
from ...output.states import Record, require_shapes
from ...spaces import Field, WeakVectorSpace
from ...spaces.fields import Wind
from ...spaces.interpolation import of_field, on_faces
from ...systems.equations import Blocks
from ..solution import Solution, meter_of
from ..streaming import StreamingSolution


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class DarcySolution(StreamingSolution):
    """The `pressure` and the `velocity`, -K∇p."""

    saved_as = "darcy"

    @property
    def pressure(self) -> Field:
        """p, of degree k + 1."""
        return self.record.fields["pressure"]

    @cached_property
    def velocity(self) -> Field:
        """-K∇p, of degree k."""
        own = self.record.fields["velocity"]
        return Wind(self.mesh, own.coefficients, normal_trace(self.mesh, own.degree, self.record.unknowns))

    @cached_property
    def fields(self) -> Mapping[str, Field]:
        """The pressure, the velocity and any fields that a subclass adds."""
        return {"pressure": self.pressure, **self.record.fields, "velocity": self.velocity}

    def errors(self, exact: Data) -> dict[str, float]:
        """The L2 errors of the pressure and of the velocity, which need not be part of `exact`."""
        from ...symbolic import grad

        found, meter = super().errors(exact), meter_of(self)
        if isinstance(exact, Solution | Mapping):
            return found
        slopes = meter.sampled(grad(exact["pressure"], self.mesh.dim), "velocity", (self.mesh.dim,))
        tensors = self.record.parameters["permeability"]
        error = meter.error(
            self.velocity,
            lambda batch, rule: -np.einsum("cij,jcfq->icfq", tensors[batch.cells], slopes(batch, rule)),
        )
        return {"velocity": error, **found}

    @classmethod
    def restored(cls, mesh: Mesh, record: Record, version: int) -> Record:
        require_shapes(
            record,
            fields={"velocity": (mesh.dim,), "pressure": ()},
            parameters={"fluxes": (mesh.n_faces,), "permeability": (mesh.n_cells, mesh.dim, mesh.dim)},
        )
        return record


def normal_trace(mesh: Mesh, degree: int, unknowns: Blocks) -> Array:
    """(n_faces, m) q_b·n along `mesh.face_normals`."""
    return on_faces(mesh, WeakVectorSpace(degree), of_field(unknowns, "velocity"), "normal_flux")
