"""Tolerances follow the digits that a file was written with."""

import meshio
import numpy as np
import pytest

import wgfem
from wgfem import MeshError, meshes
from wgfem.meshes.checks.precision import rounding_errors

pytestmark = pytest.mark.filterwarnings("error::wgfem._errors.WgfemWarning")


def printed(layout):
    return np.vectorize(lambda value: float(layout % value))


WAYS = {
    **{layout: printed(layout) for layout in ("%g", "%.7e", "%.10g", "%.12g", "%.5f", "%.8f")},
    "single": lambda points: points.astype(np.float32).astype(float),
    "single, printed": lambda points: printed("%.11g")(points.astype(np.float32)),
    "printed, then single": lambda points: printed("%g")(points).astype(np.float32).astype(float),
    "printed, then scaled": lambda points: printed("%g")(1000 * points) / 1000,
}


def turned(points, seed=1):
    dim = points.shape[1]
    return points @ np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0] + 11


def boxes(*grids):
    """Points and meshio's block for grids of (counts, bounds), each on points of its own."""
    parts = [
        (meshes.boxes if len(n) == 3 else meshes.rectangles)(n, bounds).to_meshio(False)
        for n, bounds in grids
    ]
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    cells = np.vstack([part.cells[0].data + start for part, start in zip(parts, starts)])
    return np.vstack([part.points for part in parts]), [(parts[0].cells[0].type, cells)]


@pytest.mark.parametrize("way", WAYS)
def test_the_estimate_bounds_the_error_and_is_near_it(way):
    exact = np.random.default_rng(0).uniform(-30, 30, (2000, 3))
    rounded = WAYS[way](exact)
    errors, estimate = np.abs(rounded - exact), rounding_errors(rounded)
    assert (errors <= 1.1 * estimate + 1e-14).all()
    assert estimate.max() < 4 * errors.max()


def test_exact_and_chosen_numbers_have_no_error():
    for points in (
        turned(np.eye(3)),
        meshes.boxes(8).points,
        np.array([[0, 0.5], [1, 0.50001], [100, 0.25]]),
    ):
        assert not rounding_errors(points).any()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("dim", [2, 3])
def test_rounded_hanging_nodes_leave_no_wall(way, dim):
    rest = [(0, 1)] * (dim - 1)
    points, cells = boxes(((1, 2, 2)[:dim], [(0, 1), *rest]), ((2, 6, 4)[:dim], [(1, 2), *rest]))
    cells[0][1][::2] = cells[0][1][::2, ::-1]
    for seed in range(3):
        mesh = meshes.read(meshio.Mesh(WAYS[way](turned(points, seed)), cells))
        assert mesh.face_measures[mesh.boundary_faces].sum() == pytest.approx(4 * dim - 2, abs=1e-3)
        assert len(mesh.boundary_faces) == {2: 14, 3: 76}[dim]


def test_rounded_faces_that_cannot_be_matched_are_no_wall_either():
    points, cells = boxes(((1, 2, 2), [(0, 1)] * 3), ((1, 3, 3), [(1, 2), (0, 1), (0, 1)]))
    with pytest.raises(MeshError, match="do not match"):
        meshes.read(meshio.Mesh(WAYS["%g"](turned(points)), cells))


@pytest.mark.parametrize("dim", [2, 3])
def test_far_from_the_origin_few_digits_are_left(dim):
    rest = [(0, 1)] * (dim - 1)
    points, cells = boxes(((1, 2, 2)[:dim], [(0, 1), *rest]), ((2, 4, 4)[:dim], [(1, 2), *rest]))
    for seed in range(4):
        mesh = meshes.read(meshio.Mesh(WAYS["single"](turned(points, seed) + 1e5), cells))
        assert mesh.face_measures[mesh.boundary_faces].sum() == pytest.approx(4 * dim - 2, abs=0.1)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_plate_one_unit_thick_in_whole_numbers_stays(dim):
    rest = [(1001, 2201)] * (dim - 1)
    points, cells = boxes(((1, 2, 2)[:dim], [(1003, 2003), *rest]), ((2, 4, 4)[:dim], [(2004, 3004), *rest]))
    assert len(meshes.read(meshio.Mesh(points.round(), cells)).boundary_faces) == {2: 18, 3: 80}[dim]


