"""A problem whose loss is the half deviance of counts, costs, shares or survival times."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from sklearn.model_selection import KFold

from benchmarks.speed import deviances
from benchmarks.speed.problem import FOLDS, Problem, Solution

# The most linear predictors to hold at once. A whole path's can take gigabytes.
_BLOCK = 2_000_000


@dataclass(frozen=True)
class FamilyProblem(Problem):
    """Minimise the weighted mean half deviance of ``X @ w + b + offset``, plus the penalty."""

    weights: np.ndarray | None = None
    offset: np.ndarray | None = None
    efron: bool = False  # or Breslow's ties

    @cached_property
    def deviance(self) -> deviances.Deviance:
        if self.loss == "cox":
            return deviances.Cox(self.y, self.efron)
        weights = np.ones(len(self.y)) if self.weights is None else self.weights
        if self.loss == "binomial":
            return deviances.Binomial(self.y, weights / weights.sum())
        return deviances.Tweedie(self.y, weights / weights.sum(), deviances.POWERS[self.loss])

    @property
    def targets(self) -> np.ndarray:
        return self.y.reshape(len(self.y), -1)[:, -1:]

    def folds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return list(KFold(FOLDS, shuffle=True, random_state=0).split(self.y))

    def rows(self, kept: np.ndarray) -> "FamilyProblem":
        """The problem on some of the rows, in the same layout."""
        by_columns = isinstance(self.X, np.ndarray) and self.X.flags.f_contiguous
        X = self.X.T.take(kept, axis=1).T if by_columns else self.X[kept, :]
        weights, offset = (None if v is None else v[kept] for v in (self.weights, self.offset))
        return replace(self, X=X, y=self.y[kept], weights=weights, offset=offset)

    def null_model(self) -> tuple[float, np.ndarray]:
        """The intercept and the linear predictor of the best model with no features."""
        offset = np.zeros(len(self.y)) if self.offset is None else self.offset
        intercept = self.deviance.intercept(offset)
        return intercept, offset + intercept

    def alpha_max(self) -> float:
        return float(np.abs(self.X.T @ self.deviance.gradient(self.null_model()[1])).max())

    def null_objective(self) -> float:
        return float(self.deviance.value(self.null_model()[1]))

    def losses(self, solution: Solution) -> np.ndarray:
        """The mean half deviance at each penalty."""
        W, intercepts = self._coefs(solution), np.reshape(solution[1], (-1, 1))
        step, values = max(1, _BLOCK // len(self.y)), []
        for k in range(0, len(W), step):
            eta = (self.X @ W[k : k + step].T).T + intercepts[k : k + step]
            values.append(self.deviance.value(eta if self.offset is None else eta + self.offset))
        return np.concatenate(values)

    def objectives(self, solution: Solution) -> np.ndarray:
        W = self._coefs(solution)
        return self.losses(solution) + self.alphas * (np.abs(W) if self.l1 else W**2 / 2).sum(1)

    def miniature(self) -> "FamilyProblem":
        small = super().miniature()
        n = len(small.y)
        flags, times = np.arange(n) % 2.0, 1 + np.arange(n) % 7.0
        y = flags + (self.loss == "gamma")
        if self.loss == "cox":
            y = np.column_stack([times / 2, times, flags][-self.y.shape[1] :])
        weights = None if self.weights is None else times
        offset = None if self.offset is None else times / 10
        return replace(small, y=y, weights=weights, offset=offset)

    def _coefs(self, solution: Solution) -> np.ndarray:
        coefs = solution[0].toarray() if sparse.issparse(solution[0]) else solution[0]
        return np.reshape(coefs, (len(self.alphas), self.X.shape[1]))
