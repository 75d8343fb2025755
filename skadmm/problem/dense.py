"""A dense X, in float32 or float64 and in either memory order."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dgemm, dgemv, dsyrk

from skadmm.core.arrays import Floats, Indices
from skadmm.problem.dense_kernels import combine, gather, moments
from skadmm.problem.gram_kernels import mirror
from skadmm.problem.matrix import FAR_MEAN, Columns, Matrix, check_finite, check_sizes

# Rows go to BLAS in blocks of about this many entries, so that no whole copy of X is made.
BLOCK_ENTRIES, FEWEST_BLOCK_ROWS = 2**18, 256
# Nanoseconds per multiply-add in a Gram matrix, per entry gathered, and per entry of a product.
GRAM_COST, GATHER_COST, PRODUCT_COST = 0.12, 1.5, 0.4
# Picking out a support beats BLAS on all columns while it is under this share of them.
SPARSE_SHARE = 0.15


class DenseMatrix(Matrix):
    def __init__(self, X: Floats, weights: Floats, centre: bool) -> None:
        if not (X.flags.c_contiguous or X.flags.f_contiguous):
            X = np.ascontiguousarray(X)
        self.by_rows = not X.flags.f_contiguous
        self.lines = X if self.by_rows else X.T
        self.n_rows, self.n_bytes, self.weights = X.shape[0], X.nbytes, weights
        # Moments about a row of X keep their digits, and are exactly zero for a constant column.
        pivot = X[weights.argmax()].astype(np.float64) if centre else np.zeros(X.shape[1])
        sums, squares = moments(self.lines, self.by_rows, pivot, weights, True)
        if not np.isfinite(squares.max()):
            check_finite("X", X)
        check_sizes(sums, squares)
        self.shifts, self.norms = np.zeros(pivot.size + 1), np.ones(pivot.size + 1)
        self.means, self.shifts[-1] = self.shifts[:-1], -1
        if centre:
            self.means += pivot + sums
            squares = np.maximum(squares - sums * sums, 0)
        norms = np.sqrt(squares, out=self.norms[:-1])
        far = (np.abs(self.means) > FAR_MEAN * norms) & (norms > 0)
        self.suits_blas = X.dtype == np.float64 and not far.any()

    def times(self, coef: Floats) -> Floats:
        share = SPARSE_SHARE if len(coef) == 1 else SPARSE_SHARE / 4
        if np.count_nonzero(coef != 0) <= share * coef.size or not self.suits_blas:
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

    def gram(self, columns: Indices, weights: Floats) -> Floats:
        out = np.zeros((columns.size, columns.size))
        for block in self._blocks(columns, np.sqrt(weights), columns.size):
            dsyrk(1.0, block.T, 1.0, out.T, trans=not self.by_rows, overwrite_c=True)
        mirror(out)
        return out

    def cross(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        out, width = np.zeros((left.size, right.size)), left.size + right.size
        lefts = self._blocks(left, weights, width)
        for a, b in zip(lefts, self._blocks(right, np.ones(self.n_rows), width)):
            dgemm(1.0, b.T, a.T, 1.0, out.T, not self.by_rows, self.by_rows, overwrite_c=True)
        return out

    def costs(self, columns: Indices) -> tuple[float, float]:
        entries = self.n_rows * columns.size
        read = entries if self._is_small(columns) else self.lines.size
        return entries * (GATHER_COST + GRAM_COST * columns.size / 2), 2 * PRODUCT_COST * read

    def select(self, columns: Indices) -> Columns:
        if not self._is_small(columns):
            return super().select(columns)
        by_rows, zeros = self.by_rows, np.zeros(columns.size)
        block = gather(self.lines, by_rows, self.shifts, columns, 0, np.ones(self.n_rows))
        return Columns(
            lambda vector: dgemv(1.0, block.T, vector, trans=by_rows),
            lambda values: dgemv(1.0, block.T, values, trans=not by_rows),
            lambda weights: moments(block, by_rows, zeros, weights, True)[1],
        )

    def _is_small(self, columns: Indices) -> bool:
        return 8 * self.n_rows * columns.size <= max(self.n_bytes / 2, 8 * BLOCK_ENTRIES)

    def _blocks(self, columns: Indices, factors: Floats, width: int) -> Iterator[Floats]:
        height = max(BLOCK_ENTRIES // width, FEWEST_BLOCK_ROWS)
        for start in range(0, self.n_rows, height):
            some = factors[start : start + height]
            yield gather(self.lines, self.by_rows, self.shifts, columns, start, some)


def _multiply(lines: Floats, vectors: Floats, along_lines: bool) -> Floats:
    """vectors @ lines.T if `along_lines`, else vectors @ lines."""
    if len(vectors) == 1:
        return dgemv(1.0, lines.T, vectors[0], trans=along_lines)[None]
    return dgemm(1.0, lines.T, vectors.T, trans_a=along_lines).T
