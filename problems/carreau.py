"""A shear-thinning Carreau fluid, driven along a channel by a body force.

ν(γ) = ν∞ + (ν₀ - ν∞) (1 + (λ γ)²)^((n - 1)/2),    γ² = 2 D : D,    D = sym ∇u
"""

import attrs
from scipy.integrate import quad
from scipy.optimize import brentq

import wgfem
from wgfem import Periodic, Velocity, meshes
from wgfem.forms import dot, inner, trace

AT_REST, LEAST, RELAXATION, INDEX = 1.0, 0.02, 2.0, 0.4
FORCE = 2.0


def viscosity(rate_squared):
    """For numbers, for the operators of a form and for fields."""
    return LEAST + (AT_REST - LEAST) * (1 + RELAXATION**2 * rate_squared) ** ((INDEX - 1) / 2)


class Thinning(wgfem.TrilinearForm):
    """(2 (ν(w) - ν₀) D(u), ∇v): what the fluid lacks of a Newtonian one."""

    test = "velocity"

    def local(self, w, u, v, cells):
        shear = w.weak_gradient + w.weak_gradient.T
        change = viscosity(trace(dot(shear, shear)) / 2) - AT_REST
        return inner(change * (u.weak_gradient + u.weak_gradient.T), v.weak_gradient)


@attrs.frozen(kw_only=True)
class Carreau(wgfem.NavierStokesPseudostress):
    def forms(self):
        return [*super().forms(), Thinning()]


def channel(degree=3):
    return Carreau(
        meshes.voronoi(120, bounds=((0, 3), (-1, 1)), periodic=(True, False)),
        degree=degree,
        viscosity=AT_REST,
        stress="newtonian",
        force=(FORCE, 0),
        boundary={("left", "right"): Periodic(), "*": Velocity((0, 0))},
    )


def profile(y):
    """The shear stress ν(γ) γ is the force times the distance from the middle, and the speed is the integral of γ."""

    def rate(distance):
        return brentq(lambda rate: viscosity(rate**2) * rate - FORCE * distance, 0, FORCE / LEAST)

    return quad(rate, abs(y), 1)[0]


def main():
    solution = channel().solve()
    print("   y    speed    in 1D  Newtonian")
    for y in (0, 0.5, 0.9):
        newtonian = FORCE * (1 - y**2) / (2 * AT_REST)
        print(f"{y:4.1f}  {solution.velocity((1, y))[0]:.5f}  {profile(y):.5f}  {newtonian:9.5f}")
    shear = solution.velocity.gradient() + solution.velocity.gradient().T
    viscosity(abs(shear) ** 2 / 2).plot("carreau.png", title="viscosity")
    return solution


if __name__ == "__main__":
    main()
