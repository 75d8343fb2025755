"""The documented objectives in decimal arithmetic, on exactly the floats given."""

import numpy as np

from tests.certificate import losses
from tests.certificate.losses import INF, ONE, ZERO, decimals
from tests.certificate.norms import Norms
from tests.certificate.structures import CONSTRAINTS, STRUCTURES, constrained


def _loss(problem, y, weights):
    if problem.n_classes:
        return losses.LogLoss(y, problem.n_classes, weights)
    if problem.family == "quantile":
        return losses.Tilt(y, problem.option("quantile"), weights)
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

    Variables are flat, output after output, with the intercept last in each. A point that breaks
    the constraints is `fined` by more than it could gain.
    """

    def __init__(self, problem, value, fined=True):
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
        structured = problem.groups is not None or bool(problem.structure)
        share = decimals(problem.option("structure_ratio") * structured)
        self.l1 = self._spread((1 - share) * l1, ZERO)
        self.l2 = self._spread(strength * (1 - ratio) * factors * units**2, ZERO)
        self.lower, self.upper = self._spread(lower, -INF), self._spread(upper, INF)
        X = np.hstack([X, np.full((len(X), int(self.intercept)), ONE)])
        offset = decimals(problem.weighted(problem.offset)).reshape(len(X), -1)
        self.X, self.offset = X[self.loss.rows], offset[self.loss.rows]
        sizes = [(weights @ column**2).sqrt() or ONE for column in X.T]
        self.sizes = np.array(sizes * self.loss.n_outputs) * self.loss.stiffness
        self.linear, terms = np.full(len(self.l1), ZERO), []
        if share:
            terms += self._structure(problem, self._spread(share * l1, ZERO))
        if problem.constraint and fined:
            terms += self._fines(problem, sum(l1))
        if problem.family == "quantile":
            shifts, every = self.loss.y - self.offset[:, 0], np.arange(X.shape[1])
            terms += [(every, x[None] * k, b * k) for x, b, k in zip(X, shifts, weights / 2)]
        self.norms = Norms(terms)

    def _spread(self, per_feature, for_intercept):
        return np.array([*per_feature, *[for_intercept] * self.intercept] * self.loss.n_outputs)

    def _structure(self, problem, weights):
        places = np.arange(len(weights)).reshape(self.loss.n_outputs, -1)[:, : problem.X.shape[1]]
        if problem.groups is None:
            _, rows, groups = STRUCTURES[problem.structure](places.shape[1])
        else:
            rows, groups = [], [np.flatnonzero(problem.groups == g) for g in set(problem.groups)]
        terms = [(own, decimals(row)[None] * weights[own], ZERO) for own in places for row in rows]
        for group in groups:
            members = places[:, group].ravel()
            terms.append((members, np.diag(decimals(len(group)).sqrt() * weights[members]), ZERO))
        return [term for term in terms if term[1].any()]

    def _fines(self, problem, l1):
        """A multiple of |u| for an equation, and of |u| - u for u >= 0."""
        chosen, terms = constrained(problem), []
        rows, lower, upper = CONSTRAINTS[problem.constraint](chosen.size)
        reach = self.loss.unit * sum(self.sizes)
        fine = 1000 * (reach + l1 * len(self.l1) + sum(self.l2) * self.loss.unit / min(self.sizes))
        for places in np.arange(len(self.l1)).reshape(self.loss.n_outputs, -1)[:, chosen]:
            for row in fine * decimals(rows):
                terms.append((places, row[None], fine * decimals(lower)))
                self.linear[places] -= row * (upper > lower)
        return terms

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

    def kinked(self, w):
        return self.linear @ w + self.norms.at(w)

    def at(self, w):
        """The objective, and the loss's slopes and state."""
        loss, slopes, state = self.loss.at(self.margins(w))
        return loss + self.l1 @ abs(w) + self.l2 @ w**2 / 2 + self.kinked(w), slopes, state

    def gradient(self, w, slopes):
        """Of all but the L1 term."""
        of_loss = ((slopes.T * self.loss.weights) @ self.X).ravel()
        return of_loss + self.l2 * w + self.linear + self.norms.gradient(w)

    def hessian(self, w, state):
        return self.loss.hessian(state, self.X) + np.diag(self.l2) + self.norms.hessian(w)
