"""Flexible GMRES, for the few steps that a good preconditioner leaves."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .share import Share


def gmres(
    step: Callable[[Array], tuple[Array, Array]],
    residual: Array,
    goal: float,
    most: int,
    share: Share | None = None,
) -> tuple[Array | float, Array, int]:
    """The correction that makes the residual least, the residual that it leaves, and the number of steps.

    `step(r)` gives a direction for the residual r and the matrix times it. It stops once the residual's length is
    within `goal`. Vectors are spread over the ranks by `share`, and may have spare zeros at their ends.
    """

    def product(rows: Array, vector: Array) -> Array:
        if share is None or share.numbers is None:
            return rows @ vector
        return share.total_of(
            rows[..., : share.size] @ (vector[: share.size] * share.owned).astype(rows.dtype)
        )

    length = float(np.sqrt(product(residual, residual)))
    if not length > goal:
        return 0.0, residual, 0
    basis = np.empty((most + 1, len(residual)), residual.dtype)
    basis[0] = residual / length
    directions: list[Array] = []
    hessenberg = np.zeros((most + 1, most))
    left = np.ones(1)  # the unit vector that is orthogonal to the Hessenberg matrix's columns
    for j in range(most):
        direction, image = step(basis[j])
        directions.append(direction)
        column = hessenberg[: j + 2, j]
        column[:-1] = product(basis[: j + 1], image)
        image -= column[:-1].astype(basis.dtype) @ basis[: j + 1]
        column[-1] = np.sqrt(product(image, image))
        basis[j + 1] = image / basis.dtype.type(column[-1] or 1)
        left = np.append(left * column[-1], -left @ column[:-1])
        left /= np.linalg.norm(left) or 1
        if not length * abs(left[0]) > goal:
            break
    count = len(directions)
    if not np.isfinite(left).all():
        return np.full_like(directions[0], np.nan), residual * np.nan, count
    weights = np.linalg.lstsq(hessenberg[: count + 1, :count], length * np.eye(count + 1)[0])[0]
    correction = weights[0].item() * directions[0]
    for weight, direction in zip(weights[1:].tolist(), directions[1:]):
        correction += weight * direction
    return correction, (length * left[0] * left).astype(basis.dtype) @ basis[: count + 1], count
