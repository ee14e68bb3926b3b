"""What case files reach, against flows that are known."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from cli_support import CHANNEL, FROM_FILE, assert_poiseuille, changed, command, example  # noqa: F401
from mesh_support import sides_match
from pytest import approx

from wgfem import load, meshes, solvers
from wgfem.cli.case.pictures import drawable
from wgfem.cli.results import Contents
from wgfem.output.drawing.views import View
from wgfem.output.pictures import Subject

# Schäfer and Turek's 2D-1, as computed by Nabh (1998).
DRAG, LIFT, PRESSURE_DROP = 5.57953523384, 0.010618948, 0.11752016697


def with_flow(lines):
    return changed(CHANNEL, "viscosity = 0.25", lines)


def test_a_channel_gives_poiseuilles_flow_and_its_files(wgfem):
    found = wgfem.solve(CHANNEL + 'file = "u.vtu"\npicture = "u.png"\ncsv = "u.csv"\nstate = "u.npz"')
    assert_poiseuille(found)
    assert sorted(found["files"]) == ["u.csv", "u.npz", "u.png", "u.vtu"]
    assert b'Name="velocity"' in Path("u.vtu").read_bytes()
    assert Path("u.png").read_bytes().startswith(b"\x89PNG")
    assert load("u.npz").flux("left") == approx(-2 / 3)
    assert np.loadtxt("u.csv", delimiter=",", skiprows=1) == approx([0, 2, -4, 2 / 3, 0.75, 0, 3], abs=1e-7)


def test_the_report_for_people_has_the_numbers_and_nothing_else_is_said(wgfem):
    Path("case.toml").write_text(CHANNEL)
    status, out, err = wgfem("solve", "case.toml")
    assert (status, err) == (0, "")
    assert "(2, -4)" in out and "0.66666667" in out and "pressure 3" in out


@pytest.mark.parametrize(
    "mesh",
    [
        'generator = "triangles"\nn = [3, 2]\ndiagonal = "falling"\nbounds = [[0, 2], [0, 1]]',
        'generator = "Hexagons"\nn = 3\nmapping = ["2*x^2", "y"]',
        'generator = "voronoi"\nn_cells = 9\nseed = 3\nsize = "1 + x"\nbounds = [[0, 2], [0, 1]]',
        'generator = "voronoi"\nn_cells = 9\ndomain = [[0, 0], [2, 0], [2, 1], [0, 1]]',
    ],
)
def test_generators(wgfem, mesh):
    assert_poiseuille(wgfem.solve(changed(FROM_FILE, 'file = "mesh.vtu"', mesh)))


def test_a_periodic_voronoi_mesh(wgfem):
    Path("m.toml").write_text('[mesh]\ngenerator = "voronoi"\nn_cells = 40\nperiodic = [false, true]')
    assert wgfem("mesh", "m.toml", "--output", "m.vtu")[0] == 0
    assert [sides_match(meshes.read("m.vtu"), axis) for axis in (0, 1)] == [False, True]


def test_holes_and_extrusion(wgfem):
    Path("m.toml").write_text("""
        [mesh]
        generator = "voronoi"
        n_cells = 30
        bounds = [[0, 3], [0, 1]]
        holes = [{ centre = [1, 0.5], radius = 0.25, sides = 6 }, [[2, 0.2], [2.5, 0.2], [2, 0.6]]]
        extrude = { n = 2, bounds = [0, 4] }
        """)
    assert wgfem.json("mesh", "m.toml")["measure"] == approx(4 * (3 - 1.5 * 3**0.5 / 16 - 0.1))


def test_paths_are_relative_to_the_case_and_may_have_spaces_accents_and_backslashes(wgfem):
    Path("mes cas/données").mkdir(parents=True)
    meshes.rectangles(2, ((0, 2), (0, 1))).write("mes cas/données/Maillé 1.VTU")
    text = changed(FROM_FILE, '"mesh.vtu"', r"'données\Maillé 1.VTU'") + 'file = "écoulement.VTU"'
    Path("mes cas/été.TOML").write_text(text, encoding="utf-8")
    assert_poiseuille(wgfem.json("solve", "mes cas/été.TOML"))
    assert Path("mes cas/écoulement.VTU").exists()


def test_constants_picked_boundaries_groups_and_coefficients(wgfem):
    text = changed(with_flow('viscosity = "1/Re"'), "left =", "inlet =")
    text = changed(
        text, '["bottom"]', '[["bottom", "top"], "walls", "*"]\nreference = { speed = 2, area = "L" }'
    )
    found = wgfem.solve(
        text
        + '[constants]\nL = 2\nRe = "L^2"\n[mesh.boundaries]\ninlet = "x < 1e-9"\nwalls = ["top", "bottom"]'
    )
    shear, nothing = approx([4, 0], abs=1e-7), approx([0, 0], abs=1e-7)
    assert found["forces"] == {"bottom+top": shear, "walls": shear, "*": nothing}
    assert found["coefficients"]["walls"] == approx([1, 0], abs=1e-7)


@pytest.mark.parametrize(
    "viscosity",
    [
        '{ lower = 1, "*" = 3 }',
        '"where(y < 0.5, 1, 3)"',
        '{ cell_data = "nu in m²/s" }',
        '"1e-3*milli"',
        '{ lower = "1 + 0*sqrt(0.5 - y)", upper = { cell_data = "nu in m²/s" } }',
    ],
)
def test_two_layers_in_shear(wgfem, viscosity):
    """The stress is the same in both, so the lower takes 3/4 of the lid's speed."""
    nu = np.array([1.0, 1, 3, 3])
    square = meshes.rectangles(2)
    data = {"nu in m²/s": nu, "milli": 1e3 * nu}
    meshes.PolygonMesh(square.points, square.cells, boundaries=square.boundaries, cell_data=data).write(
        "m.vtu"
    )
    found = wgfem.solve(f"""
        mesh = {{ file = "m.vtu", regions = {{ lower = "y < 0.5", upper = "y > 0.5" }} }}
        flow = {{ viscosity = {viscosity} }}
        output = {{ probes = [[0.3, 0.5]], forces = "bottom" }}
        [boundary]
        top = {{ velocity = [1, 0] }}
        bottom = {{ velocity = 0 }}
        "*" = {{ traction = [0, 0] }}
        """)
    assert found["probes"][0]["velocity"] == approx([0.75, 0], abs=1e-7)
    assert found["forces"]["bottom"] == approx([1.5, 0], abs=1e-7)


