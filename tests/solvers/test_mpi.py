"""Real runs under mpiexec, on the loopback interface. This process itself never starts MPI."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from flows import ROOT
from mpi import cases

import wgfem

LOCAL = {
    "UCX_TLS": "self,sm",
    "HYDRA_IFACE": "lo",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
MISSING = not (importlib.util.find_spec("petsc4py") and shutil.which("mpiexec"))
pytestmark = pytest.mark.skipif(
    MISSING and not os.environ.get("WGFEM_REQUIRE_MPI"),
    reason="needs PETSc and MPI: run scripts/install-petsc.sh",
)

PREAMBLE = """
import sys
import wgfem
from wgfem import Velocity, solvers
petsc = solvers.PETSc()
mesh = wgfem.meshes.hexagons(6)
def solve(force=None, solver=petsc, mesh=mesh, **options):
    return wgfem.NavierStokesPseudostress(mesh, force=force, boundary=Velocity((1, 0))).solve(solver, **options)
"""


def mpiexec(ranks, *arguments, cwd, **environment):
    command = ["mpiexec", "-n", str(ranks), sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=os.environ | LOCAL | environment, capture_output=True, text=True, timeout=150
    )


def assert_close(found, wanted, name=""):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-8 * np.abs(wanted).max(), err_msg=name)


@pytest.mark.parametrize(
    "ranks", [pytest.param(1, marks=pytest.mark.slow), pytest.param(2, marks=pytest.mark.slow), 3]
)
def test_ranks_agree_with_the_serial_answer(ranks, tmp_path):
    [*cases.unsteady(t_end=0.2)][-1].save(tmp_path / "serial.npz")
    run = mpiexec(ranks, ROOT / "tests/mpi/cases.py", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    first, *others = (json.loads((tmp_path / f"rank_{rank}.json").read_text()) for rank in range(ranks))
    assert all(other == first for other in others)
    serial = cases.results(None)
    again = {"restart": serial["unsteady"], "options": serial["cavity"], "gcr": serial["cavity"]}
    for name, wanted in (serial | again).items():
        assert_close(first[name], wanted, name)
    for name, wanted in cases.iterated(wgfem.solvers.Multifrontal()).items():
        assert_close(first[f"multigrid, {name}"], wanted, name)
    assert "CONVERGED_RTOL" in run.stdout or "CONVERGED_ATOL" in run.stdout
    assert "type: gcr" in (tmp_path / "ksp.txt").read_text()

    saved = wgfem.load(tmp_path / "parallel.npz")
    assert_close(cases.probes([*cases.unsteady(t_end=0.5, initial=saved)][-1]), serial["unsteady"])
    assert run.stderr.count("t = 0.2 ") == len(saved.history)  # one rank prints
    pieces = {f"parts.piece{rank}.vtu" for rank in range(ranks)}
    assert {path.name for path in tmp_path.glob("*vtu")} == {"flow.vtu", "parts.pvtu", *pieces}


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("solve((1, 2, 3))", "ProblemError: Cannot use the force"),
        ("solve(lambda x, y: (1 / (1 - petsc.rank), 0))", "ProblemError: Cannot use the force"),
        ("1 / (1 - petsc.rank); solve()", "ZeroDivisionError"),
        ("solve().write('no/such/folder.vtu')", "WgfemError: Cannot write"),
        ("solve((0, 1), solvers.PETSc({'pc_type': 'magic'}))", "ProblemError: PETSc refused"),
        ("solve((0, 1), solvers.PETSc({'pc_type': 'jacobi', 'ksp_max_it': 2}))", "ConvergenceError: "),
        (
            "solve((0, 1), solvers.PETSc({'mat_mumps_icntl_23': 1}), wgfem.meshes.rectangles(40))",
            "than PETSc can get",
        ),
        ("petsc.rank == 1 and sys.exit(); solve()", "Rank 1 has ended"),
        ("solve(progress=lambda step: sys.exit(3))", "Rank 0 failed: SystemExit"),
        ("solve(mesh=wgfem.meshes.hexagons(6 + petsc.rank))", "do not have the same mesh"),
    ],
    ids=[
        "bad input",
        "one rank's cells",
        "one rank's script",
        "output",
        "options",
        "divergence",
        "memory",
        "exit",
        "exit in a solve",
        "unlike problems",
    ],
)
def test_a_failure_ends_every_rank_with_one_message(code, message, tmp_path):
    (tmp_path / "script.py").write_text(PREAMBLE + code)
    run = mpiexec(3, "script.py", cwd=tmp_path)
    assert run.returncode != 0
    assert run.stderr.count(message) == 1, run.stderr


def test_factors_are_freed_and_a_loaded_solution_is_written_once(tmp_path):
    code = """
