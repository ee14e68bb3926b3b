"""Cells of higher order keep their curvature, whatever the order of their nodes."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from cli_support import command  # noqa: F401
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from wgfem import MeshError, WgfemWarning, meshes
from wgfem.meshes.mesh import topology_of

pytestmark = pytest.mark.filterwarnings("error::wgfem._errors.WgfemWarning")
CASES = Path(__file__).parents[2] / "data" / "cases"


def check_curved_measures(folder):
    cases = {
        name: case
        for name, case in json.loads((folder / "expected.json").read_text()).items()
        if "curved_measure" in case
    }
    assert cases
    for name, case in cases.items():
        assert meshes.read(folder / name).cell_measures.sum() == pytest.approx(
            case["curved_measure"], rel=1e-10
        ), name


def test_the_measures_of_gmsh():
    check_curved_measures(CASES)


def test_the_measures_of_public_files(shared):
    check_curved_measures(shared / "cases" / "public")


def vtk_box(kind, order, path, bend=0.0, power=2):
    """The box 2 x 1 (x 1), with its top raised by bend (2 x - x^power)."""
    source = vtkCellTypeSource()
    source.SetCellType(kind)
    source.SetCellOrder(order)
    source.SetOutputPrecision(1)
    source.SetBlocksDimensions(2, 1, 1)
    source.Update()
    grid = source.GetOutput()
    points = vtk_to_numpy(grid.GetPoints().GetData())
    x, y = points[:, 0].copy(), points[:, 1]
    points[:, 1] = y + bend * (2 * x - x**power) * (y if kind in (23, 25, 29, 70, 72, 77) else 1)
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    writer.Write()
    return path


@pytest.mark.parametrize(
    ("kind", "order"),
    [
        *((kind, 2) for kind in (22, 23, 24, 25, 26, 27, 29)),
        *((kind, order) for kind in range(69, 74) for order in (3, 4)),
    ],
)
def test_vtk_cells_hold_a_polynomial_wall(kind, order, tmp_path):
    """Squares and cubes are stretched, and other cells sheared, so that each can follow exactly."""
    bend = 0.2 / 2 ** (order - 2)
    mesh = meshes.read(vtk_box(kind, order, tmp_path / "a.vtu", bend, order))
    rise = bend * (4 - 2 ** (order + 1) / (order + 1))
    if kind in (23, 25, 29, 70, 72):
        assert mesh.cell_measures.sum() == pytest.approx(2 + rise)
    else:
        assert mesh.cell_measures @ mesh.cell_centroids[:, 1] == pytest.approx(1 + rise)


@pytest.mark.parametrize("suffix", ["inp", "xdmf", "med", "vtk", "mesh object"])
def test_other_formats_of_second_order(suffix, tmp_path):
    for name, measure in {
        "disc_tri_order2.msh": 3.14110472164,
        "pipe_tet_order2.msh": 0.7840844775646,
    }.items():
        given = meshio.read(CASES / name)
        source = meshio.Mesh(given.points, given.cells[-1:])
        if suffix == "inp":  # meshio knows no plane six-node element of Abaqus
            kind = "CPS6" if "disc" in name else "C3D10"
            text = "".join(
                f"{i}, {x!r}, {y!r}, {z!r}\n" for i, (x, y, z) in enumerate(given.points.tolist(), 1)
            )
            cells = "".join(
                f"{i}, {', '.join(map(str, cell + 1))}\n" for i, cell in enumerate(given.cells[-1].data, 1)
            )
            (tmp_path / "a.inp").write_text(f"*NODE\n{text}*ELEMENT, TYPE={kind}\n{cells}")
        elif suffix != "mesh object":
            source.write(tmp_path / f"a.{suffix}")
        mesh = meshes.read(source if suffix == "mesh object" else tmp_path / f"a.{suffix}")
        assert mesh.cell_measures.sum() == pytest.approx(measure, rel=1e-9)


@pytest.mark.parametrize("order", [2, 5])
def test_nodes_in_any_order_in_cells_far_thinner_than_they_bulge(order):
    """Twelve sectors of a ring, each 0.002 thick with a sagitta of 0.03."""
    i, j = np.indices((order + 1, order + 1)).reshape(2, -1) / order
    corners = [0, order, (order + 1) ** 2 - 1, order * (order + 1)]
    listed = [*corners, *np.random.default_rng(0).permutation(np.delete(np.arange(len(i)), corners))]
    places = ((1 + 0.002 * i) * np.exp(1j * np.pi / 6 * (np.arange(12)[:, None] + j)))[:, listed]
    points = np.column_stack([places.real.ravel(), places.imag.ravel()])
    mesh = meshes.read(meshio.Mesh(points, [(f"quad{len(i)}", np.arange(len(points)).reshape(12, -1))]))
    assert mesh.cell_measures.sum() == pytest.approx(np.pi * (1.002**2 - 1), rel={2: 2e-4, 5: 1e-7}[order])


def test_straight_cells_of_second_order_are_flat_though_rounded(tmp_path):
    given = meshio.read(vtk_box(24, 2, tmp_path / "a.vtu"))
    given.points = (given.points @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]).round(6)
    assert topology_of(meshes.read(given)).curves is None


def test_what_cannot_be_curved_is_straight_and_says_so(tmp_path):
    crossed = meshio.Mesh(
        [[0, 0], [1, 0], [0.5, 0.1], [0.5, 0.3], [0.75, 0.05], [0.25, 0.05]], [("triangle6", [range(6)])]
    )
    for source, cause, area in (
        (vtk_box(77, 2, tmp_path / "a.vtu", 0.1), "not supported", 2.1),
        (crossed, "crosses", 0.05),
    ):
        with pytest.warns(WgfemWarning, match=f"straight sides.*{cause}"):
            assert meshes.read(source).cell_measures.sum() == pytest.approx(area)


@pytest.mark.parametrize("name", ["annulus_tri_order3.msh", "pipe_tet_order2.msh", "pipe_hex_order3.msh"])
def test_a_mesh_file_keeps_the_curvature(name, tmp_path):
    mesh = meshes.read(CASES / name)
    mesh.write(tmp_path / "a.vtu")
    back = meshes.read(tmp_path / "a.vtu")
    assert back.cell_measures == pytest.approx(mesh.cell_measures, rel=1e-12)
    assert back.boundaries.keys() == mesh.boundaries.keys()
    straight = meshes.read(CASES / name, curved=False).cell_measures
    assert meshes.read(tmp_path / "a.vtu", curved=False).cell_measures == pytest.approx(straight)
    (tmp_path / "a.vtu").write_text((tmp_path / "a.vtu").read_text().replace("curved_shifts", "lost"))
    with pytest.raises(MeshError, match="damaged"):
        meshes.read(tmp_path / "a.vtu")


def test_a_case_file_may_ask_for_straight_sides(wgfem):
    for line, area in {"": 3.14110472164, "curved = false": 3}.items():
        Path("a.toml").write_text(f"[mesh]\nfile = '{CASES / 'disc_tri_order2.msh'}'\n{line}\n")
        assert wgfem.json("mesh", "a.toml")["measure"] == pytest.approx(area)
