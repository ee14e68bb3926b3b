"""[transport], against solutions that are known."""

from pathlib import Path

import numpy as np
import pytest
from cli_support import CHANNEL, assert_poiseuille, changed, command, example, table  # noqa: F401
from output_flows import arrays, points_of, read_vtu
from PIL import Image
from pytest import approx

MESH = '[mesh]\ngenerator = "hexagons"\nn = [6, 2]\n'
SEEPAGE = """
[flow]
equations = "darcy"
permeability = 2
[boundary]
left = { pressure = 1 }
right = { pressure = 0 }
"*" = { flux = 0 }
"""
LAYER = """
[transport]
degree = 3
diffusivity = 0.5
[transport.boundary]
left = { dirichlet = 1 }
right = { dirichlet = 0 }
"*" = { flux = 0 }
[output]
fluxes = ["right"]
probes = [[0.7, 0.4]]
"""


def assert_layer(found):
    """At the speed 2, c = (e⁴ - e^(4x))/(e⁴ - 1)."""
    assert found["probes"][0]["concentration"] == approx((np.exp(4) - np.exp(2.8)) / np.expm1(4), rel=1e-5)
    assert found["transport_fluxes"]["right"] == approx(2 * np.exp(4) / np.expm1(4), rel=1e-6)


def with_wind(wind):
    return changed(LAYER, "degree = 3", f"degree = 3\nwind = {wind}")


def test_a_layer_in_the_cases_own_flow(wgfem):
    found = wgfem.solve(MESH + SEEPAGE + LAYER + 'csv = "c.csv"\npicture = "c.svg"')
    assert_layer(found)
    assert found["fluxes"]["right"] == approx(2)
    assert table("c.csv")["transport_flux_right"] == found["transport_fluxes"]["right"]
    assert table("c.csv")["probe1_concentration"] == found["probes"][0]["concentration"]
    assert "concentration" in Path("c.svg").read_text()


def test_a_layer_in_a_saved_flow_and_in_a_formula(wgfem):
    wgfem.solve(MESH + SEEPAGE + '[output]\nstate = "f.npz"')
    text = with_wind('{ state = "f.npz" }')
    named = wgfem.solve('mesh.boundaries.inlet = "x < 1e-9"' + changed(text, "left", "inlet"))
    elsewhere = wgfem.solve(changed(MESH, "6", "7") + text)
    for found in (wgfem.solve(text), named, elsewhere, wgfem.solve(MESH + with_wind("[2, 0]"))):
        assert_layer(found)
    assert named["probes"][0]["pressure"] == approx(0.3)
    assert "another mesh" in elsewhere["warnings"][0] and "pressure" not in elsewhere["probes"][0]
    assert "overwrite the input" in wgfem.refusal(text + 'transport_state = "f.npz"')
    wgfem.solve(text + 'transport_state = "c.npz"')
    assert "holds no flow" in wgfem.refusal(with_wind('{ state = "c.npz" }'))


def test_a_diffusivity_is_followed_inside_the_cells_and_a_wall_may_leak(wgfem):
    """The flux q crosses the resistances 3/2 and 1/2."""
    text = changed(with_wind("0"), "diffusivity = 0.5", 'diffusivity = ["1/(1 + x)", 5]')
    found = wgfem.solve(MESH + changed(text, "dirichlet = 0", "robin = { coefficient = 2, value = -3 }"))
    assert found["transport_fluxes"]["right"] == approx(2)
    assert found["probes"][0]["concentration"] == approx(1 - 2 * (0.7 + 0.49 / 2))


WARMING = (
    CHANNEL
    + """file = "c.vtu"
csv = "c.csv"
series = "c.pvd"
state = "flow.npz"
transport_state = "c.npz"
[transport]
diffusivity = 1
porosity = 0.5
initial = "x + y^2"
source = "4*y*(1 - y) - 1"
boundary = { left = { dirichlet = "y^2 + 2*t" }, right.flux = -1, top.flux = -2, bottom.flux = 0 }
time = { dt = 0.1, end = 0.4 }
"""
)


def test_a_concentration_in_time_in_poiseuilles_flow_and_its_restart(wgfem):
    """c = x + y² + 2t"""
    wgfem.solve(changed(WARMING, "end = 0.4", "end = 0.2"))
    found = wgfem.solve(WARMING, "--restart")
    assert_poiseuille(found)
    assert (found["steps"], found["time"]) == (2, 0.4)
    rows, times = table("c.csv"), np.arange(1, 5) / 10
    assert rows["probe1_concentration"] == approx(0.5625 + 2 * times)
    assert rows["transport_flux_right"] == approx(2 / 3 * (2 + 2 * times) + 1 / 5 - 1)
    for name, time in {"c.vtu": 0.4, "c_00002.vtu": 0.3}.items():
        grid = read_vtu(name)
        data, (x, y, _) = arrays(grid.GetPointData()), points_of(grid).T
        assert data["concentration"] == approx(x + y**2 + 2 * time)
        assert data["pressure"] == approx(2 * (2 - x), abs=1e-7)


def test_a_run_from_a_saved_concentration(wgfem):
    wgfem.solve(WARMING)
    Path("c.npz").rename("before.npz")
    text = changed(changed(WARMING, '"x + y^2"', '{ state = "before.npz" }'), "end = 0.4", "end = 0.5")
    found = wgfem.solve(text)
    assert (found["steps"], found["probes"][0]["concentration"]) == (1, approx(1.5625))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("diffusivity = 0.5", "", "transport.diffusivity is missing"),
        ("diffusivity = 0.5", "diffusivity = -1", "positive"),
        ("degree = 3", "porosity = 2", "(0, 1]"),
        ("degree = 3", "wind = [1, 0]", "no flow is computed"),
        ("degree = 3", 'wind = "f.npz"', "{ state ="),
        ("degree = 3", 'initial = "log(-x)"', "NaN"),
        ("degree = 3", "dt = 1", "[transport.time]"),
        ("dirichlet = 1", 'dirichlet = "t"', "it names t"),
        ("dirichlet = 1", "concentration = 1", "Did you mean 'dirichlet'"),
        ("dirichlet = 1 }\nright = { dirichlet", "flux = 1 }\nright = { flux", "Nothing determines"),
        ("[output]", "[time]\ndt = 1\nend = 2\n[output]", "[transport.time]"),
        ("[output]", '[output]\nseries = "c.pvd"', "Add a table [transport.time]"),
    ],
)
def test_a_mistake_is_named_by_the_check(wgfem, old, new, message):
    assert message in wgfem.refusal(MESH + SEEPAGE + changed(LAYER, old, new), "--check")


@pytest.mark.slow
def test_example_dye(wgfem):
    """The integral over time solves the steady problem, whose solution is uniform."""
    example(wgfem, "dye")
    rows = table("dye.csv")
    totals = [0.05 * rows[name].sum() for name in ("probe1_concentration", "transport_flux_right")]
    assert totals == approx([0.5, 0.5], rel=5e-3)
    with Image.open("dye.gif") as film:
        assert film.n_frames == 50