def test_porosity_divides_the_viscous_term(wgfem):
    assert_poiseuille(wgfem.solve(with_flow("viscosity = 0.25\nporosity = 0.5")), viscosity=0.5)


def test_options_reach_the_problem_and_the_solver(wgfem, monkeypatch):
    from wgfem import Problem, Stokes

    seen, solve = [], Problem.solve
    monkeypatch.setattr(Problem, "solve", lambda *args, **more: seen.append(args) or solve(*args, **more))
    flow = 'viscosity = 1\nconvection = "conservative"\nstabilisation = 2'
    wgfem.solve(with_flow(flow) + '[solver]\nmethod = "picard"\nabsolute_tol = 1e-6\nlinear = "superlu"')
    newton = 'method = "Newton"\ntol = 1e-9\nmax_iterations = 7\ndamping = false\nlinear = "multifrontal"'
    wgfem.solve(with_flow('viscosity = 1\nequations = "stokes"') + f"[solver]\n{newton}")
    (first, picard), (second, newton) = seen
    assert first.convection == "conservative" and set(first.stabilisation) == {2}
    assert picard == solvers.Picard(absolute_tol=1e-6, linear=solvers.SuperLU())
    assert isinstance(second, Stokes)
    assert newton == solvers.Newton(tol=1e-9, max_iterations=7, damping=False, linear=solvers.Multifrontal())


def test_the_multigrid_solves_a_case_and_its_iterations_are_logged(wgfem):
    text = changed(CHANNEL, "n = 2", "n = 12") + '[solver]\nlinear = "multigrid"'
    Path("case.toml").write_text(text)
    result = wgfem("solve", "case.toml", "--verbose", "--json")
    assert_poiseuille(json.loads(result.out))
    assert "linear iterations" in result.err


def test_a_steady_run_from_a_saved_state_has_nothing_left_to_do(wgfem):
    text = changed(CHANNEL, '"4*y*(1 - y)"', '"y"') + '{}\n[solver]\nmethod = "newton"\n'
    before, after = text.split("{}")
    assert wgfem.solve(f'{before}state = "s.npz"{after}')["iterations"] > 2
    assert wgfem.solve(f'{before}{after}[initial]\nstate = "s.npz"')["iterations"] == 1


