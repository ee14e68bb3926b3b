"""Flows between curved walls: full orders, closed forms, and what must stay exact."""

import functools
import itertools

import numpy as np
import pytest
import sympy
from curved_samples import around, inclusion
from flows import ROOT, SMOOTH, ring, walls, x, y, z
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import wgfem
from wgfem import (
    ManufacturedFlow,
    NavierStokesPseudostress,
    Pressure,
    Slip,
    Stokes,
    Traction,
    Velocity,
    meshes,
)

slow = pytest.mark.slow
OUTER = {"velocity": Velocity, "slip": Slip(), "traction": Traction}
TURNING = Velocity((-y, x))


def sliding(dim):
    """It neither crosses nor shears the circle or the sphere of radius 2, but it moves along it."""
    if dim == 2:
        square = x**2 + y**2
        stream = x * y * (square - 4) * (square - 8) / 20 + (square - 4) ** 3 * sympy.sin(x + y / 2) / 50
        velocity = (stream.diff(y) - y / 2, x / 2 - stream.diff(x))
    else:
        position = sympy.Matrix([x, y, z])
        velocity = tuple(position.cross(sympy.Matrix([y, x, 0])) / sympy.sqrt(position.dot(position)))
    return ManufacturedFlow(velocity=velocity, pressure=SMOOTH[dim].pressure)


@functools.cache
def shell(layers, sectors=20):
    """Prisms between the spheres of radius 1 and 2, on faces of an icosahedron with edges cut in 2 * layers."""
    golden, cuts = (1 + 5**0.5) / 2, 2 * layers
    corners = np.array([np.roll((0, a, b), i) for a in (-1, 1) for b in (-golden, golden) for i in range(3)])
    steps, unit = np.array(list(itertools.product(range(cuts), repeat=3))), np.eye(3)
    up, down = (steps[steps.sum(1) == cuts - less, None] for less in (1, 2))
    weights = np.concatenate([up + unit, down + 1 - unit])
    rays = weights @ corners[ConvexHull(corners).simplices[:sectors], None].swapaxes(1, 2)
    rays, triangles = np.unique(rays.reshape(-1, 3).round(12), axis=0, return_inverse=True)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    n = len(rays)
    cells = [
        [low, low + n, *([a, b, b + n, a + n] for a, b in zip(low, np.roll(low, 1), strict=True))]
        for layer in range(layers)
        for low in triangles.reshape(-1, 3) + layer * n
    ]
    mesh = meshes.PolyhedronMesh(np.concatenate([r * rays for r in np.linspace(1, 2, layers + 1)]), cells)
    mesh = mesh.with_boundary("inner", lambda x, y, z: x**2 + y**2 + z**2 < 1)
    mesh = mesh.with_boundary("outer", lambda x, y, z: x**2 + y**2 + z**2 > (2 - 0.4 / layers) ** 2)
    for name, radius in (("inner", 1), ("outer", 2)):
        mesh = mesh.with_shape(name, meshes.Sphere((0, 0, 0), radius))
    return mesh


def orders(grids, condition, degree, kind=NavierStokesPseudostress):
    """Of the velocity, the stress and the pressure, between two meshes of which one is twice as fine."""
    dim = grids[0].dim
    exact = sliding(dim) if condition == "slip" else SMOOTH[dim]
    options = {
        "degree": degree,
        "stress": "newtonian",
        "boundary": {"outer": OUTER[condition], "*": Velocity},
    }
    coarse, fine = (kind.manufactured(mesh, exact, **options).solve().errors(exact) for mesh in grids)
    return np.log2([coarse[name] / fine[name] for name in ("velocity", "pseudostress", "pressure")])


@pytest.mark.parametrize("condition", OUTER)
@pytest.mark.parametrize(
    "degree", [pytest.param(1, marks=slow), 2, *(pytest.param(k, marks=slow) for k in (3, 4))]
)
def test_orders_in_an_annulus(degree, condition):
    found = orders([ring(n, 8 * n, triangles=degree == 3) for n in (3, 6)], condition, degree)
    assert (found > degree + np.array([2, 1, 1]) - 0.3).all()


