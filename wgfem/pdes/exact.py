"""The data and the loads of manufactured solutions, where coefficients differ from cell to cell."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from .._arrays import Array
from .._data import Data, depends_on_time, without_deltas
from ..forms import LinearForm, Load, dot, inner
from ..forms.cells import Argument, Cells, batch_of
from ..forms.form import Term
from ..forms.integrals import Integral
from ..meshes import Mesh
from ..meshes.coefficients import point_values
from ..spaces.fields import Field, values_of


@attrs.frozen(eq=False)
class Product:
    """Of coefficients, as one weight."""

    factors: Sequence[Data]


def _weight(weight: Data, mesh: Mesh, cells: Array, points: Array, time: float) -> Array | float:
    if isinstance(weight, Product):
        return math.prod(_weight(factor, mesh, cells, points, time) for factor in weight.factors)
    if isinstance(weight, Field) or depends_on_time(weight):
        return values_of(weight, points, "a coefficient", None, time)
    return weight if isinstance(weight, float) else point_values(mesh, weight, cells, points, "coefficient")


@attrs.frozen(eq=False)
class Cellwise:
    """The sum of weight times data, each weight a coefficient. In a load, a LinearForm may stand for data."""

    parts: Sequence[tuple[Data, Data]]

    @classmethod
    def of(cls, data: Data) -> Cellwise:
        return data if isinstance(data, Cellwise) else cls([(1.0, data)])

    def __add__(self, other: Data) -> Cellwise:
        return Cellwise([*self.parts, *Cellwise.of(other).parts])

    __radd__ = __add__

    def __sub__(self, other: Data) -> Cellwise:
        return Cellwise([*self.parts, *((-weight, data) for weight, data in Cellwise.of(other).parts)])

    @property
    def depends_on_time(self) -> bool:
        return any(depends_on_time(data) for part in self.parts for data in part)

    def values(self, mesh: Mesh, cells: Array, points: Array, what: str, time: float) -> list[Array]:
        """Each part at points (d, c, f, q) of some cells (c,). A weight that is a matrix multiplies a vector."""
        found = []
        for weight, data in self.parts:
            values, factor = (
                values_of(data, points, what, None, time),
                _weight(weight, mesh, cells, points, time),
            )
            found.append(dot(factor, values) if np.ndim(factor) > 3 else factor * values)
        return found

    def loads(self, field: str) -> list[Term]:
        """As terms of a field's equation. A kink in the exact solution is for `FluxJump` to load."""
        return [
            Term(data if isinstance(data, LinearForm) else Load(without_deltas(data), test=field)) * weight
            for weight, data in self.parts
        ]


@attrs.frozen(eq=False)
class FluxJump(LinearForm):
    """<flux n, v̂> from both sides of the inner faces, which leaves the jump of the flux."""

    flux: Cellwise
    test: str

    def local(self, v: Argument, cells: Cells) -> Integral:
        return inner((1 - cells.on_boundary()) * self._outward(cells), v.trace)

    def _outward(self, cells: Cells) -> Array:
        inside = (
            cells.face_x - 1e-10 * cells.h * cells.normal
        )  # a piecewise solution has two values on the face
        return dot(self._values(cells, inside), cells.normal)

    def _values(self, cells: Cells, points: Array) -> Array:
        time = cells.time if self.flux.depends_on_time else 0.0
        return np.sum(
            self.flux.values(batch_of(cells)[0], cells.numbers, points, "the exact flux", time), axis=0
        )


@attrs.frozen(eq=False)
class FluxLoad(FluxJump):
    """(-div flux, v) and the flux's jumps, integrated by parts: the flux's coefficient may be any function."""

    def local(self, v: Argument, cells: Cells) -> Integral:
        inside = inner(self._values(cells, cells.x), v.gradient)
        return inside - inner(self._outward(cells), v.boundary_value) + super().local(v, cells)

    def quadrature_degree(self, degree: int) -> int:
        return 2 * degree + 4


def jumps(flux: Cellwise, field: str) -> Cellwise:
    """The load for the jumps of a flux whose weights have a value for each cell; none if they are uniform."""
    return Cellwise([(1.0, FluxJump(flux, field))] if any(np.ptp(weight) for weight, _ in flux.parts) else [])
