"""Voronoi meshes: of any polygonal domain in 2D, of a box in 3D."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...._data import Data
from ...._errors import MeshError
from ...mesh import Mesh
from ..grids import as_bounds, name_sides
from ..plane_grids import UNIT_SQUARE
from .mirrors import periodic_mesh
from .outline import Outline
from .plane import plane_mesh
from .seeds import Sizing

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

_MOST_CELLS = 10**7


def voronoi(
    n_cells: int,
    bounds: ArrayLike = UNIT_SQUARE,
    seed: int = 0,
    *,
    domain: BaseGeometry | None = None,
    regions: Mapping[str, BaseGeometry] | None = None,
    size: Data = None,
    smoothing: int = 20,
    periodic: bool | Sequence[bool] = False,
) -> Mesh:
    """Voronoi cells that fill a box in 2D or 3D, or any shapely domain in 2D.

    - `n_cells` is met exactly on a box. A domain gets more only where it needs them: a cell for each
      separate piece of a region, and enough cells that none surrounds a hole.
    - `bounds` is a (low, high) for each of 2 or 3 axes.
    - `seed` picks the random mesh. The same arguments give the same mesh, and a domain that is scaled or
      shifted gives that mesh scaled or shifted.
    - `domain` is a shapely Polygon or MultiPolygon, in place of `bounds`; it may have holes. All its vertices
      are kept, so a circle drawn with 256 sides gives cells with several short faces along an accurate wall.
    - `regions` maps names to shapely polygons, which become `mesh.regions`. No cell crosses their borders.
      They may touch each other and reach beyond the domain, but not overlap inside it. 2D only.
    - `size` is the relative width of the cells, a positive function of the coordinates or a sympy expression.
      Only its ratios count, as `n_cells` sets the scale. Cells follow it best where it changes by less than
      half from one cell to the next; it may jump at the border of a region.
    - `smoothing` counts the steps of Lloyd's iteration, which moves each seed to the centroid of its cell.
      0 gives the cells of independent random seeds.
    - `periodic` is True or False for each axis, or one for all. Along the axes marked, opposite sides match
      face for face. A `domain` must then meet both sides of its bounding box in the same stretches.

    Faces on the bounding box are named `left`, `right`, `bottom`, `top`, `back` and `front`; name others with
    `mesh.with_boundary`. In 2D, edges shorter than 0.15 of a cell's width are shrunk to points, unless that
    would move a border or spoil a cell. In 3D, faces are flat and cells convex, and the seeds are nudged to
    lengthen edges below 0.015 of their spacing.

        channel = shapely.box(0, 0, 2.2, 0.41) - shapely.Point(0.2, 0.2).buffer(0.05, quad_segs=64)
        mesh = meshes.voronoi(1000, domain=channel, size=lambda x, y: np.hypot(x - 0.2, y - 0.2))
        mesh = mesh.with_boundary("cylinder", lambda x, y: np.hypot(x - 0.2, y - 0.2) < 0.06)
    """
    n_cells = _whole("n_cells", n_cells, 1)
    if n_cells > _MOST_CELLS:
        raise MeshError(f"n_cells is {n_cells}, which is more than any machine could solve on. Use fewer.")
    smoothing = _whole("smoothing", smoothing, 0)
    random = np.random.default_rng(_whole("seed", seed, 0))
    if hasattr(bounds, "geom_type"):
        raise MeshError(f"bounds is a {bounds.geom_type}. Pass a shapely geometry by name, as domain=...")
    box = as_bounds(bounds)
    axes = _marked(periodic, len(box))
    if len(box) == 3:
        if domain is not None or regions:
            raise MeshError(
                "domain and regions are plane shapes, but bounds has 3 axes. In 3D, mesh a box and name its "
                "cells with mesh.with_region, or extrude a 2D mesh with meshes.extrude."
            )
        return name_sides(periodic_mesh(box, n_cells, Sizing(size), smoothing, random, axes))
    if domain is not None and not np.array_equal(box, UNIT_SQUARE):
        raise MeshError(
            "Both bounds and domain are given. Leave out bounds, or cut the domain with shapely.intersection."
        )
    outline = Outline.of(box, domain, regions)
    return name_sides(plane_mesh(outline, n_cells, Sizing(size), smoothing, random, axes))


def _marked(periodic: Any, dim: int) -> list[int]:
    marks = list(periodic) if isinstance(periodic, tuple | list) or np.ndim(periodic) else [periodic] * dim
    if len(marks) != dim or not all(isinstance(mark, bool | np.bool_) for mark in marks):
        raise MeshError(
            f"periodic is {periodic!r}; give True or False for each of the {dim} axes, "
            f"such as {(True, False, False)[:dim]}."
        )
    return [axis for axis in range(dim) if marks[axis]]


def _whole(name: str, value: object, least: int) -> int:
    if not isinstance(value, int | np.integer) or isinstance(value, bool) or value < least:
        raise MeshError(f"{name} is {value!r}; give a whole number of at least {least}.")
    return int(value)
