"""Results in pieces, as VTK reads them."""

import numpy as np
import pytest
from flows import ring

import wgfem
from wgfem import meshes
from wgfem.output import vtu

vtk = pytest.importorskip("vtk")


def integrals(reader, path):
    reader.SetFileName(str(path))
    total = vtk.vtkIntegrateAttributes()
    total.SetInputConnection(reader.GetOutputPort())
    total.Update()
    data = total.GetOutput()
    return reader.GetOutput().GetNumberOfCells(), data.GetPointData().GetArray("velocity").GetTuple(0)


@pytest.mark.parametrize(
    "mesh", [meshes.nonconvex(4), ring(3, 12), meshes.prisms(3)], ids=["plane", "curved", "space"]
)
def test_the_pieces_hold_what_one_file_does(mesh, tmp_path, monkeypatch):
    monkeypatch.setattr(vtu, "_PIECE", mesh.n_cells // 3 + 1)
    flow = wgfem.Stokes(mesh, boundary=wgfem.Velocity(np.arange(1, mesh.dim + 1))).solve()
    flow.write(tmp_path / "whole.vtu")
    flow.write(tmp_path / "a&b.pvtu")
    assert len(list(tmp_path.glob("a&b.piece*.vtu"))) == 3
    count, total = integrals(vtk.vtkXMLPUnstructuredGridReader(), tmp_path / "a&b.pvtu")
    assert count == integrals(vtk.vtkXMLUnstructuredGridReader(), tmp_path / "whole.vtu")[0]
    assert total[:2] == pytest.approx(mesh.cell_measures.sum() * np.array([1, 2]), rel=2e-3)


def test_no_piece_is_replaced_unless_all_are(tmp_path, monkeypatch):
    monkeypatch.setattr(vtu, "_PIECE", 2)
    (tmp_path / "flow.piece0.vtu").write_text("old")
    (tmp_path / "flow.piece1.vtu").mkdir()
    with pytest.raises(wgfem.WgfemError, match="piece1"):
        wgfem.Stokes(meshes.rectangles(2), boundary=wgfem.Velocity(0)).solve().write(tmp_path / "flow.pvtu")
    assert (tmp_path / "flow.piece0.vtu").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2
