"""Problems, conditions and solvers go to other processes; a user's own classes solve, save and load."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import attrs
import numpy as np
import pytest
import sympy

import wgfem
from wgfem import meshes, solvers
from wgfem.forms import Diffusion, Mass
from wgfem.spaces import HybridSpace
from wgfem.symbolic import t, x, y

POINTS = np.array([[0.3, 0.4], [0.8, 0.1]])
WALL = wgfem.Velocity((0, 0))


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


def channel(viscosity=1.0, **conditions):
    """Poiseuille flow under a pressure drop of 1 carries 1/(12 ν)."""
    boundary = {"left": wgfem.Pressure(1), "right": wgfem.Outlet(), **conditions, "*": WALL}
    return wgfem.NavierStokesPseudostress(meshes.nonconvex(2), viscosity=viscosity, boundary=boundary)


class Wall(wgfem.Solution):
    @property
    def biot(self):
        return float(self.record.parameters["biot"])

    def loss(self):
        return float(self.reaction("temperature", "left"))


@attrs.frozen
class Heater(wgfem.Condition):
    power: object
    ranks = (0,)

    def apply(self, boundary):
        boundary.load(self.power)


@attrs.frozen(kw_only=True)
class Conduction(wgfem.Problem):
    biot: float
    solution_class = Wall

    def spaces(self):
        return {"temperature": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        return [Diffusion()]

    def mass(self):
        return [Mass()]

    def conditions(self):
        return {"temperature": {"left": Heater(3), "right": wgfem.Robin(self.biot, 0), "*": wgfem.Flux(0)}}

    def solution_parameters(self, state):
        return {"biot": np.array(self.biot)}


def curved():
    ring = meshes.rectangles(2, ((1, 2), (0, 1)))
    mesh = ring.mapped(lambda r, a: (r * np.cos(a), r * np.sin(a)), curved=True)
    boundary = {"top": wgfem.Pressure(1), "bottom": wgfem.Pressure(0), "right": wgfem.Slip(), "*": WALL}
    return wgfem.Stokes(mesh, stress="newtonian", boundary=boundary)


PROBLEMS = {
    "outlet": channel,
    "formulas": lambda: channel(left=wgfem.Velocity((y * (1 - y), 0)), right=wgfem.Traction((-y, 0))),
    "periodic": lambda: wgfem.Stokes(
        meshes.rectangles(2),
        force=sympy.Matrix([sympy.sin(y), 0]),
        boundary={("left", "right"): wgfem.Periodic(), "top": wgfem.Slip(), "*": WALL},
    ),
    "manufactured": lambda: wgfem.NavierStokesPseudostress.manufactured(
        meshes.hexagons(2),
        wgfem.ManufacturedFlow((sympy.sin(y), x**2), x * y),
        boundary={"right": wgfem.Traction, "*": wgfem.Velocity},
    ),
    "curved": curved,
    "darcy": lambda: wgfem.Darcy(
        meshes.boxes(2).with_region("clay", lambda x, y, z: x > 0.5),
        permeability={"clay": 0.1, "*": 1},
        source=[wgfem.PointSource((0.3, 0.3, 0.3), 1), x],
        boundary={"left": wgfem.Pressure(y), "right": wgfem.Robin(1 + y, 2), "*": wgfem.Flux(0)},
    ),
    "transport": lambda: wgfem.Transport(
        channel().mesh, wind=channel().solve().velocity, boundary=wgfem.Dirichlet(x * y)
    ),
    "own": lambda: Conduction(meshes.hexagons(2), biot=2),
}


def assert_same(found, wanted):
    assert type(found) is type(wanted)
    for name, field in wanted.fields.items():
        assert (found.fields[name] - field).norm() <= 1e-9 * field.norm(), name


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_pickles_before_and_after_a_solve_and_so_does_its_solution(name):
    problem = PROBLEMS[name]()
    fresh = copied(problem)
    solution = problem.solve()
    assert_same(fresh.solve(), solution)
    assert_same(copied(problem).solve(), solution)
    assert_same(copied(solution), solution)


@pytest.mark.parametrize(
    "solver",
    [
        solvers.Automatic(tol=1e-9),
        solvers.Newton(damping=False, linear=solvers.SuperLU()),
        solvers.Picard(linear=solvers.Multifrontal()),
        solvers.Multigrid(),
    ],
    ids=lambda solver: type(solver).__name__,
)
def test_a_solver_pickles_after_use(solver):
    channel().solve(solver)
    assert channel().solve(copied(solver)).flux("right") == pytest.approx(1 / 12)


def test_pardiso_pickles():
    pytest.importorskip("pymklpardiso", reason="needs the extra 'pardiso'")
    assert copied(solvers.Pardiso()) == solvers.Pardiso()


@pytest.mark.parametrize("scheme", [solvers.Euler(), solvers.BDF2(), solvers.BDF3()], ids=repr)
def test_a_time_scheme_pickles_after_use(scheme):
    exact = wgfem.Manufactured(concentration=x * (1 + t))
    problem = wgfem.Transport.manufactured(meshes.rectangles(2), exact, wind=(1, 0))
    list(problem.evolve(0.1, 0.1, scheme))
    *_, last = copied(problem).evolve(0.1, 0.4, copied(scheme))
    assert last.concentration(POINTS) == pytest.approx(1.4 * POINTS[:, 0])


def test_a_sweep_runs_in_spawned_processes():
    viscosities = [1, 2, 4]
    problems = [channel(sympy.Integer(nu), right=wgfem.Pressure(x - 1)) for nu in viscosities]
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        runs = [pool.submit(problem.solve, solvers.Newton()) for problem in problems]
        failure = pool.submit(channel().solve, solvers.Picard(max_iterations=1))
    assert [run.result().flux("right") for run in runs] == pytest.approx(
        [1 / (12 * nu) for nu in viscosities]
    )
    assert isinstance(failure.exception(), wgfem.ConvergenceError)
    assert len(failure.exception().history) == 1


def test_a_users_solution_and_condition_solve_save_and_load(tmp_path):
    problem = Conduction(meshes.nonconvex(2), biot=2)
    problem.solve().save(tmp_path / "wall.npz")
    loaded = wgfem.load(tmp_path / "wall.npz")
    *_, later = problem.evolve(0.1, 0.2, initial=loaded)
    for wall in (problem.solve(), loaded, later):
        assert type(wall) is Wall
        assert wall.biot == 2
        assert wall.loss() == pytest.approx(3)
        assert wall.temperature(POINTS) == pytest.approx(3 / 2 + 3 * (1 - POINTS[:, 0]))
