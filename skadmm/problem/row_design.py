"""The design that reads the rows of a matrix in memory."""

from functools import cached_property, partial

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.data.matrix import Matrix, largest_gram, most_gathered
from skadmm.engine.limits import LEVEL_SLACK
from skadmm.engine.point import Point
from skadmm.engine.row_block import RowBlock, RowCurvature
from skadmm.engine.row_hessian import RowHessian
from skadmm.losses.loss import Loss
from skadmm.problem.design import Design
from skadmm.problem.preconditioners import preconditioner_for
from skadmm.problem.row_sample import sampled
from skadmm.problem.sweep import Sweep

# Rounds on all the columns copy them only if X is so small that calls to Python would matter.
FEW_BYTES = 2**20
# Sweeps pay with this many rows per variable, if a pass takes longer than a model.
TALL = 20
# Nanoseconds for the loss of a margin, for a model, and for each cube of a model's size.
LOSS_COST, MODEL_COST, FACTOR_COST = 5.0, 3e5, 0.015
# A sample of sparse rows serves a sweep if a Hessian costs more than this many models do.
SWEPT = 5


class RowDesign(Design):
    def __init__(
        self, matrix: Matrix, loss: Loss, prior: Floats, unit: float, free_intercept: bool
    ) -> None:
        self.matrix, self.loss, self.quadratic = matrix, loss, loss.quadratic
        self.n_rows, self.means, self.norms = matrix.n_rows, matrix.means, matrix.norms
        self.prior, self.unit, self.free_intercept = prior, unit, free_intercept
        self.n_slopes, self.n_bytes = loss.n_outputs * matrix.n_rows, matrix.n_bytes
        self.cap = largest_gram(matrix.n_bytes)
        self.most_swept = 0 if loss.couples_rows else self.cap // 2  # as several are kept
        if loss.n_outputs == 1 and not loss.couples_rows:
            self.rank = matrix.n_rows

    def evaluate(self, coef: Floats) -> Point:
        terms = self.loss.at(self.matrix.times(coef.reshape(self.loss.n_outputs, -1)))
        return Point(
            coef, terms.value, terms.bend, self.matrix.transposed_times(terms.slopes).ravel()
        )

    def evaluate_all(self, coefs: Floats) -> list[Point]:
        """For each row, in two passes."""
        margins = self.matrix.times(coefs.reshape(-1, self.norms.size))
        terms = [self.loss.at(part) for part in np.split(margins, len(coefs))]
        slopes = np.concatenate([one.slopes for one in terms])
        gradients = self.matrix.transposed_times(slopes).reshape(coefs.shape)
        return [Point(w, one.value, one.bend, g) for w, one, g in zip(coefs, terms, gradients)]

    def sweep(
        self, coefs: Floats, variables: Indices | None, rough: bool
    ) -> tuple[list[Point], Floats | None]:
        job = Sweep.of(self, coefs, self.matrix.team)
        points = job.points(self.source.total(job))
        if variables is None:
            return points, None
        design = (self._sample if rough and self._has_dear_hessians() else None) or self
        slack = LEVEL_SLACK if rough and self.matrix.all_ones and self.loss.n_outputs == 1 else 0
        return points, design.curvature(coefs[0], variables, slack).gram()

    @cached_property
    def _sample(self) -> "RowDesign | None":
        """The design of some rows. They are always the same, so its Hessians vary smoothly."""
        if self.quadratic or self.loss.couples_rows:
            return None
        if (found := sampled(self.matrix, self._first_curvatures)) is None:
            return None
        rows, part = found
        loss = self.source.total(lambda block, _: block.loss(part.weights, rows))
        sample = RowDesign(part, loss, self.prior, self.unit, False)
        sample.spiky = self.spiky
        return sample

    def _has_dear_hessians(self) -> bool:
        """Beside a sweep. Otherwise the rounds that a sample adds cost more than it saves."""
        matrix, n_outputs = self.matrix, self.loss.n_outputs
        if matrix.n_entries == matrix.n_rows * matrix.means.size:  # no rare level adds rounds
            return True
        gram = matrix.gram_cost(matrix.n_entries, self.norms.size, 1, 1, 1) * n_outputs**2
        return gram > matrix.product_cost(SWEPT * n_outputs) + LOSS_COST * SWEPT * self.n_slopes

    def _first_curvatures(self) -> Floats:
        margins = np.repeat(self.prior[:, None], self.matrix.n_rows, 1)
        return self.loss.at(margins).curvatures.sum(axis=0)

    def suits_sweeps(self, n_variables: int, fine: bool) -> bool:
        if self.spiky or self.n_rows < TALL * n_variables:
            return False
        cost = self.matrix.product_cost(1) + LOSS_COST * self.n_rows
        dear = self.loss.n_outputs * cost > MODEL_COST + FACTOR_COST * n_variables**3
        return dear and (fine or self._sample is not None and self._has_dear_hessians())

    def block(self, selective: bool) -> RowBlock:
        block = self._exact_block(selective)
        if self._sample:
            block.hessians = self._sample._exact_block(selective)
        return block

    def _exact_block(self, selective: bool) -> RowBlock:
        room = most_gathered(self.n_bytes)
        room *= selective or self.n_bytes < min(FEW_BYTES, room)
        columns = self.matrix.columns(self.loss.n_outputs, room)
        choose = partial(preconditioner_for, self.matrix, self.cap)
        last_cap = largest_gram()  # `working_memory` alone
        hessian = RowHessian(columns, self.loss, self.spiky, self.cap, last_cap, choose)
        return RowBlock(hessian, self.free_intercept, self.matrix.key_spacing)

    def curvature(self, coef: Floats, variables: Indices, slack: float = 0) -> RowCurvature:
        return RowCurvature(self._exact_block(False), coef, variables, slack)

    def hessian_root(self, coef: Floats, variables: Indices) -> Floats:
        curvatures = self.loss.at(self.matrix.times(coef[None])).curvatures.ravel()
        return self.matrix.table(variables) * np.sqrt(curvatures)
