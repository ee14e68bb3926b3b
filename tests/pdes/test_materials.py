"""The Newtonian stress, density, torque and wall shear."""

import warnings

import attrs
import numpy as np
import pytest
import sympy
from flows import LID, SMOOTH, family, inside, last, ring, t, walls, x, y, z
from sympy import cos, exp, pi, sin

import wgfem
from wgfem import (
    ManufacturedFlow,
    NavierStokesPseudostress,
    Outlet,
    Pressure,
    ProblemError,
    Slip,
    Stokes,
    Traction,
    Velocity,
    WgfemWarning,
    meshes,
)

TURNING = Velocity(lambda x, y: (-y, x))


def solcx(jump):
    """The flow under the force (0, sin πy cos πx) between slip walls, where ν jumps from 1 at x = 1/2.

    Its stream function is f(x) sin πy, with ν (f'''' - 2π² f'' + π⁴ f) = -π sin πx on either side (Zhong, 1996).
    """
    unknowns = sympy.symbols("a:8")
    sides = []
    for viscosity, (a, b, c, d) in ((1, unknowns[:4]), (jump, unknowns[4:])):
        f = (a + b * x) * exp(pi * x) + (c + d * x) * exp(-pi * x) - sin(pi * x) / (4 * pi**3 * viscosity)
        pressure = (viscosity * (f.diff(x, 3) - pi**2 * f.diff(x)) - cos(pi * x)) / pi  # times cos πy
        shear, normal = viscosity * (f.diff(x, 2) + pi**2 * f), 2 * viscosity * pi * f.diff(x) - pressure
        sides.append((f, f.diff(x), shear, normal, pressure))
    equations = [side[i].subs(x, end) for side, end in zip(sides, (0, 1)) for i in (0, 2)]
    equations += [(left - right).subs(x, sympy.S.Half) for left, right in zip(sides[0][:4], sides[1][:4])]
    matrix, wanted = sympy.linear_eq_to_matrix(equations, unknowns)
    found = dict(zip(unknowns, matrix.evalf(40).LUsolve(wanted.evalf(40))))
    f, slope, pressure = (
        sympy.Piecewise((sides[0][i].subs(found), x < 0.5), (sides[1][i].subs(found), True))
        for i in (0, 1, 4)
    )
    return {"velocity": (pi * f * cos(pi * y), -slope * sin(pi * y)), "pressure": pressure * cos(pi * y)}


@pytest.mark.parametrize("jump", [10**3, 10**6])
def test_orders_on_solcx(jump):
    exact = solcx(jump)
    options = {
        "viscosity": lambda x, y: np.where(x < 0.5, 1, jump),
        "stress": "newtonian",
        "boundary": Slip(),
    }
    for name, degree in (("rectangles", 1), ("triangles", 2)):
        problems = [
            Stokes(family(name, n), degree=degree, force=(0, sin(pi * y) * cos(pi * x)), **options)
            for n in (8, 16)
        ]
        rates = wgfem.convergence_study(problems, exact).rates
        assert rates["velocity"][0] > degree + 1.75
        assert rates["pressure"][0] > degree + 0.75


@pytest.mark.parametrize("stress", ["newtonian", "gradient"])
@pytest.mark.parametrize(("name", "degree", "sizes"), [("hexagons", 2, (6, 12)), ("boxes", 1, (3, 6))])
def test_a_smooth_viscosity_keeps_the_full_order(name, degree, sizes, stress):
    exact = SMOOTH[family(name, 2).dim]
    options = {
        "viscosity": lambda x, y, *_: np.exp(2 * x - y),
        "boundary": {"right": Traction, "top": Outlet, "*": Velocity},
    }
    problems = [
        NavierStokesPseudostress.manufactured(
            family(name, n), exact, degree=degree, stress=stress, density=2, **options
        )
        for n in sizes
    ]
    rates = wgfem.convergence_study(problems).rates
    assert rates["velocity"][0] > degree + 1.7
    assert min(rates[name][0] for name in ("pressure", "pseudostress", "pseudostress_div")) > degree + 0.7


def test_couette_flow_through_a_smooth_viscosity():
    """The shear stress is constant, so u' = 1/ν."""
    velocity = (1 - exp(-3 * y), 0)
    flow = Stokes(
        family("voronoi", 4), degree=3, viscosity=exp(3 * y), stress="newtonian", boundary=Velocity(velocity)
    ).solve()
    assert flow.errors({"velocity": velocity})["velocity"] < 1e-4
    assert flow.force("bottom")[0] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("name", ["rectangles", "voronoi", "prisms"])
