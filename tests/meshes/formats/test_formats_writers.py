"""Files that VTK and meshio write are read rightly, and they read ours."""

import itertools

import meshio
import numpy as np
import pytest
from format_samples import CELLS, POINTS, SOLIDS, SPACE, Sample, faces_of
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkIOLegacy, vtkIOXML
from vtkmodules.util import numpy_support
from vtkmodules.vtkFiltersSources import vtkCellTypeSource

from wgfem import MeshError, WgfemError, meshes
from wgfem._errors import WgfemWarning
from wgfem.meshes.formats import sources
from wgfem.meshes.mesh import renamed

pytestmark = pytest.mark.filterwarnings("error::wgfem._errors.WgfemWarning")
PLANE, SOLID = Sample({}), Sample({}, perimeter=10)
VALUES = np.array([[1.5, 2], [3, 4], [5, 6]])


def with_points(data, points):
    data.SetPoints(vtkCommonCore.vtkPoints())
    data.GetPoints().SetData(numpy_support.numpy_to_vtk(np.array(points, float), deep=True))
    return data


def mixed_grid():
    """A hexahedron, a polyhedron and a wedge, with arrays of numbers and of text."""
    grid = with_points(vtkCommonDataModel.vtkUnstructuredGrid(), SPACE)
    stream = vtkCommonCore.vtkIdList()
    for number in [5, *(number for face in faces_of(CELLS[1]) for number in [len(face), *face])]:
        stream.InsertNextId(number)
    grid.InsertNextCell(12, 8, SOLIDS[0])
    grid.InsertNextCell(42, stream)
    grid.InsertNextCell(13, 6, SOLIDS[2])
    text = vtkCommonCore.vtkStringArray()
    for word in ("POINTS 1", "", "x" * 100):
        text.InsertNextValue(word)
    for name, array in {
        "text": text,
        "perméabilité x": numpy_support.numpy_to_vtk(VALUES, deep=True),
    }.items():
        array.SetName(name)
        grid.GetCellData().AddArray(array)
    array.SetComponentName(0, "first")
    array.GetRange(-1)  # which VTK then stores as metadata
    return grid


def save(writer, data, path, **options):
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    for name, value in options.items():
        getattr(writer, f"Set{name}")(value)
    assert writer.Write()
    return path


@pytest.mark.parametrize(("mode", "encoded"), [(0, 0), (1, 0), (2, 0), (2, 1)])
def test_every_encoding_of_vtu(mode, encoded, tmp_path):
    for compressor, header, order in itertools.product((0, 1, 3), (32, 64), (0, 1)):  # none, zlib, LZMA
        options = {"CompressorType": compressor, "HeaderType": header, "ByteOrder": order, "BlockSize": 48}
        writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
        path = save(
            writer, mixed_grid(), tmp_path / "a.vtu", DataMode=mode, EncodeAppendedData=encoded, **options
        )
        mesh = meshes.read(path)
        SOLID.check(mesh)
        np.testing.assert_array_equal(mesh.cell_data["perméabilité x"], VALUES)


def test_lz4_is_refused_by_name(tmp_path):
    path = save(vtkIOXML.vtkXMLUnstructuredGridWriter(), mixed_grid(), tmp_path / "a.vtu", CompressorType=2)
    with pytest.raises(MeshError, match=r"LZ4.*ZLib"):
        meshes.read(path)


@pytest.mark.parametrize(("version", "kind"), [(42, 1), (42, 2), (51, 1), (51, 2)])
def test_legacy_vtk(version, kind, tmp_path):
    writer = vtkIOLegacy.vtkUnstructuredGridWriter()
    mesh = meshes.read(save(writer, mixed_grid(), tmp_path / "a.vtk", FileVersion=version, FileType=kind))
    SOLID.check(mesh)
    np.testing.assert_array_equal(mesh.cell_data["perméabilité x"], VALUES)


@pytest.mark.parametrize(
    "kind", [5, 9, 10, 12, 13, 14, 15, 16, 22, 23, 24, 25, 26, 27, 29, 69, 70, 71, 72, 73]
)
def test_vtk_cell_types_fill_their_box(kind, tmp_path):
    source = vtkCellTypeSource()
    source.SetCellType(kind)
    source.SetBlocksDimensions(2, 3, 1)
    source.Update()
    path = save(vtkIOXML.vtkXMLUnstructuredGridWriter(), source.GetOutput(), tmp_path / "a.vtu")
    mesh = meshes.read(path)
    assert mesh.n_cells == source.GetOutput().GetNumberOfCells()
    assert mesh.cell_measures.sum() == pytest.approx(6)
    assert mesh.face_measures[mesh.boundary_faces].sum() == pytest.approx({2: 10, 3: 22}[mesh.dim])


