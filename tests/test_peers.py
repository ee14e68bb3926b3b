"""The arithmetic behind the comparison with other codes."""

import importlib
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def load(monkeypatch):
    pytest.importorskip("resource", reason="the benchmarks need a POSIX system")
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module


def test_a_maximum_is_found_between_uneven_samples(load):
    times = np.array([0, 0.2, 0.9, 1.3, 3])
    assert load("codes").greatest(times, 5 - (times - 1) ** 2) == pytest.approx(5)


def test_a_run_that_blew_up_has_no_error(load):
    assert np.isnan(load("codes").pulse_error([0, 1, 2, 3], [0, 2.95, 0, 0], [0, 0.478, 0, np.nan]))


def test_ratios_follow_the_envelopes_and_stop_at_their_ends(load):
    peers = load("peers")
    ours = [peers.Run(1, 1e-1, (1,)), peers.Run(50, 1e-1, (2,)), peers.Run(100, 1e-3, (3,))]
    theirs = [peers.Run(0.1, np.nan, (1,)), peers.Run(30, 2e-2, (2,)), peers.Run(1200, 5e-4, (3,))]
    # 0.6 / error against 0.1 / error; the first ratio is that of the two runs that reach 1e-3
    assert peers.row("cavity", {"wgfem": ours, "NGSolve": theirs}, "NGSolve")[-3:] == ("12.00", "6.00", "")


@pytest.mark.parametrize(
    ("runs", "words"), [([], "not written"), ([(1, 0.5, ())], "not reached"), ([(1, np.nan, ())], "no run")]
)
def test_a_code_without_an_answer_gets_a_row_that_says_why(load, runs, words):
    peers = load("peers")
    found = {"wgfem": [peers.Run(*run) for run in runs], "NGSolve": [peers.Run(1, 1e-4, ())]}
    assert words in peers.row("cavity", found, "wgfem")[2]
    assert peers.row("cavity", found, "NGSolve")[-3:] == ("", "", "")
