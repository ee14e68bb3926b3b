"""What a problem's solver returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

import attrs
import numpy as np

from .._arrays import Array
from .._data import Data
from .._errors import ProblemError, unknown
from .._files import PathLike
from .._team import ALONE, Team
from ..meshes import Mesh
from ..meshes.mesh import same_mesh, topology_of
from ..output.pictures import plot_fields
from ..output.states import Record, write_state
from ..output.viewers import as_html, fields_to_pyvista
from ..output.vtu import write_fields
from ..solvers.run import Step
from ..spaces.fields import Field
from .norms import Meter

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pyvista import UnstructuredGrid

Names = str | Iterable[str]


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Solution:
    """Fields on a mesh. Each is an attribute, to be called with points: `solution.temperature(points)`.

    A subclass derives more from its `record`, and a problem names it as its `solution_class`.
    Under MPI every rank holds the whole solution. All must call `write`, `plot` and `save`; one does the work.
    """

    mesh: Mesh
    time: float = 0.0
    """The time that it holds at; 0 if steady."""
    history: tuple[Step, ...] = ()
    """The nonlinear solver's iterations."""
    record: Record
    """What it is derived from: `fields`, `unknowns`, `reactions` and the problem's `parameters`."""
    seconds: float | None = None
    """The time that its run had taken by then; None if it was loaded."""
    error_estimate: Estimate[Solution] | None = None
    """If `adapt` gave it."""
    team: Team = ALONE

    saved_as: ClassVar[str] = "plain"

    @cached_property
    def fields(self) -> Mapping[str, Field]:
        """The fields by name: what `write` writes and `plot` can draw."""
        return dict(self.record.fields)

    @property
    def n_unknowns(self) -> int:
        """The coefficients of all its fields, in the cells and on the faces."""
        return sum(block.size for block in self.record.unknowns.values())

    if not TYPE_CHECKING:  # so that a type checker catches a misspelt attribute

        def __getattr__(self, name: str) -> Field:
            if name.startswith("_") or name in ("record", "fields"):
                raise AttributeError(name)
            if name in self.record.fields:
                return self.record.fields[name]
            if hasattr(type(self), name):  # a property that failed: show why
                return object.__getattribute__(self, name)
            if name not in self.fields:
                raise AttributeError(unknown("field", name, self.fields))
            return self.fields[name]

    def reaction(self, field: str, boundary: Names) -> Array:
        """The integral over named boundaries of what `Neumann` would give there: for diffusion, κ ∂u/∂n.

        It comes from the residual of the equations, so it balances the loads exactly and converges fast.
        """
        if field not in self.record.reactions:
            raise ProblemError(unknown("field with a trace", field, self.record.reactions))
        return self.record.reactions[field][named_faces(self.mesh, boundary)].sum(axis=0)

    def errors(self, exact: Data) -> dict[str, float]:
        """The L2 error of each field, at this solution's time.

        Args:
            exact: A manufactured solution; a finer solution, on any mesh of the same domain; or a mapping from
                field names to data, such as plain functions.
        """
        if isinstance(exact, Solution):
            wanted: Mapping[str, Data] | None = {
                name: field for name, field in exact.fields.items() if name in self.fields
            }
        else:
            wanted = exact if isinstance(exact, Mapping) else getattr(exact, "fields", None)
        if not isinstance(wanted, Mapping) or not wanted:
            raise ProblemError(
                f"The exact solution is {exact!r:.60}. Give a Manufactured or a ManufacturedFlow, a finer solution "
                "of the same kind, or a mapping from field names to functions."
            )
        found, meter = {}, meter_of(self)
        if isinstance(exact, Solution):
            meter = attrs.evolve(meter, degree=max(meter.degree, meter_of(exact).degree))
        for name, data in wanted.items():
            if name not in self.fields:
                raise ProblemError(unknown("field in the exact solution", name, self.fields))
            field = self.fields[name]
            found[name] = meter.error(field, meter.sampled(data, name, field.shape), self.free_cells(name))
        return found

    def write(
        self, path: PathLike, *, subdivisions: int | None = None, fields: Mapping[str, Field] | None = None
    ) -> None:
        """Write the fields to a VTU file: discontinuous, with cells subdivided to show their degree.

        Args:
            path: A .vtu file; or a .pvtu, which lists pieces that the ranks write side by side.
            subdivisions: Into how many parts to cut the edges of each cell's simplices; 0 keeps convex cells whole.
            fields: More fields to write, by name.
        """
        more = {} if fields is None else fields
        if not isinstance(more, Mapping) or not all(
            isinstance(f, Field) and same_mesh(f.mesh, self.mesh) for f in more.values()
        ):
            raise ProblemError(
                f"`fields` is {fields!r:.60}. Give a mapping from names to fields on this mesh."
            )
        write_fields(path, self.mesh, {**self.fields, **more}, self.time, subdivisions, self.team)

    def plot(
        self, path: PathLike | None = None, field: str | None = None, **options: object
    ) -> Figure | None:
        """Draw a field, by default the speed with streamlines, and return the matplotlib figure.

        Args:
            path: A .png, .pdf or .svg file; by default nothing is written.
            field: A field's name, a component such as "velocity_x" or "pseudostress_xy", "speed",
                "stream_function", the name of some cell data, or "mesh".

        Keyword Args:
            window: The part to show, ((x0, x1), (y0, y1)).
            plane: In 3D, the slice: "y" for the middle, or ("y", 0.25). By default the middle in z.
            aspect: How many times to stretch the vertical axis.
            title: Above the picture.
            dpi: Dots per inch, by default 200.
            ax: Matplotlib axes to draw in.
            limits: The range of the colours, (low, high); either may be None.
            cmap: A matplotlib colour map, or its name.
            colorbar: False leaves the colour bar out.
            label: That of the colour bar.
            streamlines: True, False, or a density such as 2.
            contours: A number of lines, or a list of their values.
            edges: True shows the cells.
        """
        return self.team.once(lambda: plot_fields(path, self.mesh, self.drawable(), field, **options))

    def to_pyvista(self, subdivisions: int | None = None) -> UnstructuredGrid:
        """What `write` puts in a file with these `subdivisions`, as a PyVista grid. It needs the extra "pyvista"."""
        return fields_to_pyvista(self.mesh, self.fields, self.time, subdivisions)

    def save(self, path: PathLike) -> None:
        """Save all that `wgfem.load` needs to give this solution back, and `evolve` to go on from it."""
        labels = {"kind": self.saved_as}
        if not type(self).__module__.startswith("wgfem."):
            labels["class"] = class_name(type(self))
        self.team.once(lambda: write_state(path, labels, self.mesh, self.time, self.history, self.record))

    def drawable(self) -> Mapping[str, Field | Callable[[], Field]]:
        """What `plot` can draw: the `fields`, and functions that compute those which are seldom wanted."""
        return self.fields

    def free_cells(self, field: str) -> Array | None:
        """(n_cells,) where the field's constant is free, so that `errors` leaves its mean out; or None."""
        return self.record.parameters.get(f"free {field}")

    def distance_to(self, other: Solution) -> float:
        """The norm that `absolute_tol` bounds: by default the sum of the fields' L2 norms."""
        pairs = zip(self.record.fields.values(), other.record.fields.values())
        return sum(float(np.linalg.norm(a.coefficients - b.coefficients)) for a, b in pairs)

    @classmethod
    def restored(cls, mesh: Mesh, record: Record, version: int) -> Record:
        """A record from a file of this format version, checked and brought up to date."""
        return record

    def _repr_html_(self) -> str | None:
        return as_html(self, self.mesh, partial(plot_fields, None, self.mesh, self.drawable()))

    def __repr__(self) -> str:
        solved = "" if self.seconds is None else f", solved in {self.seconds:.3g} s"
        return (
            f"<{type(self).__name__} on {self.mesh.n_cells} cells at t = {self.time:g}: "
            f"{', '.join(self.fields)}; {self.n_unknowns:,} unknowns{solved}>"
        )


