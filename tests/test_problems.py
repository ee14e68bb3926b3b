"""The scripts in problems/, held to the published values."""

import csv
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from flows import ROOT, script
from matplotlib.image import imread
from scipy.interpolate import CubicSpline

from wgfem.cli import main

PROBLEMS = ROOT / "problems"
PUBLISHED = tomllib.loads((PROBLEMS / "reference/benchmarks.toml").read_text(encoding="utf-8"))
SCRIPTS = sorted(path.stem for path in PROBLEMS.glob("*.py"))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_drawn(*names):
    assert sorted(path.name for path in Path().iterdir()) == sorted(names)
    for name in names:
        assert (imread(name)[..., :3] < 0.9).any(axis=2).mean() > 0.03


def centre_line_error(solution, source, u_column, v_column):
    """The greatest, between the walls."""
    errors = []
    for axis, (name, column) in enumerate([("u", u_column), ("v", v_column)]):
        lines = (PROBLEMS / f"reference/{source}_{name}.csv").read_text(encoding="utf-8").splitlines()
        rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))[1:-1]
        points = [(float(row.get("x", 0.5)), float(row.get("y", 0.5))) for row in rows]
        assert len(rows) >= 15
        errors.append(solution.velocity(points)[:, axis] - [float(row[column]) for row in rows])
    return np.abs(errors).max()


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_uses_public_names_and_is_listed(name):
    assert not re.search(r"[. ]_[a-z]", (PROBLEMS / f"{name}.py").read_text(encoding="utf-8"))
    assert f"{name}.py" in (PROBLEMS / "README.md").read_text(encoding="utf-8")


def test_the_manual_shows_every_picture_and_each_is_small():
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    shown = set(re.findall(r"\]\(pictures/(.+?)\)", pages))
    sizes = {path.name: path.stat().st_size for path in (ROOT / "docs/pictures").iterdir()}
    assert shown == set(sizes)
    assert max(sizes.values()) < 150_000


@pytest.mark.slow
def test_example_1(capsys):
    errors = script("example_1").main()
    # The paper's Table 3. Its stress and pressure errors are larger than its scheme gives.
    assert errors["velocity_l4"] == pytest.approx(2.01389e-3, rel=0.002)
    assert errors["pseudostress_div"] < 1.63696e-1
    assert errors["pressure"] < 1.99353e-2
    assert "2.0139e-03" in capsys.readouterr().out
    assert_drawn("example_1.png", "example_1_meshes.png")


def test_example_2(capsys):
    solutions = script("example_2").main()
    assert centre_line_error(solutions[0.01], "ghia1982", "Re100", "Re100") < 0.01
    # At Re 1 the flow is all but Stokes's, which is its own mirror image; at Re 100 it is not.
    x = np.linspace(0.05, 0.45, 9)
    for viscosity, mirrored in [(1, True), (0.01, False)]:
        left, right = (solutions[viscosity].velocity([(s, 0.5) for s in side]) for side in (x, 1 - x))
        assert (abs(left - right * (1, -1)).max() < 0.01) == mirrored
    assert "-0.2109" in capsys.readouterr().out
    assert_drawn("example_2.png")


@pytest.mark.slow
def test_example_4():
    found = script("example_4").main()
    assert found["inflow"] == pytest.approx(np.full(50, 2.0), abs=1e-12)
    assert abs(found["outflow"] - found["inflow"]).max() < 1e-10
    assert found["inside"] < 2 / 3 * found["outside"]
    assert_drawn("example_4.png", "example_4_mesh.png")


@pytest.mark.parametrize("seed", [0, 1])
def test_example_4_has_24_inclusions_apart(seed):
    discs = script("example_4").inclusions(seed=seed)
    assert discs.is_valid and len(discs.geoms) == 24
    assert np.abs(discs.bounds).max() < 1


@pytest.mark.parametrize("seed", [0, 1])
def test_lone_inclusion(seed):
    assert script("example_4").lone_inclusion(seed) == pytest.approx(2 * 0.2 / (1 + 0.2), rel=0.05)


