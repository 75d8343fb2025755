"""The search for the loosest `tol`, among powers of ten, that reaches each target accuracy."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

TARGETS = {"1e-4": 1e-4, "1e-8": 1e-8}

# A rung is the outcome of one fit at tol = 10 ** -digits: its "digits", "status" and "cap" and,
# if the status is "ok", its "seconds" and "objectives".
Rung = dict[str, Any]

LAST_DIGITS = 18  # adelie's tol bounds a squared change, so it needs twice the usual digits
_SLOW = 0.03  # seconds per fit above which skipping rungs pays
_MAX_ERRORS = 3


def tolerance(digits: int) -> float:
    return float(f"1e{-digits}")


def lowest(rungs: Iterable[Rung]) -> np.ndarray | None:
    """The best objective at each point of the path."""
    found = [rung["objectives"] for rung in rungs if "objectives" in rung]
    return np.min(found, axis=0) if found else None


@dataclass(frozen=True)
class Yardstick:
    """The best known objectives, and the intercept-only objective that gives them a scale."""

    best: np.ndarray | None
    null: float

    def accuracy(self, rung: Rung) -> float:
        """The relative excess objective at the worst point."""
        if "objectives" not in rung:
            return np.inf
        return float(np.max(np.asarray(rung["objectives"]) - self.best) / self.null)

    def loosest(self, rungs: list[Rung], target: float) -> Rung | None:
        reached = [rung for rung in rungs if self.accuracy(rung) <= target]
        return min(reached, key=lambda rung: rung["digits"], default=None)


def next_digits(rungs: list[Rung], yardstick: Yardstick, first: int, trusted: bool) -> int | None:
    """The rung to try next, or None once every target is settled.

    Unless the best objective is `trusted`, it may be no more than this solver's latest result,
    so the descent goes on until tight tolerances stop improving it.
    """
    if not rungs:
        return first
    tried = {rung["digits"] for rung in rungs}
    last = max(rungs, key=lambda rung: rung["digits"])
    unmet = []
    for target in TARGETS.values():
        if (hit := yardstick.loosest(rungs, target)) is None:
            unmet.append(target)
        elif hit["digits"] > first and hit["digits"] - 1 not in tried:
            return hit["digits"] - 1
    if not unmet:
        hit = yardstick.loosest(rungs, min(TARGETS.values()))
        if trusted or last["digits"] > max(hit["digits"], 6):
            return None
    errors = sum(rung["status"] == "error" for rung in rungs)
    if last["status"] == "timeout" or last["digits"] >= LAST_DIGITS or errors >= _MAX_ERRORS:
        skipped = last["digits"] - 1
        return skipped if skipped >= first and skipped not in tried else None
    is_far = not unmet or yardstick.accuracy(last) > 100 * max(unmet)
    step = 2 if is_far and last.get("seconds", 0) > _SLOW else 1
    return min(last["digits"] + step, LAST_DIGITS)
