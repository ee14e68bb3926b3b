"""A mesh while it is being changed: faces between numbered cells, and what each has come from."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from ..._arrays import Array, Ragged, offsets_of
from ..checks.polyhedra import Polyhedra
from ..topology import Topology, reverse, volumes
from .loops import chained, edges_of


@attrs.frozen(eq=False)
class Draft:
    """Unchecked cells. Arrays that are indexed by cell often have a spare last entry, for the outside, -1."""

    points: Array
    faces: Ragged
    """The points of each face, in the order whose normal leaves the cell `face_cells[:, 0]`."""
    face_cells: Array
    """(n_faces, 2) either may be -1."""
    origins: Array
    """(n_faces,) the old face that each lies in, or -1."""
    twins: Array
    """(n_faces,) the translate that must stay like each face, point for point, or -1."""
    parents: Array
    """(n_cells,) the old cell that each lies in."""

    @classmethod
    def of(cls, old: Topology) -> Draft:
        faces = np.arange(old.n_faces)
        return cls(
            old.points, old.faces, old.face_cells, faces, np.full_like(faces, -1), np.arange(old.n_cells)
        )

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    def surfaces(self, cells: Array) -> Surfaces:
        """The sides of some cells, which are numbered by their places in `cells`."""
        places = np.full(len(self.parents) + 1, -1)
        places[cells] = np.arange(len(cells))
        owners = places[self.face_cells.ravel()]
        sides = np.flatnonzero(owners >= 0)
        sides = sides[np.argsort(owners[sides], kind="stable")]
        return Surfaces(
            self.points, reverse(self.faces.take(sides // 2), sides % 2 == 1), owners[sides], sides
        )

    def connectivity(self) -> tuple[Array, Ragged | Polyhedra]:
        """Points and cells, as a mesh takes them."""
        whole = self.surfaces(np.arange(len(self.parents)))
        if self.dim == 3:
            return self.points, Polyhedra(whole.loops, offsets_of(np.bincount(whole.owners)))
        starts, ends = whole.loops.values.reshape(-1, 2).T
        loops = chained(whole.owners, starts, ends)
        return self.points, Ragged(starts[loops.values], loops.offsets)

    def boundaries(self, new: Topology, old: Mapping[str, Array]) -> dict[str, Array]:
        """The `old` boundaries as faces of the topology that is made from this draft."""
        outer = np.flatnonzero(self.face_cells.min(axis=1) < 0)
        rows, faces = new.find_faces(self.faces.take(outer))
        return {name: faces[np.isin(self.origins[outer[rows]], own)] for name, own in old.items()}


@attrs.frozen(eq=False)
class Surfaces:
    """The faces of some cells, looking outwards, cell by cell."""

    points: Array
    loops: Ragged
    owners: Array
    sides: Array
    """Where each is in `Draft.face_cells.ravel()`."""

    def corners(self) -> Ragged:
        """The points of each cell, rising."""
        keys = np.sort(self.owners[self.loops.rows] * len(self.points) + self.loops.values)
        cells, points = np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(self.points))
        return Ragged.from_sizes(points, np.bincount(cells))

    def shapes(self) -> Shapes:
        """From the cones over the sides, whose signs make it right for any cell."""
        loops, dim = self.loops, self.points.shape[1]
        origins = self.points[loops.values[loops.offsets[:-1][np.diff(self.owners, prepend=-1) > 0]]]
        rows, starts, ends = edges_of(loops, dim)
        bases = np.column_stack([loops.values[loops.offsets[rows]], starts, ends][3 - dim :])
        if dim == 3:
            real = (bases[:, 0] != starts) & (bases[:, 0] != ends)
            rows, bases = rows[real], bases[real]
        cones = Ragged.from_sizes(bases, np.bincount(self.owners[rows]))
        arms = self.points[bases] - origins[cones.rows, None]
        weights, sums = volumes(np.pad(arms, ((0, 0), (1, 0), (0, 0)))), np.einsum("sci->si", arms)
        measures = cones.sum(weights)
        means = cones.sum(weights[:, None] * sums) / ((dim + 1) * measures[:, None])
        squares = cones.sum(weights[:, None, None] * (arms.mT @ arms + sums[:, :, None] * sums[:, None]))
        spreads = (
            squares / ((dim + 1) * (dim + 2) * measures[:, None, None]) - means[:, :, None] * means[:, None]
        )
        # The bias gives a round cell the coordinate axes, not axes that rounding picks.
        bias = 1 + 1e-6 * np.arange(dim)
        variances, axes = np.linalg.eigh(spreads * np.outer(bias, bias))
        return Shapes(
            measures, origins + means, axes, np.sqrt(np.maximum(variances, 1e-15 * variances[:, -1:]))
        )


@attrs.frozen(eq=False)
class Shapes:
    """The ellipsoids of inertia of some cells."""

    measures: Array
    centroids: Array
    axes: Array
    """(n, d, d) a principal axis in each column, the longest last."""
    widths: Array
    """(n, d) the standard deviation along each."""

    @property
    def rounding(self) -> Array:
        """(n, d, d) times a row vector on its left, gives coordinates in which the cell is round."""
        return self.axes / self.widths[:, None]
