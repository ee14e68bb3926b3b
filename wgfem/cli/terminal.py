"""What the command shows: text that cannot steer a terminal, and progress."""

from __future__ import annotations

import atexit
import contextlib
import os
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import TextIO

from .._errors import WgfemError
from ..solvers.run import Step


def plain(text: object) -> str:
    """One line, in which control characters and marks of direction are spelt out."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp")
        else character
        for character in str(text)
    )


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines in which the cells of the rows stand under one another."""
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in cells]


def show(lines: Sequence[str]) -> None:
    """Write to standard output. A reader that has left, as `head` does, is no error."""
    try:
        _write(sys.stdout, lines)
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise WgfemError(f"Cannot write to standard output: {error.strerror or error}.") from None


def tell(line: str) -> None:
    """Write to standard error."""
    try:
        _write(sys.stderr, [line])
    except OSError:
        _discard(sys.stderr)


def is_watched() -> bool:
    """Whether standard error is a terminal."""
    return bool(sys.stderr and sys.stderr.isatty())


def _write(stream: TextIO | None, lines: Sequence[str]) -> None:
    if stream is not None:
        encoding = stream.encoding or "utf-8"
        text = "".join(plain(line) + "\n" for line in lines)
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


def _discard(stream: TextIO) -> None:
    """Spare Python a second failure, when it flushes the stream at exit."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def stdout_kept_clear() -> Iterator[None]:
    """Send what libraries print, compiled ones too, to standard error."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        if sys.__stdout__ and sys.__stderr__:
            saved = os.dup(1)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 1)
            os.dup2(2, 1)
        yield


def keep_stdout_clear_at_exit() -> None:
    """PETSc prints its logs as the process ends."""
    if sys.__stdout__ and sys.__stderr__:
        atexit.register(os.dup2, 2, 1)


@contextlib.contextmanager
def progress(
    span: tuple[float, float] | None, verbose: bool, speaks: bool
) -> Iterator[Callable[[Step], None]]:
    """A function to call with each iteration. It draws on a terminal, or logs if `verbose`, or does nothing."""

    def describe(step: Step) -> str:
        where = f"t = {step.time:.6g}" if span else f"degree {step.degree}"
        eased = f", convection at {step.strength:.1%}" * (step.strength < 1)
        inner = f", {step.linear_iterations} linear iterations" * bool(step.linear_iterations)
        return f"{where}{eased}, update {step.update:.1e}{inner}"

    if verbose or not (speaks and is_watched()):
        yield lambda step: tell(describe(step)) if verbose else None
        return
    from rich import progress as bars
    from rich.console import Console

    parts = [bars.BarColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)]
    if span:
        parts[2:2] = [bars.TextColumn("left"), bars.TimeRemainingColumn()]
    start, end = span or (0.0, 0.0)
    with bars.Progress(*parts, console=Console(stderr=True), transient=True, refresh_per_second=4) as display:
        task = display.add_task("assembling", total=end - start if span else None)
        yield lambda step: display.update(task, description=describe(step), completed=step.time - start)
