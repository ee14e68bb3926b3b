"""What a case computes: a flow, a concentration, or both."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import attrs

from ..pdes.darcy.solution import DarcySolution
from ..pdes.flow.solution import FlowSolution
from ..pdes.solution import Solution
from ..pdes.transport.solution import TransportSolution
from ..spaces.fields import Field

INDICATORS = ("error", "transport_error")
"""The cell data that an estimate adds for the flow, and for the concentration."""


@attrs.frozen
class Contents:
    """What the result will hold, which is known before it is computed."""

    flow: type[Solution] | None
    transport: bool
    indicators: tuple[str, ...] = ()

    @property
    def fluid(self) -> bool:
        return self.flow is not None and issubclass(self.flow, FlowSolution)

    @property
    def probed(self) -> dict[str, int]:
        """The fields that are sampled at points, and their ranks."""
        flow = {"velocity": 1, "pressure": 0} if self.flow else {}
        return flow | ({"concentration": 0} if self.transport else {})


@attrs.frozen
class Result:
    flow: FlowSolution | DarcySolution | None
    transport: TransportSolution | None = None

    @property
    def solutions(self) -> list[Solution]:
        """In the order in which they were computed."""
        return [part for part in (self.flow, self.transport) if part is not None]

    @cached_property
    def whole(self) -> Solution:
        """One solution with all the fields, to be written or drawn."""
        last = self.solutions[-1]
        if self.flow is None or self.transport is None:
            return last
        return _Carried(mesh=last.mesh, time=last.time, record=last.record, team=last.team, flow=self.flow)


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class _Carried(Solution):
    flow: Solution

    @cached_property
    def fields(self) -> Mapping[str, Field]:
        return {**self.flow.fields, **self.record.fields}

    def drawable(self) -> Mapping[str, Field | Callable[[], Field]]:
        return {**self.flow.drawable(), **self.record.fields}