@pytest.mark.parametrize("name", ["a.vtp", "a.vtk"])
def test_polygonal_data_with_a_strip(name, tmp_path):
    data = with_points(vtkCommonDataModel.vtkPolyData(), SPACE[:6])
    data.Allocate(3)
    for kind, points in [(4, [3, 0, 1]), (7, CELLS[0]), (6, [2, 1, 5, 4])]:
        data.InsertNextCell(kind, len(points), points)
    tags = numpy_support.numpy_to_vtk(np.array([5, 1, 2], np.int32), deep=True)
    tags.SetName("material")
    data.GetCellData().AddArray(tags)
    writer = vtkIOXML.vtkXMLPolyDataWriter() if name == "a.vtp" else vtkIOLegacy.vtkPolyDataWriter()
    mesh = meshes.read(save(writer, data, tmp_path / name))
    PLANE.check(mesh)
    assert mesh.cell_data["material"].tolist() == [1, 2, 2]
    assert mesh.face_centroids[mesh.boundaries["5"]].sum(axis=0) == pytest.approx([0.5, 0.5])


def test_structured_legacy_vtk(tmp_path):
    image, curved = vtkCommonDataModel.vtkImageData(), vtkCommonDataModel.vtkStructuredGrid()
    image.SetDimensions(3, 2, 2)
    image.SetSpacing(0.5, 2, 3)
    image.SetOrigin(1, 0, 0)
    mesh = meshes.read(save(vtkIOLegacy.vtkDataSetWriter(), image, tmp_path / "a.vtk"))
    np.testing.assert_allclose(mesh.cell_centroids, [[1.25, 1, 1.5], [1.75, 1, 1.5]])
    with_points(curved, SPACE[:6]).SetDimensions(3, 2, 1)
    mesh = meshes.read(save(vtkIOLegacy.vtkDataSetWriter(), curved, tmp_path / "a.vtk"))
    np.testing.assert_allclose(mesh.cell_centroids, [[0.5, 0.5], [1.5, 0.5]])


def test_pieces_with_ghost_cells(tmp_path):
    for number, cells in enumerate([CELLS[:2], CELLS[1:]]):
        meshes.PolygonMesh(POINTS, cells, cell_data={"k": [number, number + 1]}).write(
            tmp_path / f"{number}.vtu"
        )
    pieces = '<Piece Source="0.vtu"/><Piece Source="1.vtu"/>'
    path = tmp_path / "a.pvtu"
    path.write_text(
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{pieces}</PUnstructuredGrid></VTKFile>'
    )
    mesh = meshes.read(path)
    PLANE.check(mesh)
    assert mesh.cell_data["k"].tolist() == [0, 1, 2]
    assert set(sources(path)) == set(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {"compression": None}),
        ("a.vtu", {"compression": "lzma"}),
        ("a.vtk", {"binary": True}),
        ("a.vtk", {"binary": False, "file_format": "vtk42"}),
        *(("a.xdmf", {"data_format": layout}) for layout in ("XML", "HDF", "Binary")),
        *((f"a.{suffix}", {}) for suffix in ("mesh", "meshb", "inp", "med", "vol", "bdf", "avs")),
    ],
)
def test_what_meshio_writes(name, options, tmp_path):
    cells = [("hexahedron", np.array(SOLIDS[:1])), ("wedge", np.array(SOLIDS[1:]))]
    meshio.write(tmp_path / name, meshio.Mesh(SPACE, cells), **options)
    mesh = meshes.read(tmp_path / name)
    assert sorted(mesh.cell_measures) == pytest.approx([0.5, 0.5, 1])
    assert mesh.n_faces == 14
    assert set(sources(tmp_path / name)) == set(tmp_path.iterdir())


def test_an_xdmf_series_gives_its_first_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(POINTS, [("quad", CELLS[:1]), ("triangle", CELLS[1:])])
        for time in (1.0, 2.0):
            writer.write_data(time, cell_data={"k": [time * VALUES[:1], time * VALUES[1:]]})
    mesh = meshes.read("a.xdmf")
    PLANE.check(mesh)
    np.testing.assert_array_equal(mesh.cell_data["k"], VALUES)


