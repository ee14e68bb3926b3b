"""Refinement: the children tile their parents, and stay well shaped."""

import numpy as np
import pytest
from mesh_support import aspect_ratios, assert_same_domain, face_counts, sides_match

import wgfem
from wgfem import MeshError, meshes
from wgfem.meshes.mesh import refine, renamed

CUBE = ((0, 1),) * 3
U = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]


def twist(x, y, z):
    return x + 0.15 * y * z, y + 0.2 * x * z, z + 0.1 * np.sin(3 * x) * np.cos(2 * y)


def filled_u():
    return meshes.PolygonMesh(U, [range(8), [3, 4, 5, 6]])


def cup():
    """One cell: a block with a deep pit, so that a cut across it is a ring."""
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    levels = [(0, 3, 0), (0, 3, 7), (1, 1, 7), (1, 1, 1)]
    points = [(at + side * x, at + side * y, z) for at, side, z in levels for x, y in square]
    walls = [[k + i, k + (i + 1) % 4, k + 4 + (i + 1) % 4, k + 4 + i] for k in (0, 4, 8) for i in range(4)]
    return meshes.PolyhedronMesh(points, [[*walls, [0, 1, 2, 3], [12, 13, 14, 15]]])


FAMILIES = {
    "triangles": lambda: meshes.triangles(2),
    "hexagons": lambda: meshes.hexagons(3),
    "chevrons": lambda: meshes.nonconvex(3),
    "voronoi": lambda: meshes.voronoi(15, periodic=True),
    "U": filled_u,
    "agglomerates": lambda: meshes.voronoi(150, smoothing=0).agglomerated(9),
    "tetrahedra": lambda: meshes.tetrahedra(1),
    "prisms": lambda: meshes.prisms((2, 2, 1)),
    "foam": lambda: meshes.voronoi(7, CUBE),
    "twisted": lambda: meshes.boxes(2).mapped(twist),
    "trough": lambda: meshes.extrude(filled_u(), 1, (0, 3)),
    "cup": cup,
}


def checked(mesh, cells):
    new, parents = refine(mesh, cells)
    assert_same_domain(new, mesh)
    assert np.bincount(parents, new.cell_measures) == pytest.approx(mesh.cell_measures, rel=1e-8, abs=0)
    assert (np.diff(parents) >= 0).all()
    children = np.isin(parents, np.arange(mesh.n_cells) if cells is None else cells)
    assert (new.cell_diameters / mesh.cell_diameters[parents])[children].max() < 0.8
    return new, parents


def assert_well_shaped(mesh, start):
    assert aspect_ratios(mesh).max() < 16
    assert face_counts(mesh).max() <= face_counts(start).max() + (8 if mesh.dim == 2 else 40)
    widths = mesh.face_measures ** (1 / (mesh.dim - 1))
    diameters = np.append(mesh.cell_diameters, 0)[mesh.face_cells].max(axis=1)
    assert (widths / diameters).min() > (0.02 if mesh.dim == 2 else 0.003)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_kind_of_cell_is_halved(name):
    mesh = FAMILIES[name]()
    new, parents = checked(mesh, None)
    assert np.median(new.cell_diameters / mesh.cell_diameters[parents]) == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize(
    "towards", ["random", *(pytest.param(way, marks=pytest.mark.slow) for way in ("corner", "worst"))]
)
@pytest.mark.parametrize("name", FAMILIES)
def test_shapes_stay_bounded(name, towards):
    mesh, random = FAMILIES[name](), np.random.default_rng(1)
    cells = np.arange(mesh.n_cells)
    for _ in range(14 if towards == "worst" else 9):  # each round among the children of the last
        if towards == "corner":
            cells = [np.linalg.norm(mesh.cell_centroids, axis=1).argmin()]
        else:
            cells = cells[
                np.argsort(random.random(len(cells)) if towards == "random" else -aspect_ratios(mesh)[cells])[
                    :2
                ]
            ]
        mesh, parents = checked(mesh, cells)
        cells = np.flatnonzero(np.isin(parents, cells))
    assert_well_shaped(mesh, FAMILIES[name]())


