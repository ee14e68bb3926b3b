"""The part of the global vector that one rank holds."""

from __future__ import annotations

import numpy as np

from .._arrays import Array
from .._team import Team


class Share:
    """Vectors hold every unknown; or, given `held`, only those of this rank's cells.

    Then the ranks that meet at a face all hold its unknowns, with equal values, and the lowest owns them.
    """

    def __init__(self, team: Team, total: int, held: Array | None = None) -> None:
        self.team, self.total = team, total
        self.numbers = np.unique(held) if held is not None and team.size > 1 else None
        """The global number of each entry, unless vectors are whole."""
        self.size = total if self.numbers is None else len(self.numbers)
        self.owned: Array | float = 1.0
        """One where this rank counts the entry in sums."""
        if self.numbers is not None:
            holders = np.zeros(total, np.int16)
            holders[self.numbers] = 1
            common = np.flatnonzero(team.sum(holders) > 1)
            self._count = len(common)
            _, self._slots, self._common = np.intersect1d(common, self.numbers, True, return_indices=True)
            ranks = np.full(self._count, team.size)
            ranks[self._slots] = team.rank
            self.owned = np.ones(self.size)
            self.owned[self._common] = team.least(ranks)[self._slots] == team.rank

    def local(self, numbers: Array) -> Array:
        """The positions of global numbers in a vector; -1 for those that are not in it."""
        if self.numbers is None:
            return numbers
        positions = np.searchsorted(self.numbers, numbers)
        return np.where(np.append(self.numbers, -2)[positions] == numbers, positions, -1)

    def part(self, whole: Array) -> Array:
        return whole if self.numbers is None else whole[self.numbers]

    def whole(self, vector: Array) -> Array:
        if self.numbers is None:
            return vector
        whole = np.zeros(self.total)
        whole[self.numbers] = vector * self.owned
        return self.team.sum(whole)

    def add_up(self, vector: Array) -> Array:
        """From what each rank's cells contribute, the sum over all cells."""
        if self.numbers is None:
            return self.team.sum(vector)
        common = np.zeros(self._count)
        common[self._slots] = vector[self._common]
        vector[self._common] = self.team.sum(common)[self._slots]
        return vector

    def total_of(self, sums: Array) -> Array:
        """From sums over the entries that this rank owns, the sums over all."""
        return (
            sums
            if self.numbers is None
            else self.team.sum(np.array(sums, float, ndmin=1)).reshape(sums.shape)
        )
