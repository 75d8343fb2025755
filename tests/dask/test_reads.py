"""How often the blocks of X are computed."""

import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest
from scipy import sparse

from skadmm import (
    InertialADMMLasso,
    InertialADMMLassoCV,
    InertialADMMLogisticRegression,
    InertialADMMLogisticRegressionCV,
)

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


def test_five_folds_of_a_logistic_path_take_few_passes(data):
    X, reads = watched(data[0])
    InertialADMMLogisticRegressionCV(
        Cs=np.geomspace(0.005, 5, 100),
        l1_ratios=[1],
        scoring="accuracy",
        use_legacy_attributes=False,
    ).fit(X, data[2][2])
    assert len(reads) <= 120 * N_BLOCKS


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
