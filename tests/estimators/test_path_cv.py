"""`PathCV` against folds fitted one by one."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import log_softmax, rel_entr
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.metrics import mean_absolute_error, mean_tweedie_deviance
from sklearn.model_selection import GroupKFold, KFold, cross_val_score

import skadmm
from skadmm import PathCV
from tests.estimators.subjects import TIGHT, Logistic, LogisticCV
from tests.family_references import each_glm, each_model, family_data, model_for, partial_likelihood
from tests.references import make_data

GRID, FOLDS = [0.3, 0.05, 0.01], KFold(3, shuffle=True, random_state=0)
LASSO = skadmm.InertialADMMLasso(tol=TIGHT)


def by_hand(model, X, y, weights, offset, score):
    """(points, folds) of score(fitted model, training rows, held-out rows)"""
    return np.array(
        [
            [
                score(
                    model.set_params(alpha=alpha).fit(X[a], y[a], weights[a], offset=offset[a]),
                    a,
                    b,
                )
                for a, b in FOLDS.split(X)
            ]
            for alpha in GRID
        ]
    )


@each_glm
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_the_curve_is_the_held_out_deviance(name, store):
    X, y, weights, offset = family_data(name)

    def deviance(model, _, b):
        mean = model.predict(X[b], offset=offset[b])
        if name == "binomial":
            losses = rel_entr(y[b], mean) + rel_entr(1 - y[b], 1 - mean)
            return 2 * np.average(losses, weights=weights[b])
        power = {"poisson": 1, "gamma": 2, "tweedie": 1.4}[name]
        return mean_tweedie_deviance(y[b], mean, sample_weight=weights[b], power=power)

    expected = by_hand(model_for(name), X, y, weights, offset, deviance)
    search = PathCV(model_for(name), alphas=GRID, cv=FOLDS).fit(store(X), y, weights, offset=offset)
    assert_allclose(search.cv_curve_["mean"], expected.mean(axis=1), rtol=1e-5)
    errors = expected.std(axis=1, ddof=1) / 3**0.5
    assert_allclose(search.cv_curve_["standard_error"], errors, rtol=1e-3)
    assert search.alpha_ == GRID[expected.mean(axis=1).argmin()]


def test_cox_is_scored_by_all_rows_less_the_training_rows():
    X, y, weights, offset = family_data("cox")

    def deviance(model, a, b):
        margins = model.predict(X, offset=offset)
        whole, part = (
            partial_likelihood(margins[r], y[r], weights[r])[0] for r in (slice(None), a)
        )
        return 2 * (whole - part) / weights[b].sum()

    expected = by_hand(model_for("cox"), X, y, weights, offset, deviance).mean(axis=1)
    search = PathCV(model_for("cox"), alphas=GRID, cv=FOLDS).fit(X, y, weights, offset=offset)
    assert_allclose(np.diff(search.cv_curve_["mean"]), np.diff(expected), atol=1e-5)


def test_cox_with_one_row_held_out():
    X, y, *_ = family_data("cox", 40, n_features=3)
    X[:, 0] -= np.log(y[:, 0])
    search = PathCV(model_for("cox", tol=1e-4), alphas=8, cv=40).fit(X, y, strata=np.arange(40) % 2)
    assert search.coef_[0] > 0
    assert search.predict_survival_function(X[:2], [3, 5], strata=[1, 0]).shape == (2, 2)


def test_a_scorer():
    X, y, _, offset = family_data("poisson")

    def error(model, _, b):
        return -mean_absolute_error(y[b], model.predict(X[b], offset=offset[b]))

    expected = by_hand(model_for("poisson"), X, y, np.ones(len(y)), offset, error)
    search = PathCV(model_for("poisson"), alphas=GRID, cv=FOLDS, scoring="neg_mean_absolute_error")
    assert_allclose(search.fit(X, y, offset=offset).cv_curve_["mean"], expected.mean(axis=1), 1e-5)


@each_model
def test_the_chosen_model_is_an_ordinary_fit(name):
    X, y, *_ = family_data(name)
    X, inner = pd.DataFrame(X).add_prefix("x"), model_for(name)
    search = pickle.loads(pickle.dumps(PathCV(inner, alphas=15, rule="1se", cv=3).fit(X, y)))
    assert not hasattr(inner, "coef_")
    assert search.alpha_ == search.cv_curve_["1se"] >= search.cv_curve_["min"]
    refit = clone(search.best_estimator_).fit(X, y)
    assert refit.alpha == search.alpha_ and search.converged_
    assert_allclose(search.predict(X), refit.predict(X), atol=1e-4)
    assert search.score(X, y) == pytest.approx(refit.score(X, y), abs=1e-5)
    assert_array_equal(
        search.path_.coefs[:, search.path_.alphas == search.alpha_].T, [search.coef_]
    )
    assert_array_equal(search.feature_names_in_, X.columns)


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_the_same_as_the_cv_classes(rule):
    X, y = make_data()
    options = {"alphas": 20, "cv": FOLDS, "rule": rule}
    ours = PathCV(LASSO, **options).fit(X, y)
    theirs = skadmm.InertialADMMLassoCV(tol=TIGHT, **options).fit(X, y)
    assert ours.alpha_ == theirs.alpha_
    assert_allclose(ours.cv_curve_["mean"], theirs.cv_curve_["mean"])
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_classifier(n_classes):
    X, y = make_data(n_classes)
    y, model = np.array(list("abc"))[y], Logistic(l1_ratio=1, tol=TIGHT)
    search = PathCV(model, alphas=GRID, cv=FOLDS).fit(X, y)
    expected = [
        cross_val_score(
            model.set_params(C=1 / (40 * alpha)), X, y, cv=FOLDS, scoring="neg_log_loss"
        )
        for alpha in GRID
    ]
    assert_allclose(search.cv_curve_["mean"], -2 * np.mean(expected, axis=1), rtol=1e-5)
    model.set_params(C=1 / (60 * search.alpha_)).fit(X, y)
    assert_allclose(search.predict_proba(X), model.predict_proba(X), atol=1e-5)
    assert is_classifier(search) and not hasattr(PathCV(LASSO), "predict_proba")


@pytest.mark.parametrize("gamma", [0, 0.25])
def test_a_relaxed_model_blends_the_lasso_with_a_refit(gamma):
    X, y = make_data()

    def blend(rows, at):
        lasso = Lasso(0.3, tol=1e-12).fit(X[rows], y[rows])
        used = X[:, lasso.coef_ != 0]
        refit = LinearRegression().fit(used[rows], y[rows])
        return gamma * lasso.predict(X[at]) + (1 - gamma) * refit.predict(used[at])

    search = PathCV(LASSO, alphas=[0.3], relax=[gamma], cv=FOLDS).fit(X, y)
    assert_allclose(search.predict(X), blend(slice(None), slice(None)), atol=1e-5)
    errors = [np.mean((blend(a, b) - y[b]) ** 2) for a, b in FOLDS.split(X)]
    assert_allclose(search.cv_curve_["mean"], np.mean(errors), rtol=1e-5)
    assert search.gamma_ == gamma and np.isnan(search.dual_gap_)


@each_model
def test_a_fully_relaxed_model_has_no_penalty(name):
    X, y, weights, offset = family_data(name)
    search = PathCV(model_for(name), alphas=[0.08], relax=[0], cv=2)
    used = search.fit(X, y, weights, offset=offset).coef_ != 0
    refit = model_for(name, alpha=0).fit(X[:, used], y, weights, offset=offset)
    assert not used.all()
    assert_allclose(search.coef_[used], refit.coef_, atol=1e-5)


def test_relaxing_finds_a_sparser_model_of_a_strong_signal():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 100))
    y = 3 * X[:, :3].sum(axis=1) + rng.normal(size=50)
    plain, relaxed = (PathCV(LASSO, alphas=25, relax=r).fit(X, y) for r in (None, [0, 0.5, 1]))
    assert relaxed.gamma_ < 1 == plain.gamma_
    assert 3 <= np.count_nonzero(relaxed.coef_) < np.count_nonzero(plain.coef_)


def test_a_point_with_no_refit_keeps_its_penalised_model_and_says_so():
    X, y, *_ = family_data("poisson")
    X[:, 3], y[:30] = np.arange(len(y)) < 30, 0
    options = {"alphas": [0.03], "cv": FOLDS}
    with pytest.warns(UserWarning, match="no unpenalised refit"):
        search = PathCV(model_for("poisson"), relax=[0], **options).fit(X, y)
    plain = PathCV(model_for("poisson"), **options).fit(X, y)
    assert search.gamma_ == 1 and search.converged_ and search.dual_gap_ == plain.dual_gap_
    assert_array_equal(search.coef_, plain.coef_)
    assert_allclose(search.cv_curve_["mean"], plain.cv_curve_["mean"])


@pytest.mark.parametrize(("flag", "blends"), [(True, [0, 0.25, 0.5, 0.75, 1]), (False, [1])])
def test_relax_as_a_flag(flag, blends):
    X, y = make_data()
    found, expected = (PathCV(LASSO, alphas=[1, 0.5], relax=r).fit(X, y) for r in (flag, blends))
    assert (found.gamma_ < 1) == flag
    assert_array_equal(found.coef_, expected.coef_)


def test_groups_reach_the_splitter():
    (X, y), groups = make_data(), np.arange(60) % 4
    expected = PathCV(LASSO, alphas=3, cv=list(GroupKFold(2).split(X, y, groups))).fit(X, y)
    with config_context(enable_metadata_routing=True):
        found = PathCV(LASSO, alphas=3, cv=GroupKFold(2)).fit(X, y, groups=groups)
    assert_array_equal(found.cv_curve_["mean"], expected.cv_curve_["mean"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": Lasso()}, "estimator must be one of skadmm's"),
        ({"estimator": LogisticCV()}, "does not cross-validate"),
        ({"relax": [0, 2]}, "relax"),
        ({"relax": []}, "relax"),
        ({"rule": "2se"}, "rule"),
        ({"alphas": [-1]}, "alphas"),
        ({"eps": 0}, "eps"),
        ({"scoring": 3}, "scoring"),
    ],
)
def test_bad_arguments(options, message):
    X, y = make_data()
    search = PathCV(**{"estimator": LASSO, **options})
    with pytest.raises(ValueError, match=message):
        search.fit(X, y)
    with pytest.raises(NotFittedError):
        search.predict(X)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("held_out", [slice(40, None), slice(-1, None)])
def test_rows_of_a_class_that_training_lacks_are_left_out(lazy, held_out):
    X, y = make_data(3, 80)
    y[-1], model = 3, Logistic(l1_ratio=1, tol=1e-10)
    first, n_folds = held_out.start % 80, 80 // len(y[held_out])
    given = pytest.importorskip("dask.array").from_array(X, (30, 8)) if lazy else X
    cv = KFold(n_folds)
    found = PathCV(model, alphas=GRID[:2], cv=cv).fit(given, y).cv_curve_["mean"]
    expected = np.zeros(2)
    for train, test in cv.split(X):
        known = test[y[test] < 3] if test[0] == first else test
        path = model.path(X[train], y[train], Cs=1 / (train.size * np.array(GRID[:2])))
        logs = log_softmax(np.einsum("ij,cjk->ick", X[known], path.coefs) + path.intercepts, axis=1)
        expected -= 2 * logs[np.arange(known.size), y[known]].sum(axis=0) / max(known.size, 1)
    assert_allclose(found, expected / n_folds, rtol=1e-4)
