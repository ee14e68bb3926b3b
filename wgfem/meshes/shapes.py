"""The shapes that walls may lie on."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._abstract import Abstract, abstractmethod, blaming
from .._arrays import Array
from .._errors import MeshError


class Shape(Abstract):
    """A curve in the plane or a surface in space, for `Mesh.with_shape`. A subclass supplies `project`."""

    @abstractmethod
    def project(self, points: Array) -> Array:
        """For points (n, d) near the shape, points on it: the nearest, or any that vary smoothly."""


def projected(shape: Shape, points: Array) -> Array:
    """`shape.project` for points (..., d), checked."""
    flat = points.reshape(-1, points.shape[-1])
    with blaming(shape, "project"), np.errstate(all="ignore"):
        found = np.asarray(shape.project(flat.copy()), float)
        if found.shape != flat.shape:
            raise TypeError(f"it must return an array of the shape {flat.shape}, not {found.shape}")
    return found.reshape(points.shape)


def _point(point: ArrayLike) -> tuple[float, ...]:
    try:
        array = np.asarray(point, float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape not in ((2,), (3,)) or not np.isfinite(array).all():
        raise MeshError(
            f"A shape is given {point!r:.60} for a point or an axis. Give two or three finite numbers."
        )
    return tuple(array.tolist())


def _check_radius(shape: Shape, _: object, radius: float) -> None:
    if not isinstance(radius, int | float | np.number) or not 0 < radius < np.inf:
        raise MeshError(f"The radius of a {type(shape).__name__} is {radius!r:.60}. Give a positive number.")


def _radially(shape: Shape, dim: int, origin: tuple[float, ...], points: Array) -> Array:
    if points.shape[1] != dim or len(origin) != dim:
        raise MeshError(
            f"A {type(shape).__name__} is for {dim}D, and is given {len(origin)} coordinates on a {points.shape[1]}D "
            "mesh. Use Circle in 2D, and Sphere or Cylinder in 3D."
        )
    return points - origin


@attrs.frozen
class Circle(Shape):
    """In 2D, of `radius` round the point `centre`."""

    centre: tuple[float, ...] = attrs.field(converter=_point)
    radius: float = attrs.field(validator=_check_radius)

    def project(self, points: Array) -> Array:
        spokes = _radially(self, 2, self.centre, points)
        return self.centre + spokes * self.radius / np.linalg.norm(spokes, axis=1, keepdims=True)


@attrs.frozen
class Sphere(Shape):
    """In 3D, of `radius` round the point `centre`."""

    centre: tuple[float, ...] = attrs.field(converter=_point)
    radius: float = attrs.field(validator=_check_radius)

    def project(self, points: Array) -> Array:
        spokes = _radially(self, 3, self.centre, points)
        return self.centre + spokes * self.radius / np.linalg.norm(spokes, axis=1, keepdims=True)


@attrs.frozen
class Cylinder(Shape):
    """In 3D, of any length, at `radius` from the line through `point` along `axis`."""

    point: tuple[float, ...] = attrs.field(converter=_point)
    axis: tuple[float, ...] = attrs.field(converter=_point)
    radius: float = attrs.field(validator=_check_radius)

    def __attrs_post_init__(self) -> None:
        if len(self.axis) != 3 or not any(self.axis):
            raise MeshError(f"The axis of a Cylinder is {self.axis}. Give a direction, such as (0, 0, 1).")

    def project(self, points: Array) -> Array:
        axis = np.divide(self.axis, np.linalg.norm(self.axis))
        spokes = _radially(self, 3, self.point, points)
        spokes -= np.outer(spokes @ axis, axis)
        return points + spokes * (self.radius / np.linalg.norm(spokes, axis=1, keepdims=True) - 1)
