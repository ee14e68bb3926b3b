"""The arguments of the command, and how each run ends."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import json
import math
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .._errors import ConvergenceError, WgfemError, WgfemWarning, unknown
from .._team import launched
from .._version import __version__
from . import terminal
from .init import EXAMPLES
from .report import BAD_INPUT, INTERRUPTED, NO_CONVERGENCE, Report

_COMMANDS = ("init", "solve", "mesh", "verify")
_OVERVIEW = """\
to begin:
  wgfem init cylinder          write cylinder.toml and its mesh
  wgfem solve cylinder.toml    drag, lift, a VTU file and a picture

exit status: 0 done, 1 no convergence, 2 bad input"""
_SOLVE = """\
A case file has the tables [mesh], [flow] and [boundary], and at will [constants],
[initial], [time], [transport], [adapt], [solver] and [output].
`wgfem init` writes commented examples.

on several processes, with options for PETSc after --:
  mpiexec -n 4 wgfem solve case.toml -- -ksp_monitor"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    as_json = "--json" in _split(arguments)[0]
    rank = launched()[0]
    if as_json and argv is None:
        terminal.keep_stdout_clear_at_exit()
    with _collecting_warnings(aloud=rank == 0) as notes:
        try:
            with _terminating_as_interrupt():
                report = _run(arguments, as_json, rank)
                _deliver(report, notes, as_json, rank)
            return report.status
        except (Exception, KeyboardInterrupt) as error:
            return _fail(error, notes, as_json, rank)


def _run(arguments: list[str], as_json: bool, rank: int) -> Report:
    own, petsc = _split(arguments)
    try:
        options = _parse(own)
    except _Answer as answer:
        return answer.report
    options.petsc = petsc
    if rank and options.command != "solve":
        return Report({}, [])
    command = importlib.import_module(f".{options.command}", __package__)
    with terminal.stdout_kept_clear() if as_json else contextlib.nullcontext(), _showing_only(petsc):
        report: Report = command.run(options)
    return report


def _deliver(report: Report, notes: list[str], as_json: bool, rank: int) -> None:
    if rank == 0:
        facts = _jsonable({**report.facts, "warnings": notes})
        terminal.show([json.dumps(facts)] if as_json else report.lines)


