"""The documented objectives in decimal arithmetic, on exactly the floats given."""

from decimal import Context, Decimal

import numpy as np

# Entries of 1e15, weights 1e24 apart and near copies can give a Hessian a condition of 1e76.
PRECISE = Context(prec=114)
# Nothing amplifies the error of exp and log, and they take most of the time.
SHORT = Context(prec=60)
# A class this far behind in its margin has a probability under 1e-52, which counts as none.
NEGLIGIBLE = -120
ZERO, ONE, INF = Decimal(0), Decimal(1), Decimal("inf")

decimals = np.frompyfunc(lambda x: Decimal(float(x)), 1, 1)
_exp = np.frompyfunc(lambda x: SHORT.exp(SHORT.plus(x)) if x > NEGLIGIBLE else ZERO, 1, 1)


def _log(total):
    excess = total - 1
    return excess - excess**2 / 2 if excess < 1e-30 else SHORT.ln(total)


class Squares:
    """Half the weighted mean of the squared residuals."""

    n_outputs = 1

    def __init__(self, y, weights):
        self.y, self.weights = decimals(y)[:, None], weights
        self.unit = (weights @ self.y[:, 0] ** 2).sqrt() or ONE

    def at(self, margins):
        """The loss, its slopes in the margins, and the state that the other methods take."""
        residuals = margins - self.y
        return self.weights @ residuals[:, 0] ** 2 / 2, residuals, None

    def curvature(self, state, j, k):
        return self.weights

    def has_dual_point(self, state, change):
        return True

    def safe_step(self, margins, change):
        return ONE


class LogLoss:
    """The weighted mean log loss. `beaten` marks each row's classes of probability zero."""

    unit = ONE

    def __init__(self, labels, n_classes, weights):
        self.own, self.weights = labels[:, None] == np.arange(n_classes), weights
        self.n_outputs = n_classes if n_classes > 2 else 1
        self.beaten = np.zeros_like(self.own)

    def _by_class(self, margins):
        return margins if self.n_outputs > 1 else np.hstack([margins * 0, margins])

    def _lags(self, margins):
        margins = np.where(self.beaten, -INF, self._by_class(margins))
        return margins - margins.max(axis=1, keepdims=True)

    def at(self, margins):
        lags = self._lags(margins)
        odds = _exp(lags)
        totals = odds.sum(axis=1)
        chances = odds / totals[:, None]
        losses = np.array([_log(total) for total in totals]) - lags[self.own]
        slopes = np.where(self.own, chances - 1, chances)
        return self.weights @ losses, slopes[:, -self.n_outputs :], chances

    def curvature(self, chances, j, k):
        chances = chances[:, -self.n_outputs :]
        return self.weights * chances[:, j] * (int(j == k) - chances[:, k])

    def has_dual_point(self, chances, change):
        """Whether the probabilities, moved to first order, are still probabilities."""
        change = self._by_class(change)
        mean = (chances * change).sum(axis=1, keepdims=True)
        return bool(np.all(chances * (1 + change - mean) >= 0))

    def safe_step(self, margins, change):
        """A step that stops where a class with no curvature so far begins to have some."""
        lags, change = self._lags(margins), self._by_class(change)
        rates = change - change[np.arange(len(lags)), lags.argmax(axis=1)][:, None]
        rising = (rates > 0) & ~self.beaten
        steps = (max(20, NEGLIGIBLE + 10 - x) / r for x, r in zip(lags[rising], rates[rising]))
        return min(ONE, min(steps, default=ONE))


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
        if problem.n_classes:
            self.loss = LogLoss(y, problem.n_classes, weights)
            strength = 1 / (decimals(value) * total)
        else:
            self.loss, strength = Squares(y, weights), decimals(value)
        units = np.full(X.shape[1], ONE)
        if problem.option("standardize"):
            for j, column in enumerate(X.T):
                if column.min() < column.max():
                    units[j] = (weights @ (column - weights @ column) ** 2).sqrt()
        factors, lower, upper = map(decimals, problem.limits())
        ratio = decimals(problem.option("l1_ratio"))
        self.l1 = self._spread(strength * ratio * factors * units, ZERO)
        self.l2 = self._spread(strength * (1 - ratio) * factors * units**2, ZERO)
        self.lower, self.upper = self._spread(lower, -INF), self._spread(upper, INF)
        self.X = np.hstack([X, np.full((len(X), int(self.intercept)), ONE)])
        sizes = [(weights @ column**2).sqrt() or ONE for column in self.X.T]
        self.sizes = np.array(sizes * self.loss.n_outputs)

    def _spread(self, per_feature, for_intercept):
        return np.array([*per_feature, *[for_intercept] * self.intercept] * self.loss.n_outputs)

    def variables(self, coef, intercept):
        coef = np.atleast_2d(coef)
        return decimals(np.column_stack([coef, intercept]) if self.intercept else coef).ravel()

    def clip(self, w):
        return np.minimum(np.maximum(w, self.lower), self.upper)

    def margins(self, w):
        return self.X @ w.reshape(self.loss.n_outputs, -1).T

    def at(self, w):
        """The objective, and the loss's slopes and state."""
        loss, slopes, state = self.loss.at(self.margins(w))
        return loss + self.l1 @ abs(w) + self.l2 @ w**2 / 2, slopes, state

    def gradient(self, w, slopes):
        """Of all but the L1 term."""
        return ((slopes.T * self.loss.weights) @ self.X).ravel() + self.l2 * w

    def hessian(self, state):
        outputs = range(self.loss.n_outputs)
        blocks = {
            (j, k): (self.X.T * self.loss.curvature(state, j, k)) @ self.X
            for j in outputs
            for k in outputs[j:]
        }
        rows = [[blocks[min(j, k), max(j, k)] for k in outputs] for j in outputs]
        return np.block(rows) + np.diag(self.l2)
