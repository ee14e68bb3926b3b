"""The errors that wgfem raises, and the phrases that their messages share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, SupportsFloat


class WgfemError(Exception):
    """The base of every error that wgfem raises on purpose."""


class MeshError(WgfemError):
    """A mesh or a mesh file is unusable, or a point lies outside the mesh."""


class ProblemError(WgfemError):
    """A problem's data, conditions, options or parts are wrong."""


class ConvergenceError(WgfemError):
    """An iteration failed. `history` holds the steps that it took."""

    def __init__(self, message: str, history: Sequence[SupportsFloat] = ()) -> None:
        super().__init__(message)
        self.history: tuple[Any, ...] = tuple(history)


class FinalError(ConvergenceError):
    """An iteration failed in a way that no other first guess, and no continuation, would help."""


class WgfemWarning(UserWarning):
    """The result is usable, but may not be what was meant."""


def warn(message: str) -> None:
    """Give a `WgfemWarning` at the line of the user's program that led here."""
    frame, level = inspect.currentframe(), 1
    while (
        frame
        and frame.f_back
        and frame.f_globals.get("__name__", "").partition(".")[0] in ("wgfem", "functools", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WgfemWarning, stacklevel=level)


def unknown(kind: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is not among `known`, with the closest match and the whole list."""
    names = [str(option) for option in known]
    by_lower_case = {option.lower(): option for option in names}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    close = [
        option for option in by_lower_case if close and option[:-1] == close[0][:-1] == str(name)
    ] or close
    hint = f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
    choices = f"Known: {', '.join(map(repr, names))}." if names else "There are none."
    return f"Unknown {kind} {name!r}.{hint} {choices}"


def some(numbers: Iterable[object], most: int = 5) -> str:
    """The first few of many numbers: '3, 4, 9, 12, 13 and 70 more'."""
    items = list(numbers)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + rest


def place(point: Iterable[float]) -> str:
    """A point as text: '(0.5, 1)'."""
    return "(" + ", ".join(f"{value:.8g}" for value in point) + ")"
