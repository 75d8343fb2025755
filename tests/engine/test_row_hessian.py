"""The Hessian of rows in memory, against its entries written out, and the fits that it steers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import softmax
from sklearn import config_context

from skadmm import InertialADMMLasso, InertialADMMLogisticRegression
from skadmm.core import team, threads
from skadmm.data.dense import DenseMatrix
from skadmm.data.matrix import largest_gram
from skadmm.data.sparse import SparseMatrix
from skadmm.engine.row_block import RowCurvature
from skadmm.losses.logistic import Logistic
from skadmm.problem.samples import ArraySamples
from tests.references import Objective

STORES = [np.ascontiguousarray, np.asfortranarray, sparse.csr_array, sparse.csc_matrix]


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("memory", [1024, 0.01], ids=["copies", "matrix"])
def test_it_is_the_hessian(store, n_classes, memory):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 40)) * (rng.random((300, 40)) < 0.4)
    X[:, 1], X[:, 2] = X[:, 1] + 500, np.arange(300) == 7
    weights = rng.integers(0, 3, 300) + 1.0 * (np.arange(300) == 7)
    samples = ArraySamples(store(X), np.arange(300) % n_classes, weights, Logistic(n_classes))
    design, weights = samples.design(True), weights / weights.sum()
    coef = rng.normal(size=(design.prior.size, 41)) / 10
    A = np.column_stack([X - weights @ X, np.ones(300)])
    shares = softmax(np.pad(A @ coef.T, [(0, 0), (n_classes == 2, 0)]), axis=1)[:, -len(coef) :]
    hessian = sum(
        w * np.kron(np.diag(p) - np.outer(p, p), np.outer(a, a))
        for w, a, p in zip(weights, A, shares)
    )
    variables = np.flatnonzero(rng.random(coef.size) < 0.7)
    hessian, vector = hessian[np.ix_(variables, variables)], rng.normal(size=variables.size)
    with config_context(working_memory=memory):
        curvature = RowCurvature(design.block(True), coef.ravel(), variables)
    assert_allclose(curvature.diagonal(), hessian.diagonal(), atol=1e-12)
    assert_allclose(curvature.product(vector), hessian @ vector, atol=1e-11)
    assert_allclose(curvature.gram(), hessian, atol=1e-11)


@pytest.mark.parametrize("store", STORES[2:])
@pytest.mark.parametrize("share", [0.3, 1], ids=["packed", "in place"])
@pytest.mark.parametrize("indicators", [False, True])
@pytest.mark.parametrize("n_cores", [1, 3])
def test_sparse_products_keep_only_the_diagonal_of_light_rows(
    monkeypatch, store, share, indicators, n_cores
):
    monkeypatch.setattr(team, "LEAST_PART", 1.0)
    monkeypatch.setattr(threads, "n_cores", lambda: n_cores)
    rng = np.random.default_rng(0)
    X = (1 if indicators else rng.normal(size=(900, 500))) * (rng.random((900, 500)) < 0.2) * 1.0
    weights = rng.choice([0, 0.001, 1], 900, p=[0.3, 0.4, 0.3])
    design = ArraySamples(store(X), np.arange(900) % 2, weights, Logistic(2)).design(True)
    variables = np.flatnonzero(rng.random(501) < share)
    curvature = RowCurvature(design.block(False), np.zeros(501), variables, slack=0.1)
    A = np.column_stack([X - weights @ X / weights.sum(), np.ones(900)])[:, variables]
    curvatures, vector = weights / weights.sum() / 4, rng.normal(size=variables.size)
    heavy, light = curvatures * (weights == 1), curvatures * (weights < 1)
    assert_allclose(curvature.diagonal(), curvatures @ A**2, atol=1e-13)
    expected = A.T @ (heavy * (A @ vector)) + light @ A**2 * vector
    assert_allclose(curvature.product(vector), expected, atol=1e-13)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("l1_ratio", [0, 1])
@pytest.mark.usefixtures("as_stored")
def test_skipping_rows_of_nearly_separate_classes_finds_the_optimum(
    monkeypatch, store, n_classes, l1_ratio
):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 100)) * (rng.random((2000, 100)) < 0.5)
    y = (X @ rng.normal(size=(100, n_classes)) + rng.gumbel(size=(2000, n_classes))).argmax(axis=1)
    X[:, 1] = np.arange(2000) % 700 == 0
    densities = []
    for storage in (DenseMatrix, SparseMatrix):

        def watched(matrix, columns, weights, rough=False, gram=storage.gram):
            densities.append(np.mean(weights != 0))
            return gram(matrix, columns, weights, rough)

        monkeypatch.setattr(storage, "gram", watched)
    monkeypatch.setattr("skadmm.problem.row_design.most_gathered", lambda n_bytes: 0)
    model = InertialADMMLogisticRegression(C=10, l1_ratio=l1_ratio, tol=1e-10).fit(store(X), y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-5
    assert model.n_iter_[0] <= 30
    if l1_ratio and not sparse.issparse(store(X)):  # the others prefer CG
        assert min(densities) < 0.5


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("n_classes", [2, 4])
def test_products_in_float32_cost_a_fit_no_digits(order, n_classes):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(2000, 400))
    y = X[:, :n_classes].argmax(axis=1)
    X = np.asarray(X * 1e50, order=order)
    model = InertialADMMLogisticRegression(C=1e-100, tol=1e-12)
    with config_context(working_memory=4):  # too little for a Gram matrix
        model.fit(X, y)
    unit = InertialADMMLogisticRegression(tol=1e-12, method="direct", max_iter=1000).fit(
        X / 1e50, y
    )
    assert_allclose(model.coef_ * 1e50, unit.coef_, atol=1e-5)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("lead", [1, 30, 38, 200])
def test_products_keep_their_digits_when_a_class_is_certain(store, lead):
    """Each feature marks the rows of one class, and gives it a margin of `lead`."""
    y = np.arange(12) % 3
    design = ArraySamples(store(np.eye(3)[y]), y, np.ones(12), Logistic(3)).design(False)
    curvature = design.curvature(lead * np.eye(3, 4).ravel(), np.array([0, 4, 8, 9, 10]))
    other = 1 / (np.exp(lead) + 2)
    own = np.exp(lead) * other
    expected = np.array([2, -1, -1, 0, 0]) * own * other / 3
    assert_allclose(curvature.product(np.eye(5)[0]), expected, rtol=1e-12)


def test_rare_levels_that_saturate_cost_only_their_own_rows(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 150))
    y = X[:, :20].sum(axis=1) + 3 * rng.logistic(size=3000) > 0
    X[:, 100:] = 0
    for j in range(100, 150):
        X[rng.choice(np.flatnonzero(y == j % 2), 2), j] = 1
    shares = []

    def watched(matrix, columns, weights, gram=DenseMatrix.gram):
        shares.append(np.mean(weights != 0) * (columns.size / 151) ** 2)
        return gram(matrix, columns, weights)

    monkeypatch.setattr(DenseMatrix, "gram", watched)
    monkeypatch.setattr("skadmm.problem.row_design.most_gathered", lambda n_bytes: 0)
    model = InertialADMMLogisticRegression(C=1e5, l1_ratio=1, tol=1e-8).fit(X, y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-5
    assert 1 <= sum(shares) <= 4  # a new matrix whenever one strays would make it 8


@pytest.mark.parametrize("classifies", [False, True])
@pytest.mark.parametrize("difference", [1e-3, 1e-5, 1e-7])
def test_near_copies_get_a_gram_matrix_that_outweighs_the_data(monkeypatch, classifies, difference):
    """Products alone cannot tell them apart, and careful rounds would take far more of both."""
    monkeypatch.setattr("skadmm.data.matrix.SMALLEST_MEMORY_CAP", 0)
    monkeypatch.setattr("skadmm.solvers.solver.solve_carefully", lambda *_: pytest.fail("careful"))
    rng = np.random.default_rng(0)
    levels = 100 * np.arange(5) + (100 * rng.random((2000, 5)) ** 2).astype(int)
    X = sparse.csr_array((np.ones(levels.size), levels.ravel(), 5 * np.arange(2001)))
    y = X @ rng.normal(size=500) + rng.normal(size=2000)
    copies = X[:, :40]
    copies.data *= 1 + difference * rng.normal(size=copies.nnz)
    X, model = sparse.hstack([X, copies], format="csr"), InertialADMMLasso(alpha=5e-4, tol=1e-9)
    if classifies:
        y, model = y > np.median(y), InertialADMMLogisticRegression(C=3, l1_ratio=1, tol=1e-9)
    model.fit(X, y)
    assert np.count_nonzero(model.coef_) > largest_gram(X.data.nbytes + X.indices.nbytes)
    assert model.history_["n_admm_iter"].max() < 400
    assert Objective(model, X, y).violation(model.coef_.ravel(), model.intercept_) < 1e-6
