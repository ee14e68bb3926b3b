"""The condensed matrix: cell matrices and a numbering of the faces. This is where linear solvers plug in."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._arrays import Array, multiply, offsets_of
from .._team import Team
from ..meshes.mesh import topology_of
from ..spaces.batches import Batch
from .constraints import Freedom, flux_shears
from .dense import scattered
from .dissection import Dissection
from .elimination import Plan
from .equations import Equations

if TYPE_CHECKING:
    from scipy.sparse import bsr_array, csc_array, csr_array


class Pattern:
    """The faces that are solved for, in nested-dissection order, each with `width` unknowns in the matrix."""

    def __init__(self, equations: Equations, freedom: Freedom, plan: Plan, team: Team) -> None:
        mesh, gluing = equations.mesh, equations.gluing
        self.dissection = dissection = Dissection.of(topology_of(mesh), gluing.face_cells)
        self.faces = dissection.order(np.flatnonzero(freedom.free.any(axis=1)))
        self.width, self.team = int((~plan.relaxed).sum()), team
        self.size = self.width * len(self.faces)
        self.entries, self.operations = dissection.cost(self.faces, self.width)
        """Of the LU factors."""
        rows = np.full(mesh.n_faces, -1)
        rows[self.faces] = np.arange(len(self.faces))
        self.rows = rows[gluing.stand_ins]
        """Each face's position in `faces`, or -1."""
        self.batches: Sequence[Batch] = ()
        """This rank's cells."""
        self.analyses: dict[Hashable, Any] = {}
        """For linear solvers to keep what they derive from the pattern alone."""
        self.iterations = 0
        """For iterative solvers to count their steps in. The run moves the count into its history."""
        self._freedom, self._plan = freedom, plan
        partial = np.full(mesh.n_faces, -1)
        partial[freedom.partial_faces] = np.arange(len(freedom.partial_faces))
        self._partial = partial[gluing.stand_ins]

    @cached_property
    def shears(self) -> tuple[Array, Array]:
        """Some faces, in rising order, and the bases in which the penalised matrix has their unknowns."""
        return flux_shears(self._plan.equations, self._plan.numbering, np.sort(self.faces))

    def shear(self, batch: Batch, matrices: Array, by_face: Array) -> None:
        """Change cell matrices to those bases."""
        faces, shears = self.shears
        own = self._plan.equations.gluing.stand_ins[batch.faces]
        cells, which = np.nonzero(np.isin(own, faces))
        bases, cells, own = shears[faces.searchsorted(own[cells, which])].mT, cells[:, None], by_face[which]
        matrices[cells, own] = bases @ matrices[cells, own]
        matrices[cells, :, own] = bases @ matrices[cells, :, own]

    def constrain(self, batch: Batch, matrices: Array, by_face: Array, pin: bool) -> Array:
        """Cell matrices with the fixed directions of partly fixed faces cut loose, and with any `pin`s held.

        `by_face` (f, all its unknowns) says where each face stands in them.
        """
        cells, faces = np.nonzero(self._partial[batch.faces] >= 0)
        if not len(cells):
            return matrices
        if len(matrices) < len(batch.cells):
            matrices = np.repeat(matrices, len(batch.cells), axis=0)
        which = self._partial[batch.faces[cells, faces]]
        projectors, (pinned, columns) = self._freedom.projectors[which], self._freedom.pins.T
        if pin and len(pinned):
            hit, pins = np.nonzero(which[:, None] == self._partial[pinned])
            projectors[hit, columns[pins], columns[pins]] = 0
        cells, own = cells[:, None], by_face[faces]
        diagonal = cells[..., None], own[:, :, None], own[:, None]
        sizes = np.linalg.norm(matrices[diagonal], axis=1, keepdims=True) ** 0.5
        matrices[cells, own] = projectors @ matrices[cells, own]
        matrices[cells, :, own] = projectors @ matrices[cells, :, own]
        loose = (np.eye(own.shape[1]) - projectors) * sizes
        matrices[diagonal] += loose @ loose.mT
        return matrices

    def summation(self, groups: Array) -> tuple[csr_array, Array, Array, Array]:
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
    def structure(self) -> tuple[csr_array, Array, Array]:
        """What adds up the blocks of all the cells, and the block columns and row starts of the sum."""
        adder, _, rows, columns = self.summation(np.zeros(len(self.dissection.leaves), np.int64))
        starts = offsets_of(np.bincount(rows, minlength=len(self.faces)))
        return adder, columns.astype(np.int32), starts.astype(np.int32)


def summed(
    pattern: Pattern,
    blocks: Sequence[Array],
    shape: tuple[int, int],
    adder: csr_array,
    transposed: bool = False,
) -> Array:
    """(sums, a, b) from each batch's blocks (c or 1, f, a, f, b), by one of the pattern's summations."""
    values = np.empty((adder.shape[1], *shape))
    start = 0
    for batch, own in zip(pattern.batches, blocks):
        c, f = batch.faces.shape
        target = values[start : start + c * f * f].reshape(c, f, f, *shape)
        target[...] = own.transpose((0, 3, 1, 4, 2) if transposed else (0, 1, 3, 2, 4))
        start += c * f * f
    return (adder @ values.reshape(-1, shape[0] * shape[1])).reshape(-1, *shape)


def assembled(
    pattern: Pattern, blocks: Sequence[Array], shape: tuple[int, int], transposed: bool = False
) -> bsr_array:
    """The sparse sum of this rank's blocks (c or 1, f, a, f, b)."""
    from scipy.sparse import bsr_array

    adder, columns, starts = pattern.structure
    sizes = tuple(len(pattern.faces) * width for width in shape)
    return bsr_array((summed(pattern, blocks, shape, adder, transposed), columns, starts), shape=sizes)


@attrs.frozen(eq=False)
class CondensedMatrix:
    """The sum over the cells of the matrices that couple their faces. Under MPI, `tocsr` is this rank's part."""

    pattern: Pattern
    blocks: Sequence[Array]
    """For each of the pattern's batches, (c or 1, f, width, f, width)."""

    def tocsr(self, transposed: bool = False) -> csr_array:
        """The SciPy matrix. Its sparsity pattern is the same every time."""
        return assembled(self.pattern, self.blocks, (self.pattern.width,) * 2, transposed).tocsr()

    def tocsc(self) -> csc_array:
        return self.tocsr(transposed=True).T

    def summed(self, adder: csr_array, transposed: bool = False) -> Array:
        """(sums, width, width) by one of the pattern's summations."""
        return summed(self.pattern, self.blocks, (self.pattern.width,) * 2, adder, transposed)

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

        def part(batch: Batch, blocks: Array) -> tuple[Array, Array]:
            rows = pattern.rows[batch.faces]
            unknowns = rows[..., None] * pattern.width + np.arange(pattern.width)
            return unknowns, np.broadcast_to(local(blocks, rows), unknowns.shape)

        # A spare last row takes what belongs to fixed faces.
        total = scattered(map(part, pattern.batches, self.blocks), pattern.size + pattern.width)
        return pattern.team.sum(total[: pattern.size])
