"""The fits against independent references, and the gap against the true suboptimality."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context, linear_model
from sklearn.exceptions import ConvergenceWarning

from benchmarks import datasets
from skadmm import InertialADMMElasticNet, InertialADMMLasso
from tests.estimators.subjects import (
    ALL,
    METHODS,
    SINGLE,
    TIGHT,
    VERSION,
    Logistic,
    assert_optimal,
    each,
)
from tests.references import Objective, make_data

methods = pytest.mark.parametrize("method", METHODS)
storages = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
ratios = pytest.mark.parametrize("l1_ratio", [0.0, 0.5, 1.0])
targets = pytest.mark.parametrize("n_classes", [0, 2, 3])


def model_for(n_classes, strength, n_samples, **options):
    if n_classes:
        return Logistic(C=1 / (strength * n_samples), **options)
    return InertialADMMElasticNet(strength, **options)


@methods
@storages
@ratios
@targets
@pytest.mark.parametrize("shape", [(80, 10), (30, 70)], ids=["tall", "wide"])
@pytest.mark.parametrize("intercept", [True, False])
def test_optimality_conditions(intercept, shape, n_classes, l1_ratio, store, method):
    X, y = make_data(n_classes, *shape)
    options = {"l1_ratio": l1_ratio, "fit_intercept": intercept, "method": method, "tol": 1e-9}
    model = model_for(n_classes, 0.05, len(y), **options).fit(store(X), y)
    assert model.converged_
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-4
    assert intercept or not np.any(model.intercept_)
    assert model.coef_.any()


@each(ALL)
@storages
@pytest.mark.parametrize("intercept", [True, False])
def test_all_options_at_once(subject, store, intercept):
    X, y = subject.data()
    weights = np.random.default_rng(0).uniform(0, 3, len(y))
    run = subject.exact(
        store(X),
        y,
        weights,
        fit_intercept=intercept,
        standardize=True,
        penalty_factor=[0, 1, 2, np.inf, 0.5, 1, 1, 1],
        lower_bounds=[-np.inf, 0.1, -0.1, -1, 0, -np.inf, 0.2, -np.inf],
        upper_bounds=[np.inf, np.inf, 0.1, 1, np.inf, -0.05, 0.2, np.inf],
    )
    assert_optimal(run, X, y, weights)


@methods
@pytest.mark.parametrize("l1_ratio", [0.3, 1.0])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("precompute", [False, True])
def test_regressor_matches_scikit_learn(l1_ratio, positive, precompute, method):
    X, y = make_data(n_features=20)
    Y, weights = np.c_[y, y[::-1]], np.linspace(0.1, 2, len(y))
    shared = {"alpha": 0.1, "l1_ratio": l1_ratio, "positive": positive, "tol": TIGHT}
    ours = InertialADMMElasticNet(**shared, precompute=precompute, method=method).fit(X, Y, weights)
    theirs = linear_model.ElasticNet(**shared, max_iter=10**5).fit(X, Y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-5)
    assert np.array_equal(ours.coef_ == 0, theirs.coef_ == 0)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:.*l1_ratio:UserWarning")
@methods
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("penalty", ["l1", "l2", "elasticnet", None])
def test_classifier_matches_scikit_learn(penalty, n_classes, method):
    X, y = make_data(n_classes, 120, 5)
    shared = {"penalty": penalty, "class_weight": {0: 2.0}}
    if penalty is not None:
        shared.update(C=0.3, l1_ratio={"l1": 1.0, "l2": 0.0, "elasticnet": 0.4}[penalty])
    ours = Logistic(**shared, tol=1e-10, method=method).fit(X, y)
    if VERSION >= (1, 10):
        del shared["penalty"]
        shared["alpha"] = 1 / shared.pop("C", np.inf)
    theirs = linear_model.LogisticRegression(
        **shared, solver="saga", tol=1e-11, max_iter=10**5, random_state=0
    ).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    for name in ("decision_function", "predict_proba", "predict_log_proba", "predict"):
        assert_allclose(getattr(ours, name)(X), getattr(theirs, name)(X), atol=1e-4)


@targets
@ratios
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty_factor": [0, 0] + [1] * 38},
        {"lower_bounds": -0.1, "upper_bounds": 0.2},
        {"positive": True, "standardize": True, "fit_intercept": False},
    ],
    ids=["plain", "unpenalised", "box", "positive"],
)
def test_gap_bounds_the_suboptimality(n_classes, l1_ratio, options):
    X, y = make_data(n_classes, 50, 40, seed=1)
    model = model_for(n_classes, 0.02, len(y), l1_ratio=l1_ratio, **options)
    objective = Objective(model, X, y)
    minimum = objective.minimum()
    cut_short = [{"max_iter": rounds, "tol": 1e-10} for rounds in (0, 1, 2, 4)]
    finished = [{"max_iter": 100, "tol": tol} for tol in (1e-1, 1e-4, 1e-8)]
    for method in METHODS:
        for stop in cut_short + finished:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ConvergenceWarning)
                model.set_params(method=method, **stop).fit(X, y)
            value = objective(model.coef_, model.intercept_)
            assert objective.feasible(model.coef_)
            assert value - minimum <= model.dual_gap_ + 1e-13, (method, stop)
            assert len(caught) == (not model.converged_)
            assert model.converged_ == (model.dual_gap_ <= model.tol * value + 1e-14)
            assert model.converged_ or stop in cut_short
    assert value == pytest.approx(minimum, rel=1e-6)


@pytest.mark.parametrize(
    ("n_classes", "shape", "density", "strength", "l1_ratio", "least_active"),
    [
        (0, (400, 900), 1, 0.01, 1, 300),
        (0, (900, 700), 1, 0.003, 1, 500),
        (0, (150, 2500), 1, 0.3, 0.01, 1000),
        (0, (2500, 3000), 0.01, 3e-4, 0.9, 1500),
        (2, (700, 600), 1, 0.003, 1, 200),
        (2, (150, 2500), 1, 0.01, 0, 2500),
        (2, (2000, 3000), 0.01, 2e-4, 0.5, 1000),
        (4, (400, 200), 1, 0.004, 1, 300),
        (4, (500, 300), 1, 0.01, 0, 1200),
        (4, (800, 1000), 0.02, 5e-4, 0.8, 700),
    ],
    ids=str,
)
@pytest.mark.parametrize("route", ["default", "little-memory", "direct"])
def test_many_active_variables(n_classes, shape, density, strength, l1_ratio, least_active, route):
    """Sizes at which the solver must choose between products, a Gram matrix and a factor."""
    X, y = make_data(n_classes, *shape, density=density)
    method, tol = ("direct", 1e-4) if route == "direct" else ("working-set", 1e-8)
    model = model_for(n_classes, strength, len(y), l1_ratio=l1_ratio, method=method, tol=tol)
    with config_context(working_memory=0.05 if route == "little-memory" else 1024):
        model.fit(sparse.csr_array(X) if density < 1 else X, y)
    assert np.count_nonzero(model.coef_) >= least_active
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < tol**0.5 / 5


@each(SINGLE)
@methods
def test_warm_start(subject, method):
    X, y = subject.data()
    model = subject.estimator(warm_start=True, method=method, tol=1e-8).fit(X, y)
    assert np.all(model.n_iter_ > 0)
    assert np.all(model.set_params(tol=1e-6).fit(X, y).n_iter_ == 0)
    # The old model suits neither new bounds nor a new width.
    for data, options in ((X, {"positive": True}), (X[:, :5], {"fit_intercept": False})):
        model.set_params(tol=1e-9, **options).fit(data, y)
        assert Objective(model, data, y).violation(model.coef_, model.intercept_) < 1e-4


@each(SINGLE)
def test_a_tolerance_of_zero_ends_at_rounding(subject):
    X, y = subject.data()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        run = subject.run(X, y, tol=0)
    assert np.all(run.n_iters < 50)
    assert_optimal(run, X, y, limit=1e-7)


def test_never_looser_than_scikit_learn():
    X, y = make_data(0, 50, 200)
    for alpha in (0.5, 0.05, 0.005):
        assert InertialADMMLasso(alpha).fit(X, y).dual_gap_ <= 1e-4 * y.var()


@pytest.mark.skipif(not datasets.available(), reason="the benchmark data is absent")
@pytest.mark.parametrize("name", ["spambase", "mnist5k"])
@pytest.mark.parametrize("l1_ratio", [0.0, 1.0])
def test_raw_data_at_defaults(name, l1_ratio):
    X, y = datasets.load(name)
    model = Logistic(l1_ratio=l1_ratio).fit(X, y)
    assert model.converged_
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-3
