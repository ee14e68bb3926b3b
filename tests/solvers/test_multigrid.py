"""The multigrid gives what the direct solvers give, in few steps, on every kind of problem."""

import numpy as np
import pytest
import sympy as sp
from flows import ring

import wgfem
from wgfem import (
    ConvergenceError,
    Darcy,
    Dirichlet,
    NavierStokesPseudostress,
    Outlet,
    Periodic,
    Pressure,
    ProblemError,
    Slip,
    Stokes,
    Transport,
    Velocity,
    meshes,
    solvers,
)
from wgfem.solvers.linear.multigrid import coarsening, iteration
from wgfem.solvers.linear.multigrid import solver as multigrid
from wgfem.systems import memory

DIRECT = solvers.Multifrontal()


@pytest.fixture(autouse=True)
def many_levels(monkeypatch):
    monkeypatch.setattr(coarsening, "_COARSEST", 150)


def cavity(mesh, kind=NavierStokesPseudostress, viscosity=0.02, **options):
    lid = Velocity(np.eye(mesh.dim)[0])
    return kind(mesh, viscosity=viscosity, boundary={"top": lid, "*": Velocity(0)}, **options)


def channel(mesh, ends, **options):
    return NavierStokesPseudostress(mesh, viscosity=0.1, boundary={**ends, "*": Velocity(0)}, **options)


PROBLEMS = {
    "polygons": lambda: cavity(meshes.voronoi(200)),
    "degree 0": lambda: cavity(meshes.hexagons(12), degree=0),
    "degree 3": lambda: cavity(meshes.triangles(6), degree=3),
    "published scheme": lambda: cavity(meshes.rectangles(12), convection="conservative", viscosity=0.1),
    "boxes": lambda: cavity(meshes.boxes(5)),
    "tetrahedra": lambda: cavity(meshes.tetrahedra(3), Stokes),
    "true stress": lambda: cavity(meshes.rectangles(12), Stokes, lambda x, y: 1 + 9 * x, stress="newtonian"),
    "open ends": lambda: channel(meshes.voronoi(150), {"left": Pressure(1), "right": Outlet()}),
    "periodic": lambda: channel(
        meshes.rectangles(12),
        {("left", "right"): Periodic()},
        force=lambda x, y: (1 + 0 * x, x * (1 - x)),
    ),
    "curved slip": lambda: Stokes(
        ring(4, 32),
        stress="newtonian",
        boundary={"inner": Velocity(lambda x, y: (-y, x * y)), "outer": Slip()},
    ),
    "darcy": lambda: Darcy(
        meshes.boxes(5),
        permeability=lambda x, y, z: 1 + 99 * (x > 0.4),
        boundary={"left": Pressure(1), "top": Pressure(0), "*": wgfem.Flux(0)},
    ),
    "transport": lambda: Transport(
        meshes.hexagons(14), wind=(1, 0.5), diffusivity=0.01, source=1, boundary={"*": Dirichlet(0)}
    ),
}


def same(one, other):
    for name, values in other.record.unknowns.items():
        assert one.record.unknowns[name] == pytest.approx(values, abs=1e-7 * np.abs(values).max() + 1e-12), (
            name
        )


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_agrees_with_a_direct_solver(name):
    problem = PROBLEMS[name]()
    found = problem.solve(solvers.Multigrid())
    assert 0 < max(step.linear_iterations for step in found.history) < 30
    same(found, problem.solve(DIRECT))


def test_steps_in_time_and_other_nonlinear_solvers():
    problem = cavity(meshes.hexagons(10))
    found, direct = (
        list(problem.evolve(dt=0.1, t_end=0.3, solver=solvers.Newton(linear=linear)))[-1]
        for linear in (solvers.Multigrid(), DIRECT)
    )
    assert found.history[0].linear_iterations
    same(found, direct)


