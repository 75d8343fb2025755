"""Many targets in one compiled run."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet

from skadmm import InertialADMMElasticNet
from skadmm.solvers import targets


def make_targets(count):
    """Of very different sizes and means, with a constant one and a zero one."""
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (60, 12))
    Y = X @ (rng.normal(size=(12, count)) * (rng.random((12, count)) < 0.4))
    Y = (Y + rng.normal(size=Y.shape)) * 10.0 ** rng.integers(-2, 3, count)
    Y[:, 0] += 1e9
    Y[:, 1], Y[:, 2] = 7, 0
    return X, Y


@pytest.mark.parametrize("count", [5, 200])
@pytest.mark.parametrize("options", [{}, {"positive": True}, {"l1_ratio": 1}], ids=str)
def test_each_target_gets_its_own_optimum(monkeypatch, count, options):
    monkeypatch.setattr(targets, "FEW_VALUES", 500)  # several runs
    X, Y = make_targets(count)
    model = InertialADMMElasticNet(0.05, tol=1e-11, **options).fit(X, Y)
    peer = ElasticNet(0.05, tol=1e-13, max_iter=10**5, **options).fit(X, Y[:, 3:])
    assert_allclose(model.coef_[3:], peer.coef_, rtol=1e-5, atol=1e-6)
    assert_allclose(model.intercept_[3:], peer.intercept_, rtol=1e-5, atol=1e-5)
    assert_array_equal(model.intercept_[1:3], [7, 0])
    alone = InertialADMMElasticNet(0.05, tol=1e-11, **options).fit(X, Y[:, 0])
    assert_allclose(model.predict(X)[:, 0], alone.predict(X), rtol=1e-14)
    assert [len(history["gap"]) for history in model.history_] == model.n_iter_


def test_a_target_that_is_not_proved_warns_and_leaves_the_others_alone():
    X, Y = make_targets(30)
    Y[:, ::2] = 1
    with pytest.warns(ConvergenceWarning, match="of 30 fits did not converge"):
        model = InertialADMMElasticNet(1e-3, max_iter=0).fit(X, Y)
    assert_array_equal(model.intercept_[::2], 1)
    assert_allclose(model.intercept_, Y.mean(axis=0))
    assert model.dual_gap_[3::2].min() > 1e-9 > model.dual_gap_[::2].max()


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("alpha", [0.3, 1e-4])
def test_targets_of_wide_data_share_a_gram_matrix_and_keep_their_optima(store, alpha):
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (20, 70)) * (rng.random((20, 70)) < 0.5)
    Y, weights = X[:, :8] + rng.normal(size=(20, 8)), rng.integers(0, 3, 20)
    model = InertialADMMElasticNet(alpha, l1_ratio=0.9, tol=1e-10)
    alone = np.transpose([model.fit(X, y, weights).predict(X) for y in Y.T])
    assert_allclose(model.fit(store(X), Y, weights).predict(X), alone, atol=1e-3)
    assert model.converged_


def test_the_history_is_that_of_the_last_fit():
    X, Y = make_targets(5)
    model = InertialADMMElasticNet(0.05)
    assert not hasattr(model, "history_")
    assert len(model.fit(X, Y).history_) == 5
    assert model.fit(X, Y[:, 4]).history_["n_admm_iter"].sum() == model.n_admm_iter_


def awkward_targets(count):
    """Correlated columns, with a timestamp, a missing-value code, a rare level and a near copy."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(150, 40)) + rng.normal(size=(150, 1))
    Y = X @ rng.normal(size=(40, count)) + rng.normal(size=(150, count))
    X[:, 0] = 1.7e9 + 60 * X[:, 0]
    X[::9, 1], X[:, 2], X[:, 3] = -99, np.arange(150) == 5, 4
    X[:, 4] = X[:, 5] + 1e-3 * X[:, 4]
    return X, Y * 10.0 ** rng.integers(-1, 2, count)


def began_in_a_batch(model):
    """Its round has the intercept too, which no working set has."""
    sizes = [history["working_set_size"][:1].tolist() for history in model.history_]
    return np.array([size == [model.n_features_in_ + 1] for size in sizes])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"l1_ratio": 1},
        {"l1_ratio": 0.01},
        {"positive": True},
        {"penalty_factor": np.linspace(0.5, 2, 40)},
        {"lower_bounds": -0.3, "upper_bounds": 0.5},
        {"c": 1e-9},
        {"c": 1e3},
        {"inertia": 0.9, "rho": 1.99},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_batch_gives_each_target_its_own_fit(monkeypatch, options):
    monkeypatch.setattr(targets, "FEW_VALUES", 500)  # runs that end inside a batch
    X, Y = awkward_targets(61)
    model = InertialADMMElasticNet(0.02, tol=1e-8, **options)
    alone = np.transpose([model.fit(X, y).predict(X) for y in Y.T])
    found = model.fit(X, Y).predict(X)
    assert_allclose(found / Y.std(axis=0), alone / Y.std(axis=0), atol=1e-5)
    assert began_in_a_batch(model).any()


def test_a_batch_leaves_little_work_and_ends_exactly():
    X, Y = awkward_targets(61)
    X = X[:, 5:]
    model = InertialADMMElasticNet(0.02, l1_ratio=1).fit(X, Y)
    peer = ElasticNet(0.02, l1_ratio=1, tol=1e-14, max_iter=10**6).fit(X, Y)
    assert_allclose(model.coef_, peer.coef_, atol=1e-8)
    assert began_in_a_batch(model).mean() > 0.8
    assert np.median([history["n_admm_iter"][1:].sum() for history in model.history_]) == 0


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("max_iter", [1, 2, 3])
def test_a_batch_counts_as_a_round(max_iter):
    model = InertialADMMElasticNet(0.02, tol=0, max_iter=max_iter).fit(*awkward_targets(61))
    assert max(model.n_iter_) <= max_iter


def test_sparse_models_of_many_features_need_no_inverse():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 300))
    model = InertialADMMElasticNet(0.5, l1_ratio=1).fit(X, X[:, :30] + X[:, 30:60])
    assert_array_equal(np.count_nonzero(model.coef_, axis=1), 2)
    assert not began_in_a_batch(model).any()
