"""Numbers from text or binary data. No count in a file is trusted beyond the data that follow it."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...._arrays import Array, Ragged, ranges
from ...._errors import MeshError

_NUMBER = re.compile(rb"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.I)
_FORTRAN = re.compile(rb"(?<=[\d.])(?:[dDqQ](?=[-+]?\d)|(?=[-+]\d{3}(?!\S)))")  # 1D-3 and 1.0-100
_HEADING = re.compile(rb"([A-Za-z](?<!\S.)\w*(?:[ \t]+[A-Za-z]\w*)*):?")
_COMMENT = re.compile(rb"#[^\n]*")


def uncommented(text: bytes) -> bytes:
    return _COMMENT.sub(b"", text)


def sections(text: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Pairs of a heading, which is words on one line, and the numbers that follow it."""
    parts = _HEADING.split(text)
    return zip(parts[1::2], parts[2::2])


def shown(text: bytes) -> str:
    """A short quotation from a file, for a message."""
    return repr(text.strip()[:60].decode(errors="replace"))


def numbers(text: bytes, what: str) -> Array:
    """The numbers between the blanks of the text: integers if all are written so."""
    if not text or text.isspace():
        return np.zeros(0, np.int64)
    values = _parse(text)
    if values is None:
        text = _FORTRAN.sub(b"e", text.replace(b"\xc2\xa0", b" "))
        values = _parse(text) if text.strip() else np.zeros(0, np.int64)
    if values is not None:
        return values
    for line in text.splitlines():
        for word in line.split():
            if not _NUMBER.fullmatch(word):
                cure = "Use decimal points, and blanks between numbers" if b"," in word else "Correct it"
                raise MeshError(
                    f"In {what}, {shown(word)} is not a number, in the line {shown(line)}. {cure}."
                )
    raise MeshError(f"In {what}, there is something other than numbers. Export the file again.")


