"""The nonlinear and linear solvers."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from flows import KOVASZNAY, LID, cavity, difference, family, graded
from scipy.sparse.linalg import spsolve

import wgfem
from wgfem import (
    ConvergenceError,
    NavierStokesPseudostress,
    ProblemError,
    Slip,
    Traction,
    Velocity,
    meshes,
    solvers,
)
from wgfem.pdes.discrete import equations_of
from wgfem.pdes.running import Runner
from wgfem.solvers.linear.choice import Fastest
from wgfem.solvers.linear.multifrontal import _Tree
from wgfem.solvers.linear.solver import checked
from wgfem.solvers.nonlinear import reuse
from wgfem.systems import memory
from wgfem.verification import paper

OPEN = {
    "left": Velocity(lambda x, y: (y * (1 - y), 0)),
    "right": Traction((0, 0)),
    "top": Slip(),
    "*": Velocity((0, 0)),
}


def posed(problem, solver=None):
    run = Runner(problem, equations_of(problem), solver).run()
    run.pose(0.0)
    return run


def factorisations(solution, degree):
    return sum(step.factorisations for step in solution.history if step.degree == degree)


@pytest.mark.parametrize("convection", ["upwind", "conservative"])
def test_newton_converges_quadratically(convection):
    problem = NavierStokesPseudostress.manufactured(
        family("hexagons", 6), paper.example_1(), viscosity=0.1, convection=convection
    )
    updates = [step.update for step in problem.solve(solvers.Newton(tol=1e-13)).history]
    pairs = [(a, b) for a, b in itertools.pairwise(updates) if a < 0.1 and b > 1e-11]
    assert len(pairs) >= 2
    assert all(b < 5 * a**2 for a, b in pairs), updates


@pytest.mark.parametrize("convection", ["upwind", "conservative"])
@pytest.mark.parametrize("boundary", [LID, OPEN], ids=["closed", "open"])
def test_factored_jacobian_inverts_finite_differences(convection, boundary):
    problem = NavierStokesPseudostress(
        family("nonconvex", 3),
        viscosity=0.3,
        porosity=lambda x, y: 0.5 + x / 3,
        boundary=boundary,
        convection=convection,
    )
    system = posed(problem)
    rng = np.random.default_rng(0)
    x, other = (system.conform(rng.uniform(-0.05, 0.05, len(system.rest()))) for _ in range(2))
    slope = (system.residual(x + 1e-6 * (other - x)) - system.residual(x - 1e-6 * (other - x))) / 2e-6
    assert system.norm(system.linearise(x).solve(slope) - (other - x)) < 1e-5 * system.norm(other - x)
    assert system.norm(system.linearise(x, "picard").solve(slope) - (other - x)) > 1e-3 * system.norm(
        other - x
    )


def test_every_solver_finds_the_same_flow():
    problem = cavity(family("hexagons", 6), 50, degree=2)
    wanted = problem.solve(solvers.Newton(tol=1e-12))
    for solver in (
        None,
        solvers.Picard(),
        solvers.Newton(damping=False),
        solvers.Multifrontal(),
        solvers.SuperLU(),
    ):
        assert difference(problem.solve(solver), wanted) < 1e-9


def test_the_target_degree_needs_one_jacobian():
    assert factorisations(cavity(graded(12), 1000, degree=3).solve(), 3) == 1


def test_a_linear_problem_needs_one_factorisation():
    solution = wgfem.Stokes(family("hexagons", 6), boundary=LID).solve(solvers.Newton())
    assert factorisations(solution, 1) == 1
    assert len(solution.history) <= 3


def test_failed_shortcuts_fall_back_to_newton(monkeypatch):
    problem = cavity(graded(8), 1000, degree=2)
    wanted = problem.solve()
    monkeypatch.setattr(reuse.Anderson, "next", lambda self, x, correction: x - correction)
    found = problem.solve()
    assert difference(found, wanted) < 1e-8
    assert found.history[-1].factorisations == 1


@pytest.mark.parametrize(
    "mesh", [family("hexagons", 8), family("triangles", 5)], ids=["same mesh", "another"]
)
def test_initial_solution_shortens_the_iteration(mesh):
    problem = cavity(family("hexagons", 8), 300, degree=2)
    cold = problem.solve(solvers.Newton())
    warm = problem.solve(solvers.Newton(), initial=cavity(mesh, 300, degree=3).solve())
    assert len(warm.history) < len(cold.history)
    assert difference(warm, cold) < 1e-9


def test_absolute_tolerance_is_the_papers_norm():
    problem = cavity(family("hexagons", 4), 20)
    counts = [len(problem.solve(solvers.Picard(absolute_tol=tol)).history) for tol in (1e-3, 1e-9)]
    assert 1 < counts[0] < counts[1]


THREADED = """
import threading, numpy, threadpoolctl, wgfem
threads = set()
class Watched(wgfem.forms.Upwind):
    def local(self, *arguments):
        threads.add(threading.get_ident())
        return super().local(*arguments)
