"""Wells, storage and sources by cell."""

import functools

import numpy as np
import pytest
import shapely
from flows import family, last, t, walls, x, y, z
from scipy.special import exp1
from sympy import DiracDelta, cos, exp

import wgfem
from wgfem import Darcy, Flux, Manufactured, PointSource, Pressure, ProblemError, WgfemWarning, meshes

TRANSMISSIVITY, RATE = 1e-3, 1e-2


@functools.cache
def aquifer():
    mesh = meshes.voronoi(200, domain=shapely.Point(0, 0).buffer(500, 8)).with_boundary("rim", 1)
    return mesh.with_shape("rim", meshes.Circle((0, 0), 500))


def pumped(source, **options):
    return Darcy(aquifer(), permeability=TRANSMISSIVITY, source=source, boundary=Pressure(0), **options)


@pytest.mark.parametrize(
    "source",
    [
        PointSource((0, 0), -RATE),
        -RATE * DiracDelta(x) * DiracDelta(y),
        [PointSource((0, 0), -RATE / 2), -RATE * DiracDelta(2 * x) * DiracDelta(y)],
    ],
    ids=["point", "delta", "list"],
)
def test_thiems_drawdown(source):
    well = pumped(source).solve()
    drawdown = RATE * np.log(500 / np.array([100, 300])) / (2 * np.pi * TRANSMISSIVITY)
    assert -well.pressure([[100, 0], [0, 300]]) == pytest.approx(drawdown, rel=5e-3)
    assert well.flux("rim") == pytest.approx(-RATE, rel=1e-9)


def test_theiss_drawdown():
    storage, radii = 1e-4, np.array([120, 180])
    well = last(pumped(PointSource((0, 0), -RATE), storage=storage, degree=2).evolve(25, 1000))
    drawdown = RATE / (4 * np.pi * TRANSMISSIVITY) * exp1(radii**2 * storage / (4 * TRANSMISSIVITY * 1000))
    assert -well.pressure(np.c_[radii, 0 * radii]) == pytest.approx(drawdown, rel=5e-3)


def test_a_point_in_3d_on_a_vertex():
    def potential(x, y, z):
        return 1 / (4 * np.pi * np.sqrt((x - 0.5) ** 2 + (y - 0.5) ** 2 + (z - 0.5) ** 2))

    rock = Darcy(
        family("boxes", 8), degree=2, source=PointSource((0.5, 0.5, 0.5), 1), boundary=Pressure(potential)
    ).solve()
    assert rock.pressure([[0.8, 0.6, 0.3]]) == pytest.approx(potential(0.8, 0.6, 0.3), rel=2e-3)


@pytest.mark.parametrize("name", ["voronoi", "prisms"])
def test_a_closed_aquifer_stores_what_it_is_given(name):
    mesh = family(name, 3).with_region("field", lambda x, *_: x < 0.5)
    wells = [PointSource([0.3] * mesh.dim, lambda t: 2 * t), {"field": 3}, np.arange(mesh.n_cells) * 1.0]
    total = (
        1 + 3 * mesh.cell_measures[mesh.regions["field"]].sum() + np.arange(mesh.n_cells) @ mesh.cell_measures
    )
    stored = (
        last(
            Darcy(mesh, storage=0.5, source=wells, boundary=Flux(0)).evolve(0.1, 1, "bdf3")
        ).pressure.integral()
        / 2
    )
    assert stored == pytest.approx(total, rel=1e-6)
    with pytest.raises(ProblemError, match="net inflow"):
        Darcy(mesh, storage=0.5, source=1, boundary=Flux(0)).solve()


def test_a_manufactured_solution_in_time():
    exact = Manufactured(pressure=(x * y + z**2) * cos(2 * t) + exp(-t))
    problem = Darcy.manufactured(
        family("tetrahedra", 1), exact, storage=3, boundary={"top": wgfem.Robin, "*": Flux}
    )
    steps = [0.02, 0.01]
    study = wgfem.convergence_study([last(problem.evolve(dt, 0.4)) for dt in steps], exact, sizes=steps)
    assert study.rates["pressure"][0] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("radius", [0.15, 5, 10])
def test_a_source_that_quadrature_cannot_see_is_reported(radius):
    with pytest.warns(WgfemWarning, match="PointSource"):
        pumped(lambda x, y: (np.hypot(x, y) < radius) * -RATE).solve()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pumped(DiracDelta(x)), r"no quadrature can see its DiracDelta\(x\)"),
        (
            lambda: wgfem.Stokes(
                family("rectangles", 2),
                force=(DiracDelta(x - 0.3) * DiracDelta(y - 0.3), 0),
                boundary=walls(2),
            ),
            "the force: no quadrature",
        ),
        (
            lambda: Darcy(
                family("rectangles", 2), boundary={"top": Flux(DiracDelta(x - 0.3)), "*": Pressure(0)}
            ),
            "Flux on 'top': no quadrature",
        ),
        (lambda: pumped(PointSource((600, 0), 1)), "Cannot place a PointSource.*outside the mesh"),
        (lambda: pumped(PointSource((0, 0, 0), 1)), "Cannot place a PointSource"),
        (lambda: pumped(PointSource((0, 0), np.nan)).solve(), "rate of the PointSource.*NaN"),
        (lambda: pumped([1, 2, 3]), "one for each of the 200 cells"),
        (lambda: pumped({"clay": 1}), "Unknown region 'clay'"),
        (lambda: pumped(1, storage=-1), "storage is -1"),
        (lambda: pumped(1).evolve(1, 1), "Give it `storage`"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ProblemError, match=message):
        make()
