"""Polyhedral meshes: geometry against exact integrals and convex hulls, names, and every refusal."""

import itertools

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from scipy.spatial import ConvexHull

import wgfem
from wgfem import MeshError, meshes
from wgfem.meshes import PolygonMesh, PolyhedronMesh
from wgfem.meshes.topology import volumes

CUBE = np.array(list(itertools.product((0.0, 1.0), repeat=3)))  # point 4x + 2y + z
FACES = np.array([[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]])
TETRAHEDRON = np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])
seeds = st.integers(0, 2**32)


def voxels(labels):
    """Points and cells, where cell i is the union of the unit cubes labelled i; -1 is empty."""
    labels = np.asarray(labels)
    shape = np.add(labels.shape, 1)
    cells = [{} for _ in range(labels.max() + 1)]
    for cube in np.argwhere(labels >= 0):
        faces = cells[labels[tuple(cube)]]
        for face in np.ravel_multi_index((cube + CUBE.astype(int)).T, shape)[FACES].tolist():
            if faces.pop(frozenset(face), None) is None:
                faces[frozenset(face)] = face
    return np.indices(shape).reshape(3, -1).T.astype(float), [list(faces.values()) for faces in cells]


def l_shapes():
    points = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (2, 2)]) / 2
    return meshes.extrude(PolygonMesh(points, [range(6), [2, 3, 4, 6]]), 2)


def u_shapes():
    points = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]) / 3
    return meshes.extrude(PolygonMesh(points, [range(8), [3, 4, 5, 6]]), 2)


def ring():
    """A cell with a hole through it, and the cell in the hole."""
    points, cells = voxels(np.pad([[1]], 1)[..., None])
    return PolyhedronMesh(points / [3, 3, 1], cells)


def warp(x, y, z):
    """Bends the inside of the unit cube and leaves its surface alone."""
    bubble = 6 * x * (1 - x) * y * (1 - y) * z * (1 - z)
    return x + bubble, y - 0.7 * bubble, z + 0.4 * bubble


CUBES = {
    "boxes": lambda: meshes.boxes((2, 3, 2)),
    "tetrahedra": lambda: meshes.tetrahedra(2),
    "prisms": lambda: meshes.prisms((3, 2, 2)),
    "chevrons": lambda: meshes.extrude(meshes.nonconvex(2), 2),
    "L": l_shapes,
    "U": u_shapes,
    "ring": ring,
}


def scrambled(cells, rng):
    """The same cells, with their faces in any order, from any corner and either way round."""
    return [
        [np.roll(cell[i], rng.integers(9))[:: rng.choice([1, -1])] for i in rng.permutation(len(cell))]
        for cell in cells
    ]


def second_moments(simplices, measures):
    """The integrals of x xᵀ over simplices (n, corners, 3)."""
    n, sums = simplices.shape[1], simplices.sum(axis=1)
    products = simplices.mT @ simplices + sums[:, :, None] * sums[:, None]
    return products * (measures / (n * (n + 1)))[:, None, None]


def assert_consistent(mesh, tolerance=1e-12):
    """Faces are flat, and the tetrahedra have the moments that Gauss's theorem gives from the faces."""
    topology = mesh._topology
    for cell, faces in enumerate(topology.cell_faces):
        origin, h = mesh.cell_centroids[cell], mesh.cell_diameters[cell]
        normals = mesh.face_normals[faces] * np.where(mesh.face_cells[faces, 0] == cell, 1, -1)[:, None]
        tiles = topology.face_simplices.take(faces)
        triangles, normals = (tiles.values - origin) / h, normals[tiles.rows]
        vectors = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2
        areas, heights = np.linalg.norm(vectors, axis=1), (triangles.mean(axis=1) * normals).sum(axis=1)
        tetrahedra = (topology.cell_simplices[cell] - origin) / h
        measures = np.linalg.det(tetrahedra[:, 1:] - tetrahedra[:, :1]) / 6
        assert volumes(topology.cell_simplices[cell]).min() > 0
        residuals = [
            np.cross(vectors, normals),
            areas @ normals,
            areas @ heights / 3 - mesh.cell_measures[cell] / h**3,
            (areas * heights) @ triangles.mean(axis=1),
            second_moments(triangles, areas * heights / 5).sum(0)
            - second_moments(tetrahedra, measures).sum(0),
        ]
        assert max(np.abs(residual).max() for residual in residuals) < tolerance


