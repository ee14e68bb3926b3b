"""The CSV file that gains a row at each time step."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path

from ..._errors import ProblemError, WgfemError
from ..._files import replacing
from ..._text import read_text
from ..terminal import plain


class History:
    """Its first column is the time. An earlier file stays as it is until there is a row to write."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._path = path
        # Each heading begins with a word of ours, and holds nothing at which a spreadsheet would split it.
        headings = dict.fromkeys(["time"])
        for column in columns:
            heading = re.sub('[,;"]', "_", plain(column))
            numbered = (heading + f"_{number}" * (number > 1) for number in itertools.count(1))
            headings[next(name for name in numbered if name not in headings)] = None
        self._header = list(headings)
        self._pending: list[list[str]] | None = [self._header]

    def resume(self, time: float, slack: float) -> None:
        """Keep the rows up to `time`; later ones are from steps that are about to be taken again."""
        if not self._path.exists():
            return
        whole_lines = read_text(self._path, ProblemError).rpartition("\n")[0].split("\n")
        header, *rows = (line.split(",") for line in whole_lines)
        cause = None
        try:
            kept = [row for row in rows if row != [""] and float(row[0]) <= time + slack]
        except ValueError:
            cause = "it holds more than numbers"
        else:
            if not kept or float(kept[-1][0]) < time - slack:
                cause = f"it has no row for the checkpoint's time, t = {time:g}"
        if header != self._header:
            cause = "its columns are not those of this case's forces, fluxes and probes"
        if cause:
            raise ProblemError(
                f"Cannot continue {self._path}: {cause}. Move it away, or name another output.csv."
            )
        self._pending = [header, *kept]

    def add(self, time: float, values: Sequence[float]) -> None:
        row = [f"{time:.14g}", *(repr(float(value)) for value in values)]
        if self._pending is None:
            self._append(_encoded([row]))
        else:
            with replacing(self._path) as draft:
                draft.write_bytes(_encoded([*self._pending, row]))
            self._pending = None

    def _append(self, line: bytes) -> None:
        """All of the line or none, and on the disk before any checkpoint of that step."""
        try:
            with open(self._path, "ab", buffering=0) as file:
                size = file.tell()
                if file.write(line) != len(line):
                    file.truncate(size)
                    raise OSError("the disk is full")
                os.fsync(file.fileno())
        except OSError as error:
            raise WgfemError(f"Cannot write {self._path}: {error.strerror or error}.") from error


def _encoded(rows: Sequence[Sequence[str]]) -> bytes:
    return "".join(",".join(row) + "\n" for row in rows).encode()
