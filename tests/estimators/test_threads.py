"""Which threads a fit uses, and that it leaves the limits of its process alone."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController, threadpool_limits

import skadmm
from skadmm import InertialADMMLasso, InertialADMMLassoCV, InertialADMMLogisticRegressionCV
from skadmm.core import team, threads
from skadmm.fitting import cross_validation
from skadmm.fitting.task import Task
from tests.estimators.subjects import CROSS_VALIDATED, each
from tests.references import make_data

PATIENCE = 30
BLAS = ThreadpoolController().select(user_api="blas")


@pytest.fixture(autouse=True)
def four_cores_and_any_size(monkeypatch):
    monkeypatch.setattr(cross_validation, "FEWEST_ENTRIES_FOR_THREADS", 0)
    for module in threads, cross_validation:
        monkeypatch.setattr(module, "n_cores", lambda: 4)
    with threadpool_limits(2):
        yield


@pytest.fixture
def plans(monkeypatch):
    """The threads and the `working_memory` of each map over folds."""
    seen = []

    def record(job, items, n_threads):
        seen.append((n_threads, get_config()["working_memory"]))
        return threads.map_in_threads(job, items, n_threads)

    monkeypatch.setattr(cross_validation, "map_in_threads", record)
    return seen


def limits():
    return [library.num_threads for library in BLAS.lib_controllers]


@contextmanager
def during_a_fit(model, monkeypatch):
    """Holds a fit on another thread while it makes its designs."""
    inside, go_on, of = threading.Event(), threading.Event(), skadmm.fitting.task.Penalty.of

    def wait(*arguments):
        inside.set()
        go_on.wait(PATIENCE)
        return of(*arguments)

    monkeypatch.setattr("skadmm.fitting.task.Penalty.of", wait)
    with ThreadPoolExecutor(1) as pool:
        fit = pool.submit(model.fit, *make_data(0, 100, 200))
        try:
            assert inside.wait(PATIENCE)
            yield
        finally:
            go_on.set()
        fit.result()


MODELS = pytest.mark.parametrize(
    "model",
    [InertialADMMLasso(0.1), InertialADMMLassoCV(alphas=[0.1], n_jobs=4)],
    ids=["fit", "cv"],
)


@MODELS
def test_another_thread_sees_the_same_limits(model, monkeypatch):
    before = limits()
    with during_a_fit(model, monkeypatch):
        assert limits() == before


@MODELS
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_sees_the_same_limits(model, monkeypatch):
    before = limits()
    # OpenBLAS can hang if it is forked in the middle of a call, so every fold is held first.
    monkeypatch.setattr(cross_validation, "n_cores", lambda: 1)
    with during_a_fit(model, monkeypatch):
        if not (child := os.fork()):
            os._exit(limits() != before)
        assert os.waitpid(child, 0)[1] == 0


@MODELS
def test_a_block_of_limits_may_outlast_a_fit(model, monkeypatch):
    before = limits()
    with during_a_fit(model, monkeypatch):
        block = BLAS.limit(limits=1)
    assert set(limits()) <= {1}
    block.restore_original_limits()
    assert limits() == before


def output_of(code):
    root = Path(skadmm.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout.split()


def test_another_packages_blas_does_not_count():
    pytest.importorskip("cvxpy")
    code = "from skadmm.core.threads import available_threads; print(available_threads())"
    assert output_of(f"import cvxpy; {code}") == output_of(code)


LATE_FITS = """
import threading
import numpy as np, scipy.sparse, skadmm

def fit():
    threading.main_thread().join()
    rng = np.random.default_rng(0)
    X = scipy.sparse.csr_array(rng.normal(size=(25_000, 100)))
    y = X @ (np.arange(100) < 3) + rng.normal(size=25_000)
    for model in skadmm.InertialADMMLasso(0.1), skadmm.InertialADMMLassoCV(alphas=[0.1], cv=2):
        print(np.count_nonzero(model.fit(X, y).coef_))

