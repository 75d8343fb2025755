"""Fits whose answer is far from their start: constraints that exclude zero, and outliers of y."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor as Theirs

from skadmm.lifting import rounds
from skadmm.linear_model import QuantileRegressor
from tests.lifting.statements import Statement, assert_proved, data_for, model_for
from tests.lifting.test_quantile import objective

seeds = pytest.mark.parametrize("seed", range(3))


def rising(n_features, step):
    return [LinearConstraint(np.diff(np.eye(n_features), axis=0), step, np.inf)]


def equalities(n_features, seed):
    rng = np.random.default_rng(seed)
    matrix = np.round(2 * rng.normal(size=(2, n_features)))
    return [LinearConstraint(matrix, *[matrix @ rng.uniform(0, 0.2, n_features)] * 2)]


def unevenly_weighted(loss, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(15, 12))
    data = X, rng.gamma(2, np.exp(X[:, 0])), 10 ** rng.uniform(-4, 4, 15)
    model = model_for(loss, "trend", n_features=12, alpha=0.1)
    return model.set_params(constraints=[LinearConstraint(np.eye(12)[:2], 0.05, 0.2)]), data


@seeds
@pytest.mark.parametrize("loss", ["poisson", "gamma"])
def test_light_rows_do_not_overflow_on_the_way_to_the_constraints(loss, seed):
    model, data = unevenly_weighted(loss, seed)
    assert_proved(loss, model.fit(*data), *data)


@seeds
@pytest.mark.parametrize("loss", ["squares", "quantile"])
def test_a_strong_sorted_penalty_against_equalities(loss, seed):
    X, y = data_for(loss, 120, 30, seed)
    model = model_for(loss, "sorted", n_features=30, alpha=20)
    assert_proved(loss, model.set_params(constraints=equalities(30, seed)).fit(X, y), X, y)


@seeds
@pytest.mark.parametrize("structure", ["chain", "sorted"])
def test_a_tiny_column_in_a_simplex(structure, seed):
    X, y = data_for("squares", seed=seed)
    X[:, 1] *= 1e-6
    model = model_for("squares", structure, "simplex", standardize=True)
    assert_proved("squares", model.fit(X, y), X, y)


@pytest.mark.parametrize("loss", ["poisson", "gamma"])
def test_an_income_in_a_simplex(loss):
    X, y = data_for(loss)
    X[:, 0] = 5e4 + 2e4 * X[:, 0]
    model = model_for(loss, positive=True)
    model.set_params(constraints=[LinearConstraint(np.ones((1, 6)), 1, 1)])
    assert_proved(loss, model.fit(X, y), X, y)


def test_the_warning_says_that_constraints_are_broken():
    X, y = data_for("poisson")
    model = model_for("poisson", max_iter=1).set_params(constraints=rising(6, 5))
    with pytest.warns(ConvergenceWarning, match="break the constraints"):
        model.fit(X, y)
    assert Statement("poisson", model, X, y).breach(model.coef_) > 0.1


def test_an_overflow_ends_in_a_warning(monkeypatch):
    monkeypatch.setattr(rounds, "MOST_SURPRISE", np.inf)
    model, data = unevenly_weighted("poisson", 1)
    with pytest.warns(ConvergenceWarning):
        model.set_params(max_iter=10).fit(*data)
    assert np.isfinite(model.coef_).all()


@seeds
@pytest.mark.parametrize(
    ("shape", "quantile", "alpha"), [((40, 30), 0.9, 0), ((30, 60), 0.5, 0.01), ((15, 30), 0.5, 0)]
)
def test_a_quantile_fit_through_missing_value_codes(shape, quantile, alpha, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=shape)
    y = X[:, 0] + rng.normal(size=len(X))
    y[:2] = 999_999_999
    ours, theirs = (cls(quantile=quantile, alpha=alpha) for cls in (QuantileRegressor, Theirs))
    assert ours.fit(X, y).converged_
    assert objective(ours, X, y) < objective(theirs.fit(X, y), X, y) * (1 + ours.tol) + 1e-5
