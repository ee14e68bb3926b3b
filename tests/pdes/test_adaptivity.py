"""Estimates of the error, and meshes that follow them."""

import attrs
import numpy as np
import pytest
import shapely
import sympy
from flows import LID, SMOOTH, family, last, ring, table, walls, x, y

import wgfem
from wgfem import (
    Darcy,
    Dirichlet,
    NavierStokesPseudostress,
    Periodic,
    Pressure,
    ProblemError,
    Slip,
    Stokes,
    Traction,
    Velocity,
    WgfemWarning,
    meshes,
)
from wgfem.forms import Diffusion, Load
from wgfem.spaces import HybridSpace


@pytest.mark.parametrize(
    ("name", "n", "degree"),
    [
        (name, 4, k)
        for name in ("triangles", "rectangles", "hexagons", "nonconvex", "voronoi")
        for k in range(4)
    ]
    + [
        pytest.param(name, 2, k, marks=[pytest.mark.slow] * (k > 1))
        for name in ("tetrahedra", "boxes", "prisms", "voronoi3d")
        for k in range(4)
    ],
)
def test_the_estimate_is_within_a_factor_of_2(name, n, degree):
    exact = SMOOTH[family(name, n).dim]
    problem = NavierStokesPseudostress.manufactured(family(name, n), exact, degree=degree, viscosity=0.05)
    solution = problem.solve()
    found = problem.estimate(solution)
    assert (
        0.5
        < found.relative
        * solution.velocity.norm()
        / solution.errors({"velocity": exact.velocity})["velocity"]
        < 2
    )
    assert np.linalg.norm(found.cells) == pytest.approx(found.relative)


def test_the_better_solution_gives_the_error_of_a_torque():
    problem = Stokes(ring(2, 12), boundary={"inner": Velocity((-y, x)), "outer": walls(2)})
    solution = problem.solve()
    error = problem.estimate(solution).better.torque("inner") - solution.torque("inner")
    assert error == pytest.approx(-16 * np.pi / 3 - solution.torque("inner"), rel=0.2)


@pytest.mark.parametrize(
    ("name", "gap", "degree"), [("rectangles", 1e-2, 0), ("hexagons", 1e-3, 1), ("voronoi", 1e-3, 1)]
)
def test_a_thin_film_does_not_look_right_where_it_is_wrong(name, gap, degree):
    square = meshes.voronoi(80) if name == "voronoi" else getattr(meshes, name)((20, 4))
    boundary = {"bottom": Velocity((1, 0)), "top": walls(2), "*": Traction(0)}
    problem = Stokes(square.mapped(lambda x, y: (x, y * gap * (2 - x))), degree=degree, boundary=boundary)
    solution = problem.solve()
    found, load = problem.estimate(solution), solution.force("top")[1]
    error = 6 / gap**2 * (np.log(2) - 2 / 3) - load
    assert error > 0.1 * load
    assert found.better.force("top")[1] - load == pytest.approx(error, rel=0.3)
    assert found.relative > 0.03


@pytest.mark.parametrize("degree", [1, 3])
def test_a_well_in_coarse_cells_does_not_look_right(degree):
    domain = shapely.Point(0, 0).buffer(500, 32) - shapely.Point(0, 0).buffer(0.15, 4)
    mesh = meshes.voronoi(200, domain=domain).with_boundary("well", lambda x, y: np.hypot(x, y) < 1)
    problem = Darcy(mesh, degree=degree, boundary={"well": Pressure(-1), "*": Pressure(0)})
    solution = problem.solve()
    found, thiem = problem.estimate(solution), 2 * np.pi / np.log(500 / 0.15)
    assert solution.flux("well") < 0.6 * thiem
    assert found.better.flux("well") == pytest.approx(thiem, rel=0.05)
    assert found.relative > 0.3


def test_a_coarse_flat_plate_does_not_look_right():
    mesh = meshes.rectangles((9, 6), ((-0.5, 1), (0, 1))).mapped(
        lambda x, y: (x * abs(x), np.sinh(3 * y) / np.sinh(3))
    )
    for name, low, high in [("ahead", -1, 0), ("plate", 0, 1), ("aft", 0.25, 1)]:
        mesh = mesh.with_boundary(name, lambda x, y, low=low, high=high: (y < 1e-12) & (low < x) & (x < high))
    boundary = {"left": Velocity((1, 0)), "ahead": Slip(), "plate": walls(2), "*": Traction(0)}
    problem = NavierStokesPseudostress(mesh, viscosity=1e-4, boundary=boundary)
    solution = problem.solve()
    drag, better = (flow.force("aft")[0] * 100 for flow in (solution, problem.estimate(solution).better))
    assert abs(better - drag) > abs(drag - 0.33206) / 3


class Fixed(wgfem.Problem):
    """It has an __init__ of its own, and spaces that ignore `degree`."""

    def __init__(self, mesh, source):
        self.source = source
        super().__init__(mesh, boundary=Dirichlet(0))

    def spaces(self):
        return {"u": HybridSpace(2, 1)}

    def forms(self):
        return [Diffusion(), Load(self.source)]


def test_any_problem_has_an_estimate():
    exact = sympy.sin(sympy.pi * x) * sympy.sin(sympy.pi * y)
    problem = Fixed(family("hexagons", 4), 2 * sympy.pi**2 * exact)
    solution = problem.solve()
    assert 0.5 < problem.estimate(solution).relative / (2 * solution.errors({"u": exact})["u"]) < 2
    assert last(problem.adapt(tol=1e-3)).errors({"u": exact})["u"] < 1e-3


