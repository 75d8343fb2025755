"""Group penalties on every estimator, against CVXPY."""

import pickle
import warnings
from contextlib import suppress

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from cvxpy import SolverError
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold

from skadmm.linear_model import (
    ElasticNet,
    ElasticNetCV,
    Lasso,
    LogisticRegression,
    LogisticRegressionCV,
)
from skadmm.penalties import Groups
from tests.group_references import GroupObjective

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate|structure has no")

KINDS = ["one target", "three targets", "binary", "multinomial"]
LABELS = np.array([0, 1, 0, 2, 2, 2, 3, 1, 4, 4, 5, 0])
OMEGA = np.sqrt(np.bincount(LABELS))
OPTIONS = {
    "group lasso": {},
    "sparse group": {"structure_ratio": 0.4},
    "elastic net": {"l1_ratio": 0.6, "penalty_factor": 1 + np.arange(12) % 3},
    "ridge": {"l1_ratio": 0},
    "standardised": {"standardize": True, "structure_ratio": 0.8},
    "positive": {"positive": True},
    "signs and a box": {"upper_bounds": np.where(LABELS == 2, 0, np.inf), "structure_ratio": 0.9},
    "free and excluded": {"penalty_factor": [0, 1, 1, np.inf, 1, 1, 0, 1, 1, 1, 1, 1]},
    "no intercept": {"fit_intercept": False},
    "direct": {"method": "direct", "tol": 1e-7, "l1_ratio": 0.8, "max_iter": 1000},
}


def problem(kind, n_samples=70, n_features=12, seed=0):
    generator = np.random.default_rng(seed)
    X = generator.normal(size=(n_samples, n_features)) + generator.normal(size=(n_samples, 1))
    signal = X[:, :5] @ generator.normal(size=(5, 3)) + 2 * generator.normal(size=(n_samples, 3))
    y = {
        "one target": signal[:, 0] + 3,
        "three targets": signal + [0, 50, -2],
        "binary": signal[:, 0] > 0.5,
        "multinomial": signal.argmax(axis=1),
    }[kind]
    return X * generator.uniform(0.3, 3, n_features) + 1, y


def estimator(kind, strength=1.0, **options):
    options = {"structure": Groups(LABELS), "l1_ratio": 1, "tol": 1e-10, **options}
    if "target" in kind:
        return ElasticNet(0.5 * strength, **options)
    return LogisticRegression(C=0.25 / strength, **options)


def assert_certified(model, X, y, labels=LABELS, omega=OMEGA, weights=None):
    objective = GroupObjective(model, X, y, labels, omega, weights)
    ours, theirs = objective(model.coef_, model.intercept_), objective(*objective.minimiser())
    assert objective.feasible(model.coef_)
    assert ours - theirs <= model.dual_gap_ + 1e-12 * ours
    assert model.dual_gap_ <= 1.01 * max(model.tol, 1e-6 * (X.dtype == np.float32)) * ours
    assert theirs - ours < 1e-6 * ours  # or the reference would check nothing


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_against_cvxpy(kind, name):
    X, y = problem(kind)
    weights = np.arange(len(y)) % 4
    assert_certified(estimator(kind, **OPTIONS[name]).fit(X, y, weights), X, y, weights=weights)


