"""The documented losses in decimal arithmetic. Use them under `localcontext(PRECISE)`.

Each is a weighted mean half deviance, zero for a perfect fit. Margins have a column per output.
"""

from decimal import Context, Decimal

import numpy as np

# Entries of 1e15, weights 1e24 apart and near copies can give a Hessian a condition of 1e76.
PRECISE = Context(prec=114)
# Nothing amplifies the error of exp and log, and they take most of the time.
SHORT = Context(prec=60)
# A class this far behind in its margin has a probability under 1e-52, which counts as none.
NEGLIGIBLE = -120
# Larger exponents are cut to this, which is still far beyond float64.
HOPELESS = Decimal(10**5)
ZERO, ONE, INF = Decimal(0), Decimal(1), Decimal("inf")

decimals = np.frompyfunc(lambda x: Decimal(float(x)), 1, 1)
_exp = np.frompyfunc(
    lambda x: SHORT.exp(SHORT.plus(min(x, HOPELESS))) if x > NEGLIGIBLE else ZERO, 1, 1
)
_ln = np.frompyfunc(SHORT.ln, 1, 1)


def _log(total):
    excess = total - 1
    return excess - excess**2 / 2 if abs(excess) < 1e-30 else SHORT.ln(total)


def _until_curved(exponents, rates):
    """A step that stops where an exponential with no curvature so far begins to have some."""
    rising = (rates > 0) & (exponents > -INF)
    steps = (max(20, NEGLIGIBLE + 10 - x) / r for x, r in zip(exponents[rising], rates[rising]))
    return min(ONE, min(steps, default=ONE))


class Loss:
    n_outputs = 1
    rows = slice(None)  # the row of X behind each margin
    unit = ONE  # the root of a typical loss
    stiffness = ONE  # the root of a typical curvature

    def at(self, margins):
        """The loss, its slopes in the margins, and the state that the other methods take."""
        raise NotImplementedError

    def hessian(self, state, X):
        outputs = range(self.n_outputs)
        blocks = {
            (j, k): (X.T * self.curvature(state, j, k)) @ X for j in outputs for k in outputs[j:]
        }
        return np.block([[blocks[min(j, k), max(j, k)] for k in outputs] for j in outputs])


class Squares(Loss):
    def __init__(self, y, weights):
        self.y, self.weights = decimals(y)[:, None], weights
        self.unit = (weights @ self.y[:, 0] ** 2).sqrt() or ONE

    def at(self, margins):
        residuals = margins - self.y
        return self.weights @ residuals[:, 0] ** 2 / 2, residuals, None

    def curvature(self, state, j, k):
        return self.weights

    def has_dual_point(self, state, change):
        return True

    def safe_step(self, margins, change):
        return ONE


class Tilt(Squares):
    """The pinball loss less half the absolute error, which is among the objective's norms."""

    def __init__(self, y, quantile, weights):
        self.y, self.weights, self.slope = decimals(y), weights, ONE / 2 - decimals(quantile)
        self.unit = (weights @ abs(self.y)).sqrt() or ONE
        self.stiffness = 1 / self.unit

    def at(self, margins):
        return (
            self.slope * (self.weights @ (margins[:, 0] - self.y)),
            0 * margins + self.slope,
            None,
        )

    def curvature(self, state, j, k):
        return 0 * self.weights


class LogLoss(Loss):
    """`beaten` marks each row's classes of probability zero."""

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
        lags, change = self._lags(margins), self._by_class(change)
        rates = change - change[np.arange(len(lags)), lags.argmax(axis=1)][:, None]
        return _until_curved(lags, rates)


def outcomes(shares):
    """The rows and labels of the failures and successes that make up these shares."""
    return np.nonzero(np.column_stack([shares < 1, shares > 0]))


class Shares(LogLoss):
    """Each row is a failure and a success, with its weight divided between them."""

    def __init__(self, y, weights):
        self.rows, labels = outcomes(y)
        shares = decimals(y[self.rows])
        shares = np.where(labels, shares, 1 - shares)
        super().__init__(labels, 2, weights[self.rows] * shares)
        self.entropy = -self.weights @ _ln(shares)

    def at(self, margins):
        loss, *rest = super().at(margins)
        return loss - self.entropy, *rest


