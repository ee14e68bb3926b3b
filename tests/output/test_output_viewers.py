"""Notebooks, PyVista and animations."""

import base64
import io
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import colormaps
from output_flows import MESHES, exact_fields, stokes, values, warming
from PIL import Image
from pytest import approx

import wgfem
from wgfem import meshes


@pytest.fixture
def pyvista():
    return pytest.importorskip("pyvista", reason="needs the extra [pyvista]")


def test_a_notebook_shows_the_repr_and_a_picture():
    flow = stokes("triangles", 1)
    for subject in (flow.mesh, flow, flow.pressure):
        text = subject._repr_html_()
        assert f"&lt;{type(subject).__name__}" in text
        picture = Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]*)', text)[1])))
        assert min(picture.size) > 300


def test_a_notebook_shows_a_study_as_a_table_and_its_names_as_text():
    from wgfem.verification.convergence import ConvergenceStudy

    study = ConvergenceStudy(np.array([1, 0.5]), np.array([1, 4]), {"=1+<b>": np.array([8.0, 1])})
    assert "<th>=1+&lt;b&gt;</th>" in study._repr_html_() and "<td>3.00</td>" in study._repr_html_()
    assert study.csv().startswith("h,cells,'=1+<b>,'=1+<b>_rate\n")
    assert study.plot()._repr_png_().startswith(b"\x89PNG")


def tent():
    """A tetrahedron, a pyramid and another tetrahedron."""
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 0.5, 1), (2, 0.5, 0), (-1, 0.5, 0)]
    pyramid = [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]
    first, last = ([[a, b, 4], [a, b, c], [a, c, 4], [b, c, 4]] for a, b, c in ((1, 2, 5), (0, 3, 6)))
    return meshes.PolyhedronMesh(points, [first, pyramid, last])


@pytest.mark.parametrize("make", [MESHES["hexagons"], MESHES["triangles"], MESHES["voronoi"], tent])
def test_a_mesh_in_pyvista_has_the_same_cells(pyvista, make):
    mesh = make().with_region("near", lambda *point: point[0] < 0.6)
    grid = mesh.to_pyvista()
    assert grid.compute_cell_sizes()["Area" if mesh.dim == 2 else "Volume"] == approx(mesh.cell_measures)
    assert np.flatnonzero(grid["region:near"]).tolist() == mesh.regions["near"].tolist()


def test_a_solution_in_pyvista(pyvista):
    grid = stokes("boxes", 1).to_pyvista(subdivisions=2)
    assert grid["velocity"] == approx(values(exact_fields(3, 1)["velocity"], grid.points), abs=1e-8)
    assert (grid.volume, grid.active_scalars_name) == (approx(1), "velocity")


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    with pytest.raises(wgfem.WgfemError, match=r"wgfem\[pyvista\]"):
        meshes.boxes(1).to_pyvista()


def test_a_gif_has_one_range_of_colours_for_all_its_frames(tmp_path):
    """x² + y + 2t spans 2 to 8 in all, so the middle of each frame has a known colour."""
    with wgfem.Animation(tmp_path / "a.gif", fps=5, dpi=40, colorbar=False) as film:
        for step in warming(1, 3):
            film.write(step)
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (3, 200)
        for frame in range(3):
            gif.seek(frame)
            pixels = np.asarray(gif.convert("RGB")) / 255
            rows, columns = np.nonzero(np.ptp(pixels, axis=2) > 0.15)
            middle = pixels[round(rows.mean()), round(columns.mean())]
            assert middle == approx(colormaps["viridis"]((0.75 + 2 * frame) / 6)[:3], abs=0.03)
            assert pixels[0, 0].tolist() == [1, 1, 1]


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs the program ffmpeg")
def test_an_mp4_holds_the_frames_before_a_failure(tmp_path):
    with pytest.raises(ZeroDivisionError), wgfem.Animation(tmp_path / "a.mp4", dpi=41) as film:
        for step in warming(1, 3):
            film.write(step, time=1 / (3 - step.time))
    query = ["-v", "error", "-show_entries", "stream=nb_frames", "-of", "csv=p=0"]
    assert subprocess.check_output(["ffprobe", *query, tmp_path / "a.mp4"]).strip() == b"2"


@pytest.mark.parametrize(
    "name, options, message",
    [
        ("a.avi", {}, r"\.gif or \.mp4"),
        ("a.mp4", {}, "needs the program ffmpeg"),
        ("no/a.gif", {}, "no folder"),
        ("a.gif", {"fps": 0}, "frames a second"),
        ("a.gif", {"limit": (0, 1)}, "Did you mean 'limits'"),
        ("a.gif", {"cmap": "virdis"}, "Did you mean 'viridis'"),
    ],
)
def test_an_animation_is_refused_before_the_run(name, options, message, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(wgfem.WgfemError, match=message):
        wgfem.Animation(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_an_animation_that_is_never_closed_says_so(tmp_path):
    film = wgfem.Animation(tmp_path / "a.gif", dpi=20)
    film.write(stokes("triangles", 1))
    with pytest.warns(wgfem.WgfemWarning, match="never written"):
        del film
