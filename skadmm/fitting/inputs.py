"""Turns a user's X, y and weights into samples, without changing them or the estimator."""

import copy
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from skadmm.data.matrix import check_finite
from skadmm.data.sparse import canonical
from skadmm.data.storage import best_stored
from skadmm.fitting.validation import (
    Inputs,
    check_length,
    checked_labels,
    checked_offset,
    checked_targets,
    checked_weights,
    is_dask,
)
from skadmm.losses.logistic import Logistic
from skadmm.problem.samples import ArraySamples

FLOATS = (np.float64, np.float32)
COMPRESSED = (sparse.csr_array, sparse.csr_matrix, sparse.csc_array, sparse.csc_matrix)


def regression_inputs(
    estimator: Any, X: Any, y: Any, sample_weight: Any, offset: Any = None, likelihood: Any = None
) -> Inputs:
    """With no `likelihood`, the loss is least squares."""
    require_target(estimator, y)
    if is_dask(X):
        return _dask_inputs(estimator, X, y, sample_weight, offset, False, likelihood)
    X, names = checked_features(estimator, X)
    _check_order(X, y, sample_weight, offset)
    y = checked_targets(y)
    check_length("y", len(y), X.shape[0])
    table, weights = y.reshape(len(y), -1), checked_weights(sample_weight, len(y))
    offset = checked_offset(offset, len(y), table.shape[1], False)
    if likelihood:
        likelihood.check(table)
        samples = ArraySamples(best_stored(X, True), table, weights, likelihood, offset)
    else:
        table = table if offset is None else table - offset
        samples = ArraySamples(best_stored(X, False), table, weights)
    return Inputs(samples, names, y.ndim == 1, offset=offset, X=X)


def classification_inputs(
    estimator: Any, X: Any, y: Any, sample_weight: Any, offset: Any = None
) -> Inputs:
    require_target(estimator, y)
    if is_dask(X):
        return _dask_inputs(estimator, X, y, sample_weight, offset, True, None)
    X, names = checked_features(estimator, X)
    _check_order(X, y, sample_weight, offset)
    y = checked_labels(y)
    check_length("y", len(y), X.shape[0])
    classes, labels = _numbered(y)
    # Class weights may yet make tiny weights large.
    weights = checked_weights(sample_weight, len(y), as_given=estimator.class_weight is not None)
    likelihood = Logistic(classes.size)
    offset = checked_offset(offset, len(y), likelihood.n_outputs, True)
    samples = ArraySamples(best_stored(X, True), labels, weights, likelihood, offset)
    return Inputs(samples, names, classes=classes, offset=offset, X=X)


def prediction_input(estimator: Any, X: Any) -> Any:
    """X, checked against what `estimator` was fitted on."""
    plain = _is_plain(X) and not hasattr(estimator, "feature_names_in_")
    if plain and X.shape[1] == getattr(estimator, "n_features_in_", None):
        check_finite("X", X)
        return X
    return _validated(estimator, X, accept_sparse=["csr", "csc", "coo"], reset=False)


def gathered(
    estimator: Any, method: str, X: Any, y: Any, sample_weight: Any, offset: Any
) -> list[Any]:
    """The estimator's `method` of X, then the other three: in memory, with their rows matched."""
    if not any(map(is_dask, (X, y, sample_weight, offset))):
        given = {} if offset is None else {"offset": offset}  # a subclass may not take one
        return [getattr(estimator, method)(X, **given), y, sample_weight, offset]
    from skadmm.fitting.dask_predictions import dask_gathered, with_margins

    if offset is None:
        return dask_gathered(estimator, method, X, y, sample_weight, None)
    model, *vectors = with_margins(estimator, X, y, sample_weight, offset)
    return [getattr(model, method)(X), *vectors]


def require_target(estimator: Any, y: Any) -> None:
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")


def _check_order(X: Any, y: Any, sample_weight: Any, offset: Any) -> None:
    """X is in memory, so whatever is lazy must have a fixed order of rows."""
    if is_dask(y) or is_dask(sample_weight) or is_dask(offset):
        from skadmm.fitting.dask_rows import Rows

        Rows(X=X, y=y, sample_weight=sample_weight, offset=offset).survey()


def _dask_inputs(estimator: Any, X: Any, *others: Any) -> Inputs:
    from skadmm.fitting.dask_inputs import dask_inputs, stand_in

    return dask_inputs(X, checked_features(estimator, stand_in(X))[1], *others)


def _numbered(y: Any) -> tuple[Any, Any]:
    """The classes, and each label's place among them. Two numbers need no sorting."""
    if y.dtype.kind in "fiub":
        ends = y[[y.argmin(), y.argmax()]]
        second = y == ends[1]
        if np.count_nonzero(second) + np.count_nonzero(y == ends[0]) == y.size:
            return ends, second.astype(np.intp)
    classes = np.unique(y)
    return classes, classes.searchsorted(y)


def _is_plain(X: Any) -> bool:
    """Whether X needs none of scikit-learn's conversions, which take longer than a small fit."""
    return type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype in FLOATS


def _validated(estimator: Any, X: Any, **options: Any) -> Any:
    """NumPy cannot mix a frame's times with numbers, and reads a missing one as -9e18."""
    dtypes = X.dtypes if hasattr(X, "iloc") and X.ndim == 2 else ()
    times = [k for k, dtype in enumerate(dtypes) if dtype.kind in "mM"]
    for k in times:
        if X.iloc[:, k].isna().any():
            raise ValueError(f"Column {X.columns[k]!r} of X has a missing time (NaT).")
    try:
        return validate_data(estimator, X, **options)
    except TypeError as error:
        if not times:
            raise
        raise TypeError(
            f"Column {X.columns[times[0]]!r} of X holds times. Give them as numbers, such as days."
        ) from error


def checked_features(estimator: Any, X: Any) -> tuple[Any, Any]:
    """X and its column names. The first pass over X looks for NaN, so this does not."""
    if _is_plain(X):
        return X, None
    if type(X) in COMPRESSED and X.ndim == 2 and X.dtype in FLOATS and 0 not in X.shape:
        return canonical(X), None
    probe = copy.copy(estimator)  # validation records names, and a failed fit must leave none
    X = _validated(probe, X, accept_sparse=["csc", "csr"], dtype=FLOATS, ensure_all_finite=False)
    return canonical(X) if sparse.issparse(X) else X, getattr(probe, "feature_names_in_", None)
