"""An open boundary for flows that leave, and partly come back."""

import attrs
import numpy as np

from ..._arrays import Array
from ..._data import Data
from ..._errors import ProblemError
from ...forms import BilinearForm, LinearForm, TrilinearForm, dot, inner
from ...forms.cells import Argument, Cells, operator_of
from ...forms.integrals import Integral
from ...spaces import restrict
from ...spaces.operators import Operator
from ...spaces.space import Function
from ..boundaries.boundary import Boundary
from ..boundaries.conditions import Condition
from .fluid import Fluid
from .problem import Flow


@attrs.frozen(eq=False)
class Outlet(Condition):
    """ν ∂u/∂n - p n = -pressure n + ½ min(u·n, 0) u, under either stress.

    That is the do-nothing condition, with Braack and Mucha's term (J. Comput. Math. 32, 2014), which takes away
    the energy that backflow would bring in. It would falsify an inlet: use `Pressure` there.
    """

    pressure: Data = 0
    ranks = (1,)

    def apply(self, boundary: Boundary) -> None:
        flow = boundary.problem
        if not isinstance(flow, Flow) or boundary.field != "velocity":
            raise ProblemError(f"Cannot use {boundary.title}: it suits a flow's velocity alone. Use Neumann.")
        fluid, inertia = flow.fluid, flow.fluid.density * flow.inertia
        if fluid.newtonian:
            boundary.add(_Transposed(fluid, boundary.faces) * -fluid.density)
        if inertia.any():
            boundary.add(_Backflow(boundary.faces) * inertia)
        if self.pressure is not None:
            boundary.press(self.pressure)
            return
        boundary.load(flow.exact_stress(newtonian=False), fluid.density)
        if inertia.any():
            boundary.add(_ExactBackflow(flow.exact["velocity"], boundary.faces) * inertia)


@attrs.frozen(eq=False)
class _Transposed(BilinearForm):
    """<ν (G u)ᵀ n, v̂>: the part of the true traction that would bend a developed flow."""

    fluid: Fluid
    faces: Array

    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        weight = cells.on_boundary(self.faces) * self.fluid.viscosity_at(cells, on_faces=True)
        return inner(weight * dot(cells.normal, operator_of(u, _gradient_on_faces)), v.trace)


def _gradient_on_faces(u: Function) -> Operator:
    return restrict(u.weak_gradient)


def _backflow(w: Operator | Array, u: Operator | Array, faces: Array, v: Argument, cells: Cells) -> Integral:
    return inner(-cells.on_boundary(faces) / 2 * np.minimum(dot(w, cells.normal), 0) * u, v.trace)


@attrs.frozen(eq=False)
class _Backflow(TrilinearForm):
    faces: Array

    def local(self, w: Argument, u: Argument, v: Argument, cells: Cells) -> Integral:
        return _backflow(w.trace, u.trace, self.faces, v, cells)


@attrs.frozen(eq=False)
class _ExactBackflow(LinearForm):
    velocity: Data
    faces: Array

    def local(self, v: Argument, cells: Cells) -> Integral:
        values = cells.evaluate_on_faces(self.velocity)
        return _backflow(values, values, self.faces, v, cells)

    def quadrature_degree(self, degree: int) -> int:
        return 3 * degree
