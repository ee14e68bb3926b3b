"""The arrays of a VTK XML file: text, base64 or raw, in place or appended, compressed or not."""

import binascii
import lzma
import re
import zlib
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...._arrays import Array
from ...._errors import MeshError
from ..parsing import markup
from ..parsing.files import Allowance, narrow
from ..parsing.scanning import integer, numbers, too_long, too_short, whole

_TYPES = {
    f"{name}{8 * size}": f"{name[0].lower()}{size}" for name in ("Int", "UInt") for size in (1, 2, 4, 8)
} | {"Float32": "f4", "Float64": "f8"}
_APPENDED = re.compile(rb"<AppendedData([^<>]*)>\s*_")
_BLANKS = b" \t\r\n"


class Document:
    """A VTK XML file. `root` is its VTKFile element."""

    def __init__(self, data: bytes) -> None:
        self.allowance = Allowance(len(data))
        data = narrow(data)
        self._appended, self._raw = memoryview(b""), False
        if start := _APPENDED.search(data):  # raw data are not XML
            self._appended, self._raw = memoryview(data)[start.end() :], b"raw" in start[1]
            data = data[: start.start()] + b"</VTKFile>"
        self.root = markup.parse(data)
        if self.root.tag != "VTKFile":
            raise MeshError(f"It is not a VTK file: its root element is {self.root.tag!r}, not 'VTKFile'.")
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = np.dtype(self._order + ("u8" if self.root.get("header_type") == "UInt64" else "u4"))
        self._compressor = self.root.get("compressor", "")

    @staticmethod
    def is_numeric(element: Element) -> bool:
        return element.tag == "DataArray" and element.get("type") in _TYPES

    def array(self, element: Element, count: int | None = None, width: int = 1) -> Array:
        """(n,) or (n, components), where n must be `count` if that is given. `width` is the default."""
        what = f"the array {element.get('Name', 'Points')!r}"
        if not self.is_numeric(element):
            raise MeshError(
                f"In {what}, the type {element.get('type')!r} is not a type of number. Correct it."
            )
        dtype = np.dtype(_TYPES[element.attrib["type"]])
        width = integer(element.get("NumberOfComponents") or str(width), what)
        if not 0 < width < 2**31:
            raise too_short(what)
        layout = element.get("format", "ascii").lower()
        text = "".join([element.text or "", *(child.tail or "" for child in element)]).encode()
        if count == 0:
            values = np.zeros(0, dtype)
        elif layout == "ascii":
            values = numbers(text, what)
            values = values.astype(float) if dtype.kind == "f" else whole(values, what)
        else:
            if layout == "appended":
                source = _Bytes(self._appended[integer(element.get("offset"), what) :], self._raw, what)
            else:
                source = _Bytes(memoryview(text.translate(None, _BLANKS)), False, what)
            data = self._decode(source, None if count is None else count * width * dtype.itemsize)
            values = np.frombuffer(data, self._order + dtype.str[1:], len(data) // dtype.itemsize).astype(
                dtype
            )
        if len(values) % width or (count is not None and len(values) != count * width):
            raise too_long(what) if count is not None and len(values) > count * width else too_short(what)
        return values if width == 1 else values.reshape(-1, width)

    def _decode(self, source: "_Bytes", expected: int | None) -> bytes:
        def header(count: int) -> list[int]:
            return np.frombuffer(source.take(count * self._header.itemsize), self._header).tolist()

        if not self._compressor:
            data = source.take(header(1)[0])
            self.allowance.spend(len(data))  # many arrays could point at the same data
            return data
        n_blocks, full, last = header(3)
        packed = header(n_blocks)
        sizes = [full] * (n_blocks - 1) + [last or full]
        self.allowance.spend(sum(sizes[:n_blocks]))
        if expected is not None and sum(sizes[:n_blocks]) > expected:
            raise too_long(source.what)
        return b"".join(self._expand(source.take(n), size, source.what) for n, size in zip(packed, sizes))

    def _expand(self, block: bytes, size: int, what: str) -> bytes:
        unpacker: Any
        if self._compressor == "vtkZLibDataCompressor":
            unpacker = zlib.decompressobj()
        elif self._compressor == "vtkLZMADataCompressor":
            unpacker = lzma.LZMADecompressor(memlimit=1 << 27)
        else:
            raise MeshError(
                f"Its compressor, {self._compressor!r}, is not supported. Save it with ZLib or LZMA."
            )
        try:
            data = unpacker.decompress(block, size + 1)
        except (zlib.error, lzma.LZMAError) as error:
            raise MeshError(
                f"In {what}, a compressed block is damaged ({error}). Export the file again."
            ) from None
        if len(data) > size:
            raise MeshError(
                f"In {what}, a block expands past its stated {size} bytes. Export the file again."
            )
        if len(data) < size or not unpacker.eof:
            raise too_short(what)
        return data


class _Bytes:
    """Bytes taken in order, raw or from base64 that may start afresh, with padding, after a header."""

    def __init__(self, data: memoryview, raw: bool, what: str) -> None:
        self._data, self._raw, self._spare, self.what = data, raw, b"", what

    def take(self, size: int) -> bytes:
        while len(self._spare) < size:
            missing = size - len(self._spare)
            length = missing if self._raw else 4 * -(-missing // 3)
            if length > len(self._data):
                raise too_short(self.what)
            chunk, self._data = bytes(self._data[:length]), self._data[length:]
            try:
                self._spare += chunk if self._raw else binascii.a2b_base64(chunk, strict_mode=True)
            except binascii.Error as error:
                raise MeshError(
                    f"In {self.what}, the base64 text is damaged ({error}). Export it again."
                ) from None
        taken, self._spare = self._spare[:size], self._spare[size:]
        return taken
