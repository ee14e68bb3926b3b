"""Memory: refusing, before any work is done, a problem that cannot fit."""

import contextlib
import platform
import sys
from pathlib import Path

import numpy as np

from .._errors import ProblemError
from .._team import Team

_CGROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def recycle_temporaries() -> None:
    """Once glibc has freed a block this large, it reuses smaller ones instead of faulting their pages in afresh."""
    np.empty(30 << 20, np.uint8)


def fits(team: Team, needed: float) -> bool:
    """Whether the ranks together can have so many bytes."""
    return _shortfall(team, needed) is None


def require_memory(team: Team, needed: float, work: str) -> None:
    """`work` says what for, as in "Factoring 9 unknowns"."""
    if (shortfall := _shortfall(team, needed)) is not None:
        raise too_large(
            work, "about {:,.1f} GB, and {:,.1f} GB is available".format(*np.divide(shortfall, 1e9))
        )


def _shortfall(team: Team, needed: float) -> tuple[float, float] | None:
    """On some machine that has too little: what it needs, and what it has."""
    if needed < 2**28:
        return None
    machines = team.gather((platform.node(), available_memory()))
    names = [name for name, _ in machines]
    needs = [(needed * names.count(name) / len(names), available) for name, available in machines]
    return next((need for need in needs if need[0] > need[1]), None)


def too_large(work: str, need: str) -> ProblemError:
    return ProblemError(
        f"{work} needs {need}. Use fewer cells or a lower degree, "
        "or spread the work over several machines with solvers.PETSc()."
    )


def available_memory() -> float:
    """The bytes that this process may use: the least of the machine's, its container's and its own limit."""
    import psutil

    limits = [psutil.virtual_memory().available + psutil.Process().memory_info().rss]
    for path in _limit_files():
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return float(min(limit for limit in limits if limit > 0))


def _limit_files() -> list[Path]:
    """Of this process's control group and all those above it: a batch system puts a job's limit in a nested one."""
    groups = {"/"}
    with contextlib.suppress(OSError):
        entries = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
        groups |= {path for _, kinds, path in entries if not kinds or "memory" in kinds.split(",")}
    folders = {
        folder for group in groups for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents)
    }
    return [
        path
        for f in folders
        for path in (_CGROUPS / f / "memory.max", _CGROUPS / "memory" / f / "memory.limit_in_bytes")
    ]
