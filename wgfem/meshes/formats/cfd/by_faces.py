"""Cells from faces that each name the cell on either side, as finite volume codes list them."""

import numpy as np

from ...._arrays import Array, Ragged, offsets_of
from ...._errors import MeshError
from ...checks.polyhedra import Polyhedra
from ...topology import set_keys
from ..building.repairs import first_equal
from ..contents import Contents
from ..shapes import POLYGON


def add_cells(contents: Contents, faces: Ragged, owner: Array, neighbour: Array) -> Ragged:
    """Add the cells, numbered from 0, and return the faces. Faces of two points make a 2D mesh.

    An outer face has the neighbour -1. Two such faces on the same points are a thin wall, whose sides get
    points of their own.
    """
    inner = np.flatnonzero(neighbour >= 0)
    cells = np.concatenate([owner, neighbour[inner]])
    if not len(cells) or not 0 <= cells.min() <= cells.max() < len(faces) or faces.sizes.min() < 2:
        raise MeshError("Its faces and the cells that they name do not fit together. Write the mesh again.")
    sides = faces.take(np.concatenate([np.arange(len(faces)), inner]))
    contents.points, sides = _with_baffles_split(contents.points, sides, cells, inner)
    contents.connected = True
    listed, offsets = sides.take(np.argsort(cells, kind="stable")), offsets_of(np.bincount(cells))
    if faces.sizes.max() == 2:
        contents.add(POLYGON, _loops(Ragged(listed.values.reshape(-1, 2), offsets)))
    else:
        contents.add_polyhedra(Polyhedra(listed, offsets))
    return Ragged(sides.values[: len(faces.values)], faces.offsets)


def _loops(edges: Ragged) -> Ragged:
    """The points of each cell in order, from its edges (2,) in any order and direction."""
    ends = edges.values.ravel()
    order = np.lexsort((ends, np.repeat(edges.rows, 2))).reshape(-1, 2)
    if (ends[order[:, 0]] != ends[order[:, 1]]).any():
        raise MeshError("The edges of a cell do not close. Write the mesh again.")
    meets = np.empty(len(ends), np.int64)  # the end of the other edge at the same point
    meets[order] = order[:, ::-1]
    loops, cells = np.empty(len(edges.values), np.int64), np.flatnonzero(edges.sizes)
    at = 2 * edges.offsets[cells]
    for step in range(edges.sizes.max()):
        loops[edges.offsets[cells] + step] = ends[at]
        going = edges.sizes[cells] > step + 1
        cells, at = cells[going], meets[at[going] ^ 1]
    return Ragged(loops, edges.offsets)


def _with_baffles_split(points: Array, sides: Ragged, cells: Array, inner: Array) -> tuple[Array, Ragged]:
    """Give each side of a baffle, which is two boundary faces on the same points, points of its own.

    `sides` are all faces as their owners see them, then the `inner` ones as their neighbours do.
    """
    n_faces = len(sides) - len(inner)
    outer = sides.take(np.setdiff1d(np.arange(n_faces), inner, assume_unique=True))
    on_baffle = np.zeros(len(points), bool)
    on_baffle[outer.take(np.flatnonzero(first_equal(set_keys(outer)) != np.arange(len(outer)))).values] = True
    if not on_baffle.any():
        return points, sides
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # A corner is a point as one cell sees it. Corners that inner faces join stay one point.
    keys = np.where(on_baffle[sides.values], cells[sides.rows], 0) + sides.values * (cells.max() + 1)
    _, first, corners = np.unique(keys, return_index=True, return_inverse=True)
    seen = Ragged(corners, sides.offsets)
    pairs = seen.take(inner).values, corners[sides.offsets[n_faces] :]
    graph = coo_array((np.ones(len(pairs[0]), bool), pairs), shape=(len(first),) * 2)
    count, labels = connected_components(graph, directed=False)
    split = np.empty((count, 3))
    split[labels] = points[sides.values[first]]
    return split, Ragged(labels[corners].astype(np.int64), sides.offsets)
