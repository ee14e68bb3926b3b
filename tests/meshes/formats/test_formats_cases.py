"""Files from real tools that are easily misread, and others of their kinds."""

import json
import shutil
import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
from format_samples import ABAQUS, CELLS, GMSH2, GMSH4, POINTS, SPACE, XDMF, Sample, commas, foam_files, rows
from solver_samples import DOLFIN, EDGES, FACES, SAMPLES, fluent, shared_faces

from wgfem import MeshError, WgfemWarning, meshes
from wgfem.meshes.formats import sources
from wgfem.meshes.formats.reading import describe

pytestmark = pytest.mark.filterwarnings("error::wgfem._errors.WgfemWarning")
CASES = Path(__file__).parents[2] / "data" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


def measures(mesh):
    return {name: pytest.approx(mesh.face_measures[faces].sum()) for name, faces in mesh.boundaries.items()}


def check_case(path, expected, others=()):
    with warnings.catch_warnings(record=True, action="always") as caught:
        described = describe(path, curved=False)
    mesh = described.mesh
    assert bool(caught) == expected.get("warns", "fault" in others), path
    found = {
        "dim": mesh.dim,
        "cells": mesh.n_cells,
        "faces": mesh.n_faces,
        "measure": mesh.cell_measures.sum(),
        "boundary_measure": mesh.face_measures[mesh.boundary_faces].sum(),
        "boundaries": {
            name: mesh.face_measures[faces].sum()
            for name, faces in mesh.boundaries.items()
            if len(faces) and name not in others
        },
        "regions": {name: len(cells) for name, cells in mesh.regions.items() if name not in others},
    }
    for key in found.keys() & expected.keys():
        assert found[key] == pytest.approx(expected[key], rel=1e-6), (path, key)
    assert expected.get("kinds", {}).items() <= described.kinds.items()
    if "periodic" in expected:
        assert list(map(list, described.partners.items())) == expected["periodic"]


@pytest.mark.parametrize("name", EXPECTED)
def test_cases(name):
    check_case(CASES / name, EXPECTED[name], ["body"] if name == "foam_folded_face" else ())


def test_public_cases(shared):
    others = {
        "cgns_ngon_bump.cgns": ["matchA", "matchB"],
        "vtm_fault/base_tetra_shift.vtm": ["fault", "1", "2"],
    }
    for name, expected in json.loads((shared / "cases/public/expected.json").read_text()).items():
        check_case(shared / "cases/public" / name, expected, others.get(name, ()))


@pytest.fixture
def moved(tmp_path):
    """A case with its mesh in constant/, and the same points twice as far apart at the time 0.5."""
    files = foam_files() | {"0.5/polyMesh/points": f"12({rows('({})', 2 * SPACE)})", "0/U": "", "10/U": ""}
    return lambda control: Sample(files | {"system/controlDict": control}).write(tmp_path).parent


def test_openfoam_starts_where_its_solver_would(moved):
    case = moved("// startFrom startTime;\nstartFrom latestTime; startTime 0;")
    for entry, volume in {".": 16, "0.5": 16, "0.5/polyMesh": 16, "10": 16, "0": 2, "constant": 2}.items():
        assert meshes.read(case / entry).cell_measures.sum() == pytest.approx(volume), entry
    assert meshes.read(moved("startFrom startTime; startTime 0.5;")).cell_measures.sum() == pytest.approx(16)
    for rule in ("startTime", "firstTime"):
        with pytest.warns(WgfemWarning, match=r"0\.5/polyMesh holds a later one"):
            assert meshes.read(moved(f"startFrom {rule}; startTime 0;")).cell_measures.sum() == pytest.approx(
                2
            )


def test_processors_give_way_to_the_mesh_that_they_were_cut_from(tmp_path):
    whole = foam_files() | {"constant/polyMesh/points": f"12({rows('({})', 2 * SPACE)})"}
    for addresses, volume in {
        "1(0)": 16,
        "3(0 1 2)": 2,
    }.items():  # the second are left over from an earlier mesh
        files = SAMPLES["openfoam processors"].files | whole
        path = Sample(files | {"processor0/constant/polyMesh/cellProcAddressing": addresses}).write(tmp_path)
        assert meshes.read(path).cell_measures.sum() == pytest.approx(volume)


