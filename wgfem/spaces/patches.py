"""Arrays of cells or faces as domains of integration, each with its L2-orthonormal polynomials.

Axes are named c (cells of a batch), f (their faces; 1 for the cells themselves), q (points), m (basis
functions), d (space) and n (the patch's own dimension). Where all cells are translates of one, c is 1.

The basis is what Gram-Schmidt makes of 1, x, y, x², xy, ... on the patch. Saved states rely on that.
It is computed from Legendre polynomials in a sheared frame that makes the patch round, which spans the same
nested spaces and stays well conditioned at high degree and on stretched cells.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._arrays import Array, Ragged
from .._errors import MeshError, place
from ..meshes.curves import signed_measures, surface_rule
from ..meshes.quadrature import box_rule, simplex_rule
from ..meshes.topology import Topology, area_vectors, volumes
from .polynomials import dimension, legendre, slopes

GENERIC = np.array([0.7390851332151607, 0.5671432904097838, 0.3634281790165402])
"""A direction to which no face of a real mesh is exactly parallel or normal. It breaks ties of sign."""


class Patches:
    """Flat domains, each tiled by s simplices or boxes."""

    def __init__(
        self, origins: Array, corners: Array, measures: Array, axes: Array, boxes: bool = False
    ) -> None:
        self.origins = origins  # (c, f, d), one for every cell even where the rest is shared
        self.corners = corners  # (c, f, s, n + 1, d), from the origin, so that no digits are lost
        self.measures = measures  # (c, f, s), zero for padding
        self.axes = axes  # (c, f, n, d), orthonormal
        self.boxes = boxes
        self._reference = box_rule if boxes else simplex_rule
        self.n = axes.shape[-2]
        self._coefficients = np.zeros((0, 0, 0, 0))

    @classmethod
    def of_cells(cls, topology: Topology, cells: Array, shared: bool = False) -> Patches:
        """Of flat cells."""
        origins, corners, real = _tiles(topology.cell_simplices, cells[:, None], shared)
        measures = np.abs(volumes(corners)) * real
        axes = np.eye(topology.dim)[None, None]
        box = _as_boxes(topology, cells[: len(corners)], origins[: len(corners)], corners)
        if box is not None:
            return cls(origins, box, measures.sum(axis=2, keepdims=True), axes, boxes=True)
        return cls(origins, corners, measures, axes)

    @classmethod
    def of_faces(cls, topology: Topology, faces: Array, shared: bool = False) -> Patches:
        """`faces` is (c, f). A face has the same basis from either side."""
        if topology.curves is not None and topology.curved_faces[faces].any():
            return CurvedFaces(topology, faces)
        origins, corners, real = _tiles(topology.face_simplices, faces, shared)
        measures = np.linalg.norm(area_vectors(corners), axis=-1) * real
        axes = _tangents(topology.face_normals[faces[: len(corners)]])
        if topology.dim == 2:  # run every edge along its axis, so that all are alike
            backward = ((corners[..., 1, :] - corners[..., 0, :]) * axes).sum(axis=-1) < 0
            corners = np.where(backward[..., None, None], corners[..., ::-1, :], corners)
        return cls(origins, corners, measures, axes)

    def rule(self, degree: int) -> tuple[Array, Array]:
        """Points (c, f, d, q), from the origins, and weights (c, f, q), exact to `degree`."""
        reference = self._reference(self.n, degree)[0]
        barycentric = np.concatenate([1 - reference.sum(axis=0, keepdims=True), reference])
        corners = self.corners.transpose(0, 1, 4, 2, 3)
        points = corners.reshape(-1, self.n + 1) @ barycentric
        return points.reshape(*corners.shape[:3], -1), self.weights(degree)

    def normals(self, degree: int, means: Array) -> Array:
        """(d, c, f, q or 1) at the points of a rule on faces, whose mean normals are (d, c, f, 1)."""
        return means

    def weights(self, degree: int) -> Array:
        weights = self.measures[..., None] * self._reference(self.n, degree)[1]
        return weights.reshape(*weights.shape[:2], -1)

    @cached_property
    def frame(self) -> Array:
        """(c, f, n, d + 1) the affine map from a point, taken from the origin, into [-1, 1]^n."""
        points, weights = self.rule(2)
        weights = (weights / weights.sum(axis=-1, keepdims=True))[:, :, None]
        points = points - (points * weights).sum(axis=-1, keepdims=True)
        matrix = np.array(np.broadcast_to(self.axes, (*points.shape[:2], *self.axes.shape[2:])))
        for axis in range(self.n - 1):  # shear each axis until it is uncorrelated with the earlier ones
            coordinates = matrix[:, :, axis:] @ points
            moments = (coordinates * coordinates[:, :, :1] * weights).sum(axis=-1, keepdims=True)
            matrix[:, :, axis + 1 :] -= moments[:, :, 1:] / moments[:, :, :1] * matrix[:, :, axis : axis + 1]
        corners = self._outline() @ matrix.mT
        if self.boxes:
            edges = corners[:, :, 1:] - corners[:, :, :1]
            low, high = (corners[:, :, 0] + clip(edges, 0).sum(axis=2) for clip in (np.minimum, np.maximum))
        else:
            low, high = corners.min(axis=2), corners.max(axis=2)
        return np.concatenate([2 * matrix, -(low + high)[..., None]], axis=-1) / (high - low)[..., None]

    def _outline(self) -> Array:
        """(c, f, points, d) that span the patch."""
        return self.corners.reshape(*self.corners.shape[:2], -1, self.corners.shape[-1])

    @cached_property
    def model(self) -> Patches | None:
        """The first patch, if all fill their frames alike, as edges and upright boxes do: then one table serves."""
        if self.measures.shape[:2] == (1, 1) or self.measures.shape[2] > 1:
            return None
        corners = self.corners[:, :, 0] @ self.frame[..., :-1].mT + self.frame[:, :, None, :, -1]
        if np.abs(corners - corners[:1, :1]).max() > 1e-13:
            return None
        parts = (self.origins, self.corners, self.measures, self.axes)
        origins, corners, measures, axes = (part[:1, :1] for part in parts)
        return Patches(origins, corners, measures, axes, self.boxes)

    @cached_property
    def scale(self) -> Array:
        """(c, f, 1) the basis over that of the `model`."""
        return along_cells(np.sqrt(self.measures[:1, :1] / self.measures))

    def coefficients(self, degree: int) -> Array:
        """(c, f, m, m) the basis in terms of the frame's Legendre products; lower triangular."""
        size = dimension(self.n, degree)
        if self.model is not None:
            return self.model.coefficients(degree) * self.scale[..., None]
        if size > self._coefficients.shape[-1]:
            self._coefficients = self._orthonormalise(degree)
        return self._coefficients[..., :size, :size]

    def basis(self, degree: int, points: Array) -> Array:
        """(c, f, m, q) values at points (c, f, d, q), taken from the origins."""
        return self.coefficients(degree) @ self.products(degree, points)

    def slopes(self, degree: int, points: Array) -> Array:
        """(d, c, f, m, q) the basis's partial derivatives; on a face, those along its plane."""
        along = slopes(self.n, degree).mT[:, None, None] @ self.products(degree - 1, points)
        return self.coefficients(degree) @ np.einsum("cfnd,ncfmq->dcfmq", self.frame[..., :-1], along)

    def products(self, degree: int, points: Array) -> Array:
        """(c, f, m, q) the frame's Legendre products at points (c, f, d, q), taken from the origins."""
        coordinates = self.frame[..., :-1] @ points + self.frame[..., -1:]
        return legendre(coordinates.transpose(2, 0, 1, 3), degree).transpose(1, 2, 0, 3)

    def _orthonormalise(self, degree: int) -> Array:
        identity = np.eye(dimension(self.n, degree))
        if self.n == 1 and type(self) is Patches:
            return self.measures[..., None] ** -0.5 * identity
        points, weights = self.rule(2 * degree)
        scale = weights.sum(axis=-1)[..., None, None] ** -0.5
        values = self.products(degree, points) * (np.sqrt(np.abs(weights))[:, :, None] * scale)
        signs = np.sign(weights)[:, :, None] if (weights < 0).any() else None
        coefficients = scale * identity
        for _ in range(3):  # a second pass of Cholesky restores what rounding took from the first
            gram = (values if signs is None else values * signs) @ values.mT
            if np.abs(gram - identity).max() < 1e-13:
                break
            try:
                inverse = np.linalg.inv(np.linalg.cholesky(gram)) * np.tri(len(identity))
            except np.linalg.LinAlgError:
                worst = np.unravel_index(np.linalg.eigvalsh(gram)[..., 0].argmin(), gram.shape[:2])
                raise MeshError(
                    f"Polynomials of degree {degree} cannot be told apart, in double precision, on the cell or "
                    f"face at {place(self.origins[worst])}. Lower the degree or use rounder cells."
                ) from None
            values, coefficients = inverse @ values, inverse @ coefficients
        return coefficients


