"""Quadrilaterals and hexahedra are integrated over exactly, at points inside them, whatever their shape."""

import numpy as np
import pytest

from wgfem import meshes
from wgfem.spaces.batches import batches
from wgfem.spaces.patches import Quadrature


def frustum(x, y, z):
    """The unit cube, to the cone over the unit square at z = 1, between z = 1 and 2. Faces stay plane."""
    return x * (1 + z), y * (1 + z), 1 + z


def rules(mesh, degree, place="interior"):
    return [(batch, Quadrature(getattr(batch, place), degree)) for batch in batches(mesh, 1)]


@pytest.mark.parametrize("powers", [(0, 0, 0), (5, 0, 0), (2, 3, 1), (0, 1, 6)])
def test_monomials_on_a_frustum(powers):
    a, b, c = powers
    mesh, top = meshes.boxes(2).mapped(frustum), a + b + c + 3
    exact = (2**top - 1) / (top * (a + 1) * (b + 1))
    inside = outflow = 0
    for _, rule in rules(mesh, sum(powers)):
        inside += (np.prod(rule.points.T**powers, axis=-1).T * rule.weights).sum()
        assert rule.weights.shape[-1] <= (sum(powers) // 2 + 2) ** 3
    for batch, rule in rules(mesh, sum(powers) + 1, "boundary"):  # Gauss's theorem
        primitive = np.prod(rule.points.T ** (a + 1, b, c), axis=-1).T / (a + 1)
        outflow += (primitive * batch.normal[0] * rule.weights).sum()
    assert (inside, outflow) == pytest.approx((exact, exact), rel=1e-13)


def test_a_dart_has_no_points_outside_it():
    points = [(0, 0), (1, 0), (0.2, 0.2), (0, 1), (1, 1)]
    mesh = meshes.PolygonMesh(points, [[0, 1, 2, 3], [1, 4, 3, 2]])
    for batch, rule in rules(mesh, 8):
        x, y = rule.points
        in_dart = (x + 4 * y < 1) | (4 * x + y < 1)
        assert (in_dart == (batch.cells == 0)[:, None, None]).all()
        assert rule.weights.sum(axis=(1, 2)) == pytest.approx(np.array([0.2, 0.8])[batch.cells])
