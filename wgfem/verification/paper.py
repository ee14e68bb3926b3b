"""Example 1 of Gharibi and Dehghan (arXiv:2402.00979), with the published scheme."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs

from .. import meshes
from ..pdes.flow.problem import NavierStokesPseudostress
from .convergence import ConvergenceStudy, aligned, convergence_study
from .manufactured import ManufacturedFlow

_FAMILIES: dict[str, tuple[Callable[[int], meshes.Mesh], Sequence[int]]] = {
    "hexagons": (meshes.hexagons, (5, 9, 17, 33)),
    "nonconvex": (meshes.nonconvex, (4, 8, 16, 32)),
    "triangles": (partial(meshes.triangles, diagonal="falling"), (8, 16, 32, 64)),
}
_NORMS = {"pseudostress_div": ("stress", 1), "velocity_l4": ("velocity", 2), "pressure": ("pressure", 1)}
"""The norms that the paper declares, their titles, and their orders less k."""
_TABLE_3 = {
    (0, "pseudostress_div"): (1.33737e00, 7.00927e-01, 3.39792e-01, 1.63696e-01),
    (0, "velocity_l4"): (1.21833e-01, 3.13360e-02, 7.98954e-03, 2.01389e-03),
    (0, "pressure"): (2.64186e-01, 1.22818e-01, 5.00518e-02, 1.99353e-02),
    (1, "pseudostress_div"): (7.89707e-01, 2.50022e-01, 7.26955e-02, 2.02924e-02),
    (1, "velocity_l4"): (2.86149e-02, 5.94594e-03, 1.38897e-03, 3.40546e-04),
    (1, "pressure"): (1.69212e-01, 5.68132e-02, 1.72263e-02, 4.95787e-03),
}
"""The paper's errors on triangles."""
_SLACK = 0.2  # how far a last rate may fall short of its order

_INTRODUCTION = """\
Example 1 of Gharibi and Dehghan (arXiv:2402.00979): published scheme, viscosity 0.1, stabilisation 1.
Errors in the paper's norms: stress in L2 plus its divergence in L4/3, velocity in L4, pressure in L2.
The column "paper" is its Table 3, on triangles; its other meshes cannot be rebuilt. For k = 0 the velocity's
errors agree on fine meshes. Its other entries are larger than the scheme gives, most of all for k = 1, where
its velocity has rate 2 though its own theorem proves 3. So we check the theorem's orders, not the table."""


def example_1() -> ManufacturedFlow:
    from sympy import cos, exp, pi, sin

    from ..symbolic import x, y

    u = x**2 * exp(-x) * (1 + y) * (2 * sin(1 + y) + (1 + y) * cos(1 + y))
    v = x * (x - 2) * exp(-x) * (1 + y) ** 2 * sin(1 + y)
    return ManufacturedFlow(velocity=(u, v), pressure=sin(2 * pi * x) * sin(2 * pi * y))


@attrs.frozen(eq=False)
class Run:
    """One family of meshes at one degree."""

    family: str
    degree: int
    n: Sequence[int]
    study: ConvergenceStudy

    @property
    def wrong(self) -> list[str]:
        """A sentence for each rate that falls short of the theory's."""
        return [
            f"On {self.family} with k = {self.degree}, the {title} has rate {rate:.2f}, not {self.degree + gain}."
            for norm, (title, gain) in _NORMS.items()
            if not (rate := self.study.rates[norm][-1]) >= self.degree + gain - _SLACK
        ]

    @property
    def published(self) -> dict[str, Sequence[float]]:
        return {norm: _TABLE_3[self.degree, norm] for norm in _NORMS if self.family == "triangles"}

    def __str__(self) -> str:
        columns = [["n", *map(str, self.n)]]
        for norm, (title, _) in _NORMS.items():
            columns.append([title, *(f"{error:.4e}" for error in self.study.errors[norm])])
            columns.append(["rate", "", *(f"{rate:.2f}" for rate in self.study.rates[norm])])
            if self.published:
                columns.append(["paper", *(f"{error:.4e}" for error in self.published[norm])])
        orders = ", ".join(str(self.degree + gain) for _, gain in _NORMS.values())
        return f"{self.family}, k = {self.degree} (orders {orders})\n{aligned(list(zip(*columns)))}"


@attrs.frozen(eq=False)
class Verification:
    runs: Sequence[Run]

    @property
    def passed(self) -> bool:
        return not any(run.wrong for run in self.runs)

    def as_dict(self) -> dict[str, Any]:
        runs = [
            {
                "mesh": run.family,
                "degree": run.degree,
                "n": list(run.n),
                "errors": {norm: run.study.errors[norm].tolist() for norm in _NORMS},
                "rates": {norm: run.study.rates[norm].tolist() for norm in _NORMS},
                "paper": {norm: list(values) for norm, values in run.published.items()},
            }
            for run in self.runs
        ]
        return {"passed": self.passed, "runs": runs}

    def __str__(self) -> str:
        verdict = "\n".join(line for run in self.runs for line in run.wrong)
        return "\n\n".join([_INTRODUCTION, *map(str, self.runs), verdict or "Every rate reaches its order."])


def verify() -> Verification:
    """Run the example on the paper's three families of meshes, for k = 0 and 1."""
    exact, runs = example_1(), []
    options = {"viscosity": 0.1, "stabilisation": 1.0, "convection": "conservative"}
    for family, (generate, sizes) in _FAMILIES.items():
        grids = [generate(n) for n in sizes]
        for k in (0, 1):
            problems = (
                NavierStokesPseudostress.manufactured(mesh, exact, degree=k, **options) for mesh in grids
            )
            runs.append(Run(family, k, sizes, convergence_study(problems)))
    return Verification(runs)
