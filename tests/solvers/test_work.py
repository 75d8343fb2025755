"""Ceilings on counted work. They catch a slower method without timing anything."""

import numpy as np
import pytest
from scipy import sparse

from skadmm import InertialADMMLasso, InertialADMMLogisticRegression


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
