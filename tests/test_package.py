"""The package as a whole: its layers, its imports and its installation."""

import ast
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest
from flows import ROOT

LAYERS = ["meshes", "spaces", "forms", "systems", "solvers", "output", "pdes", "verification", "cli"]
"""Each may import those before it, and the modules beside them."""


def imported_layers(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = [
                *(package[: len(package) - node.level + 1] if node.level else ()),
                *(node.module or "").split("."),
            ]
            targets = [[*filter(None, base), alias.name] for alias in node.names]
        else:
            targets = [alias.name.split(".") for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (target[1] for target in targets if target[0] == "wgfem" and target[1] in LAYERS)


def test_imports_run_one_way():
    folders = [path.parent.name for path in (ROOT / "wgfem").glob("*/__init__.py")]
    assert sorted(folders) == sorted(LAYERS)
    assert "forms" in set(imported_layers(ROOT / "wgfem/pdes/flow/problem.py"))
    for path in (ROOT / "wgfem").rglob("*.py"):
        room = path.relative_to(ROOT).parts[1]
        if room not in ("__init__.py", "__main__.py"):
            allowed = LAYERS[: LAYERS.index(room) + 1] if room in LAYERS else []
            assert set(imported_layers(path)) <= set(allowed), path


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
