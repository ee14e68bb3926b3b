"""Opposite sides of generated meshes match face for face."""

import numpy as np
import pytest
import shapely
from mesh_support import sides_match
from shapely import Point, box

from wgfem import MeshError, meshes

SQUARE = box(0, 0, 1, 1)
BOX = ((-1, 1), (3, 4.5), (0, 1.7))


@pytest.mark.parametrize(
    "name", ["rectangles", "triangles", "nonconvex", "hexagons", "boxes", "tetrahedra", "prisms"]
)
@pytest.mark.parametrize("n", [(1, 2, 1), (3, 3, 2), (4, 2, 3)])
def test_the_sides_of_grids_match(name, n):
    dim = 3 if name in ("boxes", "tetrahedra", "prisms") else 2
    mesh = getattr(meshes, name)(n[:dim], BOX[:dim])
    staggered = name in ("hexagons", "prisms") and n == (4, 2, 3)
    assert [sides_match(mesh, axis) for axis in range(dim)] == [True, not staggered, True][:dim]


@pytest.mark.parametrize("n", [1, 2, 7, 150])
@pytest.mark.parametrize("smoothing", [0, 10])
def test_a_periodic_rectangle(n, smoothing):
    mesh = meshes.voronoi(n, BOX[:2], seed=n, smoothing=smoothing, periodic=True)
    assert mesh.n_cells == n and mesh.cell_measures.sum() == pytest.approx(3)
    assert sides_match(mesh, 0) and sides_match(mesh, 1)
    assert (mesh.face_measures / mesh.cell_diameters[mesh.face_cells[:, 0]]).min() > 0.02


def test_only_the_marked_axes_match():
    mesh = meshes.voronoi(60, periodic=(False, True))
    assert sides_match(mesh, 1) and not sides_match(mesh, 0)


def test_holes_regions_and_sizes():
    holes = shapely.MultiPoint([(x, y) for x in (0.03, 1.03) for y in (-0.1, 0.9)] + [(0.5, 0.4)]).buffer(0.2)
    band = shapely.Polygon([(0, 0.3), (1, 0.5), (1, 0.6), (0, 0.45)])
    mesh = meshes.voronoi(
        150, domain=SQUARE - holes, regions={"band": band}, size=lambda x, y: 0.3 + x, periodic=(True, True)
    )
    assert sides_match(mesh, 0) and sides_match(mesh, 1)
    assert mesh.cell_measures.sum() == pytest.approx((SQUARE - holes).area, rel=1e-12)
    assert mesh.cell_measures[mesh.regions["band"]].sum() == pytest.approx((band - holes).area, rel=1e-12)


@pytest.mark.parametrize(
    ("n", "periodic", "options"),
    [
        (1, (True, True, True), {}),
        (3, (True, True, True), {}),
        (21, (True, False, True), {"size": lambda x, y, z: 2 + x}),
        (200, (True, True, True), {"smoothing": 4}),
        (120, (False, True, False), {"smoothing": 0}),
    ],
)
def test_a_periodic_box(n, periodic, options):
    mesh = meshes.voronoi(n, BOX, periodic=periodic, **options)
    assert mesh.n_cells == n and mesh.cell_measures.sum() == pytest.approx(5.1)
    assert mesh.face_measures[mesh.boundary_faces].sum() == pytest.approx(2 * (3 + 3.4 + 2.55))
    assert all(sides_match(mesh, axis) for axis in np.flatnonzero(periodic))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periodic": (True,)}, "each of the 2 axes"),
        ({"periodic": (0, 1)}, "True or False"),
        ({"periodic": "x"}, "True or False"),
        (
            {"periodic": True, "domain": SQUARE - Point(0, 0.5).buffer(0.1)},
            "left side covers 0 to 0.4, 0.6 to 1",
        ),
        ({"periodic": (False, True), "domain": Point(0, 0).buffer(1)}, "bottom side covers nothing"),
    ],
)
def test_what_cannot_be_periodic_is_refused(options, message):
    with pytest.raises(MeshError, match=message):
        meshes.voronoi(20, **options)
