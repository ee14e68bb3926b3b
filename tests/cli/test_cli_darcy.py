"""Darcy flow in case files, against solutions that are known."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from cli_support import changed, command, example, table  # noqa: F401
from pytest import approx
from scipy.special import exp1

from wgfem import load, meshes
from wgfem.meshes.mesh import renamed

SLAB = """
[mesh]
file = "m.vtu"
regions = { near = "x < 0.5" }
[flow]
equations = "darcy"
permeability = 2
degree = 1
[boundary]
left = { pressure = 1 }
right = { pressure = 0 }
"*" = { flux = 0 }
[output]
fluxes = ["right", "*"]
probes = [[0.5, 0.3]]
"""


@pytest.fixture(autouse=True)
def square(wgfem):
    k = np.array([1.0, 3, 1, 3])
    data = {"k": k, "diagonal": k[:, None] * [1, 7, 0], "K in m²": k[:, None] * np.diag([1, 5, 0]).ravel()}
    renamed(meshes.rectangles(2), cell_data=data | {"pairs": np.ones((4, 6))}).write("m.vtu")


@pytest.mark.parametrize(
    "permeability",
    [
        '{ near = 1, "*" = 3 }',
        '"where(x < 0.5, 1, 3)"',
        '["k", 9]',
        '{ near = [[1, 0], [0, "2 + y"]], "*" = 3 }',
        '[[{ cell_data = "k" }, 0], [0, 1]]',
        '{ cell_data = "diagonal" }',
        '{ cell_data = "K in m²" }',
    ],
)
def test_two_layers_in_series(wgfem, permeability):
    found = wgfem.solve(changed(SLAB, "permeability = 2", f"permeability = {permeability}"))
    assert found["fluxes"]["right"] == approx(1.5)
    assert found["probes"] == [{"point": [0.5, 0.3], "velocity": approx([1.5, 0]), "pressure": approx(0.25)}]


def test_a_full_matrix_turns_the_flow_in_a_periodic_strip(wgfem):
    text = changed(SLAB, '"*" = { flux = 0 }', 'bottom = { periodic = "top" }')
    found = wgfem.solve(changed(text, "permeability = 2", "permeability = [[2, 1], [1, 3]]"))
    assert found["probes"][0]["velocity"] == approx([2, 1])


@pytest.mark.parametrize(
    ("right", "flux"), [("flux = 0.5", 0.5), ("robin = { coefficient = 6, value = -1 }", 2 / (1 / 2 + 1 / 6))]
)
def test_a_given_flux_and_a_leaky_bank(wgfem, right, flux):
    found = wgfem.solve(changed(SLAB, "pressure = 0", right))
    assert [found["fluxes"]["right"], found["probes"][0]["pressure"]] == approx([flux, 1 - flux / 4])


@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("0", 0),
        ('"3*x^2"', 1),
        ('{ near = "x" }', 1 / 8),
        ('{ near = 0, "*" = 4 }', 2),
        ('{ cell_data = "k" }', 2),
        ('{ near = "5*k", "*" = "x" }', 2.5 + 3 / 8),
        ("{ point = [0.5, 0.5], rate = -7 }", -7),
        ('[1, "x", { near = 2 }, { point = [0.1, 0.2], rate = "2^3" }]', 10.5),
    ],
)
def test_what_the_sources_give_leaves_through_the_boundary(wgfem, source, total):
    assert wgfem.solve(changed(SLAB, "degree = 1", f"source = {source}"))["fluxes"]["*"] == approx(total)


FILLING = """
mesh = { generator = "hexagons", n = 2 }
flow = { equations = "darcy", permeability = 0.5, storage = 2, source = "6*t - 1" }
boundary = { "*" = { pressure = "x^2 + 1.5*t^2" } }
initial = { pressure = "x^2 + 1.5*t^2" }
time = { dt = 0.1, t_start = -1, end = 0, scheme = "bdf3" }
[output]
probes = [[0.5, 0.3]]
csv = "p.csv"
series = "p.pvd"
series_every = 4
state = "p.npz"
picture = { file = "p.png", field = "pressure", streamlines = true }
"""


def test_a_run_in_time_from_a_start_of_its_own_and_its_restart(wgfem):
    """The first steps are of a lower order, and what they miss dies away."""
    wgfem.solve(changed(FILLING, "end = 0", "end = -0.5").partition("picture")[0])
    assert wgfem.solve(FILLING, "--restart")["steps"] == 5
    rows, times = table("p.csv"), np.arange(-9, 1) / 10
    assert rows["time"] == approx(times)
    assert rows["probe1_pressure"] == approx(0.25 + 1.5 * times**2, abs=0.02)
    assert load("p.npz").velocity([[0.5, 0.3]])[0] == approx([-0.5, 0], abs=1e-3)
    assert [float(e.get("timestep")) for e in ElementTree.parse("p.pvd").iter("DataSet")] == approx(
        [-0.6, -0.2]
    )
    assert Path("p.png").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("permeability = 2", "", "flow.permeability is missing"),
        ("degree = 1", "viscosity = 1", "does not go with"),
        ("permeability = 2", "permeability = [[1, 2], [2, 1]]", "positive definite"),
        ("permeability = 2", "permeability = [[1, 0], [1]]", "a matrix such as"),
        ("permeability = 2", "permeability = [1, 1, 1]", "mesh is in 2D"),
        ("permeability = 2", 'permeability = { cell_data = "pairs" }', "a whole matrix"),
        ("degree = 1", "source = [1, 2]", "not a vector"),
        ("degree = 1", 'source = "t"', "it names t"),
        ("degree = 1", "source = { point = [2, 2], rate = 1 }", "outside"),
        ("degree = 1", "source = { point = [0.2, 0.2] }", "rate is missing"),
        ("degree = 1", "source = { nera = 1 }", "Did you mean 'near'"),
        ("flux = 0", "velocity = [0, 0]", "Did you mean 'flux'"),
        ("flux = 0", "robin = { coefficient = 1 }", "value is missing"),
        ("[output]", "[time]\ndt = 1\nend = 2\n[output]", "flow.storage"),
        ("[output]", "[initial]\nvelocity = [0, 0]\n[output]", "Did you mean 'pressure'"),
        ("fluxes", "forces", "needs the stress"),
        ("[output]", '[output]\npicture = { file = "a.png", field = "vorticity" }', "Unknown field"),
    ],
)
def test_a_mistake_is_named_by_the_check(wgfem, old, new, message):
    assert message in wgfem.refusal(changed(SLAB, old, new), "--check")


@pytest.mark.slow
def test_example_well(wgfem):
    """Theis (1935)."""

    def head(r):
        return -500 / (400 * np.pi) * exp1(1e-3 * r**2 / 400)

    probes = example(wgfem, "well")["probes"]
    assert [probe["pressure"] for probe in probes] == approx([head(20), head(100)], rel=1e-3)
    assert table("well-cone.csv")["pressure"] == approx(head(np.linspace(10, 1000, 101)), abs=5e-3)
