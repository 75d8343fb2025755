"""Each row's loss, slope and exact curvature, for proofs. Margins have one row per output."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.data.matrix import Matrix
from skadmm.losses.loss import RowLoss

# A row whose curvature is under this share of its slope is hopelessly wrong.
HOPELESS = 1e-6
# An outcome is unlikely under this probability.
UNLIKELY = 0.01
# A dual point may lower a probability by this share. At 1 it would leave the loss's domain.
SAFE_FALL = 0.5


class Pairs(NamedTuple):
    """The loss grows without limit if any second margin gains without limit on its first.

    They are places in `Terms.by_class`, flattened.
    """

    first: Indices
    second: Indices
    unlikely: np.ndarray  # whether the second is far behind already


class Terms:
    """The Hessian's form in a change of the margins is sum(felt * forces(felt)).

    `felt` is the `relative` change. A row `counts` where that can alter the loss by more than
    rounding.
    """

    value: float
    bend: float
    slopes: Floats
    pulls: Floats  # at least the size of the slopes' terms, and of the curvatures
    mass: Floats
    counts: np.ndarray
    hopeless: np.ndarray
    hidden = 1  # whether a first class has a margin of zero
    loose = False  # whether rows were left out that a flat direction might move
    rates: Any = np.ones((1, 1, 1))  # from what is felt to relative changes of probabilities

    def by_class(self, margins: Floats) -> Floats:
        if not self.hidden:
            return margins
        return np.concatenate([np.zeros_like(margins), margins], axis=-2)

    def relative(self, changes: Floats) -> Floats:
        """What the loss feels of changes shaped (directions, outputs, rows)."""
        return changes

    def relative_error(self, errors: Floats) -> Floats:
        """How far that is off, if each row's changes are off by these."""
        return errors

    def forces(self, felt: Floats) -> Floats:
        return felt * self.mass

    def coupling(self, first: int, second: int) -> Floats:
        return self.mass[0] * (first == second)

    def gram(self, matrix: Matrix, outputs: Indices, columns: Indices) -> Floats:
        """The Hessian on some variables, which are sorted by their outputs."""
        edges = outputs.searchsorted(np.arange(len(self.slopes) + 1))
        spans = {int(k): slice(*edges[k : k + 2]) for k in np.flatnonzero(np.diff(edges))}
        gram = np.empty((columns.size, columns.size))
        for k, span in spans.items():
            gram[span, span] = matrix.gram(columns[span], self.coupling(k, k))
        for (j, left), (k, right) in combinations(spans.items(), 2):
            gram[left, right] = matrix.cross(columns[left], columns[right], self.coupling(j, k))
            gram[right, left] = gram[left, right].T
        return gram

    def blur(self, errors: Floats) -> float:
        """The most that such errors in the margins add to the loss, beyond first order."""
        return inner((self.mass * errors).ravel(), errors.ravel())

    def escapes(self, changes: Floats, doubt: float) -> tuple[int, float]:
        """As `PreciseDesign.escapes`, from the changes of the margins."""
        felt = self.relative(changes)
        squares = (felt[1:] ** 2).sum(axis=0)
        falls = self.rates * felt[0] - np.abs(self.rates) * (doubt * np.sqrt(squares))
        escaping = ~(falls >= -SAFE_FALL).all(axis=0) & (self.mass > 0)
        return int(np.count_nonzero(escaping)), (self.mass * squares)[escaping].sum()

    def steepest_fall(self, reach: Floats) -> float:
        """The most that a probability falls, as a share, if each row feels up to its `reach`."""
        return float(np.where(self.mass > 0, np.abs(self.rates) * reach, 0).max())

    def pairs(self, *changes: Floats) -> Pairs:
        """All of them, or else those that these changes treat worst and best."""
        raise NotImplementedError

    def favoured(self) -> tuple[Floats, Floats]:
        """The sign of each margin's move that can only lower the loss, or 0; and which matter."""
        raise NotImplementedError


class SquaredTerms(Terms):
    def __init__(self, margins: Floats, y: Floats, weights: Floats) -> None:
        residual = margins - y
        self.slopes, self.mass = residual * weights, weights[None]
        self.pulls, self.counts, self.hopeless = np.abs(self.slopes), self.mass > 0, self.mass < 0
        self.value = self.bend = inner(residual.ravel(), self.slopes.ravel()) / 2


