"""The last Gram matrix of a working set, from which the next one is made."""

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.data.gram_kernels import rearrange
from skadmm.data.matrix import Matrix
from skadmm.data.slots import Slots

# Beyond this share of the work, a new matrix is cheaper than a mended one.
MOST_MENDING = 0.8
# A row's weight is compared with itself plus this share of the mean, so light rows seldom count.
LIGHT_ROW = 0.1
# A diagonal entry that falls to this share has lost digits to the subtraction.
COLLAPSE = 1e-3
ROOM = 1.5
# This many new columns pay for a call of their own, which uses the symmetry among them.
MANY = 64


class GramCache:
    """Columns may come and go, and a row counts at its old weight until that has drifted."""

    def __init__(self, matrix: Matrix, cap: int) -> None:
        self.matrix, self.cap = matrix, min(cap, matrix.norms.size)
        self.slots, self.weights = Slots(matrix.norms.size), matrix.weights
        self.store: Floats = np.empty((0, 0))
        self.lineage = object()

    def drift(self, weights: Floats, slack: float) -> Floats:
        """The changes that bring every row within a share `slack` of its weight."""
        change = weights - self.weights
        change *= np.abs(change) > slack * (weights + LIGHT_ROW * weights.sum() / weights.size)
        return change

    def share_of_work(self, columns: Indices, change: Floats | None) -> float:
        """For `mended`, as a share of that for a new matrix."""
        share = 1 - (1 - self.slots.count_missing(columns) / columns.size) ** 2
        if change is not None:
            share += np.count_nonzero(change != 0) / change.size
        return share if share < MOST_MENDING else 1.0

    def renewed(self, columns: Indices, weights: Floats) -> Floats:
        if weights is not self.weights:
            self.weights, self.lineage = weights, object()
        self.slots.adopt(columns)
        self.store = self.store[:0, :0].copy()  # frees the old matrix first
        self.store = self.matrix.gram(columns, weights)
        return self.store

    def mended(self, columns: Indices, weights: Floats, change: Floats | None) -> Floats:
        """The matrix, in the top left corner of the result, after `change` to the weights."""
        size, old, sources = columns.size, self.store, self.slots.adopt(columns)
        rows = self._new_rows(columns, sources < 0)
        if size > len(old):
            self.store = np.empty((max(min(int(ROOM * size), self.cap), size),) * 2)
        rearrange(old, self.store, sources, rows)
        if change is not None and change.any():
            gram = self.store[:size, :size]
            least = COLLAPSE * gram.diagonal()
            gram += self.matrix.gram(columns, change)
            self.weights, self.lineage = self.weights + change, object()
            if (gram.diagonal() < least).any():
                return self.renewed(columns, weights)
        return self.store

    def _new_rows(self, columns: Indices, fresh: np.ndarray) -> Floats:
        new = columns[fresh]
        if not new.size:
            return np.empty((0, columns.size))
        if not MANY <= new.size < columns.size or fresh[: -new.size].any():
            return self.matrix.cross(new, columns, self.weights)
        among = self.matrix.gram(new, self.weights)
        return np.hstack([self.matrix.cross(new, columns[: -new.size], self.weights), among])
