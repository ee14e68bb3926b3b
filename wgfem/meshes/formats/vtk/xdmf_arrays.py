"""The references of an XDMF file, and its arrays: in the XML, in HDF5 files or in raw binary files."""

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from ...._arrays import Array
from ...._errors import MeshError
from ..parsing import hdf5, markup
from ..parsing.files import Allowance, find, load
from ..parsing.scanning import BinaryStream, integer, numbers, too_long, too_short, whole

_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_DEPTH = 10  # references that may lead to one another


def option(element: Element, *names: str, default: str = "") -> str:
    """The first of these attributes that the element has. Versions differ in names and in case."""
    given = {name.lower(): value for name, value in element.attrib.items()}
    return next((given[name.lower()].strip() for name in names if name.lower() in given), default)


def dimensions(element: Element, *names: str) -> list[int]:
    return [integer(word, f"the {element.tag}") for word in option(element, "Dimensions", *names).split()]


class Document:
    def __init__(self, path: Path) -> None:
        data = load(path)
        self.root, self._folder = markup.parse(data), path.parent
        if self.root.tag != "Xdmf":
            raise MeshError(f"It is not an XDMF file: its root element is {self.root.tag!r}, not 'Xdmf'.")
        self._top = Element("top")
        self._top.append(self.root)
        self._allowance, self._opened = Allowance(len(data)), set[Path]()

    def children(self, parent: Element, tag: str) -> list[Element]:
        """The children that have the tag, with inclusions and references followed."""
        found = []
        for child in parent:
            if child.tag.rpartition(":")[2] != "include":
                found.append(child)
            elif child.get("href"):
                raise MeshError(f"It includes {child.get('href')!r}. Read that file itself, or paste it in.")
            else:
                found += self._select(
                    child.get("xpointer", "").strip().removeprefix("xpointer(").removesuffix(")")
                )
        return [self._followed(child) for child in found if child.tag == tag]

    def _followed(self, element: Element) -> Element:
        for _ in range(_DEPTH):
            reference = option(element, "Reference")
            if not reference:
                return element
            element = self._select((element.text or "") if reference.upper() == "XML" else reference)[0]
        raise MeshError("Its references lead in a circle. Correct them.")

    def _select(self, path: str) -> list[Element]:
        """The elements on an XPath. A position counts among the matches of its step, unlike in ElementTree."""
        found = [self._top]
        simple = re.sub(r"\[self::[^][]*\]", "", path.strip())  # the caller picks by tag
        for step, position in re.findall(r"(.+?)(?:\[(\d{1,9})\]|$)", simple, re.S)[:_DEPTH]:
            try:
                matches = (parent.findall("." + step) for parent in found)
                chosen = slice(int(position) - 1, int(position)) if position else slice(None)
                found = list(dict.fromkeys(match for group in matches for match in group[chosen]))
            except (SyntaxError, TypeError, KeyError):
                found = []
        if not found or found == [self._top]:
            raise MeshError(f"Its reference {path.strip()[:80]!r} leads nowhere. Correct it.")
        return found

    def file_of(self, item: Element) -> Path | None:
        """The other file that holds the item's data."""
        layout, text = option(item, "Format").upper(), (item.text or "").strip()
        if layout not in ("HDF", "BINARY") or not text or option(item, "Reference"):
            return None
        name = text.rpartition(":")[0] if layout == "HDF" else text
        path, beside = find(self._folder, name), find(self._folder, re.split(r"[/\\]", name)[-1] or name)
        return beside if beside.is_file() and not path.is_file() else path  # the pair may have been moved

    def array(self, parent: Element, depth: int = 0) -> Array:
        """The first array under the element."""
        items = self.children(parent, "DataItem")
        if not items:
            raise MeshError(f"A {parent.tag} has no DataItem. Export the file again.")
        return self.values(items[0], depth)

    def values(self, item: Element, depth: int = 0) -> Array:
        what, shape = "a DataItem", dimensions(item)
        kind = option(item, "ItemType", "Type", default="Uniform").lower()
        if kind == "hyperslab" and depth < 2 and len(parts := self.children(item, "DataItem")) == 2:
            slab, source = (self.values(part, depth + 1) for part in parts)
            if slab.size != 3 * source.ndim or (slab.reshape(3, -1)[1] < 1).any():
                raise MeshError("A HyperSlab does not fit its data. Export the file again.")
            steps = whole(slab, what).reshape(3, -1).T.tolist()
            values = source[tuple(slice(start, start + step * count, step) for start, step, count in steps)]
        elif kind in ("uniform", *_KINDS):
            values = self._uniform(item, shape, what)
        else:
            raise MeshError(
                f"It has a DataItem of the type {kind!r}, which is not supported. Write plain arrays."
            )
        self._allowance.spend(values.nbytes)
        if shape and math.prod(shape) != values.size:
            raise too_long(what) if values.size > math.prod(shape) else too_short(what)
        return values.reshape(shape) if 0 < len(shape) < 8 and values.size else values

    def _uniform(self, item: Element, shape: list[int], what: str) -> Array:
        declared = option(item, "NumberType", "DataType").lower()
        path = self.file_of(item)
        if path is None:
            values = numbers((item.text or "").encode(), what)
            return values.astype(float) if declared == "float" else values
        if path not in self._opened and path.is_file():
            self._opened.add(path)
            self._allowance.add(path.stat().st_size)
        if option(item, "Format").upper() == "HDF":
            with hdf5.opened(path) as file:
                return hdf5.numeric(file, (item.text or "").strip().rpartition(":")[2], self._allowance)
        size = "1" if declared.endswith("char") else option(item, "Precision", default="4")
        code = _KINDS.get(declared or "float", "") + size
        if not re.fullmatch("[iu][1248]|f[48]", code):
            raise MeshError(f"It has numbers of the type {declared!r} and precision {size!r}. Correct these.")
        order = ">" if option(item, "Endian").lower() == "big" else "<"
        stream = BinaryStream(load(path), integer(option(item, "Seek", default="0"), what), order, path.name)
        return stream.take(code, math.prod(shape))