@pytest.mark.parametrize("ratio", [10, 1000])
def test_a_stiff_block_turns_with_the_fluid(name, ratio):
    mesh = family(name, 4).with_region("block", lambda x, y, *_: np.hypot(x - 0.5, y - 0.5) < 0.3)
    turning = (-y, x, 0)[: mesh.dim]
    flow = Stokes(
        mesh, viscosity={"block": ratio, "*": 1}, stress="newtonian", boundary=Velocity(turning)
    ).solve()
    assert flow.errors({"velocity": turning})["velocity"] < 1e-9


@pytest.mark.parametrize(("around", "degree", "layers"), [(16, 1, 0), (64, 1, 0), (32, 3, 0), (16, 1, 2)])
def test_fluid_turns_rigidly_inside_a_polygon_of_slip(around, degree, layers):
    mesh = ring(4, around, 0.25, 1, curved=False)
    mesh = meshes.extrude(mesh, layers) if layers else mesh
    boundary = {"inner": Velocity((-y, x, 0)[: mesh.dim]), "*": Slip()}
    flow = NavierStokesPseudostress(mesh, degree=degree, stress="newtonian", boundary=boundary).solve()
    assert flow.velocity([[0.9, 0, 0.3][: mesh.dim]])[0, 1] == pytest.approx(0.9, rel=0.01)
    assert flow.flux("outer") == pytest.approx(0, abs=1e-12)


def test_a_still_fluid_stays_at_rest_inside_a_polygon_of_slip():
    boundary = {"inner": walls(2), "outer": Slip()}
    still = Stokes(
        ring(2, 16, curved=False), viscosity=1e-6, force=(0, -9.81), stress="newtonian", boundary=boundary
    )
    assert still.solve().velocity.norm() < 1e-7


def test_the_corners_of_a_box_stop_the_flow():
    """A cell of Taylor and Green's, which slip walls hold in place."""
    cell = (sin(pi * x) * cos(pi * y), -cos(pi * x) * sin(pi * y))
    force = [2 * pi**2 * part for part in cell]
    flow = Stokes(family("voronoi", 6), degree=2, stress="newtonian", force=force, boundary=Slip()).solve()
    assert flow.errors({"velocity": cell})["velocity"] < 2e-4


def test_a_fluid_that_can_turn_freely_is_refused():
    for curved in (True, False):
        with pytest.raises(ProblemError, match=r"Nothing holds.*turn"):
            Stokes(ring(2, 12, curved=curved), stress="newtonian", boundary=Slip()).solve()


def test_the_default_stress_warns_where_it_matters():
    varying = {"mesh": family("rectangles", 2), "viscosity": 1 + x, "boundary": LID}
    slipping = [
        {"mesh": ring(1, 12, curved=curved), "boundary": {"inner": TURNING, "outer": Slip()}}
        for curved in (0, 1)
    ]
    for options in (varying, *slipping):
        with pytest.warns(WgfemWarning, match='stress="newtonian"') as caught:
            Stokes(**options).solve()
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        Stokes(**varying, stress="gradient").solve()
        Stokes(
            family("voronoi", 3), porosity=0.5 + x / 2, boundary={"top": Velocity((1, 0)), "*": Slip()}
        ).solve()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stress": "newtonian", "degree": 0}, "unstable at degree 0"),
        ({"stress": "Newton"}, "Did you mean 'newtonian'"),
        ({"density": -1}, "density is -1"),
        ({"density": 1 + x}, "cannot vary"),
        ({"viscosity": x - 0.1, "stress": "newtonian"}, "viscosity is -.*at .*positive"),
    ],
)
def test_bad_materials_are_refused(options, message):
    with pytest.raises(ProblemError, match=message):
        Stokes(family("rectangles", 2), boundary=LID, **options).solve()


