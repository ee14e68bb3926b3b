"""What restricts the unknowns: conditions on faces, and constants that the equations leave free."""

import numpy as np

from .._arrays import Array
from .._errors import ProblemError
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from ..spaces.numbering import Numbering
from .equations import Equations, FreeConstant


class Gauge:
    """The mean of a field on each piece of the mesh where its constant is free."""

    def __init__(self, mesh: Mesh, numbering: Numbering, constant: FreeConstant) -> None:
        pieces = topology_of(mesh).pieces
        free = np.ones(pieces.max() + 1, bool)
        free[pieces[mesh.face_cells[np.asarray(constant.anchors, int), 0]]] = False
        self.field, self.count = constant.field, len(free)
        self.pins = np.zeros(0, np.int64)
        """One face unknown on each free piece, if the constant lives on faces too."""
        self._parts = []  # for each block: unknowns, their piece, and the constant 1 in the orthonormal basis
        for name in ((constant.field, block) for block in constant.blocks):
            if name not in numbering.blocks:
                raise ProblemError(f"Block {name[1]!r} of a FreeConstant cannot be marked `eliminate`.")
            on_faces = numbering.blocks[name].place == "face"
            piece = pieces[mesh.face_cells[:, 0]] if on_faces else pieces
            chosen = np.flatnonzero(free[piece])
            unknowns = numbering.view(np.arange(numbering.size), name)[chosen, 0, 0]
            one = np.sqrt((mesh.face_measures if on_faces else mesh.cell_measures)[chosen])
            self._parts.append((unknowns, piece[chosen], one))
            if on_faces:
                self.pins = unknowns[np.unique(piece[chosen], return_index=True)[1]]
        _, piece, one = self._parts[0]
        self._measures = np.where(free, np.bincount(piece, one**2, self.count), 1.0)

    def balance(self, residual: Array) -> None:
        """Take from the residual the uniform source that no solution can balance: the paper's multiplier λ."""
        total = sum(
            np.bincount(piece, one * residual[unknowns], self.count) for unknowns, piece, one in self._parts
        )
        unknowns, piece, one = self._parts[0]
        residual[unknowns] -= one * (total / self._measures)[piece]

    def size(self, residual: Array) -> float:
        """The sum of the sizes of the residual's sources."""
        return float(sum(np.abs(one * residual[unknowns]).sum() for unknowns, _, one in self._parts))

    def centre(self, vector: Array) -> None:
        unknowns, piece, one = self._parts[0]
        means = np.bincount(piece, one * vector[unknowns], self.count) / self._measures
        for unknowns, piece, one in self._parts:
            vector[unknowns] -= one * means[piece]


class Constraints:
    """The directions in which the unknowns may move, and the values of those that may not."""

    def __init__(self, equations: Equations, numbering: Numbering) -> None:
        mesh = equations.mesh
        self._numbering, self._data, self._normals = numbering, equations.face_data, mesh.face_normals
        self.gauges = [Gauge(mesh, numbering, constant) for constant in equations.free_constants]
        width = numbering.widths["face"]
        free: Array = np.ones(numbering.size)
        for data in self._data:
            if data.effect == "fix":
                numbering.view(free, data.block)[data.faces] = 0
        for gauge in self.gauges:
            free[gauge.pins] = 0
        free = free[numbering.parts["face"]].reshape(mesh.n_faces, width)
        self.faces = np.flatnonzero(free.any(axis=1))
        """The faces that have unknowns to solve for."""
        partial = np.asarray(free.any(axis=1) & ~free.all(axis=1))
        slips = [data for data in self._data if data.effect == "fix normal"]
        for data in slips:
            partial[data.faces] = True
        self.partial_faces = np.flatnonzero(partial)
        self.projectors = free[partial, :, None] * np.eye(width)
        """(partial faces, width, width) onto the directions that are solved for."""
        for data in slips:
            normals, columns = mesh.face_normals[data.faces], numbering.columns[data.block]
            size = (columns.stop - columns.start) // mesh.dim
            across = np.kron(normals[:, :, None] * normals[:, None], np.eye(size))
            self.projectors[np.searchsorted(self.partial_faces, data.faces), columns, columns] -= across

    def restrict(self, vector: Array) -> None:
        """Zero the components that the conditions fix."""
        for data in self._data:
            view = self._numbering.view(vector, data.block)
            if data.effect == "fix":
                view[data.faces] = 0
            elif data.effect == "fix normal":
                normals = self._normals[data.faces, :, None]
                view[data.faces] -= normals * (normals * view[data.faces]).sum(axis=1, keepdims=True)

    def data(self, effect: str, time: float) -> Array:
        """A global vector of the values that are fixed, or of the loads."""
        vector = np.zeros(self._numbering.size)
        for data in self._data:
            if data.effect == effect:
                self._numbering.view(vector, data.block)[data.faces] = data.coefficients(time)
        return vector
