"""Case files as people save and mistype them."""

import csv
import json
import os
import random
import re
import sys
import tomllib
import unicodedata
from importlib import resources
from pathlib import Path

import pytest
from cli_support import CHANNEL, FROM_FILE, assert_poiseuille, changed, command  # noqa: F401

from wgfem import Problem, WgfemError, meshes
from wgfem.cli.case import Case
from wgfem.cli.init import EXAMPLES

ACCENTED = changed(CHANNEL, "left =", '"entrée" =') + '# Écoulement\n[mesh.boundaries]\n"entrée" = ["left"]\n'
SAVED = {
    "crlf": ACCENTED.replace("\n", "\r\n").encode(),
    "cr": ACCENTED.replace("\n", "\r").encode(),
    **{name: ACCENTED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1")},
    "tabs and blank lines": ACCENTED.replace(" = ", "\t=\t").replace("\n", " \t# note\n\n\t").encode(),
    "decomposed accent": ACCENTED.replace("é", unicodedata.normalize("NFD", "é"), 1).encode(),
    "fortran": changed(ACCENTED, "0.25\n", '"2.5D-1"\n').encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_the_way_a_case_is_saved_changes_nothing(wgfem, how):
    Path("case.toml").write_bytes(SAVED[how])
    assert_poiseuille(wgfem.json("solve", "case.toml"))


@pytest.fixture
def no_solving(monkeypatch):
    for method in ("solve", "evolve"):
        monkeypatch.setattr(Problem, method, lambda *_, **__: pytest.fail("computed before the checks"))


TIME = "\n[time]\ndt = 0.1\nend = 1\n"
MISTAKES = [  # what is replaced, by what, and what the message must say
    ("[flow]", "[flwo]", "Did you mean 'flow'"),
    ("viscosity", "viscocity", "Did you mean 'viscosity'"),
    ("viscosity", "nu", "Did you mean 'viscosity'"),
    ("viscosity = 0.25", "", "flow.viscosity is missing"),
    ("n = 2", "n = 2\nbound = 1", "Did you mean 'bounds'"),
    ("n = 2", "", "mesh.n is missing"),
    ("n = 2", "n = 2.5", "whole number"),
    ("n = 2", "n = 1000000", "more cells"),
    ("n = 2", "n = 2\nseed = 1", "does not go with 'rectangles'"),
    ("n = 2", 'n = 2\nfile = "a.msh"', "either a file"),
    ("n = 2", 'n = 2\nboundaries = { a = "x < -1" }', "no boundary face"),
    ("n = 2", 'n = 2\nboundaries = { a = ["lft"] }', "Did you mean 'left'"),
    ('"rectangles"', '"rectangle"', "Did you mean 'rectangles'"),
    ('"rectangles"', '""', "Known: 'rectangles'"),
    ('"rectangles"\nn = 2', '"voronoi"\nn_cells = 9\nsmoothing = 1e12', "from 0 to 10000"),
    ("viscosity", '"#".' * 100_000 + "a", "nests too deeply"),
    ("left =", "lefft =", "Did you mean 'left'"),
    ('"*" =', "top =", "in 'bottom'"),
    ("traction", "tracton", "Did you mean 'traction'"),
    ("traction = [0, 0]", "outflow = 0", "Did you mean 'outlet'"),
    ("traction = [0, 0]", "outlet = false", "one condition"),
    ("traction = [0, 0]", "pressure = true", "boundary.right.pressure is True"),
    ("traction = [0, 0]", "periodic = true", "the opposite boundary"),
    ("traction = [0, 0]", 'periodic = "left"', "nowhere else"),
    ("traction = [0, 0]", 'periodic = "lft"', "Did you mean 'left'"),
    ("traction = [0, 0]", 'periodic = "top"', "do not match"),
    ("degree = 2", "density = 0", "positive"),
    ("degree = 2", 'stress = "newton"', "Did you mean 'newtonian'"),
    ("degree = 2", "storage = 1", "does not go with"),
    ("traction = [0, 0]", "slip = false", "one condition"),
    ("traction = [0, 0]", "traction = [0, 0], slip = true", "one condition"),
    ("traction = [0, 0]", "traction = [0, 0, 0]", "mesh is in 2D"),
    ("traction = [0, 0]", "velocity = [0, 0]", "net inflow"),
    ("4*y", "4*t*y", "it names t"),
    ("4*y", "4*U*y", "boundary.left.velocity[0]: Unknown name 'U'"),
    ("4*y", "sqrt(-y)", "NaN"),
    ("4*y", "9**9**9*y", "overflows"),
    ("4*y", "__import__('os').mkdir('ran')*y", "Unknown function"),
    ("0.25\n", "-1\n", "positive"),
    ("0.25\n", "nan\n", "flow.viscosity is nan"),
    ("0.25\n", "true\n", "flow.viscosity is True"),
    ("0.25\n", '{ rock = 1, "*" = 2 }\n', "Unknown region 'rock'"),
    ("0.25\n", '{ cell_data = "nu" }\n', "Unknown cell data 'nu'"),
    ("0.25\n", "2.5D-1\n", "exponent with e"),
    ("0.25\n", "0,25\n", "Decimals take a point"),
    ("0.25\n", ".25\n", "digit on both sides"),
    ("0.25\n", "1/4\n", "formulas go in quotes"),
    ("0.25\n", "9" * 5000 + "\n", "too many digits"),
    ("0.25\n", "0x" + "f" * 5000 + "\n", "smaller number"),
    ("0.25\n", "[" * 5000 + "\n", "nests too deeply"),
    ("viscosity", "a." * 100_000 + "a", "nests too deeply"),
    ("viscosity =", "viscosity\u00a0=", "no-break space"),
    ("degree = 2", "degree = 1\ndegree = 2", "once"),
    ('"rectangles"', "“rectangles”", "straight quotes"),
    ('"*"', "*", "star in quotes"),
    ("left =", "entrée =", "accents in quotes"),
    ('["bottom"]', '["botom"]', "Did you mean 'bottom'"),
    ('["right"]', '[["right", "tpo"]]', "Did you mean 'top'"),
    ("[[0.5, 0.25]]", "[[2.5, 0.25]]", "outside the mesh"),
    ("[[0.5, 0.25]]", "[[0.5, 0.25, 0]]", "needs 2 coordinates"),
    ("[[0.5, 0.25]]", "[0.5, 0.25]", "output.probes[0]"),
    *(
        ("0.25]]\n", f"0.25]]\n{added}", message)
        for added, message in [
            ('file = "out/u.vtu"', "no folder out"),
            ('picture = "out/u.png"', "no folder out"),
            ('series = "out/u.pvd"' + TIME, "no folder out"),
            ('file = "u.vtk"', "ends in .vtu"),
            ('file = "out\\new.vtu"', "forward slashes"),
            ('file = "out\\mine.vtu"', "forward slashes"),
            (f'file = "{"u" * 300}.vtu"', "Cannot write"),
            ('picture = ["u.png", "./u.png"]', "Two outputs"),
            ('file = "u_00001.vtu"\nseries = "u.pvd"' + TIME, "Two outputs"),
            ('picture = { file = "u.png", field = "presure" }', "Did you mean 'pressure'"),
            ('picture = { file = "u.png", window = [[5, 6], [0, 1]] }', "misses the mesh"),
            ('picture = { file = "u.png", plane = "x" }', "2D"),
            ('series = "u.pvd"', "Add a table [time]"),
            ("state_every = 2" + TIME, "needs output.state"),
            ("[time]\ndt = 0\nend = 1", "positive"),
            ("[time]\ndt = 1e-30\nend = 1", "rounding"),
            ("[time]\ndt = 1\nt_end = 1", "Did you mean 'end'"),
            (TIME + 'scheme = "bdf"', "Did you mean 'bdf2'"),
            ('[initial]\nstate = "none.npz"', "none.npz"),
            ('[initial]\nvelocity = ["log(-x)", 0]', "NaN"),
            ("[constants]\nx = 1", "cannot be named 'x'"),
            ('[constants]\na = "b"\nb = 1', "Unknown name 'b'"),
            ('[solver]\nmethod = "newtn"', "Did you mean 'newton'"),
            ('[solver]\nlinear = "superlu"\npetsc = { ksp_type = "gmres" }', "need 'petsc'"),
            ('[solver.petsc]\ndll_append = "library.so"', "not allowed"),
            ('[solver.petsc]\npc_type = "python"', "not allowed"),
            ('[solver.petsc]\nksp_view = "case.toml"', "file to write"),
        ]
    ),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=lambda text: text[-24:])
def test_a_mistake_is_named_before_anything_is_computed(wgfem, no_solving, old, new, message):
    assert message in wgfem.refusal(changed(CHANNEL, old, new))
    assert os.listdir() == ["case.toml"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHANNEL + 'series = "u.pvd"\nseries_every = 11' + TIME, "the 10 steps"),
        (CHANNEL.partition("[output]")[0], "no results"),
    ],
    ids=["series", "nothing"],
)
def test_a_run_that_would_leave_nothing_is_warned_of(wgfem, text, message):
    assert message in wgfem.solve(text, "--check")["warnings"][0]


