"""Arguments, statuses, streams and launchers, and the commands init, mesh and verify."""

import contextlib
import json
import os
import sys
import warnings
from pathlib import Path

import pytest
from cli_support import CHANNEL, assert_poiseuille, changed, command, finish, snapshot, start  # noqa: F401
from pytest import approx

from wgfem import Problem, WgfemWarning, __version__, meshes
from wgfem.cli.init import EXAMPLES
from wgfem.solvers.linear import petsc
from wgfem.verification import paper

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes and terminals")


def test_version_and_help(wgfem):
    assert wgfem("--version") == (0, f"wgfem {__version__}\n", "")
    assert wgfem.json("--version")["version"] == __version__
    assert all(name in wgfem("--help").out for name in ("init", "solve", "mesh", "verify"))
    assert "--restart" in wgfem("solve", "-h").out
    assert all(name in wgfem("init").out for name in EXAMPLES)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("slove a.toml", "Did you mean 'solve'"),
        ("a.toml", "wgfem solve a.toml"),
        ("solve", "CASE.toml"),
        ("solve a.toml --restrat", "Did you mean '--restart'"),
        ("solve my case.toml", "in quotes"),
        ("solve a.toml", "no such file"),
        ("solve .", "folder"),
        ("init cavty", "Did you mean 'cavity'"),
        ("mesh a.msh", "no such file"),
        ("mesh a.msh -o a.obj", ".vtu"),
    ],
)
def test_bad_arguments(wgfem, arguments, message):
    status, out, err = wgfem(*arguments.split())
    assert (status, out) == (2, "") and message in err and err.count("\n") == 1
    status, out, _ = wgfem(*arguments.split(), "--json")
    assert status == json.loads(out)["status"] == 2 and message in json.loads(out)["error"]


def test_no_convergence_is_status_1_and_writes_nothing(wgfem):
    text = (
        changed(CHANNEL, "4*y*(1 - y)", "y")
        + 'file = "u.vtu"\n[solver]\nmethod = "picard"\nmax_iterations = 2'
    )
    Path("case.toml").write_text(text)
    status, out, err = wgfem("solve", "case.toml")
    assert (status, out) == (1, "") and "did not converge" in err
    assert os.listdir() == ["case.toml"]


@pytest.mark.parametrize(
    ("error", "message"), [(MemoryError(), "Out of memory"), (KeyError("k"), "KeyError")]
)
def test_no_failure_shows_a_traceback(wgfem, monkeypatch, error, message):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(Problem, "solve", fail)
    Path("case.toml").write_text(CHANNEL)
    status, _, err = wgfem("solve", "case.toml")
    assert status == 2 and message in err and err.count("\n") == 1


def test_with_json_all_else_goes_to_standard_error(wgfem, monkeypatch):
    solve = Problem.solve

    def noisy(*arguments, **options):
        print("from Python")
        os.write(1, b"from a library\n")
        warnings.warn("Take care.", WgfemWarning, stacklevel=1)
        return solve(*arguments, **options)

    monkeypatch.setattr(Problem, "solve", noisy)
    Path("case.toml").write_text(CHANNEL)
    _, out, err = wgfem("--json", "solve", "case.toml", "--verbose")
    assert_poiseuille(json.loads(out))
    assert json.loads(out)["warnings"] == ["Take care."]
    assert all(text in err for text in ("from Python", "from a library", "warning: Take care.", "update"))


@pytest.mark.parametrize("name", ["cylinder.toml", "cylinder-mesh.vtu"])
def test_init_never_overwrites(wgfem, name):
    Path(name).write_text("mine")
    status, _, err = wgfem("init", "cylinder")
    assert status == 2 and f"{name} exists" in err
    assert snapshot() == {Path(name): b"mine"}


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "cylinder"])
def test_init_writes_a_case_that_passes_the_checks(wgfem, name):
    assert wgfem.json("init", name)["files"] == [f"{name}.toml"]
    assert wgfem.json("solve", f"{name}.toml", "--check")["warnings"] == []


