"""What the pictures show, read back from the figures and from their pixels."""

import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import sympy
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import imread
from output_flows import WARMTH, Heat, exact_fields, stokes, values, warming, x, y, z

import wgfem
from wgfem import meshes
from wgfem.output.drawing.colours import colour_scale
from wgfem.output.drawing.streamlines import streamlines

QUICK = {"dpi": 40}


def pixels(figure):
    """The centres (n, 2) of the picture's pixels, and their values."""
    image = figure.axes[0].images[0]
    data, (left, right, bottom, top) = image.get_array().filled(np.nan), image.get_extent()
    rows, columns = (np.indices(data.shape) + 0.5).reshape(2, -1)
    across, up = left + (right - left) * columns / data.shape[1], bottom + (top - bottom) * rows / len(data)
    return np.column_stack([across, up]), data.ravel()


def drawn_streamlines(figure):
    found = [part for part in figure.axes[0].collections if isinstance(part, LineCollection)]
    return found[0].get_segments() if found else []


def length(segments):
    return np.nansum(np.linalg.norm(np.diff(segments.get_xydata(), axis=0), axis=1))


def frame():
    """A square with a square hole."""
    grid = meshes.rectangles(3)
    return meshes.PolygonMesh(grid.points, [cell for number, cell in enumerate(grid.cells) if number != 4])


def rotation(mesh):
    return wgfem.Stokes(mesh, degree=0, boundary=wgfem.Velocity((0.5 - y, x - 0.5))).solve()


FLOW = exact_fields(2, 2)
SPEED = sympy.sqrt(sum(part**2 for part in FLOW["velocity"]))


@pytest.mark.parametrize(
    "field, exact, label",
    [
        (None, SPEED, "speed"),
        ("velocity", SPEED, "|velocity|"),
        ("velocity_y", FLOW["velocity"][1], "velocity, y"),
        ("pressure", FLOW["pressure"], "pressure"),
        ("pseudostress_xy", FLOW["pseudostress"][0][1], "pseudostress, xy"),
        ("vorticity", FLOW["vorticity"], "vorticity"),
    ],
)
def test_each_pixel_has_the_exact_value(field, exact, label):
    figure = stokes("nonconvex", 2).plot(field=field, **QUICK)
    points, found = pixels(figure)
    np.testing.assert_allclose(found, values(exact, points), atol=1e-8)
    assert figure.axes[1].get_ylabel() == label
    assert bool(drawn_streamlines(figure)) == (exact is SPEED)


def test_stream_function_with_contours():
    figure = stokes("hexagons", 1).plot(field="stream_function", contours=[-0.2], **QUICK)
    exact = y**3 / 3 + x * y - y**2 - x**3
    points, found = pixels(figure)
    np.testing.assert_allclose(found, values(exact, points), atol=1e-8)
    (contours,) = figure.axes[0].collections
    np.testing.assert_allclose(values(exact, contours.get_paths()[0].vertices), -0.2, atol=1e-3)


def test_a_pde_with_no_velocity_shows_its_first_field(tmp_path):
    (solution,) = warming(dt=0.5, t_end=0.5)
    figure = solution.plot(tmp_path / "a.png", **QUICK)
    points, found = pixels(figure)
    np.testing.assert_allclose(found, values(WARMTH, points, 0.5), atol=1e-9)
    assert figure.axes[1].get_ylabel() == Heat.name
    with pytest.raises(wgfem.WgfemError, match="Streamlines need"):
        solution.plot(streamlines=True, **QUICK)


@pytest.mark.parametrize(
    "plane, place, title",
    [
        (None, {z: 0.5}, "$z$ = 0.5"),
        ("x", {x: 0.5, y: x, z: y}, "$x$ = 0.5"),
        (("y", 0.2), {y: 0.2, z: y}, "$y$ = 0.2"),
        (("z", 1), {z: 1}, "$z$ = 1"),
    ],
)
@pytest.mark.parametrize("name", ["boxes", "l_shapes"])
def test_slices(name, plane, place, title):
    figure = stokes(name, 1).plot(field="velocity_x", plane=plane, **QUICK)
    points, found = pixels(figure)
    exact = exact_fields(3, 1)["velocity"][0].subs(place, simultaneous=True)
    np.testing.assert_allclose(found, values(exact, points), atol=1e-8)
    assert figure.axes[0].get_title() == title
    assert length(figure.axes[0].lines[-1]) == pytest.approx(4)


@pytest.mark.parametrize("level", [0, 0.2, 1 / 3, 1])
def test_the_edges_of_a_slice_even_along_faces(level):
    inner, outline, *named = wgfem.plot_mesh(meshes.boxes(3), plane=("z", level), **QUICK).axes[0].lines
    assert [length(lines) for lines in (inner, outline, *named)] == pytest.approx([4, 4, 1, 1, 1, 1])


