"""The objective with a group structure, and its minimiser by CVXPY."""

import cvxpy as cp
import numpy as np

from tests.references import Objective


class GroupObjective(Objective):
    """`labels` numbers each feature's group, and `omega` has the groups' weights."""

    def __init__(self, estimator, X, y, labels, omega, weights=None, value=None, l1_ratio=None):
        super().__init__(estimator, X, y, weights, value, l1_ratio)
        if not self.classifier:
            self.targets = np.asarray(y, dtype=float).reshape(len(self.X), -1)
            self.n_outputs = self.targets.shape[1]
        share = estimator.structure_ratio
        self.groups = [np.flatnonzero(labels == g) for g in np.unique(labels)]
        self.kappa, self.l1 = share * self.l1 * np.asarray(omega)[labels], (1 - share) * self.l1

    def _loss(self, coef, intercept):
        if self.classifier:
            return super()._loss(coef, intercept)
        residuals = self.X @ coef.T + intercept - self.targets
        return self.weights @ (residuals**2).sum(axis=1) / 2, residuals

    def __call__(self, coef, intercept):
        scaled = self.kappa * np.atleast_2d(coef).astype(float)
        norms = [np.linalg.norm(scaled[:, members]) for members in self.groups]
        return super().__call__(coef, intercept) + sum(norms)

    def minimiser(self):
        """Feasible, so its objective is at least the minimum however well CVXPY did."""
        X = self.X - self.means * self.has_intercept
        sizes = np.sqrt(self.weights @ X**2)
        sizes[sizes < 1e-12 * np.abs(self.means) + 1e-300] = 1
        z, b = cp.Variable((self.n_outputs, X.shape[1])), cp.Variable((1, self.n_outputs))
        margins = (X / sizes) @ z.T + np.ones((len(X), 1)) @ b

        def times(weights):
            return cp.multiply(np.tile(weights / sizes, (self.n_outputs, 1)), z)

        if not self.classifier:
            losses = cp.sum(cp.square(margins - self.targets), axis=1) / 2
        elif self.n_outputs == 1:
            losses = cp.logistic(cp.multiply(1 - 2 * self.targets[:, 1], margins[:, 0]))
        else:
            own = cp.sum(cp.multiply(self.targets, margins), axis=1)
            losses = cp.log_sum_exp(margins, axis=1) - own
        penalty = cp.sum(cp.abs(times(self.l1))) + cp.sum_squares(times(np.sqrt(self.l2))) / 2
        penalty += sum(cp.norm(times(self.kappa)[:, members], "fro") for members in self.groups)
        limits = [] if self.has_intercept else [b == 0]
        for j in np.flatnonzero(np.isfinite(self.lower)):
            limits.append(z[:, j] >= self.lower[j] * sizes[j])
        for j in np.flatnonzero(np.isfinite(self.upper)):
            limits.append(z[:, j] <= self.upper[j] * sizes[j])
        problem = cp.Problem(cp.Minimize(self.weights @ losses + penalty), limits)
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
        coef = np.clip(z.value / sizes, self.lower, self.upper)
        return coef, (b.value[0] - coef @ self.means) * self.has_intercept
