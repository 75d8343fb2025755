"""Paths, their grids and their pictures, and cross-validation along them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import KFold

import skadmm
from skadmm.penalties import Fused, Groups
from skadmm.plot import plot_convergence, plot_cv
from tests.lifting.statements import CONSTRAINTS, STRUCTURES, Statement, data_for, model_for


def path_of(model, X, y, points, **options):
    return model.path(X, y, **{"Cs" if hasattr(model, "C") else "alphas": points}, **options)


@pytest.mark.parametrize(
    ("loss", "structure", "constraints", "options"),
    [
        *[("squares", name, "free", {}) for name in STRUCTURES if name != "l1"],
        *[("squares", "l1", name, {}) for name in ("zero sum", "monotone", "bands")],
        ("squares", "chain", "simplex", {}),
        ("squares", "chain", "free", {"structure_ratio": 0.5, "standardize": True}),
        ("squares", "sorted", "free", {"positive": True, "l1_ratio": 0.5}),
        ("squares", "l1", "zero sum", {"n_features": 70}),
        ("squares", "sorted", "free", {"n_features": 70, "structure_ratio": 0.5}),
        ("quantile", "l1", "free", {}),
        ("quantile", "l1", "free", {"n_features": 70, "quantile": 0.25}),
        ("quantile", "l1", "free", {"penalty_factor": [0, 1, 1, 2, 1, 1]}),
        ("quantile", "chain", "free", {}),
        ("binary", "chain", "free", {}),
        ("multinomial", "overlap", "free", {}),
        ("poisson", "trend", "free", {}),
        ("gamma", "sorted", "zero sum", {}),
        ("cox", "graph", "free", {}),
        ("tasks", "chain", "free", {}),
    ],
)
def test_the_grid_starts_where_the_null_model_ends(loss, structure, constraints, options):
    X, y = data_for(loss, 50, options.get("n_features", 6))
    model = model_for(loss, structure, constraints, tol=1e-9, **options)
    path = path_of(model, X, y, 2, eps=0.99)
    top, under = np.moveaxis(path.coefs, -1, 0)
    stronger = path.grid[:1] * (0.1 if hasattr(model, "C") else 10)
    assert_allclose(top, path_of(model, X, y, stronger).coefs[..., 0], atol=1e-6)
    assert np.abs(under - top).max() > 1e-5
    if structure == "chain" and model.structure_ratio == 1:
        assert top.all() and not np.diff(top).any()
    elif structure in ("l1", "sorted", "overlap", "own") and model.penalty_factor is None:
        assert not top.any()


@pytest.mark.parametrize(
    ("loss", "structure", "constraints", "n_samples", "seed"),
    [("quantile", "graph", "monotone", 50, 83), ("poisson", "laplacian", "free", 80, 139)],
)
def test_the_grid_when_the_null_model_has_many_multipliers(
    loss, structure, constraints, n_samples, seed
):
    model = model_for(loss, structure, constraints, standardize=True, tol=1e-9)
    top, under = model.path(*data_for(loss, n_samples, 6, seed), alphas=2, eps=0.99).coefs.T
    assert np.abs(under - top).max() > 1e-5


def test_the_grid_of_a_quantile_with_ties_in_y():
    X, y = data_for("quantile")
    path = model_for("quantile", tol=1e-9).path(X, (y / 2).round(), alphas=2, eps=0.99)
    assert path.n_nonzero[0] == 0 < path.n_nonzero[1]


@pytest.mark.parametrize(
    ("loss", "structure", "constraints"),
    [("squares", "chain", "zero sum"), ("quantile", "l1", "free"), ("poisson", "sorted", "free")],
)
def test_every_point_is_proved(loss, structure, constraints):
    X, y = data_for(loss)
    weights, offset = np.arange(50) % 3 * 1.0, np.cos(np.arange(50)) / 3
    model = model_for(loss, structure, constraints)
    path = model.path(X, y, alphas=4, eps=0.02, sample_weight=weights, offset=offset)
    for alpha, coef, intercept, gap in zip(
        path.alphas, path.coefs.T, path.intercepts, path.dual_gaps
    ):
        statement = Statement(loss, model, X, y, weights, offset, alpha)
        found = statement(coef, intercept)
        assert found - statement.minimum() - 1e-8 <= gap <= 1.001e-4 * found
        assert statement.breach(coef) < 1e-12


def test_the_function_and_max_features():
    X, y = data_for("squares")
    options = {"constraints": CONSTRAINTS["zero sum"](6), "structure": STRUCTURES["sorted"](6)}
    whole = skadmm.InertialADMMLasso(fit_intercept=False, **options).path(X, y, alphas=6)
    short = skadmm.lasso_path(X, y, alphas=6, max_features=4, **options)
    assert short.grid.size == np.argmax(whole.n_nonzero > 4)
    assert_allclose(short.coefs, whole.coefs[:, : short.grid.size], atol=1e-3)


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "MultiTaskLasso", "MultiTaskElasticNet"])
def test_the_cv_regressors(name):
    X, y = data_for("tasks" if "Task" in name else "squares")
    options = {"structure": Fused(), "constraints": CONSTRAINTS["zero sum"](6), "tol": 1e-11}
    search = getattr(skadmm, f"InertialADMM{name}CV")(alphas=3, eps=0.05, cv=2, **options).fit(X, y)
    model = getattr(skadmm, f"InertialADMM{name}")(search.alpha_, **options)
    assert_allclose(search.coef_, model.fit(X, y).coef_, atol=1e-5)
    model.set_params(alpha=search.alphas_[1]).fit(X[25:], y[25:])
    assert_allclose(search.mse_path_[1, 0], np.mean((model.predict(X[:25]) - y[:25]) ** 2), 1e-5)


def test_the_cv_classifier():
    X, y = data_for("binary")
    options = {"structure": Fused(), "constraints": CONSTRAINTS["zero sum"](6), "tol": 1e-11}
    search = skadmm.InertialADMMLogisticRegressionCV(
        Cs=[0.3, 1], l1_ratios=[1], cv=2, scoring="neg_log_loss", **options
    ).fit(X, y)
    model = model_for("binary", C=np.ravel(search.C_)[0]).set_params(**options)
    assert_allclose(search.coef_, model.fit(X, y).coef_, atol=1e-5)


def test_path_cv_scores_a_quantile_by_its_own_loss():
    X, y = data_for("quantile")
    model = model_for("quantile", quantile=0.7, tol=1e-10)
    search = skadmm.PathCV(model, alphas=3, eps=0.05, cv=2).fit(X, y)
    means = np.zeros(3)
    for train, test in KFold(2).split(X):
        columns = model.path(X[train], y[train], alphas=search.path_.alphas).predict(X[test]).T
        means += [mean_pinball_loss(y[test], column, alpha=0.7) / 2 for column in columns]
    assert_allclose(search.cv_curve_["mean"], means, rtol=1e-6)
    assert search.alpha_ == search.path_.alphas[means.argmin()]


@pytest.mark.parametrize(
    ("loss", "structure", "constraints"),
    [("squares", "l1", "zero sum"), ("poisson", "sorted", "free"), ("quantile", "l1", "free")],
)
def test_a_relaxed_fit_is_unpenalised_on_its_support_and_keeps_the_constraints(
    loss, structure, constraints
):
    X, y = data_for(loss)
    model = model_for(loss, structure, constraints, tol=1e-11)
    alphas = model.path(X, y, alphas=2, eps=0.5).alphas * [1.5, 1]
    search = skadmm.PathCV(model, alphas=alphas, cv=2, relax=[0]).fit(X, y)
    used = search.path_.coefs[:, 1] != 0
    assert search.gamma_ == 0 and 0 < used.sum() < 6
    refit = clone(model).set_params(
        alpha=0, structure=None, penalty_factor=np.where(used, 1, np.inf)
    )
    assert_allclose(search.coef_, refit.fit(X, y).coef_, atol=1e-5)


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()


def test_overlapping_groups_are_drawn_with_all_their_features(ax):
    groups = {"a": [0, 1, 2], "b": [2, 3], "inner": [1, 2], "c": [4, 5]}
    path = skadmm.InertialADMMLasso(structure=Groups(groups)).path(*data_for("squares"), alphas=3)
    lines = {line.get_label(): line.get_ydata() for line in path.plot(ax, n_labels=0).lines_}
    assert lines.keys() == groups.keys()
    for name, members in groups.items():
        assert_allclose(lines[name], np.linalg.norm(path.coefs[members], axis=0))


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_pictures_of_a_fused_quantile(ax):
    search = skadmm.PathCV(model_for("quantile", "chain"), alphas=3, eps=0.05, cv=2)
    search.fit(*data_for("quantile"))
    lines = {
        line.get_label(): line.get_ydata() for line in search.path_.plot(ax, n_labels=0).lines_
    }
    assert_array_equal([lines[f"x{j}"] for j in range(6)], search.path_.coefs)
    curves = [line.get_ydata() for line in plot_cv(search, ax=ax.figure.subplots()).lines_]
    assert any(np.array_equal(curve, search.cv_curve_["mean"]) for curve in curves)
    assert plot_convergence(search.best_estimator_, ax=ax.figure.subplots()).lines_
