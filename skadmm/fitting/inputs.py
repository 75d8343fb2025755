"""Turns a user's X, y and weights into samples, without changing them or the estimator."""

import copy
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from skadmm.data.matrix import check_finite
from skadmm.fitting.validation import (
    Inputs,
    check_length,
    checked_labels,
    checked_targets,
    checked_weights,
    is_dask,
)
from skadmm.problem.samples import ArraySamples

FLOATS = (np.float64, np.float32)
COMPRESSED = (sparse.csr_array, sparse.csr_matrix, sparse.csc_array, sparse.csc_matrix)


def regression_inputs(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Inputs:
    _require_target(estimator, y)
    if is_dask(X):
        return _dask_inputs(estimator, X, y, sample_weight, classify=False)
    X, names = _features(estimator, X)
    _check_order(X, y, sample_weight)
    y = checked_targets(y)
    check_length("y", len(y), X.shape[0])
    samples = ArraySamples(X, y.reshape(len(y), -1), checked_weights(sample_weight, len(y)))
    return Inputs(samples, names, flat_target=y.ndim == 1)


def classification_inputs(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Inputs:
    _require_target(estimator, y)
    if is_dask(X):
        return _dask_inputs(estimator, X, y, sample_weight, classify=True)
    X, names = _features(estimator, X)
    _check_order(X, y, sample_weight)
    y = checked_labels(y)
    check_length("y", len(y), X.shape[0])
    classes, labels = _numbered(y)
    samples = ArraySamples(X, labels, checked_weights(sample_weight, len(y)))
    return Inputs(samples, names, classes=classes)


def prediction_input(estimator: Any, X: Any) -> Any:
    """X, checked against what `estimator` was fitted on."""
    plain = _is_plain(X) and not hasattr(estimator, "feature_names_in_")
    if plain and X.shape[1] == getattr(estimator, "n_features_in_", None):
        check_finite("X", X)
        return X
    return validate_data(estimator, X, accept_sparse=["csr", "csc", "coo"], reset=False)


def gathered(estimator: Any, method: str, X: Any, y: Any, sample_weight: Any) -> list[Any]:
    """The estimator's `method` of X, y and the weights: in memory, and with their rows matched."""
    if not any(map(is_dask, (X, y, sample_weight))):
        return [getattr(estimator, method)(X), y, sample_weight]
    from skadmm.fitting.dask_inputs import dask_gathered

    return dask_gathered(estimator, method, X, y, sample_weight)


def _require_target(estimator: Any, y: Any) -> None:
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")


def _check_order(X: Any, y: Any, sample_weight: Any) -> None:
    """X is in memory, so a lazy y or weights must have a fixed order of rows."""
    if is_dask(y) or is_dask(sample_weight):
        from skadmm.fitting.dask_rows import Rows

        Rows(X=X, y=y, sample_weight=sample_weight).survey()


def _dask_inputs(estimator: Any, X: Any, y: Any, sample_weight: Any, classify: bool) -> Inputs:
    from skadmm.fitting.dask_inputs import dask_inputs, stand_in

    return dask_inputs(X, y, sample_weight, _features(estimator, stand_in(X))[1], classify)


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


def _features(estimator: Any, X: Any) -> tuple[Any, Any]:
    """X and its column names. The first pass over X looks for NaN, so this does not."""
    if _is_plain(X):
        return X, None
    if type(X) in COMPRESSED and X.ndim == 2 and X.dtype in FLOATS and 0 not in X.shape:
        return X, None
    probe = copy.copy(estimator)  # validation records names, and a failed fit must leave none
    X = validate_data(probe, X, accept_sparse=["csc", "csr"], dtype=FLOATS, ensure_all_finite=False)
    return X, getattr(probe, "feature_names_in_", None)
