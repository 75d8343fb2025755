"""The multi-task classes and paths, against scikit-learn's."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model as theirs
from sklearn.utils.estimator_checks import parametrize_with_checks

from skadmm import linear_model as ours

TIGHT = {"tol": 1e-13, "max_iter": 10**5}
CLASSES = {
    "MultiTaskLasso": {"alpha": 0.3},
    "MultiTaskElasticNet": {"alpha": 0.3},
    "MultiTaskLassoCV": {"alphas": [2, 0.5, 0.1], "cv": 3},
    "MultiTaskElasticNetCV": {"eps": 0.1, "l1_ratio": [0.5, 1], "cv": 2},
}


def data(n_samples=50, n_features=8, n_targets=3):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(n_samples, n_features)) + 1
    noise = generator.normal(size=(n_samples, n_targets))
    return X, X[:, :3] @ generator.normal(size=(3, n_targets)) + noise + 5


@pytest.mark.parametrize("shape", [(50, 8, 3), (20, 60, 4), (50, 8, 1)])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("name", CLASSES)
def test_the_same_model_and_attributes(name, intercept, shape):
    X, Y = data(*shape)
    options = {**CLASSES[name], **TIGHT, "fit_intercept": intercept}
    model, expected = (getattr(module, name)(**options).fit(X, Y) for module in (ours, theirs))
    for key, value in vars(expected).items():
        if key.endswith("_") and key not in ("n_iter_", "dual_gap_", "eps_"):
            assert_allclose(getattr(model, key), value, atol=2e-5, rtol=1e-5, err_msg=key)
        if key.endswith("_"):
            assert np.shape(getattr(model, key)) == np.shape(value), key
    assert set(expected.get_params()) <= set(model.get_params())
    twin = model.to_sklearn()
    assert type(twin) is getattr(theirs, name.removesuffix("CV"))
    assert_allclose(twin.predict(X), expected.predict(X), atol=1e-4)


@pytest.mark.parametrize("form", [sparse.csc_array, lambda X: da.from_array(X, (20, -1))])
def test_cross_validation_on_other_storage(form):
    X, Y = data()
    splits = [(np.arange(30), np.arange(30, 50))] if form is sparse.csc_array else 2
    model = ours.MultiTaskLassoCV(alphas=[2, 0.1], cv=splits, tol=1e-12).fit(form(X), Y)
    single = ours.MultiTaskLasso(model.alpha_, tol=1e-12).fit(X, Y)
    assert model.alpha_ == 0.1
    assert_allclose(model.coef_, single.coef_, atol=1e-5)


@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
def test_path_functions(name):
    X, Y = data()
    alphas = [3, 1, 0.1]
    start = np.ones((3, 8), order="F")
    found = getattr(ours, name)(X, Y, alphas=alphas, coef_init=start, return_n_iter=True, **TIGHT)
    expected = getattr(theirs, name)(X, Y, alphas=alphas, return_n_iter=True, **TIGHT)
    assert list(map(np.shape, found)) == list(map(np.shape, expected))
    assert_allclose(found[1], expected[1], atol=1e-5)
    assert_array_equal(found[1] != 0, expected[1] != 0)


def test_a_tiny_penalty_on_wide_data_needs_few_rounds():
    X, Y = data(30, 50)
    model = ours.MultiTaskLasso(1e-7).fit(X, Y)
    assert model.n_iter_ < 15
    assert_allclose(model.predict(X), Y, atol=1e-4)


def test_a_path_of_one_column_has_scikit_learns_shapes():
    X, Y = data(n_targets=1)
    found, expected = (module.lasso_path(X, Y, alphas=[1, 0.1]) for module in (ours, theirs))
    assert list(map(np.shape, found)) == list(map(np.shape, expected))


def test_one_target_is_refused():
    X, Y = data()
    with pytest.raises(ValueError, match="use LassoCV"):
        ours.MultiTaskLassoCV().fit(X, Y[:, 0])


def test_many_targets_share_one_gram_matrix():
    X, Y = data(100, 80, 60)
    tracemalloc.start()
    model = ours.MultiTaskLasso(0.05, tol=1e-10).fit(X, Y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.coef_.all() and peak < model.coef_.size**2 * 8 / 40


@parametrize_with_checks([ours.MultiTaskLasso(0.01), ours.MultiTaskElasticNetCV(alphas=3, cv=3)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)