def test_a_missing_processor_is_noticed(tmp_path):
    path = SAMPLES["openfoam processors"].write(tmp_path)
    shutil.rmtree(tmp_path / "processor1")
    with pytest.raises(MeshError, match="processor's folder is missing"):
        meshes.read(path)
    assert measures(meshes.read(tmp_path / "processor0")) == {"inlet": 1, "walls": 4, "cut": 1}


def test_one_layer_stands_for_a_plane_mesh(tmp_path):
    mesh = meshes.read(CASES / "foam_patch_kinds", dim=2)
    assert measures(mesh) == {"upstream": 1, "downstream": 1, "floor": 2, "middle": 2}
    SAMPLES["fluent"].check(meshes.read(SAMPLES["fluent polyhedra"].write(tmp_path), dim=2))
    plane = meshes.hexagons(3)
    meshes.extrude(plane, 1).mapped(lambda x, y, z: (x, z, y)).write(tmp_path / "a.vtu")
    assert meshes.read(tmp_path / "a.vtu", dim=2).cell_centroids == pytest.approx(plane.cell_centroids)
    with pytest.raises(MeshError, match="not one layer"):
        meshes.read(CASES / "turned_box_10_digits.su2", dim=2)
    with pytest.raises(MeshError, match="is a 2D mesh"):
        meshes.read(CASES / "hidden_cell.vtu", dim=3)


def test_a_fluent_wall_between_cells_stays_a_wall(tmp_path):
    for points, faces, outer in ((POINTS, EDGES, 6), (SPACE, FACES, 10)):
        with pytest.warns(WgfemWarning, match="'inside'.*thin wall"):
            mesh = meshes.read(Sample({"a.msh": fluent(points, faces, between="wall")}).write(tmp_path))
        assert measures(mesh) == {"inside": 2 + 2 * 2**0.5, "entrée": 1, "12": outer - 1}


def test_a_fluent_interface_is_announced(tmp_path):
    with pytest.warns(WgfemWarning, match="interface 'entrée' is read as a boundary"):
        meshes.read(
            Sample({"a.cas": fluent(POINTS, EDGES).replace("velocity-inlet", "interface")}).write(tmp_path)
        )


def test_a_refined_fluent_case_gives_its_leaves(tmp_path):
    """The right square is cut in two. It stays in the file as cell 2, with its own faces as parents."""
    points = np.vstack([POINTS, [[1, 0.5], [2, 0.5]]])
    loops = [[0, 1, 6, 4, 3], [], [1, 2, 7, 6], [6, 7, 5, 4]]
    faces = shared_faces([list(zip(loop, loop[1:] + loop[:1])) for loop in loops])
    text = fluent(points, [*faces, ([2, 5], 1, 2), ([3, 6], 2, 0)]) + "(59 (b c c c)(2 1 2 2 8 9))\n"
    mesh = meshes.read(Sample({"a.cas": text}).write(tmp_path))
    assert mesh.cell_measures == pytest.approx([1, 0.5, 0.5])
    assert mesh.face_measures[mesh.boundary_faces].sum() == pytest.approx(6)


def test_fluent_names_a_periodic_shadow(tmp_path):
    path = Sample({"a.cas": fluent(POINTS, EDGES) + "(18 (1 1 b c)(3 4))\n"}).write(tmp_path)
    assert describe(path).partners == {"entrée": "12"}


def test_the_signs_of_gmsh_tags(tmp_path):
    for text in (GMSH2.replace("2 1 2 1 4", "2 1 2 -1 4"), GMSH4.replace('1 1 "entr', '1 -1 "entr')):
        SAMPLES["gmsh 2.2"].check(meshes.read(Sample({"a.msh": text}).write(tmp_path)))


