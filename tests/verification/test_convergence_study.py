"""The table of errors and rates, and its files."""

import csv

import numpy as np
import pytest
from flows import x

import wgfem
from wgfem import Darcy, Manufactured, Pressure, ProblemError, WgfemError, meshes


@pytest.fixture(scope="module")
def study():
    """The solution is p = 0, so the error against p = c x is known: c/√3."""
    problems = [Darcy(meshes.rectangles(n), boundary=Pressure(0)) for n in (1, 2, 4)]
    found = wgfem.convergence_study(problems, Manufactured(pressure=x))
    assert found.errors["pressure"] == pytest.approx([3**-0.5] * 3)
    assert found.h == pytest.approx(2**0.5 / np.array([1, 2, 4]))
    return type(found)(found.h, found.n_cells, {"a_b": 3 * found.h**2, "exact": np.zeros(3)})


def test_rates_and_text(study):
    assert study.rates["a_b"] == pytest.approx([2, 2])
    assert str(study).splitlines()[2].split() == ["7.071e-01", "4", "1.500e+00", "2.00", "0.000e+00"]


def test_files(study, tmp_path):
    study.write(tmp_path / "table.csv")
    with open(tmp_path / "table.csv") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["a_b"]) for row in rows] == list(study.errors["a_b"])
    assert float(rows[2]["a_b_rate"]) == pytest.approx(2)
    study.write(tmp_path / "table.tex")
    lines = (tmp_path / "table.tex").read_text().splitlines()
    assert lines[2] == r"$h$ & cells & a\_b & rate & exact & rate \\"
    assert lines[5] == r"7.071e-01 & 4 & 1.500e+00 & 2.00 & 0.000e+00 & -- \\"
    (ax,) = study.plot(tmp_path / "errors.png").axes
    assert (ax.get_xscale(), ax.get_yscale(), ax.lines[0].get_label()) == ("log", "log", "a_b, rate 2.00")
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(WgfemError, match=r"\.csv or a \.tex"):
        study.write(tmp_path / "table.xlsx")


@pytest.mark.parametrize("problems", [[], [meshes.rectangles(1)], 3])
def test_bad_studies(problems):
    with pytest.raises(ProblemError, match="convergence study"):
        wgfem.convergence_study(problems, Manufactured(pressure=x))
