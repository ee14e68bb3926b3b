"""Steps in time."""

import numpy as np
import pytest
from flows import LID, cavity, difference, family, t, x, y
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
    steps = [*problem.evolve(0.02, 0.6)]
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
