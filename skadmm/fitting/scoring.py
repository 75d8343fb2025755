"""Scores a fold's models with the user's scorer."""

from contextlib import suppress
from copy import copy
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.metrics import get_scorer

from skadmm.core import interrupts
from skadmm.core.arrays import Floats, Indices
from skadmm.fitting.cross_validation import FoldScorer
from skadmm.fitting.fits import Fits
from skadmm.fitting.validation import Inputs
from skadmm.problem.samples import ArraySamples
from skadmm.problem.scores import CLASS_SCORES, areas_under_roc


def fold_scorer(
    scoring: Any, inputs: Inputs, weighted: bool, metadata: Any, model: Any, y: Any, turns: Indices
) -> FoldScorer:
    """The weights of `inputs` count in a score. The scorer is shown `model(coef, intercepts)`.

    A regressor's gets rows of y. `turns` is the order in which it sees a path's points.
    """
    samples, scorer, classes = inputs.samples, get_scorer(scoring), inputs.classes
    if is_built_in(scoring) and classes is not None:
        return lambda _, test, fits: samples.class_scores(test, fits.models, scoring)
    if not isinstance(samples, ArraySamples):
        choices = "None" if classes is None else f"one of {list(CLASS_SCORES)}"
        raise ValueError(f"On Dask input, scoring must be {choices}; got {scoring!r}.")
    if isinstance(scoring, str) and scoring == "roc_auc" and np.size(classes) == 2:
        return lambda _, test, fits: areas_under_roc(samples, test, fits.models)
    params = dict(metadata.get("scorer", {}).get("score", {}))
    if weighted and not is_routed(scoring):
        if not _takes_weights(scorer):
            raise ValueError(
                f"scoring must accept sample_weight for weighted rows; got {scoring!r}."
            )
        params["sample_weight"] = samples.weights

    def score(train: Any, test: Any, fits: Fits) -> Floats:
        X, n_rows = inputs.X[test], samples.weights.size
        truth = _on_rows(y, test, n_rows) if classes is None else classes[samples.y[test]]
        held_out = {name: _on_rows(value, test, n_rows) for name, value in params.items()}
        fold = samples.only(train)  # its models share what it caches
        call, scores = scorer, np.empty(turns.size)
        if isinstance(scoring, str) and classes is not None:
            lacks_a_class = np.unique(samples.y[test]).size < classes.size
            call = partial(named_score, scorer, all_classes=lacks_a_class)
        for k in turns:
            interrupts.check()
            shown = model(fits.coef(k), fits.models.intercepts[k])
            shown._hold_out(inputs, fold, test)
            scores[k] = call(shown, X, truth, **held_out)
        return scores

    return score


def named_score(
    scorer: Any, model: Any, X: Any, y: Any, all_classes: bool = False, **params: Any
) -> float:
    """Call a scorer that was chosen by name, and so could not be told about the classes.

    A user's own scorer must see the user's labels, as it may have a `pos_label` among them.
    """
    if model.classes_.size == 2 and np.isin(y := np.asarray(y), model.classes_).all():
        # The metrics take 1 for the positive class.
        y, model = (y == model.classes_[1]).astype(np.intp), copy(model)
        model.classes_ = np.arange(2)
    if all_classes:
        # Only routing hands `labels` on, and only a call tells whether the metric takes them.
        with config_context(enable_metadata_routing=True), suppress(TypeError):
            return scorer(model, X, y, labels=model.classes_, **params)
    return scorer(model, X, y, **params)


def is_built_in(scoring: Any) -> bool:
    """Whether it is computed for a whole path at once, which a scorer cannot do."""
    return isinstance(scoring, str) and scoring in CLASS_SCORES


def is_routed(scoring: Any) -> bool:
    """Whether the scorer's own requests decide what it is passed."""
    return get_config()["enable_metadata_routing"] and not isinstance(scoring, str)


def _takes_weights(scorer: Any) -> bool:
    parameters = signature(scorer).parameters.values()
    return any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters)


def _on_rows(value: Any, rows: Any, n_samples: int) -> Any:
    return np.asarray(value)[rows] if np.shape(value)[:1] == (n_samples,) else value
