"""The shift of a feature in all classes, which only the penalty feels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning

from skadmm import InertialADMMLogisticRegression
from tests.references import Objective


def classes(n_rows, n_features, n_classes, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_features))
    margins = X @ rng.normal(size=(n_features, n_classes)) / n_features**0.5
    return X, (2 * margins + rng.gumbel(size=margins.shape)).argmax(axis=1)


@pytest.mark.parametrize("l1_ratio", [1, 0.5])
@pytest.mark.parametrize("n_classes", [4, 5])
def test_rounds_do_not_creep_under_a_weak_penalty(n_classes, l1_ratio):
    X, y = classes(10_000, 20, n_classes)
    model = InertialADMMLogisticRegression(C=10, l1_ratio=l1_ratio).fit(X, y)
    assert model.n_iter_[0] <= 12


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    n_classes=st.integers(3, 6),
    l1_ratio=st.sampled_from([1, 0]),  # with both terms, stretching the point moves the best shift
    seed=st.integers(0, 999),
)
def test_no_shift_improves_the_first_round(n_classes, l1_ratio, seed):
    X, y = classes(300, 3, n_classes, seed)
    model = InertialADMMLogisticRegression(l1_ratio=l1_ratio, penalty_factor=[1, 2, 5], max_iter=1)
    with pytest.warns(ConvergenceWarning):
        model.fit(X, y)
    objective = Objective(model, X, y)
    found = objective(model.coef_, model.intercept_)
    for shift in np.vstack([np.eye(3), -np.eye(3)]):
        assert found <= objective(model.coef_ + 1e-3 * shift, model.intercept_) + 1e-14
