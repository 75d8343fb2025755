"""Zeros, ties and constraints hold exactly at the default `tol`, and special cases agree."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.isotonic import isotonic_regression
from sklearn.linear_model import Lasso as Theirs

from skadmm import InertialADMMLasso as Lasso
from skadmm.penalties import Fused, Generalized, Groups, Sorted
from tests.lifting.statements import data_for, model_for

each_loss = pytest.mark.parametrize("loss", ["squares", "quantile", "multinomial", "cox"])


def fitted(loss, structure, constraints="free", **options):
    model = model_for(loss, structure, constraints, 12, **options)
    return np.atleast_2d(model.fit(*data_for(loss, 50, 12)).coef_)


def assert_exact_zeros(values):
    """Some are zero and some are not, and none is nearly so."""
    assert 0 < np.count_nonzero(values) < values.size
    assert np.abs(values[values != 0]).min() > 1e-6


@each_loss
@pytest.mark.parametrize("share", [1, 0.5])
def test_fused_neighbours_are_equal(loss, share):
    coef = fitted(loss, "chain", structure_ratio=share, alpha=0.08)
    assert_exact_zeros(np.diff(coef))
    if share < 1:
        assert_exact_zeros(coef)


def test_neighbours_on_a_graph_are_equal():
    model = model_for("squares", "graph", "free", 12, alpha=0.2).fit(*data_for("squares", 50, 12))
    assert_exact_zeros(np.diff(model.coef_[np.array(model.structure.edges)]))


def test_a_trend_is_straight_between_its_knots():
    bends = np.abs(np.diff(fitted("squares", "trend", alpha=0.2), 2))
    assert_exact_zeros(np.where(bends < 1e-14, 0, bends))


@each_loss
def test_sorted_sizes_are_zero_or_tied(loss):
    sizes = np.sort(np.abs(fitted(loss, "sorted")))
    assert_exact_zeros(sizes)
    assert_exact_zeros(np.diff(sizes))


def test_overlapping_groups_zero_whole_groups():
    X, y = data_for("squares")
    y = X[:, [0, 1, 5]].sum(axis=1) + y / 10
    coef = Lasso(0.15, structure=Groups([[0, 1, 2], [2, 3], [3, 4]])).fit(X, y).coef_
    assert_array_equal(coef != 0, [1, 1, 0, 0, 0, 1])


@each_loss
def test_a_zero_sum(loss):
    coef = fitted(loss, "l1", "zero sum", alpha=0.06)
    assert_exact_zeros(coef)
    assert_allclose(coef.sum(axis=1), 0, atol=1e-14)


@each_loss
def test_a_simplex(loss):
    coef = fitted(loss, "l1", "simplex")
    assert_exact_zeros(coef)
    assert coef.min() == 0
    assert_allclose(coef.sum(axis=1), 1, rtol=1e-14)


@each_loss
def test_monotone_coefficients(loss):
    steps = np.diff(fitted(loss, "l1", "monotone", alpha=0.005))
    assert_exact_zeros(steps)
    assert steps.min() == 0


def test_a_monotone_signal_is_isotonic_regression():
    y = np.sin(np.arange(40)) + np.arange(40) / 10
    rising = LinearConstraint(np.diff(np.eye(40), axis=0), 0)
    model = Lasso(0, constraints=rising, fit_intercept=False, tol=1e-10).fit(sparse.eye(40), y)
    assert_allclose(model.coef_, isotonic_regression(y), atol=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"structure": Sorted(np.full(6, 2.0))},
        {"structure": Generalized(-2 * np.eye(6))},
        {"structure": Groups([[j] for j in range(6)] * 2)},
        {"structure": Fused(), "structure_ratio": 0, "alpha": 0.3},
        {"constraints": LinearConstraint(np.ones(6), -100, 100), "alpha": 0.3},
        {"constraints": LinearConstraint(np.ones(6)), "alpha": 0.3},
        {"constraints": [], "alpha": 0.3},
    ],
)
def test_the_lasso_in_disguise(options):
    X, y = data_for("squares")
    expected = Theirs(0.3, tol=1e-12).fit(X, y).coef_
    coef = Lasso(**{"alpha": 0.15, "tol": 1e-12} | options).fit(X, y).coef_
    assert_allclose(coef, expected, atol=1e-6)
    assert_array_equal(coef == 0, expected == 0)


@pytest.mark.parametrize(
    "structure", [Fused([]), Fused([(1, 1)]), Fused(order=6), Generalized(np.zeros((2, 6)))]
)
def test_a_structure_with_no_terms_is_no_penalty(structure):
    X, y = data_for("squares")
    model = Lasso(structure=structure, tol=1e-12)
    expected = np.linalg.lstsq(X - X.mean(axis=0), y, rcond=None)[0]
    assert_allclose(model.fit(X, y).coef_, expected, atol=1e-6)
    assert_allclose(model.path(X, y, alphas=2).coefs.T, [expected] * 2, atol=1e-6)
