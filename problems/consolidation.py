"""Terzaghi's consolidation: a sudden load on a column of wet soil, which drains at the top (Biot's equations).

div(σ(u) - p I) = 0,    ∂(div u)/∂t - div(K ∇p) = 0
"""

import attrs
import matplotlib.pyplot as plt
import numpy as np
from cooks_membrane import Elasticity

import wgfem
from wgfem import Dirichlet, Flux, Pressure, Slip, Traction, meshes
from wgfem.forms import Diffusion, inner
from wgfem.spaces import HybridSpace


class Swelling(wgfem.BilinearForm):
    """(div u, q)"""

    trial = "displacement"
    test = "pressure"

    def local(self, u, q, cells):
        return inner(u.weak_divergence, q.value)


@attrs.frozen(kw_only=True)
class Biot(Elasticity):
    """Grains and water are incompressible. A `Traction` is that of the total stress."""

    permeability: float
    drainage: dict
    """The pressure's boundary conditions."""

    def spaces(self):
        return super().spaces() | {"pressure": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        return [*super().forms(), -Swelling().T, Diffusion(self.permeability, test="pressure")]

    def mass(self):
        return [Swelling()]

    def conditions(self):
        return {"displacement": self.boundary, "pressure": self.drainage}


def column():
    """The height, the load and K (λ + 2 μ) are 1, so the time is Terzaghi's time factor."""
    return Biot(
        meshes.hexagons((3, 10), bounds=((0, 0.3), (0, 1))),
        degree=2,
        mu=1.0,
        lam=2.0,
        permeability=0.25,
        boundary={"top": Traction((0, -1)), "bottom": Dirichlet((0, 0)), "*": Slip()},
        drainage={"top": Pressure(0), "*": Flux(0)},
    )


def series(y, time):
    """The exact pressure at the heights y, and the settlement as a share of the final one."""
    m = np.pi * (np.arange(200) + 0.5)
    decays = 2 / m * np.exp(-(m**2) * time)
    return np.sin(np.outer(1 - y, m)) @ decays, 1 - (decays / m).sum()


def main():
    """Returns the pressures and the settlement at some times."""
    y, found = np.linspace(0, 1, 21), {}
    points = np.column_stack([np.full_like(y, 0.15), y])
    figure, axes = plt.subplots(figsize=(4.5, 3.5), layout="constrained")
    print("time  settlement   exact  pressure's error")
    for step, solution in enumerate(column().evolve(dt=0.002, t_end=0.5), 1):
        if step in (10, 50, 100, 250):
            pressure, settlement = solution.pressure(points), -4 * solution.displacement((0.15, 1))[1]
            exact, share = series(y, solution.time)
            print(
                f"{solution.time:4.2f}  {settlement:10.4f}  {share:.4f}  {abs(pressure - exact).max():16.0e}"
            )
            axes.plot(series(np.linspace(0, 1), solution.time)[0], np.linspace(0, 1), "k", linewidth=0.7)
            axes.plot(pressure, y, ".", label=f"t = {solution.time:g}")
            found[solution.time] = pressure, settlement
    axes.set(xlabel="pore pressure (lines are exact)", ylabel="height")
    figure.legend(loc="outside upper center", ncols=4, columnspacing=0.5, handletextpad=0, frameon=False)
    figure.savefig("consolidation.png")
    plt.close(figure)
    return found


if __name__ == "__main__":
    main()
