"""Run solvers under a time cap, and find each one's time to each accuracy."""

import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.lifted.cases import Case
from benchmarks.lifted.solvers import LIBRARIES, estimator, timed
from benchmarks.speed.ladder import TARGETS
from benchmarks.speed.machine import with_peak_memory

LEAST_CAP, CAP, LONG_CAP, LARGE_CAP, SET_UP_CAP = 1.0, 3.0, 10.0, 20.0, 60.0
ROUNDS = 3
TIGHT = min(TARGETS.values())


@dataclass(frozen=True, order=True)
class Time:
    """The least is the fastest that reached the target. For a miss, `seconds` is a lower bound."""

    missed: bool
    seconds: float
    method: str


Times = dict[str, dict[str, Time]]  # by library, then by target


def capped(produce: Callable[[Case], Iterator], case: Case, cap: float) -> Iterator:
    """What `produce` yields in a fork after its first item. TimeoutError if one takes too long."""
    reader, writer = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        os.setpgid(0, 0)  # so that R is killed with it
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # OSQP prints even when told not to
        warnings.simplefilter("ignore")
        for item in produce(case):
            writer.send(item)

    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    writer.close()
    try:
        wait = SET_UP_CAP
        while reader.poll(wait):
            if (item := reader.recv()) is not None:
                yield item
            wait = cap
        raise TimeoutError
    except EOFError:
        child.join()
        if child.exitcode:
            raise RuntimeError(f"A solver failed on {case.name}.") from None
    finally:
        if child.is_alive():
            os.killpg(child.pid, signal.SIGKILL)
        child.join()


def compare(case: Case, libraries: list[str]) -> Times:
    """The medians of some rounds, as the machine's speed drifts."""
    rounds = [_round(case, libraries) for _ in range(ROUNDS)]
    return {
        name: {key: sorted(one[name][key] for one in rounds)[ROUNDS // 2] for key in TARGETS}
        for name in libraries
    }


def _round(case: Case, libraries: list[str]) -> Times:
    """The first solver tries every setting. The others stop once they match the best so far."""
    best, null, runs, bounds = np.inf, case.null(), [], {library: [] for library in libraries}

    def reaches(objectives: np.ndarray, violation: float, target: float) -> bool:
        return bool(np.all(objectives - best <= target * null)) and violation <= target

    for library in libraries:
        cap = LONG_CAP if library in ("scikit-learn", "quantreg") else CAP
        for solver in LIBRARIES[library]:
            # A method is hopeless once another of its library would have finished.
            done = [run[2] for run in runs if run[0] == library and reaches(*run[3:], TIGHT)]
            cap = min(cap, max(min(done, default=cap), LEAST_CAP))
            has_rival, seconds = bool(runs), 0.0
            try:
                with closing(capped(solver, case, cap)) as fits:
                    for method, (seconds, W, intercept) in fits:
                        objectives, violation = case.judge(W, intercept)
                        runs.append((library, method, seconds, objectives, violation))
                        best = np.fmin(best, objectives)
                        if has_rival and reaches(objectives, violation, TIGHT):
                            break
            except TimeoutError:
                seconds = cap
            if seconds:
                bounds[library].append(Time(True, seconds, library))

    def fastest(library: str, target: float) -> Time:
        loosest: dict[str, Time] = {}
        for owner, method, seconds, *judged in runs:
            if owner == library and reaches(*judged, target):
                loosest.setdefault(method, Time(False, seconds, method))
        if not bounds[library]:
            raise RuntimeError(f"{library} gave no fit of {case.name}.")
        return min([*loosest.values(), *bounds[library]])

    return {name: {key: fastest(name, t) for key, t in TARGETS.items()} for name in libraries}


def alone(case: Case) -> tuple[float, int | None, bool] | None:
    """Our seconds, added memory and convergence at the defaults, or None past the cap."""

    def fit(case: Case) -> Iterator[Any]:
        yield None
        model = estimator(case)
        (seconds, *_), memory = with_peak_memory(lambda: timed(model, case))
        yield seconds, memory, model.converged_

    try:
        return list(capped(fit, case, LARGE_CAP))[0]
    except TimeoutError:
        return None
