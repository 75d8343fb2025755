"""Paths with unpenalised features, which an anchor lets the engine prove by itself."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skadmm import (
    InertialADMMCoxRegression,
    InertialADMMElasticNet,
    InertialADMMLogisticRegression,
    InertialADMMPoissonRegressor,
)
from skadmm.penalties import Groups
from skadmm.problem.problem import Problem
from skadmm.problem.row_design import RowDesign
from skadmm.problem.row_space import RowSpace
from skadmm.problem.separation import Separation
from skadmm.solvers import lockstep, path
from skadmm.solvers.mending import Mending
from tests.family_references import partial_likelihood
from tests.references import Objective, make_data

MODELS = {
    "squared": InertialADMMElasticNet,
    "logistic": InertialADMMLogisticRegression,
    "poisson": InertialADMMPoissonRegressor,
    "cox": InertialADMMCoxRegression,
}
N_FREE = 6


def covariates(loss, n_rows, n_features, seed=0):
    """The free ones: a timestamp, a skewed ratio, a plain column and a full set of dummies."""
    X, y = make_data(2 * (loss == "logistic"), n_rows, n_features, seed)
    rng = np.random.default_rng(seed)
    X[:, 0], X[:, 1] = 1.6e9 + 1e7 * X[:, 0], np.exp(X[:, 1] / 2)
    X[:, 3:N_FREE] = np.arange(n_rows)[:, None] // 2 % 3 == np.arange(3)
    y = rng.poisson(np.exp(y / 3)) if loss == "poisson" else y
    if loss == "cox":
        y = np.c_[np.ceil(20 * rng.exponential(np.exp(-y / 3))), rng.random(n_rows) < 0.7]
    return X, y, np.arange(n_features) >= N_FREE


def trace(model, X, y, points, **options):
    name = "Cs" if isinstance(model, InertialADMMLogisticRegression) else "alphas"
    return model.path(X, y, **{name: points}, **options)


@pytest.fixture
def mended(monkeypatch):
    counts, improve = Counter(), Mending.improve
    monkeypatch.setattr(Mending, "improve", lambda *a: counts.update(proofs=1) or improve(*a))
    return counts


@pytest.mark.parametrize("loss", MODELS)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(200, 600), (1000, 20)], ids=["runs", "lockstep"])
@pytest.mark.usefixtures("as_stored")
def test_only_the_first_points_need_newtons_proof(monkeypatch, mended, loss, form, shape):
    monkeypatch.setattr(RowDesign, "suits_sweeps", lambda *_: shape[0] > shape[1])
    X, y, factors = covariates(loss, *shape)
    model = MODELS[loss](l1_ratio=0.9, penalty_factor=factors, tol=1e-7)
    loose = trace(model, form(X), y, 40, eps=0.1)
    assert mended["proofs"] <= 2
    # `tol` bounds the objective, so five digits of the coefficients take a smaller one.
    ours = trace(model.set_params(tol=1e-9), form(X), y, loose.grid)
    mended.clear()
    monkeypatch.setattr(path, "may_anchor", lambda _: False)
    monkeypatch.setattr(lockstep, "pays", lambda *_: False)
    theirs = trace(model.set_params(tol=1e-11), X, y, ours.grid)
    assert mended["proofs"] >= 40
    assert_allclose(ours.coefs[N_FREE:], theirs.coefs[N_FREE:], atol=1e-5)
    assert_allclose(ours.coefs[:3], theirs.coefs[:3], rtol=1e-3, atol=1e-12)
    assert_allclose(loose.coefs[N_FREE:], theirs.coefs[N_FREE:], atol=1e-7**0.5)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    loss=st.sampled_from(["squared", "logistic"]),
    intercept=st.booleans(),
    l1_ratio=st.sampled_from([1, 0.5, 0]),
    size=st.sampled_from([1e-1, 1e-3, 1e-5]),
    limit=st.sampled_from([np.inf, 0.1]),
    seed=st.integers(0, 999),
)
def test_the_gap_bounds_the_cost_of_moving_free_features(
    loss, intercept, l1_ratio, size, limit, seed
):
    X, y, factors = covariates(loss, 200, 12, seed)
    X[:, 0] = X[:, 0] / 1e7 - 160
    model = MODELS[loss](
        l1_ratio=l1_ratio, penalty_factor=factors, fit_intercept=intercept, tol=1e-12
    )
    model.set_params(upper_bounds=np.where(factors, np.inf, limit))
    seen, walk = [], path.Stretch.of_run
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(path.Stretch, "of_run", lambda *a: seen.append(a[:2]) or walk(*a))
        exact = trace(model, X, y, 5, eps=0.03) if l1_ratio else trace(model, X, y, [3, 1, 0.3])
        trace(model.set_params(tol=1e-4), X, y, exact.grid)
    (design, penalty), objective = seen[-1], Objective(model, X, y, value=exact.grid[-1])
    problem = Problem(design, penalty, objective.l1[-1], objective.l2[-1])
    coef, level = exact.coefs[..., -1].ravel(), np.ravel(exact.intercepts[..., -1])
    moved = coef + size * np.random.default_rng(seed).normal(size=12) * ~factors
    moved = np.minimum(moved, model.upper_bounds)
    point = design.evaluate(design.join(moved[None], level))
    if intercept and design.quadratic:  # which then follows the means
        level = design.split(point.coef)[1]
    cost = objective(moved, level) - objective(coef, exact.intercepts[..., -1])
    gap = problem.plain_proof(point, problem.assess(point), 1e-4)[0]
    assert not problem.has_free_features
    assert cost - 1e-12 <= gap
    assert gap < 1e5 * size * objective(moved, level) or limit < np.inf  # leaving one is steep


@pytest.mark.parametrize("size", [1e-1, 1e-3, 1e-5])
@pytest.mark.parametrize("seed", range(4))
def test_the_gap_bounds_that_cost_in_coxs_model(monkeypatch, size, seed):
    X, y, factors = covariates("cox", 200, 12, seed)
    X[:, 0] = X[:, 0] / 1e7 - 160
    seen, walk = [], path.Stretch.of_run
    monkeypatch.setattr(path.Stretch, "of_run", lambda *a: seen.append(a[:2]) or walk(*a))
    model = InertialADMMCoxRegression(penalty_factor=factors, tol=1e-12)
    exact = trace(model, X, y, 5, eps=0.03)
    trace(model.set_params(tol=1e-4), X, y, exact.grid)
    problem, coef = Problem(*seen[-1], exact.grid[-1], 0.0), exact.coefs[:, -1]
    moved = coef + size * np.random.default_rng(seed).normal(size=12) * ~factors
    point = problem.design.evaluate(np.append(moved, 0))
    after, before = (partial_likelihood(X @ w, y, np.full(200, 1 / 200))[0] for w in (moved, coef))
    gap = problem.plain_proof(point, problem.assess(point), 1e-4)[0]
    assert not problem.has_free_features
    assert after - before - 1e-12 <= gap < 1e5 * size * point.loss


@pytest.mark.parametrize("loss", ["logistic", "poisson", "cox"])
@pytest.mark.parametrize("column", ["missing-value code", "near copy"])
def test_awkward_columns_keep_the_anchor(monkeypatch, mended, loss, column):
    X, y, factors = covariates(loss, 1000, 20)
    if column == "near copy":
        X[:, 1] = X[:, 2] + 5e-3 * X[:, 1]
    else:
        X[::50, -1] = 999_999_999
    model = MODELS[loss](l1_ratio=1, penalty_factor=factors, standardize=True)
    ours = trace(model, X, y, 40, eps=0.1)
    assert mended["proofs"] <= 4
    monkeypatch.setattr(path, "may_anchor", lambda _: False)
    theirs = trace(model.set_params(tol=1e-9), X, y, ours.grid)
    assert_allclose(ours.coefs[..., N_FREE:, :], theirs.coefs[..., N_FREE:, :], atol=2e-3)


@pytest.mark.parametrize("seed", [0, 5])
def test_a_path_without_an_anchor_goes_on_with_careful_rounds(seed):
    rng = np.random.default_rng(seed)
    X, alone = rng.normal(size=(100, 41)), np.arange(100) == 0
    y = np.c_[rng.exponential(np.exp(-X[:, :3].sum(axis=1) / 2)), alone | (rng.random(100) < 0.7)]
    groups, factors = Groups((np.arange(41) + 3) // 4), np.arange(41) > 0
    model = InertialADMMCoxRegression(structure=groups, penalty_factor=factors, standardize=True)
    X[0, 0] = 0
    plain = model.path(X, y, alphas=20, eps=0.01, strata=alone)
    X[0, 0] = 999_999_999  # it is alone in its stratum, and so changes nothing
    assert_allclose(model.path(X, y, alphas=plain.grid, strata=alone).coefs, plain.coefs, atol=0.01)
    single = model.set_params(alpha=plain.grid[9]).fit(X, y, strata=alone)
    assert_allclose(single.coef_, plain.coefs[:, 9], atol=0.01)


def test_a_path_soon_stops_looking_for_separation(monkeypatch):
    X, y, factors = covariates("cox", 200, 12)
    X[y[:, 0].argmax(), 1] = 1e4
    searches, columns = [], Separation.columns
    monkeypatch.setattr(Separation, "columns", lambda *a: searches.append(1) or columns(*a))
    trace(InertialADMMCoxRegression(penalty_factor=factors), X, y, 20, eps=0.1)
    assert 1 <= len(searches) <= 4


def test_separation_leaves_no_anchor_and_warns_at_every_point():
    X, y, factors = covariates("logistic", 200, 12)
    X[:, 2] = (y == 1) & (np.arange(200) % 5 == 0)
    with pytest.warns(ConvergenceWarning, match="10 of 10 fits.*separable by column 2"):
        InertialADMMLogisticRegression(l1_ratio=1, penalty_factor=factors).path(X, y, Cs=10)


def test_a_bound_on_a_free_feature_still_holds():
    X, y, factors = covariates("squared", 200, 12)
    model = InertialADMMElasticNet(penalty_factor=factors, positive=True, tol=1e-10)
    found = model.path(X, y, alphas=10)
    assert not found.coefs[1:3].all()
    for k, value in enumerate(found.grid):
        objective = Objective(model, X, y, value=value)
        assert objective.violation(found.coefs[..., k], found.intercepts[..., k]) < 1e-4


@pytest.mark.parametrize("loss", MODELS)
@pytest.mark.parametrize("shape", [(200, 600), (1000, 20)], ids=["runs", "lockstep"])
@pytest.mark.parametrize("limit", [0, 0.1, 50])
def test_bounds_on_free_features_keep_the_anchor(monkeypatch, mended, loss, shape, limit):
    monkeypatch.setattr(RowDesign, "suits_sweeps", lambda *_: shape[0] > shape[1])
    X, y, factors = covariates(loss, *shape)
    X[:, 0], X[:, 5] = X[:, 0] / 1e7 - 160, X[:, 5] * X[:, 2]
    bounds = {"lower_bounds": np.where(factors, -np.inf, -limit), "upper_bounds": limit or np.inf}
    model = MODELS[loss](l1_ratio=0.9, penalty_factor=factors, tol=1e-7, **bounds)
    ours = trace(model, X, y, 30, eps=0.1)
    assert mended["proofs"] <= 4
    assert (np.abs(ours.coefs[..., :N_FREE, :]) == limit).any() == (limit < 50)
    monkeypatch.setattr(path, "may_anchor", lambda _: False)
    theirs = trace(model.set_params(tol=1e-11), X, y, ours.grid)
    assert_allclose(ours.coefs, theirs.coefs, atol=1e-3)


@pytest.mark.parametrize("loss", ["logistic", "poisson", "cox"])
@pytest.mark.parametrize("l1_ratio", [1, 0.1])
def test_free_features_add_few_rounds_to_a_wide_path(loss, l1_ratio):
    X, y, factors = covariates(loss, 100, 1000)
    model = MODELS[loss](l1_ratio=l1_ratio, standardize=True)
    usual = trace(model, X, y, 100, eps=0.05).n_iters.sum()
    found = trace(model.set_params(penalty_factor=factors), X, y, 100, eps=0.05)
    assert found.n_iters.sum() < usual + 40
    assert np.abs(found.coefs[..., 3:N_FREE, :]).max() < 5  # the dummies have not drifted


@pytest.mark.parametrize("loss", MODELS)
def test_the_row_space_has_an_anchor_too(monkeypatch, mended, loss):
    X, y, factors = covariates(loss, 60, 3000)
    model = MODELS[loss](l1_ratio=0, penalty_factor=factors, standardize=True, tol=1e-6)
    ours = trace(model, X, y, np.geomspace(0.1, 10, 30))
    assert mended["proofs"] <= 5
    monkeypatch.setattr(RowSpace, "of", lambda *_: None)
    theirs = trace(model.set_params(tol=1e-10), X, y, ours.grid)
    assert_allclose(ours.coefs[..., N_FREE:, :], theirs.coefs[..., N_FREE:, :], atol=1e-4)


def test_a_single_fit_seldom_needs_newtons_proof_twice(mended):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(300, 300))
        y = X[:, :30].sum(axis=1) / 2 + rng.logistic(size=300) > 0
        factors = np.arange(300) >= 3
        InertialADMMLogisticRegression(l1_ratio=1, penalty_factor=factors, tol=1e-4).fit(X, y)
    assert 20 <= mended["proofs"] <= 22


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n_levels, n_targets", [(5, 1), (5, 2), (40, 1)])
def test_a_fine_path_does_not_drift_along_a_full_set_of_free_dummies(n_levels, n_targets, form):
    rng = np.random.default_rng(2)
    X = np.c_[rng.normal(size=(200, 30)), np.eye(n_levels)[np.arange(200) % n_levels]]
    y = X @ rng.normal(size=(X.shape[1], n_targets)) + rng.normal(size=(200, n_targets))
    model = InertialADMMElasticNet(l1_ratio=1, penalty_factor=np.arange(X.shape[1]) < 30, tol=1e-8)
    path = model.path(form(X), y, alphas=1500)
    cold = model.set_params(alpha=path.alphas[-1]).fit(X, y)
    assert_allclose(path.coefs[..., -1].ravel(), cold.coef_.ravel(), atol=0.02)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["lasso", "poisson"])
def test_copies_of_free_features_get_no_grid_of_rounding_errors(name, seed):
    rng = np.random.default_rng(seed)
    X = np.tile(rng.normal(size=(3000, 20)), 2)
    y, factors = rng.poisson(np.exp(X[:, :4].sum(axis=1))), np.arange(40) // 20
    kind = InertialADMMElasticNet if name == "lasso" else InertialADMMPoissonRegressor
    path = kind(l1_ratio=1, penalty_factor=factors).path(X, y, alphas=8)
    assert path.alphas[0] == 1 and not path.coefs[20:].any()
