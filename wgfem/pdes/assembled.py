"""A problem as plain SciPy matrices, with its conditions: for eigenvalues, and for studying a scheme."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Array
from ..forms import Assembler, BilinearForm
from ..spaces.numbering import Numbering, named_blocks
from ..systems.constraints import Freedom, face_values
from ..systems.equations import Equations

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class ProblemAssembler(Assembler):
    """An `Assembler` for a problem's spaces. Every vector that meets its conditions is `given + basis @ y`."""

    def __init__(self, equations: Equations, time: float = 0.0) -> None:
        super().__init__(equations.mesh, equations.spaces, time, turned=equations.turned)
        self._equations, self._all = (
            equations,
            Numbering(equations.mesh, named_blocks(equations.spaces, equations.mesh.dim)),
        )
        self.given: Array = face_values(self._all, equations.fixed, time)
        """The values that the conditions fix, and zero elsewhere."""

    @cached_property
    def basis(self) -> csr_array:
        """(size, free unknowns) the directions that the conditions leave free."""
        from scipy.sparse import block_diag, bsr_array, eye_array

        freedom, faces = Freedom(self._equations, self._all), self._all.parts["face"]
        count, width = freedom.free.shape
        blocks = freedom.free[:, :, None] * np.eye(width)
        weights, directions = np.linalg.eigh(freedom.projectors)
        blocks[freedom.partial_faces] = directions * (weights > 0.5)[:, None]
        on_faces = bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr()
        on_faces = on_faces[freedom.aliases.ravel() - faces.start][:, np.flatnonzero(blocks.any(axis=1))]
        return block_diag([eye_array(faces.start), on_faces], format="csr")

    def stiffness(self) -> csr_array:
        """The problem's bilinear forms, those of its conditions too, between the free directions."""
        terms = [term for term in self._equations.terms if isinstance(term.form, BilinearForm)]
        return self.basis.T @ self.matrix(terms) @ self.basis

    def mass(self) -> csr_array:
        """The same of its `mass`."""
        return self.basis.T @ self.matrix(self._equations.mass) @ self.basis
