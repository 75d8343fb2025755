"""Jobs that take turns, so that one pass over the data answers a request from each.

A job is ordinary code, which may ask at any depth. Its thread only keeps its place meanwhile.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import cached_property, partial
from queue import Empty, SimpleQueue
from threading import Thread
from traceback import walk_stack
from typing import Any

from sklearn import config_context, get_config

from skadmm.core import interrupts
from skadmm.core.threads import LONGEST_WAIT

Answer = Callable[[list[Any]], list[Any]]

_current: ContextVar["_Turn | None"] = ContextVar("turn", default=None)


def ask(request: Any, answer: Answer) -> Any:
    """`answer([request])[0]`. A job that takes turns must give the same `answer` as its peers."""
    turn = _current.get()
    return answer([request])[0] if turn is None or _holds_lock() else turn.ask(request)


def _holds_lock() -> bool:
    """Before Python 3.12 a `cached_property` has one lock for all objects, so it must not wait."""
    return any(frame.f_code is cached_property.__get__.__code__ for frame, _ in walk_stack(None))


def in_turns(job: Callable[[Any], Any], items: Sequence[Any], answer: Answer) -> list[Any]:
    """The results, or the first error, of `[job(item) for item in items]`.

    Once every job has asked or ended, `answer` gets all the requests, on the calling thread.
    """
    turns = [_Turn(partial(job, item)) for item in items]
    try:
        for turn in turns:
            turn.start()
        while waiting := _waiting(turns):
            for turn, reply in zip(waiting, answer([turn.request for turn in waiting])):
                turn.resume(reply)
    finally:
        for turn in turns:
            turn.abandon()
    for turn in turns:
        if turn.error is not None:
            raise turn.error
    return [turn.result for turn in turns]


def _waiting(turns: list["_Turn"]) -> list["_Turn"]:
    """An error makes the later jobs pointless."""
    end = next((k for k, turn in enumerate(turns) if turn.error is not None), None)
    return [turn for turn in turns[:end] if turn.request is not None]


class _Turn:
    def __init__(self, job: Callable[[], Any]) -> None:
        self.job, self.config, self.abandoned = job, get_config(), False
        self.replies: SimpleQueue[Any] = SimpleQueue()
        self.requests: SimpleQueue[Any] = SimpleQueue()  # None once the job has ended
        self.request = self.result = None
        self.error: BaseException | None = None

    def start(self) -> None:
        try:
            Thread(target=copy_context().run, args=(self._run,)).start()
        except RuntimeError:  # Python may refuse a thread, as when the main one has ended
            self.result = self.job()
        else:
            self._wait()

    def resume(self, reply: Any) -> None:
        self.replies.put(reply)
        self._wait()

    def abandon(self) -> None:
        self.abandoned = True
        self.replies.put(None)

    def _wait(self) -> None:
        while True:
            with suppress(Empty):
                self.request = self.requests.get(timeout=LONGEST_WAIT)
                return

    def _run(self) -> None:
        _current.set(self)
        interrupts.abandoned.set(lambda: self.abandoned)
        try:
            with config_context(**self.config):
                self.result = self.job()
        except BaseException as error:
            self.error = error
        self.requests.put(None)

    def ask(self, request: Any) -> Any:
        self.requests.put(request)
        reply = self.replies.get()
        interrupts.check()
        return reply
