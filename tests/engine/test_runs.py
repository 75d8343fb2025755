"""Runs of path points on candidate columns, held to the optimality conditions on all of X."""

import pickle
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context

from skadmm import InertialADMMElasticNet, InertialADMMLasso, InertialADMMLogisticRegression
from skadmm.data.dense import DenseMatrix
from skadmm.data.sparse import SparseMatrix
from skadmm.solvers import solver
from tests.references import Objective, make_data

WIDTH = 400
FORMS = [np.ascontiguousarray, np.asfortranarray, sparse.csr_array, sparse.csc_matrix]
OPTIONS = [
    {},
    {"fit_intercept": False},
    {"standardize": True},
    {"positive": True},
    {"lower_bounds": [0.05] + [-0.2] * (WIDTH - 1), "upper_bounds": 0.3},
    {"penalty_factor": [np.inf, 0.01, 30] + [1] * (WIDTH - 3)},
    {"penalty_factor": [0] + [1] * (WIDTH - 1)},
]


def estimator(n_classes, **options):
    return (InertialADMMLogisticRegression if n_classes else InertialADMMElasticNet)(**options)


def points(model, path, X, y, weights=None):
    for k, value in enumerate(path.grid):
        yield Objective(model, X, y, weights, value), path.coefs[..., k], path.intercepts[..., k]


def assert_optimal(model, path, X, y, weights=None):
    for objective, *solution in points(model, path, X, y, weights):
        assert objective.violation(*solution) < 1e-4


def awkward_data(n_classes, seed):
    """With a timestamp, a near copy, an exact copy, a rare level and a constant."""
    X, y = make_data(n_classes, 50, WIDTH, seed, density=0.5)
    X[:, 5] = 1.6e9 + X[:, 5]
    X[:, 30], X[:, 31] = X[:, 6] + 1e-5 * X[:, 30], X[:, 7]
    X[:, 32], X[:, 33] = np.arange(50) == 3, 3
    return X, y


@pytest.fixture
def passes(monkeypatch):
    """Counts the products with all of X, and the vectors in them."""
    counts = Counter()
    for storage in (DenseMatrix, SparseMatrix):

        def counted(matrix, slopes, product=storage.transposed_times):
            counts.update(products=1, vectors=len(slopes))
            return product(matrix, slopes)

        monkeypatch.setattr(storage, "transposed_times", counted)
    return counts


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(
    n_classes=st.sampled_from([0, 2, 3]),
    form=st.sampled_from(FORMS),
    options=st.sampled_from(OPTIONS),
    l1_ratio=st.sampled_from([1, 0.6]),
    tol=st.sampled_from([1e-1, 1e-3, 1e-6]),
    seed=st.integers(0, 999),
)
def test_every_gap_bounds_the_distance_to_an_optimum(n_classes, form, options, l1_ratio, tol, seed):
    X, y = awkward_data(n_classes, seed)
    X[:, 5] -= 1.6e9 * (options.get("fit_intercept") is False)
    weights = np.random.default_rng(seed).integers(0, 4, 50) + (np.arange(50) < 9)
    model = estimator(n_classes, l1_ratio=l1_ratio, tol=1e-11, **options)
    grid = "Cs" if n_classes else "alphas"
    exact = model.path(form(X), y, sample_weight=weights, eps=0.05, **{grid: 20})
    assert_optimal(model, exact, X, y, weights)
    rough = model.set_params(tol=tol).path(form(X), y, sample_weight=weights, **{grid: exact.grid})
    for k, (objective, *solution) in enumerate(points(model, rough, X, y, weights)):
        least = objective(exact.coefs[..., k], exact.intercepts[..., k])
        # The reference itself rounds the timestamp's margins at 1e-7.
        assert objective(*solution) - least <= rough.dual_gaps[k] + 1e-6 * least
        assert rough.dual_gaps[k] <= 1.001 * tol * objective(*solution)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    form=st.sampled_from(FORMS),
    n_rows=st.sampled_from([40, 900]),
    l1_ratio=st.sampled_from([1, 0.5]),
    tol=st.sampled_from([0.5, 1e-2, 1e-9]),
    falls=st.lists(st.sampled_from([1, 1 - 1e-12, 0.999, 0.95, 0.7]), min_size=3, max_size=25),
    seed=st.integers(0, 999),
)
def test_guessed_starts_are_proved_on_any_grid(form, n_rows, l1_ratio, tol, falls, seed):
    """Least squares extrapolates its gradients too, and coefficients then overshoot zero."""
    X, y = make_data(0, n_rows, 120, seed, density=0.3)
    model = estimator(0, l1_ratio=l1_ratio, tol=1e-11)
    alphas = 0.3 * model.path(X, y, alphas=2).grid[0] * np.cumprod(falls)
    exact = model.path(X, y, alphas=alphas)
    assert_optimal(model, exact, X, y)
    rough = model.set_params(tol=tol).path(form(X), y, alphas=alphas)
    for k, (objective, *solution) in enumerate(points(model, rough, X, y)):
        least = objective(exact.coefs[:, k], exact.intercepts[k])
        assert objective(*solution) - least <= rough.dual_gaps[k] + 1e-13 * least
        assert rough.dual_gaps[k] <= 1.001 * tol * objective(*solution)


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_a_dozen_products_verify_a_hundred_points(passes, n_classes):
    X, y = make_data(n_classes, 50, 2000)
    model = estimator(n_classes, l1_ratio=1, tol=1e-9)
    path = model.path(X, y, eps=0.01, **{"Cs" if n_classes else "alphas": 100})
    assert_optimal(model, path, X, y)
    assert passes["products"] <= 14 and passes["vectors"] <= 60 * (
        n_classes if n_classes > 2 else 1
    )


