"""Coefficients and sources: formulas, cell data and matrices, whole or by region, and points."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from ..._arrays import Array
from ..._data import AXES, Data
from ..._errors import ProblemError, unknown
from ...meshes import Mesh
from ...meshes.coefficients import claim, is_formula
from ...pdes.sources import PointSource
from .tables import Scalar, Table, matching

_MATRIX = "a number, a diagonal such as [2, 1], or a matrix such as [[2, 1], [1, 3]]"

Entry = Scalar | str
"""A formula, or the name of an array of the mesh's cell data."""
Value = Entry | tuple[tuple[Entry, ...], ...]


@attrs.frozen
class Coefficient:
    label: str
    regions: Mapping[str, Value]
    matrix: bool
    """Whether it may be one."""

    @classmethod
    def read(cls, entry: Table, matrix: bool = False) -> Coefficient:
        by_region = isinstance(entry.value, dict) and "cell_data" not in entry.value
        parts = entry.entries() if by_region else {"*": entry}
        read = _value if matrix else _entry
        return cls(entry.label, {name: read(part) for name, part in parts.items()}, matrix)

    def on(self, mesh: Mesh) -> Data:
        """Formulas stay functions, unless they name cell data or are infinite somewhere; the rest go by cell."""
        shares = self.shares(mesh)
        parts = {name: (cells, self._everywhere(mesh, value)) for name, (cells, value) in shares.items()}
        data = {
            name: self.data(mesh, shares[name][1], cells)
            if np.isfinite(part[cells]).all()
            else _only(part, cells)
            for name, (cells, part) in parts.items()
        }
        if is_formula(data):
            return data
        values = np.empty(max((part.shape for _, part in parts.values()), key=len))
        for cells, part in parts.values():
            own = part[cells]
            values[cells] = (
                own if own.ndim == values.ndim else np.where(np.eye(mesh.dim), own[:, None, None], 0)
            )
        return values

    def shares(self, mesh: Mesh) -> dict[str, tuple[Array, Value]]:
        """Each region's cells and value."""
        regions = {matching(name, mesh.regions): value for name, value in self.regions.items()}
        owned = claim(
            mesh.regions, regions, np.arange(mesh.n_cells), mesh.cell_centroids, "region", self.label
        )
        return {name: (cells, regions[name]) for name, cells in owned.items()}

    def data(self, mesh: Mesh, value: Value, cells: Array, in_time: bool = False) -> Data:
        """One region's value: functions of coordinates, or an array that is zero outside its `cells`."""
        if isinstance(value, str) or any(_by_cell(entry, mesh) for entry in _entries(value)):
            return _only(self._everywhere(mesh, value), cells)
        if isinstance(value, Scalar):
            value.formula.require([*AXES[: mesh.dim], *["t"] * in_time], [*value.constants, *mesh.cell_data])
            return value.as_data(mesh.dim, in_time)
        self._require_square(value, mesh.dim)
        return tuple(tuple(self.data(mesh, entry, cells) for entry in row) for row in value)

    def _everywhere(self, mesh: Mesh, value: Value) -> Array:
        if isinstance(value, str):
            return _cell_data(mesh, matching(value, mesh.cell_data), self.matrix)
        if isinstance(value, Scalar):
            known = dict(zip(AXES, mesh.cell_centroids.T))
            value.formula.require([*known, *mesh.cell_data], value.constants)
            known |= {name: _cell_data(mesh, name) for name in value.formula.names - known.keys()}
            return np.broadcast_to(value.formula(known), mesh.n_cells)
        self._require_square(value, mesh.dim)
        plain = attrs.evolve(self, matrix=False)
        return np.moveaxis(np.array([[plain._everywhere(mesh, e) for e in row] for row in value]), -1, 0)  # noqa: SLF001

    def _require_square(self, rows: tuple[tuple[Entry, ...], ...], dim: int) -> None:
        if len(rows) != dim:
            raise ProblemError(f"{self.label} has {len(rows)} rows, and the mesh is in {dim}D. Give {dim}.")


