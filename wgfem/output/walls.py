"""A vector on a part of the boundary, such as the wall shear, as a table or a VTU file."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._files import PathLike
from ..meshes import Mesh
from ..meshes.formats.vtk.vtu_writer import write_vtu
from ..meshes.mesh import topology_of
from .names import as_path
from .pieces import face_points, lattice
from .tables import components, write_table

OnFaces = Callable[[Array, Array], Array]
"""(n, d) values from faces (n,) and one point (n, d) of each."""


def write_wall(path: PathLike, mesh: Mesh, faces: Array, name: str, vector: OnFaces, parts: int) -> None:
    """Write it whole or not at all. The edges of the faces are cut into so many `parts`."""
    path = as_path(path, [".csv", ".vtu"])
    nodes, pattern = lattice(mesh.dim - 1, parts)
    if path.suffix.lower() == ".vtu":
        owners, points = face_points(topology_of(mesh), faces, nodes / parts)
        corners = (len(nodes) * np.arange(len(owners))[:, None, None] + pattern).reshape(-1, mesh.dim)
        points = points.reshape(-1, mesh.dim)
        values = np.pad(vector(np.repeat(owners, len(nodes)), points), ((0, 0), (0, 3 - mesh.dim)))
        numbers = {"face": np.repeat(owners, len(pattern))}
        write_vtu(path, points, corners, point_data={name: values}, cell_data=numbers)
    elif mesh.dim == 2:
        write_table(path, _along(mesh, faces, name, vector, parts))
    else:
        owners, points = face_points(topology_of(mesh), faces, nodes[pattern].mean(axis=1) / parts)
        corners = face_points(topology_of(mesh), faces, nodes / parts)[1][:, pattern]
        areas = np.linalg.norm(np.cross(*np.moveaxis(np.diff(corners, axis=2), 2, 0)), axis=-1).ravel()
        owners, points = np.repeat(owners, len(pattern)), points.reshape(-1, 3)
        areas *= mesh.face_measures[owners] / np.bincount(owners, areas)[owners]
        values = vector(owners, points)
        size = np.linalg.norm(values, axis=1)
        write_table(path, components("", points) | {"area": areas} | components(name, values) | {name: size})


def _along(mesh: Mesh, faces: Array, name: str, vector: OnFaces, parts: int) -> dict[str, Array]:
    """Columns for the middles of equal parts of the faces, in order. The last is the component along the wall."""
    faces, walls, backwards = _chained(mesh, faces)
    shares = (np.arange(parts) + 0.5) / parts
    ahead = np.concatenate([shares - 1e-4, shares, shares + 1e-4])
    points = face_points(topology_of(mesh), faces, np.column_stack([1 - ahead, ahead]))[1]
    points = points.reshape(len(faces), 3, parts, 2)
    points[backwards] = points[backwards, ::-1, ::-1]
    before, points, after = np.moveaxis(points, 1, 0).reshape(3, -1, 2)
    lengths = mesh.face_measures[faces]
    starts = np.cumsum(lengths) - lengths
    starts -= starts[np.searchsorted(walls, walls)]
    values = vector(np.repeat(faces, parts), points)
    return {
        "wall": np.repeat(walls + 1, parts),
        "arc_length": (starts[:, None] + lengths[:, None] * shares).ravel(),
        **components("", points),
        **components(name, values),
        name: (values * (after - before)).sum(axis=1) / np.linalg.norm(after - before, axis=1),
    }


def _chained(mesh: Mesh, faces: Array) -> tuple[Array, Array, Array]:
    """The faces in order; the number of the unbroken wall that each is in; and whether it is walked backwards.

    A wall starts at its left end, or its lower one. A closed one starts at its leftmost point, with the mesh on
    its left hand.
    """
    from scipy.sparse import csgraph, csr_array

    topology, count = topology_of(mesh), len(faces)
    first, last = topology.faces.take(faces).values.reshape(-1, 2).T
    rounded = np.round(topology.points / (1e-6 * mesh.face_measures[faces].min()))
    rank = np.argsort(np.lexsort(rounded.T[::-1]))
    leaving, arriving = np.full((2, len(rank)), -1)
    leaving[first], arriving[last] = np.arange(count), np.arange(count)
    links = np.stack([arriving, leaving])[:, (arriving >= 0) & (leaving >= 0)]

    def graph(links: Array) -> csr_array:
        return csr_array((np.ones(links.shape[1]), tuple(links.astype(np.int32))), (count, count))

    walls = csgraph.connected_components(graph(links), directed=False)[1]
    follows = np.isin(np.arange(count), links[1])
    candidates = np.lexsort((rank[first], follows, walls))
    heads = candidates[np.unique(walls[candidates], return_index=True)[1]]
    steps = csgraph.dijkstra(graph(links), indices=heads, min_only=True)
    tails = np.lexsort((steps, walls))[np.cumsum(np.bincount(walls)) - 1]
    backwards = (rank[last[tails]] < rank[first[heads]])[walls]
    walls = np.argsort(np.argsort(np.minimum(rank[last[tails]], rank[first[heads]])))[walls]
    order = np.lexsort((np.where(backwards, -steps, steps), walls))
    return faces[order], walls[order], backwards[order]
