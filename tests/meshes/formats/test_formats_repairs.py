"""What reading repairs, and what it leaves alone."""

import itertools

import numpy as np
import pytest
from format_samples import CELLS, POINTS, SOLIDS, SPACE, Sample, rows

from wgfem import meshes
from wgfem._errors import WgfemWarning

pytestmark = pytest.mark.filterwarnings("error::wgfem._errors.WgfemWarning")
PLANE = Sample({})
CUBE = SPACE[SOLIDS[0]]


@pytest.fixture
def read(tmp_path):
    def through_vtk(points, cells, types, tags=None):
        points = np.pad(points, ((0, 0), (0, 3 - np.shape(points)[1])))
        text = (
            f"# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {len(points)} double\n"
            f"{rows('{}', points)}\nCELLS {len(cells)} {sum(len(cell) + 1 for cell in cells)}\n"
            f"{rows('{n} {}', cells)}\nCELL_TYPES {len(cells)}\n{rows('{}', [np.broadcast_to(types, len(cells))])}\n"
        )
        if tags:
            text += f"CELL_DATA {len(cells)}\nSCALARS material int\n{rows('{}', [tags])}"
        return meshes.read(Sample({"a.vtk": text}).write(tmp_path))

    return through_vtk


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_constant_coordinate_is_dropped(axis, read):
    mesh = read(np.insert(POINTS, axis, 7 + 1e-15 * np.arange(6), axis=1), CELLS, 7)
    np.testing.assert_array_equal(mesh.points, POINTS)


def test_unused_points_are_dropped_whatever_they_hold(read):
    mesh = read(np.vstack([[[np.nan, 0, 0], [0, 0, 9]], SPACE[:6]]), [np.add(cell, 2) for cell in CELLS], 7)
    np.testing.assert_array_equal(mesh.points, POINTS)


@pytest.mark.parametrize(
    ("scale", "shift", "noise"), [(1, 0, 0), (1, 0, 1e-7), (1e-6, 0, 1e-7), (1, 1e6, 1e-9)]
)
def test_cells_with_points_of_their_own_are_joined(scale, shift, noise, read):
    grid = meshes.triangles(4)
    corners = grid.points[grid.cells.values]
    corners = corners + noise / 4 * np.random.default_rng(0).uniform(-1, 1, corners.shape)
    mesh = read(scale * corners + shift, np.arange(len(corners)).reshape(-1, 3), 5)
    assert (len(mesh.points), len(mesh.boundary_faces)) == (25, 16)


def test_the_points_of_a_thin_layer_stay_apart(read):
    points = [[x, y] for y in (0, 1e-10, 1) for x in (0, 1)]
    mesh = read(points, [[0, 1, 3, 2], [2, 3, 5, 4]], 9)
    assert mesh.cell_measures == pytest.approx([1e-10, 1], rel=1e-6, abs=0)


def test_a_repeated_cell_joins_the_groups_of_both(read):
    mesh = read(POINTS, [CELLS[0], CELLS[1], CELLS[0][::-1], CELLS[2]], 7, tags=[1, 2, 3, 2])
    PLANE.check(mesh)
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"1": [0], "2": [1, 2], "3": [0]}


def test_collapsed_cells(read):
    PLANE.check(read(POINTS, [CELLS[0], [1, 2, 5, 5], [1, 1, 5, 4]], 9))
    mesh = read(SPACE, [SOLIDS[0], [1, 2, 5, 5, 7, 8, 11, 11], [1, 5, 4, 4, 7, 11, 10, 10]], 12)
    Sample({}, perimeter=10).check(mesh)


def test_named_faces_back_to_back_are_a_thin_wall(read, tmp_path):
    points = np.vstack([POINTS, POINTS[[1, 4]]])
    with pytest.warns(WgfemWarning, match="thin wall"):
        mesh = read(points, [[0, 6, 7, 3], *CELLS[1:], [6, 7], [1, 4]], [7, 7, 7, 3, 3], tags=[1, 1, 1, 5, 5])
    mesh.write(tmp_path / "a.vtu")
    for walled in (mesh, meshes.read(tmp_path / "a.vtu")):
        assert walled.face_centroids[walled.boundaries["5"]].tolist() == [[1, 0.5], [1, 0.5]]


def test_a_named_face_of_no_cell_is_announced(read):
    with pytest.warns(WgfemWarning, match="'5' lists faces that belong to no cell"):
        assert not read(POINTS, [*CELLS, [0, 5]], [7, 7, 7, 3], tags=[1, 1, 1, 5]).boundaries


@pytest.mark.parametrize("warp", [0, 0.2])
def test_an_octree_has_no_false_walls(warp, read):
    def halves(corner, size):
        return [
            (corner + size / 2 * np.array(step), size / 2) for step in itertools.product((0, 1), repeat=3)
        ]

    coarse = halves(np.zeros(3), 1)
    fine = halves(*coarse[0])
    boxes = [*coarse[1:], *fine[:-1], *halves(*fine[-1])]  # two levels meet the coarse cells at the centre
    points = np.vstack([corner + size * CUBE for corner, size in boxes])
    points[:, 0] += warp * points[:, 1] * points[:, 2]  # a shear, which keeps volumes
    mesh = read(points, np.arange(len(points)).reshape(-1, 8), 12)
    x, y, z = mesh.face_centroids[mesh.boundary_faces].T
    assert (np.abs(np.array([x - warp * y * z, y, z]) - 0.5).max(axis=0) > 0.49).all()
    assert mesh.cell_measures == pytest.approx([size**3 for _, size in boxes], rel=0.02 if warp else 1e-12)