@pytest.mark.parametrize("convection", ["upwind", "conservative"])
def test_density_multiplies_pressures_and_forces(convection, tmp_path):
    def flow(density):
        boundary = {
            "left": Pressure(3 * density),
            "right": Outlet(density),
            "top": Traction((density, 0)),
            "*": walls(2),
        }
        options = {"force": (0, -1), "convection": convection, "boundary": boundary, "permeability": 0.5}
        return last(
            NavierStokesPseudostress(family("voronoi", 3), density=density, **options).evolve(0.1, 0.2)
        )

    light = flow(1)
    flow(1060).save(tmp_path / "blood.npz")
    heavy, points = wgfem.load(tmp_path / "blood.npz"), inside(light.mesh)
    np.testing.assert_allclose(heavy.velocity(points), light.velocity(points), atol=1e-6)
    for measure in (
        lambda s: s.pressure(points),
        lambda s: s.pseudostress(points),
        lambda s: s.pressure_unprojected(points),
        lambda s: s.force("bottom"),
        lambda s: s.torque("bottom"),
        lambda s: s.wall_shear([[0.4, 0]]),
    ):
        np.testing.assert_allclose(measure(heavy) / 1060, measure(light), atol=1e-5)


def test_a_subclass_keeps_its_own_density():
    @attrs.frozen(kw_only=True)
    class Stratified(Stokes):
        density: object

    flow = Stratified(
        family("rectangles", 2), density=lambda x, y: y, force=(0, -1), boundary=walls(2)
    ).solve()
    assert flow.pressure([[0.3, 0.25]]) == pytest.approx(0.25)


@pytest.mark.parametrize("stress", ["gradient", "newtonian"])
@pytest.mark.parametrize("convection", ["upwind", "conservative"])
def test_couette_torque_and_shear_on_a_turning_cylinder(stress, convection):
    """Between the radii 1 and 2, τ = 8ν/(3 r²)."""
    boundary = {"inner": TURNING, "outer": walls(2)}
    flow = NavierStokesPseudostress(
        ring(6, 36), degree=3, stress=stress, convection=convection, boundary=boundary
    ).solve()
    assert [flow.torque("inner"), flow.torque("outer", about=(5, 1))] == pytest.approx(
        [-16 * np.pi / 3, 16 * np.pi / 3], rel=1e-6
    )
    normals = np.array([[np.cos(a), np.sin(a)] for a in (0, 0.1, 2)])
    np.testing.assert_allclose(flow.wall_shear(normals), -8 / 3 * normals[:, ::-1] * [-1, 1], atol=2e-3)


@pytest.mark.parametrize("stress", ["gradient", "newtonian"])
@pytest.mark.parametrize("name", ["nonconvex", "tetrahedra"])
def test_torque_and_shear_are_exact_on_a_stretching_wall(name, stress):
    mesh = family(name, 2)
    dim = mesh.dim
    velocity = sympy.Matrix([x**2 + y**2, -2 * x * y + 3 * x**2, x * y][:dim])
    exact = ManufacturedFlow(velocity=velocity, pressure=x + y - 1)
    flow = NavierStokesPseudostress.manufactured(mesh, exact, viscosity=0.7, density=2, stress=stress).solve()
    slopes = velocity.jacobian([x, y, z][:dim])
    traction = (1.4 * (slopes + slopes.T) - exact.pressure * sympy.eye(dim))[:, 1].subs(y, 0)
    moment = sympy.Matrix([x - 1, -2, z]).cross(sympy.Matrix([*traction, 0][:3]))
    torque = [float(sympy.integrate(part, (x, 0, 1), (z, 0, 1))) for part in moment]
    assert flow.torque("bottom", about=(1, 2, 0)[:dim]) == pytest.approx(
        torque[2] if dim == 2 else torque, abs=1e-8
    )
    shear = [float(part.subs({x: 0.3, z: 0.6})) * (i != 1) for i, part in enumerate(traction)]
    assert flow.wall_shear([[0.3, 0, 0.6][:dim]])[0] == pytest.approx(shear, abs=1e-8)
    with pytest.raises(wgfem.MeshError, match="not on the boundary"):
        flow.wall_shear([[0.5] * dim])


def test_the_newtonian_stress_in_time():
    exact = ManufacturedFlow(velocity=((1 + t) * y**2, (1 + t) * x * x), pressure=t * x)
    boundary = {"left": Pressure, "right": Outlet, "top": Traction, "*": Velocity}
    problem = NavierStokesPseudostress.manufactured(
        family("hexagons", 3), exact, stress="newtonian", density=5, boundary=boundary
    )
    assert (
        max(
            last(problem.evolve(0.1, 0.2, solver=wgfem.solvers.Newton())).errors(exact)[n]
            for n in ("velocity", "pressure")
        )
        < 1e-9
    )