class CurvedPatches(Patches):
    """Patches whose rules are made by a subclass. Their weights may be negative."""

    def __init__(self, origins: Array, axes: Array) -> None:
        super().__init__(origins, np.zeros(0), np.zeros(0), axes)
        vars(self)["model"] = None

    def weights(self, degree: int) -> Array:
        return self.rule(degree)[1]

    def _outline(self) -> Array:
        return self.rule(4)[0].mT


class CurvedFaces(CurvedPatches):
    """Their polynomials are those in the coordinates of each face's mean plane, orthonormal on the true surface.

    Given `exact_to`, every rule is that one, so that what is known at its points serves all forms.
    """

    def __init__(self, topology: Topology, faces: Array, exact_to: int | None = None) -> None:
        assert topology.curves is not None
        origins, self._corners, self._real = _tiles(topology.face_simplices, faces, False)
        self._tiles, self._curves = topology.face_simplices.padded(faces)[0], topology.curves
        self._means, self._exact_to = topology.face_normals[faces][:, :, None], exact_to
        self._rules: dict[int, tuple[Array, Array, Array]] = {}
        super().__init__(origins, _tangents(topology.face_normals[faces]))

    def rule(self, degree: int) -> tuple[Array, Array]:
        return self._rule(degree)[:2]

    def normals(self, degree: int, means: Array) -> Array:
        signs = np.sign((means[..., 0].transpose(1, 2, 0) * self._means[:, :, 0]).sum(axis=-1))
        return self._rule(degree)[2] * signs[..., None]

    def _rule(self, degree: int) -> tuple[Array, Array, Array]:
        degree = degree if self._exact_to is None else self._exact_to
        if degree not in self._rules:
            points, areas = (
                part.reshape(*part.shape[:2], -1, part.shape[-1])
                for part in surface_rule(
                    self._corners, self._curves.of(self._tiles), degree + self._curves.extra_degree
                )
            )
            weights = signed_measures(areas, self._means)
            normals = (areas / np.where(weights, weights, 1)[..., None]).transpose(3, 0, 1, 2)
            weights *= np.repeat(self._real, weights.shape[-1] // self._real.shape[-1], axis=-1)
            self._rules[degree] = np.ascontiguousarray(points.mT), weights, np.ascontiguousarray(normals)
        return self._rules[degree]


class Quadrature:
    """A rule on some patches, which remembers the basis at its points."""

    def __init__(self, patches: Patches, degree: int) -> None:
        self.patches = patches
        self.degree = degree
        self._rule = (
            patches.rule(degree) if isinstance(patches, CurvedPatches) else None
        )  # dear to make twice
        self.weights = self._rule[1] if self._rule else patches.weights(degree)  # (c, f, q)
        self._table = np.zeros((0, 0, 0, 0))

    @property
    def points(self) -> Array:
        """(d, c, f, q) in the mesh's coordinates."""
        return (self.patches.origins[..., None] + self._points(self.patches)).transpose(2, 0, 1, 3)

    def table(self, degree: int) -> Array:
        """(c, f, m, q) the basis of P_degree at the points."""
        table = self._own_table(degree)
        return table if self.patches.model is None else table * self.patches.scale[..., None]

    def values(self, coefficients: Array, degree: int) -> Array:
        """(..., c, f, q) from coefficients (..., c, f, m)."""
        if self.patches.model is None:
            return apply(coefficients, self._own_table(degree))
        values = _cells_first(self._own_table(degree)[0, 0].T @ _cells_last(coefficients))
        values *= self.patches.scale
        return values

    def moments(self, values: Array, degree: int) -> Array:
        """(..., c, f, m) coefficients of the L2 projection of values (..., c, f, q)."""
        if self.patches.model is None:
            return apply(values * self.weights, self._own_table(degree).mT)
        weighted = self._own_table(degree)[0, 0] * self.weights[0, 0]
        if values.shape[-1] == 1:
            weighted = weighted.sum(axis=1, keepdims=True)
        return np.ascontiguousarray(_cells_first(weighted @ _cells_last(values)) / self.patches.scale)

    def _points(self, patches: Patches) -> Array:
        return (self._rule or patches.rule(self.degree))[0]

    def _own_table(self, degree: int) -> Array:
        """The table of each patch, or of their model."""
        size = dimension(self.patches.n, degree)
        if size > self._table.shape[2]:
            patches = self.patches.model or self.patches
            self._table = patches.basis(degree, self._points(patches))
        return self._table[:, :, :size]


def apply(rows: Array, matrices: Array) -> Array:
    """Rows (..., c, f, a) times the matrices (c, f, a, b) of their patches; c may be 1 in either."""
    *shape, c, f, a = rows.shape
    b = matrices.shape[-1]
    if not rows.size:
        return np.zeros((*shape, max(c, len(matrices)), f, b))
    if matrices.shape[:2] == (1, 1):
        return (rows.reshape(-1, a) @ matrices[0, 0]).reshape(*shape, c, f, b)
    if len(matrices) == 1:  # congruent cells: one large product for each face
        out = np.empty((*shape, c, f, b))
        np.matmul(
            rows.reshape(-1, f, a).transpose(1, 0, 2),
            matrices[0],
            out=out.reshape(-1, f, b).transpose(1, 0, 2),
        )
        return out
    out = np.empty((*shape, len(matrices), f, b))
    flat = out.reshape(-1, len(matrices), f, b)
    np.matmul(rows.reshape(-1, c, f, a).transpose(1, 2, 0, 3), matrices, out=flat.transpose(1, 2, 0, 3))
    return out


def along_cells(array: Array) -> Array:
    """The array (..., c, f, q), stored cell after cell: with few points, NumPy's loops are long only along c."""
    return _cells_first(np.ascontiguousarray(_cells_last(array)))


def _cells_last(array: Array) -> Array:
    return array.swapaxes(-3, -2).swapaxes(-2, -1)


def _cells_first(array: Array) -> Array:
    return array.swapaxes(-1, -2).swapaxes(-2, -3)


def _tiles(simplices: Ragged, numbers: Array, shared: bool) -> tuple[Array, Array, Array]:
    positions, real = simplices.padded(numbers)
    corners = simplices.values[positions]  # (c, f, s, n + 1, d)
    origins = np.ascontiguousarray(
        np.moveaxis(corners.reshape(*numbers.shape, -1, corners.shape[-1]), 2, 0)
    ).min(0)
    count = 1 if shared else len(numbers)
    return origins, corners[:count] - origins[:count, :, None, None], real[:count]


def _as_boxes(topology: Topology, cells: Array, origins: Array, simplices: Array) -> Array | None:
    """A corner and its d neighbours, if all the cells are parallelotopes: those need far fewer points."""
    dim = topology.dim
    if (topology.cell_faces.sizes[cells] != 2 * dim).any():
        return None
    centres = topology.cell_centroids[cells, None]
    faces = topology.cell_faces.take(cells).values.reshape(len(cells), -1)
    spokes = topology.face_centroids[faces] - centres  # half an edge each, in opposite pairs
    forward = np.argsort(spokes @ GENERIC[:dim], axis=1)[:, dim:, None]
    halves = np.take_along_axis(spokes, forward, axis=1)
    if np.abs(np.abs(np.linalg.det(2 * halves)) / topology.cell_measures[cells] - 1).max() > 1e-12:
        return None
    coordinates = (simplices.reshape(len(cells), -1, dim) - (centres - origins)) @ np.linalg.inv(halves)
    if np.abs(np.abs(coordinates) - 1).max() > 1e-12:
        return None
    corner = centres - origins - halves.sum(axis=1, keepdims=True)
    return np.concatenate([corner, corner + 2 * halves], axis=1)[:, None, None]


def _tangents(normals: Array) -> Array:
    """(..., d - 1, d) orthonormal axes in each face, the same for a normal and its opposite."""
    generic = GENERIC[: normals.shape[-1]]
    along = (normals @ generic)[..., None]
    normals = np.where(along < 0, -normals, normals)
    if normals.shape[-1] == 2:
        return (normals[..., ::-1] * [-1.0, 1.0])[..., None, :]
    first = np.cross(normals, generic)
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    return np.stack([first, np.cross(normals, first)], axis=-2)
