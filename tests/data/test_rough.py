"""Gram matrices of rounded columns are close and semidefinite, and cost a fit no digits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.preprocessing import PolynomialFeatures

from skadmm import InertialADMMElasticNet, InertialADMMLogisticRegression
from skadmm.core import team, threads
from skadmm.engine.row_block import RowCurvature
from skadmm.losses.logistic import Logistic
from skadmm.problem.samples import ArraySamples
from tests.references import Objective


def awkward(n_rows, width, rng):
    """With timestamps, a missing-value code, a rare level, a copy, and extreme units."""
    X = rng.lognormal(size=(n_rows, width + 6))
    X[:, 0] = 1.7e9 + 1e6 * X[:, 0]
    X[0, 1], X[:, 2], X[:, 3] = -999_999, np.arange(n_rows) == n_rows - 1, X[:, -1]
    X[:, 4:6] *= 1e-60, 1e60
    return X


def check(found, A, weights):
    exact = A.T * weights @ A
    norms = np.sqrt(exact.diagonal()) + 1e-140
    assert np.abs((found - exact) / norms / norms[:, None]).max() < 1e-3
    assert np.linalg.eigvalsh(found / norms / norms[:, None])[0] > -1e-12


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 2600), st.integers(1, 30), st.sampled_from("CF"), st.integers(0, 99))
def test_a_matrix_gives_one(n_rows, width, order, seed):
    rng = np.random.default_rng(seed)
    X = np.array(awkward(n_rows, width, rng), order=order)
    matrix = ArraySamples(X, None, np.ones(n_rows)).matrix(True)
    A = np.column_stack([X - matrix.means, np.ones(n_rows)])
    weights = rng.lognormal(0, 5, n_rows) * (rng.random(n_rows) < 0.8)
    check(matrix.gram(np.arange(width + 7, dtype=np.intp), weights, rough=True), A, weights)


@pytest.mark.parametrize("n_rows, width", [(401, 2), (1025, 7), (1100, 300), (3100, 21)])
@pytest.mark.parametrize("n_cores", [1, 3])
def test_copies_give_one_if_there_is_slack(n_rows, width, n_cores, monkeypatch):
    monkeypatch.setattr(team, "LEAST_PART", 1.0)
    monkeypatch.setattr(threads, "n_cores", lambda: n_cores)
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(n_rows, width)), rng.integers(0, 4, n_rows) * 1.0
    X[:, 0] = X[:, 1]
    design = ArraySamples(X, np.arange(n_rows) % 2, weights, Logistic(2)).design(True)
    A, every = np.column_stack([X - design.means, np.ones(n_rows)]), np.arange(width + 1)
    weights = weights / weights.sum() / 4
    check(RowCurvature(design.block(True), 0.0 * every, every, 0.1).gram(), A, weights)
    exact = RowCurvature(design.block(True), 0.0 * every, every).gram()
    assert_allclose(exact, A.T * weights @ A, atol=1e-13)


def near_copies(distance, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1500, 20))
    y = X[:, :10].sum(axis=1) / 3 + rng.logistic(size=1500) > 0
    X[:, :10] = X[:, 10:] + distance * X[:, :10]
    return X, y


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_steps_whose_gain_rounding_hides_are_taken_whole(store):
    model = InertialADMMLogisticRegression(C=1e5, l1_ratio=1, tol=1e-6)
    for seed in range(20):
        X, y = near_copies(1e-4, seed)
        assert model.fit(store(X), y).n_iter_[0] <= 6


@pytest.mark.parametrize("distance", [1e-2, 1e-4, 1e-5])
def test_near_copies_take_no_more_rounds_than_in_sparse_storage(distance):
    """The signal lies in their differences, which rounding hides."""
    X, y = near_copies(distance, 0)
    model = InertialADMMLogisticRegression(C=10 / distance, l1_ratio=1, tol=1e-6)
    rounds, best = model.fit(sparse.csr_array(X), y).n_iter_[0], model.history_["objective"][-1]
    assert model.fit(X, y).n_iter_[0] <= rounds + 2
    assert model.history_["objective"][-1] == pytest.approx(best, rel=2e-6)


def test_a_singular_hessian_of_few_heavy_rows_defeats_no_solve():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(700, 300)) + 3 * rng.normal(size=(700, 1))
    y = X[:, :100] @ rng.normal(size=100) + rng.logistic(size=700) > 0
    model = InertialADMMLogisticRegression(C=300, l1_ratio=0.5, tol=1e-8).fit(X, y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-5
    assert model.n_admm_iter_ < 300


@pytest.mark.parametrize("l1_ratio", [0.5, 1])
def test_least_squares_reaches_a_tight_tolerance(l1_ratio):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1200, 300)).cumsum(axis=1)
    y = X[:, ::7] @ rng.normal(size=43) + rng.normal(size=1200)
    model = InertialADMMElasticNet(0.01, l1_ratio=l1_ratio, tol=1e-10).fit(X, y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-7


def test_least_squares_stops_rounding_once_its_objective_rises():
    X, y = load_digits(return_X_y=True)
    X = PolynomialFeatures(2, include_bias=False).fit_transform(X)
    model = InertialADMMElasticNet(1e-4, l1_ratio=0.01, max_iter=12).fit(X, y)
    assert model.converged_
