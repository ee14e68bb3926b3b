"""Anderson acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Array


class Anderson:
    """Combines the last few iterates so that the same combination of their corrections is least.

    On a linear problem that is GMRES, preconditioned by whatever gives the corrections.
    """

    def __init__(self, scales: Array, total: Callable[[Array], Array], depth: int) -> None:
        self._scales, self._total = scales, total
        self._corrections = np.empty((depth, len(scales)))  # differences, scaled and of length 1
        self._images = np.empty((depth, len(scales)))
        self._gram = np.empty((depth, depth))
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def next(self, x: Array, correction: Array) -> Array:
        """The iterate after x, where the plain one would be x + correction."""
        scaled, image = correction * self._scales, x + correction
        last, self._last = self._last, (scaled, image)
        if last is None or not (length := np.sqrt(self._total(((scaled - last[0]) ** 2).sum()))):
            return image
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        self._corrections[slot] = (scaled - last[0]) / length
        self._images[slot] = (image - last[1]) / length
        products, wanted = self._total(
            np.stack([self._corrections[slot], scaled]) @ self._corrections[:used].T
        )
        self._gram[slot, :used] = self._gram[:used, slot] = products
        gram = self._gram[:used, :used] + 1e-12 * np.eye(used)
        return image - np.linalg.solve(gram, wanted) @ self._images[:used]
