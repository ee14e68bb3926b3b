"""Torques, the wall's shear and lines in case files, against flows that are known."""

import numpy as np
import pytest
from cli_support import CHANNEL, command, table  # noqa: F401
from output_flows import arrays, points_of, read_vtu
from pytest import approx

SHEARED_BOX = """
mesh = { generator = "prisms", n = [2, 2, 1] }
flow = { viscosity = 2, density = 3 }
boundary = { "*" = { velocity = ["y", 0, "2*y"] } }
[output]
csv = "u.csv"
"""


def test_torques_in_the_plane(wgfem):
    """On the bottom the shear is 1 and the pressure 2 (2 - x)."""
    both = '{ a = "bottom", b = { boundary = ["bottom"], about = [1, 2] } }'
    assert wgfem.solve(f"{CHANNEL}torques = {both}")["torques"] == approx({"a": -8 / 3, "b": -8 / 3 + 4 + 4})
    wgfem.solve(CHANNEL + 'torques = { boundary = "bottom", about = [1, 0] }\ncsv = "u.csv"')
    assert table("u.csv")["torque_bottom"] == approx(4 / 3)


def test_a_torque_and_the_shear_in_space(wgfem):
    shears = '[{ file = "s.csv", boundary = "bottom" }, { file = "s.vtu", boundary = "bottom" }]'
    wgfem.solve(
        SHEARED_BOX + f'torques = [{{ boundary = "bottom", about = [0, 1, 0] }}]\nwall_shear = {shears}'
    )
    assert [table("u.csv")[f"torque_bottom_{axis}"] for axis in "xyz"] == approx(
        np.cross([0.5, -1, 0.5], [6, 0, 12])
    )
    rows = table("s.csv")
    assert [rows["area"] @ rows[name] for name in ("x", "y", "shear_z", "shear")] == approx(
        [0.5, 0, 12, 180**0.5]
    )
    shear = arrays(read_vtu("s.vtu").GetPointData())["shear"]
    assert shear == approx(np.broadcast_to([6, 0, 12], shear.shape), abs=1e-8)


def test_the_shear_runs_along_each_wall(wgfem):
    """With ψ = x y², the shear on y = 0 and y = 1 is ±2 x viscosity."""
    wgfem.solve("""
        mesh = { generator = "voronoi", n_cells = 20, bounds = [[-1, 2], [0, 1]] }
        flow = { equations = "stokes", viscosity = 0.25, degree = 2 }
        boundary = { "*" = { velocity = ["2*x*y", "-y^2"] } }
        output.wall_shear = [{ file = "s.csv", boundary = ["top", "bottom"] }, { file = "s.vtu", boundary = "top" }]
        """)
    rows = table("s.csv")
    for wall, y, sign in ((1, 0, 1), (2, 1, -1)):
        own = rows[rows["wall"] == wall]
        assert (np.diff(own["x"]) > 0).all() and own["y"] == approx(y)
        assert own["arc_length"] == approx(own["x"] + 1)
        assert own["shear"] == approx(sign * own["x"] / 2, abs=1e-8) == own["shear_x"]
    grid = read_vtu("s.vtu")
    assert arrays(grid.GetPointData())["shear"] == approx(points_of(grid) * [-0.5, 0, 0], abs=1e-8)


def test_a_closed_wall_starts_at_its_leftmost_point_and_a_line_skips_the_hole(wgfem):
    """The flow (y, 0) drags the top and the bottom of a square clockwise, and its sides anticlockwise."""
    wgfem.solve("""
        flow = { equations = "stokes", viscosity = 1 }
        boundary = { "*" = { velocity = ["y", 0] } }
        [mesh]
        generator = "voronoi"
        n_cells = 30
        bounds = [[-3, 3], [-3, 3]]
        holes = [[[-1, -1], [1, -1], [1, 1], [-1, 1]]]
        boundaries.hole = "hypot(x, y) < 2"
        [output]
        wall_shear = { file = "s.csv", boundary = "hole" }
        line = { file = "l.csv", start = [0, -3], end = [0, 4.5], points = 6 }
        """)
    rows = table("s.csv")
    arcs, corners = [0, 2, 4, 6, 8], np.array([[-1, -1, 1, 1, -1], [-1, 1, 1, -1, -1]])
    assert (np.diff(rows["arc_length"]) > 0).all()
    for name, path in zip("xy", corners):
        assert rows[name] == approx(np.interp(rows["arc_length"], arcs, path))
    assert rows["shear"] == approx(np.where(rows["arc_length"] // 2 % 2, 1, -1))
    line = table("l.csv")
    assert line.dtype.names == ("distance", "x", "y", "velocity_x", "velocity_y", "pressure")
    assert line["velocity_x"] == approx([-3, -1.5, 1.5, 3]) == line["distance"] - 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('torques = ["botom"]', "Did you mean 'bottom'"),
        ('torques = { boundary = "top", about = [0, 0, 0] }', "needs 2 coordinates"),
        ('torques = ["top", { boundary = "top", about = [1, 0] }]', "a title"),
        ('wall_shear = "top"', "a table such as"),
        ('wall_shear = { file = "s.png", boundary = "top" }', ".csv or .vtu"),
        ('wall_shear = { file = "s.csv", boundary = "tpo" }', "Did you mean 'top'"),
        ('line = { file = "l.csv", start = [5, 0], end = [5, 1] }', "no point in the mesh"),
        ('line = { file = "l.csv", start = [0, 0], end = [0, 0] }', "other than the start"),
        ('line = { file = "l.csv", start = [0, 0], end = [1, 1] }\ncsv = "l.csv"', "Two outputs"),
        ('animation = "u.gif"', "Add a table [time]"),
    ],
)
def test_a_mistake_is_named_by_the_check(wgfem, line, message):
    assert message in wgfem.refusal(CHANNEL + line, "--check")
