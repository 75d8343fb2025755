"""Rare features make Newton's steps overshoot. Fits still end in few rounds, at the optimum."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder

from skadmm import (
    InertialADMMCoxRegression,
    InertialADMMLasso,
    InertialADMMLogisticRegression,
    InertialADMMTweedieRegressor,
)
from tests.family_references import violation
from tests.references import Objective


def rare_counts(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1000, 80))
    y = (2 * X[:, :4] + rng.gumbel(size=(1000, 4))).argmax(axis=1)
    X[:, 10:] = 20 * rng.lognormal(size=(1000, 70)) * (rng.random((1000, 70)) < 0.004)
    return X, y


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("C, l1_ratio, most_rounds", [(300, 0, 19), (10, 0.5, 36), (30, 1, 28)])
def test_a_fit(store, C, l1_ratio, most_rounds):
    rounds = []
    for X, y in map(rare_counts, range(4)):
        model = InertialADMMLogisticRegression(C=C, l1_ratio=l1_ratio, tol=1e-8).fit(store(X), y)
        assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-4
        assert np.diff(model.history_["objective"]).max() < 1e-12
        rounds.append(model.n_iter_[0])
    assert np.mean(rounds) <= most_rounds


def test_a_path():
    model, Cs = InertialADMMLogisticRegression(l1_ratio=1), np.geomspace(0.03, 30, 20)
    rounds = [model.path(*rare_counts(seed), Cs=Cs).n_iters.sum() for seed in range(2)]
    assert np.mean(rounds) < 6 * Cs.size


def test_a_weak_penalty_on_wide_survival_data_solves_no_absurd_model():
    steps = []
    for rng in map(np.random.default_rng, range(4)):
        X = sparse.csr_array(rng.random((300, 3000)) * (rng.random((300, 3000)) < 1 / 30))
        y = np.c_[rng.exponential(size=300), rng.random(300) < 0.7]
        model = InertialADMMCoxRegression(alpha=0.02 / 300).fit(X, y)
        assert violation(model, X, y) < 1e-3 * model.alpha
        assert np.diff(model.history_["objective"]).max() < 1e-12
        steps.append(model.n_inner_iter_)
    assert max(steps) < 1200


@pytest.mark.parametrize("seed", [0, 3])
def test_saturated_levels_do_not_make_the_rounds_crawl(seed):
    rng = np.random.default_rng(seed)
    levels = np.column_stack([rng.zipf(1.3, 6000) % k for k in (5, 20, 100, 500, 1000)])
    X = OneHotEncoder().fit_transform(levels)
    y = X @ (rng.normal(size=X.shape[1]) * (rng.random(X.shape[1]) < 0.3))
    y = y + 0.3 * y.std() * rng.normal(size=6000) > np.median(y)
    model = InertialADMMLogisticRegression(C=1000, l1_ratio=1, standardize=True, max_iter=60)
    assert model.fit(X, y).converged_


def test_working_sets_grow_with_the_coefficients_at_bounds():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 3000)), rng.normal(size=40)
    model = InertialADMMLasso(0.003, lower_bounds=-1e-3, upper_bounds=1e-3, tol=1e-10).fit(X, y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-6
    assert np.count_nonzero(model.coef_) > 2000 and model.n_iter_ < 20


@pytest.mark.parametrize("seed", range(2))
def test_flat_columns_that_share_a_mean_do_not_make_the_rounds_crawl(seed):
    rng = np.random.default_rng(seed)
    X = 1.0 * (rng.random((500, 1200)) < np.minimum(0.5 / np.arange(1, 1201) ** 0.7, 0.3))
    y = rng.poisson(0.5, 500) * rng.gamma(2, 1, 500)
    model = InertialADMMTweedieRegressor(power=1.5, l1_ratio=1, alpha=5e-7)
    assert model.fit(sparse.csr_array(X), y).converged_
    assert np.count_nonzero(model.coef_) < 500


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_rare_level_of_a_badly_fitted_row_does_not_creep(n_classes, seed):
    """At a C near 1, such a level's slope all but equals its penalty."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=400)
    y = (3 * np.outer(x, np.arange(n_classes)) + rng.gumbel(size=(400, n_classes))).argmax(axis=1)
    x[:5], y[:5] = -np.linspace(2.5, 3.5, 5), 1
    X = np.c_[x, np.eye(400)[:, :5]]
    model = InertialADMMLogisticRegression(l1_ratio=1, C=1.002, tol=1e-8).fit(X, y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-6
    assert model.n_iter_[0] <= 16


def test_rough_inner_solves_do_not_stall_on_counts_of_words():
    rng, n, p = np.random.default_rng(3), 3000, 10_000
    y = rng.integers(2, size=n)
    rows = np.repeat(np.arange(n), rng.lognormal(3, 1.2, n).astype(int) + 1)
    words = (p ** rng.random(rows.size)).astype(int)
    words = (words + 97 * y[rows] * (rng.random(rows.size) < 0.15)) % p
    X = sparse.csr_array((rng.zipf(2.5, rows.size) * 1.0, (rows, words)), (n, p))
    model = InertialADMMLogisticRegression(l1_ratio=1, C=10).fit(X, y)
    assert model.converged_ and model.n_admm_iter_ < 300
