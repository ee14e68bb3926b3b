"""The structured generators and extrusion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from wgfem import MeshError, meshes

SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]
BOX = np.array([(-1, 2), (0.1, 0.8), (3, 3.5)])
# Each with its dimension and the cells that it makes of one box of the lattice.
GENERATORS = {
    meshes.triangles: (2, 2),
    meshes.rectangles: (2, 1),
    meshes.hexagons: (2, 1),
    meshes.nonconvex: (2, 1),
    meshes.boxes: (3, 1),
    meshes.tetrahedra: (3, 6),
    meshes.prisms: (3, 1),
}
each_generator = pytest.mark.parametrize("make", GENERATORS)


@each_generator
@pytest.mark.parametrize("counts", [(1, 1, 1), (1, 3, 2), (4, 1, 1), (5, 4, 3)], ids=str)
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1, 1e6)])
def test_the_box_is_filled_and_its_sides_are_named(make, counts, scale, shift):
    dim, cells_in_a_box = GENERATORS[make]
    box, rtol = BOX[:dim] * scale + shift, 1e-13 + 1e-14 * shift
    mesh, lengths = make(counts[:dim], bounds=box), np.diff(box)[:, 0]
    assert (mesh.dim, mesh.n_cells) == (dim, cells_in_a_box * np.prod(counts[:dim]))
    assert_array_equal([mesh.points.min(axis=0), mesh.points.max(axis=0)], box.T)
    assert_allclose(mesh.cell_measures.sum(), lengths.prod(), rtol=rtol)
    assert_allclose(np.average(mesh.cell_centroids, 0, mesh.cell_measures), box.mean(axis=1), rtol=1e-13)
    assert_array_equal(np.sort(np.concatenate(list(mesh.boundaries.values()))), mesh.boundary_faces)
    for axis in range(dim):
        for name, end, sign in zip(SIDES[axis], box[axis], (-1, 1)):
            faces = mesh.boundaries[name]
            assert_allclose(mesh.face_centroids[faces, axis], end, rtol=1e-13)
            assert_allclose(mesh.face_normals[faces, axis], sign)
            assert_allclose(mesh.face_measures[faces].sum(), lengths.prod() / lengths[axis], rtol=rtol)


@each_generator
def test_eulers_formula(make):
    mesh = make(4)
    if mesh.dim == 2:
        assert len(mesh.points) - mesh.n_faces + mesh.n_cells == 1
    else:
        edges = {
            frozenset(edge) for cell in mesh.cells for face in cell for edge in zip(face, np.roll(face, 1))
        }
        assert len(mesh.points) - len(edges) + mesh.n_faces - mesh.n_cells == 1


@each_generator
def test_doubling_n_halves_h(make):
    assert_allclose(make(4).h, 2 * make(8).h)


@pytest.mark.parametrize(("diagonal", "sign"), [("rising", -1), ("falling", 1)])
def test_diagonals(diagonal, sign):
    slopes = meshes.triangles(3, diagonal=diagonal).face_normals.prod(axis=1)
    assert_allclose(slopes[slopes != 0], np.full(9, sign / 2))


@pytest.mark.parametrize(
    ("make", "neighbours"), [(meshes.hexagons, 6), (meshes.prisms, 8), (meshes.boxes, 6)]
)
def test_inner_cells_have_their_neighbours(make, neighbours):
    mesh = make(5)
    inner = np.setdiff1d(np.arange(mesh.n_cells), mesh.face_cells[mesh.boundary_faces, 0])
    assert len(inner) == 3**mesh.dim
    assert (np.bincount(mesh.face_cells[mesh.face_cells >= 0])[inner] == neighbours).all()


def test_nonconvex_cells_are_not_convex():
    from scipy.spatial import ConvexHull

    mesh = meshes.nonconvex(3)
    hulls = np.array([ConvexHull(mesh.points[cell]).volume for cell in mesh.cells])
    assert (hulls > 1.05 * mesh.cell_measures)[3:].all()


def test_extrusion_keeps_names_and_data():
    base = meshes.nonconvex((3, 4)).mapped(lambda x, y: (-x, y * (1 + x)))
    base = base.with_region("rock", lambda x, y: y < 0.5).with_boundary("port", lambda x, y: x + y < -0.4)
    base = meshes.PolygonMesh(
        base.points,
        base.cells,
        boundaries=base.boundaries,
        regions=base.regions,
        cell_data={"centre": base.cell_centroids},
    )
    mesh = meshes.extrude(base, 3, bounds=(-1, 5))
    assert_allclose(mesh.cell_measures, np.tile(2 * base.cell_measures, 3))
    assert_allclose(mesh.cell_centroids[:, 2], np.repeat([0, 2, 4], base.n_cells), atol=1e-14)
    assert_allclose(mesh.cell_data["centre"], mesh.cell_centroids[:, :2])
    assert_array_equal(mesh.regions["rock"], np.flatnonzero(mesh.cell_centroids[:, 1] < 0.5))
    assert list(mesh.boundaries) == [*base.boundaries, "back", "front"]
    for name, edges in base.boundaries.items():
        faces = mesh.boundaries[name]
        moment = mesh.face_measures[faces] @ mesh.face_centroids[faces, :2]
        assert_allclose(moment, 6 * base.face_measures[edges] @ base.face_centroids[edges], atol=1e-13)
    for name, z in {"back": -1, "front": 5}.items():
        assert_allclose(mesh.face_centroids[mesh.boundaries[name], 2], np.full(base.n_cells, z))


def test_extrusion_of_hanging_nodes_and_clockwise_cells():
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 0.5), (1, 0.5), (2, 1)]
    mesh = meshes.extrude(meshes.PolygonMesh(points, [[3, 2, 1, 0], [1, 4, 5, 6], [6, 5, 7, 2]]), 2)
    assert_allclose(mesh.face_measures[mesh.boundary_faces].sum(), 10)


@each_generator
@pytest.mark.parametrize("n", [0, -1, 2.5, True, "3", None, (2, 2, 2, 2), 10**9])
def test_bad_counts(make, n):
    with pytest.raises(MeshError, match="n is"):
        make(n)


@each_generator
def test_bad_bounds(make):
    box = BOX[: GENERATORS[make][0]]
    for bounds in (box[:, ::-1], box[1:], box * np.nan, box[0], "unit"):
        with pytest.raises(MeshError, match="bounds is"):
            make(2, bounds=bounds)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: meshes.triangles(2, diagonal="raising"), "Did you mean 'rising'"),
        (lambda: meshes.extrude(meshes.boxes(1), 2), "two-dimensional"),
        (lambda: meshes.extrude(meshes.hexagons(2), 0), "number of layers"),
        (lambda: meshes.extrude(meshes.hexagons(2), 2, bounds=(1, 1)), "bounds is"),
        (lambda: meshes.extrude(meshes.hexagons(2), 2, bounds=BOX), "bounds is"),
        (lambda: meshes.extrude(meshes.hexagons(2).with_boundary("back", lambda x, y: x < 1), 2), "'back'"),
    ],
)
def test_other_refusals(call, message):
    with pytest.raises(MeshError, match=message):
        call()
