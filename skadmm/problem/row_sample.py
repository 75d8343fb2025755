"""A sample of the rows of tall data, whose Hessians are good enough to steer."""

from collections.abc import Callable

import numpy as np
from sklearn import get_config

from skadmm.core.arrays import Floats, Indices
from skadmm.data.matrix import Matrix

# It has this share of the rows, and no fewer than this many per column.
SHARE, ROWS_PER_COLUMN = 0.1, 200
# Rare or heavy-tailed columns rule it out, if a mean square over the sample is off by this share.
MOST_ERROR = 0.25


def sampled(matrix: Matrix, curvatures: Callable[[], Floats]) -> tuple[Indices, Matrix] | None:
    """Some rows and their matrix, reweighted, or None if no sample would pay. Always the same."""
    n_rows, least = np.count_nonzero(matrix.weights), ROWS_PER_COLUMN * matrix.norms.size
    most = get_config()["working_memory"] * 2**20 / 4 / max(matrix.n_bytes / matrix.n_rows, 1)
    size = min(max(SHARE * n_rows, least), most)
    if not least <= size <= n_rows / 2 or (importance := matrix.importance()) is None:
        return None
    chances = curvatures()
    chances = (chances / chances.sum() + matrix.weights) * importance
    chances *= size / chances.sum()
    rows = np.flatnonzero(np.random.default_rng(0).random(chances.size, np.float32) < chances)
    weights = matrix.weights[rows] / np.minimum(chances[rows], 1)
    part, squares = matrix.of_rows(rows, weights / weights.sum()), matrix.norms**2
    if (np.abs(part.squares(part.weights) - squares) > MOST_ERROR * squares).any():
        return None
    return rows, part
