"""Columns of numbers as a CSV file."""

from collections.abc import Mapping

from .._arrays import Array
from .._data import AXES
from .._files import PathLike, replacing


def components(name: str, values: Array) -> dict[str, Array]:
    """Numbers (n,) as the column NAME, and vectors (n, d) as NAME_x and so on; with no name, as x and so on."""
    if values.ndim == 1:
        return {name: values}
    return {f"{name}_{axis}" if name else axis: column for axis, column in zip(AXES, values.T)}


def write_table(path: PathLike, columns: Mapping[str, Array]) -> None:
    """Write it whole or not at all, with every digit. The headings are ours, and need no quotes."""
    rows = zip(*(map(repr, column.tolist()) for column in columns.values()))
    with replacing(path) as draft:
        draft.write_bytes("".join(",".join(row) + "\n" for row in (columns, *rows)).encode())
