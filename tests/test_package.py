"""The package as a whole: its imports, its types and its installation."""

import ast
import graphlib
import re
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest
from flows import ROOT

import wgfem

SOURCES = [path.read_text(encoding="utf-8") for path in (ROOT / "wgfem").rglob("*.py")]


def test_no_modules_import_each_other_in_a_circle():
    """lint-imports compares siblings, and would miss a circle through a package's own __init__."""
    grimp = pytest.importorskip("grimp", reason="needs the extra wgfem[lint]")
    graph = grimp.build_graph("wgfem", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "wgfem.forms" in imports["wgfem.pdes.flow.problem"]
    graphlib.TopologicalSorter(imports).prepare()


def test_private_names_stay_private():
    """Ruff refuses private attributes unless excused, but lets a package import its own private names."""
    nodes = [node for source in SOURCES for node in ast.walk(ast.parse(source))]
    imported = [alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    assert [name for name in imported if re.match("_[^_]", name)] == []
    assert sum(source.count("SLF001") for source in SOURCES) <= 20


@pytest.mark.slow
def test_a_type_checker_catches_a_misspelt_field(tmp_path):
    pytest.importorskip("mypy", reason="needs the extra wgfem[lint]")
    start = [
        "import wgfem",
        "mesh = wgfem.meshes.hexagons(2, ((0, 2), (0, 1)))",
        "flow = wgfem.NavierStokesPseudostress(mesh, viscosity=0.1, boundary=wgfem.Velocity((1, 0)))",
    ]
    solutions = [
        "flow.solve()",
        "next(flow.evolve(0.1, 1))",
        "next(flow.adapt())",
        "flow.estimate(flow.solve()).better",
        "wgfem.load('state.npz')",
        "wgfem.load('state.npz', wgfem.DarcySolution)",
        "wgfem.Darcy(mesh).solve()",
    ]
    lines = start + [
        f"{given}.{name}([[0.5, 0.5]])" for given in solutions for name in ("velocity", "velocty")
    ]
    (tmp_path / "user.py").write_text("\n".join(lines), encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "user.py"]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    errors = re.findall(r"user\.py:(\d+): error: (.*)", output)
    assert [int(line) for line, _ in errors] == [n for n, line in enumerate(lines, 1) if "velocty" in line], (
        output
    )
    assert all('has no attribute "velocty"' in message for _, message in errors)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {wgfem.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_a_solve_imports_nothing_heavy():
    code = (
        "import sys, wgfem\n"
        "wgfem.Stokes(wgfem.meshes.hexagons(2), boundary=wgfem.Velocity((1, 0))).solve().velocity([[0.5, 0.5]])\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"sympy", "matplotlib", "meshio", "shapely", "h5py", "rich", "petsc4py", "mpi4py"}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_verify_runs_when_installed_outside_the_checkout(source, tmp_path):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs a git checkout")
    venv.create(tmp_path / "venv", with_pip=True)
    scripts = sysconfig.get_path("scripts", "venv", {"base": tmp_path / "venv"})
    pip, target = [shutil.which("python", path=scripts), "-m", "pip", "--quiet"], f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", target], cwd=tmp_path, check=True)
        (target,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", *["--only-binary=:all:"] * (source == "wheel"), target], check=True)
    output = subprocess.check_output([shutil.which("wgfem", path=scripts), "verify"], cwd=tmp_path, text=True)
    assert "Every rate reaches its order." in output
