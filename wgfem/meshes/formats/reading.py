"""Reading a mesh, whatever its format."""

import warnings

from ..._errors import MeshError, WgfemWarning
from ..._files import PathLike, to_path
from ..mesh import Mesh
from .choice import blaming, reader_of


def read(path: PathLike) -> Mesh:
    """The mesh in a file, with its boundary names, regions and cell data.

    The suffix tells the format: gmsh (.msh), VTK (.vtu, .pvtu, .vtp, .vtk), XDMF, OFF, OBJ, Medit (.mesh,
    .meshb), Abaqus (.inp), SU2, Triangle, TetGen and RF (.ele), FVCA (.typ2), PolyMesher (.mat), or one of
    meshio's. For OpenFOAM, give the case or its polyMesh folder. Orientation, unused and repeated points,
    repeated cells, a constant third coordinate and hanging nodes are repaired; any other fault is a MeshError.
    """
    from .building.assembly import assemble

    path = to_path(path, MeshError)
    with blaming(path):
        contents = reader_of(path).read(path)
        mesh = assemble(contents)
    for note in contents.notes:
        warnings.warn(f"{path.name}: {note}", WgfemWarning, stacklevel=2)
    return mesh
