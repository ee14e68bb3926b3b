"""Flows that the spaces hold come out exactly, and forces that a pressure balances move nothing."""

import attrs
import numpy as np
import pytest
import sympy
from flows import SMOOTH, family, inside, last, script, t, values, walls, x, y, z
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from sympy import cos, exp, sin

import wgfem
from wgfem import (
    Dirichlet,
    Flux,
    ManufacturedFlow,
    NavierStokesPseudostress,
    Outlet,
    Pressure,
    Slip,
    Stokes,
    Traction,
    Velocity,
    meshes,
)
from wgfem.forms import Diffusion, inner
from wgfem.spaces import HybridSpace
from wgfem.symbolic import grad

pytestmark = pytest.mark.filterwarnings("ignore:Most of the flow enters")
SMALL = {"triangles": 3, "rectangles": 3, "hexagons": 3, "nonconvex": 2, "voronoi": 3}
SOLID = {"tetrahedra": 1, "boxes": 2, "prisms": 2, "voronoi3d": 2}
CHANNEL = ((0, 0.02), (0, 0.004))


@pytest.mark.parametrize(
    ("make", "reynolds"),
    [
        (lambda: meshes.voronoi(120, CHANNEL), 100),
        (lambda: meshes.rectangles((20, 6), CHANNEL), 500),
        (lambda: meshes.triangles((20, 6), CHANNEL), 100),
    ],
    ids=["voronoi", "rectangles", "triangles"],
)
def test_poiseuille_flow_by_a_pressure_drop(make, reynolds):
    (_, length), (_, height), viscosity = *CHANNEL, 3.3e-6
    speed = reynolds * viscosity / height
    push = Traction((12 * viscosity * speed * length / height**2, 0))
    boundary = {"left": push, "right": Traction((0, 0)), "*": walls(2)}
    flow = NavierStokesPseudostress(make(), viscosity=viscosity, boundary=boundary).solve()
    assert flow.flux("right") == pytest.approx(speed * height, rel=1e-7)
    assert flow.force("bottom")[0] == pytest.approx(6 * viscosity * speed * length / height, rel=1e-7)


@pytest.mark.parametrize("name", [*SMALL, *SOLID])
def test_rigid_rotation_with_no_force(name):
    mesh = family(name, (SMALL | SOLID)[name])
    velocity = (0.4 - y, x - 0.3, 0)[: mesh.dim]
    exact = ManufacturedFlow(velocity=velocity, pressure=((x - 0.3) ** 2 + (y - 0.4) ** 2) / 2)
    flow = NavierStokesPseudostress(mesh, viscosity=1e-3, boundary=Velocity(velocity)).solve()
    assert flow.errors(exact)["velocity"] < 1e-9


@settings(max_examples=30)
@given(
    name=st.sampled_from([*SMALL, *SOLID]),
    degree=st.integers(0, 2),
    reynolds=st.sampled_from([0.01, 1, 30, 1000]),
    kinds=st.lists(st.sampled_from([Velocity, Traction, Pressure, Outlet]), min_size=3, max_size=3),
    stress=st.sampled_from(["gradient", "newtonian"]),
    permeability=st.sampled_from([None, 1e-3]),
    seed=st.integers(0, 1000),
)
def test_any_polynomial_flow_is_exact(name, degree, reynolds, kinds, stress, permeability, seed):
    """The velocity has degree k + 1, and the pressure k + 3. From rest, a fast flow might end at another solution."""
    rng, mesh = np.random.default_rng(seed), family(name, (SMALL | SOLID)[name])
    dim, degree = mesh.dim, min(degree, 4 - mesh.dim)
    axes = sympy.Matrix([x, y, z][:dim])
    turn = Rotation.from_rotvec(rng.normal(size=3) * ([0, 0, 1] if dim == 2 else 1)).as_matrix()[:dim, :dim]
    mesh = mesh.mapped(lambda *points: turn @ np.array(points))

    def ridge(power):
        """A direction, and a power of the coordinate along it."""
        direction = sympy.Matrix([sympy.Rational(int(n), 4) for n in rng.choice([-3, -2, -1, 1, 2, 3], dim)])
        return direction, (direction.dot(axes) + sympy.Rational(1, 3)) ** power

    velocity = sympy.zeros(dim, 1)
    for direction, profile in (ridge(degree + 1), ridge(degree + 1), ridge(1)):
        velocity += profile * (
            sympy.Matrix([direction[1], -direction[0]]) if dim == 2 else direction.cross(ridge(0)[0])
        )
    exact = ManufacturedFlow(velocity=velocity, pressure=ridge(degree + 3)[1] + ridge(1)[1])
    problem = NavierStokesPseudostress.manufactured(
        mesh,
        exact,
        degree=degree,
        viscosity=1 / reynolds,
        stress=stress if degree else "gradient",
        permeability=permeability,
        density=3,
        boundary={**dict(zip(["left", "right", "top"], kinds)), "*": Velocity},
    )
    flow, points = problem.solve(initial=velocity if reynolds > 1 else None), inside(mesh)
    np.testing.assert_allclose(flow.velocity(points), values(exact.velocity, points), rtol=0, atol=1e-7)


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("name", ["triangles", "nonconvex", "voronoi", "tetrahedra", "voronoi3d"])
def test_a_gradient_of_degree_k_plus_2_moves_nothing(name, degree):
    mesh = family(name, (SMALL | SOLID)[name])
    potential = (x - 0.7 * y + 0.4 * z * (mesh.dim - 2)) ** (degree + 3) + x * y ** (degree + 2)
    still = Stokes(
        mesh, degree=degree, viscosity=1e-6, force=grad(potential, mesh.dim), boundary=walls(mesh.dim)
    )
    assert still.solve().velocity.norm() < 1e-8


