"""Steps in time."""

import numpy as np
import pytest
from flows import LID, cavity, difference, family, last, t, x, y
from sympy import cos, exp, sin

import wgfem
from wgfem import ManufacturedFlow, NavierStokesPseudostress, ProblemError, Traction, Velocity, solvers

UNSTEADY = ManufacturedFlow(velocity=(y * cos(3 * t), (1 + x) * exp(-t)), pressure=(x - y) * sin(t))
"""Linear in space, so that only the time steps err."""


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("bdf2", 2)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"convection": "conservative", "degree": 2},
        {"porosity": 0.5, "boundary": {"right": Traction, "*": Velocity}},
    ],
    ids=["upwind", "conservative", "porous and open"],
)
def test_orders_in_time(scheme, order, options):
    problem = NavierStokesPseudostress.manufactured(family("hexagons", 3), UNSTEADY, **options)
    steps = [0.2 / 16, 0.2 / 32]
    study = wgfem.convergence_study(
        [[*problem.evolve(dt, 0.2, scheme)][-1] for dt in steps], UNSTEADY, sizes=steps
    )
    assert study.rates["pressure"][0] == pytest.approx(order, abs=0.1)
    assert study.errors["velocity"][1] < 1e-3


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("bdf2", 2)])
def test_order_of_the_velocity_in_a_decaying_vortex(scheme, order):
    decay = exp(-2 * t)
    exact = ManufacturedFlow(
        velocity=(sin(x) * cos(y) * decay, -cos(x) * sin(y) * decay),
        pressure=(cos(2 * x) + cos(2 * y)) * decay**2 / 4,
    )
    mesh = wgfem.meshes.rectangles(3, ((0, np.pi), (0, np.pi)))
    problem = NavierStokesPseudostress(mesh, degree=5, boundary=wgfem.Slip())
    steps = [0.05, 0.025]
    runs = [[*problem.evolve(dt, 1, scheme, initial=exact.velocity)][-1] for dt in steps]
    assert wgfem.convergence_study(runs, exact, sizes=steps).rates["velocity"][0] == pytest.approx(
        order, abs=0.2
    )


def test_one_solution_for_each_step_and_the_last_is_shortened():
    times = [solution.time for solution in cavity(family("hexagons", 2)).evolve(0.1, 0.35)]
    assert times == pytest.approx([0.1, 0.2, 0.3, 0.35])
    assert len([*cavity(family("hexagons", 2)).evolve(0.1, 0.3)]) == 3


def test_a_factorisation_serves_many_steps_and_changes_nothing():
    problem = cavity(family("hexagons", 6))
    steps = [*problem.evolve(0.02, 0.6, solver=solvers.Automatic(tol=1e-10))]
    assert sum(step.factorisations for solution in steps for step in solution.history) <= 5
    assert difference(steps[-1], [*problem.evolve(0.02, 0.6, solver=solvers.Newton())][-1]) < 1e-8


def test_kinetic_energy_never_grows_without_a_force():
    problem = NavierStokesPseudostress(family("voronoi", 5), viscosity=1e-5, boundary=Velocity((0, 0)))
    swirl = (sin(np.pi * x) ** 2 * sin(2 * np.pi * y), -sin(2 * np.pi * x) * sin(np.pi * y) ** 2)
    energies = [(s.velocity.coefficients**2).sum() for s in problem.evolve(0.1, 1.5, "euler", swirl)]
    assert 3 / 8 > energies[0] > energies[-1] > 0.1
    assert (np.diff(energies) < 0).all()


def test_stabilised_mass_keeps_the_pressure_from_locking():
    class Published(wgfem.Stokes):
        def spaces(self):
            return super().spaces() | {"velocity": wgfem.spaces.HybridSpace(2, 1, rank=1)}

    class PlainMass(Published):
        def mass(self):
            return [wgfem.forms.Mass(test="velocity")]

    exact = ManufacturedFlow(velocity=(t * sin(2 * y), t * cos(2 * x)), pressure=sin(3 * x) * y)
    errors = [
        next(kind.manufactured(family("hexagons", 8), exact, viscosity=1e-7).evolve(1, 1)).errors(exact)[
            "velocity"
        ]
        for kind in (Published, PlainMass)
    ]
    assert errors[0] < errors[1] / 5


