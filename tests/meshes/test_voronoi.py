"""Voronoi meshes, against shapely's measures and the definition of a Voronoi diagram."""

import itertools

import numpy as np
import pytest
import shapely
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, KDTree
from shapely import Point, Polygon, affinity, box

import wgfem
from wgfem import MeshError, NavierStokesPseudostress, meshes
from wgfem.meshes.generators.tessellation.space import Diagram

SQUARE = box(0, 0, 1, 1)
CUBE = ((0, 1),) * 3
CHANNEL = box(0, 0, 2.2, 0.41) - Point(0.2, 0.2).buffer(0.05, quad_segs=64)
SLOTTED = SQUARE - box(0.3, 0.2, 0.31, 2) - box(0.8, -1, 2, 0.3) - Point(0.8, 0.8).buffer(0.01, quad_segs=4)
LAYERS = {"corner": Point(0, 0).buffer(0.25), "band": Polygon([(-1, 0.4), (1, 0.6), (1, 0.7), (0, 0.9)])}
DISCS = shapely.MultiPolygon(
    [Point((i + 0.5) / 6, (j + 0.3 + 0.4 * (i % 2)) / 4).buffer(0.035) for i in range(6) for j in range(4)]
)


def towards_cylinder(x, y):
    return np.minimum(1 + 100 * (np.hypot(x - 0.2, y - 0.2) - 0.05), 30)


def widths(mesh):
    return mesh.cell_measures ** (1 / mesh.dim)


def assert_tiles(mesh, domain, regions=None, tolerance=1e-12):
    """The cells are simple, conform, and fill the domain and each region, whose vertices they keep."""
    cells = np.array([Polygon(mesh.points[cell]) for cell in mesh.cells])
    assert shapely.is_valid(cells).all()
    assert shapely.area(cells).sum() == pytest.approx(domain.area, rel=tolerance, abs=0)
    assert (shapely.union_all(cells) ^ domain).area <= tolerance * domain.area
    # With no hanging node, the edges that no other cell lists are just the domain's boundary.
    edges = {(a, b) for cell in mesh.cells for a, b in zip(cell, np.roll(cell, -1))}
    lone = mesh.points[[edge for edge in edges if edge[::-1] not in edges]]
    assert np.linalg.norm(lone[:, 1] - lone[:, 0], axis=1).sum() == pytest.approx(domain.length, rel=1e-7)
    assert KDTree(mesh.points).query(shapely.get_coordinates(domain))[0].max() <= tolerance * domain.length
    assert list(mesh.regions) == list(regions or {})
    for name, shape in (regions or {}).items():
        inside = shapely.area(shapely.intersection(cells, shape))
        expected = np.where(np.isin(np.arange(len(cells)), mesh.regions[name]), shapely.area(cells), 0)
        assert np.abs(inside - expected).max() <= tolerance * domain.area


def assert_fills_box(mesh, bounds):
    """The cells are convex, with flat faces, and fill the box, whose sides are named."""
    sides = np.diff(bounds).ravel()
    hulls = [ConvexHull(mesh.points[np.unique(np.concatenate(cell))]).volume for cell in mesh.cells]
    assert mesh.cell_measures == pytest.approx(hulls, rel=1e-9)
    assert sum(hulls) == pytest.approx(sides.prod(), rel=1e-11)
    faces = [face for cell in mesh.cells for face in cell]
    assert 2 * mesh.n_faces - len(mesh.boundary_faces) == len(faces)  # none was split for being warped
    for face in faces:
        spread = np.linalg.svd(mesh.points[face] - mesh.points[face].mean(axis=0), compute_uv=False)
        assert spread[2] < 1e-12 * sides.max()
    for place, name in enumerate(["left", "right", "bottom", "top", "back", "front"]):
        axis, end = divmod(place, 2)
        named = mesh.boundaries[name]
        assert mesh.face_measures[named].sum() == pytest.approx(sides.prod() / sides[axis], rel=1e-11)
        assert mesh.face_centroids[named, axis] == pytest.approx(bounds[axis][end])
    assert sum(map(len, mesh.boundaries.values())) == len(mesh.boundary_faces)


