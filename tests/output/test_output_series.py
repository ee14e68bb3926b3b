"""Series in time, and what a failure leaves of any kind of output."""

import contextlib
import os
import warnings
from xml.etree import ElementTree

import attrs
import numpy as np
import pytest
from output_flows import WARMTH, Heat, arrays, points_of, read_vtu, stokes, values, warming

import wgfem
from wgfem import TimeSeries


@pytest.fixture(scope="module")
def steps():
    return warming(dt=0.1, t_end=0.5)


def times(path):
    """The times of a series. Each file must hold the exact temperature at its time, and none be left over."""
    entries = list(ElementTree.parse(path).getroot().iter("DataSet"))
    for entry in entries:
        grid, time = read_vtu(path.parent / entry.get("file")), float(entry.get("timestep"))
        assert arrays(grid.GetFieldData())["TimeValue"] == time
        found = arrays(grid.GetPointData())[Heat.name]
        np.testing.assert_allclose(found, values(WARMTH, points_of(grid), time), atol=1e-9)
    assert {file.name for file in path.parent.iterdir()} == {path.name, *(e.get("file") for e in entries)}
    return [round(float(entry.get("timestep")), 9) for entry in entries]


def run(path, solutions, **options):
    with TimeSeries(path, subdivisions=1, **options) as series:
        for solution in solutions:
            series.write(solution)


