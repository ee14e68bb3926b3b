"""Coefficients that are constant in each cell, and names that pick cells or faces."""

from collections.abc import Iterable, Mapping

import numpy as np

from .._arrays import Array
from .._data import Data, depends_on_time, evaluate, varies
from .._errors import ProblemError, place, some, unknown
from .mesh import Mesh


def cell_values(mesh: Mesh, data: Data, what: str) -> Array:
    """(n_cells, *shape) values from data, an array with a value for each cell, or a mapping from regions."""
    if isinstance(data, Mapping):
        owners = claim(mesh.regions, data, np.arange(mesh.n_cells), mesh.cell_centroids, "region", what)
        parts = [
            (cells, _at(mesh, data[name], cells, f"{what} in {name!r}")) for name, cells in owners.items()
        ]
        shape = max((part.shape[1:] for _, part in parts), key=len)
        values = np.empty((mesh.n_cells, *shape))
        for cells, part in parts:
            if part.shape[1:] not in (shape, ()) or (part.shape[1:] != shape and len(shape) != 2):
                raise ProblemError(f"The regions give {what} different shapes. Use the same for all.")
            values[cells] = part if part.shape[1:] == shape else part[:, None, None] * np.eye(*shape)
        return values
    return _at(mesh, data, np.arange(mesh.n_cells), what)


def point_values(mesh: Mesh, data: Data, cells: Array, points: Array, what: str) -> Array:
    """(*shape, c, f, q or 1) the same at points (d, c, f, q) of some cells (c,), where formulas are followed."""
    if isinstance(data, Mapping) and is_formula(data):
        owners = claim(mesh.regions, data, np.arange(mesh.n_cells), mesh.cell_centroids, "region", what)
        shape = cell_values(mesh, data, what).shape[1:]
        values = np.empty(shape + points.shape[1:])
        for name, members in owners.items():
            if (own := np.isin(cells, members)).any():
                part = point_values(mesh, data[name], cells[own], points[:, own], what)
                values[..., own, :, :] = (
                    part if part.ndim == values.ndim else np.eye(*shape)[..., None, None, None] * part
                )
        return values
    if is_formula(data):
        return evaluate(data, points, f"the {what}")
    return np.moveaxis(cell_values(mesh, data, what)[cells], 0, -1)[..., None, None]


def is_formula(data: Data) -> bool:
    """Whether a coefficient may vary inside a cell."""
    return any(map(varies, data.values())) if isinstance(data, Mapping) else varies(data)


def positive_values(
    mesh: Mesh, data: Data, what: str, most: float = np.inf, infinite: bool = False, zero: bool = False
) -> Array:
    """(n_cells,) numbers in (0, most]. Infinity and zero are allowed only on request."""
    values = cell_values(mesh, data, what)
    if values.ndim != 1:
        raise ProblemError(
            f"Cannot use {what}: it has {' x '.join(map(str, values.shape[1:]))} values. Give one number, one "
            f"for each of the {mesh.n_cells} cells, a function, or a mapping from region names."
        )
    bad = np.flatnonzero(
        ~(((values > 0) | (zero & (values == 0))) & (values <= most) & (infinite | np.isfinite(values)))
    )
    if len(bad):
        where = "" if len(bad) == mesh.n_cells else f" in cell {some(bad)}"
        allowed = f"{'zero or ' * zero}positive and finite" if most == np.inf else f"in (0, {most:g}]"
        raise ProblemError(f"The {what} is {values[bad[0]]:g}{where}; it must be {allowed}.")
    return values


def tensor_values(mesh: Mesh, data: Data, what: str) -> Array:
    """(n_cells, d, d) from positive numbers or symmetric positive definite matrices."""
    dim = mesh.dim
    values = cell_values(mesh, data, what)
    if values.ndim == 1:
        return positive_values(mesh, values, what)[:, None, None] * np.eye(dim)
    if values.shape[1:] != (dim, dim):
        raise ProblemError(
            f"The {what} has shape {values.shape[1:]}. Give a number or a {dim} x {dim} matrix."
        )
    good = np.asarray(np.isfinite(values).all(axis=(1, 2)))
    finite = values[good]
    symmetric = np.abs(finite - finite.mT).max(axis=(1, 2)) <= 1e-6 * np.abs(finite).max(axis=(1, 2))
    good[good] = symmetric & (np.linalg.eigvalsh(finite)[:, 0] > 0)
    if not good.all():
        raise ProblemError(
            f"The {what} in cell {some(np.flatnonzero(~good))} is {values[~good][0].tolist()}; "
            "it must be finite, symmetric and positive definite."
        )
    return values


def claim(
    groups: Mapping[str, Array], names: Iterable[str], members: Array, centroids: Array, kind: str, what: str
) -> dict[str, Array]:
    """Share out `members` among `names` of `groups`, "*" taking the rest; each needs exactly one owner."""
    item = "face" if kind == "boundary" else "cell"
    names = list(names)
    owner = np.full(len(centroids), -1)
    for number, name in enumerate(names):
        if name == "*":
            continue
        if name not in groups:
            raise ProblemError(unknown(kind, name, groups))
        taken = groups[name][owner[groups[name]] >= 0]
        if len(taken):
            raise ProblemError(
                f"Both {names[owner[taken[0]]]!r} and {name!r} give {what} for {item} {some(taken)}, near "
                f"{place(centroids[taken[0]])}. Name only one of them, and use '*' for the rest."
            )
        owner[groups[name]] = number
    rest = members[owner[members] < 0]
    if len(rest) and "*" not in names:
        open_names = [name for name, group in groups.items() if np.isin(group, rest).any()]
        inside = f" (in {', '.join(map(repr, open_names))})" if open_names else ""
        raise ProblemError(
            f"There is no {what} for {item} {some(rest)}{inside}, near {place(centroids[rest[0]])}. "
            "Add one by name, or '*' for the rest."
        )
    shares = {name: rest if name == "*" else groups[name] for name in names}
    return {name: share for name, share in shares.items() if len(share)}


def _at(mesh: Mesh, data: Data, cells: Array, what: str) -> Array:
    if depends_on_time(data):
        raise ProblemError(f"Cannot use {what}: it depends on t, and must be constant in time.")
    try:
        numbers = np.asarray(data)
    except ValueError:
        numbers = np.asarray(None)
    if numbers.dtype.kind not in "iuf":
        return np.moveaxis(evaluate(data, mesh.cell_centroids[cells].T, f"the {what}"), -1, 0)
    if np.isnan(numbers).any():
        where = f" in cell {some(np.nonzero(np.isnan(numbers))[0])}" if numbers.ndim else ""
        raise ProblemError(f"The {what} is NaN{where}. Give numbers.")
    if numbers.shape[:1] == (mesh.n_cells,) and numbers.shape != (mesh.dim, mesh.dim):
        return numbers[cells].astype(float)
    if numbers.ndim and len(numbers) != mesh.dim:
        raise ProblemError(
            f"The {what} has {len(numbers)} values; give one for each of the {mesh.n_cells} cells."
        )
    return np.broadcast_to(numbers.astype(float), (len(cells), *numbers.shape))
