"""The same problem at another degree, or on a refined mesh."""

import copy
from collections.abc import Mapping
from typing import TypeVar

import attrs
import numpy as np

from ..._abstract import has_own_init
from ..._arrays import Array
from ...meshes.mesh import refine
from ..model import Model

M = TypeVar("M", bound=Model)


def changed(model: M, **changes: object) -> M:
    """`attrs.evolve`, which also serves a class with an __init__ of its own, by copying."""
    fields = attrs.fields_dict(type(model))
    if not has_own_init(model) and changes.keys() <= fields.keys():
        return attrs.evolve(model, **{str(fields[name].alias): value for name, value in changes.items()})  # type: ignore[arg-type]
    other = copy.copy(model)
    for name, value in changes.items():
        object.__setattr__(other, name, value)
    return other


def refined(model: M, cells: Array | None) -> tuple[M, Array]:
    """On a mesh with these cells refined, and each new cell's parent. Values that were given by cell follow."""
    pairs = [
        pair for field in model.checked_spaces for part in model.boundaries_of(field) for pair in part.pairs
    ]
    mesh, parents = refine(model.mesh, cells, pairs)

    def follow(value: object) -> object:
        if isinstance(value, Mapping):
            parts = {key: follow(part) for key, part in value.items()}
            return parts if any(parts[key] is not value[key] for key in value) else value
        if (
            not isinstance(value, np.ndarray | list | tuple)
            or getattr(value, "ndim", 1) == 0
            or not len(value)
        ):
            return value
        is_tensor = model.mesh.n_cells == model.mesh.dim and np.ndim(value[0]) == 1
        if len(value) == model.mesh.n_cells and not is_tensor and np.asarray(value[0]).dtype.kind in "biuf":
            return np.asarray(value)[parents]
        items = [] if isinstance(value, np.ndarray) else [follow(part) for part in value]
        return items if any(new is not old for new, old in zip(items, value)) else value

    names = [*attrs.fields_dict(type(model)), *(model.__getstate__() if has_own_init(model) else ())]
    options = {name: follow(getattr(model, name)) for name in names}
    return changed(
        model, mesh=mesh, **{n: v for n, v in options.items() if v is not getattr(model, n)}
    ), parents
