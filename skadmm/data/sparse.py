"""A sparse X. It is centred in the algebra, so it stays sparse."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dger

from skadmm.core.arrays import Floats, Indices, inner, stacked
from skadmm.data.gram_kernels import centre_half
from skadmm.data.matrix import Columns, Matrix, check_finite, check_sizes, most_gathered
from skadmm.data.sparse_columns import SparseColumns
from skadmm.data.sparse_lines import Crew, Lines
from skadmm.data.sparse_rows import SparseRows
from skadmm.engine.limits import FAR_MEAN

# Nanoseconds per entry in a product and back, per pair of entries in one row, and per entry of a
# Gram matrix. The cost of a pair allows for rows of uneven length.
PRODUCT_COST, PAIR_COST, GRAM_ENTRY_COST = 1.2, 1.5, 2.0
# Pairs cost twice as much in a Gram matrix of this size, which has left the cache.
UNCACHED_SIZE = 500
# More vectors than this share one pass.
FEW_VECTORS = 2
# Columns are copied out for their products if they are under half of all, or X is this small.
FEW_ENTRIES = 10**6


class SparseMatrix(Matrix):
    def __init__(self, X: Any, weights: Floats) -> None:
        self.n_rows, self.weights, self.crew = X.shape[0], weights, Crew()
        self._adopt(_without_duplicates(X))
        self.focused: Indices = np.empty(0, dtype=np.intp)
        self.block: SparseRows | None = None  # the focused columns, once they are needed

    def assume(self, means: Floats) -> None:
        self.crew.size, self.lasts = 1, False  # other threads have the other rows
        self.means, self.shifts, self.norms = means, np.append(means, -1), np.ones(means.size + 1)

    def measure(self, centre: bool) -> None:
        sums, squares, _ = self.tally
        if not np.isfinite(squares.max()):
            check_finite("X", self.X.data)
        check_sizes(sums, squares)
        pivot = np.zeros(sums.size)
        far = np.flatnonzero(sums * sums * (1 + FAR_MEAN**-2) > squares)
        if centre and far.size:
            # Such columns are all but full, so shifting them outright adds next to no entries.
            pivot[far] = self.X[:, far].tocsr()[[self.weights.argmax()]].toarray()[0]
            self._adopt(_without_duplicates(minus_row(self.X, pivot[:-1])))
            sums, squares, _ = self.tally
        self.shifts = sums.copy() if centre else np.zeros(sums.size)
        self.norms = np.sqrt(np.maximum(squares - self.shifts**2, 0))
        self.means = (pivot + self.shifts)[:-1]
        self.shifts[-1], self.norms[-1] = -1, 1

    def _adopt(self, X: Any) -> None:
        self.X, self.by_rows, self.width = X, X.format == "csr", X.shape[1] + 1
        self.n_bytes = X.data.nbytes + X.indices.nbytes
        self.lines = Lines.of(X, self.crew, spare=not self.by_rows)
        self.__dict__.pop("tally", None)

    @cached_property
    def tally(self) -> Floats:
        """The weighted sum, sum of squares and count of entries in X's columns and an empty one."""
        return self._moments(self.weights)

    def _moments(self, weights: Floats) -> Floats:
        lines = self.lines
        if self.by_rows:
            return lines.tally(weights, self.width)
        sums = lines.collect(weights), lines.collect(weights, squared=True)
        return np.array([*sums, lines.stops - lines.starts])

    def _entries(self, columns: Indices) -> int:
        return int(self.tally[2].take(columns).sum())

    def _sums(self, values: Floats) -> Floats:
        return self.lines.spread(values, self.width) if self.by_rows else self.lines.collect(values)

    def times(self, coef: Floats) -> Floats:
        count = np.count_nonzero(coef != 0)
        if len(coef) > FEW_VECTORS and 4 * count > coef.size:
            out: Floats = np.zeros((len(coef), self.n_rows))
            self.lines.add_products(coef, out, collects=self.by_rows)
        elif count == np.count_nonzero(coef[:, -1]):
            out = np.zeros((len(coef), self.n_rows))
        elif self.block and count == np.count_nonzero(part := coef.take(self.focused, axis=1)):
            out = stacked([self.block.times(row) for row in part])
        elif self.by_rows:
            out = stacked([self.lines.collect(row) for row in coef])
        else:
            out = stacked([self.lines.spread(row, self.n_rows) for row in coef])
        for margins, row in zip(out, coef):
            margins -= inner(row, self.shifts)
        return out

    def transposed_times(self, values: Floats) -> Floats:
        out = values.sum(axis=1)[:, None] * -self.shifts
        if len(values) > FEW_VECTORS:
            self.lines.add_products(values, out, collects=not self.by_rows)
        else:
            for k, row in enumerate(values):
                out[k] += self._sums(row)
        return out

    def squares(self, weights: Floats) -> Floats:
        return _centred_squares(self._moments(weights), self.shifts, weights)

    def focus(self, columns: Indices) -> None:
        if columns is not self.focused and not np.array_equal(columns, self.focused):
            self.block = None
        self.focused = columns

    def _rows(self, columns: Indices) -> SparseRows:
        if columns is self.focused:
            self.block = self.block or self._extract(columns)
            return self.block
        places = np.full(self.width, -1)
        places[self.focused] = np.arange(self.focused.size)
        places = places[columns]
        if places.min() < 0 or not (self.by_rows and self._is_small(self.focused)):
            return self._extract(columns)
        lines = Lines.of(self._rows(self.focused), self.crew)
        return lines.narrowed(places, self.focused.size, self._entries(columns))

    def _extract(self, columns: Indices) -> SparseRows:
        if self.by_rows:
            return self.lines.narrowed(columns, self.width, self._entries(columns))
        return self.lines.pick(columns).transposed(self.n_rows, self._entries(columns))

    def gathered(self) -> SparseColumns:
        return SparseColumns(self, most_gathered(self.n_bytes) // 12)

    def by_columns(self, columns: Indices) -> SparseRows:
        """The transpose of these columns."""
        entries = self._entries(columns)
        if self.by_rows:
            return Lines.of(self._extract(columns), self.crew).transposed(columns.size, entries)
        rows = np.arange(self.n_rows, dtype=np.intp)
        return self.lines.pick(columns).narrowed(rows, self.n_rows, entries)

    def _is_small(self, columns: Indices) -> bool:
        return 2 * columns.size <= self.width or self.X.nnz + 8 * self.width <= FEW_ENTRIES

    def _centring(self, rows: SparseRows, columns: Indices, weights: Floats) -> Floats:
        """The u for which centring subtracts outer(shifts, u) and its transpose from a Gram."""
        sums = self.tally[0][columns] if weights is self.weights else rows.moments(weights)[0]
        return sums - weights.sum() / 2 * self.shifts[columns]

    def gram(self, columns: Indices, weights: Floats) -> Floats:
        (out, sums), shifts = self._rows(columns).half_gram(weights), self.shifts[columns]
        centre_half(out, shifts, sums - weights.sum() / 2 * shifts)
        return out

    def cross(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        lefts, rights = self._rows(left), self._rows(right)
        out = lefts.cross(rights, weights)
        for a, b in (
            (self._centring(rights, right, weights), self.shifts[left]),
            (self.shifts[right], self._centring(lefts, left, weights)),
        ):
            dger(-1.0, a, b, a=out.T, overwrite_a=True)
        return out

    def operator(self, columns: Indices, weights: Floats) -> Callable[[Floats], Floats]:
        if not self._is_small(columns):
            return super().operator(columns, weights)
        rows, shifts = self._rows(columns), self.shifts[columns]
        centring = self._centring(rows, columns, weights)
        n_shares = self.crew.count_for(rows.n_entries)

        def product(vector: Floats) -> Floats:
            job = partial(rows.normal, weights, vector, n_shares=n_shares)
            out = self.crew.total(job, range(n_shares))
            out -= inner(centring, vector) * shifts
            out -= inner(shifts, vector) * centring
            return out

        return product

    def costs(self, columns: Indices) -> tuple[float, float]:
        entries, pair = self._entries(columns), PAIR_COST * (1 + columns.size / UNCACHED_SIZE)
        gram = entries * (pair * entries / self.n_rows / 2 + 2 * PRODUCT_COST)
        product = PRODUCT_COST * (entries + 2 * min(entries, self.n_rows) + 4 * columns.size)
        return gram + GRAM_ENTRY_COST * columns.size**2, product

    def suits_selection(self, count: int, n_outputs: int) -> bool:
        return 4 * count <= n_outputs * self.norms.size

    def select(self, columns: Indices) -> Columns:
        if not self._is_small(columns):
            return super().select(columns)
        rows, shifts = self._rows(columns), self.shifts[columns]
        return Columns(
            lambda vector: rows.times(vector) - inner(shifts, vector),
            lambda values: rows.transposed_times(values) - values.sum() * shifts,
            lambda weights: _centred_squares(rows.moments(weights), shifts, weights),
        )


def minus_row(X: Any, row: Floats) -> Any:
    """X - row, filling only the columns where `row` is not zero."""
    return X - sparse.csr_array(np.ones((X.shape[0], 1))) @ sparse.csr_array(row[None])


def _centred_squares(moments: Floats, shifts: Floats, weights: Floats) -> Floats:
    sums, squares = moments[:2]
    return np.maximum(squares - shifts * (2 * sums - weights.sum() * shifts), 0)


def _without_duplicates(X: Any) -> Any:
    """X as CSR or CSC with one entry per cell. The caller's matrix is left as it was."""
    if X.format in ("csr", "csc") and X.has_canonical_format:
        return X
    X = X.tocsc(copy=True)
    X.sum_duplicates()
    return X
