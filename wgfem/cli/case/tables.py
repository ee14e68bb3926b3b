"""A TOML file as tables whose keys and values are checked as they are taken."""

from __future__ import annotations

import math
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import attrs

from ..._data import Data
from ..._errors import ProblemError, unknown
from ..._text import read_text
from ..formulas import Formula

LARGEST = 2**22  # bytes
_TEXT = (
    re.compile(  # comments and the four kinds of string; one that is left open ends with its line or the file
        r"#.*|"
        r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|'
        r"'''(?:[^']|'(?!''))*+'{0,5}|"
        r'"(?:[^"\\\n]|\\.)*+"?|'
        r"'[^'\n]*+'?"
    )
)
_MANY_DOTS = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+){32}")
_SLIPS = (  # what a line that is not TOML looks like, and the cure
    (r"[“”‘’„]", "Use straight quotes."),
    (
        r"[^\S \t]|[\u200b-\u200f\u2060\ufeff]",
        "It holds a no-break space or an invisible mark: type it again.",
    ),
    (r"−", "Use a plain hyphen as the minus sign."),
    (r'"[^"]*\\', "Write paths with forward slashes."),
    (r"^\s*(;|//|%|!)", "Comments begin with #."),
    (r"^\s*\*", 'Put the star in quotes: "*".'),
    (r"^\s*[^=\"'\[]*([^\x00-\x7f]|\w +\w)[^=\"']*=", "Put a name with spaces or accents in quotes."),
    (r"^[^=]*:", "Write key = value."),
    (r"=\s*[-+]?\d+,\d", "Decimals take a point."),
    (r"[=\[,]\s*[-+]?[\d.]+[dD][-+]?\d", "Write the exponent with e, as in 1.0e-3."),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on both sides, as in 0.5 or 1.0."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*\(", "Write a list in square brackets."),
    (r"\{[^}]*$", "A table in braces must end on the same line."),
    (r"=\s*[^\"'\s{][^\"']*$", "Text and formulas go in quotes."),
)


def read_toml(path: Path) -> Table:
    if os.path.isfile(path) and os.path.getsize(path) > LARGEST:
        raise ProblemError(f"Cannot read {path}: it is too large to be a case file. Give the .toml file.")
    text = read_text(path, ProblemError)
    try:
        # The parser's time and memory grow with the square of a key's parts.
        if _MANY_DOTS.search(_TEXT.sub("a", text)):
            raise RecursionError
        return Table(tomllib.loads(text), "", path.parent, {})
    except tomllib.TOMLDecodeError as error:
        cause = _explain(str(error), text)
    except (RecursionError, ValueError):
        cause = "it nests too deeply, or a number has too many digits."
    raise ProblemError(f"Cannot read {path}: {cause}")


def _explain(complaint: str, text: str) -> str:
    """The parser's complaint, with the line and the likely slip."""
    found = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    code = line.partition("#")[0][:300]
    cure = next((cure for slip, cure in _SLIPS if re.search(slip, code)), "")
    if re.search("twice|overwrite|[Dd]uplicate", complaint):
        cure = "Give each key and each table once."
    return f"it is not valid TOML. {complaint}: {line.strip()[:100]!r}. {cure}".rstrip()


def matching(name: str, known: Iterable[str]) -> str:
    """The known name that is `name`, however its accents are encoded; failing that, `name`."""
    known = list(known)
    same = (
        other for other in known if unicodedata.normalize("NFC", other) == unicodedata.normalize("NFC", name)
    )
    return name if name in known else next(same, name)


