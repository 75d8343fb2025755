"""L1 logistic regression without an intercept, against dask-glm's ADMM at equal accuracy."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from dask_glm.algorithms import admm
from dask_glm.regularizers import L1
from distributed import Client, wait

from benchmarks.out_of_core.cluster import timed
from benchmarks.out_of_core.data import STRENGTH, Data
from skadmm import InertialADMMLogisticRegression

ACCURACIES = (1e-4, 1e-8)
# dask-glm's loss is a sum, so a good rho grows with the rows. These are shares of their number.
RHO_SHARES = (0.01, 0.025, 0.05)
DEFAULT_RHO = 1.0

Times = dict[float, float]  # seconds by accuracy, for those that were reached


@dataclass(frozen=True)
class AgainstPeer:
    data: Data
    budget: float
    ours: Times
    theirs: dict[float, Times]  # by rho
    reached: dict[float, float]  # by rho, the best accuracy of any iterate


class _Stopwatch(L1):
    """dask-glm's own prox. It sees every iterate, and judges it with the clock stopped."""

    name = "timed-l1"

    def __init__(self, error: Callable[[np.ndarray], float], budget: float) -> None:
        self.error, self.budget = error, budget
        self.times: Times = {}
        self.best = np.inf
        self.elapsed, self.resumed = 0.0, time.perf_counter()

    def proximal_operator(self, beta: np.ndarray, t: float) -> np.ndarray:
        coef = super().proximal_operator(beta, t)
        self.elapsed += time.perf_counter() - self.resumed
        error = self.error(coef)
        self.best = min(self.best, error)
        self.times = {a: self.elapsed for a in ACCURACIES if error <= a} | self.times
        if len(self.times) == len(ACCURACIES) or self.elapsed > self.budget:
            raise TimeoutError
        self.resumed = time.perf_counter()
        return coef


def measure(client: Client, data: Data, budget: float) -> AgainstPeer:
    client.run(_import_peer)
    X, _, y = data.in_memory()
    lazy_X, _, lazy_y = client.persist(data.lazy())
    wait([lazy_X, lazy_y])

    def fit(tol: float, X: Any, y: Any) -> np.ndarray:
        model = InertialADMMLogisticRegression(C=data.C, l1_ratio=1, fit_intercept=False, tol=tol)
        return model.fit(X, y).coef_[0]

    def objective(coef: np.ndarray) -> float:
        return np.logaddexp(0, (1 - 2 * y) * (X @ coef)).mean() + STRENGTH * np.abs(coef).sum()

    best = objective(fit(1e-12, X, y))

    def error(coef: np.ndarray) -> float:
        return objective(coef) / best - 1

    # As dask-glm is stopped once it is accurate enough, so skadmm gets the loosest tol that is.
    ours: Times = {}
    for tol in 10.0 ** -np.arange(1, 9):
        coef, seconds = timed(fit, tol, lazy_X, lazy_y)
        ours = {a: seconds for a in ACCURACIES if error(coef) <= a} | ours
        if len(ours) == len(ACCURACIES):
            break
    theirs, reached = {}, {}
    for rho in (DEFAULT_RHO, *(share * data.n_rows for share in RHO_SHARES)):
        watch = _Stopwatch(error, budget)
        limits = {"max_iter": 10**6, "abstol": 0, "reltol": 0}
        with suppress(TimeoutError):
            admm(lazy_X, lazy_y, watch, lamduh=1 / data.C, rho=rho, normalize=False, **limits)
        theirs[rho], reached[rho] = watch.times, watch.best
    return AgainstPeer(data, budget, ours, theirs, reached)


def _import_peer() -> None:
    import_module("dask_glm.algorithms")