@pytest.mark.parametrize("form", FORMS[2:])
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_the_ends_of_a_run_verify_a_large_sparse_matrix(monkeypatch, passes, n_classes, form):
    monkeypatch.setattr("skadmm.data.sparse.CACHED_BUNDLES", 0)
    X, y = make_data(n_classes, 50, 2000, density=0.2)
    model = estimator(n_classes, l1_ratio=1, tol=1e-9)
    path = model.path(form(X), y, eps=0.05, **{"Cs" if n_classes else "alphas": 100})
    assert_optimal(model, path, X, y)
    assert passes["vectors"] <= 50 * (n_classes if n_classes > 2 else 1)


@pytest.mark.parametrize("n_points", [15, 30, 60])
def test_a_coarser_grid_costs_no_more_products(passes, n_points):
    X, y = make_data(0, 100, 3000)
    model = estimator(0, l1_ratio=1, tol=1e-9)
    assert_optimal(model, model.path(X, y, eps=0.01, alphas=n_points), X, y)
    assert passes["products"] <= 16


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_missing_candidates_cost_only_time(monkeypatch, n_classes, form):
    missed = []

    class ShortSighted(solver.Walker):
        def narrow(self, count, extra, share):
            super().narrow(2, 1, 0)

        def collect(self):
            run = super().collect()
            missed.append(self.carried is not None)
            return run

    monkeypatch.setattr(solver, "Walker", ShortSighted)
    X, y = make_data(n_classes, 50, 1000)
    model = estimator(n_classes, l1_ratio=1, tol=1e-9)
    path = model.path(form(X), y, eps=0.01, **{"Cs" if n_classes else "alphas": 40})
    assert_optimal(model, path, X, y)
    assert any(missed)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_columns_that_outgrow_their_memory_are_read_in_place(passes, n_classes, form):
    X, y = make_data(n_classes, 100, 300)
    model = estimator(n_classes, l1_ratio=1, tol=1e-9)
    with config_context(working_memory=0.15):
        path = model.path(form(X), y, eps=0.02, **{"Cs" if n_classes else "alphas": 20})
    assert_optimal(model, path, X, y)
    assert passes["products"] > path.n_iters.sum()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n_classes", [0, 2])
def test_no_violator_hides_between_two_key_points(monkeypatch, n_classes, seed):
    """On a coarse grid, with few candidates, a feature can enter and leave between two of them."""

    class ShortSighted(solver.Walker):
        def narrow(self, count, extra, share):
            super().narrow(count, 3, 0)

    monkeypatch.setattr(solver, "Walker", ShortSighted)
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(12, 3000)) * rng.uniform(0.5, 1, 3000)
    y = np.arange(12) % 2 if n_classes else rng.normal(size=12)
    model = estimator(n_classes, l1_ratio=1, tol=1e-10)
    assert_optimal(model, model.path(X, y, eps=0.01, **{"Cs" if n_classes else "alphas": 30}), X, y)


def test_a_path_on_a_million_features_keeps_only_those_in_use():
    rng = np.random.default_rng(0)
    cells = rng.integers(300, size=20_000), rng.integers(10**6, size=20_000)
    X, y = sparse.csr_array((rng.random(20_000), cells), (300, 10**6)), rng.normal(size=300)
    model = InertialADMMLasso(tol=1e-8)
    tracemalloc.start()
    path = model.path(X, y, alphas=20, eps=0.3)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    stored = pickle.dumps(path)
    assert held < 10**7 and len(stored) < 10**5
    _, coefs, _ = pickle.loads(stored)
    assert coefs.shape == (10**6, 20) and path.coefs is path.coefs
    assert_array_equal(path.coefs[:, -1], coefs[:, -1])
    assert_allclose(coefs[:, -1], model.set_params(alpha=path.grid[-1]).fit(X, y).coef_, atol=1e-5)
    with pytest.raises(AttributeError, match="runs over alpha"):
        _ = path.Cs