@pytest.mark.parametrize("bent", [False, True], ids=["flat", "warped"])
@pytest.mark.parametrize("name", CUBES)
def test_meshes_fill_the_unit_cube(name, bent):
    mesh = CUBES[name]().mapped(warp) if bent else CUBES[name]()
    assert_consistent(mesh)
    tetrahedra = mesh._topology.cell_simplices.values
    assert_allclose(mesh.cell_measures.sum(), 1, rtol=1e-12)
    assert_allclose(mesh.face_measures[mesh.boundary_faces].sum(), 6, rtol=1e-12)
    assert_allclose(
        second_moments(tetrahedra, volumes(tetrahedra)).sum(0), 1 / 4 + np.eye(3) / 12, rtol=1e-12
    )


@pytest.mark.parametrize("name", ["boxes", "L", "U"])
def test_a_linear_flow_is_exact_on_warped_cells(name):
    x, y, z = sympy.symbols("x y z")
    exact = wgfem.ManufacturedFlow(
        velocity=(x + 2 * y - z, x - 2 * y + 3 * z, x - y + z), pressure=x - 2 * y + z
    )
    errors = (
        wgfem.NavierStokesPseudostress.manufactured(CUBES[name]().mapped(warp), exact, degree=1)
        .solve()
        .errors(exact)
    )
    assert max(errors["velocity"], errors["pressure"]) < 1e-8


@settings(max_examples=30)
@given(seeds, st.integers(4, 40))
def test_convex_hulls(seed, n):
    rng = np.random.default_rng(seed)
    hull = ConvexHull(rng.normal(size=(n, 3)) * [1, 0.1, 5])
    mesh = PolyhedronMesh(hull.points, scrambled([hull.simplices], rng))
    assert_consistent(mesh)
    assert_allclose([mesh.cell_measures[0], mesh.face_measures.sum()], [hull.volume, hull.area], rtol=1e-12)
    # The cone from a corner needs no tetrahedra on the faces through that corner.
    assert len(mesh._topology.cell_simplices.values) <= len(hull.simplices) - 3


@settings(max_examples=25)
@given(seeds)
def test_random_unions_of_cubes_are_tiled_from_inside(seed):
    rng = np.random.default_rng(seed)
    coloured = rng.random((4, 3, 2)) < 0.55
    (first, count), (second, _) = ndimage.label(coloured), ndimage.label(~coloured)
    labels = np.where(coloured, first, second + count) - 1
    points, cells = voxels(labels)
    matrix = np.linalg.qr(rng.normal(size=(3, 3)))[0] * rng.uniform(0.3, 3, 3)
    mesh = PolyhedronMesh(points @ matrix, scrambled(cells, rng))
    assert_consistent(mesh)
    assert_allclose(mesh.cell_measures, np.bincount(labels.ravel()) * abs(np.linalg.det(matrix)), rtol=1e-11)
    tetrahedra = mesh._topology.cell_simplices
    inside = rng.dirichlet(np.ones(4), 20) @ tetrahedra.values @ np.linalg.inv(matrix)
    assert (labels[tuple(inside.astype(int).T)] == tetrahedra.rows).all()


@settings(max_examples=30)
@given(seeds, st.sampled_from(list(CUBES)), st.sampled_from([(1, 0), (-1e-6, 0), (1e6, 0), (1, 1e6)]))
def test_numbering_and_placement_change_nothing(seed, name, placement):
    rng, (scale, shift) = np.random.default_rng(seed), placement
    mesh = CUBES[name]()
    numbers, order = rng.permutation(len(mesh.points)), rng.permutation(mesh.n_cells)
    points = (mesh.points @ np.linalg.qr(rng.normal(size=(3, 3)))[0] * scale + shift)[np.argsort(numbers)]
    other = PolyhedronMesh(points, scrambled([[numbers[face] for face in mesh.cells[i]] for i in order], rng))
    assert (other.n_faces, len(other.boundary_faces)) == (mesh.n_faces, len(mesh.boundary_faces))
    assert_allclose(
        other.cell_measures, mesh.cell_measures[order] * abs(scale) ** 3, rtol=1e-12 + 1e-14 * shift
    )
    assert_consistent(other, 1e-12 + 1e-14 * shift)


