"""A fluid's conditions and materials in case files, against flows that are known."""

import numpy as np
import pytest
from cli_support import CHANNEL, assert_poiseuille, changed, command  # noqa: F401
from pytest import approx

INLET = 'velocity = ["4*y*(1 - y)", 0]'


@pytest.mark.parametrize("stress", ["gradient", "newtonian"])
@pytest.mark.parametrize(
    ("left", "right"),
    [(INLET, "outlet = true"), ("pressure = 4", "pressure = 0"), ('pressure = "4 - x"', 'outlet = "x - 2"')],
)
def test_open_ends_keep_poiseuilles_flow(wgfem, stress, left, right):
    text = changed(changed(CHANNEL, INLET, left), "traction = [0, 0]", right)
    assert_poiseuille(wgfem.solve(changed(text, "degree = 2", f'degree = 2\nstress = "{stress}"')))


def test_a_periodic_channel_under_a_force(wgfem):
    text = changed(changed(CHANNEL, INLET, 'periodic = "right"'), "right = { traction = [0, 0] }\n", "")
    found = wgfem.solve(changed(text, "degree = 2", "degree = 2\nforce = [2, 0]"))
    assert found["probes"][0]["velocity"] == approx([0.75, 0], abs=1e-7)
    assert found["forces"]["bottom"] == approx([2, 0], abs=1e-7)


def test_density_scales_pressures_and_forces_but_not_coefficients(wgfem):
    text = changed(changed(CHANNEL, "degree = 2", "degree = 2\ndensity = 1000"), INLET, "pressure = 4000")
    found = wgfem.solve(text + "reference = { speed = 2, area = 1 }")
    assert_poiseuille(found, viscosity=250)
    assert found["coefficients"]["bottom"] == approx([1, -2])


SHEAR = """
mesh = {{ generator = "rectangles", n = [1, 2], regions = {{ lower = "y < 0.5" }} }}
flow = {{ viscosity = {}, degree = 3{} }}
output = {{ probes = [[0.3, 0.25]], forces = "bottom" }}
boundary = {{ top.velocity = [1, 0], bottom.velocity = 0, left.periodic = "right" }}
"""


@pytest.mark.parametrize("viscosity", ['"1/(1 + y)"', '{ lower = "1/(1 + abs(y))", "*" = "1/(1 + y)" }'])
def test_a_viscosity_is_followed_inside_the_cells(wgfem, viscosity):
    """The stress is uniform, so u' is proportional to 1 + y."""
    found = wgfem.solve(SHEAR.format(viscosity, ', stress = "newtonian"'))
    assert found["probes"][0]["velocity"] == approx([(0.25 + 0.25**2 / 2) / 1.5, 0], abs=1e-6)
    assert found["forces"]["bottom"] == approx(np.array([1 / 1.5, 0]), abs=1e-6)
    assert found["warnings"] == []


def test_the_check_warns_of_the_default_stress_but_not_of_a_chosen_one(wgfem):
    (warning,) = wgfem.solve(SHEAR.format('"1 + y"', ""), "--check")["warnings"]
    assert "newtonian" in warning
    assert wgfem.solve(SHEAR.format('"1 + y"', ', stress = "gradient"'), "--check")["warnings"] == []
