"""Degenerate, badly scaled and very large problems."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge

from tests.estimators.subjects import (
    ALL,
    CLASSIFIERS,
    METHODS,
    REGRESSORS,
    SINGLE,
    assert_optimal,
    assert_same,
    assert_solves_at_defaults,
    each,
)

methods = pytest.mark.parametrize("method", METHODS)
storages = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])


def no_penalty(subject):
    return np.inf if subject.n_classes else 0.0


@each(SINGLE)
@storages
@pytest.mark.parametrize("box", [(-0.001, 0.002), (0.001, 1), (-1, -0.001), (0, 0.01)], ids=str)
@pytest.mark.usefixtures("as_stored")
def test_variables_at_a_bound_leave_room_for_violators(subject, store, box):
    X, y = subject.data(n_samples=100, n_features=1000)
    at = 10 if subject.n_classes else 0.003
    run = subject.exact(store(X), y, at=at, lower_bounds=box[0], upper_bounds=box[1])
    assert_optimal(run, X, y)


@each(ALL)
@storages
@pytest.mark.parametrize("standardize", [False, True])
def test_constant_columns_get_zero(subject, store, standardize):
    X, y = subject.data()
    weights = np.linspace(0.3, 1.7, len(y))
    padded = np.c_[X, np.full((len(y), 3), [3.0, 0.1, 0.0])]
    run = subject.exact(store(padded), y, weights, standardize=standardize)
    assert not run.coefs[..., -3:].any()
    run.coefs = run.coefs[..., :-3]
    assert_same(run, subject.exact(X, y, weights, standardize=standardize))


@each(SINGLE)
@methods
@pytest.mark.parametrize("standardize", [False, True])
def test_a_warm_start_drops_a_column_that_became_constant(subject, method, standardize):
    X, y = subject.data()
    model = subject.estimator(warm_start=True, standardize=standardize, method=method).fit(X, y)
    column = np.abs(np.atleast_2d(model.coef_)).max(axis=0).argmax()
    X[:, column] = 0.1
    assert not np.any(model.fit(X, y).coef_[..., column])
    assert np.isfinite(model.coef_).all()


@each(REGRESSORS)
@methods
@storages
@pytest.mark.parametrize("level", [0.0, 0.1])
def test_constant_target(subject, method, store, level):
    X, y = subject.data()
    run = subject.run(store(X), np.full_like(y, level), method=method)
    assert not run.coefs.any() and not np.any(run.n_iters)
    assert_allclose(run.intercepts, level)
    assert np.all(run.values > 0)


@each(ALL)
@storages
def test_one_sample(subject, store):
    X, y = store(np.array([[1.0, -2.0]])), [1]
    if subject.n_classes or subject.kind == "cv":
        with pytest.raises(ValueError, match="n_samples=1|one class"):
            subject.run(X, y)
        return
    run = subject.run(X, y, standardize=True)
    assert not run.coefs.any() and not np.any(run.n_iters)
    assert_allclose(run.intercepts, 1)
    assert_optimal(subject.exact(X, y, fit_intercept=False), X, y)


@each(ALL)
@storages
def test_one_feature(subject, store):
    X, y = subject.data(n_features=1)
    run = subject.exact(store(X), y)
    assert_optimal(run, X, y)
    if not subject.n_classes:
        (variance, covariance), _ = np.cov(X[:, 0], y, bias=True)
        l1, l2 = run.values * run.l1_ratio, run.values * (1 - run.l1_ratio)
        expected = np.sign(covariance) * np.maximum(abs(covariance) - l1, 0) / (variance + l2)
        assert_allclose(run.coefs.ravel(), expected, atol=1e-10)
        assert np.max(run.n_iters) <= 2


@each(ALL)
def test_order_of_correlated_columns(subject):
    X, y = subject.data()
    X = X[:, :1] + 0.03 * X[:, :1].std() * (X / X.std(axis=0))
    assert np.corrcoef(X.T).min() > 0.998
    forward, backward = assert_solves_at_defaults(subject, X, y), subject.run(X[:, ::-1], y)
    backward.coefs = backward.coefs[..., ::-1]
    assert_same(forward, backward, atol=1e-3)


@each([subject for subject in ALL if subject.l1_ratio == 1])
def test_a_copied_column_shares_its_coefficient(subject):
    X, y = subject.data()
    alone = subject.exact(X, y)
    column = np.abs(alone.coefs[-1]).max(axis=0).argmax()
    both = subject.exact(np.c_[X, X[:, column]], y)
    assert_allclose(both.margins(np.c_[X, X[:, column]]), alone.margins(X), atol=1e-5)
    total = both.coefs[..., column] + both.coefs[..., -1]
    assert_allclose(total, alone.coefs[..., column], atol=1e-5)


@each([subject for subject in ALL if subject.l1_ratio < 1])
def test_any_ridge_splits_a_copied_column_evenly(subject):
    X, y = subject.data()
    coefs = subject.exact(np.c_[X, X], y).coefs
    assert coefs.any()
    assert_allclose(coefs[..., :8], coefs[..., 8:], atol=1e-5)


@each(ALL)
@methods
def test_a_huge_noise_column(subject, method):
    X, y = subject.data()
    X[:, -1] = 1e5 * np.random.default_rng(1).normal(size=len(y))
    at = 1.0 if subject.n_classes else 0.1
    assert assert_solves_at_defaults(subject, X, y, at=at, method=method).coefs[..., :-1].any()


@each(ALL)
def test_raw_breast_cancer(subject):
    X, y = load_breast_cancer(return_X_y=True)
    assert_solves_at_defaults(subject, X, y, at=1 if subject.n_classes else 1e-3)


@each([subject for subject in SINGLE if subject.name in ("lasso", "binary-l2")])
def test_raw_breast_cancer_by_the_direct_method(subject):
    X, y = load_breast_cancer(return_X_y=True)
    assert_solves_at_defaults(subject, X, y, at=1 if subject.n_classes else 1e-3, method="direct")


@each(ALL)
@storages
@pytest.mark.parametrize("standardize", [False, True])
def test_a_timestamp_column(subject, store, standardize):
    X, y = subject.data()
    shift = np.r_[1e9, np.zeros(7)]
    far = subject.exact(store(X + shift), y, standardize=standardize)
    near = subject.exact(X + shift - shift, y, standardize=standardize)
    far.intercepts = far.intercepts + far.coefs @ shift
    if subject.n_classes > 2:  # only differences between classes have a meaning
        far.intercepts -= far.intercepts.mean(axis=1, keepdims=True)
    assert_same(far, near)


@each([subject for subject in REGRESSORS if subject.l1_ratio == 1])
@methods
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_units_of_the_target(subject, method, factor):
    X, y = subject.data(n_features=30)
    at = [0.1, 0.1 * factor] if subject.kind == "fit" else [None, None]
    plain = subject.run(X, y, at=at[0], method=method)
    scaled = subject.run(X, y * factor, at=at[1], method=method)
    assert_allclose(scaled.values / factor, plain.values)
    assert_allclose(scaled.coefs / factor, plain.coefs, atol=1e-7)
    assert_array_equal(scaled.n_iters, plain.n_iters)
    if subject.kind != "path":
        assert scaled.estimator.n_admm_iter_ == plain.estimator.n_admm_iter_


@each(ALL)
@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_units_of_the_weights(subject, factor):
    X, y = subject.data()
    weights, at = np.linspace(0.5, 2, len(y)), 0.2
    plain = subject.run(X, y, weights, at=at)
    scaled = subject.run(X, y, weights * factor, at=at / factor if subject.n_classes else at)
    assert_allclose(scaled.coefs, plain.coefs, atol=1e-7)
    assert_array_equal(scaled.n_iters, plain.n_iters)


@each(ALL)
@storages
@pytest.mark.parametrize("factor", [1e100, 1e200, 1e-200])
@pytest.mark.parametrize("standardize", [False, True])
def test_a_column_of_extreme_size(subject, store, factor, standardize):
    X, y = subject.data()
    scales, at = np.r_[factor, np.ones(7)], 1.0 if subject.n_classes else 0.1
    try:
        run = subject.run(store(X * scales), y, at=at, standardize=standardize, tol=1e-9)
    except ValueError as error:
        assert "X" in str(error) and "escale" in str(error)
        return
    # In effect a huge column is unpenalised, and a tiny one excluded.
    factors = np.r_[1 if standardize else 0 if factor > 1 else np.inf, np.ones(7)]
    expected = subject.exact(X, y, at=at, standardize=standardize, penalty_factor=factors)
    ours, theirs = run.margins(X * scales), expected.margins(X)
    if subject.n_classes > 2:
        ours, theirs = np.diff(ours, axis=1), np.diff(theirs, axis=1)
    assert_allclose(ours, theirs, atol=1e-3)


@each(CLASSIFIERS)
@methods
def test_a_huge_penalty_leaves_the_intercept_free(subject, method):
    X, y = np.random.default_rng(0).normal(size=(100, 5)), np.arange(100) % 10 > 0
    run = subject.run(X, y, at=1e-8, method=method)
    assert_allclose(run.intercepts, np.log(9), rtol=1e-6)


@each(ALL)
def test_a_weight_that_would_underflow_counts_as_zero(subject):
    """As a kernel gives to a far row. That row alone has the last feature."""
    X, y = subject.data()
    X[:, -1], weights = np.arange(len(y)) == 0, np.ones(len(y))
    weights[0] = 1e-290
    assert_same(subject.run(X, y, weights), subject.run(X, y, weights.round()))
    assert weights[0] == 1e-290


@each([subject for subject in SINGLE if subject.n_classes])
def test_balancing_restores_a_class_of_tiny_weights(subject):
    X, y = subject.data()
    tiny, small = (
        subject.exact(X, y, np.where(y == 1, weight, 1), class_weight="balanced")
        for weight in (1e-250, 1e-20)
    )
    assert tiny.coefs.any()
    assert_same(tiny, small)


def separable(subject):
    X, _ = subject.data(density=1)
    X -= X.mean(axis=0)
    return X, X[:, : subject.n_classes].argmax(axis=1)


@each(CLASSIFIERS)
@pytest.mark.parametrize("C", [1, 1e3, 1e7])
def test_separable_classes(subject, C):
    assert_solves_at_defaults(subject, *separable(subject), at=C)


@each([subject for subject in CLASSIFIERS if subject.kind == "fit"])
@pytest.mark.parametrize("C", [1, 1e3, 1e7])
def test_separable_classes_by_the_direct_method(subject, C):
    assert_solves_at_defaults(subject, *separable(subject), at=C, method="direct")


@each(CLASSIFIERS)
@methods
def test_separable_classes_without_a_penalty(subject, method):
    X, y = separable(subject)
    with pytest.warns(ConvergenceWarning, match="separable") as caught:
        run = subject.run(X, y, at=np.inf, method=method)
    assert len(caught) == 1
    margins = run.margins(X)[0]
    assert np.isfinite(margins).all()
    assert_array_equal(margins[0] > 0 if len(margins) == 1 else margins.argmax(axis=0), y)


@each(ALL)
@methods
@pytest.mark.parametrize("by_factors", [False, True])
def test_no_penalty(subject, method, by_factors):
    X, y = subject.data(n_samples=150)
    options = {"penalty_factor": np.zeros(8)} if by_factors else {"at": no_penalty(subject)}
    run = subject.run(X, y, tol=1e-8, method=method, **options)
    assert_optimal(run, X, y)
    if not subject.n_classes:
        expected = np.linalg.lstsq(np.c_[X, np.ones(len(y))], y, rcond=None)[0]
        assert_allclose(run.coefs[-1, 0], expected[:-1], atol=1e-6)


@each(REGRESSORS)
@methods
@storages
def test_least_squares_with_more_columns_than_rows(subject, method, store):
    X, y = subject.data(n_samples=20, n_features=50)
    run = subject.run(store(X), y, at=0.0, method=method)
    assert_allclose(run.margins(X)[0, 0], y, atol=1e-5)


@each([subject for subject in REGRESSORS if subject.l1_ratio < 1])
@methods
def test_ridge(subject, method):
    X, y = subject.data()
    run = subject.exact(X, y, l1_ratio=0.0, method=method)
    for alpha, coef in zip(run.values, run.coefs):
        assert_allclose(coef[0], Ridge(alpha * len(y)).fit(X, y).coef_, atol=1e-5)


@each(ALL)
@storages
def test_unpenalised_and_excluded_features(subject, store):
    X, y = subject.data(n_samples=100)
    run = subject.exact(store(X), y, penalty_factor=[0, 0, np.inf, np.inf, np.inf, 1, 1, 1])
    assert_optimal(run, X, y)
    assert run.coefs[..., :2].all() and not run.coefs[..., 2:5].any()
    assert not subject.run(store(X), y, penalty_factor=np.inf).coefs.any()


@each([subject for subject in ALL if subject.kind == "fit" or subject.n_classes < 3])
@pytest.mark.parametrize("shape", [(200, 200_000), (100_000, 100_000)], ids=["wide", "square"])
def test_memory_of_a_large_sparse_fit(subject, shape):
    rng, entries = np.random.default_rng(0), 300_000
    places = rng.integers(shape[0], size=entries), rng.integers(shape[1], size=entries)
    X = sparse.csr_array((rng.normal(size=entries), places), shape=shape)
    y = X @ rng.normal(size=shape[1])
    if subject.n_classes:
        y = y.argsort().argsort() * subject.n_classes // y.size
    pull = np.abs(X.T @ ((y == 0) - np.mean(y == 0) if subject.n_classes else y - y.mean())).max()
    at = 2 / pull if subject.n_classes else pull / 2 / y.size / subject.l1_ratio
    tracemalloc.start()
    try:
        run = subject.run(X, y, at=at)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert run.coefs.any()
    # A dense copy of the smaller X would take 320 MB.
    assert peak < 8 * (3 * entries + 50 * run.coefs.shape[1] * sum(shape))