def test_the_case_in_the_manual_passes_the_checks(wgfem):
    page = (Path(__file__).parents[2] / "docs/command.md").read_text("utf-8")
    assert wgfem.solve(page.partition("```toml")[2].partition("```")[0], "--check")["steps"] == 100


def test_mesh_describes_converts_and_draws(wgfem):
    Path("two.off").write_text("OFF\n5 2 0\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n2 0 0\n4 0 1 2 3\n3 1 4 2\n")
    found = wgfem.json("mesh", "two.off", "-o", "two.vtu", "--picture", "two.svg")
    assert (found["dim"], found["cells"], found["faces"], found["measure"]) == (2, 2, 6, 1.5)
    assert found["cells_by_faces"] == {"3": 1, "4": 1}
    assert found["unnamed_boundary"]["measure"] == approx(4 + 2**0.5)
    assert meshes.read("two.vtu").cell_measures == approx([1, 0.5])
    assert "<svg" in Path("two.svg").read_text("utf-8")


def test_mesh_shows_where_each_name_is(wgfem):
    meshes.boxes(2).with_region("rock", lambda x, y, z: z < 0.5).write("cube.vtu")
    lines = [" ".join(line.split()) for line in wgfem("mesh", "cube.vtu").out.splitlines()]
    assert "top 4 1 (0, 1, 0) to (1, 1, 1)" in lines and "rock 4 0.5" in lines


@pytest.mark.parametrize("passed", [True, False])
def test_the_status_of_verify_follows_the_rates(wgfem, monkeypatch, passed):
    members = {"passed": passed, "as_dict": lambda _: {"rate": float("nan")}, "__str__": lambda _: "a\nb"}
    monkeypatch.setattr(paper, "verify", type("Verification", (), members))
    assert wgfem("verify") == (1 - passed, "a\nb\n", "")
    assert json.loads(wgfem("verify", "--json").out)["rate"] is None


@pytest.mark.slow
def test_verify(wgfem):
    assert wgfem.json("verify")["passed"] is True


@posix
def test_a_closed_pipe_is_no_error(wgfem):
    reader, writer = os.pipe()
    os.close(reader)
    process = start("--help", stdout=writer)
    os.close(writer)
    assert finish(process) == (0, None, "")


def test_a_terminal_that_cannot_encode_a_name(wgfem):
    Path("case.toml").write_text(CHANNEL + '[mesh.boundaries]\n"入口" = ["left"]', encoding="utf-8")
    status, out, err = finish(start("mesh", "case.toml", env={"PYTHONIOENCODING": "ascii"}))
    assert (status, err) == (0, "") and r"\u5165\u53e3" in out


@posix
def test_progress_is_drawn_on_a_terminal(wgfem):
    Path("case.toml").write_text(CHANNEL + "[time]\ndt = 0.1\nend = 0.3")
    screen, terminal = os.openpty()
    process = start("solve", "case.toml", "--json", stderr=terminal, env={"TERM": "xterm", "COLUMNS": "100"})
    os.close(terminal)
    drawn = b""
    with open(screen, "rb", buffering=0) as file, contextlib.suppress(OSError):
        while chunk := file.read(4096):
            drawn += chunk
    assert json.loads(finish(process).out)["steps"] == 3
    assert b"t = 0.3, update" in drawn


def as_rank(monkeypatch, rank):
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", str(rank))
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")


def test_under_a_launcher_without_petsc_one_rank_refuses_and_none_runs(wgfem, monkeypatch):
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    monkeypatch.setattr(petsc, "_start", petsc._start.__wrapped__)
    as_rank(monkeypatch, 0)
    assert "wgfem[mpi]" in wgfem.refusal(CHANNEL + 'file = "u.vtu"')
    as_rank(monkeypatch, 1)
    assert wgfem("solve", "case.toml", "--json") == (0, "", "")
    assert os.listdir() == ["case.toml"]


def test_the_other_commands_run_on_rank_0_alone(wgfem, monkeypatch):
    as_rank(monkeypatch, 1)
    assert wgfem("init", "cavity") == wgfem("--help") == (0, "", "")
    assert not os.listdir()
    as_rank(monkeypatch, 0)
    assert wgfem.json("init", "cavity")["files"] == os.listdir()
