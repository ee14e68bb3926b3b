"""Boundaries from the named faces and the named points of a file."""

import itertools
from collections.abc import Mapping

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import some
from ...mesh import Mesh, topology_of
from ...topology import set_keys
from ..contents import Contents
from .repairs import first_equal

_SMOOTH = np.cos(np.radians(25))  # faces whose normals differ by more meet in an edge of the domain


def face_boundaries(
    mesh: Mesh, faces: Ragged, elements: Array, groups: dict[str, Array], contents: Contents
) -> dict[str, Array]:
    """The outer faces of each group; `faces` are the points of the named `elements`, which rise."""
    if not len(faces):
        return {}
    rows, found = topology_of(mesh).find_faces(faces)
    matches = Ragged.from_sizes(found, np.bincount(elements[rows], minlength=contents.count))
    stray = np.zeros(contents.count, bool)
    stray[elements] = (matches.sizes[elements] == 0) & (faces.sizes >= mesh.dim)
    stray &= not contents.hidden  # the faces of hidden cells go with them
    boundaries, strays, inner = {}, [], []
    for key, members in groups.items():
        listed = matches.take(members).values
        outer = listed[mesh.face_cells[listed, 1] < 0]
        if len(outer):
            boundaries[key] = outer
        if stray[members].any():
            strays.append(repr(key))
        if len(outer) < len(listed) and key in contents.boundaries:
            inner.append(repr(key))
    if strays:
        contents.notes.append(f"Group {some(strays)} lists faces that belong to no cell. They are left out.")
    if inner:
        contents.notes.append(
            f"Boundary {some(inner)} lists faces between two cells. These stay open, unnamed."
        )
    return boundaries


def point_boundaries(
    mesh: Mesh, groups: Mapping[str, Array], taken: Mapping[str, Array], regions: Mapping[str, Array]
) -> dict[str, Array]:
    """The outer faces that lie on each group of points. `taken` are the boundaries that have been given by faces.

    The points of a wall also hold a triangle in the corner of an inlet, or all of a coarse inlet. Such a patch
    is left out if the group reaches its points anyway, and it is another group's or only part of a flat side.
    """
    if not groups:
        return {}
    topology, outer = topology_of(mesh), mesh.boundary_faces
    faces, found = topology.given_faces.take(outer), {}
    for name, points in groups.items():
        marked = np.zeros(len(topology.points) + 1, bool)
        marked[points] = True
        is_region = name in regions and marked[topology.cell_points.take(regions[name]).values].all()
        on = np.flatnonzero(np.logical_and.reduceat(marked[faces.values], faces.offsets[:-1]))
        if len(on) and not is_region and name not in taken:
            found[name] = on
    links, smallest = _smooth_links(mesh), np.full(len(outer), len(outer))
    for on in [*found.values(), *(np.searchsorted(outer, given) for given in taken.values())]:
        smallest[on] = np.minimum(smallest[on], len(on))
    for name, on in found.items():
        held = np.zeros(len(outer), bool)
        held[on] = True
        patches = _components(links[:, held[links].all(axis=0)], len(outer))[on]
        is_taken = _throughout(patches, (smallest[on] < len(on)) & (len(on) < len(outer)))
        at_a_rim = ~_throughout(patches, ~np.isin(on, links[:, held[links].sum(axis=0) == 1]))
        kept, corners = np.ones(len(on), bool), faces.take(on)
        # A bare face has no point that is its patch's alone.
        visits = np.unique(corners.values * len(outer) + patches[corners.rows]) // len(outer)
        is_bare = np.logical_and.reduceat(np.bincount(visits)[corners.values] > 1, corners.offsets[:-1])
        for doubtful in (is_taken, at_a_rim & _throughout(patches, is_bare)):
            reached = np.isin(corners.values, corners.values[(kept & ~doubtful)[corners.rows]])
            kept &= ~_throughout(patches, doubtful & np.logical_and.reduceat(reached, corners.offsets[:-1]))
        found[name] = outer[on[kept]]
    return found


def _throughout(patches: Array, holds: Array) -> Array:
    """For each face, whether something holds for all faces of its patch."""
    return np.bincount(patches, ~holds)[patches] == 0


def _smooth_links(mesh: Mesh) -> Array:
    """(2, n) the pairs of outer faces that meet, and not in a sharp edge."""
    faces, normals = topology_of(mesh).faces.take(mesh.boundary_faces), mesh.face_normals[mesh.boundary_faces]
    rims = faces.values
    if mesh.dim == 3:
        rims = set_keys(Ragged.of(np.column_stack([rims, rims[faces.following]])))
    links = np.array([faces.rows, faces.rows[first_equal(rims)]])
    return links[:, np.vecdot(*normals[links]) > _SMOOTH]


def _components(links: Array, count: int) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(links.shape[1], bool), tuple(links)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def periodic_partners(mesh: Mesh, boundaries: Mapping[str, Array], twins: Array) -> dict[str, str]:
    """Boundary -> the one that holds the copies of its points. A file may pair a corner with another side's."""
    faces, partners = topology_of(mesh).given_faces, dict[str, str]()
    points = {name: np.unique(faces.take(members).values) for name, members in boundaries.items()}
    paired = [name for name in points if 2 * np.isin(points[name], twins).sum() > len(points[name])]
    for one, other in itertools.permutations(paired, 2):
        if len(points[one]) == len(points[other]) and partners.get(other) != one:
            copied = twins[np.isin(twins[:, 1], points[other]), 0]
            distinct = not np.array_equal(points[one], points[other])
            if distinct and 2 * np.isin(points[one], copied).sum() > len(points[one]):
                partners[one] = other
    return partners
