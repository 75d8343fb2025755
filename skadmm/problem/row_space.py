"""Wide data under an L2 penalty, as a square table.

Let B be the centred features, each divided by the root of its L2 weight. Every solution is
B.T @ b for some b with an entry for each row. So if L @ L.T = B @ B.T, a fit on the columns of L
has the same margins and the same penalty, and its coefficients are L.T @ b. A few unpenalised
features stand beside L as they are.
"""

from collections.abc import Sequence

import numpy as np

from skadmm.core.arrays import Floats, Indices, inner, median
from skadmm.core.dense_factor import Factor
from skadmm.data.matrix import largest_gram
from skadmm.problem.design import Design
from skadmm.problem.penalty import FeatureOptions, Penalty
from skadmm.problem.row_design import FACTOR_COST, MODEL_COST, RowDesign
from skadmm.problem.samples import ArraySamples, target_designs

# The fewest features per row.
WIDE = 2
# Products with X that a cold fit takes, of least squares and of another loss, and each later point.
SQUARED_PRODUCTS, FIRST_PRODUCTS, LATER_PRODUCTS = 15, 35, 8
# Least squares takes more by this power of how uneven its columns are, as raw counts of words are.
UNEVEN_POWER = 0.25
# Nanoseconds for each variable, in the steps that go with a product, and for each entry of L: in
# reading it, or for each output if that is more.
STEP_COST, SQUARE_COST, OUTPUT_COST = 10.0, 0.3, 0.06
# Centring and repeated rows make B @ B.T singular, so its diagonal is raised by a share of the
# terms that it sums. Rounding in the means reaches every entry alike, and may need the second.
SHIFTS = 1e-14, 1e-11


class RowSpace:
    """The `designs` on L, one for each target, and their `penalty`."""

    def __init__(
        self,
        wide: RowDesign,
        rows: Indices,
        scales: Floats,
        free: Indices,
        factor: Factor,
        n_fits: int,
    ) -> None:
        self.matrix, self.rows, self.scales, self.factor = wide.matrix, rows, scales, factor
        source = wide.source
        whole = source.total(lambda block, _: block)
        self.free, table = free, factor.root()
        if free.size:
            table = np.hstack([table, wide.matrix.table(free)[:, rows].T])
        samples = ArraySamples(
            table, whole.y[rows], whole.weights[rows], whole.likelihood,
            whole.offset_of(rows),
        )  # fmt: skip
        if wide.quadratic:
            self.designs = target_designs(samples, source.intercept, n_fits, False)
        else:
            self.designs = [samples.design(source.intercept)]
        factors = np.append(np.ones(rows.size), np.zeros(free.size)) if free.size else 1.0
        self.penalty = Penalty.of(self.designs[0], FeatureOptions(factors), None)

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
        if rows.size > min(n_features / WIDE, largest_gram()) or penalty.bounded:
            return None
        movable = penalty.lower[:n_features] < penalty.upper[:n_features]
        weights = np.where(movable, penalty.l2[:n_features], np.inf)
        free = np.flatnonzero(weights == 0)
        if penalty.table.excludes_zero or free.size > rows.size / WIDE:
            return None
        weights[free] = np.inf
        scales = 1 / weights
        # A penalty that outweighs the Hessian's mean eigenvalue leaves CG next to nothing to do.
        sizes, least = design.norms[:-1] ** 2 * scales, strengths[-1]
        if not rows.size * least < sizes.sum() < np.inf:
            return None
        products = SQUARED_PRODUCTS if design.quadratic else FIRST_PRODUCTS
        products = len(designs) * (products + LATER_PRODUCTS * (len(strengths) - 1))
        each = matrix.product_cost(design.prior.size) + STEP_COST * penalty.l2.size
        if design.quadratic:
            each *= ((sizes.max() + least) / (median(sizes) + least)) ** UNEVEN_POWER
        square = max(SQUARE_COST, OUTPUT_COST * design.prior.size) * rows.size**2
        saved = products * (each - square)
        cost = matrix.row_gram_cost(rows.size, scales) + FACTOR_COST * rows.size**3 + 2 * MODEL_COST
        if saved < cost:
            return None
        gram = matrix.row_gram(rows, scales)
        diagonal = gram.diagonal()
        terms = diagonal + diagonal.mean() + inner(design.means**2, scales)
        for shift in SHIFTS:
            if not (factor := Factor(gram.T, diagonal + shift * terms)).failed:
                return cls(design, rows, scales, free, factor, len(strengths))
        return None

    def widened(self, coefs: Floats) -> Floats:
        """For each row of coefficients of L, the features' own, and a place for the intercept."""
        of_root, of_free = np.hsplit(coefs, [self.rows.size])
        combinations = np.zeros((len(coefs), self.matrix.n_rows))
        combinations[:, self.rows] = [self.factor.solve_transposed(row) for row in of_root]
        table = self.matrix.transposed_times(combinations)
        table[:, :-1] *= self.scales
        table[:, self.free] = of_free
        return table
