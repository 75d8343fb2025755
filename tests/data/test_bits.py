"""Counting bits gives the exact Gram matrix of indicators, and levels cost a fit no digits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit

from skadmm import InertialADMMLogisticRegression
from skadmm.core import team, threads
from skadmm.data import sparse_bits
from skadmm.engine.limits import LEVEL_SLACK
from skadmm.losses.logistic import Logistic
from skadmm.losses.odds import LEAST_OWN_PROBABILITY
from skadmm.problem.samples import ArraySamples
from tests.references import Objective

pytestmark = pytest.mark.skipif(sparse_bits.cost(1, 1, 1, 1) == np.inf, reason="needs AVX2")


def indicators(n_rows, width, rng):
    """From common to rare, with a full column, an empty one and a copy."""
    X = 1.0 * (rng.random((n_rows, width + 3)) < np.geomspace(0.7, 0.01, width + 3))
    X[:, 1], X[:, 2], X[:, -1] = 1, 0, X[:, 0]
    return X


def counted(X, left, right, weights, budget=np.inf):
    matrix = ArraySamples(sparse.csr_array(X), None, np.ones(len(X))).matrix(False)
    return sparse_bits.products(matrix.lines, left, right, weights, budget)


@pytest.fixture
def uses(monkeypatch):
    """Whether each attempt to count succeeded."""
    uses, products = [], sparse_bits.products

    def spied(*arguments):
        found = products(*arguments)
        uses.append(found is not None)
        return found

    monkeypatch.setattr(sparse_bits, "products", spied)
    return uses


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    n_rows=st.sampled_from([1, 63, 64, 65, 700, 9000]),
    width=st.integers(1, 20),
    n_levels=st.sampled_from([1, 3, 300]),
    n_cores=st.sampled_from([1, 3]),
    seed=st.integers(0, 99),
)
def test_counts_are_the_products(n_rows, width, n_levels, n_cores, seed):
    rng = np.random.default_rng(seed)
    X = indicators(n_rows, width, rng)
    weights = np.ldexp(rng.integers(16, 32, n_levels), rng.integers(-60, 0, n_levels))
    weights = rng.choice(weights, n_rows) * (np.arange(n_rows) % 5 != 4)
    left, right = (rng.permutation(width + 3)[: rng.integers(1, width + 4)] for _ in range(2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(team, "LEAST_PART", 1.0)
        patch.setattr(threads, "n_cores", lambda: n_cores)
        half, cross = counted(X, left, None, weights), counted(X, left, right, weights)
    A, B = X[:, left], X[:, right]
    half, sums = half[: -left.size].reshape(left.size, -1), half[-left.size :]
    assert_allclose(half + half.T, A.T * weights @ A, rtol=1e-12)
    assert_allclose(sums, weights @ A, rtol=1e-12)
    assert_allclose(cross, np.r_[(A.T * weights @ B).ravel(), weights @ A, weights @ B], rtol=1e-12)


@pytest.mark.parametrize("odd", [1.01, -1.0, np.inf, np.nan])
def test_weights_off_the_levels_are_declined(odd):
    X, weights = indicators(200, 5, np.random.default_rng(0)), np.ones(200)
    assert counted(X, np.arange(8), None, weights) is not None
    weights[150] = odd
    assert counted(X, np.arange(8), None, weights) is None


def test_other_entries_and_dear_counts_are_declined():
    X, every = indicators(900, 5, np.random.default_rng(0)), np.arange(8)
    budget = sparse_bits.cost(900, X.sum(), 8, 32)
    assert counted(X, every, None, np.ones(900), budget) is not None
    assert counted(X, every, None, 0.5 ** np.arange(900), budget) is None
    assert counted(X, every, None, np.zeros(900)) is None
    X[-1, 0] = 2
    assert counted(X, every, None, np.ones(900)) is None


@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array])
def test_a_levelled_hessian_is_within_its_slack_in_every_direction(store, uses):
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((20_000, 60)) < np.geomspace(0.8, 0.1, 60))
    y = rng.integers(2, size=len(X))
    samples = ArraySamples(store(X), y, np.ones(len(X)), Logistic(2))
    design, coef, every = samples.design(True), rng.normal(size=61) / 5, np.arange(61)
    A = np.column_stack([X - X.mean(axis=0), np.ones(len(X))])
    own = expit((2 * y - 1) * (A @ coef))
    exact = A.T * (np.maximum(own, LEAST_OWN_PROBABILITY) * (1 - own)) @ A / len(X)
    assert_allclose(design.curvature(coef, every).gram(), exact, atol=1e-12)
    assert not any(uses)
    rough = design.curvature(coef, every, LEVEL_SLACK).gram()
    assert uses[-1]
    assert np.abs(np.linalg.eigvals(np.linalg.solve(exact, rough)) - 1).max() <= LEVEL_SLACK


@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_fits_reach_the_optimum(store, l1_ratio, uses):
    rng = np.random.default_rng(1)
    levels = np.minimum(rng.zipf(1.5, (30_000, 25)), 4) - 1
    X = np.eye(4)[levels].reshape(len(levels), -1)  # each factor's columns sum to one
    X[:, 0] = np.arange(len(X)) < 3
    y = (X - X.mean(axis=0)) @ rng.normal(size=100) / 2 + rng.logistic(size=len(X)) > 0
    model = InertialADMMLogisticRegression(C=0.5, l1_ratio=l1_ratio, tol=1e-10).fit(store(X), y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-6
    assert any(uses)
