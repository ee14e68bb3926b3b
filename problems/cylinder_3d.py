"""Steady flow past a cylinder across a square duct, at Reynolds number 20: case 3D-1Z of Schäfer and Turek.

The cross-section is meshed by cylinder.py, which must lie beside this file. So the cylinder's axis stays at
x = 0.2, and the duct runs from -0.3 to 2.2.
"""

import numpy as np
from cylinder import DIAMETER, HEIGHT, blocks, compare, parabola

from wgfem import NavierStokesPseudostress, Slip, Traction, Velocity, meshes

SPEED = 0.2
"""The mean of the inflow."""


def channel(across=3, rings=3, wake=1, layers=2, grading=1.5):
    """The half of the duct between the wall at z = 0 and the plane of symmetry, with thinner layers at the wall."""
    half = meshes.extrude(blocks(across, rings, wake, inlet=-0.3), layers)
    return half.mapped(lambda x, y, z: (x, y, HEIGHT / 2 * np.expm1(grading * z) / np.expm1(grading)))


def flow(mesh, degree):
    boundary = {
        "left": Velocity(lambda x, y, z: (SPEED * parabola(y) * parabola(z), 0, 0)),
        "right": Traction((0, 0, 0)),
        "front": Slip(),
        "*": Velocity((0, 0, 0)),
    }
    return NavierStokesPseudostress(mesh, degree=degree, viscosity=1e-3, boundary=boundary)


def drag_and_lift(mesh, degree):
    """Their coefficients, on a mesh from `channel`."""
    force = flow(mesh, degree).solve().force("cylinder")
    return 2 * force[:2] / (SPEED**2 * DIAMETER * HEIGHT / 2)


def main():
    """Return the drag and the lift."""
    drag, lift = drag_and_lift(channel(), degree=3)
    found = {"drag": drag, "lift": lift}
    compare(found, "duct")
    return found


if __name__ == "__main__":
    main()
