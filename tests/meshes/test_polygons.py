"""Polygon meshes: geometry against shapely and Green's theorem, names, and every refusal."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from wgfem import MeshError, meshes
from wgfem.meshes import PolygonMesh
from wgfem.meshes.topology import volumes

SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float)
U_POINTS = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], float)
U_CELLS = [list(range(8)), [3, 4, 5, 6]]  # a U, which no point sees whole, and its filling


def assert_consistent(mesh):
    """Each cell is closed, its normals point outwards, and its triangles lie inside it."""
    topology = mesh._topology
    for cell, faces in enumerate(topology.cell_faces):
        shape = shapely.Polygon(mesh.points[mesh.cells[cell]])
        signs = np.where(mesh.face_cells[faces, 0] == cell, 1, -1)
        areas = mesh.face_normals[faces] * (signs * mesh.face_measures[faces])[:, None]
        arms = mesh.face_centroids[faces] - mesh.cell_centroids[cell]
        assert_allclose(areas.sum(axis=0), 0, atol=1e-13 * shape.length)
        assert_allclose(arms.T @ areas, shape.area * np.eye(2), atol=1e-13 * shape.length**2)
        assert_allclose(mesh.cell_measures[cell], shape.area, rtol=1e-12)
        assert_allclose(mesh.cell_centroids[cell], shape.centroid.coords[0], atol=1e-12 * shape.length)
        corners = mesh.points[mesh.cells[cell]]
        assert_allclose(mesh.cell_diameters[cell], np.linalg.norm(corners[:, None] - corners, axis=2).max())
        triangles = topology.cell_simplices[cell]
        assert volumes(triangles).min() >= -1e-15 * shape.area
        assert shapely.contains(
            shape.buffer(1e-9 * shape.length), shapely.multipoints(triangles.mean(axis=1))
        )


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(3, 14))
def test_random_simple_polygons(seed, n):
    rng = np.random.default_rng(seed)
    outline = shapely.concave_hull(shapely.multipoints(rng.random((n, 2))), ratio=0)
    points = np.array(outline.exterior.coords)[:-1]
    loop = np.roll(np.arange(len(points)), rng.integers(n))[:: rng.choice([1, -1])]
    assert_consistent(PolygonMesh(points, [loop]))


@pytest.mark.parametrize("make", [meshes.triangles, meshes.rectangles, meshes.hexagons, meshes.nonconvex])
def test_mapped_generators_are_consistent(make):
    assert_consistent(make((3, 4)).mapped(lambda x, y: (-x - 0.1 * np.sin(3 * y), y + 0.2 * x * y)))


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([(1, 0), (1e-6, 0), (-1e6, 0), (1, 1e6)]))
def test_numbering_and_placement_change_nothing(seed, placement):
    rng, (scale, shift) = np.random.default_rng(seed), placement
    mesh = meshes.nonconvex(3)
    numbers, order = rng.permutation(len(mesh.points)), rng.permutation(mesh.n_cells)
    turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
    points = (mesh.points @ turn * scale + shift)[np.argsort(numbers)]
    cells = [np.roll(numbers[mesh.cells[cell]], rng.integers(5))[:: rng.choice([1, -1])] for cell in order]
    other = PolygonMesh(points, cells)
    assert (other.n_faces, len(other.boundary_faces)) == (mesh.n_faces, len(mesh.boundary_faces))
    assert_allclose(other.cell_measures, mesh.cell_measures[order] * scale**2, rtol=1e-12 + 1e-14 * shift)


def test_a_cell_that_is_not_star_shaped():
    mesh = PolygonMesh(U_POINTS, U_CELLS)
    assert_consistent(mesh)
    assert_allclose(mesh.cell_measures, [7, 2])
    assert mesh.n_faces - len(mesh.boundary_faces) == 3


@pytest.mark.parametrize("large", [[0, 1, 2, 3], [0, 1, 6, 2, 3]], ids=["omitted", "listed"])
def test_a_hanging_node_joins_three_cells(large):
    points = [*SQUARE, (2, 0), (2, 0.5), (1, 0.5), (2, 1)]
    mesh = PolygonMesh(points, [large, [1, 4, 5, 6], [6, 5, 7, 2]])
    assert_allclose(mesh.face_measures[mesh.boundary_faces].sum(), 6)
    assert sorted(map(sorted, mesh.face_cells[mesh.face_cells[:, 1] >= 0].tolist())) == [
        [0, 1],
        [0, 2],
        [1, 2],
    ]


def test_a_repeated_first_point_only_closes_the_loop():
    assert PolygonMesh(SQUARE, [[0, 1, 2, 3, 0]]).n_faces == 4


def test_doubled_points_make_a_thin_wall():
    mesh = PolygonMesh([*SQUARE, *(SQUARE + np.array([1, 0]))], [[0, 1, 2, 3], [4, 5, 6, 7]])
    assert len(mesh.boundary_faces) == 8


def test_a_mesh_is_a_value():
    points, cells = SQUARE.copy(), np.array([[0, 1, 2, 3]])
    mesh = PolygonMesh(points, cells)
    points *= 2
    cells[:] = 0
    assert_array_equal(mesh.points[mesh.cells[0]], SQUARE)
    with pytest.raises(ValueError, match="read-only"):
        mesh.points[0] = 1
    assert "all" in mesh.with_region("all", lambda x, y: x > 0).regions
    assert not mesh.regions


def test_names_follow_a_mirroring_map():
    mesh = meshes.rectangles(4).with_region("rock", lambda x, y: y < 0.5)
    mesh = mesh.with_boundary("inlet", lambda x, y: (x < 1e-9) & (y > 0.5)).mapped(
        lambda x, y: (-2 * x, y**2)
    )
    inlet = mesh.boundaries["inlet"]
    assert_allclose(mesh.face_measures[inlet].sum(), 0.75)
    assert_allclose(mesh.face_normals[inlet], [[1, 0]] * 2)
    assert_allclose(mesh.face_centroids[mesh.boundaries["right"], 0], -2)
    assert_allclose(mesh.cell_measures[mesh.regions["rock"]].sum(), 0.5)


PENTAGON = [(np.cos(a), np.sin(a)) for a in np.arange(5) * 2 * np.pi / 5]
TWO = [[0, 1, 2, 3], [4, 5, 6, 7]]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [[0, 1, 3, 2]], "Cell 0 is self-crossing"),
        ([(0, 0), (3, 0), (0, 1), (1, 1)], [[0, 1, 2, 3]], "Cell 0 is self-crossing"),
        (PENTAGON, [[0, 2, 4, 1, 3]], "Cell 0 is self-crossing"),
        ([*SQUARE, (2, 0)], [[0, 1, 2], [0, 1, 4]], "Cell 1 has zero area"),
        (SQUARE, [[0, 1, 2], [2, 3]], "Cell 1 has fewer than 3"),
        ([*SQUARE, (1, 1)], [[0, 1, 2, 4, 3]], "Cell 0 has an edge of zero length"),
        (SQUARE, [[0, 1, 2], [2, 1, 0]], "Cells 0, 1 overlap"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "Cells 0, 1 overlap"),
        ([*SQUARE, *(SQUARE + 0.9)], TWO, "Cells . and . overlap"),
        ([*SQUARE, *(SQUARE / 2 + 0.2)], TWO, "Cell 1 overlaps"),
        ([*SQUARE, *SQUARE], TWO, "Cell . overlaps"),
        (SQUARE, [[0, 1, 2], [0, 2, 4]], "Cell 1 lists point 4"),
        (SQUARE, [[0, 1, -1]], "Cell 0 lists point -1"),
        (SQUARE, [[0, 1, 2.5]], "whole point numbers"),
        (SQUARE, [0, 1, 2], "whole point numbers"),
        (SQUARE, [], "no cells"),
        ([(0, 0), (1, 0), (np.nan, 1)], [[0, 1, 2]], "Point 2 has a NaN"),
        ([(0, 0), (np.inf, 0), (0, 1)], [[0, 1, 2]], "Point 1 has a NaN, infinite"),
        (np.eye(3), [[0, 1, 2]], r"shape \(n, 2\)"),
        ("square", [[0, 1, 2]], "not an array of numbers"),
    ],
)
def test_refusals(points, cells, message):
    with pytest.raises(MeshError, match=message):
        PolygonMesh(points, cells)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda mesh: mesh.mapped(lambda x, y: ((x - 0.4) ** 2, y)), "overlap"),
        (lambda mesh: mesh.mapped(lambda x, y: (np.where(x > 0.9, np.nan, x), y)), "mapping"),
        (lambda mesh: mesh.with_boundary("far", lambda x, y: x > 2), "no boundary face"),
        (lambda mesh: mesh.with_region("*", lambda x, y: x > 0), "cannot be named"),
        (lambda mesh: PolygonMesh(mesh.points, mesh.cells, regions={"a": [16]}), "from 0 to 15"),
        (lambda mesh: PolygonMesh(mesh.points, mesh.cells, boundaries={"a": range(40)}), "between two cells"),
        (lambda mesh: PolygonMesh(mesh.points, mesh.cells, cell_data={"a": [1, 2]}), "each of the 16 cells"),
    ],
)
def test_refused_changes(change, message):
    with pytest.raises(MeshError, match=message):
        change(meshes.rectangles(4))
