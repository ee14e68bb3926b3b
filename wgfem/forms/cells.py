"""What a form knows about the cells that it is integrated on."""

from __future__ import annotations

import copy
from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from .._data import Data, depends_on_time, evaluate
from .._errors import ProblemError, unknown
from ..meshes import Mesh
from ..meshes.coefficients import cell_values
from ..meshes.mesh import topology_of
from ..spaces.batches import Batch
from ..spaces.calculus import coefficients_of, degree_of_operator
from ..spaces.fields import Field
from ..spaces.operators import BlockName, FormError, Operator, Place
from ..spaces.patches import Quadrature
from ..spaces.space import Function


class Environment:
    """What the batches of one problem share: the mesh, the time and coefficients already looked up."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.time: float | None = None  # None while matrices are built, which cannot depend on it
        self.time_was_read = False
        self.cells_differ = False
        """Whether a form has seen anything but their shape that tells cells apart."""
        self._constants: dict[int, tuple[Data, Array]] = {}

    def timeless(self) -> Environment:
        """The same, for building matrices."""
        other = copy.copy(self)
        other.time = None
        return other

    def cell_values(self, data: Data) -> Array:
        """(n_cells, *shape), or (1, *shape) if all are equal."""
        entry = self._constants.get(id(data))
        if entry is None:  # the entry keeps `data` alive, and so its id unique
            if len(self._constants) > 64:
                self._constants.clear()
            values = cell_values(self.mesh, data, "coefficient")
            entry = self._constants[id(data)] = (data, values[:1] if (values == values[0]).all() else values)
        return entry[1]


class Cells:
    """A batch of cells with a quadrature rule. Arrays end in the axes (c, f, q): cell, face and point.

    Inside the cells f is 1, and an axis along which nothing varies has length 1, so everything broadcasts.
    """

    def __init__(self, environment: Environment, batch: Batch, exact_to: int) -> None:
        self.dim = batch.dim
        self.h = batch.diameter
        """(c, 1, 1) their diameters."""
        self.normal = batch.normal
        """(d, c, f, 1) outward unit normals."""
        self._environment, self._batch, self._exact_to = environment, batch, exact_to
        self._quadratures: dict[Place, Quadrature] = {}

    @property
    def numbers(self) -> Array:
        """(c,) the cells' numbers in the mesh."""
        return self._particular.cells

    @property
    def x(self) -> Array:
        """(d, c, 1, q) the quadrature points inside the cells."""
        return self._points("cell")

    @property
    def face_x(self) -> Array:
        """(d, c, f, q) the quadrature points on their faces."""
        return self._points("faces")

    @property
    def time(self) -> float:
        if self._environment.time is None:
            raise FormError("a BilinearForm is built once and cannot depend on time; a TrilinearForm can")
        self._environment.time_was_read = True
        return self._environment.time

    def on_boundary(self, name: str | None = None) -> Array:
        """(c, f, 1) one on the faces of the named boundary, or of the whole boundary; zero elsewhere."""
        if name is None:
            return self._particular.on_boundary
        boundaries = self._environment.mesh.boundaries
        if name not in boundaries:
            raise ProblemError(unknown("boundary", name, boundaries))
        return np.isin(self._particular.faces, boundaries[name]).astype(float)[..., None]

    def constant(self, data: Data) -> Array:
        """(*shape, c, 1, 1) a coefficient that is constant in each cell, given in any of the usual ways."""
        if isinstance(data, int | float):
            return np.full((1, 1, 1), float(data))
        values = self._environment.cell_values(data)
        if len(values) > 1:
            values = values[self.numbers]
        if (values == values[0]).all():  # congruent cells can then share one matrix
            values = values[:1]
        return np.moveaxis(values, 0, -1)[..., None, None]

    def evaluate(
        self, data: Data, shape: tuple[int, ...] | None = None, what: str = "a form's data"
    ) -> Array:
        """(*shape, c, 1, q) data at the points inside the cells."""
        if isinstance(data, Field) and topology_of(data.mesh) is topology_of(self._environment.mesh):
            return data._at(self._particular, self._quadrature("cell"))
        return self._evaluate(data, self.x, shape, what)

    def evaluate_on_faces(
        self, data: Data, shape: tuple[int, ...] | None = None, what: str = "a form's data"
    ) -> Array:
        """(*shape, c, f, q) data at the points on the faces."""
        return self._evaluate(data, self.face_x, shape, what)

    @property
    def _particular(self) -> Batch:
        """The batch, for looking up what its cells' translates do not share."""
        self._environment.cells_differ = True
        return self._batch

    def _points(self, place: Place) -> Array:
        self._environment.cells_differ = True
        return self._quadrature(place).points

    def _evaluate(self, data: Data, points: Array, shape: tuple[int, ...] | None, what: str) -> Array:
        if isinstance(data, Field):
            return data._extended(points)
        return evaluate(data, points, what, shape, self.time if depends_on_time(data) else 0.0)

    def _quadrature(self, place: Place) -> Quadrature:
        if place not in self._quadratures:
            patches = self._batch.interior if place == "cell" else self._batch.boundary
            self._quadratures[place] = Quadrature(patches, self._exact_to)
        return self._quadratures[place]


class Argument:
    """A function as a form receives it. Its attributes are its space's operators, such as `value`.

    With no `unknowns` it stands for all the basis functions. With them it is that member of the space, and if
    it `varies` its operators carry their derivatives too.
    """

    def __init__(
        self,
        function: Function,
        cells: Cells,
        unknowns: Mapping[BlockName, Array] | None = None,
        varies: bool = False,
        is_test: bool = False,
    ) -> None:
        self._function, self._cells = function, cells
        self._unknowns, self._varies, self._is_test = unknowns, varies, is_test

    def __getattr__(self, name: str) -> Operator:
        if name.startswith("_"):
            raise AttributeError(name)
        basis: Operator = getattr(self._function, name)
        known = None
        if self._unknowns is not None:
            quadrature = self._cells._quadrature(basis.place)
            known = quadrature.values(coefficients_of(basis, self._unknowns), degree_of_operator(basis))
        terms = basis.terms if known is None or self._varies else {}
        operator = Operator(basis.batch, basis.place, basis.shape, terms, known, self._is_test)
        setattr(self, name, operator)
        return operator
