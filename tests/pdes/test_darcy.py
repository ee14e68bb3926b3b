"""Darcy flow."""

import numpy as np
import pytest
from flows import family, x, y, z
from sympy import Piecewise, cos, exp, sin

import wgfem
from wgfem import Darcy, Flux, Manufactured, Pressure, ProblemError, meshes

TENSOR = [[2.0, 0.5], [0.5, 1.0]]


def assert_optimal(grids, exact, degree, **options):
    study = wgfem.convergence_study(
        [Darcy.manufactured(mesh, exact, degree=degree, **options) for mesh in grids]
    )
    assert study.rates["pressure"][0] > degree + 1.75, study
    assert study.rates["velocity"][0] > degree + 0.85, study


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("name", ["hexagons", "nonconvex"])
@pytest.mark.parametrize(
    "boundary", [None, {"left": Pressure, "*": Flux}, Flux], ids=["pressure", "mixed", "flux"]
)
def test_optimal_orders(name, degree, boundary):
    exact = Manufactured(pressure=sin(2 * x) * exp(y))
    assert_optimal([family(name, n) for n in (8, 16)], exact, degree, permeability=TENSOR, boundary=boundary)


@pytest.mark.parametrize(
    "pressure", [x * y, Piecewise((4 * x, x < 0.5), (x + 1.5, True))], ids=["smooth", "kinked"]
)
def test_manufactured_solutions_across_two_layers(pressure):
    mesh, exact = meshes.triangles(4).with_region("sand", x > 0.5), Manufactured(pressure=pressure)
    errors = Darcy.manufactured(mesh, exact, permeability={"sand": 4, "*": 1}).solve().errors(exact)
    assert max(errors.values()) < 1e-8


def test_optimal_orders_in_3d():
    exact = Manufactured(pressure=sin(2 * x) * exp(y) * cos(z))
    grids = [family("prisms", n) for n in (3, 6)]
    assert_optimal(
        grids, exact, 1, permeability=np.diag([1, 2, 3]) + 0.2, boundary={"top": Flux, "*": Pressure}
    )


@pytest.mark.parametrize("degree", [0, 2])
def test_mass_is_conserved_in_every_cell(degree):
    mesh = family("voronoi", 8)
    permeability = 10 ** np.random.default_rng(0).uniform(-2, 2, mesh.n_cells)
    boundary = {"left": Pressure(y), "*": Flux(0.3)}
    solution = Darcy(mesh, degree=degree, permeability=permeability, source=1 + x, boundary=boundary).solve()
    outflow = np.zeros(mesh.n_cells + 1)
    np.add.at(outflow, mesh.face_cells, solution.face_fluxes[:, None] * [1, -1])
    np.testing.assert_allclose(outflow[:-1], mesh.cell_measures * (1 + mesh.cell_centroids[:, 0]), atol=1e-11)
    assert solution.flux("left") == pytest.approx(1.5 - 0.9)


@pytest.mark.parametrize("scale", [1.0, 1e-12])
@pytest.mark.parametrize("clay", [lambda x, y: x > 0.5, lambda x, y: x < 0.5], ids=["downstream", "upstream"])
def test_two_layers_give_the_harmonic_mean(scale, clay):
    mesh = meshes.triangles(8).with_region("clay", clay)
    boundary = {"left": Pressure(1), "right": Pressure(0), "*": Flux(0)}
    solution = Darcy(mesh, permeability={"clay": 1e-6 * scale, "*": scale}, boundary=boundary).solve()
    wanted = 2 * scale / (1 + 1e6)
    assert [solution.flux("right") / wanted, solution.flux("left") / wanted] == pytest.approx(
        [1, -1], rel=1e-6
    )
    assert solution.velocity([[0.2, 0.3], [0.7, 0.6]])[:, 0] / wanted == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permeability": 0}, "permeability is 0"),
        ({"permeability": [[1, 2], [2, 1]]}, "positive definite"),
        ({"permeability": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"boundary": wgfem.Velocity((0, 0))}, "Pressure, Flux"),
        ({"boundary": Flux(0), "source": 1}, "net inflow of 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ProblemError, match=message):
        Darcy(family("hexagons", 3), **{"boundary": Pressure(0)} | options).solve()