@attrs.frozen
class Source:
    """The sum of what is spread, each part zero outside the regions that it names, and what is at points."""

    spread: tuple[Coefficient, ...]
    points: tuple[tuple[tuple[float, ...], Scalar], ...]

    @classmethod
    def read(cls, entry: Table) -> Source:
        spread, points = [], []
        items = entry.one_or_more()
        if len(items) > 1 and all(type(item.value) in (int, float) for item in items):
            entry.refuse("one number, since a source is not a vector; a well is { point = [x, y], rate = q }")
        for item in items:
            if isinstance(item.value, dict) and {"point", "rate"} & item.value.keys():
                item.only("point", "rate")
                points.append((item["point"].point(), item["rate"].scalar()))
            else:
                part = Coefficient.read(item)
                spread.append(attrs.evolve(part, regions={"*": _zero(item), **part.regions}))
        return cls(tuple(spread), tuple(points))

    def on(self, mesh: Mesh, in_time: bool) -> list[Data]:
        sources: list[Data] = [PointSource(point, rate.as_data(0, in_time)) for point, rate in self.points]
        for part in self.spread:
            shares = part.shares(mesh)
            for name, (cells, value) in shares.items():
                data = part.data(mesh, value, cells, in_time)
                if isinstance(data, np.ndarray):
                    sources.append(data)
                elif data != 0:
                    sources.append(dict.fromkeys(shares) | {name: data})
        return sources


def _only(values: Array, cells: Array) -> Array:
    kept = np.zeros(values.shape)
    kept[cells] = values[cells]
    return kept


def _zero(place: Table) -> Scalar:
    return attrs.evolve(place, value=0).scalar()


def _entry(entry: Table) -> Entry:
    if not isinstance(entry.value, dict):
        return entry.scalar()
    entry.only("cell_data")
    return entry["cell_data"].text()


def _value(entry: Table) -> Value:
    if not isinstance(entry.value, list):
        return _entry(entry)
    rows = entry.items(_MATRIX)
    lengths = {len(row.value) if isinstance(row.value, list) else None for row in rows}
    if len(rows) not in (2, 3) or lengths not in ({None}, {len(rows)}):
        entry.refuse(_MATRIX)
    if lengths == {None}:
        return tuple(tuple(_entry(row) if row is other else _zero(row) for other in rows) for row in rows)
    return tuple(tuple(_entry(item) for item in row.items(_MATRIX)) for row in rows)


def _entries(value: Value) -> tuple[Entry, ...]:
    return sum(value, ()) if isinstance(value, tuple) else (value,)


def _by_cell(entry: Entry, mesh: Mesh) -> bool:
    return isinstance(entry, str) or bool((entry.formula.names - {*AXES[: mesh.dim]}) & mesh.cell_data.keys())


def _cell_data(mesh: Mesh, name: str, matrix: bool = False) -> Array:
    """(n_cells,), or for a `matrix` also (n_cells, d, d). Files hold plane vectors and tensors as solid ones."""
    if name not in mesh.cell_data:
        raise ProblemError(unknown("cell data", name, mesh.cell_data))
    values, dim = mesh.cell_data[name].reshape(mesh.n_cells, -1), mesh.dim
    size = values.shape[1] if values.dtype.kind in "biuf" else 0
    if size == 1:
        return values[:, 0]
    if matrix and size in (dim, 3):
        return values[:, :dim, None] * np.eye(dim)
    if matrix and size in (dim * dim, 9):
        return values.reshape(mesh.n_cells, *[round(size**0.5)] * 2)[:, :dim, :dim]
    wanted = "one number, a diagonal or a whole matrix" if matrix else "one number"
    raise ProblemError(f"The cell data {name!r} is not {wanted} for each cell. Name an array that is.")
