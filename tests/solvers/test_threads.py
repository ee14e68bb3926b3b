import os
import threading

import pytest
import threadpoolctl

from wgfem.systems import threads


@pytest.mark.parametrize(
    ("environment", "wanted"),
    [
        ({}, 3),
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "2,1"}, 2),
        ({"OMP_NUM_THREADS": "many"}, 3),
        ({"VECLIB_MAXIMUM_THREADS": "2"}, 2),
    ],
)
def test_cells_get_threads_where_no_blas_is_found(environment, wanted, monkeypatch):
    """A stand-in for macOS with Accelerate, on three cores."""
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 3)
    nothing = threadpoolctl.ThreadpoolController().select(user_api="none")
    monkeypatch.setattr(threadpoolctl.ThreadpoolController, "select", lambda *_, **__: nothing)
    unseen = threads._Blas()
    monkeypatch.setattr(threads, "blas", lambda: unseen)
    together = threading.Barrier(wanted, timeout=20)

    def work(_):
        together.wait()
        return threading.get_ident()

    assert len(set(threads.each(work, range(2 * wanted), threaded=True))) == wanted