class ClassTerms(Terms):
    """Probabilities under `least` are dropped, and `blur` includes their share of the loss."""

    def __init__(self, margins: Floats, labels: Indices, weights: Floats, least: float) -> None:
        self.hidden, self.weights = int(len(margins) == 1), weights
        margins, rows = np.ascontiguousarray(self.by_class(margins)), np.arange(labels.size)
        largest = margins.max(axis=0)
        # Places in the flattened table, as pairs of indices are several times slower.
        self.labels, self.own = labels, labels * rows.size + rows
        self.top = _first_places(margins, largest) * rows.size + rows
        self.lags = margins - largest
        self.lags.ravel()[self.top] = -np.inf
        odds = np.exp(self.lags)
        rest = odds.sum(axis=0)
        odds.ravel()[self.top] = 1
        self.value = inner(weights, np.log1p(rest) + (largest - margins.take(self.own)))
        self.probabilities = shares = np.divide(odds, 1 + rest, out=odds)
        own = shares.take(self.own)
        self.dropped = 0.0
        shares.ravel()[self.own] = 1
        if (negligible := shares < least).any():
            self.dropped = 2 * inner(weights, (shares * negligible).sum(axis=0))
            shares[negligible] = 0
        shares.ravel()[self.own] = 0
        others, slopes = shares.sum(axis=0), shares * weights
        slopes.ravel()[self.own] = -weights * others
        self.slopes, self.bend = slopes[self.hidden :], inner(weights, others / (own + 1e-100))
        # A row that is hopelessly wrong keeps a little curvature, or Newton's step would overflow.
        shares.ravel()[self.own] = np.maximum(own, EPSILON)
        self.mass, self.pulls = shares * weights, np.abs(self.slopes)
        self.counts = np.maximum(self.mass, -slopes) > EPSILON * self.value
        self.hopeless = self.counts & (self.mass < -HOPELESS * slopes)

    def relative(self, changes: Floats) -> Floats:
        """The changes of the log-probabilities, to first order."""
        changes = self.by_class(changes)
        # The shift spares the difference of 1 and a probability near it.
        changes = changes - changes.reshape(-1, self.mass.size).take(self.top, axis=1)[:, None]
        changes -= np.einsum("ki,mki->mi", self.probabilities, changes)[:, None]
        return changes

    def coupling(self, first: int, second: int) -> Floats:
        first, second, shares = first + self.hidden, second + self.hidden, self.probabilities
        if first != second:
            return -self.mass[first] * shares[second]
        return self.mass[first] * (shares[:first].sum(axis=0) + shares[first + 1 :].sum(axis=0))

    def blur(self, errors: Floats) -> float:
        errors = self.by_class(errors)
        errors = errors + errors.take(self.top)
        likeliest = np.exp(np.minimum(self.lags + errors, 0))
        return inner(self.weights, (likeliest * errors * errors).sum(axis=0)) + self.dropped

    def pairs(self, *changes: Floats) -> Pairs:
        second = np.flatnonzero(np.arange(len(self.mass))[:, None] != self.labels)
        first = self.own[second % self.own.size]
        return Pairs(first, second, self.probabilities.ravel()[second] < UNLIKELY)

    def favoured(self) -> tuple[Floats, Floats]:
        own = self.labels == np.arange(self.hidden, len(self.mass))[:, None]
        return 2.0 * own - 1, np.ones(self.own.size)


def _first_places(table: Floats, largest: Floats) -> Indices:
    """`argmax` of each column, which NumPy finds slowly in a table of few lines."""
    places, below = np.zeros(largest.size, np.intp), np.ones(largest.size, bool)
    for line in table[:-1]:
        below &= line < largest
        places += below
    return places


class RowTerms(Terms):
    """A row whose loss can vanish is dropped once that is under `least`, as for classes.

    `scale` is a typical curvature.
    """

    def __init__(
        self, loss: RowLoss, margins: Floats, weights: Floats, least: float, scale: float
    ) -> None:
        self.loss, self.margins, self.walls = loss, margins, loss.walls()
        table = loss.by_row(margins)
        vanishing, losses = ~self.walls.all(axis=0), table[0]
        dropped = vanishing & (losses < least * weights)
        table[2:, dropped] = 0
        self.value, self.bend, self.dropped = losses.sum(), table[1].sum(), losses[dropped].sum()
        self.slopes, self.mass = table[2:3], table[3:]
        self.rates, self.pulls = loss.rates(margins[0])[:, None], np.abs(self.slopes) + self.mass
        self.counts = self.pulls > EPSILON * self.value
        self.hopeless = self.counts & (self.mass < HOPELESS * np.abs(self.slopes))
        self.unlikely = vanishing & (losses < UNLIKELY * scale * weights)

    def blur(self, errors: Floats) -> float:
        ends = [self.loss.by_row(self.margins + sign * errors)[3] for sign in (-1, 1)]
        steepest = np.maximum(np.maximum(*ends), self.mass[0])
        return inner(steepest * errors[0], errors[0]) + 2 * self.dropped

    def pairs(self, *changes: Floats) -> Pairs:
        size, second = self.unlikely.size, np.flatnonzero(self.walls)
        return Pairs((second + size) % (2 * size), second, self.unlikely[second % size])

    def favoured(self) -> tuple[Floats, Floats]:
        return 1.0 * self.walls[:1] - self.walls[1:], np.ones(self.unlikely.size)
