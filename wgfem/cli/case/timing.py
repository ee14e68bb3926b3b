"""[time] and [transport.time]."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs

from .tables import Table

_ELSEWHERE = {
    "t_end": "'end'",
    "start": "'t_start'",
    "step": "'dt'",
    "initial": "the table [initial]",
    "checkpoint": "output.state",
}


@attrs.frozen
class TimeSettings:
    label: str
    dt: float
    end: float
    scheme: str
    t_start: float | None
    SLACK: ClassVar[float] = 1e-6
    """Of a step: times that differ by less are the same."""

    @classmethod
    def read(cls, table: Table) -> TimeSettings:
        table.only("dt", "end", "scheme", "t_start", elsewhere=_ELSEWHERE)
        return cls(
            table.label,
            table["dt"].positive(),
            table["end"].number(),
            table["scheme"].choice("bdf2", "euler", "bdf3"),
            table["t_start"].number() if table["t_start"] else None,
        )

    def steps_from(self, start: float) -> int:
        return max(math.ceil((self.end - start) / self.dt - self.SLACK), 0)