def test_a_long_run_ends_at_the_steady_flow():
    problem = cavity(family("hexagons", 4), 20)
    assert difference([*problem.evolve(2, 40, "euler")][-1], problem.solve()) < 1e-8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1), "dt is 0"),
        ((-0.1, 1), "dt is -0.1"),
        ((np.nan, 1), "dt is nan"),
        ((0.1, -1), "t_end is -1"),
        ((0.1, 1, "bdf"), "Did you mean 'bdf2'"),
        ((0.1, 1, "euler", (1, 2, 3)), "initial velocity"),
    ],
)
def test_bad_steps_are_refused_at_the_call(arguments, message):
    with pytest.raises(ProblemError, match=message):
        NavierStokesPseudostress(family("hexagons", 2), boundary=LID).evolve(*arguments)


def test_data_that_go_wrong_later_name_the_time():
    problem = NavierStokesPseudostress(
        family("hexagons", 2), boundary=Velocity(lambda x, y, t: (1 - x * (t > 0.15), 0))
    )
    steps = problem.evolve(0.1, 1)
    assert next(steps).time == pytest.approx(0.1)
    with pytest.raises(ProblemError, match=r"net inflow of 1 at t = 0\.2"):
        next(steps)


def errors_in_time(problem, scheme, steps, exact=UNSTEADY, t_end=0.4, **options):
    runs = [last(problem.evolve(dt, t_end, scheme, **options)) for dt in steps]
    return wgfem.convergence_study(runs, exact, sizes=steps)


def test_bdf3_keeps_its_order_from_the_start_and_across_a_restart(tmp_path):
    problem = NavierStokesPseudostress.manufactured(
        family("hexagons", 3), UNSTEADY, viscosity=0.01, boundary={"right": Traction, "*": Velocity}
    )
    rates = errors_in_time(problem, "bdf3", [0.01, 0.005]).rates
    assert [rates["velocity"][0], rates["pressure"][0]] == pytest.approx([3, 3], abs=0.2)
    solver = solvers.Automatic(tol=1e-11)
    last(problem.evolve(0.05, 0.2, "bdf3", solver=solver)).save(tmp_path / "state")
    resumed = last(problem.evolve(0.05, 0.3, "bdf3", wgfem.load(tmp_path / "state"), solver=solver))
    assert difference(resumed, last(problem.evolve(0.05, 0.3, "bdf3", solver=solver))) < 1e-9


class CrankNicolson(solvers.TimeScheme):
    order = 2

    def step(self, solve, levels, time):
        old = levels[-1]
        dt = time - old.time
        if old.slope is None:  # the first step has no slope to start from, so it is Euler's
            return solve(time, 1 / dt, old.x / dt)
        return solve(time, 2 / dt, 2 / dt * old.x + old.slope)


class Midpoint(solvers.TimeScheme):
    order = 2

    def step(self, solve, levels, time):
        old = levels[-1]
        dt = time - old.time
        return 2 * solve(old.time + dt / 2, 2 / dt, 2 / dt * old.x) - old.x


def test_a_scheme_of_ones_own():
    for scheme in (CrankNicolson(), Midpoint(), solvers.Euler(), solvers.BDF2(), solvers.BDF3()):
        wgfem.check_solver(scheme)
    problem = NavierStokesPseudostress.manufactured(
        family("hexagons", 3), UNSTEADY, viscosity=0.01, boundary={"right": Traction, "*": Velocity}
    )
    assert errors_in_time(problem, CrankNicolson(), [0.02, 0.01], t_end=1.4, t_start=1).rates["velocity"][
        0
    ] == pytest.approx(2, abs=0.15)
    with pytest.raises(ProblemError, match=r"Boast has order (1\.9|2\.0).*says 3"):
        wgfem.check_solver(type("Boast", (CrankNicolson,), {"order": 3})())
    with pytest.raises(ProblemError, match=r"Lazy\.step failed.*must return"):
        next(problem.evolve(0.1, 1, type("Lazy", (Midpoint,), {"step": lambda *_: None})()))


