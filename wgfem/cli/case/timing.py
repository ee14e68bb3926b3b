"""[time] and [transport.time]."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs

from .tables import Table

_ELSEWHERE = {
    "t_end": "'end'",
    "start": "'t_start'",
    "tol": "'time_tol'",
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
    time_tol: float | None
    SLACK: ClassVar[float] = 1e-6
    """Of a step: times that differ by less are the same."""

    @classmethod
    def read(cls, table: Table) -> TimeSettings:
        table.only("dt", "end", "scheme", "t_start", "time_tol", elsewhere=_ELSEWHERE)
        return cls(
            table.label,
            table["dt"].positive(),
            table["end"].number(),
            table["scheme"].choice("bdf2", "euler", "bdf3"),
            table["t_start"].number() if table["t_start"] else None,
            table["time_tol"].positive() if table["time_tol"] else None,
        )

    def steps_from(self, start: float) -> int | None:
        """None if they vary."""
        return None if self.time_tol else max(math.ceil((self.end - start) / self.dt - self.SLACK), 0)

    def slack(self, time: float) -> float:
        """A time in a file that is nearer than this is the same. Steps that vary may be far shorter than `dt`."""
        return 1e-13 * abs(time) + (0 if self.time_tol else self.SLACK * self.dt)
