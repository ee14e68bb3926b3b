"""The rectangle of a plane mesh, or of a slice through a solid one, that a picture shows."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array
from ..._errors import WgfemError
from ...meshes import Mesh
from ...meshes.locate import CHUNK, Locator
from ...meshes.mesh import topology_of
from ...meshes.topology import resolution
from ...spaces.fields import Field
from ..simplices import face_pieces, parts_for_curves

AXES = "xyz"
_PIXELS = {2: 500_000, 3: 250_000}


class View:
    """A grid of pixels. Fields are evaluated at each, so holes, jumps and any degree show as they are."""

    def __init__(
        self,
        mesh: Mesh,
        window: ArrayLike | None,
        plane: str | tuple[str, float] | None,
        aspect: float | None,
        detail: float = 1.0,
    ) -> None:
        self.mesh = mesh
        topology, outer = topology_of(mesh), mesh.boundary_faces
        self._parts = parts_for_curves(topology) * (3 if mesh.dim == 2 else 2)
        used = face_pieces(topology, outer, self._parts).reshape(-1, mesh.dim)
        self._extent = np.stack([used.min(axis=0), used.max(axis=0)], axis=1)  # (d, 2)
        self.normal, self.level = self._as_plane(plane)
        self.axes = [axis for axis in range(mesh.dim) if axis != self.normal]
        self.window = self._extent[self.axes] if window is None else _as_window(window)
        width, height = np.diff(self.window)[:, 0]
        if aspect is None:  # one scale for both axes, unless that leaves only a line to look at
            aspect = (
                1.0 if 1 / 50 <= width / height <= 50 else width / height / (10 if width > height else 0.2)
            )
        self.aspect = float(aspect)
        self.ratio = float(width / (height * aspect))
        """The width over the height, on paper."""
        counts = np.sqrt(_PIXELS[mesh.dim] * np.array([self.ratio, 1 / self.ratio]))
        self.counts = np.ceil(np.clip(counts, 64, 4000) * detail).astype(int)
        self.pixel = np.array([width, height]) / self.counts
        self.x, self.y = (
            low + (np.arange(count) + 0.5) * step
            for low, count, step in zip(self.window[:, 0], self.counts, self.pixel)
        )

    @property
    def title(self) -> str:
        """Where the slice is, if it is one."""
        return "" if self.normal is None else f"${AXES[self.normal]}$ = {self.level:g}"

    def sample(self, field: Field) -> Array:
        """(rows, columns, *shape) values, the lowest row first; NaN outside the mesh."""
        pixels, cells = self._located
        values = field.in_cells(cells, self._points(pixels))
        first = np.flatnonzero(np.diff(pixels, prepend=-1))
        means = (np.add.reduceat(values, first).T / np.diff(first, append=len(pixels))).T
        return self._image(pixels[first], means)

    def spread(self, values: Array) -> Array:
        """The same, of a value for each cell."""
        pixels, cells = self._located
        return self._image(pixels, values[cells])

    def lines(self, faces: Array) -> Array:
        """(n, 2, 2) the segments in which these faces meet the picture."""
        topology = topology_of(self.mesh)
        if (
            self.normal is not None and topology.curves is not None
        ):  # only those near the slice are worth cutting up
            gaps = np.abs(topology.face_centroids[faces, self.normal] - self.level)
            faces = faces[gaps <= 2 * topology.cell_diameters[topology.face_cells[faces, 0]]]
        corners = face_pieces(topology, faces, self._parts)
        if self.normal is not None:
            low, high = self._extent[self.normal]
            # Faces that lie in the plane have no one line; a hair towards the middle, none does.
            hair = 1e-7 * (high - low) + 4 * resolution(self._extent)
            heights = (
                corners[..., self.normal] - self.level - (hair if self.level < high - 2 * hair else -2 * hair)
            )
            triangle, start = np.nonzero((heights > 0) != np.roll(heights > 0, -1, axis=1))
            a, b = (triangle, start), (triangle, (start + 1) % 3)
            share = (heights[a] / (heights[a] - heights[b]))[:, None]
            corners = (corners[a] + share * (corners[b] - corners[a]))[:, self.axes].reshape(-1, 2, 2)
        seen = (corners.max(axis=1) >= self.window[:, 0]) & (corners.min(axis=1) <= self.window[:, 1])
        return corners[seen.all(axis=1)]

    @cached_property
    def _located(self) -> tuple[Array, Array]:
        """Pairs (pixel, cell that holds its centre), sorted by pixel."""
        locator, count, pairs = Locator.of(topology_of(self.mesh)), self.counts.prod(), []
        for start in range(0, count, CHUNK):
            pixels, cells = locator.find(self._points(np.arange(start, min(start + CHUNK, count))))
            pairs.append((start + pixels, cells))
        pixels, cells = np.concatenate(pairs, axis=1)
        if not len(pixels):
            raise WgfemError(
                f"There is nothing to draw: the window {self.window.tolist()} misses the mesh, which spans "
                f"{self._extent.tolist()}. Choose another window{' or plane' * (self.mesh.dim == 3)}."
            )
        return pixels, cells

    def _points(self, pixels: Array) -> Array:
        rows, columns = np.divmod(pixels, len(self.x))
        points = np.full((len(pixels), self.mesh.dim), self.level)
        points[:, self.axes] = np.column_stack([self.x[columns], self.y[rows]])
        return points

    def _image(self, pixels: Array, values: Array) -> Array:
        image = np.full((self.counts.prod(), *values.shape[1:]), np.nan)
        image[pixels] = values
        return image.reshape(len(self.y), len(self.x), *values.shape[1:])

    def _as_plane(self, plane: str | tuple[str, float] | None) -> tuple[int | None, float]:
        if self.mesh.dim == 2:
            if plane is not None:
                raise WgfemError("`plane` chooses a slice in 3D, and this mesh is 2D. Leave it out.")
            return None, 0.0
        try:
            name, level = (plane or "z", None) if plane is None or isinstance(plane, str) else plane
            axis = list(AXES).index(name)
            low, high = self._extent[axis]
            level = float((low + high) / 2 if level is None else level)
        except (TypeError, ValueError):
            raise WgfemError(
                f'`plane` is {plane!r:.60}. Give "x", "y" or "z" for a slice through the middle, '
                'or an axis and a place, such as ("y", 0.25).'
            ) from None
        slack = 1e-9 * (high - low) + resolution(self._extent)
        if not low - slack <= level <= high + slack:
            raise WgfemError(
                f"The plane {name} = {level:g} misses the mesh. Give a {name} from {low:g} to {high:g}."
            )
        return axis, float(np.clip(level, low, high))


def _as_window(window: ArrayLike | None) -> Array:
    try:
        array = np.array(window, float)
        if array.shape == (2, 2) and (np.abs(array) < 1e100).all() and (array[:, 0] < array[:, 1]).all():
            return array
    except (TypeError, ValueError):
        pass
    raise WgfemError(f"`window` is {window!r:.60}. Give two rising ranges: ((left, right), (bottom, top)).")
