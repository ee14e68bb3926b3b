"""The whole discrete system: its vectors, its residual at any instant, and what follows from a solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np

from .._arrays import Array, multiply
from .._errors import ProblemError
from .._team import ALONE, Team
from ..forms.cells import Environment
from ..forms.form import Term, names_of
from ..meshes.mesh import topology_of
from ..spaces.batches import Batch, batches, distinct_cells
from ..spaces.interpolation import highest_degree
from ..spaces.numbering import Numbering
from ..spaces.polynomials import dimension, resized
from .batch import BatchSystem
from .constraints import Constraints, Freedom, face_values
from .dense import diagonals, joined, scattered
from .elimination import Plan
from .equations import Blocks, Equations, State
from .matrix import Pattern
from .memory import recycle_temporaries
from .share import Share
from .threads import each

T = TypeVar("T")
Item = TypeVar("Item")
ByBatch = dict[Batch, Array]


@attrs.frozen(eq=False)
class Instant:
    """The equations' data at one time, with du/dt = rate x - past."""

    time: float
    rate: float
    past: Array | None
    sources: ByBatch
    """The linear forms, cell by cell."""
    load: Array
    """Their sum, with the conditions' loads."""
    fixed: Array
    """The values that the conditions give."""

    def slope(self, x: Array) -> Array | None:
        """du/dt, unless the equations are steady."""
        return None if self.past is None else self.rate * x - self.past