def _fail(error: BaseException, notes: list[str], as_json: bool, rank: int) -> int:
    status = NO_CONVERGENCE if isinstance(error, ConvergenceError) else BAD_INPUT
    if isinstance(error, KeyboardInterrupt):
        status, message = INTERRUPTED, "Interrupted."
    elif isinstance(error, WgfemError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "Out of memory. Use fewer cells or a lower degree, or more machines under mpiexec."
    elif isinstance(error, OSError):
        message = f"{error}."
    else:
        message = (
            f"Unexpected {type(error).__name__}: {error}. This is a fault in wgfem; "
            "set WGFEM_TRACEBACK=1 to see where it arose."
        )
    message = " ".join([message, *getattr(error, "__notes__", ())])
    world = _running_mpi()
    # All ranks raise wgfem's own errors together. After any other, the rest may wait for this rank for ever.
    alone = world is not None and not isinstance(error, WgfemError)
    if rank == 0 or (alone and status != INTERRUPTED):
        if os.environ.get("WGFEM_TRACEBACK"):
            traceback.print_exception(error)
        terminal.tell(f"wgfem: {message}")
        if as_json:
            with contextlib.suppress(WgfemError):
                _deliver(Report({"error": message, "status": status}, []), notes, True, rank)
    if alone:
        world.Abort(status)
    # A launcher ends all ranks once one fails, and without MPI nothing holds that back until rank 0 has spoken.
    return status if rank == 0 or world is not None else 0


def _running_mpi() -> Any:
    """The communicator of all ranks, if there are several and MPI has been started."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1 else None


class _Answer(Exception):
    """Help or the version was asked for, so nothing is to be run."""

    def __init__(self, report: Report) -> None:
        self.report = report


class _Parser(argparse.ArgumentParser):
    """Leaves printing and exiting to `main`."""

    def error(self, message: str) -> NoReturn:
        raise WgfemError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")

    def print_help(self, file: object = None) -> NoReturn:
        text = self.format_help()
        raise _Answer(Report({"help": text}, text.splitlines()))


def _split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Our own arguments, and those that `solve CASE` passes on to PETSc."""
    cut = arguments.index("--") if "--" in arguments else 0
    words = [word for word in arguments[:cut] if not word.startswith("-")]
    return (
        (arguments[:cut], arguments[cut + 1 :]) if words[:1] == ["solve"] and words[1:] else (arguments, [])
    )


def _parse(arguments: list[str]) -> argparse.Namespace:
    word = next((argument for argument in arguments if not argument.startswith("-")), None)
    if word is not None and word not in _COMMANDS:
        hint = f" To run a case: wgfem solve {word}" * word.lower().endswith(".toml")
        raise WgfemError(unknown("command", word, _COMMANDS) + hint)
    parser, flags = _parser()
    options, extra = parser.parse_known_args(arguments)
    if extra and extra[0].startswith("-"):
        raise WgfemError(unknown("option", extra[0], flags[options.command]))
    if extra:
        raise WgfemError(f"{extra[0]!r} is one argument too many. Put a name with spaces in quotes.")
    if options.version:
        raise _Answer(Report({"version": __version__}, [f"wgfem {__version__}"]))
    if options.command is None:
        parser.print_help()
    return options


def _parser() -> tuple[_Parser, dict[str | None, list[str]]]:
    """The parser, and the options that each command knows."""
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    description = "Incompressible flow on polygonal and polyhedral meshes, by weak Galerkin finite elements."
    parser = _Parser("wgfem", description=description, epilog=_OVERVIEW, **style)
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, summary: str, epilog: str) -> argparse.ArgumentParser:
        sentence = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=sentence, epilog=epilog, **style)

    listed = terminal.columns([("", name, summary) for name, summary in EXAMPLES.items()])
    init = command("init", "write a commented case that runs as it is", "\n".join(["cases:", *listed]))
    init.add_argument("name", nargs="?", metavar="NAME", help="written to NAME.toml; leave out for the list")
    init.add_argument(
        "--from",
        dest="mesh",
        type=Path,
        metavar="MESH",
        help="write a case for this mesh, with fitting conditions",
    )

    solve = command("solve", "run a case file", _SOLVE)
    solve.add_argument("case", type=Path, metavar="CASE.toml", help="paths in it are relative to it")
    solve.add_argument(
        "--check", action="store_true", help="check the case, its mesh and its outputs, and stop"
    )
    solve.add_argument("--restart", action="store_true", help="go on from the checkpoint in output.state")
    solve.add_argument("--estimate", action="store_true", help="give each number with its estimated error")
    solve.add_argument("--verbose", action="store_true", help="log each iteration on standard error")

    formats = (
        "formats: gmsh, VTK, XDMF, OpenFOAM, Fluent, CGNS, SU2, Exodus, Abaqus, Nastran,\n"
        "MED, UNV, Netgen, Medit, MFEM, FreeFem, DOLFIN, Triangle, TetGen, OFF, OBJ,\n"
        "FVCA, RF and PolyMesher"
    )
    mesh = command("mesh", "describe a mesh, and convert or draw it", formats)
    mesh.add_argument(
        "file", type=Path, metavar="FILE", help="a mesh, or a case file for the mesh that it makes"
    )
    mesh.add_argument(
        "-o", "--output", type=Path, metavar="FILE.vtu", help="write it, with its names and data"
    )
    mesh.add_argument("--picture", type=Path, metavar="FILE.png", help="draw it, with its named boundaries")
    for each in (init, mesh):
        each.add_argument("--dim", type=int, choices=(2, 3), help="2 reads one layer of cells as a 2D mesh")

    command("verify", "run the paper's Example 1 and check its rates", "The status is 1 if a rate is wrong.")

    parsers: dict[Any, argparse.ArgumentParser] = {None: parser, **commands.choices}
    for each in parsers.values():
        each.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    return parser, {name: list(each._option_string_actions) for name, each in parsers.items()}  # noqa: SLF001


@contextlib.contextmanager
def _showing_only(arguments: list[str]) -> Iterator[None]:
    """PETSc reads sys.argv as it starts, and at the end complains of the options that it had no use for."""
    whole, sys.argv = sys.argv, [*sys.argv[:1], *arguments]
    try:
        yield
    finally:
        sys.argv = whole


@contextlib.contextmanager
def _collecting_warnings(aloud: bool) -> Iterator[list[str]]:
    notes: list[str] = []

    def note(message: Warning | str, *where: object, **more: object) -> None:
        if str(message) not in notes:
            notes.append(str(message))
            if aloud:
                terminal.tell(f"wgfem: warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", WgfemWarning)
        warnings.showwarning = note
        yield notes


@contextlib.contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    """A scheduler's SIGTERM then leaves a checkpoint and no drafts, as Ctrl-C does."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, earlier or signal.SIG_DFL)
        yield


def _jsonable(value: object) -> object:
    """With lists for arrays, text for paths, and null for what JSON has no number for."""
    if isinstance(value, np.ndarray | np.generic):
        return _jsonable(value.tolist())
    if isinstance(value, dict):
        return {key: _jsonable(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(part) for part in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
