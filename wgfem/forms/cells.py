"""What a form knows about the cells that it is integrated on."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping

import numpy as np

from .._arrays import Array
from .._data import Data, depends_on_time, varies
from .._errors import ProblemError, unknown
from ..meshes import Mesh
from ..meshes.coefficients import cell_values, is_formula, point_values
from ..meshes.mesh import same_mesh
from ..spaces.batches import Batch
from ..spaces.broken import reconstructed
from ..spaces.calculus import values_at
from ..spaces.fields import Field, at_rule, values_of
from ..spaces.operators import BlockName, FormError, Operator, Place
from ..spaces.patches import Quadrature
from ..spaces.space import Function, built


class Environment:
    """What the batches of one problem share: the mesh, the time and coefficients already looked up."""

    def __init__(self, mesh: Mesh, turned: Mapping[BlockName, Array] | None = None) -> None:
        self.mesh, self.turned = mesh, turned
        self.time: float | None = None  # None while matrices are built, which cannot depend on it
        self.time_was_read = False
        self.cells_differ = False
        """Whether a form has seen anything but their shape that tells cells apart."""
        self._marks: dict[int, tuple[Array, Array]] = {}
        self._constants: dict[int, tuple[Data, Array]] = {}

    def timeless(self) -> Environment:
        """The same, for building matrices."""
        other = copy.copy(self)
        other.time = None
        return other

    def marks(self, faces: Array) -> Array:
        """(n_faces,) one on these faces."""
        if id(faces) not in self._marks:  # the entry keeps `faces` alive, and so its id unique
            if len(self._marks) > 64:
                self._marks.clear()
            self._marks[id(faces)] = faces, np.bincount(faces, minlength=self.mesh.n_faces).clip(max=1.0)
        return self._marks[id(faces)][1]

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
        """(d, c, f, 1) outward unit normals; where faces are curved, (d, c, f, q)."""
        self._environment, self._batch, self._exact_to = environment, batch, exact_to
        self._quadratures: dict[Place, Quadrature] = {}

    @property
    def width(self) -> Array:
        """(c, f, 1) their extent across each face. For a square or a cube's side it is √2 times the edge."""
        return self._batch.width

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

    def on_boundary(self, name: str | Array | None = None) -> Array:
        """(c, f, 1) one on a named boundary, on the faces with these numbers, or on the whole boundary; else zero."""
        if name is None:
            return self._particular.on_boundary
        if isinstance(name, str):
            boundaries = self._environment.mesh.boundaries
            if name not in boundaries:
                raise ProblemError(unknown("boundary", name, boundaries))
            name = boundaries[name]
        return self._environment.marks(name)[self._particular.faces, None]

    def on_faces(self, data: Data, faces: Array) -> Array:
        """(c, f, q or 1) a scalar on the faces with these numbers, and zero on others, where it is not evaluated."""
        marks = self.on_boundary(faces)
        if not varies(data):
            return marks * self.constant(data)
        points, chosen = self.face_x, marks[..., 0] > 0
        values = np.zeros(points.shape[1:])
        if chosen.any():
            values[chosen] = self._evaluate(data, points[:, chosen], (), "a condition's coefficient")
        return values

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

    def coefficient(self, data: Data, on_faces: bool = False) -> Array:
        """(*shape, c, f, q) like `constant`, but a formula is followed; on the faces, from inside the cell."""
        if not is_formula(data):
            return self.constant(data)
        if isinstance(data, Field) or depends_on_time(data):
            return self.evaluate_on_faces(data) if on_faces else self.evaluate(data)
        points = self.face_x - 1e-10 * self.h * self.normal if on_faces else self.x
        values = point_values(self._environment.mesh, data, self.numbers, points, "coefficient")
        return values[..., :1] if (values == values[..., :1]).all() else values

    def evaluate(
        self, data: Data, shape: tuple[int, ...] | None = None, what: str = "a form's data"
    ) -> Array:
        """(*shape, c, 1, q) data at the points inside the cells."""
        own = isinstance(data, Field) and same_mesh(data.mesh, self._environment.mesh)
        if own and shape in (None, data.shape):
            return at_rule(data, self._particular, self._quadrature("cell"))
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
        varying = not isinstance(data, Field) and depends_on_time(data)
        return values_of(data, points, what, shape, self.time if varying else 0.0)

    def _quadrature(self, place: Place) -> Quadrature:
        if place not in self._quadratures:
            patches = self._batch.interior if place == "cell" else self._batch.boundary
            shared = place == "faces" and self._batch.curved
            self._quadratures[place] = (
                self._batch.face_rule if shared else Quadrature(patches, self._exact_to)
            )
        return self._quadratures[place]


def quadrature_of(cells: Cells, place: Place) -> Quadrature:
    return cells._quadrature(place)  # noqa: SLF001


def batch_of(cells: Cells) -> tuple[Mesh, Batch]:
    """Where the cells are, for a form that looks data up by cell or by face."""
    return cells._environment.mesh, cells._particular  # noqa: SLF001


class Argument:
    """A function as a form receives it. Its attributes are its space's operators, such as `value`.

    With no `unknowns` it stands for all the basis functions. With them it is that member of the space, and if
    it `varies` its operators carry their derivatives too. If it is `reconstructed`, its `value` is R u.
    """

    def __init__(
        self,
        function: Function,
        cells: Cells,
        unknowns: Mapping[BlockName, Array] | None = None,
        varies: bool = False,
        is_test: bool = False,
        reconstructed: bool = False,
        known: dict[tuple[Operator, Cells], Array] | None = None,
    ) -> None:
        self._function, self._cells, self._reconstructed = function, cells, reconstructed
        self._unknowns, self._varies, self._is_test = unknowns, varies, is_test
        self._known = {} if known is None else known  # the arguments of one evaluation share their values

    def __getattr__(self, name: str) -> Operator:
        if name.startswith("_"):
            raise AttributeError(name)
        if name == "value" and self._reconstructed:
            operator = operator_of(self, reconstructed)
        else:
            operator = self._operator(getattr(self._function, name))
        setattr(self, name, operator)
        return operator

    def _operator(self, basis: Operator) -> Operator:
        known = None
        if self._unknowns is not None:
            if (basis, self._cells) not in self._known:
                self._known[basis, self._cells] = values_at(
                    basis, self._unknowns, quadrature_of(self._cells, basis.place)
                )
            known = self._known[basis, self._cells]
        terms = basis.terms if known is None or self._varies else {}
        return Operator(basis.batch, basis.place, basis.shape, terms, known, self._is_test)


def operator_of(u: Argument, build: Callable[..., Operator], *arguments: Hashable) -> Operator:
    """An operator that is no method of the space: `build(function, *arguments)` makes it, as such a method would."""
    return u._operator(built(u._function, build, *arguments))  # noqa: SLF001


def function_of(u: Argument) -> Function:
    return u._function  # noqa: SLF001


def operators_used(u: Argument) -> set[str]:
    return {name for name in vars(u) if not name.startswith("_")}
