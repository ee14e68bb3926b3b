"""Evenly spaced streamlines of a velocity on a grid of pixels.

The first lines start beside the centres of eddies, so that weak ones show as well as the main stream. Each further
one starts at the point farthest from the walls and from the lines so far. A line runs both ways until it leaves
the flow, closes, or crowds another.
Points and velocities are complex numbers, in pixels. The work grows with the picture, not with the mesh.
"""

import cmath

import numpy as np

from ..._arrays import Array

_EDDIES = 50  # the most that get a line of their own: noise has a centre everywhere


def streamlines(velocity: Array, spacing: float) -> list[Array]:
    """Lines (n, 2) of (column, row), each along the flow, from (rows, columns, 2) values with NaN outside."""
    from scipy.ndimage import distance_transform_edt

    tracer = _Tracer(velocity[..., 0] + 1j * velocity[..., 1], spacing)
    stride = tracer.stride
    free = np.isfinite(tracer.velocity[::stride, ::stride])
    walls = distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1] * stride
    eddies = [seed for seed in _centres(tracer.velocity[::stride, ::stride]) if walls[seed] > spacing / 3]
    eddies = sorted(eddies, key=walls.__getitem__)[-_EDDIES:]
    room, near = 1.5 * walls, int(spacing / stride / 3)  # walls repel less than lines
    lines = []
    while eddies or room.max() > 0.7 * spacing:
        offset = 0.2j * spacing if eddies else 0
        row, column = eddies.pop() if eddies else np.unravel_index(room.argmax(), room.shape)
        line = tracer.line(complex(column, row) * stride + offset)
        if np.abs(line - line[0]).max() < spacing / 4:
            room[max(row - near, 0) : row + near + 1, max(column - near, 0) : column + near + 1] = 0
            continue
        lines.append(np.column_stack([line.real, line.imag]))
        columns, rows = (lines[-1] / stride + 0.5).astype(int).T
        clear = np.ones(tracer.gaps.shape, bool)
        clear[rows, columns] = False
        tracer.gaps = np.minimum(tracer.gaps, distance_transform_edt(clear) * stride)
        room = np.minimum(room, tracer.gaps[:-1, :-1])
    return lines


def _centres(velocity: Array) -> list[tuple[int, int]]:
    """(row, column) of the squares of the grid around which the velocity turns once, as the path does."""
    ring = np.angle([velocity[:-1, :-1], velocity[:-1, 1:], velocity[1:, 1:], velocity[1:, :-1]])
    turns = (np.roll(ring, -1, axis=0) - ring + np.pi) % (2 * np.pi) - np.pi
    return [(row, column) for row, column in np.argwhere(turns.sum(axis=0) > np.pi).tolist()]


class _Tracer:
    def __init__(self, velocity: Array, spacing: float) -> None:
        self.velocity, self.spacing = velocity, spacing
        self.stride = max(int(spacing / 8), 1)  # pixels between the points of the coarse grid
        self.step = min(spacing / 12, 2.0)
        self.gaps = np.full(np.add(velocity[:: self.stride, :: self.stride].shape, 1), np.inf)
        """On the coarse grid, the distance to the nearest line."""

    def line(self, seed: complex) -> Array:
        visited: dict[tuple[int, int], int] = {}
        ahead = self._follow(seed, 1, visited)
        closed = len(ahead) > 1 and ahead[-1] == seed
        return np.array(ahead if closed else self._follow(seed, -1, visited)[:0:-1] + ahead)

    def _follow(self, seed: complex, sense: int, visited: dict[tuple[int, int], int]) -> list[complex]:
        """The midpoint rule. `visited` holds the step at which the line first entered each box."""
        points, step, box = [seed], sense * self.step, 0.25 * self.spacing
        recent = 3 * box / self.step
        while True:
            here = points[-1]
            heading = self._direction(here)
            turned = self._direction(here + step / 2 * heading)
            point = here + step * turned
            if not abs(turned - heading) < 1 or cmath.isnan(self._direction(point)):  # a wall, or stagnation
                return points
            if self.gaps.item(int(point.imag / self.stride + 0.5), int(point.real / self.stride + 0.5)) < box:
                return points
            count = sense * len(points)
            miss = (seed - here) / turned  # the seed, along and across this step
            if count > 4 and 0 <= miss.real <= self.step and abs(miss.imag) < 0.1 * self.spacing:
                loop = np.array(points) + np.linspace(0, 1j * miss.imag * turned, count)  # spread the miss
                return [*loop, seed]
            where = int(point.real / box), int(point.imag / box)
            if abs(count - visited.setdefault(where, count)) > recent:
                if sense < 0 or visited[where] > recent or abs(point - seed) > 2 * box:
                    return points
                visited[where] = count  # it may pass the boxes around the seed once more, to close
            points.append(point)

    def _direction(self, point: complex) -> complex:
        """The unit vector along the bilinear velocity; NaN outside the flow."""
        rows, columns = self.velocity.shape
        if not (0 <= point.real < columns - 1 and 0 <= point.imag < rows - 1):
            return cmath.nan
        column, row, at = int(point.real), int(point.imag), self.velocity.item
        s, t = point.real - column, point.imag - row
        below = (1 - s) * at(row, column) + s * at(row, column + 1)
        above = (1 - s) * at(row + 1, column) + s * at(row + 1, column + 1)
        velocity: complex = (1 - t) * below + t * above
        return velocity / abs(velocity) if velocity else cmath.nan
