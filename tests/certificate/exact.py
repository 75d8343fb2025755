"""The documented objectives in decimal arithmetic, on exactly the floats given."""

import numpy as np

from tests.certificate import losses
from tests.certificate.losses import INF, ONE, ZERO, decimals
from tests.certificate.norms import Norms


def _loss(problem, y, weights):
    if problem.n_classes:
        return losses.LogLoss(y, problem.n_classes, weights)
    if problem.family == "binomial":
        return losses.Shares(y, weights)
    if problem.family == "cox":
        strata = problem.weighted(problem.strata)
        return losses.PartialLikelihood(y, strata, problem.option("ties"), weights)
    return (
        losses.Tweedie(y, problem.power, weights) if problem.family else losses.Squares(y, weights)
    )


class Objective:
    """A problem at one alpha or C. Make it and use it under `localcontext(PRECISE)`.

    Variables are flat, output after output, with the intercept last in each.
    """

    def __init__(self, problem, value):
        X, y, weights = problem.weighted_rows()
        weights = decimals(weights)
        total = weights.sum()
        weights, X = weights / total, decimals(X)
        self.intercept = problem.option("fit_intercept")
        self.loss = _loss(problem, y, weights)
        strength = 1 / (decimals(value) * total) if problem.n_classes else decimals(value)
        units = np.full(X.shape[1], ONE)
        if problem.option("standardize"):
            for j, column in enumerate(X.T):
                if column.min() < column.max():
                    units[j] = (weights @ (column - weights @ column) ** 2).sqrt()
        factors, lower, upper = map(decimals, problem.limits())
        ratio = decimals(problem.option("l1_ratio"))
        l1 = strength * ratio * factors * units
        share = ZERO if problem.groups is None else decimals(problem.option("structure_ratio"))
        self.l1 = self._spread((1 - share) * l1, ZERO)
        self.norms = Norms(self._groups(problem.groups, share * l1) if share else [])
        self.l2 = self._spread(strength * (1 - ratio) * factors * units**2, ZERO)
        self.lower, self.upper = self._spread(lower, -INF), self._spread(upper, INF)
        X = np.hstack([X, np.full((len(X), int(self.intercept)), ONE)])
        offset = decimals(problem.weighted(problem.offset)).reshape(len(X), -1)
        self.X, self.offset = X[self.loss.rows], offset[self.loss.rows]
        sizes = [(weights @ column**2).sqrt() or ONE for column in X.T]
        self.sizes = np.array(sizes * self.loss.n_outputs) * self.loss.stiffness

    def _spread(self, per_feature, for_intercept):
        return np.array([*per_feature, *[for_intercept] * self.intercept] * self.loss.n_outputs)

    def _groups(self, labels, l1):
        weights, groups = self._spread(l1, ZERO), []
        for label, size in zip(*np.unique(labels, return_counts=True)):
            members = np.flatnonzero(self._spread(labels == label, False) & (weights > 0))
            groups += [(members, decimals(size).sqrt() * weights[members])] * bool(members.size)
        return groups

    def variables(self, coef, intercept):
        coef = np.atleast_2d(coef)
        return decimals(np.column_stack([coef, intercept]) if self.intercept else coef).ravel()

    def clip(self, w):
        return np.minimum(np.maximum(w, self.lower), self.upper)

    def change(self, step):
        """Of the margins."""
        return self.X @ step.reshape(self.loss.n_outputs, -1).T

    def margins(self, w):
        return self.change(w) + self.offset

    def at(self, w):
        """The objective, and the loss's slopes and state."""
        loss, slopes, state = self.loss.at(self.margins(w))
        return loss + self.l1 @ abs(w) + self.l2 @ w**2 / 2 + self.norms.at(w), slopes, state

    def gradient(self, w, slopes):
        """Of all but the L1 term."""
        return (
            ((slopes.T * self.loss.weights) @ self.X).ravel() + self.l2 * w + self.norms.gradient(w)
        )

    def hessian(self, w, state):
        return self.loss.hessian(state, self.X) + np.diag(self.l2) + self.norms.hessian(w)