@pytest.mark.parametrize("generator", [meshes.rectangles, meshes.triangles, meshes.boxes])
def test_a_grid_becomes_the_finer_grid_in_any_order(generator):
    """With hanging nodes on the way, and however thin the cells are."""
    dim = generator(1).dim
    bounds = ((5, 6), (0, 1e-5), (-1, 2))[:dim]
    mesh, fine, random = generator(2, bounds), generator(8, bounds), np.random.default_rng(0)
    while len(large := np.flatnonzero(mesh.cell_measures > 1.5 * fine.cell_measures[0])):
        mesh = mesh.refined(random.choice(large, 1 + len(large) // 3))
    assert mesh.n_faces == fine.n_faces
    found, expected = (
        np.unique((m.cell_centroids / np.ptp(bounds, axis=1)).round(9), axis=0) for m in (mesh, fine)
    )
    assert found == pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize(("name", "faces"), [("tetrahedra", 4), ("wedges", 5)])
def test_tetrahedra_and_prisms_give_eight_of_their_kind(name, faces):
    mesh = meshes.tetrahedra(2) if name == "tetrahedra" else meshes.extrude(meshes.triangles(2), 2)
    new = mesh.refined([0, 7]).refined([]).refined(np.zeros(mesh.n_cells + 14, bool))
    new = new.refined(new.cell_measures > mesh.cell_measures[0] / 2)
    assert new.cell_measures == pytest.approx(np.full(8 * mesh.n_cells, mesh.cell_measures[0] / 8))
    assert (face_counts(new) == faces).all()


def test_thin_polygons_keep_their_shape():
    mesh = meshes.hexagons(4, ((0, 1), (0, 1e-4)))
    ratios = aspect_ratios(mesh.refined().refined().refined().mapped(lambda x, y: (x, 1e4 * y)))
    assert ratios.max() < 5


def test_neighbours_differ_by_one_level_at_most():
    mesh = meshes.rectangles(4)
    assert mesh.refined([5]).n_cells == 19
    for _ in range(8):
        mesh = mesh.refined([np.linalg.norm(mesh.cell_centroids - 0.499, axis=1).argmin()])
    ratios = np.divide(*mesh.cell_diameters[mesh.face_cells[mesh.face_cells[:, 1] >= 0].T])
    assert np.abs(np.log2(ratios)).max() == pytest.approx(1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: meshes.voronoi(20, periodic=True),
        lambda: meshes.hexagons(1),
        lambda: meshes.tetrahedra(1),
        lambda: meshes.voronoi(64, CUBE, smoothing=4, periodic=True),
        lambda: meshes.voronoi(3, CUBE, periodic=True),
    ],
)
def test_matching_sides_still_match(make):
    mesh = make()
    for _ in range(3):
        mesh, _ = checked(mesh, [np.linalg.norm(mesh.cell_centroids, axis=1).argmin()])
        assert all(sides_match(mesh, axis) for axis in range(mesh.dim))


def test_without_pairs_the_far_side_is_left_alone():
    assert len(refine(meshes.rectangles(2), [0], pairs=())[0].boundaries["right"]) == 2


def test_names_and_data_follow():
    mesh = (
        meshes.voronoi(30).with_region("low", lambda x, y: y < 0.5).with_boundary("bit", lambda x, y: x < 0.3)
    )
    mesh = renamed(mesh, cell_data={"centre": mesh.cell_centroids, "number": np.arange(30)})
    new, parents = checked(mesh, [0, 3, 29])
    assert np.array_equal(new.cell_data["number"], parents)
    assert np.array_equal(new.cell_data["centre"], mesh.cell_centroids[parents])


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e-6, 1e5), (1e4, 1e5)])
@pytest.mark.parametrize("name", ["voronoi", "foam"])
def test_units_and_origin_do_not_matter(name, scale, shift):
    mesh = FAMILIES[name]()
    new = mesh.mapped(lambda *x: [scale * (c + shift) for c in x]).refined()
    assert new.cell_measures.sum() == pytest.approx(scale**mesh.dim, rel=1e-8, abs=0)
    assert new.n_faces == pytest.approx(mesh.refined().n_faces, rel=0.1)


@pytest.mark.parametrize("name", ["U", "trough"])
def test_a_linear_flow_is_exact_on_a_refined_mesh(name):
    mesh = FAMILIES[name]().refined([0])

    def shear(x, y, *z):
        return y, x, *(0 * x for _ in z)

    found = wgfem.Stokes(mesh, boundary=wgfem.Velocity(shear)).solve().velocity(mesh.cell_centroids)
    assert found == pytest.approx(np.transpose(shear(*mesh.cell_centroids.T)), abs=1e-8)


@pytest.mark.parametrize("cells", [[4], [-1], [0.5], "all", [True, False], [[0], [1, 2]], lambda x, y: x < 1])
def test_wrong_cells_are_refused(cells):
    with pytest.raises(MeshError, match="numbers from 0 to 3, or True or False for each of the 4"):
        meshes.rectangles(2).refined(cells)
