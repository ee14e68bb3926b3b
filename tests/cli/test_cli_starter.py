"""What a mesh file says about its boundaries reaches the command."""

import shutil
import tomllib
from pathlib import Path

import pytest
from cli_support import command, snapshot  # noqa: F401
from solver_samples import SAMPLES

from wgfem import meshes
from wgfem.meshes.mesh import renamed

CASES = Path(__file__).parents[1] / "data" / "cases"
WALL = {"velocity": [0, 0]}


def written(wgfem, *arguments):
    (file,) = wgfem.json("init", *arguments)["files"]
    return tomllib.loads(Path(file).read_text(encoding="utf-8"))


def test_kinds_and_partners_are_shown(wgfem):
    found = wgfem.json("mesh", CASES / "foam_patch_kinds", "--dim", 2)["boundaries"]
    assert {name: (part["kind"], part["periodic"]) for name, part in found.items()} == {
        "upstream": ("cyclic", "downstream"),
        "downstream": ("cyclic", "upstream"),
        "floor": ("wall", None),
        "middle": ("symmetryPlane", None),
    }
    assert "upstream cyclic downstream 2 0.1" in " ".join(
        wgfem("mesh", CASES / "foam_patch_kinds").out.split()
    )
    assert "kind" not in wgfem("mesh", CASES / "hidden_cell.vtu").out


def test_a_case_for_a_periodic_half_channel(wgfem):
    shutil.copytree(CASES / "foam_patch_kinds", "my channel")
    case = written(wgfem, "--from", "my channel/constant/polyMesh")
    assert case["mesh"] == {"file": "my channel/constant/polyMesh", "dim": 2}
    assert case["boundary"] == {
        "upstream": {"periodic": "downstream"},
        "floor": WALL,
        "middle": {"slip": True},
    }
    with open("my channel.toml", "a") as file:
        file.write("probes = [[1, 1]]\n")
    (probe,) = wgfem.json("solve", "my channel.toml")["probes"]
    assert probe["velocity"] == pytest.approx([5, 0], abs=1e-7)  # force height^2 / (2 viscosity)


@pytest.mark.parametrize("name", ["netgen_duct.vol", "negative_physical.msh"])
def test_a_case_with_an_inlet_runs(name, wgfem):
    written(wgfem, "a", "--from", CASES / name)
    assert wgfem.json("solve", "a.toml")["fluxes"] == pytest.approx({"inlet": -1, "outlet": 1})


def test_names_stand_in_for_kinds(wgfem):
    mesh = meshes.rectangles(2)
    sides = mesh.boundaries
    names = {
        "all": mesh.boundary_faces,
        'In"let 2': sides["top"],
        "flowOut": sides["bottom"],
        "noSlip": sides["left"],
        "none": [],
    }
    renamed(mesh, boundaries=names).write("a.vtu")
    renamed(mesh, boundaries={"CSym": sides["left"], "far_field": sides["top"], "7": sides["right"]}).write(
        "b.vtu"
    )
    assert written(wgfem, "--from", "a.vtu")["boundary"] == {
        'In"let 2': {"velocity": [0, "-U"]}, "flowOut": {"outlet": 0}, "noSlip": WALL, "*": WALL
    }  # fmt: skip
    assert written(wgfem, "other", "--from", "b.vtu")["boundary"] == {
        "CSym": {"slip": True}, "far_field": {"velocity": ["U", 0]}, "7": WALL, "*": WALL
    }  # fmt: skip


def test_an_inlet_with_no_outlet_is_closed(wgfem):
    assert written(wgfem, "--from", SAMPLES["fluent"].write(Path()))["boundary"] == {
        "entrée": WALL,
        "12": WALL,
    }
    assert wgfem("solve", "a.toml").status == 0


def test_nothing_is_overwritten_or_left_behind(wgfem):
    Path("hidden_cell.toml").write_text("mine")
    before = snapshot()
    for arguments, cause in [
        (["--from", CASES / "hidden_cell.vtu"], "exists"),
        (["--from", "none.msh"], "no such file"),
        (["cavity", "--dim", 2], "--from"),
    ]:
        result = wgfem("init", *arguments)
        assert result.status == 2 and cause in result.err
    assert snapshot() == before
