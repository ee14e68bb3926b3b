"""What restricts the unknowns: conditions on faces, and constants that the equations leave free."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, multiply
from .._errors import ProblemError, place
from ..meshes.mesh import topology_of
from ..spaces.faces import face_rule
from ..spaces.numbering import Numbering
from ..spaces.polynomials import dimension
from .equations import Equations, FaceData, FreeConstant
from .share import Share


class Freedom:
    """The directions in which the unknowns on each face may move."""

    def __init__(self, equations: Equations, numbering: Numbering) -> None:
        mesh, width = equations.mesh, numbering.widths["face"]
        free = np.ones((mesh.n_faces, width), bool)
        for data in equations.fixed:
            if data.projectors is None:
                free[data.faces, numbering.columns[data.block]] = False
        self.aliases = _aliases(equations, numbering, free)
        """(n_faces, width) the global number that each unknown goes by: on a periodic face, its partner's."""
        free[equations.gluing.stand_ins != np.arange(mesh.n_faces)] = False
        self.free = free
        """(n_faces, width) False where an unknown is given, or stands elsewhere."""
        tilted = [(data, data.projectors) for data in equations.fixed if data.projectors is not None]
        partial = np.asarray(free.any(axis=1) & ~free.all(axis=1))
        for data, _ in tilted:
            partial[data.faces] = True
        self.pins = np.concatenate(
            [np.zeros((0, 2), int)] + [_pins(equations, numbering, free, c) for c in equations.free_constants]
        )
        """(pins, 2) a face and a column for each free constant that lives on faces too: the matrix holds it."""
        partial[self.pins[:, 0]] = True
        self.partial_faces = np.flatnonzero(partial)
        self.projectors = free[partial, :, None] * np.eye(width)
        """(partial faces, width, width) onto the free directions."""
        for data, projectors in tilted:
            columns = numbering.columns[data.block]
            self.projectors[np.searchsorted(self.partial_faces, data.faces), columns, columns] -= projectors


def flux_shears(equations: Equations, numbering: Numbering, faces: Array) -> tuple[Array, Array]:
    """Those of the faces whose relaxed modes carry a flux, being curved; and (n, width, width) a basis where none does.

    The penalty on each cell's net flux would otherwise make those modes too stiff to relax.
    """
    mesh, width = equations.mesh, numbering.widths["face"]
    faces = faces[topology_of(mesh).bowed_faces[faces]]
    shears = np.tile(np.eye(width), (len(faces), 1, 1))
    for name, block in numbering.blocks.items():
        if len(faces) and block.relax and block.place == "face" and block.shape == (mesh.dim,):
            rule, normals = face_rule(mesh, faces, 2 * block.degree)
            fluxes = rule.moments(normals, block.degree)[:, :, 0].swapaxes(0, 1)  # (n, d, m)
            means = np.zeros_like(fluxes)
            means[..., 0] = fluxes[..., 0] / (fluxes[..., 0] ** 2).sum(axis=1, keepdims=True)
            fluxes[..., : dimension(mesh.dim - 1, block.degree - 1)] = 0
            if name in equations.turned:
                fluxes[equations.turned[name][faces]] = 0
            own = numbering.columns[name]
            shears[:, own, own] -= means.reshape(len(faces), -1, 1) * fluxes.reshape(len(faces), 1, -1)
    return faces, shears


def _aliases(equations: Equations, numbering: Numbering, free: Array) -> Array:
    numbers = np.arange(numbering.size)[numbering.parts["face"]].reshape(free.shape)
    stand_ins = equations.gluing.stand_ins
    copies = np.flatnonzero(stand_ins != np.arange(len(free)))
    for name, block in numbering.blocks.items():
        if block.place == "face" and len(copies):
            columns, joined = numbering.columns[name], np.isin(copies, equations.periodic.get(name[0], ()))
            numbers[copies[joined], columns] = numbers[stand_ins[copies[joined]], columns]
            apart = np.concatenate([copies[~joined], stand_ins[copies[~joined]]])
            if len(loose := apart[free[apart, columns].any(axis=1)]):
                raise ProblemError(
                    f"Another field is periodic at {place(equations.mesh.face_centroids[loose[0]])}, and "
                    f"{name[0]!r} is not. Make it Periodic there too, or give its values on both sides."
                )
    return numbers