def snapshot(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("name", ["heat.pvd", "a&b 'é' [1].x.pvd"])
def test_the_series_is_whole_after_every_step(name, steps, tmp_path):
    series = TimeSeries(tmp_path / name)
    for count, solution in enumerate(steps[:3], 1):
        series.write(solution)
        assert times(tmp_path / name) == [0.1, 0.2, 0.3][:count]


def test_a_restart_keeps_earlier_steps_and_replaces_later_ones(steps, tmp_path):
    path = tmp_path / "heat.pvd"
    run(path, steps)
    with pytest.warns(wgfem.WgfemWarning, match="3 of its 5 steps") as caught:
        run(path, warming(dt=0.25, t_end=0.45, initial=steps[1]))
    assert caught[0].filename == __file__
    assert times(path) == [0.1, 0.2, 0.45]
    with warnings.catch_warnings(action="error"):
        run(path, steps[1:4], resume=True)
        assert times(path) == [0.1, 0.2, 0.3, 0.4]
        run(path, steps[4:])  # nothing is replaced, so there is nothing to say
        assert times(path) == [0.1, 0.2, 0.3, 0.4, 0.5]
        run(path, steps[3:], resume=False)
        assert times(path) == [0.4, 0.5]


def test_a_new_run_with_longer_steps_is_not_mixed_with_the_old(steps, tmp_path):
    run(tmp_path / "heat.pvd", steps)
    with pytest.warns(wgfem.WgfemWarning, match="5 of its 5 steps"):
        run(tmp_path / "heat.pvd", warming(dt=0.25, t_end=0.5))
    assert times(tmp_path / "heat.pvd") == [0.25, 0.5]


def test_nothing_changes_before_the_first_step(steps, tmp_path):
    run(tmp_path / "heat.pvd", steps)
    before = snapshot(tmp_path)
    run(tmp_path / "heat.pvd", [], resume=False)
    assert snapshot(tmp_path) == before


def test_files_of_others_are_left_alone(steps, tmp_path):
    listing = '<VTKFile type="Collection"><Collection><DataSet timestep="9" file="mine.vtu"/></Collection></VTKFile>'
    (tmp_path / "heat.pvd").write_text(listing)
    for name in ("mine.vtu", "heat_00000.vtu"):
        (tmp_path / name).write_text("precious")
    run(tmp_path / "heat.pvd", steps[:2], resume=True)
    for name in ("mine.vtu", "heat_00000.vtu"):
        assert (tmp_path / name).read_text() == "precious"
        (tmp_path / name).unlink()
    assert times(tmp_path / "heat.pvd") == [0.1, 0.2]


@pytest.mark.parametrize(
    "text", ["notes", "<a/>", '<VTKFile type="Collection"><DataSet file="a"/></VTKFile>']
)
def test_a_foreign_file_is_replaced_only_on_request(text, steps, tmp_path):
    path = tmp_path / "heat.pvd"
    path.write_text(text)
    with pytest.raises(wgfem.WgfemError, match="resume=False"):
        TimeSeries(path)
    assert path.read_text() == text
    run(path, steps[:1], resume=False)
    assert times(path) == [0.1]


def test_steady_solutions_need_a_time(tmp_path):
    series, solution = TimeSeries(tmp_path / "sweep.pvd"), stokes("triangles", 0)
    series.write(solution)
    with pytest.raises(wgfem.WgfemError, match="Times must rise"):
        series.write(solution)
    series.write(solution, time=np.int64(100))
    assert [entry.get("timestep") for entry in ElementTree.parse(series.path).iter("DataSet")] == [
        "0.0",
        "100.0",
    ]


def test_only_the_first_rank_writes(steps, tmp_path):
    class Second:
        rank, size = 1, 2

        def allgather(self, value):
            return [[None], value]

    run(tmp_path / "heat.pvd", [attrs.evolve(step, team=wgfem._team.Team(Second())) for step in steps])
    assert not list(tmp_path.iterdir())


def test_refusals(steps, tmp_path):
    for call, message in [
        (lambda: TimeSeries(tmp_path / "a.vtu"), r"must end in \.pvd"),
        (lambda: TimeSeries(tmp_path / "missing" / "a.pvd"), "no folder"),
        (lambda: TimeSeries(None), "name of a file"),
        (lambda: TimeSeries(tmp_path / "a.pvd", resume="yes"), "True or False"),
        (lambda: TimeSeries(tmp_path / "a.pvd", subdivisions=-1), "whole number"),
        (lambda: TimeSeries(tmp_path / "a.pvd").write(steps), "one solution at a time"),
        (lambda: TimeSeries(tmp_path / "a.pvd").write(steps[0], time=np.nan), "finite number"),
    ]:
        with pytest.raises(wgfem.WgfemError, match=message):
            call()
    assert not list(tmp_path.iterdir())


@contextlib.contextmanager
def full_disk(room=500):
    """The system refuses to let any file grow beyond `room` bytes."""
    resource = pytest.importorskip("resource", reason="needs a Unix limit on the size of files")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(wgfem.WgfemError, match="Cannot write"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@contextlib.contextmanager
def interrupt():
    def press_control_c(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", press_control_c)
        yield


WRITERS = {
    "vtu": lambda solution, folder: solution.write(folder / "a.vtu"),
    "state": lambda solution, folder: solution.save(folder / "a.npz"),
    "pvd": lambda solution, folder: TimeSeries(folder / "a.pvd", resume=True).write(solution),
    "pvd afresh": lambda solution, folder: TimeSeries(folder / "a.pvd", resume=False).write(solution),
    "png": lambda solution, folder: solution.plot(folder / "a.png", dpi=20),
    "pdf": lambda solution, folder: solution.plot(folder / "a.pdf", dpi=20),
    "svg": lambda solution, folder: solution.plot(folder / "a.svg", dpi=20),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("failure", [full_disk, interrupt])
@pytest.mark.parametrize("kind", WRITERS)
def test_a_failure_leaves_earlier_output_whole(kind, failure, steps, tmp_path):
    WRITERS[kind](steps[0], tmp_path)
    before = snapshot(tmp_path)
    with failure():
        WRITERS[kind](steps[1], tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("room", [50, 500])  # too little for the list, and for the step
def test_a_series_goes_on_after_a_full_disk(room, steps, tmp_path):
    series = TimeSeries(tmp_path / "heat.pvd")
    series.write(steps[0])
    with full_disk(room):
        series.write(steps[1])
    assert times(series.path) == [0.1]
    series.write(steps[1])
    assert times(series.path) == [0.1, 0.2]


@pytest.mark.parametrize("refusals", [3, 99])
def test_a_file_that_a_viewer_holds_open_is_waited_for(refusals, tmp_path, monkeypatch):
    first, second = warming(1, 2)
    series, replace, pauses = TimeSeries(tmp_path / "a.pvd"), os.replace, []
    series.write(first)

    def as_on_windows(draft, target):
        if target.suffix == ".pvd" and len(pauses) < refusals:
            raise PermissionError(13, "Access is denied")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr("time.sleep", pauses.append)
    held = pytest.raises(wgfem.WgfemError, match="another program has it open")
    with held if refusals > 3 else contextlib.nullcontext():
        series.write(second)
    assert len(list(ElementTree.parse(tmp_path / "a.pvd").iter("DataSet"))) == 1 + (refusals == 3)
