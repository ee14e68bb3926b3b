"""Meshes and fields in the user's own tools: a notebook, and PyVista."""

from __future__ import annotations

import base64
import html
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Array, Ragged, offsets_of
from .._errors import WgfemError
from ..meshes import Mesh
from ..meshes.formats.vtk.vtu_writer import counted
from ..meshes.mesh import topology_of
from ..meshes.topology import Topology
from ..spaces.fields import Field
from .drawing.sheets import rendered
from .vtu import cell_arrays, write_fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pyvista import UnstructuredGrid

_MOST_CELLS = 200_000  # of a picture that nobody asked for


def as_html(subject: object, mesh: Mesh, plot: Callable[..., Figure]) -> str | None:
    """Its repr over its picture; or None, for the repr alone."""
    if mesh.n_cells > _MOST_CELLS:
        return None
    try:
        picture = base64.b64encode(rendered(plot(dpi=100), ".png", 100)).decode()
    except WgfemError:  # as when the middle slice misses the mesh
        return None
    return f'<div><code>{html.escape(repr(subject))}</code></div><img alt="" src="data:image/png;base64,{picture}">'


def fields_to_pyvista(
    mesh: Mesh, fields: Mapping[str, Field], time: float = 0.0, subdivisions: int | None = None
) -> UnstructuredGrid:
    """What `write_fields` puts in a file."""
    pyvista = _pyvista()
    with tempfile.TemporaryDirectory(prefix="wgfem-") as folder:
        write_fields(Path(folder) / "fields.vtu", mesh, fields, time, subdivisions)
        grid: UnstructuredGrid = pyvista.read(Path(folder) / "fields.vtu")
    if fields:
        grid.set_active_scalars(next(iter(fields)) or None, preference="point")
    return grid


def mesh_to_pyvista(mesh: Mesh) -> UnstructuredGrid:
    """Cell for cell, with shared points; but a curved mesh in pieces, like a solution on it."""
    pyvista, topology = _pyvista(), topology_of(mesh)
    if topology.curves is not None:
        return fields_to_pyvista(mesh, {}, subdivisions=0)
    kinds, simplex = pyvista.CellType, topology.cell_faces.sizes == mesh.dim + 1
    if mesh.dim == 2:
        cells, types = topology.cell_points, np.where(simplex, kinds.TRIANGLE, kinds.POLYGON)
    else:
        cells, types = _solids(topology, simplex), np.where(simplex, kinds.TETRA, kinds.POLYHEDRON)
    points = np.pad(topology.points, ((0, 0), (0, 3 - mesh.dim)))
    grid: UnstructuredGrid = pyvista.UnstructuredGrid(counted(cells), types.astype(np.uint8), points)
    for name, values in cell_arrays(mesh).items():
        grid.cell_data.set_array(
            np.array(values.reshape(len(values), -1) if values.ndim > 1 else values), name
        )
    return grid


def _solids(topology: Topology, simplex: Array) -> Ragged:
    """As VTK lists them: a tetrahedron by its corners, and another cell by its count of faces and their loops."""
    sides, loops = topology.cell_faces, topology.side_points
    bounds = offsets_of(loops.sizes + 1)[sides.offsets]
    polyhedra = np.insert(counted(loops), bounds[:-1], sides.sizes)
    bases = loops.take(sides.offsets[:-1][simplex]).values.reshape(-1, 3)
    tips = topology.cell_points.sum(topology.cell_points.values)[simplex] - bases.sum(axis=1)
    both = Ragged.from_sizes(
        np.concatenate([polyhedra, np.column_stack([bases[:, ::-1], tips]).ravel()]),
        np.concatenate([np.diff(bounds) + 1, np.full(len(tips), 4)]),
    )
    return both.take(np.where(simplex, len(simplex) + np.cumsum(simplex) - 1, np.arange(len(simplex))))


def _pyvista() -> ModuleType:
    try:
        import pyvista
    except ImportError as error:
        raise WgfemError(
            f'to_pyvista needs PyVista: {error}. Install it: pip install "wgfem[pyvista]"'
        ) from None
    return pyvista
