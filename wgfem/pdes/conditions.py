"""Boundary conditions, and what they come to on the faces of a mesh."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from .._arrays import Array
from .._data import Data, depends_on_time, evaluate
from .._errors import ProblemError, place
from ..meshes import Mesh
from ..meshes.coefficients import cell_values, claim
from ..meshes.mesh import topology_of
from ..spaces.fields import Field
from ..spaces.operators import BlockName
from ..spaces.patches import Patches, Quadrature
from ..spaces.space import Block
from ..systems.equations import FaceData


class Condition:
    """What holds on a part of the boundary."""

    value: Data = 0
    _effect: ClassVar[Literal["fix", "fix normal", "load"]]
    _rank: ClassVar[int | None] = None  # of the fields that it suits
    _sign: ClassVar[float] = 1.0


@attrs.frozen(eq=False)
class Dirichlet(Condition):
    """The field's trace is given."""

    value: Data
    _effect = "fix"


@attrs.frozen(eq=False)
class Neumann(Condition):
    """<value, v̂> is added to the load: for diffusion, κ ∂u/∂n is given.

    A value of one rank more than the field, such as κ ∇u, is multiplied by the outward normal.
    """

    value: Data
    _effect = "load"


@attrs.frozen(eq=False)
class Velocity(Dirichlet):
    """The velocity is given."""

    _rank = 1


@attrs.frozen(eq=False)
class Traction(Neumann):
    """(ν∇u - pI) n is given. Zero is the paper's outflow, (σ + u ⊗ u) n = 0."""

    _rank = 1


@attrs.frozen
class Slip(Condition):
    """No flow through the wall and no traction along it."""

    _effect = "fix normal"
    _rank = 1


@attrs.frozen(eq=False)
class Pressure(Dirichlet):
    """The pressure of a Darcy flow is given."""

    _rank = 0


@attrs.frozen(eq=False)
class Flux(Neumann):
    """The outward flux is given: -K∇p·n for Darcy flow, -κ ∂u/∂n for diffusion."""

    _rank = 0
    _sign = -1.0


@attrs.frozen(eq=False)
class Cellwise:
    """The sum of weight times data, each weight a number in each cell."""

    parts: Sequence[tuple[Data, Data]]

    @classmethod
    def of(cls, data: Data) -> Cellwise:
        return data if isinstance(data, Cellwise) else cls([(1.0, data)])

    def __add__(self, other: Data) -> Cellwise:
        return Cellwise([*self.parts, *Cellwise.of(other).parts])

    __radd__ = __add__

    def __sub__(self, other: Data) -> Cellwise:
        return Cellwise([*self.parts, *((-weight, data) for weight, data in Cellwise.of(other).parts)])


@attrs.frozen(eq=False, slots=False)
class Applied:
    """A condition on some faces, for one block of unknowns."""

    mesh: Mesh
    name: str
    condition: Condition
    faces: Array
    block_name: BlockName
    block: Block

    @cached_property
    def quadrature(self) -> Quadrature:
        """With c = 1 and the faces along f."""
        return Quadrature(
            Patches.of_faces(topology_of(self.mesh), self.faces[None]), 2 * self.block.degree + 8
        )

    @cached_property
    def depends_on_time(self) -> bool:
        return any(depends_on_time(data) for _, data in Cellwise.of(self.condition.value).parts)

    def values(self, time: float) -> Array:
        """(*shape, 1, faces, q) the data at the quadrature points."""
        return self._values(time) if self.depends_on_time else self._constant_values

    def face_data(self) -> FaceData:
        def coefficients(time: float) -> Array:
            moments = self.quadrature.moments(self.values(time), self.block.degree)
            return self.condition._sign * moments.reshape(-1, *moments.shape[-2:]).swapaxes(0, 1)

        return FaceData(self.block_name, self.faces, self.condition._effect, coefficients)

    @cached_property
    def _constant_values(self) -> Array:
        return self._values(0.0)

    def _values(self, time: float) -> Array:
        what = f"the {type(self.condition).__name__} on {self.name}"
        points, shape = self.quadrature.points, self.block.shape
        total = np.zeros(shape + points.shape[1:])
        for weight, data in Cellwise.of(self.condition.value).parts:
            values = (
                data._extended(points)
                if isinstance(data, Field)
                else evaluate(data, points, what, None, time)
            )
            if isinstance(self.condition, Neumann) and values.shape[:-3] == (*shape, self.mesh.dim):
                values = (values * self.mesh.face_normals[self.faces].T[:, None, :, None]).sum(axis=-4)
            elif values.shape[:-3] != shape:
                values = evaluate(
                    data, points, what, shape, time
                )  # zero suits any shape; all else is refused
            total += values * cell_values(self.mesh, weight, "weight")[self.mesh.face_cells[self.faces, :1]]
        return total


