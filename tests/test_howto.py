"""The programs of docs/howto.md, held to published values and closed forms."""

import re
import tomllib

import attrs
import numpy as np
import pytest
from flows import ROOT, script
from matplotlib.image import imread
from scipy.integrate import solve_ivp
from scipy.special import erf

PUBLISHED = tomllib.loads((ROOT / "problems/reference/benchmarks.toml").read_text(encoding="utf-8"))
SECTIONS = {
    re.search(r"problems/(\w+)\.py", section)[1]: section
    for section in (ROOT / "docs/howto.md").read_text(encoding="utf-8").split("\n## ")[1:]
}


def block(name, kind):
    return re.search(rf"```{kind}\n(.*?)```", SECTIONS[name], re.DOTALL)[1]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a script, which must print what the page says and draw its picture."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        result = script(name).main()
        assert capsys.readouterr().out == block(name, "text")
        assert (imread(f"{name}.png")[..., :3] < 0.9).any(axis=2).mean() > 0.03
        return result

    return run


@pytest.mark.parametrize("name", SECTIONS)
def test_the_page_quotes_the_script(name):
    source = (ROOT / f"problems/{name}.py").read_text(encoding="utf-8")
    assert [line for line in block(name, "py").splitlines() if line.strip(" .") not in source] == []


def test_cooks_membrane(run):
    solution, stress = run("cooks_membrane")
    assert solution.displacement((48, 52))[1] == pytest.approx(
        PUBLISHED["cooks_membrane"]["deflection"], abs=0.005
    )
    # Virtual work, with the displacements (x, 0) and (0, x).
    assert stress.integral()[:, 0] == pytest.approx([0, 48], abs=0.01)
    # On a free edge the stress is uniaxial, so von Mises's is its trace.
    equivalent = script("cooks_membrane").von_mises(stress)
    assert equivalent((20, 55 / 3)) == pytest.approx(np.trace(stress((20, 55 / 3))), rel=1e-3)


def test_a_nearly_incompressible_solid_does_not_lock():
    problem = script("cooks_membrane").membrane(degree=1)
    for lam in (7.5e3, 7.5e6):
        deflection = attrs.evolve(problem, lam=lam).solve().displacement((48, 52))[1]
        assert deflection == pytest.approx(PUBLISHED["cooks_membrane"]["incompressible"], rel=0.01)


def by_images(y, time):
    """Terzaghi's pressure, by another way than the script's Fourier series."""
    k, width = np.arange(-4, 5), 2 * np.sqrt(time)
    gaps = y[:, None] - 2 * k
    return (erf((gaps + 1) / width) - erf((gaps - 1) / width)) @ (-1.0) ** k / 2


def test_consolidation(run):
    found, heights = run("consolidation"), (np.arange(2000) + 0.5) / 2000
    assert list(found) == pytest.approx([0.02, 0.1, 0.2, 0.5])
    for time, (pressure, settlement) in found.items():
        assert pressure == pytest.approx(
            by_images(np.linspace(0, 1, 21), time), abs=2e-3 if time < 0.05 else 1e-4
        )
        assert settlement == pytest.approx(1 - by_images(heights, time).mean(), abs=2e-4)


def test_carreau(run):
    """Against the momentum equation τ'(γ) dγ/dy = f, integrated from the middle."""

    def slopes(y, state):
        square = (2 * state[0]) ** 2
        return 2 / (0.02 + 0.98 * (1 + square) ** -1.3 * (1 + 0.4 * square)), state[0]

    y = np.linspace(0, 1, 11)
    drops = solve_ivp(slopes, (0, 1), (0, 0), t_eval=y, rtol=1e-10, atol=1e-12).y[1]
    velocity = run("carreau").velocity(np.column_stack([3 * y, -y]))
    assert velocity == pytest.approx(np.outer(drops[-1] - drops, (1, 0)), abs=1e-4)


def test_eigenvalues(run):
    values, modes = run("eigenvalues")
    assert values == pytest.approx(PUBLISHED["l_shape"]["eigenvalues"], rel=1e-5)
    sign = np.sign(modes[2]((0.5, 0.5)))
    error = sign * modes[2] - (lambda x, y: np.sin(np.pi * x) * np.sin(np.pi * y) * 2 / np.sqrt(3))
    assert error.norm() < 1e-3


def drag_between_spheres(outer):
    """Over 6π. Stokes's stream function is sin²θ (A r⁴ + B r² + C r + D/r), and the drag is 8π C."""
    powers = np.array([4.0, 2, 1, -1])
    return (
        4 / 3 * np.linalg.solve([powers**0, powers, outer**powers, powers * outer**powers], [0.5, 1, 0, 0])[2]
    )


def test_a_coarse_wedge():
    wedge = script("wedge")
    drag = -wedge.spheres((6, 4), degree=1).solve().force("inner")[0] / (3 * wedge.ANGLE)
    assert drag == pytest.approx(drag_between_spheres(4.0), rel=0.02)


@pytest.mark.slow
def test_wedge(run):
    assert run("wedge") == pytest.approx(drag_between_spheres(4.0), rel=1e-3)


def test_sweep(run):
    """u'' - u/K + 1 = 0, with u = 0 at both walls."""
    y = np.array([0.01, 0.2, 0.5])
    solutions = run("sweep")
    assert len(solutions) == 5
    for k, solution in solutions.items():
        exact = k * (1 - np.cosh((y - 0.5) / k**0.5) / np.cosh(0.5 / k**0.5))
        assert solution.velocity(np.column_stack([y, y]))[:, 0] == pytest.approx(exact, rel=1e-3)