S = TypeVar("S", bound=Solution)


@attrs.frozen(eq=False, repr=False)
class Estimate(Generic[S]):
    """How wrong a solution is."""

    field: str
    """The one that is measured: the velocity, or a PDE's first field with unknowns on faces."""
    relative: float
    """Its estimated L2 error, over its norm."""
    cells: Array
    """(n_cells,) each cell's share of that: their squares add up to its square."""
    better: S
    """A more accurate solution. Its force, flux or point value less the solution's is that quantity's error."""
    priorities: Array
    """(n_cells,) how much of the error, anywhere, each cell causes; they add up to 1. `adapt` refines by these."""
    covers: str
    """Which errors it includes, in words."""

    def __repr__(self) -> str:
        return f"<Estimate: the {self.field} is off by about {self.relative:.1e} of its norm. {self.covers}>"


def meter_of(solution: Solution) -> Meter:
    record, mesh = solution.record, solution.mesh
    pieces = record.parameters["pieces"] if "pieces" in record.parameters else topology_of(mesh).pieces
    return Meter(mesh, max(field.degree for field in record.fields.values()), solution.time, pieces)


def named_faces(mesh: Mesh, boundary: Names) -> Array:
    """The faces of one or more named boundaries, each once; "*" is the whole boundary."""
    known = {**mesh.boundaries, "*": mesh.boundary_faces}
    names = list(boundary) if isinstance(boundary, Iterable) and not isinstance(boundary, str) else [boundary]
    for name in names:
        if name not in known:
            raise ProblemError(unknown("boundary", name, mesh.boundaries))
    return np.unique(np.concatenate([np.zeros(0, int), *(known[str(name)] for name in names)]))


def solution_classes(base: type[Solution] = Solution) -> Iterator[type[Solution]]:
    """Every subclass that has been defined, each after its bases."""
    for kind in base.__subclasses__():
        yield kind
        yield from solution_classes(kind)


def class_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"
