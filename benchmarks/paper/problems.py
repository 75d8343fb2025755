"""The paper's two problems, each of the form f(x) + sum(weights * |x|)."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import expit

from skadmm.core.arrays import Floats
from skadmm.core.lbfgs import LBFGS
from skadmm.splitting import least_squares_procedure

Procedure = Callable[[Floats, Floats, float, Floats], Iterator[tuple[Floats, Floats]]]

TOLERANCE = 1e-6
PENALTY_SHARE = 0.1  # of the smallest penalty that zeroes every weight


class Problem:
    weights: Floats

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        raise NotImplementedError

    def value(self, x: Floats) -> float:
        return self.value_and_gradient(x)[0]

    def procedure(self) -> Procedure:
        """A new inner solver."""
        raise NotImplementedError

    def prox(self, point: Floats, step: float) -> Floats:
        return np.sign(point) * np.maximum(np.abs(point) - step * self.weights, 0)

    def solved_by(self, x: Floats) -> bool:
        """Whether some subgradient at x has no entry above the tolerance.

        An inner iterate has no exact zeros, so entries within the tolerance count as zero.
        """
        gradient = self.value_and_gradient(x)[1]
        distance = np.where(
            np.abs(x) > TOLERANCE,
            np.abs(gradient + self.weights * np.sign(x)),
            np.abs(gradient) - self.weights,
        )
        return bool(distance.max() <= TOLERANCE)


class Lasso(Problem):
    def __init__(self, X: Floats, y: Floats) -> None:
        self.A, self.b = unit_columns(X), y / np.linalg.norm(y)
        self.weights = np.full(X.shape[1], PENALTY_SHARE * np.abs(self.A.T @ self.b).max())

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        residual = self.A @ x - self.b
        return float(residual @ residual) / 2, self.A.T @ residual

    def procedure(self) -> Procedure:
        return least_squares_procedure(self.A, self.b)


class Logistic(Problem):
    """The last variable is the intercept, which is not penalised."""

    def __init__(self, X: Floats, y: Floats) -> None:
        features = unit_columns(X)
        self.A = np.column_stack([features, np.ones(len(y))]) * (2 * y - 1)[:, None]
        penalty = PENALTY_SHARE * np.abs(features.T @ (y - y.mean())).max()
        self.weights = np.append(np.full(X.shape[1], penalty), 0.0)

    def value(self, x: Floats) -> float:
        return float(np.logaddexp(0, -(self.A @ x)).sum())

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        margins = self.A @ x
        return float(np.logaddexp(0, -margins).sum()), self.A.T @ -expit(-margins)

    def procedure(self) -> Procedure:
        return LBFGS(self.value_and_gradient)


def unit_columns(X: Floats) -> Floats:
    norms = np.linalg.norm(X, axis=0)
    return X / np.where(norms > 0, norms, 1)


def standardised_logs(X: Floats) -> Floats:
    """Raw expression ratios, brought to the form in which the other gene sets are stored."""
    logs = np.log(X)
    return (logs - logs.mean(axis=1, keepdims=True)) / logs.std(axis=1, keepdims=True)
