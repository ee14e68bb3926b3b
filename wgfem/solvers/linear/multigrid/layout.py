"""Where each group's unknowns stand on one level, for the groups of this rank, in batches of like size."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from ...._arrays import Array, Ragged
from ....systems.dense import joined
from ....systems.share import Share
from .coarsening import Coarsening, Grid, coarsened
from .stacks import chunks, padded

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@attrs.frozen(eq=False)
class Groups:
    """Some groups. Arrays of numbers are positions in a vector, filled up with -1."""

    groups: Array
    inner: Array
    """(g, i) the unknowns of the faces inside each, then of its cells' multipliers."""
    border: Array
    """(g, b) those of the faces round it, coarse face after coarse face."""
    coarse: Array
    """(g, n) those of its coarse faces, then its own multipliers, on the next level."""
    faces: Array
    """(g, f) its coarse faces."""


@attrs.frozen(eq=False)
class Patches:
    """Some coarse faces, for the smoother."""

    faces: Array
    unknowns: Array
    """(n, size)"""


class Layout:
    """One level. `next` is None on the coarsest."""

    def __init__(self, grid: Grid, share: Share, cells: list[Array]) -> None:
        """`cells` are the numbers of this rank's, as its matrices are stacked."""
        self.grid, self.share, self.cells = grid, share, cells
        self.next: Layout | None = None
        if (step := coarsened(grid)) is not None:
            self._lay_out(step)

    def _lay_out(self, step: Coarsening) -> None:
        grid, coarse, local = self.grid, step.coarse, self.share.local
        face_numbers, count = grid.face_numbers, len(coarse.volumes)
        own = coarse.ranks == self.share.team.rank
        ends = np.where(grid.sides >= 0, step.groups[grid.sides], -1)
        inside = np.flatnonzero(ends[:, 0] == ends[:, 1])
        inner = _rows(
            count, (ends[inside, :1], face_numbers[inside]), (step.groups[:, None], grid.cell_numbers)
        )
        on_faces = _rows(len(coarse.sides), (step.pieces.rows[:, None], face_numbers[step.pieces.values]))
        around = _rows(count, (coarse.sides, np.arange(len(coarse.sides))[:, None]))
        spread = on_faces.take(around.values)
        border = Ragged(spread.values, spread.offsets[around.offsets])
        order = np.flatnonzero(own)[np.lexsort((border.sizes[own], np.round(5 * np.log1p(inner.sizes[own]))))]
        members = chunks(order, inner.sizes + border.sizes, 1.5e6)
        faces = [padded(around, groups) for groups in members]
        coarse_faces, coarse_cells = (
            np.pad(coarse.face_numbers, ((0, 1), (0, 0)), constant_values=-1),
            coarse.cell_numbers,
        )
        numbers = [
            np.hstack([coarse_faces[f].reshape(len(f), -1), coarse_cells[g]]) for f, g in zip(faces, members)
        ]
        held = joined(numbers, np.int64)
        self.next = Layout(coarse, Share(self.share.team, coarse.size, held[held >= 0]), members)
        self.batches = [
            Groups(
                groups,
                local(padded(inner, groups)),
                local(padded(border, groups)),
                self.next.share.local(n),
                f,
            )
            for groups, f, n in zip(members, faces, numbers)
        ]
        self.step, self.face_sizes = step, np.append(on_faces.sizes, 0)
        touched = np.flatnonzero(np.append(own, False)[coarse.sides].any(axis=1))
        by_size = touched[np.argsort(on_faces.sizes[touched], kind="stable")]
        classes = np.split(
            by_size, np.flatnonzero(np.diff(np.round(3 * np.log(on_faces.sizes[by_size])))) + 1
        )
        self.patches = [
            Patches(part, local(padded(on_faces, part)))
            for alike in classes
            for part in chunks(alike, on_faces.sizes, 1e6)
        ]
        self.prolongation = self._prolongation(step)

    def _prolongation(self, step: Coarsening) -> csr_array:
        """From a vector of the next level to one of this, which is zero inside the groups but for their multipliers."""
        from scipy.sparse import csr_array

        assert self.next is not None
        grid, coarse = self.grid, step.coarse
        fine = grid.face_numbers.reshape(grid.present.shape)[step.pieces.values, ..., None]
        rough = coarse.face_numbers.reshape(coarse.present.shape)[step.pieces.rows, :, None]
        shares = np.sqrt(grid.volumes / coarse.volumes[step.groups])[:, None]
        rows, columns, values = (
            np.concatenate([part.ravel() for part in pair])
            for pair in zip(
                np.broadcast_arrays(self.share.local(fine), self.next.share.local(rough), step.modes),
                np.broadcast_arrays(
                    self.share.local(grid.cell_numbers),
                    self.next.share.local(coarse.cell_numbers[step.groups]),
                    shares,
                ),
            )
        )
        kept = (rows >= 0) & (columns >= 0) & (np.abs(values) > 1e-14)
        shape = self.share.size + 1, self.next.share.size + 1
        return csr_array(
            (values[kept], (rows[kept].astype(np.int32), columns[kept].astype(np.int32))), shape=shape
        )


def _rows(count: int, *parts: tuple[Array, Array]) -> Ragged:
    """From pairs of arrays, each of which broadcasts: the rows, and the numbers that go into them. -1 is neither."""
    rows, values = (
        np.concatenate([side.ravel() for side in pair])
        for pair in zip(*(np.broadcast_arrays(*p) for p in parts))
    )
    kept = (rows >= 0) & (values >= 0)
    rows, values = rows[kept], values[kept]
    return Ragged.from_sizes(values[np.argsort(rows, kind="stable")], np.bincount(rows, minlength=count))
