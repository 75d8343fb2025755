"""Every way of storing X gives the products of the centred matrix, written out in NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from skadmm.core import team, threads
from skadmm.core.arrays import symmetric_times
from skadmm.problem.samples import ArraySamples

STORES = [np.ascontiguousarray, np.asfortranarray, sparse.csr_array, sparse.csc_matrix]


def close(actual, expected):
    assert_allclose(actual, expected, rtol=1e-9, atol=1e-9)


def check_products(X, store, centre, rng):
    n, p = X.shape
    weights = rng.integers(0, 3, n) + (np.arange(n) == 0) * 1.0
    matrix = ArraySamples(store(X), None, weights).matrix(centre)
    weights = weights / weights.sum()
    close(matrix.means, weights @ X * centre)
    A = np.column_stack([X - matrix.means, np.ones(n)])
    close(matrix.norms, np.sqrt(weights @ A**2))
    for share in (0.7, 0.9, 0.3):
        columns = np.union1d(np.flatnonzero(rng.random(p + 1) < share), rng.integers(p + 1))
        columns = columns if share < 0.8 else rng.permutation(columns)
        some, B, h = columns[::2].copy(), A[:, columns], rng.random(n)
        for outputs in (1, 3, 14):
            coef, values = np.zeros((outputs, p + 1)), rng.normal(size=(outputs, n))
            coef[:, columns] = rng.normal(size=(outputs, columns.size))
            close(matrix.times(coef), coef @ A.T)
            close(matrix.times(coef + 1), (coef + 1) @ A.T)
            close(matrix.transposed_times(values), values @ A)
        close(matrix.table(np.sort(columns)), A[:, np.sort(columns)].T)
        close(matrix.squares(h), h @ A**2)
        close(matrix.gram(columns, h), B.T * h @ B)
        close(matrix.cross(some, columns, -h), A[:, some].T * -h @ B)
        close(matrix.gram(some, h - 0.5), A[:, some].T * (h - 0.5) @ A[:, some])


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    n=st.integers(1, 40),
    p=st.integers(1, 20),
    store=st.sampled_from(STORES),
    dtype=st.sampled_from([np.float32, np.float64]),
    centre=st.booleans(),
    offset=st.sampled_from([0, 500]),
    seed=st.integers(0, 1000),
)
def test_products(n, p, store, dtype, centre, offset, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) * (rng.random((n, p)) < 0.5)
    X[:, 0] += offset
    X = X.astype(dtype)
    check_products(X.astype(np.float64), lambda X: store(X.astype(dtype)), centre, rng)


@pytest.mark.parametrize("shape", [(2500, 60), (500, 300), (21, 700), (3, 2)])
@pytest.mark.parametrize("store", STORES)
def test_products_in_blocks_and_threads(store, shape, monkeypatch):
    monkeypatch.setattr(team, "LEAST_PART", 1.0)
    monkeypatch.setattr(threads, "n_cores", lambda: 3)
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape) * (rng.random(shape) < 0.6)
    check_products(X, store, True, rng)


@pytest.mark.parametrize("store", STORES[2:])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("first, rest, last", [(1, 1, 1), (1, 1, 2), (2, 1, 1), (3, 3, 3)])
def test_products_of_indicators_and_their_look_alikes(store, dtype, first, rest, last):
    rng = np.random.default_rng(0)
    X = rest * (rng.random((50, 30)) < 0.3).astype(float)
    X[0, 0], X[-1, -1] = first, last
    check_products(X, lambda X: store(X.astype(dtype)), True, rng)


@pytest.mark.parametrize("store", STORES[2:])
@pytest.mark.parametrize("shape", [(8100, 30), (30, 8100)])
@pytest.mark.parametrize("n_entries", [5, 20_000])
def test_products_with_bundles_that_are_fetched_early(store, shape, n_entries):
    rng = np.random.default_rng(0)
    X = np.zeros(shape)
    X.flat[rng.choice(X.size, n_entries)] = rng.normal(size=n_entries)
    matrix = ArraySamples(store(X), None, np.ones(len(X))).matrix(False)
    A = np.column_stack([X, np.ones(len(X))])
    coef, values = rng.normal(size=(14, A.shape[1])), rng.normal(size=(14, len(X)))
    close(matrix.times(coef), coef @ A.T)
    close(matrix.transposed_times(values), values @ A)


@pytest.mark.parametrize("size", range(1, 27))
def test_symmetric_products_with_every_remainder_of_a_register(size):
    rng = np.random.default_rng(size)
    half, vector = rng.normal(size=(size, size)), rng.normal(size=size)
    close(symmetric_times(half + half.T, vector), (half + half.T) @ vector)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_cores", [1, 3])
def test_dense_gram_matrices_of_every_width(order, dtype, n_cores, monkeypatch):
    monkeypatch.setattr(team, "LEAST_PART", 1.0)
    monkeypatch.setattr(threads, "n_cores", lambda: n_cores)
    rng = np.random.default_rng(0)
    X = np.array(rng.normal(3, 1, (3500, 165)), dtype, order=order)
    matrix, weights = ArraySamples(X, None, np.ones(3500)).matrix(True), rng.normal(size=3500)
    A = np.column_stack([X - matrix.means, np.ones(3500)])
    weights[::7] = 0
    expected = A.T * weights @ A
    for size in *range(15, 50), *range(148, 167):
        columns = np.sort(rng.permutation(166)[:size]) if size % 3 else np.arange(size)
        close(matrix.gram(columns, weights), expected[np.ix_(columns, columns)])


def test_a_gram_matrix_of_many_equal_terms_keeps_its_digits(as_stored):
    X = 1.0 * (np.random.default_rng(0).random((300_000, 20)) < np.linspace(0.1, 0.9, 20))
    matrix = ArraySamples(X, None, np.ones(len(X))).matrix(False)
    assert_allclose(matrix.gram(np.arange(20), matrix.weights), X.T @ X / len(X), rtol=3e-14)
