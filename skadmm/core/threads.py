"""How many threads code may use, and a map that uses them. No limit is ever changed."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import cache
from pathlib import Path
from threading import Lock, Thread
from typing import Any, Generic, TypeVar

import scipy.linalg.blas  # noqa: F401  (loads the library that is looked for below)
from joblib import cpu_count
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

from skadmm.core import interrupts

# Seconds. On Windows, a wait without a limit is deaf to Ctrl-C.
LONGEST_WAIT = 0.05

Item = TypeVar("Item")
Result = TypeVar("Result")

_share: ContextVar[int | None] = ContextVar("share", default=None)


def _governing(libraries: list[Any]) -> list[Any]:
    """The libraries whose limit is ours: SciPy's BLAS, and no other package's."""

    def owner(library: Any) -> str | None:
        """The package whose wheel bundles it."""
        folder = Path(library.filepath).parent
        if folder.name in (".libs", ".dylibs"):
            return folder.parent.name
        return folder.stem if folder.suffix == ".libs" else None

    blas = [library for library in libraries if library.user_api == "blas"]
    return (
        [library for library in blas if owner(library) == "scipy"]
        or [library for library in blas if owner(library) is None]
        # Apple's BLAS shows no limit, and the same settings govern scikit-learn's OpenMP.
        or [library for library in libraries if library.user_api == "openmp"]
    )


# Finding the libraries takes as long as many small fits, so it is done once, on import.
_LIBRARIES = _governing(ThreadpoolController().lib_controllers)


@cache
def n_cores() -> int:
    return cpu_count()


def available_threads() -> int:
    """As many as SciPy's BLAS is allowed, up to the cores or a worker's share of them."""
    if (most := _share.get() or n_cores()) == 1:
        return 1
    return min(most, max((library.num_threads or 1 for library in _LIBRARIES), default=1))


def map_in_threads(
    job: Callable[[Item], Result], items: Sequence[Item], n_threads: int
) -> list[Result]:
    """`[job(item) for item in items]`, on up to `n_threads` threads, the caller's among them.

    The results, or the error, are those of that loop. Every job sees the caller's context
    variables and scikit-learn configuration. A map inside a worker starts no more threads.
    """
    n_threads = min(n_threads, len(items))
    if n_threads <= 1 or interrupts.in_worker():
        return [job(item) for item in items]
    batch, helpers = _Batch(job, items, n_threads), []
    try:
        with suppress(RuntimeError):  # Python may refuse a thread, as when the main one has ended
            for _ in range(n_threads - 1):
                helper = Thread(target=copy_context().run, args=(batch.work,))
                helper.start()
                helpers.append(helper)
        copy_context().run(batch.work)
        for helper in helpers:
            while helper.is_alive() and not isinstance(batch.error, KeyboardInterrupt):
                helper.join(LONGEST_WAIT)
    finally:
        batch.end = 0  # after Ctrl-C, the helpers stop at their next check
    if batch.error is not None:
        raise batch.error
    return [batch.results[index] for index in range(len(items))]


class _Batch(Generic[Item, Result]):
    """Hands out items in order. An error abandons only later ones, so the first error wins."""

    def __init__(
        self, job: Callable[[Item], Result], items: Sequence[Item], n_threads: int
    ) -> None:
        self.job, self.items, self.n_threads, self.config = job, items, n_threads, get_config()
        self.lock, self.waiting = Lock(), iter(range(len(items)))
        self.end = len(items)  # items from here on are abandoned
        self.results: dict[int, Result] = {}
        self.error: BaseException | None = None

    def work(self) -> None:
        with config_context(**self.config):
            while (index := self._take()) < self.end:
                self._run(index)

    def _take(self) -> int:
        with self.lock:
            return next(self.waiting, len(self.items))

    def _run(self, index: int) -> None:
        interrupts.abandoned.set(lambda: index >= self.end)
        # The last items may be too few for the threads, and then get those that fall idle.
        n_last = len(self.items) % self.n_threads
        _share.set(self.n_threads // n_last if index >= len(self.items) - n_last else 1)
        try:
            self.results[index] = self.job(self.items[index])
        except BaseException as error:
            urgent = not isinstance(error, (Exception, interrupts.Abandoned))  # Ctrl-C or an exit
            with self.lock:
                if urgent or index < self.end:
                    self.end, self.error = 0 if urgent else index, error
