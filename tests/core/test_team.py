"""Work that a team shares gives the answer of one thread, and leaves no thread behind."""

import os
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skadmm import (
    InertialADMMLasso,
    InertialADMMLogisticRegression,
    InertialADMMMultiTaskLasso,
)
from skadmm.core import team, threads
from skadmm.data.storage import matrix_of
from skadmm.penalties import Groups
from skadmm.solvers import targets
from tests.references import Objective

STORES = [np.ascontiguousarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]
TASKS = Path("/proc/self/task")


def share_everything(patch, n_cores, n_threads):
    patch.setattr(team, "LEAST_PART", 1.0)
    patch.setattr(threads, "n_cores", lambda: n_cores)
    patch.setattr(threads, "available_threads", lambda: n_threads)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    shape=st.sampled_from([(9, 70), (45, 130), (130, 45), (610, 11), (300, 210)]),
    kind=st.sampled_from(["lasso", "groups", "tasks", "binary", "classes"]),
    store=st.sampled_from(STORES),
    dtype=st.sampled_from([np.float64, np.float32]),
    n_cores=st.integers(2, 5),
    seed=st.integers(0, 1000),
)
def test_shared_fits_find_the_same_optimum(shape, kind, store, dtype, n_cores, seed):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=shape) * (rng.random(shape) < 0.5)).astype(dtype)
    Y = X[:, :5] @ rng.normal(size=(5, 3)) + rng.normal(size=(shape[0], 3))
    classifier = InertialADMMLogisticRegression(C=2, l1_ratio=0.9)
    model, y = {
        "lasso": (InertialADMMLasso(0.01), Y[:, 0]),
        "groups": (InertialADMMLasso(0.01, structure=Groups(np.arange(shape[1]) // 4)), Y[:, 0]),
        "tasks": (InertialADMMMultiTaskLasso(0.02), Y),
        "binary": (classifier, Y[:, 0].argsort().argsort() % 2),
        "classes": (classifier, Y[:, 0].argsort().argsort() * 3 // shape[0]),
    }[kind]
    fits = []
    for counts in (1, 1), (n_cores, 1), (n_cores, 3):
        with pytest.MonkeyPatch.context() as patch:
            share_everything(patch, *counts)
            model.set_params(tol=1e-10).fit(store(X), y)
        fits.append((X @ model.coef_.T, model.history_["objective"][-1], model.n_iter_))
    (margins, objective, n_rounds), alone, shared = fits
    assert_array_equal(shared[0], alone[0])
    assert_allclose(shared[0], margins, atol=1e-3)
    assert shared[1] == pytest.approx(objective, rel=1e-9)
    assert np.all(shared[2] <= n_rounds + 3)  # a wrong Hessian would only cost rounds


def test_targets_in_threads_keep_their_order(monkeypatch):
    monkeypatch.setattr(targets, "THREAD_COST", 1)
    monkeypatch.setattr(targets, "available_threads", lambda: 3)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 12))
    Y = X @ rng.normal(size=(12, 11)) + np.arange(11)
    Y[:, 5] = 1e9 * X[:, 0]  # needs more than the plain proof
    together = InertialADMMLasso(0.1, tol=1e-10).fit(X, Y)
    for k, y in enumerate(Y.T):
        alone = InertialADMMLasso(0.1, tol=1e-10).fit(X, y)
        assert_allclose(together.predict(X)[:, k], alone.predict(X), rtol=1e-6, atol=1e-4)
    violation = Objective(alone, X, Y[:, -1]).violation(together.coef_[-1], together.intercept_[-1])
    assert violation < 1e-6


def busy_matrix(monkeypatch):
    share_everything(monkeypatch, 3, 3)
    X = np.random.default_rng(0).normal(size=(2000, 50))
    matrix = matrix_of(X, np.full(2000, 1 / 2000), threaded=True)
    matrix.measure(True)
    assert matrix.team.n_helpers == 2
    return matrix


@pytest.mark.skipif(not TASKS.exists(), reason="needs Linux's list of threads")
def test_helpers_end_with_their_team(monkeypatch):
    before = set(TASKS.iterdir())
    matrix = busy_matrix(monkeypatch)
    helpers = set(TASKS.iterdir()) - before
    assert len(helpers) == 2
    del matrix
    deadline = time.monotonic() + 30
    while helpers & set(TASKS.iterdir()):
        assert time.monotonic() < deadline
        time.sleep(0.001)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_forked_child_does_the_parts_of_its_lost_helpers(monkeypatch):
    matrix, values = busy_matrix(monkeypatch), np.arange(2000.0)[None]
    expected = matrix.transposed_times(values)
    if not (child := os.fork()):
        status = 1
        try:
            assert_array_equal(matrix.transposed_times(values), expected)
            status = 0
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.skipif(
    not TASKS.exists() or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)
def test_helpers_are_barred_from_one_core_and_the_caller_from_none(monkeypatch):
    before, cores = set(TASKS.iterdir()), os.sched_getaffinity(0)
    matrix = busy_matrix(monkeypatch)
    helpers = set(TASKS.iterdir()) - before
    assert len(helpers) == matrix.team.n_helpers
    for helper in helpers:
        allowed = os.sched_getaffinity(int(helper.name))
        assert allowed < cores and len(allowed) == len(cores) - 1
    assert os.sched_getaffinity(0) == cores
