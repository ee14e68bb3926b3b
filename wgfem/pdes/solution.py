"""What a problem's solver returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from .._arrays import Array
from .._data import evaluate
from .._errors import ProblemError, unknown
from .._files import PathLike
from .._team import ALONE, Team
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from ..spaces.batches import Batch
from ..spaces.fields import Field, quadratures
from ..spaces.operators import BlockName
from ..spaces.patches import Quadrature
from ..systems.system import Step

Names = str | Iterable[str]


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Solution:
    """Fields on a mesh. Each is an attribute, to be called with points: `solution.temperature(points)`.

    Under MPI every rank holds the whole solution. All must call `write`, `plot` and `save`; one does the work.
    """

    mesh: Mesh
    time: float = 0.0
    history: tuple[Step, ...] = ()
    """The nonlinear solver's iterations."""
    _primary: Mapping[str, Field]
    """The value of each field that was solved for."""
    _unknowns: Mapping[BlockName, Array]
    """Each block, as (cells or sides or faces, components, m)."""
    _reactions: Mapping[str, Array]
    """For each field with a trace, (n_faces, *shape)."""
    _parameters: Mapping[str, Array]
    """What else this kind of solution derives its fields from."""
    _earlier: tuple[tuple[float, Mapping[BlockName, Array]], ...] = ()
    """The time level before this one, which BDF2 needs."""
    _team: Team = ALONE

    @cached_property
    def fields(self) -> Mapping[str, Field]:
        """The fields by name: what `write` writes and `plot` can draw."""
        return dict(self._primary)

    def __getattr__(self, name: str) -> Field:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._primary:
            raise AttributeError(unknown("field", name, self._primary))
        return self._primary[name]

    def reaction(self, field: str, boundary: Names) -> Any:
        """The integral over named boundaries of what `Neumann` would give there: for diffusion, κ ∂u/∂n.

        It comes from the residual of the equations, so it balances the loads exactly and converges fast.
        """
        if field not in self._reactions:
            raise ProblemError(unknown("field with a trace", field, self._reactions))
        return self._reactions[field][self._faces(boundary)].sum(axis=0)

    def errors(self, exact: Any) -> dict[str, float]:
        """The L2 error of each field of a manufactured solution, at this solution's time."""
        found = {}
        for name, expression in self._exact_fields(exact).items():
            if name not in self.fields:
                raise ProblemError(unknown("field in the exact solution", name, self.fields))
            field = self.fields[name]
            error = self._error(field, self._sampled(expression, name, field.shape), self._free(name))
            found[name] = self._norm(error)
        return found

    def write(self, path: PathLike, *, subdivisions: int | None = None) -> None:
        """Write the fields to a VTU file: discontinuous, with cells subdivided to show their degree."""
        from ..output.vtu import write_fields

        self._once(lambda: write_fields(path, self.mesh, self.fields, self.time, subdivisions))

    def plot(self, path: PathLike | None = None, field: str | None = None, **options: Any) -> Any:
        """Draw a field, by default the speed with streamlines, and return the matplotlib figure.

        `field` is a name, a component such as "velocity_x" or "pseudostress_xy", "speed" or "mesh".
        In 3D a slice is drawn.
        """
        from ..output.pictures import plot_fields

        return self._once(lambda: plot_fields(path, self.mesh, self._drawable(), field, **options))

    def save(self, path: PathLike) -> None:
        """Save all that `wgfem.load` needs to give this solution back, and `evolve` to go on from it."""
        from .saving import save

        self._once(lambda: save(self, path))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.mesh.n_cells} cells at t = {self.time:g}>"

    def _drawable(self) -> Mapping[str, Field | Callable[[], Field]]:
        """The fields, and functions that compute those which are seldom wanted."""
        return self.fields

    def _once(self, work: Callable[[], Any]) -> Any:
        with self._team.together():
            return work() if self._team.rank == 0 else None

    def _faces(self, boundary: Names) -> Array:
        """The faces of one or more named boundaries, each once; "*" is the whole boundary."""
        known = {**self.mesh.boundaries, "*": self.mesh.boundary_faces}
        names = (
            list(boundary) if isinstance(boundary, Iterable) and not isinstance(boundary, str) else [boundary]
        )
        for name in names:
            if name not in known:
                raise ProblemError(unknown("boundary", name, self.mesh.boundaries))
        return np.unique(np.concatenate([np.zeros(0, int), *(known[str(name)] for name in names)]))

    def _distance(self, other: Solution) -> float:
        """The norm that `absolute_tol` bounds."""
        pairs = zip(self._primary.values(), other._primary.values())
        return sum(float(np.linalg.norm(a.coefficients - b.coefficients)) for a, b in pairs)

    def _exact_fields(self, exact: Any) -> Mapping[str, Any]:
        if not isinstance(getattr(exact, "fields", None), Mapping) or isinstance(exact, Solution):
            raise ProblemError(
                f"The exact solution is {exact!r:.60}. Give a Manufactured or a ManufacturedFlow."
            )
        fields: Mapping[str, Any] = exact.fields
        return fields

    def _free(self, field: str) -> Array | None:
        """(n_cells,) where the field's constant is free, if anywhere."""
        return self._parameters.get(f"free {field}")

    def _piece_means(self, integrals: Array, free: Array) -> Array:
        """(n_cells,) from integrals over the cells: the mean over each cell's piece where `free`, else zero."""
        pieces = topology_of(self.mesh).pieces
        return free * (np.bincount(pieces, integrals) / np.bincount(pieces, self.mesh.cell_measures))[pieces]

    def _sampled(self, expression: Any, name: str, shape: tuple[int, ...]) -> Sampler:
        return lambda batch, rule: evaluate(expression, rule.points, f"the exact {name}", shape, self.time)

    def _error(self, field: Field, exact: Sampler, free: Array | None = None) -> Sampler:
        """The field less the exact one, whose mean, or mean trace, is first made zero where it is `free`."""
        shift = np.zeros(self.mesh.n_cells)
        unit = np.eye(self.mesh.dim)[..., None, None, None] if len(field.shape) == 2 else np.ones((1, 1, 1))
        if free is not None and free.any():
            for batch, rule in self._rules():
                values = (exact(batch, rule) * unit).reshape(-1, len(batch.cells), rule.weights.shape[-1])
                shift[batch.cells] = (values.sum(axis=0) * rule.weights[:, 0]).sum(axis=1) / unit.sum()
            shift = self._piece_means(shift, free)
        return lambda batch, rule: (
            field._at(batch, rule) - exact(batch, rule) + shift[batch.cells, None, None] * unit
        )

    def _norm(self, values: Sampler, power: float = 2) -> float:
        """The L^power norm of a function's pointwise Euclidean length."""
        total = 0.0
        for batch, rule in self._rules(max(power, 2)):
            squares = values(batch, rule) ** 2
            total += (
                squares.reshape(-1, *squares.shape[-3:]).sum(axis=0) ** (power / 2) * rule.weights
            ).sum()
        return float(total ** (1 / power))

    def _rules(self, power: float = 2) -> Iterable[tuple[Batch, Quadrature]]:
        degree = max(field.degree for field in self._primary.values())
        return quadratures(self.mesh, degree, int(power * (degree + 1)) + 2)  # an error is of one degree more


Sampler = Callable[[Batch, Quadrature], Array]
"""A function's values (*shape, c, 1, q) at a rule's points."""