def shortest_edges(mesh):
    """The shortest edge of each polyhedron."""
    return np.array(
        [
            min(np.linalg.norm(mesh.points[f] - mesh.points[np.roll(f, 1)], axis=1).min() for f in cell)
            for cell in mesh.cells
        ]
    )


@pytest.mark.parametrize("smoothing", [0, 20])
@pytest.mark.parametrize("n", [1, 2, 3, 4, 17, 200])
def test_a_rectangle_gets_exactly_its_cells_and_named_sides(n, smoothing):
    mesh = meshes.voronoi(n, ((-1, 2), (5, 7)), smoothing=smoothing)
    assert mesh.n_cells == n
    assert_tiles(mesh, box(-1, 5, 2, 7))
    lengths = {name: mesh.face_measures[faces].sum() for name, faces in mesh.boundaries.items()}
    assert lengths == pytest.approx({"left": 2, "right": 2, "bottom": 3, "top": 3})


def test_smoothed_cells_are_even_and_round_with_no_short_edge():
    mesh = meshes.voronoi(1000)
    assert widths(mesh) == pytest.approx(1000**-0.5, rel=0.2)
    assert (mesh.cell_diameters / widths(mesh)).max() < 1.7  # a square has 1.41
    sides = widths(mesh)[np.where(mesh.face_cells < 0, mesh.face_cells[:, :1], mesh.face_cells)]
    assert (mesh.face_measures / sides.min(axis=1)).min() >= 0.15


def test_unsmoothed_cells_vary_as_those_of_a_poisson_process():
    # Járai-Szabó and Néda, arXiv:cond-mat/0406116: areas nearly follow a gamma law of shape 7/2.
    areas = meshes.voronoi(5000, smoothing=0).cell_measures
    assert np.var(areas / areas.mean()) == pytest.approx(2 / 7, abs=0.03)


def test_four_seeds_settle_on_the_quarters_of_a_square():
    mesh = meshes.voronoi(4, smoothing=300)
    assert len(mesh.points) == 9
    assert mesh.cell_measures == pytest.approx(0.25)


@pytest.mark.parametrize("n", [300, 1000])
def test_the_cylinder_channel_is_graded_thirtyfold(n):
    mesh = meshes.voronoi(n, domain=CHANNEL, size=towards_cylinder)
    assert mesh.n_cells == n
    assert_tiles(mesh, CHANNEL)
    assert set(map(tuple, shapely.get_coordinates(CHANNEL))) <= set(map(tuple, mesh.points))
    ratios = widths(mesh) / towards_cylinder(*mesh.cell_centroids.T)
    assert ratios == pytest.approx(np.median(ratios), rel=0.3)
    assert (mesh.cell_diameters / widths(mesh)).max() < 1.8
    unnamed = np.setdiff1d(mesh.boundary_faces, np.concatenate(list(mesh.boundaries.values())))
    assert mesh.face_measures[unnamed].sum() == pytest.approx(CHANNEL.interiors[0].length)


def test_many_inclusions_make_one_region():
    mesh = meshes.voronoi(800, regions={"rock": DISCS}, smoothing=8)
    assert mesh.n_cells == 800
    assert_tiles(mesh, SQUARE, {"rock": DISCS})
    assert widths(mesh) == pytest.approx(800**-0.5, rel=0.3)


def test_the_size_may_jump_at_a_region():
    disc = Point(0.5, 0.5).buffer(0.1)
    mesh = meshes.voronoi(
        400, regions={"disc": disc}, size=lambda x, y: np.where(shapely.contains_xy(disc, x, y), 1, 5)
    )
    share = 25 * disc.area / (24 * disc.area + 1)
    assert len(mesh.regions["disc"]) == pytest.approx(400 * share, rel=0.03)


