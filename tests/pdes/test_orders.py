"""Orders of convergence, and the flows that must be exact."""

import numpy as np
import pytest
from flows import CUBE, KOVASZNAY, LINEAR, SMOOTH, family, inside, t, values, x, y, z
from sympy import cos, exp, pi, sin

import wgfem
from wgfem import ManufacturedFlow, NavierStokesPseudostress, Slip, Stokes, Traction, Velocity, meshes

GAINS = {"velocity": 2, "velocity_l4": 2, "pseudostress": 1, "pseudostress_div": 1, "pressure": 1}


def assert_orders(grids, exact, degree, kind=NavierStokesPseudostress, slack=0.25, **options):
    study = wgfem.convergence_study(
        [kind.manufactured(mesh, exact, degree=degree, **options) for mesh in grids]
    )
    for name, gain in GAINS.items():
        assert study.rates[name][-1] > degree + gain - slack, study


@pytest.mark.parametrize("convection", ["upwind", "conservative"])
@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("name", ["triangles", "hexagons", "nonconvex", "voronoi"])
def test_orders_in_2d(name, degree, convection):
    sizes = {0: (16, 32), 1: (10, 20)}.get(degree, (8, 16))
    assert_orders([family(name, n) for n in sizes], SMOOTH[2], degree, viscosity=0.5, convection=convection)


@pytest.mark.parametrize(
    ("name", "degree", "sizes"),
    [
        ("tetrahedra", 1, (3, 6)),
        ("prisms", 1, (3, 5)),
        ("voronoi3d", 1, (2, 4)),
        *(
            pytest.param(name, degree, sizes, marks=pytest.mark.slow)
            for name in ("tetrahedra", "prisms", "voronoi3d")
            for degree, sizes in ((0, (8, 14)), (1, (4, 8)), (2, (3, 6)))
        ),
    ],
)
def test_orders_in_3d(name, degree, sizes):
    assert_orders([family(name, n) for n in sizes], SMOOTH[3], degree, viscosity=0.5)


@pytest.mark.parametrize("kind", [Stokes, NavierStokesPseudostress])
def test_orders_with_a_traction(kind):
    boundary = {"right": Traction, "top": Traction, "*": Velocity}
    assert_orders([family("hexagons", n) for n in (6, 12)], SMOOTH[2], 1, kind, boundary=boundary)


def test_orders_with_porosity_and_drag():
    grids = [family("nonconvex", n) for n in (6, 12)]
    for convection in ("upwind", "conservative"):
        assert_orders(grids, SMOOTH[2], 1, porosity=0.4, permeability=0.3, convection=convection)


@pytest.mark.parametrize("convection", ["upwind", "conservative"])
@pytest.mark.parametrize("options", [{"viscosity": 1 + x}, {"porosity": lambda x, y: 1 - 0.6 * (x > 0.5)}])
def test_orders_where_coefficients_jump_between_cells(convection, options):
    assert_orders([family("rectangles", n) for n in (8, 16)], SMOOTH[2], 2, convection=convection, **options)


def test_an_exact_flow_with_a_kink():
    exact = ManufacturedFlow(velocity=(abs(y - 0.5) ** 3, 0), pressure=0)
    assert (
        Stokes.manufactured(family("rectangles", 2), exact, degree=2).solve().errors(exact)["velocity"]
        < 1e-10
    )


@pytest.mark.parametrize("convection", ["upwind", "conservative"])
def test_orders_with_slip_on_slanted_walls(convection):
    """Taylor-Green cells have no shear on their sides; here they are turned by 0.4 rad."""
    c, s = np.cos(0.4), np.sin(0.4)
    a, b = pi * (c * x + s * y), pi * (c * y - s * x)
    u, v = sin(a) * cos(b), -cos(a) * sin(b)
    exact = ManufacturedFlow(velocity=(c * u - s * v, s * u + c * v), pressure=cos(a) * b)
    grids = [family("hexagons", n).mapped(lambda x, y: (c * x - s * y, s * x + c * y)) for n in (6, 12)]
    assert_orders(grids, exact, 2, boundary=Slip(), convection=convection)


def test_orders_with_slip_and_traction_in_3d():
    exact = ManufacturedFlow(velocity=(sin(y) * cos(pi * z), x * cos(pi * z), 0), pressure=x * sin(y + z))
    boundary = {("back", "front"): Slip(), "right": Traction, "*": Velocity}
    assert_orders([family("boxes", n) for n in (3, 6)], exact, 1, boundary=boundary)