def test_a_hole_stays_empty(tmp_path):
    figure = rotation(frame()).plot(tmp_path / "a.png", colorbar=False, dpi=60)
    points, found = pixels(figure)
    distance = np.abs(points - 0.5).max(axis=1)
    assert np.isnan(found[distance < 1 / 6 - 0.01]).all() and np.isfinite(found[distance > 1 / 6]).all()
    assert np.abs(np.concatenate(drawn_streamlines(figure)) - 0.5).max(axis=1).min() > 1 / 6
    picture = imread(tmp_path / "a.png")
    rows, columns = np.nonzero(np.ptp(picture[..., :3], axis=2) > 0.2)  # where there is colour
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), abs=2)
    assert (picture[round(rows.mean()), round(columns.mean())] == 1).all()


def test_streamlines_of_a_rotation_are_circles_that_run_with_the_flow():
    lines = [line - 0.5 for line in drawn_streamlines(rotation(meshes.hexagons(3)).plot(dpi=100))]
    radii = [np.linalg.norm(line, axis=1) for line in lines]
    assert max(map(np.ptp, radii)) < 1e-3
    for line, radius in zip(lines, radii):
        assert (line[:-1, 0] * line[1:, 1] >= line[:-1, 1] * line[1:, 0]).all()
        assert radius[0] > 0.49 or (line[0] == line[-1]).all()
    assert np.diff(np.sort([0, *(radius[0] for radius in radii)])).max() < 0.1


def test_a_small_eddy_in_a_stream_gets_a_closed_line():
    across, up = np.indices((200, 200))[::-1] - np.array([70.3, 130.6])[:, None, None]
    swirl = np.exp(-(across**2 + up**2) / 100)
    lines = streamlines(np.stack([1 - swirl - 0.4 * up * swirl, 0.4 * across * swirl], axis=-1), 30)
    (closed,) = [line for line in lines if (line[0] == line[-1]).all()][:1]
    assert (closed.min(axis=0) < [70.3, 130.6]).all() and (closed.max(axis=0) > [70.3, 130.6]).all()


def test_streamlines_end_in_a_sink_in_noise_and_in_still_fluid():
    offsets = np.moveaxis(np.indices((80, 80))[::-1], 0, -1) - 39.7
    spiral = offsets[..., ::-1] * [-1, 1] - 0.01 * offsets
    for velocity in (-offsets, spiral, np.random.default_rng(0).normal(size=offsets.shape)):
        total = sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in streamlines(velocity, 8))
        assert total < 80 * 80 / 2  # lines keep a quarter of their spacing apart
    assert streamlines(0 * offsets, 8) == []


def test_a_flow_across_the_slice_has_no_streamlines():
    solution = wgfem.Stokes(meshes.boxes(1), degree=0, boundary=wgfem.Velocity((0, 0, 1 + x))).solve()
    assert not drawn_streamlines(solution.plot(**QUICK))
    assert drawn_streamlines(solution.plot(plane="y", **QUICK))


def test_colour_scales():
    across, up = (np.indices((200, 200)) + 0.5) / 200
    low, high, cmap, beyond = colour_scale(4 * across - 1, None, None)
    assert (low, high, beyond) == (pytest.approx(-0.99), pytest.approx(2.99), "neither")
    assert min(cmap(-low / (high - low))) > 0.95  # zero is white
    assert colour_scale(1 + across, None, None)[2].name == "viridis"
    # 1/r exceeds c on a share π/(4c²) of the square
    _, high, _, beyond = colour_scale(1 / np.hypot(across, up), None, None)
    assert (high, beyond) == (pytest.approx(np.sqrt(np.pi / 4 / 0.01), rel=0.02), "max")
    low, high, *_ = colour_scale(5 + 1e-13 * across, None, None)
    assert low < 4.9 and high > 5.1
    low, high, cmap, beyond = colour_scale(across, (0.5, None), "magma")
    assert (low, high, cmap.name, beyond) == (0.5, across.max(), "magma", "min")


def test_composing_a_figure_with_a_zoom():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    solution, window = stokes("hexagons", 1), ((0.2, 0.4), (0.5, 0.6))
    options = {"window": window, "limits": (-9, 9), "title": "p", "colorbar": False, "edges": True}
    assert solution.plot(field="pressure", ax=left, **options, **QUICK) is figure
    assert solution.plot(field="mesh", ax=right, **QUICK) is figure
    assert (left.get_xlim(), left.get_ylim()) == window
    assert (left.images[0].get_clim(), left.get_title(), len(figure.axes)) == ((-9, 9), "p", 2)
    points, found = pixels(figure)
    np.testing.assert_allclose(found, values(4 * (x - y), points), atol=1e-9)


