"""The matrix that suits the way in which X is stored."""

from typing import Any

from scipy import sparse

from skadmm.core.arrays import Floats
from skadmm.core.team import Team
from skadmm.data.dense import DenseMatrix
from skadmm.data.matrix import Matrix
from skadmm.data.sparse import SparseMatrix


def matrix_of(X: Any, weights: Floats, threaded: bool = False) -> Matrix:
    """A part of X is not `threaded`, as other threads may have the other parts."""
    kind = SparseMatrix if sparse.issparse(X) else DenseMatrix
    return kind(X, weights, Team(threaded))
