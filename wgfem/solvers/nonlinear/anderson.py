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
        # Differences, scaled and of length 1.
        self._corrections: Array = np.empty((depth, len(scales)), dtype)
        self._images: Array = np.empty_like(self._corrections)
        self._gram, self._shift = np.empty((depth, depth)), 1e-12 if size < _LONG else 1e-6
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def next(self, x: Array, correction: Array) -> Array:
        """The iterate after x, where the plain one would be x + correction."""
        scaled, image = correction * self._scales, x + correction
        last, self._last = self._last, (scaled, image)
        if last is not None and (length := np.sqrt(self._total(((scaled - last[0]) ** 2).sum()))):
            self._remember((scaled - last[0]) / length, (image - last[1]) / length)
        used, dtype = min(self._count, len(self._gram)), self._images.dtype
        if not used or not (size := np.sqrt(self._total(scaled @ scaled))):
            return image
        wanted = self._total((self._corrections[:used] @ (scaled / size).astype(dtype)).astype(float))
        weights = np.linalg.solve(self._gram[:used, :used] + self._shift * np.eye(used), wanted)
        return image - np.float64(size) * (weights.astype(dtype) @ self._images[:used])

    def begin(self) -> None:
        """The next iterate belongs to other equations with a like Jacobian: the differences so far still serve."""
        self._last = None

    def _remember(self, correction: Array, image: Array) -> None:
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        self._corrections[slot], self._images[slot] = correction, image
        products = self._total((self._corrections[:used] @ self._corrections[slot]).astype(float))
        self._gram[slot, :used] = self._gram[:used, slot] = products