def test_a_long_channel_gets_a_wide_picture(tmp_path):
    rotation(meshes.rectangles((8, 2), bounds=((0, 12), (0, 1)))).plot(tmp_path / "a.png", **QUICK)
    height, width, _ = imread(tmp_path / "a.png").shape
    assert width > 3 * height
    for span, aspect in [(12, 1), (1000, 100)]:  # the second would be a bare line
        mesh = meshes.rectangles(1, bounds=((0, span), (0, 1)))
        assert wgfem.plot_mesh(mesh, dpi=20).axes[0].get_aspect() == pytest.approx(aspect)


def test_the_mesh_with_its_names_and_data(tmp_path):
    grid = meshes.rectangles(4)
    mesh = meshes.PolygonMesh(grid.points, grid.cells, cell_data={"K": grid.cell_centroids[:, 0]})
    mesh = mesh.with_region("_rock $a_$", lambda x, y: y < 0.5).with_boundary("inlet", lambda x, y: x < 1e-9)
    figure = wgfem.plot_mesh(mesh, tmp_path / "a.png", **QUICK)
    ax = figure.axes[0]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["inlet", "_rock $a_$"]
    assert [length(lines) for lines in ax.lines] == pytest.approx([6, 4, 1])
    points, found = pixels(figure)
    np.testing.assert_array_equal(found > 0, points[:, 1] < 0.5)
    points, found = pixels(rotation(mesh).plot(field="K", **QUICK))
    assert np.abs(found - points[:, 0]).max() <= 1 / 8


def test_a_mesh_with_warped_faces():
    mesh = meshes.boxes(1).mapped(lambda x, y, z: (x, y, z * (1 + 0.2 * x * y)))
    assert length(wgfem.plot_mesh(mesh, **QUICK).axes[0].lines[1]) == pytest.approx(4)


def test_formats_and_global_state(tmp_path):
    before = matplotlib.rcParams.copy()
    for name in ("a.PNG", "a.pdf", "a.svg"):
        stokes("triangles", 1).plot(tmp_path / name, **QUICK)
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    assert matplotlib.rcParams == before


def test_no_backend_is_needed(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "module://no_such_backend")
    program = (
        "import sys, wgfem; assert 'matplotlib' not in sys.modules;"
        "wgfem.plot_mesh(wgfem.meshes.triangles(1), sys.argv[1], dpi=20);"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "a.png"], check=True)
    assert imread(tmp_path / "a.png").size


@pytest.mark.parametrize(
    "name, options, message",
    [
        ("triangles", {"field": "presure"}, "Did you mean 'pressure'"),
        ("triangles", {"field": "velocity_z"}, "Unknown field"),
        ("triangles", {"streamline": True}, "Did you mean 'streamlines'"),
        ("triangles", {"field": "mesh", "limits": (0, 1)}, "Unknown option"),
        ("triangles", {"cmap": "virdis"}, "Did you mean 'viridis'"),
        ("triangles", {"limits": (1, 0)}, "low below high"),
        ("triangles", {"limits": 3}, "low below high"),
        ("triangles", {"window": (0, 1, 0, 1)}, "two rising ranges"),
        ("triangles", {"window": ((5, 6), (0, 1))}, "misses the mesh"),
        ("triangles", {"contours": -2}, "number of lines"),
        ("triangles", {"streamlines": "yes"}, "True, False or a number"),
        ("triangles", {"aspect": 0}, "`aspect` is 0"),
        ("triangles", {"ax": [1]}, "one matplotlib Axes"),
        ("triangles", {"plane": "z"}, "mesh is 2D"),
        ("triangles", {"title": "$a_$"}, "Cannot draw"),
        ("triangles", {"path": "pressure"}, "write field='pressure'"),
        ("boxes", {"plane": "w"}, "an axis and a place"),
        ("boxes", {"plane": ("z", 2)}, "from 0 to 1"),
        ("boxes", {"field": "stream_function"}, "Unknown field"),
    ],
)
def test_refusals(name, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(wgfem.WgfemError, match=message):
        stokes(name, 1).plot(**{"path": "a.png", "dpi": 20, **options})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("low, high", [(-0.015, 0.13), (-0.13, 0.015)])
def test_a_field_that_barely_changes_sign_gets_the_whole_of_a_plain_map(low, high):
    assert colour_scale(np.linspace(low, high, 99), None, None)[2].name == "viridis"


def test_control_characters_leave_an_svg_well_formed(tmp_path):
    mesh = meshes.rectangles(1).with_boundary("a\x01b", lambda x, y: x < 0.1)
    mesh.plot(tmp_path / "a.svg", title="\x1b", dpi=20)
    ElementTree.parse(tmp_path / "a.svg")
    assert r"a\x01b" in (tmp_path / "a.svg").read_text()


def test_the_help_explains_every_option():
    import attrs

    from wgfem.output.drawing.sheets import FieldOptions

    assert [
        name for name in attrs.fields_dict(FieldOptions) if f" {name}: " not in wgfem.Solution.plot.__doc__
    ] == []
