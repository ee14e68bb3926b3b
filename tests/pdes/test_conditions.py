"""Open, periodic and leaky boundaries, and conditions of a user's own."""

import warnings

import attrs
import numpy as np
import pytest
import shapely
from flows import family, last, t, walls, x, y, z
from sympy import cos, exp, pi, sin

import wgfem
from wgfem import (
    ConvergenceError,
    Darcy,
    Dirichlet,
    Flux,
    Manufactured,
    ManufacturedFlow,
    NavierStokesPseudostress,
    Outlet,
    Periodic,
    Pressure,
    ProblemError,
    Robin,
    Slip,
    Stokes,
    Traction,
    Velocity,
    WgfemWarning,
    meshes,
)
from wgfem.forms import Diffusion, Load, inner
from wgfem.spaces import HybridSpace

ALONG, ACROSS, DEEP = ("left", "right"), ("bottom", "top"), ("back", "front")


@pytest.mark.parametrize("stress", ["gradient", "newtonian"])
@pytest.mark.parametrize("outlet", [Pressure(2), Outlet(2)], ids=["pressure", "outlet"])
@pytest.mark.parametrize("name", ["voronoi", "prisms"])
def test_poiseuille_flow_stays_exact(name, outlet, stress):
    mesh = family(name, 3)
    turn = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])[: mesh.dim, : mesh.dim]
    mesh = mesh.mapped(lambda *points: turn @ np.array(points))
    boundary = {"left": Pressure(2.12), "right": outlet, ACROSS: walls(mesh.dim), "*": Slip()}
    flow = NavierStokesPseudostress(mesh, viscosity=0.01, stress=stress, boundary=boundary).solve()
    height = 0.8 * y - 0.6 * x
    exact = {
        "velocity": tuple(turn[:, 0] * 6 * height * (1 - height)),
        "pressure": 2.12 - 0.12 * (0.8 * x + 0.6 * y),
    }
    assert max(flow.errors(exact).values()) < 1e-8


@pytest.mark.parametrize("name", ["rectangles", "triangles", "voronoi"])
def test_brinkman_channel_between_two_pressures_at_re_500(name):
    box, viscosity, root = ((0, 5), (0, 1)), 1 / 500, 0.2
    mesh = meshes.voronoi(120, box) if name == "voronoi" else getattr(meshes, name)((20, 6), box)
    drop = 5 * viscosity / root**2 / (1 - 2 * root * np.tanh(0.5 / root))  # for a unit flow rate
    boundary = {"left": Pressure(drop), "right": Pressure(0), "*": walls(2)}
    flow = NavierStokesPseudostress(
        mesh, viscosity=viscosity, permeability=root**2, boundary=boundary
    ).solve()
    assert flow.flux("right") == pytest.approx(1, rel=0.01)


def test_an_outlet_survives_a_vortex_that_blows_a_traction_up():
    def vortex(x, y):
        swirl = 40 * np.exp(-((x - 0.7) ** 2 + (y - 0.5) ** 2) / 0.03)
        return 1 - swirl * (y - 0.5), swirl * (x - 0.7)

    def greatest_energy(outlet):
        boundary = {"left": Velocity((1, 0)), "right": outlet, "*": Slip()}
        problem = NavierStokesPseudostress(family("rectangles", 8), viscosity=1e-4, boundary=boundary)
        energies = []
        try:
            for flow in problem.evolve(0.01, 0.6, initial=vortex):
                energies.append(flow.velocity.norm() ** 2)
                if energies[-1] > 10 * energies[0]:
                    break
        except ConvergenceError:
            return np.inf
        return max(energies) / energies[0]

    assert greatest_energy(Outlet()) < 1.01
    with warnings.catch_warnings(action="ignore"):
        assert greatest_energy(Traction(0)) > 10


def test_a_traction_that_lets_the_flow_in_points_to_pressure():
    def solve(viscosity):
        boundary = {"left": Traction((12 * viscosity, 0)), "right": Traction(0), "*": walls(2)}
        NavierStokesPseudostress(family("rectangles", 4), viscosity=viscosity, boundary=boundary).solve()

    with pytest.warns(WgfemWarning, match="cell Reynolds number.*Use Pressure"):
        solve(0.01)
    with warnings.catch_warnings(action="error"):
        solve(1)


