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
from skadmm.losses.likelihood import Likelihood
from skadmm.problem.risk_terms import RiskTerms
from skadmm.problem.row_terms import ClassTerms, RowTerms, SquaredTerms, Terms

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
    target: int | slice | Likelihood  # as in `Source`
    offsets: Floats  # subtracted from the columns of y
    total_weight: float
    least_probability: float
    scale: float  # a typical curvature
    depth: int  # values that the pass holds for each row, besides its features

    def total(self, job: Callable[["Chunk"], Sums], block: Any, _: object) -> Sums | None:
        if not block.weights.any():
            return None
        X, rows, width = block.X, np.flatnonzero(block.weights), self.features.size
        if sparse.issparse(X):
            X = X if width == X.shape[1] else X[:, self.features]
            width = X.nnz // X.shape[0] + np.count_nonzero(self.pivots)
        height = max(ENTRIES // (width + self.depth), FEWEST_ROWS, self.features.size // 8)
        height = rows.size if getattr(self.target, "couples_rows", False) else height
        parts = cut(X, rows, height, self.pivots, None if sparse.issparse(X) else self.features)
        chunks = (Chunk(self, part, block, some) for some, part in parts)
        return reduce(operator.add, map(job, chunks))


def cut(
    X: Any, rows: Indices, height: int, pivots: Floats, features: Indices | None = None
) -> Iterator[tuple[Indices, Any]]:
    """The sorted rows, `height` at a time, each with its copy of X less the pivots, in float64.

    A sparse copy is CSR. Only a dense X can be narrowed to `features`.
    """
    if sparse.issparse(X) and X.format != "csr":
        n_slabs = 1 + int(12 * X.size / max(SLAB_SHARE * get_config()["working_memory"] * 2**20, 1))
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

    def __init__(self, reading: Reading, X: Any, block: Any, rows: Indices) -> None:
        self.reading, self.X, self.weights = reading, X, block.weights[rows] / reading.total_weight
        self.matrix = self._matrix(X)
        margins, y, target = self.matrix.times(reading.coef), block.y[rows], reading.target
        self.terms: Terms
        self.others: Any = 0.0  # the size of a margin's terms that do not come from X
        if not isinstance(target, Likelihood):
            y = y.T[target] - reading.offsets[:, None]
            self.others, self.terms = np.abs(y), SquaredTerms(margins, y, self.weights)
            return
        if (offset := block.offset_of(rows)) is not None:
            self.others, margins = np.abs(offset.T), np.ascontiguousarray(margins + offset.T)
        if target.n_classes:
            self.terms = ClassTerms(margins, y, self.weights, reading.least_probability)
            return
        least = reading.least_probability
        if target.couples_rows:
            self.terms = RiskTerms(target, y, margins, self.weights, least)
        else:
            loss: Any = target.loss(y, self.weights)
            self.terms = RowTerms(loss, margins, self.weights, least, reading.scale)
            self.others += np.abs(loss.facts[0])
        self.others += 1  # a slope is a difference, which rounds as such a term would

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
