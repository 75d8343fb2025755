"""Sparse rows as plain arrays. A SciPy matrix takes as long to make as a tenth of a small fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices


class Rows(NamedTuple):
    """Within each row, the columns increase."""

    values: Floats
    columns: Indices
    counts: Indices  # of each row's entries
    width: int

    @classmethod
    def of(cls, matrix: Any) -> "Rows":
        """A copy of an array, or of a sparse matrix."""
        height, width = matrix.shape
        if not sparse.issparse(matrix):
            owners, columns = matrix.nonzero()
            values = matrix[owners, columns].astype(np.float64)
            return cls(values, columns.copy(), np.bincount(owners, minlength=height), width)
        if not (matrix.format == "csr" and matrix.has_canonical_format):
            matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
            matrix.sum_duplicates()
        counts = np.subtract(matrix.indptr[1:], matrix.indptr[:-1], dtype=np.intp)
        entries = slice(matrix.indptr[-1])
        values, columns = matrix.data[entries], matrix.indices[entries]
        return cls(values.astype(np.float64), columns.astype(np.intp), counts, width)

    @classmethod
    def picking(cls, columns: Indices, width: int) -> "Rows":
        return cls(np.ones(columns.size), columns, np.ones(columns.size, np.intp), width)

    @classmethod
    def stacked(cls, parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        values, columns, counts = (np.concatenate([one[k] for one in parts]) for k in range(3))
        return cls(values, columns, counts, parts[0].width)

    def for_each_output(self, n_outputs: int) -> "Rows":
        """From one output's features to the variables, where each output has an intercept too."""
        step = self.width + 1
        moved = (self._replace(columns=self.columns + k * step) for k in range(n_outputs))
        return self.stacked(list(moved))._replace(width=n_outputs * step)

    def owners(self) -> Indices:
        """The row of each entry."""
        return np.arange(self.counts.size).repeat(self.counts)

    def bounds(self) -> Indices:
        bounds = np.zeros(self.counts.size + 1, np.intp)
        np.add.accumulate(self.counts, out=bounds[1:])
        return bounds

    def times(self, vector: Floats) -> Floats:
        sums = np.bincount(self.owners(), self.values * vector[self.columns], self.counts.size)
        return sums.astype(np.float64, copy=False)

    def take(self, rows: Indices) -> "Rows":
        counts = self.counts[rows]
        places = (self.counts.cumsum()[rows] - counts.cumsum()).repeat(counts)
        places += np.arange(places.size)
        return Rows(self.values[places], self.columns[places], counts, self.width)

    def on(self, columns: Indices) -> "Rows":
        """Some sorted columns, without their zeros."""
        places = np.full(self.width, -1)
        places[columns] = np.arange(columns.size)
        places = places[self.columns]
        kept = (places >= 0) & (self.values != 0)
        counts = np.bincount(self.owners()[kept], minlength=self.counts.size)
        return Rows(self.values[kept], places[kept], counts, columns.size)

    def matrix(self) -> Any:
        shape = self.counts.size, self.width
        return sparse.csr_array((self.values, self.columns, self.bounds()), shape)
