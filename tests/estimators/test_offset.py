"""An offset is a feature whose coefficient is held at 1."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skadmm
from tests.estimators.subjects import ESTIMATORS, TIGHT, Logistic, LogisticCV, each
from tests.family_references import each_model, family_data, model_for
from tests.references import make_data

HELD = {
    "penalty_factor": [1] * 8 + [0],
    "lower_bounds": [-np.inf] * 8 + [1],
    "upper_bounds": [np.inf] * 8 + [1],
}


def offset_for(subject):
    return np.random.default_rng(0).normal(size=(60, 3) if subject.n_classes > 2 else 60)


@each([subject for subject in ESTIMATORS if subject.n_classes <= 2])
def test_fits_choices_predictions_and_scores(subject):
    (X, y), offset = subject.data(), offset_for(subject)
    both, grid = np.c_[X, offset], {"alphas": [0.5, 0.1, 0.01]} if "-cv" in subject.name else {}
    options = {"tol": TIGHT, **({} if subject.n_classes else grid)}
    model = subject.estimator(**options).fit(X, y, offset=offset)
    held = subject.estimator(**options, **HELD).fit(both, y)
    assert_allclose(model.coef_, held.coef_[..., :-1], atol=1e-5)
    methods = (
        ["predict_proba", "predict_log_proba", "decision_function"] if subject.n_classes else []
    )
    for method in ["predict", *methods]:
        found = getattr(model, method)(X, offset=offset)
        assert_allclose(found, getattr(held, method)(both), atol=1e-4)
    assert model.score(X, y, offset=offset) == pytest.approx(held.score(both, y), abs=1e-5)
    if subject.kind == "cv":
        assert_allclose(model.cv_curve_["mean"], held.cv_curve_["mean"], rtol=1e-5)


@each_model
def test_the_other_losses(name):
    X, y, weights, offset = family_data(name)
    model, both = model_for(name).fit(X, y, weights, offset=offset), np.c_[X, offset]
    expected = model_for(name, **HELD).fit(both, y, weights).predict(both)
    assert_allclose(model.predict(X, offset=pd.Series(offset)), expected, atol=1e-5)


def test_several_classes():
    (X, y), offset = make_data(3), np.random.default_rng(0).normal(size=(60, 3))
    model = Logistic(C=0.5, tol=TIGHT).fit(X, y, offset=offset)
    shares = softmax(X @ model.coef_.T + model.intercept_ + offset, axis=1)
    assert_allclose(0.5 * (np.eye(3)[y] - shares).T @ X, model.coef_, atol=1e-5)
    assert_allclose(model.predict_proba(X, offset=offset), shares)
    path = model.path(X, y, Cs=[0.1, 0.5], offset=offset)
    assert_allclose(path.predict_proba(X, offset=offset)[..., 1], shares, atol=1e-5)
    with pytest.raises(ValueError, match="a column for each of the 3 classes"):
        model.fit(X, y, offset=offset[:, 0])


@pytest.mark.parametrize("cls", [skadmm.InertialADMMLasso, skadmm.InertialADMMMultiTaskLasso])
@pytest.mark.parametrize("n_columns", [1, 2])
def test_several_targets(cls, n_columns):
    X, y = make_data()
    targets, offset = np.c_[y, X[:, 0]], np.random.default_rng(0).normal(size=(60, n_columns))
    found = cls(0.1).fit(X, targets, offset=offset).predict(X, offset=offset)
    assert_allclose(found, cls(0.1).fit(X, targets - offset).predict(X) + offset)


def test_the_path_functions():
    X, y = make_data()
    path, shifted = skadmm.lasso_path(X, y, offset=X[:, 0]), skadmm.lasso_path(X, y - X[:, 0])
    assert_array_equal(path.coefs, shifted.coefs)
    assert_allclose(path.predict(X, offset=X[:, 0]), shifted.predict(X) + X[:, :1])
    with pytest.warns(UserWarning, match="fitted with an offset"):
        path.predict(X)


def test_a_scorer_of_scikit_learns_sees_the_offset():
    (X, y), offset = make_data(2), np.linspace(-2, 2, 60)

    def scorer(model, X, y):
        return -log_loss(y, model.predict_proba(X))

    built_in, foreign = (
        LogisticCV(Cs=3, cv=3, scoring=scoring).fit(X, y, offset=offset).cv_curve_["mean"]
        for scoring in ("neg_log_loss", scorer)
    )
    assert_allclose(foreign, built_in)


@each(ESTIMATORS)
@pytest.mark.filterwarnings("error::UserWarning")
def test_predicting_without_it_warns_until_a_fit_without_it(subject):
    X, y = subject.data()
    model = pickle.loads(pickle.dumps(subject.estimator().fit(X, y, offset=offset_for(subject))))
    with pytest.warns(UserWarning, match="fitted with an offset") as caught:
        model.predict(X)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match="fitted with an offset"):
        model.to_sklearn()
    model.fit(X, y).predict(X)


def test_routing_through_a_pipeline_and_folds():
    X, y, _, offset = family_data("poisson")
    plain, expected = model_for("poisson", standardize=True), []
    for a, b in KFold(3).split(X):
        expected.append(plain.fit(X[a], y[a], offset=offset[a]).score(X[b], y[b], offset=offset[b]))
    with config_context(enable_metadata_routing=True):
        model = clone(plain).set_fit_request(offset=True).set_score_request(offset=True)
        pipeline = make_pipeline(StandardScaler(), model.set_predict_request(offset=True))
        scores = cross_val_score(model, X, y, cv=3, params={"offset": offset})
        found = pipeline.fit(X, y, offset=offset).predict(X, offset=offset)
    assert_allclose(scores, expected, atol=1e-6)
    assert_allclose(found, plain.fit(X, y, offset=offset).predict(X, offset=offset), rtol=1e-5)


@pytest.mark.parametrize(
    ("offset", "message"),
    [
        (np.zeros(119), "offset must have a value for each of the 120 rows .* row 119 has none"),
        (np.zeros(121), "offset must have a value for each of the 120 rows .* no row 120"),
        (np.r_[0, 0, np.nan, np.zeros(117)], "offset must be finite.*; row 2 has NaN"),
        (np.r_[0, -np.inf, np.zeros(118)], "offset must be finite.*; row 1 has -inf"),
        (np.zeros((120, 2)), "offset must have one column"),
        (["a"] * 120, "offset must be an array of real numbers"),
    ],
)
def test_a_bad_one_is_named(offset, message):
    X, y, *_ = family_data("poisson")
    lasso = skadmm.InertialADMMLasso().fit(X, y)
    for model, target in (lasso, y), (Logistic(), y > 0), (model_for("poisson"), y):
        for call in model.fit, model.path, clone(model).fit(X, target).score:
            with pytest.raises(ValueError, match=message):
                call(X, target, offset=offset)