mesh = wgfem.meshes.hexagons(18).mapped(lambda x, y: (x + x * y / 9, y))
lid = {"top": wgfem.Velocity((1, 0)), "*": wgfem.Velocity((0, 0))}
problem = wgfem.NavierStokesPseudostress(mesh, degree=2, viscosity=0.01, boundary=lid, convection=Watched())
force = problem.solve().force("top")[0]
print(force, len(threads), min(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
"""


@pytest.mark.skipif(os.cpu_count() < 2, reason="needs two cores")
def test_threads_share_the_cells_change_nothing_and_are_given_back():
    serial, threaded = (
        subprocess.check_output(
            [sys.executable, "-c", THREADED], env=os.environ | {"OPENBLAS_NUM_THREADS": count}
        ).split()
        for count in "12"
    )
    assert float(threaded[0]) == pytest.approx(float(serial[0]), rel=1e-12)
    assert int(serial[1]) == 1 < int(threaded[1])
    assert threaded[2] == b"2"


def test_fluid_at_rest_stays_at_rest():
    still = NavierStokesPseudostress(family("hexagons", 3), boundary=Velocity((0, 0)))
    assert not still.solve().velocity([[0.3, 0.4]]).any()
    heavy = NavierStokesPseudostress(
        family("hexagons", 3), viscosity=1e-3, force=(0, -2), boundary=Velocity((0, 0))
    ).solve()
    assert np.abs(heavy.velocity([[0.3, 0.4]])).max() < 1e-10
    assert heavy.pressure([[0.3, 0.4]]) == pytest.approx(0.2)


def test_progress_is_silent_unless_asked_for(capsys):
    problem, steps = cavity(family("hexagons", 3)), []
    solution = problem.solve(progress=steps.append)
    assert capsys.readouterr() == ("", "")
    assert tuple(steps) == solution.history
    problem.solve(progress=True)
    assert len(capsys.readouterr().err.splitlines()) == len(steps)


def test_failure_carries_its_history_and_suggests_upwinding():
    mesh = meshes.voronoi(400, bounds=((-0.5, 1), (-0.5, 1.5)), smoothing=0)
    options = {"degree": 0, "viscosity": 1 / 40, "boundary": Velocity(KOVASZNAY.velocity)}
    with pytest.raises(ConvergenceError, match='convection="upwind"') as caught:
        NavierStokesPseudostress(mesh, convection="conservative", **options).solve(
            solvers.Picard(max_iterations=10)
        )
    assert 1 <= len(caught.value.history) <= 10
    assert NavierStokesPseudostress(mesh, **options).solve().errors(KOVASZNAY)["velocity"] < 0.3


def two_pieces():
    block = family("hexagons", 12)
    cells = [*block.cells, *(cell + len(block.points) for cell in block.cells)]
    mesh = meshes.PolygonMesh(np.concatenate([block.points, np.add(block.points, (2, 0))]), cells)
    return cavity(mesh.with_boundary("top", lambda x, y: y > 1 - 1e-9))


MATRICES = {
    "slip and outflow": lambda: NavierStokesPseudostress(family("voronoi", 13), boundary=OPEN, degree=2),
    "one cell": lambda: NavierStokesPseudostress(meshes.rectangles(1), boundary=OPEN),
    "two pieces": two_pieces,
    "scalar": lambda: wgfem.Darcy(family("triangles", 15), degree=0, boundary=wgfem.Flux(0)),
    "3D": lambda: wgfem.Stokes(family("prisms", 3), boundary=Slip()),
}


def condensed(problem):
    seen = []

    class Spy(solvers.LinearSolver):
        def factor(self, matrix):
            seen.append(matrix)
            return np.copy

    run = posed(problem, Spy())
    run.linearise(run.rest())
    return seen[0]


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("kind", ["Multifrontal", "Pardiso"])
def test_factors_agree_with_scipy(kind, name):
    matrix = condensed(MATRICES[name]())
    if kind == "Pardiso":
        pytest.importorskip("pymklpardiso", reason="needs the extra wgfem[pardiso]")
    # Not through `factor`, whose fallback would hide a fault.
    solve = (
        _Tree(matrix.pattern).factor(matrix) if kind == "Multifrontal" else solvers.Pardiso()._factor(matrix)
    )
    sparse, vector = matrix.tocsr(), np.random.default_rng(0).normal(size=matrix.pattern.size)
    wanted = spsolve(sparse, vector)
    np.testing.assert_allclose(solve(vector), wanted, rtol=0, atol=1e-5 * np.abs(wanted).max())
    np.testing.assert_allclose(matrix @ vector, sparse @ vector, rtol=0, atol=1e-13 * abs(sparse).max())
    np.testing.assert_allclose(matrix.diagonal(), sparse.diagonal())


def test_a_wrong_factorisation_is_caught_and_replaced():
    matrix = condensed(MATRICES["slip and outflow"]())
    right = solvers.SuperLU().factor(matrix)
    assert checked(matrix, lambda: lambda vector: 1.5 * right(vector), lambda: right) is right
    with pytest.raises(ConvergenceError, match="singular"):
        checked(matrix, lambda: lambda vector: vector * np.nan)


def test_pardiso_analyses_once_and_serves_time_steps(monkeypatch):
    module = pytest.importorskip("pymklpardiso", reason="needs the extra wgfem[pardiso]")
    made = []
    monkeypatch.setattr(
        module, "PardisoSolver", lambda *a, kind=module.PardisoSolver, **k: made.append(1) or kind(*a, **k)
    )
    problem = cavity(family("hexagons", 12))
    solution = problem.solve(solvers.Newton(linear=solvers.Pardiso()))
    assert factorisations(solution, 1) > len(made) == 1
    assert difference(solution, problem.solve(solvers.SuperLU())) < 1e-9
    assert Fastest().choose(condensed(problem).pattern, stepping=True) == solvers.Pardiso()


@pytest.mark.parametrize(
    ("kind", "module", "extra"), [("Pardiso", "pymklpardiso", "pardiso"), ("PETSc", "petsc4py", "mpi")]
)
def test_a_missing_extra_says_how_to_install_it(monkeypatch, kind, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ProblemError, match=rf'pip install "wgfem\[{extra}\]"'):
        getattr(solvers, kind)()


def test_a_factorisation_that_cannot_fit_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    monkeypatch.setattr("wgfem.systems.system.BatchSystem", None)
    problem = wgfem.Stokes(meshes.boxes(24), degree=2, boundary=Velocity((0, 0, 0)))
    with pytest.raises(
        ProblemError, match=r"715,392 condensed unknowns needs about \d+\.\d GB, and 2.0 GB .*PETSc"
    ):
        problem.solve()


def test_the_estimate_counts_the_factors_entries():
    matrix = condensed(cavity(family("hexagons", 16)))
    from scipy.sparse.linalg import splu

    factors = splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    assert matrix.pattern.entries == pytest.approx(factors.L.nnz + factors.U.nnz, rel=0.1)


def test_pardiso_out_of_memory_is_not_called_singular(monkeypatch):
    module = pytest.importorskip("pymklpardiso", reason="needs the extra 'pardiso'")

    def refuse(*arguments, **options):
        raise RuntimeError("PARDISO failed: not enough memory")

    monkeypatch.setattr(module, "PardisoSolver", refuse)
    with pytest.raises(ProblemError, match="more memory than Pardiso can get"):
        cavity(meshes.hexagons(3)).solve(solvers.Pardiso())
