"""Boundary conditions. In a manufactured problem, a value of None is taken from the exact solution."""

from __future__ import annotations

from typing import ClassVar, Self

import attrs

from ..._abstract import Abstract, abstractmethod
from ..._arrays import Array
from ..._data import Data, depends_on_time, varies
from ..._errors import ProblemError
from ...forms import BilinearForm, TrilinearForm, inner
from ...forms.cells import Argument, Cells
from ...forms.integrals import Integral
from ...meshes.mesh import topology_of
from ...meshes.periodic import Mismatch, matching_faces
from ...spaces.fields import values_of
from ..exact import Cellwise
from .boundary import Boundary


class Condition(Abstract):
    """What holds on a part of the boundary. A subclass supplies `apply`."""

    ranks: ClassVar[tuple[int, ...]] = (0, 1, 2)
    """Of the fields that it suits: 0 for a scalar, 1 for a vector."""

    @abstractmethod
    def apply(self, boundary: Boundary) -> None:
        """Say what it does there, with boundary.fix(value, part), boundary.load(value) and boundary.add(form)."""

    @classmethod
    def manufactured(cls) -> Self:
        """What the bare class stands for in a manufactured problem."""
        return cls(None)


@attrs.frozen(eq=False)
class Dirichlet(Condition):
    """The field's trace is `value`: a number, a tuple, sympy expressions, a function of coordinates or a field."""

    value: Data

    def apply(self, boundary: Boundary) -> None:
        boundary.fix(boundary.exact_value() if self.value is None else self.value)


@attrs.frozen(eq=False)
class Neumann(Condition):
    """<value, v̂> is added to the load: for diffusion, κ ∂u/∂n is given.

    A value of one rank more than the field, such as κ ∇u, is multiplied by the outward normal.
    """

    value: Data

    def apply(self, boundary: Boundary) -> None:
        boundary.load(boundary.exact_flux() if self.value is None else self.value)


@attrs.frozen(eq=False)
class Velocity(Dirichlet):
    """The velocity is `value`, given as for `Dirichlet`."""

    ranks = (1,)


@attrs.frozen(eq=False)
class Traction(Neumann):
    """The stress times the normal is `value`: (ν∇u - pI) n, or with stress="newtonian" the true traction."""

    ranks = (1,)


@attrs.frozen
class Slip(Condition):
    """No flow through the wall and no traction along it."""

    ranks = (1,)
    value = 0

    def apply(self, boundary: Boundary) -> None:
        boundary.fix(0, "normal")

    @classmethod
    def manufactured(cls) -> Self:
        return cls()


@attrs.frozen(eq=False)
class Pressure(Dirichlet):
    """The pressure is `value`: Darcy's; or a flow's static pressure, where the flow, in or out, is normal."""

    ranks = (0, 1)

    def apply(self, boundary: Boundary) -> None:
        if not boundary.shape:
            super().apply(boundary)
        elif self.value is None:
            boundary.fix(boundary.exact_value(), "tangential")
            boundary.load(boundary.exact_flux())
        else:
            boundary.fix(0, "tangential")
            boundary.press(self.value)


@attrs.frozen(eq=False)
class Flux(Neumann):
    """The outward flux is `value`: -K∇p·n for Darcy flow, -κ ∂u/∂n for diffusion."""

    ranks = (0,)

    def apply(self, boundary: Boundary) -> None:
        if self.value is None:
            super().apply(boundary)
        else:
            boundary.load(self.value, -1.0)


@attrs.frozen(eq=False)
class Robin(Condition):
    """κ ∂u/∂n = coefficient (value - u), for a scalar: a leaky wall, or Newton's law of cooling."""

    coefficient: Data
    value: Data = None
    ranks = (0,)

    def apply(self, boundary: Boundary) -> None:
        mesh, title = boundary.mesh, f"the coefficient of {boundary.title}"
        if not depends_on_time(self.coefficient):
            values = values_of(self.coefficient, mesh.face_centroids[boundary.faces].T, title, ())
            if (values < 0).any():
                raise ProblemError(f"Cannot use {title}: it is {values.min():g}. Give zero or more.")
            if not values.any() and not varies(self.coefficient):
                return
        kind = _ChangingExchange if depends_on_time(self.coefficient) else _Exchange
        boundary.add(kind(self.coefficient, boundary.faces))
        boundary.load(
            Cellwise([(self.coefficient, boundary.exact_value() if self.value is None else self.value)])
        )
        if self.value is None:
            boundary.load(boundary.exact_flux())

    @classmethod
    def manufactured(cls) -> Self:
        return cls(1.0)


@attrs.frozen(eq=False)
class _Exchange(BilinearForm):
    coefficient: Data
    faces: Array

    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        return inner(cells.on_faces(self.coefficient, self.faces) * u.trace, v.trace)


@attrs.frozen(eq=False)
class _ChangingExchange(TrilinearForm):
    """The same for a coefficient that depends on time, as a BilinearForm cannot."""

    coefficient: Data
    faces: Array

    def local(self, w: Argument, u: Argument, v: Argument, cells: Cells) -> Integral:
        return inner(cells.on_faces(self.coefficient, self.faces) * u.trace, v.trace)


@attrs.frozen
class Periodic(Condition):
    """The field repeats. It is given to two boundaries, the second a translate of the first, as one tuple."""

    def apply(self, boundary: Boundary) -> None:
        mesh, names = boundary.mesh, boundary.names
        if len(names) != 2 or "*" in names:
            raise ProblemError(
                f"Cannot use {boundary.title}: it joins two named boundaries. Write ('left', 'right'): Periodic(), "
                "with one such entry for each direction."
            )
        first, second = (mesh.boundaries[name] for name in names)
        try:
            boundary.join(second, matching_faces(topology_of(mesh), first, second))
        except Mismatch as cause:
            raise ProblemError(
                f"Cannot use {boundary.title}: they do not match. {cause} Mesh them alike, as "
                "meshes.voronoi(..., periodic=...) and gmsh's Periodic do."
            ) from None

    @classmethod
    def manufactured(cls) -> Self:
        return cls()
