"""The shapes of [mesh]: the polygons and circles that a Voronoi mesh fills, and those that named walls lie on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..._arrays import Array
from ..._errors import MeshError, ProblemError
from ...meshes import Circle, Cylinder, Mesh, Shape, Sphere
from ...meshes.curved import bend
from ...meshes.mesh import topology_of, with_topology
from .tables import Table

if TYPE_CHECKING:
    from shapely import Geometry

OUTLINE = "the corners of a polygon, [[x, y], ...], or a circle, { centre = [x, y], radius = r }"
_SIDES = 64  # of the polygon that is meshed, before its sides are bent into a circle
_FINER = 512  # times as many, to find where a circle crosses another outline


@attrs.frozen(eq=False)
class Outline:
    corners: Array
    circle: Circle | None = None

    @classmethod
    def read(cls, entry: Table) -> Outline:
        if not isinstance(entry.value, dict):
            corners = [item.point(2) for item in entry.items(OUTLINE)]
            if len(corners) < 3:
                entry.refuse(OUTLINE)
            return cls(np.array(corners))
        entry.only("centre", "radius", "sides")
        circle = Circle(entry["centre"].point(2), entry["radius"].positive())
        if entry["sides"]:
            return cls(_ring(circle, entry["sides"].whole(3, 100_000)))
        return cls(_ring(circle, _SIDES), circle)

    @classmethod
    def box(cls, bounds: Sequence[tuple[float, float]]) -> Outline:
        if len(bounds) != 2:
            raise ProblemError(
                "mesh.holes are plane shapes. Give bounds for two axes, and mesh.extrude for 3D."
            )
        (left, right), (bottom, top) = bounds
        return cls(np.array([(left, bottom), (right, bottom), (right, top), (left, top)]))


def read_shape(entry: Table) -> Shape:
    """A circle, a sphere or a cylinder, known by its keys."""
    if not isinstance(entry.value, dict):
        entry.refuse("{ centre = [...], radius = r }, or { point = [...], axis = [...], radius = r }")
    if entry["axis"] or entry["point"]:
        entry.only("point", "axis", "radius", elsewhere={"centre": "'point', for any point of the axis"})
        return Cylinder(entry["point"].point(), entry["axis"].point(), entry["radius"].positive())
    entry.only("centre", "radius", "point", "axis")
    centre = entry["centre"].point()
    return (Circle if len(centre) == 2 else Sphere)(centre, entry["radius"].positive())


def domain_of(outlines: Sequence[Outline]) -> Geometry:
    """The first less the others. Where a circle crosses another outline, the corner is on the true circle."""
    import shapely

    shapes = [shapely.Polygon(outline.corners) for outline in outlines]
    for number, shape in enumerate(shapes):
        if not shape.is_valid:
            label = f"mesh.holes[{number - 1}]" if number else "mesh.domain"
            reason = shapely.is_valid_reason(shape)
            raise MeshError(f"{label} is not a simple polygon: {reason}. List its corners in order.")
    rims, spare = shapely.boundary(shapes), []
    one, other = shapely.STRtree(rims).query(rims, "intersects")
    for number in np.unique(one[one != other]):
        if circle := outlines[number].circle:
            ring = _ring(circle, _SIDES * _FINER)
            shapes[number] = shapely.Polygon(ring)
            spare.append((ring @ [1, 1j]).reshape(_SIDES, _FINER)[:, 1:])
    domain = shapes[0].difference(shapely.union_all(shapes[1:])) if shapes[1:] else shapes[0]
    if not spare or domain.is_empty:
        return domain

    def thinned(ring: Geometry) -> Array:
        points = shapely.get_coordinates(ring)[:-1]
        kept = points[~np.isin(points @ [1, 1j], spare)]
        return kept if len(kept) > 2 else points[:: max(len(points) // 8, 1)]

    parts = shapely.get_parts(domain)
    return shapely.MultiPolygon([(thinned(p.exterior), [*map(thinned, p.interiors)]) for p in parts])


def rounded(mesh: Mesh, outlines: Sequence[Outline]) -> Mesh:
    """A mesh of their domain, with the faces that stand for circles on those circles."""
    import shapely

    if not any(outline.circle for outline in outlines):
        return mesh
    tree = shapely.STRtree([shapely.LinearRing(outline.corners) for outline in outlines])
    table = np.array(
        [(*own.circle.centre, own.circle.radius) if own.circle else (0, 0, 0) for own in outlines]
    )

    def circles(faces: Array) -> Array:
        """(n, 3) the centre and the radius of each face's outline; zeros for a polygon."""
        return table[tree.nearest(shapely.points(mesh.face_centroids[faces]))]

    def onto(own: Array, points: Array) -> Array:
        spokes = points - own[:, None, :2]
        return own[:, None, :2] + spokes * own[:, None, 2:] / np.linalg.norm(spokes, axis=2, keepdims=True)

    def round_faces() -> Array:
        return mesh.boundary_faces[circles(mesh.boundary_faces)[:, 2] > 0]

    faces, moved = round_faces(), mesh.points.copy()
    ends = topology_of(mesh).faces.take(faces).values.reshape(-1, 2)
    straight = topology_of(mesh).faces.take(np.setdiff1d(mesh.boundary_faces, faces)).values
    moved[ends] = onto(circles(faces), moved[ends])
    moved[straight] = mesh.points[straight]  # they are on the circle already, but for a hair
    mesh = mesh.mapped(lambda x, y: moved.T)
    bent = bend(
        topology_of(mesh), round_faces(), lambda faces, ends, at: onto(circles(faces), at @ moved[ends])
    )
    return with_topology(mesh, bent)


def _ring(circle: Circle, sides: int) -> Array:
    with np.errstate(all="ignore"):
        ring = complex(*circle.centre) + circle.radius * np.exp(2j * np.pi * np.arange(sides) / sides)
    return np.column_stack([ring.real, ring.imag])
