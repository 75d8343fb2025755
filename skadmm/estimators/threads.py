"""Runs jobs in threads, with the cores shared out between them and BLAS."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import Lock, get_ident
from typing import Any

from joblib import cpu_count, effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController


class _BlasLimit:
    """BLAS's thread count is global, so overlapping fits share one limit and the last lifts it."""

    def __init__(self) -> None:
        self.lock, self.holders = Lock(), 0
        self.limiter: Any = None

    @contextmanager
    def held(self, n_threads: int) -> Iterator[None]:
        with self.lock:
            if not self.holders:
                blas = ThreadpoolController().select(user_api="blas")
                limit = min([n_threads, *(library["num_threads"] for library in blas.info())])
                self.limiter = blas.limit(limits=limit)
            self.holders += 1
        try:
            yield
        finally:
            with self.lock:
                self.holders -= 1
                if not self.holders:
                    self.limiter.restore_original_limits()


_BLAS_LIMIT = _BlasLimit()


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
    with _BLAS_LIMIT.held(max(cpu_count() // n_threads, 1)):
        try:
            Parallel(n_threads, require="sharedmem")(delayed(workers.run)(item) for item in items)
        finally:
            workers.stop()
