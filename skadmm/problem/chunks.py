"""A pass over some columns of the data, a few rows at a time, in memory or on Dask alike."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices
from skadmm.data.matrix import Matrix
from skadmm.data.sparse import minus_row
from skadmm.data.storage import matrix_of
from skadmm.problem.row_terms import ClassTerms, SquaredTerms

# A chunk, and each table of values for its rows, has about this many entries.
ENTRIES, FEWEST_ROWS = 2**18, 64


class Sums(tuple[Any, ...]):
    """Terms of several sums. Lists among them are joined."""

    def __add__(self, other: Any) -> "Sums":
        return Sums(map(operator.add, self, other))


@dataclass(frozen=True)
class Reading:
    """Which columns a pass reads, and the model at which it takes the loss."""

    features: Indices
    pivots: Floats  # subtracted from those features
    coef: Floats  # (outputs, those features and then the intercept)
    target: int | None  # the column of y, or None for labels
    offset: float  # subtracted from the target
    total_weight: float
    least_probability: float
    depth: int  # values that the pass holds for each row, besides its features

    def total(self, job: Callable[["Chunk"], Sums], block: Any, _: object) -> Sums | None:
        if not block.weights.any():
            return None
        return reduce(operator.add, map(job, self._chunks(block)))

    def _chunks(self, block: Any) -> Iterator["Chunk"]:
        X, rows, width = block.X, np.flatnonzero(block.weights), self.features.size
        if sparse.issparse(X):
            X = sparse.csr_array(X if width == X.shape[1] else X[:, self.features])
            X = minus_row(X, self.pivots) if self.pivots.any() else X
            width = X.nnz // X.shape[0]
        height = max(ENTRIES // (width + self.depth), FEWEST_ROWS, self.features.size // 8)
        for start in range(0, rows.size, height):
            some = rows[start : start + height]
            yield Chunk(self, self._features(X, some), block.y[some], block.weights[some])

    def _features(self, X: Any, rows: Indices) -> Any:
        run = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < rows.size else None
        if sparse.issparse(X):
            return X[run or rows].astype(np.float64, copy=False)
        return X[run or rows[:, None], self.features] - self.pivots


class Chunk:
    """Rows of A = [X - pivots, 1] that have weight."""

    def __init__(self, reading: Reading, X: Any, y: Any, weights: Floats) -> None:
        self.reading, self.X, self.weights = reading, X, weights / reading.total_weight
        self.matrix = self._matrix(X)
        margins = self.matrix.times(reading.coef)
        self.terms: Any
        if reading.target is None:
            self.y, self.terms = (
                0.0,
                ClassTerms(margins, y, self.weights, reading.least_probability),
            )
        else:
            self.y = y[:, reading.target] - reading.offset
            self.terms = SquaredTerms(margins, self.y, self.weights)

    @cached_property
    def sizes(self) -> Matrix:
        """|A|, whose products bound the rounding of A's."""
        return self._matrix(abs(self.X))

    @cached_property
    def signs(self) -> Matrix:
        return self._matrix(self.X.sign() if sparse.issparse(self.X) else np.sign(self.X))

    def times(self, directions: Floats, matrix: Matrix | None = None) -> Floats:
        """From (directions, outputs, columns) to (directions, outputs, rows)."""
        flat = (matrix or self.matrix).times(directions.reshape(-1, directions.shape[-1]))
        return flat.reshape(*directions.shape[:-1], -1)

    def _matrix(self, X: Any) -> Matrix:
        matrix = matrix_of(X, self.weights)
        matrix.assume(np.zeros(X.shape[1]))
        return matrix
