"""A dense X, in float32 or float64 and in either memory order."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg.blas import dgemm, dgemv

from skadmm.core.arrays import Floats, Indices, inner, stacked
from skadmm.core.threads import available_threads
from skadmm.data import dense_gram
from skadmm.data.dense_columns import DenseColumns
from skadmm.data.dense_kernels import DenseLines, held_product, normal_product
from skadmm.data.dense_products import products
from skadmm.data.matrix import (
    SMALLEST_MEMORY_CAP,
    Columns,
    Matrix,
    check_finite,
    check_sizes,
    far_columns,
    most_gathered,
)
from skadmm.data.slots import Slots

# Columns are copied out if they hold under half of the bytes of X, or this few entries.
FEW_ENTRIES = 2**19
# The copies get room for this many times their number, as the next round may double them.
GROWTH = 4
# Nanoseconds per multiply-add in a Gram matrix, per entry gathered, and per entry of a product.
GRAM_COST, GATHER_COST, PRODUCT_COST = 0.05, 0.7, 0.4
# A product costs less if its matrix stays in the cache.
CACHED_ENTRIES, CACHED_COST = 10**6, 0.15
# A smaller product ends before BLAS's threads have paid for waking.
THREADED_ENTRIES = 2_500_000
# Picking out a support beats BLAS on all columns while it is under this share of them.
SPARSE_SHARE = 0.15


class DenseMatrix(Matrix):
    def __init__(self, X: Floats, weights: Floats) -> None:
        self.lines, self.by_rows = lines_of(X)
        self.n_rows, self.n_bytes, self.weights = X.shape[0], X.nbytes, weights
        self.shifts, self.norms = np.zeros(X.shape[1] + 1), np.ones(X.shape[1] + 1)
        self.means, self.shifts[-1] = self.shifts[:-1], -1
        self.centred = DenseLines(self.lines, self.by_rows, self.shifts)
        self.suits_blas = X.dtype == np.float64
        self.most_kept = max(self.n_bytes // 16, FEW_ENTRIES) // self.n_rows
        self._forget()

    def _forget(self) -> None:
        # The working set's columns, each contiguous. Rounds change few of them.
        self.kept = Slots(self.norms.size)
        self.store = self.block = np.empty((0, self.n_rows))

    def assume(self, means: Floats) -> None:
        self.means[:], self.lasts = means, False

    def measure(self, centre: bool) -> None:
        X, weights = self.lines if self.by_rows else self.lines.T, self.weights
        # Moments about a row of X keep their digits, and are exactly zero for a constant column.
        if centre:
            self.means[:] = X[weights.argmax()]
        sums, squares = (part[:-1] for part in self.centred.moments(weights, True))
        if not np.isfinite(squares.max()):
            check_finite("X", X)
        check_sizes(sums, squares)
        if centre:
            self.means += sums
            squares = np.maximum(squares - sums * sums, 0)
        norms = np.sqrt(squares, out=self.norms[:-1])
        self.suits_blas &= not far_columns(self.means, norms).any()

    def times(self, coef: Floats) -> Floats:
        members = self.kept.members
        single = members.size and len(coef) == 1
        if single and (margins := held_product(self.block, members, coef[0])) is not None:
            return margins[None]
        count = np.count_nonzero(coef != 0)
        if members.size and np.count_nonzero(part := coef.take(members, axis=1)) == count:
            return _multiply(self.block, part, along_lines=False)
        share = SPARSE_SHARE if len(coef) == 1 else SPARSE_SHARE / 4
        if count <= share * coef.size or not self.suits_blas:
            return stacked([self.centred.combine(row) for row in coef])
        out = _multiply(self.lines, coef[:, :-1], along_lines=self.by_rows)
        for margins, row in zip(out, coef):
            margins -= inner(row, self.shifts)
        return out

    def transposed_times(self, values: Floats) -> Floats:
        if not self.suits_blas:
            rows = np.ascontiguousarray(values)
            return stacked([self.centred.moments(row, False)[0] for row in rows])
        return _multiply(self.lines, values, not self.by_rows, self.shifts)

    def gathered(self) -> DenseColumns:
        return DenseColumns(self, most_gathered(self.n_bytes) // 8)

    def squares(self, weights: Floats) -> Floats:
        return self.centred.moments(weights, True)[1]

    def arrange(self, columns: Indices) -> Indices:
        return self.kept.arrange(columns)

    def focus(self, columns: Indices) -> None:
        if not self.lasts:
            return
        if columns.size > self.most_kept:
            return self._forget()
        old = self.store
        if columns.size > len(old):
            height = min(GROWTH * columns.size, self.most_kept, self.norms.size)
            self.store = np.empty((height, self.n_rows))
        self.centred.refill(columns, self.kept.adopt(columns), old, self.store)
        self.block = self.store[: columns.size]

    def gram(self, columns: Indices, weights: Floats) -> Floats:
        return dense_gram.gram(*self._source(columns), weights)

    def cross(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        members = self.kept.members
        if right is members or np.array_equal(right, members[: right.size]):
            places = self.kept.places.take(left)
            if places.min() >= 0:  # both are at hand, and `right` is the top of the block
                weighted = self.block.take(places, axis=0)
                weighted *= weights
                return dgemm(1.0, self.block[: right.size].T, weighted.T, trans_a=True).T
        lines, both = self._source(np.concatenate([left, right]))
        return dense_gram.cross(lines, both[: left.size], both[left.size :], weights)

    def operator(self, columns: Indices, weights: Floats) -> Callable[[Floats], Floats]:
        if columns is self.kept.members:
            return partial(normal_product, self.block, weights)
        return super().operator(columns, weights)

    def costs(self, columns: Indices) -> tuple[float, float]:
        entries = self.n_rows * columns.size
        read = entries if columns.size <= self.most_kept else self.lines.size
        product = 2 * read * (CACHED_COST if read < CACHED_ENTRIES else PRODUCT_COST)
        return entries * (GATHER_COST + GRAM_COST * columns.size / 2), product

    def suits_selection(self, count: int, n_outputs: int) -> bool:
        fits = 8 * self.n_rows * count <= max(self.n_bytes / 2, SMALLEST_MEMORY_CAP)
        whole = self.norms.size * (PRODUCT_COST + GRAM_COST * n_outputs)
        return fits and count * PRODUCT_COST < whole

    def of_rows(self, rows: Indices) -> Matrix | None:
        if (
            not 0 < 2 * rows.size <= self.n_rows
            or self.lines.size < CACHED_ENTRIES
            or not self.lasts
        ):
            return None
        self._forget()  # the rows take the kept columns' share of memory
        X = self.lines[rows] if self.by_rows else self.lines.take(rows, axis=1).T
        part = DenseMatrix(X, self.weights[rows])
        part.means[:], part.suits_blas = self.means, self.suits_blas
        return part

    def select(self, columns: Indices) -> Columns:
        if columns is self.kept.members:
            block = self.block
        elif columns.size <= self.most_kept:
            block = np.empty((columns.size, self.n_rows))
            self.centred.refill(columns, self.kept.places[columns], self.store, block)
        else:
            return super().select(columns)
        return Columns(
            lambda vector: dgemv(1.0, block.T, vector),
            lambda values: dgemv(1.0, block.T, values, trans=True),
            lambda weights: _as_lines(block).moments(weights, True)[1][:-1],
        )

    def _source(self, columns: Indices) -> tuple[DenseLines, Indices]:
        """Where the columns are best read, and their numbers there."""
        if columns is not self.kept.members and self.kept.count_missing(columns):
            return self.centred, columns
        return _as_lines(self.block), self.kept.places.take(columns)


def lines_of(X: Floats) -> tuple[Floats, bool]:
    """X or its transpose, whichever is C-contiguous, and whether that is X."""
    return (X.T, False) if X.flags.f_contiguous else (np.ascontiguousarray(X), True)


def _as_lines(block: Floats) -> DenseLines:
    return DenseLines(block, False, np.zeros(len(block) + 1))


def _multiply(
    lines: Floats, vectors: Floats, along_lines: bool, shifts: Floats | None = None
) -> Floats:
    threaded = lines.size > THREADED_ENTRIES and available_threads() > 1
    return products(lines, np.ascontiguousarray(vectors), along_lines, threaded, shifts)
