"""Vectors on chosen faces, flat or curved.

Where a condition fixes only the normal or the tangential part on a curved face, the vector's unknowns are *turned*:
the trace is their polynomial, rotated from the face's mean normal to the normal at each point. Its normal part is
then a polynomial, so a wall lets nothing through at any point, and the condition is what it is on a flat face.
"""

import numpy as np

from .._arrays import Array
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from .patches import Patches, Quadrature
from .polynomials import degree_of


def face_rule(mesh: Mesh, faces: Array, degree: int) -> tuple[Quadrature, Array]:
    """A rule with the faces along c, and `mesh.face_normals` at its points, (d, faces, 1, q or 1)."""
    rule = Quadrature(Patches.of_faces(topology_of(mesh), faces[:, None]), degree)
    return rule, rule.patches.normals(degree, mesh.face_normals[faces].T[..., None, None])


def turning(mean: Array, normal: Array) -> Array:
    """(d, d, ...) the least rotations that take unit vectors (d, ...) to others."""
    both = mean + normal
    identity = np.eye(len(mean)).reshape(len(mean), len(mean), *[1] * (mean.ndim - 1))
    return identity + 2 * normal[:, None] * mean - both[:, None] * both / (1 + (mean * normal).sum(axis=0))


def turn(mesh: Mesh, faces: Array, vectors: Array, degree: int, back: bool = False) -> Array:
    """(faces, d, m) in P_degree: the Cartesian components of turned ones (faces, d, any m); or the way `back`."""
    own = degree_of(mesh.dim - 1, vectors.shape[-1])
    rule, normals = face_rule(mesh, faces, 2 * max(own, degree))
    rotation = turning(mesh.face_normals[faces].T[..., None, None], normals)
    values = rule.values(vectors.swapaxes(0, 1)[:, :, None], own)
    values = np.einsum("ji...,j...->i..." if back else "ij...,j...->i...", rotation, values)
    return rule.moments(values, degree)[:, :, 0].swapaxes(0, 1)


def keep_flux(moments: Array, values: Array, rule: Quadrature, normals: Array) -> None:
    """Add to the projection (d, c, f, m) of a vector's values the constant that restores its flux through each face."""
    areas = normals * rule.weights
    lost = ((values - rule.values(moments, degree_of(len(normals) - 1, moments.shape[-1]))) * areas).sum(
        axis=(0, -1)
    )
    total = areas.sum(axis=-1)
    moments[..., 0] += total * lost / (total**2).sum(axis=0) * np.sqrt(rule.weights.sum(axis=-1))


def normal_part(mesh: Mesh, vectors: Array, turned: Array | None) -> Array:
    """(n_faces, m) the projection of the normal component of a trace (n_faces, d, m)."""
    found = np.einsum("fim,fi->fm", vectors, mesh.face_normals)
    bowed = topology_of(mesh).bowed_faces
    if len(faces := np.flatnonzero(bowed if turned is None else bowed & ~turned)):
        degree = degree_of(mesh.dim - 1, vectors.shape[-1])
        rule, normals = _remembered_rule(mesh, faces, 2 * degree)
        values = rule.values(vectors[faces].swapaxes(0, 1)[:, :, None], degree)
        found[faces] = rule.moments((values * normals).sum(axis=0), degree)[:, 0]
    return found


def _remembered_rule(mesh: Mesh, faces: Array, degree: int) -> tuple[Quadrature, Array]:
    """Every step in time asks for the same."""
    cache, key = topology_of(mesh).cache, (faces.tobytes(), degree)
    if cache.get(face_rule, (None,))[0] != key:
        cache[face_rule] = key, face_rule(mesh, faces, degree)
    found: tuple[Quadrature, Array] = cache[face_rule][1]
    return found
