"""Dense columns that mostly repeat one value give the same products, and the same models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skadmm import InertialADMMLasso, InertialADMMLogisticRegression
from skadmm.core import team, threads
from skadmm.problem.samples import ArraySamples

WIDTH = 555


def counts(n_rows, seed=0):
    """Moved and scaled. Some columns are full, constant, or change their usual value midway."""
    rng = np.random.default_rng(seed)
    X = rng.integers(1, 4, (n_rows, WIDTH)) * (rng.random((n_rows, WIDTH)) < 0.06) * 1.0
    X[:, 5::97], X[:, 7] = rng.normal(size=X[:, 5::97].shape), 3
    X[: n_rows // 2, 8::101] += 1
    return X * rng.lognormal(size=WIDTH) + rng.normal(size=WIDTH) * (np.arange(WIDTH) % 3)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("n_rows", [30, 225, 700])
@pytest.mark.parametrize("n_cores", [1, 3])
def test_gram_matrices(order, n_rows, n_cores, monkeypatch):
    monkeypatch.setattr(team, "LEAST_PART", 1.0)
    monkeypatch.setattr(threads, "n_cores", lambda: n_cores)
    X, every = counts(n_rows), np.arange(WIDTH + 1, dtype=np.intp)
    matrix = ArraySamples(np.array(X, order=order), None, np.ones(n_rows)).matrix(True)
    A = np.column_stack([X - matrix.means, np.ones(n_rows)])
    for weights in np.ones(n_rows), np.resize([-1.0, 0, 1, 1], n_rows):
        expected, some = A.T * weights @ A, every[1::2].copy()
        assert_allclose(matrix.gram(every, weights), expected, atol=1e-9)
        assert_allclose(matrix.cross(some, every, weights), expected[some], atol=1e-9)


@pytest.mark.parametrize("n_classes", [0, 2, 3])
@pytest.mark.usefixtures("as_stored")
def test_a_fit_is_that_of_sparse_storage(n_classes):
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((1500, 400)) < 0.05)
    y = X @ rng.normal(size=400) + rng.normal(0, 3, 1500)
    model = InertialADMMLasso(1e-4, tol=1e-10)
    if n_classes:
        y = np.digitize(y, np.quantile(y, np.arange(1, n_classes) / n_classes))
        model = InertialADMMLogisticRegression(C=1, l1_ratio=0.8, tol=1e-10)
    weights = rng.integers(0, 3, 1500)
    expected = model.fit(sparse.csr_array(X), y, weights).coef_
    assert np.count_nonzero(expected) > 250
    assert_allclose(model.fit(X, y, weights).coef_, expected, atol=1e-4)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("rows", [[11], slice(None)])
def test_values_that_are_not_finite_are_refused(bad, rows):
    X = counts(1200)
    X[rows, 300] = bad
    with pytest.raises(ValueError, match="NaN|infinity"):
        InertialADMMLasso(1e-4, precompute=True).fit(X, X[:, 5])