threading.Thread(target=fit).start()
"""


def test_fits_on_a_thread_that_outlives_the_main_one():
    assert output_of(LATE_FITS) == ["3", "3"]


@pytest.mark.parametrize(
    ("options", "limit", "memory", "expected"),
    [
        ({}, 1, 1024, (1, 1024)),
        ({}, 2, 1024, (2, 512)),
        ({}, 5, 1024, (4, 256)),
        ({"cv": 2}, 4, 1024, (2, 512)),
        ({}, 4, 130, (2, 65)),
        ({}, 4, 1, (1, 1)),
        ({"verbose": 2}, 2, 1024, (1, 1024)),
        ({"n_jobs": 1}, 2, 1024, (1, 1024)),
        ({"n_jobs": 3}, 1, 1024, (3, 1024)),
        ({"n_jobs": 99}, 2, 1024, (4, 1024)),
        ({"n_jobs": -2}, 2, 1024, (3, 1024)),
        ({"n_jobs": -99}, 2, 1024, (1, 1024)),
    ],
    ids=str,
)
def test_threads_and_memory_of_the_folds(options, limit, memory, expected, plans):
    with threadpool_limits(limit), config_context(working_memory=memory):
        InertialADMMLassoCV(alphas=[0.1], **options).fit(*make_data())
    assert plans == [expected]


def test_small_data_takes_one_fold_at_a_time(plans, monkeypatch):
    X, y = make_data()
    monkeypatch.setattr(cross_validation, "FEWEST_ENTRIES_FOR_THREADS", X.size + 1)
    InertialADMMLassoCV(alphas=[0.1], n_jobs=2).fit(X, y)
    assert plans == [(1, 1024)]


@pytest.mark.parametrize("store, n_threads", [(np.asarray, 1), (sparse.csr_array, 2)])
def test_a_small_gram_matrix_takes_one_fold_at_a_time(plans, monkeypatch, store, n_threads):
    X = np.random.default_rng(0).normal(size=(1000, 3))
    monkeypatch.setattr(cross_validation, "FEWEST_ENTRIES_FOR_THREADS", 1000)
    InertialADMMLassoCV(alphas=[0.1], n_jobs=2).fit(store(X), X[:, 0])
    assert plans == [(n_threads, 1024)]


@each(CROSS_VALIDATED)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_any_number_of_threads_gives_the_same_bits(subject, store, monkeypatch):
    monkeypatch.setattr(team, "LEAST_PART", 50.0)
    X, y = subject.data(n_features=40)
    alone, *others = (subject.run(store(X), y, n_jobs=n_jobs) for n_jobs in (1, None, 3))
    for run in others:
        assert_array_equal(run.coefs, alone.coefs)
        assert_array_equal(run.estimator.cv_curve_["mean"], alone.estimator.cv_curve_["mean"])


def test_folds_in_threads_do_their_own_products(monkeypatch):
    prepare, teams = Task.prepare, []

    def record(task, n_fits):
        prepared = prepare(task, n_fits)
        teams.append(prepared.designs[0].matrix.team)
        return prepared

    monkeypatch.setattr(Task, "prepare", record)
    monkeypatch.setattr(team, "LEAST_PART", 1.0)
    X, y = make_data()
    InertialADMMLassoCV(alphas=[0.1], cv=3).fit(sparse.csr_array(X), y)
    assert sorted(one.n_helpers for one in teams) == [0, 0, 1, 1]  # the odd fold, and the refit


def test_by_default_a_scorer_is_called_in_order_on_the_calling_thread(plans):
    calls = []

    def scorer(model, X, y):
        calls.append((threading.get_ident(), len(y), get_config()["working_memory"]))
        return model.score(X, y)

    splits = [(np.arange(40), np.arange(40, 45 + fold)) for fold in range(4)]
    options = {"cv": splits, "scoring": scorer, "use_legacy_attributes": False}
    InertialADMMLogisticRegressionCV(Cs=[1.0], l1_ratios=[0], **options).fit(*make_data(2))
    assert plans[0] == (2, 512)
    assert calls == [(threading.get_ident(), 5 + fold, 1024) for fold in range(4)]