def test_periodic_links_of_old_gmsh(tmp_path):
    text = GMSH2.replace("1 15 2 0 1 10", "1 1 2 7 2 30 60")
    text += f"$Periodic\n1\n1 2 4\nAffine {'1 ' * 16}\n2\n30 10\n60 40\n$EndPeriodic\n"
    assert describe(Sample({"a.msh": text}).write(tmp_path)).partners == {"entrée 1": "7"}


def test_abaqus_words_cut_short_and_surfaces_of_surfaces(tmp_path):
    text = ABAQUS.replace("*Element, type=CPS4R, elset", "*Elem, ty=CPS4R, els").replace(
        "*Include, input", "*Incl, inp"
    )
    text = text.replace(
        "*End Part", "*Surf, n=all, int\nrock\n*Surf, n=low, ty=el, int\nrock, S1\n*End Part"
    ).replace(
        "*End Assembly",
        '*Surf, name=top, comb=diff\nPlate-1.all, "entrée, 1", Plate-1.low\n'
        "*Surf, name=corner, crop\nPlate-1.all\n-0.1, -0.1, -1, 0.1, 0.1, 1\n*End Assembly",
    )
    mesh = meshes.read(Sample(SAMPLES["abaqus"].files | {"a.inp": text}).write(tmp_path))
    assert measures(mesh) == {"entrée, 1": 1, "top": 1, "corner": 2}


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("named", [["inlet"], []])
def test_node_sets_take_no_face_of_another_side(n, named, tmp_path):
    """However coarse the duct is, and whether or not its end has a set of its own."""
    duct = meshes.tetrahedra((3, n, n))
    x, y, z = duct.points.T
    rim = (y * (1 - y) * z * (1 - z) == 0) & (x < 0.9)
    sets = {"walls": rim, "band": rim & (x > 0.1)} | dict.fromkeys(named, x == 0)
    text = f"*NODE\n{commas(rows('{i} {}', duct.points, 1))}\n*ELEMENT, TYPE=C3D4\n"
    text += commas(rows("{i} {}", [np.unique(cell) + 1 for cell in duct.cells], 1))
    text += "".join(
        f"\n*NSET, NSET={name}\n{commas(rows('{}', [np.flatnonzero(on) + 1]))}" for name, on in sets.items()
    )
    found = measures(meshes.read(Sample({"a.inp": text}).write(tmp_path)))
    closed = n == 1 and not named  # the set then holds the whole end, and nothing says that it should not
    assert found == {"walls": 8 / 3 + closed, "band": 4 / 3} | dict.fromkeys(named, 1)


def test_xdmf_grids_that_use_the_same_numbers(tmp_path):
    grid = XDMF[XDMF.index('<Grid Name="facets"') : XDMF.index("</Domain>")]
    other = grid.replace("facets", "more").replace("0 3 1 4", "0 1 2 5").replace(">5 6<", ">5 5<")
    mesh = meshes.read(Sample({"a.xdmf": XDMF.replace("</Domain>", other + "</Domain>")}).write(tmp_path))
    assert measures(mesh) == {"facets:5": 1, "more": 2}


def test_facet_files_are_found_by_their_points(tmp_path):
    def write(name, points, kind, cells, tags):
        mesh = meshio.Mesh(points, [(kind, cells)], cell_data={"name_to_read": [tags]})
        mesh.write(tmp_path / name, data_format="XML")

    write("domain.xdmf", POINTS, "triangle", CELLS[1:], [1, 1])
    write("mt.xdmf", POINTS, "line", [[2, 5]], [4])
    write("domain_fine_facets.xdmf", 2 * POINTS, "line", [[0, 1]], [9])
    (tmp_path / "broken.xdmf").write_text('<Xdmf><Topology Type="Polyline">')
    assert measures(meshes.read(tmp_path / "domain.xdmf")) == {"4": 1}
    assert tmp_path / "mt.xdmf" in sources(tmp_path / "domain.xdmf")
    (tmp_path / "broken.xdmf").rename(tmp_path / "domain_facets.xdmf")
    with pytest.warns(WgfemWarning, match=r"markers in domain_facets\.xdmf are left out"):
        meshes.read(tmp_path / "domain.xdmf")


