"""Runs jobs in threads, with the cores shared out between them and BLAS."""

import ctypes
from collections.abc import Callable, Sequence
from threading import Lock, get_ident

from joblib import cpu_count, effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from skadmm.core import blas_threads


class _Abandoned(Exception):
    """Ends a job whose result nobody waits for."""


class _Workers:
    """Only the main thread hears Ctrl-C, so it must stop the others, or they would run on."""

    def __init__(self, job: Callable[[int], None]) -> None:
        self.job, self.lock, self.stopped = job, Lock(), False
        self.busy: set[int] = set()

    def run(self, item: int) -> None:
        try:
            with self.lock:
                if self.stopped:
                    return
                self.busy.add(get_ident())
            self.job(item)
        finally:
            with self.lock:
                self.busy.discard(get_ident())

    def stop(self) -> None:
        with self.lock:
            self.stopped = True
            for thread in self.busy - {get_ident()}:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread), ctypes.py_object(_Abandoned)
                )


def map_in_threads(job: Callable[[int], None], items: Sequence[int], n_jobs: int | None) -> None:
    n_threads = min(effective_n_jobs(n_jobs), len(items))
    if n_threads == 1:
        for item in items:
            job(item)
        return
    workers = _Workers(job)
    with blas_threads.Limit(max(cpu_count() // n_threads, 1)):
        try:
            # Jobs write to shared arrays. joblib refuses that if its user prefers processes.
            parallel = Parallel(n_threads, prefer="threads", require="sharedmem")
            parallel(delayed(workers.run)(item) for item in items)
        finally:
            workers.stop()
