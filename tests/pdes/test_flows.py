"""Outflows, forces, porous media and point values, against flows that are known in closed form."""

import numpy as np
import pytest
from flows import LINEAR, cavity, family, inside, values, x, y
from sympy import sin

import wgfem
from wgfem import NavierStokesPseudostress, Slip, Stokes, Traction, Velocity, meshes

CHANNEL = ((0, 2), (0, 1))
CONVECTIONS = pytest.mark.parametrize("convection", ["upwind", "conservative"])


@CONVECTIONS
def test_poiseuille_flow_its_forces_and_its_pressure_level(convection):
    boundary = {"left": Velocity((4 * y * (1 - y), 0)), "right": Traction((-3, 0)), "*": Velocity((0, 0))}
    mesh = meshes.hexagons(3, CHANNEL)
    solution = NavierStokesPseudostress(
        mesh, degree=4, viscosity=0.1, boundary=boundary, convection=convection
    ).solve()
    points = inside(mesh)
    pressure = values(3 + 0.8 * (2 - x), points)
    np.testing.assert_allclose(solution.pressure(points), pressure, atol=1e-9)
    np.testing.assert_allclose(solution.pressure_unprojected(points), pressure, atol=1e-9)
    np.testing.assert_allclose(solution.vorticity(points), values(8 * y - 4, points), atol=1e-8)
    np.testing.assert_allclose(
        solution.stream_function(points), values(2 * y**2 - 4 * y**3 / 3, points), atol=1e-9
    )
    stress = [[-((4 * y * (1 - y)) ** 2) - 3 - 0.8 * (2 - x), 0.4 - 0.8 * y], [0, -3 - 0.8 * (2 - x)]]
    np.testing.assert_allclose(solution.pseudostress(points), values(stress, points), atol=1e-9)
    forces = {
        "top": (0.8, 7.6),
        "bottom": (0.8, -7.6),
        "left": (-4.6, 0),
        "right": (3, 0),
        ("top", "bottom"): (1.6, 0),
    }
    for name, force in forces.items():
        assert solution.force(name) == pytest.approx(force, abs=1e-9)
    assert (solution.flux("left"), solution.flux("right")) == pytest.approx((-2 / 3, 2 / 3))


@CONVECTIONS
def test_force_on_a_closed_domain_with_throughflow(convection):
    """u = (x, -y) and p = 1/3 - (x² + y²)/2, whose mean is zero; on x = 1 the force is -ν + ∫p."""
    solution = NavierStokesPseudostress(
        family("nonconvex", 2), degree=2, viscosity=0.2, boundary=Velocity((x, -y)), convection=convection
    ).solve()
    assert solution.force("right") == pytest.approx((-0.2 - 1 / 3, 0), abs=1e-9)


@pytest.mark.parametrize("length", [1e2, 1e4])
def test_a_very_long_channel(length):
    boundary = {"left": Velocity((y * (1 - y), 0)), "right": Traction((0, 0)), "*": Velocity((0, 0))}
    mesh = meshes.rectangles((20, 4), ((0, length), (0, 1)))
    solution = NavierStokesPseudostress(mesh, degree=2, boundary=boundary).solve()
    assert solution.pressure([[0, 0.3]]) == pytest.approx(2 * length, rel=1e-7)
    assert solution.flux("right") == pytest.approx(1 / 6, rel=1e-7)


def test_each_closed_piece_has_a_pressure_constant_of_its_own():
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    mesh = meshes.PolygonMesh(
        np.concatenate([np.add(square, (2 * i, 0)) for i in range(3)]), np.arange(12).reshape(3, 4)
    )
    mesh = mesh.with_boundary("open", lambda x, y: x > 5 - 1e-9)
    solution = Stokes(mesh, force=(1, 0), boundary={"open": Traction((-7, 0)), "*": Velocity((0, 0))}).solve()
    assert solution.pressure([[0.75, 0.5], [2.75, 0.5], [4.75, 0.5]]) == pytest.approx([0.25, 0.25, 6.75])


def test_a_small_net_inflow_is_spread_evenly():
    mesh = family("hexagons", 4)
    solution = Stokes(mesh, boundary=Velocity((1 - 0.004 * x, 0))).solve()
    points = inside(mesh)
    np.testing.assert_allclose(solution.velocity(points), values((1 - 0.004 * x, 0), points), atol=1e-10)
    np.testing.assert_allclose(solution.pressure(points), 0, atol=1e-9)


