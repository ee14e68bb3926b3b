"""Cases in time: the CSV, the series, checkpoints and restarts."""

import signal
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from cli_support import changed, command, finish, snapshot, start  # noqa: F401
from pytest import approx

from wgfem import ConvergenceError, Problem, load

OUTPUT = """
[output]
probes = [[0.3, 0.6]]
forces = ["top"]
csv = "run.csv"
series = "run.pvd"
series_every = 3
state = "run.npz"
state_every = 4
"""
CAVITY = f"""
mesh = {{ generator = "hexagons", n = 2 }}
flow = {{ viscosity = 0.05 }}
boundary = {{ top = {{ velocity = ["sin(3*t)", 0] }}, "*" = {{ velocity = [0, 0] }} }}
time = {{ dt = 0.1, end = 1 }}
solver = {{ tol = 1e-10 }}  # a restart is the same only to this, and the default follows each step's error
{OUTPUT}"""


def rows():
    return np.loadtxt("run.csv", delimiter=",", skiprows=1, ndmin=2)


def frames():
    entries = list(ElementTree.parse("run.pvd").iter("DataSet"))
    assert [entry.get("file") for entry in entries] == sorted(path.name for path in Path().glob("run_*.vtu"))
    return [float(entry.get("timestep")) for entry in entries]


@pytest.fixture
def unbroken(wgfem):
    wgfem.solve(CAVITY)
    table = rows()
    for path in Path().glob("run*"):
        path.unlink()
    return table


def assert_same_as(unbroken):
    assert rows()[:, 0].tolist() == [step / 10 for step in range(1, 11)]
    assert rows() == approx(unbroken, abs=1e-8)
    assert frames() == approx([0.3, 0.6, 0.9])
    assert load("run.npz").time == 1


@pytest.mark.parametrize("scheme", ["bdf2", "euler"])
def test_a_uniformly_accelerating_fluid(wgfem, scheme):
    """u = (1 + 2t, 0) under the force (5, 0) needs p = 3 (x - 1/2)."""
    found = wgfem.solve(f"""
        mesh = {{ generator = "hexagons", n = 2 }}
        flow = {{ viscosity = 0.1, force = [5, 0] }}
        boundary = {{ "*" = {{ velocity = ["1 + 2*t", 0] }} }}
        initial = {{ velocity = [1, 0] }}
        time = {{ dt = "1/10", end = 0.65, scheme = "{scheme}" }}
        {OUTPUT}""")
    heading = "time,force_top_x,force_top_y,probe1_velocity_x,probe1_velocity_y,probe1_pressure"
    assert Path("run.csv").read_text().splitlines()[0] == heading
    times = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.65]
    assert rows() == approx(np.array([[t, 0, 0, 1 + 2 * t, 0, -0.6] for t in times]), abs=1e-7)
    assert (found["time"], found["steps"]) == (0.65, 7)
    assert frames() == approx([0.3, 0.6])


def test_a_finished_run_goes_on_to_a_later_end(wgfem, unbroken):
    wgfem.solve(changed(CAVITY, "end = 1", "end = 0.5"))
    assert wgfem.solve(CAVITY, "--restart")["steps"] == 5
    assert_same_as(unbroken)
    again = wgfem.solve(CAVITY + 'file = "last.vtu"', "--restart")
    assert again["steps"] == 0 and Path("last.vtu").exists()
    assert again["probes"][0]["pressure"] == approx(unbroken[-1, -1])
    assert_same_as(unbroken)


def failing_after(steps, error):
    evolve = Problem.evolve

    def failing(*arguments, **options):
        for _, solution in zip(range(steps), evolve(*arguments, **options)):
            yield solution
        raise error

    return failing


