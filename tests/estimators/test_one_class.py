"""Bags, folds and weights that leave a classifier one class."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.ensemble import BaggingClassifier
from sklearn.model_selection import TimeSeriesSplit

from tests.estimators.subjects import (
    CLASSIFIERS,
    METHODS,
    NEW_FORMS,
    Logistic,
    LogisticCV,
    assert_optimal,
    each,
)
from tests.references import make_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_predicts(run, X, label):
    margins = run.margins(X)
    assert np.isfinite(margins).all() and np.isfinite(run.values).all()
    predicted = margins[:, 0] > 0 if margins.shape[1] == 1 else margins.argmax(axis=1)
    assert (predicted == label).all()


@each(CLASSIFIERS)
@pytest.mark.parametrize("label", [0, 1])
@pytest.mark.parametrize("method", METHODS)
def test_one_class_has_all_the_weight(subject, label, method):
    X, y = subject.data()
    others = {k: 0 for k in range(subject.n_classes) if k != label}
    for data, weights, options in (
        (X, 1.0 * (y == label), {}),
        (sparse.csr_array(X), 1.0 * (y == label), {"class_weight": "balanced", "positive": True}),
        (X, None, {"class_weight": others, "standardize": True, "penalty_factor": 0}),
    ):
        run = subject.run(data, y, weights, method=method, **options)
        assert_predicts(run, 1e6 * X, label)


@each(CLASSIFIERS)
def test_bounds_that_exclude_zero_still_hold(subject):
    X, y = subject.data()
    run = subject.run(X, y, 1.0 * (y == 1), at=1.0, lower_bounds=0.5)
    assert_allclose(run.coefs, 0.5)
    assert_predicts(run, X, 1)


@each(CLASSIFIERS)
def test_without_an_intercept_there_is_an_optimum(subject):
    X, y = subject.data()
    X[:, 0], weights = 1 + X[:, 0] ** 2, 1.0 * (y == 1)
    run = subject.exact(X, y, weights, at=10.0, fit_intercept=False)
    assert_optimal(run, X, y, weights)
    assert_predicts(run, X[y == 1], 1)
    assert not run.intercepts.any()


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_gap_bounds_the_loss_and_a_warm_start_recovers(n_classes):
    X, y = make_data(n_classes)
    model = Logistic(warm_start=True).fit(X, y, y == 1)
    assert model.converged_ and model.predict_proba(X)[0, 0] <= model.dual_gap_ < 1e-16
    assert_array_equal(model.fit(X, y).coef_, Logistic().fit(X, y).coef_)


@pytest.mark.parametrize("options", [{}, {"l1_ratio": 1}, {"class_weight": "balanced"}], ids=str)
def test_bags_that_miss_a_rare_class(options):
    X, y = make_data(2, 120)[0], np.arange(120) < 3
    bagging = BaggingClassifier(Logistic(**options), 20, max_samples=40, random_state=0)
    bagging.fit(X, y)
    bags = zip(bagging.estimators_, bagging.estimators_samples_)
    missed = [model for model, rows in bags if not y[rows].any()]
    assert missed and not any(model.predict(X).any() for model in missed)
    assert np.isfinite(bagging.predict_proba(X)).all()


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("refit", [True, False])
def test_a_first_window_with_one_class(n_classes, refit):
    X, y = make_data(n_classes, 120)
    y[:30] = 1
    splits = list(TimeSeriesSplit(3).split(X))
    options = {"Cs": [0.01, 1], "scoring": "accuracy", "refit": refit, "tol": 1e-10, **NEW_FORMS}
    model = LogisticCV(cv=splits, **options).fit(X, y)
    assert_allclose(model.scores_[0], np.mean(y[30:60] == 1))
    later = LogisticCV(cv=splits[1:], **options).fit(X, y)
    assert model.converged_ and model.C_ == later.C_
    assert_allclose(model.predict_proba(X), later.predict_proba(X), atol=1e-4)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    "model", [Logistic(), LogisticCV(Cs=[1.0], cv=2, refit=False)], ids=["fit", "cv"]
)
def test_dask_gives_the_same_model(model, n_classes, fit_intercept):
    da = pytest.importorskip("dask.array")
    X, y = make_data(n_classes, n_features=3)
    model.set_params(fit_intercept=fit_intercept, tol=1e-9)
    expected = model.fit(X, y, 1.0 * (y == 1)).predict_proba(X)
    model.fit(*(da.from_array(values, 30) for values in (X, y, 1.0 * (y == 1))))
    assert_allclose(model.predict_proba(X), expected, atol=1e-4)
