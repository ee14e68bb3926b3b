"""A vector on a part of the boundary, such as the wall shear, as a table or a VTU file."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._files import PathLike
from ..meshes import Mesh
from ..meshes.formats.vtk.vtu_writer import write_vtu
from ..meshes.mesh import topology_of
from ..meshes.topology import area_vectors
from .names import as_path
from .simplices import face_points, lattice, parts_for_curves
from .tables import components, write_table

_CHORDS = 8  # that measure the length of half a part of a face

OnFaces = Callable[[Array, Array, Array], Array]
"""(n, d) values from faces (n,), one point (n, d) of each, and the normals there."""


def write_wall(path: PathLike, mesh: Mesh, faces: Array, name: str, vector: OnFaces, parts: int) -> None:
    """Write it whole or not at all. The edges of the faces are cut into at least so many `parts`."""
    path = as_path(path, [".csv", ".vtu"])
    if topology_of(mesh).curved_faces[faces].any():
        parts = max(parts, parts_for_curves(topology_of(mesh)))
    nodes, pattern = lattice(mesh.dim - 1, parts)
    if path.suffix.lower() == ".vtu":
        owners, points, _, values = _sampled(mesh, faces, nodes / parts, vector)
        corners = (np.arange(0, len(points), len(nodes))[:, None, None] + pattern).reshape(-1, mesh.dim)
        data = {name: np.pad(values, ((0, 0), (0, 3 - mesh.dim)))}
        write_vtu(path, points, corners, point_data=data, cell_data={"face": owners[corners[:, 0]]})
    elif mesh.dim == 2:
        write_table(path, _along(mesh, faces, name, vector, parts))
    else:
        owners, points, _, values = _sampled(mesh, faces, nodes[pattern].mean(axis=1) / parts, vector)
        corners = face_points(topology_of(mesh), faces, nodes / parts)[1][:, pattern]
        areas = np.linalg.norm(area_vectors(corners), axis=-1).ravel()
        areas *= mesh.face_measures[owners] / np.bincount(owners, areas)[owners]
        size = np.linalg.norm(values, axis=1)
        write_table(path, components("", points) | {"area": areas} | components(name, values) | {name: size})


def _sampled(mesh: Mesh, faces: Array, weights: Array, vector: OnFaces) -> tuple[Array, Array, Array, Array]:
    """The face, the point, the normal and the value at these weights of every tile."""
    owners, points, normals = face_points(topology_of(mesh), faces, weights)
    where = np.repeat(owners, len(weights)), points.reshape(-1, mesh.dim), normals.reshape(-1, mesh.dim)
    return *where, vector(*where)


def _along(mesh: Mesh, faces: Array, name: str, vector: OnFaces, parts: int) -> dict[str, Array]:
    """Columns for the middles of the faces' parts, in order. The last is the component along the wall."""
    faces, walls, backwards = _chained(mesh, faces)
    steps = np.linspace(0, 1, 2 * _CHORDS * parts + 1)
    weights, middles = np.column_stack([1 - steps, steps]), slice(_CHORDS, None, 2 * _CHORDS)
    _, points, normals, values = _sampled(mesh, faces, weights[middles], vector)
    chords = np.linalg.norm(np.diff(face_points(topology_of(mesh), faces, weights)[1], axis=1), axis=2)
    shares = np.pad(chords.cumsum(axis=1), ((0, 0), (1, 0)))[:, middles] / chords.sum(axis=1, keepdims=True)
    order = np.arange(len(points)).reshape(-1, parts)
    order[backwards], shares[backwards] = order[backwards, ::-1], 1 - shares[backwards, ::-1]
    points, normals, values = (array[order.ravel()] for array in (points, normals, values))
    tangents = normals[:, ::-1] * [-1, 1] * np.repeat(1 - 2 * backwards, parts)[:, None]
    lengths = mesh.face_measures[faces]
    starts = np.cumsum(lengths) - lengths
    starts -= starts[np.searchsorted(walls, walls)]
    return {
        "wall": np.repeat(walls + 1, parts),
        "arc_length": (starts[:, None] + lengths[:, None] * shares).ravel(),
        **components("", points),
        **components(name, values),
        name: (values * tangents).sum(axis=1),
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
