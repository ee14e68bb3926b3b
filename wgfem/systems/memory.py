"""Memory: refusing, before any work is done, a problem that cannot fit."""

import contextlib
import platform
import sys
from pathlib import Path

import numpy as np

from .._errors import ProblemError
from .._team import Team

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def recycle_temporaries() -> None:
    """Once glibc has freed a block this large, it reuses smaller ones instead of faulting their pages in afresh."""
    np.empty(30 << 20, np.uint8)


def require_memory(team: Team, needed: float, work: str) -> None:
    """`needed` is in bytes, for all the ranks together. `work` says what for, as in "Factoring 9 unknowns"."""
    machines = team.gather(platform.node())
    needed *= machines.count(platform.node()) / len(machines)
    with team.together():
        if needed > 2**28 and needed > (available := available_memory()):
            raise too_large(work, f"about {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB is available")


def too_large(work: str, need: str) -> ProblemError:
    return ProblemError(
        f"{work} needs {need}. Use fewer cells or a lower degree, "
        "or spread the work over several machines with solvers.PETSc()."
    )


def available_memory() -> float:
    """The bytes that this process may use: the least of the machine's, its container's and its own limit."""
    import psutil

    limits = [psutil.virtual_memory().available + psutil.Process().memory_info().rss]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return float(min(limit for limit in limits if limit > 0))
