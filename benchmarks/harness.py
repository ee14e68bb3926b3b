"""What the benchmarks share: cold runs in processes of their own, and bounds on ratios."""

import argparse
import importlib
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PROBLEMS = Path(__file__).resolve().parents[1] / "problems"
_missed: list[str] = []


def script(name: str) -> Any:
    """One of the modules in problems/."""
    sys.path.append(str(PROBLEMS))
    return importlib.import_module(name)


def use_threads(count: int) -> None:
    """For every process that is started from now on."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = str(count)


def cold(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process, so that it finds no cache filled and no memory mapped."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_after_imports, (function, *arguments))


def _after_imports(function: Callable[..., Any], *arguments: Any) -> Any:
    for module in ("scipy.linalg", "scipy.sparse.linalg", "scipy.sparse.csgraph"):  # importing is not solving
        importlib.import_module(module)
    return function(*arguments)


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    """On one thread it takes CPU time, which other programs disturb less."""
    clock = time.process_time if os.environ.get("OMP_NUM_THREADS") == "1" else time.perf_counter
    start = clock()
    return function(), clock() - start


@contextmanager
def stopwatch(owner: type, method: str) -> Iterator[list[float]]:
    """The seconds of each call of a method."""
    original, calls = getattr(owner, method), []

    def measured(*arguments: Any) -> Any:
        result, seconds = timed(lambda: original(*arguments))
        calls.append(seconds)
        return result

    setattr(owner, method, measured)
    try:
        yield calls
    finally:
        setattr(owner, method, original)


def peak_gb() -> float:
    """This process's largest resident memory."""
    status = Path("/proc/self/status")
    if status.exists() and "VmHWM" in (text := status.read_text()):  # unlike ru_maxrss, it is not inherited
        return int(text.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def require(what: str, value: float, at_most: float = float("inf"), at_least: float = 0.0) -> None:
    met = at_least <= value <= at_most
    bound = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    print(f"{'ok  ' if met else 'MISS'} {what}: {value:.3g} ({bound})", flush=True)
    if not met:
        _missed.append(what)


def finish() -> None:
    sys.exit(1 if _missed else 0)


def run_parts(description: str | None, *functions: Callable[[], None]) -> None:
    """Run those that the command line names, on one thread."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    use_threads(1)
    for name in parser.parse_args().parts or parts:
        parts[name]()
    finish()


def markdown(rows: Sequence[Sequence[Any]]) -> str:
    head, *rest = ("| " + " | ".join(map(str, row)) + " |" for row in rows)
    return "\n".join([head, "|---" * len(rows[0]) + "|", *rest]) + "\n"
