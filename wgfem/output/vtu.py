"""Fields as a VTU file that ParaView shows as they are: with their jumps and their degree."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import WgfemError, warn
from .._files import PathLike, replacing
from .._team import ALONE, Team
from ..meshes import Mesh
from ..meshes.formats.vtk.vtu_writer import write_index, write_vtu
from ..meshes.mesh import topology_of
from ..spaces.fields import Field
from .names import as_path
from .pieces import cut, default_subdivisions, most_points

_UNNAMED = "unnamed"  # VTK reads no file in which an array has no name
_PIECE = 200_000  # the most cells in one piece of a .pvtu
TOO_MANY = 30_000_000  # points; their file would take several gigabytes


def write_fields(
    path: PathLike,
    mesh: Mesh,
    fields: Mapping[str, Field],
    time: float = 0.0,
    subdivisions: int | None = None,
    team: Team = ALONE,
) -> None:
    """Write the file whole or not at all. A .pvtu lists pieces, which the ranks write side by side.

    The triangles or tetrahedra that tile each cell have their edges cut into `subdivisions` parts.
    With 0, flat convex cells are written as they are. By default the number follows from the fields' degree.
    """
    path, topology = as_path(path, [".vtu", ".pvtu"]), topology_of(mesh)
    check_subdivisions(subdivisions)
    if subdivisions is None:
        subdivisions = default_subdivisions(topology, max((f.degree for f in fields.values()), default=0))
    if subdivisions > 1 and most_points(topology, int(subdivisions)) > TOO_MANY:
        raise WgfemError(
            f"Cannot write {path}: {subdivisions} subdivisions would give up to "
            f"{most_points(topology, int(subdivisions)):,} points. Ask for fewer, or leave the number out."
        )
    by_cell, parts = cell_arrays(mesh), int(subdivisions)

    def write(file: PathLike, part: slice = slice(None)) -> tuple[dict[str, Array], dict[str, Array]]:
        pieces = cut(topology, parts, part)
        point_data = {
            name or _UNNAMED: _in_space(field.in_cells(pieces.point_cells, pieces.points), mesh.dim)
            for name, field in fields.items()
        }
        cell_data = {name: values[pieces.cells] for name, values in by_cell.items()}
        when = {"TimeValue": float(time)}
        write_vtu(
            file, pieces.points, pieces.corners, point_data=point_data, cell_data=cell_data, field_data=when
        )
        return point_data, cell_data

    if path.suffix.lower() == ".vtu":
        team.once(lambda: write(path))
        return
    count = min(mesh.n_cells, team.size * -(-mesh.n_cells // (_PIECE * team.size)))
    names = [f"{path.stem}.piece{number}.vtu" for number in range(count)]
    with team.together(), contextlib.ExitStack() as drafts, team.together():  # all are in place, or none
        index = drafts.enter_context(replacing(path)) if team.rank == 0 else None
        for number in range(team.rank, count, team.size):
            part = slice(*(mesh.n_cells * end // count for end in (number, number + 1)))
            arrays = write(drafts.enter_context(replacing(path.with_name(names[number]))), part)
        if index is not None:
            write_index(index, names, *arrays)


def check_subdivisions(subdivisions: Any) -> None:
    whole = isinstance(subdivisions, int | np.integer) and not isinstance(subdivisions, bool)
    if subdivisions is not None and not (whole and 0 <= subdivisions <= 100):
        raise WgfemError(
            f"`subdivisions` is {subdivisions!r:.60}. Give a whole number from 0 to 100, or leave it out."
        )


def _in_space(values: Array, dim: int) -> Array:
    """Plane vectors and tensors filled up with zeros: ParaView knows them by three and nine components."""
    rank = values.ndim - 1
    if rank in (1, 2) and values.shape[1:] == (dim,) * rank:
        return np.pad(values, [(0, 0)] + [(0, 3 - dim)] * rank)
    return values


def cell_arrays(mesh: Mesh) -> dict[str, Array]:
    arrays = {"cell": np.arange(mesh.n_cells)}
    for name, cells in mesh.regions.items():
        arrays[f"region:{name}"] = np.bincount(cells, minlength=mesh.n_cells).astype(np.uint8)
    for name, values in mesh.cell_data.items():
        if values.dtype.kind not in "biuf" or not values.size:
            warn(f"The cell data {name!r} is left out, since VTK gets only real numbers.")
            continue
        name = name or _UNNAMED
        while name in arrays:
            name += " (mesh)"
        arrays[name] = values
    return arrays
