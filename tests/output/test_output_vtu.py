"""What VTK's own reader and filters find in the VTU files."""

import math

import numpy as np
import pytest
from output_flows import MESHES, arrays, exact_fields, points_of, read_vtu, stokes, values, x, y

import wgfem
from wgfem import meshes
from wgfem.output import pieces
from wgfem.output.vtu import write_fields
from wgfem.spaces import Field

POLYGON, TETRAHEDRON, POLYHEDRON = 7, 10, 42


def written(solution, folder, **options):
    solution.write(folder / "flow.vtu", **options)
    return read_vtu(folder / "flow.vtu")


def types(grid):
    return {grid.GetCellType(i) for i in range(grid.GetNumberOfCells())}


def filtered(kind, grid):
    kind.SetInputData(grid)
    kind.Update()
    return kind.GetOutput()


def measures(grid, dim):
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    return arrays(filtered(vtkCellSizeFilter(), grid).GetCellData())["Area" if dim == 2 else "Volume"]


def probe(grid, points):
    """What VTK interpolates at points inside the cells."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkStaticCellLocator
    from vtkmodules.vtkFiltersCore import vtkProbeFilter

    places, cloud, prober = vtkPoints(), vtkPolyData(), vtkProbeFilter()
    places.SetData(numpy_to_vtk(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), deep=True))
    cloud.SetPoints(places)
    prober.SetSourceData(grid)
    prober.SetCellLocator(vtkStaticCellLocator())
    prober.SetComputeTolerance(False)
    prober.SetTolerance(1e-12)
    found = arrays(filtered(prober, cloud).GetPointData())
    assert found["vtkValidPointMask"].all()
    return found


def numbered(mesh):
    """The field that is each cell's number."""
    return Field(mesh, (np.arange(mesh.n_cells) * np.sqrt(mesh.cell_measures))[:, None])


@pytest.mark.parametrize("subdivisions", [None, 0, 1, 3])
@pytest.mark.parametrize("name", MESHES)
def test_values_are_exact_and_pieces_fill_each_cell(name, subdivisions, tmp_path):
    solution = stokes(name, 1)
    mesh, grid = solution.mesh, written(solution, tmp_path, subdivisions=subdivisions)
    found = arrays(grid.GetPointData())
    assert list(found) == ["velocity", "pressure", "pseudostress", "vorticity"]
    for field, expression in exact_fields(mesh.dim, 1).items():
        exact = values(expression, points_of(grid))
        exact = np.pad(exact, [(0, 0)] + [(0, 3 - mesh.dim)] * (exact.ndim - 1))
        np.testing.assert_allclose(
            found[field], exact.reshape(-1, 9) if exact.ndim == 3 else exact, atol=1e-8
        )
    sizes = measures(grid, mesh.dim)
    assert sizes.min() > 0
    np.testing.assert_allclose(
        np.bincount(arrays(grid.GetCellData())["cell"], sizes), mesh.cell_measures, 1e-6
    )


@pytest.mark.parametrize("subdivisions", [0, 2])
@pytest.mark.parametrize("name", MESHES)
def test_jumps_stay_sharp_and_no_cell_covers_another(name, subdivisions, tmp_path):
    mesh = MESHES[name]()
    write_fields(tmp_path / "a.vtu", mesh, {"number": numbered(mesh)}, 0.0, subdivisions)
    grid, points = read_vtu(tmp_path / "a.vtu"), np.random.default_rng(0).uniform(0.01, 0.99, (100, mesh.dim))
    around = points[:, None] + 0.005 * np.concatenate([np.eye(mesh.dim), -np.eye(mesh.dim)])
    points = points[
        np.ptp(numbered(mesh)(around), axis=1) < 1e-9
    ]  # VTK's cells reach a little beyond their faces
    expected = numbered(mesh)(points)
    if types(grid) == {POLYHEDRON}:  # VTK's probe takes a polyhedron for its bounding box, so ask each one
        for piece, cell in enumerate(arrays(grid.GetCellData())["cell"]):
            shape = grid.GetCell(piece)
            assert all(round(n) == cell for n, point in zip(expected, points) if shape.IsInside(point, 1e-9))
            corners = [shape.GetPointId(i) for i in range(shape.GetNumberOfPoints())]
            np.testing.assert_allclose(arrays(grid.GetPointData())["number"][corners], cell, atol=1e-9)
    else:
        found = probe(grid, points)
        np.testing.assert_allclose(found["number"], expected, atol=1e-9)
        np.testing.assert_array_equal(found["cell"], np.round(expected))


