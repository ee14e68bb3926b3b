"""The levels of the multigrid, as far as they follow from the mesh alone. Every rank computes the same."""

from __future__ import annotations

import attrs
import numpy as np

from ...._arrays import Array, Ragged
from ....meshes.adaptation.grouping import centres_of, pair_up
from ....spaces.faces import face_rule
from ....spaces.polynomials import dimension
from ....systems.system import System

_SHRINK = 6  # cells are paired until the next level has this many times fewer unknowns on its faces
_LEAST, _INTERIOR = 2.4, 150  # or only so many times, where one more pairing would leave more inside a group
_COARSEST = 1200  # unknowns, for a direct solve


@attrs.frozen(eq=False)
class Grid:
    """Cells and the faces that are solved for. The unknowns are those of each face in turn, then the multipliers."""

    sides: Array
    """(faces, 2) their cells; the second is -1 on the boundary."""
    kinds: Array
    """(faces,) only faces of one kind are merged: those of the boundary that face one way, say."""
    areas: Array
    linears: Array
    """(faces, components, modes, 1 + d) the functions 1, x, y, z in each face's orthonormal modes."""
    present: Array
    """(faces, components, modes) which of those modes there are."""
    volumes: Array
    centres: Array
    ranks: Array
    """(cells,) who holds each."""
    multipliers: int
    """Of each cell."""

    @property
    def face_numbers(self) -> Array:
        """(faces, components times modes) their unknowns, or -1."""
        present = self.present.reshape(len(self.present), -1)
        return np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)

    @property
    def cell_numbers(self) -> Array:
        """(cells, multipliers)"""
        return int(self.present.sum()) + np.arange(len(self.volumes) * self.multipliers).reshape(
            len(self.volumes), -1
        )

    @property
    def size(self) -> int:
        return int(self.present.sum()) + len(self.volumes) * self.multipliers


@attrs.frozen(eq=False)
class Coarsening:
    """From one grid to the next, whose cells are groups of cells and whose faces lie between the groups."""

    coarse: Grid
    groups: Array
    """(cells,) each cell's."""
    pieces: Ragged
    """The faces of each coarse face."""
    modes: Array
    """(pieces' faces, components, modes, coarse modes) each coarse mode on each of them."""