class Outline:
    """How large a system will be, known before any work on its cells."""

    def __init__(self, equations: Equations, team: Team = ALONE) -> None:
        self.equations, self.team = equations, team
        weights = [w for term in equations.terms for w in term.weights if isinstance(w, float | np.ndarray)]
        team.agree("mesh, degree and coefficients", equations.mesh.points, equations.degree, *weights)
        self.plan = plan = Plan(equations)
        self.freedom = Freedom(equations, plan.numbering)
        self.pattern = Pattern(equations, self.freedom, plan, team)
        self.cell_entries = float(self._entries().sum())
        """Of one set of cell matrices."""

    @cached_property
    def operator_bytes(self) -> float:
        """Roughly what the forms keep on the cells: matrices, and tables at the points. Translates share theirs."""
        mesh, degree = self.equations.mesh, highest_degree(self.equations.spaces, self.equations.mesh.dim)
        points = topology_of(mesh).cell_simplices.sizes * (3 * degree // 2 + 1) ** mesh.dim
        tables = points * dimension(mesh.dim, degree + 1) * bool(self.plan.trilinear)
        return 8 * float((2 * self._entries() + tables)[distinct_cells(mesh)].sum())

    def _entries(self) -> Array:
        widths, faces = self.plan.numbering.widths, topology_of(self.equations.mesh).cell_faces.sizes
        return (widths["cell"] + (widths["side"] + widths["face"]) * faces) ** 2.0


class System:
    """F(x) = 0, for a vector x of all the unknowns that are not eliminated once and for all.

    It holds nothing that changes during a run: each method is told the `Instant`. Under MPI a rank has the
    operators of its own cells; with `split`, its vectors also hold only those cells' unknowns.
    """

    def __init__(self, outline: Outline, split: bool = False) -> None:
        recycle_temporaries()
        self.outline = outline
        self.equations, self.team, self.plan = outline.equations, outline.team, outline.plan
        self.freedom, self.pattern, self.cell_entries = outline.freedom, outline.pattern, outline.cell_entries
        mesh, numbering = self.equations.mesh, self.plan.numbering
        self._environment = Environment(mesh, self.equations.turned)
        with self.team.together():
            own = self.pattern.dissection.share(self.team.rank, self.team.size)
            self.pattern.batches = batches(mesh, highest_degree(self.equations.spaces, mesh.dim), own)
        aliases = np.append(np.arange(numbering.parts["face"].start), self.freedom.aliases)
        numbers = {batch: aliases[numbering.local(batch)] for batch in self.pattern.batches}
        self.share = Share(
            self.team, numbering.size, joined([*numbers.values()], np.int64) if split else None
        )
        self.constraints = Constraints(self.equations, numbering, self.freedom, self.share)
        self._parts = self._threaded(
            lambda batch: BatchSystem(self.plan, self._environment, batch, self.share.local(numbers[batch])),
            self.pattern.batches,
        )
        self._constant_sources: tuple[ByBatch, Array] | None = None
        self._stands_alone: dict[bool, bool] = {}

    @property
    def is_linear(self) -> bool:
        return not self.plan.trilinear

    def instant(self, time: float, rate: float = 0.0, past: Array | None = None) -> Instant:
        """The equations' data at `time`."""
        sources, load = self._constant_sources or self._sources(time, again=bool(rate))
        with self.team.together():
            fixed = face_values(self.plan.numbering, self.equations.fixed, time)
            if self.equations.loads:
                load = load + self.constraints.values(self.equations.loads, time)
        if self.team.size > 1:  # rounded, since unlike machines may differ in the last digits
            self.team.agree("time and boundary data", time, f"{np.abs(fixed).sum():.6g}")
        return Instant(time, rate, past, sources, load, self.share.part(fixed))

    def vector(self, unknowns: Blocks) -> Array:
        """The vector with these blocks, of whatever degree, and zero elsewhere."""
        x = np.zeros(self.plan.numbering.size)
        for name, view in self.plan.numbering.split(x).items():
            if name in unknowns and unknowns[name].shape[:2] == view.shape[:2]:
                view[...] = resized(unknowns[name], view.shape[-1])
        return self.share.part(x)

    def blocks(self, x: Array) -> Blocks:
        """The inverse of `vector`."""
        whole, faces = self.share.whole(x), self.plan.numbering.parts["face"]
        return self.plan.numbering.split(np.append(whole[: faces.start], whole[self.freedom.aliases]))

    def conform(self, x: Array, at: Instant) -> Array:
        """A copy that meets the conditions."""
        x = x.copy()
        self.constraints.restrict(x)
        for gauge in self.constraints.gauges:
            gauge.centre(x)
        return x + at.fixed

    def nonlinear(self, x: Array, at: Instant) -> ByBatch:
        """The trilinear forms, cell by cell."""
        if self.is_linear:
            return {}
        return dict(self.each(lambda part: (part.batch, part.nonlinear(x[part.numbers])), at))

    def residual(self, x: Array, at: Instant, nonlinear: ByBatch, strength: float = 1.0) -> Array:
        """F(x), with `strength` times these values of the trilinear forms. Free constants are not yet balanced."""
        result = self.summed(self.each(lambda part: self._left(part, x, at, nonlinear, strength)))
        result -= at.load
        self.constraints.restrict(result)
        return result

    def stiffness(self, at: Instant) -> tuple[Array, Array]:
        """How firmly each unknown is held: by its own diagonal, and through the faces, as a multiplier is."""
        x = self.conform(np.zeros(self.share.size), at)
        strength = 0.0 if self.stands_alone(at.rate) else 1.0

        def local(part: BatchSystem) -> list[Array]:
            matrix = part.jacobian(x[part.numbers], at.rate, strength, "picard")
            return [np.broadcast_to(found, part.numbers.shape) for found in part.stiffness(matrix, at.rate)]

        found = self.each(local, at)
        return self.summed([own for own, _ in found]), self.summed([through for _, through in found])

    def stands_alone(self, rate: float) -> bool:
        """Whether the bilinear forms hold every unknown, so that the trilinear ones can be turned down."""
        if bool(rate) not in self._stands_alone:
            own = all(part.holds_everything(rate) for part in self._parts)
            self._stands_alone[bool(rate)] = all(self.team.gather(own))
        return self._stands_alone[bool(rate)]

    def masses(self) -> Array:
        """The diagonal of the mass matrix."""
        diagonal = self.each(lambda part: np.broadcast_to(np.abs(diagonals(part.mass)), part.numbers.shape))
        return self.summed(diagonal)

    def state(self, x: Array, at: Instant, nonlinear: ByBatch) -> State:
        """Everything that follows from a solution x, at which the trilinear forms have these values."""
        full = Numbering(self.equations.mesh, self.plan.blocks)
        numbers = {part.batch: part.whole_numbers(full) for part in self._parts}
        conditions = [term for term in self.equations.terms if term.faces is not None]

        def added(vectors: list[Array]) -> Blocks:
            return full.split(self.team.sum(scattered(zip(numbers.values(), vectors), full.size)))

        def local(part: BatchSystem) -> tuple[Array, Array]:
            loads = [sign * of[part.batch] for sign, of in ((1, at.sources), (-1, nonlinear)) if of]
            whole = part.recover(x[part.numbers], loads)
            balance = np.zeros_like(whole)
            balance[:, -part.kept.size :] = self._left(part, x, at, nonlinear, 1.0)
            if at.sources:
                balance[:, -part.kept.size :] -= part.reduce(at.sources[part.batch])
            return whole, balance - part.tested(conditions, whole) if conditions else balance

        def tested(terms: Sequence[Term], unknowns: Blocks) -> Blocks:
            vector = np.zeros(full.size)
            for name, values in unknowns.items():
                full.view(vector, name)[...] = values
            return added(self.each(lambda part: part.tested(terms, vector[numbers[part.batch]]), at))

        found = self.each(local, at)
        wholes, balances = (added([result[i] for result in found]) for i in (0, 1))
        unknowns = {name: np.array(values) for name, values in {**wholes, **self.blocks(x)}.items()}
        reactions = {name: balances[name] for name, block in full.blocks.items() if block.place == "face"}
        return State(
            unknowns, {} if (slope := at.slope(x)) is None else self.blocks(slope), reactions, tested
        )

    def each(self, work: Callable[[BatchSystem], T], at: Instant | None = None) -> list[T]:
        """Some work on each of this rank's batches. If it runs forms, they are `at` an instant."""
        if at is not None:
            self._environment.time = at.time
        return self._threaded(work, self._parts)

    def summed(self, vectors: list[Array]) -> Array:
        """The vector that is the sum of every cell's own, given as (c, n) for each batch."""
        return self.share.add_up(
            scattered(zip((part.numbers for part in self._parts), vectors), self.share.size)
        )

    @staticmethod
    def _left(part: BatchSystem, x: Array, at: Instant, nonlinear: ByBatch, strength: float) -> Array:
        own = x[part.numbers]
        result = multiply(part.matrix, own)
        if at.past is not None:
            result += multiply(part.mass, at.rate * own - at.past[part.numbers])
        if nonlinear:
            result += strength * part.reduce(nonlinear[part.batch])
        return result

    def _sources(self, time: float, again: bool) -> tuple[ByBatch, Array]:
        self._environment.time, self._environment.time_was_read = time, False
        sources, load = {}, np.zeros(self.share.size)
        if self.plan.linear:
            sources = dict(self.each(lambda part: (part.batch, part.load(again))))
            load = self.summed([part.reduce(sources[part.batch]) for part in self._parts])
        if not all(self.team.gather(np.isfinite(load.sum()))):
            raise ProblemError(
                f"The load of {names_of(self.plan.linear)} holds NaN or infinity. Check its data."
            )
        if not any(self.team.gather(self._environment.time_was_read)):
            self._constant_sources = sources, load
        return sources, load

    def _threaded(self, work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
        with self.team.together(), np.errstate(all="ignore"):  # results are checked where they are used
            return each(work, items, threaded=self.cell_entries > 1e6)
