"""From the contents of a file to a checked mesh with names."""

import numpy as np

from ...._arrays import Array, Ragged, offsets_of, ranges
from ...._errors import MeshError, place
from ...checks.inputs import as_points
from ...checks.overlaps import check_rounded_matching
from ...checks.polyhedra import Polyhedra
from ...checks.precision import rounding_errors
from ...curved import restore
from ...mesh import Mesh, PolygonMesh, PolyhedronMesh, renamed, topology_of, with_topology
from ...rows import tidied
from ...topology import resolution, set_keys
from ..contents import Contents, renumbered
from ..shapes import CORNERS, DIMENSIONS, POLYHEDRON, joined, joined_polyhedra, solids
from .curvature import with_curvature
from .naming import face_boundaries, periodic_partners, point_boundaries
from .planes import with_plane_faces
from .refinement import with_fine_edges, with_fine_faces
from .repairs import first_equal, merged_points, on_their_cells, thin_walls

_PLANE = 1e-6  # a mesh this thin, relative to its width, is flat


def assemble(contents: Contents, curved: bool) -> Mesh:
    """The elements of the highest dimension become the cells."""
    shapes = np.concatenate([np.zeros(0, np.int64), *contents.shapes])
    dimensions = DIMENSIONS[shapes]
    for hidden in contents.hidden:
        dimensions[hidden] = -1
    dim = int(dimensions.max(initial=0))
    if dim < 2:
        found = "only lines or points" if len(shapes) else "nor any other element"
        raise MeshError(f"It has no cells, {found}. {contents.advice}")
    n_points = len(contents.points)
    nodes = renumbered(joined(contents.nodes), n_points)
    corners = _corners(shapes, nodes)
    is_cell = dimensions == dim
    elements = np.flatnonzero(is_cell)
    loops, offsets = corners if is_cell.all() else corners.take(elements), np.arange(len(elements) + 1)
    if dim == 3:
        shown, polyhedra = is_cell[shapes == POLYHEDRON], contents.polyhedra
        if not shown.all():
            polyhedra = [joined_polyhedra(polyhedra).take(np.flatnonzero(shown))]
        cells = solids(shapes[elements], loops, polyhedra)
        loops, offsets = renumbered(cells.loops, n_points), cells.offsets
    groups = {key: np.concatenate(parts) for key, parts in contents.groups.items()}
    named = np.zeros(len(shapes), bool)
    for members in groups.values():
        named[members] = True
    face_elements = np.flatnonzero(named & (dimensions == dim - 1))
    faces = corners.take(face_elements)

    places, used = _places(contents, loops, dim)
    points, number, faces, rows = _points(contents, places, used, loops, faces)
    faces = tidied(Ragged(number[faces.values], faces.offsets))
    loops = tidied(loops if len(points) == n_points else Ragged(number[loops.values], loops.offsets))
    mesh, cell_numbers = _mesh(points, loops, offsets, contents.connected)
    if isinstance(mesh, PolyhedronMesh) and not contents.verbatim:
        mesh = with_plane_faces(mesh)
    cell_of = np.full(len(shapes), -1)
    cell_of[elements] = cell_numbers

    regions = {key: np.zeros(0, np.int64) for key in contents.regions}
    for key, members in groups.items():
        if is_cell[members].any():
            regions[key] = cell_of[members[is_cell[members]]]
    boundaries = {key: np.zeros(0, np.int64) for key in contents.boundaries}
    boundaries |= face_boundaries(mesh, faces, face_elements[rows], groups, contents)
    point_groups = {key: number[members] for key, members in contents.point_groups.items()}
    boundaries |= point_boundaries(mesh, point_groups, boundaries, regions)
    if contents.twins:
        contents.partners |= periodic_partners(mesh, boundaries, number[np.concatenate(contents.twins)])
    cell_data = {
        key: _cell_values(key, parts, cell_of, mesh.n_cells, contents.notes)
        for key, parts in contents.data.items()
    }
    cell_data = {key: values for key, values in cell_data.items() if len(values)}
    mesh = renamed(mesh, boundaries=boundaries, regions=regions, cell_data=cell_data)
    if not curved:
        return mesh
    if contents.curves:
        tiles = renumbered(Ragged.of(contents.curves[0]), n_points).values.reshape(contents.curves[0].shape)
        return with_topology(mesh, restore(topology_of(mesh), number[tiles], contents.curves[1]))
    higher = np.flatnonzero(is_cell & (nodes.sizes > corners.sizes))
    try:
        if contents.straightened:
            raise MeshError("Their shape functions are not supported.")
        if len(higher):
            return with_topology(
                mesh, with_curvature(topology_of(mesh), shapes[higher], nodes.take(higher), places, number)
            )
    except MeshError as error:
        contents.notes.append(f"Its cells of second or higher order are read with straight sides. {error}")
    return mesh