@pytest.mark.parametrize("name", ["hexagons", "nonconvex", "boxes"])
def test_interpolation_converges_with_the_subdivisions(name, tmp_path):
    solution = stokes(name, 2)
    dim = solution.mesh.dim
    points = np.random.default_rng(1).uniform(size=(400, dim))
    exact = values(exact_fields(dim, 2)["velocity"], points)

    def error(subdivisions):
        found = probe(written(solution, tmp_path, subdivisions=subdivisions), points)["velocity"]
        return np.sqrt(((found[:, :dim] - exact) ** 2).mean())

    assert math.log2(error(3) / error(6)) == pytest.approx(2, abs=0.25)
    assert error(None) < error(1) / 3


@pytest.mark.parametrize(
    "name, kind", [("hexagons", POLYGON), ("boxes", POLYHEDRON), ("voronoi", POLYHEDRON)]
)
def test_convex_cells_stay_whole_at_low_degree(name, kind, tmp_path):
    solution = stokes(name, 0)
    grid = written(solution, tmp_path)
    assert kind in types(grid) and (kind == POLYGON or types(grid) == {kind})
    assert sorted(arrays(grid.GetCellData())["cell"]) == list(range(solution.mesh.n_cells))


def test_high_degree_in_space_gives_tetrahedra(tmp_path):
    assert types(written(stokes("boxes", 1), tmp_path)) == {TETRAHEDRON}
    assert pieces.default_subdivisions(meshes.boxes(15)._topology, 2) == 0


@pytest.mark.parametrize("subdivisions", [0, 3])
def test_pieces_of_a_cell_are_joined(subdivisions, tmp_path):
    """Then the surface that ParaView draws is the cells' own faces."""
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

    solution = stokes("l_shapes", 1)
    surface = filtered(vtkGeometryFilter(), written(solution, tmp_path, subdivisions=subdivisions))
    outside, between = 6, 2 * 0.7
    assert measures(surface, 2).sum() == pytest.approx(outside + 2 * between)


def test_the_default_size_is_bounded():
    topology = meshes.rectangles(100)._topology
    assert len(pieces.cut(topology, pieces.default_subdivisions(topology, 12)).points) <= 300_000
    assert pieces.default_subdivisions(topology, 3) == 3


@pytest.mark.parametrize("scale, shift", [(1e-6, 0), (1, 1e6)])
def test_units_and_origin_do_not_matter(scale, shift, tmp_path):
    mesh = meshes.nonconvex(2)
    moved = mesh.mapped(lambda x, y: (shift + scale * x, shift + scale * y))
    for subdivisions in (0, 2):
        write_fields(tmp_path / "a.vtu", moved, {"number": numbered(moved)}, 0.0, subdivisions)
        grid = read_vtu(tmp_path / "a.vtu")
        points = (points_of(grid) - [shift, shift, 0]) / scale
        from vtkmodules.util.numpy_support import numpy_to_vtk

        grid.GetPoints().SetData(numpy_to_vtk(points, deep=True))
        sizes = np.bincount(arrays(grid.GetCellData())["cell"], measures(grid, 2))
        np.testing.assert_allclose(sizes, mesh.cell_measures, 1e-6)


