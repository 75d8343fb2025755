"""The `Terms` of Cox's model. Each event's risk set is a row of a multinomial model."""

from typing import Any

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.root import times
from skadmm.data.matrix import Matrix
from skadmm.losses.risk_sets import RiskSets
from skadmm.problem.row_terms import HOPELESS, SAFE_FALL, UNLIKELY, Pairs, Terms

# Columns of a Gram matrix are found in tables of about this many values.
VALUES = 2**18
# The Hessian is a difference, so it cannot show rows with less of a risk set than this.
LEAST_SHARE = 1e-13
# Its rounding may be this share of it.
ROUGHEST = 0.05


class RiskTerms(Terms):
    """`mass` is each row's expected number of events.

    Rows whose hazards dwarf all the others', as after a missing-value code, get a stratum of their
    own. That can only lower the loss, and `blur` includes by how much.
    """

    def __init__(
        self, likelihood: Any, y: Floats, margins: Floats, weights: Floats, least: float
    ) -> None:
        self.loss, self.margins = likelihood.loss(y, weights), margins
        self.sets, self.events = self.loss.sets, inner(weights, np.ascontiguousarray(y[:, 2]))
        tiers, self.lags = _tiers(self.sets, margins[0] + np.log(weights), max(least, LEAST_SHARE))
        if self.lags.size:
            strata = np.unique(y[:, 3] * tiers.size + tiers, return_inverse=True)[1]
            self.loss, self.loose = likelihood.loss(np.c_[y[:, :3], strata], weights), True
        self.state = self.loss.at(margins)
        self.value, self.bend, self.slopes, self.mass = self.state[:4]
        # A line search adds `blur` to this, and must find no wall where a tier begins.
        self.value -= self._dropped(0.0)
        # Moving all rows of a stratum alike changes nothing, so each goes by its heaviest.
        rows, components = self.loss.sets.rows, self.loss.sets.components
        order = np.lexsort((-self.mass[0, rows], components))
        self.references = np.arange(weights.size)
        self.references[rows] = rows[order[components[order].searchsorted(components)]]
        self.accompanied = np.bincount(self.references)[self.references] > 1
        self.slopes *= self.accompanied
        self.mass *= self.accompanied
        self.pulls = np.abs(self.slopes) + self.mass
        self.counts = self.pulls > EPSILON * self.value
        self.hopeless = self.counts & (self.mass < -HOPELESS * self.slopes)

    def _dropped(self, error: float) -> float:
        return self.events * np.exp(np.minimum(2 * error - self.lags, 100)).sum()

    def relative(self, changes: Floats) -> Floats:
        return changes - changes[..., self.references]

    def relative_error(self, errors: Floats) -> Floats:
        return errors + errors[..., self.references]

    def forces(self, felt: Floats) -> Floats:
        return self.loss.forces(self.state, felt)

    def gram(self, matrix: Matrix, outputs: Indices, columns: Indices) -> Floats:
        gram, step = np.empty((columns.size, columns.size)), VALUES // matrix.n_rows or 1
        for first in range(0, columns.size, step):
            units = np.arange(matrix.norms.size) == columns[first : first + step, None]
            forces = self.forces(self.relative(matrix.times(1.0 * units)))
            gram[first : first + step] = matrix.transposed_times(forces)[:, columns]
        return (gram + gram.T) / 2 * np.outer(*[gram.diagonal() > 0] * 2)

    def blur(self, errors: Floats) -> float:
        worst = self.loss.at(self.margins + errors).curvatures * self.accompanied
        dropped = self._dropped(errors.max())
        return inner((self.mass + worst)[0] * errors[0], errors[0]) + dropped

    def escapes(self, changes: Floats, doubt: float) -> tuple[int, float]:
        """No row can be left out of a risk set, so any that escapes has all the leverage."""
        felt, sets = self.relative(changes)[:, 0], self.loss.sets
        errors = doubt * np.sqrt((felt[1:] ** 2).sum(axis=0))
        means = self.loss.highest_means(self.state, np.ascontiguousarray(felt[0] + errors))
        falls = (felt[0] - errors)[sets.rows] - means[sets.highest(means)]
        count = np.count_nonzero(~(falls >= -SAFE_FALL) & (self.mass[0, sets.rows] > 0))
        return int(count), np.inf if count else 0.0

    def steepest_fall(self, reach: Floats) -> float:
        """A row falls against its risk set's mean. Tiers may not hold at another point."""
        return np.inf if self.loose else 2 * super().steepest_fall(reach)

    def confirms(self, matrix: Matrix, steps: Floats, claimed: Floats) -> bool:
        """Whether the Hessian's form in each of these steps, which is at most 1, is as claimed."""
        count, found = VALUES // matrix.n_rows or 1, np.empty((2, len(steps)))
        for some in (slice(first, first + count) for first in range(0, len(steps), count)):
            felt = self.relative(matrix.times(steps[some]))
            found[:, some] = (felt * self.forces(felt)).sum(axis=1), times(felt**2, self.mass[0])
        return bool((np.abs(found[0] - claimed) + EPSILON * found[1] <= ROUGHEST).all())

    def pairs(self, *changes: Floats) -> Pairs:
        margins, size = self.margins[0], self.margins.size
        views = [sign * change[0] for change in changes for sign in (-1, 1)] or [margins]
        first = np.concatenate([self.sets.rivals(view) for view in views])
        second = np.tile(self.sets.rows, len(views))
        unlikely = margins[second] - margins[first] < np.log(UNLIKELY)
        return Pairs(first + size, second + size, unlikely)

    def favoured(self) -> tuple[Floats, Floats]:
        at_risk = np.zeros(self.margins.size)
        at_risk[self.sets.rows] = 1
        signs = -at_risk
        signs[self.sets.dying] = 0
        return signs[None], at_risk


def _tiers(sets: RiskSets, hazards: Floats, least: float) -> tuple[Indices, Floats]:
    """Each row's tier by its log hazard, and how far all the rows under each cut lag together.

    No row is at risk for an event of a lower tier.
    """
    order = sets.rows[hazards[sets.rows].argsort()]
    levels, tiers = hazards[order], np.zeros(hazards.size, np.intp)
    lags = levels[1:] - np.logaddexp.accumulate(levels)[:-1]
    cuts = lags > -np.log(least)
    if cuts.any():
        lowest = np.empty(hazards.size)
        lowest[sets.rows] = hazards[sets.rivals(-hazards)]
        cuts &= np.minimum.accumulate(lowest[order[::-1]])[-2::-1] > levels[:-1]
        tiers[order[1:]] = cuts.cumsum()
    return tiers, lags[cuts]
