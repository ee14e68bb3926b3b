"""Meshes go to meshio and come from it."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from format_samples import CELLS, POINTS, SOLIDS, SPACE
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from wgfem import MeshError, meshes
from wgfem.meshes.mesh import renamed

pytestmark = pytest.mark.filterwarnings("error::wgfem._errors.WgfemWarning")
CASES = Path(__file__).parents[2] / "data" / "cases"
MESHES = {
    "triangle": lambda: meshes.triangles(2),
    "quad polygon": lambda: meshes.voronoi(12, seed=1),
    "tetra": lambda: meshes.tetrahedra(2),
    "hexahedron": lambda: meshes.boxes(2).mapped(lambda x, y, z: (x + 0.2 * x * y * z, y, z)),
    "wedge": lambda: meshes.extrude(meshes.triangles(2), 2),
    "pyramid": lambda: meshes.read(meshio.Mesh(SPACE, [("pyramid", [[0, 1, 4, 3, 7]])])),
    "polyhedron": lambda: meshes.prisms(2),
}


@pytest.mark.parametrize("kinds", MESHES)
def test_there_and_back(kinds, tmp_path):
    mesh = MESHES[kinds]()
    mesh = renamed(
        mesh, regions={"some": np.arange(0, mesh.n_cells, 2)}, cell_data={"material": np.arange(mesh.n_cells)}
    )
    bare = mesh.to_meshio(boundaries=False)
    assert {block.type.rstrip("0123456789") for block in bare.cells} == set(kinds.split())
    back = meshes.read(mesh.to_meshio())
    order = back.cell_data["material"]
    assert back.cell_centroids == pytest.approx(mesh.cell_centroids[order])
    assert (
        list(back.regions) == ["some"]
        and sorted(order[back.regions["some"]]) == mesh.regions["some"].tolist()
    )
    assert back.boundaries.keys() == mesh.boundaries.keys()
    for name, faces in mesh.boundaries.items():
        assert back.face_centroids[back.boundaries[name]].sum(axis=0) == pytest.approx(
            mesh.face_centroids[faces].sum(axis=0)
        )

    bare.cell_sets = {}
    bare.write(tmp_path / "a.vtu")
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(tmp_path / "a.vtu"))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    signed = vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Area" if mesh.dim == 2 else "Volume"))
    if kinds == "wedge":  # meshio has gmsh's orientation, and versions of VTK differ on theirs
        corners = bare.points[bare.cells[0].data]
        signed = np.linalg.det(corners[:, 1:4] - corners[:, :1]) / 2
    assert signed == pytest.approx(back.cell_measures, rel=0.05 if kinds == "hexahedron" else 1e-9)


def test_what_meshio_read_keeps_its_names():
    mesh = meshes.read(meshio.read(CASES / "periodic_channel.msh"))
    lengths = {name: mesh.face_measures[faces].sum() for name, faces in mesh.boundaries.items()}
    assert lengths == pytest.approx({"inlet": 1, "outlet": 1, "walls": 4})
    assert {name: len(cells) for name, cells in mesh.regions.items()} == {"fluid": 38}


def test_point_sets_are_boundaries():
    given = meshio.Mesh(
        SPACE, [("hexahedron", SOLIDS[:1]), ("wedge", SOLIDS[1:])], point_sets={"inlet": [0, 3, 6, 9]}
    )
    mesh = meshes.read(given)
    assert mesh.face_centroids[mesh.boundaries["inlet"]].tolist() == [[0, 0.5, 0.5]]


def test_a_bad_meshio_mesh_is_named():
    with pytest.raises(MeshError, match=r"the meshio mesh: .*point 5"):
        meshes.read(meshio.Mesh(POINTS[:5], [("triangle", CELLS[1:])]))
