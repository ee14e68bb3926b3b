"""The abstract problem: a PDE as spaces, forms and conditions."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from .._abstract import Abstract, abstractmethod, blaming, extensible, has_own_init
from .._arrays import Array
from .._data import Data
from .._errors import ProblemError, unknown
from ..forms import BilinearForm, Load, TrilinearForm
from ..forms.form import Form, Term, as_terms
from ..meshes import Mesh
from ..solvers import LinearSolver, NonlinearSolver
from ..spaces.interpolation import field_of, of_field
from ..spaces.space import Block, WeakSpace, blocks_of, check_degree
from ..systems.equations import Equations, FreeConstant, State
from . import running
from .conditions import Applied, Cellwise, Dirichlet, Neumann, Slip, apply_conditions, as_mapping, free_cells
from .interfaces import FluxJump
from .running import Progress
from .solution import Solution


def _own_copy(boundary: Any) -> Any:
    return dict(boundary) if isinstance(boundary, Mapping) else boundary


def _check_mesh(problem: object, attribute: Any, mesh: Any) -> None:
    if not isinstance(mesh, Mesh):
        raise ProblemError(
            f"The mesh of {type(problem).__name__} is {mesh!r:.60}. Give a Mesh, from wgfem.meshes."
        )


@extensible
@attrs.frozen(eq=False, slots=False)
class Problem(Abstract):
    """mass(du/dt, v) + the bilinear and trilinear forms = the linear forms, with conditions on the boundary.

    A subclass supplies `spaces` and `forms`. Condensation, the solvers, time steps, manufactured solutions and
    output come with it. `wgfem.check_problem` tests a subclass.
    """

    mesh: Mesh = attrs.field(validator=_check_mesh)
    degree: int = attrs.field(default=1, kw_only=True, validator=check_degree)
    boundary: Any = attrs.field(default=None, kw_only=True, converter=_own_copy)
    """One condition, or a mapping from boundary names to conditions, where "*" means the rest."""
    exact: Any = attrs.field(default=None, kw_only=True)
    """The manufactured solution whose loads are added; see `manufactured`."""

    @abstractmethod
    def spaces(self) -> Mapping[str, WeakSpace]:
        """The fields, as a mapping from their names to spaces whose degrees follow `self.degree`."""

    @abstractmethod
    def forms(self) -> Iterable[Form | Term]:
        """The terms of the equations, as a list of forms; a LinearForm stands on the right-hand side."""

    def mass(self) -> Iterable[Form | Term]:
        """The bilinear forms that act on the time derivative. `evolve` needs at least one."""
        return ()

    def conditions(self) -> Mapping[str, Any]:
        """Each field's boundary conditions. By default `boundary` goes to the first field with a trace."""
        return dict.fromkeys(list(self._traces)[:1], self.boundary)

    def free_constants(self) -> Iterable[FreeConstant]:
        """The constants that the equations leave undetermined, such as an enclosed flow's mean pressure."""
        return ()

    def strong(self, exact: Any) -> Mapping[str, Any]:
        """The PDE's operator applied to sympy fields `exact[name]`, for each field's equation."""
        raise ProblemError(
            f"{type(self).__name__} cannot derive the loads of a manufactured solution. "
            "Define its method `strong(self, exact)`, with the helpers of wgfem.symbolic."
        )

    @classmethod
    def manufactured(cls, mesh: Mesh, exact: Any, **options: Any) -> Self:
        """The problem that `exact` solves. A field with no conditions gets its exact values on the boundary."""
        try:
            inspect.signature(cls).bind(mesh, exact=exact, **options)
        except TypeError as error:
            raise ProblemError(
                f"{cls.__name__} cannot be made with these options: {error}. "
                "An __init__ of your own must pass **options on to super().__init__."
            ) from None
        return cls(mesh, exact=exact, **options)

    def solve(
        self,
        solver: NonlinearSolver | LinearSolver | None = None,
        *,
        initial: Any = None,
        progress: Progress = False,
    ) -> Any:
        """The steady solution. `initial` is a solution on any mesh and degree, or data for the fields."""
        return running.solve(self, solver, initial, progress)

    def evolve(
        self,
        dt: float,
        t_end: float,
        scheme: str = "bdf2",
        initial: Any = None,
        *,
        solver: NonlinearSolver | LinearSolver | None = None,
        progress: Progress = False,
    ) -> Iterator[Any]:
        """The solution after each step of "bdf2" or "euler", from rest or from `initial` and its time."""
        return running.evolve(self, dt, t_end, scheme, initial, solver, progress)

    def __attrs_post_init__(self) -> None:
        if self.exact is not None and not isinstance(getattr(self.exact, "fields", None), Mapping):
            raise ProblemError(f"`exact` is {self.exact!r:.60}. Give a Manufactured or a ManufacturedFlow.")
        if has_own_init(self):  # it is checked when it is solved
            return
        for term in (*self._equations.terms, *self._equations.mass):
            term.fields(self._spaces)
        constant = [part for part in self._applied if not part.depends_on_time]
        for part in constant:
            part.values(0.0)
        if len(constant) == len(self._applied):
            self._check_data(0.0)

    @cached_property
    def _spaces(self) -> dict[str, WeakSpace]:
        with blaming(self, "spaces"):
            spaces = self.spaces()
            if (
                not isinstance(spaces, Mapping)
                or not spaces
                or not all(isinstance(s, WeakSpace) for s in spaces.values())
            ):
                raise TypeError(
                    f"it must return a mapping from field names to WeakSpace instances, not {spaces!r:.80}"
                )
        return dict(spaces)

    @cached_property
    def _traces(self) -> dict[str, tuple[str, Block]]:
        """The first block on faces of each field that has one: what conditions act on."""
        traces: dict[str, tuple[str, Block]] = {}
        for field, space in self._spaces.items():
            for name, block in blocks_of(space, self.mesh.dim).items():
                if block.place == "face":
                    traces.setdefault(field, (name, block))
        return traces

    @cached_property
    def _applied(self) -> list[Applied]:
        with blaming(self, "conditions"):
            conditions = dict(self.conditions())
        for field in conditions:
            if field not in self._traces:
                raise ProblemError(
                    f"{type(self).__name__}.conditions: {unknown('field with a trace', field, self._traces)}"
                )
        applied = []
        for field, (name, block) in self._traces.items():
            boundary = as_mapping(conditions.get(field))
            if self.exact is not None:
                boundary = {
                    key: self._exact_condition(field, c) for key, c in (boundary or {"*": Dirichlet}).items()
                }
            if (not boundary and len(self._traces) > 1) or any(
                key in self._traces and key not in self.mesh.boundaries for key in boundary
            ):
                raise ProblemError(
                    f"{type(self).__name__} needs conditions for each of the fields {list(self._traces)}, and "
                    "`boundary` maps boundary names for the first alone. Define its method `conditions`."
                )
            applied += apply_conditions(self.mesh, boundary, (field, name), block)
        return applied

    @cached_property
    def _equations(self) -> Equations:
        name = type(self).__name__
        face_data = [part.face_data() for part in self._applied]
        with blaming(self, "forms"):
            terms = as_terms(self.forms(), f"{name}.forms()")
        with blaming(self, "mass"):
            mass = as_terms(self.mass(), f"{name}.mass()")
            if not all(isinstance(term.form, BilinearForm) for term in mass):
                raise TypeError("it must return bilinear forms only")
        with blaming(self, "free_constants"):
            constants = [self._resolved(constant) for constant in self.free_constants()]
        terms += self._exact_loads()
        return Equations(
            name, self.mesh, self._spaces, terms, mass, face_data, constants, self.degree, self._at_degree
        )

    def _resolved(self, constant: FreeConstant) -> FreeConstant:
        """The same, with its blocks named and its anchors as face numbers."""
        if constant.field not in self._spaces:
            raise ValueError(unknown("field", constant.field, self._spaces))
        known = blocks_of(self._spaces[constant.field], self.mesh.dim)
        blocks = constant.blocks or sorted(known, key=lambda name: known[name].place != "cell")
        for name in blocks:
            if name not in known or known[name].shape:
                scalars = [name for name, block in known.items() if not block.shape]
                raise ValueError(unknown(f"scalar block of {constant.field!r}", name, scalars))
        anchors: Any = [constant.anchors] if isinstance(constant.anchors, str) else constant.anchors
        if len(anchors) and isinstance(anchors[0], str):
            for name in anchors:
                if name not in self.mesh.boundaries:
                    raise ValueError(unknown("boundary", name, self.mesh.boundaries))
            anchors = [face for name in anchors for face in self.mesh.boundaries[name]]
        return FreeConstant(constant.field, blocks, anchors)

    def _at_degree(self, degree: int) -> Equations:
        with blaming(self, "__init__"):
            return attrs.evolve(self, degree=degree)._equations

    def _exact_loads(self) -> list[Term]:
        if self.exact is None:
            return []
        from ..symbolic import _in_dimension

        with blaming(self, "strong"), _in_dimension(self.mesh.dim):
            loads = self.strong(self.exact)
            if not isinstance(loads, Mapping):
                raise TypeError("it must return a mapping from field names to expressions")
        terms = [
            Load(part, test=field) * weight
            for field, load in loads.items()
            for weight, part in Cellwise.of(load).parts
        ]
        for field, flux in self._exact_inner_fluxes().items():
            if any(np.ptp(weight) for weight, _ in flux.parts):
                terms += [FluxJump(part, field) * weight for weight, part in flux.parts]
        return terms

    def _exact_inner_fluxes(self) -> Mapping[str, Cellwise]:
        """For each field, the exact flux whose normal component the scheme makes continuous."""
        return {}

    def _exact_condition(self, field: str, condition: Any) -> Any:
        """A condition given as a bare class takes its value from the exact solution."""
        if isinstance(condition, type) and issubclass(condition, Dirichlet):
            return condition(self.exact[field])
        if isinstance(condition, type) and issubclass(condition, Neumann):
            return Neumann(self._exact_flux(field))
        return Slip() if condition is Slip else condition

    def _exact_flux(self, field: str) -> Data:
        raise ProblemError(
            f"{type(self).__name__} does not know the flux of {field!r}. "
            f"Give it, as in Neumann(grad(exact[{field!r}], dim={self.mesh.dim}))."
        )

    @property
    def _knows_its_balance(self) -> bool:
        """Whether the class checks for itself that the data are compatible."""
        return type(self)._check_data is not Problem._check_data

    def _check_data(self, time: float) -> None:
        """Refuse boundary data that no solution can meet."""

    def _check_regime(self, rate: float) -> None:
        """Warn if the discretisation does not suit a time step with du/dt = rate u + ..."""

    def _advice(self) -> str:
        """What to try after a failed iteration."""
        advice = "Check that the conditions determine the solution, or else define `free_constants`."
        if any(isinstance(term.form, TrilinearForm) for term in self._equations.terms):
            advice += (
                " Start nearer with `initial`, or let the bilinear forms alone pose a problem that can be solved, "
                "and put only the rest in trilinear ones."
            )
        return advice

    def _solution(self, state: State, **rest: Any) -> Solution:
        return Solution(**self._contents(state), **rest)

    def _contents(self, state: State, **parameters: Array) -> dict[str, Any]:
        """The arguments that every kind of solution is made from."""
        for constant in self._equations.free_constants:
            parameters[f"free {constant.field}"] = free_cells(self.mesh, constant.anchors)
        primary = {
            field: field_of(self.mesh, space, of_field(state.unknowns, field))
            for field, space in self._spaces.items()
        }
        reactions = {
            field: (state.reactions[field, name][..., 0].T * self.mesh.face_measures**0.5).T.reshape(
                -1, *block.shape
            )
            for field, (name, block) in self._traces.items()
        }
        return {
            "mesh": self.mesh,
            "primary": primary,
            "unknowns": state.unknowns,
            "reactions": reactions,
            "parameters": parameters,
        }
