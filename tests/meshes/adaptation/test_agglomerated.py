"""Agglomeration: few compact cells on the same domain."""

import numpy as np
import pytest
import shapely
from mesh_support import aspect_ratios, assert_same_domain, sides_match
from shapely import Point, box

import wgfem
from wgfem import MeshError, meshes
from wgfem.meshes.mesh import renamed

HOLED = box(0, 0, 2, 1) - Point(0.5, 0.5).buffer(0.2) - box(1.2, 0.3, 1.21, 2)


@pytest.mark.parametrize(
    ("generator", "n"), [(meshes.rectangles, 12), (meshes.triangles, 12), (meshes.boxes, 8)]
)
def test_a_grid_becomes_a_coarser_grid(generator, n):
    fine = generator(n)
    coarse = (meshes.rectangles if fine.dim == 2 else meshes.boxes)(n // 4)
    mesh = fine.agglomerated(coarse.n_cells)
    assert mesh.cell_centroids == pytest.approx(coarse.cell_centroids)
    assert mesh.n_faces - len(mesh.boundary_faces) == coarse.n_faces - len(coarse.boundary_faces)
    assert all(sides_match(mesh, axis) for axis in range(mesh.dim))


@pytest.mark.parametrize("n_cells", [1, 12, 60, 300])
def test_the_boundary_and_the_regions_stay(n_cells):
    fine = meshes.voronoi(700, domain=HOLED, regions={"disc": Point(1.6, 0.5).buffer(0.25)}, smoothing=1)
    fine = fine.with_region("low", lambda x, y: y < 0.3).with_boundary(
        "hole", lambda x, y: abs(x - 0.5) < 0.3
    )
    mesh = fine.agglomerated(n_cells)
    assert_same_domain(mesh, fine)
    assert len(mesh.boundary_faces) == len(fine.boundary_faces)
    assert mesh.n_cells == n_cells or n_cells < mesh.n_cells < 10


def test_plane_cells_are_compact_with_straight_interfaces():
    mesh = meshes.voronoi(2000, smoothing=3).agglomerated(70)
    pairs = mesh.face_cells[mesh.face_cells[:, 1] >= 0]
    assert len(pairs) <= 1.1 * len(np.unique(np.sort(pairs), axis=0))
    assert aspect_ratios(mesh).max() < 4 and np.median(aspect_ratios(mesh)) < 1.7


@pytest.mark.parametrize("n_cells", [1, 5, 30])
def test_solid_cells_are_balls(n_cells):
    """By Euler's formula, on a domain with a tunnel."""
    fine = meshes.extrude(meshes.voronoi(40, domain=box(0, 0, 1, 1) - box(0.3, 0.3, 0.6, 0.6)), 3)
    mesh = fine.with_region("far", lambda x, y, z: z > 0.7).agglomerated(n_cells)
    assert_same_domain(mesh, fine.with_region("far", lambda x, y, z: z > 0.7))
    assert max(n_cells, 4) <= mesh.n_cells <= max(n_cells, 6)
    for cell in mesh.cells:
        assert len(np.unique(np.concatenate(cell))) - sum(map(len, cell)) / 2 + len(cell) == 2


def test_a_thin_wall_stays_between_cells():
    points = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1), (0, 2), (1, 2), (2, 2), (0, 1)]
    fine = meshes.PolygonMesh(points, [[0, 1, 4, 3], [1, 2, 5, 4], [9, 4, 7, 6], [4, 5, 8, 7]])
    mesh = fine.agglomerated(1)
    assert mesh.n_cells == 2
    assert_same_domain(mesh, fine)


def test_layers_along_a_curved_wall_are_not_cut_short():
    fine = meshes.rectangles((60, 12)).mapped(
        lambda x, y: (1 + 0.01 * y) * np.array([np.cos(3 * x), -np.sin(3 * x)])
    )
    mesh = fine.agglomerated(20)
    assert_same_domain(mesh, fine)
    assert mesh.cell_measures.max() < 4 * mesh.cell_measures.min()
    assert shapely.is_valid([shapely.Polygon(mesh.points[cell]) for cell in mesh.cells]).all()


def test_cell_data_are_pooled():
    fine = meshes.rectangles((3, 1)).mapped(lambda x, y: (9 * x**2, y))  # areas 1, 3 and 5
    data = {
        "real": [9.0, 3.0, 0.0],
        "rows": [[9.0, 1], [0, 1], [0, 1]],
        "kind": [7, 7, 2],
        "rock": ["a", "b", "a"],
    }
    pooled = renamed(fine, cell_data=data).agglomerated(1).cell_data
    assert pooled["real"] == pytest.approx([2]) and pooled["rows"] == pytest.approx(np.ones((1, 2)))
    assert pooled["kind"].tolist() == [2] and pooled["rock"].tolist() == ["a"]


def test_more_cells_than_there_are_change_nothing():
    fine = meshes.nonconvex(3)
    assert fine.agglomerated(50).cell_centroids == pytest.approx(fine.cell_centroids)


def test_poiseuille_flow_is_exact_on_agglomerates():
    mesh = meshes.voronoi(400, domain=HOLED).agglomerated(15)
    flow = wgfem.Stokes(mesh, degree=2, boundary=wgfem.Velocity(lambda x, y: (y * (1 - y), 0 * x))).solve()
    y = mesh.points[:, 1]
    assert flow.velocity(mesh.points) == pytest.approx(np.column_stack([y * (1 - y), 0 * y]), abs=1e-8)


@pytest.mark.parametrize("n_cells", [0, -3, 2.5, True, "4", None])
def test_wrong_counts_are_refused(n_cells):
    with pytest.raises(MeshError, match="whole number of at least 1"):
        meshes.rectangles(2).agglomerated(n_cells)
