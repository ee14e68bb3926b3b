"""Pictures of fields and of meshes. In 3D they show a slice."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import WgfemError, unknown
from .._files import PathLike
from ..meshes import Mesh
from ..spaces.fields import Field
from .drawing.colours import colour_scale
from .drawing.sheets import FieldOptions, MeshOptions, Sheet, as_options, legible
from .drawing.streamlines import streamlines
from .drawing.views import AXES, View

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

Drawable = Mapping[str, Field | Callable[[], Field]]
"""Fields by name, or functions that compute them."""

_LEGEND = 16  # the most names that a legend lists


def plot_fields(
    path: PathLike | None, mesh: Mesh, drawable: Drawable, field: str | None = None, **options: object
) -> Figure:
    """Draw a field, one of its components, "speed", "mesh" or some cell data, and return the figure."""
    if isinstance(path, str) and field is None and path.isidentifier():
        raise WgfemError(
            f"{path!r} is taken for the name of a file, which must end in .png, .pdf or .svg. "
            f"To choose what is drawn, write field={path!r}."
        )
    if isinstance(field, str) and field == "mesh" and field not in drawable:
        return plot_mesh(mesh, path, **options)
    chosen: FieldOptions = as_options(FieldOptions, options)
    sheet = Sheet(path, mesh, chosen)
    values, label, velocity = Subject(sheet.view, drawable).layers(field, chosen)
    paint(sheet, chosen, values, label, velocity, colour_scale(values, chosen.limits, chosen.cmap))
    return sheet.finish()


def paint(
    sheet: Sheet,
    chosen: FieldOptions,
    values: Array,
    label: str,
    velocity: Array | None,
    scale: tuple[float, float, Colormap, str],
) -> None:
    """Draw `Subject.layers` in the colours of a `colour_scale`."""
    mesh, levels = sheet.view.mesh, _as_levels(chosen.contours)
    low, high, cmap, beyond = scale
    image = sheet.image(_grown(values), cmap=cmap, vmin=low, vmax=high, interpolation="nearest")
    brightness = image.to_rgba(values[np.isfinite(values)][::97])[:, :3] @ [0.3, 0.6, 0.1]
    ink = "white" if cmap.name == "viridis" or brightness.sum() < 0.55 * len(brightness) else "0.15"
    if chosen.edges:
        sheet.edges(color=ink, alpha=0.5)
    if levels is not None:
        levels = np.linspace(low, high, levels + 2)[1:-1] if isinstance(levels, int) else levels
        sheet.ax.contour(sheet.view.x, sheet.view.y, values, levels, colors=ink, linewidths=0.5)
    if velocity is not None:
        _draw_streamlines(sheet, velocity, float(chosen.streamlines or 1), ink)
    sheet.lines(sheet.view.lines(mesh.boundary_faces), color="black", linewidth=0.8, zorder=3)
    if chosen.colorbar:
        below = {
            "location": "bottom",
            "aspect": 40,
            "shrink": 0.6,
            "fraction": np.clip(sheet.view.ratio / 80, 0.15, 0.5),
        }
        shape = below if sheet.wide else {"aspect": 25}
        bar = sheet.ax.figure.colorbar(image, ax=sheet.ax, extend=beyond, **shape)
        bar.set_label(
            legible(label if chosen.label is None else chosen.label), parse_math=chosen.label is not None
        )
        bar.formatter.set_powerlimits((-3, 4))


def plot_mesh(mesh: Mesh, path: PathLike | None = None, **options: object) -> Figure:
    """Draw the cells, with the regions and the named boundaries in colour, and return the matplotlib figure.

    `path` ends in .png, .pdf or .svg. The options are ax, title, window, plane, aspect, dpi and legend.
    """
    from matplotlib import colormaps, colors, patches

    if not isinstance(mesh, Mesh):
        raise WgfemError(f"Cannot draw {mesh!r:.60}. Give a mesh first, then the path.")
    chosen: MeshOptions = as_options(MeshOptions, options)
    sheet = Sheet(path, mesh, chosen)
    pale = [(0.95, 0.95, 0.95), *colormaps["Pastel1"](np.arange(8))[:, :3]]
    shades = np.zeros(mesh.n_cells)
    regions = sorted(mesh.regions.items(), key=lambda item: -len(item[1]))  # a small one shows on a large one
    for number, (_, cells) in enumerate(regions):
        shades[cells] = 1 + number % 8
    image = sheet.view.spread(shades)
    sheet.image(_grown(image), cmap=colors.ListedColormap(pale), vmin=-0.5, vmax=8.5, interpolation="nearest")
    sheet.edges(color="0.2")
    sheet.lines(sheet.view.lines(mesh.boundary_faces), color="black", linewidth=0.8)
    keys = {}
    for number, (name, faces) in enumerate(mesh.boundaries.items()):
        if len(segments := sheet.view.lines(faces)):
            colour = colormaps["tab10"](number % 10)
            keys[
                sheet.lines(segments, color=colour, linewidth=2, zorder=3, clip_on=chosen.window is not None)
            ] = name
    for number, (name, _) in enumerate(regions):
        keys[patches.Patch(facecolor=pale[1 + number % 8], edgecolor="0.2", linewidth=0.5)] = name
    if chosen.legend and keys:
        _draw_legend(sheet, keys)
    return sheet.finish()


class Subject:
    """All that can be drawn, by name."""

    def __init__(self, view: View, drawable: Drawable) -> None:
        self._view, self._drawable = view, drawable
        self._samples: dict[str, Array] = {}
        dim, velocity = view.mesh.dim, drawable.get("velocity")
        self.flows = isinstance(velocity, Field) and velocity.shape == (dim,)
        self.default = "speed" if self.flows else next(iter(drawable), "")
        self._parts: dict[str, tuple[str, tuple[int, ...]]] = (
            {"speed": ("velocity", ())} if self.flows else {}
        )
        for name, field in drawable.items():
            self._parts[name] = name, ()
            if isinstance(field, Field) and field.shape:
                labels = [AXES if length == dim else range(length) for length in field.shape]
                for index in itertools.product(*map(range, field.shape)):
                    suffix = "".join(str(label[i]) for label, i in zip(labels, index))
                    self._parts.setdefault(f"{name}_{suffix}", (name, index))

    def layers(self, field: str | None, chosen: FieldOptions) -> tuple[Array, str, Array | None]:
        """The pixels of a field, what to call it, and the velocity's if there are to be streamlines."""
        name = self.default if field is None else field
        values, label = self.image(name)
        wanted = chosen.streamlines
        if wanted is None:
            wanted = (
                self.flows and name in ("speed", "velocity", "stream_function") and chosen.contours is None
            )
        if wanted and not self.flows:
            raise WgfemError("Streamlines need a vector field named 'velocity'. Leave `streamlines` out.")
        _as_levels(chosen.contours)
        return values, label, self.sample("velocity") if wanted else None

    def sample(self, name: str) -> Array:
        if name not in self._samples:
            field = self._drawable[name]
            self._samples[name] = self._view.sample(field if isinstance(field, Field) else field())
        return self._samples[name]

    def image(self, name: object) -> tuple[Array, str]:
        """A number for each pixel, which for a vector or a tensor is its length, and what to call it."""
        data = {k: v for k, v in self._view.mesh.cell_data.items() if v.ndim == 1 and v.dtype.kind in "biuf"}
        if not isinstance(name, str) or not (name in self._parts or name in data):
            raise WgfemError(unknown("field to draw", name, [*self._parts, *data, "mesh"]))
        if name not in self._parts:
            return self._view.spread(data[name]), name
        whole, index = self._parts[name]
        field = self._drawable[whole]
        if index and isinstance(field, Field):
            return self._view.sample(field[index]), f"{whole.replace('_', ' ')}, {name[len(whole) + 1 :]}"
        values, label = self.sample(whole), name.replace("_", " ")
        if values.ndim == 2:
            return values, label
        return np.linalg.norm(
            values.reshape(*values.shape[:2], -1), axis=2
        ), label if name == "speed" else f"|{label}|"