def _corners(shapes: Array, nodes: Ragged) -> Ragged:
    counts = np.where(CORNERS[shapes] > 0, CORNERS[shapes], nodes.sizes)
    short = np.flatnonzero(nodes.sizes < counts)
    if len(short):
        raise MeshError(
            f"Element {short[0]}, counted from 0, lists {nodes.sizes[short[0]]} points where its type needs "
            f"{counts[short[0]]}. Correct its type or its points."
        )
    if (counts == nodes.sizes).all():
        return nodes
    return Ragged.from_sizes(nodes.values[ranges(nodes.offsets[:-1], counts)], counts)


def _places(contents: Contents, loops: Ragged, dim: int) -> tuple[Array, Array]:
    """The file's points in the mesh's dimension, and which of them are corners of cells."""
    if not len(loops.values):
        raise MeshError("Its cells list no points. Export the file again.")
    used = np.zeros(len(contents.points), bool)
    used[loops.values] = True
    points = contents.points
    if not used.all():
        sound = (np.abs(points) < 1e100).all(axis=1)
        points = np.where((used | sound)[:, None], points, 0.0)
    points = as_points(points)
    if dim == 2:
        points = points.take(_plane_axes(points.compress(used, axis=0), contents.advice), axis=1)
    return points, used


def _points(
    contents: Contents, points: Array, used: Array, loops: Ragged, faces: Ragged
) -> tuple[Array, Array, Ragged, Array]:
    """The points that cells use, once each, and the new number of each point of the file, or -1.

    Then the named `faces` and the row of each: one that lies in a slit stands for both of its sides.
    """
    target, rows = np.arange(len(points)), np.arange(len(faces))
    if not contents.connected:
        target = merged_points(points, loops, used)
        if not used[faces.values].all():
            sides = (
                loops
                if points.shape[1] == 3
                else Ragged.of(np.column_stack([loops.values, loops.values[loops.following]]))
            )
            faces, rows = on_their_cells(faces, sides, target, used, np.array(contents.pieces))
        wall = thin_walls(faces, target, used)
        if len(wall):
            target[wall] = wall
            contents.notes.append(
                f"Named faces lie back to back near {place(points[wall[0]])}, on points of their own, and are "
                "read as a thin wall. If the flow should pass there, take them out of their groups."
            )
    kept = np.zeros(len(points), bool)
    kept[target[used]] = True
    return points.compress(kept, axis=0), np.where(kept, np.cumsum(kept) - 1, -1)[target], faces, rows


def _plane_axes(points: Array, advice: str) -> list[int]:
    extents = np.array([np.ptp(coordinate) for coordinate in points.T])
    normal = 2 - int(extents[::-1].argmin())
    noise = resolution(points) + min(2 * rounding_errors(points)[:, normal].max(), 1e-4 * np.median(extents))
    if extents[normal] > _PLANE * np.median(extents) + noise:
        raise MeshError(
            f"Its cells form a surface in space, of size {place(extents)}, with no constant coordinate. "
            f"A 2D mesh must lie in a plane such as z = 0, and a 3D mesh needs solid cells. {advice}"
        )
    return [axis for axis in range(3) if axis != normal]


def _mesh(points: Array, loops: Ragged, offsets: Array, connected: bool) -> tuple[Mesh, Array]:
    """The mesh of the distinct cells, and the new number of each given cell."""
    plane = points.shape[1] == 2
    if not plane and (loops.sizes < 3).any():  # a wedge written as a hexahedron has collapsed faces
        loops, offsets = loops.take(np.flatnonzero(loops.sizes >= 3)), offsets_of(loops.sizes >= 3)[offsets]
    keys = Ragged(set_keys(loops), offsets)
    first = first_equal(set_keys(keys))
    new = first == np.arange(len(first))
    cells = Polyhedra(loops, offsets)
    if not new.all():
        cells, keys = cells.take(np.flatnonzero(new)), keys.take(np.flatnonzero(new))
    errors = np.zeros(0) if connected else rounding_errors(points)
    mesh: Mesh
    if plane:
        mesh = PolygonMesh(points, with_fine_edges(points, cells.loops, errors))
    else:
        if not connected:
            cells = with_fine_faces(points, cells, keys.values, errors)
        del keys  # the next line needs the most memory
        mesh = PolyhedronMesh(points, Polyhedra(cells.loops, cells.offsets, rounded=True))
        if errors.any():
            check_rounded_matching(topology_of(mesh))
    return mesh, (np.cumsum(new) - 1)[first]


def _cell_values(
    name: str, parts: list[tuple[Array, Array]], cell_of: Array, count: int, notes: list[str]
) -> Array:
    """A value for each cell: NaN where the file gives none, and an empty array if it gives none at all."""
    if len({values.shape[1:] for _, values in parts}) > 1:
        raise MeshError(f"The array {name!r} changes its number of components. Export the file again.")
    cells = cell_of[np.concatenate([elements for elements, _ in parts])]
    values = np.concatenate([values for _, values in parts])
    source = np.full(count, len(cells))
    np.minimum.at(source, cells[cells >= 0], np.flatnonzero(cells >= 0))
    missing = source == len(cells)
    if missing.all():
        return values[:0]
    if missing.any():
        notes.append(
            f"The cell data {name!r} cover {(~missing).sum()} of the {count} cells. The rest get NaN."
        )
        values = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
    return values[source]
