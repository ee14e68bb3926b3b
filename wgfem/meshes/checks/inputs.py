"""Checks on the raw arrays that a mesh is made from."""

from typing import Any

import numpy as np

from ..._arrays import Array, Ragged, read_only
from ..._errors import MeshError, some


def as_points(points: Any, dim: int | None = None) -> Array:
    """A locked (n, d) copy of finite coordinates."""
    try:
        array = np.array(points, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise MeshError(f"The points are not an array of numbers: {error}.") from None
    if array.ndim != 2 or array.shape[1] not in ((dim,) if dim else (2, 3)) or not len(array):
        raise MeshError(
            f"The points have shape {array.shape}; give an array of shape (n, {dim or '2 or 3'})."
        )
    if not -1e100 < array.min() <= array.max() < 1e100:
        bad = np.flatnonzero(~(np.abs(array) < 1e100).all(axis=1))
        raise MeshError(f"Point {some(bad)} has a NaN, infinite or huge coordinate. Give finite coordinates.")
    return read_only(array)


def as_loops(loops: Any, kind: str = "cell") -> Ragged:
    """A copy of lists of point numbers, as integers."""
    try:
        rows = Ragged.of(loops)
        values = rows.values
        whole = values.ndim == 1 and values.dtype.kind in "iuf"
        whole = whole and (values.dtype.kind == "i" or bool((np.abs(values) < 2**62).all()))
    except (TypeError, ValueError):
        whole = False
    if not whole or (values.dtype.kind == "f" and (values != np.round(values)).any()):
        raise MeshError(f"Each {kind} must be a list of whole point numbers, such as [0, 1, 2].")
    if not len(rows):
        raise MeshError("The mesh has no cells. Give at least one.")
    return Ragged(_locked(values), _locked(rows.offsets))


def _locked(numbers: Array) -> Array:
    safe = numbers.flags.owndata and not numbers.flags.writeable  # by an earlier call: no need to copy again
    return read_only(numbers.astype(np.int64, copy=not safe))


def check_range(cells: Ragged, n_points: int) -> None:
    """Refuse a point number out of range; each row holds the numbers that one cell lists."""
    numbers = cells.values
    if numbers.min(initial=0) < 0 or numbers.max(initial=0) >= n_points:
        bad = np.argmax((numbers < 0) | (numbers >= n_points))
        raise MeshError(
            f"Cell {cells.rows[bad]} lists point {numbers[bad]}, which is out of range: "
            f"the {n_points} points are numbered from 0 to {n_points - 1}."
        )
