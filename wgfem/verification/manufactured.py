"""Exact solutions, written in sympy, from which problems derive their loads and boundary data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._data import compiled
from .._errors import ProblemError, unknown

if TYPE_CHECKING:
    from sympy import Expr, ImmutableMatrix


class Manufactured:
    """Exact fields by name, as in `Manufactured(u=sin(x) * y)`. A vector is a tuple; `exact["u"]` is a field."""

    def __init__(self, **fields: object) -> None:
        from ..symbolic import tensor_of

        if not fields:
            raise ProblemError(
                "A manufactured solution needs at least one field, as in Manufactured(u=x * y)."
            )
        self._fields = {name: tensor_of(value) for name, value in fields.items()}
        for name, field in self._fields.items():
            strangers = sorted({symbol.name for symbol in field.free_symbols} - set("xyzt"))
            if strangers:
                raise ProblemError(
                    f"The exact {name} has the symbol {strangers[0]!r}; only x, y, z and t have values. "
                    "Substitute a number for it."
                )

    @property
    def fields(self) -> Mapping[str, Expr | ImmutableMatrix]:
        """The sympy expressions, by name."""
        return dict(self._fields)

    def __getitem__(self, name: str) -> Expr | ImmutableMatrix:
        if name not in self._fields:
            raise ProblemError(unknown("field of the exact solution", name, self._fields))
        return self._fields[name]

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(f'{name}={field}' for name, field in self._fields.items())})"
        )


class ManufacturedFlow(Manufactured):
    """An exact `velocity`, whose divergence must be zero, and `pressure`; `others` are any further fields."""

    def __init__(self, velocity: object, pressure: object, **others: object) -> None:
        super().__init__(velocity=velocity, pressure=pressure, **others)
        if getattr(self.velocity, "shape", None) not in ((2, 1), (3, 1)) or hasattr(self.pressure, "shape"):
            raise ProblemError(
                "A ManufacturedFlow needs a velocity of 2 or 3 components and a scalar pressure."
            )
        _require_solenoidal(self.velocity)

    @property
    def velocity(self) -> ImmutableMatrix:
        """A column of sympy expressions."""
        return self["velocity"]

    @property
    def pressure(self) -> Expr:
        """A sympy expression."""
        return self["pressure"]


def _require_solenoidal(velocity: ImmutableMatrix) -> None:
    """Judged at random points on several scales: sympy may never decide, and floats never cancel exactly."""
    from ..symbolic import div, grad

    dim = velocity.rows
    unit = np.random.default_rng(0).uniform(0.05, 1, (dim + 1, 16))
    points = np.concatenate([unit, -unit, 1e-3 * unit, 10 * unit], axis=1)
    with np.errstate(all="ignore"):
        gradient = np.array(
            [
                compiled(part, 3)(*points[:dim], *[0.5] * (3 - dim), points[-1]) + 0 * points[0]
                for part in grad(velocity)
            ]
        )
        divergence = np.abs(gradient[:: dim + 1].sum(axis=0))
        wrong = divergence > 1e-9 * np.abs(gradient).sum(axis=0) + 1e-13 * np.nanmedian(
            np.abs(gradient).sum(axis=0)
        )
    if wrong.any():
        raise ProblemError(
            f"The exact velocity is not incompressible: its divergence is {div(velocity)!s:.200}. "
            "Take the curl of a stream function or of a vector potential."
        )
