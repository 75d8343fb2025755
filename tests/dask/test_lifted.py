"""Structures and constraints that need lifting, on Dask."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone

import skadmm
from tests.lifting.statements import assert_proved, data_for, model_for

pytestmark = pytest.mark.usefixtures("one_thread")


def blocks(X, convert=np.asarray):
    return da.from_array(X, (30, -1)).map_blocks(convert, meta=convert(X[:1]))


@pytest.mark.parametrize(
    ("loss", "structure", "constraints", "convert"),
    [
        ("squares", "chain", "free", np.asarray),
        ("squares", "sorted", "simplex", sparse.csr_matrix),
        ("tasks", "overlap", "zero sum", np.asarray),
    ],
)
def test_least_squares(loss, structure, constraints, convert):
    (X, y), weights = data_for(loss), np.arange(50) % 3 * 1.0
    model = model_for(loss, structure, constraints, standardize=True, tol=1e-9)
    assert_proved(loss, model.fit(blocks(X, convert), y, weights), X, y, weights)


def test_cross_validation():
    X, y = data_for("squares")
    search = skadmm.PathCV(model_for("squares", "chain", tol=1e-11), alphas=3, eps=0.05, cv=2)
    lazy, eager = (clone(search).fit(A, y) for A in (blocks(X), X))
    assert_allclose(lazy.path_.alphas, eager.path_.alphas, rtol=1e-5)
    assert_allclose(lazy.cv_curve_["mean"], eager.cv_curve_["mean"], rtol=1e-5)
    assert_allclose(lazy.coef_, eager.coef_, atol=1e-5)


def test_another_loss():
    X, y = data_for("binary")
    assert_proved("binary", model_for("binary", "chain").fit(blocks(X), y), X, y)


def test_a_quantile_is_refused_but_predicts():
    (X, y), model = data_for("quantile"), model_for("quantile")
    for call in model.fit, model.path, skadmm.PathCV(model).fit:
        with pytest.raises(ValueError, match="QuantileRegressor cannot be fitted on Dask input"):
            call(blocks(X), y)
    assert_allclose(model.fit(X, y).predict(blocks(X)).compute(), model.predict(X))
