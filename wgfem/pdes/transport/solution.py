"""The solution of a transport problem."""

from __future__ import annotations

import attrs

from ...meshes import Mesh
from ...output.states import Record, require_shapes
from ...spaces import Field
from ..solution import Names, Solution, named_faces


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class TransportSolution(Solution):
    """The `concentration`, and its flux through the boundary."""

    saved_as = "transport"

    @property
    def concentration(self) -> Field:
        """c, a scalar field."""
        return self.record.fields["concentration"]

    def flux(self, boundary: Names) -> float:
        """What leaves through one or more named boundaries in unit time, carried and diffused together."""
        carried = self.record.parameters["carried"][named_faces(self.mesh, boundary)].sum()
        return float(carried - self.reaction("concentration", boundary))

    @classmethod
    def restored(cls, mesh: Mesh, record: Record, version: int) -> Record:
        faces = (mesh.n_faces,)
        require_shapes(
            record,
            fields={"concentration": ()},
            reactions={"concentration": faces},
            parameters={"carried": faces},
        )
        return record
