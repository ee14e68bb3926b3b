"""An Abaqus input file as blocks of a keyword line and its data, sorted by part and instance."""

import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import attrs

from ...._errors import MeshError
from ..parsing.files import Allowance, find, load_text

_COMMENT = re.compile(rb"\n[ \t]*\*\*[^\n]*")
_KEYWORD = re.compile(
    rb"\n[ \t]*\*((?:[^\n]*,\s*\n(?=[ \t]*[A-Za-z][^\n]*=))*[^\n]*)"
)  # a comma continues it
_INCLUDE = re.compile(rb"\n[ \t]*\*(INCL(?:UDE|UD|U)?[ \t]*,[^\n]*)", re.I)
_FIELD = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')
_EMPTY_FIELD = re.compile(rb",(?=[ \t]*,[ \t,]{0,80}+[^\s,])")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_MOST_FILES = 1000
_PARAMETERS = {  # those that matter here, of each keyword that does
    "NODE": ("INPUT", "NSET", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "INPUT"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "INPUT"),
    "SURFACE": ("NAME", "TYPE", "COMBINE", "CROP", "INTERNAL", "INPUT"),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART"),
    "INCLUDE": ("INPUT",),
    **dict.fromkeys(("ENDPART", "ENDINSTANCE", *_GENERATORS), ()),
}


def spelt_out(word: str, known: Iterable[str], shortest: int = 1) -> str:
    """Abaqus ignores case and blanks, and lets any word be cut short as long as it stays distinct."""
    word = "".join(word.upper().split())
    matches = [full for full in known if full.startswith(word)]
    return matches[0] if len(matches) == 1 and len(word) >= shortest else word


def _fields(line: str) -> list[str]:
    fields = _FIELD.findall(line) if '"' in line else line.split(",")
    return [field.replace('"', "").strip() for field in fields]


@attrs.define(slots=False)
class Block:
    keyword: str
    options: dict[str, str]
    data: bytes

    @classmethod
    def of(cls, line: bytes, data: bytes = b"") -> "Block":
        keyword, *fields = _fields(line.decode().replace("\n", ""))
        keyword = spelt_out(keyword, _PARAMETERS, shortest=3)
        options = {
            spelt_out(key, _PARAMETERS.get(keyword, ())): value.strip()
            for key, _, value in (field.partition("=") for field in fields)
        }
        return cls(keyword, options, data)

    @property
    def what(self) -> str:
        return f"*{self.keyword}"

    @property
    def numeric(self) -> bytes:
        """The data with blanks between the numbers. An empty field is zero."""
        return _EMPTY_FIELD.sub(b",0", self.data).replace(b",", b" ")

    @cached_property
    def fields(self) -> list[list[str]]:
        return [_fields(line) for line in self.data.decode().split("\n") if line.strip()]


class Deck:
    def __init__(self, path: Path) -> None:
        self.files: list[Path] = []
        self.model: list[Block] = []
        self.instances: dict[str, list[Block]] = {}
        self._folder, self._allowance = path.parent, Allowance(0)
        parts: dict[str, list[Block]] = {}
        pieces = _KEYWORD.split(self._text(path, depth=0))
        current = self.model
        for block in map(Block.of, pieces[1::2], pieces[2::2]):
            name = block.options.get("NAME", "")
            if block.keyword == "PART":
                current = parts[name.upper()] = []
            elif block.keyword == "INSTANCE":
                part = block.options.get("PART", "")
                if part.upper() not in parts:
                    raise MeshError(
                        f"Instance {name!r} is of the part {part!r}, which is not defined. Add it."
                    )
                current = self.instances[name] = [block, *parts[part.upper()]]
                self._allowance.spend(sum(len(copied.data) + 100 for copied in current))
            elif block.keyword in ("ENDPART", "ENDINSTANCE"):
                current = self.model
            elif block.keyword in ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", *_GENERATORS):
                current.append(self._completed(block))
        self.instances = self.instances or parts

    def _completed(self, block: Block) -> Block:
        if (block.keyword in _GENERATORS and block.data.strip()) or block.options.get(
            "SYSTEM", "R"
        ).upper() != "R":
            raise MeshError(
                f"In {block.what}, it generates or transforms nodes or elements, which is not supported. "
                "Import it into Abaqus/CAE and write the input file again."
            )
        if "INPUT" in block.options:
            block.data = self._text(find(self._folder, block.options["INPUT"]), depth=1)
        return block

    def _text(self, path: Path, depth: int) -> bytes:
        """The text without its comments, and with the files that it includes."""
        if depth > 5 or len(self.files) > _MOST_FILES:
            raise MeshError(
                "Its files include one another in a circle, or more than five deep. Paste them in."
            )
        text = _COMMENT.sub(b"", b"\n" + load_text(path))
        if path not in self.files:
            self._allowance.add(path.stat().st_size)
        self._allowance.spend(len(text))
        self.files.append(path)

        def included(line: re.Match[bytes]) -> bytes:
            return self._text(find(self._folder, Block.of(line[1]).options.get("INPUT", "")), depth + 1)

        return _INCLUDE.sub(included, text)
