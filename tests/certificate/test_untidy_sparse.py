"""Unsorted and repeated indices change nothing, even where the proof reads X with extra care."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone

from skadmm import InertialADMMLasso as Lasso
from skadmm import InertialADMMLogisticRegression as Logistic
from skadmm import InertialADMMPoissonRegressor as Poisson
from skadmm import InertialADMMQuantileRegressor as Quantile
from tests.references import make_data


def unsorted(X):
    return sparse.csr_array(X[:, ::-1])[:, np.arange(X.shape[1])[::-1]]


def repeated(X, cls=sparse.csr_matrix):
    X = cls(X)
    return cls(((X.data / 2).repeat(2), X.indices.repeat(2), 2 * X.indptr), shape=X.shape)


FORMS = [unsorted, repeated, lambda X: repeated(X, sparse.csc_array)]
MODELS = {
    "squares": (Lasso(0), lambda signal: signal),
    "logistic": (Logistic(C=np.inf), lambda signal: signal > 0),
    "poisson": (Poisson(alpha=0), lambda signal: np.rint(np.abs(signal))),
    "quantile": (Quantile(alpha=0), lambda signal: signal),
}


def margins(model, X):
    return X.astype(float) @ model.coef_.ravel() + model.intercept_


@pytest.mark.parametrize("form", FORMS, ids=["unsorted", "repeated", "repeated-csc"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("loss", "lazy"), [(loss, False) for loss in MODELS] + [("squares", True), ("logistic", True)]
)
def test_the_model_is_that_of_tidy_input_and_x_is_kept(loss, lazy, dtype, form):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 6)) * (rng.random((300, 6)) < 0.3)
    X = np.c_[X, np.eye(3)[rng.integers(3, size=300)]].astype(dtype)
    model, target = MODELS[loss]
    y = target(X[:, 0] + rng.normal(size=300))
    X[0, 1] = 999_999_999
    untidy = given = form(X)
    arrays = untidy.data, untidy.indices, untidy.indptr
    before = [array.copy() for array in arrays]
    model = clone(model).set_params(tol=1e-8)
    if lazy:
        dask, da = pytest.importorskip("dask"), pytest.importorskip("dask.array")
        given = da.from_delayed(dask.delayed(untidy), X.shape, meta=sparse.csr_matrix(X[:1]))
        with dask.config.set(scheduler="synchronous"):
            model.fit(given, y)
    else:
        model.fit(given, y)
    for array, copy in zip(arrays, before):
        assert_array_equal(array, copy)
    expected = clone(model).fit(sparse.csr_array(X), y)
    assert_allclose(margins(model, X[1:]), margins(expected, X[1:]), atol=2e-3)


@pytest.mark.parametrize("memory", [0, 1024])
@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array])
def test_spare_room_after_the_entries_is_ignored_and_kept(form, memory):
    X, y = make_data()
    given, model = form(X), Lasso(0.01, penalty_factor=np.arange(8), tol=1e-10)
    given.data = np.append(given.data, [7.0, 7.0])
    given.indices = np.append(given.indices, given.indices[:2])
    with config_context(working_memory=memory):
        assert_allclose(clone(model).fit(given, y).coef_, model.fit(X, y).coef_, atol=1e-6)
    assert given.data.size == given.nnz + 2