@pytest.mark.parametrize(
    ("error", "status", "saved"),
    [(KeyboardInterrupt(), 130, 0.7), (ConvergenceError("No."), 1, 0.7), (MemoryError(), 2, 0.4)],
)
def test_a_broken_run_restarts_to_the_same_files(wgfem, unbroken, monkeypatch, error, status, saved):
    with monkeypatch.context() as patch:
        patch.setattr(Problem, "evolve", failing_after(7, error))
        result = wgfem("solve", "case.toml")
    assert result.status == status and result.err.count("\n") == 1
    assert len(rows()) == 7 and load("run.npz").time == approx(saved)
    with open("run.csv", "a") as file:
        file.write("0.")  # as a power cut would leave it
    wgfem.json("solve", "case.toml", "--restart")
    assert_same_as(unbroken)


def test_a_run_that_fails_at_once_leaves_the_last_run_whole_and_one_that_works_replaces_it(
    wgfem, monkeypatch
):
    wgfem.solve(CAVITY)
    before = snapshot()
    with monkeypatch.context() as patch:
        patch.setattr(Problem, "evolve", failing_after(0, ConvergenceError("No.")))
        assert wgfem("solve", "case.toml").status == 1
    assert snapshot() == before
    wgfem.solve(changed(CAVITY, "end = 1", "end = 0.4"))
    assert len(rows()) == 4 and frames() == approx([0.3])


def test_a_new_run_from_a_state_counts_its_steps_from_there(wgfem, unbroken):
    wgfem.solve(changed(CAVITY, "end = 1", "end = 0.2"))
    Path("run.npz").rename("first.npz")
    text = CAVITY + '[initial]\nstate = "first.npz"'
    wgfem.solve(changed(text, "end = 1", "end = 0.6"))
    wgfem.solve(text, "--restart")
    assert rows() == approx(unbroken[2:], abs=1e-8)
    assert frames() == approx([0.5, 0.8])


def test_restarts_that_would_mix_two_runs_are_refused(wgfem):
    assert "no checkpoint" in wgfem.refusal(CAVITY, "--restart")
    wgfem.solve(changed(CAVITY, "end = 1", "end = 0.3"))
    assert "another mesh" in wgfem.refusal(changed(CAVITY, "n = 2", "n = 3"), "--restart")
    assert "columns" in wgfem.refusal(changed(CAVITY, '["top"]', '["left"]'), "--restart")
    assert "later end" in wgfem.refusal(changed(CAVITY, "end = 1", "end = 0.2"), "--restart")
    assert "overwrite the input" in wgfem.refusal(CAVITY + '[initial]\nstate = "run.npz"')
    Path("run.csv").write_text("".join(Path("run.csv").read_text().splitlines(keepends=True)[:-1]))
    assert "no row" in wgfem.refusal(CAVITY, "--restart")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_leaves_a_checkpoint_and_no_traceback(wgfem, name):
    Path("case.toml").write_text(changed(CAVITY, "end = 1", "end = 1e4"))
    # A shell that runs the tests in the background makes its children ignore SIGINT.
    process = start("solve", "case.toml", "--verbose", preexec_fn=lambda: signal.signal(2, signal.SIG_DFL))
    next(line for line in process.stderr if line.startswith("t = 0.6,"))
    process.send_signal(getattr(signal, name))
    status, _, err = finish(process)
    assert status == 130 and "--restart" in err and "Traceback" not in err
    assert not list(Path().glob(".wgfem*"))
    steps = round(load("run.npz").time * 10) + 3
    wgfem.solve(changed(CAVITY, "end = 1", f"end = {steps / 10}"), "--restart")
    assert rows()[:, 0] == approx(np.arange(1, steps + 1) / 10)
    assert frames() == approx(np.arange(3, steps + 1, 3) / 10)


def test_an_animation_and_that_of_a_restart(wgfem):
    from PIL import Image

    text = CAVITY + 'animation = { file = "run.gif", field = "pressure", every = 4, fps = 2, aspect = 0.1 }'
    wgfem.solve(changed(text, "end = 1", "end = 0.8"))
    assert "run-from-0.8.gif" in wgfem.solve(changed(text, "end = 1", "end = 1.2"), "--restart")["files"]
    for name, count in {"run.gif": 2, "run-from-0.8.gif": 1}.items():
        with Image.open(name) as film:
            assert (film.n_frames, film.info["duration"]) == (count, 500)