def _parse(text: bytes) -> Array | None:
    # NumPy's integer parser takes a lone sign for a number.
    plain = not any(mark in text for mark in (b".", b"e", b"E", b"-", b"+"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # how NumPy before 2.3 reports bad text
        for dtype in (np.int64, float) if plain else (float,):
            try:
                return np.fromstring(text, dtype, sep=" ")
            except (ValueError, DeprecationWarning):
                continue
    return None


def lines(text: bytes, what: str) -> Ragged:
    """The numbers of each line that is not blank."""
    text = text.replace(b"\xc2\xa0", b" ")
    values = numbers(text, what)
    codes = np.frombuffer(b"\n" + text + b"\n", np.uint8)
    blank = codes <= 32
    starts = np.flatnonzero(blank[:-1] & ~blank[1:])
    if len(starts) != len(values):
        raise MeshError(f"In {what}, some numbers run together. Put blanks between them.")
    sizes = np.diff(np.searchsorted(starts, np.flatnonzero(codes == 10)))
    return Ragged.from_sizes(values, sizes[sizes > 0])


def whole(values: Array, what: str) -> Array:
    """The values as integers, small enough that sums of them do not overflow."""
    if values.size and not (values.min() > -(2**53) and values.max() < 2**53):
        raise MeshError(f"In {what}, a number is out of range. Export the file again.")
    integers = values.astype(np.int64, copy=False)
    if values.dtype.kind == "f" and (integers != values).any():
        raise MeshError(
            f"In {what}, {values[integers != values][0]:g} stands where a whole number belongs. "
            "Check that the counts match the data."
        )
    return integers


def integer(word: bytes | str | None, what: str) -> int:
    """A count, written as text."""
    text = (word.encode() if isinstance(word, str) else word or b"").strip()
    if not re.fullmatch(rb"\+?\d{1,18}", text):
        raise MeshError(f"In {what}, {shown(text)} stands where a count belongs. Correct it.")
    return int(text)


def too_short(what: str) -> MeshError:
    return MeshError(
        f"In {what}, there are fewer data than the counts claim. The file is cut short or a count is wrong; "
        "export it again."
    )


def too_long(what: str) -> MeshError:
    return MeshError(f"In {what}, there are more data than the counts claim. Correct the count.")


def columns(rows: Ragged, first: int, count: int, width: int, what: str) -> Array:
    """(count, width) the leading numbers of `count` lines, from line `first` on."""
    if (
        min(count, width) < 0
        or first + count > len(rows)
        or (rows.sizes[first : first + count] < width).any()
    ):
        raise too_short(what)
    if not count:
        return np.zeros((0, min(width, 64)), rows.values.dtype)
    return rows.values[rows.offsets[first : first + count, None] + np.arange(width)]


def runs(values: Array, starts: Array, sizes: Array, what: str, ends: Array | None = None) -> Ragged:
    """Rows of integers cut out of `values`, none reaching past its entry of `ends`."""
    if (sizes < 0).any() or (starts + sizes > (len(values) if ends is None else ends)).any():
        raise too_short(what)
    return Ragged.from_sizes(whole(values[ranges(starts, sizes)], what), sizes)


def walkable(integers: Array) -> memoryview:
    """For a walk in which each record tells where the next begins: several times faster to index than an array."""
    return memoryview(integers.astype(np.int64, copy=False).tobytes()).cast("q")


def counted_rows(values: Array, what: str, count: int | None = None) -> Ragged:
    """Rows that each follow their length: `count` of them, or as many as there are."""
    values = whole(values, what)
    view, heads, position, end = walkable(values), [], 0, len(values)
    for _ in range(end if count is None else count):
        if position >= end or view[position] < 0:
            break
        heads.append(position)
        position += view[position] + 1
    if position > end or (position < end if count is None else len(heads) != count):
        raise too_short(what)
    starts = np.array(heads, np.int64)
    return runs(values, starts + 1, values[starts], what)


def ending_at(values: Array, ends: Array, what: str) -> Ragged:
    """Rows from the position at which each ends."""
    offsets = np.concatenate([[0], whole(ends, what).ravel()])
    if (np.diff(offsets) < 0).any() or offsets[-1] > values.size:
        raise MeshError(f"In {what}, the offsets do not match the data. Export the file again.")
    return Ragged(whole(values.ravel()[: offsets[-1]], what), offsets)


class Stream:
    """Numbers to be taken in order. `kind` is a NumPy type code, such as 'i4' or 'f8'."""

    def __init__(self, values: Array, what: str) -> None:
        self.values, self.what, self.position = values, what, 0

    @classmethod
    def of(cls, text: bytes, what: str) -> "Stream":
        return cls(numbers(text, what), what)

    def _advance(self, size: int) -> int:
        if size < 0 or self.position + size > len(self.values):
            raise too_short(self.what)
        self.position += size
        return self.position - size

    def take(self, kind: str, count: int) -> Array:
        values = self.values[self._advance(count) : self.position]
        return values.astype(float, copy=False) if kind[0] == "f" else whole(values, self.what)

    def one(self, kind: str = "i4") -> int:
        return int(self.take(kind, 1)[0])

    def table(self, kind: str, count: int, width: int) -> Array:
        if count < 0 or not 0 < width < 2**31:
            raise too_short(self.what)
        return self.take(kind, count * width).reshape(count, width)

    def numbered(self, count: int, width: int) -> tuple[Array, Array]:
        """Records of an integer and `width` reals."""
        table = self.table("f8", count, width + 1)
        return whole(table[:, 0], self.what), table[:, 1:]

    def finish(self) -> None:
        if self.position < len(self.values):
            raise too_long(self.what)


class BinaryStream(Stream):
    """The same from bytes, whose `order` is '<' or '>'."""

    def __init__(self, data: bytes, position: int, order: str, what: str) -> None:
        super().__init__(np.frombuffer(data, np.uint8), what)
        self.position, self.order = position, order

    def raw(self, dtype: Any, count: int) -> Array:
        dtype = np.dtype(dtype).newbyteorder(self.order)
        return self.values[self._advance(count * dtype.itemsize) : self.position].view(dtype)

    def take(self, kind: str, count: int) -> Array:
        values = self.raw(kind, count)
        return values.astype(float) if kind[0] == "f" else whole(values, self.what)

    def numbered(self, count: int, width: int) -> tuple[Array, Array]:
        if not 0 < width < 2**20:
            raise too_short(self.what)
        records = self.raw([("number", "i4"), ("values", "f8", (width,))], count)
        return records["number"].astype(np.int64), records["values"].astype(float)
