"""Finding the cells that hold points, in two and three dimensions."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from wgfem import MeshError, meshes
from wgfem.meshes.boxtree import BoxTree
from wgfem.meshes.locate import Locator

U_POINTS = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]) / 3
PLANE = {
    "triangles": meshes.triangles(3),
    "hexagons": meshes.hexagons(4),
    "nonconvex": meshes.nonconvex(3),
    "U": meshes.PolygonMesh(U_POINTS, [range(8), [3, 4, 5, 6]]),
}
MESHES = {
    **PLANE,
    **{f"extruded {name}": meshes.extrude(mesh, 2) for name, mesh in PLANE.items()},
    "tetrahedra": meshes.tetrahedra(2),
    "warped": meshes.boxes(3).mapped(
        lambda x, y, z: (x + x * (1 - x) * y * z / 2, y, z + z * (1 - z) * x * y / 2)
    ),
}


def found(mesh, points):
    return set(zip(*(numbers.tolist() for numbers in Locator.of(mesh._topology).find(points))))


def placed(mesh, scale, shift):
    """The mesh turned, scaled and shifted, and the function that does so to points."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(mesh.dim, mesh.dim)))[0]

    def move(points):
        return points @ turn * scale + shift

    topology = mesh._topology
    return meshes.mesh.mesh_like(topology, move(topology.points)), move


each_placement = pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1, 1e6)])


@pytest.mark.parametrize("name", PLANE)
def test_random_points_agree_with_shapely(name):
    mesh, points = PLANE[name], np.random.default_rng(0).uniform(-0.1, 1.1, (2000, 3))
    shapes = np.array([shapely.Polygon(mesh.points[cell]) for cell in mesh.cells])
    pairs = np.argwhere(shapely.contains_xy(shapes, points[:, :1], points[:, 1:2])).tolist()
    assert found(mesh, points[:, :2]) == {(point, cell) for point, cell in pairs}
    layers = np.floor(2 * points[:, 2])
    stacked = {
        (point, cell + layers[point] * mesh.n_cells) for point, cell in pairs if layers[point] in (0, 1)
    }
    assert found(MESHES[f"extruded {name}"], points) == stacked


@each_placement
@pytest.mark.parametrize("name", MESHES)
def test_a_point_on_a_vertex_an_edge_or_a_face_is_in_all_the_cells_that_meet_there(name, scale, shift):
    mesh, _ = placed(MESHES[name], scale, shift)
    topology = mesh._topology
    corners = topology.cell_points
    assert found(mesh, topology.points) == set(zip(corners.values.tolist(), corners.rows.tolist()))

    on_faces = topology.face_simplices.values[topology.face_simplices.offsets[:-1]].mean(axis=1)
    beside = {
        (face, cell) for face, cells in enumerate(mesh.face_cells.tolist()) for cell in cells if cell >= 0
    }
    assert found(mesh, on_faces) == beside

    if mesh.dim == 3:
        loops = topology.side_points
        ends = np.sort([loops.values, loops.values[loops.following]], axis=0).T
        edges, edge = np.unique(ends, axis=0, return_inverse=True)
        around = set(zip(edge.ravel().tolist(), topology.cell_faces.rows[loops.rows].tolist()))
        assert found(mesh, np.array([0.3, 0.7]) @ topology.points[edges]) == around


@each_placement
@pytest.mark.parametrize("name", MESHES)
def test_the_boundary_forgives_rounding_and_no_more(name, scale, shift):
    mesh, move = placed(MESHES[name], scale, shift)
    points = np.random.default_rng(1).random((100, mesh.dim))
    for distance, inside in [(0, True), (1e-8, True), (1e-4, False)]:
        points[:50, 0], points[50:, -1] = -distance, 1 + distance
        assert (mesh.contains(move(points)) == inside).all()


def test_the_notch_of_a_cell_is_outside():
    mesh = meshes.PolygonMesh(U_POINTS, [range(8)])
    assert_array_equal(mesh.contains([(0.5, 0.2), (0.5, 0.6)]), [True, False])
    assert_array_equal(meshes.extrude(mesh, 1).contains([(0.5, 0.2, 0.5), (0.5, 0.6, 0.5)]), [True, False])


@pytest.mark.parametrize("make", [meshes.rectangles, meshes.boxes])
def test_many_points_in_a_lattice(make):
    mesh = make(12)
    points = np.random.default_rng(2).uniform(-0.05, 1.05, (200, 100, mesh.dim))
    assert_array_equal(mesh.contains(points), (np.abs(points - 0.5) < 0.5).all(axis=2))
    inside = points[mesh.contains(points)][:2000]
    assert found(mesh, inside) == set(
        enumerate(((12 * inside).astype(int) @ 12 ** np.arange(mesh.dim)).tolist())
    )
    assert mesh.contains([]).shape == (0,)


@pytest.mark.parametrize("make", [meshes.rectangles, meshes.boxes])
def test_refusals(make):
    mesh = make(2)
    points = np.array([[0.1] * mesh.dim, [1.5] * mesh.dim])
    locator = Locator.of(mesh._topology)
    with pytest.raises(MeshError, match=r"The point \(1.5, 1.5.*outside the mesh"):
        locator.require(points)
    assert_array_equal(locator.require(points, nearest=True)[1], [0, mesh.n_cells - 1])
    for bad, message in [(points * np.nan, "NaN"), (np.zeros((3, 4)), "shape"), ("here", "not an array")]:
        with pytest.raises(MeshError, match=message):
            mesh.contains(bad)


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(1, 700), st.sampled_from([2, 3]))
def test_the_box_tree_agrees_with_testing_all_pairs(seed, n, dim):
    rng = np.random.default_rng(seed)
    low, query = rng.random((n, dim)), rng.random((150, dim))
    high = low + rng.random((n, dim)) ** 4
    pairs = np.column_stack(BoxTree(low, high).query(query, query + 0.05))
    touching = ((query[:, None] <= high) & (query[:, None] + 0.05 >= low)).all(axis=2)
    assert sorted(pairs.tolist()) == np.argwhere(touching).tolist()
