"""What a fit tells its user: the history, progress, and one warning if it stopped short."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skadmm.core.parameters import Settings
from skadmm.solvers.solution import Outcome

ADVICE = {
    "max_iter": "Raise max_iter (now {settings.max_rounds}) or tol.",
    "stalled": "More rounds gained nothing: raise tol, or use a stronger penalty.",
    "separable": (
        "The classes are separable, so without a penalty no optimum exists and the size of the "
        "coefficients is arbitrary. Use a finite C."
    ),
}
PLAIN_LINES = 10


def history(outcome: Outcome) -> dict[str, np.ndarray]:
    rounds = outcome.rounds
    return {
        "objective": np.array([r.objective for r in rounds], dtype=float),
        "gap": np.array([r.gap for r in rounds], dtype=float),
        "working_set_size": np.array([r.work.size for r in rounds], dtype=int),
        "n_admm_iter": np.array([r.work.n_iterations for r in rounds], dtype=int),
        "n_inner_iter": np.array([r.work.n_inner for r in rounds], dtype=int),
        "c": np.array([r.work.c for r in rounds], dtype=float),
    }


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn about the user's line: the first outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("skadmm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_if_short(outcomes: Sequence[Outcome], settings: Settings) -> None:
    short = [outcome for outcome in outcomes if outcome.status != "converged"]
    if not short:
        return
    worst = max(short, key=_relative_gap)
    subject = "The fit" if len(outcomes) == 1 else f"{len(short)} of {len(outcomes)} fits"
    advice = ADVICE[worst.status].format(settings=settings)
    if settings.method == "direct" and worst.status != "separable":
        advice += " method='working-set' needs far less work."
    warn(
        f"{subject} did not converge: the duality gap reached {_relative_gap(worst):.2g} of the "
        f"objective, and tol is {settings.tol:g}. {advice}",
        ConvergenceWarning,
    )


def _relative_gap(outcome: Outcome) -> float:
    return outcome.gap / outcome.objective if outcome.objective else 0.0


@contextmanager
def progress(label: str, total: int, verbose: int) -> Iterator[Callable[[], object]]:
    """Yields a function to call after each of `total` fits."""
    if not verbose:
        yield lambda: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        counter = count(1)

        def tick() -> None:
            done = next(counter)
            if done * PLAIN_LINES // total > (done - 1) * PLAIN_LINES // total:
                print(f"{label}: {done}/{total} fits")

        yield tick
    else:
        with tqdm(total=total, desc=label, unit="fit") as bar:
            yield bar.update
