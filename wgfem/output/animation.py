"""A solution in time as a film."""

from __future__ import annotations

import contextlib
import itertools
import math
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from .._arrays import Array
from .._errors import WgfemError, warn
from .._files import PathLike, check_writable, replacing
from .._team import ALONE
from .drawing.colours import colour_scale
from .drawing.sheets import FieldOptions, Sheet, as_options
from .drawing.views import View
from .names import as_path
from .pictures import Subject, paint
from .series import time_of

if TYPE_CHECKING:
    from matplotlib.colors import Colormap
    from PIL.Image import Image

SUFFIXES = (".gif", ".mp4")
_SAMPLES = 2000  # the values of each frame that, with its extremes, have a say in the range of the colours


@attrs.frozen(eq=False)
class _Frame:
    time: float
    view: View
    label: str
    samples: Array
    file: Path
    """Its pixels wait there."""


class Animation:
    """A film of one field: `with Animation("flow.gif") as film`, then `film.write(solution)` for each frame.

    It is drawn on leaving the block, or by `close`, so that one range of colours can suit all the frames.

    Args:
        path: A .gif file, or an .mp4 file if the program ffmpeg is installed.
        field: As for `solution.plot`.
        fps: Frames a second.
        options: Those of `solution.plot`, but `ax`. By default `dpi` is 100 and there are no streamlines.
    """

    def __init__(
        self, path: PathLike, field: str | None = None, *, fps: float = 12, **options: object
    ) -> None:
        self._frames: list[_Frame] = []
        self.path = as_path(path, SUFFIXES).absolute()
        if self.path.suffix.lower() == ".mp4" and not shutil.which("ffmpeg"):
            raise WgfemError(
                f"Cannot write {path}: MP4 needs the program ffmpeg. Install it, or write a .gif."
            )
        if not isinstance(fps, int | float | np.integer | np.floating) or not 0.1 <= fps <= 50:
            raise WgfemError(f"`fps` is {fps!r:.60}. Give the frames a second, from 0.1 to 50.")
        if "ax" in options:
            raise WgfemError("An animation makes its own figures. Leave `ax` out.")
        self._options: FieldOptions = as_options(FieldOptions, {"dpi": 100, "streamlines": False, **options})
        colour_scale(np.array([-1e300, 1e300]), self._options.limits, self._options.cmap)
        check_writable(path)
        self._field, self._fps, self._team, self._closed = field, float(fps), ALONE, False
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def write(self, solution: Any, time: float | None = None) -> None:
        """Add a frame, titled with the solution's time unless another is given. Under MPI all ranks call this."""
        if self._closed:
            raise WgfemError(f"{self.path.name} is finished. Add every frame before it is closed.")
        time = time_of(solution, time, self.path)
        self._team = solution.team
        self._team.once(lambda: self._add(solution, time))

    def close(self) -> None:
        """Draw the frames, if there are any, and write the file whole or not at all."""
        self._closed = True
        self._team.once(self._finish)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        """After a failure, the frames that led up to it are still worth seeing."""
        if failure is None:
            self.close()
        else:
            self._closed = True
            with contextlib.suppress(WgfemError):
                self._finish()

    def __del__(self) -> None:
        if self._frames:
            warn(f"{self.path.name} was never written. Call close(), or use `with wgfem.Animation(...)`.")

    def __repr__(self) -> str:
        return f"Animation({str(self.path)!r})"

    def _add(self, solution: Any, time: float) -> None:
        known = [frame.view for frame in self._frames[-1:] if frame.view.mesh is solution.mesh]
        view = known[0] if known else Sheet(None, solution.mesh, self._options).view
        values, label, velocity = Subject(view, solution.drawable()).layers(self._field, self._options)
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="wgfem-")
        file = Path(self._folder.name) / f"{len(self._frames)}.npy"
        try:
            np.save(file, values[..., None] if velocity is None else np.dstack([values, velocity]))
        except OSError as error:
            raise WgfemError(f"Cannot keep a frame of {self.path.name} in {file.parent}: {error}.") from None
        samples = np.quantile(values[np.isfinite(values)], np.linspace(0, 1, _SAMPLES))
        self._frames.append(_Frame(time, view, label, samples, file))

    def _finish(self) -> None:
        frames, self._frames = self._frames, []
        if not frames or not self._folder:
            return
        with self._folder:
            every = np.concatenate([frame.samples for frame in frames])
            scale = colour_scale(every, self._options.limits, self._options.cmap)
            images = self._images(frames, scale)
            with replacing(self.path) as draft:
                if self.path.suffix.lower() == ".gif":
                    _write_gif(draft, images, self._fps, scale[2])
                else:
                    _write_mp4(draft, images, self._fps, self.path)

    def _images(self, frames: list[_Frame], scale: tuple[float, float, Colormap, str]) -> Iterator[Image]:
        """All of the first one's size."""
        from PIL import Image

        box = None
        for frame, clock in zip(frames, _clocks([frame.time for frame in frames])):
            title = frame.view.title if self._options.title is None else self._options.title
            options = attrs.evolve(
                self._options, title=f"{title}, $t$ = {clock}" if title else f"$t$ = {clock}"
            )
            sheet, layers = Sheet(None, frame.view.mesh, options, frame.view), np.load(frame.file)
            paint(
                sheet,
                options,
                layers[..., 0],
                frame.label,
                layers[..., 1:] if layers.shape[2] > 1 else None,
                scale,
            )
            picture, box = sheet.still(box)
            yield Image.open(picture).convert("RGB")


