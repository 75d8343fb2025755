"""The matrix that suits the way in which X is stored."""

from typing import Any

from scipy import sparse

from skadmm.core.arrays import Floats
from skadmm.data.dense import DenseMatrix
from skadmm.data.matrix import Matrix
from skadmm.data.sparse import SparseMatrix


def matrix_of(X: Any, weights: Floats) -> Matrix:
    return SparseMatrix(X, weights) if sparse.issparse(X) else DenseMatrix(X, weights)