def test_it_is_exact_for_a_polynomial_flow_in_single_precision(monkeypatch):
    monkeypatch.setattr(multigrid, "_SINGLE", 0)
    monkeypatch.setattr("wgfem.solvers.nonlinear.anderson._LONG", 0)
    x, y, z = sp.symbols("x y z")
    exact = wgfem.ManufacturedFlow(velocity=(y * z, x * x, x - y), pressure=x * y - sp.Rational(1, 4))
    solution = NavierStokesPseudostress.manufactured(meshes.boxes(3), exact).solve(solvers.Multigrid())
    assert solution.errors(exact)["velocity"] < 1e-9


@pytest.mark.parametrize("length", [1e-6, 1e4])
def test_single_precision_holds_in_any_units(monkeypatch, length):
    monkeypatch.setattr(multigrid, "_SINGLE", 0)
    monkeypatch.setattr("wgfem.solvers.nonlinear.anderson._LONG", 0)
    mesh = meshes.boxes(5).mapped(lambda x, y, z: (length * x * (1 + x) / 2, length * y, length * z))
    lid = {"top": Velocity((5e-5 / length, 0, 0)), "*": Velocity(0)}
    water = NavierStokesPseudostress(mesh, viscosity=1e-6, density=1000, boundary=lid)
    found = water.solve(solvers.Multigrid())
    assert found.history[-1].linear_iterations
    assert found.force("top") == pytest.approx(water.solve(DIRECT).force("top"), rel=1e-7, abs=1e-14)


def test_a_film_that_is_too_thin_for_single_precision_gets_double(monkeypatch):
    monkeypatch.setattr(multigrid, "_SINGLE", 0)
    gap = 1e-3
    mesh = meshes.boxes(6, ((0, 1), (0, gap), (0, 1)))
    boundary = {"left": Pressure(1), "right": Pressure(0), ("back", "front"): Slip(), "*": Velocity(0)}
    film = Stokes(mesh, boundary=boundary).solve(solvers.Multigrid())
    assert film.history[-1].linear_iterations
    assert film.flux("right") == pytest.approx(gap**3 / 12, rel=1e-6)


def test_its_steps_do_not_grow_with_the_mesh():
    def steps(n):
        return cavity(meshes.rectangles(n), Stokes).solve(solvers.Multigrid()).history[0].linear_iterations

    assert steps(64) <= steps(16) + 3


def test_plain_solve_takes_it_where_it_wins(monkeypatch):
    problem = cavity(meshes.boxes(4), Stokes)
    assert not problem.solve().history[0].linear_iterations
    monkeypatch.setattr(multigrid, "_BREAK_EVEN", 1)
    assert problem.solve().history[0].linear_iterations


def test_a_stall_falls_back_on_the_direct_solver_or_says_why(monkeypatch):
    problem = cavity(meshes.rectangles(16), Stokes)
    monkeypatch.setattr(iteration, "STEPS", 1)
    monkeypatch.setattr(iteration, "RESTARTS", 1)
    same(problem.solve(solvers.Multigrid()), problem.solve(DIRECT))
    monkeypatch.setattr(multigrid, "fits", lambda team, needed: False)
    with pytest.raises(ConvergenceError, match=r"multigrid stalled.*would not fit in memory"):
        problem.solve(solvers.Multigrid())


def test_what_cannot_fit_is_refused_by_the_estimate_for_the_multigrid(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e8)
    with pytest.raises(
        ProblemError, match=r"The multigrid for .* needs about .* GB, and 0.2 GB is available"
    ):
        cavity(meshes.boxes(20)).solve()


def test_the_limit_of_a_nested_control_group_counts(monkeypatch, tmp_path):
    (tmp_path / "slurm/job/step").mkdir(parents=True)
    (tmp_path / "slurm/job/memory.max").write_text("123456789\n")
    (tmp_path / "slurm/job/step/memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/slurm/job/step\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.available_memory() == 123456789


def test_its_fallback_must_be_a_direct_solver():
    with pytest.raises(ProblemError, match="Give a direct solver"):
        solvers.Multigrid(direct="lu")
