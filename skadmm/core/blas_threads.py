"""BLAS's thread count: reading it, and lowering it for a while."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import scipy.linalg.blas  # noqa: F401  (loads the library that is looked for below)
from threadpoolctl import ThreadpoolController

# Finding the libraries takes as long as many small fits, so it is done once, on import.
_LIBRARIES = ThreadpoolController().select(user_api="blas").lib_controllers


def allowed_threads() -> int:
    return min((library.num_threads or 1 for library in _LIBRARIES), default=1)


class _Limit:
    """The count is global, so overlapping fits share one limit and the last lifts it."""

    def __init__(self) -> None:
        self.lock, self.holders = Lock(), 0
        self.lowered: list[tuple[Any, int]] = []

    @contextmanager
    def held(self, n_threads: int) -> Iterator[None]:
        try:
            with self.lock:
                self.holders += 1
                if self.holders == 1:
                    counts = ((library, library.num_threads or 1) for library in _LIBRARIES)
                    self.lowered = [pair for pair in counts if pair[1] > n_threads]
                    for library, _ in self.lowered:
                        library.set_num_threads(n_threads)
            yield
        finally:
            with self.lock:
                self.holders -= 1
                if not self.holders:
                    for library, count in self.lowered:
                        library.set_num_threads(count)


at_most = _Limit().held
