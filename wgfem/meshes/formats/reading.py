"""Reading a mesh, whatever its format."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs

from ..._errors import MeshError, WgfemWarning, some
from ..._files import PathLike, to_path
from ..._text import is_garbled
from ..mesh import Mesh, topology_of
from .choice import blaming, reader_of

if TYPE_CHECKING:
    import meshio


@attrs.frozen
class Described:
    """A mesh, and what its file says about its boundaries."""

    mesh: Mesh
    kinds: Mapping[str, str] = attrs.field(factory=dict)
    """Boundary -> its kind, in the file's own word."""
    partners: Mapping[str, str] = attrs.field(factory=dict)
    """Boundary -> its periodic copy. Each pair is listed once."""


def read(path: PathLike | meshio.Mesh, *, curved: bool = True, dim: int | None = None) -> Mesh:
    """The mesh in a file or in a `meshio.Mesh`, with its boundary names, regions and cell data.

    The suffix tells the format, and the content where formats share one: gmsh, VTK, XDMF, Fluent, CGNS, SU2,
    Exodus, Abaqus, Nastran, MED, UNV, Netgen, Medit, MFEM, FreeFem, DOLFIN, Triangle, TetGen, OFF, OBJ and others.
    For OpenFOAM, give the case or its polyMesh folder. Orientation, unused and repeated points, repeated cells,
    a constant third coordinate and hanging nodes are repaired; any other fault is a MeshError.

    Cells of higher order keep their curvature, unless `curved=False`. With `dim=2`, one layer of 3D cells gives
    the 2D mesh that it stands for.
    """
    return describe(path, curved=curved, dim=dim).mesh


def describe(path: PathLike | meshio.Mesh, *, curved: bool = True, dim: int | None = None) -> Described:
    from .building.assembly import assemble
    from .building.flattening import flattened
    from .from_meshio import contents_of

    if dim not in (None, 2, 3):
        raise MeshError(f"A mesh cannot have dim={dim!r}. Give 2 or 3, or leave it out.")
    given = "meshio" in sys.modules and isinstance(path, sys.modules["meshio"].Mesh)
    file = None if given else to_path(path, MeshError)
    with blaming(file or "the meshio mesh"):
        if file:
            reader, chosen = reader_of(file)
        contents = reader.read(chosen) if file else contents_of(path)
        mesh = assemble(contents, curved)
        if dim == 3 and mesh.dim == 2:
            raise MeshError("It is a 2D mesh, though dim=3. Read it without that, and extrude it.")
        if dim == 2 and mesh.dim == 3:
            if topology_of(mesh).curves:
                contents.notes.append("Its curved cells get straight sides in 2D.")
            mesh = flattened(mesh, [name for name in mesh.boundaries if contents.kinds.get(name) == "empty"])
    garbled = [repr(name) for name in (*mesh.boundaries, *mesh.regions, *mesh.cell_data) if is_garbled(name)]
    if garbled and not contents.verbatim:
        contents.notes.append(
            f"The name {some(garbled)} seems to hold a stray byte. Retype it, and save as UTF-8."
        )
    for note in contents.notes:
        warnings.warn(f"{file.name}: {note}" if file else note, WgfemWarning, stacklevel=3)
    names = mesh.boundaries.keys()
    kinds = {name: kind for name, kind in contents.kinds.items() if name in names and kind}
    return Described(
        mesh, kinds, {one: other for one, other in contents.partners.items() if {one, other} <= names}
    )
