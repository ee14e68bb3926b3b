"""Carrying curvature over to a mesh whose points have moved, and choosing the faces that a shape is for."""

from collections.abc import Callable, Mapping

import numpy as np

from .._arrays import Array
from .._errors import MeshError, unknown
from .curved import bend, shifts_on
from .shapes import Shape, projected
from .topology import Topology


def carried(old: Topology, new: Topology, every: bool, image: Callable[[Array], Array] | None) -> Topology:
    """`new`, which has the faces of `old` on other points, with its curved faces, or `every` face, at their `image`.

    With no image, they keep their shifts.
    """
    before, after = new.find_faces(old.faces)
    source = np.empty(new.n_faces, int)
    source[after] = before
    origins = np.zeros(new.points.shape)
    origins[: len(old.points)] = old.points
    middles = new.faces.values >= len(old.points)  # of faces that are now warped, and so split
    origins[new.faces.values[middles]] = old.flat.face_centroids[source[new.faces.rows[middles]]]

    def positions(faces: Array, corners: Array, weights: Array) -> Array:
        flat = weights @ origins[corners]
        shifts = shifts_on(old, np.repeat(source[faces], len(weights)), flat.reshape(-1, old.dim)).reshape(
            flat.shape
        )
        return image(flat + shifts) if image else weights @ new.points[corners] + shifts

    return bend(new, np.flatnonzero(old.curved_faces[source] | every), positions)


def faces_for(
    topology: Topology, boundaries: Mapping[str, Array], regions: Mapping[str, Array], name: str, shape: Shape
) -> Array:
    """A boundary's faces; or those of a region's outline that lie along the shape, since it may have other parts."""
    if not isinstance(shape, Shape):
        raise MeshError(
            f"The shape is {shape!r:.60}. Give a meshes.Circle, Sphere or Cylinder, or a Shape of your own."
        )
    if name in boundaries:
        return boundaries[name]
    if name not in regions:
        raise MeshError(unknown("boundary or region", name, [*boundaries, *regions]))
    inside = np.isin(topology.face_cells, regions[name])
    faces = np.flatnonzero(inside[:, 0] != inside[:, 1])
    loops = topology.faces.take(faces)
    corners = topology.points[loops.values]
    images = projected(shape, corners)
    sizes = np.maximum.reduceat(
        np.linalg.norm(corners - corners[loops.following], axis=1), loops.offsets[:-1]
    )
    gaps = np.maximum.reduceat(np.linalg.norm(images - corners, axis=1), loops.offsets[:-1])
    if not (near := gaps < 0.5 * sizes).any():
        raise MeshError(
            f"No face on the outline of the region {name!r} lies along {shape!r:.80}. Check its place and its size, "
            "and mesh the region with that outline."
        )
    return faces[near]