def test_cavity(capsys):
    cavity, known = script("cavity"), PUBLISHED["cavity"]["re1000"]
    solutions = cavity.main()
    printed = capsys.readouterr().out
    for error, tolerance in [
        (centre_line_error(solutions[1000], "botella_peyret1998", "u", "v"), 5e-4),
        (centre_line_error(solutions[5000], "erturk2005", "Re5000", "Re5000"), 0.01),
    ]:
        assert error < tolerance
        assert f"{error:.1e}" in printed
    least, *centre = cavity.vortex(solutions[1000])
    assert least == pytest.approx(known["stream_function_min"], rel=5e-4)
    assert centre == pytest.approx(known["vortex_centre"], abs=1e-3)
    assert solutions[10_000].history[-1].update < 1e-9
    # Batchelor: as Re grows, the vorticity in the core of a closed flow becomes uniform.
    core = solutions[10_000].vorticity([(x, y) for x in (0.3, 0.5, 0.7) for y in (0.3, 0.5, 0.7)])
    assert core == pytest.approx(np.full(9, core.mean()), rel=0.02)
    assert_drawn("cavity.png")


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_steady_cylinder(capsys, seed):
    cylinder, known = script("cylinder"), PUBLISHED["cylinder"]["steady"]
    found = cylinder.main(seed)
    assert len(cylinder.channel(150, 8, seed).boundaries["cylinder"]) <= 32
    assert found["drag"] == pytest.approx(known["drag"], rel=1e-7)
    assert found["lift"] == pytest.approx(known["lift"], rel=1e-5)
    assert found["dp"] == pytest.approx(known["dp"], rel=2e-4)
    assert "5.5795352" in capsys.readouterr().out
    assert_drawn("cylinder.png")


def test_steady_cylinder_on_a_few_quadrilaterals():
    cylinder, known = script("cylinder"), PUBLISHED["cylinder"]["steady"]
    solution = cylinder.flow(cylinder.blocks(), 7, lambda x, y: (0.2 * cylinder.parabola(y), 0)).solve()
    drag, lift = cylinder.coefficients(solution, speed=0.2)
    assert drag == pytest.approx(known["drag"], rel=1e-7)
    assert lift == pytest.approx(known["lift"], rel=1e-5)


def test_backward_step(capsys):
    known = {name: value for name, value in PUBLISHED["backward_step"].items() if name != "viscosity"}
    assert script("backward_step").main() == pytest.approx(known, rel=0.01)
    assert "10.48" in capsys.readouterr().out
    assert_drawn("backward_step.png")


@pytest.mark.slow
def test_pulsed_cylinder():
    found, known = script("pulsed_cylinder").main(), PUBLISHED["cylinder"]["pulse"]
    assert found["drag_max"] == pytest.approx(known["drag_max"], rel=5e-4)
    assert found["lift_max"] == pytest.approx(known["lift_max"], rel=0.03)
    for name in ("t_drag_max", "t_lift_max"):  # a tenth of the period of the shedding
        assert found[name] == pytest.approx(known[name], abs=0.035)
    assert_drawn("pulsed_cylinder.png")


@pytest.mark.slow
def test_shedding_from_a_case_file():
    shutil.copy(PROBLEMS / "shedding.toml", ".")
    assert main(["solve", "shedding.toml"]) == 0
    rows, known = np.genfromtxt("shedding.csv", delimiter=",", names=True), PUBLISHED["cylinder"]["periodic"]
    rows = rows[rows["time"] > rows["time"][-1] - 0.7]  # two periods
    drag, lift = (CubicSpline(rows["time"], rows[f"coefficient_cylinder_{axis}"]) for axis in "xy")
    times, zeros = np.linspace(*lift.x[[0, -1]], 2000), lift.roots(extrapolate=False)
    assert 0.1 / (zeros[-1] - zeros[-3]) == pytest.approx(known["strouhal"], rel=2e-3)
    assert drag(times).max() == pytest.approx(known["drag_max"], rel=2e-3)
    assert lift(times).max() == pytest.approx(known["lift_max"], rel=5e-3)


@pytest.mark.slow
def test_cylinder_in_a_duct(capsys):
    found, known = script("cylinder_3d").main(), PUBLISHED["cylinder"]["duct"]
    assert found["drag"] == pytest.approx(known["drag"], rel=1e-3)
    assert found["lift"] == pytest.approx(known["lift"], rel=0.05)
    assert "6.18533" in capsys.readouterr().out


@pytest.mark.slow
def test_cubic_cavity():
    assert script("cubic_cavity").main() == pytest.approx(PUBLISHED["cavity"]["cube_re1000"], rel=0.03)
    assert_drawn("cubic_cavity.png")


@pytest.mark.slow
def test_obstacles():
    solution = script("obstacles").main()
    assert solution.flux("right") == pytest.approx(1, abs=1e-10)
    # The drag is the momentum that the flow loses: the integral of p + u² - ν ∂u/∂x over the two ends.
    y = (np.arange(2000) + 0.5) / 2000
    ends = []
    for x in (0, 3.1):
        points = np.column_stack([np.full_like(y, x), y])
        u, strain = solution.velocity(points)[:, 0], solution.velocity.gradient()(points)[:, 0, 0]
        ends.append(np.mean(solution.pressure(points) + u**2 - 0.009 * strain))
    assert solution.force("bodies")[0] == pytest.approx(ends[0] - ends[1], rel=1e-3)
    assert_drawn("obstacles.png")
