"""Features that explain so little that a poor model of them would meet `tol`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model as peer

from skadmm import linear_model as ours
from tests.estimators.subjects import METHODS, SINGLE, each


def faint(n_targets=1, size=0.02):
    """Correlated features, of which two have a trace of an effect."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 20)) + 3 * rng.normal(size=(20_000, 1))
    X /= X.std(axis=0)
    return X, size * (X[:, :1] + X[:, 3:4]) + rng.normal(size=(20_000, n_targets))


def assert_close(coef, expected):
    assert np.abs(expected).max() > 0
    assert_allclose(coef, expected, atol=0.05 * np.abs(expected).max())


@each([subject for subject in SINGLE if subject.name != "lasso"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_a_strong_ridge_keeps_the_direction_of_its_coefficients(subject, method, store):
    """Zero is within `tol` here, but boosting and feature selection need the ranks."""
    X, y = subject.data()
    at = 1e-8 if subject.n_classes else 1e6
    targets = np.eye(subject.n_classes)[y][:, subject.n_classes == 2 :] if subject.n_classes else y
    slopes = np.atleast_2d((targets - targets.mean(axis=0)).T @ X)
    expected = slopes * at if subject.n_classes else slopes / (at * len(y))
    run = subject.run(store(X), y, at=at, l1_ratio=0, method=method)
    assert_allclose(run.coefs[0], expected, atol=0.05 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["ElasticNet", "MultiTaskLasso"])
@pytest.mark.parametrize("level", [0, 100])
def test_cold_fits_of_several_targets(name, level):
    """Without an intercept, the level is a loss that no feature can lower."""
    X, y = faint(n_targets=6)
    X, options = X - X.mean(axis=0), {"alpha": 0.04, "fit_intercept": not level}
    exact = getattr(peer, name)(tol=1e-10, max_iter=10**5, **options).fit(X, y)
    assert_close(getattr(ours, name)(**options).fit(X, y + level).coef_, exact.coef_)


@pytest.mark.parametrize("alpha", [20, 80])
def test_a_warm_start_follows_its_penalty(alpha):
    X, y = faint()
    y = np.exp(y[:, 0]).round()
    model = ours.PoissonRegressor(alpha=40, warm_start=True).fit(X, y)
    exact = peer.PoissonRegressor(alpha=alpha, solver="newton-cholesky", tol=1e-10).fit(X, y)
    assert_close(model.set_params(alpha=alpha).fit(X, y).coef_, exact.coef_)


@pytest.mark.parametrize("n_rows", [300, 20_000])
def test_every_point_of_a_ridge_path(n_rows):
    """A gap of a thousandth of the gain bounds the margins' error, by about its root."""
    X, y = faint()
    X, y, Cs = X[:n_rows], y[:n_rows, 0] > 0, np.geomspace(1e-3, 1, 15) / n_rows
    coefs = ours.LogisticRegression().path(X, y, Cs=Cs).coefs.reshape(20, -1)
    for C, coef in zip(Cs, coefs.T):
        exact = peer.LogisticRegression(C=C, solver="newton-cholesky", tol=1e-10).fit(X, y)
        assert (X @ (coef - exact.coef_[0])).std() < 0.03 * (X @ exact.coef_[0]).std()


def test_stopping_short_of_that_aim_is_no_failure():
    X, y = faint()
    model = ours.ElasticNet(alpha=30, l1_ratio=0, warm_start=True).fit(X, y)
    start = model.coef_.copy()
    assert model.set_params(alpha=25, max_iter=0).fit(X, y).converged_
    assert_allclose(model.coef_, start)
    exact = peer.Ridge(25 * len(y)).fit(X, y)
    assert_close(model.set_params(max_iter=9).fit(X, y).coef_, exact.coef_)
