"""A part of the boundary, and what a condition does to one field there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from ..._arrays import Array
from ..._data import Data, refuse_deltas
from ..._errors import ProblemError, unknown
from ...forms.form import Form, Term, as_terms
from ...meshes import Mesh
from ...meshes.mesh import topology_of
from ...spaces.faces import face_rule, keep_flux, turning
from ...spaces.fields import values_of
from ...spaces.operators import BlockName
from ...spaces.patches import Quadrature
from ...spaces.space import Block
from ...systems.equations import FaceData
from ..exact import Cellwise

Part = Literal["all", "normal", "tangential", "flux"]


@attrs.frozen(eq=False)
class Given:
    """Data on some of a boundary's faces."""

    data: Cellwise
    chosen: Array
    """A mask over the boundary's faces."""
    part: Part | None
    """What it fixes; None for a load."""
    factor: float = 1.0
    is_pressure: bool = False


@attrs.define(eq=False, slots=False)
class Boundary:
    """The faces that one condition holds on. The condition's `apply` calls `fix`, `load`, `press`, `add` or `join`."""

    problem: object
    mesh: Mesh
    condition: object
    names: tuple[str, ...]
    """As they were given: one, or a tuple of them."""
    faces: Array
    block_name: BlockName
    block: Block
    _exact: Callable[[bool], Data]
    given: list[Given] = attrs.field(factory=list, init=False)
    terms: list[Term] = attrs.field(factory=list, init=False)
    pairs: list[tuple[Array, Array]] = attrs.field(factory=list, init=False)
    _constant: dict[Given, Array] = attrs.field(factory=dict, init=False)

    @property
    def field(self) -> str:
        return self.block_name[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the field's trace."""
        return self.block.shape

    def exact_value(self) -> Data:
        """The manufactured solution's field."""
        return self._exact(False)

    def exact_flux(self) -> Data:
        """The manufactured solution's flux: what `load` needs for it to be the solution."""
        return self._exact(True)

    def fix(self, value: Data = 0, part: Part = "all", where: Array | None = None) -> None:
        """The trace takes the value: "all" of it, a vector's "normal" or "tangential" part, or each face's "flux".

        `where` is a mask that picks some of the `faces`.
        """
        if part not in (parts := ("all", "normal", "tangential", "flux")):
            raise ProblemError(unknown("part of a trace", part, parts))
        if part != "all" and self.shape != (self.mesh.dim,):
            raise ProblemError(f"Cannot use {self.title}: the field {self.field!r} is no vector.")
        self._give(value, where, part)

    def load(self, value: Data, factor: float = 1.0) -> None:
        """factor <value, v̂> joins the load. A value of one rank more is multiplied by the outward normal."""
        self._give(value, None, None, factor)

    def press(self, pressure: Data) -> None:
        """-<pressure n, v̂> joins the load of a vector."""
        if self.shape != (self.mesh.dim,):
            raise ProblemError(f"Cannot use {self.title}: the field {self.field!r} is no vector.")
        self._give(pressure, None, None, -1.0, True)

    def add(self, *forms: Form | Term) -> None:
        """Add forms that vanish off `cells.on_boundary(self.faces)`. `reaction` counts them as the condition's."""
        self.terms += [
            attrs.evolve(term, default_field=self.field, faces=self.faces)
            for term in as_terms(forms, self.title)
        ]

    def join(self, faces: Array, partners: Array) -> None:
        """Each of these faces and its partner, a translate of it, become one."""
        self.pairs.append((faces, partners))

    @property
    def title(self) -> str:
        names = " and ".join("the boundary" if name == "*" else repr(name) for name in self.names)
        return f"the {type(self.condition).__name__} on {names}"

    @property
    def depends_on_time(self) -> bool:
        return any(given.data.depends_on_time for given in self.given)

    @property
    def quadrature(self) -> Quadrature:
        """With the faces along c."""
        return self._rule[0]

    @property
    def normals(self) -> Array:
        """(d, faces, 1, q or 1) outward."""
        return self._rule[1]

    @cached_property
    def turned(self) -> Array:
        """A mask over the faces: the curved ones on which only a part of the vector is fixed."""
        return self.fixed("normal", "tangential", "flux") & topology_of(self.mesh).bowed_faces[self.faces]

    @cached_property
    def _rule(self) -> tuple[Quadrature, Array]:
        return face_rule(self.mesh, self.faces, 2 * self.block.degree + 8)

    def fixed(self, *parts: Part) -> Array:
        """A mask over the faces: where any of these parts is fixed."""
        return np.any(
            [given.chosen & (given.part in parts) for given in self.given] or [self.faces < 0], axis=0
        )

    def values(self, given: Given, time: float) -> Array:
        """(*shape, faces, 1, q) the data at the quadrature points."""
        if given.data.depends_on_time:
            return self._values(given, time)
        if given not in self._constant:
            self._constant[given] = self._values(given, 0.0)
        return self._constant[given]

    def face_data(self, given: Given) -> FaceData:
        def coefficients(time: float) -> Array:
            values = self.values(given, time)
            if self.turned.any():
                rotation = turning(self.mesh.face_normals[self.faces].T[..., None, None], self.normals)
                values = np.where(
                    self.turned[:, None, None], (rotation * values[:, None]).sum(axis=0), values
                )
            moments = self.quadrature.moments(values, self.block.degree)
            if given.part == "all" and self.shape == (self.mesh.dim,) and self.normals.shape[-1] > 1:
                keep_flux(moments, values, self.quadrature, self.normals)
            return moments.reshape(-1, len(self.faces), moments.shape[-1]).swapaxes(0, 1)[given.chosen]

        faces, projectors = self.faces[given.chosen], None
        if given.part not in (None, "all"):
            normals, modes = self.mesh.face_normals[faces], np.eye(self.block.size(self.mesh.dim))
            across = normals[:, :, None] * normals[:, None]
            projectors = np.kron(
                np.eye(self.mesh.dim) - across if given.part == "tangential" else across,
                np.outer(modes[0], modes[0]) if given.part == "flux" else modes,
            )
        return FaceData(self.block_name, faces, coefficients, projectors)

    def _give(
        self,
        value: Data,
        where: Array | None,
        part: Part | None,
        factor: float = 1.0,
        is_pressure: bool = False,
    ) -> None:
        if not isinstance(value, Cellwise):
            refuse_deltas(value, self.title)
        chosen = np.ones(len(self.faces), bool) if where is None else np.asarray(where, bool)
        if chosen.any():
            self.given.append(Given(Cellwise.of(value), chosen, part, factor, is_pressure))

    def _values(self, given: Given, time: float) -> Array:
        points, cells = self.quadrature.points, self.mesh.face_cells[self.faces, 0]
        shape = () if given.is_pressure else self.shape
        total = np.zeros(shape + points.shape[1:])
        for (_, data), values in zip(
            given.data.parts, given.data.values(self.mesh, cells, points, self.title, time)
        ):
            found = values.shape[:-3]
            if given.part is None and not given.is_pressure and found == (*shape, self.mesh.dim):
                values = (values * self.normals).sum(axis=-4)
            elif found != shape:  # zero suits any shape; all else is refused
                values = values_of(data, points, self.title, shape, time)
            total += given.factor * values
        return total * self.normals if given.is_pressure else total


def faces_of(boundaries: Sequence[Boundary], test: Callable[[Boundary], Array | bool]) -> Array:
    """The faces for which a test holds; it gives a mask over a boundary's faces, or one answer for them all."""
    chosen = [part.faces[np.broadcast_to(test(part), len(part.faces))] for part in boundaries]
    return np.concatenate([np.zeros(0, int), *chosen])