def test_t_start_sets_the_time_of_the_initial_data():
    problem = NavierStokesPseudostress.manufactured(family("hexagons", 2), UNSTEADY)
    steps = list(problem.evolve(1e-3, 5.002, t_start=5))
    assert [step.time for step in steps] == pytest.approx([5.001, 5.002])
    assert steps[-1].errors(UNSTEADY)["velocity"] < 1e-5
    assert next(problem.evolve(0.5, 1, initial=steps[-1], t_start=0)).time == 0.5


PULSE = wgfem.Manufactured(concentration=(1 + x) * (1 + exp(-((10 * (t - 1)) ** 2))))


@pytest.mark.parametrize("scheme", ["euler", "bdf2", "bdf3", CrankNicolson()])
def test_time_tol_follows_a_pulse(scheme):
    """Each step's own error is the change of the error in it, since little diffuses."""
    problem = wgfem.Transport.manufactured(
        wgfem.meshes.rectangles(1), PULSE, degree=0, wind=(0, 0), diffusivity=1e-9, boundary=wgfem.Neumann
    )
    steps = list(problem.evolve(0.7, 2, scheme, t_start=0.5, time_tol=1e-4))
    times = np.array([step.time for step in steps])
    errors = [step.concentration.integral() / 1.5 for step in steps] - (1 + np.exp(-100 * (times - 1) ** 2))
    assert times[-1] == 2
    assert 2e-5 < np.abs(np.diff(errors, prepend=0)).max() < 1e-3
    assert np.diff(times).max() > 10 * np.diff(times).min()


def test_time_tol_keeps_its_jacobian_and_restarts(tmp_path):
    lid = {"top": Velocity((sin(3 * t), 0)), "*": Velocity((0, 0))}
    problem = NavierStokesPseudostress(family("hexagons", 4), viscosity=0.01, boundary=lid)
    steps = list(problem.evolve(0.01, 3, "bdf3", time_tol=1e-5))
    assert sum(step.factorisations for flow in steps for step in flow.history) < len(steps) / 5
    steps[len(steps) // 2].save(tmp_path / "state")
    resumed = last(problem.evolve(0.01, 3, "bdf3", wgfem.load(tmp_path / "state"), time_tol=1e-5))
    wanted = last(problem.evolve(0.01, 3, "bdf3"))
    assert max(difference(flow, wanted, ["velocity"]) for flow in (steps[-1], resumed)) < 5e-4


def test_time_tol_shortens_a_step_that_fails():
    problem, solver = cavity(family("hexagons", 4), 1000), solvers.Picard(tol=1e-6, max_iterations=5)
    with pytest.raises(wgfem.ConvergenceError, match="try a smaller dt"):
        next(problem.evolve(5, 5, solver=solver))
    assert last(problem.evolve(5, 5, solver=solver, time_tol=0.5)).time == 5
    with pytest.raises(ProblemError, match="time_tol is 0"):
        problem.evolve(1, 1, time_tol=0)


def test_a_steps_iteration_stops_well_below_its_own_error():
    problem = cavity(family("hexagons", 5), 200)
    tight, default, finer = (
        list(problem.evolve(dt, 2, solver=solver))
        for dt, solver in ((0.05, solvers.Automatic(tol=1e-10)), (0.05, None), (0.025, None))
    )
    assert difference(default[-1], tight[-1]) < difference(finer[-1], tight[-1]) / 10
    assert sum(len(flow.history) for flow in default) < sum(len(flow.history) for flow in tight) / 2
