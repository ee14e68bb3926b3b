"""A mesh as meshio holds one: a block for each kind of cell, and names as sets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Array, Ragged
from ..topology import Topology, reverse, set_keys

if TYPE_CHECKING:
    import meshio

_FLAT = {2: "line", 3: "triangle", 4: "quad"}
_SOLIDS = {"tetra": (4, 0, 3), "pyramid": (4, 1, 4), "wedge": (2, 3, 3), "hexahedron": (0, 6, 4)}
"""The numbers of triangles and of quadrilaterals, and the corners of the base."""
Block = tuple[str, Array, Array | list[list[Array]]]
"""meshio's type, the numbers of the cells or faces, and their points."""


def to_meshio(
    topology: Topology,
    boundaries: Mapping[str, Array],
    regions: Mapping[str, Array],
    data: Mapping[str, Array],
) -> meshio.Mesh:
    import meshio

    given = topology.given_faces
    _, first, whole = np.unique(set_keys(given), return_index=True, return_inverse=True)
    cells = list(_flat(topology.cell_points) if topology.dim == 2 else _solid(topology, first[whole]))
    if topology.dim == 2 or cells[0][0].startswith("polyhedron"):
        given, first, whole = topology.faces, np.arange(len(given)), np.arange(len(given))
    named = np.unique(first[whole[np.concatenate([np.zeros(0, np.int64), *boundaries.values()])]])
    faces = [(kind, named[rows], points) for kind, rows, points in _flat(given.take(named))]
    sets = {
        name: [np.flatnonzero(np.isin(rows, regions.get(name, []))) for _, rows, _ in cells]
        + [np.flatnonzero(np.isin(rows, first[whole[boundaries.get(name, [])]])) for _, rows, _ in faces]
        for name in {**regions, **boundaries}
    }
    cell_data = {
        name: [values[rows] for _, rows, _ in cells]
        + [np.zeros((len(rows), *values.shape[1:]), values.dtype) for _, rows, _ in faces]
        for name, values in data.items()
    }
    used = 1 + given.values.max()  # without the middles of warped faces, where these are whole again
    blocks = [(kind, points) for kind, _, points in cells + faces]
    return meshio.Mesh(
        topology.points[:used].copy(), blocks, cell_data=cell_data, cell_sets=sets, info={"wgfem": True}
    )


def _flat(loops: Ragged) -> Iterator[Block]:
    for rows, positions in loops.by_size():
        yield _FLAT.get(positions.shape[1], "polygon"), rows, loops.values[positions]


def _solid(topology: Topology, wholes: Array) -> Iterator[Block]:
    """The usual solids if every cell is one, and else polyhedra: meshio writes no mixture.

    `wholes` has, for each face, the first part of the face that was given.
    """
    sides = topology.cell_faces
    kept = wholes[sides.values] == sides.values
    sides, inward = sides.keep(kept), topology.side_signs[kept] < 0
    loops = topology.given_faces.take(sides.values)
    tally = [np.bincount(sides.rows, loops.sizes == size) for size in (3, 4)]
    kinds = {
        kind: np.flatnonzero(
            (tally[0] == triangles)
            & (tally[1] == quadrilaterals)
            & (sides.sizes == triangles + quadrilaterals)
        )
        for kind, (triangles, quadrilaterals, _) in _SOLIDS.items()
    }
    if sum(map(len, kinds.values())) < len(sides):
        faces, offsets = list(topology.side_points), topology.cell_faces.offsets
        for rows, positions in topology.cell_points.by_size():
            yield (
                f"polyhedron{positions.shape[1]}",
                rows,
                [faces[offsets[row] : offsets[row + 1]] for row in rows],
            )
        return
    corners = topology.points[loops.values]
    areas = loops.sum(
        np.cross(corners - corners[loops.offsets[loops.rows]], corners[loops.following] - corners)
    )
    loops = reverse(
        loops, (np.vecdot(areas, topology.face_normals[sides.values]) < 0) == inward
    )  # all look inwards
    for kind, rows in kinds.items():
        if len(rows):
            own = Ragged(np.arange(len(loops)), sides.offsets).take(rows)
            yield (
                kind,
                rows,
                _corners(loops.take(own.values), own.offsets, _SOLIDS[kind][2], kind in ("tetra", "pyramid")),
            )


def _corners(loops: Ragged, offsets: Array, size: int, is_cone: bool) -> Array:
    """The base of each solid, which has `size` corners, and then the point that an edge leads to from each of them."""
    fitting = np.flatnonzero(loops.sizes == size)
    bases = loops.take(fitting[np.searchsorted(fitting, offsets[:-1])]).values.reshape(-1, size)
    start, end = (ends.reshape(len(bases), -1) for ends in (loops.values, loops.values[loops.following]))
    leaving = (end[:, :, None] != bases[:, None]).all(axis=2)
    edges = (leaving[:, None] & (start[:, None] == bases[:, :, None])).argmax(axis=2)
    return np.hstack([bases, np.take_along_axis(end, edges, axis=1)[:, : 1 if is_cone else size]])
