"""What a PDE says about itself: every method that a problem may define. `Problem` adds the ways to solve it."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from .._abstract import Abstract, abstractmethod, blaming, extensible
from .._arrays import Array
from .._data import Data
from .._errors import ProblemError, unknown
from ..forms import TrilinearForm
from ..forms.form import Form, Term, as_terms
from ..meshes import Mesh
from ..meshes.coefficients import claim
from ..meshes.mesh import topology_of
from ..meshes.periodic import Gluing
from ..spaces.interpolation import traces_of
from ..spaces.operators import BlockName
from ..spaces.space import Block, WeakSpace, check_degree
from ..systems.equations import FreeConstant, State
from .boundaries.boundary import Boundary
from .boundaries.conditions import Condition, Dirichlet
from .exact import Cellwise
from .solution import Solution

if TYPE_CHECKING:
    from ..symbolic import Symbolic

Conditions = Condition | type[Condition] | Mapping[Any, Condition | type[Condition]] | None
"""One condition, or a mapping to them from boundary names, or tuples of names; "*" means the rest."""


def _own_copy(boundary: Conditions) -> Conditions:
    return dict(boundary) if isinstance(boundary, Mapping) else boundary


def _check_mesh(problem: object, _: object, mesh: Mesh) -> None:
    if not isinstance(mesh, Mesh):
        raise ProblemError(
            f"The mesh of {type(problem).__name__} is {mesh!r:.60}. Give a Mesh, from wgfem.meshes."
        )


@extensible
@attrs.frozen(eq=False, slots=False)
class Model(Abstract):
    mesh: Mesh = attrs.field(validator=_check_mesh)
    degree: int = attrs.field(default=1, kw_only=True, validator=check_degree)
    boundary: Conditions = attrs.field(default=None, kw_only=True, converter=_own_copy)
    exact: Symbolic = attrs.field(default=None, kw_only=True)

    solution_class: ClassVar[type[Solution]] = Solution
    """What `solve` and `evolve` give."""

    @abstractmethod
    def spaces(self) -> Mapping[str, WeakSpace]:
        """The fields, as a mapping from their names to spaces whose degrees follow `self.degree`."""

    @abstractmethod
    def forms(self) -> Iterable[Form | Term]:
        """The terms of the equations, as a list of forms; a LinearForm stands on the right-hand side."""

    def mass(self) -> Iterable[Form | Term]:
        """The bilinear forms that act on the time derivative. `evolve` needs at least one."""
        return ()

    def conditions(self) -> Mapping[str, Conditions]:
        """Each field's boundary conditions. By default `boundary` goes to the first field with a trace."""
        return dict.fromkeys(list(traces_of(self.checked_spaces, self.mesh.dim))[:1], self.boundary)

    def free_constants(self) -> Iterable[FreeConstant]:
        """The constants that the equations leave undetermined, such as an enclosed flow's mean pressure."""
        return ()

    def strong(self, exact: Symbolic) -> Mapping[str, Symbolic]:
        """The PDE's operator applied to sympy fields `exact[name]`, for each field's equation."""
        raise ProblemError(
            f"{type(self).__name__} cannot derive the loads of a manufactured solution. "
            "Define its method `strong(self, exact)`, with the helpers of wgfem.symbolic."
        )

    def exact_flux(self, field: str) -> Data:
        """The manufactured solution's flux, such as κ ∇u: what the bare class `Neumann` stands for."""
        raise ProblemError(
            f"{type(self).__name__} does not know the flux of {field!r}. Define its method `exact_flux`, or "
            f"give it, as in Neumann(grad(exact[{field!r}], dim={self.mesh.dim}))."
        )

    def adjust_term(self, term: Term) -> Term:
        """The last word on each term of `forms`, `mass` and `strong`, also on those that subclasses add."""
        return term

    def apply_condition(self, condition: Condition, boundary: Boundary) -> None:
        """Put a condition into effect. A PDE in which one has a special meaning overrides this."""
        condition.apply(boundary)

    def check_data(self, time: float) -> None:
        """Refuse data that no solution can meet. It is called before a solve, and before each step in time."""

    def check_regime(self, rate: float) -> None:
        """Refuse or warn, once for a run, if the discretisation does not suit it. `rate` is 1/dt, or 0 if steady."""

    def constrains_start(self) -> bool:
        """Whether equations with no time derivative, such as div u = 0, restrict the initial fields.

        `evolve` then starts from the nearest fields that meet them.
        """
        return False

    def solution_parameters(self, state: State) -> Mapping[str, Array]:
        """Arrays that the `solution_class` needs beside the fields. They are saved with it."""
        return {}

    def solution_warning(self, solution: Solution) -> str | None:
        """A reason to doubt a solution that has converged. A run gives only the first."""
        return None

    def failure_advice(self) -> str:
        """What to try after a failed iteration."""
        advice = "Check that the conditions determine the solution, or else define `free_constants`."
        if any(isinstance(term.form, TrilinearForm) for term in as_terms(self.forms(), "forms")):
            advice += (
                " Start nearer with `initial`, or let the bilinear forms alone pose a problem that can be solved, "
                "and put only the rest in trilinear ones."
            )
        return advice

    def boundaries_of(self, field: str) -> list[Boundary]:
        """What the conditions on a field have come to: the faces of each, and what it does there."""
        return self._boundaries.get(field, [])

    @cached_property
    def checked_spaces(self) -> dict[str, WeakSpace]:
        """What `spaces` returns."""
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
    def gluing(self) -> Gluing:
        """The mesh's connections once periodic faces are joined."""
        pairs = [pair for parts in self._boundaries.values() for part in parts for pair in part.pairs]
        return Gluing.of(topology_of(self.mesh), pairs)

    @cached_property
    def turned_faces(self) -> dict[BlockName, Array]:
        """For each vector on faces that has any, a mask of those where its unknowns follow the curved normal."""
        turned: dict[BlockName, Array] = {}
        for part in (part for parts in self._boundaries.values() for part in parts if part.turned.any()):
            turned.setdefault(part.block_name, np.zeros(self.mesh.n_faces, bool))[part.faces[part.turned]] = (
                True
            )
        return turned

    def __getstate__(self) -> dict[str, object]:
        """What was derived is left out, since it may hold functions."""
        derived = {
            name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)
        }
        return {name: value for name, value in vars(self).items() if name not in derived}

    @cached_property
    def _boundaries(self) -> dict[str, list[Boundary]]:
        name, traces = type(self).__name__, traces_of(self.checked_spaces, self.mesh.dim)
        with blaming(self, "conditions"):
            conditions = dict(self.conditions())
        for field in conditions:
            if field not in traces:
                raise ProblemError(f"{name}.conditions: {unknown('field with a trace', field, traces)}")
        found = {}
        for field in traces:
            given = conditions.get(field)
            named: dict[Any, object] = (
                dict(given) if isinstance(given, Mapping) else {} if given is None else {"*": given}
            )
            if not named and self.exact is not None:
                named = {"*": Dirichlet}
            misplaced = any(key in traces and key not in self.mesh.boundaries for key in named)
            if misplaced or (not named and len(traces) > 1):
                raise ProblemError(
                    f"{name} needs conditions for each of the fields {list(traces)}, and "
                    "`boundary` maps boundary names for the first alone. Define its method `conditions`."
                )
            found[field] = self._applied(field, *traces[field], named)
        return found

    def _applied(self, field: str, name: str, block: Block, named: Mapping[Any, object]) -> list[Boundary]:
        """Share the boundary out among the conditions. A tuple of names gives one condition to all of them."""
        mesh = self.mesh
        groups = {key if isinstance(key, tuple) else (key,): value for key, value in named.items()}
        conditions = {names: self._suited(value, names, field, block) for names, value in groups.items()}
        every = [part for names in groups for part in names]
        shares = claim(
            mesh.boundaries,
            every,
            mesh.boundary_faces,
            mesh.face_centroids,
            "boundary",
            f"condition on {field}",
        )

        def exact(flux: bool) -> Data:
            if self.exact is None:
                raise ProblemError(
                    f"A condition on {field!r} has the value None, which only a manufactured problem can fill in. "
                    "Give a value."
                )
            return Cellwise.of(self.exact_flux(field)) if flux else self.exact[field]

        boundaries = []
        for names, condition in conditions.items():
            if parts := [shares[part] for part in names if part in shares]:
                boundary = Boundary(
                    self, mesh, condition, names, np.concatenate(parts), (field, name), block, exact
                )
                with blaming(condition, "apply"):
                    self.apply_condition(condition, boundary)
                boundaries.append(boundary)
        return boundaries

    def _suited(self, condition: object, names: tuple[str, ...], field: str, block: Block) -> Condition:
        where = names[0] if len(names) == 1 else names
        if isinstance(condition, type) and issubclass(condition, Condition):
            if self.exact is None:
                call = condition.__name__ + ("(value)" if inspect.signature(condition).parameters else "()")
                raise ProblemError(
                    f"The condition on {where!r} is the class {condition.__name__}. Write {call}."
                )
            condition = condition.manufactured()
        if not isinstance(condition, Condition) or len(block.shape) not in condition.ranks:
            suitable = {0: "Pressure, Flux, Robin, ", 1: "Velocity, Traction, Slip, Pressure, Outlet, "}
            raise ProblemError(
                f"The condition on {where!r} is {condition!r:.80}, which does not suit the field {field!r}. "
                f"Give an instance of {suitable.get(len(block.shape), '')}Periodic, Dirichlet or Neumann."
            )
        return condition
