"""The splits of a cross-validation, and the routing of metadata."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from skadmm.core.arrays import Indices
from skadmm.fitting.arguments import default_stratified_folds
from skadmm.fitting.validation import Inputs
from skadmm.fitting.versions import ROUTES_TO_CALLBACKS, callbacks_of
from skadmm.problem.samples import ArraySamples

Splits = list[tuple[Any, Any]]


def router(estimator: Any) -> MetadataRouter:
    routes = MetadataRouter(owner=type(estimator).__name__).add_self_request(estimator)
    # Looking into an iterator of splits would use it up.
    if hasattr(getattr(estimator, "cv", None), "split"):
        routes.add(
            splitter=estimator.cv, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )
    if ROUTES_TO_CALLBACKS and (callbacks := callbacks_of(estimator)):
        hooks = MethodMapping().add(caller="fit", callee="on_fit_task_begin")
        hooks.add(caller="fit", callee="on_fit_task_end")
        routes.add(callback=callbacks, method_mapping=hooks)
    return routes


def routed_metadata(estimator: Any, method: str, sample_weight: Any, params: dict[str, Any]) -> Any:
    """What each consumer asked for, or an empty dict if routing is off or nothing was passed."""
    if not get_config()["enable_metadata_routing"]:
        if params:
            raise ValueError(
                f"Passing {sorted(params)} to {method} needs "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        return {}
    if sample_weight is not None and estimator.get_metadata_routing().consumes(
        method, ["sample_weight"]
    ):
        params = {**params, "sample_weight": sample_weight}
    return process_routing(estimator, method, **params) if params else {}


def splits_of(estimator: Any, inputs: Inputs, metadata: dict[str, Any]) -> Splits:
    samples = inputs.samples
    if not isinstance(samples, ArraySamples):
        from skadmm.fitting.dask_folds import dask_splits

        return dask_splits(estimator.cv, inputs)
    classifier = inputs.classes is not None
    y = inputs.classes[samples.y] if classifier else samples.y
    y = y[:, 2] if getattr(samples.likelihood, "couples_rows", False) else y  # the events
    y = y.ravel() if y.size == len(y) else y
    cv = estimator.cv
    if cv is None and classifier:
        cv = default_stratified_folds(np.bincount(samples.y))
    splitter = check_cv(cv, y, classifier=classifier)
    splits = [
        (_rows(train, len(y)), _rows(test, len(y)))
        for train, test in splitter.split(inputs.X, y, **metadata)
    ]
    if not splits:
        raise ValueError(f"cv must give at least one split; {estimator.cv!r} gave none.")
    return splits


def _rows(selection: Any, n_samples: int) -> Indices:
    """Row numbers, from numbers, a mask or a slice."""
    numbers = type(selection) is np.ndarray and selection.dtype == np.intp and selection.size
    if numbers and selection.view(np.uintp).max() < n_samples:  # so none is negative either
        return selection.flatten()
    try:
        index = selection if isinstance(selection, slice) else np.asarray(selection)
        return np.arange(n_samples)[index if np.size(selection) else slice(0)].ravel()
    except IndexError as error:
        raise ValueError(f"cv must give rows of the {n_samples} samples: {error}.") from error
