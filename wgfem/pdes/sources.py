"""The sources of a scalar: formulas, values by cell or by region, and points."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from .._arrays import Array
from .._data import AXES, Data, depends_on_time, evaluate, is_symbolic, varies
from .._errors import MeshError, ProblemError, place, unknown, warn
from ..forms import LinearForm, Load, inner
from ..forms.cells import Argument, Cells, batch_of, quadrature_of
from ..forms.form import Term
from ..forms.integrals import Integral
from ..meshes import Mesh
from ..meshes.coefficients import cell_values, claim
from ..meshes.locate import Locator, as_query
from ..meshes.mesh import topology_of
from ..spaces.fields import Field, quadratures, values_of


@attrs.frozen(eq=False)
class PointSource:
    """A source at one point, such as a well. A negative `rate` draws out; it may depend on t."""

    point: Sequence[float]
    rate: Data

    def rate_at(self, time: float) -> float:
        """The rate at that time."""
        rate = self.rate
        if callable(rate) and not is_symbolic(rate) and list(inspect.signature(rate).parameters) == ["t"]:
            rate = rate(time)
        what = f"the rate of the PointSource at {place(self.point)}"
        return float(evaluate(rate, np.array(self.point, float)[:, None], what, (), time)[0])


@attrs.frozen(eq=False)
class _Points(LinearForm):
    """The sum of rate times v(point). A point on a face is shared among the cells that meet there."""

    sources: Sequence[PointSource]
    which: Array
    """For each pair of a point and a cell that holds it, the point's number."""
    cells: Array
    test: str

    def local(self, v: Argument, cells: Cells) -> Integral:
        batch, degree = batch_of(cells)[1], max(table.degree for table in v.value.terms)
        time = cells.time if any(depends_on_time(source.rate) for source in self.sources) else 0.0
        rule, patches = quadrature_of(cells, "cell"), batch.interior
        density = np.zeros((len(batch.cells), 1, patches.coefficients(degree).shape[-1]))
        pairs, rows = np.nonzero(self.cells[:, None] == batch.cells)
        for number, row in zip(self.which[pairs], rows.tolist()):
            source, own = self.sources[number], min(row, len(batch.diameter) - 1)
            point = (np.array(source.point) - patches.origins[row])[None, :, :, None]
            share = source.rate_at(time) / np.count_nonzero(self.which == number)
            density[row] += share * patches.basis(degree, point)[own, :, :, 0]
        return inner(rule.values(density, degree), v.value)


