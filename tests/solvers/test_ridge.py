"""L2 fits on wide data, which are solved on a square table and proved on X."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.model_selection import KFold

from skadmm import InertialADMMElasticNet, InertialADMMElasticNetCV, InertialADMMLogisticRegression
from skadmm.problem.row_design import RowDesign
from skadmm.problem.row_space import RowSpace
from tests import family_references as families
from tests.references import Objective, make_data

SHAPE = 40, 5000


@pytest.fixture
def widths(monkeypatch):
    """The numbers of features of the designs whose rows the engine has read."""
    seen, block = set(), RowDesign.block
    monkeypatch.setattr(RowDesign, "block", lambda *a: seen.add(a[0].means.size) or block(*a))
    return seen


def model_for(n_classes, **options):
    if n_classes:
        return InertialADMMLogisticRegression(**options)
    return InertialADMMElasticNet(l1_ratio=0, **options)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("intercept", [True, False])
def test_many_targets_get_scikit_learns_ridge(widths, order, intercept):
    X, y = make_data(0, *SHAPE)
    X, Y = np.asarray(X, order=order), np.column_stack([y, y**2, -y])
    model = model_for(0, alpha=0.1, fit_intercept=intercept, tol=1e-12).fit(X, Y)
    peer = Ridge(0.1 * len(y), fit_intercept=intercept, solver="svd").fit(X, Y)
    assert_allclose(model.coef_, peer.coef_, atol=1e-9)
    assert_allclose(model.intercept_, peer.intercept_, atol=1e-7)
    assert SHAPE[1] not in widths


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from([0, 2, 3]), st.integers(0, 999), st.booleans(), st.booleans())
def test_awkward_rows_and_columns_reach_the_optimum(n_classes, seed, intercept, standardize):
    X, y = make_data(n_classes, *SHAPE, seed)
    rng = np.random.default_rng(seed)
    weights, factors = rng.integers(3, size=len(y)), rng.uniform(0.2, 5, X.shape[1])
    weights[:9], factors[:3] = 1, np.inf
    X[1], X[2], X[weights == 0] = X[0], 0, 1e6
    X[:, 5], X[:, 6], X[:, 7] = 3, X[:, 8] * (1 + 1e-9), np.arange(len(y)) == 4
    model = model_for(
        n_classes,
        fit_intercept=intercept,
        standardize=standardize,
        penalty_factor=factors,
        tol=1e-12,
    ).fit(X, y, sample_weight=weights)
    assert Objective(model, X, y, weights).violation(model.coef_, model.intercept_) < 1e-4


@pytest.mark.parametrize("name", ["poisson", "cox"])
def test_other_losses_take_weights_and_offsets(widths, name):
    X, y, weights, offset = families.family_data(name, SHAPE[0], n_features=SHAPE[1])
    model = families.model_for(name, alpha=0.5, l1_ratio=0, tol=1e-10)
    model.fit(X, y, sample_weight=weights, offset=offset)
    assert families.violation(model, X, y, weights, offset) < 1e-4
    assert widths == {np.count_nonzero(weights)}


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_every_gap_of_a_path_bounds_its_error(widths, n_classes, dtype):
    X, y = make_data(n_classes, *SHAPE)
    X, model = X.astype(dtype), model_for(n_classes, tol=1e-3)
    rough = model.path(X, y, Cs=20)
    assert widths == {SHAPE[0]}
    exact = model_for(n_classes, tol=1e-12).path(X.astype(float), y, Cs=rough.Cs)
    for k, C in enumerate(rough.Cs):
        objective = Objective(model, X, y, value=C)
        value, least = (objective(p.coefs[..., k], p.intercepts[..., k]) for p in (rough, exact))
        assert value - least <= rough.dual_gaps[k] + 1e-10 * value <= 1.01e-3 * value


@pytest.mark.parametrize("level", [8, 40])
def test_logged_intensities_keep_the_row_space(widths, level):
    X, y = make_data(0, *SHAPE)
    X = level + X / 5
    model = model_for(0, alpha=0.01, tol=1e-9).fit(X, y)
    assert_allclose(model.coef_, Ridge(0.01 * len(y), solver="svd").fit(X, y).coef_, atol=1e-7)
    assert SHAPE[1] not in widths


@pytest.mark.parametrize("n_classes", [0, 2, 3])
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("kind", ["counts", "indicators", "a free year"])
def test_sparse_data_has_a_row_space(widths, n_classes, form, kind):
    (X, y), rng = make_data(n_classes, *SHAPE), np.random.default_rng(0)
    X = (X > 1.5) * (1.0 if kind == "indicators" else rng.zipf(2, SHAPE[1]))
    model, weights = model_for(n_classes, tol=1e-10), np.arange(SHAPE[0]) % 7
    if kind == "a free year":
        X[:, 0] = rng.integers(2015, 2025, SHAPE[0])
        model.set_params(penalty_factor=np.arange(SHAPE[1]) > 0)
    model.fit(form(X, dtype=float), y, weights)
    kept = [part[weights > 0] for part in (X, y, weights)]
    assert Objective(model, *kept).violation(model.coef_, model.intercept_) < 1e-4
    assert min(widths) <= SHAPE[0]


def test_folds_score_as_scikit_learns_do():
    X, y = make_data(0, *SHAPE)
    alphas, cv = np.geomspace(1e3, 1e-2, 8), KFold(4)
    model = InertialADMMElasticNetCV(l1_ratio=0, alphas=alphas, cv=cv, tol=1e-12).fit(X, y)
    peer = RidgeCV(alphas[3:4] * 30, cv=cv, scoring="neg_mean_squared_error").fit(X, y)
    assert_allclose(model.mse_path_[3].mean(), -peer.best_score_, rtol=1e-6)


@pytest.mark.parametrize("size", [1e4, 1e7, 1e10])
def test_a_column_that_swamps_the_rest_costs_no_accuracy(monkeypatch, size):
    used, widened = [], RowSpace.widened
    monkeypatch.setattr(RowSpace, "widened", lambda *a: used.append(1) or widened(*a))
    X, y = make_data(0, *SHAPE, density=1)
    X[:, 0] *= size
    model = model_for(0, tol=1e-10)
    path = model.path(X, y, alphas=np.geomspace(1e4, 1e-1, 15))
    for k, alpha in enumerate(path.alphas):
        objective = Objective(model, X, y, value=alpha)
        assert objective.violation(path.coefs[:, k], path.intercepts[k]) < 1e-4
    assert used


def test_rounds_on_the_square_table_count_and_are_shown(widths, capsys):
    X, y = make_data(2, *SHAPE)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = model_for(2, max_iter=2, verbose=1).fit(X, y)
    assert model.n_iter_[0] == capsys.readouterr().out.count("round") == 2
    value = Objective(model, X, y)(model.coef_, model.intercept_)
    assert_allclose(model.history_["objective"][-1], value, rtol=1e-8)
    assert widths == {SHAPE[0]}


@pytest.mark.parametrize(
    "n_classes, options",
    [
        (2, {"positive": True}),
        (2, {"l1_ratio": 0.01}),
        (0, {"penalty_factor": np.arange(SHAPE[1]) > SHAPE[0] // 2}),
    ],
)
def test_solutions_outside_the_row_space_are_found_on_x(widths, n_classes, options):
    X, y = make_data(n_classes, *SHAPE)
    model = model_for(n_classes, tol=1e-10, **options).fit(X, y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-4
    assert widths == {SHAPE[1]}


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_unpenalised_features_stand_beside_the_factor(widths, n_classes, intercept):
    X, y = make_data(n_classes, *SHAPE)
    X[:, 3] += 2000 * intercept
    factors, weights = 1.0 * ~np.isin(np.arange(SHAPE[1]), [3, 70]), np.arange(len(y)) % 9
    model = model_for(n_classes, penalty_factor=factors, fit_intercept=intercept, tol=1e-10)
    model.fit(X, y, weights)
    assert Objective(model, X, y, weights).violation(model.coef_, model.intercept_) < 1e-4
    assert SHAPE[1] not in widths


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("seed", range(6))
def test_rounding_in_the_means_does_not_defeat_the_factor(widths, seed, dtype):
    rng = np.random.default_rng(seed)
    X = rng.poisson(rng.uniform(0, 300, 6000), (150, 6000)).astype(dtype)
    assert model_for(2).fit(X, X[:, 0] > np.median(X[:, 0])).converged_
    assert 6000 not in widths


def test_sparse_rows_of_many_classes_may_outnumber_a_gram_matrix(widths, monkeypatch):
    monkeypatch.setattr("skadmm.data.matrix.SMALLEST_MEMORY_CAP", 2**16)
    rng = np.random.default_rng(0)
    X, y = sparse.csr_array(rng.poisson(0.002, (200, 8000)) * 1.0), np.arange(200) % 10
    model = model_for(10, tol=1e-10).fit(X, y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-6
    assert widths == {200}
