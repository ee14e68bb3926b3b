"""Properties that hold on any mesh, tried on seeded random ones."""

import numpy as np
import pytest
from flows import LINEAR, inside
from hypothesis import given, settings
from hypothesis import strategies as st

from wgfem import NavierStokesPseudostress, Slip, Traction, Velocity, meshes


@st.composite
def random_meshes(draw):
    seed = draw(st.integers(0, 10_000))
    name = draw(st.sampled_from(["voronoi", "triangles", "hexagons", "nonconvex"]))
    if name == "voronoi":
        return meshes.voronoi(draw(st.integers(1, 20)), seed=seed, smoothing=draw(st.integers(0, 3)))
    mesh = getattr(meshes, name)(draw(st.integers(1, 4)))
    shake = np.random.default_rng(seed).uniform(-1, 1, mesh.points.shape) * mesh.face_measures.min() / 6
    return meshes.PolygonMesh(mesh.points + shake, mesh.cells, boundaries=mesh.boundaries)


@settings(max_examples=15)
@given(random_meshes(), st.sampled_from([("upwind", 1), ("upwind", 2), ("conservative", 2)]))
def test_linear_flow_is_exact(mesh, scheme):
    problem = NavierStokesPseudostress.manufactured(mesh, LINEAR[2], convection=scheme[0], degree=scheme[1])
    errors = problem.solve().errors(LINEAR[2])
    assert max(errors["velocity"], errors["pressure"]) < 1e-9


def solve_moved(mesh, degree, convection, is_open, turn=((1, 0), (0, 1)), scale=1.0, shift=0.0, seed=None):
    """One flow, posed in other coordinates and numbers; its velocity and pressure, taken back."""
    turn, probes = np.array(turn, float), inside(mesh, 15)

    def forward(points):
        return points @ turn.T * scale + shift

    def vector(function):
        return lambda *axes: turn @ np.array(function(*(turn.T @ (np.array(axes) - shift) / scale)))

    moved = mesh.mapped(lambda *axes: forward(np.array(axes).T).T)
    if seed is not None:
        rng = np.random.default_rng(seed)
        order = rng.permutation(len(moved.points))
        loops = [
            np.roll(np.argsort(order)[loop], rng.integers(3))[:: rng.choice([1, -1])] for loop in moved.cells
        ]
        shuffled = meshes.PolygonMesh(moved.points[order], [loops[i] for i in rng.permutation(len(loops))])
        gaps = np.linalg.norm(moved.face_centroids[:, None] - shuffled.face_centroids, axis=2)
        names = {name: gaps[faces].argmin(axis=1) for name, faces in moved.boundaries.items()}
        moved = meshes.PolygonMesh(shuffled.points, shuffled.cells, boundaries=names)
    boundary = {"*": Velocity(vector(lambda x, y: (y**2, x)))}
    if is_open:
        boundary |= {"right": Traction(vector(lambda x, y: (y, 0 * y))), "bottom": Slip()}
    solution = NavierStokesPseudostress(
        moved,
        degree=degree,
        viscosity=0.5 * scale,
        force=vector(lambda x, y: (x * y / scale, (1 - x) / scale)),
        boundary=boundary,
        convection=convection,
    ).solve()
    return np.c_[solution.velocity(forward(probes)) @ turn, solution.pressure(forward(probes))]


CHANGES = {
    "renumbering": ({"seed": 3}, 1e-9),
    "rotating": ({"turn": ((0.6, -0.8), (0.8, 0.6))}, 1e-9),
    "mirroring": ({"turn": ((-1, 0), (0, 1))}, 1e-9),
    "scaling": ({"scale": 1e-6}, 1e-9),
    "shifting": ({"shift": 1e6}, 1e-7),  # coordinates near 1e6 are themselves rounded to 1e-10
}


@pytest.mark.parametrize("change", CHANGES)
@settings(max_examples=8)
@given(random_meshes(), st.integers(0, 2), st.sampled_from(["upwind", "conservative"]), st.booleans())
def test_nothing_changes_but_round_off(change, mesh, degree, convection, is_open):
    options, tolerance = CHANGES[change]
    wanted = solve_moved(mesh, degree, convection, is_open)
    found = solve_moved(mesh, degree, convection, is_open, **options)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())
