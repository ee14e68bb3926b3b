"""What the solutions of flows and of Darcy flows share: a velocity whose fluxes are conserved in every cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import attrs

from .._arrays import Array
from ..spaces.fields import Field
from .solution import Names, Solution, named_faces
from .stream_function import stream_function


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class StreamingSolution(Solution):
    @property
    def face_fluxes(self) -> Array:
        """(n_faces,) the volume flux through each face, along `mesh.face_normals`."""
        return self.record.parameters["fluxes"]

    def flux(self, boundary: Names) -> float:
        """The outward volume flux through one or more named boundaries."""
        return float(self.face_fluxes[named_faces(self.mesh, boundary)].sum())

    @cached_property
    def stream_function(self) -> Field:
        """ψ in 2D, with u = ∂ψ/∂y and v = -∂ψ/∂x. It is zero at the lowest of the leftmost points."""
        return stream_function(self.record.fields["velocity"], self.face_fluxes)

    def drawable(self) -> Mapping[str, Field | Callable[[], Field]]:
        if self.mesh.dim != 2:
            return self.fields
        return {**self.fields, "stream_function": lambda: self.stream_function}