def test_slip_wall_is_a_plane_of_symmetry():
    inflow = {"left": Velocity((1 - y**4, 0)), "right": Traction((0, 0)), "*": Velocity((0, 0))}
    options = {"degree": 2, "viscosity": 0.05}
    whole = NavierStokesPseudostress(meshes.rectangles((4, 6), ((0, 2), (-1, 1))), boundary=inflow, **options)
    half = NavierStokesPseudostress(
        meshes.rectangles((4, 3), CHANNEL), boundary=inflow | {"bottom": Slip()}, **options
    )
    points = inside(half.mesh)
    np.testing.assert_allclose(half.solve().velocity(points), whole.solve().velocity(points), atol=2e-3)


@pytest.mark.parametrize("kind", [Stokes, NavierStokesPseudostress])
def test_brinkman_channel_matches_its_profile(kind):
    """-(ν/φ) u'' + (ν/K) u = 1 between walls."""
    viscosity, porosity, permeability = 0.1, 0.5, 0.005
    mesh = meshes.hexagons((2, 12), CHANNEL)
    boundary = {"left": Traction((2, 0)), "right": Traction((0, 0)), "*": Velocity((0, 0))}
    solution = kind(
        mesh, degree=3, viscosity=viscosity, porosity=porosity, permeability=permeability, boundary=boundary
    ).solve()
    points, decay = inside(mesh), np.sqrt(porosity / permeability)
    profile = permeability / viscosity * (1 - np.cosh(decay * (points[:, 1] - 0.5)) / np.cosh(decay / 2))
    np.testing.assert_allclose(
        solution.velocity(points), np.c_[profile, 0 * profile], atol=1e-4 * profile.max()
    )


def test_viscosity_by_region_array_or_function_gives_two_layer_couette_flow():
    mesh = meshes.triangles(4).with_region("oil", lambda x, y: y > 0.5)
    boundary = {"top": Velocity((1, 0)), "bottom": Velocity((0, 0)), "*": Traction((0, 0))}
    by_cell = np.where(mesh.cell_centroids[:, 1] > 0.5, 3.0, 1.0)
    for viscosity in ({"oil": 3, "*": 1}, by_cell, lambda x, y: 1 + 2 * (y > 0.5)):
        solution = NavierStokesPseudostress(mesh, viscosity=viscosity, boundary=boundary).solve()
        assert solution.velocity([[0.3, 0.5]])[0] == pytest.approx((0.75, 0), abs=1e-10)
        assert solution.velocity.integral("oil") == pytest.approx((0.875 / 2, 0), abs=1e-10)
        assert solution.velocity[0].integral() == pytest.approx(0.625)
        assert solution.force("top")[0] == pytest.approx(-1.5)


def test_stabilisation_by_cell_takes_effect():
    """A square's width across each face is its diameter, so there the default is the paper's, with ρ = 1/(30ν)."""
    mesh = family("rectangles", 3).with_region("upper", lambda x, y: y > 0.5)
    default, same, other = (
        cavity(mesh, 10, stabilisation=rho).solve().velocity(inside(mesh))
        for rho in (None, 1 / 3, {"upper": 10, "*": 1 / 3})
    )
    np.testing.assert_allclose(same, default, atol=1e-12)
    assert np.abs(other - default).max() > 1e-2


def test_data_may_be_numbers_expressions_or_functions():
    mesh = family("hexagons", 3)
    found = [
        Stokes(mesh, force=force, boundary=Velocity(0)).solve().velocity(inside(mesh))
        for force in ((sin(y), 2), lambda x, y: (np.sin(y), 2), (lambda y, x: np.sin(y), 2.0))
    ]
    assert np.abs(found[0]).max() > 1e-3
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=1e-14)


def test_on_a_face_or_vertex_a_field_is_the_mean_of_its_cells():
    solution = cavity(meshes.rectangles(2), degree=0).solve()
    cells = solution.pressure(solution.mesh.cell_centroids)
    on_lid = cells[solution.mesh.cell_centroids[:, 1] > 0.5]
    assert np.ptp(on_lid) > 1e-3
    assert solution.pressure([[0.5, 0.75], [0.5, 1], [0.5, 0.5]]) == pytest.approx(
        [on_lid.mean()] * 2 + [cells.mean()]
    )


@pytest.mark.slow
def test_a_million_points_take_little_memory():
    import tracemalloc

    solution = NavierStokesPseudostress.manufactured(family("voronoi", 30), LINEAR[2], degree=2).solve()
    points = np.random.default_rng(0).uniform(0, 1, (1_000_000, 2))
    tracemalloc.start()
    found = solution.velocity(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found, values(LINEAR[2].velocity, points), atol=1e-9)
    assert peak < 150e6


def test_the_published_scheme_warns_at_degree_0_where_drag_outweighs_viscosity():
    with pytest.warns(wgfem.WgfemWarning, match="Use the default"):
        cavity(family("hexagons", 3), 1, degree=0, permeability=1e-6, convection="conservative").solve()