def _pins(equations: Equations, numbering: Numbering, free: Array, constant: FreeConstant) -> Array:
    names = [(constant.field, block) for block in constant.blocks]
    for name in names:
        if name not in numbering.blocks:
            raise ProblemError(f"Block {name[1]!r} of a FreeConstant cannot be marked `eliminate`.")
    on_faces = [name for name in names if numbering.blocks[name].place == "face"]
    if not on_faces:
        return np.zeros((0, 2), int)
    gluing, column = equations.gluing, numbering.columns[on_faces[-1]].start
    cells = gluing.face_cells[:, 0]
    faces = np.flatnonzero(gluing.free_cells(np.asarray(constant.anchors, int))[cells] & free[:, column])
    faces = faces[np.unique(gluing.pieces[cells[faces]], return_index=True)[1]]
    return np.stack([faces, np.full(len(faces), column)], axis=1)


class Gauge:
    """The mean of a field on each piece of the mesh where its constant is free."""

    def __init__(
        self, equations: Equations, numbering: Numbering, share: Share, constant: FreeConstant
    ) -> None:
        mesh, gluing = equations.mesh, equations.gluing
        free = gluing.free_cells(np.asarray(constant.anchors, int))
        self.field, self._count, self._share = constant.field, gluing.pieces.max() + 1, share
        self._parts = []  # for each block: unknowns, their piece, the constant 1 in the basis, and that if owned
        for name in ((constant.field, block) for block in constant.blocks):
            cells, measures = np.arange(mesh.n_cells), mesh.cell_measures
            chosen = free
            if numbering.blocks[name].place == "face":
                cells, measures = mesh.face_cells[:, 0], mesh.face_measures
                chosen = free[cells] & (gluing.stand_ins == np.arange(mesh.n_faces))
            unknowns = share.local(numbering.view(np.arange(numbering.size), name)[:, 0, 0])
            chosen = chosen & (unknowns >= 0)
            unknowns, one = unknowns[chosen], np.sqrt(measures[chosen])
            owned = np.broadcast_to(share.owned, share.size)[unknowns]
            self._parts.append((unknowns, gluing.pieces[cells[chosen]], one, one * owned))
        self._measures = np.bincount(gluing.pieces, mesh.cell_measures)

    def balance(self, residual: Array) -> None:
        """Take from the residual the uniform source that no solution can balance: the paper's multiplier λ."""
        unknowns, piece, one, _ = self._parts[0]
        residual[unknowns] -= one * self._means(residual, self._parts)[piece]

    def size(self, residual: Array) -> float:
        """The sum of the sizes of the residual's sources."""
        return float(self._means(np.abs(residual), self._parts) @ self._measures)

    def centre(self, vector: Array) -> None:
        means = self._means(vector, self._parts[:1])
        for unknowns, piece, one, _ in self._parts:
            vector[unknowns] -= one * means[piece]

    def _means(self, vector: Array, parts: Sequence[tuple[Array, Array, Array, Array]]) -> Array:
        sums = [np.bincount(piece, one * vector[unknowns], self._count) for unknowns, piece, _, one in parts]
        return self._share.total_of(np.sum(sums, axis=0)) / self._measures


class Constraints:
    """The conditions and the free constants, as they act on a rank's vectors."""

    def __init__(self, equations: Equations, numbering: Numbering, freedom: Freedom, share: Share) -> None:
        self._numbering, self._share = numbering, share
        gauges = (
            c
            for c in equations.free_constants
            if equations.gluing.free_cells(np.asarray(c.anchors, int)).any()
        )
        self.gauges = [Gauge(equations, numbering, share, constant) for constant in gauges]
        numbers = share.local(np.arange(numbering.size)[numbering.parts["face"]].reshape(freedom.free.shape))
        self._fixed = numbers[~freedom.free & (numbers >= 0)]
        held = (numbers[freedom.partial_faces] >= 0).all(axis=1)
        self._partial, self._projectors = numbers[freedom.partial_faces[held]], freedom.projectors[held]
        pins = numbers[tuple(freedom.pins.T)]
        self.pins = pins[pins >= 0]

    def restrict(self, vector: Array) -> None:
        """Zero the components that the conditions fix."""
        vector[self._fixed] = 0
        if len(self._partial):
            vector[self._partial] = multiply(self._projectors, vector[self._partial])

    def values(self, parts: Sequence[FaceData], time: float) -> Array:
        """A vector of the values that are fixed, or of the loads."""
        return self._share.part(face_values(self._numbering, parts, time))


def face_values(numbering: Numbering, parts: Sequence[FaceData], time: float) -> Array:
    vector = np.zeros(numbering.size)
    for data in parts:
        values = data.coefficients(time)
        if data.projectors is not None:
            values = multiply(data.projectors, values.reshape(len(values), -1)).reshape(values.shape)
        numbering.view(vector, data.block)[data.faces] += values
    return vector
