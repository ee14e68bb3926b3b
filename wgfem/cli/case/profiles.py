"""output.line and output.wall_shear: the last solution along a line or a wall, each in a file of its own."""

from __future__ import annotations

from pathlib import Path

import attrs
import numpy as np

from ..._arrays import Array
from ..._errors import ProblemError, place
from ...meshes import Mesh
from ...output.tables import components, write_table
from ...pdes.flow.solution import FlowSolution
from ...pdes.solution import named_faces
from ..results import Contents, Result
from .measures import Names, Point, require_dim, require_fluid, spans, spelt
from .tables import Table


@attrs.frozen
class Line:
    file: Path
    start: Point
    end: Point
    count: int

    @classmethod
    def read(cls, entry: Table) -> Line:
        if not isinstance(entry.value, dict):
            entry.refuse('a table such as { file = "cut.csv", start = [0, 0], end = [0, 1] }')
        entry.only(
            "file", "start", "end", "points", elsewhere={"from": "'start'", "to": "'end'", "n": "'points'"}
        )
        if entry["start"].point() == entry["end"].point():
            entry["end"].refuse("a point other than the start")
        count = entry["points"].whole(2, 1e6) if entry["points"] else 101
        return cls(entry["file"].path(".csv"), entry["start"].point(), entry["end"].point(), count)

    def on(self, mesh: Mesh, contents: Contents) -> Line:
        require_dim(mesh, self.start, "line's start")
        require_dim(mesh, self.end, "line's end")
        if not len(self._inside(mesh)):
            raise ProblemError(
                f"The line from {place(self.start)} to {place(self.end)} has no point in the mesh. {spans(mesh)}"
            )
        return self

    def write(self, result: Result, contents: Contents) -> None:
        solution = result.whole
        points = self._inside(solution.mesh)
        columns = {"distance": np.linalg.norm(points - self.start, axis=1), **components("", points)}
        for name in contents.probed:
            columns |= components(name, solution.fields[name](points))
        solution.team.once(lambda: write_table(self.file, columns))

    def _inside(self, mesh: Mesh) -> Array:
        with np.errstate(all="ignore"):
            points = np.linspace(self.start, self.end, self.count)
        return points[mesh.contains(points)]


@attrs.frozen
class WallShear:
    file: Path
    boundary: Names

    @classmethod
    def read(cls, entry: Table) -> WallShear:
        if not isinstance(entry.value, dict):
            entry.refuse('a table such as { file = "shear.csv", boundary = "bottom" }')
        entry.only("file", "boundary")
        return cls(entry["file"].path(".csv", ".vtu"), entry["boundary"].names())

    def on(self, mesh: Mesh, contents: Contents) -> WallShear:
        require_fluid(contents, "wall_shear")
        names = spelt(mesh, self.boundary)
        if not len(named_faces(mesh, names)):
            raise ProblemError(f"The boundary {names[0]!r} of output.wall_shear has no faces. Name another.")
        return attrs.evolve(self, boundary=names)

    def write(self, result: Result, contents: Contents) -> None:
        assert isinstance(result.flow, FlowSolution)
        result.flow.write_wall_shear(self.file, self.boundary)
