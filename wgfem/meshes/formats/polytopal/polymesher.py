"""MAT-files as PolyMesher (Talischi, Paulino, Pereira and Menezes, 2012) and the codes built on it save them.

A matrix holds the points, and a cell array the points of each cell, counted from 1. In 3D a cell is a cell
array of faces.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ...._arrays import Ragged, offsets_of
from ...._errors import MeshError, some
from ...checks.polyhedra import Polyhedra
from ..contents import Contents, renumbered
from ..parsing.scanning import whole
from ..shapes import POLYGON, TETRAHEDRON
from .matlab import variables

_POINTS = ("node", "nodes", "node3", "vertices", "vertex", "points", "coords", "coordinates")
_CELLS = ("element", "elem", "elements", "elems", "elem3", "cells", "connectivity")


def read(path: Path) -> Contents:
    found = variables(path)
    points, cells = _pair(found)
    if not isinstance(points, np.ndarray) or points.ndim != 2 or not {2, 3} & set(points.shape):
        raise MeshError("Its nodes are not a matrix with 2 or 3 columns. Save them so.")
    contents = Contents()
    contents.add_points(points if points.shape[1] in (2, 3) else points.T)

    def loops(rows: Ragged) -> Ragged:
        return renumbered(
            Ragged(whole(rows.values, "the elements"), rows.offsets), len(contents.points), first=1
        )

    if isinstance(cells, np.ndarray) and cells.ndim == 2:  # short rows are filled with zeros or NaN
        solid = cells.shape[1] == 4 and np.ptp(contents.points, axis=0).all()
        contents.add(
            TETRAHEDRON if solid else POLYGON, loops(Ragged.of(cells).keep(np.nan_to_num(cells).ravel() != 0))
        )
    elif isinstance(cells, list) and cells and all(isinstance(cell, list) for cell in cells):
        faces = loops(_vectors([face for cell in cells for face in cell]))
        contents.add_polyhedra(Polyhedra(faces, offsets_of(np.array([len(cell) for cell in cells]))))
    else:
        contents.add(POLYGON, loops(_vectors(cells)))
    return contents


def _pair(found: dict[str, Any]) -> tuple[Any, Any]:
    """The points and the cells, from the variables or from the fields of a structure."""
    for scope in (found, *(value for value in found.values() if isinstance(value, dict))):
        named = {name.lower(): value for name, value in scope.items()}
        points, cells = ([named[name] for name in names if name in named] for names in (_POINTS, _CELLS))
        if points and cells:
            return points[0], cells[0]
    raise MeshError(
        f"It has no variables Node and Element, or node and elem; it has {some(map(repr, found)) or 'none'}. "
        "Save the mesh under those names."
    )


def _vectors(cells: Any) -> Ragged:
    if not isinstance(cells, list) or not cells or not all(isinstance(cell, np.ndarray) for cell in cells):
        raise MeshError("Its elements are not a cell array of vectors of node numbers. Save them so.")
    return Ragged.from_sizes(np.concatenate(cells, axis=None), np.array([cell.size for cell in cells]))
