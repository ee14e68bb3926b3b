"""Threads: one for each batch of cells, and the BLAS's own only inside large factorisations.

On a cell's small matrices the BLAS's threads only wait for each other. There are as many threads as the BLAS was
given, so OMP_NUM_THREADS sets both. Apple's Accelerate cannot be asked or held, and is left to itself.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from .._team import launched

if TYPE_CHECKING:
    from threadpoolctl import LibController

T = TypeVar("T")
Item = TypeVar("Item")


class _Blas:
    """The process's BLAS libraries, held to one thread while any solve runs."""

    def __init__(self) -> None:
        self._libraries: list[LibController] = []
        asked = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS")
        if asked != "1":  # looking for the libraries takes some milliseconds
            import scipy.linalg  # noqa: F401 (it brings a BLAS of its own)
            from threadpoolctl import ThreadpoolController

            self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
        self._shared = launched()[1] > 1 and not asked  # the other ranks have the other cores
        self._unseen = (
            1 if self._libraries else _threads_for(asked or os.environ.get("VECLIB_MAXIMUM_THREADS"))
        )
        self._lock, self._solves = threading.Lock(), 0
        self._given: list[int] = []

    @property
    def threads(self) -> int:
        return 1 if self._shared else min(self._given, default=self._unseen)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._solves:
                self._given = [library.num_threads or 1 for library in self._libraries]
                self._set([1] * len(self._given))
            self._solves += 1
        try:
            yield
        finally:
            with self._lock:
                self._solves -= 1
                if not self._solves:
                    self._set(self._given)

    @contextlib.contextmanager
    def released(self) -> Iterator[None]:
        with self.held():
            self._set([self.threads] * len(self._given))
            try:
                yield
            finally:
                self._set([1] * len(self._given))

    def _set(self, counts: Sequence[int]) -> None:
        for library, count in zip(self._libraries, counts):
            library.set_num_threads(count)


def _threads_for(asked: str | None) -> int:
    """Where threadpoolctl finds no BLAS to ask, as on macOS: what the environment says, or else every core."""
    first = (asked or "").partition(",")[0].strip()  # OpenMP takes a list, for nested levels
    if first.isdecimal() and int(first):
        return int(first)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def blas() -> _Blas:
    return _Blas()


def each(work: Callable[[Item], T], items: Sequence[Item], threaded: bool) -> list[T]:
    """The results in order, so that sums of them do not depend on the number of threads."""
    with blas().held():
        count = min(blas().threads, len(items)) if threaded else 1
        if count < 2 or threading.current_thread().name.startswith("wgfem"):
            return [work(item) for item in items]
        context = contextvars.copy_context()  # it holds NumPy's error state
        return list(
            _pool(blas().threads, os.getpid()).map(lambda item: context.copy().run(work, item), items)
        )


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A forked process needs its own."""
    return ThreadPoolExecutor(threads, "wgfem")
