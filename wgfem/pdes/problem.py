"""The abstract problem: a PDE as spaces, forms and conditions, with the ways to solve it."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, cast

import attrs

from .._abstract import extensible, has_own_init
from .._errors import ProblemError
from ..meshes import Mesh
from ..solvers import TimeScheme
from ..systems.equations import Equations
from .adaptive.adaptivity import adapt
from .adaptive.estimation import estimate
from .assembled import ProblemAssembler
from .discrete import equations_of
from .initial import Initial
from .model import Model
from .running import Progress, Runner, Solver
from .solution import Estimate, Solution

if TYPE_CHECKING:
    from ..symbolic import Symbolic

S = TypeVar("S", bound=Solution)


@extensible
@attrs.frozen(eq=False, slots=False)
class Problem(Model, Generic[S]):
    """mass(du/dt, v) + the bilinear and trilinear forms = the linear forms, with conditions on the boundary.

    A subclass supplies `spaces` and `forms`. Condensation, the solvers, time steps, manufactured solutions and
    output come with it. `wgfem.check_problem` tests a subclass.

    Args:
        mesh: From `wgfem.meshes`.
        degree: The k that the spaces' degrees follow.
        boundary: One condition, or a mapping to them from boundary names or tuples of names; "*" means the rest.
        exact: The manufactured solution whose loads are added; see `manufactured`.
    """

    @classmethod
    def manufactured(cls, mesh: Mesh, exact: Symbolic, **options: Any) -> Self:
        """The problem that `exact` solves. A field with no conditions gets its exact values on the boundary.

        Args:
            mesh: From `wgfem.meshes`.
            exact: A `Manufactured` or a `ManufacturedFlow`.
            **options: Those of the class.
        """
        try:
            inspect.signature(cls).bind(mesh, exact=exact, **options)
        except TypeError as error:
            raise ProblemError(
                f"{cls.__name__} cannot be made with these options: {error}. "
                "An __init__ of your own must pass **options on to super().__init__."
            ) from None
        return cls(mesh, exact=exact, **options)

    def solve(self, solver: Solver = None, *, initial: Initial = None, progress: Progress = False) -> S:
        """The steady solution.

        Args:
            solver: A nonlinear or a linear solver; by default `solvers.Automatic()`.
            initial: A first guess: a solution on any mesh and of any degree, or data for the fields.
            progress: True prints each iteration on standard error; a function is called with it.
        """
        return cast(S, Runner(self, self._equations, solver, progress).solve(initial))

    def evolve(
        self,
        dt: float,
        t_end: float,
        scheme: str | TimeScheme = "bdf2",
        initial: Initial = None,
        *,
        t_start: float | None = None,
        time_tol: float | None = None,
        solver: Solver = None,
        progress: Progress = False,
    ) -> Iterator[S]:
        """The solution after each step in time.

        Args:
            dt: The step. The last one is shortened to end at `t_end`.
            t_end: The last time.
            scheme: "euler", "bdf2", "bdf3" or an instance of `solvers.TimeScheme`.
            initial: A solution on any mesh and of any degree, or data for the fields; by default rest.
            t_start: The first time; by default that of the `initial` solution, or 0.
            time_tol: If given, `dt` is only the first step to try; each later one has about this relative error.
            solver: As for `solve`.
            progress: As for `solve`.
        """
        runner = Runner(self, self._equations, solver, progress)
        return cast(Iterator[S], runner.evolve(dt, t_end, scheme, initial, t_start, time_tol))

    def estimate(self, solution: S, *, solver: Solver = None) -> Estimate[S]:
        """How wrong a solution of this problem is, judged by a better one of the next degree.

        For a step in time it covers only the error in space that this one step adds: not that of the steps before,
        nor that of the time scheme.

        Args:
            solution: What `solve`, `evolve` or `adapt` gave.
            solver: For the better solution; under MPI, give the one that `solve` had.
        """
        return cast(Estimate[S], estimate(self, solution, solver))

    def adapt(
        self,
        tol: float = 1e-4,
        max_cells: int = 20_000,
        *,
        solver: Solver = None,
        initial: Initial = None,
        progress: Progress = False,
    ) -> Iterator[S]:
        """The steady solution on one mesh after another, each refined where the last was worst.

        Each has its `error_estimate`. The last meets `tol`, or a warning says why not.

        Args:
            tol: The estimated relative error to reach.
            max_cells: No mesh has more.
            solver: As for `solve`.
            initial: As for `solve`, on the first mesh.
            progress: True prints a line for each mesh on standard error; a function is called with each iteration.
        """
        return cast(Iterator[S], adapt(self, tol, max_cells, solver, initial, progress))

    def assembler(self, time: float = 0.0) -> ProblemAssembler:
        """Its forms as SciPy matrices over all the unknowns, with the means to apply its conditions at `time`."""
        return ProblemAssembler(self._equations, time)

    def __attrs_post_init__(self) -> None:
        if self.exact is not None and not isinstance(getattr(self.exact, "fields", None), Mapping):
            raise ProblemError(f"`exact` is {self.exact!r:.60}. Give a Manufactured or a ManufacturedFlow.")
        if has_own_init(self):  # it is checked when it is solved
            return
        boundaries = [part for field in self._equations.spaces for part in self.boundaries_of(field)]
        for part in boundaries:
            for given in () if part.depends_on_time else part.given:
                part.values(given, 0.0)
        if not any(part.depends_on_time for part in boundaries):
            self.check_data(0.0)

    @cached_property
    def _equations(self) -> Equations:
        return equations_of(self)
