"""The geometry of curved faces, against closed forms."""

import pickle

import attrs
import numpy as np
import pytest
import shapely
from curved_samples import CAP, around, cap, inclusion, layered, sector, size_of
from scipy.special import ellipe

import wgfem
from wgfem import MeshError, meshes
from wgfem.forms import Assembler, Load
from wgfem.meshes import Circle, Cylinder, Sphere
from wgfem.spaces import BrokenSpace
from wgfem.symbolic import x, y

CUBE = ((0, 1),) * 3
SOLIDS = {
    "tetrahedra": lambda: meshes.tetrahedra((4, 2, 1)),
    "boxes": lambda: meshes.boxes((4, 2, 1)),
    "triangular prisms": lambda: meshes.extrude(meshes.triangles((4, 2)), 1),
    "prisms": lambda: meshes.prisms((4, 3, 1)),
    "voronoi": lambda: meshes.voronoi(20, bounds=CUBE),
}


@attrs.frozen
class Ellipse(meshes.Shape):
    a: float
    b: float

    def project(self, points):
        return points / np.hypot(*(points / (self.a, self.b)).T)[:, None]


def wheel(n, a=1.0, b=1.0, centre=(0, 0)):
    points = np.vstack([(0, 0), around(2 * np.pi * np.arange(n) / n, 1.0) * (a, b)]) + centre
    mesh = meshes.PolygonMesh(points, [[0, 1 + i, 1 + (i + 1) % n] for i in range(n)])
    return mesh.with_boundary("rim", lambda x, y: np.isfinite(x))


@pytest.mark.parametrize(("radius", "centre"), [(1, (0, 0)), (1e-6, (0, 0)), (30, (5e5, 4e6))])
def test_the_sectors_of_a_disc(radius, centre):
    mesh = wheel(8, 0.9 * radius, 0.9 * radius, centre).with_shape("rim", Circle(centre, radius))
    assert mesh.cell_measures == pytest.approx(np.pi * radius**2 / 8, rel=1e-10, abs=0)
    assert size_of(mesh, "rim") == pytest.approx(2 * np.pi * radius, rel=1e-10, abs=0)
    arms = np.linalg.norm(mesh.cell_centroids - centre, axis=1)
    assert arms == pytest.approx(2 / 3 * radius * np.sinc(1 / 8), rel=1e-9, abs=0)


def test_a_shape_of_ones_own():
    mesh = wheel(12, 2, 1).with_shape("rim", Ellipse(2, 1))
    assert mesh.cell_measures.sum() == pytest.approx(2 * np.pi, rel=1e-12)
    assert size_of(mesh, "rim") == pytest.approx(8 * ellipe(0.75), rel=1e-11)


def test_the_outline_of_a_region():
    assert size_of(inclusion(), "disc") == pytest.approx(0.09 * np.pi, rel=1e-12)
    assert inclusion().cell_measures.sum() == pytest.approx(1, rel=1e-13)


def test_a_region_that_meets_the_boundary_is_curved_along_the_shape_alone():
    quarter = shapely.Point(0, 0).buffer(0.6, quad_segs=5) & shapely.box(0, 0, 1, 1)
    mesh = meshes.voronoi(40, regions={"corner": quarter}).with_shape("corner", Circle((0, 0), 0.6))
    assert size_of(mesh, "corner") == pytest.approx(0.09 * np.pi, rel=1e-12)
    assert mesh.cell_measures.sum() == pytest.approx(1, rel=1e-13)


def test_a_ring_whose_region_lies_on_two_shapes():
    mesh = sector(meshes.rectangles((4, 4))).with_region("coat", lambda x, y: np.hypot(x, y) < 1.25)
    mesh = mesh.with_shape("coat", Circle((0, 0), 1.25))
    assert size_of(mesh, "coat") == pytest.approx(1.25**2 - 1, rel=1e-12)
    assert mesh.cell_measures.sum() == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize("mapped", [False, True], ids=["shapes", "map"])
