"""What a fit tells its user: the history, progress, and one warning if it stopped short."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count, islice
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skadmm.core.arrays import Floats
from skadmm.core.parameters import Settings
from skadmm.core.records import Outcome, unproved

ADVICE = {
    "max_iter": "Raise max_iter (now {max_iter}) or tol.",
    "stalled": (
        "More rounds gained nothing, and the active features are too many to treat with more "
        "care. Raise tol or scikit-learn's working_memory, use a stronger penalty, or rescale "
        "{columns}."
    ),
    "imprecise": (
        "float64 cannot prove more, because of {columns}. Look there for near copies, for powers "
        "or products of values far from zero, and for huge entries such as missing-value codes. "
        "Centre, combine or clean such columns, use a stronger penalty, or raise tol."
    ),
    "infeasible": (
        "It ended at coefficients that break the constraints. Raise max_iter (now {max_iter}), or "
        "rescale any huge or tiny columns that the constraints involve."
    ),
    "separable": (
        "Some rows are separable by {columns}, which no penalty holds, as when a level has one "
        "class, no counts or no events. Under such separation no optimum exists, and the size of "
        "those coefficients is arbitrary, as is any held-out score that uses them. Penalise them "
        "(a finite C or a positive alpha, and a positive penalty_factor), or merge or drop rare "
        "levels. A fused structure needs a structure_ratio under 1 to hold them all."
    ),
}
GRAVITY = {"separable": 1, "infeasible": 2}
HISTORY: dict[str, Any] = {
    "objective": float,
    "gap": float,
    "working_set_size": int,
    "n_admm_iter": int,
    "n_inner_iter": int,
    "c": float,
}
MOST_NAMED = 10
PLAIN_LINES = 10


def history_of(objective: float, gap: float, rounds: Floats) -> dict[str, np.ndarray]:
    history = {name: rounds[:, k].astype(HISTORY[name]) for k, name in enumerate(HISTORY)}
    # A round's own gap is an estimate. The proof of the answer makes a bound of it.
    history["gap"] = np.fmax(history["gap"], history["objective"] - objective + gap)
    if len(rounds) and rounds[-1, 0] == objective:
        history["gap"][-1] = gap
    return history


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn about the user's line: the first outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(
        ("skadmm.", "sklearn.callback.")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_if_short(
    outcomes: list[Outcome], settings: Settings, names: Any, stopped: bool = False
) -> None:
    """`names` are those of the features, if they have any. A callback may have `stopped` it."""
    short = unproved(outcomes)
    if not short:
        return
    worst = max(short, key=lambda outcome: (GRAVITY.get(outcome.status, 0), _relative_gap(outcome)))
    subject = "The fit" if len(outcomes) == 1 else f"{len(short)} of {len(outcomes)} fits"
    columns = [j for outcome in short if outcome.status == worst.status for j in outcome.columns]
    named = _named(list(dict.fromkeys(columns)), names)
    advice = ADVICE[worst.status].format(max_iter=settings.max_rounds, columns=named)
    if worst.status == "max_iter" and worst.columns:
        advice += f" If that is not enough, look for huge entries or near copies in {named}."
    if settings.method == "direct" and worst.status in ("max_iter", "stalled"):
        advice += " method='working-set' needs far less work."
    if settings.method == "direct" and worst.status == "imprecise":
        advice = f"Try method='working-set', which can prove more. If it warns too, {advice}"
    if stopped:
        advice = "A callback stopped it."
    warn(
        f"{subject} did not converge: the duality gap reached {_relative_gap(worst):.3g} of the "
        f"objective, and tol is {settings.tol:g}. {advice}",
        ConvergenceWarning,
    )


def _named(columns: list[int], names: Any) -> str:
    if not columns:
        return "the values of X and y"
    shown = [repr(j if names is None else str(names[j])) for j in sorted(columns[:MOST_NAMED])]
    more = f" and {len(columns) - MOST_NAMED} more" if len(columns) > MOST_NAMED else ""
    return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{more}"


def _relative_gap(outcome: Outcome) -> float:
    return outcome.gap / outcome.objective if outcome.objective else 0.0


@contextmanager
def progress(label: str, total: int, verbose: int) -> Iterator[Callable[[int], object]]:
    """Yields a function to tell how many more of `total` fits are done."""
    if not verbose:
        yield lambda more: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        counter = count(1)

        def tick(more: int) -> None:
            for done in islice(counter, more):
                if done * PLAIN_LINES // total > (done - 1) * PLAIN_LINES // total:
                    print(f"{label}: {done}/{total} fits")

        yield tick
    else:
        with tqdm(total=total, desc=label, unit="fit") as bar:
            yield bar.update
