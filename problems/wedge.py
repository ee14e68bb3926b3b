"""An axisymmetric flow on a thin wedge: a sphere of radius 1 creeps through the middle of one of radius 4."""

import numpy as np

import wgfem
from wgfem import Slip, Velocity, meshes

ANGLE = np.radians(5)
OUTER = 4.0


def wedge(plane):
    """A polygon mesh in y ≥ 0, turned through ANGLE about the x axis."""
    x, r = plane.points.T
    points = [np.column_stack([x, r * np.cos(a), r * np.sin(a)]) for a in (0, ANGLE)]
    turned = np.arange(len(x)) + len(x) * (r > 1e-12)  # a point on the axis is its own image
    cells = [
        [cell, turned[cell], *([a, b, turned[b], turned[a]] for a, b in zip(cell, np.roll(cell, -1)))]
        for cell in plane.cells
    ]
    return meshes.PolyhedronMesh(np.vstack(points), cells)


def on_sphere(radius):
    """Tells the faces near that sphere from those on the wedge's two planes."""
    return lambda x, y, z: (
        (abs(np.sqrt(x**2 + y**2 + z**2) / radius - 1) < 0.1) & (abs(np.arctan2(z, y) / ANGLE - 0.5) < 0.4)
    )


def spheres(n=(8, 4), degree=2):
    plane = meshes.rectangles(n, ((0, np.pi), (0, 1)))
    mesh = wedge(plane.mapped(lambda a, s: (OUTER**s * np.cos(a), OUTER**s * np.sin(a))))
    for name, radius in {"inner": 1, "outer": OUTER}.items():
        mesh = mesh.with_boundary(name, on_sphere(radius)).with_shape(name, meshes.Sphere((0, 0, 0), radius))
    boundary = {"inner": Velocity((1, 0, 0)), "outer": Velocity((0, 0, 0)), "*": Slip()}
    return wgfem.Stokes(mesh, degree=degree, stress="newtonian", boundary=boundary)


def main():
    """Returns the drag over Stokes's 6π for an open fluid."""
    solution = spheres().solve()
    drag = -solution.force("inner")[0] * (2 * np.pi / ANGLE) / (6 * np.pi)
    s = 1 / OUTER
    exact = (1 - s**5) / (1 - 9 / 4 * s + 5 / 2 * s**3 - 9 / 4 * s**5 + s**6)
    print(f"Drag over 6π: {drag:.5f}, exact {exact:.5f}, on {solution.mesh.n_cells} cells")
    solution.plot("wedge.png", plane=("z", 0))
    return drag


if __name__ == "__main__":
    main()