@pytest.mark.parametrize("name", ["triangles", "voronoi"])
def test_a_smooth_gradient_moves_10000_times_less_than_in_the_published_scheme(name):
    options = {"viscosity": 1.0, "force": grad(sin(3 * x) * exp(y) + cos(2 * y)), "boundary": walls(2)}
    robust, published = (
        NavierStokesPseudostress(family(name, 12), convection=convection, **options).solve().velocity.norm()
        for convection in ("upwind", "conservative")
    )
    assert robust < 1e-4 * published


def test_a_stratified_tank_stays_at_rest():
    tank = NavierStokesPseudostress(
        meshes.voronoi(150), viscosity=1e-6, force=lambda x, y: (0, -9.81 * (1 - 2e-3 * y)), boundary=walls(2)
    )
    assert tank.solve().velocity.norm() < 1e-9


def test_gravity_does_not_hide_a_slow_flow_from_the_solver():
    lid = {"top": Velocity((1e-4, 0)), "*": walls(2)}
    light, heavy = (
        NavierStokesPseudostress(family("voronoi", 6), viscosity=1e-6, force=force, boundary=lid).solve()
        for force in (None, (0, -9.81))
    )
    assert (heavy.velocity - light.velocity).norm() < 1e-5 * light.velocity.norm()


def test_the_error_of_stokes_flow_does_not_grow_as_viscosity_falls():
    exact = ManufacturedFlow(velocity=SMOOTH[2].velocity, pressure=x**4 - y**3 * x)
    thick, thin = (
        Stokes.manufactured(family("voronoi", 5), exact, viscosity=nu).solve().errors(exact)["velocity"]
        for nu in (1, 1e-7)
    )
    assert thin == pytest.approx(thick, rel=1e-3)


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("name", ["triangles", "hexagons", "nonconvex"])
def test_the_order_holds_where_drag_outweighs_viscosity(name, degree):
    problems = [
        Stokes.manufactured(family(name, n), SMOOTH[2], degree=degree, viscosity=1e-8, permeability=1e-8)
        for n in (8, 16)
    ]
    assert wgfem.convergence_study(problems).rates["velocity"][0] > degree + 1.75


@pytest.mark.parametrize(
    ("name", "sizes", "degree"), [("hexagons", (8, 16), 0), ("hexagons", (8, 16), 1), ("boxes", (3, 6), 1)]
)
def test_the_order_holds_where_the_time_step_outweighs_viscosity(name, sizes, degree):
    smooth = SMOOTH[family(name, 2).dim]
    exact = ManufacturedFlow(velocity=(1 + t) * smooth.velocity, pressure=smooth.pressure)
    runs = [
        last(Stokes.manufactured(family(name, n), exact, degree=degree, viscosity=1e-8).evolve(1, 1))
        for n in sizes
    ]
    assert wgfem.convergence_study(runs, exact).rates["velocity"][0] > degree + 1.75


class Buoyancy(wgfem.BilinearForm):
    trial, test = "temperature", "velocity"

    def local(self, temperature, v, cells):
        return -inner(temperature.value, v.value[1])


