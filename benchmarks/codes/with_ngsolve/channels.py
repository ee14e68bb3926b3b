"""Meshes of Schäfer and Turek's channels, with boundaries inlet, outlet, wall, cylinder and, in 3D, ends."""

import ngsolve as ng
import numpy as np
from netgen.meshing import Mesh, MeshingParameters
from netgen.occ import OCCGeometry, Rectangle, WorkPlane, X

import codes


def channel(size, wake, near, grading, order):
    """Curved triangles of size `near` on the cylinder, and `wake` for five diameters behind it."""
    box, disc = Rectangle(2.2, 0.41).Face(), WorkPlane().Circle(0.2, 0.2, 0.05).Face()
    box.edges.name, box.edges.Min(X).name, box.edges.Max(X).name = "wall", "inlet", "outlet"
    disc.edges.name, disc.edges.maxh = "cylinder", near
    sizes = MeshingParameters(maxh=size, grading=grading, curvaturesafety=1)
    for x in np.linspace(0.25, 0.75, 21):
        sizes.RestrictH(x, 0.2, 0, wake)
    mesh = ng.Mesh(OCCGeometry(box - disc, dim=2).GenerateMesh(sizes))
    mesh.Curve(order)
    return mesh


def widening(start, end, count, ratio):
    """The ends of `count` intervals, each `ratio` times as long as the one before."""
    ends = np.r_[0, np.cumsum(float(ratio) ** np.arange(count))]
    return start + (end - start) * ends / ends[-1]


def quadrilaterals(centre, length, side, rings, columns):
    """Points and cells: rings from the cylinder out to a square as high as the channel, and columns beside it.

    The square has `side` cells along each side. `rings` and `columns` are each a count and a ratio of widths.
    """
    ys, xs = np.linspace(0, 0.41, side + 1), np.linspace(centre - 0.2, centre + 0.2, side + 1)
    square = np.c_[
        np.r_[xs[:-1], [xs[-1]] * side, xs[:0:-1], [xs[0]] * side, xs[0]],
        np.r_[[0] * side, ys[:-1], [0.41] * side, ys[::-1]],
    ]
    angles = np.linspace(-0.75 * np.pi, 1.25 * np.pi, 4 * side + 1)
    circle = np.c_[centre + 0.05 * np.cos(angles), 0.2 + 0.05 * np.sin(angles)]
    spans = [widening(xs[-1], length, *columns)] + ([[0, xs[0]]] if centre > 0.2 else [])
    blocks = [circle + widening(0, 1, *rings)[:, None, None] * (square - circle)]
    blocks += [np.stack(np.meshgrid(span, ys, indexing="ij"), axis=-1) for span in spans]
    corners = [np.stack([b[:-1, :-1], b[1:, :-1], b[1:, 1:], b[:-1, 1:]], 2).reshape(-1, 2) for b in blocks]
    points, cells = np.unique(np.concatenate(corners).round(12), axis=0, return_inverse=True)
    return points, cells.reshape(-1, 4)


def rim(points, cells, centre, length):
    """The edges of each boundary."""
    edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)
    x, y = points[edges].T
    on = {
        "inlet": np.isclose(x, 0),
        "outlet": np.isclose(x, length),
        "wall": np.isclose(abs(y - 0.205), 0.205) & (y[0] == y[1]),
        "cylinder": np.isclose(np.hypot(x - centre, y - 0.2), 0.05),
    }
    return {name: edges[ends.all(axis=0)] for name, ends in on.items()}


def curved(points, cells, boundaries, centre, order):
    """The mesh, with the cells on the cylinder bent to fit it."""
    dim = points.shape[1]
    straight = Mesh(dim=dim)
    straight.AddPoints(np.pad(points, ((0, 0), (0, 3 - dim))))
    for name, elements in [("fluid", cells), *boundaries.items()]:
        d = dim - (name != "fluid")
        straight.AddElements(d, straight.AddRegion(name, dim=d), np.ascontiguousarray(elements, np.int32))
    mesh = ng.Mesh(straight)
    shift, radial = (
        ng.GridFunction(ng.VectorH1(mesh, order=order)),
        ng.CF((ng.x - centre, ng.y - 0.2, 0)[:dim]),
    )
    shift.Set(radial * (0.05 / ng.Norm(radial) - 1), definedon=mesh.Boundaries("cylinder"), bonus_intorder=4)
    mesh.SetDeformation(shift)
    return mesh


def ringed_channel(side, rings, columns, order):
    points, cells = quadrilaterals(0.2, 2.2, side, rings, columns)
    return curved(points, cells, rim(points, cells, 0.2, 2.2), 0.2, order)


def ringed_duct(side, rings, columns, layers, order):
    """Hexahedra. `layers` is their count along the cylinder, and how strongly they crowd at its ends."""
    points, cells = quadrilaterals(0.5, 2.5, side, rings, columns)
    zs, n = 0.41 * codes.graded(np.linspace(0, 1, layers[0] + 1), layers[1]), len(points)

    def stacked(lower, upper):
        return np.concatenate([np.c_[lower + i * n, upper + (i + 1) * n] for i in range(layers[0])])

    boundaries = {
        name: stacked(edges, edges[:, ::-1]) for name, edges in rim(points, cells, 0.5, 2.5).items()
    }
    boundaries["ends"] = np.r_[cells[:, ::-1], cells + layers[0] * n]
    return curved(
        np.c_[np.tile(points, (len(zs), 1)), zs.repeat(n)], stacked(cells, cells), boundaries, 0.5, order
    )
