"""The `Terms` of Cox's model. Each event's risk set is a row of a multinomial model."""

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.data.matrix import Matrix
from skadmm.losses.cox import CoxLoss
from skadmm.problem.row_terms import HOPELESS, SAFE_FALL, UNLIKELY, Pairs, Terms

# Columns of a Gram matrix are found in tables of about this many values.
VALUES = 2**18


class RiskTerms(Terms):
    """`mass` is each row's expected number of events."""

    def __init__(self, loss: CoxLoss, margins: Floats, weights: Floats) -> None:
        self.loss, self.sets, self.margins, self.state = loss, loss.sets, margins, loss.at(margins)
        self.value, self.bend, self.slopes, self.mass = self.state[:4]
        self.pulls = np.abs(self.slopes) + self.mass
        self.counts = self.pulls > EPSILON * self.value
        self.hopeless = self.counts & (self.mass < -HOPELESS * self.slopes)
        # Moving all rows of a stratum alike changes nothing, so each goes by its heaviest.
        rows, components = self.sets.rows, self.sets.components
        order = np.lexsort((-self.mass[0, rows], components))
        self.references = np.arange(weights.size)
        self.references[rows] = rows[order[components[order].searchsorted(components)]]

    def relative(self, changes: Floats) -> Floats:
        return changes - changes[..., self.references]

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
        worst = self.loss.at(self.margins + errors).curvatures
        return inner((self.mass + worst)[0] * errors[0], errors[0])

    def escapes(self, changes: Floats, doubt: float) -> tuple[int, float]:
        """No row can be left out of a risk set, so any that escapes has all the leverage."""
        felt, rows = self.relative(changes)[:, 0], self.sets.rows
        errors = doubt * np.sqrt((felt[1:] ** 2).sum(axis=0))
        means = self.loss.highest_means(self.state, np.ascontiguousarray(felt[0] + errors))
        falls = (felt[0] - errors)[rows] - means[self.sets.highest(means)]
        count = np.count_nonzero(~(falls >= -SAFE_FALL) & (self.mass[0, rows] > 0))
        return int(count), np.inf if count else 0.0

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