@pytest.mark.parametrize(("fraction", "drag"), [(0.05, 15.56), (0.2, 51.53), (0.5, 532.55)])
def test_drag_on_a_square_array_of_cylinders(fraction, drag):
    """F/(μU) as in Sangani and Acrivos (1982), Int. J. Multiphase Flow 8, 193-206."""
    radius = np.sqrt(fraction / np.pi)
    domain = shapely.box(0, 0, 1, 1) - shapely.Point(0.5, 0.5).buffer(radius, quad_segs=6)
    mesh = meshes.voronoi(
        100, domain=domain, periodic=(True, True), size=lambda x, y: np.hypot(x - 0.5, y - 0.5)
    )
    mesh = mesh.with_boundary("cylinder", lambda x, y: np.hypot(x - 0.5, y - 0.5) < radius + 1e-9)
    mesh = mesh.with_shape("cylinder", meshes.Circle((0.5, 0.5), radius))
    boundary = {ALONG: Periodic(), ACROSS: Periodic(), "cylinder": walls(2)}
    flow = Stokes(mesh, degree=3, force=(1, 0), boundary=boundary).solve()
    assert flow.force("cylinder")[0] == pytest.approx(1 - fraction, rel=1e-9)
    assert 1 / flow.flux("right") == pytest.approx(
        drag, rel=5e-4
    )  # a pressure gradient pushes on the cylinder too


def test_the_taylor_green_vortex_decays_while_it_drifts():
    mesh = meshes.voronoi(40, ((0, 2 * np.pi),) * 2, periodic=(True, True))
    decay, a = exp(-0.2 * t), x - t + 0.5
    exact = {
        "velocity": (1 + sin(a) * cos(y) * decay, -cos(a) * sin(y) * decay),
        "pressure": (cos(2 * a) + cos(2 * y)) * decay**2 / 4,
    }
    problem = NavierStokesPseudostress(
        mesh, degree=3, viscosity=0.1, boundary={ALONG: Periodic(), ACROSS: Periodic()}
    )
    flow = last(problem.evolve(0.05, 1, "bdf3", exact["velocity"]))
    errors = flow.errors(exact)
    assert errors["velocity"] < 2e-3
    assert errors["pressure"] < 1e-2
    assert (flow.velocity - (1, 0)).norm() ** 2 == pytest.approx(2 * np.pi**2 * np.exp(-0.4), rel=2e-4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: meshes.boxes((1, 2, 1)),
        lambda: meshes.tetrahedra(2),
        lambda: meshes.voronoi(30, ((0, 1),) * 3, periodic=(True, False, True)),
    ],
    ids=["one cell across", "tetrahedra", "voronoi"],
)
@pytest.mark.parametrize("solver", [wgfem.solvers.SuperLU(), wgfem.solvers.Multifrontal()], ids=type)
def test_a_periodic_channel_in_3d(make, solver):
    boundary = {ALONG: Periodic(), DEEP: Periodic(), "*": walls(3)}
    flow = NavierStokesPseudostress(make(), viscosity=0.1, force=(0.2, -1, 0.4), boundary=boundary).solve(
        solver
    )
    assert max(flow.errors({"velocity": (y * (1 - y), 0, 2 * y * (1 - y)), "pressure": -y}).values()) < 1e-8
    assert [flow.flux("left"), flow.flux("right")] == pytest.approx([-1 / 6, 1 / 6])


def test_periodic_darcy_flow_has_its_order():
    exact = Manufactured(pressure=sin(2 * pi * x + 1) * cos(2 * pi * y + 2))
    boundary = {ALONG: Periodic, ACROSS: Periodic()}
    problems = [Darcy.manufactured(family("triangles", n), exact, boundary=boundary) for n in (8, 16)]
    assert wgfem.convergence_study(problems).rates["pressure"][0] > 2.75


