"""Each format gives the mesh that its file describes, however the file was saved."""

import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import sympy
from format_samples import ABAQUS, CELLS, GMSH2, POINTS, Sample
from solver_samples import SAMPLES

import wgfem
from wgfem import MeshError, meshes
from wgfem._errors import WgfemWarning
from wgfem.meshes.formats import sources

pytestmark = pytest.mark.filterwarnings("error::wgfem._errors.WgfemWarning")
INPUTS = Path(__file__).parents[2] / "data" / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())
TEXTS = [
    name for name, sample in SAMPLES.items() if any(isinstance(text, str) for text in sample.files.values())
]


def check_expected(path, expected):
    mesh = meshes.read(path, curved=False)
    assert (mesh.dim, mesh.n_cells) == (expected["dim"], expected["cells"]), path
    found = {
        "measure": mesh.cell_measures.sum(),
        "boundary_measure": mesh.face_measures[mesh.boundary_faces].sum(),
        "boundaries": {name: mesh.face_measures[faces].sum() for name, faces in mesh.boundaries.items()},
        "regions": {name: len(cells) for name, cells in mesh.regions.items()},
    }
    for key in found.keys() & expected.keys():
        assert found[key] == pytest.approx(expected[key], rel=1e-6), (path, key)
    for name, values in expected.get("cell_data", {}).items():
        assert mesh.cell_data[name].tolist() == values


def check_linear_flow(path, expected):
    mesh = meshes.read(path, curved=False)
    low, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0).max()
    x = [(symbol - start) / size for symbol, start in zip(sympy.symbols("x y z"), low)]
    # At a speed of 1 / size the Reynolds number is about 1.
    velocity = [(1 + x[0] + 2 * x[1]) / size, (3 * x[0] - x[1]) / size, (x[0] - x[1]) / size][: mesh.dim]
    exact = wgfem.ManufacturedFlow(velocity, (x[0] - 2 * x[1]) / size**2)
    errors = wgfem.NavierStokesPseudostress.manufactured(mesh, exact, degree=1).solve().errors(exact)
    norm = np.sqrt(mesh.cell_measures.sum()) / size
    assert errors["velocity"] < 1e-8 * norm, path
    assert errors["pressure"] < 1e-8 * norm / size, path


@pytest.mark.parametrize("name", [name for name in EXPECTED if not EXPECTED[name].get("refused")])
def test_awkward_inputs(name):
    check_expected(INPUTS / name, EXPECTED[name])
    check_linear_flow(INPUTS / name, EXPECTED[name])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("no_surface_group.msh", "no cells.*Physical Surface"), ("not_a_mesh.msh", "not a gmsh")],
)
def test_refusals_name_the_file_and_print_nothing(name, cause, capfd):
    with pytest.raises(MeshError, match=f"{name}.*{cause}"):
        meshes.read(INPUTS / name)
    assert capfd.readouterr() == ("", "")


def test_other_peoples_meshes(shared):
    for name, expected in json.loads((shared / "meshes" / "expected.json").read_text()).items():
        check_expected(shared / "meshes" / name, expected)


@pytest.mark.slow
def test_a_linear_flow_is_exact_on_other_peoples_meshes(shared):
    for name, expected in json.loads((shared / "meshes" / "expected.json").read_text()).items():
        if expected["cells"] <= {2: 1000, 3: 250}[expected["dim"]]:
            check_linear_flow(shared / "meshes" / name, expected)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format(name, tmp_path):
    path = SAMPLES[name].write(tmp_path)
    SAMPLES[name].check(meshes.read(path))
    assert set(sources(path)) == {file for file in tmp_path.rglob("*") if file.is_file()}


def in_numbers(pattern, replacement):
    """Change only the lines that hold data, and no names or markup."""
    return lambda text: re.sub(
        r"(?m)^(v |\()?[-\d. ,]+\)?$", lambda line: re.sub(pattern, replacement, line[0]), text
    ).encode()


SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "no last line end": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: re.sub(r"(?<!\\)\n", "\n \n", "\n" + text).encode(),
    "indented": lambda text: text.replace("\n", " \n  ").encode(),
    "tabs": in_numbers(" ", "\t"),
    "Fortran": in_numbers(r"(\d)\.0\b", r"0.\1D+01"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", TEXTS)
def test_files_as_people_save_them(name, tmp_path):
    for way, change in SAVED.items():
        if name == "nastran" and way == "indented":  # its columns count
            continue
        SAMPLES[name].check(meshes.read(SAMPLES[name].write(tmp_path / way, change)))


@pytest.mark.parametrize("name", SAMPLES)
def test_capitals_spaces_and_accents_in_paths(name, tmp_path):
    path = SAMPLES[name].write(
        tmp_path / "mes données", rename=lambda file: re.sub(r"^a[._].*", lambda m: "É " + m[0].upper(), file)
    )
    SAMPLES[name].check(meshes.read(str(path)))


def test_cell_data_follow_their_cells(tmp_path):
    assert meshes.read(SAMPLES["gmsh 2.2"].write(tmp_path)).cell_data["k"].tolist() == [10.5, 20.5, 30.5]
    data = meshes.read(SAMPLES["vtk"].write(tmp_path)).cell_data
    assert data["k x"].tolist() == [10.5, 20.5, 30.5]
    assert data["2nd"].tolist() == [[1, 2], [3, 4], [5, 6]]


def test_cell_data_with_gaps_are_announced(tmp_path):
    path = Sample({"a.msh": GMSH2.replace("3\n9 30.5\n", "2\n")}).write(tmp_path)
    with pytest.warns(WgfemWarning, match="'k' cover 2 of the 3"):
        np.testing.assert_array_equal(meshes.read(path).cell_data["k"], [10.5, 20.5, np.nan])


@pytest.mark.parametrize("entry", [".", "constant", "constant/polyMesh", "constant/polyMesh/owner"])
def test_every_way_into_an_openfoam_case(entry, tmp_path):
    SAMPLES["openfoam"].write(tmp_path)
    points = tmp_path / "constant/polyMesh/points"
    points.with_suffix(".gz").write_bytes(gzip.compress(points.read_bytes()))
    points.unlink()
    SAMPLES["openfoam"].check(meshes.read(tmp_path / entry))
    assert points.with_suffix(".gz") in sources(tmp_path / entry)


def test_abaqus_instances_are_moved_then_turned(tmp_path):
    second = "*Instance, name=B, part=Plate\n0., 1., 0.\n2., 1., 0., 2., 1., 1., 180.\n*End Instance\n*Elset"
    files = SAMPLES["abaqus"].files | {"a.inp": ABAQUS.replace("*Elset", second)}
    mesh = meshes.read(Sample(files).write(tmp_path))
    assert mesh.face_measures[mesh.boundary_faces].sum() == pytest.approx(10)  # one rectangle, 4 x 1
    np.testing.assert_allclose(mesh.cell_centroids[mesh.regions["B.rock"]], [[3.5, 0.5]])
    np.testing.assert_allclose(mesh.cell_centroids[mesh.regions["Plate-1.rock"]], [[0.5, 0.5]])


def test_an_abaqus_set_of_all_nodes_is_no_boundary(tmp_path):
    assert list(meshes.read(SAMPLES["abaqus solid"].write(tmp_path)).boundaries) == ["inlet"]


def test_an_empty_file_is_called_empty(tmp_path):
    with pytest.raises(MeshError, match=r"a\.1\.node is empty"):
        meshes.read(Sample(SAMPLES["triangle"].files | {"a.1.node": ""}).write(tmp_path))


def test_triangle_falls_back_on_the_markers_of_nodes(tmp_path):
    nodes = "6 2 1 1\n" + "".join(f"{i} {x} {y} 0.5 {5 * (x == 0):d}\n" for i, (x, y) in enumerate(POINTS, 1))
    files = {"a.node": nodes, "a.ele": SAMPLES["triangle"].files["a.1.ele"]}
    SAMPLES["triangle"].check(meshes.read(Sample(files).write(tmp_path)))


def test_a_mat_file_of_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["Node"] = POINTS.T
        cells = [
            file.create_dataset(f"#refs#/{i}", data=np.c_[cell] + 1.0).ref for i, cell in enumerate(CELLS)
        ]
        file.create_dataset("Element", data=[cells], dtype=h5py.ref_dtype)
    with open(tmp_path / "a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    SAMPLES["mat"].check(meshes.read(tmp_path / "a.mat"))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("gmsh 2.2", "20 1.0", "20 1,0", r"'1,0' is not a number.*decimal points"),
        ("gmsh 2.2", "20 30 60", "20 30 70", "node 70, which it does not define"),
        ("gmsh 2.2", "60 2.0", "50 2.0", "node 50 twice"),
        ("gmsh 2.2", "60 2.0 1.0 0.0", "60 2.0 1.0 0.5", "surface in space.*Physical Volume"),
        ("gmsh 2.2", "60 2.0", "60 nan", "NaN"),
        ("gmsh 4.1", "$EndElements", "", "cut short"),
        ("gmsh 4.1", "4.1 0", "3.0 0", "version 3.0"),
        ("vtu", "3 8 5 7", "3 8 5 41", "type 41"),
        ("obj", "f -5", "f 0", "point 0.*numbered from 1"),
        ("mfem", "mesh v1.3", "NURBS mesh v1.0", "NURBS.*mesh-explorer"),
        ("mfem nodes", "H1_2D", "L2_T1_2D", "periodic"),
        ("fluent", "2 1 2 1 0", "2 1 g 1 0", "'g' is no hexadecimal"),
        ("fluent", "(13 (0 1 8", "(13 (0 1 9", "cut short"),
        ("nastran", "CORD2C,3", "CORD2C,4", "coordinate system 3"),
        ("nastran", "GRID,11,,1.,1.,+1.+0", "GRID 11 0 1. 1. 1.", "columns of 8"),
        ("netgen", "0 0 3 2 3 6", "0 0 5 2 3 6", "5 nodes"),
        ("unv", "3 41 2 1 7 3", "3 111 2 1 7 3", "type 111 with 3 nodes"),
        ("dolfin", 'local_entity="2"', 'local_entity="3"', "local_entity"),
        ("openfoam regions", "type mappedWall; nFaces 1", "nFaces 99", "'contact' reaches past"),
        (
            "openfoam processors",
            "cut { type processor; nFaces 1; startFace 5",
            "cut { nFaces 1; startFace 5",
            "do not all meet",
        ),
        ("abaqus", "CPE3", "U1", "'U1'"),
        ("abaqus", "nodes.txt", "a.inp", "circle"),
        ("abaqus", "nodes.txt", "node.txt", "Did you mean 'nodes.txt'"),
        ("abaqus", "*End Part", "*NGEN\n1, 3\n*End Part", "NGEN"),
        ("su2", "NMARK= 1", "NMARK= 2", "1 of its 2 markers"),
        ("su2", "NELEM=3", "NELEM=2", "more data than"),
        ("xdmf", "[1]/Geometry", "[2]/Geometry", "leads nowhere"),
        ("openfoam", "nFaces 1;", "nFaces 100;", "'inlet' reaches past"),
    ],
)
def test_a_fault_is_named(name, old, new, cause, tmp_path):
    path = SAMPLES[name].write(tmp_path, lambda text: text.replace(old, new).encode())
    with pytest.raises(MeshError, match=f"(?i){path.name}: .*{cause}"):
        meshes.read(path)


def test_wrong_paths(tmp_path):
    SAMPLES["gmsh 2.2"].write(tmp_path, rename=lambda _: "channel.mhs")
    SAMPLES["gmsh 2.2"].write(tmp_path, rename=lambda _: "other.msh")
    for name, cause in [
        ("channel.mhs", "Unknown suffix '.mhs'.*'.msh'"),
        ("othre.msh", "Did you mean 'other.msh'"),
        ("none.ele", "no such file"),
        ("", "folder with no OpenFOAM mesh"),
    ]:
        with pytest.raises(MeshError, match=cause):
            meshes.read(tmp_path / name)


def test_importing_wgfem_imports_no_reader():
    code = "import sys, wgfem; print([m for m in sys.modules if m == 'meshio' or m.endswith('building.assembly')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
