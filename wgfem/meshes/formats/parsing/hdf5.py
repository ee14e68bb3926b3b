"""Arrays from HDF5 files, which stay within the file and within its allowance."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...._arrays import Array
from ...._errors import MeshError
from ...._text import decode, read_bytes
from .files import Allowance

if TYPE_CHECKING:
    from h5py import Dataset, File, Group


@contextmanager
def opened(path: Path) -> Iterator[File]:
    import h5py

    if not path.is_file():
        read_bytes(path, MeshError)  # says why it cannot be read
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise MeshError(f"The HDF5 file {path.name} is damaged ({error}). Copy it again.") from None


def groups(parent: Group) -> dict[str, Group]:
    """The groups in a group, by name. A link to another file is not followed."""
    import h5py

    inside = (name for name in parent if isinstance(parent.get(name, getlink=True), h5py.HardLink))
    found = {name if isinstance(name, str) else decode(name): parent[name] for name in inside}
    return {name: child for name, child in found.items() if isinstance(child, h5py.Group)}


def text(node: Group | Dataset, attribute: str) -> str:
    value = node.attrs.get(attribute, "")
    return (
        value if isinstance(value, str) else decode(np.asarray(value).tobytes().partition(b"\0")[0]).strip()
    )


def dataset(file: Group, key: str, allowance: Allowance) -> Array:
    """The array at a path or an object reference."""
    import h5py

    found = file.get(key) if key else None
    if not isinstance(found, h5py.Dataset) or found.shape is None:
        raise MeshError(
            f"The file {Path(file.file.filename).name} has no array {key!r}. Export both files again."
        )
    if found.external or found.is_virtual or found.file != file.file:
        raise MeshError(f"The array {key!r} is stored in yet another file. Gather the data with h5repack.")
    allowance.spend(max(found.size, int(np.prod(found.chunks or 0, dtype=float))) * found.dtype.itemsize)
    return np.atleast_1d(found[()])


def numeric(file: Group, key: str, allowance: Allowance) -> Array:
    values = dataset(file, key, allowance)
    if values.dtype.kind not in "biuf":
        raise MeshError(f"The array {key!r} does not hold numbers. Export the file again.")
    return values.astype(values.dtype.newbyteorder("="), copy=False)
