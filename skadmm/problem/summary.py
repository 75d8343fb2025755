"""Least squares on tall dense data, from a single pass over X and y."""

from copy import copy

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.data import dense_gram
from skadmm.data.dense import lines_of
from skadmm.data.dense_kernels import DenseLines
from skadmm.data.matrix import LARGEST_SIZE, SMALLEST_SIZE
from skadmm.problem.gram_design import GramDesign, norms_of

# Products are taken about the median of this many rows. If a mean is within this many spreads of
# it, moving them to the mean costs under two digits.
PIVOT_ROWS, NEAR_MEAN = 15, 4.0
# A column that keeps under this share of its square has lost digits to a subtraction.
COLLAPSE = 0.01


class Summary:
    """The weighted products of the columns of [X, 1, targets], each about a pivot.

    Methods return None if the values need the checks and the care of separate passes.
    """

    def __init__(self, X: Floats, targets: Floats, weights: Floats, centre: bool) -> None:
        self.width, self.weights, self.centre = X.shape[1] + 1, weights, centre
        width = self.width
        self.pivot = pivot = np.zeros(width + targets.shape[1] + 1)
        self.features = DenseLines(*lines_of(X), pivot)
        self.targets = DenseLines(*lines_of(targets), pivot[width:])
        rows: slice | np.ndarray = slice(None, None, weights.size // PIVOT_ROWS + 1)
        self.finite = True
        if not weights.min():
            rows = np.flatnonzero(weights)
            rows = rows[:: rows.size // PIVOT_ROWS + 1]
            # The products skip the other rows, but their values must be valid too.
            self.finite = bool(np.isfinite(self.features.moments(weights, False)[0]).all())
        if centre:
            sample = np.concatenate([X[rows], targets[rows]], axis=1)
            sample.sort(axis=0)
            middle = sample[len(sample) // 2]
            pivot[: width - 1], pivot[width:-1] = middle[: width - 1], middle[width - 1 :]
        pivot[width - 1] = -1
        self.products = self._products(weights)

    def _products(self, weights: Floats) -> Floats:
        columns = np.arange(self.width, dtype=np.intp)
        return dense_gram.gram(self.features, columns, weights, self.targets)

    def reweighted(self, weights: Floats) -> "Summary | None":
        """For weights that differ in a few rows, as a fold's do. Only those rows are read."""
        change = weights - self.weights
        if 2 * np.count_nonzero(change) > change.size:
            return None
        other = copy(self)
        other.weights, other.products = weights, self._products(change)
        with np.errstate(over="ignore", invalid="ignore"):
            other.products += self.products
        lost = np.flatnonzero(other.products.diagonal() < COLLAPSE * self.products.diagonal())
        if lost.size:
            # A rare feature may be constant in the rows that are left.
            if lost[-1] >= self.width - 1 or dense_gram.gram(self.features, lost, weights).any():
                return None
            other.products[lost] = other.products[:, lost] = 0
        return other

    def designs(self) -> list[GramDesign] | None:
        """One for each target."""
        width, ones = self.width, self.width - 1
        with np.errstate(over="ignore", invalid="ignore"):
            products = self.products / self.products[ones, ones]
        sums, squares, means = products[ones].copy(), products.diagonal(), self.pivot[:-1]
        usual = (squares >= SMALLEST_SIZE**2) & (squares <= LARGEST_SIZE**2)
        if not usual.all():
            constant = (squares == 0) & (sums == 0)
            if not ((usual | constant).all() and usual[width:].all()):
                return None
        if not self.finite:
            return None
        if self.centre:
            sums[ones] = 0
            if (sums * sums * (1 + NEAR_MEAN**-2) > squares).any():
                return None
            products -= sums[:, None] * sums
            products[ones] = products[:, ones] = 0
            products[ones, ones], means = 1, means + sums
        gram = products[:width, :width].copy()
        norms, squares = norms_of(gram), products.diagonal().tolist()
        return [
            GramDesign(gram, products[k, :width], squares[k], means[:ones], means[k], norms)
            for k in range(width, len(products))
        ]
