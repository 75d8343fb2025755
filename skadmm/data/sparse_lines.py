"""Products with the lines of a compressed sparse matrix, shared among threads when large."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.threads import available_threads
from skadmm.data.sparse_kernels import add_products, collect, copy_columns, spread, tally
from skadmm.data.sparse_rows import SparseRows, from_columns, from_rows

# Waking a thread takes about as long as a fifth of this many entries.
ENTRIES_PER_THREAD = 200_000
CACHED_ENTRIES = 2**16

Share = TypeVar("Share")


class Crew:
    """Threads that wait between products, as starting one costs four times as much as waking it.

    They end with the fit.
    """

    @cached_property
    def size(self) -> int:
        return available_threads()

    @cached_property
    def pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.size - 1)

    def count_for(self, n_entries: int) -> int:
        wanted = n_entries // ENTRIES_PER_THREAD
        return min(self.size, wanted) if wanted > 1 else 1

    def total(self, job: Callable[[Share], Floats], shares: Sequence[Share]) -> Floats:
        if len(shares) == 1:
            return job(shares[0])
        first, *others = self.map(job, shares)
        return sum(others, first)

    def map(self, job: Callable[[Share], Floats], shares: Sequence[Share]) -> list[Floats]:
        if available_threads() > 1:
            try:
                others = [self.pool.submit(job, share) for share in shares[1:]]
            except RuntimeError:  # a pool takes no work once the main thread has ended
                self.pool.shutdown()
            else:
                return [job(shares[0]), *(other.result() for other in others)]
        return [job(share) for share in shares]


class Lines:
    """Some rows of a CSR matrix, or columns of a CSC one."""

    def __init__(
        self, data: Floats, indices: Any, starts: Indices, stops: Indices, crew: Crew
    ) -> None:
        self.data, self.indices, self.starts, self.stops = data, indices, starts, stops
        self.crew = crew

    @classmethod
    def of(cls, X: Any, crew: Crew, spare: int = 0) -> "Lines":
        """The lines of X, and then `spare` empty ones."""
        bounds = np.concatenate([X.indptr, X.indptr[-1:].repeat(spare)], dtype=np.intp)
        data, indices = np.ascontiguousarray(X.data), np.ascontiguousarray(X.indices)
        return cls(data, indices, bounds[:-1], bounds[1:], crew)

    def pick(self, which: Indices) -> "Lines":
        return Lines(self.data, self.indices, self.starts[which], self.stops[which], self.crew)

    @cached_property
    def shares(self) -> list[slice]:
        """One run of lines per thread, with about as many entries in each."""
        if self.data.size < 2 * ENTRIES_PER_THREAD:
            return [slice(None)]
        ends = np.cumsum(self.stops - self.starts)
        count = self.crew.count_for(ends[-1])
        cuts = ends.searchsorted(ends[-1] * np.arange(1, count) // count)
        return [slice(*pair) for pair in pairwise([0, *cuts, ends.size])]

    def collect(self, vector: Floats, squared: bool = False) -> Floats:
        """lines @ vector, or lines**2 @ vector."""
        out = np.empty(self.starts.size)
        if len(self.shares) == 1:
            collect(self.data, self.indices, self.starts, self.stops, vector, out, squared)
            return out

        def job(share: slice) -> Floats:
            collect(*self._arrays(share), vector, out[share], squared)
            return out

        return self.crew.map(job, self.shares)[0]

    def spread(self, vector: Floats, length: int, squared: bool = False) -> Floats:
        """vector @ lines, or vector @ lines**2."""

        def job(share: slice) -> Floats:
            out = np.empty(length)
            spread(*self._arrays(share), vector[share], out, squared)
            return out

        return self.crew.total(job, self.shares)

    def add_products(self, vectors: Floats, out: Floats, collects: bool) -> None:
        """out += vectors @ lines.T if it `collects`, else vectors @ lines."""
        add_products(*self._arrays(slice(None)), np.ascontiguousarray(vectors), out, collects)

    def tally(self, weights: Floats, length: int) -> Floats:
        """weights @ lines, weights @ lines**2 and the count of entries, at each position."""

        def job(share: slice) -> Floats:
            return tally(*self._arrays(share), weights[share], length)

        return np.ascontiguousarray(self.crew.total(job, self.shares).T)

    def copy_columns(self, by_rows: bool, cursors: Indices, rows: Any, values: Any) -> None:
        copy_columns(*self._arrays(slice(None)), by_rows, cursors, rows, values)

    def runs(self, share: slice) -> Iterator[slice]:
        """A share of adjacent lines, in runs whose copies stay in the cache."""
        first, end, _ = share.indices(self.starts.size)
        while first < end:
            last = self.starts.searchsorted(self.starts[first] + CACHED_ENTRIES)
            yield slice(first, first := min(int(last), end))

    def narrowed(
        self, places: Any, width: int, weights: Floats, run: slice = slice(None), n_entries: int = 0
    ) -> SparseRows:
        """The lines that have weight as rows, with only the positions that have `places`."""
        n_entries = n_entries or self.stops[run][-1] - self.starts[run][0]
        return from_rows(*self._arrays(run), places, width, n_entries, weights[run])

    def transposed(self, length: int, n_entries: int) -> SparseRows:
        return from_columns(*self._arrays(slice(None)), length, n_entries)

    def _arrays(self, share: slice) -> tuple[Floats, Any, Indices, Indices]:
        return self.data, self.indices, self.starts[share], self.stops[share]


def places_of(positions: Indices, length: int) -> tuple[Any, int]:
    """Each position's place in the list or -1, and the list's size."""
    places = np.full(length, -1, dtype=np.int32)
    places[positions] = np.arange(positions.size)
    return places, positions.size
