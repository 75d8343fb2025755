"""Sparse X whose columns are mostly empty gives the models of its other columns."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skadmm import PathCV
from skadmm.linear_model import ElasticNet, Lasso, LogisticRegression
from skadmm.penalties import Fused
from tests.estimators.subjects import ALL, TIGHT, assert_optimal, each
from tests.references import make_data

WIDTH = 12_000
PLACES = np.array([3, 4, 70, 500, 501, 9000, 11_000, WIDTH - 1])


def hashed(X, store=sparse.csr_array, width=WIDTH):
    X = sparse.csr_array(X)
    return store(sparse.csr_array((X.data, PLACES[X.indices], X.indptr), (X.shape[0], width)))


def spread(values, elsewhere):
    wide = np.full(WIDTH, float(elsewhere))
    wide[PLACES] = values
    return wide


@each(ALL)
@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_matrix])
def test_every_kind_of_fit(subject, store):
    X, y = subject.data()
    wide, weights = hashed(X, store), np.arange(len(y)) % 4
    before = wide.copy()
    run, plain = (subject.exact(data, y, weights, standardize=True) for data in (wide, X))
    assert_allclose(run.values, plain.values)
    assert_allclose(run.coefs[..., PLACES], plain.coefs, atol=1e-5)
    assert not np.delete(run.coefs, PLACES, axis=2).any()
    for name in ("data", "indices", "indptr"):
        assert_array_equal(getattr(wide, name), getattr(before, name))
    run.coefs = run.coefs[..., PLACES]
    assert_optimal(run, X, y, weights)


def test_options_for_each_feature_and_a_warm_start():
    X, y = make_data(0)
    factors, upper = np.arange(8.0), np.linspace(0.3, 0, 8)
    plain = Lasso(0.02, penalty_factor=factors, upper_bounds=upper, tol=TIGHT).fit(X, y)
    options = {"penalty_factor": spread(factors, 0), "upper_bounds": spread(upper, 1)}
    model = Lasso(0.02, tol=TIGHT, warm_start=True, **options).fit(hashed(X), y)
    assert_allclose(model.coef_, spread(plain.coef_, 0), atol=1e-6)
    assert model.set_params(tol=1e-6).fit(hashed(X), y).n_iter_ == 0


def test_a_bound_or_a_structure_can_move_an_empty_column():
    X, y = make_data(0)
    assert Lasso(0.1, lower_bounds=spread(-np.inf, 2)).fit(hashed(X), y).coef_[0] == 2
    assert Lasso(0.1, structure=Fused(), structure_ratio=1).fit(hashed(X), y).coef_[0] != 0


def test_a_relaxed_path_of_several_folds():
    X, y = make_data(0)
    wide, plain = (
        PathCV(ElasticNet(tol=TIGHT), alphas=8, eps=0.01, relax=True).fit(data, y)
        for data in (hashed(X), X)
    )
    assert_allclose(wide.predict(hashed(X)), plain.predict(X), atol=1e-6)
    features, scales = plain.path_._scales
    assert_array_equal(wide.path_._scales[0], PLACES[features])
    assert_allclose(wide.path_._scales[1], scales)


def test_messages_number_the_columns_as_given():
    X, y = make_data(2)
    X[:, 5] = y * (np.arange(len(y)) % 3 == 0)
    with pytest.warns(ConvergenceWarning, match="column 9000,"):
        LogisticRegression(C=np.inf).fit(hashed(X), y)
    X[:, 5] *= 1e200
    with pytest.raises(ValueError, match="Column 9000 "):
        LogisticRegression().fit(hashed(X), y)


def test_a_callback_sees_all_the_features():
    from tests.estimators.test_callbacks import Recorder

    X, y = make_data(3)
    model, recorder = LogisticRegression(), Recorder()
    model.set_callbacks(recorder).fit(hashed(X), y)
    assert_allclose(recorder.models[-1].coef_, model.coef_, atol=1e-12)


def test_empty_columns_take_little_more_memory_than_their_coefficients():
    X, y = make_data(3)
    wide = hashed(X, width=2**19)
    tracemalloc.start()
    try:
        model = LogisticRegression().fit(wide, y)
        assert tracemalloc.get_traced_memory()[1] < 4 * model.coef_.nbytes
    finally:
        tracemalloc.stop()