def test_size_may_be_symbolic_and_undefined_outside_the_domain():
    x, y = sympy.symbols("x y")
    domain = SQUARE - box(0, 0, 0.5, 0.5)
    symbolic = meshes.voronoi(100, domain=domain, size=0.2 + sympy.sqrt(x + y - 0.5))
    plain = meshes.voronoi(100, domain=domain, size=lambda x, y: 200 + 1000 * np.sqrt(x + y - 0.5))
    assert symbolic.points == pytest.approx(plain.points, abs=1e-8)


AWKWARD = {
    "slots and a hole smaller than a cell": (SLOTTED, LAYERS),
    "two islands": (shapely.MultiPolygon([SQUARE, box(2, 0, 2.3, 0.3)]), {}),
    "islands that touch": (shapely.MultiPolygon([SQUARE, box(1, 1, 2, 2)]), {}),
    "a spike": (Polygon([(0, 0), (1, 0), (1, 0.5), (5, 0.51), (1, 0.52), (1, 1), (0, 1)]), {}),
    "a thin diagonal": (shapely.LineString([(0, 0), (1, 1)]).buffer(1e-4), {}),
    "tangent discs": (SQUARE, {"a": Point(0.5, 0.25).buffer(0.25), "b": Point(0.5, 0.75).buffer(0.25)}),
    "a speck": (SQUARE, {"speck": Point(0.5, 0.5).buffer(1e-7)}),
    "borders that differ by rounding": (SQUARE, {"a": box(0, 0, 0.1 + 0.2, 1), "b": box(0.3, 0.2, 1, 0.7)}),
    "regions that overlap outside": (
        SQUARE,
        {"a": box(-1, -1, 0.5, 2), "b": box(-1, -1, 2, 2) - box(-1, 0, 0.5, 1)},
    ),
}


@pytest.mark.parametrize("smoothing", [0, 20])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_outlines_are_followed_with_the_number_of_cells_asked_for(name, smoothing):
    domain, regions = AWKWARD[name]
    mesh = meshes.voronoi(90, domain=domain, regions=regions, smoothing=smoothing)
    assert mesh.n_cells == 90
    assert_tiles(mesh, domain, regions)


def test_too_few_cells_become_as_many_as_the_outline_needs():
    ring = meshes.voronoi(1, domain=CHANNEL)
    assert ring.n_cells == 2
    assert_tiles(ring, CHANNEL)
    assert_tiles(meshes.voronoi(3, regions={"rock": DISCS}), SQUARE, {"rock": DISCS})


def test_clipping_leaves_no_sliver():
    for seed in range(5):
        mesh = meshes.voronoi(120, domain=SQUARE - box(0.3, 0.2, 0.305, 2) - box(0.6, -1, 2, 0.4), seed=seed)
        assert mesh.cell_measures.min() > 0.4 * mesh.cell_measures.mean()
        inner = mesh.face_cells[:, 1] >= 0
        assert mesh.face_measures[inner].min() > 0.1 * widths(mesh).min()


tenths = st.integers(0, 10).map(lambda i: i / 10)  # on a lattice, borders often coincide or touch
corners = st.tuples(tenths, tenths)
blobs = st.one_of(
    st.builds(lambda centre, radius: Point(centre).buffer(radius / 3, quad_segs=3), corners, tenths),
    st.lists(corners, min_size=3, max_size=4).map(lambda points: shapely.MultiPoint(points).convex_hull),
).filter(lambda shape: shape.area > 1e-3)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(blobs, max_size=3), blobs, st.integers(1, 80), st.sampled_from([0, 4]), st.integers(0, 99))
def test_random_outlines_are_tiled(holes, region, n, smoothing, seed):
    domain = shapely.set_precision(SQUARE - shapely.union_all([Polygon(), *holes]), 1e-6)
    domain = shapely.from_wkb(domain.wkb)  # forgets the precision, which would blunt the checks
    assume((domain & region).area > 1e-3)
    mesh = meshes.voronoi(n, seed=seed, domain=domain, regions={"r": region}, smoothing=smoothing)
    assert mesh.n_cells >= n
    assert_tiles(mesh, domain, {"r": region}, tolerance=1e-9)


