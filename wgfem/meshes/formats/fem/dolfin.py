"""The XML meshes of legacy FEniCS, with the markers in them or in the files that dolfin-convert leaves beside them."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from .. import shapes
from ..contents import Contents, Labels
from ..parsing import markup
from ..parsing.files import find, load, stem_of
from ..parsing.scanning import integer, numbers, too_short, whole

_CELLS = {"triangle": (shapes.TRIANGLE, 2), "tetrahedron": (shapes.TETRAHEDRON, 3)}
_BESIDE = ("facet_region", "physical_region", "facets", "boundaries", "subdomains")


def sources(path: Path) -> list[Path]:
    beside = (find(path.parent, f"{stem_of(path)}_{ending}.xml") for ending in _BESIDE)
    return [path, *(file for file in beside if file.is_file())]


def read(path: Path) -> Contents:
    mesh = markup.parse(load(path)).find("mesh")
    if mesh is None:
        raise MeshError("It has no <mesh>, as a mesh of DOLFIN does. Give the mesh, and not its markers.")
    if mesh.get("celltype") not in _CELLS:
        raise MeshError(
            f"Its cells, of the type {mesh.get('celltype')!r}, are not supported. Save it as XDMF."
        )
    (shape, dim), contents = _CELLS[mesh.attrib["celltype"]], Contents()
    table = _table(mesh, "vertices", "index", *"xyz"[: 3 if mesh.get("dim") == "3" else 2])
    contents.add_points(table[:, 1:].astype(float))
    points = Labels.of_points(whole(table[:, 0], "vertices"), contents.points)
    table = whole(_table(mesh, "cells", "index", *(f"v{corner}" for corner in range(dim + 1))), "cells")
    table = table[np.argsort(table[:, 0], kind="stable")]
    corners, cells = (
        points(np.sort(table[:, 1:])),
        Labels(table[:, 0], "cell"),
    )  # DOLFIN sorts each cell's corners
    contents.add(shape, points(table[:, 1:]))
    for file in sources(path):
        for marks in (mesh if file == path else markup.parse(load(file))).iter():
            if marks.tag == "mesh_value_collection" or marks.find("entity") is not None:
                _add_marks(contents, marks, file.name, corners, cells)
    return contents


def _add_marks(contents: Contents, marks: Element, what: str, corners: Array, cells: Labels) -> None:
    dim, of = corners.shape[1] - 1, integer(marks.get("dim"), what)
    by_cell = marks.tag == "mesh_value_collection"
    if of == dim:
        owners, tags = whole(_table(marks, ".", "cell_index" if by_cell else "index", "value"), what).T
        contents.tag_unless_zero(cells(owners), tags)
    elif of == dim - 1 and by_cell:
        table = _table(marks, ".", "cell_index", "local_entity", "value")
        owners, sides, tags = whole(
            table[(table[:, 2] != 0) & (table[:, 2] < 2**53)], what
        ).T  # the rest is unmarked
        if ((sides < 0) | (sides > dim)).any():
            raise MeshError(f"In {what}, a local_entity is not one of 0 to {dim}. Correct it.")
        faces = corners[cells(owners)][np.arange(dim + 1) != sides[:, None]]  # each lies opposite its corner
        contents.tag(contents.add(shapes.by_corners(np.array(dim)), Ragged.of(faces.reshape(-1, dim))), tags)
    elif of == dim - 1:
        contents.notes.append(
            f"The markers in {what} go by DOLFIN's own numbers of the facets, which no file holds, and are left out. "
            "Read and write them with DOLFIN 1.1 or later, which lists them by cell."
        )


def _table(root: Element, name: str, *keys: str) -> Array:
    """A row of these attributes for each child of the named element."""
    parent = root.find(name)
    what = f"<{name if parent is None else parent.tag}>"
    if parent is None or len(parent) != integer(parent.get("size"), what):
        raise too_short(what)
    values = numbers(" ".join([child.get(key, "") for child in parent for key in keys]).encode(), what)
    if len(values) != len(parent) * len(keys):
        raise MeshError(f"In {what}, an entry lacks one of {', '.join(keys)}. Export the file again.")
    return values.reshape(-1, len(keys))
