"""`wgfem init`."""

import argparse
import contextlib
import os
import tomllib
import warnings
from importlib import resources
from pathlib import Path

import numpy as np

from .. import meshes
from .._errors import MeshError, WgfemError, unknown
from .._files import check_writable, replacing
from ..meshes import Mesh
from ..meshes.formats.reading import describe
from ..meshes.mesh import renamed
from .report import Report
from .starter import case_text
from .terminal import columns

EXAMPLES = {
    "cavity": "the lid-driven cavity at Re 1000, on graded hexagons",
    "cylinder": "drag and lift of a cylinder in a channel at Re 20, from a mesh file",
    "pulse": "an oscillating channel flow, with a CSV, a series and checkpoints",
    "duct": "a square duct in 3D, on hexagonal prisms",
    "porous": "a channel over a porous bed, with regions and slip",
    "well": "Darcy flow to a well that is pumped for a day, with a line of drawdown",
    "dye": "a dye that a channel flow carries and spreads, with an animation",
}


def run(options: argparse.Namespace) -> Report:
    if options.mesh is not None:
        return _from_mesh(options.mesh, options.name, options.dim)
    if options.dim:
        raise WgfemError("--dim goes with --from MESH. Give that too, or leave it out.")
    if options.name is None:
        listed = columns([("", name, summary) for name, summary in EXAMPLES.items()])
        return Report({"cases": EXAMPLES}, ["Choose a case, as in `wgfem init cavity`:", *listed])
    name = options.name.lower().removesuffix(".toml")
    if name not in EXAMPLES:
        raise WgfemError(unknown("case", options.name, EXAMPLES))
    case = Path(f"{name}.toml")
    text = (resources.files(__package__) / "examples" / case.name).read_text(encoding="utf-8")
    mesh_file = tomllib.loads(text)["mesh"].get("file")
    paths = [case, Path(mesh_file)] if mesh_file else [case]
    for path in paths:
        _check_new(path)
    if mesh_file:
        _channel_with_cylinder().write(mesh_file)
    with replacing(case) as draft:
        draft.write_text(text, encoding="utf-8")
    return Report({"files": paths}, [f"Wrote {' and '.join(map(str, paths))}. Run it: wgfem solve {case}"])


def _check_new(path: Path) -> None:
    if os.path.lexists(path):
        raise WgfemError(f"{path} exists, and stays as it is. Move it away, or use another folder.")
    check_writable(path)


def _from_mesh(file: Path, name: str | None, dim: int | None) -> Report:
    parts = [part for part in file.resolve().parts[1:] if part not in ("constant", "polyMesh")]
    name = name.removesuffix(".toml") if name else [*parts[-1:], ""][0].partition(".")[0] or "case"
    case = Path(f"{name}.toml")
    _check_new(case)
    described = describe(file, dim=dim)
    if dim is None and "empty" in described.kinds.values():
        with contextlib.suppress(MeshError), warnings.catch_warnings(action="ignore"):
            described, dim = describe(file, dim=2), 2
    beside = file if file.is_absolute() else Path(os.path.relpath(file, case.parent))
    with replacing(case) as draft:
        draft.write_text(case_text(described, beside.as_posix(), case.stem, dim == 2), encoding="utf-8")
    return Report({"files": [case]}, [f"Wrote {case}. Check its conditions, then run it: wgfem solve {case}"])


def _channel_with_cylinder() -> Mesh:
    """The domain of Schäfer and Turek's benchmark."""
    import shapely

    domain = shapely.box(0, 0, 2.2, 0.41).difference(shapely.Point(0.2, 0.2).buffer(0.05, quad_segs=8))
    mesh = meshes.voronoi(
        700, domain=domain, size=lambda x, y: np.minimum(np.hypot(x - 0.2, y - 0.2) - 0.02, 0.4)
    )
    sides = mesh.boundaries
    walls = np.concatenate([sides["bottom"], sides["top"]])
    mesh = renamed(mesh, boundaries={"inlet": sides["left"], "outlet": sides["right"], "walls": walls})
    return mesh.with_boundary("cylinder", lambda x, y: np.hypot(x - 0.2, y - 0.2) < 0.1)