@attrs.frozen(kw_only=True)
class Layered(Stokes):
    def spaces(self):
        return super().spaces() | {"temperature": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        heating = wgfem.forms.Load(-2, test="temperature")
        return [*super().forms(), Buoyancy(), Diffusion(test="temperature"), heating]

    def conditions(self):
        return super().conditions() | {"temperature": Dirichlet(y**2)}


def test_a_users_buoyancy_stirs_nothing():
    assert Layered(family("voronoi", 5), viscosity=1e-6, boundary=walls(2)).solve().velocity.norm() < 1e-8


def test_the_nusselt_number_does_not_depend_on_the_zero_of_temperature():
    module = script("heated_cavity")
    problem = module.heated_cavity(1e4, n=6, degree=1)
    warmer = attrs.evolve(
        problem, heating={"left": Dirichlet(300.5), "right": Dirichlet(299.5), "*": Flux(0)}
    )
    assert module.nusselt(warmer.solve()) == pytest.approx(module.nusselt(problem.solve()), rel=1e-7)


def shaken(mesh):
    shift = np.random.default_rng(0).uniform(-0.01, 0.01, len(mesh.points))
    return mesh.mapped(lambda x, y: (x + shift * (abs(x - 0.5) < 0.499), y))


@pytest.mark.parametrize(
    "name", ["rectangles", "shaken rectangles", "shaken triangles", "hexagons", "voronoi"]
)
def test_slider_bearing(name):
    """Its load, by Reynolds's equation."""
    gap, kind = 1e-3, name.split()[-1]
    square = meshes.voronoi(80) if kind == "voronoi" else getattr(meshes, kind)((20, 4))
    mesh = (shaken(square) if "shaken" in name else square).mapped(lambda x, y: (x, y * gap * (2 - x)))
    flow = Stokes(
        mesh, degree=2, boundary={"bottom": Velocity((1, 0)), "top": walls(2), "*": Traction(0)}
    ).solve()
    assert flow.force("top")[1] == pytest.approx(6 / gap**2 * (np.log(2) - 2 / 3), rel=0.01)


def test_flat_plate_at_re_1e5():
    """Blasius's drag on 0.25 < x < 1."""
    mesh = meshes.rectangles((18, 12), ((-0.5, 1), (0, 1)))
    mesh = mesh.mapped(lambda x, y: (x * abs(x), 100 / 1e5**0.5 * np.sinh(5 * y) / np.sinh(5)))
    for name, low, high in [("ahead", -1, 0), ("plate", 0, 1), ("aft", 0.25, 1)]:
        mesh = mesh.with_boundary(name, lambda x, y, low=low, high=high: (y < 1e-12) & (low < x) & (x < high))
    boundary = {"left": Velocity((1, 0)), "ahead": Slip(), "plate": walls(2), "*": Traction(0)}
    flow = NavierStokesPseudostress(mesh, viscosity=1e-5, boundary=boundary).solve()
    assert flow.force("aft")[0] * 1e5**0.5 == pytest.approx(0.33206, rel=0.06)


@pytest.mark.parametrize("ratio", [1e-4, 1e-10, 1e-16])
@pytest.mark.parametrize("name", ["triangles", "voronoi", "prisms"])
def test_brinkman_channel_down_to_darcys_limit(name, ratio):
    """Its flow rate is 1 - 2 √K of the plug's."""
    mesh = family(name, 3)
    permeability = ratio * mesh.h**2
    boundary = {
        "left": Pressure(1 / permeability),
        "right": Pressure(0),
        ("top", "bottom"): walls(mesh.dim),
        "*": Slip(),
    }
    flow = NavierStokesPseudostress(mesh, permeability=permeability, boundary=boundary).solve()
    assert flow.flux("right") == pytest.approx(
        1 - 2 * permeability**0.5, abs=max(0.5 * permeability**0.5, 1e-5)
    )


@pytest.mark.parametrize("name", ["rectangles", "boxes"])
def test_a_nearly_solid_block_is_a_wall(name):
    mesh = family(name, 3)
    mesh = mesh.with_region("block", lambda x, y, *_: y < 1 / 3)
    boundary = {"left": Pressure(1), "right": Pressure(0), ("top", "bottom"): walls(mesh.dim), "*": Slip()}
    flow = Stokes(mesh, permeability={"block": 1e-16 * mesh.h**2, "*": None}, boundary=boundary).solve()
    assert flow.flux("right") == pytest.approx((2 / 3) ** 3 / 12, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "n", "tolerance"), [("voronoi", 16, 0.05), ("rectangles", 32, 1e-3), ("triangles", 8, 0.01)]
)
def test_darcy_flow_with_an_anisotropy_of_1e8(name, n, tolerance):
    boundary = {("top", "bottom"): Pressure(0), "*": Flux(0)}
    source = 1e-8 * sympy.pi**2 * sin(sympy.pi * y)
    rock = wgfem.Darcy(family(name, n), permeability=np.diag([1, 1e-8]), source=source, boundary=boundary)
    assert rock.solve().pressure([[0.51, 0.5]]) == pytest.approx(1, abs=tolerance)


