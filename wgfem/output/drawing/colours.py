"""The range and the colour map of a picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Array
from ..._errors import WgfemError, unknown

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

_TAIL = 0.01  # the share of the picture, at either end of the range, that a singularity may saturate
_BOTH_SIGNS = 0.25  # how far the weaker sign must reach, or else most of a diverging map would lie unused


def colour_scale(
    image: Array, limits: Sequence[float | None] | None, cmap: Colormap | str | None
) -> tuple[float, float, Colormap, str]:
    """The limits, the colour map, and the ends of the colour bar that values go beyond."""
    values = image[np.isfinite(image)]
    values = values if len(values) else np.zeros(1)
    least, greatest = float(values.min()), float(values.max())
    low, high = _as_limits(limits, *_natural_limits(values))
    slack = 1e-3 * (high - low)
    beyond = ("neither", "min", "max", "both")[(least < low - slack) + 2 * (greatest > high + slack)]
    return low, high, _as_map(cmap, low, high, signed=least < 0 or limits is not None), beyond


def _natural_limits(values: Array) -> tuple[float, float]:
    """The extremes, but for a spike that would take up more of the range than all the rest."""
    least, low, high, greatest = map(float, np.quantile(values, [0, _TAIL, 1 - _TAIL, 1]))
    size, bulk = max(-least, greatest), high - low
    if greatest - least <= 1e-9 * size:  # a constant: do not draw its rounding errors
        return (least - 0.1 * size, greatest + 0.1 * size) if size else (0.0, 1.0)
    if bulk > 1e-4 * (greatest - least):
        least, greatest = low if low - least > bulk else least, high if greatest - high > bulk else greatest
    if 0 < least < 0.01 * greatest:  # pixels just miss a wall, where the value is zero
        least = 0.0
    return least, greatest


def _as_limits(limits: Sequence[float | None] | None, low: float, high: float) -> tuple[float, float]:
    try:
        if limits is not None:
            low, high = (
                own if given is None else float(given) for given, own in zip(limits, (low, high), strict=True)
            )
        if -np.inf < low < high < np.inf:
            return low, high
    except (TypeError, ValueError):
        pass
    raise WgfemError(
        f"`limits` is {limits!r:.60}. Give (low, high), with low below high; None leaves one to the field."
    )


def _as_map(cmap: Colormap | str | None, low: float, high: float, signed: bool) -> Colormap:
    from matplotlib import colormaps, colors

    if isinstance(cmap, colors.Colormap):
        return cmap
    if cmap is not None:
        if not isinstance(cmap, str) or cmap not in colormaps:
            raise WgfemError(
                unknown("colour map", cmap, colormaps).partition(" Known")[0] + " Give one of matplotlib's."
            )
        return colormaps[cmap]
    size = max(-low, high)
    if not signed or min(-low, high) < _BOTH_SIGNS * size:
        return colormaps["viridis"]
    # Only part of the map is used, so that zero is white and equal sizes are equally dark on both sides.
    return colors.ListedColormap(
        colormaps["RdBu_r"](0.5 + 0.44 * np.linspace(low, high, 256) / size), "signed"
    )
