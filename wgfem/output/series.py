"""A solution in time, as VTU files and the .pvd file that lists them for ParaView."""

import contextlib
import itertools
import math
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from .._errors import WgfemError, WgfemWarning
from .._files import PathLike, check_writable, replacing
from .._text import read_bytes
from .names import as_path
from .vtu import check_subdivisions, write_fields

_SAME = 1e-12  # times that differ by less, relatively, are one


class _Entry(NamedTuple):
    time: float
    file: str
    line: str
    """Its element in the .pvd file."""


class TimeSeries:
    """`TimeSeries("flow.pvd").write(solution)` writes flow_00000.vtu, then flow_00001.vtu, and so on.

    The .pvd file is whole after every step, so nothing needs closing, though `with` works.

    Args:
        path: The .pvd file.
        resume: If the series exists, the first `write` keeps its steps from before that solution and replaces the
            later ones, with a warning. True does so with no warning, and False replaces them all.
        subdivisions: As for `Solution.write`.
    """

    def __init__(
        self, path: PathLike, *, resume: bool | None = None, subdivisions: int | None = None
    ) -> None:
        self.path = as_path(path, [".pvd"]).absolute()
        if re.search("[\0-\x1f\ud800-\udfff\ufffe\uffff]", self.path.name):
            raise WgfemError(f"Cannot write {self.path.name!r}: XML cannot hold that name. Choose another.")
        if resume not in (None, True, False):
            raise WgfemError(f"`resume` is {resume!r:.60}. Give True or False, or leave it out.")
        check_subdivisions(subdivisions)
        check_writable(path)
        self._resume, self._subdivisions, self._started = resume, subdivisions, False
        self._entries = _read(self.path, strict=resume is not False) if self.path.exists() else []

    def write(self, solution: Any, time: float | None = None) -> None:
        """Add a step, at the solution's own time unless another is given. Under MPI all ranks call this."""
        time_of(solution, time, self.path)
        solution.team.once(lambda: self._add(solution, time))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        """Each step was written in full, so there is nothing to finish."""

    def __repr__(self) -> str:
        return f"TimeSeries({str(self.path)!r})"

    def _add(self, solution: Any, given: float | None) -> None:
        time = float(solution.time if given is None else given)
        kept = self._kept(
            time, solution.record.earlier[-1][0] if solution.record.earlier and given is None else time
        )
        dropped = {entry.file for entry in self._entries} - {entry.file for entry in kept}
        name = self._free_name(kept, dropped)
        entries = [*kept, _entry({"timestep": repr(time), "part": "0", "file": name})]
        with replacing(self.path) as draft:  # if either file fails, neither changes
            draft.write_text(
                '<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="Collection" version="0.1">\n'
                f"<Collection>\n{''.join(entry.line for entry in entries)}</Collection>\n</VTKFile>\n",
                encoding="utf-8",
            )
            write_fields(self.path.with_name(name), solution.mesh, solution.fields, time, self._subdivisions)
        self._entries, self._started = entries, True
        for file in dropped - {name}:
            if re.fullmatch(rf"{re.escape(self.path.stem)}_\d{{5,}}\.vtu", file):  # only what a series wrote
                with contextlib.suppress(OSError):
                    self.path.with_name(file).unlink()

    def _kept(self, time: float, start: float) -> list[_Entry]:
        """The entries that stay when a step from `start` to `time` is added."""
        before = time - _SAME * abs(time)
        if self._started:
            if self._entries[-1].time >= before:
                raise WgfemError(
                    f"Cannot add t = {time:g} to {self.path.name}, which has reached t = {self._entries[-1].time:g}. "
                    "Times must rise; for steady solutions give one, as in series.write(solution, time=1)."
                )
            return self._entries
        if self._resume is False:
            return []
        kept = [e for e in self._entries if e.time < before and e.time <= start + _SAME * abs(start)]
        if self._resume is None and len(kept) < len(self._entries):
            warnings.warn(
                f"{self.path.name} exists: {len(self._entries) - len(kept)} of its {len(self._entries)} steps are "
                f"replaced by this run, from t = {time:g}. Say resume=True to go on with a series, or resume=False "
                "to start it afresh.",
                WgfemWarning,
                stacklevel=6,
            )
        return kept

    def _free_name(self, kept: list[_Entry], dropped: set[str]) -> str:
        """The next name that belongs to no step that stays, and to no file outside the series."""
        taken = {entry.file for entry in kept}
        names = (f"{self.path.stem}_{number:05d}.vtu" for number in itertools.count(len(kept)))
        return next(
            name
            for name in names
            if name in dropped or not (name in taken or self.path.with_name(name).exists())
        )


def time_of(solution: Any, time: float | None, path: Path) -> float:
    """The time at which a solution is to be added to a file, after a check of both."""
    if not hasattr(type(solution), "saved_as"):
        raise WgfemError(f"Cannot add {solution!r:.60} to {path.name}. Give one solution at a time.")
    if time is not None and not (
        isinstance(time, int | float | np.integer | np.floating) and math.isfinite(time)
    ):
        raise WgfemError(f"The time is {time!r:.60}. Give a finite number, or leave it out.")
    return float(solution.time if time is None else time)


def _entry(attributes: dict[str, str]) -> _Entry:
    from xml.etree import ElementTree

    line = ElementTree.tostring(ElementTree.Element("DataSet", attributes), encoding="unicode")
    return _Entry(float(attributes["timestep"]), attributes["file"], line + "\n")


def _read(path: Path, strict: bool) -> list[_Entry]:
    from xml.etree import ElementTree

    data = read_bytes(path)
    try:
        root = ElementTree.fromstring(data) if data else None
        if root is None or root.get("type") == "Collection":
            return [] if root is None else [_entry(element.attrib) for element in root.iter("DataSet")]
    except (ElementTree.ParseError, LookupError, ValueError):
        pass
    if strict:
        raise WgfemError(
            f"Cannot go on with {path}: it is damaged, or no series in time. "
            "Choose another name, or say resume=False to replace it."
        )
    return []
