"""Where the nodes of an element of higher order lie in it, and the polynomials that they define on its faces.

Every format has its own order for these nodes, some have changed it between versions, and writers stray from it.
So the order is found from the nodes' places, once for all elements of a kind.
"""

import functools
import itertools

import numpy as np

from ...._arrays import Array
from .. import shapes

_HIGHEST = 10
_SAMPLE = 500  # elements from which the order is found
_FARTHEST = (
    0.25  # that a node lies from its place in the straight element, on average and relative to its size
)
FACE_CORNERS = {
    2: np.array([[-1.0], [1.0]]),
    3: np.array([[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0]]),
    4: np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]),
}
"""The coordinates in a face of its corners, by their number."""


def node_weights(shape: int, nodes: Array) -> Array | None:
    """(nodes, corners) the weights that give each node's place in a straight element; None if no lattice fits.

    `nodes` are the coordinates (elements, nodes, d), with the corners first.
    """
    from scipy.optimize import linear_sum_assignment

    count = int(shapes.CORNERS[shape])
    nodes = nodes[:: 1 + len(nodes) // _SAMPLE]
    nodes = nodes - nodes[:, :1]
    nodes = nodes / np.abs(nodes[:, :count]).max(axis=(1, 2), keepdims=True)
    best, least = None, _FARTHEST**2
    for weights in _lattices(shape, nodes.shape[1] - count):
        given, straight = (
            np.moveaxis(each, 1, 0).reshape(len(weights), -1)
            for each in (nodes[:, count:], weights @ nodes[:, :count])
        )
        costs = (
            np.vecdot(given, given)[:, None] - 2 * given @ straight.T + np.vecdot(straight, straight)
        ) / len(nodes)
        rows, places = linear_sum_assignment(np.nan_to_num(costs, nan=1e9).clip(0, 1e9))
        if costs[rows, places].mean() < least:
            best, least = np.vstack([np.eye(count), weights[places]]), costs[rows, places].mean()
    return best


@functools.cache
def _lattices(shape: int, count: int) -> list[Array]:
    """The weights of each usual set of so many further nodes: on the edges, on the faces too, or throughout."""
    if shape == shapes.TRIANGLE and count == 4:  # of second order, with its centre
        return [np.vstack([*_lattices(shape, 3), np.full(3, 1 / 3)])]
    found = []
    for order in range(2, _HIGHEST + 1):
        weights = _lattice(shape, order)
        corners = (weights > 0).sum(axis=1)
        on_faces = np.any(
            [(weights[:, face] > 0).sum(axis=1) == corners for face in shapes.sides_of(shape)], axis=0
        )
        sets = {
            len(each): each
            for each in (weights[(corners > 1) & chosen] for chosen in (corners == 2, on_faces, True))
        }
        found += [sets[count]] if count in sets else []
    return found


def _lattice(shape: int, order: int) -> Array:
    """(points, corners) for evenly spaced points: layers of triangles or squares, which may shrink to a tip."""
    is_cone = shape in (shapes.TETRAHEDRON, shapes.PYRAMID)
    is_square = shape in (shapes.QUADRILATERAL, shapes.PYRAMID, shapes.HEXAHEDRON)
    rows = []
    for layer in range(order + 1 if shapes.DIMENSIONS[shape] == 3 else 1):
        size, height = order - layer * is_cone, layer / order
        for i, j in itertools.product(range(size + 1), repeat=2):
            if is_square or i + j <= size:
                n = max(size, 1)
                base = np.array(
                    [(n - i) * (n - j), i * (n - j), i * j, (n - i) * j] if is_square else [n - i - j, i, j]
                )
                base = base / base.sum()
                rows.append([*(1 - height) * base, *([height] if is_cone else height * base)])
    return np.array(rows)[:, : shapes.CORNERS[shape]]


def face_basis(corners: int, places: Array, at: Array) -> Array:
    """(..., nodes) a basis, `at` some points (..., d - 1), of the polynomials that nodes at `places` determine."""
    count, order = len(places), len(np.unique(places[:, 0].round(9))) - 1
    powers = at[..., None] ** np.arange(order + 1)
    if corners == 2:
        return powers[..., 0, :]
    i, j = np.indices((order + 1, order + 1)).reshape(2, -1)
    if (
        corners == 3 and count < (order + 1) * (order + 2) // 2
    ):  # only edges have nodes, and each fades inwards
        weights = np.concatenate([-at.sum(axis=-1, keepdims=True), at + 1], axis=-1) / 2
        others = np.roll(weights, 1, axis=-1)
        return np.concatenate(
            [weights, *(weights * others * (weights - others) ** k for k in range(order - 1))], axis=-1
        )
    kept = i + j <= order if corners == 3 else (np.minimum(i, j) <= 1) | (count == len(i))
    return powers[..., 0, i[kept]] * powers[..., 1, j[kept]]
