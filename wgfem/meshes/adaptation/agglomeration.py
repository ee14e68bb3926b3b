"""Agglomeration: groups of cells become single cells. Only groups whose union is a disc or a ball are joined."""

from collections.abc import Mapping

import attrs
import numpy as np

from ..._arrays import Array, Ragged
from ..._errors import MeshError
from ..topology import Topology, reverse
from .draft import Draft
from .grouping import pair_up
from .interfaces import merged, straightened
from .loops import edges_of, linked, numbered


def grouped(old: Topology, regions: Mapping[str, Array], n_cells: int) -> tuple[Array, Array]:
    """Which of about `n_cells` groups each cell is in, and which faces are free: on no boundary and no outline."""
    if not isinstance(n_cells, int | np.integer) or isinstance(n_cells, bool) or n_cells < 1:
        raise MeshError(f"n_cells is {n_cells!r}; give a whole number of at least 1.")
    cells = np.arange(old.n_cells)
    zones = numbered(0 * cells, *(np.isin(cells, members) for members in regions.values()))
    own, other = old.face_cells.T
    free = (other >= 0) & (zones[own] == zones[other])
    graph = own[free], other[free], old.face_measures[free], old.cell_measures, old.cell_centroids
    return pair_up(*graph, n_groups=int(n_cells), allowed=_Contacts.of(old).simple), free


def agglomeration(old: Topology, labels: Array, free: Array, held: Array) -> Draft:
    """A cell for each group, whose parent is its first old cell. The `held` faces stay as they are."""
    ends = np.append(labels, -1)[old.face_cells]
    kept = np.flatnonzero(ends[:, 0] != ends[:, 1])
    turned = ends[kept, 0] < ends[kept, 1]  # all faces between two cells look the same way
    faces, ends = reverse(old.faces.take(kept), turned), np.sort(ends[kept], axis=1)[:, ::-1]
    draft = Draft(
        old.points, faces, ends, kept, np.full(len(kept), -1), np.unique(labels, return_index=True)[1]
    )
    if len(draft.parents) < old.n_cells:
        pinned = np.zeros(len(old.points), bool)
        pinned[draft.faces.values[held[kept][draft.faces.rows]]] = True
        draft = straightened(draft, free[kept], pinned) if old.dim == 2 else merged(draft, pinned)
    used, numbers = np.unique(draft.faces.values, return_inverse=True)
    return attrs.evolve(draft, points=draft.points[used], faces=Ragged(numbers, draft.faces.offsets))


def pooled(values: Array, labels: Array, measures: Array) -> Array:
    """For each group, the mean of its cells' real `values`, or else the value that fills most of it."""
    rows = values.reshape(len(values), -1)
    if values.dtype.kind in "fc":
        sums = np.zeros((labels.max() + 1, rows.shape[1]), np.result_type(values, float))
        np.add.at(sums, labels, measures[:, None] * rows)
        return (
            (sums / np.bincount(labels, measures)[:, None])
            .reshape(-1, *values.shape[1:])
            .astype(values.dtype)
        )
    columns = rows.astype(str).T if values.dtype == object else rows.T
    kinds = numbered(labels, *(np.unique(column, return_inverse=True)[1] for column in columns))
    order = np.lexsort((-np.bincount(kinds, measures)[kinds], labels))
    return values[order[np.diff(labels[order], prepend=-1) > 0]]


@attrs.frozen(eq=False)
class _Contacts:
    """Where groups of cells touch. The two sides of a thin wall have points of their own, but touch too."""

    face_cells: Array
    parts: list[Ragged]
    """The points of each face, and in 3D its edges."""

    @classmethod
    def of(cls, old: Topology) -> "_Contacts":
        places = numbered(*(np.unique(x, return_inverse=True)[1] for x in old.points.T))
        parts = [Ragged(places[old.faces.values], old.faces.offsets)]
        if old.dim == 3:
            parts.append(Ragged(numbered(*np.sort(edges_of(parts[0], 3)[1:], axis=0)), old.faces.offsets))
        return cls(old.face_cells, parts)

    def simple(self, labels: Array, a: Array, b: Array) -> Array:
        """Whether the groups a < b, in rising order, share one unbroken patch without holes, and nothing else."""
        from scipy.sparse import csr_array

        count, ends = labels.max() + 1, np.sort(np.append(labels, -1)[self.face_cells], axis=1)
        faces = np.flatnonzero(ends[:, 0] != ends[:, 1])
        ends, keys = ends[faces], a * count + b
        links = np.minimum(np.searchsorted(keys, ends @ [count, 1]), len(keys) - 1)
        shared = np.flatnonzero(keys[links] == ends @ [count, 1])
        links, simple = links[shared], np.ones(len(keys), bool)
        euler = (-1) ** len(self.parts) * np.bincount(links, minlength=len(keys))
        for rank, part in enumerate(self.parts):
            items = part.take(faces)
            where = ends[items.rows].ravel() + 1, np.repeat(items.values, 2)
            holds = csr_array((np.ones(len(where[0]), bool), where))[1:].astype(np.int32)
            patches = items.take(shared)
            distinct = numbered(links[patches.rows], patches.values)
            counts = _tally(distinct, links[patches.rows], len(keys))
            simple &= (holds @ holds.T)[a, b] == counts
            euler += (-1) ** rank * counts
        return (
            simple
            & (euler == 1)
            & (_tally(linked(patches.rows, distinct, len(links)), links, len(keys)) == 1)
        )


def _tally(numbers: Array, groups: Array, count: int) -> Array:
    """How many of the `numbers`, which run from 0 without a gap, each group has. No two groups share one."""
    owners = np.empty(numbers.max() + 1, np.int64)
    owners[numbers] = groups
    return np.bincount(owners, minlength=count)
