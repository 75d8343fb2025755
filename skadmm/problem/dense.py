"""A dense X, in float32 or float64 and in either memory order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm, dgemv, dsyrk

from skadmm.core.arrays import Floats, Indices
from skadmm.problem.dense_kernels import combine, gather, moments, refill
from skadmm.problem.gram_kernels import mirror
from skadmm.problem.matrix import (
    SMALLEST_MEMORY_CAP,
    Columns,
    Matrix,
    check_finite,
    check_sizes,
    far_columns,
)

# Rows go to BLAS in blocks of about this many entries, so that no whole copy of X is made.
BLOCK_ENTRIES, FEWEST_BLOCK_ROWS = 2**18, 256
# Nanoseconds per multiply-add in a Gram matrix, per entry gathered, and per entry of a product.
GRAM_COST, GATHER_COST, PRODUCT_COST = 0.08, 2.0, 0.55
# A product costs less if its matrix stays in the cache.
CACHED_ENTRIES, CACHED_COST = 10**6, 0.25
# Picking out a support beats BLAS on all columns while it is under this share of them.
SPARSE_SHARE = 0.15
# X'X can stand in for the Gram matrix of this share of the columns, if no mean is further from
# zero than this many spreads: the subtraction then costs under two digits.
WHOLE_SHARE, NEAR_MEAN = 0.9, 4.0


class DenseMatrix(Matrix):
    def __init__(self, X: Floats, weights: Floats) -> None:
        if not (X.flags.c_contiguous or X.flags.f_contiguous):
            X = np.ascontiguousarray(X)
        self.by_rows = not X.flags.f_contiguous
        self.lines = X if self.by_rows else X.T
        self.n_rows, self.n_bytes, self.weights = X.shape[0], X.nbytes, weights
        self.shifts, self.norms = np.zeros(X.shape[1] + 1), np.ones(X.shape[1] + 1)
        self.means, self.shifts[-1] = self.shifts[:-1], -1
        self.suits_blas, self.lasts = X.dtype == np.float64, True
        # The working set's columns, each contiguous. Rounds change few of them.
        self.kept: Indices = np.empty(0, dtype=np.intp)
        self.block: Floats = np.empty((0, self.n_rows))
        self.places = np.full(self.norms.size, -1)

    def assume(self, means: Floats) -> None:
        self.means[:], self.lasts = means, False

    def measure(self, centre: bool) -> None:
        X, weights = self.lines if self.by_rows else self.lines.T, self.weights
        # Moments about a row of X keep their digits, and are exactly zero for a constant column.
        pivot = X[weights.argmax()].astype(np.float64) if centre else np.zeros(X.shape[1])
        sums, squares = moments(self.lines, self.by_rows, pivot, weights, True)
        if not np.isfinite(squares.max()):
            check_finite("X", X)
        check_sizes(sums, squares)
        if centre:
            self.means += pivot + sums
            squares = np.maximum(squares - sums * sums, 0)
        self.sums_left = 0.0 if centre else sums  # weights @ (X - means)
        norms = np.sqrt(squares, out=self.norms[:-1])
        self.suits_blas &= not far_columns(self.means, norms).any()

    def times(self, coef: Floats) -> Floats:
        share = SPARSE_SHARE if len(coef) == 1 else SPARSE_SHARE / 4
        count = np.count_nonzero(coef != 0)
        if self.kept.size and np.count_nonzero(part := coef.take(self.kept, axis=1)) == count:
            return _multiply(self.block, part, along_lines=False)
        if count <= share * coef.size or not self.suits_blas:
            out: Floats = np.empty((len(coef), self.n_rows))
            for k, row in enumerate(coef):
                out[k] = combine(self.lines, self.by_rows, self.shifts, row)
            return out
        out = _multiply(self.lines, coef[:, :-1], along_lines=self.by_rows)
        out -= np.einsum("kj,j->k", coef, self.shifts)[:, None]
        return out

    def transposed_times(self, values: Floats) -> Floats:
        out = values.sum(axis=1)[:, None] * -self.shifts
        if self.suits_blas:
            out[:, :-1] += _multiply(self.lines, values, along_lines=not self.by_rows)
        else:
            for k, row in enumerate(values):
                out[k, :-1] = moments(self.lines, self.by_rows, self.shifts, row, False)[0]
        return out

    def squares(self, weights: Floats) -> Floats:
        squares = moments(self.lines, self.by_rows, self.shifts, weights, True)[1]
        return np.append(squares, weights.sum())

    def focus(self, columns: Indices) -> None:
        if not (self.lasts and self._is_small(columns)):
            return
        places = self.places[columns]
        if places.size != self.kept.size or places.min() < 0:
            self.block = refill(self.lines, self.by_rows, self.shifts, columns, self.block, places)
            self.places[self.kept] = -1
            self.places[columns], self.kept = np.arange(columns.size), columns

    def gram(self, columns: Indices, weights: Floats) -> Floats:
        if weights is self.weights and self._suits_whole_gram(columns):
            return self._whole_gram()[np.ix_(columns, columns)]
        out, source = np.zeros((columns.size, columns.size)), self._source(columns)
        for block in source.blocks(np.sqrt(weights), columns.size):
            dsyrk(1.0, block.T, 1.0, out.T, trans=not source.by_rows, overwrite_c=True)
        mirror(out)
        return out

    def _suits_whole_gram(self, columns: Indices) -> bool:
        """Whether X'X, centred afterwards, is as exact as gathering the columns and cheaper."""
        return (
            self.suits_blas
            and columns.size >= WHOLE_SHARE * self.means.size
            and bool((np.abs(self.means) <= NEAR_MEAN * self.norms[:-1]).all())
            and self.weights.min() == self.weights.max()
        )

    def _whole_gram(self) -> Floats:
        out = np.zeros((self.norms.size, self.norms.size))
        out[:-1, :-1] = dsyrk(self.weights[0], self.lines.T, trans=not self.by_rows).T
        out[:-1, :-1] -= self.means[:, None] * self.means
        out[-1, :-1], out[-1, -1] = self.sums_left, 1
        mirror(out)
        return out

    def cross(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        out, width = np.zeros((left.size, right.size)), left.size + right.size
        lefts, rights = self._source(left), self._source(right)
        for a, b in zip(lefts.blocks(weights, width), rights.blocks(np.ones(self.n_rows), width)):
            dgemm(1.0, b.T, a.T, 1.0, out.T, not rights.by_rows, lefts.by_rows, overwrite_c=True)
        return out

    def costs(self, columns: Indices) -> tuple[float, float]:
        entries = self.n_rows * columns.size
        read = entries if self._is_small(columns) else self.lines.size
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
        self.places[self.kept] = -1  # the rows take the kept columns' share of memory
        self.kept, self.block = self.kept[:0], np.empty((0, self.n_rows))
        X = self.lines[rows] if self.by_rows else self.lines.take(rows, axis=1).T
        part = DenseMatrix(X, self.weights[rows])
        part.shifts, part.suits_blas = self.shifts, self.suits_blas
        return part

    def select(self, columns: Indices) -> Columns:
        source = self._source(columns)
        if source.lines is self.block:
            block = self.block if columns.size == self.kept.size else self.block[source.columns]
        elif self._is_small(columns):
            block = refill(*source, self.block, self.places[columns])
        else:
            return super().select(columns)
        return Columns(
            lambda vector: dgemv(1.0, block.T, vector),
            lambda values: dgemv(1.0, block.T, values, trans=True),
            lambda weights: moments(block, False, np.zeros(columns.size), weights, True)[1],
        )

    def _is_small(self, columns: Indices) -> bool:
        """Whether two copies of the columns, an old and a new, take no more memory than X."""
        return 8 * self.n_rows * columns.size <= max(self.n_bytes / 2, 8 * BLOCK_ENTRIES)

    def _source(self, columns: Indices) -> "_Source":
        places = self.places[columns]
        if places.min() < 0:
            return _Source(self.lines, self.by_rows, self.shifts, columns)
        return _Source(self.block, False, np.zeros(self.kept.size), places)


class _Source(NamedTuple):
    """Where some columns can be read, as the kernels' arguments."""

    lines: Floats
    by_rows: bool
    shifts: Floats
    columns: Indices

    def blocks(self, factors: Floats, width: int) -> Iterator[Floats]:
        height = max(BLOCK_ENTRIES // width, FEWEST_BLOCK_ROWS)
        for start in range(0, factors.size, height):
            yield gather(*self, start, factors[start : start + height])


def _multiply(lines: Floats, vectors: Floats, along_lines: bool) -> Floats:
    """vectors @ lines.T if `along_lines`, else vectors @ lines."""
    if len(vectors) == 1:
        return dgemv(1.0, lines.T, vectors[0], trans=along_lines)[None]
    return dgemm(1.0, lines.T, vectors.T, trans_a=along_lines).T