def as_mapping(boundary: Any) -> dict[Any, Any]:
    return dict(boundary) if isinstance(boundary, Mapping) else {} if boundary is None else {"*": boundary}


def apply_conditions(mesh: Mesh, boundary: Mapping[Any, Any], name: BlockName, block: Block) -> list[Applied]:
    """Share the boundary out among the conditions. A tuple of names gives one condition to all of them."""
    conditions = {
        part: value for key, value in boundary.items() for part in (key if isinstance(key, tuple) else [key])
    }
    suitable = [
        kind.__name__ for kind in (Velocity, Traction, Slip, Pressure, Flux) if kind._rank == len(block.shape)
    ]
    for part, condition in conditions.items():
        if isinstance(condition, type) and issubclass(condition, Condition):
            call = condition.__name__ + ("()" if condition is Slip else "(value)")
            raise ProblemError(f"The condition on {part!r} is the class {condition.__name__}. Write {call}.")
        if not isinstance(condition, Condition) or condition._rank not in (None, len(block.shape)):
            raise ProblemError(
                f"The condition on {part!r} is {condition!r:.80}, which does not suit the field {name[0]!r}. "
                f"Give an instance of {', '.join([*suitable, 'Dirichlet'])} or Neumann."
            )
    shares = claim(
        mesh.boundaries,
        conditions,
        mesh.boundary_faces,
        mesh.face_centroids,
        "boundary",
        f"condition on {name[0]}",
    )
    return [
        Applied(mesh, "the boundary" if part == "*" else repr(part), conditions[part], faces, name, block)
        for part, faces in shares.items()
    ]


def free_cells(mesh: Mesh, anchors: Any) -> Array:
    """(n_cells,) whether each cell's piece of the mesh has none of these faces."""
    pieces = topology_of(mesh).pieces
    return ~np.isin(pieces, pieces[mesh.face_cells[np.asarray(anchors, int), 0]])


def faces_with(applied: Sequence[Applied], field: str, kind: type[Condition]) -> Array:
    """The faces on which a field has a condition of this kind."""
    chosen = [
        part.faces for part in applied if part.block_name[0] == field and isinstance(part.condition, kind)
    ]
    return np.concatenate([np.zeros(0, int), *chosen])


def require_balance(
    mesh: Mesh,
    given: Sequence[Applied],
    openings: Array,
    time: float,
    cure: str,
    sources: Array | None = None,
) -> None:
    """Refuse `given` velocities or outward fluxes that fill or drain a piece of the mesh with no opening.

    `sources` is (2, n_cells): the integrals of a source and of its absolute value.
    """
    closed = free_cells(mesh, openings)
    if not closed.any():
        return
    inflow, scale = np.zeros((2, mesh.n_cells)) if sources is None else sources.copy()
    for part in given:
        values, cells = part.values(time), mesh.face_cells[part.faces, 0]
        outward, size = values, np.abs(values)
        if part.block.shape:
            outward = (values * mesh.face_normals[part.faces].T[:, None, :, None]).sum(axis=0)
            size = np.linalg.norm(values, axis=0)
        np.add.at(inflow, cells, -(outward * part.quadrature.weights)[0].sum(axis=1))
        np.add.at(scale, cells, (size * part.quadrature.weights)[0].sum(axis=1))
    pieces = topology_of(mesh).pieces
    inflow, scale = np.bincount(pieces, inflow * closed), np.bincount(pieces, scale)
    for piece in np.flatnonzero(np.abs(inflow) > 0.01 * scale):
        where = f" around {place(mesh.cell_centroids[pieces == piece][0])}" if len(scale) > 1 else ""
        raise ProblemError(
            f"The data give a net {'inflow' if inflow[piece] > 0 else 'outflow'} of {abs(inflow[piece]):.4g} "
            f"{f'at t = {time:g} ' if time else ''}for the closed domain{where}, which is "
            f"{abs(inflow[piece]) / scale[piece]:.2%} of their size, and the flow is incompressible. "
            f"Balance the inflow and the outflow, or open a boundary with a {cure} condition."
        )
