"""Structured meshes of a box, and extrusions of plane meshes. `n` counts cells or boxes along each axis."""

import itertools
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import ArrayLike

from ..._arrays import Array, Ragged, offsets_of, ranges
from ..._errors import MeshError
from ..checks.polyhedra import Polyhedra
from ..curved import bend, shifts_on
from ..curves import ORDERS
from ..mesh import Mesh, PolyhedronMesh, renamed, topology_of, with_topology
from ..topology import Topology, reverse
from .grids import SIDES, as_bounds, as_counts, name_sides, stretch
from .plane_grids import Count, hexagons

UNIT_CUBE = ((0, 1), (0, 1), (0, 1))

# Corner i of a box lies at x = i & 1, y = i & 2, z = i & 4.
_BOX_FACES = [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]]
_TETRAHEDRON_FACES = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]


def boxes(n: Count, bounds: ArrayLike = UNIT_CUBE) -> Mesh:
    """Equal boxes. The sides are named as by `rectangles`, and "back" and "front" along z.

    Args:
        n: The cells along each axis: one number, or one for each.
        bounds: A (low, high) for each axis.
    """
    points, corners = _lattice(n, bounds)
    return name_sides(PolyhedronMesh(points, corners[:, _BOX_FACES]))


def tetrahedra(n: Count, bounds: ArrayLike = UNIT_CUBE) -> Mesh:
    """Boxes cut into six tetrahedra around the diagonal from their lowest corner to their highest.

    `n`, `bounds` and the sides' names are as for `boxes`.
    """
    points, corners = _lattice(n, bounds)
    paths = np.cumsum([(0, *steps) for steps in itertools.permutations((1, 2, 4))], axis=1)
    return name_sides(PolyhedronMesh(points, corners[:, paths[:, _TETRAHEDRON_FACES]].reshape(-1, 4, 3)))


def prisms(n: Count, bounds: ArrayLike = UNIT_CUBE) -> Mesh:
    """Hexagonal prisms: layers of `hexagons`, stacked along z.

    `n`, `bounds` and the sides' names are as for `boxes`.
    """
    counts, box = as_counts(n, 3), as_bounds(bounds, 3)
    return extrude(hexagons(counts[:2], box[:2]), counts[2], box[2])


def extrude(mesh: Mesh, n: int, bounds: ArrayLike = (0, 1)) -> Mesh:
    """`n` equal layers of prisms over a polygon mesh, between the two values of z in `bounds`.

    Cell `layer * mesh.n_cells + i` stands on cell i and inherits its regions and data. The walls keep
    their boundary names, and the two ends are named "back" and "front".
    """
    if not isinstance(mesh, Mesh) or mesh.dim != 2:
        raise MeshError(f"Cannot extrude {mesh!r}. Give a two-dimensional mesh.")
    taken = [name for name in SIDES[2] if name in mesh.boundaries]
    if taken:
        raise MeshError(
            f"The mesh has a boundary {taken[0]!r}, which is the name of a new end. Rename it first."
        )
    levels = _levels(n, bounds, mesh.n_cells)
    plane = topology_of(mesh)
    count, loops = len(plane.points), plane.cell_points
    points = np.column_stack([np.tile(plane.points, (n + 1, 1)), np.repeat(levels, count)])

    # A prism lists a wall for each side of its polygon, then its two ends.
    start, end = loops.values, loops.values[loops.following]
    walls = np.column_stack([start, end, end + count, start + count])
    faces = Ragged.from_sizes(
        np.concatenate([walls.ravel(), reverse(loops, np.ones(len(loops), bool)).values, start + count]),
        np.concatenate([np.full(len(walls), 4), loops.sizes, loops.sizes]),
    )
    order = np.argsort(np.concatenate([loops.rows, np.tile(np.arange(len(loops)), 2)]), kind="stable")
    faces, layers = faces.take(order), np.arange(n)[:, None]
    stacked = Ragged.from_sizes((faces.values + count * layers).ravel(), np.tile(faces.sizes, n))
    solid = PolyhedronMesh(points, Polyhedra(stacked, offsets_of(np.tile(loops.sizes + 2, n))))

    sides = topology_of(solid).cell_faces.values.reshape(n, -1)
    wall_sides = ranges(loops.offsets[:-1] + 2 * np.arange(len(loops)), loops.sizes)
    ends = np.cumsum(loops.sizes + 2)
    boundaries = {
        name: sides[:, wall_sides[np.isin(plane.cell_faces.values, edges)]].ravel()
        for name, edges in mesh.boundaries.items()
    }
    if plane.curves is not None:
        flat = topology_of(solid)
        edges = np.zeros(flat.n_faces, int)
        edges[sides[:, wall_sides]] = plane.cell_faces.values

        def positions(faces: Array, corners: Array, weights: Array) -> Array:
            at = weights @ flat.points[corners]
            return at + np.pad(_swept(plane, edges[faces], at[..., :2]), ((0, 0), (0, 0), (0, 1)))

        curved = sides[:, wall_sides[plane.curved_faces[plane.cell_faces.values]]]
        solid = with_topology(solid, bend(flat, curved.ravel(), positions))
    return renamed(
        solid,
        boundaries={**boundaries, "back": sides[0, ends - 2], "front": sides[-1, ends - 1]},
        regions={name: (cells + len(loops) * layers).ravel() for name, cells in mesh.regions.items()},
        cell_data={name: np.concatenate([values] * n) for name, values in mesh.cell_data.items()},
    )


def _swept(plane: Topology, edges: Array, points: Array) -> Array:
    """The shifts at points (n, q, 2) of edges, cut to the degree of faces in 3D: then walls are exactly upright."""
    ends, steps = plane.face_simplices.values[edges], np.cos(np.linspace(0, np.pi, ORDERS[3] + 1))
    middles, halves = ends.mean(axis=1, keepdims=True), np.diff(ends, axis=1) / 2
    samples = middles + steps[:, None] * halves
    shifts = shifts_on(plane, np.repeat(edges, len(steps)), samples.reshape(-1, 2)).reshape(samples.shape)
    along = ((points - middles) * halves).sum(axis=-1) / (halves**2).sum(axis=-1)
    return chebvander(along, ORDERS[3]) @ np.linalg.solve(chebvander(steps, ORDERS[3]), shifts)


def _levels(n: int, bounds: Any, n_cells: int) -> Array:
    """(n + 1,) the values of z between the layers."""
    if not isinstance(n, int | np.integer) or isinstance(n, bool) or not 1 <= n <= 2e8 / n_cells:
        raise MeshError(f"n is {n!r}; give a whole number of layers, from 1 to {int(2e8 / n_cells)}.")
    try:
        box = as_bounds([bounds], 1)
    except MeshError:
        raise MeshError(f"bounds is {bounds!r}; give a rising (low, high) for z, such as (0, 1).") from None
    return stretch(np.arange(n + 1) / n, box)


def _lattice(n: Count, bounds: ArrayLike) -> tuple[Array, Array]:
    """Points, x running fastest and z slowest, and the corners (n_boxes, 8) of the boxes between them."""
    counts, box = np.array(as_counts(n, 3)), as_bounds(bounds, 3)
    steps = np.indices(counts[::-1] + 1).reshape(3, -1)[::-1].T
    strides = np.cumprod([1, *(counts[:2] + 1)])
    lowest = np.flatnonzero((steps < counts).all(axis=1))
    return stretch(steps / counts, box), lowest[:, None] + (
        np.arange(8)[:, None] >> np.arange(3) & 1
    ) @ strides
