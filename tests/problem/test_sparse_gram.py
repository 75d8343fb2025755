"""Least squares on a tall sparse X, from its Gram matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import LassoCV

from skadmm import InertialADMMElasticNet, InertialADMMLassoCV
from skadmm.problem import samples
from skadmm.problem.gram_design import GramDesign
from tests.references import Objective

N_ROWS = 3000
COLUMNS = {
    "plain": lambda rng, first: rng.normal(size=N_ROWS),
    "timestamp": lambda rng, first: 1.6e9 + 1e7 * rng.random(N_ROWS),
    "ratio": lambda rng, first: rng.random(N_ROWS) / rng.random(N_ROWS),
    "code": lambda rng, first: np.where(rng.random(N_ROWS) < 0.01, 999999999, first),
    "rare level": lambda rng, first: np.arange(N_ROWS) == 7,
    "near copy": lambda rng, first: first * (1 + 1e-7 * rng.normal(size=N_ROWS)),
}


def factors(column="plain"):
    """Four full sets of dummies, and one more column."""
    rng = np.random.default_rng(0)
    levels = rng.integers(15, size=(N_ROWS, 4, 1))
    X = (levels == np.arange(15)).reshape(N_ROWS, -1).astype(float)
    y = X[:, ::4] @ rng.normal(size=15) + rng.normal(size=N_ROWS)
    return np.c_[X, COLUMNS[column](rng, X[:, 0])], y


@pytest.mark.parametrize(
    ("shape", "per_row", "n_fits", "expected"),
    [
        ((5000, 300), 5, 100, True),
        ((5000, 300), 5, 1, True),
        ((5000, 300), 40, 1, False),
        ((5000, 10), 3, 1, True),
        ((3000, 1000), 5, 100, False),  # far more entries than X
        ((300, 400), 100, 100, False),
    ],
)
def test_it_is_formed_where_the_fits_repay_it(shape, per_row, n_fits, expected):
    X = sparse.random(*shape, per_row / shape[1], "csr", random_state=0)
    data = samples.ArraySamples(X, np.arange(shape[0] * 1.0)[:, None], np.ones(shape[0]))
    assert isinstance(data.least_squares(True, n_fits, False)[0], GramDesign) == expected


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("column", COLUMNS)
def test_its_gaps_bound_the_distance_from_a_path_on_the_rows(monkeypatch, column, form, intercept):
    (X, y), weights = factors(column), np.arange(N_ROWS) % 5
    model = InertialADMMElasticNet(l1_ratio=1, fit_intercept=intercept, tol=1e-7)
    options = {"alphas": np.geomspace(0.1, 1e-4, 12), "sample_weight": weights}
    blocks, block = [], GramDesign.block
    monkeypatch.setattr(GramDesign, "block", lambda *a: blocks.append(1) or block(*a))
    ours = model.path(form(X), y, **options)
    monkeypatch.setattr(samples, "FEW_ENTRIES", np.inf)
    theirs = model.set_params(tol=1e-9).path(form(X), y, **options)
    assert len(blocks) == 1
    for k, alpha in enumerate(ours.grid):
        objective = Objective(model, X, y, weights, value=alpha)
        found, least = (objective(p.coefs[..., k], p.intercepts[..., k]) for p in (ours, theirs))
        assert found - least <= ours.dual_gaps[k] + 1e-11 <= 2e-7 * least


def test_cross_validation_agrees_with_scikit_learn():
    X, y = factors()
    X = np.delete(X, np.arange(0, 60, 15), axis=1)  # so that there is one solution
    options = {"alphas": np.geomspace(0.1, 1e-3, 15), "cv": 3, "tol": 1e-10}
    ours = InertialADMMLassoCV(**options).fit(sparse.csr_array(X), y)
    theirs = LassoCV(**options, max_iter=10_000).fit(X, y)
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-7)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
