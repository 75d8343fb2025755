"""The multinomial preconditioner, against the Hessian written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import softmax

from skadmm.problem.samples import ArraySamples
from tests.estimators.subjects import Logistic
from tests.references import Objective, make_data


def correlated(n_classes):
    X, y = make_data(n_classes, 400, 12)
    return np.cumsum(np.cumsum(X, axis=1), axis=1), y


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_it_is_symmetric_and_evens_the_spectrum(store):
    X, y = correlated(4)
    design = ArraySamples(store(X), y, np.ones(400)).logistic(True, 4)
    coef = np.random.default_rng(0).normal(size=(4, 13)) / design.norms / 10
    A = np.column_stack([X - X.mean(axis=0), np.ones(400)])
    rows = [
        np.kron(np.diag(p) - np.outer(p, p), np.outer(a, a))
        for a, p in zip(A, softmax(A @ coef.T, axis=1))
    ]
    ridge = np.full(52, 1e-3)
    hessian = np.mean(rows, axis=0) + np.diag(ridge)
    solve = design.preconditioner(design.evaluate(coef.ravel()), np.arange(52)).inverse(ridge)
    inverse = np.array([solve(row) for row in np.eye(52)])
    assert_allclose(inverse, inverse.T, atol=1e-8)
    spectrum = np.linalg.eigvals(inverse @ hessian).real
    by_diagonal = np.linalg.eigvals(hessian / hessian.diagonal()).real
    assert 0 < spectrum.max() / spectrum.min() < by_diagonal.max() / by_diagonal.min() / 100


def test_a_fit_with_it_finds_the_optimum_in_fewer_steps(monkeypatch):
    X, y = correlated(5)
    monkeypatch.setattr("skadmm.problem.curvature.BLOCK_OVERHEAD", np.inf)  # no Gram matrix
    model = Logistic(tol=1e-10).fit(X, y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-5
    monkeypatch.setattr("skadmm.problem.row_design.RowDesign.preconditioner", lambda *_: None)
    assert model.n_inner_iter_ < Logistic(tol=1e-10).fit(X, y).n_inner_iter_ / 2


def test_it_stays_positive_where_one_class_has_no_curvature():
    X, y = correlated(4)
    X[:, 0] = (y != 2) & (np.arange(400) < 40)  # rules one class out
    design = ArraySamples(X, y, np.ones(400)).logistic(False, 4)
    coef, variables = np.zeros((4, 13)), np.flatnonzero(np.arange(52) % 13 < 12)
    coef[2, 0] = -100
    ridge = np.where(variables % 13, 1e-3, 0)
    solve = design.preconditioner(design.evaluate(coef.ravel()), variables).inverse(ridge)
    spectrum = np.linalg.eigvalsh([solve(row) for row in np.eye(48)])
    assert spectrum.min() > 1e-13 * spectrum.max()
