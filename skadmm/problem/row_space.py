"""Wide data under an L2 penalty, as a square table.

Let B be the centred features, each divided by the root of its L2 weight. Every solution is
B.T @ b for some b with an entry for each row. So if L @ L.T = B @ B.T, a fit on the columns of L
has the same margins and the same penalty, and its coefficients are L.T @ b.
"""

from collections.abc import Sequence

import numpy as np

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.core.dense_factor import Factor
from skadmm.problem.design import Design
from skadmm.problem.penalty import FeatureOptions, Penalty
from skadmm.problem.row_design import FACTOR_COST, MODEL_COST, RowDesign
from skadmm.problem.samples import ArraySamples, target_designs

# The fewest features per row.
WIDE = 2
# Products with X that a cold fit takes, of least squares and of another loss, and each later point.
SQUARED_PRODUCTS, FIRST_PRODUCTS, LATER_PRODUCTS = 15, 35, 8
# Nanoseconds for each variable, in the steps that go with a product.
STEP_COST = 10.0
# Centring and repeated rows make B @ B.T singular, so its diagonal is raised by this share of the
# terms that it sums.
SHIFT = 1e-14


class RowSpace:
    """The `designs` on L, one for each target, and their `penalty`."""

    def __init__(
        self, wide: RowDesign, rows: Indices, scales: Floats, factor: Factor, n_fits: int
    ) -> None:
        self.matrix, self.rows, self.scales, self.factor = wide.matrix, rows, scales, factor
        source = wide.source
        whole = source.total(lambda block, _: block)
        samples = ArraySamples(
            factor.root(), whole.y[rows], whole.weights[rows], whole.likelihood,
            whole.offset_of(rows),
        )  # fmt: skip
        if wide.quadratic:
            self.designs = target_designs(samples, source.intercept, n_fits, False)
        else:
            self.designs = [samples.design(source.intercept)]
        self.penalty = Penalty.of(self.designs[0], FeatureOptions(), None)

    @classmethod
    def of(
        cls, designs: Sequence[Design], penalty: Penalty, strengths: Sequence[float]
    ) -> "RowSpace | None":
        """For these L2 strengths, if it applies and would cost less than the fits on X."""
        design = designs[0]
        if not isinstance(design, RowDesign) or design.spiky or not strengths[-1] > 0:
            return None
        matrix, n_features = design.matrix, design.means.size
        rows = np.flatnonzero(matrix.weights)
        if rows.size > min(n_features / WIDE, design.cap) or penalty.bounded:
            return None
        movable = penalty.lower[:n_features] < penalty.upper[:n_features]
        weights = np.where(movable, penalty.l2[:n_features], np.inf)
        if penalty.table.excludes_zero or not weights.all():
            return None
        scales = 1 / weights
        # A penalty that outweighs the Hessian's mean eigenvalue leaves CG next to nothing to do.
        if not rows.size * strengths[-1] < (design.norms[:-1] ** 2 * scales).sum() < np.inf:
            return None
        products = SQUARED_PRODUCTS if design.quadratic else FIRST_PRODUCTS
        products = len(designs) * (products + LATER_PRODUCTS * (len(strengths) - 1))
        saved = products * (matrix.product_cost(design.prior.size) + STEP_COST * penalty.l2.size)
        cost = matrix.row_gram_cost(rows.size) + FACTOR_COST * rows.size**3 + 2 * MODEL_COST
        if saved * (1 - rows.size / n_features) < cost:
            return None
        gram = matrix.row_gram(rows, scales)
        diagonal = gram.diagonal()
        terms = diagonal + diagonal.mean() + inner(design.means**2, scales)
        factor = Factor(gram.T, diagonal + SHIFT * terms)
        if factor.failed:
            return None
        return cls(design, rows, scales, factor, len(strengths))

    def widened(self, coefs: Floats) -> Floats:
        """For each row of coefficients of L, the features' own, and a place for the intercept."""
        combinations = np.zeros((len(coefs), self.matrix.n_rows))
        combinations[:, self.rows] = [self.factor.solve_transposed(row) for row in coefs]
        table = self.matrix.transposed_times(combinations)
        table[:, :-1] *= self.scales
        return table
