"""Least squares on tall dense data, from a single pass over X and y."""

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.problem import dense_gram
from skadmm.problem.dense import lines_of
from skadmm.problem.dense_kernels import DenseLines
from skadmm.problem.gram_design import GramDesign
from skadmm.problem.matrix import LARGEST_SIZE, SMALLEST_SIZE

# Products are taken about the median of this many rows. If a mean is within this many spreads of
# it, moving them to the mean costs under two digits.
PIVOT_ROWS, NEAR_MEAN = 15, 4.0


def gram_designs(
    X: Floats, targets: Floats, weights: Floats, centre: bool
) -> list[GramDesign] | None:
    """One design per target, or None if the values need the checks and care of separate passes."""
    width, (lines, by_rows) = X.shape[1] + 1, lines_of(X)
    pivot = np.zeros(width + targets.shape[1] + 1)
    rows = np.arange(0, weights.size, weights.size // PIVOT_ROWS + 1)
    if not weights.min():
        rows = np.flatnonzero(weights)
        rows = rows[:: rows.size // PIVOT_ROWS + 1]
        # The products skip these rows, but their values must be valid too.
        if not np.isfinite(DenseLines(lines, by_rows, pivot).moments(weights, False)[0]).all():
            return None
    if centre:
        pivot[: width - 1] = np.sort(X[rows], axis=0)[rows.size // 2]
        pivot[width:-1] = np.sort(targets[rows], axis=0)[rows.size // 2]
    pivot[width - 1] = -1
    beside = np.ascontiguousarray(targets if by_rows else targets.T)
    products = dense_gram.gram(
        DenseLines(lines, by_rows, pivot),
        np.arange(width),
        weights,
        DenseLines(beside, by_rows, pivot[width:]),
    )
    sums, squares = products[width - 1].copy(), products.diagonal()
    constant = (squares == 0) & (sums == 0)
    usual = (squares >= SMALLEST_SIZE**2) & (squares <= LARGEST_SIZE**2)
    if not ((usual | constant).all() and usual[width:].all()):
        return None
    sums[width - 1] = 0
    if centre:
        if (sums * sums * (1 + NEAR_MEAN**-2) > squares).any():
            return None
        products -= sums[:, None] * sums
        products[width - 1] = products[:, width - 1] = 0
        products[width - 1, width - 1] = 1
        pivot[:-1] += sums
    gram, means = products[:width, :width].copy(), pivot[: width - 1]
    return [
        GramDesign(gram, products[k, :width], float(products[k, k]), means, float(pivot[k]))
        for k in range(width, len(products))
    ]
