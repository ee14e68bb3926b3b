"""A flow's coefficients, checked, and the forms that are made from them alone."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from ..._arrays import Array
from ..._data import Data
from ..._errors import ProblemError, place
from ...forms import A, BilinearForm, deviator, dot, inner
from ...forms.cells import Argument, Cells
from ...forms.integrals import Integral
from ...meshes import Mesh
from ...meshes.coefficients import is_formula, positive_values


@attrs.frozen(eq=False)
class Fluid:
    """Each array has a value for each cell."""

    viscosity: Array
    """ν/φ, at the centroids."""
    formula: Data
    """ν as it was given, if it is to be followed inside the cells; or else None."""
    inverse_porosity: Array
    drag: Array
    """ν/K"""
    density: float
    newtonian: bool

    @classmethod
    def of(
        cls, mesh: Mesh, viscosity: Data, porosity: Data, permeability: Data, density: object, newtonian: bool
    ) -> Fluid:
        if not isinstance(density, int | float | np.number) or not 0 < float(density) < np.inf:
            raise ProblemError(f"The density is {density!r:.60}. Give one positive number: it cannot vary.")
        inverse_porosity = 1 / positive_values(mesh, porosity, "porosity", most=1)
        values = positive_values(mesh, viscosity, "viscosity")
        given = np.inf if permeability is None else permeability
        if isinstance(given, Mapping):
            given = {name: np.inf if value is None else value for name, value in given.items()}
        drag = values / positive_values(mesh, given, "permeability", infinite=True)
        formula = viscosity if is_formula(viscosity) else None
        return cls(values * inverse_porosity, formula, inverse_porosity, drag, float(density), newtonian)

    @property
    def varies(self) -> bool:
        """Whether ν differs from cell to cell."""
        values = self.viscosity / self.inverse_porosity
        return bool(np.ptp(values) > 1e-12 * values.max())

    def viscosity_at(self, cells: Cells, on_faces: bool = False) -> Array:
        """(c, f, q) ν/φ"""
        if self.formula is None:
            return cells.constant(self.viscosity)
        values = cells.coefficient(self.formula, on_faces)
        if not on_faces and values.min() <= 0:
            where = cells.x.reshape(cells.dim, -1)[:, np.broadcast_to(values, cells.x.shape[1:]).argmin()]
            raise ProblemError(f"The viscosity is {values.min():g} at {place(where)}; it must be positive.")
        return values * cells.constant(self.inverse_porosity)


@attrs.frozen(eq=False)
class Viscous(A):
    """A for either stress. If it is `narrow`, h is the cell's width: the diameter is too weak across a thin cell."""

    fluid: Fluid
    narrow: bool

    def local(self, sigma: Argument, tau: Argument, cells: Cells) -> Integral:
        viscosity = (1 + self.fluid.newtonian) * self.fluid.viscosity_at(cells)
        viscous = inner(deviator(sigma.value), deviator(tau.value)) / viscosity
        return viscous + cells.constant(self.stabilisation) * self.stabiliser(sigma, tau, cells)

    def stabiliser(self, sigma: Argument, tau: Argument, cells: Cells) -> Integral:
        return (cells.width if self.narrow else cells.h) * inner(sigma.jump, tau.jump)


@attrs.frozen(eq=False)
class BrinkmanLayer(BilinearForm):
    """The friction ν/√K of a boundary layer that is too thin for the cell, on the jump along each face."""

    fluid: Fluid
    test = "velocity"

    def local(self, u: Argument, v: Argument, cells: Cells) -> Integral:
        friction = np.sqrt(cells.constant(self.fluid.drag) * cells.constant(self.fluid.viscosity))
        across = inner(dot(u.jump, cells.normal), dot(v.jump, cells.normal))
        return friction * (inner(u.jump, v.jump) - across)
