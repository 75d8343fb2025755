"""A sparse X. It is centred in the algebra, so it stays sparse."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices, inner, stacked
from skadmm.core.team import Team
from skadmm.data import sparse_bits, sparse_rows
from skadmm.data.gram_kernels import add_rank_one, centre_half
from skadmm.data.matrix import LOOKED_AT, Matrix, check_finite, check_sizes, most_gathered
from skadmm.data.sparse_columns import SparseColumns
from skadmm.data.sparse_lines import Lines
from skadmm.engine.limits import FAR_MEAN

# Nanoseconds per entry in a product and back, per entry that a Gram matrix looks at, per pair of
# entries in one row, and per entry of that matrix.
PRODUCT_COST, READ_COST, PAIR_COST, GRAM_ENTRY_COST = 1.2, 1.5, 0.75, 2.0
# Pairs cost twice as much in a Gram matrix of this size, which has left the cache.
UNCACHED_SIZE = 1000
# Counting bits must promise this gain over pairs, which often take less than their price.
LEAST_GAIN = 1.5
# Stands in for `_unevenness` where the rows' lengths are not at hand.
USUAL_UNEVENNESS = 1.5
# More vectors than this share one pass.
FEW_VECTORS = 2
# Past this many rows or columns such a pass leaves the cache, so a run is verified from its ends.
CACHED_BUNDLES, KEY_SPACING = 15_000, 12
# Columns may always be copied out up to this many entries.
FEW_ENTRIES = 2**17


class SparseMatrix(Matrix):
    def __init__(self, X: Any, weights: Floats, team: Team) -> None:
        self.n_rows, self.weights, self.team = X.shape[0], weights, team
        self._adopt(canonical(X))

    def assume(self, means: Floats) -> None:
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
            self._adopt(canonical(minus_row(self.X, pivot[:-1])))
            sums, squares, _ = self.tally
        self.shifts = sums.copy() if centre else np.zeros(sums.size)
        self.norms = np.sqrt(np.maximum(squares - self.shifts**2, 0))
        self.means = (pivot + self.shifts)[:-1]
        self.shifts[-1], self.norms[-1] = -1, 1

    def _adopt(self, X: Any) -> None:
        self.X, self.by_rows, self.width = X, X.format == "csr", X.shape[1] + 1
        self.n_entries, self.n_bytes = X.nnz, X.data.nbytes + X.indices.nbytes
        self.bounds = np.concatenate([X.indptr, X.indptr[-1:][self.by_rows :]], dtype=np.intp)
        data, indices = np.ascontiguousarray(X.data), np.ascontiguousarray(X.indices)
        length = self.width if self.by_rows else self.n_rows  # the last column is empty
        self.lines = Lines(data, indices, self.bounds, length, self.team)
        self.all_ones = self.lines.ones
        self.key_spacing = KEY_SPACING if length > CACHED_BUNDLES else 1
        self.__dict__.pop("tally", None)

    @cached_property
    def tally(self) -> Floats:
        """The weighted sum, sum of squares and count of entries in X's columns and an empty one."""
        weights, unit = _in_units(self.weights)
        if self.by_rows and not self.lines.ones:
            table = self.lines.tally(weights)
        else:
            counts = self._sums(np.ones(self.n_rows)) if self.by_rows else np.diff(self.bounds)
            table = np.array([*self._moments(weights), counts])
        table[:2] *= unit
        return table

    def _moments(self, weights: Floats) -> tuple[Floats, Floats]:
        lines, weights = self.lines, np.ascontiguousarray(weights)
        if self.by_rows and not lines.ones:
            return tuple(lines.tally(weights)[:2])
        sums = self._sums(weights)
        return sums, sums if lines.ones else lines.collect(weights, squared=True)

    def _sums(self, values: Floats) -> Floats:
        return self.lines.spread(values) if self.by_rows else self.lines.collect(values)

    def times(self, coef: Floats) -> Floats:
        coef, count = np.ascontiguousarray(coef), np.count_nonzero(coef != 0)
        if len(coef) > FEW_VECTORS and 4 * count > coef.size:
            out: Floats = np.zeros((len(coef), self.n_rows))
            self.lines.add_products(coef, out, collects=self.by_rows)
        elif count == np.count_nonzero(coef[:, -1]):
            out = np.zeros((len(coef), self.n_rows))
        elif self.by_rows:
            out = stacked([self.lines.collect(row) for row in coef])
        else:
            out = stacked([self.lines.spread(row) for row in coef])
        for margins, row in zip(out, coef):
            margins -= inner(row, self.shifts)
        return out

    def transposed_times(self, values: Floats) -> Floats:
        out = values.sum(axis=1)[:, None] * -self.shifts
        if len(values) > FEW_VECTORS:
            self.lines.add_products(values, out, collects=not self.by_rows)
        else:
            for k, row in enumerate(np.ascontiguousarray(values)):
                out[k] += self._sums(row)
        return out

    def squares(self, weights: Floats) -> Floats:
        sums, squares = self._moments(weights)
        return np.maximum(squares - self.shifts * (2 * sums - weights.sum() * self.shifts), 0)

    def columns(self, n_outputs: int, n_bytes: float) -> SparseColumns:
        # Products by rows keep the shorter vector in the cache, if X is tall.
        useful = self.X.nnz / (4 if self.by_rows and self.n_rows > self.width * n_outputs else 1)
        capacity = min(n_bytes // 12, max(useful, FEW_ENTRIES))
        return SparseColumns(self, n_outputs, capacity, most_gathered(self.n_bytes) // 6)

    def table(self, columns: Indices) -> Floats:
        stored, out = columns[columns < self.width - 1], np.zeros((columns.size, self.n_rows))
        out[: stored.size] = self.X[:, stored].T.toarray()
        return out - self.shifts[columns, None]

    def gram(self, columns: Indices, weights: Floats, rough: bool = False) -> Floats:
        size, shifts = columns.size, self.shifts[columns]
        scaled, unit = _in_units(weights) if weights is self.weights else (weights, 1.0)
        total = self._products(columns, None, scaled)
        if unit != 1:
            total *= unit
        out, sums = total[:-size].reshape(size, size), total[-size:]
        centre_half(out, shifts, sums - weights.sum() / 2 * shifts)
        return out

    def cross(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        ends = np.cumsum([left.size * right.size, left.size])
        total = self._products(left, right, weights)
        out, lefts, rights = np.split(total, ends)
        out = out.reshape(left.size, right.size)
        rights -= weights.sum() * self.shifts[right]
        add_rank_one(out, -self.shifts[left], rights)
        add_rank_one(out, lefts, -self.shifts[right])
        return out

    def _products(self, left: Indices, right: Indices | None, weights: Floats) -> Floats:
        columns = left if right is None else np.concatenate([left, right])
        rows, n_entries = self.lines, self._entries(columns)
        if not self.by_rows:
            rows, places = sparse_rows.transposed(rows, columns, n_entries), np.arange(columns.size)
            left, right = places[: left.size], None if right is None else places[left.size :]
        if self.all_ones:
            budget = self._pairs_cost(n_entries, columns.size)
            budget += READ_COST * (self.X.nnz if self.by_rows else n_entries)
            counted = sparse_bits.products(rows, left, right, weights, budget / LEAST_GAIN)
            if counted is not None:
                return counted
        return sparse_rows.products(rows, left, right, weights, n_entries)

    def _entries(self, columns: Indices) -> int:
        return int(self.tally[2].take(columns).sum())

    def row_products(self, rows: Indices, weights: Floats) -> Floats:
        turned = SparseMatrix(self.X.T, weights, self.team)
        turned.assume(np.zeros(self.n_rows))
        return turned.gram(rows, weights)

    def row_products_cost(self, n_rows: int) -> float:
        counts = self.tally[2] * (n_rows / self.n_rows)
        pairs = inner(counts, counts) / 2 * _pair_cost(n_rows)
        return pairs + 4 * READ_COST * self.n_entries + GRAM_ENTRY_COST * n_rows**2

    def product_cost(self, n_outputs: int) -> float:
        passes = n_outputs if n_outputs <= FEW_VECTORS else 2 + n_outputs / 4
        return PRODUCT_COST * (
            passes * self.X.nnz * 1.5 + n_outputs * 2 * (self.n_rows + self.width)
        )

    def gram_cost(
        self, entries: float, size: int, share: float, density: float, n_reads: float
    ) -> float:
        pairs = self._pairs_cost(entries, size)
        read = n_reads**2 * self.X.nnz * density if self.by_rows else 3 * n_reads * entries
        return share * (density * pairs + GRAM_ENTRY_COST * size**2) + READ_COST * read

    def level_gram_cost(self, entries: float, size: int, share: float) -> float:
        read = self.X.nnz if self.by_rows else entries
        n_reads = 1 if share == 1 else 2  # new columns with each other, and with the old
        cost = n_reads * sparse_bits.cost(self.n_rows, read, size, share * size**2 / 2 / n_reads)
        cost += 0 if self.by_rows else READ_COST * 2 * entries
        return LEAST_GAIN * cost + share * GRAM_ENTRY_COST * size**2

    def _pairs_cost(self, entries: float, size: int) -> float:
        return self._unevenness * entries**2 / self.n_rows / 2 * _pair_cost(size)

    @cached_property
    def _unevenness(self) -> float:
        """How many times more pairs the rows hold than if they were equally long."""
        if not self.by_rows:
            return USUAL_UNEVENNESS
        step = 1 + self.n_rows // LOOKED_AT
        lengths = self.bounds[1::step] - self.bounds[:-1:step] + 1.0
        return inner(lengths, lengths) * lengths.size / lengths.sum() ** 2

    def importance(self) -> Floats | None:
        """A row with a rare level counts for more."""
        if self.X.nnz < 2 * FEW_ENTRIES:
            return None
        scales = 1 / np.where(self.tally[1] > 0, self.tally[1], np.inf)
        if self.by_rows:
            sizes = self.lines.collect(scales, squared=True)
        else:
            sizes = self.lines.spread(scales, squared=True)
        return sizes + 1

    def of_rows(self, rows: Indices, weights: Floats) -> Matrix:
        part = SparseMatrix(self.X[rows].tocsr(), weights, self.team)
        part.means, part.shifts, part.norms = self.means, self.shifts, self.norms
        return part


def _pair_cost(size: int) -> float:
    return PAIR_COST * (1 + size / UNCACHED_SIZE)


def _in_units(weights: Floats) -> tuple[Floats, float]:
    """Of the largest. Adding one fraction many times rounds the same way each time, unlike 1."""
    unit = float(weights.max(initial=0)) or 1.0
    return weights / unit, unit


def minus_row(X: Any, row: Floats) -> Any:
    """X - row, filling only the columns where `row` is not zero."""
    return X - sparse.csr_array(np.ones((X.shape[0], 1))) @ sparse.csr_array(row[None])


def canonical(X: Any) -> Any:
    """X as CSR or CSC with one entry per cell, in order. The caller's matrix is left as it was.

    SciPy tidies any other in place, even for `abs`, which scrambles those that share its indices.
    """
    if X.format in ("csr", "csc") and X.data.size > X.nnz:  # SciPy's indexing crashes on spare room
        X = type(X)((X.data[: X.nnz], X.indices[: X.nnz], X.indptr), X.shape)
    if X.format in ("csr", "csc") and X.has_canonical_format:
        return X
    X = X.tocsc(copy=True)
    X.sum_duplicates()
    return X
