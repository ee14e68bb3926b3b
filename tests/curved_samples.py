"""Small curved meshes whose measures are known."""

import functools

import numpy as np
import shapely

from wgfem import meshes
from wgfem.meshes import Circle, Cylinder, Sphere

CAP = 4 * np.arcsin(0.2)
"""The solid angle of the square of side 1 at distance 1."""


def layered(s):
    """From 1 to 2, with a first layer of about a thousandth in a mesh of 6 or 8."""
    return 1 + np.expm1(8 * s) / np.expm1(8)


def sector(base, radius=lambda s: 1 + s, mapped=False):
    """The unit square or cube as 2 radians of the ring from 1 to 2: measure 3, and a wall of 2 at "bottom"."""
    mesh = base.mapped(
        lambda x, y, *z: (radius(y) * np.cos(2 * x), radius(y) * np.sin(2 * x), *z), curved=mapped
    )
    for name, size in () if mapped else (("bottom", 1), ("top", 2)):
        shape = Circle((0, 0), size) if base.dim == 2 else Cylinder((0, 0, 5), (0, 0, -3), size)
        mesh = mesh.with_shape(name, shape)
    return mesh


def cap(base, radius=lambda s: 1 + s, mapped=False):
    """The unit cube as a part of the shell from 1 to 2: measure 7 CAP / 3, and a wall of CAP at "back"."""

    def mapping(x, y, z):
        scale = radius(z) / np.sqrt(1 + (x - 0.5) ** 2 + (y - 0.5) ** 2)
        return (x - 0.5) * scale, (y - 0.5) * scale, scale

    mesh = base.mapped(mapping, curved=mapped)
    for name, size in () if mapped else (("back", 1), ("front", 2)):
        mesh = mesh.with_shape(name, Sphere((0, 0, 0), size))
    return mesh


@functools.cache
def inclusion():
    """The unit square, with a region "disc" of radius 0.3 in its middle."""
    disc = shapely.Point(0.5, 0.5).buffer(0.3, quad_segs=3)
    return meshes.voronoi(30, regions={"disc": disc}).with_shape("disc", Circle((0.5, 0.5), 0.3))


def around(angles, radii, *rest):
    return np.stack(np.broadcast_arrays(radii * np.cos(angles), radii * np.sin(angles), *rest), axis=-1)


def size_of(mesh, name):
    if name in mesh.boundaries:
        return mesh.face_measures[mesh.boundaries[name]].sum()
    return mesh.cell_measures[mesh.regions[name]].sum()
