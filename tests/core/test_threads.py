"""`map_in_threads` behaves as a loop does, and `available_threads` follows SciPy's BLAS."""

import _thread
import signal
import threading
import time
from contextvars import ContextVar
from types import SimpleNamespace

import pytest
from sklearn import config_context, get_config
from threadpoolctl import threadpool_limits

from skadmm.core import interrupts, threads
from skadmm.core.threads import available_threads, map_in_threads

PATIENCE = 10


def run_until_abandoned(stopped):
    deadline = time.monotonic() + PATIENCE
    try:
        while time.monotonic() < deadline:
            interrupts.check()
            time.sleep(0.001)
    except interrupts.Abandoned:
        stopped.set()
        raise


@pytest.mark.parametrize("n_threads", [1, 2, 5])
@pytest.mark.parametrize("n_items", [0, 1, 20])
def test_results_keep_their_order(n_threads, n_items):
    def job(item):
        time.sleep(0.001 * (item % 3))
        return -item

    assert map_in_threads(job, range(n_items), n_threads) == [-k for k in range(n_items)]


@pytest.mark.parametrize(
    "n_items, n_threads, shares",
    [(5, 2, [1, 1, 1, 1, 2]), (4, 2, [1] * 4), (6, 4, [1] * 4 + [2, 2])],
)
def test_the_last_items_share_the_idle_threads(monkeypatch, n_items, n_threads, shares):
    for limit in (1, 4):
        monkeypatch.setattr(threads, "_LIBRARIES", [SimpleNamespace(num_threads=limit)])
        found = map_in_threads(lambda _: available_threads(), range(n_items), n_threads)
        assert found == [min(share, limit) for share in shares]


def test_workers_see_the_callers_settings_and_start_no_threads():
    variable, both = ContextVar("variable"), threading.Barrier(2, timeout=PATIENCE)
    variable.set("set")
    before = available_threads(), threading.active_count()

    def job(_):
        both.wait()
        assert (variable.get(), get_config()["working_memory"]) == ("set", 7)
        assert available_threads() == 1
        (ident,) = set(map_in_threads(lambda _: threading.get_ident(), range(4), 4))
        return ident

    with config_context(working_memory=7):
        idents = set(map_in_threads(job, range(2), 2))
    assert len(idents) == 2 and threading.get_ident() in idents
    assert (available_threads(), threading.active_count()) == before
    interrupts.check()


def test_the_first_items_error_wins_and_later_items_stop():
    together, stopped, started = threading.Barrier(3, timeout=PATIENCE), threading.Event(), []

    def job(item):
        started.append(item)
        together.wait()
        if item == 0:
            stopped.wait(PATIENCE)
            interrupts.check()
        elif item == 2:
            run_until_abandoned(stopped)
        raise ValueError(f"item {item}")

    with pytest.raises(ValueError, match="item 0"):
        map_in_threads(job, range(9), 3)
    assert stopped.is_set() and sorted(started) == [0, 1, 2]


@pytest.mark.parametrize("caller_is_busy", [True, False])
def test_ctrl_c_stops_the_helpers(caller_is_busy):
    both, stopped = threading.Barrier(2, timeout=PATIENCE), threading.Event()

    def job(_):
        both.wait()
        if threading.current_thread() is not threading.main_thread():
            time.sleep(0.05)
            _thread.interrupt_main()
            run_until_abandoned(stopped)
        elif caller_is_busy:
            run_until_abandoned(threading.Event())

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    try:
        with pytest.raises(KeyboardInterrupt):
            map_in_threads(job, range(2), 2)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert stopped.wait(PATIENCE)


def test_the_caller_does_it_all_if_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert map_in_threads(abs, [-1, -2, -3], 2) == [1, 2, 3]


def test_available_threads_follow_the_limit_up_to_the_cores(monkeypatch):
    monkeypatch.setattr(threads, "n_cores", lambda: 2)
    for limit in (1, 2, 3):
        with threadpool_limits(limit):
            assert available_threads() == min(limit, 2)


@pytest.mark.parametrize(
    "paths",
    [
        ["site/scipy.libs/blas", "site/numpy.libs/blas", "site/scs.libs/blas", "usr/lib/blas"],
        ["site/scipy/.dylibs/blas", "site/numpy/.dylibs/blas", "site/sklearn/.dylibs/openmp"],
        ["conda/lib/blas", "site/scs.libs/blas", "conda/lib/openmp"],
        ["site/sklearn/.dylibs/openmp", "site/scs/.dylibs/blas"],
    ],
    ids=lambda paths: paths[0],
)
def test_the_library_that_governs(paths):
    libraries = [SimpleNamespace(filepath=path, user_api=path.split("/")[-1]) for path in paths]
    assert threads._governing(libraries[::-1]) == libraries[:1]
