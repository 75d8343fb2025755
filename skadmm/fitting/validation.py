"""The checks of y and the weights, and the result of validation, in memory or on Dask."""

from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from skadmm.core.arrays import Floats, inner
from skadmm.data.matrix import check_finite
from skadmm.losses.likelihood import refuse_rows
from skadmm.problem.samples import Samples, floored

# Squares of larger offsets would leave floating point.
LARGEST_OFFSET = 1e100


@dataclass(frozen=True)
class Inputs:
    samples: Samples
    feature_names: Any  # None unless X has string column names
    flat_target: bool = True  # y had one dimension
    classes: Any = None
    offset: Any = None  # a table in memory, or a column of Dask blocks
    strata: Any = None  # the labels of a survival model's
    X: Any = None  # for splitters and scorers: sparse or dense as given, unlike that of `samples`


def is_dask(data: Any) -> bool:
    """Told by name, so that only Dask input ever imports Dask."""
    return type(data).__module__.startswith("dask.")


def checked_targets(y: Any) -> Floats:
    if not (type(y) is np.ndarray and y.dtype.kind in "fiub" and y.ndim in (1, 2) and y.size):
        y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
    y = y.astype(np.float64, copy=False)
    if not _has_finite_square(y):
        check_finite("y", y)
    return y


def checked_labels(y: Any) -> Any:
    if not (type(y) is np.ndarray and y.ndim == 1 and _is_whole(y)):
        y = column_or_1d(y, warn=True)
        y = check_array(y, ensure_2d=False, dtype=None, input_name="y")
        check_classification_targets(y)
    return y


def checked_weights(sample_weight: Any, n_samples: int, as_given: bool = False) -> Floats:
    if sample_weight is None:
        return np.ones(n_samples)
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_samples, sample_weight)
    weights = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, order="C", input_name="sample_weight"
    )
    if weights.shape != (n_samples,):
        raise ValueError(f"sample_weight must have shape {(n_samples,)}; got {weights.shape}.")
    with np.errstate(over="ignore"):
        check_weight_range(weights.min(), weights.sum())
    return weights if as_given else floored(weights)


def offset_table(offset: Any) -> Floats:
    """With a row for each of its rows, which must be finite."""
    try:
        table: Any = np.asarray(offset.astype(np.float64) if hasattr(offset, "iloc") else offset)
        table = table.astype(np.float64, copy=False) if table.dtype.kind in "fiubO" else None
    except (TypeError, ValueError):
        table = None
    if table is None or table.ndim not in (1, 2):
        raise ValueError(f"offset must be an array of real numbers, by rows; got {offset!r}.")
    table = table[:, None] if table.ndim == 1 else table
    rule = f"offset must be finite, and under {LARGEST_OFFSET:g} in size"
    refuse_rows(rule, table, ~(np.abs(table) < LARGEST_OFFSET))
    return table


def check_offset_shape(shape: tuple[int, ...], n_rows: int, n_outputs: int, classify: bool) -> None:
    """One column may serve several targets. For several classes it would change nothing."""
    check_rows("offset", shape[0], n_rows)
    if shape[1] != n_outputs and (classify or shape[1] != 1):
        wanted = f"a column for each of the {n_outputs} {'classes' if classify else 'targets'}"
        raise ValueError(
            f"offset must have {wanted if n_outputs > 1 else 'one column'}; got {shape[1]}."
        )


def checked_offset(offset: Any, n_rows: int, n_outputs: int, classify: bool) -> Floats | None:
    if offset is None:
        return None
    table = offset_table(offset)
    check_offset_shape(table.shape, n_rows, n_outputs, classify)
    return table


def check_rows(name: str, length: int, n_rows: int) -> None:
    if length != n_rows:
        fault = f"row {length} has none" if length < n_rows else f"X has no row {n_rows}"
        raise ValueError(
            f"{name} must have a value for each of the {n_rows} rows of X; got {length}, and "
            f"{fault}."
        )


def check_weight_range(least: float, total: float) -> None:
    if least < 0:
        raise ValueError(f"Negative values in sample_weight are not allowed; got {least:g}.")
    if total == 0:
        raise ValueError("Every sample_weight is zero; at least one must be positive.")
    if not np.isfinite(total):
        raise ValueError(f"sample_weight must have a finite sum; got {total}.")


def check_length(name: str, length: int, n_samples: int) -> None:
    if length != n_samples:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_samples} and {name} has {length}."
        )


def _has_finite_square(y: np.ndarray) -> bool:
    """A quick proof that every value is finite."""
    flat = y.ravel("K")
    return isfinite(inner(flat, flat))


def _is_whole(y: np.ndarray) -> bool:
    if y.dtype.kind == "f" and y.itemsize <= 8:
        return _has_finite_square(y) and not np.count_nonzero(y != np.rint(y))
    return y.dtype.kind in "iub"
