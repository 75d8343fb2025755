"""Jobs that take turns: their requests are merged, and no thread outlives them."""

import threading
from functools import cached_property

import pytest
from sklearn import config_context, get_config

from skadmm.problem.dask_turns import ask, in_turns


@pytest.fixture(autouse=True)
def no_thread_is_left():
    before = set(threading.enumerate())
    yield
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def doubled(requests):
    return [2 * request for request in requests]


def count_up(n):
    return sum(ask(10 * n + k, doubled) for k in range(n))


def test_each_answer_serves_every_waiting_job_on_the_calling_thread():
    calls = []

    def answer(requests):
        calls.append((threading.get_ident(), requests))
        return doubled(requests)

    assert in_turns(count_up, [2, 0, 3], answer) == [count_up(n) for n in (2, 0, 3)]
    assert calls == [(threading.get_ident(), each) for each in ([20, 30], [21, 31], [32])]


def test_a_job_may_ask_inside_a_cached_property():
    class Lazy:
        @cached_property
        def value(self):
            return ask(1, doubled)

    assert in_turns(lambda lazy: lazy.value, [Lazy(), Lazy()], doubled) == [2, 2]


def test_jobs_see_the_configuration():
    with config_context(working_memory=7):
        assert in_turns(lambda _: get_config()["working_memory"], [0], doubled) == [7]


def test_the_first_jobs_error_wins_even_if_it_comes_later():
    def job(n):
        count_up(n)
        raise ValueError(f"after {n}")

    with pytest.raises(ValueError, match="after 3"):
        in_turns(job, [3, 1, 5], doubled)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failed_answer_ends_every_job(error):
    def answer(_):
        raise error

    with pytest.raises(error):
        in_turns(count_up, [2, 3], answer)


def test_without_threads_the_jobs_run_one_by_one(monkeypatch):
    def refuse(_):
        raise RuntimeError

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert in_turns(count_up, [2, 3], doubled) == [count_up(2), count_up(3)]