@pytest.mark.parametrize("suffix", ["ply", "stl", "med", "vol", "bdf", "avs"])
def test_meshio_neither_prints_nor_exits_nor_hangs(suffix, tmp_path, capfd):
    path = tmp_path / f"a.{suffix}"
    meshio.write(path, meshio.Mesh(SPACE[:6], [("triangle", np.array(CELLS[1:], np.int32))]))
    assert meshes.read(path).cell_measures == pytest.approx([0.5, 0.5])
    data, refused = path.read_bytes(), 0
    capfd.readouterr()
    for length in range(0, len(data), len(data) // 25):
        path.write_bytes(data[:length])
        try:
            meshes.read(path)
        except MeshError:
            refused += 1
    assert refused
    assert capfd.readouterr() == ("", "")


NAMES = [
    "inlet",
    'a <b> & "c"',
    "é\tß\n",
    "\0\ud800",
    "wgfem:region",
    "wgfem:0",
    "vtkGhostType",
    "material",
    " ",
]


@pytest.mark.parametrize("make", [meshes.nonconvex, meshes.prisms, meshes.boxes])
def test_names_and_data_survive_writing(make, tmp_path):
    plain, random = make(3), np.random.default_rng(0)
    if make is meshes.boxes:
        plain = plain.mapped(lambda x, y, z: (x + 0.2 * x * y * z, y, z))  # with warped faces
    n = plain.n_cells
    data = [random.random(n), random.random((n, 2, 2)), random.random((n, 1)), random.random(n) < 0.5]
    mesh = renamed(
        plain,
        boundaries={name: random.choice(plain.boundary_faces, i) for i, name in enumerate(NAMES)},
        regions={name: random.choice(n, i) for i, name in enumerate(NAMES[::-1])},
        cell_data=dict(zip(NAMES, [*data, *random.integers(-9, 9, (9, n), np.int16)])),
    )
    mesh.write(tmp_path / "a.VTU")
    back = meshes.read(tmp_path / "a.VTU")
    np.testing.assert_array_equal(back.points[: len(mesh.points)], mesh.points)  # a warped face adds one
    np.testing.assert_allclose(back.cell_centroids, mesh.cell_centroids, atol=1e-14)
    assert back.n_faces == mesh.n_faces
    for kind in ("boundaries", "regions", "cell_data"):
        assert list(getattr(back, kind)) == list(getattr(mesh, kind))
    for name in NAMES:
        before, after = (sorted(m.face_centroids[m.boundaries[name]].round(9).tolist()) for m in (mesh, back))
        assert before == after
        np.testing.assert_array_equal(back.regions[name], mesh.regions[name])
        np.testing.assert_array_equal(back.cell_data[name], mesh.cell_data[name], strict=True)


def test_names_survive_vtk_unless_it_changes_the_mesh(tmp_path):
    mesh = meshes.rectangles(2).with_region("rock", lambda x, y: y < 0.5)
    mesh.write(tmp_path / "a.vtu")
    reader = vtkIOXML.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "a.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    back = meshes.read(save(vtkIOXML.vtkXMLUnstructuredGridWriter(), grid, tmp_path / "b.vtu"))
    assert back.face_centroids[back.boundaries["top"], 1] == pytest.approx([1, 1])
    assert back.cell_centroids[back.regions["rock"], 1] == pytest.approx([0.25, 0.25])
    grid.GetPoints().InsertNextPoint(5, 5, 0)
    with pytest.warns(WgfemWarning, match="no longer fit"):
        assert not meshes.read(
            save(vtkIOXML.vtkXMLUnstructuredGridWriter(), grid, tmp_path / "b.vtu")
        ).boundaries


def test_what_cannot_be_written_leaves_no_file(tmp_path):
    with pytest.raises(MeshError, match=r"Name the file a\.vtu"):
        meshes.rectangles(1).write(tmp_path / "a.msh")
    with pytest.raises(WgfemError, match="'rock type'"):
        meshes.PolygonMesh(POINTS, CELLS, cell_data={"rock type": list("abc")}).write(tmp_path / "a.vtu")
    assert not list(tmp_path.iterdir())