@pytest.mark.parametrize("bounds", [CUBE[:2], CUBE])
def test_the_seed_picks_the_mesh(bounds):
    first, again, other = (meshes.voronoi(30, bounds, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.points, again.points)
    assert np.abs(first.cell_centroids - other.cell_centroids).max() > 0.01


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e5, 0), (1, 1e6)])
def test_scaling_and_shifting_change_nothing_else(scale, shift):
    def moved(shape):
        return affinity.affine_transform(shape, [scale, 0, 0, scale, shift, shift])

    def size(*point):
        return 0.3 + (point[0] - shift) / scale

    regions = {name: moved(shape) for name, shape in LAYERS.items()}
    for mesh, plain in [
        (
            meshes.voronoi(80, domain=moved(SLOTTED), regions=regions, size=size),
            meshes.voronoi(80, domain=SLOTTED, regions=LAYERS, size=lambda x, y: 0.3 + x),
        ),
        (meshes.voronoi(30, [(shift, shift + scale)] * 3), meshes.voronoi(30, CUBE)),
    ]:
        assert mesh.n_faces == plain.n_faces
        assert (mesh.cell_centroids - shift) / scale == pytest.approx(plain.cell_centroids, abs=1e-6)


@pytest.mark.parametrize(("n", "smoothing"), [(1, 20), (2, 20), (8, 300), (60, 0), (150, 20)])
def test_a_box_gets_exactly_its_polyhedra(n, smoothing):
    bounds = ((0, 1), (-1, 0.5), (2, 3))
    mesh = meshes.voronoi(n, bounds, smoothing=smoothing)
    assert mesh.n_cells == n
    assert_fills_box(mesh, bounds)
    assert (shortest_edges(mesh) / widths(mesh)).min() > 0.01


@pytest.mark.parametrize("bounds", [((0, 1), (0, 1), (0, 1e-3)), ((0, 500), (0, 1), (0, 1))])
def test_plates_and_rods_are_filled(bounds):
    assert_fills_box(meshes.voronoi(40, bounds), bounds)


@pytest.mark.parametrize("size", [None, lambda x, y, z: 0.05 + np.sqrt(x**2 + y**2 + z**2)])
def test_polyhedra_are_round_and_follow_the_size(size):
    mesh = meshes.voronoi(300, CUBE, size=size)
    ratios = widths(mesh) / (size(*mesh.cell_centroids.T) if size else 1)
    assert ratios == pytest.approx(np.median(ratios), rel=0.2)
    assert (mesh.cell_diameters / widths(mesh)).max() < 2.1  # a cube has 1.73


@pytest.mark.parametrize("lattice", [False, True])
def test_each_vertex_is_as_near_to_its_own_seeds_as_to_any(lattice):
    random = np.random.default_rng(0)
    grid = np.array(list(itertools.product([-1 / 3, 0, 1 / 3], repeat=3)))
    seeds = grid if lattice else random.uniform(-0.45, 0.45, (80, 3))
    diagram = Diagram.of(seeds, np.full(3, 0.5), random)
    assert diagram.seeds == pytest.approx(seeds, abs=1e-4)
    sides, owners = diagram.sides()
    corners = diagram.vertices[sides.values]
    own = np.linalg.norm(corners - diagram.seeds[owners[sides.rows]], axis=1)
    assert own == pytest.approx(KDTree(diagram.seeds).query(corners)[0], abs=1e-9)