def test_time_regions_and_cell_data(tmp_path):
    base = meshes.rectangles(2)
    data = {"K": np.arange(8.0).reshape(4, 2), "cell": [9, 8, 7, 6], "rock type": list("abcd")}
    mesh = meshes.PolygonMesh(base.points, base.cells, regions={"a<b": [1, 3]}, cell_data=data)
    with pytest.warns(wgfem.WgfemWarning, match="'rock type' is left out"):
        write_fields(tmp_path / "a.vtu", mesh, {"number": numbered(mesh)}, 0.1 + 0.2, 2)
    grid = read_vtu(tmp_path / "a.vtu")
    found = arrays(grid.GetCellData())
    np.testing.assert_array_equal(found["region:a<b"], found["cell"] % 2)
    np.testing.assert_array_equal(found["K"], data["K"][found["cell"]])
    np.testing.assert_array_equal(found["cell (mesh)"], 9 - found["cell"])
    assert arrays(grid.GetFieldData())["TimeValue"].tolist() == [0.1 + 0.2]


def test_darcy(tmp_path):
    boundary = wgfem.Pressure(x**2 - y**2)
    grid = written(
        wgfem.Darcy(meshes.hexagons(3), degree=1, permeability=3, boundary=boundary).solve(), tmp_path
    )
    found, points = arrays(grid.GetPointData()), points_of(grid)
    np.testing.assert_allclose(found["pressure"], values(x**2 - y**2, points), atol=1e-10)
    np.testing.assert_allclose(found["velocity"], values([-6 * x, 6 * y, 0], points), atol=1e-9)


@pytest.mark.parametrize(
    "name, subdivisions, message",
    [
        ("a.vtk", None, r"must end in \.vtu"),
        ("a", None, r"must end in \.vtu"),
        ("a.pvd", None, "use wgfem.TimeSeries"),
        ("a.png", None, "use solution.plot"),
        ("missing/a.vtu", None, "no folder"),
        ("a.vtu", -1, "whole number"),
        ("a.vtu", 1.5, "whole number"),
        ("a.vtu", True, "whole number"),
    ],
)
def test_refusals(name, subdivisions, message, tmp_path):
    with pytest.raises(wgfem.WgfemError, match=message):
        stokes("triangles", 1).write(tmp_path / name, subdivisions=subdivisions)
    assert not list(tmp_path.iterdir())


def test_a_huge_file_is_refused_at_once(tmp_path):
    with pytest.raises(wgfem.WgfemError, match="Ask for fewer"):
        write_fields(tmp_path / "a.vtu", meshes.boxes(5), {}, 0.0, 100)


def warped(x, y, z):
    return x + 0.2 * y * z, y + 0.1 * x * z * z, z + 0.2 * x * y


@pytest.mark.parametrize("mesh", [meshes.prisms(3), meshes.boxes(3).mapped(warped), meshes.hexagons(3)])
def test_meshio_finds_each_cells_data_and_vtk_its_measure(mesh, tmp_path):
    import meshio

    write_fields(tmp_path / "a.vtu", mesh, {"number": numbered(mesh)}, 0.0, 0)
    read = meshio.read(tmp_path / "a.vtu")
    for block, cells in zip(read.cells, read.cell_data["cell"], strict=True):
        corners = [np.ravel(piece[0])[0] for piece in block.data]
        np.testing.assert_allclose(read.point_data["number"][corners], cells, atol=1e-9)
    grid = read_vtu(tmp_path / "a.vtu")
    sizes = np.bincount(arrays(grid.GetCellData())["cell"], measures(grid, mesh.dim))
    np.testing.assert_allclose(sizes, mesh.cell_measures, 1e-6)


def test_arrays_with_no_name_get_one(tmp_path):
    base = meshes.rectangles(1)
    mesh = meshes.PolygonMesh(base.points, base.cells, cell_data={"": [7]})
    write_fields(tmp_path / "a.vtu", mesh, {"": numbered(mesh)}, 0.0, 0)
    grid = read_vtu(tmp_path / "a.vtu")
    assert arrays(grid.GetCellData())["unnamed"] == [7] and "unnamed" in arrays(grid.GetPointData())
    mesh.write(tmp_path / "b.vtu")
    read_vtu(tmp_path / "b.vtu")