@pytest.mark.parametrize("digits", [6, 9, 10, 11, 12, 13])
@pytest.mark.parametrize("name", ["prisms", "L", "U", "ring"])
def test_rounded_coordinates(name, digits):
    mesh, turn = CUBES[name](), np.linalg.qr(np.random.default_rng(digits).normal(size=(3, 3)))[0]
    rounded = PolyhedronMesh((mesh.points @ turn).round(digits), mesh.cells)
    assert_allclose(rounded.cell_measures, mesh.cell_measures, atol=10.0 ** (1 - digits))
    assert_consistent(rounded, 1e-9)


def test_simplices_are_few():
    counts = {name: CUBES[name]()._topology.cell_simplices.sizes.max() for name in CUBES}
    # A prism over a polygon with n corners is three tetrahedra for each of its n - 2 triangles.
    assert counts["tetrahedra"] == 1
    for name, corners in {"boxes": 4, "prisms": 6, "chevrons": 6, "L": 6, "U": 8}.items():
        assert counts[name] <= 3 * (corners - 2)


def test_a_twisted_prism_that_has_no_tetrahedra_between_its_corners():
    """Schönhardt's polyhedron: the convex hull less one tetrahedron at each side."""
    angles = np.arange(3) * 2 * np.pi / 3
    points = np.array(
        [(np.cos(a + z * np.pi / 6), np.sin(a + z * np.pi / 6), z) for z in (0, 1) for a in angles]
    )
    sides = np.array([(i, (i + 1) % 3, 3 + (i + 1) % 3, 3 + i) for i in range(3)])
    mesh = PolyhedronMesh(points, [[[0, 1, 2], [3, 4, 5], *sides[:, :3], *sides[:, [0, 2, 3]]]])
    assert_consistent(mesh)
    assert_allclose(
        mesh.cell_measures, ConvexHull(points).volume - sum(ConvexHull(points[s]).volume for s in sides)
    )


@pytest.mark.parametrize("size", [1e-4, 1e-8, 1e-12])
def test_a_cube_with_a_tiny_corner_cut_off(size):
    points = np.concatenate([CUBE, size * np.eye(3)])
    cut = [[8, 9, 10], [10, 1, 3, 2, 9], [10, 1, 5, 4, 8], [9, 2, 6, 4, 8]]
    mesh = PolyhedronMesh(points, [[*cut, *FACES[1::2]]])
    assert_consistent(mesh)
    assert mesh.n_faces == 7
    assert_allclose(mesh.face_measures.min(), np.sqrt(3) / 2 * size**2)
    assert_allclose(mesh.cell_measures, 1 - size**3 / 6, rtol=1e-14)


def test_warped_faces_give_the_trilinear_volume():
    rng = np.random.default_rng(1)
    points = CUBE + rng.uniform(-0.2, 0.2, (8, 3))
    gauss = 0.5 + (CUBE - 0.5) / np.sqrt(3)
    factors = np.where(CUBE == 1, gauss[:, None], 1 - gauss[:, None])  # (Gauss point, corner, axis)
    gradients = factors.prod(axis=2, keepdims=True) / factors * (2 * CUBE - 1)
    mesh = PolyhedronMesh(points, scrambled([FACES], rng))
    assert mesh.n_faces == 24
    assert_array_equal(mesh.points, points)
    assert_allclose(mesh.cell_measures, np.linalg.det(points.T @ gradients).mean(), rtol=1e-13)


def test_names_survive_warping_twice_and_mirroring():
    mesh = meshes.prisms(3).with_region("low", lambda x, y, z: z < 0.3)
    mesh = mesh.with_boundary("port", lambda x, y, z: (x < 1e-9) & (z > 0.7))
    mesh = mesh.mapped(lambda x, y, z: (x * (1 + y * z), y, z)).mapped(lambda x, y, z: (-x - x**2 / 5, y, z))
    assert_array_equal(mesh.regions["low"], np.arange(9))
    assert_allclose(mesh.face_measures[mesh.boundaries["port"]].sum(), 1 / 3)
    sides = [faces for name, faces in mesh.boundaries.items() if name != "port"]
    assert_array_equal(np.sort(np.concatenate(sides)), mesh.boundary_faces)
    right = mesh.boundaries["right"]
    assert_allclose((mesh.face_measures[right] @ mesh.face_normals[right])[0], -1)


