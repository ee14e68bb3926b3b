"""The check on the name of a file to be written."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import WgfemError
from .._files import to_path

_WRITERS = {
    **dict.fromkeys((".vtu", ".pvtu"), "solution.write"),
    ".pvd": "wgfem.TimeSeries",
    **dict.fromkeys((".gif", ".mp4"), "wgfem.Animation"),
    ".npz": "solution.save",
    **dict.fromkeys((".png", ".pdf", ".svg"), "solution.plot"),
}


def as_path(path: Any, suffixes: Sequence[str] = ()) -> Path:
    """The path, which must end in one of `suffixes` if any are given."""
    suffix = to_path(path).suffix.lower()
    if suffixes and suffix not in suffixes:
        hint = f" For a {suffix} file use {_WRITERS[suffix]}." if suffix in _WRITERS else ""
        raise WgfemError(f"Cannot write {path}: the name must end in {' or '.join(suffixes)}.{hint}")
    return Path(path)
