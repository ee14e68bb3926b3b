"""Curved walls in VTU files and pictures."""

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from output_flows import arrays, points_of, read_vtu
from pytest import approx

import wgfem
from wgfem import meshes
from wgfem.meshes.topology import volumes
from wgfem.output import simplices
from wgfem.output.drawing.views import View
from wgfem.output.pieces import cut


def annulus(n=(2, 6), outer=2.0):
    def polar(x, y):
        return x * np.cos(y), x * np.sin(y)

    return meshes.rectangles(n, ((1, outer), (0, 1.5 * np.pi))).mapped(polar, curved=True)


def drilled(cells=8, sides=3):
    domain = shapely.Point(0, 0).buffer(2, quad_segs=sides) - shapely.Point(0.5, 0).buffer(1, quad_segs=sides)
    mesh = meshes.voronoi(cells, domain=domain).with_boundary("in", lambda x, y: np.hypot(x - 0.5, y) < 1.01)
    mesh = mesh.with_boundary("out", lambda x, y: np.hypot(x - 0.5, y) > 1.01)
    return mesh.with_shape("in", meshes.Circle((0.5, 0), 1)).with_shape("out", meshes.Circle((0, 0), 2))


def ball():
    mesh = meshes.boxes(2, ((-0.6, 0.6),) * 3).with_boundary("all", lambda x, y, z: x < 9)
    return mesh.with_shape("all", meshes.Sphere((0, 0, 0), 1))


CURVED = {
    "annulus": (annulus, 2.25 * np.pi),
    "film": (lambda: annulus(outer=1.002), 0.75 * np.pi * (1.002**2 - 1)),
    "drilled": (drilled, 3 * np.pi),
    "pipe": (lambda: meshes.extrude(drilled(), 1), 3 * np.pi),
    "ball": (ball, 4 / 3 * np.pi),
}


@pytest.mark.parametrize("subdivisions", [0, 3])
@pytest.mark.parametrize("name", CURVED)
def test_pieces_fill_the_true_domain_and_none_is_inverted(name, subdivisions):
    make, measure = CURVED[name]
    mesh = make()
    pieces = cut(mesh._topology, subdivisions)
    sizes = volumes(pieces.points[pieces.corners])
    assert sizes.min() > 0
    assert sizes.sum() == approx(measure, rel=2e-3 if mesh.dim == 2 else 2e-2)
    assert np.bincount(pieces.cells, sizes) == approx(mesh.cell_measures, rel=5e-3 if mesh.dim == 2 else 2e-2)


@pytest.mark.parametrize("name", ["drilled", "ball"])
def test_cells_that_bending_would_invert_are_tiled_anew(name, monkeypatch):
    make, measure = CURVED[name]
    monkeypatch.setattr(simplices, "shifts_in", lambda topology, cells, points: np.sin(999 * points))
    pieces = cut(make()._topology, 0)
    sizes = volumes(pieces.points[pieces.corners])
    assert sizes.min() > 0 and sizes.sum() == approx(measure, rel=2e-2)


def test_values_and_the_shear_are_written_on_the_true_wall(tmp_path):
    """Couette's flow, u = 4/r - r round the axis, whose shear is 8/r²."""

    def swirl(x, y):
        return np.array([-y, x]) * (4 / (x**2 + y**2) - 1)

    flow = wgfem.Stokes(annulus((3, 10)), degree=4, boundary=wgfem.Velocity(swirl)).solve()
    flow.write(tmp_path / "u.vtu")
    grid = read_vtu(tmp_path / "u.vtu")
    x, y, _ = points_of(grid).T
    assert [np.hypot(x, y).min(), np.hypot(x, y).max()] == approx([1, 2], abs=1e-9)
    assert arrays(grid.GetPointData())["velocity"][:, :2] == approx(swirl(x, y).T, abs=5e-3)
    flow.write_wall_shear(tmp_path / "s.csv", "left")
    rows = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)
    assert rows["x"] + 1j * rows["y"] == approx(-1j * np.exp(-1j * rows["arc_length"]))
    assert rows["shear"] == approx(8, rel=2e-2)


def drawn(mesh, **options):
    ax = Figure().add_subplot()
    mesh.plot(ax=ax, dpi=20, **options)
    pairs = [np.stack([line.get_xydata()[:-1], line.get_xydata()[1:]], axis=1) for line in ax.lines]
    return ax, [segments[np.isfinite(segments).all(axis=(1, 2))] for segments in pairs]


def test_edges_outlines_and_the_window_follow_the_arcs():
    ax, (edges, outline, *_) = drawn(annulus((2, 5)))
    assert ax.get_xlim() + ax.get_ylim() == approx((-2, 2, -2, 2), abs=2e-4)
    for segments, length in ((edges, 4 + 2.25 * np.pi), (outline, 2 + 4.5 * np.pi)):
        assert np.linalg.norm(np.diff(segments, axis=1), axis=2).sum() == approx(length, rel=1e-4)


def test_a_slice_of_a_ball_is_a_disc():
    mesh = ball()
    _, (_, outline, *_) = drawn(mesh, plane=("z", 0.8))
    assert np.linalg.norm(outline, axis=2) == approx(0.6, abs=4e-3)
    view = View(mesh, None, ("z", 0.8), None, 0.2)
    assert np.isfinite(view.spread(mesh.cell_measures)).mean() == approx(0.09 * np.pi, rel=1e-2)
