"""--estimate, [adapt] and steps that vary, against errors that are known."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from cli_support import CHANNEL, changed, command, table  # noqa: F401
from output_flows import arrays, read_vtu
from pytest import approx

from wgfem import ConvergenceError, Problem, load

WAVE = """
mesh = { generator = "hexagons", n = 3 }
flow = { equations = "stokes", viscosity = 1, degree = 1 }
boundary = { "*" = { velocity = ["-exp(x)*sin(y)", "-exp(x)*cos(y)"] } }
[output]
file = "u.vtu"
forces = ["left"]
probes = [[0.4, 0.3]]
"""
LAYER = """
mesh = { generator = "rectangles", n = [3, 1] }
[transport]
wind = [2, 0]
diffusivity = 0.25
boundary = { left.dirichlet = 1, right.dirichlet = 0, "*".flux = 0 }
[output]
probes = [[0.9, 0.4]]
"""
IN_THE_LAYER = (np.exp(8) - np.exp(7.2)) / np.expm1(8)


def test_the_estimated_errors_are_near_the_true_ones(wgfem):
    """The velocity is harmonic and the pressure zero, so the force is the integral of ∂u/∂x."""
    found = wgfem.solve(WAVE, "--estimate")
    velocity = -np.exp(0.4) * np.array([np.sin(0.3), np.cos(0.3)])
    force = np.array([np.cos(1) - 1, -np.sin(1)])
    for value, error, exact in (
        (found["probes"][0]["velocity"], found["errors"]["probes"][0]["velocity"], velocity),
        (found["forces"]["left"], found["errors"]["forces"]["left"], force),
    ):
        assert np.linalg.norm(error) == approx(np.linalg.norm(value - exact), rel=0.3)
    cells = arrays(read_vtu("u.vtu").GetCellData())
    indicators = cells["error"][np.unique(cells["cell"], return_index=True)[1]]
    assert np.linalg.norm(indicators) == approx(found["estimate"]["relative"]["velocity"])
    Path("case.toml").write_text(WAVE + "estimate = true")
    assert wgfem("solve", "case.toml").out.count("±") == 5


def test_a_concentration_has_its_own_estimate(wgfem):
    found = wgfem.solve(LAYER + 'picture = { file = "e.svg", field = "transport_error" }', "--estimate")
    error = abs(found["probes"][0]["concentration"] - IN_THE_LAYER)
    assert found["errors"]["probes"] == [{"concentration": approx(error, rel=0.3)}]
    assert "transport error" in Path("e.svg").read_text().replace("_", " ")


def test_a_result_is_written_though_its_error_cannot_be_estimated(wgfem, monkeypatch):
    def fail(*arguments, **options):
        raise ConvergenceError("No.")

    monkeypatch.setattr(Problem, "estimate", fail)
    found = wgfem.solve(WAVE, "--estimate")
    assert (
        found["files"] == ["u.vtu"]
        and "errors" not in found
        and "cannot be estimated" in found["warnings"][0]
    )


def test_adapt_meets_its_tolerance(wgfem):
    found = wgfem.solve(LAYER + 'transport_state = "c.npz"\n[adapt]\ntol = 3e-4')
    assert found["meshes"][0]["error"] > 3e-4 >= found["meshes"][-1]["error"]
    assert found["cells"] == found["meshes"][-1]["cells"] == load("c.npz").mesh.n_cells
    assert found["probes"][0]["concentration"] == approx(IN_THE_LAYER, abs=1e-3)


def test_formulas_and_the_transport_follow_an_adapted_mesh(wgfem):
    """What the sources give, 1/4, leaves through the boundary."""
    found = wgfem.solve("""
        mesh = { generator = "rectangles", n = 1 }
        flow = { equations = "darcy", permeability = "1/(1 + x)", degree = 0, source = "x*y" }
        boundary = { left.pressure = 1, right.pressure = 0, "*".flux = 0 }
        transport = { diffusivity = 1, source = "x*y", boundary = { left.dirichlet = 1, "*".flux = 0 } }
        adapt = { tol = 1e-9, max_cells = 30 }
        output = { fluxes = "*", state = "f.npz", probes = [[0.5, 0.5]] }
        """)
    flow = load("f.npz")
    assert flow.record.parameters["permeability"][:, 0, 0] == approx(1 / (1 + flow.mesh.cell_centroids[:, 0]))
    assert 1 < found["cells"] <= 30 and "max_cells" in found["warnings"][0]
    assert [found["fluxes"]["*"], found["transport_fluxes"]["*"]] == approx([0.25, 0.25])
    assert list(found["estimate"]["relative"]) == ["pressure", "concentration"]


DECAY = """
mesh = { generator = "rectangles", n = [2, 1] }
flow = { equations = "darcy", permeability = 1, storage = 1, degree = 4 }
boundary = { left.pressure = 0, right.pressure = 0, "*".flux = 0 }
initial = { pressure = "sin(pi*x)" }
time = { dt = 1e3, end = 0.4, time_tol = 1e-4 }
output = { probes = [[0.5, 0.5]], csv = "p.csv", series = "p.pvd", state = "p.npz", subdivisions = 0 }
"""


def test_steps_that_vary_and_their_restart(wgfem):
    assert wgfem.solve(DECAY, "--check")["steps"] is None
    first = wgfem.solve(changed(DECAY, "end = 0.4", "end = 0.1"))["steps"]
    with open("p.csv", "a") as file:
        file.write("0.1000001,0,0,0\n")  # of a step after the checkpoint
    second, rows = wgfem.solve(DECAY, "--restart")["steps"], table("p.csv")
    assert len(rows) == first + second and rows["time"][-1] == 0.4
    assert np.ptp(np.diff(rows["time"])) > 1e-3
    assert rows["probe1_pressure"] == approx(np.exp(-(np.pi**2) * rows["time"]), abs=2e-3)
    assert [float(e.get("timestep")) for e in ElementTree.parse("p.pvd").iter("DataSet")] == approx(
        rows["time"]
    )


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("[adapt]\ntol = 0", "positive"),
        ("[adapt]\nmax_cell = 9", "Did you mean 'max_cells'"),
        ("[adapt]\n[time]\ndt = 1\nend = 1", "steady"),
        ("[time]\ndt = 1\nend = 1\ntime_tol = 2", "relative error"),
        ('picture = { file = "e.png", field = "error" }', "Unknown field"),
    ],
)
def test_a_mistake_is_named_by_the_check(wgfem, added, message):
    assert message in wgfem.refusal(CHANNEL + added, "--check")
