"""A large X is fitted in the storage that suits its zeros, which only the time may show."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold

from skadmm import InertialADMMLasso, InertialADMMLogisticRegression, PathCV
from skadmm.data import storage
from skadmm.data.storage import best_stored
from tests.references import Objective

SHAPE = 1000, 120


def table(share, shape=SHAPE, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=shape) * (rng.random(shape) < share)
    return X, X[:, :20].sum(axis=1) + rng.normal(size=len(X))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    shape=st.sampled_from([SHAPE, (401, 401), (2001, 61)]),
    share=st.sampled_from([0, 0.001, 0.06]),
    dtype=st.sampled_from([np.float32, np.float64]),
    order=st.sampled_from("CF"),
    seed=st.integers(0, 999),
)
def test_an_array_of_mostly_zeros_is_compressed_exactly(shape, share, dtype, order, seed):
    X = np.asarray(table(share, shape, seed)[0], dtype, order)
    X.flags.writeable = False
    found = best_stored(X, True)
    assert found.dtype == dtype and found.has_canonical_format
    assert found.nnz == np.count_nonzero(X)
    assert_array_equal(found.toarray(), X)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix])
def test_a_sparse_matrix_with_few_zeros_becomes_an_array(form):
    X = table(0.5)[0].astype(np.float32)
    found = best_stored(form(X), True)
    assert type(found) is np.ndarray and found.dtype == X.dtype
    assert_array_equal(found, X)


def test_other_data_stays_as_it_is():
    middling, empty, full = table(0.25)[0], table(0.05)[0], sparse.csr_array(table(1)[0])
    strided = table(0.05, (2000, 120))[0][::2]
    for X in middling, sparse.csr_array(middling), empty[:100], full[:100], strided:
        assert best_stored(X, True) is X
    for X in empty.T, table(0.05, (4000, 30))[0]:
        assert best_stored(X, True) is X
    assert best_stored(empty, False) is empty
    with config_context(working_memory=0.1):
        assert best_stored(empty, True) is empty and best_stored(full, True) is full


def test_a_sample_that_misleads_costs_no_copy(monkeypatch):
    monkeypatch.setattr(storage, "seems_under", lambda *_: True)
    X = table(1)[0]
    assert best_stored(X, True) is X


@pytest.mark.parametrize(("share", "form"), [(0.05, np.array), (0.9, sparse.csr_array)])
class TestFits:
    def test_the_models_are_optimal(self, share, form):
        X, y = table(share)
        X[:, -1] = 1.6e9 + 1e7 * np.random.default_rng(1).random(len(X))
        model = InertialADMMLogisticRegression(l1_ratio=1, standardize=True, tol=1e-10)
        model.fit(form(X), y > 0)
        assert Objective(model, X, y > 0).violation(model.coef_, model.intercept_) < 1e-4
        ours = InertialADMMLasso(0.01, tol=1e-10).fit(form(X[:, :-1]), y)
        assert_allclose(ours.coef_, Lasso(0.01, tol=1e-12).fit(X[:, :-1], y).coef_, atol=1e-7)

    @pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (-np.inf, "infinity")])
    def test_a_missing_value_is_found(self, share, form, value, name):
        X, y = table(share)
        X[-1, -1] = value
        with pytest.raises(ValueError, match=f"X contains {name}"):
            InertialADMMLogisticRegression().fit(form(X), y > 0)

    def test_splitters_and_scorers_get_the_users_storage(self, share, form):
        (X, y), seen = table(share), []

        class Splitter(KFold):
            def split(self, X, y=None, groups=None):
                seen.append(X)
                return super().split(X, y)

        def scoring(model, X, y):
            seen.append(X)
            return model.score(X, y)

        model = InertialADMMLogisticRegression(l1_ratio=1)
        PathCV(model, alphas=2, cv=Splitter(2), scoring=scoring).fit(form(X), y > 0)
        assert [type(one) for one in seen] == 5 * [type(form(X))]