def refined_neighbours():
    """A cube, whose face x = 1 is left out, two half cubes beyond it, and the two faces that they show it."""
    points, cells = voxels([[[0, 0]], [[1, 2]]])  # point 6x + 3y + 2z
    cube = np.array([0, 2, 3, 5, 6, 8, 9, 11])[FACES].tolist()
    return points / [1, 1, 2], cube, cells[1:], [[6, 7, 10, 9], [7, 8, 11, 10]]


def test_nodes_that_hang_on_edges_are_added():
    points, cube, halves, interface = refined_neighbours()
    mesh = PolyhedronMesh(points, [[cube[0], *cube[2:], *interface], *halves])
    assert_consistent(mesh)
    assert_allclose(mesh.cell_measures, [1, 0.5, 0.5])
    assert_allclose(mesh.face_measures[mesh.boundary_faces].sum(), 10)
    assert (mesh._topology.face_simplices.sizes == 2).all()
    assert_consistent(mesh.mapped(lambda x, y, z: (x + 0.3 * z**2, y, z)))


@pytest.mark.parametrize("shift", [0, 1e6])
def test_faces_that_do_not_match_are_refused(shift):
    points, cube, halves, _ = refined_neighbours()
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    with pytest.raises(MeshError, match=r"Cells 0 and [12] touch .* do not match"):
        PolyhedronMesh(points @ turn + shift, [cube, *halves])


@pytest.mark.parametrize("bend", [-0.1, 0, 0.1])
def test_two_triangles_do_not_match_a_quadrilateral(bend):
    points = [*moved(7, (1, 1, 1 + bend)), (0.5, 0.5, 2)]
    with pytest.raises(MeshError, match=r"Cells 0 and [12] touch .* do not match"):
        PolyhedronMesh(points, [FACES, *np.array([[1, 3, 7, 8], [1, 5, 7, 8]])[:, TETRAHEDRON]])


def test_doubled_points_make_a_thin_wall():
    mesh = PolyhedronMesh([*CUBE, *(CUBE + np.array([1, 0, 0]))], [FACES, FACES + 8])
    assert len(mesh.boundary_faces) == 12
    bent = mesh.mapped(lambda x, y, z: (x + y * z / 3, y, z))
    assert len(bent.boundary_faces) == bent.n_faces


def test_a_cell_may_lie_in_a_cavity():
    labels = np.arange(27).reshape(3, 3, 3)
    points, cells = voxels(labels)
    mesh = PolyhedronMesh([*points, *(1.25 + CUBE / 2)], [*cells[:13], FACES + len(points), *cells[14:]])
    assert_allclose(mesh.cell_measures.sum(), 26.125)


def test_a_hexahedron_with_repeated_points_is_a_pyramid():
    mesh = PolyhedronMesh(CUBE, [np.array([0, 1, 2, 1, 4, 1, 6, 1])[FACES]])
    assert mesh.n_faces == 5
    assert_allclose(mesh.cell_measures, 1 / 3)


def test_cells_read_like_lists():
    cells = [FACES.tolist(), (TETRAHEDRON + 8).tolist()]
    mesh = PolyhedronMesh([*CUBE, *(CUBE[[0, 1, 2, 4]] + 2)], cells)
    assert len(mesh.cells) == 2
    assert [[face.tolist() for face in cell] for cell in mesh.cells] == cells
    assert_array_equal(mesh.cells[-1], cells[1])
    assert_array_equal(mesh.cells[:1], cells[:1])
    assert_allclose(PolyhedronMesh(mesh.points, mesh.cells).cell_measures, [1, 1 / 6])


def beside_a_cube(points, faces):
    """Cell 0 is a sound cube, far from cell 1."""
    return [*points, *(CUBE - 5)], [FACES + len(points), faces]


def moved(point, to):
    return [to if number == point else corner for number, corner in enumerate(CUBE)]


