"""The condensed matrix: cell matrices and a numbering of the faces. This is where linear solvers plug in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from .._arrays import Array, offsets_of
from .._team import Team
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from ..spaces.batches import Batch
from .constraints import Constraints
from .dense import multiply
from .dissection import Dissection


class Pattern:
    """The faces that are solved for, in nested-dissection order, each with `width` unknowns."""

    def __init__(self, mesh: Mesh, constraints: Constraints, width: int, team: Team) -> None:
        self.dissection = dissection = Dissection.of(topology_of(mesh))
        self.faces = dissection.order(constraints.faces)
        self.width, self.size, self.team = width, width * len(self.faces), team
        self.entries, self.operations = dissection.cost(self.faces, width)
        """Of the LU factors."""
        self.rows = np.full(mesh.n_faces, -1)
        """Each face's position in `faces`, or -1."""
        self.rows[self.faces] = np.arange(len(self.faces))
        self.batches: Sequence[Batch] = ()
        """This rank's cells."""
        self.analyses: dict[Any, Any] = {}
        """For linear solvers to keep what they derive from the pattern alone."""
        self._constraints = constraints
        self._projector_of = np.full(mesh.n_faces, -1)
        self._projector_of[constraints.partial_faces] = np.arange(len(constraints.partial_faces))

    def gather(self, faces: Array) -> Array:
        """The vector that is solved for, from (n_faces, width), whose fixed directions this zeroes."""
        partial = self._constraints.partial_faces
        faces[partial] = np.einsum("fij,fj->fi", self._constraints.projectors, faces[partial])
        return faces[self.faces].ravel()

    def constrain(self, batch: Batch, blocks: Array) -> Array:
        """Cell matrices (c or 1, f, width, f, width) with the fixed directions of partly fixed faces cut loose."""
        cells, faces = np.nonzero(self._projector_of[batch.faces] >= 0)
        if not len(cells):
            return blocks
        blocks = np.array(np.broadcast_to(blocks, (len(batch.cells), *blocks.shape[1:])), order="C")
        projectors = self._constraints.projectors[self._projector_of[batch.faces[cells, faces]]]
        pairs = blocks.swapaxes(2, 3)  # a view, (c, f, f, width, width)
        sizes = np.linalg.norm(pairs[cells, faces, faces], axis=1, keepdims=True) ** 0.5
        pairs[cells, faces] = projectors[:, None] @ pairs[cells, faces]
        pairs[cells, :, faces] = pairs[cells, :, faces] @ projectors[:, None]
        loose = (np.eye(self.width) - projectors) * sizes
        pairs[cells, faces, faces] += loose @ loose.mT
        return blocks

    def summation(self, groups: Array) -> tuple[Any, Array, Array, Array]:
        """The sparse matrix that adds up the blocks of each group of cells; each sum's group, row and column."""
        from scipy.sparse import csr_array

        count = len(self.faces)
        parts = [np.zeros(0, np.int64)]
        for batch in self.batches:
            rows = self.rows[batch.faces]
            solved = (rows[:, :, None] >= 0) & (rows[:, None] >= 0)
            keys = (groups[batch.cells, None] * count + rows)[:, :, None] * count + rows[:, None]
            parts.append(np.where(solved, keys, -1).ravel())
        keys = np.concatenate(parts)
        order = np.argsort(keys)[np.count_nonzero(keys < 0) :]
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        adder = csr_array(
            (np.ones(len(order)), order, np.append(starts, len(order))), shape=(len(starts), len(keys))
        )
        rest, columns = np.divmod(keys[order[starts]], count)
        return adder, *np.divmod(rest, count), columns

    @cached_property
    def _structure(self) -> tuple[Any, Array, Array]:
        """What adds up the blocks of all the cells, and the block columns and row starts of the sum."""
        adder, _, rows, columns = self.summation(np.zeros(len(self.dissection.leaves), np.int64))
        starts = offsets_of(np.bincount(rows, minlength=len(self.faces)))
        return adder, columns.astype(np.int32), starts.astype(np.int32)


@attrs.frozen(eq=False)
class CondensedMatrix:
    """The sum over the cells of the matrices that couple their faces. Under MPI, `tocsr` is this rank's part."""

    pattern: Pattern
    blocks: Sequence[Array]
    """For each of the pattern's batches, (c or 1, f, width, f, width)."""

    def tocsr(self, transposed: bool = False) -> Any:
        """The SciPy matrix. Its sparsity pattern is the same every time."""
        from scipy.sparse import bsr_array

        adder, columns, starts = self.pattern._structure
        return bsr_array(
            (self.summed(adder, transposed), columns, starts), shape=(self.pattern.size,) * 2
        ).tocsr()

    def tocsc(self) -> Any:
        return self.tocsr(transposed=True).T

    def summed(self, adder: Any, transposed: bool = False) -> Array:
        """(sums, width, width) by one of the pattern's summations."""
        width = self.pattern.width
        values = np.empty((adder.shape[1], width, width))
        start = 0
        for batch, blocks in zip(self.pattern.batches, self.blocks):
            c, f = batch.faces.shape
            target = values[start : start + c * f * f].reshape(c, f, f, width, width)
            target[...] = blocks.transpose((0, 3, 1, 4, 2) if transposed else (0, 1, 3, 2, 4))
            start += c * f * f
        return (adder @ values.reshape(-1, width * width)).reshape(-1, width, width)

    def diagonal(self) -> Array:
        return self._gathered(lambda blocks, rows: np.einsum("cfifi->cfi", blocks))

    def __abs__(self) -> CondensedMatrix:
        """The sum of the cells' absolute values."""
        return CondensedMatrix(self.pattern, [np.abs(blocks) for blocks in self.blocks])

    def __matmul__(self, vector: Array) -> Array:
        padded = np.append(vector, np.zeros(self.pattern.width)).reshape(-1, self.pattern.width)

        def product(blocks: Array, rows: Array) -> Array:
            local = padded[rows].reshape(len(rows), -1)
            return multiply(blocks.reshape(len(blocks), local.shape[1], -1), local).reshape(*rows.shape, -1)

        return self._gathered(product)

    def _gathered(self, local: Callable[[Array, Array], Array]) -> Array:
        """The sum of vectors (c or 1, f, width) made from each batch's blocks and rows."""
        pattern = self.pattern
        total = np.zeros(pattern.size + pattern.width)  # the last row takes what belongs to fixed faces
        for batch, blocks in zip(pattern.batches, self.blocks):
            rows = pattern.rows[batch.faces]
            unknowns = rows[..., None] * pattern.width + np.arange(pattern.width)
            np.add.at(total, unknowns.ravel(), np.broadcast_to(local(blocks, rows), unknowns.shape).ravel())
        return pattern.team.sum(total[: pattern.size])
