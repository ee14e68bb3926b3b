"""How wgfem keeps a mesh's names in a VTU file that any VTK reader still opens.

Three arrays of field data hold them: an index in JSON, the faces of the boundaries, each after its number of
points, and the cells of the regions. JSON carries any name, which XML does not. Two more hold any curved faces.
"""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...._arrays import Array
from ...._errors import MeshError
from ...._files import PathLike
from ... import curved
from ...checks.polyhedra import Polyhedra
from ...topology import Topology
from ..contents import Contents
from ..parsing.scanning import Stream, counted_rows, whole
from ..shapes import by_corners
from .vtu_writer import counted, write_vtu

INDEX, _FACES, _CELLS = "wgfem:index", "wgfem:boundary_faces", "wgfem:region_cells"
_TILES, _SHIFTS = "wgfem:curved_corners", "wgfem:curved_shifts"
FIELDS = INDEX, _FACES, _CELLS, _TILES, _SHIFTS
_COLOURS = "wgfem:region"  # for the eye only: the place in the index of each cell's last region


def write(
    path: PathLike,
    topology: Topology,
    boundaries: Mapping[str, Array],
    regions: Mapping[str, Array],
    data: Mapping[str, Array],
) -> None:
    """Write a VTU file from which `meshes.read` gets the mesh back, with its names and cell data."""
    path = Path(path)
    if path.suffix.lower() != ".vtu":
        raise MeshError(
            f"Cannot write {path}: meshes are written as VTU, which holds any cell and all names. "
            f"Name the file {path.stem or 'mesh'}.vtu."
        )
    labels = {
        name: name
        if name.isprintable() and name and not name.startswith(("wgfem:", "vtk"))
        else f"wgfem:{number}"
        for number, name in enumerate(data)
    }
    index = {
        "counts": [len(topology.points), topology.n_cells],
        "boundaries": {name: len(faces) for name, faces in boundaries.items()},
        "regions": {name: len(cells) for name, cells in regions.items()},
        "cell_data": {
            name: [labels[name], values.shape[1:], values.dtype == bool] for name, values in data.items()
        },
    }
    none = np.zeros(0, np.int64)
    fields = {
        INDEX: np.frombuffer(json.dumps(index).encode(), np.uint8),
        _FACES: counted(topology.faces.take(np.concatenate([none, *boundaries.values()]))),
        _CELLS: np.concatenate([none, *regions.values()]),
    }
    if topology.curves is not None:
        fields[_TILES], fields[_SHIFTS] = curved.describe(topology)
    cell_data = {labels[name]: values for name, values in data.items()}
    for number, members in enumerate(regions.values()):
        if not number:
            cell_data[_COLOURS] = np.full(topology.n_cells, -1, np.int32)
        cell_data[_COLOURS][members] = number
    cells = (
        topology.cell_points
        if topology.dim == 2
        else Polyhedra(topology.side_points, topology.cell_faces.offsets)
    )
    fields = {name: values for name, values in fields.items() if len(values)}
    write_vtu(path, topology.points, cells, cell_data=cell_data, field_data=fields)


def restore(contents: Contents, fields: Mapping[str, Array]) -> None:
    """Give the contents of a file the names that `write` stored."""
    try:
        index = json.loads(fields[INDEX].astype(np.uint8).tobytes())
        if index["counts"] != [len(contents.points), contents.count]:
            contents.notes.append(
                "Another program has changed this mesh since wgfem wrote it, so its names and curved faces "
                "no longer fit and are left out."
            )
            return
        contents.connected, contents.verbatim, contents.groups = True, True, {}
        cells, stored = np.arange(contents.count), contents.data
        contents.data = {name: parts for name, parts in stored.items() if not name.startswith("wgfem:")}
        for name, (label, shape, is_bool) in index["cell_data"].items():
            if label in stored and math.prod(shape) == stored[label][0][1][0].size:
                values = stored[label][0][1].reshape(len(cells), *shape)
                contents.data[name] = [(cells, values.astype(bool) if is_bool else values)]
        contents.data = {
            name: contents.data[name] for name in index["cell_data"] if name in contents.data
        } | (contents.data)
        if _TILES in fields:
            tiles = whole(fields[_TILES], _TILES)
            contents.curves = tiles, fields[_SHIFTS].reshape(len(tiles), -1, tiles.shape[1])
        none = np.zeros(0, np.int64)
        faces = counted_rows(fields.get(_FACES, none).ravel(), _FACES)
        members = {
            "regions": Stream(cells[fields.get(_CELLS, none).ravel()], _CELLS),
            "boundaries": Stream(contents.add(by_corners(faces.sizes), faces), _FACES),
        }
        for kind, stream in members.items():
            for name, count in index[kind].items():
                getattr(contents, kind).append(name)
                contents.name(name, stream.take("i8", count))
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise MeshError(f"Its field data {INDEX!r} are damaged. Write the mesh again.") from None