CORNERS = [*CUBE[[0, 2, 4, 1]], (0, 0, -1), (0.1, 0.1, 0.5)]
ON_A_BASE = [np.array([0, 1, 2, apex])[TETRAHEDRON] for apex in (3, 4, 5)]
DENTED = [*FACES[:5], [1, 3, 8], [3, 7, 8], [7, 5, 8], [5, 1, 8]]
TWO = [FACES, FACES + 8]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (*beside_a_cube(CUBE, FACES[1:]), "Cell 1 is open"),
        (*beside_a_cube(CUBE, [[0, 1, 2, 3], *FACES[1:]]), "Cell 1 is open"),
        (*beside_a_cube(CUBE, [*FACES, [0, 1, 7, 6]]), "Cell 1 is open"),
        (*beside_a_cube(CUBE, FACES[:3]), "Cell 1 has fewer than 4 faces.*open"),
        (*beside_a_cube(CUBE, []), "Cell 1 has fewer than 4 faces"),
        (*beside_a_cube(CUBE, [*FACES, FACES[0]]), "Cell 1 lists the face .* twice"),
        (*beside_a_cube(CUBE * [1, 1, 0], FACES), "Cell 1 has no volume"),
        (*beside_a_cube(CUBE[::2], TETRAHEDRON), "Cell 1 has no volume"),
        (
            *beside_a_cube(CUBE * [1, 1, 0] @ np.arange(9).reshape(3, 3) ** 0.5 + 1e3, FACES),
            "Cell 1 has no volume",
        ),
        (*beside_a_cube(moved(1, (0, 0, 0)), FACES), "Cell 1 has an edge of zero length"),
        (*beside_a_cube(moved(1, (0, 0, -0.5)), FACES), "Cell 1 has a self-crossing face"),
        (*beside_a_cube([*CUBE, (0.5, 0.5, -0.5)], DENTED), "Cell 1 is self-crossing"),
        (*beside_a_cube([*CUBE, (0, 0.5, 1)], DENTED), "Cell 1 has a face of zero area"),
        (*beside_a_cube([*CUBE, *(CUBE + 2)], [*FACES, *(FACES + 8)]), "cell 1 do not form one surface"),
        ([*CUBE, *(CUBE / 2 + 0.25)], [[*FACES, *(FACES + 8)]], "Cell 0 .* cavity"),
        (CORNERS, ON_A_BASE, "Cells 0, 1, 2 all share the face"),
        (CORNERS, ON_A_BASE[::2], "Cells 0 and 1 overlap"),
        (CUBE, [FACES, FACES[::-1, ::-1]], "Cells 0 and 1 overlap"),
        ([*CUBE, *CUBE], TWO, "Cell . overlaps"),
        ([*CUBE, *(CUBE / 2 + 0.2)], TWO, "Cell 1 overlaps"),
        ([*CUBE, *(CUBE + np.array([0.5, 0, 0]))], TWO, "overlap"),
        ([*CUBE, *(CUBE + np.array([0.95, 0.95, 0]))], TWO, "Cells . and . overlap"),
        ([*CUBE, *(CUBE + 0.99)], TWO, "Cells . and . overlap"),
        ([*CUBE, *(CUBE + np.array([1, 0.3, 0]))], TWO, "do not match"),
        (CUBE, [FACES, TETRAHEDRON + 5], "Cell 1 lists point 8"),
        (CUBE, [FACES - 1], "Cell 0 lists point -1"),
        (CUBE, [FACES + 0.5], "whole point numbers"),
        (CUBE, [[0, 1, 2, 4]], "list of faces"),
        (CUBE, FACES, "list of faces"),
        (CUBE, None, "list of faces"),
        (CUBE, [], "no cells"),
        (moved(3, (0, np.nan, 1)), [FACES], "Point 3 has a NaN"),
        (CUBE[:, :2], [FACES], r"shape \(n, 3\)"),
    ],
)
def test_refusals(points, cells, message):
    with pytest.raises(MeshError, match=message):
        PolyhedronMesh(points, cells)


@pytest.mark.parametrize("make", [meshes.boxes, meshes.tetrahedra, meshes.prisms])
def test_a_folding_map_is_refused(make):
    with pytest.raises(MeshError, match=r"Cells \d+ and \d+ overlap"):
        make(4).mapped(lambda x, y, z: (x, y, (z - 0.3) ** 2))
