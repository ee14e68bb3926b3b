"""Cook's membrane: a tapered plate in plane stress, clamped on the left and sheared on the right.

div σ = 0,    σ = 2 μ ε(u) + λ div u I
"""

import tomllib
from pathlib import Path

import attrs
import numpy as np

import wgfem
from wgfem import Dirichlet, Traction, meshes
from wgfem.forms import inner
from wgfem.spaces import HybridSpace


@attrs.frozen
class Hooke(wgfem.BilinearForm):
    """The stabiliser has μ and not λ, so a nearly incompressible solid does not lock."""

    mu: float
    lam: float
    test = "displacement"

    def local(self, u, v, cells):
        return (
            self.mu * inner(u.weak_gradient + u.weak_gradient.T, v.weak_gradient)
            + self.lam * inner(u.weak_divergence, v.weak_divergence)
            + 30 * self.mu / cells.h * inner(u.jump, v.jump)
        )


@attrs.frozen(kw_only=True)
class Elasticity(wgfem.Problem):
    mu: float
    lam: float

    def spaces(self):
        return {"displacement": HybridSpace(self.degree + 1, self.degree, rank=1)}

    def forms(self):
        return [Hooke(self.mu, self.lam)]

    def stress(self, solution):
        gradient = solution.displacement.gradient()
        return self.mu * (gradient + gradient.T) + self.lam * np.trace(gradient) * np.eye(self.mesh.dim)


def von_mises(stress):
    """In plane stress."""
    xx, yy, xy = stress[0, 0], stress[1, 1], stress[0, 1]
    return np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)


def membrane(young=1.0, poisson=1 / 3, degree=3):
    mesh = meshes.rectangles(8).mapped(lambda x, y: (48 * x, 44 * x + (44 - 28 * x) * y))
    for _ in range(5):  # the stress is singular at the upper left corner
        mesh = mesh.refined(np.hypot(*(mesh.cell_centroids - (0, 44)).T) < mesh.cell_diameters)
    return Elasticity(
        mesh,
        degree=degree,
        mu=young / (2 + 2 * poisson),
        lam=young * poisson / (1 - poisson**2),
        boundary={"left": Dirichlet((0, 0)), "right": Traction((0, 1 / 16)), "*": Traction((0, 0))},
    )


def main():
    with open(Path(__file__).parent / "reference" / "benchmarks.toml", "rb") as file:
        published = tomllib.load(file)["cooks_membrane"]["deflection"]
    problem = membrane()
    solution = problem.solve()
    stress = problem.stress(solution)
    print(f"Deflection at (48, 52): {solution.displacement((48, 52))[1]:.3f}, published {published}")
    equivalent = von_mises(stress)
    equivalent.plot("cooks_membrane.png", limits=(0, 0.3), title="von Mises stress")
    solution.write("cooks_membrane.vtu", fields={"stress": stress, "von_mises": equivalent})
    return solution, stress


if __name__ == "__main__":
    main()