def test_a_thin_gap_that_the_digits_resolve_stays():
    points, cells = boxes(((1, 2), [(0, 1), (0, 1)]), ((2, 6), [(1.001, 2), (0, 1)]))
    assert len(meshes.read(meshio.Mesh(WAYS["%g"](turned(points)), cells)).boundary_faces) == 22


@pytest.mark.parametrize("way", WAYS)
def test_only_truly_warped_faces_are_split(way, tmp_path):
    points, cells = boxes(((3, 3, 2), [(0, 1)] * 3))
    assert meshes.read(meshio.Mesh(WAYS[way](turned(points)), cells)).n_faces == 75
    points[0, 0] -= 0.01  # warps one face of the corner cell into four
    mesh = meshes.read(meshio.Mesh(WAYS[way](turned(points)), cells))
    mesh.write(tmp_path / "a.vtu")
    assert mesh.n_faces == meshes.read(tmp_path / "a.vtu").n_faces == 78
    if way == "%g":
        solution = wgfem.Stokes(
            mesh, viscosity=1, boundary={"*": wgfem.Velocity((1, 2, 3))}, degree=0
        ).solve()
        solution.save(tmp_path / "a.npz")
        assert wgfem.load(tmp_path / "a.npz").velocity(mesh.cell_centroids[:1])[0] == pytest.approx(
            [1, 2, 3], rel=1e-3
        )


@pytest.mark.parametrize(
    "make", [lambda: meshes.boxes(4), lambda: meshes.voronoi(30, bounds=[(0, 1)] * 3, seed=1)]
)
@pytest.mark.parametrize("way", ["%g", "single"])
def test_rounded_faces_are_made_flat_again(make, way):
    exact = make()
    given = exact.to_meshio(boundaries=False)
    given.points = WAYS[way](turned(given.points))
    mesh = meshes.read(given)
    assert mesh.n_faces == exact.n_faces
    assert np.abs(mesh.points - given.points).max() < 1e-4
    # Gauss's theorem for x: it holds with one normal for each face only if the faces are flat.
    moments = (mesh.face_centroids - 11)[:, :, None] * (mesh.face_normals * mesh.face_measures[:, None])[
        :, None
    ]
    totals = np.zeros((mesh.n_cells + 1, 3, 3))
    np.add.at(totals, mesh.face_cells, moments[:, None] * np.array([1, -1])[:, None, None])
    assert totals[:-1] == pytest.approx(mesh.cell_measures[:, None, None] * np.eye(3), abs=1e-11)


def test_level_faces_stay_where_they_are():
    given = (
        meshes.boxes(3).mapped(lambda x, y, z: (x + z / 7 + y / 3, y + z / 9, z)).to_meshio(boundaries=False)
    )
    given.points = WAYS["%g"](given.points)
    assert (meshes.read(given).points[:, 2] == given.points[:, 2]).all()


def test_a_cell_that_is_tangled_by_its_fans_is_split_otherwise():
    """Snapped by snappyHexMesh: two warped faces share two edges, and their fans pass through each other."""
    points = [
        [0.55278, 0.04761, 0], [0.58444, 0.08071, 0.01695], [0.60175, 0.06332, 0.00022],
        [0.61038, 0.0692, 0.03079], [0.62509, 0.04492, 0.01734], [0.6044, 0.03184, -0.00477],
    ]  # fmt: skip
    mesh = meshes.PolyhedronMesh(points, [[[5, 2, 3, 4], [5, 4, 3, 1, 0], [0, 2, 5], [0, 2, 3, 1]]])
    heights = np.vecdot(mesh.face_centroids - mesh.cell_centroids, mesh.face_normals)
    assert mesh.cell_measures[0] == pytest.approx(heights @ mesh.face_measures / 3)