def _grown(image: Array) -> Array:
    """The image a pixel beyond the mesh, so that no gap shows between it and the outline."""
    for axis in (0, 1):
        image = np.moveaxis(image.copy(), axis, 0)
        for inner, outer in ((image[1:], image[:-1]), (image[:-1], image[1:])):
            np.copyto(outer, inner.copy(), where=np.isnan(outer))
        image = np.moveaxis(image, 0, axis)
    return image


def _as_levels(contours: ArrayLike | None) -> int | Array | None:
    if contours is None or isinstance(contours, bool):
        return 15 if contours else None
    if isinstance(contours, int | np.integer) and 0 < contours <= 1000:
        return int(contours)
    try:
        levels = np.array(contours, float)
        if levels.ndim == 1 and len(levels) and np.isfinite(levels).all():
            return np.unique(levels)
    except (TypeError, ValueError):
        pass
    raise WgfemError(f"`contours` is {contours!r:.60}. Give the number of lines, or a list of their values.")


def _draw_streamlines(sheet: Sheet, velocity: Array, density: float, ink: str) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patches import FancyArrowPatch

    view = sheet.view
    speed, along = np.linalg.norm(velocity, axis=2), velocity[..., view.axes]
    # What is left in a slice of a flow that crosses it, or in still fluid, is only error.
    moving = np.linalg.norm(along, axis=2) > np.maximum(1e-3 * speed, 1e-9 * np.nanmax(speed))
    spacing = max(
        min(math.sqrt(view.counts.prod()) / 24, view.counts.min() / (9 if view.ratio < 15 else 6)) / density,
        4,
    )
    lines = streamlines(np.where(moving[..., None], along / view.pixel, np.nan), spacing)
    lines = [view.window[:, 0] + (line + 0.5) * view.pixel for line in lines]
    sheet.ax.add_collection(LineCollection(lines, colors=ink, linewidths=0.5, zorder=2), autolim=False)
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 8, "shrinkA": 0, "shrinkB": 0}
    for number, line in enumerate(lines):
        if (np.ptp(line, axis=0) / view.pixel).max() > 2 * spacing:
            at = int(len(line) * (0.25 + 0.5 * (number * 0.618 % 1)))  # staggered, so that they form no wall
            sheet.ax.add_artist(
                FancyArrowPatch(line[at - 1], line[at + 1], color=ink, lw=0, zorder=2, **style)
            )


def _draw_legend(sheet: Sheet, keys: dict[Artist, str]) -> None:
    from matplotlib.transforms import offset_copy

    ax = sheet.ax
    if sheet.wide:
        below = offset_copy(ax.transAxes, ax.figure.figure, y=-34, units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below, "ncols": 6}
    else:
        place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1)}
    title = f"{_LEGEND} of {len(keys)} names" if len(keys) > _LEGEND else None
    handles = list(keys)[:_LEGEND]
    legend = ax.legend(handles, ["name"] * len(handles), title=title, frameon=False, **place)
    for text, name in zip(
        legend.get_texts(), keys.values()
    ):  # as they are, whatever matplotlib would read into them
        text.set(text=legible(name), parse_math=False)


def plot_field(field: Field, path: PathLike | None = None, **options: object) -> Figure:
    """A lone field; a vector or a tensor by its Euclidean norm."""
    return plot_fields(
        path, field.mesh, {"value": abs(field) if field.shape else field}, "value", **{"label": "", **options}
    )
