"""The storage that suits X, and the matrix that suits its storage."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config

from skadmm.core.arrays import Floats, Indices
from skadmm.core.team import Team
from skadmm.data.compression import compressed_rows, seems_under
from skadmm.data.dense import DenseMatrix
from skadmm.data.matrix import Matrix
from skadmm.data.sparse import SparseMatrix

# From this share of non-zeros on, dense kernels are faster, and an array takes at most twice the
# room. Up to the next, sparse ones repay the pass that finds the entries.
FULL_SHARE, EMPTY_SHARE = 1 / 3, 1 / 8
# With fewer cells there is little time to save.
FEWEST_CELLS = 100_000
# A narrower array's Hessian costs no more than its loss does.
NARROWEST = 60
# With so many columns and so few entries for each, vectors cost as much as X does. It then pays
# to leave out the empty ones, if the others are at most this share.
MANY_COLUMNS, FEW_PER_COLUMN, MOST_FILLED = 10_000, 10, 0.75


def best_stored(X: Any, curved: bool) -> Any:
    """X, or a copy in the other storage if that is faster and takes little of the memory cap.

    Only a `curved` loss, which takes many Hessians, gains by compression. A wide array gains
    too little, and least squares would lose the Gram matrices that folds and targets share.
    """
    if (size := X.shape[0] * X.shape[1]) < FEWEST_CELLS:
        return X
    if not isinstance(X, np.ndarray):
        full = FULL_SHARE * size <= X.nnz and size * X.dtype.itemsize <= _room()
        return X.toarray() if full else X
    if not (curved and NARROWEST <= X.shape[1] <= X.shape[0]):
        return X
    table, kind = (X, sparse.csr_array) if X.flags.c_contiguous else (X.T, sparse.csc_array)
    if not (table.flags.c_contiguous and X.flags.aligned and seems_under(table, EMPTY_SHARE)):
        return X
    most = min(1.5 * EMPTY_SHARE * size, _room() / (X.itemsize + 4), 2**31 - 1)
    arrays = compressed_rows(table, int(most))
    return X if arrays is None else kind(arrays, X.shape)


def filled_columns(X: Any) -> tuple[Indices, Any] | None:
    """The columns that have entries, and their matrix, if leaving out the others pays.

    It shares the values of X, which must be canonical.
    """
    n_rows, width = X.shape
    if isinstance(X, np.ndarray) or width < MANY_COLUMNS or not 0 < X.nnz < FEW_PER_COLUMN * width:
        return None
    if X.format == "csr":
        filled = np.zeros(width, bool)
        filled[X.indices] = True
    else:
        filled = X.indptr[1:] > X.indptr[:-1]
    if np.count_nonzero(filled) > MOST_FILLED * width:
        return None
    columns = np.flatnonzero(filled)
    if X.format == "csr":
        places = np.empty(width, X.indices.dtype)
        places[columns] = np.arange(columns.size)
        arrays = X.data, places[X.indices], X.indptr
    else:
        arrays = X.data, X.indices, np.append(X.indptr[columns], X.indptr[-1:])
    return columns, type(X)(arrays, (n_rows, columns.size))


def _room() -> float:
    return get_config()["working_memory"] * 2**20 / 4


def matrix_of(X: Any, weights: Floats, threaded: bool = False) -> Matrix:
    """A part of X is not `threaded`, as other threads may have the other parts."""
    kind = SparseMatrix if sparse.issparse(X) else DenseMatrix
    return kind(X, weights, Team(threaded))
