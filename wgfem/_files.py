"""Writing files whole or not at all."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ._errors import WgfemError

PathLike = str | os.PathLike[str]
_PAUSES = [0.01 * 2**n for n in range(10)]  # seconds; ten in all


def to_path(path: object, error: type[WgfemError] = WgfemError) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise error(f"The path is {path!r:.60}. Give the name of a file, as text or a pathlib.Path.")
    return Path(path)


def check_writable(path: PathLike) -> None:
    """Raise unless a file can be written at `path`. Nothing is left behind."""
    with _draft(Path(path)):
        pass


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path to write to. It becomes `path` in one step, and only if the block ends well."""
    with _draft(Path(path)) as (draft, target):
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        _rename(draft, target, path)


def _rename(draft: Path, target: Path, path: PathLike) -> None:
    """Windows replaces no file that is open, as a viewer's or a virus scanner's often is for a moment."""
    for pause in (*_PAUSES, None):
        try:
            os.replace(draft, target)
            return
        except PermissionError as error:
            if pause is None:
                raise WgfemError(
                    f"Cannot replace {path}: {error.strerror or error}. It is unchanged. If another program has it "
                    "open, close it there; otherwise choose another name."
                ) from error
            time.sleep(pause)


@contextmanager
def _draft(path: Path) -> Iterator[tuple[Path, Path]]:
    """An empty file beside the file that `path` leads to, and that file. The draft keeps the suffix."""
    try:
        target = path.resolve()
        if not target.parent.is_dir():
            raise WgfemError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
        if target.exists() and not target.is_file():
            raise WgfemError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise WgfemError(f"Cannot write {path}: it is read-only. Choose another name.")
        draft = target.with_name(f".wgfem-{secrets.token_hex(6)}{path.suffix}")
        draft.touch(exist_ok=False)
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise WgfemError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file of that name is unchanged; "
            f"{'free some space or ' * full}choose another place."
        ) from error