def test_flat_faces_in_an_annulus_lose_the_order_of_slip():
    assert orders([ring(n, 8 * n, curved=False) for n in (3, 6)], "slip", 2)[0] < 3


@slow
@pytest.mark.parametrize("condition", OUTER)
@pytest.mark.parametrize(("degree", "layers", "sectors"), [(1, 1, 20), (2, 2, 1)], ids=["whole", "sector"])
def test_orders_in_a_spherical_shell(degree, layers, sectors, condition):
    """Of Stokes flow: with a traction all round, Navier and Stokes's equations have a second solution here."""
    found = orders([shell(layers, sectors), shell(2 * layers, sectors)], condition, degree, Stokes)
    assert (found > degree + np.array([2, 1, 1]) - 0.4).all()


def test_the_flow_rate_of_a_slanted_pipe_of_twelve_sides():
    """Hagen and Poiseuille's."""
    radius, length, viscosity, drop = 0.3, 2.0, 0.05, 1.5
    rim = around(np.arange(12) * np.pi / 6, radius)
    disc = meshes.PolygonMesh([*rim, (0.05, 0.02)], [[i, (i + 1) % 12, 12] for i in range(12)])
    turn = Rotation.from_rotvec((0.3, -0.5, 0.2)).as_matrix()
    pipe = meshes.extrude(disc.with_boundary("wall", lambda x, y: x < 1), 2, (0, length))
    pipe = pipe.mapped(lambda *axes: tuple(np.tensordot(turn, axes, 1)))
    pipe = pipe.with_shape("wall", meshes.Cylinder((0, 0, 0), turn[:, 2], radius))
    boundary = {"back": Pressure(drop), "front": Pressure(0), "wall": walls(3)}
    flow = NavierStokesPseudostress(pipe, viscosity=viscosity, boundary=boundary).solve()
    assert flow.flux("front") == pytest.approx(np.pi * radius**4 * drop / (8 * viscosity * length), rel=1e-4)
    assert flow.force("wall") == pytest.approx(np.pi * radius**2 * drop * turn[:, 2], rel=1e-4)


@slow
def test_the_drag_on_a_sphere_inside_a_sphere_from_a_file_of_second_order():
    """Stokes's drag times the wall's factor, as in Happel and Brenner, Low Reynolds Number Hydrodynamics."""
    ratio, velocity = 0.5, np.array([2, -1, 2]) / 3
    factor = (1 - ratio**5) / (1 - 9 / 4 * ratio + 5 / 2 * ratio**3 - 9 / 4 * ratio**5 + ratio**6)
    boundary = {"ball": Velocity(tuple(velocity)), "wall": walls(3)}
    errors = {}
    for curved in (True, False):
        mesh = meshes.read(ROOT / "tests/data/concentric_spheres.msh", curved=curved)
        force = Stokes(mesh, degree=2, boundary=boundary).solve().force("ball")
        errors[curved] = np.linalg.norm(force / (6 * np.pi * factor) + velocity)
    assert errors[True] < 2e-3
    assert errors[False] > 10 * errors[True]


@pytest.mark.parametrize("outer", [None, Slip()], ids=["stuck", "slip"])
@pytest.mark.parametrize("name", ["ring", "bent", "shell"])
def test_a_still_fluid_stays_at_rest_under_gravity(name, outer):
    mesh = shell(2, 1) if name == "shell" else ring(2, 9, triangles=True)
    if name == "bent":  # every face is curved, and no wall is a circle
        mesh = mesh.mapped(lambda x, y: (x + 0.2 * np.sin(y), y + 0.1 * x**2), curved=True)
    gravity = np.array([1.0, -9.81, 2.0][: mesh.dim])
    boundary = {"outer": outer or walls(mesh.dim), "*": walls(mesh.dim)}
    problem = Stokes(mesh, viscosity=1e-3, force=tuple(gravity), stress="newtonian", boundary=boundary)
    still = problem.solve()
    assert still.velocity.norm() < 1e-8  # of the 1e4 that such a force could drive
    heads = still.pressure(mesh.cell_centroids) - mesh.cell_centroids @ gravity
    assert np.ptp(heads) < 1e-9
    if name == "ring":  # Archimedes
        assert still.force("inner") == pytest.approx(-np.pi * gravity, rel=1e-7)


