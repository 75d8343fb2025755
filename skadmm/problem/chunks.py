"""A pass over some columns of the data, a few rows at a time, in memory or on Dask alike."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config

from skadmm.core.arrays import Floats, Indices
from skadmm.data.matrix import Matrix
from skadmm.data.sparse import minus_row
from skadmm.data.storage import matrix_of
from skadmm.problem.row_terms import ClassTerms, SquaredTerms

# A chunk, and each table of values for its rows, has about this many entries.
ENTRIES, FEWEST_ROWS = 2**18, 64
# Rows of a CSC matrix are cut out in slabs of this share of `working_memory`, as each cut reads
# all of X.
SLAB_SHARE = 1 / 8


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
    target: int | slice | None  # the columns of y, or None for labels
    offsets: Floats  # subtracted from those
    total_weight: float
    least_probability: float
    depth: int  # values that the pass holds for each row, besides its features

    def total(self, job: Callable[["Chunk"], Sums], block: Any, _: object) -> Sums | None:
        if not block.weights.any():
            return None
        X, rows, width = block.X, np.flatnonzero(block.weights), self.features.size
        if sparse.issparse(X):
            X = X if width == X.shape[1] else X[:, self.features]
            width = X.nnz // X.shape[0] + np.count_nonzero(self.pivots)
        height = max(ENTRIES // (width + self.depth), FEWEST_ROWS, self.features.size // 8)
        parts = cut(X, rows, height, self.pivots, None if sparse.issparse(X) else self.features)
        chunks = (Chunk(self, part, block.y[some], block.weights[some]) for some, part in parts)
        return reduce(operator.add, map(job, chunks))


def cut(
    X: Any, rows: Indices, height: int, pivots: Floats, features: Indices | None = None
) -> Iterator[tuple[Indices, Any]]:
    """The sorted rows, `height` at a time, each with its copy of X less the pivots, in float64.

    A sparse copy is CSR. Only a dense X can be narrowed to `features`.
    """
    if sparse.issparse(X) and X.format != "csr":
        n_slabs = 1 + int(12 * X.size / (SLAB_SHARE * get_config()["working_memory"] * 2**20))
        for slab in np.array_split(rows, min(n_slabs, -(-rows.size // height))):
            top, end = slab[0], slab[-1] + 1
            band = X if end - top == X.shape[0] else X.tocsc()[top:end]
            for some, part in cut(band.tocsr(), slab - top, height, pivots):
                yield some + top, part
        return
    for start in range(0, rows.size, height):
        some = rows[start : start + height]
        run = slice(some[0], some[-1] + 1) if some[-1] - some[0] < some.size else None
        if sparse.issparse(X):
            part = sparse.csr_array(X if some.size == X.shape[0] else X[run or some], dtype=float)
            yield some, minus_row(part, pivots) if pivots.any() else part
        else:
            part = X[run or some] if features is None else X[run or some[:, None], features]
            yield some, part - pivots if pivots.any() else part.astype(np.float64)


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
            self.y = y.T[reading.target] - reading.offsets[:, None]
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