@attrs.frozen
class Table:
    """A value of a case file, at first the whole of it, and its place there. `value` is None if left out."""

    value: Any
    label: str
    folder: Path
    constants: dict[str, float]

    def __bool__(self) -> bool:
        """Whether the file gives it."""
        return self.value is not None

    def __getitem__(self, key: str) -> Table:
        part = key if re.fullmatch(r"[\w-]+", key) else repr(key)
        label = f"{self.label}.{part}" if self.label else part
        return attrs.evolve(self, value=self._mapping().get(key), label=label)

    def entries(self) -> dict[str, Table]:
        return {key: self[key] for key in self._mapping()}

    def items(self, wanted: str) -> list[Table]:
        if self and not isinstance(self.value, list):
            self.refuse(wanted)
        return [
            attrs.evolve(self, value=item, label=f"{self.label}[{number}]")
            for number, item in enumerate(self.value or [])
        ]

    def one_or_more(self) -> list[Table]:
        return self.items("") if not self or isinstance(self.value, list) else [self]

    def only(self, *keys: str, elsewhere: Mapping[str, str] | None = None) -> None:
        """Refuse other keys. `elsewhere` says of some what to write instead."""
        for key in self._mapping():
            if key not in keys:
                kind = f"key in [{self.label}]:" if self.label else "table"
                if elsewhere and key in elsewhere:
                    raise ProblemError(f"Unknown {kind} {key!r}. Did you mean {elsewhere[key]}?")
                raise ProblemError(unknown(kind, key, keys))

    def refuse(self, wanted: str) -> NoReturn:
        try:
            found = f"{self.value!r:.80}" if self else "missing"
        except (ValueError, RecursionError):
            found = "too long to show"
        raise ProblemError(f"{self.label} is {found}. Give {wanted}.")

    def formula(self) -> Formula:
        if isinstance(self.value, str):
            return Formula.parse(self.value, self.label, self.constants)
        if type(self.value) not in (int, float) or self.value != self.value:
            self.refuse("a number, or a formula in quotes")
        if type(self.value) is int and abs(self.value) > 1e308:
            self.refuse("a smaller number")
        return Formula(self.label, (float(self.value),))

    def number(self) -> float:
        """A finite number, which may be written as a formula of constants."""
        formula = self.formula()
        formula.require((), self.constants)
        number = float(formula({}))
        if not math.isfinite(number):
            self.refuse("a finite number")
        return number

    def positive(self) -> float:
        if self.number() <= 0:
            self.refuse("a positive number")
        return self.number()

    def whole(self, least: int = 1, most: float = 1e15) -> int:
        number = self.number()
        if not (number.is_integer() and least <= number <= most):
            self.refuse(f"a whole number from {least}" + f" to {most:g}" * (most < 1e15))
        return int(number)

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            self.refuse("true or false")
        return self.value

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value:
            self.refuse("a name between the quotes" if self.value == "" else "text in quotes")
        return self.value

    def names(self) -> tuple[str, ...]:
        """Of one or more groups in a mesh, which may be numbers."""
        if not self.one_or_more():
            self.refuse("at least one name")
        return tuple(
            str(item.whole(-(10**15))) if type(item.value) is int else item.text()
            for item in self.one_or_more()
        )

    def choice(self, *options: str) -> str:
        """One of the options, in either case; the first if left out."""
        chosen = "" if self.value == "" else self.text().strip().lower() if self else options[0]
        if chosen not in options:
            raise ProblemError(unknown(self.label, self.value, options))
        return chosen

    def path(self, *suffixes: str) -> Path:
        """Relative to the case file, with either kind of slash."""
        if any(unicodedata.category(character) == "Cc" for character in self.text()):
            self.refuse("a path with forward slashes: in double quotes a backslash begins an escape")
        path = self.folder / os.path.expanduser(self.value.replace("\\", "/"))
        if suffixes and path.suffix.lower() not in suffixes:
            self.refuse(f"a name that ends in {' or '.join(suffixes)}")
        return path

    def point(self, most: int = 3) -> tuple[float, ...]:
        wanted = "a point, such as [0.5, 0.5]"
        if not isinstance(self.value, list) or not 2 <= len(self.value) <= most:
            self.refuse(wanted)
        if all(type(item) is float and math.isfinite(item) for item in self.value):  # there may be very many
            return tuple(self.value)
        return tuple(item.number() for item in self.items(wanted))

    def range(self, default: tuple[float, float] | None = None) -> tuple[float, float]:
        if default and not self:
            return default
        wanted = "a rising pair, [low, high]"
        ends = [item.number() for item in self.items(wanted)]
        if len(ends) != 2 or ends[0] >= ends[1]:
            self.refuse(wanted)
        return ends[0], ends[1]

    def ranges(self) -> list[tuple[float, float]]:
        return [item.range() for item in self.items("a pair for each axis, such as [[0, 2], [0, 1]]")]

    def scalar(self) -> Scalar:
        return Scalar(self.formula(), tuple(self.constants))

    def vector(self) -> Vector:
        wanted = 'a list with a number or a formula for each component, such as ["4*y*(1 - y)", 0]'
        if type(self.value) in (int, float) and self.value == 0:
            return Vector(self.label, (), ())
        if len(self.items(wanted)) not in (2, 3):
            self.refuse(wanted)
        return Vector(self.label, tuple(item.formula() for item in self.items(wanted)), tuple(self.constants))

    def _mapping(self) -> Mapping[str, Any]:
        if self and not isinstance(self.value, dict):
            self.refuse(f"a table: [{self.label}] with its keys below, or {{ key = value }}")
        return self.value or {}


@attrs.frozen
class Scalar:
    formula: Formula
    constants: tuple[str, ...]

    def as_data(self, dim: int, in_time: bool = False) -> Data:
        self.formula.require([*"xyz"[:dim], *["t"] * in_time], self.constants)
        return self.formula.as_data()


@attrs.frozen
class Vector:
    """A formula for each component; none for the zero vector."""

    label: str
    components: tuple[Formula, ...]
    constants: tuple[str, ...]

    def as_data(self, dim: int, in_time: bool = False) -> tuple[Any, ...]:
        if len(self.components) not in (0, dim):
            raise ProblemError(
                f"{self.label} has {len(self.components)} components, and the mesh is in {dim}D. Give {dim}."
            )
        for formula in self.components:
            formula.require([*"xyz"[:dim], *["t"] * in_time], self.constants)
        return tuple(formula.as_data() for formula in self.components) or (0.0,) * dim
