"""The matrix that suits the way in which X is stored."""

from typing import Any

from scipy import sparse

from skadmm.core.arrays import Floats
from skadmm.problem.dense import DenseMatrix
from skadmm.problem.matrix import Matrix
from skadmm.problem.sparse import SparseMatrix


def matrix_of(X: Any, weights: Floats) -> Matrix:
    return SparseMatrix(X, weights) if sparse.issparse(X) else DenseMatrix(X, weights)
