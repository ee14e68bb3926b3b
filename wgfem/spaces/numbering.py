"""Where each unknown stands, in the global vector and in a cell's own."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from .batches import Batch
from .operators import BlockName
from .space import Block, WeakSpace, blocks_of

PLACES = ("cell", "side", "face")


def named_blocks(spaces: Mapping[str, WeakSpace], dim: int) -> dict[BlockName, Block]:
    return {
        (field, name): block
        for field, space in spaces.items()
        for name, block in blocks_of(space, dim).items()
    }


class Numbering:
    """A global vector: the unknowns of each cell in turn, then of each side, then of each face."""

    def __init__(self, mesh: Mesh, blocks: Mapping[BlockName, Block]) -> None:
        self.dim = mesh.dim
        self.blocks = dict(sorted(blocks.items(), key=lambda item: PLACES.index(item[1].place)))
        self.counts = {
            "cell": mesh.n_cells,
            "side": len(topology_of(mesh).cell_faces.values),
            "face": mesh.n_faces,
        }
        self.widths = dict.fromkeys(PLACES, 0)  # unknowns for each cell, side and face
        self.columns: dict[BlockName, slice] = {}
        for name, block in self.blocks.items():
            start = self.widths[block.place]
            self.widths[block.place] += block.components * block.size(self.dim)
            self.columns[name] = slice(start, self.widths[block.place])
        ends = np.cumsum([self.counts[place] * self.widths[place] for place in PLACES]).tolist()
        self.parts = {place: slice(start, end) for place, start, end in zip(PLACES, [0, *ends], ends)}
        self.size: int = ends[-1]

    def view(self, vector: Array, name: BlockName) -> Array:
        """A block's part of a global vector, as a view (cells or sides or faces, components, m)."""
        block = self.blocks[name]
        rows = vector[self.parts[block.place]].reshape(self.counts[block.place], -1)
        return rows[:, self.columns[name]].reshape(len(rows), block.components, -1)

    def split(self, vector: Array) -> dict[BlockName, Array]:
        return {name: self.view(vector, name) for name in self.blocks}

    def local(self, batch: Batch, order: Mapping[BlockName, Block] | None = None) -> Array:
        """(c, n) the global numbers of each cell's unknowns, in the order of a `Layout` of the blocks."""
        parts = [np.zeros((len(batch.cells), 0), np.int64)]
        for name, block in (order or self.blocks).items():
            first = self.parts[block.place].start + owners(batch, block) * self.widths[block.place]
            within = np.arange(self.columns[name].start, self.columns[name].stop).reshape(
                block.components, 1, -1
            )
            parts.append((first[:, None, :, None] + within).reshape(len(first), -1))
        return np.concatenate(parts, axis=1)


def owners(batch: Batch, block: Block) -> Array:
    """(c, f) the cells, sides or faces that hold a block's unknowns."""
    return {"cell": batch.cells[:, None], "side": batch.sides, "face": batch.faces}[block.place]


class Layout:
    """A cell's own vector: block after block, each ordered by component, face and basis function."""

    def __init__(self, batch: Batch, blocks: Mapping[BlockName, Block]) -> None:
        self.slices: dict[BlockName, slice] = {}
        self.shapes: dict[BlockName, tuple[int, int, int]] = {}
        self.size = 0
        for name, block in blocks.items():
            shape = (
                block.components,
                1 if block.place == "cell" else batch.faces.shape[1],
                block.size(batch.dim),
            )
            self.shapes[name] = shape
            self.slices[name] = slice(self.size, self.size + shape[0] * shape[1] * shape[2])
            self.size = self.slices[name].stop

    def split(self, vectors: Array) -> dict[BlockName, Array]:
        """Views (components, c, f, m) of the blocks of vectors (c, n)."""
        return {
            name: vectors[:, part].reshape(len(vectors), *self.shapes[name]).transpose(1, 0, 2, 3)
            for name, part in self.slices.items()
        }
