"""What only the survival model has: its forms of y, strata, late entry and curves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skadmm import PathCV
from tests.family_references import family_data, model_for, violation

X, Y, WEIGHTS, OFFSET = family_data("cox")
STRATA = np.array(list("bca"))[np.arange(len(X)) % 3]
LATE = np.column_stack([np.floor(Y[:, 0] * np.linspace(0, 0.9, len(X))), Y])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_strata_and_late_entry(ties):
    model = model_for("cox", ties=ties).fit(X, LATE, WEIGHTS, offset=OFFSET, strata=STRATA)
    assert violation(model, X, LATE, WEIGHTS, OFFSET, STRATA) < 1e-6
    assert violation(model, X, LATE, WEIGHTS, OFFSET) > 1e-3


def test_cutting_a_row_in_two_changes_nothing():
    middle = Y[:, 0] / 2
    halves = np.vstack([np.column_stack([0 * middle, middle, 0 * middle]), np.c_[middle, Y]])
    whole, cut = model_for("cox").fit(X, Y), model_for("cox", alpha=0.015)
    assert_allclose(cut.fit(np.vstack([X, X]), halves).coef_, whole.coef_, atol=1e-6)
    assert_allclose(cut.predict_survival_function(X), whole.predict_survival_function(X), atol=1e-6)


def test_forms_of_y():
    time, event = Y[:, 0], Y[:, 1] > 0
    forms = [
        Y.tolist(),
        pd.DataFrame({"days": time.astype(int), "died": event}),
        np.rec.fromarrays([event, time], names="status,days"),
        np.rec.fromarrays([time, event], names="days,status"),
    ]
    for y in forms:
        assert_array_equal(model_for("cox").fit(X, y).coef_, model_for("cox").fit(X, Y).coef_)


def test_curves_without_features_are_nelson_and_aalens():
    model = model_for("cox", alpha=1e3, ties="breslow").fit(X, LATE, WEIGHTS, strata=STRATA)
    times = np.arange(-1, Y[:, 0].max() + 2)
    curves = model.predict_survival_function(X[:3], times, strata=STRATA[:3])
    for curve, stratum in zip(curves, STRATA):
        (start, stop, event), weights = LATE.T[..., None], WEIGHTS * (stratum == STRATA)
        at_risk = np.maximum(weights @ ((start < times) & (times <= stop)), 1e-9)
        assert_allclose(curve, np.exp(-np.cumsum(weights @ (event * (stop == times)) / at_risk)))


def test_curves_follow_the_risk_and_ignore_a_far_mean():
    model = model_for("cox").fit(X, Y)
    curves, risks = model.predict_survival_function(X), model.predict(X)
    assert_allclose(curves, curves[0] ** np.exp(risks - risks[0])[:, None])
    assert_allclose(
        clone(model).fit(X + 1e5, Y).predict_survival_function(X + 1e5), curves, atol=1e-5
    )


def test_curves_and_scores_need_the_strata_of_the_fit():
    model = model_for("cox").fit(X, Y, strata=STRATA)
    with pytest.warns(UserWarning, match="scored across them"):
        model.score(X, Y)
    with pytest.raises(ValueError, match="fitted with strata"):
        model.predict_survival_function(X)
    with pytest.raises(ValueError, match="strata must be among those of the fit; row 1 has z"):
        model.predict_survival_function(X[:2], strata=["a", "z"])


@pytest.mark.parametrize("strata", [None, STRATA], ids=["pooled", "strata"])
@pytest.mark.parametrize(
    "scoring",
    [
        lambda model, X, y, **data: model.score(X, y, **data),
        lambda model, X, y, **data: model.predict_survival_function(X, [3, 9], **data).std(),
    ],
    ids=["concordance", "curves"],
)
def test_a_scorer_sees_each_folds_own_model(scoring, strata):
    def on(rows):
        return {"offset": OFFSET[rows], "strata": None if strata is None else strata[rows]}

    search = PathCV(model_for("cox"), alphas=[0.03], cv=KFold(4), scoring=scoring)
    scores = [
        scoring(model_for("cox").fit(X[train], Y[train], **on(train)), X[test], Y[test], **on(test))
        for train, test in search.cv.split(X)
    ]
    assert_allclose(search.fit(X, Y, **on(...)).cv_curve_["mean"], np.mean(scores), rtol=1e-6)


def test_in_a_search():
    pipeline = make_pipeline(StandardScaler(), model_for("cox"))
    search = GridSearchCV(pipeline, {"inertialadmmcoxregression__alpha": [1e3, 0.03]}).fit(X, Y)
    assert search.cv_results_["mean_test_score"][0] == 0.5 < search.best_score_


def test_strata_are_routed():
    expected = [
        model_for("cox").fit(X[a], Y[a], strata=STRATA[a]).score(X[b], Y[b], strata=STRATA[b])
        for a, b in KFold(2).split(X)
    ]
    with config_context(enable_metadata_routing=True):
        model = model_for("cox").set_fit_request(strata=True).set_score_request(strata=True)
        assert_allclose(cross_val_score(model, X, Y, cv=2, params={"strata": STRATA}), expected)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        (0, 1e3, "y must have each stop after its start; row 4"),
        (1, np.nan, "y must be finite; row 4"),
        (2, 2, "must be 0 or 1; row 4 has 2"),
    ],
)
def test_a_bad_row_is_named(column, value, message):
    y = LATE.copy()
    y[[4, 9], column] = value
    with pytest.raises(ValueError, match=message):
        model_for("cox").fit(X, y)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"y": Y[:, 0]}, "y must have the columns"),
        ({"y": Y * [1, 0]}, "y has no events"),
        ({"sample_weight": 1 - Y[:, 1]}, "y has no events"),
        ({"y": Y.astype(str)}, "y must hold real numbers"),
        ({"strata": STRATA[1:]}, "strata must have a value for each of the 120 rows"),
        ({"strata": np.where(STRATA == "a", np.nan, 1)}, "strata must not be missing; row 2"),
        ({"strata": ["a", "b", np.nan] * 40}, "strata must not be missing; row 2"),
        ({"strata": ["1", 1] * 60}, "strata must be labels of one kind"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(ValueError, match=message):
        model_for("cox").fit(X, **{"y": Y, **data})
