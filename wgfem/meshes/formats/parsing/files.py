"""The bytes of a mesh file and of its companions, with a bound on what compressed data may become."""

import gzip
import zlib
from pathlib import Path

from ...._errors import MeshError
from ...._text import decode, read_bytes, wide_encoding

_FREE = 64 << 20  # bytes that any file may expand to
_HEAD = 1 << 14
_RATIO = 200  # and this many more for each of its own


class Allowance:
    """What is left of the number of bytes that a file of a given size may expand to."""

    def __init__(self, size: int) -> None:
        self.left = _FREE + _RATIO * size

    def add(self, size: int) -> None:
        """Count a further file."""
        self.left += _RATIO * size

    def spend(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise MeshError(
                f"Its data expand past the limit of {_FREE >> 20} MiB plus {_RATIO} times the size of the file. "
                "If the file is sound, save it as an unstructured grid without compression."
            )


def load(path: Path) -> bytes:
    """The contents of a file, unpacked if gzip packed them."""
    data = read_bytes(path, MeshError)
    if not data:
        raise MeshError(f"The file {path.name} is empty. Export it again.")
    if not data.startswith(b"\x1f\x8b"):
        return data
    allowance = Allowance(len(data))
    try:
        with gzip.open(path) as file:
            while chunk := file.read(1 << 20):  # measured before anything is kept
                allowance.spend(len(chunk))
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise MeshError(f"The gzip data of {path.name} are damaged ({error}). Copy it again.") from None


def head(path: Path) -> bytes:
    """The start of a file, unpacked and with one byte for each character: enough to tell its format."""
    if not path.is_file():
        read_bytes(path, MeshError)  # says why it cannot be read
    with path.open("rb") as file:
        data = file.read(_HEAD)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = zlib.decompressobj(wbits=31).decompress(data, _HEAD)
        except zlib.error:
            return b""
    return decode(data).encode() if wide_encoding(data) else data.removeprefix(b"\xef\xbb\xbf")


def as_text(data: bytes) -> bytes:
    """Text in any usual encoding as UTF-8, with lines that end in \\n."""
    if b"\r" in data or b"\0" in data or not data.isascii():
        data = decode(data).encode()
    if b"\0" in data:
        raise MeshError("It holds binary data where text is expected. Export it again, as text.")
    return data.rstrip(b"\x1a")


def narrow(data: bytes) -> bytes:
    """A file that may hold binary data, with no byte-order mark and with one byte for each ASCII character."""
    return as_text(data) if wide_encoding(data) else data.removeprefix(b"\xef\xbb\xbf")


def load_text(path: Path) -> bytes:
    return as_text(load(path))


def suffix_of(path: Path) -> str:
    """The suffix that tells the format, in lower case."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem_of(path: Path) -> str:
    """The name without that suffix."""
    return path.name[: path.name.lower().rindex(suffix_of(path))]


def find(folder: Path, name: str) -> Path:
    """The file that another one refers to, though it was named on Windows or has been packed since."""
    if "\0" in name or not name.strip():
        raise MeshError(f"It refers to a file named {name!r}. Correct that name.")
    path = folder / name.replace("\\", "/")
    try:
        if not path.exists() and path.parent.is_dir():
            wanted = (path.name.lower(), path.name.lower() + ".gz")
            return min(
                (other for other in path.parent.iterdir() if other.name.lower() in wanted), default=path
            )
    except OSError as error:
        raise MeshError(f"It refers to {name[:80]!r}, which cannot be opened: {error.strerror}.") from None
    return path
