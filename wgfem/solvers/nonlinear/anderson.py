"""Anderson acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Array

_LONG = 1e6


class Anderson:
    """Combines the last few iterates so that the same combination of their corrections is least.

    On a linear problem that is GMRES, preconditioned by whatever gives the corrections.
    """

    def __init__(self, scales: Array, total: Callable[[Array], Array], size: int) -> None:
        """For long vectors, by their `size` over all the ranks, it remembers fewer iterates, in single precision."""
        depth, dtype = (15, np.float64) if size < _LONG else (5, np.float32)
        self._scales, self._total = scales, total
        self._corrections: Array = np.empty(
            (depth, len(scales)), dtype
        )  # differences, scaled and of length 1
        self._images: Array = np.empty_like(self._corrections)
        self._gram, self._shift = np.empty((depth, depth)), 1e-12 if size < _LONG else 1e-6
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def next(self, x: Array, correction: Array) -> Array:
        """The iterate after x, where the plain one would be x + correction."""
        scaled, image = correction * self._scales, x + correction
        last, self._last = self._last, (scaled, image)
        if last is None or not (length := np.sqrt(self._total(((scaled - last[0]) ** 2).sum()))):
            return image
        slot, dtype = self._count % len(self._gram), self._images.dtype
        self._count += 1
        used = min(self._count, len(self._gram))
        self._corrections[slot] = (scaled - last[0]) / length
        self._images[slot] = (image - last[1]) / length
        pair = np.stack([self._corrections[slot], scaled / length], dtype=dtype)
        products, wanted = self._total((pair @ self._corrections[:used].T).astype(float))
        self._gram[slot, :used] = self._gram[:used, slot] = products
        weights = np.linalg.solve(self._gram[:used, :used] + self._shift * np.eye(used), wanted)
        return image - np.float64(length) * (weights.astype(dtype) @ self._images[:used])
