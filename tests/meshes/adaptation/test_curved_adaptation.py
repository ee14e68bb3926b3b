"""Refinement and agglomeration keep curved walls and outlines."""

import numpy as np
import pytest
from curved_samples import CAP, cap, inclusion, layered, sector, size_of

from wgfem import meshes
from wgfem.meshes.mesh import topology_of

SECTORS = {
    "rectangles": lambda: sector(meshes.rectangles(3)),
    "triangles": lambda: sector(meshes.triangles(3)),
    "voronoi": lambda: sector(meshes.voronoi(30)),
    "mapped hexagons": lambda: sector(meshes.hexagons(5), mapped=True),
    "layers": lambda: sector(meshes.rectangles((4, 8)), layered),
    "layers of triangles": lambda: sector(
        meshes.triangles((4, 6)).mapped(lambda x, y: (x, layered(y) - 1)), mapped=True
    ),
}
CAPS = {
    "tetrahedra": lambda: cap(meshes.tetrahedra((2, 2, 1))),
    "boxes": lambda: cap(meshes.boxes((2, 2, 1))),
    "voronoi": lambda: cap(meshes.voronoi(6, bounds=((0, 1),) * 3)),
}


def assert_sector(mesh):
    assert mesh.cell_measures.min() > 0
    assert mesh.cell_measures.sum() == pytest.approx(3, rel=1e-11)
    assert [size_of(mesh, name) for name in ("bottom", "top", "left")] == pytest.approx([2, 4, 1], rel=1e-11)
    points = mesh.points[topology_of(mesh).faces.take(mesh.boundaries["bottom"]).values]
    assert np.hypot(*points.T) == pytest.approx(1, abs=1e-11)


def assert_closed(mesh):
    topology = topology_of(mesh)
    sides = topology.cell_faces
    areas = topology.face_areas[sides.values] * topology.side_signs[:, None]
    assert np.abs(sides.sum(areas)).max() < 1e-11


@pytest.mark.parametrize("name", SECTORS)
def test_refining_all_and_then_some_keeps_the_arcs(name):
    mesh = SECTORS[name]().refined()
    assert_sector(mesh)
    for _ in range(2):
        mesh = mesh.refined(mesh.face_cells[mesh.boundaries["bottom"][:1], 0])
        assert_sector(mesh)
    assert_closed(mesh)


def test_new_inner_faces_are_straight():
    mesh = sector(meshes.rectangles(3)).refined().refined()
    assert topology_of(mesh).curved_faces.sum() == 24
    solid = meshes.extrude(sector(meshes.rectangles(3)), 1).refined()
    assert topology_of(solid).bowed_faces.sum() == 24
    assert solid.n_faces == meshes.boxes((6, 6, 2)).n_faces


def test_a_thin_layer_is_halved_along_its_curve():
    coarse = sector(meshes.rectangles((4, 8)), layered, mapped=True)
    fine = coarse.refined()
    shares = fine.cell_measures.reshape(-1, 4) / coarse.cell_measures[:, None]
    assert shares[:16] == pytest.approx(0.25, abs=0.02)


def test_a_curved_outline_is_kept():
    coarse = inclusion().agglomerated(8)
    assert coarse.n_cells == 8
    for mesh in (inclusion().refined([0, 1, 2]).refined(), coarse, coarse.refined()):
        assert size_of(mesh, "disc") == pytest.approx(0.09 * np.pi, rel=1e-12)
        assert mesh.cell_measures.sum() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("name", CAPS)
def test_a_sphere_is_kept(name):
    coarse = CAPS[name]()
    fine = coarse.refined([0])
    for mesh in (fine, fine.refined([1]), coarse.agglomerated(2)):
        assert mesh.cell_measures.min() > 0
        assert mesh.cell_measures.sum() == pytest.approx(coarse.cell_measures.sum(), rel=1e-9)
        assert size_of(mesh, "back") == pytest.approx(CAP, rel=1e-7)
    assert_closed(fine)
    topology = topology_of(fine)
    corners = fine.points[topology.given_faces.take(fine.boundaries["back"]).values]
    assert np.linalg.norm(corners, axis=1) == pytest.approx(1, abs=1e-6)


def test_thin_layers_on_a_cylinder():
    coarse = meshes.extrude(sector(meshes.rectangles((3, 4)), layered), 1)
    fine = coarse.refined()
    assert fine.n_cells == 8 * coarse.n_cells
    assert fine.cell_measures.reshape(-1, 8).sum(axis=1) == pytest.approx(coarse.cell_measures, rel=1e-8)
    assert (fine.cell_measures.reshape(-1, 8) > coarse.cell_measures[:, None] / 16).all()
    assert size_of(fine, "back") == pytest.approx(size_of(coarse, "back"), rel=1e-9)


@pytest.mark.slow
def test_thin_prisms_on_a_sphere():
    fine = cap(meshes.extrude(meshes.triangles(2), 6), layered).refined()
    assert fine.cell_measures.sum() == pytest.approx(7 * CAP / 3, rel=1e-7)
    assert_closed(fine)


@pytest.mark.parametrize("base", [meshes.triangles(4), meshes.boxes((3, 3, 1))], ids=["2D", "3D"])
def test_curved_periodic_sides_still_match(base):
    mesh = base.mapped(lambda x, y, *z: (x + 0.1 * np.sin(3 * y), y, *z), curved=True)
    for _ in range(2):
        mesh = mesh.refined(mesh.face_cells[mesh.boundaries["left"][:1], 0])
    left, right = (mesh.face_centroids[mesh.boundaries[name]] for name in ("left", "right"))
    assert len(left) == len(right) > len(base.boundaries["left"])
    gaps = np.linalg.norm(left[:, None] + np.eye(mesh.dim)[0] - right, axis=-1)
    assert gaps.min(axis=1).max() < 1e-9


@pytest.mark.parametrize("name", SECTORS)
def test_agglomeration_keeps_the_arcs(name):
    fine = SECTORS[name]()
    coarse = fine.agglomerated(fine.n_cells // 3)
    assert coarse.n_cells == fine.n_cells // 3
    assert_sector(coarse)
    assert_closed(coarse)


def test_agglomeration_straightens_inner_faces():
    coarse = sector(meshes.hexagons(8), mapped=True).agglomerated(6)
    assert not topology_of(coarse).curved_faces[coarse.face_cells[:, 1] >= 0].any()


def test_an_outline_whose_points_are_in_line_stays_curved():
    base = meshes.rectangles(4).with_region("low", lambda x, y: y < 0.5)
    mesh = base.mapped(lambda x, y: (x, y + 0.1 * y * (1 - y) * np.sin(4 * np.pi * x) ** 2), curved=True)
    assert size_of(mesh.agglomerated(2), "low") == pytest.approx(0.5 + 0.0125, rel=1e-9)
