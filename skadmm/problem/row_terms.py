"""Each row's loss, slope and exact curvature, for proofs. Margins have one row per output.

The Hessian's form in a change of the margins is sum(mass * relative(change)**2). A row `counts`
where such a change can alter the loss by more than rounding.
"""

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices, inner

# A row whose own class has under this probability is hopelessly wrong.
HOPELESS = 1e-6


class SquaredTerms:
    def __init__(self, margins: Floats, y: Floats, weights: Floats) -> None:
        residual = margins - y
        self.slopes, self.mass = residual * weights, weights[None]
        self.counts, self.hopeless = self.mass > 0, self.mass < 0
        self.value = self.bend = inner(residual.ravel(), self.slopes.ravel()) / 2

    def relative(self, changes: Floats) -> Floats:
        """What the loss feels of changes shaped (directions, outputs, rows)."""
        return changes

    def coupling(self, first: int, second: int) -> Floats:
        return self.mass[0] * (first == second)

    def blur(self, errors: Floats) -> float:
        """The most that such errors in the margins add to the loss, beyond first order."""
        return inner((self.mass * errors).ravel(), errors.ravel())


class ClassTerms:
    """With one output, the first of the two classes has a margin of zero.

    Probabilities under `least` are dropped, and `blur` includes their share of the loss.
    """

    def __init__(self, margins: Floats, labels: Indices, weights: Floats, least: float) -> None:
        self.hidden, self.weights = int(len(margins) == 1), weights
        self.rows, self.labels = np.arange(labels.size), labels
        margins = self.by_class(margins)
        self.top = margins.argmax(axis=0)
        self.lags = margins - margins[self.top, self.rows]
        self.lags[self.top, self.rows] = -np.inf
        odds = np.exp(self.lags)
        rest = odds.sum(axis=0)
        odds[self.top, self.rows] = 1
        behind = margins[self.top, self.rows] - margins[labels, self.rows]
        self.value = inner(weights, np.log1p(rest) + behind)
        self.probabilities = shares = odds / (1 + rest)
        own = shares[labels, self.rows]
        shares[labels, self.rows] = 0
        self.dropped = 2 * inner(weights, (shares * (shares < least)).sum(axis=0))
        shares[shares < least] = 0
        others, slopes = shares.sum(axis=0), shares * weights
        slopes[labels, self.rows] = -weights * others
        self.slopes, self.bend = slopes[self.hidden :], inner(weights, others / (own + 1e-100))
        # A row that is hopelessly wrong keeps a little curvature, or Newton's step would overflow.
        shares[labels, self.rows] = np.maximum(own, EPSILON)
        self.mass = shares * weights
        self.counts = np.maximum(self.mass, -slopes) > EPSILON * self.value
        self.hopeless = self.counts & (self.mass < -HOPELESS * slopes)

    def by_class(self, margins: Floats) -> Floats:
        if not self.hidden:
            return margins
        return np.concatenate([np.zeros_like(margins), margins], axis=-2)

    def relative(self, changes: Floats) -> Floats:
        """The changes of the log-probabilities, to first order."""
        changes = self.by_class(changes)
        # The shift spares the difference of 1 and a probability near it.
        changes = changes - changes[:, self.top, self.rows][:, None]
        changes -= np.einsum("ki,mki->mi", self.probabilities, changes)[:, None]
        return changes

    def coupling(self, first: int, second: int) -> Floats:
        first, second, shares = first + self.hidden, second + self.hidden, self.probabilities
        if first != second:
            return -self.mass[first] * shares[second]
        return self.mass[first] * (shares[:first].sum(axis=0) + shares[first + 1 :].sum(axis=0))

    def blur(self, errors: Floats) -> float:
        errors = self.by_class(errors)
        errors = errors + errors[self.top, self.rows]
        likeliest = np.exp(np.minimum(self.lags + errors, 0))
        return inner(self.weights, (likeliest * errors * errors).sum(axis=0)) + self.dropped

    def leads(self, changes: Floats) -> Floats:
        """How much each row's own class gains on every class."""
        changes = self.by_class(changes)
        return changes[self.labels, self.rows] - changes
