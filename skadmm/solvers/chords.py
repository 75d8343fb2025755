"""At a loose `tol`, every second point of a fine path can lie on the chord between its neighbours.

The objective is convex in the model, so theirs bound its own from above. The optimal objective is
concave in the strength, so their gaps bound that from below. Neither bound reads X.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skadmm.core.arrays import Floats, Indices, every
from skadmm.core.parameters import Settings
from skadmm.core.records import Outcome
from skadmm.engine.limits import MARGIN_ROUNDING
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty
from skadmm.problem.samples import Samples
from skadmm.problem.scores import Models

# A chord may span this share of its strength. Its bounds differ by up to about half that squared.
WIDEST = 0.15
# With fewer points, or fewer entries in X, chords save less than they cost.
FEWEST_POINTS, FEWEST_ENTRIES = 10, 50_000
# Whoever asks for less, as the default does, may also care where each feature enters.
LEAST_TOL = 1e-3


@dataclass(frozen=True)
class Chords:
    design: Design
    penalty: Penalty
    strengths: Floats
    tol: float
    knots: Indices  # the points to solve
    knots_tol: float  # which leaves room for the chords

    @classmethod
    def of(
        cls,
        designs: Sequence[Design],
        penalty: Penalty,
        strengths: Floats,
        settings: Settings,
        samples: Samples,
    ) -> "Chords | None":
        if strengths.size < FEWEST_POINTS or settings.reports_rounds or settings.method == "direct":
            return None
        if settings.tol < LEAST_TOL or penalty.options.lifted or len(designs) > 1:
            return None
        if not (strengths[-1] > 0 and every(strengths[1:] < strengths[:-1])):
            return None
        span = 1 - float((strengths[2:] / strengths[:-2]).min())
        if span > WIDEST or span**2 > settings.tol:
            return None
        design, n_entries = designs[0], samples.n_entries
        # Least squares on dense X or a Gram matrix pays for each change of sign, not each point.
        full = not design.n_slopes or n_entries >= design.n_rows * design.means.size
        if n_entries < FEWEST_ENTRIES or design.quadratic and full:
            return None
        knots = np.minimum(np.arange(0, strengths.size + 1, 2), strengths.size - 1)
        return cls(design, penalty, strengths, settings.tol, knots, settings.tol - span**2 / 2)

    def filled(
        self, l1_ratio: float, models: Models, outcomes: Sequence[Outcome]
    ) -> tuple[Models, list[Outcome]] | None:
        """The whole path from its knots, unless some point would not be proved."""
        count, inner = (self.strengths.size - 1) // 2, slice(1, -1, 2)
        left, right, ends = slice(count), slice(1, count + 1), self.strengths[self.knots]
        spans = ends[left] - ends[right]
        shares = (ends[left] - self.strengths[inner]) / spans

        def chord(table: Floats) -> Floats:
            return table[left] + (shares * (table[right] - table[left]).T).T

        def merged(table: Floats) -> Floats:
            whole = np.empty((self.strengths.size, *table.shape[1:]))
            whole[self.knots], whole[inner] = table, chord(table)
            return whole

        objectives, gaps = np.array([(one.objective, one.gap) for one in outcomes]).T
        sizes, terms = self._sizes(l1_ratio, models)
        excess = shares * (1 - shares) * spans * (sizes[right] - sizes[left])
        highs = chord(objectives) + excess
        # Interpolation rounds the margins, by as much as either end's terms do.
        curvatures = self.design.family.scale + highs * (not self.design.quadratic)
        blurs = MARGIN_ROUNDING * (terms[left] + terms[right]) * np.sqrt(curvatures)
        gaps = (np.sqrt(np.maximum(chord(gaps) + excess, 0)) + blurs) ** 2
        sound = all(one.status == "converged" for one in outcomes)
        if not (sound and every(gaps <= self.tol * (highs - gaps))):
            return None
        whole = list(outcomes)
        for k, (high, gap) in enumerate(zip(highs.tolist(), gaps.tolist())):
            whole.insert(2 * k + 1, Outcome("converged", high, gap, ()))
        return Models(models.features, merged(models.values), merged(models.intercepts)), whole

    def _sizes(self, l1_ratio: float, models: Models) -> tuple[Floats, Floats]:
        """For each model: its penalty at unit strength, and the size of a margin's terms."""
        (features, values, intercepts), design = models, self.design
        variables = (design.norms.size * np.arange(values.shape[1])[:, None] + features).ravel()
        table = np.abs(values.reshape(len(values), -1))
        l1, l2, _, _ = self.penalty.table.terms(variables, l1_ratio, 1 - l1_ratio, table)
        weights = l1 + l2 / 2 * table if l1_ratio < 1 else np.broadcast_to(l1, table.shape)
        columns = np.tile(design.norms[features] + np.abs(design.means[features]), values.shape[1])
        terms = np.einsum("ij,j->i", table, columns) + np.abs(intercepts).sum(axis=1)
        return np.einsum("ij,ij->i", weights, table), terms
