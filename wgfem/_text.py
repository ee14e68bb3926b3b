"""Users' text files, however their editors saved them."""

import codecs
import difflib
import re
from pathlib import Path

from ._errors import WgfemError
from ._files import PathLike

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Windows calls Latin-1, with Latin-1's own characters in its gaps.
_WINDOWS = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_GARBLED = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ufffdÿþ¤¦¨¬¯´¸]|[a-z][ÂÃ]")


def read_bytes(path: PathLike, error: type[WgfemError] = WgfemError) -> bytes:
    """The contents of a file, or an `error` that says why they cannot be had."""
    path = Path(path)
    try:
        if path.is_file():
            return path.read_bytes()
        if path.exists():
            cause = "it is a folder or a device. Give the name of a file."
        elif not path.parent.is_dir():
            cause = f"there is no folder {path.parent}."
        else:
            names = {other.name.lower(): other.name for other in path.parent.iterdir()}
            close = [name for name in sorted(names) if name.rpartition(".")[0] == path.name.lower()]
            close = close or difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
            guesses = " or ".join(repr(names[name]) for name in close)
            cause = "there is no such file." + (f" Did you mean {guesses}?" if close else "")
    except (OSError, ValueError) as failure:
        cause = f"{getattr(failure, 'strerror', None) or failure}."
    raise error(f"Cannot read {path}: {cause}")


def read_text(path: PathLike, error: type[WgfemError] = WgfemError) -> str:
    """The text of a file, as `decode` gives it."""
    text = decode(read_bytes(path, error))
    if "\0" in text:
        raise error(f"Cannot read {path}: it is not a text file. Save it as plain text, in UTF-8.")
    return text


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Latin-1, with no byte-order mark and with lines that end in \\n."""
    wide = wide_encoding(data)
    if wide:
        text = data.decode(wide, errors="replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        text = data.decode(errors="replace")
        # Where some accents are sound UTF-8, the other bytes are strays, and must not change how those are read.
        if "\ufffd" in text and text.replace("\ufffd", "").isascii() and "\ufffd".encode() not in data:
            text = codecs.charmap_decode(data, "strict", _WINDOWS)[0]
    if "\r" in text:  # two in a row come from translating line ends twice
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def is_garbled(name: str) -> bool:
    """Whether a stray byte seems to have got into a name."""
    return bool(_GARBLED.search(name))


def wide_encoding(data: bytes) -> str | None:
    """The name of the encoding if it is UTF-16 or UTF-32."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each of the first characters.
    even, odd = data[0:8:2], data[1:8:2]
    if len(odd) == 4 and all(even) and not any(odd):
        return "utf-16-le"
    if len(odd) == 4 and all(odd) and not any(even):
        return "utf-16-be"
    return None
