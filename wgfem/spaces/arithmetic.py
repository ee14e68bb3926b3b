"""NumPy's functions on the values of fields, whose first axis runs over the points."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array

Pointwise = Callable[..., Array]


def elementwise(function: Pointwise) -> Pointwise:
    """Entry by entry, where a scalar goes with a tensor of any shape."""

    def apply(*values: Array) -> Array:
        shapes = {value.shape[1:] for value in values} - {()}
        if len(shapes) > 1:
            raise ValueError(
                f"their shapes differ, {' and '.join(map(str, sorted(shapes)))}; for a product use @"
            )
        rank = max(value.ndim for value in values)
        return np.asarray(function(*(v.reshape(v.shape + (1,) * (rank - v.ndim)) for v in values)), float)

    return apply


def length(value: Array) -> Array:
    return np.sqrt((value**2).sum(axis=tuple(range(1, value.ndim))))


def contract(a: Array, b: Array) -> Array:
    """The last axis of one with the first of the other."""
    if a.ndim < 2 or b.ndim < 2 or a.shape[-1] != b.shape[1]:
        raise ValueError(f"@ cannot contract the shapes {a.shape[1:]} and {b.shape[1:]}")
    product = a.reshape(len(a), -1, a.shape[-1]) @ b.reshape(len(b), b.shape[1], -1)
    return product.reshape(a.shape[:-1] + b.shape[2:])


def cross(a: Array, b: Array) -> Array:
    return np.cross(a, b) if a.shape[1:] == (3,) else a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


FUNCTIONS: dict[object, Pointwise] = {
    np.absolute: length,
    np.linalg.norm: length,
    np.matmul: contract,
    np.dot: contract,
    np.cross: cross,
    np.outer: lambda a, b: a[:, :, None] * b[:, None],
    np.transpose: lambda a: a.mT if a.ndim == 3 else a,
    np.trace: lambda a: np.trace(a, axis1=1, axis2=2),
    np.sum: lambda a: a.sum(axis=tuple(range(1, a.ndim))),
    np.stack: lambda *parts: np.stack(parts, axis=1),
    np.where: elementwise(np.where),
    np.clip: elementwise(np.clip),
    np.linalg.det: np.linalg.det,
    np.linalg.eigvalsh: np.linalg.eigvalsh,
}
"""Those that do not act entry by entry, or are no ufuncs. Each acts on the tensor at a point."""
