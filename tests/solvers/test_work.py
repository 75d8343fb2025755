"""Ceilings on counted work. They catch a slower method without timing anything."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skadmm import (
    InertialADMMCoxRegression,
    InertialADMMElasticNet,
    InertialADMMLasso,
    InertialADMMLogisticRegression,
    InertialADMMMultiTaskLasso,
)
from skadmm.core import interrupts
from tests.references import Objective


@pytest.fixture(scope="module")
def wide():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 2000)) + rng.normal(size=(80, 4)) @ rng.normal(size=(4, 2000)) / 2
    return X, X[:, :10].sum(axis=1) + rng.normal(size=80)


def zeroing_alpha(X, y):
    return np.abs(X.T @ (y - y.mean())).max() / y.size


def test_the_polish_ends_a_wide_fit_exactly(wide):
    model = InertialADMMLasso(0.01 * zeroing_alpha(*wide), tol=1e-12).fit(*wide)
    assert model.n_iter_ <= 15
    assert model.n_admm_iter_ <= 250
    assert model.history_["working_set_size"].max() <= 200


def test_no_round_raises_the_objective(wide):
    X, y = wide
    model = InertialADMMLogisticRegression(C=100, l1_ratio=1, tol=1e-10).fit(X, y > 0)
    assert 3 <= model.n_iter_[0] <= 22
    assert np.diff(model.history_["objective"]).max() <= 1e-14


def test_the_cg_polish_ends_a_large_sparse_fit():
    rng = np.random.default_rng(0)
    cells = rng.integers(5000, size=40_000), rng.integers(2000, size=40_000)
    X = sparse.csr_array((rng.random(40_000), cells), shape=(5000, 2000))
    y = X @ rng.normal(size=2000) + rng.normal(size=5000)
    model = InertialADMMLasso(0.01 * zeroing_alpha(X, y), tol=1e-10).fit(X, y)
    assert np.count_nonzero(model.coef_) > 1500
    assert model.n_admm_iter_ <= 70


def test_a_path_needs_no_round_between_its_kinks():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 5))
    path = InertialADMMLasso().path(X, X @ np.arange(1.0, 6) + rng.normal(size=200))
    assert np.count_nonzero(path.coefs[:, -1]) == 5
    assert path.n_iters.sum() <= 15


def test_a_solve_that_drags_moves_to_a_factor_though_products_are_cheaper():
    size = 600
    X = sparse.csr_array(sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(size, size)))
    y = np.random.default_rng(0).normal(size=size)
    model = InertialADMMLasso(1e-9, fit_intercept=False, tol=1e-8).fit(X, y)
    assert model.n_inner_iter_ <= 5000


@pytest.mark.parametrize("loss, most", [("squared", 120), ("logistic", 85)])
def test_stages_lead_to_a_weak_penalty_in_few_iterations(wide, loss, most):
    X, y = wide[0], wide[1] if loss == "squared" else wide[1] > 0
    alpha = 1e-4 * zeroing_alpha(X, y)
    model = InertialADMMLasso(alpha, tol=1e-9)
    if loss == "logistic":
        model = InertialADMMLogisticRegression(C=1 / (alpha * y.size), l1_ratio=1, tol=1e-9)
    model.fit(X, y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-6
    assert np.diff(model.history_["objective"]).max() <= 1e-14
    assert model.n_admm_iter_ <= most


@pytest.mark.parametrize("share", [0.997, 0.99, 0.9])
def test_a_stage_that_would_undo_a_warm_start_is_discarded(wide, share):
    X, y = wide
    model = InertialADMMLasso(1e-4 * zeroing_alpha(X, y), tol=1e-9, warm_start=True).fit(X, y)
    model.coef_ *= share
    objective = Objective(model, X, y)
    start = objective(model.coef_, y.mean() - X.mean(axis=0) @ model.coef_)
    model.fit(X, y)
    assert np.diff([start, *model.history_["objective"]]).max() <= 1e-14
    assert objective.violation(model.coef_, model.intercept_) < 1e-6


def test_a_timestamp_adds_no_empty_stages(wide):
    X, y = wide[0].copy(), wide[1]
    alpha = 1e-3 * zeroing_alpha(X, y)
    X[:, 0] = 1.6e9 + 1e7 * X[:, 0]
    model = InertialADMMLasso(alpha).fit(X, y)
    assert model.history_["working_set_size"].min() >= 30
    assert model.n_iter_ <= 12


@pytest.fixture
def counted(monkeypatch):
    """Gains an item for every 10 ms of counted work, as that is when the engine heeds Ctrl-C."""
    ticks = []
    monkeypatch.setattr(interrupts, "check", lambda: ticks.append(1))
    return ticks


def test_a_ridge_path_factors_no_matrix_that_cg_solves_quickly(counted):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(3000, 500)), rng.normal(size=3000)
    model = InertialADMMElasticNet(l1_ratio=0, fit_intercept=False, tol=1e-10)
    path = model.path(X, y, alphas=np.geomspace(100, 0.01, 100))
    exact = np.linalg.solve(X.T @ X / 3000 + 0.01 * np.eye(500), X.T @ y / 3000)
    assert_allclose(path.coefs[:, -1], exact, atol=1e-5)
    assert len(counted) <= 3


def test_the_polish_gives_up_inverses_that_do_not_repay_their_price(counted):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 600))
    Y = X[:, :20] @ rng.normal(size=(20, 4)) / 4 + rng.normal(size=(600, 4))
    path = InertialADMMMultiTaskLasso().path(X, Y, alphas=50, eps=0.02)
    assert np.count_nonzero(path.coefs[0, :, -1]) > 500
    assert len(counted) <= 3


def test_the_rounding_of_a_long_sum_cuts_no_last_step_short():
    rounds = []
    for seed in range(12):
        rng, n = np.random.default_rng(seed), 8000
        incomes = np.exp(10 + rng.normal(size=n))
        coded = np.where(rng.random(n) < 0.03, -9999, rng.normal(size=n))
        X = np.c_[incomes, coded, np.eye(10)[rng.integers(10, size=n)]]
        y = np.c_[rng.exponential(np.exp(-X[:, 2] - incomes / 1e5)), rng.random(n) < 0.7]
        rounds.append(InertialADMMCoxRegression(0.01, tol=1e-6).fit(sparse.csr_array(X), y).n_iter_)
    assert max(rounds) <= 7
