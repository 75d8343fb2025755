"""Cooperative stopping. Only the main thread hears Ctrl-C, so a worker must ask whether to stop."""

from collections.abc import Callable
from contextvars import ContextVar

# Set while a job runs beside others. It tells whether that job has been abandoned.
abandoned: ContextVar[Callable[[], bool] | None] = ContextVar("abandoned", default=None)


class Abandoned(BaseException):
    """Ends a job whose result nobody waits for. Like Ctrl-C, it passes `except Exception`."""


def check() -> None:
    """Raise in a worker whose job has been abandoned. Long loops call this now and then."""
    is_abandoned = abandoned.get()
    if is_abandoned is not None and is_abandoned():
        raise Abandoned


def in_worker() -> bool:
    return abandoned.get() is not None