def finest_grid(system: System, multipliers: int) -> Grid:
    equations, pattern = system.equations, system.pattern
    mesh, faces = equations.mesh, pattern.faces
    blocks = [block for block in system.plan.numbering.blocks.values() if block.place == "face"]
    degrees = [
        block.degree - (block.relax and block.degree > 0) for block in blocks for _ in range(block.components)
    ]
    sizes = np.array([dimension(mesh.dim - 1, degree) for degree in degrees])
    present = np.arange(sizes.max()) < sizes[:, None]
    linears, origin = np.zeros((len(faces), sizes.max(), 1 + mesh.dim)), mesh.points.mean(axis=0)
    for part in np.array_split(np.arange(len(faces)), 1 + len(faces) // 2048):
        rule = face_rule(mesh, faces[part], max(degrees) + 1)[0]
        values = np.concatenate([np.ones_like(rule.points[:1]), rule.points - origin[:, None, None, None]])
        linears[part] = rule.moments(values, max(degrees))[:, :, 0].transpose(1, 2, 0)
    normals, axes = mesh.face_normals[faces], np.abs(mesh.face_normals[faces]).argmax(axis=1)
    kinds = (1 + 2 * axes + (normals[np.arange(len(faces)), axes] > 0)) * (mesh.face_cells[faces, 1] < 0)
    ranks = np.empty(mesh.n_cells, int)
    for rank in range(system.team.size):
        ranks[pattern.dissection.share(rank, system.team.size)] = rank
    return Grid(
        equations.gluing.face_cells[faces],
        kinds,
        mesh.face_measures[faces],
        linears[:, None] * present[..., None],
        np.broadcast_to(present, (len(faces), *present.shape)),
        mesh.cell_measures,
        mesh.cell_centroids,
        ranks,
        multipliers,
    )


def coarsened(grid: Grid) -> Coarsening | None:
    """None if the grid is small enough, or its cells cannot be joined further."""
    if grid.size <= _COARSEST:
        return None
    groups, dim = np.arange(len(grid.volumes)), grid.centres.shape[1]
    widths, components = grid.present.sum(axis=(1, 2)), grid.present.shape[1]
    links = np.flatnonzero((grid.sides[:, 1] >= 0) & (np.diff(grid.ranks[grid.sides], axis=1)[:, 0] == 0))
    for _ in range(8):
        count = int(groups.max()) + 1
        centres, volumes = centres_of(groups, grid.volumes, grid.centres), np.bincount(groups, grid.volumes)
        first, second = groups[grid.sides[links]].T
        groups = pair_up(first, second, grid.areas[links], volumes, centres, n_groups=max(count // 2, 2))[
            groups
        ]
        ends = np.where(grid.sides >= 0, groups[grid.sides], -1)
        outer = np.flatnonzero(ends[:, 0] != ends[:, 1])
        keys = (ends[outer].max(axis=1) * (count + 1) + ends[outer].min(axis=1) + 1) * 8 + grid.kinds[outer]
        keys, which = np.unique(keys, return_inverse=True)
        coarse = np.minimum(np.bincount(which, widths[outer]), dim * components).sum()
        crowded = 2 * (widths.sum() - widths[outer].sum()) > _INTERIOR * (groups.max() + 1)
        if (_LEAST if crowded else _SHRINK) * coarse <= widths.sum() or groups.max() < 8:
            break
    if 1.5 * (groups.max() + 1) > len(groups) or not len(outer):
        return None
    pieces = Ragged.from_sizes(outer[np.argsort(which, kind="stable")], np.bincount(which))
    modes, linears, present = _modes(grid.linears[pieces.values], pieces)
    ranks = np.empty(groups.max() + 1, int)
    ranks[groups] = grid.ranks
    coarse_grid = Grid(
        np.column_stack(np.divmod(keys // 8, count + 1)) - [0, 1],
        keys % 8,
        pieces.sum(grid.areas[pieces.values]),
        linears,
        present,
        np.bincount(groups, grid.volumes),
        centres_of(groups, grid.volumes, grid.centres),
        ranks,
        grid.multipliers,
    )
    return Coarsening(coarse_grid, groups, pieces, modes)


def _modes(linears: Array, pieces: Ragged) -> tuple[Array, Array, Array]:
    """Orthonormal modes on each coarse face that span 1, x, y, z there; those functions in them; and which exist."""
    one = linears[..., :1] / np.sqrt(pieces.sum(linears[..., :1].mT @ linears[..., :1]))[pieces.rows]
    slopes = linears[..., 1:] - one * pieces.sum(one.mT @ linears[..., 1:])[pieces.rows]
    spreads, axes = (part[..., ::-1] for part in np.linalg.eigh(pieces.sum(slopes.mT @ slopes)))
    scale = pieces.sum((linears[..., 1:] ** 2).sum(axis=(2, 3)))[..., None]
    present = spreads > np.maximum(1e-10 * spreads[..., :1], 1e-24 * scale)
    present[..., -1] &= (
        spreads[..., -1] > 0.01 * spreads[..., -2]
    )  # a nearly plane face has no extent across it
    axes = axes * (present / np.sqrt(np.where(present, spreads, 1)))[..., None, :]
    count = 1 + int(present.sum(axis=-1).max())
    modes = np.concatenate([one, slopes @ axes[pieces.rows]], axis=-1)[..., :count]
    present = np.pad(present, ((0, 0), (0, 0), (1, 0)), constant_values=True)[..., :count]
    return modes, pieces.sum(modes.mT @ linears), present