@pytest.mark.parametrize("name", ["rectangles", "triangles", "hexagons", "nonconvex"])
def test_a_sector(name, mapped):
    mesh = sector(getattr(meshes, name)(4), mapped=mapped)
    assert mesh.cell_measures.sum() == pytest.approx(3, rel=1e-12)
    assert [size_of(mesh, name) for name in ("bottom", "top", "left")] == pytest.approx([2, 4, 1], rel=1e-12)
    assert mesh.cell_measures @ mesh.cell_centroids[:, 0] == pytest.approx(7 / 3 * np.sin(2), rel=1e-12)


@pytest.mark.parametrize("name", SOLIDS)
def test_between_two_cylinders(name):
    mesh = sector(SOLIDS[name]())
    assert mesh.cell_measures.sum() == pytest.approx(3, rel=1e-7)
    sizes = [size_of(mesh, name) for name in ("bottom", "top", "left", "back")]
    assert sizes == pytest.approx([2, 4, 1, 3], rel=1e-7)


@pytest.mark.parametrize("name", SOLIDS)
def test_between_two_spheres(name):
    mesh = cap(SOLIDS[name]())
    assert mesh.cell_measures.sum() == pytest.approx(7 * CAP / 3, rel=1e-7)
    assert [size_of(mesh, "back"), size_of(mesh, "front")] == pytest.approx([CAP, 4 * CAP], rel=1e-7)


@pytest.mark.parametrize("name", ["tetrahedra", "boxes"])
def test_a_curved_map_in_space(name):
    mesh = cap(SOLIDS[name](), mapped=True)
    assert mesh.cell_measures.sum() == pytest.approx(7 * CAP / 3, rel=1e-6)
    assert size_of(mesh, "back") == pytest.approx(CAP, rel=1e-6)


def test_every_cell_follows_a_curved_map():
    flat = meshes.voronoi(12)
    mesh = flat.mapped(lambda x, y: (x, y + 0.3 * np.sin(2 * x)), curved=True)
    assert mesh.cell_measures == pytest.approx(flat.cell_measures, rel=1e-12)


@pytest.mark.parametrize("base", [meshes.triangles(4), meshes.boxes((4, 2, 1))], ids=["2D", "3D"])
def test_curves_follow_a_later_map(base):
    mesh = sector(base).mapped(lambda x, y, *z: (5 - 2 * x, y + 0.1 * x**2, *z))
    assert mesh.cell_measures.sum() != pytest.approx(sector(base).cell_measures.sum())
    linear = sector(base).mapped(lambda x, y, *z: (5 - 2 * x, y + x, *z))
    assert linear.cell_measures == pytest.approx(2 * sector(base).cell_measures, rel=1e-9)
    whole = sector(base).mapped(lambda x, y, *z: (5 - 2 * x, y + 0.1 * x**2, *z), curved=True)
    assert whole.cell_measures == pytest.approx(2 * sector(base).cell_measures, rel=1e-7)


def test_extrusion():
    mesh = meshes.extrude(inclusion(), 2, (0, 3))
    assert size_of(mesh, "disc") == pytest.approx(0.27 * np.pi, rel=1e-8)
    assert size_of(mesh, "back") == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("base", [meshes.hexagons(4), meshes.tetrahedra((4, 2, 1))], ids=["2D", "3D"])
def test_points_and_fields_reach_the_true_wall(base):
    mesh, angles, rest = sector(base), np.linspace(0.01, 1.99, 41), [0.37] * (base.dim - 2)
    for radius, inside in [
        (1 - 1e-5, False),
        (1, True),
        (1 + 1e-5, True),
        (2 - 1e-5, True),
        (2 + 1e-5, False),
    ]:
        assert (mesh.contains(around(angles, radius, *rest)) == inside).all(), radius
    assembler = Assembler(mesh, {"u": BrokenSpace(1)})
    pressure = assembler.field(
        assembler.vector([Load(2 * x - y)])
    )  # the projection, since the basis is orthonormal
    points = around(angles[:, None], np.array([1, 2]), *rest).reshape(-1, base.dim)
    assert pressure(points) == pytest.approx(points[:, :2] @ [2, -1], abs=1e-7)
    with pytest.raises(MeshError, match="outside the mesh"):
        pressure(around(angles, 0.999, *rest))