@pytest.mark.parametrize(
    "arguments",
    [
        {"n_cells": 40, "smoothing": 0},
        {"n_cells": 60, "domain": SLOTTED, "regions": LAYERS},
        {"n_cells": 60, "domain": CHANNEL, "size": towards_cylinder},
        {"n_cells": 12, "bounds": CUBE},
    ],
)
def test_a_linear_flow_is_exact(arguments):
    mesh = meshes.voronoi(**arguments)
    x, y, z = sympy.symbols("x y z")
    velocity = (x + 2 * y, 3 * x - y) if mesh.dim == 2 else (x + 2 * y, z - 2 * y, x + z)
    exact = wgfem.ManufacturedFlow(velocity, x - y)
    # The pseudostress holds u ⊗ u, which is quadratic: it is in the space only from degree 2.
    for degree, fields in [(1, ["velocity", "pressure"]), (2, ["velocity", "pressure", "pseudostress"])]:
        errors = NavierStokesPseudostress.manufactured(mesh, exact, degree=degree).solve().errors(exact)
        assert max(errors[field] for field in fields) < 1e-8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_cells": 0}, "n_cells is 0"),
        ({"n_cells": 2.5}, "whole number"),
        ({"n_cells": 10**12}, "Use fewer"),
        ({"seed": -1}, "seed is -1"),
        ({"smoothing": True}, "smoothing is True"),
        ({"bounds": ((1, 0), (0, 1))}, "rising"),
        ({"bounds": SQUARE}, "domain="),
        ({"bounds": ((0, 1), (0, 1e-12))}, "too thin"),
        ({"bounds": ((0, 1), (0, 1), (0, 1e-9))}, "too thin"),
        ({"bounds": ((1e15, 1e15 + 1), (0, 1))}, "distance from the origin"),
        ({"bounds": CUBE, "domain": SQUARE}, "3 axes"),
        ({"bounds": CUBE, "regions": LAYERS}, "3 axes"),
        ({"bounds": ((0, 2), (0, 1)), "domain": SQUARE}, "Both bounds and domain"),
        ({"domain": Polygon()}, "domain is empty"),
        ({"domain": [(0, 0), (1, 0), (0, 1)]}, "domain is a list"),
        ({"domain": SQUARE.exterior}, "no area"),
        ({"domain": Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])}, "Self-intersection"),
        ({"regions": [SQUARE]}, "mapping from names"),
        ({"regions": {"*": SQUARE}}, "cannot be named"),
        ({"regions": {"a": lambda x, y: x < 0.5}}, "Region 'a' is a function"),
        ({"regions": {"a": box(1, 0, 2, 1)}}, "'a' lies outside"),
        ({"regions": {"a": Point(0.5, 0.5).buffer(1e-13)}}, "too small"),
        ({"regions": {"a": box(0, 0, 0.6, 1), "b": box(0.5, 0, 1, 1)}}, "'a' and 'b' overlap"),
        ({"size": 0}, "size is 0"),
        ({"size": lambda x, y: x - 0.5}, "positive"),
        ({"size": lambda x, y: np.sqrt(x - 0.5)}, "NaN"),
        ({"size": lambda x, y: (x, y)}, "single number"),
        ({"size": lambda x, y: x**2 + y**2}, "away from zero"),
        ({"size": lambda x, y: 1 + x, "bounds": CUBE}, "Cannot use size"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(MeshError, match=message):
        meshes.voronoi(**{"n_cells": 20, **arguments})


@pytest.mark.slow
@pytest.mark.parametrize(("n", "bounds"), [(50_000, CUBE[:2]), (4000, CUBE)])
def test_large_meshes_stay_even(n, bounds):
    mesh = meshes.voronoi(n, bounds)
    assert mesh.n_cells == n
    assert mesh.cell_measures.sum() == pytest.approx(1, rel=1e-12)
    assert widths(mesh) == pytest.approx(n ** (-1 / mesh.dim), rel=0.25)
    if mesh.dim == 3:
        assert (shortest_edges(mesh) / widths(mesh)).min() > 0.01