def test_too_many_subdivisions_are_refused_at_the_start(wgfem, no_solving):
    assert "gigabytes" in wgfem.refusal(changed(CHANNEL, "n = 2", "n = 100") + "subdivisions = 100")


def test_check_computes_and_writes_nothing(wgfem, no_solving):
    assert wgfem.solve(CHANNEL + 'csv = "u.csv"' + TIME, "--check")["steps"] == 10
    assert os.listdir() == ["case.toml"]


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_mesh_and_the_case_are_never_overwritten(wgfem, no_solving, link):
    meshes.rectangles(2, ((0, 2), (0, 1))).write("mesh.vtu")
    Path("case.toml").touch()
    Path("folder").mkdir()
    if link:
        link("mesh.vtu", "other.vtu")
        link("case.toml", "case.csv")
        assert "overwrite the input" in wgfem.refusal(FROM_FILE + 'csv = "case.csv"')
    name = "other.vtu" if link else "folder/../mesh.vtu"
    assert "overwrite the input" in wgfem.refusal(FROM_FILE + f'file = "{name}"')
    assert "overwrite the input" in wgfem("mesh", "mesh.vtu", "-o", name).err


def test_a_side_file_of_the_mesh_is_never_overwritten(wgfem, no_solving):
    meshes.rectangles(2, ((0, 2), (0, 1))).write("piece.vtu")
    Path("mesh.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="piece.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    text = changed(FROM_FILE, "mesh.vtu", "mesh.pvtu")
    assert "overwrite the input" in wgfem.refusal(text + 'file = "piece.vtu"')
    assert "overwrite the input" in wgfem("mesh", "mesh.pvtu", "-o", "piece.vtu").err


def test_a_mesh_that_is_named_like_a_frame_of_the_series_is_never_overwritten(wgfem, no_solving):
    meshes.rectangles(2, ((0, 2), (0, 1))).write("u_00003.vtu")
    text = changed(FROM_FILE, "mesh.vtu", "u_00003.vtu") + 'series = "u.pvd"' + TIME
    assert "overwrite the input" in wgfem.refusal(text)


@pytest.mark.parametrize("name", ["=1+1", '@a,=b;=c"\n=d\t=e', "[bold red]<&>[/]", "\x1b[2J\x9b\x07\u202e"])
def test_names_stay_text(wgfem, name):
    quoted = json.dumps(name)
    text = (
        changed(CHANNEL, '["bottom"]', f"[{quoted}]")
        + f'csv = "u.csv"\n[mesh.boundaries]\n{quoted} = ["bottom"]'
    )
    assert list(wgfem.solve(text)["forces"]) == [name]
    heading, values = csv.reader(Path("u.csv").read_text("utf-8").splitlines())
    assert len(heading) == len(values) == 7
    assert all(re.fullmatch(r"[a-z][^,;\t]*", cell) and cell.isprintable() for cell in heading)
    shown = [wgfem("solve", "case.toml").out, wgfem("mesh", "case.toml").out]
    for output in (*shown, wgfem.refusal(changed(text, "left =", "nowhere ="))):
        assert output.replace("\n", "").isprintable()
        assert name in output or not name.isprintable()


FULL = """
constants = { L = 2, k = "L/4" }
initial = { velocity = ["y", 0] }
time = { dt = 0.5, end = 1, scheme = "euler" }
solver = { method = "newton", tol = 1e-8, absolute_tol = 1, max_iterations = 9, damping = true }
[mesh]
generator = "hexagons"
n = [2, 2]
bounds = [[0, "L"], [0, 1]]
mapping = ["x", "y^2"]
boundaries = { in = "x < 1e-9", walls = ["top", "bottom"] }
regions = { rock = "x > 1", all = ["rock"] }
[flow]
equations = "navier-stokes"
convection = "upwind"
degree = 1
viscosity = "k"
permeability = { rock = 1, "*" = inf }
force = [0, "t"]
[boundary]
in = { velocity = ["y*t", 0] }
walls = { slip = true }
"*" = { traction = [0, 0] }
[output]
file = "u.vtu"
series = "u.pvd"
series_every = 2
picture = [{ file = "u.png", field = "pressure", limits = [0, 1], contours = 3, aspect = 1, edges = true }]
forces = { a = ["in", "walls"] }
fluxes = ["in"]
reference = { speed = 1, area = 1 }
probes = [[1, 0.5]]
"""
SEEPING = """
adapt = { tol = 0.1, max_cells = 9 }
mesh = { generator = "rectangles", n = 2, regions = { rock = "x > 0.5" }, mapping = ["x", "y"], curved = true }
[flow]
equations = "darcy"
permeability = { rock = [[2, 1], [1, "2 + x"]], "*" = [1, 2] }
storage = 1
source = [{ point = [0.2, 0.2], rate = 1 }, { rock = "x" }]
[boundary]
left = { pressure = "y" }
right = { robin = { coefficient = 1, value = 0 } }
top = { periodic = "bottom" }
[transport]
degree = 0
diffusivity = "1 + x"
porosity = 0.5
source = "t"
initial = "x"
boundary = { left = { dirichlet = 1 }, "*" = { flux = 0 } }
time = { dt = 0.5, t_start = -1, end = 1, time_tol = 0.1 }
[output]
estimate = true
transport_state = "c.npz"
animation = { file = "c.gif", field = "concentration", every = 2, fps = 5, limits = [0, 1] }
line = [{ file = "c.csv", start = [0, 0], end = [1, 1], points = 3 }]
"""
ROUND = """
[mesh]
generator = "rectangles"
n = 2
shapes = { top = { centre = [0.5, -1], radius = 2 } }
[flow]
viscosity = "1 + x"
density = 2
stress = "newtonian"
[boundary]
left = { pressure = 1 }
right = { outlet = true }
"*" = { velocity = 0 }
[output]
torques = [{ boundary = "top", about = [0, 1] }]
wall_shear = { file = "s.csv", boundary = ["top"] }
"""
ODD = [0, -1, 3, 1e308, 1e-320, 10**30, float("inf"), float("nan"), True, "", "x", "t", "*", "top", "a\0.vtu"]
ODD += [[], [[]], [1, 2], ["x", "z"], [[0, 1], [0, 1e308]], [{}], {}, {"a": 1}, {"cell_data": 1}, {"": "x"}]


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@pytest.mark.parametrize("count", [200, pytest.param(4000, marks=pytest.mark.slow)])
def test_fuzzed_values_give_a_run_or_a_message(wgfem, count):
    rng, statuses = random.Random(count), set()
    for text in (FULL, SEEPING, ROUND):
        wgfem.solve(text, "--check")
    for _ in range(count):
        case = tomllib.loads(rng.choice([FULL, SEEPING, ROUND]))
        parent, key = rng.choice(list(places(case)))
        parent[key] = rng.choice(ODD)
        if rng.random() < 0.1:
            del parent[key]
        text = "\n".join(f"{name} = {as_toml(table)}" for name, table in case.items())
        Path("case.toml").write_text(text)
        result = wgfem("solve", "case.toml", "--check")
        assert "Unexpected" not in result.err, text
        statuses.add(result.status)
    assert statuses == {0, 2}


def test_fuzzed_bytes_give_a_case_or_a_message(tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / "case.toml", set()
    seeds = [(resources.files("wgfem.cli") / f"examples/{name}.toml").read_bytes() for name in EXAMPLES]
    for _ in range(600):
        data = bytearray(rng.choice([*seeds, FULL.encode()]))
        for _ in range(rng.randint(1, 3)):
            at, source = rng.randrange(len(data)), rng.randrange(len(data))
            data[at : at + rng.randrange(4)] = rng.choice([data[source : source + 6], rng.randbytes(1), b""])
        path.write_bytes(data)
        try:
            outcomes.add(type(Case.read(path)))
        except WgfemError:
            outcomes.add(WgfemError)
    assert outcomes == {Case, WgfemError}


def test_dots_in_comments_and_text_are_no_nesting(wgfem):
    words = ".".join("a" * 40)
    assert wgfem.solve(f"# it's {words}\n{CHANNEL}file = '{words}.vtu' # \"{words}", "--check")["cells"] == 4


def test_names_that_differ_get_headings_that_differ(wgfem):
    wgfem.solve(
        changed(CHANNEL, '["right"]', '{ "a,b" = "left", "a;b" = "right", a_b_2 = "top" }') + 'csv = "u.csv"'
    )
    heading = Path("u.csv").read_text().partition("\n")[0].split(",")
    assert heading[3] == "flux_a_b" and len(set(heading)) == len(heading) == 9


def test_petsc_sees_only_its_own_arguments(wgfem, monkeypatch):
    seen = []
    monkeypatch.setattr(sys, "argv", ["wgfem", "solve", "case.toml", "--json"])
    monkeypatch.setattr("wgfem.solvers.PETSc", lambda options: seen.append(sys.argv))
    wgfem.solve(CHANNEL, "--check")
    assert wgfem("solve", "case.toml", "--json", "--check", "--", "-ksp_view").status == 0
    assert seen == [["wgfem", "-ksp_view"]] and sys.argv[-1] == "--json"


def test_the_check_refuses_a_case_that_cannot_fit_in_memory(wgfem, monkeypatch):
    monkeypatch.setattr("wgfem.systems.memory.available_memory", lambda: 2e8)
    Path("case.toml").write_text(changed(CHANNEL, "n = 2", "n = 300"))
    result = wgfem("solve", "case.toml", "--check")
    assert result.status == 2
    assert "GB, and 0.2 GB is available" in result.err