class Tweedie(Loss):
    """Poisson's at power 1, and the Gamma's at 2. `beaten` marks the rows of mean zero.

    The slope is mean^(2 - power) - y mean^(1 - power): two exponentials, one of which may be flat.
    """

    def __init__(self, y, power, weights):
        y, self.weights, self.beaten = decimals(y), weights, np.zeros(len(y), bool)
        self.rates = np.array([2, 1]) - decimals(power)
        self.positive = y > 0
        self.logs = _ln(np.where(self.positive, y, ONE))
        self.perfect = np.array([SHORT.exp(self.rates[0] * x) for x in self.logs]) * self.positive
        self.unit = self.stiffness = (weights @ self.perfect).sqrt()
        # An exponential is negligible only beside the smallest that a perfect fit has.
        self.level = self.rates[0] * self.logs[self.positive].min()
        self.scale = SHORT.exp(self.level)

    def _exponents(self, margins):
        exponents = margins * self.rates - self.level
        exponents[:, 1] += self.logs
        return np.where(np.column_stack([~self.beaten, self.positive]), exponents, -INF)

    def at(self, margins):
        terms = _exp(self._exponents(margins)) * self.scale
        parts = [
            (term - self.perfect) / rate if rate else self.perfect * (margins[:, 0] - self.logs)
            for term, rate in zip(terms.T, self.rates)
        ]
        return self.weights @ (parts[0] - parts[1]), terms[:, :1] - terms[:, 1:], terms

    def curvature(self, terms, j, k):
        return self.weights * (terms @ abs(self.rates))

    def has_dual_point(self, terms, change):
        """Whether the exponentials, moved to first order, are still not negative."""
        return bool(np.all(terms * (1 + change * self.rates) >= 0))

    def safe_step(self, margins, change):
        return _until_curved(self._exponents(margins), change * self.rates)


def risk_sets(y, strata):
    """For each time with events in a stratum: which rows are at risk, and which have the event."""
    start = y[:, 0] if y.shape[1] == 3 else np.full(len(y), -np.inf)
    stop, event = y[:, -2], y[:, -1] > 0
    stratum, time = np.unique(np.column_stack([strata, stop])[event], axis=0).T[:, :, None]
    at_risk = (strata == stratum) & (start < time) & (time <= stop)
    return at_risk, at_risk & event & (time == stop)


class PartialLikelihood(Loss):
    """Cox's, term by term. `beaten` marks each risk set's rows of no hazard beside its events'."""

    def __init__(self, y, strata, ties, weights):
        self.at_risk, events = risk_sets(y, strata)
        self.weights, self.logs, self.beaten = weights, _ln(weights), np.zeros_like(events)
        self.observed = weights * events.any(axis=0)
        self.terms, self.saturated = [], -self.observed @ self.logs
        for k, tied in enumerate(events):
            count, total = int(tied.sum()) if ties == "efron" else 1, weights[tied].sum()
            for j in range(count):
                left = 1 - Decimal(j) / count
                self.terms.append((k, total / count, np.where(tied, left, ONE)))
                self.saturated += total / count * SHORT.ln(left * total)

    def _leaders(self, margins):
        """The log hazards, each risk set's members, and the first of them."""
        hazards, members = margins[:, 0] + self.logs, self.at_risk & ~self.beaten
        return hazards, members, np.where(members, hazards, -INF).argmax(axis=1)

    def at(self, margins):
        hazards, members, leaders = self._leaders(margins)
        odds = {i: _exp(np.minimum(hazards - hazards[i], ZERO)) for i in set(leaders)}
        loss, slopes, state = -self.observed @ hazards - self.saturated, -self.observed, []
        for k, weight, factors in self.terms:
            rows = np.flatnonzero(members[k])
            parts = odds[leaders[k]][rows] * factors[rows]
            total = parts.sum()
            loss += weight * (_log(total) + hazards[leaders[k]])
            state.append((weight, rows, parts / total))
            slopes[rows] += weight * state[-1][2]
        return loss, (slopes / self.weights)[:, None], state

    def hessian(self, state, X):
        expected = np.full(len(X), ZERO)
        for weight, rows, chances in state:
            expected[rows] += weight * chances
        means = np.array([chances @ X[rows] for _, rows, chances in state])
        return (X.T * expected) @ X - (means.T * [weight for weight, *_ in state]) @ means

    def has_dual_point(self, state, change):
        moves = ((chances, change[rows, 0]) for _, rows, chances in state)
        return all(np.all(chances * (1 + move - chances @ move) >= 0) for chances, move in moves)

    def safe_step(self, margins, change):
        hazards, members, leaders = self._leaders(margins)
        lags = np.where(members, hazards - hazards[leaders, None], -INF)
        return _until_curved(lags, change[:, 0] - change[leaders])
