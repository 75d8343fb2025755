"""Runs jobs in threads, with the cores shared out between them and BLAS."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import Lock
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


def map_in_threads(job: Callable[[int], None], items: Sequence[int], n_jobs: int | None) -> None:
    n_threads = min(effective_n_jobs(n_jobs), len(items))
    if n_threads == 1:
        for item in items:
            job(item)
        return
    with _BLAS_LIMIT.held(max(cpu_count() // n_threads, 1)):
        Parallel(n_threads, require="sharedmem")(delayed(job)(item) for item in items)