@pytest.mark.parametrize("generator", ["rectangles", "boxes"])
def test_the_fields_that_pass_the_check_are_those_that_can_be_drawn(wgfem, generator):
    wgfem.solve(f"""
        mesh = {{ generator = "{generator}", n = 1 }}
        flow = {{ viscosity = 1, degree = 0 }}
        boundary = {{ "*" = {{ velocity = 0 }} }}
        output = {{ state = "s.npz" }}
        """)
    flow = load("s.npz")
    subject = Subject(View(flow.mesh, None, None, 1), flow.drawable())
    assert set(drawable(flow.mesh, Contents(type(flow), False))) == {*subject._parts, "mesh"}


@pytest.mark.slow
def test_example_cavity(wgfem):
    """Botella and Peyret (1998)."""
    first, second, third = (probe["velocity"] for probe in example(wgfem, "cavity")["probes"])
    assert [first[0], second[1], third[1]] == approx([-0.3885698, 0.3769447, -0.5270771], rel=2e-3)


def assert_benchmark(coefficients, probes, drag=DRAG, lift=LIFT, dp=PRESSURE_DROP):
    assert coefficients[0] == approx(drag, rel=1e-3)
    assert coefficients[1] == approx(lift, rel=1e-2)
    assert probes[0]["pressure"] - probes[1]["pressure"] == approx(dp, rel=2e-3)


def test_example_cylinder(wgfem):
    found = example(wgfem, "cylinder")
    assert_benchmark(found["coefficients"]["cylinder"], found["probes"])
    assert found["coefficients"]["cylinder"][0] == approx(
        DRAG, rel=1e-5
    )  # a polygon would miss it by far more


@pytest.mark.slow
def test_example_pulse(wgfem):
    """The sine series of the heat equation."""
    example(wgfem, "pulse")
    table = np.genfromtxt("pulse.csv", delimiter=",", names=True)
    t, n, w = table["time"][:, None], np.arange(1, 999, 2), 2 * np.pi
    a = 0.05 * (n * np.pi) ** 2
    modes = (a * np.sin(w * t) - w * np.cos(w * t) + w * np.exp(-a * t)) / (a**2 + w**2)
    assert len(t) == 150
    assert table["flux_right"] == approx((8 / (n * np.pi) ** 2 * modes).sum(axis=1), abs=1e-3)


def test_example_duct(wgfem):
    """The double sine series of Poisson's equation on a square."""
    m, n = np.meshgrid(*[np.arange(1, 400, 2)] * 2)
    flux = 10 * (64 / np.pi**6 / (m**2 * n**2 * (m**2 + n**2))).sum()
    found = example(wgfem, "duct")
    assert found["fluxes"]["front"] == approx(flux, rel=1e-3)
    assert found["forces"]["walls"] == approx([0, 0, 2], abs=1e-3)


def test_example_porous(wgfem):
    """In the bed u = K + √K cosh((y + 1)/√K)/sinh(1/√K); above it, a parabola."""
    deep, surface = (probe["velocity"][0] for probe in example(wgfem, "porous")["probes"])
    assert [deep, surface] == approx([0.01 + 0.1 * np.cosh(1) / np.sinh(10), 0.61], rel=1e-4)


def test_the_cylinder_benchmark_on_a_gmsh_file_with_numbered_groups(wgfem, shared):
    published = tomllib.loads((shared / "reference/benchmarks.toml").read_text("utf-8"))["cylinder"]["steady"]
    found = wgfem.solve(f"""
        [mesh]
        file = '{shared / "meshes/gmsh22_turek_cylinder.msh"}'
        [flow]
        viscosity = 1e-3
        degree = 1
        [boundary]
        3 = {{ velocity = ["1.2*(y + 0.2)*(0.21 - y)/0.41^2", 0] }}
        2 = {{ traction = [0, 0] }}
        "*" = {{ velocity = [0, 0] }}
        [output]
        forces = {{ cylinder = [4, 5, 6] }}
        probes = [[-0.05, 0], [0.05, 0]]
        """)
    coefficients = 2 * np.array(found["forces"]["cylinder"]) / (0.2**2 * 0.1)
    assert_benchmark(coefficients, found["probes"], published["drag"], published["lift"], published["dp"])