@pytest.mark.parametrize(("degree", "sizes"), [(2, (2, 3)), pytest.param(1, (6, 10), marks=pytest.mark.slow)])
def test_ethier_steinman_flow(degree, sizes):
    """Ethier and Steinman (1994), IJNMF 19, 369-375: an unsteady solution with no force."""
    a, d, viscosity = pi / 4, pi / 2, 1.0
    velocity = [
        -a * (exp(a * p) * sin(a * q + d * r) + exp(a * r) * cos(a * p + d * q)) * exp(-viscosity * d**2 * t)
        for p, q, r in ((x, y, z), (y, z, x), (z, x, y))
    ]
    exact = ManufacturedFlow(velocity=velocity, pressure=-sum(part**2 for part in velocity) / 2)
    runs = []
    for n in sizes:
        problem = NavierStokesPseudostress(
            family("prisms", n), degree=degree, viscosity=viscosity, boundary=Velocity(velocity)
        )
        *_, last = problem.evolve(0.05 / n**2, 0.05, initial=velocity)
        runs.append(last)
    study = wgfem.convergence_study(runs, exact)
    for name in ("velocity", "pseudostress", "pressure"):
        assert study.rates[name][-1] > degree + GAINS[name] - 0.25, study


def test_square_duct_matches_its_series():
    """-Δw = 1 on the unit square; the flux is 1/12 - (16/π⁵) Σ tanh(nπ/2)/n⁵ over odd n."""
    odd = np.arange(1, 200, 2)
    flux = 1 / 12 - 16 / np.pi**5 * (np.tanh(odd * np.pi / 2) / odd**5).sum()
    centre = 1 / 8 - 4 / np.pi**3 * ((-1.0) ** (odd // 2) / np.cosh(odd * np.pi / 2) / odd**3).sum()
    ends = {"back": Traction((0, 0, 1)), "front": Traction((0, 0, 0)), "*": Velocity((0, 0, 0))}
    solution = NavierStokesPseudostress(meshes.prisms((4, 4, 1), CUBE), degree=2, boundary=ends).solve()
    assert solution.flux("front") == pytest.approx(flux, rel=5e-4)
    assert solution.velocity([[0.5, 0.5, 0.3]])[0] == pytest.approx([0, 0, centre], abs=1e-3 * centre)
    assert solution.force(["left", "right", "bottom", "top"]) == pytest.approx([0, 0, 1], abs=1e-6)


def test_kovasznay_flow_at_degree_9():
    mesh = meshes.rectangles(4, bounds=((-0.5, 1), (-0.5, 1.5)))
    problem = NavierStokesPseudostress(
        mesh, degree=9, viscosity=1 / 40, boundary=Velocity(KOVASZNAY.velocity)
    )
    assert problem.solve().errors(KOVASZNAY)["velocity"] < 1e-8


def l_shaped_cells():
    points = [(i / 2, j / 2) for j in range(3) for i in range(3)]
    return meshes.extrude(meshes.PolygonMesh(points, [[0, 1, 2, 5, 4, 7, 6, 3], [4, 5, 8, 7]]), 2)


def u_shaped_cells():
    points = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]) / 3
    return meshes.PolygonMesh(points, [range(8), [3, 4, 5, 6]])


@pytest.mark.parametrize(("convection", "degree"), [("upwind", 1), ("conservative", 2)])
@pytest.mark.parametrize(
    "make",
    [
        u_shaped_cells,
        l_shaped_cells,
        lambda: family("tetrahedra", 2),
        lambda: family("prisms", 2),
        lambda: family("voronoi3d", 2),
        lambda: family("boxes", 2).mapped(lambda x, y, z: (x + 0.3 * y * z, y - 0.2 * x * z, z)),
        lambda: family("hexagons", 3).mapped(lambda x, y: (x, y / 700)),
    ],
    ids=["U", "L", "tetrahedra", "prisms", "voronoi", "warped", "stretched"],
)
def test_linear_flow_is_exact(make, convection, degree):
    mesh = make()
    exact = LINEAR[mesh.dim]
    solution = NavierStokesPseudostress.manufactured(
        mesh, exact, degree=degree, convection=convection
    ).solve()
    points = inside(mesh)
    np.testing.assert_allclose(solution.velocity(points), values(exact.velocity, points), rtol=0, atol=1e-8)
    errors = solution.errors(exact)
    assert max(errors["velocity"], errors["pressure"]) < 1e-8
    spin = 1.0 if mesh.dim == 2 else [-4.0, -1.0, -2.0]
    np.testing.assert_allclose(solution.vorticity(points) - spin, 0, atol=1e-7)