@attrs.frozen(kw_only=True)
class Heated(Stokes):
    heating: dict

    def spaces(self):
        return super().spaces() | {"heat": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        return [*super().forms(), Diffusion(test="heat")]

    def conditions(self):
        return super().conditions() | {"heat": self.heating}


def test_one_field_may_be_periodic_where_another_is_given():
    options = {"force": (2, 0), "boundary": {ALONG: Periodic(), "*": walls(2)}}
    flow = Heated(
        family("triangles", 3), heating={"left": Dirichlet(1), "right": Dirichlet(3), "*": Flux(0)}, **options
    ).solve()
    assert max(flow.errors({"velocity": (y * (1 - y), 0), "heat": 1 + 2 * x}).values()) < 1e-9
    with pytest.raises(ProblemError, match="'heat' is not"):
        Heated(family("triangles", 3), heating={"left": Dirichlet(1), "*": Flux(0)}, **options).solve()


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        (
            {ALONG: Periodic(), "*": walls(2)},
            r"do not match. The face at \(0, 0\.\d+\) has no like face opposite",
        ),
        ({"left": Periodic(), "*": walls(2)}, "joins two named boundaries"),
        ({"left": Outlet, "*": walls(2)}, "is the class Outlet"),
        ({"left": Robin(1, 0), "*": walls(2)}, "does not suit the field 'velocity'"),
        ({"left": Pressure((1, 0)), "*": walls(2)}, "Pressure on 'left'.*a single number"),
        ({"left": Velocity(None), "*": walls(2)}, "value None"),
    ],
)
def test_mistakes_are_named(boundary, message):
    with pytest.raises(ProblemError, match=message):
        Stokes(family("voronoi", 4), boundary=boundary)


def test_a_steady_flow_that_only_periodic_sides_bound_is_refused():
    with pytest.raises(ProblemError, match="can slide"):
        Stokes(family("rectangles", 2), boundary={ALONG: Periodic(), ACROSS: Periodic()}).solve()


class Conduction(wgfem.Problem):
    def spaces(self):
        return {"u": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        return [Diffusion(2), Load(4)]


@pytest.mark.parametrize("name", ["voronoi", "prisms"])
def test_robin_and_the_flux_through_it(name):
    """u = 5 + 4/3 + 1 - x², which loses all 4 of its heat at x = 1."""
    solution = Conduction(family(name, 3), boundary={"right": Robin(3, 5), "*": Flux(0)}).solve()
    assert solution.errors({"u": 5 + 4 / 3 + 1 - x**2})["u"] < 1e-9
    assert solution.reaction("u", "right") == pytest.approx(-4)


def test_a_leaky_bed_under_an_aquifer():
    rock = Darcy(
        family("hexagons", 3),
        permeability=2,
        boundary={"left": Flux(-1), "right": Robin(0.5, 1), "*": Flux(0)},
    ).solve()
    assert rock.errors({"pressure": 3 + (1 - x) / 2})["pressure"] < 1e-9
    assert [rock.flux("right"), rock.reaction("pressure", "right")] == pytest.approx([1, -1])
    with pytest.raises(ProblemError, match=r"coefficient of the Robin on 'right'.*-1"):
        Darcy(rock.mesh, boundary={"right": Robin(-1, 0), "*": Flux(0)})


class Friction(wgfem.BilinearForm):
    def __init__(self, faces):
        self.faces = faces

    def local(self, u, v, cells):
        return inner(cells.on_boundary(self.faces) * u.trace, v.trace)


@attrs.frozen
class NavierSlip(wgfem.Condition):
    friction: float

    def apply(self, boundary):
        boundary.fix(0, "normal")
        boundary.add(self.friction * Friction(boundary.faces))


@pytest.mark.parametrize("name", ["nonconvex", "boxes"])
def test_a_users_own_condition(name):
    mesh = family(name, 2)
    boundary = {"left": Pressure(2), "right": Pressure(0), ACROSS: NavierSlip(4), "*": Slip()}
    flow = NavierStokesPseudostress(mesh, boundary=boundary).solve()
    assert flow.errors({"velocity": (y * (1 - y) + 0.25, 0, 0)[: mesh.dim]})["velocity"] < 1e-9
    assert flow.force("bottom")[0] == pytest.approx(1)


def test_manufactured_flow_through_periodic_sides_in_3d():
    exact = ManufacturedFlow(velocity=(sin(y + z), cos(2 * pi * x) * z, y**2), pressure=sin(2 * pi * x) * y)
    boundary = {ALONG: Periodic(), "top": Pressure, "*": Velocity}
    problems = [
        NavierStokesPseudostress.manufactured(meshes.boxes((3 * n, n, n)), exact, boundary=boundary)
        for n in (2, 4)
    ]
    assert wgfem.convergence_study(problems).rates["velocity"][0] > 2.7