import psutil
def used():
    solve((0, 1), mesh=wgfem.meshes.rectangles(48)).save("state.npz")
    return psutil.Process().memory_info().rss
sizes = [used() for _ in range(6)]
assert sizes[-1] < 1.1 * sizes[1], sizes
wgfem.load("state.npz").write(f"{petsc.rank}.vtu")
"""
    (tmp_path / "script.py").write_text(PREAMBLE + code)
    run = mpiexec(2, "script.py", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert [path.name for path in tmp_path.glob("*.vtu")] == ["0.vtu"]


def test_the_script_of_the_manual(tmp_path):
    page = (ROOT / "docs/parallel.md").read_text(encoding="utf-8")
    (tmp_path / "script.py").write_text(page.split("```py\n")[1].split("```")[0])
    run = mpiexec(2, "script.py", cwd=tmp_path)
    assert (run.returncode, len(run.stdout.splitlines())) == (0, 1), run.stderr
    assert (tmp_path / "flow.vtu").exists()


CASE = """
mesh = { generator = "hexagons", n = 6 }
flow = { viscosity = 0.02 }
boundary = { top = { velocity = [1, 0] }, "*" = { velocity = [0, 0] } }
time = { dt = 0.1, end = 0.3 }
output = { series = "flow.pvd", forces = ["top"] }
"""


def test_the_command_shares_a_case_among_the_ranks(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    run = mpiexec(2, "-m", "wgfem", "solve", "case.toml", "--json", cwd=tmp_path)
    assert (run.returncode, "nused" in run.stderr + run.stdout) == (0, False), run.stderr
    *_, wanted = cases.cavity(cases.family("hexagons", 6), 50).evolve(0.1, 0.3)
    assert_close(json.loads(run.stdout)["forces"]["top"], wanted.force("top"))
    assert (tmp_path / "flow.pvd").read_text().count("<DataSet") == len(list(tmp_path.rglob("*.vtu"))) >= 3

    (tmp_path / "case.toml").write_text(CASE.replace('["top"]', '["tpo"]'))
    run = mpiexec(2, "-m", "wgfem", "solve", "case.toml", cwd=tmp_path)
    assert (run.returncode, run.stderr.count("Did you mean 'top'"), "Traceback" in run.stderr) == (
        2,
        1,
        False,
    )


def test_two_cases_are_not_mixed(tmp_path):
    (tmp_path / "a.toml").write_text(CASE)
    (tmp_path / "b.toml").write_text(CASE.replace("0.02", "0.03"))
    second = [":", "-n", 1, sys.executable, "-m", "wgfem", "solve", "b.toml"]
    run = mpiexec(1, "-m", "wgfem", "solve", "a.toml", *second, cwd=tmp_path)
    assert (run.returncode, run.stderr.count("not have the same case file")) == (2, 1), run.stderr


def test_without_petsc_the_command_refuses_to_run_copies(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    (tmp_path / "petsc4py.py").write_text("raise ImportError('No module named petsc4py')")
    run = mpiexec(2, "-m", "wgfem", "solve", "case.toml", cwd=tmp_path, PYTHONPATH=f"{tmp_path}:{ROOT}")
    assert (run.returncode, run.stderr.count("wgfem[mpi]")) == (2, 1)
    assert not list(tmp_path.glob("*.pvd"))
