"""Turns a survival model's y and strata into samples."""

from typing import Any

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.data.storage import best_stored
from skadmm.fitting.inputs import checked_features, require_target
from skadmm.fitting.validation import (
    Inputs,
    check_length,
    check_rows,
    checked_offset,
    checked_weights,
    is_dask,
)
from skadmm.losses.cox import Cox
from skadmm.losses.likelihood import refuse_rows
from skadmm.problem.samples import ArraySamples

FORMS = (
    "y must have the columns (time, event) or (start, stop, event), or be a structured array with "
    "one boolean field for the event"
)


def survival_inputs(
    estimator: Any, X: Any, y: Any, sample_weight: Any, offset: Any, strata: Any, efron: bool
) -> Inputs:
    require_target(estimator, y)
    if any(map(is_dask, (X, y, sample_weight, offset, strata))):
        raise ValueError(
            f"{type(estimator).__name__} cannot be fitted on Dask input, as its risk sets span "
            "all rows. Compute the data first; a sparse X will do."
        )
    X, names = checked_features(estimator, X)
    n_rows = X.shape[0]
    (table, labels), weights = (
        survival_table(y, strata, n_rows),
        checked_weights(sample_weight, n_rows),
    )
    offset = checked_offset(offset, n_rows, 1, False)
    samples = ArraySamples(best_stored(X, True), table, weights, Cox(efron), offset)
    return Inputs(samples, names, offset=offset, strata=labels, X=X)


def survival_table(y: Any, strata: Any, n_rows: int) -> tuple[Floats, Any]:
    """The columns start, stop, event and stratum; and the strata's labels, if there are any."""
    columns = _columns(y)
    check_length("y", len(columns), n_rows)
    refuse_rows("y must be finite", columns, ~np.isfinite(columns))
    table = np.zeros((n_rows, 4))
    table[:, 0], table[:, 3 - columns.shape[1] : 3] = -np.inf, columns
    events = table[:, 2]
    refuse_rows("The event, y's last column, must be 0 or 1", events, (events != 0) & (events != 1))
    refuse_rows("y must have each stop after its start", table[:, :2], table[:, 1] <= table[:, 0])
    if strata is None:
        return table, None
    labels, table[:, 3] = numbered_strata(strata, n_rows)
    return table, labels


def numbered_strata(strata: Any, n_rows: int) -> tuple[Any, Indices]:
    """The sorted labels, and each row's place among them."""
    values = np.asarray(strata)
    if values.ndim != 1:
        raise ValueError(f"strata must be one label for each row; got shape {values.shape}.")
    check_rows("strata", values.size, n_rows)
    made_text = values.dtype.kind == "U" and not hasattr(strata, "dtype")
    if made_text and not all(isinstance(label, str) for label in strata):
        values = np.array(strata, dtype=object)
    missing = np.asarray(strata.isna()) if hasattr(strata, "isna") else values != values
    if missing.any():
        refuse_rows("strata must not be missing", np.array([*map(str, values)]), missing)
    try:
        return np.unique(values, return_inverse=True)
    except TypeError as error:
        raise ValueError(
            f"strata must be labels of one kind, with none missing: {error}."
        ) from error


def _columns(y: Any) -> Floats:
    """With the event last."""
    values = y if hasattr(y, "iloc") else np.asarray(y)
    if fields := getattr(getattr(values, "dtype", None), "names", None):
        flags = [name for name in fields if values.dtype[name].kind == "b"]
        if len(flags) != 1 or values.ndim != 1:
            raise ValueError(f"{FORMS}; got dtype {values.dtype} and shape {values.shape}.")
        values = np.column_stack([values[k] for k in sorted(fields, key=flags.__contains__)])
    if values.ndim != 2 or values.shape[1] not in (2, 3):
        raise ValueError(f"{FORMS}; got shape {values.shape}.")
    try:
        if np.asarray(values).dtype.kind in "fiubO":
            return np.asarray(values.astype(np.float64))
    except (TypeError, ValueError):
        pass
    raise ValueError("y must hold real numbers. Give times as numbers, such as days.")
