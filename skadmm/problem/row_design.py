"""The design that reads the rows of a matrix in memory."""

from functools import cached_property

import numpy as np
from sklearn import get_config

from skadmm.core.arrays import Floats, Indices
from skadmm.core.model import Curvature, Preconditioner
from skadmm.data.gram_cache import GramCache
from skadmm.data.matrix import GRAM_COPIES, Matrix, largest_gram
from skadmm.data.slots import Slots
from skadmm.engine.block import Block
from skadmm.engine.limits import FEW_VARIABLES
from skadmm.engine.point import Point
from skadmm.engine.row_block import RowBlock
from skadmm.losses.logistic import logistic_loss
from skadmm.losses.loss import Loss, Terms
from skadmm.problem.class_blocks import ClassBlocks
from skadmm.problem.curvature import SingleCurvature, coupled_curvature
from skadmm.problem.design import Design
from skadmm.problem.sweep import Sweep

# With more rows and bytes than these, calls to Python cost less than this design's mended Hessians
# and threaded products save. Gathered columns then pay only along a path of many points, and not
# if Hessians of tall data are its main cost.
MANY_ROWS, MANY_BYTES, MANY_POINTS = 300, 400_000, 8
# Sweeps pay with this many rows per variable, if a pass takes longer than a model.
TALL = 20
# Nanoseconds for the loss of a margin, for a model, and for each cube of a model's size.
LOSS_COST, MODEL_COST, FACTOR_COST = 5.0, 3e5, 0.015
# A rough Hessian comes from this share of the rows, and no fewer than this many per column.
SAMPLED_SHARE, SAMPLED_ROWS = 0.1, 200
# Rare or heavy-tailed columns rule that out, if a mean square over the sample is off by this share.
SAMPLE_ERROR = 0.2


class RowDesign(Design):
    def __init__(
        self, matrix: Matrix, loss: Loss, prior: Floats, unit: float, free_intercept: bool
    ) -> None:
        self.matrix, self.loss, self.quadratic = matrix, loss, loss.quadratic
        self.n_rows, self.means, self.norms = matrix.n_rows, matrix.means, matrix.norms
        self.prior, self.unit, self.free_intercept = prior, unit, free_intercept
        self.n_slopes, self.n_bytes = loss.n_outputs * matrix.n_rows, matrix.n_bytes
        self.cap = largest_gram(matrix.n_bytes)
        self.most_swept = self.cap // 2  # as several are kept

    @cached_property
    def cache(self) -> GramCache:
        return GramCache(self.matrix, self.cap)

    @cached_property
    def order(self) -> Slots:
        return Slots(self.norms.size)

    def evaluate(self, coef: Floats) -> Point:
        return self.complete(self.probe(coef), settle=False)

    def probe(self, coef: Floats) -> Point:
        return self._at(coef, self.matrix.times(coef.reshape(self.loss.n_outputs, -1)))

    def complete(self, point: Point, settle: bool = True) -> Point:
        # A proof pays for any slope left in the intercepts, and mending that takes no pass.
        settle = settle and self.free_intercept
        if settle and (step := self.loss.better_intercepts(point.state)) is not None:
            coef, margins = point.coef.copy(), point.state.margins
            coef[self.norms.size - 1 :: self.norms.size] += step
            margins += step[:, None]
            point.state = None  # frees its arrays first
            point = self._at(coef, margins)
        point.state.margins = None
        point.gradient = self.matrix.transposed_times(point.state.slopes).ravel()
        return point

    def _at(self, coef: Floats, margins: Floats) -> Point:
        terms = self.loss.at(margins)
        return Point(coef, terms.value, terms.bend, coef[:0], terms)

    def _terms(self, point: Point) -> Terms:
        if point.state is None:
            point.state = self.probe(point.coef).state
            point.state.margins = None
        return point.state

    def sweep(
        self, coefs: Floats, variables: Indices | None, rough: bool
    ) -> tuple[list[Point], Floats | None]:
        job = Sweep.of(self, coefs)
        points = job.points(self.source.total(job))
        if variables is None:
            return points, None
        design = (self._sample if rough else None) or self
        gram = design.curvature(design.probe(coefs[0]), variables).gram()
        return points, gram[: variables.size, : variables.size].copy()

    @cached_property
    def _sample(self) -> "RowDesign | None":
        """The design of some rows. They are always the same, so its Hessians vary smoothly."""
        weights, width = self.matrix.weights, self.norms.size
        rows, least = np.flatnonzero(weights), SAMPLED_ROWS * width
        most = get_config()["working_memory"] * 2**20 / (8 * width) / 4
        size = int(min(max(SAMPLED_SHARE * rows.size, least), most))
        if not least <= size <= rows.size / 2:
            return None
        rows = np.sort(np.random.default_rng(0).choice(rows, size, replace=False))
        if (part := self.matrix.of_rows(rows)) is None:
            return None
        part.weights /= part.weights.sum()
        squares = self.norms**2
        if (np.abs(part.squares(part.weights) - squares) > SAMPLE_ERROR * squares).any():
            return None
        labels = self.source.total(lambda block, _: block.y[rows])
        loss = logistic_loss(labels, max(self.loss.n_outputs, 2), part.weights)
        return RowDesign(part, loss, self.prior, self.unit, False)

    def suits_sweeps(self, n_variables: int) -> bool:
        if self.n_rows < TALL * n_variables:
            return False
        cost = self.matrix.costs(np.arange(self.norms.size))[1] + LOSS_COST * self.n_rows
        return self.loss.n_outputs * cost > MODEL_COST + FACTOR_COST * n_variables**3

    def arrange(self, variables: Indices) -> Indices:
        if self.loss.n_outputs == 1 and variables.size <= self.cap:
            variables = self.order.arrange(variables)
            self.order.adopt(variables)
        return variables

    def block(self, selective: bool, n_points: int) -> Block:
        single = self.loss.n_outputs == 1
        # Only this design's own curvature keeps CG off the shift of all classes.
        suits = selective or single and self.norms.size <= FEW_VARIABLES
        if single and self.n_rows > MANY_ROWS and self.n_bytes > MANY_BYTES:
            tall = not self.quadratic and self.n_rows > TALL * self.norms.size
            suits &= n_points >= MANY_POINTS and not tall
        if not suits:
            return super().block(selective, n_points)
        return RowBlock(
            self.matrix.gathered(), self.loss, self.free_intercept, self.spiky, self.cap
        )

    def gradients(self, slopes: Floats) -> Floats:
        return self.matrix.transposed_times(slopes.reshape(-1, self.matrix.n_rows))

    def preconditioner(self, point: Point, variables: Indices) -> Preconditioner | None:
        n_classes = self.loss.n_outputs
        columns = variables[variables < self.norms.size]
        if n_classes == 1 or columns.size * n_classes != variables.size:
            return None
        if n_classes * columns.size**2 > GRAM_COPIES * self.cap**2:
            return None
        return ClassBlocks(self.matrix, self._terms(point).curvatures, columns)

    def curvature(self, point: Point, variables: Indices, slack: float = 0.0) -> Curvature:
        if self.loss.n_outputs > 1:
            return coupled_curvature(self.matrix, self._terms(point), variables, self.cap)
        self.matrix.focus(variables)
        slack *= not self.spiky  # a huge entry makes even a light row's old curvature matter
        return SingleCurvature(self.cache, self._terms(point).curvatures, variables, slack)
