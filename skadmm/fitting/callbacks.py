"""scikit-learn's callbacks, from 1.9. A fit's subtasks are its rounds, or its folds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar, cast

from sklearn import get_config
from sklearn.base import BaseEstimator

from skadmm.fitting.folds import routed_metadata, router
from skadmm.fitting.versions import HAS_CALLBACKS, ROUTES_TO_CALLBACKS, callbacks_of

if HAS_CALLBACKS or TYPE_CHECKING:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
else:
    CallbackSupportMixin = object

Fit = TypeVar("Fit", bound=Callable[..., Any])


class CallbackSupport(CallbackSupportMixin):
    def get_metadata_routing(self) -> Any:
        """Route metadata to the callbacks, if there are any."""
        if ROUTES_TO_CALLBACKS and callbacks_of(self):
            return router(self)
        return BaseEstimator.get_metadata_routing(self)


def watched(fit: Fit) -> Fit:
    """`with_callbacks`, but free for a fit that has none."""
    if not HAS_CALLBACKS:
        return fit
    managed = with_callbacks(fit)

    @wraps(fit)
    def run(self: Any, *args: Any, **kwargs: Any) -> Any:
        return (managed if callbacks_of(self) else fit)(self, *args, **kwargs)

    return cast(Fit, run)


class Watch:
    """Tells an estimator's callbacks about one fit."""

    def __init__(self, estimator: Any, X: Any, y: Any, sample_weight: Any, params: Any) -> None:
        self.estimator, self.shown = estimator, {"estimator": estimator, "X": X, "y": y}
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        self.to_begin = self.to_end = weights
        if ROUTES_TO_CALLBACKS and (params or get_config()["enable_metadata_routing"]):
            routed = routed_metadata(estimator, "fit", sample_weight, params).get("callback", {})
            self.to_begin = routed.get("on_fit_task_begin", {})
            self.to_end = routed.get("on_fit_task_end", {})
        self.round: Any = None
        self.stopped, self.lock = False, Lock()

    @classmethod
    def of(cls, estimator: Any, X: Any, y: Any, sample_weight: Any, params: Any) -> "Watch | None":
        return cls(estimator, X, y, sample_weight, params) if callbacks_of(estimator) else None

    def begin(self, n_subtasks: int, in_turn: bool = True) -> None:
        self.root = self.estimator._init_callback_context(
            max_subtasks=n_subtasks, sequential_subtasks=in_turn
        )
        self._open(self.root)

    def end(self) -> None:
        """The estimator is fitted by now."""
        if self.round is not None:  # it never ran
            self.round.call_on_fit_task_end(estimator=self.estimator)
        self._close(self.root, {})

    def begin_round(self, attributes: dict[str, Any] | None = None) -> None:
        self.round = self._open(self.root.subcontext(task_name="admm-iter"), attributes)

    def end_round(self, attributes: dict[str, Any]) -> bool:
        """Whether to stop. Nobody knows yet if another round follows, so one is opened."""
        self.stopped |= self._close(self.round, attributes)
        self.begin_round(attributes)
        return self.stopped

    @contextmanager
    def fold(self, number: int) -> Iterator[None]:
        """Folds may run in threads, but their hooks never run at once."""
        with self.lock:
            context = self._open(self.root.subcontext(task_name="fold", task_id=number))
        yield
        with self.lock:
            self._close(context, None)

    def _open(self, context: Any, attributes: dict[str, Any] | None = None) -> Any:
        return context.call_on_fit_task_begin(
            **self.shown, metadata=self.to_begin or None, reconstruction_attributes=attributes
        )

    def _close(self, context: Any, attributes: dict[str, Any] | None) -> bool:
        return context.call_on_fit_task_end(
            **self.shown, metadata=self.to_end or None, reconstruction_attributes=attributes
        )