def test_the_estimate_of_a_step_says_what_it_covers():
    problem = NavierStokesPseudostress.manufactured(family("hexagons", 4), SMOOTH[2])
    step = last(problem.evolve(10, 30))  # so long that the step forgets its start
    found = problem.estimate(step)
    assert "this one step" in repr(found)
    assert 0.5 < found.relative * step.velocity.norm() / step.errors(SMOOTH[2])["velocity"] < 2
    with pytest.raises(ProblemError, match="mesh, fields or degree differ"):
        attrs.evolve(problem, degree=2).estimate(step)


def corner_flow():
    """Stokes flow round a re-entrant corner of 270°, from the stream function r^(1 + λ) f(θ)."""
    power, wide = 0.5444837367824639, 1.5 * np.pi
    r, angle = sympy.sqrt(x**2 + y**2), sympy.atan2(-x - y, y - x) + 0.75 * sympy.pi
    shape = sum(
        sign * (sympy.sin(a * angle) * np.cos(power * wide) / a - sympy.cos(a * angle))
        for sign, a in ((1, 1 + power), (-1, 1 - power))
    )
    stream = r ** (1 + power) * shape
    return stream.diff(y), -stream.diff(x)


@pytest.mark.parametrize(("degree", "tol"), [(1, 1e-4), pytest.param(2, 3e-6, marks=pytest.mark.slow)])
def test_the_optimal_rate_returns_at_a_corner(degree, tol):
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
    mesh, exact = meshes.PolygonMesh(points, [[0, 1, 2, 3], [0, 3, 4, 5], [0, 5, 6, 7]]), corner_flow()
    flows = list(Stokes(mesh, degree=degree, boundary=Velocity(exact)).adapt(tol))[-6:]
    errors = [flow.errors({"velocity": exact})["velocity"] / flow.velocity.norm() for flow in flows]
    slope = np.polyfit(np.log([flow.n_unknowns for flow in flows]), np.log(errors), 1)[0]
    assert slope < -0.9 * (degree + 2) / 2
    assert errors[-1] < 2 * tol


@pytest.mark.slow
def test_ficheras_corner_beats_uniform_refinement():
    cube = meshes.boxes(2, ((-1, 1),) * 3)
    kept = [cell for cell, centre in zip(cube.cells, cube.cell_centroids) if (centre < 0).any()]
    mesh, exact = meshes.PolyhedronMesh(cube.points, kept), (x**2 + y**2 + sympy.Symbol("z") ** 2) ** 0.25
    source = -wgfem.symbolic.laplacian(exact)
    uniform = Darcy(mesh.refined().refined().refined(), source=source, boundary=Pressure(exact)).solve()
    with pytest.warns(WgfemWarning, match="max_cells"):
        rocks = list(
            Darcy(mesh, source=source, boundary=Pressure(exact)).adapt(1e-9, uniform.mesh.n_cells // 2)
        )
    *errors, plain = (rock.errors({"pressure": exact})["pressure"] for rock in (*rocks[-5:], uniform))
    slope = np.polyfit(np.log([rock.n_unknowns for rock in rocks[-5:]]), np.log(errors), 1)[0]
    assert slope < -0.9  # -1 is optimal, and uniform refinement has -2/3
    assert errors[-1] < plain


@pytest.mark.slow
def test_the_cavity_from_4_x_4_cells():
    flow = last(
        NavierStokesPseudostress(meshes.rectangles(4), degree=3, viscosity=1e-3, boundary=LID).adapt(1e-5)
    )
    for axis, name in enumerate("uv"):
        rows = table(f"problems/reference/botella_peyret1998_{name}.csv")[1:-1]
        points = [(float(row.get("x", 0.5)), float(row.get("y", 0.5))) for row in rows]
        wanted = [float(list(row.values())[1]) for row in rows]
        np.testing.assert_allclose(flow.velocity(points)[:, axis], wanted, rtol=0, atol=1e-5)
    corners = (
        np.hypot(0.5 - abs(flow.mesh.cell_centroids[:, 0] - 0.5), 1 - flow.mesh.cell_centroids[:, 1]) < 0.05
    )
    assert corners.mean() < 0.5


def test_values_by_cell_and_periodic_sides_follow(capsys):
    """Across layers the flux is that of the harmonic mean."""
    mesh = meshes.rectangles((3, 4))
    permeability = 1.0 + np.floor(4 * mesh.cell_centroids[:, 1])
    boundary = {
        ("left", "right"): Periodic(),
        "bottom": Pressure(1 + sympy.sin(2 * sympy.pi * x + 1)),
        "top": Pressure(0),
    }
    rocks = list(
        Darcy(mesh, permeability=permeability, source=[0 * permeability], boundary=boundary).adapt(
            1e-3, progress=True
        )
    )
    assert len(capsys.readouterr().err.splitlines()) == len(rocks) > 2
    assert rocks[-1].flux("top") == pytest.approx(4 / (1 + 1 / 2 + 1 / 3 + 1 / 4), rel=1e-4)
    assert rocks[-1].error_estimate.relative < 1e-3 < rocks[-2].error_estimate.relative


def test_a_warning_says_why_the_tolerance_is_missed():
    problem = Stokes(meshes.rectangles(3), boundary=LID)
    with pytest.warns(WgfemWarning, match="above tol = 1e-08.*Raise max_cells"):
        assert last(problem.adapt(1e-8, max_cells=60)).mesh.n_cells <= 60
    with pytest.raises(ProblemError, match="tol of adapt is 0"):
        problem.adapt(0)
