"""BLAS's thread count: reading it, and lowering it for a while."""

from threading import Lock
from typing import Any, ClassVar

import scipy.linalg.blas  # noqa: F401  (loads the library that is looked for below)
from threadpoolctl import ThreadpoolController

# Finding the libraries takes as long as many small fits, so it is done once, on import.
_LIBRARIES = ThreadpoolController().select(user_api="blas").lib_controllers


def allowed_threads() -> int:
    return min((library.num_threads or 1 for library in _LIBRARIES), default=1)


class Limit:
    """Holds BLAS to at most so many threads, in a `with` block.

    The count is global, so overlapping fits share one limit and the last lifts it.
    """

    lock = Lock()
    holders: ClassVar[set["Limit"]] = set()
    lowered: ClassVar[list[tuple[Any, int]]] = []

    def __init__(self, n_threads: int) -> None:
        self.n_threads = n_threads

    def __enter__(self) -> None:
        try:
            with self.lock:
                self.holders.add(self)
                for library in _LIBRARIES if len(self.holders) == 1 else ():
                    if (count := library.num_threads or 1) > self.n_threads:
                        self.lowered.append((library, count))
                        library.set_num_threads(self.n_threads)
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.holders.discard(self)
            while self.lowered and not self.holders:
                library, count = self.lowered.pop()
                library.set_num_threads(count)
