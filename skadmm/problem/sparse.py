"""A sparse X. It is centred in the algebra, so it stays sparse."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dger

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.problem.gram_kernels import mirror
from skadmm.problem.matrix import FAR_MEAN, Columns, Matrix, check_finite, check_sizes
from skadmm.problem.sparse_lines import Crew, Lines

# Nanoseconds per entry in a product, per pair of entries in one row, and per entry of a Gram
# matrix. The cost of a pair allows for rows of uneven length.
PRODUCT_COST, PAIR_COST, GRAM_ENTRY_COST = 1.4, 3.0, 3.0
# Pairs cost twice as much in a Gram matrix of this size, which has left the cache.
UNCACHED_SIZE = 1000


class SparseMatrix(Matrix):
    def __init__(self, X: Any, weights: Floats) -> None:
        self.n_rows, self.weights, self.crew = X.shape[0], weights, Crew()
        self._adopt(_without_duplicates(X))

    def assume(self, means: Floats) -> None:
        self.crew.size = 1  # other threads have the other rows
        self.means, self.shifts, self.norms = means, np.append(means, -1), np.ones(means.size + 1)

    def measure(self, centre: bool) -> None:
        check_finite("X", self.X.data)
        weights = self.weights
        sums, squares = self._sums(weights), self._sums(weights, squared=True)
        check_sizes(sums, squares)
        pivot = np.zeros(sums.size)
        far = np.flatnonzero(sums * sums * (1 + FAR_MEAN**-2) > squares)
        if centre and far.size:
            # Such columns are all but full, so shifting them outright adds next to no entries.
            pivot[far] = self.X[:, far].tocsr()[[weights.argmax()]].toarray()[0]
            self._adopt(_without_duplicates(minus_row(self.X, pivot[:-1])))
            sums, squares = self._sums(weights), self._sums(weights, squared=True)
        self.shifts = sums if centre else np.zeros(sums.size)
        self.norms = np.sqrt(np.maximum(squares - self.shifts**2, 0))
        self.means = (pivot + self.shifts)[:-1]
        self.shifts[-1], self.norms[-1] = -1, 1

    def _adopt(self, X: Any) -> None:
        self.X = X
        self.__dict__.pop("columns", None)
        self.n_bytes = X.data.nbytes + X.indices.nbytes
        self.rows = Lines.of(X, self.crew) if X.format == "csr" else None

    @cached_property
    def columns(self) -> Lines:
        """The columns of X and an empty last one. Only a CSR matrix is copied for them."""
        return Lines.of(self.X.tocsc(), self.crew, spare=1)

    def _sums(self, values: Floats, squared: bool = False) -> Floats:
        if self.rows is None or "columns" in vars(self):
            return self.columns.collect(values, squared)
        return self.rows.spread(values, self.X.shape[1] + 1, squared)

    def _suits_scipy(self, vectors: Floats) -> bool:
        """SciPy takes several vectors in one pass, but would widen float32 in a copy."""
        return len(vectors) > 2 and self.X.dtype == np.float64

    def times(self, coef: Floats) -> Floats:
        if self._suits_scipy(coef) and 4 * np.count_nonzero(coef != 0) > coef.size:
            out = np.ascontiguousarray((self.X @ coef[:, :-1].T).T)
        elif self.rows is None or "columns" in vars(self):
            out = np.array([self.columns.spread(row, self.n_rows) for row in coef])
        else:
            out = np.array([self.rows.collect(row) for row in coef])
        out -= np.einsum("kj,j->k", coef, self.shifts)[:, None]
        return out

    def transposed_times(self, values: Floats) -> Floats:
        out = values.sum(axis=1)[:, None] * -self.shifts
        if self._suits_scipy(values):
            out[:, :-1] += (self.X.T @ values.T).T
        else:
            for k, row in enumerate(values):
                out[k] += self._sums(row)
        return out

    def squares(self, weights: Floats) -> Floats:
        sums, squares = self._sums(weights), self._sums(weights, squared=True)
        return _centred_squares(sums, squares, self.shifts, weights)

    def gram(self, columns: Indices, weights: Floats) -> Floats:
        out = self.columns.pick(columns).cross(weights, 0, columns.size)
        self._centre(out, columns, columns, weights)
        mirror(out)
        return out

    def cross(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        lines = self.columns.pick(np.concatenate([right, left]))
        out = lines.cross(weights, right.size, right.size)
        self._centre(out, left, right, weights)
        return out

    def _centre(self, out: Floats, left: Indices, right: Indices, weights: Floats) -> None:
        """Turn products of columns of X into those of A, by two rank-one updates."""
        left_sums = self.columns.pick(left).collect(weights)
        right_sums = left_sums if right is left else self.columns.pick(right).collect(weights)
        right_sums = right_sums - weights.sum() * self.shifts[right]
        dger(-1.0, right_sums, self.shifts[left], a=out.T, overwrite_a=True)
        dger(-1.0, self.shifts[right], left_sums, a=out.T, overwrite_a=True)

    def costs(self, columns: Indices) -> tuple[float, float]:
        if 2 * columns.size > self.norms.size:
            entries = float(self.X.nnz)
        else:
            entries = float((self.columns.stops[columns] - self.columns.starts[columns]).sum())
        pair = PAIR_COST * (1 + columns.size / UNCACHED_SIZE)
        gram = entries * (pair * entries / self.n_rows / 2 + 8 * PRODUCT_COST)
        product = 2 * PRODUCT_COST * (entries + self.n_rows + 4 * columns.size)
        return gram + GRAM_ENTRY_COST * columns.size**2, product

    def suits_selection(self, count: int, n_outputs: int) -> bool:
        return 4 * count <= n_outputs * self.norms.size

    def select(self, columns: Indices) -> Columns:
        if 2 * columns.size > self.norms.size and "columns" not in vars(self):
            return super().select(columns)
        lines, shifts = self.columns.pick(columns), self.shifts[columns]
        return Columns(
            lambda vector: lines.spread(vector, self.n_rows) - inner(shifts, vector),
            lambda values: lines.collect(values) - values.sum() * shifts,
            lambda weights: _centred_squares(
                lines.collect(weights), lines.collect(weights, squared=True), shifts, weights
            ),
        )


def minus_row(X: Any, row: Floats) -> Any:
    """X - row, filling only the columns where `row` is not zero."""
    return X - sparse.csr_array(np.ones((X.shape[0], 1))) @ sparse.csr_array(row[None])


def _centred_squares(sums: Floats, squares: Floats, shifts: Floats, weights: Floats) -> Floats:
    return np.maximum(squares - shifts * (2 * sums - weights.sum() * shifts), 0)


def _without_duplicates(X: Any) -> Any:
    """X as CSR or CSC with one entry per cell. The caller's matrix is left as it was."""
    if X.format in ("csr", "csc") and X.has_canonical_format:
        return X
    X = X.tocsc(copy=True)
    X.sum_duplicates()
    return X