def test_a_facet_file_may_repeat_the_mesh(tmp_path):
    bare = XDMF[: XDMF.index('<Grid Name="facets"')] + "</Domain></Xdmf>"
    SAMPLES["xdmf"].check(meshes.read(Sample({"a.xdmf": bare, "a_boundaries.xdmf": XDMF}).write(tmp_path)))


def test_dolfin_markers_that_cannot_be_placed(tmp_path):
    files = DOLFIN | {"a_facet_region.xml": DOLFIN["a_physical_region.xml"].replace('dim="2"', 'dim="1"')}
    with pytest.warns(WgfemWarning, match="DOLFIN's own numbers"):
        assert not meshes.read(Sample(files).write(tmp_path)).boundaries


def test_hidden_points_and_polyhedra(tmp_path):
    text = (
        "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 3 3 1\n"
        "POINT_DATA 9\nSCALARS vtkGhostType unsigned_char\n0 1 0 0 0 0 0 0 2\n"
    )
    assert meshes.read(Sample({"a.vtk": text}).write(tmp_path)).n_cells == 3
    prisms = meshes.prisms(2).to_meshio(boundaries=False)
    prisms.cell_data["vtkGhostType"] = [
        np.full(len(block), 32 * (number > 0)) for number, block in enumerate(prisms.cells)
    ]
    assert meshes.read(prisms).n_cells == len(prisms.cells[0]) < meshes.prisms(2).n_cells


def test_a_surface_block_in_a_slit_keeps_it_open(tmp_path):
    def block(name, points, kind, cells):
        meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [(kind, cells)]).write(tmp_path / f"{name}.vtu")
        return f'<DataSet name="{name}" file="{name}.vtu"/>'

    def read(*blocks):
        tag = "vtkMultiBlockDataSet"
        text = f'<VTKFile type="{tag}"><{tag}>{"".join(blocks)}</{tag}></VTKFile>'
        return meshes.read(Sample({"a.vtm": text}).write(tmp_path))

    cut = block("cut", POINTS[[1, 4]], "line", [[0, 1]])
    halves = [
        block(name, POINTS, "quad", [cell]) for name, cell in {"a": [0, 1, 4, 3], "b": [1, 2, 5, 4]}.items()
    ]
    assert len(read(*halves, cut).boundary_faces) == 6
    with pytest.warns(WgfemWarning, match="thin wall"):
        mesh = read(
            block("both", POINTS[[0, 1, 4, 3, 1, 2, 5, 4]], "quad", [[0, 1, 2, 3], [4, 5, 6, 7]]), cut
        )
    assert measures(mesh) == {"cut": 2}


def test_a_stray_byte_garbles_no_other_name(tmp_path):
    def read(old, new):
        return meshes.read(Sample({"a.msh": GMSH2.encode().replace(old, new, 1)}).write(tmp_path))

    SAMPLES["gmsh 2.2"].check(read(b"$Nodes", b"$Comments\n90\xb0\n$EndComments\n$Nodes"))
    for old, new in ((b"rock", b"ro\xe9ck"), ("é".encode(), b"\xc3"), ("é".encode(), b"\xff")):
        with pytest.warns(WgfemWarning, match="stray byte"):
            read(old, new)


def test_formats_that_share_a_suffix(tmp_path):
    for name in ("gmsh 2.2", "fluent", "freefem", "mfem", "medit", "vtu"):
        for suffix in (".msh", ".mesh", ".xml", ".dat"):
            SAMPLES[name].check(
                meshes.read(SAMPLES[name].write(tmp_path, rename=lambda _, end=suffix: "a" + end))
            )
    with pytest.raises(MeshError, match=r"HDF5 format.*cff-files"):
        meshes.read(SAMPLES["med"].write(tmp_path, rename=lambda _: "a.cas.h5"))
