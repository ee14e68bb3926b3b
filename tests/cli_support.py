"""What the tests of the command share."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from wgfem.cli import main

# Poiseuille flow, which degree 2 holds exactly: u = 4 y (1 - y), p = 8 viscosity (2 - x).
CHANNEL = """\
[mesh]
generator = "rectangles"
n = 2
bounds = [[0, 2], [0, 1]]

[flow]
viscosity = 0.25
degree = 2

[boundary]
left = { velocity = ["4*y*(1 - y)", 0] }
right = { traction = [0, 0] }
"*" = { velocity = [0, 0] }

[output]
forces = ["bottom"]
fluxes = ["right"]
probes = [[0.5, 0.25]]
"""
FROM_FILE = '[mesh]\nfile = "mesh.vtu"\n\n' + CHANNEL[CHANNEL.index("[flow]") :]


class Result(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """Runs the command in this process, in an empty folder."""

    def __init__(self, capture):
        self._capture = capture

    def __call__(self, *arguments):
        status = main([str(argument) for argument in arguments])
        return Result(status, *self._capture.readouterr())

    def json(self, *arguments):
        result = self(*arguments, "--json")
        assert result.status == 0, result.err
        return json.loads(result.out)

    def solve(self, text, *arguments):
        Path("case.toml").write_text(text, encoding="utf-8")
        return self.json("solve", "case.toml", *arguments)

    def refusal(self, text, *arguments):
        """The message for a bad case, which must leave every file as it was."""
        Path("case.toml").write_text(text, encoding="utf-8")
        before = snapshot()
        result = self("solve", "case.toml", *arguments)
        assert (result.status, result.out, result.err.count("\n")) == (2, "", 1), result
        assert "Unexpected" not in result.err
        assert snapshot() == before
        return result.err


@pytest.fixture(name="wgfem")
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    return Command(capfd)


def example(wgfem, name):
    wgfem.json("init", name)
    path = Path(f"{name}.toml")
    assert path.read_text().startswith("# ")
    return wgfem.json("solve", path)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def start(*arguments, env=None, **options):
    """The command as a process of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    return subprocess.Popen(
        [sys.executable, "-m", "wgfem", *arguments], env=os.environ | (env or {}), **options
    )


def finish(process):
    out, err = process.communicate(timeout=300)
    return Result(process.returncode, out, err)


def assert_poiseuille(found, viscosity=0.25):
    (probe,) = found["probes"]
    assert probe["point"] == [0.5, 0.25]
    assert probe["velocity"] == pytest.approx([0.75, 0], abs=1e-7)
    assert probe["pressure"] == pytest.approx(12 * viscosity)
    assert list(found["forces"].values()) == [pytest.approx([8 * viscosity, -16 * viscosity])]
    assert list(found["fluxes"].values()) == [pytest.approx(2 / 3)]
