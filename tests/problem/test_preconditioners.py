"""The preconditioners, against the Hessian written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import softmax
from sklearn import config_context

from skadmm.losses import logistic
from skadmm.problem.preconditioners import ClassBlocks, FeatureBlocks
from skadmm.problem.samples import ArraySamples
from tests.estimators.subjects import Logistic
from tests.references import Objective, make_data


def correlated(n_classes):
    X, y = make_data(n_classes, 400, 12)
    return np.cumsum(np.cumsum(X, axis=1), axis=1), y


def inverse_of(kind, design, coef, columns, ridge):
    shares = softmax(design.matrix.times(coef), axis=0)
    curvatures = design.matrix.weights * shares * (1 - shares)
    solve = kind(design.matrix, curvatures, shares, columns, 0).inverse(ridge)
    return np.array(
        [solve(row.reshape(len(coef), -1)).ravel() for row in np.eye(len(coef) * columns.size)]
    )


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_it_is_symmetric_and_evens_the_spectrum(store):
    X, y = correlated(4)
    design = ArraySamples(store(X), y, np.ones(400), logistic.Logistic(4)).design(True)
    coef = np.random.default_rng(0).normal(size=(4, 13)) / design.norms / 10
    A = np.column_stack([X - X.mean(axis=0), np.ones(400)])
    rows = [
        np.kron(np.diag(p) - np.outer(p, p), np.outer(a, a))
        for a, p in zip(A, softmax(A @ coef.T, axis=1))
    ]
    ridge = np.full(52, 1e-3)
    hessian = np.mean(rows, axis=0) + np.diag(ridge)
    inverse = inverse_of(ClassBlocks, design, coef, np.arange(13), ridge[:13])
    assert_allclose(inverse, inverse.T, atol=1e-8)
    spectrum = np.linalg.eigvals(inverse @ hessian).real
    by_diagonal = np.linalg.eigvals(hessian / hessian.diagonal()).real
    assert 0 < spectrum.max() / spectrum.min() < by_diagonal.max() / by_diagonal.min() / 100


def test_a_fit_with_it_finds_the_optimum_in_fewer_steps(monkeypatch):
    X, y = make_data(5, 2000, 80)
    X = np.cumsum(X, axis=1)
    with config_context(working_memory=2):  # too little for a Gram matrix
        model = Logistic(tol=1e-10).fit(X, y)
        assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-5
        monkeypatch.setattr("skadmm.problem.row_design.preconditioner_for", lambda *_: None)
        assert model.n_inner_iter_ < Logistic(tol=1e-10).fit(X, y).n_inner_iter_ / 2


@pytest.mark.parametrize("kind", [ClassBlocks, FeatureBlocks])
def test_it_stays_positive_where_one_class_has_no_curvature(kind):
    X, y = correlated(4)
    X[:, 0] = (y != 2) & (np.arange(400) < 40)  # rules one class out
    design = ArraySamples(X, y, np.ones(400), logistic.Logistic(4)).design(False)
    coef = np.zeros((4, 13))
    coef[2, 0] = -100
    inverse = inverse_of(kind, design, coef, np.arange(12), np.where(np.arange(12), 1e-3, 0))
    spectrum = np.linalg.eigvalsh(inverse)
    assert spectrum.min() > (1e-13 if kind is ClassBlocks else 1e-15) * spectrum.max()


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_rare_levels_with_next_to_no_penalty_take_few_steps(n_classes, seed):
    rng = np.random.default_rng(seed)
    levels = np.minimum(rng.zipf(1.6, (6000, 4)), 500) - 1 + 500 * np.arange(4)
    X = sparse.csr_array((np.ones(24000), levels.ravel(), np.arange(0, 24001, 4)), (6000, 2000))
    y = (X @ rng.normal(size=(2000, n_classes)) + rng.gumbel(size=(6000, n_classes))).argmax(axis=1)
    model = Logistic(C=1e8).fit(X, y)
    assert model.converged_ and model.n_inner_iter_ < 1000


def test_many_classes_get_blocks_that_outweigh_sparse_data():
    rng = np.random.default_rng(0)
    levels = np.minimum(rng.zipf(1.6, (2000, 4)), 60) - 1 + 60 * np.arange(4)
    X = sparse.csr_array((np.ones(8000), levels.ravel(), np.arange(0, 8001, 4)), (2000, 240))
    y = (X @ rng.normal(size=(240, 25)) + rng.gumbel(size=(2000, 25))).argmax(axis=1)
    model = Logistic(C=1e4).fit(X, y)
    assert model.converged_ and model.n_inner_iter_ < 700
