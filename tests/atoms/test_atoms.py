"""Penalties with atoms: their fits against CVXPY, and when they leave the work to lifting."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skadmm import InertialADMMLasso as Lasso
from skadmm.atoms import choice
from skadmm.lifting import path
from skadmm.lifting.solver import LiftedSolver
from skadmm.penalties import Fused, Generalized, Sorted
from tests.lifting.statements import Statement, assert_proved, data_for, model_for
from tests.lifting.test_optimum import examples

P = 14
UNITS = np.eye(P)
STEPS = np.diff(UNITS, axis=0)
# Two rings, a repeated edge, and a feature with no neighbours
EDGES = [(j, (j + 2) % 12) for j in range(12)] + [(2, 0), (12, 5)]
SUMS = np.array([np.arange(P) < 6, np.resize([1, -2, 0.5], P) * (np.arange(P) > 7)])
KINDS = {
    "chain": {"structure": Fused()},
    "broken, weighted chain": {
        "structure": Generalized((STEPS.T * np.arange(P - 1)).T[[1, 2, 3, 7, 8]])
    },
    "sparse chain": {"structure": Fused(), "structure_ratio": 0.6},
    "positive chain": {"structure": Fused(), "positive": True},
    "trend": {"structure": Fused(order=2)},
    "graph": {"structure": Fused(EDGES)},
    "sparse graph": {"structure": Fused(EDGES), "structure_ratio": 0.4},
    "sorted": {"structure": Sorted(), "structure_ratio": 0.8},
    "zero sum": {"constraints": [LinearConstraint(np.ones((1, P)), 0, 0)]},
    "two sums": {"constraints": [LinearConstraint(SUMS, 0, 0)]},
    "falling": {"constraints": [LinearConstraint(STEPS, ub=0)]},
    "rising steps": {"structure": Fused(), "constraints": [LinearConstraint(-STEPS, ub=0)]},
    "simplex": {"constraints": [LinearConstraint(np.ones((1, P)), 2, 2)], "positive": True},
}
EVENLY_WEIGHTED = "rising steps", "simplex"
each_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture
def lifts(monkeypatch):
    """A list that grows whenever lifting is called on."""
    calls, solver = [], path._solver
    monkeypatch.setattr(path, "_solver", lambda *given: calls.append(given) or solver(*given))
    return calls


def model_of(kind, loss="squares", **options):
    return model_for(loss, n_features=P, **options).set_params(**KINDS[kind])


@each_kind
@given(seed=st.integers(0, 10**6))
@examples(3)
def test_a_fit_is_optimal_and_its_gap_is_true_after_any_round(kind, seed, lifts):
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    loss = rng.choice(["squares", "squares", "binary", "poisson", "cox"])
    n_samples = rng.choice([10, 50]) if loss == "squares" else 50
    X, y = data_for(loss, n_samples, P, seed)
    model = model_of(kind, loss, alpha=rng.choice([0.01, 0.1]), tol=1e-7)
    model.set_params(
        l1_ratio=rng.choice([1, 0.7]),
        standardize=kind not in EVENLY_WEIGHTED and rng.random() < 0.4,
    )
    stored, weights = sparse.csr_array(X) if rng.random() < 0.3 else X, rng.uniform(0.5, 2, len(X))
    _, least = assert_proved(loss, model.fit(stored, y, weights), X, y, weights)
    assert model.converged_ and not lifts
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for max_iter in range(min(np.max(model.n_iter_), 4)):
            model.set_params(max_iter=max_iter).fit(stored, y, weights)
            assert_proved(loss, model, X, y, weights, least=least)


@each_kind
def test_a_path_and_its_grid_are_those_of_lifting(kind, monkeypatch):
    (X, y), model = data_for("squares", 40, P), model_of(kind, tol=1e-10)
    monkeypatch.setattr(path, "STRETCH_VALUES", 2 * P)
    found = model.path(X, y, alphas=5, eps=0.02)
    monkeypatch.setattr(path, "atom_rounds", lambda *_: None)
    expected = model.path(X, y, alphas=5, eps=0.02)
    assert_allclose(found.alphas, expected.alphas, rtol=1e-5)
    assert_allclose(found.coefs, expected.coefs, atol=1e-4)
    assert_allclose(found.intercepts, expected.intercepts, atol=1e-4)


@pytest.mark.parametrize("kind", ["zero sum", "falling", "simplex"])
def test_constraints_need_no_penalty(kind, lifts):
    X, y = data_for("squares", 50, P)
    assert_proved("squares", model_of(kind, alpha=0, tol=1e-9).fit(X, y), X, y)
    assert not lifts


@each_kind
def test_a_warm_start_from_the_answer_or_from_anywhere(kind):
    (X, y), model = data_for("squares", 50, P), model_of(kind, warm_start=True, tol=1e-8)
    coef = model.fit(X, y).coef_.copy()
    assert model.fit(X, y).n_iter_ == 0
    model.coef_ = np.cos(np.arange(P))
    assert_allclose(model.fit(X, y).coef_, coef, atol=1e-4)
    assert Statement("squares", model, X, y).breach(model.coef_) < 1e-12


@each_kind
def test_lifting_takes_over_from_too_many_atoms(kind, lifts, monkeypatch):
    (X, y), model = data_for("squares", 50, P), model_of(kind, alpha=0.003, tol=1e-10)
    expected = model.path(X, y, alphas=[10, 0.01, 0.003])
    monkeypatch.setattr(choice, "MOST_ATOMS", 1)
    found = model.path(X, y, alphas=expected.alphas)
    assert lifts
    assert_allclose(found.coefs, expected.coefs, atol=1e-4)


@pytest.mark.parametrize("kind", [("chain",), ("sorted",), ("l1", "zero sum"), ("graph",)])
def test_admm_runs_and_its_settings_change_only_the_work(kind):
    X, y = data_for("squares", 100, 80)
    model = model_for("squares", *kind, n_features=80, alpha=0.003, tol=1e-10)
    other = clone(model).set_params(inertia=0, rho=0.5, c=30)
    assert_allclose(model.fit(X, y).coef_, other.fit(X, y).coef_, atol=1e-5)
    assert 0 < model.n_admm_iter_ != other.n_admm_iter_


def test_a_cluster_too_large_for_one_round_enters():
    """No few of these copies are pulled harder than the first weights hold."""
    x = np.linspace(-1, 1, 20)
    X, weights = np.tile(x, (100, 1)).T, np.repeat([1.0, 0.0], 50)
    coef = Lasso(1.5 * x.var(), structure=Sorted(weights)).fit(X, x).coef_
    assert_allclose(coef, 0.25 / 100)


def test_a_denoised_image_matches_a_denoised_line():
    y = np.repeat([0.0, 3, 1], 5) + np.sin(np.arange(15))
    pixels = np.arange(60).reshape(4, 15)
    pairs = [(pixels[:-1], pixels[1:]), (pixels[:, :-1], pixels[:, 1:])]
    edges = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    line = Lasso(0.05, structure=Fused(), fit_intercept=False, tol=1e-10).fit(np.eye(15), y)
    image = clone(line).set_params(alpha=0.05 / 4, structure=Fused(edges))
    rows = image.fit(sparse.eye(60), np.tile(y, 4)).coef_.reshape(4, 15)
    assert_array_equal(rows, rows[[0] * 4])
    assert_allclose(rows[0], line.coef_, atol=1e-9)


def test_a_callback_stops_the_rounds():
    pytest.importorskip("sklearn.callback")
    from tests.estimators.test_callbacks import Recorder

    (X, y), recorder = data_for("squares", 50, P), Recorder(stop_at=1)
    model = model_of("chain", alpha=0.003).set_callbacks(recorder)
    with pytest.warns(ConvergenceWarning, match="A callback stopped it"):
        model.fit(X, y)
    assert model.n_iter_ == 1
    assert_array_equal(recorder.models[0].coef_, model.coef_)


@pytest.mark.parametrize("kind", ["chain", "trend", "graph", "sorted", "zero sum"])
def test_a_path_returns_to_atoms_after_a_lifted_point(kind, monkeypatch):
    (X, y), model = data_for("squares", 40, P), model_of(kind, tol=1e-10)
    expected = model.path(X, y, alphas=8, eps=0.02)
    lifted, solve, make = [], LiftedSolver.solve, path.atom_rounds

    class Faltering:
        def __init__(self, *given):
            self.rounds = make(*given)

        def __getattr__(self, name):
            return getattr(self.rounds, name)

        def solve(self, l1, *others):
            return (None, []) if l1 == expected.alphas[3] else self.rounds.solve(l1, *others)

    monkeypatch.setattr(path, "atom_rounds", Faltering)
    monkeypatch.setattr(LiftedSolver, "solve", lambda *a: lifted.append(a[1]) or solve(*a))
    assert_allclose(model.path(X, y, alphas=expected.alphas).coefs, expected.coefs, atol=1e-6)
    assert lifted == [expected.alphas[3]]


def test_rounded_columns_do_not_defeat_a_long_trend(lifts):
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((600, 1200)) < rng.uniform(0.2, 0.8, 1200))
    model = Lasso(structure=Fused(order=2))
    assert model.path(X, rng.normal(size=600), eps=0.001).n_iters.size == 100 and not lifts