@pytest.mark.parametrize("l1_ratio, share", [(1, 1), (0.5, 1), (1, 0.5)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_group_of_weight_zero(kind, l1_ratio, share):
    X, y = problem(kind)
    omega = np.array([1, 2, 0, 1, 0.5, 3])
    model = estimator(
        kind, structure=Groups(LABELS, omega), l1_ratio=l1_ratio, structure_ratio=share
    )
    assert_certified(model.fit(X, y), X, y, omega=omega)


@pytest.mark.parametrize("form", ["csr", "csc", "float32", "dask", "little memory", "dask, little"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_storage(kind, form):
    X, y = problem(kind)
    X = (X * (np.abs(X) > 1)).astype(np.float32 if form == "float32" else float)
    given_X = da.from_array(X, (40, -1)) if "dask" in form else X
    given_X = sparse.csr_array(X).asformat(form) if form in ("csr", "csc") else given_X
    with config_context(working_memory=1e-4 if "little" in form else 1024):
        model = estimator(kind, tol=1e-6).fit(given_X, y)
    assert model.coef_.dtype == X.dtype
    assert_certified(model, X, y)


@pytest.mark.parametrize("share", [1, 0.7])
@pytest.mark.parametrize("kind", KINDS)
def test_a_wide_path_meets_the_optimality_conditions(kind, share):
    X, y = problem(kind, 40, 900)
    labels = np.random.default_rng(1).permutation(900) // 3
    model = estimator(kind, structure=Groups(labels), structure_ratio=share)
    path = model.path(X, y, **{"alphas" if "target" in kind else "Cs": 30}, eps=0.02)
    assert path.n_nonzero[0] == 0 < path.n_nonzero[1] and path.dual_gaps.shape == (30,)
    assert_array_equal(path.groups, labels)
    for k, value in enumerate(path.grid):
        objective = GroupObjective(model, X, y, labels, np.full(300, 3**0.5), value=value)
        coef = np.atleast_2d(path.coefs[..., k])
        slopes = objective._loss(coef, path.intercepts[..., k])[1]
        pulls = -(slopes * objective.weights[:, None]).T @ X
        beyond = np.sign(pulls) * np.maximum(np.abs(pulls) - objective.l1, 0) / objective.kappa
        for members in objective.groups:
            if radius := np.linalg.norm(coef[:, members]):
                assert_allclose(beyond[:, members], coef[:, members] / radius, atol=2e-3)
            else:
                assert np.linalg.norm(beyond[:, members]) < 1 + 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_the_grid_starts_where_the_first_group_enters(kind):
    X, y = problem(kind)
    model = estimator(kind, structure_ratio=0.5, positive=True)
    grid = {"alphas" if "target" in kind else "Cs": 2}
    assert_array_equal(model.path(X, y, **grid, eps=0.999).n_nonzero > 0, [False, True])


@pytest.mark.parametrize("kind", KINDS)
def test_cross_validation_scores_what_a_search_scores(kind):
    X, y = problem(kind)
    shared = {"structure": Groups(LABELS), "tol": 1e-12, "cv": KFold(3)}
    if "target" in kind:
        model = ElasticNetCV(alphas=[3, 0.3, 0.03], l1_ratio=1, **shared).fit(X, y)
        name, scoring, sign = "alpha", "neg_mean_squared_error", -1
    else:
        name, scoring, sign = "C", "neg_log_loss", 1
        model = LogisticRegressionCV(Cs=[0.03, 0.3, 3], l1_ratios=[1], scoring=scoring, **shared)
        model.fit(X, y)
    grid = {name: model.cv_curve_["grid"]}
    search = GridSearchCV(estimator(kind), grid, scoring=scoring, cv=KFold(3)).fit(X, y)
    assert_allclose(sign * model.cv_curve_["mean"], search.cv_results_["mean_test_score"], 1e-4)
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-4)


def test_groups_by_name_with_searched_weights():
    X, y = problem("one target")
    frame = pd.DataFrame(X[:, :4], columns=list("abcd"))
    model = Lasso(0.1, structure=Groups({"first": ["a", "c"], "second": ["d", "b"]}))
    search = GridSearchCV(model, {"structure__weights": [{"second": 1e6}]}, cv=2).fit(frame, y)
    best = pickle.loads(pickle.dumps(search.best_estimator_))
    assert_array_equal(best.coef_ != 0, [True, False, True, False])
    assert best.path(frame, y, alphas=2).group_names == ["first", "second"]


@pytest.mark.parametrize("options", [{"structure_ratio": 0}, {"structure": Groups(weights=0)}])
def test_targets_that_nothing_ties_follow_their_own_paths(options):
    X, y = problem("three targets", 40, 900)
    model = estimator("three targets", **{"structure": Groups(), "structure_ratio": 0.5, **options})
    joint = model.path(X, y, alphas=40, eps=0.05)
    apart = Lasso(tol=1e-12).path(X, y, alphas=joint.alphas * (1 - model.structure_ratio))
    assert_allclose(joint.coefs, apart.coefs, atol=1e-5)


@pytest.mark.parametrize("cls", [LogisticRegression, LogisticRegressionCV])
def test_groups_without_an_l1_share_warn(cls):
    with pytest.warns(UserWarning, match="structure has no effect"):
        cls(structure=Groups(LABELS)).fit(*problem("binary"))


def test_lone_features_are_the_lasso():
    X, y = problem("one target")
    expected = Lasso(0.2).fit(X, y).coef_
    assert_array_equal(Lasso(0.2, structure=Groups()).fit(X, y).coef_, expected)
    assert_array_equal(
        Lasso(0.2, structure=Groups(LABELS), structure_ratio=0).fit(X, y).coef_, expected
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"structure": LABELS}, "structure must be"),
        ({"structure_ratio": 1.5}, "structure_ratio"),
        ({"upper_bounds": np.where(LABELS == 4, 2, np.inf)}, "structure, lower_bounds.*group 4"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        estimator("one target", **options).fit(*problem("one target"))


def awkward(X, generator):
    n = len(X)
    columns = [
        1.7e9 + 3600.0 * generator.integers(0, 999, n),
        np.where(generator.random(n) < 0.1, -9999, X[:, 1]),
        (np.arange(n) == 3) * 1.0,
        X[:, 0] * (1 + 1e-7 * generator.normal(size=n)),
        X[:, 0],
        X[:, 2] / (0.01 + np.abs(X[:, 3])),
        np.full(n, 4.0),
        X[:, 4] * 1e-6,
    ]
    for k in generator.choice(len(columns), 3, replace=False):
        X[:, generator.integers(1, X.shape[1])] = columns[k]
    return X


def judge(kind, seed):
    """Whether the fit was proved. Either way its gap must be a bound."""
    generator = np.random.default_rng(seed)
    X, y = problem(kind, int(generator.choice([15, 60])), seed=seed)
    X, labels = (
        awkward(X, generator),
        np.unique(generator.integers(0, 5, 12), return_inverse=True)[1],
    )
    omega = generator.choice([0, 0.3, 1, 2], labels.max() + 1, p=[0.1, 0.3, 0.3, 0.3])
    model = estimator(
        kind,
        10 ** generator.uniform(-3, 0.5),
        structure=Groups(labels, omega),
        structure_ratio=generator.choice([1, 1, 0.5]),
        l1_ratio=generator.choice([1, 1, 0.5]),
        standardize=generator.random() < 0.4,
        positive=generator.random() < 0.2,
        fit_intercept=generator.random() < 0.8,
        tol=generator.choice([1e-2, 1e-4, 1e-8]),
        max_iter=int(generator.choice([1, 100, 100, 100])),
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        model.fit(X, y)
    assert model.converged_ == (not caught)
    objective = GroupObjective(model, X, y, labels, omega)
    rivals = [model.coef_, model.intercept_], *references(objective, model, X, y)
    ours, *others = (objective(*rival) for rival in rivals)
    assert ours - min(others) <= model.dual_gap_ + 1e-9 * ours + 1e-14
    assert not model.converged_ or model.dual_gap_ <= 1.01 * model.tol * ours + 1e-14
    return model


def references(objective, model, X, y):
    """CVXPY's model, and ours at length. Neither is trusted: only its objective counts."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        longer = clone(model).set_params(tol=1e-13, max_iter=200).fit(X, y)
        yield longer.coef_, longer.intercept_
        with suppress(SolverError):
            yield objective.minimiser()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from(KINDS), st.integers(0, 10**6))
def test_the_gap_is_a_bound_on_awkward_columns(kind, seed):
    judge(kind, seed)
