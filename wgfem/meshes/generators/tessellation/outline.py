"""A plane domain and its regions, checked and cut into the parts that are meshed one by one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError, place
from ...topology import resolution
from .loops import polygons_in, rings_of, weld, without_holes
from .seeds import Frame

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry


@attrs.frozen(eq=False)
class Outline:
    """Connected polygons that tile the domain, each wholly inside one region or outside all."""

    parts: Array
    """(n_parts,) shapely polygons; neighbours have the same vertices along their border."""
    regions: dict[str, Array]
    """Name -> numbers of parts."""
    frame: Frame
    tolerance: float
    """Points nearer than this are the same point."""

    @classmethod
    def of(
        cls, box: Array, domain: BaseGeometry | None, regions: Mapping[str, BaseGeometry] | None
    ) -> Outline:
        import shapely

        domain = shapely.box(*box.T.ravel()) if domain is None else _as_area(domain, "The domain")
        if not isinstance(regions, Mapping | None):
            raise MeshError(
                f"regions is a {type(regions).__name__}; give a mapping from names to shapely polygons, "
                'such as {"rock": polygon}.'
            )
        shapes = {name: _as_area(shape, f"Region {name!r}") for name, shape in (regions or {}).items()}
        vertices = shapely.get_coordinates(domain)
        frame = Frame.around(vertices)
        tolerance = 1e-11 * frame.extent + 2 * resolution(vertices)
        if 1e4 * tolerance > np.sqrt(domain.area) or 1e3 * tolerance * domain.length > domain.area:
            raise MeshError(
                "The domain is too thin, or too small for its distance from the origin: rounding hides its "
                "shape. Move it to the origin, or mesh a thicker one and flatten it with mesh.mapped."
            )
        parts = _faces([domain, *shapes.values()], tolerance)
        parts = parts[_within(parts, domain)]
        shapely.prepare(parts)
        members = {name: _within(parts, shape) for name, shape in shapes.items()}
        _check_regions(members, shapely.get_coordinates(shapely.point_on_surface(parts)))
        return cls(parts, members, frame, tolerance)

    def triangles(self) -> tuple[Array, Array]:
        """Triangles (t, 3, 2) that tile the parts, in the frame's coordinates, and the part of each."""
        import shapely

        rounded = shapely.transform(self.parts, self.frame.rounded)
        local = np.where(shapely.is_valid(rounded), rounded, shapely.transform(self.parts, self.frame.local))
        # GEOS can fail to triangulate a polygon that has holes or repeated points.
        pieces, parts = without_holes(shapely.normalize(shapely.remove_repeated_points(local)))
        triangles, owners = polygons_in(shapely.constrained_delaunay_triangles(pieces))
        return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], parts[owners]


def _as_area(shape: BaseGeometry, what: str) -> BaseGeometry:
    """A valid, flat Polygon or MultiPolygon."""
    import shapely

    if not isinstance(shape, shapely.Geometry):
        raise MeshError(
            f"{what} is a {type(shape).__name__}; give a shapely Polygon or MultiPolygon, such as "
            "shapely.Polygon(corners), or shapely.union_all(polygons) for several."
        )
    if shape.is_empty:
        raise MeshError(f"{what} is empty. Check the operations that made it.")
    pieces = shapely.get_parts(shapely.get_parts(shapely.force_2d(shape)))
    pieces = pieces[(shapely.get_dimensions(pieces) == 2) & ~shapely.is_empty(pieces)]
    if not len(pieces):
        raise MeshError(f"{what} is a {shape.geom_type}, which has no area. Give a Polygon or MultiPolygon.")
    if not shape.is_valid:
        raise MeshError(
            f"{what} is not a valid polygon: {shapely.is_valid_reason(shape)}. Repair it with "
            "shapely.make_valid, or join overlapping polygons with shapely.union_all."
        )
    area = (
        shapely.union_all(pieces)
        if shape.geom_type == "GeometryCollection"
        else shapely.multipolygons(pieces)
    )
    shapely.prepare(area)
    return area


def _faces(shapes: list[BaseGeometry], tolerance: float) -> Array:
    """The polygons into which the borders of `shapes` cut the plane."""
    import shapely

    rings, _ = rings_of(shapely.get_parts(shapes))
    # Borders that are meant to coincide often differ by rounding, which would leave slivers between them.
    loops = weld(rings.values, Ragged(np.arange(len(rings.values)), rings.offsets), tolerance)
    edges = np.column_stack([loops.values, loops.values[loops.following]])
    lines = shapely.union_all(shapely.linestrings(rings.values[np.unique(np.sort(edges), axis=0)]))
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    faces = faces[shapely.area(faces) > tolerance * shapely.length(faces) / 4]
    centres = Frame.around(rings.values).rounded(shapely.get_coordinates(shapely.centroid(faces)))
    return faces[np.lexsort((shapely.area(faces), *centres.T))]


def _within(faces: Array, shape: BaseGeometry) -> Array:
    """The numbers of the faces in `shape`, by area: their borders agree only up to rounding."""
    import shapely

    near = np.flatnonzero(shapely.intersects(shape, faces))
    return near[shapely.area(shapely.intersection(faces[near], shape)) > shapely.area(faces[near]) / 2]


def _check_regions(members: dict[str, Array], inner: Array) -> None:
    claimed: dict[int, str] = {}
    for name, parts in members.items():
        if not len(parts):
            raise MeshError(
                f"Region {name!r} lies outside the domain, or is too small to tell from a point. "
                "Move it inside, or leave it out."
            )
        for part in parts:
            if claimed.setdefault(part, name) != name:
                raise MeshError(
                    f"Regions {claimed[part]!r} and {name!r} overlap near {place(inner[part])}. "
                    "Take one from the other with shapely.difference."
                )