def _clocks(times: list[float]) -> list[str]:
    """With as many decimals each, so that the title keeps still, and just enough to tell them apart."""
    gaps = np.abs(np.diff([0, *times]))
    least = gaps[gaps > 0].min(initial=1.0)
    most = max(1 - math.floor(math.log10(least)), 0)
    if most > 8:
        return [f"{time:.3e}" for time in times]
    decimals = next((n for n in range(most) if np.abs(np.round(times, n) - times).max() < 1e-3 * least), most)
    return [f"{time:.{decimals}f}" for time in times]


def _write_gif(path: Path, images: Iterator[Image], fps: float, cmap: Colormap) -> None:
    """One palette serves all frames: one for each would make the colours flicker."""
    from PIL import Image

    colours = np.concatenate([cmap(np.linspace(0, 1, 240))[:, :3], np.linspace([0] * 3, [1] * 3, 16)])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * colours).astype(np.uint8).tobytes())

    def indexed(image: Image.Image) -> Image.Image:
        reduced = image.quantize(palette=palette, dither=Image.Dither.NONE)
        reduced.paste(
            255, mask=Image.fromarray(np.asarray(image).min(axis=2) == 255)
        )  # Pillow misses pure white
        return reduced

    frames = map(indexed, images)
    next(frames).save(
        path, "GIF", save_all=True, append_images=frames, duration=10 * round(100 / fps), loop=0
    )


def _write_mp4(path: Path, images: Iterator[Image], fps: float, name: Path) -> None:
    first = next(images)
    command = [shutil.which("ffmpeg") or "ffmpeg", "-y", "-loglevel", "error", "-f", "rawvideo"]
    command += ["-pixel_format", "rgb24", "-video_size", "{}x{}".format(*first.size), "-framerate", str(fps)]
    # Players want this layout of colours, and it wants even sizes.
    command += [
        "-i",
        "-",
        "-vf",
        "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white",
        "-pix_fmt",
        "yuv420p",
        str(path),
    ]
    with tempfile.TemporaryFile() as log:
        with (
            contextlib.suppress(BrokenPipeError),
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as encoder,
        ):
            assert encoder.stdin is not None
            for image in itertools.chain([first], images):
                encoder.stdin.write(image.tobytes())
        if encoder.wait():
            log.seek(0)
            said = log.read(300).decode(errors="replace").strip()
            raise WgfemError(f"Cannot write {name}: ffmpeg failed with {said!r}. Write a .gif instead.")
