"""The structures that are the L1 norm of a linear map of the coefficients."""

import reprlib
from math import comb
from typing import Any

import numpy as np
from scipy import sparse

from skadmm.core.arrays import every
from skadmm.core.parameters import check_integer
from skadmm.penalties.dual_sets import picks
from skadmm.penalties.groups import column_of, positions_of
from skadmm.penalties.rows import Rows
from skadmm.penalties.structure import Structure, is_list


class Fused(Structure):
    """Makes neighbouring coefficients equal, by penalising the sizes of their differences.

    A ``structure_ratio`` under 1 adds the L1 norm, which is the sparse fused lasso.

    Parameters
    ----------
    edges : list of pairs, default=None
        The neighbours, as column indices or names. None joins each column to the next.
    order : int, default=1
        Differences of this order make pieces that are polynomials of one degree less, which is
        trend filtering. With `edges`, order 2 is the graph's Laplacian, order 3 is the differences
        of that, and so on.

    Examples
    --------
    >>> import numpy as np
    >>> from skadmm import InertialADMMLasso
    >>> from skadmm.penalties import Fused
    >>> model = InertialADMMLasso(0.25, structure=Fused(), fit_intercept=False)
    >>> model.fit(np.eye(4), [1, 1.2, 5.2, 5]).coef_.round(1)
    array([1.6, 1.6, 4.6, 4.6])
    """

    def __init__(self, edges: Any = None, order: int = 1) -> None:
        self.edges, self.order = edges, order

    def _lift(self, n_features: int, names: Any) -> tuple[Rows, None]:
        order = check_integer("order", self.order, 1)
        if self.edges is None:
            count, stencil = max(n_features - order, 0), differences_of(min(order, n_features))
            values = np.empty((count, len(stencil)))
            columns = np.empty(values.shape, np.intp)
            for k, weight in enumerate(stencil):
                values[:, k], columns[:, k] = weight, np.arange(k, k + count)
            return Rows(values.ravel(), columns.ravel(), np.full(count, k + 1), n_features), None
        first, second = (picks(ends, n_features) for ends in _ends(self.edges, n_features, names))
        matrix = differences = first - second
        for k in range(1, order):
            matrix = (differences.T if k % 2 else differences) @ matrix
        return Rows.of(matrix), None


def differences_of(order: int) -> list[float]:
    """The weights of the neighbours in a difference of this order."""
    return [(-1.0) ** k * comb(order, k) for k in range(order + 1)]


def _ends(edges: Any, n_features: int, names: Any) -> np.ndarray:
    edges = edges.to_numpy() if hasattr(edges, "iloc") else edges
    if isinstance(edges, np.ndarray) and edges.dtype.kind in "iu" and edges.shape[1:] == (2,):
        if ((edges >= 0) & (edges < n_features)).all():
            return edges.T.astype(np.intp)
        edges = edges.tolist()
    if not is_list(edges) or sparse.issparse(edges):
        raise ValueError(f"edges must be a list of pairs of columns; got {reprlib.repr(edges)}.")
    positions, ends = positions_of(names), []
    for k, edge in enumerate(edges):
        if not is_list(edge) or len(edge) != 2:
            raise ValueError(f"edges must be pairs of columns; edge {k} is {reprlib.repr(edge)}.")
        ends += [column_of(f"In edges, edge {k}", end, n_features, positions) for end in edge]
    return np.array(ends, np.intp).reshape(-1, 2).T


class Generalized(Structure):
    """The generalised lasso: penalises ``sum(abs(matrix @ w))``.

    Parameters
    ----------
    matrix : array-like or sparse matrix of shape (n_terms, n_features)
        Each row is a combination of the coefficients that should often be zero. If it and X are
        frames with named columns, it goes by those names.
    """

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def _lift(self, n_features: int, names: Any) -> tuple[Rows, None]:
        matrix, own = self.matrix, list(getattr(self.matrix, "columns", ()))
        if names is not None and len(own) == n_features and all(isinstance(n, str) for n in own):
            if missing := sorted(set(names) - set(own)):
                raise ValueError(
                    f"The matrix of Generalized lacks the columns {reprlib.repr(missing)} of X. "
                    "Name them as X does, or pass an array to go by position."
                )
            matrix = matrix[list(names)]
        return checked_map("The matrix of Generalized", matrix, n_features), None


def checked_map(subject: str, matrix: Any, n_features: int) -> Rows:
    try:
        values = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if values.dtype == object and values.ndim == 2:  # as from a frame of several types
            values = np.array(values.tolist())
    except ValueError:  # its rows differ in length
        values = np.asarray(None)
    if values.dtype.kind not in "biuf" or values.ndim != 2:
        raise ValueError(
            f"{subject} must be a table of numbers, in two dimensions; got {reprlib.repr(matrix)}."
        )
    if values.shape[1] != n_features:
        raise ValueError(
            f"{subject} must have a column for each of the {n_features} features; "
            f"got shape {values.shape}."
        )
    rows = Rows.of(values)
    if not every(np.isfinite(rows.values)):
        raise ValueError(f"{subject} must be finite.")
    return rows
