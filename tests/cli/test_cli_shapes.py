"""Curved walls in case files, by their areas and lengths."""

from pathlib import Path

import numpy as np
import pytest
from cli_support import command  # noqa: F401
from pytest import approx

VORONOI = 'generator = "voronoi"\nn_cells = 30\n'
CAP = np.arccos(0.6) - 0.48  # of a unit circle, beyond a line 0.6 from its centre
LENS = 2 * (np.pi / 3 - 3**0.5 / 4)  # of two unit circles, one apart


@pytest.mark.parametrize(
    ("mesh", "measure"),
    [
        (
            VORONOI + "domain = { centre = [5, 5], radius = 2 }\nholes = [{ centre = [5, 5.5], radius = 1 }]",
            3 * np.pi,
        ),
        (VORONOI + "holes = [{ centre = [0.5, 0.5], radius = 0.25, sides = 4 }]", 7 / 8),
        (VORONOI + "holes = [{ centre = [0, 0], radius = 0.5 }]\nextrude = { n = 1 }", 1 - np.pi / 16),
        (VORONOI + "bounds = [[0, 4], [0, 2]]\nholes = [{ centre = [2, 0.6], radius = 1 }]", 8 - np.pi + CAP),
        (
            VORONOI + "bounds = [[-3, 3], [-3, 3]]\n"
            "holes = [{ centre = [0, 0], radius = 1 }, { centre = [0.6, 0.8], radius = 1 }]",
            36 - 2 * np.pi + LENS,
        ),
        ('generator = "rectangles"\nn = 2\nmapping = ["x", "y*(1 + x^2)"]\ncurved = true', 4 / 3),
        ('generator = "rectangles"\nn = 2\nmapping = ["x", "y*(1 + x^2)"]', 11 / 8),
        (
            'generator = "boxes"\nn = [2, 2, 1]\nbounds = [[-1, 1], [-1, 1], [0, 1]]\n'
            'boundaries.wall = ["left", "right", "top", "bottom"]\n'
            "shapes.wall = { point = [0, 0, 7], axis = [0, 0, 2], radius = 1 }",
            np.pi,
        ),
    ],
)
def test_measures(wgfem, mesh, measure):
    Path("m.toml").write_text(f"[mesh]\n{mesh}")
    assert wgfem.json("mesh", "m.toml")["measure"] == approx(measure, rel=1e-7)


def test_a_regions_outline_lies_on_its_circle(wgfem):
    Path("m.toml").write_text("""
        [mesh]
        generator = "rectangles"
        n = 4
        bounds = [[-2, 2], [-2, 2]]
        regions.drop = "hypot(x, y) < 1"
        shapes.drop = { centre = [0, 0], radius = 1.1 }
        """)
    assert wgfem.json("mesh", "m.toml")["regions"]["drop"]["measure"] == approx(1.21 * np.pi)


def test_the_torque_between_two_true_circles(wgfem):
    """Couette's: 4π viscosity Ω a²b²/(b² - a²)."""
    found = wgfem.solve("""
        flow = { equations = "stokes", viscosity = 3, density = 2, degree = 3 }
        boundary = { rotor.velocity = ["-y", "x - 5"], "*".velocity = 0 }
        output.torques = { boundary = "rotor", about = [5, 0] }
        [mesh]
        generator = "voronoi"
        n_cells = 30
        domain = { centre = [5, 0], radius = 2 }
        holes = [{ centre = [5, 0], radius = 1 }]
        boundaries.rotor = "hypot(x - 5, y) < 1.5"
        """)
    assert found["torques"]["rotor"] == approx(-32 * np.pi, rel=1e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("curved = true", "goes with a mapping"),
        ("shapes.tpo = { centre = [0, 0], radius = 1 }", "Did you mean 'top'"),
        ("shapes.top = { centre = [0, 0, 0], radius = 1 }", "Circle in 2D"),
        ("shapes.top = { centre = [0, 0] }", "radius is missing"),
        ("shapes.top = { centre = [0, 0, 0], axis = [0, 0, 1], radius = 1 }", "Did you mean 'point'"),
    ],
)
def test_mistakes(wgfem, line, message):
    Path("m.toml").write_text(f'[mesh]\ngenerator = "rectangles"\nn = 2\n{line}')
    assert message in wgfem("mesh", "m.toml").err
