"""A dense X, in float32 or float64 and in either memory order."""

import numpy as np

from skadmm.core.arrays import Floats, Indices, every, inner, some, stacked
from skadmm.core.team import Team
from skadmm.data import dense_gram
from skadmm.data.dense_columns import DenseColumns
from skadmm.data.dense_kernels import DenseLines
from skadmm.data.dense_products import products
from skadmm.data.matrix import Matrix, check_finite, check_sizes, far_columns, most_gathered

# Nanoseconds per multiply-add in a Gram matrix, per entry gathered, and per entry of a product.
GRAM_COST, GATHER_COST, PRODUCT_COST = 0.024, 0.5, 0.3
# A product costs less if its matrix stays in the cache.
CACHED_ENTRIES, CACHED_COST = 10**6, 0.15
# Picking out a support beats BLAS on all columns while it is under this share of them.
SPARSE_SHARE = 0.15


class DenseMatrix(Matrix):
    key_spacing = 4

    def __init__(self, X: Floats, weights: Floats, team: Team) -> None:
        (self.lines, self.by_rows), self.team = lines_of(X), team
        self.n_rows, self.n_bytes, self.weights = X.shape[0], X.nbytes, weights
        self.shifts, self.norms = np.zeros(X.shape[1] + 1), np.ones(X.shape[1] + 1)
        self.means, self.shifts[-1] = self.shifts[:-1], -1
        self.centred = DenseLines(self.lines, self.by_rows, self.shifts)
        self.n_entries, self.suits_blas = X.size, X.dtype == np.float64

    def assume(self, means: Floats) -> None:
        self.means[:] = means

    def measure(self, centre: bool) -> None:
        X, weights = self.lines if self.by_rows else self.lines.T, self.weights
        # Moments about a row of X keep their digits, and are exactly zero for a constant column.
        if centre:
            self.means[:] = X[weights.argmax()]
        sums, squares = (part[:-1] for part in self.centred.moments(self.team, weights, True))
        if not every(np.isfinite(squares)):
            check_finite("X", X)
        check_sizes(sums, squares)
        if centre:
            self.means += sums
            squares = np.maximum(squares - sums * sums, 0)
        norms = np.sqrt(squares, out=self.norms[:-1])
        self.suits_blas &= not some(far_columns(self.means, norms))

    def times(self, coef: Floats) -> Floats:
        count = np.count_nonzero(coef != 0)
        share = SPARSE_SHARE if len(coef) == 1 else SPARSE_SHARE / 4
        if count <= share * coef.size or not self.suits_blas:
            return stacked([self.centred.combine(self.team, row) for row in coef])
        out = products(self.team, self.lines, np.ascontiguousarray(coef[:, :-1]), self.by_rows)
        for margins, row in zip(out, coef):
            margins -= inner(row, self.shifts)
        return out

    def transposed_times(self, values: Floats) -> Floats:
        rows = np.ascontiguousarray(values)
        if not self.suits_blas:
            return stacked([self.centred.moments(self.team, row, False)[0] for row in rows])
        return products(self.team, self.lines, rows, not self.by_rows, self.shifts)

    def columns(self, n_outputs: int, n_bytes: float) -> DenseColumns:
        return DenseColumns(self, n_outputs, n_bytes // 8, most_gathered(self.n_bytes) // 2)

    def squares(self, weights: Floats) -> Floats:
        return self.centred.moments(self.team, weights, True)[1]

    def table(self, columns: Indices) -> Floats:
        return self.centred.table(self.team, columns)

    def gram(self, columns: Indices, weights: Floats, rough: bool = False) -> Floats:
        return dense_gram.gram(self.team, self.centred, columns, weights, None, rough)

    def cross(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        return dense_gram.cross(self.team, self.centred, left, right, weights)

    def row_products(self, rows: Indices, weights: Floats) -> Floats:
        turned = DenseLines(self.lines, not self.by_rows, np.zeros(self.n_rows + 1))
        return dense_gram.gram(self.team, turned, rows, weights)

    def row_products_cost(self, n_rows: int) -> float:
        return self.gram_cost(n_rows * self.means.size, n_rows, 1, 1, 1)

    def product_cost(self, n_outputs: int) -> float:
        read = CACHED_COST if self.lines.size < CACHED_ENTRIES else PRODUCT_COST
        each = read + GRAM_COST * (n_outputs - 1) if self.suits_blas else read * n_outputs
        return 2 * self.lines.size * each

    def gram_cost(
        self, entries: float, size: int, share: float, density: float, n_reads: float
    ) -> float:
        # Picking columns from a row also reads their neighbours.
        passed = min(8 * entries, self.lines.size * n_reads) if self.by_rows else entries
        reading = n_reads * (GATHER_COST * entries + PRODUCT_COST * passed)
        return density * (reading + GRAM_COST * share * size * entries / 2) + share * size**2

    def importance(self) -> float | None:
        return None if self.lines.size < CACHED_ENTRIES else 1.0

    def of_rows(self, rows: Indices, weights: Floats) -> Matrix:
        X = self.lines[rows] if self.by_rows else self.lines.take(rows, axis=1).T
        part = DenseMatrix(X, weights, self.team)
        part.means[:], part.norms, part.suits_blas = self.means, self.norms, self.suits_blas
        return part


def lines_of(X: Floats) -> tuple[Floats, bool]:
    """X or its transpose, whichever is C-contiguous, and whether that is X."""
    return (X.T, False) if X.flags.f_contiguous else (np.ascontiguousarray(X), True)
