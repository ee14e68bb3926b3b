"""A picture's options, and the matplotlib figure that it is drawn on. Neither pyplot nor a backend is touched."""

from __future__ import annotations

import functools
import io
import math
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array
from ..._errors import WgfemError, unknown
from ..._files import PathLike, check_writable, replacing
from ...meshes import Mesh
from ...meshes.mesh import topology_of
from ..names import as_path
from .views import AXES, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage
    from matplotlib.transforms import Bbox

_DPI = 200
_ILLEGIBLE = re.compile("[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_UNDATED: dict[str, dict[str, Any]] = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def _between(
    low: float, high: float, switch: bool = False
) -> Callable[[object, attrs.Attribute, object], None]:
    def check(_: object, attribute: attrs.Attribute, value: object) -> None:
        if switch and (value is None or value is False):
            return
        if not isinstance(value, int | float | np.integer | np.floating) or not low <= value <= high:
            raise WgfemError(
                f"`{attribute.name}` is {value!r:.60}. Give {'True, False or ' * switch}a number "
                f"from {low:g} to {high:g}."
            )

    return check


@attrs.frozen(kw_only=True)
class Options:
    """What every picture takes; docs/output.md describes them."""

    ax: Axes | None = None
    title: str | None = None
    window: ArrayLike | None = None
    plane: str | tuple[str, float] | None = None
    aspect: float | None = attrs.field(default=None, validator=attrs.validators.optional(_between(1e-9, 1e9)))
    dpi: float = attrs.field(default=_DPI, validator=_between(20, 1200))


@attrs.frozen(kw_only=True)
class MeshOptions(Options):
    legend: bool = True


@attrs.frozen(kw_only=True)
class FieldOptions(Options):
    limits: tuple[float | None, float | None] | None = None
    cmap: Colormap | str | None = None
    colorbar: bool = True
    label: str | None = None
    edges: bool = False
    streamlines: float | None = attrs.field(default=None, validator=_between(0.1, 5, switch=True))
    contours: ArrayLike | None = None


def as_options(kind: type[Options], given: Mapping[str, Any]) -> Any:
    for name in given:
        if name not in attrs.fields_dict(kind):
            raise WgfemError(unknown("option of this picture", name, attrs.fields_dict(kind)))
    return kind(**given)


class Sheet:
    """The axes `ax` that show a `view` of the mesh."""

    def __init__(self, path: PathLike | None, mesh: Mesh, options: Options, view: View | None = None) -> None:
        from matplotlib.axes import Axes

        self._path = None if path is None else as_path(path, list(_UNDATED))
        if path is not None:
            check_writable(path)
        if options.ax is not None and not isinstance(options.ax, Axes):
            raise WgfemError(f"`ax` is {options.ax!r:.60}. Give one matplotlib Axes, or leave it out.")
        self._options = options
        detail = min(options.dpi / _DPI, 3)
        self.view = view or View(mesh, options.window, options.plane, options.aspect, detail)
        self.wide = self.view.ratio > 1.8
        """Whether a colour bar or a legend goes below the picture, not beside it."""

    @functools.cached_property
    def ax(self) -> Any:
        if self._options.ax is not None:
            return self._options.ax
        ratio = self.view.ratio
        width = min(4 * math.sqrt(ratio), 10, 7 * ratio)  # inches
        margins = (0.8, 1.6) if self.wide else (1.8, 0.9)
        return new_axes((width + margins[0], width / ratio + margins[1]), "compressed")

    def image(self, values: Array, **style: Any) -> AxesImage:
        return self.ax.imshow(values, origin="lower", extent=self.view.window.ravel(), **style)

    def lines(self, segments: Array, **style: Any) -> Any:
        """Segments (n, 2, 2) as one line with gaps, which is far quicker to draw than n lines."""
        points = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        kept = np.ones(points.shape[:2], bool)
        if (
            topology_of(self.view.mesh).curves is not None
        ):  # so many short ones look ragged unless they are joined
            kept[:-1, 1:] = (segments[:-1, 1] != segments[1:, 0]).any(axis=1, keepdims=True)
            style["snap"] = False
        return self.ax.plot(
            *points[kept].T, solid_capstyle="round", rasterized=len(segments) > 50_000, **style
        )[0]

    def edges(self, **style: object) -> None:
        """The edges of the cells, the thinner the more there are."""
        mesh, view = self.view.mesh, self.view
        segments = view.lines(np.flatnonzero(mesh.face_cells[:, 1] >= 0))
        length = np.linalg.norm(np.diff(segments, axis=1) / np.diff(view.window).T, axis=2).sum()
        self.lines(segments, linewidth=float(np.clip(50 / (length + 1), 0.1, 0.6)), **style)

    def finish(self) -> Any:
        """Label the axes, write the file if there is one, and return the figure."""
        ax, view, title = self.ax, self.view, self._options.title
        if title is not None or view.title:
            ax.set_title(view.title if title is None else legible(title))
        x, y = (f"${AXES[axis]}$" for axis in view.axes)
        ax.set(xlim=view.window[0], ylim=view.window[1], xlabel=x, ylabel=y, aspect=view.aspect)
        figure = ax.figure.figure  # the whole figure, if the axes are in a part of one
        if self._path is not None:
            save_figure(figure, self._path, self._options.dpi)
        return figure

    def still(self, box: Bbox | None = None) -> tuple[io.BytesIO, Bbox]:
        """The finished picture as a PNG, and the part of the figure that it shows: `box`, or what is drawn on."""
        figure = self.finish()
        try:
            if box is None:
                figure.draw_without_rendering()
                box = figure.get_tightbbox().padded(0.1)
            return io.BytesIO(rendered(figure, ".png", self._options.dpi, box)), box
        except ValueError as error:
            raise WgfemError(f"Cannot draw the frame: {str(error).strip()}") from None


def new_axes(inches: tuple[float, float], layout: Any) -> Any:
    """On a figure that a notebook shows, though pyplot knows nothing of it."""
    from matplotlib.figure import Figure

    figure = Figure(inches, layout=layout)
    vars(figure)["_repr_png_"] = functools.partial(rendered, figure, ".png", 100)
    return figure.add_subplot()


def legible(text: object) -> str:
    """With those characters spelt out that no font has and that an SVG file cannot hold."""
    return _ILLEGIBLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def save_figure(figure: Figure, path: PathLike, dpi: float = _DPI) -> None:
    suffix = as_path(path, list(_UNDATED)).suffix.lower()
    try:  # in memory, since matplotlib's writers stumble when a disk is full
        picture = rendered(figure, suffix, dpi)
    except ValueError as error:  # such as a title with a formula that cannot be set
        raise WgfemError(f"Cannot draw {path}: {str(error).strip()}") from None
    with replacing(path) as draft:
        draft.write_bytes(picture)


def rendered(figure: Figure, suffix: str, dpi: float, box: Bbox | str = "tight") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=suffix[1:], dpi=dpi, bbox_inches=box, metadata=_UNDATED[suffix])
    return stream.getvalue()
