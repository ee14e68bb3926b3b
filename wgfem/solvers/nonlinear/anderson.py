"""Anderson acceleration of a fixed-point iteration."""

import numpy as np

from ..._arrays import Array


class Anderson:
    """Combines the last few iterates so that the same combination of their corrections is least.

    On a linear problem that is GMRES, preconditioned by whatever gives the corrections.
    """

    def __init__(self, scales: Array, depth: int = 15) -> None:
        self._scales = scales
        self._corrections = np.empty((depth, len(scales)))  # differences, scaled and of length 1
        self._images = np.empty((depth, len(scales)))
        self._gram = np.empty((depth, depth))
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def next(self, x: Array, correction: Array) -> Array:
        """The iterate after x, where the plain one would be x + correction."""
        scaled, image = correction * self._scales, x + correction
        last, self._last = self._last, (scaled, image)
        if last is None or not (length := np.linalg.norm(scaled - last[0])):
            return image
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        self._corrections[slot] = (scaled - last[0]) / length
        self._images[slot] = (image - last[1]) / length
        self._gram[slot, :used] = self._gram[:used, slot] = self._corrections[:used] @ self._corrections[slot]
        gram = self._gram[:used, :used] + 1e-12 * np.eye(used)
        return image - np.linalg.solve(gram, self._corrections[:used] @ scaled) @ self._images[:used]
