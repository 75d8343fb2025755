"""Rare features make Newton's steps overshoot. Fits still end in few rounds, at the optimum."""

import numpy as np
import pytest
from scipy import sparse

from skadmm import InertialADMMCoxRegression, InertialADMMLogisticRegression
from tests.family_references import violation
from tests.references import Objective


def rare_counts(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1000, 80))
    y = (2 * X[:, :4] + rng.gumbel(size=(1000, 4))).argmax(axis=1)
    X[:, 10:] = 20 * rng.lognormal(size=(1000, 70)) * (rng.random((1000, 70)) < 0.004)
    return X, y


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("C, l1_ratio, most_rounds", [(300, 0, 19), (10, 0.5, 36), (30, 1, 28)])
def test_a_fit(store, C, l1_ratio, most_rounds):
    rounds = []
    for X, y in map(rare_counts, range(4)):
        model = InertialADMMLogisticRegression(C=C, l1_ratio=l1_ratio, tol=1e-8).fit(store(X), y)
        assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-4
        assert np.diff(model.history_["objective"]).max() < 1e-12
        rounds.append(model.n_iter_[0])
    assert np.mean(rounds) <= most_rounds


def test_a_path():
    model, Cs = InertialADMMLogisticRegression(l1_ratio=1), np.geomspace(0.03, 30, 20)
    rounds = [model.path(*rare_counts(seed), Cs=Cs).n_iters.sum() for seed in range(2)]
    assert np.mean(rounds) < 6 * Cs.size


def test_a_weak_penalty_on_wide_survival_data_solves_no_absurd_model():
    steps = []
    for rng in map(np.random.default_rng, range(4)):
        X = sparse.csr_array(rng.random((300, 3000)) * (rng.random((300, 3000)) < 1 / 30))
        y = np.c_[rng.exponential(size=300), rng.random(300) < 0.7]
        model = InertialADMMCoxRegression(alpha=0.02 / 300).fit(X, y)
        assert violation(model, X, y) < 1e-3 * model.alpha
        assert np.diff(model.history_["objective"]).max() < 1e-12
        steps.append(model.n_inner_iter_)
    assert max(steps) < 1200
