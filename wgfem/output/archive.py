"""A versioned .npz file: a JSON header and plain arrays. Nothing in it is ever unpickled."""

import io
import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import MeshError, WgfemError
from .._files import PathLike, replacing
from .._text import read_bytes
from .._version import __version__
from .names import as_path

FORMAT, VERSION = "wgfem state", 2
KINDS = "biufcSU"
"""The kinds of NumPy type that an archive holds."""
_HEADER = "wgfem"
_LONGEST_HEADER = 1 << 24  # bytes


class Damaged(Exception):
    """What is wrong with an archive. `reading` adds whose it is."""


def write_archive(path: PathLike, contents: dict[str, object]) -> None:
    """Write nested lists and mappings as JSON, where each array is replaced by the name of its member."""
    arrays: dict[str, Any] = {}

    def store(array: Array) -> str:
        name = f"a{len(arrays)}"
        arrays[name] = np.asarray(array, array.dtype.newbyteorder("<"), order="C")
        return name

    header = {"format": FORMAT, "version": VERSION, "written_by": __version__, **contents}
    text = json.dumps(header, default=store, allow_nan=False)
    with replacing(as_path(path)) as draft, open(draft, "wb") as file:  # given a name, NumPy adds a suffix
        np.savez(file, **{_HEADER: np.frombuffer(text.encode("ascii"), np.uint8), **arrays})


@contextmanager
def reading(path: PathLike) -> Iterator["Archive"]:
    """Open an archive. If the block finds it `Damaged`, the error names the file."""
    try:
        yield Archive(path)
    except (Damaged, MeshError) as error:
        raise WgfemError(
            f"Cannot load {path}: the file is damaged. {error} Use another copy, or an earlier state."
        ) from None


class Archive:
    """The `header` of a file of a known version, and its arrays on demand."""

    def __init__(self, path: PathLike) -> None:
        import zipfile

        data = read_bytes(as_path(path))
        foreign = WgfemError(
            f"Cannot load {path}: it is not a saved state of wgfem. Give a file that solution.save wrote; "
            "a mesh file opens with meshes.read."
        )
        if not b"PK\3\4".startswith(data[:4]):
            raise foreign
        with _parsing("It is truncated, or its table of contents is corrupt."):
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        if f"{_HEADER}.npy" not in self._zip.namelist():
            raise foreign
        if self._zip.getinfo(f"{_HEADER}.npy").file_size > _LONGEST_HEADER:
            raise Damaged("Its header is far too large.")
        text = self.array(_HEADER, "u", (None,)).tobytes()
        with _parsing("Its header is not JSON."):
            self.header = json.loads(text)
        if not isinstance(self.header, dict) or self.header.get("format") != FORMAT:
            raise foreign
        version = entry(self.header, "version", int)
        if version > VERSION:
            raise WgfemError(
                f"Cannot load {path}: it has format version {version}, from a newer wgfem "
                f"({self.header.get('written_by')!s:.20}), and this one ({__version__}) reads up to version "
                f"{VERSION}. Upgrade wgfem."
            )
        if version < 1:
            raise Damaged(f"There is no format version {version}.")

    def array(self, name: object, kinds: str, shape: tuple[int | None, ...], more: bool = False) -> Array:
        """A read-only member of one of these `kinds`. In `shape` None is any length; `more` axes may follow."""
        label = f"Its array {name!r:.40}"
        with _parsing(f"{label} is missing or corrupt."):
            data = self._zip.read(f"{name}.npy")  # checks the CRC
            stream = io.BytesIO(data)
            readers = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
            found, fortran, dtype = readers[np.lib.format.read_magic(stream)[0]](stream)
        if dtype.kind not in kinds:
            raise Damaged(f"{label} has the wrong type, {dtype!s:.40}.")
        if math.prod(found) * dtype.itemsize != len(data) - stream.tell():
            raise Damaged(f"{label} does not hold the {found!s:.60} values that it announces.")
        if (len(found) < len(shape) if more else len(found) != len(shape)) or any(
            wanted not in (None, length) for wanted, length in zip(shape, found)
        ):
            raise Damaged(f"{label} has the shape {found}, which does not fit the rest.")
        with _parsing(f"{label} is corrupt."):
            array = np.frombuffer(data, dtype, offset=stream.tell())
            return array.reshape(found, order="F" if fortran else "C")


def entry(record: object, key: str, kind: Any) -> Any:
    """A value in the header, which must be of this type."""
    value = record.get(key) if isinstance(record, dict) else None
    if not isinstance(value, kind) or isinstance(value, bool):
        raise Damaged(f"Its header has no valid {key!r}.")
    return value


@contextmanager
def _parsing(complaint: str) -> Iterator[None]:
    """The parsers of zip, npy and JSON each have many ways to fail on bad bytes."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except Exception:
        raise Damaged(complaint) from None
