"""Counts, amounts, shares and survival get everything that the other losses have."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context, linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import d2_tweedie_score

import skadmm
from skadmm.penalties import Groups
from tests.family_references import (
    MODELS,
    each_glm,
    each_model,
    family_data,
    model_for,
    slopes_of,
    violation,
)

STORES = [np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_matrix]
DROP_INS = {"poisson": "PoissonRegressor", "gamma": "GammaRegressor", "tweedie": "TweedieRegressor"}


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    name=st.sampled_from(list(MODELS)),
    store=st.sampled_from(STORES),
    n_features=st.sampled_from([3, 12, 90]),
    alpha=st.sampled_from([0.005, 0.05, 0.5]),
    l1_ratio=st.sampled_from([0, 0.5, 1]),
    intercept=st.booleans(),
    memory=st.sampled_from([1024, 0.01]),
    seed=st.integers(0, 99),
)
def test_fits_are_optimal(name, store, n_features, alpha, l1_ratio, intercept, memory, seed):
    X, y, weights, offset = family_data(name, 60, n_features=n_features, seed=seed)
    options = {} if name == "cox" else {"fit_intercept": intercept}
    model, before = model_for(name, alpha=alpha, l1_ratio=l1_ratio, **options), X.copy()
    with config_context(working_memory=memory):
        model.fit(store(X), y, weights, offset=offset)
    assert violation(model, X, y, weights, offset) < 1e-5
    assert_array_equal(X, before)


@each_model
def test_the_direct_method(name):
    X, y, weights, offset = family_data(name)
    model = model_for(name, method="direct", tol=1e-8, max_iter=5000)
    assert violation(model.fit(X, y, weights, offset=offset), X, y, weights, offset) < 1e-4


@each_model
@pytest.mark.parametrize("store", STORES[::2])
def test_a_path_starts_where_the_first_feature_enters(name, store):
    X, y, weights, offset = family_data(name)
    model, data = model_for(name), {"sample_weight": weights, "offset": offset}
    path = model.path(store(X), y, alphas=12, eps=0.01, **data)
    for point in zip(path.alphas, path.coefs.T, path.intercepts):
        assert violation(model, X, y, weights, offset, at=point) < 1e-5
    assert path.n_nonzero[0] == 0
    assert model.set_params(alpha=0.999 * path.alphas[0]).fit(X, y, **data).coef_.any()
    last = model.set_params(alpha=path.alphas[-1]).fit(X, y, **data).predict(X, offset=offset)
    stored = pickle.loads(pickle.dumps(path))
    assert_allclose(stored.predict(X, offset=offset)[:, -1], last, atol=1e-4)


@each_glm
@pytest.mark.parametrize("store", STORES[::2])
@pytest.mark.usefixtures("as_stored")
def test_tall_paths_and_fits(name, store):
    """These share passes, or take their Hessians from a sample of the rows."""
    X, y, weights, offset = family_data(name, 45_000, n_features=24, density=0.4)
    X[:, 5] *= np.arange(len(X)) % 3000 == 0 if store is not np.asarray else 1
    model, data = model_for(name, alpha=1e-3), {"sample_weight": weights, "offset": offset}
    path = model.path(store(X), y, alphas=16, eps=0.05, **data)
    for point in [*zip(path.alphas, path.coefs.T, path.intercepts)][::5]:
        assert violation(model, X, y, weights, offset, at=point) < 1e-5
    assert violation(model.fit(store(X), y, **data), X, y, weights, offset) < 1e-5


@each_model
def test_groups(name):
    X, y, weights, offset = family_data(name)
    labels = np.arange(8) % 4
    model = model_for(name, l1_ratio=1, structure=Groups(labels))
    alpha = 0.7 * model.path(X, y, alphas=1, sample_weight=weights, offset=offset).alphas[0]
    coef = model.set_params(alpha=alpha).fit(X, y, weights, offset=offset).coef_
    gradient = X.T @ slopes_of(model, X @ coef + model.intercept_ + offset, y, weights)
    assert 0 < np.count_nonzero(coef) < 8
    for group in labels == np.arange(4)[:, None]:
        if size := np.linalg.norm(coef[group]):
            assert_allclose(gradient[group], -alpha * 2**0.5 * coef[group] / size, atol=1e-5)
        else:
            assert np.linalg.norm(gradient[group]) <= alpha * 2**0.5


def test_groups_need_a_share_of_l1():
    with pytest.warns(UserWarning, match="no effect on an L2 penalty"):
        skadmm.InertialADMMPoissonRegressor(structure=Groups()).fit(*family_data("poisson")[:2])


@each_model
def test_bounds_factors_and_standardize(name):
    X, y, weights, offset = family_data(name)
    factors = np.arange(8) / 4
    options = {"lower_bounds": -0.05, "upper_bounds": 0.1, "penalty_factor": factors}
    model = model_for(name, l1_ratio=1, alpha=0.01, standardize=True, **options)
    coef = model.fit(X, y, weights, offset=offset).coef_
    gradient = X.T @ slopes_of(model, X @ coef + model.intercept_ + offset, y, weights)
    l1 = 0.01 * factors * np.sqrt(np.cov(X.T, aweights=weights, ddof=0).diagonal())
    moved = coef - gradient
    assert_allclose((moved - moved.clip(-l1, l1)).clip(-0.05, 0.1), coef, atol=1e-5)
    assert np.isin(coef, [-0.05, 0.1]).any()


@each_model
def test_timestamps_and_a_missing_value_code(name):
    X, y, *_ = family_data(name)
    X[::17, 1] = -9999
    plain = model_for(name, alpha=0).fit(X, y)
    X[:, 0] = 1.7e9 + 86400 * X[:, 0]
    assert_allclose(model_for(name, alpha=0).fit(X, y).coef_[1:], plain.coef_[1:], atol=1e-5)


@pytest.mark.parametrize("name", ["poisson", "tweedie", "binomial", "cox"])
def test_a_level_with_no_claims_or_events_warns(name):
    X, y, *_ = family_data(name)
    X[:, 3] = np.arange(len(X)) < 6
    y[(slice(6), -1) if name == "cox" else slice(6)] = 0
    with pytest.warns(ConvergenceWarning, match="3"):
        model = model_for(name, alpha=0, tol=1e-4).fit(X, y)
    assert not model.converged_ and np.isfinite(model.coef_).all()
    assert violation(model_for(name, alpha=1e-3).fit(X, y), X, y) < 1e-5


@each_model
@pytest.mark.filterwarnings("error")
def test_large_margins_do_not_overflow(name):
    X, y, *_ = family_data(name)
    model = model_for(name, warm_start=True).fit(X, y)
    assert np.isfinite(model.predict(1e6 * X)).all()
    model.coef_ = 1e6 * model.coef_
    assert violation(model.fit(X, y), X, y) < 1e-5


@pytest.mark.parametrize("name", DROP_INS)
@pytest.mark.parametrize("intercept", [True, False])
def test_the_same_model_as_scikit_learns(name, intercept):
    X, y, weights, _ = family_data(name)
    options = {"alpha": 0.1, "fit_intercept": intercept, "tol": 1e-11, "solver": "newton-cholesky"}
    options |= {"power": 1.4} if name == "tweedie" else {}
    ours, theirs = (
        getattr(module, DROP_INS[name])(**options).fit(X, y, weights)
        for module in (skadmm.linear_model, linear_model)
    )
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-5)
    assert ours.score(X, y, weights) == pytest.approx(theirs.score(X, y, weights), abs=1e-7)


def test_a_power_of_zero_is_ridge_regression():
    X, y, weights, _ = family_data("gamma")
    ours = skadmm.InertialADMMTweedieRegressor(alpha=0.1, tol=1e-11).fit(X, y - 5, weights)
    theirs = linear_model.Ridge(0.1 * weights.sum()).fit(X, y - 5, weights)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-5)


def test_shares_are_aggregated_trials():
    X, y, *_ = family_data("binomial")
    trials = np.arange(6) < np.rint(6 * y)[:, None]
    each = skadmm.InertialADMMLogisticRegression(
        C=1 / (0.03 * trials.size), l1_ratio=0.9, tol=1e-11
    )
    each.fit(X.repeat(6, axis=0), trials.ravel())
    together = model_for("binomial").fit(X, y, np.full(len(y), 6))
    assert_allclose(together.predict(X), each.predict_proba(X)[:, 1], atol=1e-6)


def test_the_score_is_beyond_a_constant_and_the_offset():
    X, y, weights, offset = family_data("poisson")
    models = [model_for("poisson", alpha=a).fit(X, y, weights, offset=offset) for a in (0.03, 1e3)]
    found, null = (
        1 - d2_tweedie_score(y, m.predict(X, offset=offset), sample_weight=weights, power=1)
        for m in models
    )
    assert models[0].score(X, y, weights, offset=offset) == pytest.approx(1 - found / null)


@each_model
def test_pickles_and_twins_predict_the_same(name):
    X, y, *_ = family_data(name)
    model = model_for(name).fit(X, y)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    stored = pickle.dumps(model.to_sklearn())
    assert b"skadmm" not in stored
    twin = pickle.loads(stored)
    found = twin.predict_proba(X)[:, 1] if name == "binomial" else twin.predict(X)
    assert_allclose(found, model.predict(X))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("poisson", -1, "y must not be negative; row 7 has -1"),
        ("tweedie", -1, "y must not be negative; row 7 has -1"),
        ("gamma", 0, "y must be positive .*; row 7 has 0"),
        ("poisson", 1e80, "y must be 0 or from .*; row 7"),
        ("binomial", 1.5, "y must be from 0 to 1: .*; row 7 has 1.5"),
        ("binomial", -0.1, "y must be from 0 to 1: .*; row 7 has -0.1"),
        ("poisson", np.nan, "y contains NaN"),
    ],
)
def test_a_bad_target_is_named(name, value, message):
    X, y, *_ = family_data(name)
    fitted = model_for(name).fit(X, y)
    y[[7, 30]] = value
    for call in model_for(name).fit, fitted.path, fitted.score, skadmm.PathCV(fitted).fit:
        with pytest.raises(ValueError, match=message):
            call(X, y)


@pytest.mark.parametrize("name", ["poisson", "binomial"])
def test_no_intercept_fits_a_target_of_zeros(name):
    with pytest.raises(ValueError, match="y is 0 in every row"):
        model_for(name).fit(np.eye(4), np.zeros(4))


@pytest.mark.parametrize("options", [{"power": 3}, {"power": 0.5}, {"link": "identity"}])
def test_a_loss_that_is_not_convex_is_refused(options):
    with pytest.raises(ValueError, match="not convex"):
        model_for("tweedie", **options).fit(np.eye(4), np.ones(4))


def test_exposure_in_place_of_its_logarithm():
    X, y, _, offset = family_data("gamma")
    with pytest.raises(ValueError, match=r"log\(exposure\)"):
        model_for("poisson", fit_intercept=False).fit(X, y, offset=365 * np.exp(offset))
