"""How far curved faces lie from their flat selves: a polynomial on each of their segments or triangles."""

from __future__ import annotations

import functools
import itertools
import math
from functools import cached_property

import attrs
import numpy as np

from .._arrays import Array, read_only
from .quadrature import simplex_rule

ORDERS = {2: 12, 3: 8}
"""Of those polynomials, by the mesh's dimension: enough for an arc of 45° to be a circle's to 1e-12."""


@attrs.frozen(eq=False, slots=False, repr=False)
class Curves:
    """A *tile* is a row of `Topology.face_simplices.values`. A point on it has d barycentric *weights*."""

    tiles: Array
    """(n,) those of the curved faces, in rising order."""
    shifts: Array
    """(n, nodes, d) from the flat tile to the curved one, at `nodes(d)`."""
    bulge: float
    """The greatest shift, over the length of its edge or its face."""

    @cached_property
    def extra_degree(self) -> int:
        """What a rule needs beyond its integrand's degree, for the curvature to cost no digits."""
        digits = 14 if self.shifts.shape[-1] == 2 else 11  # in 3D each degree is dear
        return int(min(np.ceil(-digits / np.log10(np.clip(2 * self.bulge, 1e-7, 0.5))), digits + 6))

    def of(self, tiles: Array) -> Array:
        """(*tiles.shape, nodes, d) the shifts of any tiles; zero for flat ones."""
        rows = np.minimum(self.tiles.searchsorted(tiles), len(self.tiles) - 1)
        return self.shifts[rows] * (self.tiles[rows] == tiles)[..., None, None]


@functools.cache
def _exponents(dim: int, order: int) -> Array:
    return np.array([p for p in itertools.product(range(order + 1), repeat=dim) if sum(p) == order])


@functools.cache
def nodes(dim: int) -> Array:
    """(nodes, d) weights: Chebyshev-Lobatto points on edges, spread inside as by Blyth and Pozrikidis (2006)."""
    spaced = (1 - np.cos(np.pi * _exponents(dim, ORDERS[dim]) / ORDERS[dim])) / 2
    weights = spaced + (1 - spaced.sum(axis=1, keepdims=True)) / dim
    return read_only(np.where(np.abs(weights) < 1e-14, 0, weights))


def _bernstein(weights: Array, order: int) -> Array:
    powers = _exponents(weights.shape[-1], order)
    table = np.ones((order + 1, *weights.shape))
    for power in range(order):
        table[power + 1] = table[power] * weights
    factors = (table[powers[:, corner], ..., corner] for corner in range(weights.shape[-1]))
    values = functools.reduce(np.multiply, factors)
    return np.moveaxis(values, 0, -1) * [
        math.factorial(order) / math.prod(map(math.factorial, p)) for p in powers
    ]


@functools.cache
def _from_nodes(dim: int) -> tuple[Array, Array]:
    """From values at the nodes: Bernstein's coefficients, and (d - 1, lower, nodes) those of the derivatives."""
    order = ORDERS[dim]
    inverse = np.linalg.inv(_bernstein(nodes(dim), order))
    number = {tuple(p): i for i, p in enumerate(_exponents(dim, order))}
    raised = np.array(
        [[number[tuple(p + unit)] for p in _exponents(dim, order - 1)] for unit in np.eye(dim, dtype=int)]
    )
    return inverse, order * (inverse[raised[1:]] - inverse[raised[0]])


def lagrange(weights: Array) -> Array:
    """(..., nodes) the weights of the nodes' values at points (..., d) of a tile."""
    return _bernstein(weights, ORDERS[weights.shape[-1]]) @ _from_nodes(weights.shape[-1])[0]


def surface(corners: Array, shifts: Array, weights: Array) -> tuple[Array, Array]:
    """Points (..., q, d) and tangents (..., q, d - 1, d) of tiles with corners (..., d, d) and shifts (..., nodes, d).

    `weights` are (q, d), or (..., q, d) if the tiles have their own.
    """
    dim = corners.shape[-1]
    lower = _bernstein(weights, ORDERS[dim] - 1)
    bends = np.stack([(lower @ slopes) @ shifts for slopes in _from_nodes(dim)[1]], axis=-2)
    edges = corners[..., None, 1:, :] - corners[..., None, :1, :]
    return weights @ corners + lagrange(weights) @ shifts, edges + bends


def spanned(tangents: Array) -> Array:
    """(..., d) normal times measure of the simplex with these edges (..., d - 1, d)."""
    if tangents.shape[-1] == 2:
        return tangents[..., 0, ::-1] * [1.0, -1.0]
    return np.cross(tangents[..., 0, :], tangents[..., 1, :]) / 2


def surface_rule(corners: Array, shifts: Array, degree: int) -> tuple[Array, Array]:
    """Points (..., q, d) on the tiles, and their weights times the normal (..., q, d)."""
    reference, weights = simplex_rule(corners.shape[-1] - 1, degree)
    points, tangents = surface(corners, shifts, np.vstack([1 - reference.sum(axis=0), reference]).T)
    return points, spanned(tangents) * weights[:, None]


def signed_measures(areas: Array, means: Array) -> Array:
    """The lengths of area vectors; negative where a tile folds back against its face's mean normal."""
    return np.copysign(np.linalg.norm(areas, axis=-1), (areas * means).sum(axis=-1))


def nearest_weights(points: Array, corners: Array) -> Array:
    """(n, corners) of the nearest point to each point (n, d) on its flat segment or triangle."""
    edges, offsets = corners[:, 1:] - corners[:, :1], points - corners[:, 0]
    gram = edges @ edges.mT
    along = (edges @ offsets[..., None])[..., 0]
    if edges.shape[1] == 1:
        inside = (along / gram[:, 0]).clip(0, 1)
    else:
        a, b, c = gram[:, 0, 0], gram[:, 0, 1], gram[:, 1, 1]
        inside = np.column_stack([c * along[:, 0] - b * along[:, 1], a * along[:, 1] - b * along[:, 0]])
        inside /= np.maximum(a * c - b * b, 1e-30 * a * c)[:, None]
    weights = np.column_stack([1 - inside.sum(axis=1), inside])
    if len(beyond := np.flatnonzero((weights < 0).any(axis=1))):
        rims = np.zeros((3, len(beyond), 3))
        for rim, pair in zip(rims, ([0, 1], [1, 2], [2, 0])):
            rim[:, pair] = nearest_weights(points[beyond], corners[beyond][:, pair])
        gaps = np.linalg.norm(np.einsum("rnc,ncd->rnd", rims, corners[beyond]) - points[beyond], axis=-1)
        weights[beyond] = rims[gaps.argmin(axis=0), np.arange(len(beyond))]
    return weights


def nearest_on_surface(points: Array, corners: Array, shifts: Array) -> tuple[Array, Array, Array]:
    """The same on curved tiles, by projecting onto one tangent plane after another: weights, points and normals."""
    points, corners, origins = points - corners[:, 0], corners - corners[:, :1], corners[:, 0]
    weights = nearest_weights(points, corners)
    for step in range(6):
        found, tangents = (part[:, 0] for part in surface(corners, shifts, weights[:, None]))
        if step < 5:
            base = found - (weights[:, None, 1:] @ tangents)[:, 0]
            weights = nearest_weights(points, base[:, None] + np.pad(tangents, ((0, 0), (1, 0), (0, 0))))
    normals = spanned(tangents)
    return weights, found + origins, normals / np.linalg.norm(normals, axis=1, keepdims=True)
