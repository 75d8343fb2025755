"""The objectives as documented, written without any of the library's code."""

import warnings

import numpy as np
from scipy import sparse
from scipy.special import log_softmax
from sklearn.base import is_classifier


def make_data(n_classes=0, n_samples=60, n_features=8, seed=0, density=0.7):
    """Uncentred columns of unequal size with some zeros, and a noisy target or labels."""
    rng = np.random.default_rng(seed)
    shape = n_samples, n_features
    X = (rng.normal(0.3, 1, shape) + 0.5 * rng.normal(size=(n_samples, 1))) * (
        rng.random(shape) < density
    )
    truth = rng.normal(size=(min(n_features, 20), max(n_classes, 1)))
    margins = X[:, :20] @ truth
    margins = (margins - margins.mean(axis=0)) / margins.std(axis=0)
    X *= rng.uniform(0.5, 2, n_features)
    if not n_classes:
        return X, 2 * margins[:, 0] + 1 + rng.normal(size=n_samples)
    y = (margins + rng.gumbel(size=margins.shape)).argmax(axis=1)
    y[: 3 * n_classes] = np.arange(3 * n_classes) % n_classes
    return X, y


class Objective:
    """What `estimator` should minimise. `value` stands in for its alpha or C."""

    def __init__(self, estimator, X, y, weights=None, value=None, l1_ratio=None):
        self.X = X.toarray() if sparse.issparse(X) else np.asarray(X, dtype=float)
        n_samples, n_features = self.X.shape
        weights = np.ones(n_samples) if weights is None else np.asarray(weights, dtype=float)
        self.weights, self.has_intercept = weights / weights.sum(), estimator.fit_intercept
        self.classifier = is_classifier(estimator)
        if self.classifier:
            self.targets = np.asarray(y)[:, None] == np.unique(y)
            self.n_outputs = self.targets.shape[1] if self.targets.shape[1] > 2 else 1
            strength = 1 / ((estimator.C if value is None else value) * weights.sum())
        else:
            self.targets, self.n_outputs = np.asarray(y, dtype=float)[:, None], 1
            strength = estimator.alpha if value is None else value
        l1_ratio = estimator.l1_ratio if l1_ratio is None else l1_ratio

        def per_feature(given, default):
            return np.full(n_features, default if given is None else given, dtype=float)

        factors = per_feature(estimator.penalty_factor, 1)
        self.lower = per_feature(estimator.lower_bounds, -np.inf)
        self.upper = per_feature(estimator.upper_bounds, np.inf)
        if estimator.positive:
            self.lower = np.maximum(self.lower, 0)
        excluded = np.isinf(factors)
        factors[excluded] = self.lower[excluded] = self.upper[excluded] = 0
        self.means = self.weights @ self.X
        spreads = np.sqrt(self.weights @ (self.X - self.means) ** 2)
        spreads[np.ptp(self.X[weights > 0], axis=0) == 0] = 1
        units = spreads if estimator.standardize else 1
        self.l1 = strength * l1_ratio * factors * units
        self.l2 = strength * (1 - l1_ratio) * factors * units**2

    def _loss(self, coef, intercept):
        """The loss, and its slope in each margin."""
        margins = self.X @ coef.T + intercept
        if not self.classifier:
            residuals = margins - self.targets
            return self.weights @ residuals[:, 0] ** 2 / 2, residuals
        if self.n_outputs == 1:
            margins = np.hstack([np.zeros_like(margins), margins])
        logs = log_softmax(margins, axis=1)
        slopes = np.where(self.targets, np.expm1(logs), np.exp(logs))
        return -self.weights @ logs[self.targets], slopes[:, -self.n_outputs :]

    def __call__(self, coef, intercept):
        coef = np.atleast_2d(coef).astype(float)
        penalty = self.l1 * np.abs(coef) + self.l2 * coef**2 / 2
        return self._loss(coef, intercept)[0] + penalty.sum()

    def feasible(self, coef):
        return bool(np.all((self.lower <= coef) & (coef <= self.upper)))

    def violation(self, coef, intercept):
        """The worst breach of the optimality conditions, as a cosine of column and residual."""
        coef = np.atleast_2d(coef).astype(float)
        if not self.feasible(coef):
            return np.inf
        slopes = self._loss(coef, intercept)[1]
        X = self.X - self.means * self.has_intercept
        gradient = (slopes.T * self.weights) @ X + self.l2 * coef
        rightwards = gradient + np.where(coef >= 0, self.l1, -self.l1)
        leftwards = -gradient + np.where(coef <= 0, self.l1, -self.l1)
        descent = np.maximum(-rightwards * (coef < self.upper), -leftwards * (coef > self.lower))
        sizes = np.sqrt(self.weights @ X**2)
        varies = np.ptp(X, axis=0) > 0 if self.has_intercept else sizes > 0
        worst = (descent[:, varies] / sizes[varies]).max(initial=0)
        if self.has_intercept:
            worst = max(worst, np.abs(self.weights @ slopes).max())
        # An exact fit leaves only rounding in the residual.
        floor = 1e-300 if self.classifier else 1e-8 * np.abs(self.targets).max() + 1e-300
        return worst / (np.sqrt((self.weights @ slopes**2).max()) + floor)

    def solve(self):
        """CVXPY's minimiser, made feasible, so that its value is never below the minimum."""
        import cvxpy as cp

        coef = cp.Variable((self.n_outputs, self.X.shape[1]))
        intercept = cp.Variable((1, self.n_outputs))
        margins = self.X @ coef.T + np.full((len(self.X), 1), 1.0 * self.has_intercept) @ intercept
        if not self.classifier:
            losses = cp.square(margins - self.targets)[:, 0] / 2
        elif self.n_outputs == 1:
            losses = cp.logistic(cp.multiply(1 - 2.0 * self.targets[:, 1], margins[:, 0]))
        else:
            own = cp.sum(cp.multiply(1.0 * self.targets, margins), axis=1)
            losses = cp.log_sum_exp(margins, axis=1) - own
        penalty = cp.sum(cp.abs(coef) @ self.l1 + cp.square(coef) @ self.l2 / 2)
        limits = [
            sign * coef[:, j] <= sign * bounds[j]
            for sign, bounds in ((-1, self.lower), (1, self.upper))
            for j in np.flatnonzero(np.isfinite(bounds))
        ]
        problem = cp.Problem(cp.Minimize(self.weights @ losses + penalty), limits)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it doubts the last digits, and says so
            try:
                problem.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
            except cp.SolverError:
                problem.solve("SCS", eps=1e-9)
        return np.clip(coef.value, self.lower, self.upper), intercept.value[0] * self.has_intercept

    def minimum(self):
        return self(*self.solve())
