"""Errors and rates over a sequence of meshes or time steps."""

from __future__ import annotations

import csv
import html
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np

from .._arrays import Array
from .._data import Data
from .._errors import ProblemError, WgfemError
from .._files import PathLike, replacing
from ..pdes.problem import Problem
from ..pdes.running import Solver
from ..pdes.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=\s*[-=+@])")  # where a spreadsheet might begin one
_LATEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"} | {sign: "\\" + sign for sign in "&%$#_{}"}


@attrs.frozen(eq=False, repr=False)
class ConvergenceStudy:
    """A table of errors. Print it, or call `write` or `plot`."""

    h: Array
    """The size of each mesh: the diameter of its cells, averaged over the domain. Or the given `sizes`."""
    n_cells: Array
    errors: Mapping[str, Array]

    @property
    def rates(self) -> dict[str, Array]:
        """The order between each run and the next. It is NaN where an error is zero or h does not change."""
        with np.errstate(all="ignore"):
            rates = {
                name: np.diff(np.log(row)) / np.diff(np.log(self.h)) for name, row in self.errors.items()
            }
        return {name: np.where(np.isfinite(row), row, np.nan) for name, row in rates.items()}

    def write(self, path: PathLike) -> None:
        """Write the table as CSV or LaTeX, by the suffix .csv or .tex."""
        formats = {".csv": self.csv, ".tex": self.latex}
        suffix = Path(path).suffix.lower()
        if suffix not in formats:
            raise WgfemError(
                f"Cannot write {path}: a table is a .csv or a .tex file. For a picture, use plot."
            )
        with replacing(path) as draft:
            draft.write_text(formats[suffix](), encoding="utf-8")

    def csv(self) -> str:
        text = io.StringIO()
        head, *rows = self._rows("{!r}", "{!r}", "", "{}_rate")
        head = [_FORMULA.sub("'", name) for name in head]
        csv.writer(text, lineterminator="\n").writerows([head, *rows])
        return text.getvalue()

    def latex(self) -> str:
        """A tabular environment that needs no package."""
        head, *rows = self._rows("{:.3e}", "{:.2f}", "--", "rate")
        head = ["$h$", *("".join(_LATEX.get(sign, sign) for sign in name) for name in head[1:])]
        first, *rest = (" & ".join(row) + r" \\" for row in (head, *rows))
        begin = r"\begin{tabular}{" + "r" * len(head) + "}"
        return "\n".join([begin, r"\hline", first, r"\hline", *rest, r"\hline", r"\end{tabular}", ""])

    def plot(self, path: PathLike | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the errors against h on logarithmic axes, and return the matplotlib figure."""
        from ..output.curves import plot_errors

        return plot_errors(path, self.h, self.errors, self.rates, ax)

    def __repr__(self) -> str:
        return aligned(self._rows("{:.3e}", "{:.2f}", "", "rate"))

    def _repr_html_(self) -> str:
        head, *rows = self._rows("{:.3e}", "{:.2f}", "", "rate")

        def line(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        body = "".join(line("td", row) for row in rows)
        return f"<table><thead>{line('th', head)}</thead><tbody>{body}</tbody></table>"

    def _rows(self, number: str, rate: str, missing: str, rate_title: str) -> list[list[str]]:
        columns = [["h", *map(number.format, self.h.tolist())], ["cells", *map(str, self.n_cells)]]
        for name, rates in self.rates.items():
            columns.append([name, *map(number.format, self.errors[name].tolist())])
            texts = [missing if np.isnan(value) else rate.format(value) for value in rates.tolist()]
            columns.append([rate_title.format(name), missing, *texts])
        return [list(row) for row in zip(*columns)]


def convergence_study(
    problems: Iterable[Problem | Solution],
    exact: Data = None,
    *,
    solver: Solver = None,
    sizes: Sequence[float] | None = None,
) -> ConvergenceStudy:
    """Solve each problem, and tabulate the errors and their rates.

    Args:
        problems: Coarsest first. A solution may stand in for a problem.
        exact: As for `Solution.errors`; by default the problem's own.
        solver: As for `Problem.solve`.
        sizes: What the rates refer to, in place of the meshes' sizes. For a study in time, give the last solutions
            and their steps.
    """
    if not isinstance(problems, Iterable):
        raise ProblemError("A convergence study needs a list of problems, one for each mesh.")
    h, n_cells, errors = [], [], []
    for problem in problems:
        if not isinstance(problem, Problem | Solution):
            raise ProblemError(f"A convergence study needs problems or solutions, and got {problem!r:.60}.")
        own = problem.exact if exact is None and isinstance(problem, Problem) else exact
        solution = problem.solve(solver) if isinstance(problem, Problem) else problem
        errors.append(solution.errors(own))
        h.append(np.average(problem.mesh.cell_diameters, weights=problem.mesh.cell_measures))
        n_cells.append(problem.mesh.n_cells)
    if not errors:
        raise ProblemError("The convergence study has no problems. Give at least two, coarsest first.")
    if sizes is not None and (len(sizes) != len(h) or not all(size > 0 for size in sizes)):
        raise ProblemError(f"`sizes` is {sizes!r:.60}. Give a positive number for each of the {len(h)} runs.")
    table = {
        name: np.array([run[name] for run in errors])
        for name in errors[0]
        if all(name in run for run in errors)
    }
    return ConvergenceStudy(np.array(h if sizes is None else sizes, float), np.array(n_cells), table)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)