def test_each_side_of_an_outline_has_its_own_values():
    mesh = inclusion()
    permeability = {"disc": 5.0, "*": 1.0}
    flow = wgfem.Darcy(mesh, permeability=permeability, boundary=wgfem.Pressure(y), degree=3).solve()
    spokes = around(np.linspace(0.05, 6.2, 30), 1.0)
    inner, outer = (flow.velocity(0.5 + radius * spokes) for radius in (0.3 - 1e-7, 0.3 + 1e-7))
    along = spokes[:, ::-1] * [1, -1]
    assert (inner * along).sum(axis=1) == pytest.approx(5 * (outer * along).sum(axis=1), abs=0.1)


@pytest.mark.parametrize("base", [meshes.rectangles((4, 8)), meshes.boxes((4, 6, 1))], ids=["2D", "3D"])
def test_layers_that_a_wall_would_cross_bend_with_it(base):
    mesh, count = sector(base, layered), base.n_cells // 4
    assert mesh.cell_measures[:4] == pytest.approx((layered(1 / count) ** 2 - 1) / 4, rel=0.03)
    assert mesh.cell_measures.min() > 0
    assert mesh.cell_measures.sum() == pytest.approx(3, rel=1e-8)


def test_a_wall_that_crosses_a_cell_is_refused_with_the_place():
    mesh = meshes.PolygonMesh([(-0.6, 0.8), (0.6, 0.8), (0, 0.9)], [[0, 1, 2]])
    with pytest.raises(MeshError, match=r"'wall'.*crosses.*\(0, 0.83.*more faces"):
        mesh.with_boundary("wall", lambda x, y: y < 0.81).with_shape("wall", Circle((0, 0), 1))


class Broken(meshes.Shape):
    def __init__(self, function):
        self.function = function

    def project(self, points):
        return self.function(points)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wheel(8).with_shape("rin", Circle((0, 0), 1)), "rim"),
        (lambda: wheel(8).with_shape("rim", shapely.Point(0, 0)), "Give a meshes.Circle"),
        (lambda: wheel(8).with_shape("rim", Sphere((0, 0, 0), 1)), "Use Circle in 2D"),
        (lambda: wheel(8).with_shape("rim", Circle((0, 0, 0), 1)), "3 coordinates"),
        (lambda: meshes.boxes(1).with_shape("top", Circle((0, 0), 1)), "Sphere or Cylinder in 3D"),
        (lambda: wheel(8).with_shape("rim", Circle((1, 0), 1)), "Cannot put 'rim'"),
        (lambda: wheel(8).with_shape("rim", Circle((9, 0), 1)), "Cannot put 'rim'"),
        (lambda: inclusion().with_shape("disc", Circle((3, 3), 0.3)), "No face on the outline"),
        (lambda: wheel(8).with_shape("rim", Broken(lambda points: points[0])), "Broken.project"),
        (lambda: wheel(8).with_shape("rim", Broken(lambda points: points * np.nan)), "Cannot put 'rim'"),
        (lambda: Circle((0, 0), -1), "positive"),
        (lambda: Circle("middle", 1), "finite numbers"),
        (lambda: Cylinder((0, 0, 0), (0, 0, 0), 1), "Give a direction"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(wgfem.WgfemError, match=message):
        call()


@pytest.mark.parametrize("base", [meshes.hexagons(4), meshes.boxes((3, 1, 1))], ids=["2D", "3D"])
def test_pickling_and_naming_keep_the_curves(base):
    mesh = sector(base)
    copy = pickle.loads(pickle.dumps(mesh.with_region("all", lambda x, *_: x < 9)))
    assert (copy.cell_measures == mesh.cell_measures).all()
    assert copy.contains([(2 * np.cos(0.3), 2 * np.sin(0.3), 0.5)[: base.dim]]).all()
