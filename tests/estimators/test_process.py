"""A fit's manners in its process: interrupts, threads, global state and imports."""

import _thread
import gc
import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import skadmm
from skadmm import InertialADMMLasso
from tests.estimators.subjects import ALL, CROSS_VALIDATED, METHODS, each
from tests.references import make_data


def assert_identical(run, other):
    assert_array_equal(run.coefs, other.coefs)
    assert_array_equal(run.intercepts, other.intercepts)
    assert_array_equal(run.n_iters, other.n_iters)


@each(ALL)
@pytest.mark.parametrize("method", METHODS)
def test_repeats_and_threads_give_the_same_bits(subject, method):
    X, y = subject.data(n_features=40)
    forms = [X, sparse.csr_array(X[:, ::-1])]

    def run(form):
        return subject.run(form, y, method=method, random_state=np.random.RandomState())

    alone = [run(form) for form in forms]
    with ThreadPoolExecutor(2) as pool:
        for together, expected in zip(pool.map(run, forms), alone):
            assert_identical(together, expected)


def global_state():
    keys, position = np.random.get_state()[1:3]  # noqa: NPY002
    return keys.tolist(), position, np.geterr(), [pool["num_threads"] for pool in threadpool_info()]


@each(ALL)
def test_global_state_is_untouched(subject):
    options = {} if subject.n_classes else {"selection": "random"}
    before = global_state()
    subject.run(*subject.data(), **options)
    assert global_state() == before


@each(CROSS_VALIDATED)
def test_folds_in_threads(subject):
    X, y = subject.data(n_samples=6000, n_features=90)  # large enough to be worth threads
    with threadpool_limits(1):
        alone = subject.run(X, y)
    with threadpool_limits(2):
        before = global_state()
        together = subject.run(X, y, n_jobs=2)
        assert global_state() == before
    assert_array_equal(together.values, alone.values)
    np.testing.assert_allclose(
        together.estimator.cv_curve_["mean"], alone.estimator.cv_curve_["mean"], rtol=1e-5
    )


@each(CROSS_VALIDATED)
@pytest.mark.parametrize("config", [{"prefer": "processes"}, {"backend": "loky"}], ids=str)
def test_folds_stay_in_threads_whatever_joblib_prefers(subject, config, monkeypatch):
    monkeypatch.setattr("skadmm.fitting.cross_validation.FEWEST_ENTRIES_FOR_THREADS", 0)
    X, y = subject.data()
    with joblib.parallel_config(**config):
        together = subject.run(X, y, n_jobs=2).estimator
    assert_array_equal(together.cv_curve_["mean"], subject.run(X, y).estimator.cv_curve_["mean"])


LONG_FITS = [(subject, "working-set") for subject in ALL if subject.name in ("lasso", "lasso-cv")]
LONG_FITS += [(subject, "direct") for subject in ALL if subject.name in ("lasso-path", "binary-cv")]
LONG_FITS += [(subject, "working-set") for subject in ALL if subject.name == "multinomial-l1"]


@pytest.mark.parametrize(("subject", "method"), LONG_FITS, ids=lambda v: getattr(v, "name", v))
def test_ctrl_c(subject, method):
    X, y = subject.data(n_samples=1200, n_features=2000)
    # So small a relaxation makes every solve crawl.
    options = {"method": method, "rho": 1e-4, "tol": 1e-14, "max_iter": 10**6}
    options.update({"n_jobs": 2} if subject.kind == "cv" else {})
    model = subject.estimator(at=100.0 if subject.n_classes else 1e-4, **options)
    threads, pressed = threading.active_count(), []

    def press():
        pressed.append(time.monotonic())
        _thread.interrupt_main()

    timer = threading.Timer(0.4, press)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            (model.path if subject.kind == "path" else model.fit)(X, y)
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, handler)
    # Workers that ran on would keep the cores busy, long after the prompt came back.
    while threading.active_count() > threads and time.monotonic() < pressed[0] + 5:
        time.sleep(0.02)
    assert time.monotonic() < pressed[0] + 5
    model = model.set_params(rho="auto", tol=1e-4, method="working-set")
    assert model.fit(*subject.data(n_samples=200)).converged_


FIRST_FITS = """
import sys
import numpy as np, sklearn.linear_model, sklearn.model_selection
before = set(sys.modules)
import skadmm
from skadmm import InertialADMMLasso
imported = set(sys.modules)
extras = {"matplotlib", "tqdm", "dask", "distributed", "cvxpy", "numba", "pandas", "polars"}
assert not extras & {name.split(".")[0] for name in imported - before}
X = np.random.default_rng(0).normal(size=(30, 4))
for method in ("working-set", "direct"):
    skadmm.InertialADMMLasso(0.1, method=method).fit(X, X[:, 0])
    skadmm.InertialADMMLogisticRegression(method=method).fit(X, X[:, 0] > 0)
assert set(sys.modules) == imported, set(sys.modules) - imported
"""


def test_importing_loads_no_extra_and_a_first_fit_loads_nothing():
    root = Path(skadmm.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", FIRST_FITS], cwd=root, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_overlapping_fits_restore_the_thread_limits():
    X, y = make_data(0, 100, 200)
    with threadpool_limits(2):
        before = threadpool_info()
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda alpha: InertialADMMLasso(alpha).fit(X, y), [0.1, 0.01] * 10))
        with pytest.raises(ValueError, match="NaN"):
            InertialADMMLasso().fit(X * np.nan, y)
        assert threadpool_info() == before


@pytest.mark.parametrize("method", METHODS)
@each(ALL)
def test_a_fit_frees_its_data_without_the_collector(subject, method):
    X, y = subject.data()
    seen = weakref.ref(X)
    gc.disable()
    try:
        subject.run(X, y, method=method)
        del X
        assert seen() is None
    finally:
        gc.enable()
