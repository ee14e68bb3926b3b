"""The whole discrete system, as a nonlinear solver uses it: residuals, factored Jacobians and a norm."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from .._abstract import blaming
from .._arrays import Array
from .._errors import ConvergenceError, ProblemError, WgfemError
from ..forms.cells import Environment
from ..forms.form import names_of
from ..forms.local import Linearisation
from ..meshes.mesh import topology_of
from ..solvers.linear.solver import LinearSolver, Solve
from ..spaces.batches import batches
from ..spaces.interpolation import highest_degree
from ..spaces.numbering import Numbering, owners
from ..spaces.operators import BlockName
from ..spaces.polynomials import resized
from .condensation import BatchSystem, Condensed
from .constraints import Constraints
from .dense import joined, multiply
from .dissection import Dissection
from .elimination import Plan
from .equations import Equations, State
from .jacobian import Jacobian
from .matrix import CondensedMatrix, Pattern
from .memory import recycle_temporaries, require_memory, too_large
from .threads import blas, each

T = TypeVar("T")
_UNCHANGED = 1e-10  # after so small an update, the nonlinear forms need not be evaluated again


@attrs.frozen
class Step:
    """One iteration of a nonlinear solver. `float(step)` is its update."""

    update: float
    """The size of the update, relative to the solution."""
    factorisations: int
    """How many Jacobians were factored for it."""
    degree: int
    strength: float
    """The factor on the nonlinear terms, which continuation takes from 0 to 1."""
    time: float

    def __float__(self) -> float:
        return self.update


class System:
    """F(x) = 0, for a vector x of all the unknowns that are not eliminated once and for all.

    Under MPI each rank holds the operators of its own cells and a whole copy of every vector.
    """

    _distance: Callable[[Array, Array], float]
    """The problem's own norm of a difference, for `absolute_tol`."""

    def __init__(self, equations: Equations, linear: LinearSolver, time: float = 0.0) -> None:
        mesh = equations.mesh
        recycle_temporaries()
        self.history: list[Step] = []
        self.strength = 1.0
        """The factor on the trilinear forms. Continuation lowers it; the solution is for 1."""
        self._equations, self._linear, self._team = equations, linear, linear._team()
        self._report: Callable[[Step], None] = lambda step: None
        self._plan = plan = Plan(equations)
        self._numbering = numbering = plan.numbering
        self._constraints = Constraints(equations, numbering)
        self._pattern = Pattern(mesh, self._constraints, numbering.widths["face"], self._team)
        self._environment = Environment(mesh)
        per_face = numbering.widths["side"] + numbering.widths["face"]
        sizes = numbering.widths["cell"] + per_face * topology_of(mesh).cell_faces.sizes.astype(float)
        self._cell_entries = float((sizes**2).sum())
        with self._team.together():
            require_memory(self._pattern, self._cell_entries)
            own = Dissection.of(topology_of(mesh)).share(self._team.rank, self._team.size)
            self._pattern.batches = batches(mesh, highest_degree(equations.spaces, mesh.dim), own)
        self._parts = self._each(
            lambda batch: BatchSystem(plan, self._environment, batch), self._pattern.batches
        )
        self._numbers = joined([part.numbers for part in self._parts], np.int64)
        self._rate = 0.0  # the factor on the mass matrices, which is part of each batch's matrix
        self._factorisations = 0
        self._kept: Any = None  # what a solver carries from one time step to the next
        self._constant_jacobian: Jacobian | None = None
        self._source: Array | None = None
        self._load: Array = np.zeros(0)
        self._last_x: Array | None = None  # where the nonlinear forms were last evaluated
        self._weights: Array | None = None
        self._set_time(time)

    @property
    def is_linear(self) -> bool:
        return not self._plan.trilinear

    def residual(self, x: Array) -> Array:
        """F(x). It is zero in the directions that the boundary conditions fix."""
        result = self._unbalanced(x)
        for gauge in self._constraints.gauges:
            gauge.balance(result)
        return result

    def linearise(self, x: Array, linearisation: Linearisation = "newton") -> Jacobian:
        """The factored Jacobian at x: F's derivative, or for "picard" its matrix with w frozen."""
        if linearisation not in ("newton", "picard"):
            raise ProblemError(f"The linearisation is {linearisation!r}. Give 'newton' or 'picard'.")
        if self._constant_jacobian is not None:
            return self._constant_jacobian
        condensed, matrix = self._condense(x, linearisation)
        solve: Solve = np.copy
        if self._pattern.size:
            try:
                threads = blas().released if self._pattern.operations > 2e10 else blas().held
                with blaming(self._linear, "factor"), threads():
                    solve = self._linear.factor(matrix)
            except MemoryError:
                raise too_large(
                    self._pattern, f"more memory than {type(self._linear).__name__} can get"
                ) from None
        self._factorisations += 1
        jacobian = Jacobian(self._constraints, self._numbering, self._pattern, condensed, solve)
        if self.is_linear:
            self._constant_jacobian = jacobian
        return jacobian

    def norm(self, x: Array) -> float:
        """An energy norm, in which the units of the fields cancel."""
        return float(np.linalg.norm(x * self._scales()))

    def record(self, x: Array, update: Array) -> float:
        """Add the iteration that led to x to the history, and return the update's size relative to x."""
        size, whole = self.norm(update), self.norm(x)
        relative = size / max(whole, size) if size and np.isfinite(whole) else size * (1 + whole)
        step = Step(relative, self._factorisations, self._equations.degree, self.strength, self._time)
        self._factorisations = 0
        self.history.append(step)
        self._report(step)
        return relative

    def _unbalanced(self, x: Array) -> Array:
        result = self._assemble(lambda part: part.residual(x[part.numbers], self.strength))
        self._last_x = x.copy() if self.strength else self._last_x
        result -= self._load
        self._constraints.restrict(result)
        return result

    def _imbalances(self, x: Array) -> dict[str, float]:
        """For each free constant, the uniform source that the solution x needs, relative to the data's sources."""
        if not self._constraints.gauges:
            return {}
        left, data = self._unbalanced(x), self._unbalanced(self._start({}))
        if np.linalg.norm(left / self._scales()) <= 1e-6 * np.linalg.norm(data / self._scales()):
            return {}
        return {
            g.field: g.size(left) / max(g.size(data), g.size(left), 1e-300) for g in self._constraints.gauges
        }

    def _condense(self, x: Array, linearisation: Linearisation) -> tuple[list[Condensed], CondensedMatrix]:
        def work(part: BatchSystem) -> tuple[Condensed, Array]:
            jacobian = part.jacobian(x[part.numbers], self.strength, linearisation)
            try:
                condensed, blocks = part.condense(jacobian)
            except ProblemError:
                if not self.history:
                    raise
                raise ConvergenceError(
                    "The iteration reached a state whose cell problems are singular."
                ) from None
            return condensed, self._pattern.constrain(part.batch, blocks)

        results = self._each(work, self._parts)
        return [result[0] for result in results], CondensedMatrix(
            self._pattern, [result[1] for result in results]
        )

    def _scales(self) -> Array:
        """The square roots of the unknowns' stiffnesses."""
        if self._weights is None:
            x = self._start({})

            def stiffness(part: BatchSystem) -> Array:
                matrix = part.jacobian(x[part.numbers], 0.0 if stands_alone else 1.0, "picard")
                return np.broadcast_to(part.stiffness(matrix), part.numbers.shape)

            stands_alone = self._linear_part_stands_alone()
            weights = self._assemble(stiffness)
            self._weights = np.sqrt(np.where(weights > 0, weights, weights.max() or 1))
        return self._weights

    def _linear_part_stands_alone(self) -> bool:
        """Whether the bilinear forms hold every unknown, so that the trilinear ones can be turned down."""
        return all(self._team.gather(all(part.holds_everything() for part in self._parts)))

    def _set_time(self, time: float, rate: float = 0.0, past: Array | None = None) -> None:
        """Pose the equations at `time`, with du/dt = rate x - past."""
        self._time = self._environment.time = time
        self._last_x = None
        if abs(rate - self._rate) > 1e-9 * rate:
            self._each(lambda part: part.add_mass(rate - self._rate), self._parts)
            self._rate, self._weights, self._kept, self._constant_jacobian = rate, None, None, None
        if self._source is None or any(self._team.gather(self._environment.time_was_read)):
            self._environment.time_was_read = False
            self._source = (
                self._assemble(BatchSystem.load) if self._plan.linear else np.zeros(self._numbering.size)
            )
            if not np.isfinite(self._source.sum()):
                names = names_of(self._plan.linear)
                raise ProblemError(f"The load of {names} holds NaN or infinity. Check its data.")
        with self._team.together():
            self._face_load = self._constraints.data("load", time)
            self._fixed = self._constraints.data("fix", time)
        self._load = self._source + self._face_load
        if past is not None:
            past = past * (self._rate / rate)
            self._load += self._assemble(lambda part: multiply(part.mass, past[part.numbers]))

    def _vector(self, unknowns: Mapping[BlockName, Array]) -> Array:
        """The vector with these blocks, of whatever degree, and zero elsewhere."""
        x = np.zeros(self._numbering.size)
        for name, view in self._numbering.split(x).items():
            if name in unknowns and unknowns[name].shape[:2] == view.shape[:2]:
                view[...] = resized(unknowns[name], view.shape[-1])
        return x

    def _start(self, unknowns: Mapping[BlockName, Array] | Array) -> Array:
        """A first guess that meets the conditions."""
        x = unknowns.copy() if isinstance(unknowns, np.ndarray) else self._vector(unknowns)
        self._constraints.restrict(x)
        for gauge in self._constraints.gauges:
            gauge.centre(x)
        return x + self._fixed

    def _at_degree(self, degree: int) -> System | None:
        """The steady system at another degree, with the same history; None if the problem has none."""
        try:
            other = System(self._equations.at_degree(degree), self._linear, self._time)
        except WgfemError:
            return None
        other.history, other._report = self.history, self._report
        return other

    def _state(self, x: Array, tol: float | None = None) -> State:
        """Everything that follows from a solution x. Nonlinear forms evaluated within `tol` of it still serve."""
        full = Numbering(self._equations.mesh, self._plan.blocks)
        as_last = self._last_x is not None and self.norm(x - self._last_x) <= (tol or _UNCHANGED) * self.norm(
            x
        )
        recovered = self._each(lambda part: part.recover(x[part.numbers], as_last), self._parts)
        vectors = np.zeros((2, full.size))
        for part, results in zip(self._parts, recovered):
            for vector, local in zip(vectors, results):
                for name, block in part.split(local).items():
                    if full.blocks[name].place != "face":
                        full.view(vector, name)[owners(part.batch, full.blocks[name])] = block.transpose(
                            1, 2, 0, 3
                        )
        unknowns, nonlinear = (full.split(vector) for vector in self._team.sum(vectors))
        balance = self._sum([results[2] for results in recovered]) - self._load + self._face_load
        faces = [name for name, block in full.blocks.items() if block.place == "face"]
        return State(
            unknowns={
                name: np.array(self._numbering.view(x, name) if name in faces else unknowns[name])
                for name in unknowns
            },
            nonlinear={name: values for name, values in nonlinear.items() if name not in faces},
            reactions={name: self._numbering.view(balance, name).copy() for name in faces},
        )

    def _each(self, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """This rank's share of some work on the cells."""
        with self._team.together(), np.errstate(all="ignore"):  # results are checked where they are used
            return each(work, items, threaded=self._cell_entries > 1e6)

    def _assemble(self, work: Callable[[BatchSystem], Array]) -> Array:
        return self._sum(self._each(work, self._parts))

    def _sum(self, vectors: list[Array]) -> Array:
        return self._team.sum(
            np.bincount(self._numbers, joined(vectors), self._numbering.size).astype(float, copy=False)
        )
