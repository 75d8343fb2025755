"""How often the blocks of X are computed."""

import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest
from scipy import sparse
from sklearn import config_context

from skadmm import (
    InertialADMMLasso,
    InertialADMMLassoCV,
    InertialADMMLogisticRegression,
    InertialADMMLogisticRegressionCV,
)
from skadmm.penalties import Groups
from skadmm.problem.dask_samples import DaskSamples
from tests.references import make_data

pytestmark = pytest.mark.usefixtures("one_thread")

N_BLOCKS = 4


def watched(array, known=True):
    """The array in blocks, and a list that grows whenever one is computed."""
    reads = []

    def read(k):
        reads.append(k)
        return np.split(array, N_BLOCKS)[k]

    shape = (len(array) // N_BLOCKS if known else np.nan, array.shape[1])
    parts = [da.from_delayed(dask.delayed(read)(k), shape, float) for k in range(N_BLOCKS)]
    return da.concatenate(parts), reads


@pytest.mark.parametrize("run", [InertialADMMLasso().path, InertialADMMLassoCV().fit])
@pytest.mark.parametrize("known, passes", [(True, 1), (False, 2)])
def test_least_squares_reads_once_for_all_points_and_folds(data, run, known, passes):
    X, reads = watched(data[0], known)
    run(X, data[2][0])
    assert len(reads) == passes * N_BLOCKS


def test_a_least_squares_path_without_a_gram_matrix_reads_about_twice_a_point():
    X, y = make_data(0, 80, 600)
    blocks, reads = watched(X)
    with config_context(working_memory=1):
        path = InertialADMMLasso(tol=1e-9).path(blocks, y, alphas=60, eps=0.05)
    assert len(reads) <= 2.3 * 60 * N_BLOCKS
    expected = InertialADMMLasso(tol=1e-9).path(X, y, alphas=path.grid)
    np.testing.assert_allclose(path.coefs, expected.coefs, atol=1e-7)


def test_a_source_shared_by_x_and_y_is_read_twice(data):
    table, reads = watched(np.column_stack([data[0], data[2][0]]), known=False)
    InertialADMMLassoCV().fit(table[:, :-1], table[:, -1])
    assert len(reads) == 2 * N_BLOCKS


def test_logistic_regression_reads_twice_a_round(data):
    X, reads = watched(data[0])
    model = InertialADMMLogisticRegression(C=0.1, l1_ratio=1).fit(X, data[2][2])
    assert len(reads) <= (2 + 2 * model.n_iter_[0]) * N_BLOCKS


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_points_of_a_logistic_path_share_their_passes(data, n_classes):
    X, reads = watched(data[0])
    InertialADMMLogisticRegression(l1_ratio=1).path(X, data[2][n_classes], Cs=100)
    assert len(reads) <= 25 * N_BLOCKS


@pytest.mark.parametrize("column", ["amount", "rare amount", "missing code"])
@pytest.mark.parametrize("structure", [None, Groups(np.arange(12) // 3)], ids=["l1", "groups"])
def test_large_columns_and_groups_share_passes_too(data, column, structure):
    X, y, rows = data[0].copy(), data[2][2], np.arange(len(data[0]))
    if column == "missing code":
        X[::50, 0] = 999_999
    else:
        X[:, 0] *= 1e5 * (rows % 9 == 0 if column == "rare amount" else 1)
    model = InertialADMMLogisticRegression(
        l1_ratio=1, standardize=True, structure=structure, tol=1e-7
    )
    blocks, reads = watched(X)
    ours, theirs = model.path(blocks, y, Cs=100), model.path(X, y, Cs=100)
    assert len(reads) <= 40 * N_BLOCKS
    np.testing.assert_allclose(X @ ours.coefs, X @ theirs.coefs, atol=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"fit_intercept": False}, {"penalty_factor": [np.inf] * 25 + [1] * 15}], ids=str
)
def test_classes_past_the_memory_cap_get_a_preconditioner(options):
    X, y = make_data(8, 800, 40)
    X = np.cumsum(X, axis=1)
    blocks, reads = watched(X)
    model = InertialADMMLogisticRegression(C=10, tol=1e-6, **options)
    expected = model.fit(X, y).predict_proba(X)
    with config_context(working_memory=0.42):
        model.fit(blocks, y)
    np.testing.assert_allclose(model.predict_proba(X), expected, atol=1e-3)
    assert len(reads) <= 150 * N_BLOCKS


def logistic_cv(**options):
    options = {"l1_ratios": [1], "scoring": "neg_log_loss", **options}
    return InertialADMMLogisticRegressionCV(use_legacy_attributes=False, **options)


@pytest.mark.parametrize(
    "options, passes",
    [
        ({"Cs": np.geomspace(0.005, 5, 100)}, 25),
        ({"Cs": 100}, 35),
        ({"Cs": 100, "cv": 10, "n_jobs": 2}, 35),
        ({"Cs": 10}, 70),
    ],
)
def test_folds_share_their_passes(data, options, passes):
    X, reads = watched(data[0])
    logistic_cv(**options).fit(X, data[2][2])
    assert len(reads) <= passes * N_BLOCKS


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "options", [{}, {"class_weight": "balanced"}, {"penalty_factor": [0] + [1] * 11}], ids=str
)
def test_folds_that_share_passes_give_the_results_in_memory(data, options, n_classes):
    X, weights, y = data[0] + 1e3 * np.eye(12)[5], data[1], data[2][n_classes]
    ours, theirs = (
        logistic_cv(Cs=np.geomspace(0.01, 0.1, 10), l1_ratios=[0.9], tol=1e-11, **options).fit(
            each, y, sample_weight=weights
        )
        for each in (watched(X)[0], X)
    )
    np.testing.assert_allclose(ours.scores_, theirs.scores_, atol=1e-5)
    np.testing.assert_allclose(ours.coefs_paths_, theirs.coefs_paths_, atol=5e-5, rtol=1e-3)


def test_only_as_many_folds_share_a_pass_as_memory_holds(data):
    counts = []
    for memory in 1024, 0.4, 0.2:
        X, reads = watched(data[0])
        with config_context(working_memory=memory):
            logistic_cv(Cs=np.geomspace(0.01, 1, 20)).fit(X, data[2][2])
        counts.append(len(reads))
    assert counts[0] < counts[1] < counts[2]


@pytest.mark.parametrize("n_classes, passes", [(0, 60), (2, 50)])
def test_folds_of_many_features_divide_the_memory_and_share_passes(n_classes, passes):
    X, y = make_data(n_classes, 100, 3000 if n_classes else 4200)
    model = logistic_cv(Cs=np.geomspace(0.05, 0.2, 20), tol=1e-8)
    if not n_classes:
        model = InertialADMMLassoCV(alphas=20, eps=0.3, tol=1e-8)
    blocks, reads = watched(X)
    expected = model.fit(X, y).coef_
    np.testing.assert_allclose(model.fit(blocks, y).coef_, expected, atol=1e-5)
    assert len(reads) <= passes * N_BLOCKS


def test_folds_that_must_read_their_own_moments_do_not_block_each_other(data, monkeypatch):
    monkeypatch.setattr(DaskSamples, "_keeps_folds", False)
    X = watched(data[0])[0]
    ours, theirs = (InertialADMMLassoCV(tol=1e-10).fit(each, data[2][0]) for each in (X, data[0]))
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-6)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_matrix])
def test_shared_passes_give_the_path_in_memory(data, form, n_classes):
    X, weights, y = data[0] + 1e3 * np.eye(12)[5], data[1], data[2][n_classes]
    weights[:100] = 0
    model = InertialADMMLogisticRegression(l1_ratio=0.9, tol=1e-11)
    blocks = da.from_array(X, chunks=(100, -1)).map_blocks(form)
    ours, theirs = (
        model.path(each, y, Cs=30, eps=0.01, sample_weight=weights) for each in (blocks, form(X))
    )
    np.testing.assert_allclose(ours.coefs, theirs.coefs, atol=2e-5)


def test_predictions_read_nothing_until_computed(data):
    model = InertialADMMLogisticRegression().fit(data[0], data[2][3])
    X, reads = watched(data[0], known=False)
    labels, probabilities = model.predict(X), model.predict_proba(X)
    assert not reads
    labels, probabilities = dask.compute(labels, probabilities)
    assert np.array_equal(labels, probabilities.argmax(axis=1))


def test_a_fit_in_memory_does_not_import_dask():
    code = (
        "import sys, skadmm;"
        "skadmm.InertialADMMLasso().fit([[0], [1]], [0, 1]).predict([[2]]);"
        "assert 'dask' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