class Sources:
    """One source or a list of them, sorted into what is spread and what is at points."""

    def __init__(self, mesh: Mesh, source: Data, field: str) -> None:
        self._mesh, self._field = mesh, field
        self._points: list[PointSource] = []
        self._spread: list[tuple[Array | float, Data]] = []  # each a weight in every cell, and data
        by_cell = (
            isinstance(source, tuple | list) and len(source) == mesh.n_cells and all(map(np.isscalar, source))
        )
        for part in source if isinstance(source, tuple | list) and not by_cell else [source]:
            self._add(part)
        if (
            isinstance(source, tuple | list)
            and not by_cell
            and len(source) > 1
            and all(map(np.isscalar, source))
        ):
            raise ProblemError(
                f"The source has {len(source)} numbers. Give a single number, or one for each of the "
                f"{mesh.n_cells} cells."
            )

    def terms(self) -> list[Term]:
        terms = [Load(data, test=self._field, name="the source") * weight for weight, data in self._spread]
        return [*terms, Term(_Points(self._points, *self._located, self._field))] if self._points else terms

    def integrals(self, degree: int, time: float, exact_to: int) -> Array:
        """(2, n_cells) the integrals of the sources, and of their absolute values."""
        found = np.zeros((2, self._mesh.n_cells))
        for weight, data in self._spread:
            found += np.array([weight, np.abs(weight)]).reshape(2, -1) * self._integrals(
                data, degree, time, exact_to
            )
        if self._points:
            which, cells = self._located
            rates = (np.array([source.rate_at(time) for source in self._points]) / np.bincount(which))[which]
            found += [np.bincount(cells, values, self._mesh.n_cells) for values in (rates, np.abs(rates))]
        return found

    @property
    def depends_on_time(self) -> bool:
        return any(
            map(depends_on_time, [*(data for _, data in self._spread), *(p.rate for p in self._points)])
        )

    def warn_if_unseen(self, degree: int) -> None:
        """Of a source that is too narrow for the quadrature: two rules then disagree, or find nothing."""
        for weight, data in self._spread:
            if not varies(data) or isinstance(data, Field):
                continue
            used, finer = (weight * self._integrals(data, degree, 0.0, 2 * degree + more) for more in (2, 9))
            gaps, size = used[0] - finer[0], max(np.abs(used[1]).sum(), np.abs(finer[1]).sum())
            cure = (
                "For a well use wgfem.PointSource; or give the source by cell, or refine the mesh around it."
            )
            if not size and not depends_on_time(data):
                warn(f"The source is zero at every quadrature point, so it does nothing. {cure}")
            elif abs(gaps.sum()) > 0.01 * size:
                where = place(self._mesh.cell_centroids[np.abs(gaps).argmax()])
                warn(
                    f"The source is too narrow for the cells near {where}: its total is off by some "
                    f"{abs(gaps.sum()) / size:.0%}. {cure}"
                )

    def _integrals(self, data: Data, degree: int, time: float, exact_to: int) -> Array:
        found = np.zeros((2, self._mesh.n_cells))
        for batch, rule in quadratures(self._mesh, degree, exact_to):
            values = values_of(data, rule.points, "the source", (), time)
            found[:, batch.cells] = [
                (part * rule.weights).sum(axis=(1, 2)) for part in (values, np.abs(values))
            ]
        return found

    def _add(self, source: Data) -> None:
        mesh = self._mesh
        if isinstance(source, PointSource):
            self._points.append(source)
        elif isinstance(source, Mapping):
            cells = np.arange(mesh.n_cells)
            for name in source.keys() - {"*", *mesh.regions}:
                raise ProblemError(unknown("region", name, mesh.regions))
            shares = claim(mesh.regions, {**source, "*": 0}, cells, mesh.cell_centroids, "region", "source")
            self._spread += [
                (np.isin(cells, own) * 1.0, source[n])
                for n, own in shares.items()
                if source.get(n) is not None
            ]
        elif isinstance(source, np.ndarray | tuple | list) and np.ndim(source):
            values = cell_values(mesh, source, "source")
            if values.ndim != 1 or not np.isfinite(values).all():
                raise ProblemError(
                    f"Cannot use the source: give one finite number for each of the {mesh.n_cells} cells."
                )
            self._spread.append((values, 1.0))
        elif is_symbolic(source) and not hasattr(source, "tolist"):
            points, rest = _split_deltas(source, mesh.dim)
            self._points += points
            self._spread += [(1.0, rest)] if rest != 0 else []
        elif source is not None:
            self._spread.append((1.0, source))

    @cached_property
    def _located(self) -> tuple[Array, Array]:
        try:
            points = np.array(
                [as_query(source.point, self._mesh.dim).reshape(self._mesh.dim) for source in self._points]
            )
            return Locator.of(topology_of(self._mesh)).require(points)
        except (MeshError, ValueError) as error:
            raise ProblemError(f"Cannot place a PointSource. {error}") from None


def _split_deltas(expression: Data, dim: int) -> tuple[list[PointSource], Data]:
    """The terms that are a DiracDelta along every axis, as points; and the rest."""
    import sympy

    if not expression.has(sympy.DiracDelta):
        return [], expression
    points, rest = [], sympy.S.Zero
    for term in sympy.Add.make_args(sympy.expand_mul(expression)):
        rate, deltas = term.as_independent(sympy.DiracDelta, as_Add=False)
        roots = {}
        for delta in sympy.Mul.make_args(deltas):
            if isinstance(delta, sympy.DiracDelta) and len(delta.args) == len(delta.free_symbols) == 1:
                (axis,) = delta.free_symbols
                slope = delta.args[0].diff(axis)
                if slope.is_number and slope != 0:
                    roots[axis.name], rate = float(-delta.args[0].subs(axis, 0) / slope), rate / abs(slope)
        if sorted(roots) == list(AXES[:dim]) and len(sympy.Mul.make_args(deltas)) == dim:
            points.append(PointSource([roots[axis] for axis in AXES[:dim]], rate))
        else:
            rest += term
    return points, rest
