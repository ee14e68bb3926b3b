"""The processes that share one run: a team of one, unless an MPI launcher started several."""

import atexit
import hashlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any, TypeVar

import attrs
import numpy as np

from ._arrays import Array
from ._errors import WgfemError

T = TypeVar("T")
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def launched() -> tuple[int, int]:
    """This process's rank and the number of ranks, from the launcher's environment: MPI is not imported."""
    for rank, size in _LAUNCHERS:
        if os.environ.get(rank, "").isdigit() and os.environ.get(size, "").isdigit():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


@attrs.frozen
class Team:
    """The ranks of an mpi4py communicator, or this process alone. Every method is collective."""

    communicator: Any = None

    @property
    def rank(self) -> int:
        return 0 if self.communicator is None else int(self.communicator.rank)

    @property
    def size(self) -> int:
        return 1 if self.communicator is None else int(self.communicator.size)

    def sum(self, array: Array) -> Array:
        """The sum over the ranks, in place where the array is contiguous."""
        if self.size > 1:
            array = np.ascontiguousarray(array)
            self.communicator.Allreduce(sys.modules["mpi4py.MPI"].IN_PLACE, array)
        return array

    def least(self, array: Array) -> Array:
        """The least over the ranks, entry by entry, in place."""
        if self.size > 1:
            mpi = sys.modules["mpi4py.MPI"]
            self.communicator.Allreduce(mpi.IN_PLACE, array, mpi.MIN)
        return array

    def gather(self, value: T) -> list[T]:
        """Every rank's value, in rank order."""
        if self.size == 1:
            return [value]
        answers = self.communicator.allgather([value])
        if not all(answers):
            raise WgfemError(
                f"Rank {[*map(len, answers)].index(0)} has ended while others go on. Every rank must make the "
                "same calls of solve, evolve, write, plot and save, and none may exit before them."
            )
        return [answer for (answer,) in answers]

    def agree(self, what: str, *parts: object) -> None:
        """Refuse to go on unless these arrays, bytes or plain values are the same on all the ranks."""
        if self.size == 1:
            return
        digest = hashlib.sha256()
        for part in parts:
            digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        digests = self.gather(digest.digest())
        if len(set(digests)) > 1:
            other = next(rank for rank, found in enumerate(digests) if found != digests[0])
            raise WgfemError(
                f"Ranks 0 and {other} do not have the same {what}. All the ranks solve one problem together: give "
                "them the same input, seed any random data, and start separate jobs for separate problems."
            )

    def once(self, work: Callable[[], T]) -> T | None:
        """Do some work on the first rank, while the others wait to learn whether it failed."""
        with self.together():
            return work() if self.rank == 0 else None

    @contextmanager
    def together(self) -> Iterator[None]:
        """Run a rank's own work, so that if one rank fails, all raise its error and none waits for ever."""
        if self.size == 1:
            yield
            return
        failure: BaseException | None = None
        report: tuple[type[WgfemError], str] | None = None
        try:
            yield
        except WgfemError as error:
            failure, report = error, (type(error), str(error))
        except (Exception, SystemExit) as error:
            failure, report = error, (WgfemError, f"Rank {self.rank} failed: {type(error).__name__}: {error}")
        for first in self.gather(report):
            if first is not None and first == report and isinstance(failure, WgfemError):
                raise failure
            if first is not None:
                kind, message = first
                raise kind(message) from failure


ALONE = Team()
_STARTED = [ALONE]


def started() -> Team:
    """All the ranks, once a parallel solver has been made; until then this process alone."""
    return _STARTED[-1]


def start(team: Team) -> None:
    """From now on, an uncaught exception ends every rank and is shown once, even if only one rank raised it.

    A rank that exits answers the others' `gather`, with which all joint work begins, until they exit too.
    """
    if team.size == 1:
        return
    _STARTED.append(team)
    show, meeting = sys.excepthook, team.communicator.Dup()

    def hook(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        everyone = meeting.Ibarrier()
        patience = time.monotonic() + 3 + math.log2(1 + team.rank)  # the lowest rank that failed speaks first
        while not (met := everyone.Test()) and time.monotonic() < patience:
            time.sleep(0.01)
        if team.rank == 0 or not met:
            show(kind, error, traceback)
            sys.stderr.flush()
        if not met:
            meeting.Abort(1)
        meeting.Barrier()  # a rank that left now could have the speaker killed

    def leave() -> None:
        while not sys.modules["mpi4py.MPI"].Is_finalized() and any(team.communicator.allgather([])):
            pass

    sys.excepthook = hook
    atexit.register(leave)