@pytest.mark.filterwarnings("error::wgfem.WgfemWarning")
def test_where_rounding_ends_it_the_message_says_so():
    """Whether that is a warning or an error depends on the digits that are left, and so on the machine."""
    boundary = {("top", "bottom"): Pressure(0), "*": Flux(0)}
    rock = wgfem.Darcy(
        family("voronoi", 8), permeability=np.diag([1, 5e-13]), source=5e-13, boundary=boundary
    )
    with pytest.raises((wgfem.ConvergenceError, wgfem.WgfemWarning), match="rounding") as caught:
        rock.solve()
    assert "conditions" not in str(caught.value)


def vortex(x, y, t=0.0):
    return np.sin(x) * np.cos(y) * np.exp(-0.02 * t), -np.cos(x) * np.sin(y) * np.exp(-0.02 * t)


@pytest.mark.parametrize("dt", [1e-3, 1e-9])
@pytest.mark.parametrize("start", ["another mesh", "another degree", "with a divergence"])
def test_the_first_steps_pressure_is_right_however_small_the_step(start, dt):
    def problem(seed, degree=1):
        mesh = meshes.voronoi(100, ((0, np.pi), (0, np.pi)), seed=seed)
        return NavierStokesPseudostress(mesh, degree=degree, viscosity=0.01, boundary=Slip())

    if start == "with a divergence":  # a gradient is added, which the start must lose
        initial = lambda x, y: np.add(vortex(x, y), (np.sin(x), 0 * y))  # noqa: E731
    else:
        initial = last((problem(1) if "mesh" in start else problem(0, 2)).evolve(0.05, 0.1, initial=vortex))
    begin = getattr(initial, "time", 0)
    for flow in problem(0).evolve(dt, begin + 2 * dt, initial=initial):
        exact = (cos(2 * x) + cos(2 * y)) / 4 * np.exp(-0.04 * flow.time)
        assert flow.errors({"pressure": exact})["pressure"] < 0.03 * np.pi / 4


@pytest.mark.parametrize("name", ["triangles", "nonconvex", "prisms"])
def test_convection_feeds_in_no_energy(name):
    mesh = family(name, 2).mapped(lambda x, y, *rest: (x, y / 20, *rest))
    assembler = wgfem.forms.Assembler(mesh, {"velocity": wgfem.spaces.FullSpace(2, rank=1)})
    for seed in range(5):
        state = np.random.default_rng(seed).normal(size=assembler.size)
        state[assembler.unknowns("velocity", "trace")[mesh.boundary_faces]] = 0
        assert state @ assembler.vector([wgfem.forms.Upwind()], state) > 0


@pytest.mark.parametrize("name", ["hexagons", "boxes"])
def test_the_top_modes_stay_out_of_the_factorisation(name):
    mesh, sizes = family(name, 3), []

    class Spy(wgfem.solvers.SuperLU):
        def factor(self, matrix):
            sizes.append(matrix.tocsr().shape[0])
            return super().factor(matrix)

    NavierStokesPseudostress(
        mesh, boundary={"top": Velocity(np.eye(mesh.dim)[0]), "*": walls(mesh.dim)}
    ).solve(Spy())
    assert set(sizes) == {(mesh.n_faces - len(mesh.boundary_faces)) * mesh.dim**2}


def test_continuation_goes_round_folds():
    lid = {"top": Velocity((1, 0)), "*": walls(2)}
    flow = NavierStokesPseudostress(meshes.rectangles(12), degree=0, viscosity=1 / 3000, boundary=lid).solve()
    assert flow.history[-1].update < 1e-10
    assert flow.history[-1].strength == 1