@pytest.mark.parametrize("degree", [0, 2])
def test_a_flow_through_curved_faces_keeps_its_mass_and_carries_a_constant(degree):
    mesh = ring(2, 9).mapped(lambda x, y: (x + 0.2 * np.sin(y), y + 0.1 * x**2), curved=True)
    spring = Velocity(((x - 2 * y) / (x**2 + y**2), (y + 2 * x) / (x**2 + y**2)))
    flow = Stokes(mesh, degree=degree, boundary={"inner": spring, "outer": Traction((0, 0))}).solve()
    assert flow.flux("outer") == pytest.approx(2 * np.pi, rel=1e-8)
    assert flow.flux("inner") == pytest.approx(-flow.flux("outer"), rel=1e-12)
    boundary = {"inner": wgfem.Dirichlet(3), "outer": wgfem.Flux(0)}
    dye = wgfem.Transport(
        mesh, degree=degree, wind=flow.velocity, diffusivity=1e-6, boundary=boundary
    ).solve()
    assert (dye.concentration - 3).norm() < 1e-8
    assert dye.flux("outer") == pytest.approx(6 * np.pi, rel=1e-8)


def test_the_torque_through_two_fluids_that_meet_on_a_circle():
    """In Couette flow the torque is the same at every radius, so the layers' resistances add."""
    mesh = ring(4, 12).with_region("oil", lambda x, y: np.hypot(x, y) < 1.45)
    mesh = mesh.with_shape("oil", meshes.Circle((0, 0), 1.5))
    options = {"degree": 3, "stress": "newtonian", "boundary": {"inner": TURNING, "outer": walls(2)}}
    flow = Stokes(mesh, viscosity={"oil": 20, "*": 0.5}, **options).solve()
    torque = 4 * np.pi / ((1 - 1.5**-2) / 20 + (1.5**-2 - 2**-2) / 0.5)
    assert flow.torque("inner", about=(0, 0)) == pytest.approx(-torque, rel=1e-5)


def test_the_seepage_through_a_round_inclusion_is_uniform():
    """Maxwell's solution: a dipole outside, and 2 / (1 + contrast) of the far gradient inside."""
    contrast = 10
    dipole = 0.3**2 * (1 - contrast) / (1 + contrast) / ((x - 0.5) ** 2 + (y - 0.5) ** 2)
    boundary = Pressure((0.5 - x) * (1 + dipole))
    rock = wgfem.Darcy(
        inclusion().refined(), degree=4, permeability={"disc": contrast, "*": 1}, boundary=boundary
    )
    found = rock.solve().velocity(0.5 + around(np.arange(24) * np.pi / 12, 0.299))
    assert np.abs(found - (2 * contrast / (1 + contrast), 0)).max() < 1e-3


def test_values_between_the_chord_and_the_wall():
    """Couette flow on 12 faces, whose chords come no farther out than 1.932, and as far in as 0.966."""
    boundary = {"inner": TURNING, "outer": walls(2)}
    flow = NavierStokesPseudostress(ring(3, 12), degree=5, viscosity=0.1, boundary=boundary).solve()
    angles = (np.arange(12) + 0.4) * np.pi / 6
    for r in (1.0, 1.001, 1.95, 1.999, 2.0):
        speed = (4 / r - r) / 3
        assert flow.velocity(around(angles, r)) == pytest.approx(around(angles + np.pi / 2, speed), abs=1e-4)
    shear = flow.wall_shear(around(angles, 2.0))
    assert shear == pytest.approx(around(angles + np.pi / 2, 0.1 * 2 / 3), abs=1e-4)
    assert not flow.mesh.contains(around(angles, 0.99)).any()
