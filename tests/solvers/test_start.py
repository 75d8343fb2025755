"""Guesses that are worse than none, and the ladder down to a weak penalty."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import linprog
from sklearn.base import clone

from skadmm.linear_model import ElasticNet, LogisticRegression, MultiTaskElasticNet
from skadmm.penalties import Groups
from skadmm.problem.precise import PreciseDesign
from tests.group_references import GroupObjective
from tests.references import Objective

RNG = np.random.default_rng(0)
X = RNG.normal(size=(30, 300)) + RNG.normal(size=(30, 1)) / 2 + 1
Y = X[:, :20] @ RNG.normal(size=(20, 3)) / 4 + RNG.normal(size=(30, 3))
WIDE = [
    (ElasticNet(0.01), Y[:, 0]),
    (ElasticNet(0.01, structure=Groups(np.arange(300) // 3)), Y[:, 0]),
    (LogisticRegression(), Y[:, 0] > Y[:, 0].mean()),
    (LogisticRegression(), Y[:, 0].argsort().argsort() // 10),
]


@pytest.mark.parametrize("model, y", WIDE)
def test_a_ridge_fit_is_no_start_for_a_sparse_one(model, y):
    warm = clone(model).set_params(l1_ratio=0, warm_start=True).fit(X, y)
    cold = clone(model).set_params(l1_ratio=1).fit(X, y)
    assert_array_equal(warm.set_params(l1_ratio=1).fit(X, y).coef_, cold.coef_)


def test_a_near_guess_is_kept_however_dense():
    model = ElasticNet(0.1, l1_ratio=0.01, warm_start=True).fit(X, Y[:, 0])
    assert np.count_nonzero(model.coef_) > 2 * len(X)
    assert model.fit(X, Y[:, 0]).n_iter_ == 0


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_loop_of_single_rounds_arrives():
    model = ElasticNet(0.1, l1_ratio=0.01, warm_start=True, max_iter=1)
    assert any(model.fit(X, Y[:, 0]).converged_ for _ in range(20))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("options", [{}, {"l1_ratio": 0.5}, {"fit_intercept": False}], ids=str)
def test_weak_ties_between_targets_take_little_work(options, warm, form):
    model = MultiTaskElasticNet(l1_ratio=1, warm_start=warm, tol=1e-7).set_params(**options)
    model.set_params(alpha=1e-4).fit(form(X), Y).set_params(alpha=1e-6).fit(form(X), Y)
    assert model.converged_
    assert 0 < model.n_admm_iter_ < 300
    residuals = Y - model.predict(X)
    pulls = X.T @ residuals / len(X) - 1e-6 * (1 - model.l1_ratio) * model.coef_.T
    sizes, used = np.linalg.norm(pulls, axis=1) / (1e-6 * model.l1_ratio), model.coef_.any(axis=0)
    assert sizes.max() < 1.01 and sizes[used].min() > 0.99


@pytest.mark.parametrize("options", [{}, {"structure_ratio": 0.5}, {"positive": True}], ids=str)
def test_the_ladder_ends_at_the_optimum_and_a_path_goes_on_from_it(options):
    labels, y = np.arange(300) // 3, Y[:, 0]
    model = ElasticNet(2e-4, l1_ratio=1, structure=Groups(labels), tol=1e-8, **options).fit(X, y)
    path = model.path(X, y, alphas=[2e-4, 1.9e-4, 1.8e-4])
    assert_allclose(path.coefs[:, 0], model.coef_)
    assert model.n_iter_ == 1
    for k, value in enumerate(path.grid):
        objective = GroupObjective(model, X, y, labels, np.full(100, 3**0.5), value=value)
        found = objective(path.coefs[None, :, k], path.intercepts[k : k + 1])
        assert found <= objective(*objective.minimiser()) * (1 + 1e-7)
        assert k or found == pytest.approx(model.history_["objective"][-1])


@pytest.mark.parametrize("free", [0, 2])
def test_a_coarse_path_gives_the_single_fits(free):
    model = MultiTaskElasticNet(l1_ratio=1, penalty_factor=np.arange(300) >= free, tol=1e-6)
    path = model.path(X, Y, alphas=[1, 0.9, 1e-3, 9e-4, 1e-6, 9e-7])
    assert path.n_iters[[2, 4]].tolist() == [1, 1]
    for k, alpha in enumerate(path.alphas):
        assert_allclose(
            path.coefs[..., k], model.set_params(alpha=alpha).fit(X, Y).coef_, atol=1e-3
        )


@pytest.mark.parametrize(
    "options", [{"l1_ratio": 0.01}, {"l1_ratio": 1, "positive": True}], ids=str
)
def test_a_very_weak_penalty_without_groups_takes_the_ladder(options):
    model = ElasticNet(1e-6, tol=1e-8, **options).fit(X, Y[:, 0])
    assert model.n_iter_ == 1
    assert Objective(model, X, Y[:, 0]).violation(model.coef_, model.intercept_) < 1e-4


def test_penalties_near_the_rounding_of_slopes_factor_no_wide_root(monkeypatch):
    sizes, root = [], PreciseDesign.root
    monkeypatch.setattr(PreciseDesign, "root", lambda *a: sizes.append(a[2].size) or root(*a))
    model = ElasticNet(1e-12, l1_ratio=1).fit(X, Y[:, 0])
    assert model.converged_ and not sizes
    path = model.path(X, Y[:, 0], eps=1e-12)
    assert 0 < max(sizes) < 3 * len(X)
    A = np.c_[X - X.mean(axis=0), X.mean(axis=0) - X]
    least = linprog(np.ones(600), A_eq=A[1:], b_eq=(Y[:, 0] - Y[:, 0].mean())[1:]).fun
    assert_allclose(np.abs([model.coef_, path.coefs[:, -1]]).sum(axis=1), least, rtol=1e-4)
