"""Errors against a step size, on logarithmic axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Array
from .._files import PathLike
from .drawing.sheets import legible, new_axes, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_errors(
    path: PathLike | None, h: Array, errors: Mapping[str, Array], rates: Mapping[str, Array], ax: Axes | None
) -> Figure:
    ax = new_axes((5, 4), "constrained") if ax is None else ax
    for number, (name, row) in enumerate(errors.items()):
        last = "".join(f", rate {rate:.2f}" for rate in rates[name][-1:] if np.isfinite(rate))
        ax.loglog(
            h,
            np.where(row > 0, row, np.nan),
            marker="os^vD<>"[number % 7],
            markersize=4,
            label=legible(name).replace("$", r"\$") + last,
        )
    ax.set(xlabel="$h$", ylabel="error")
    ax.set_xticks(h, [f"{size:.2g}" for size in h])
    ax.set_xticks([], minor=True)
    ax.grid(linewidth=0.4, alpha=0.6)
    ax.legend(fontsize="small")
    if path is not None:
        save_figure(ax.figure.figure, path)
    return ax.figure.figure
