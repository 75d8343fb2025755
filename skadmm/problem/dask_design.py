"""The design whose rows lie in Dask blocks. Each operation is a sum of designs in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices
from skadmm.core.team import Team
from skadmm.data.matrix import Matrix
from skadmm.data.sparse import minus_row
from skadmm.data.storage import matrix_of
from skadmm.engine.point import Point
from skadmm.losses.loss import Loss
from skadmm.losses.squared import SquaredLoss
from skadmm.problem.chunks import Sums
from skadmm.problem.dask_table import Job
from skadmm.problem.design import Design
from skadmm.problem.preconditioners import FACTOR_COST, ClassBlocks, Solve, inverse_of_classes
from skadmm.problem.row_design import RowDesign
from skadmm.problem.samples import ArraySamples
from skadmm.problem.sweep import Sweep

# Nanoseconds to schedule a block, and to read a stored value as if from a file.
BLOCK_COST, READ_COST = 5e6, 10.0
# Nanoseconds per pair of values in a row of a Gram matrix, and per entry sent and added.
DENSE_PAIR_COST, SPARSE_PAIR_COST, SEND_COST = 0.1, 2.0, 10.0


class Extent(NamedTuple):
    """How much data a pass reads, and the most variables that a Gram matrix may have."""

    n_blocks: int
    n_rows: int
    n_entries: int
    cap: int


@dataclass(frozen=True)
class Recipe:
    """How a worker makes the design of its block: a term of the whole one."""

    means: Floats
    far: np.ndarray  # whether a mean is too large to subtract after a product
    total_weight: float
    target: int  # for least squares
    prior: Floats
    features: Indices | None = None  # the columns to keep, if not all

    def narrowed(self, features: Indices) -> "Recipe":
        return replace(self, means=self.means[features], far=self.far[features], features=features)

    def design(self, block: ArraySamples) -> RowDesign:
        weights = block.weights / self.total_weight
        loss: Loss
        if block.likelihood:
            loss = block.loss(weights)
        else:
            loss = SquaredLoss(block.y[:, self.target] - self.prior[0], weights)
        return RowDesign(self._matrix(block.X, weights), loss, self.prior, 1.0, False)

    def _matrix(self, X: Any, weights: Floats) -> Matrix:
        if self.features is not None:
            by_rows = not sparse.issparse(X) and X.flags.c_contiguous
            X = X.take(self.features, axis=1) if by_rows else X[:, self.features]
        if self.far.any():
            row = self.means * self.far
            X = minus_row(X, row) if sparse.issparse(X) else X - row
        matrix = matrix_of(X, weights)
        matrix.assume(self.means * ~self.far)
        return matrix


class DaskDesign(Design):
    def __init__(
        self,
        total: Callable[[Job], Any],
        extent: Extent,
        recipe: Recipe,
        norms: Floats,
        unit: float,
        quadratic: bool,
        free_intercept: bool,
    ) -> None:
        self.total, self.extent, self.recipe = total, extent, recipe
        self.means, self.norms, self.prior = recipe.means, norms, recipe.prior
        self.quadratic, self.unit, self.free_intercept = quadratic, unit, free_intercept
        self.most_swept = extent.cap // 2  # as several are kept

    def evaluate(self, coef: Floats) -> Point:
        sums = self.total(partial(_evaluate, self.recipe, coef))
        return Point(coef, float(sums[0]), float(sums[1]), sums[2:])

    def curvature(self, coef: Floats, variables: Indices) -> "DaskCurvature":
        return DaskCurvature(self, coef, variables)

    def sweep(
        self, coefs: Floats, variables: Indices | None, rough: bool
    ) -> tuple[list[Point], Floats | None]:
        job = Sweep.of(self, coefs)
        if variables is None:
            return job.points(self.total(job)), None
        hessian = partial(DaskCurvature(self, coefs[0], variables).job, "gram", ())
        sums, gram = self.total(partial(_together, (job, hessian)))
        return job.points(sums), np.array(gram, order="C")

    def suits_sweeps(self, n_variables: int, fine: bool) -> bool:
        return True


class DaskCurvature:
    """Every call is a pass. Workers keep no margins, so each finds them again from `coef`."""

    def __init__(self, design: DaskDesign, coef: Floats, variables: Indices) -> None:
        self.design, recipe, size, width = design, design.recipe, variables.size, design.norms.size
        self.variables, table = variables, coef.reshape(-1, width)
        outputs, columns = np.divmod(variables, width)
        # The Hessian reads only these columns. One feature is kept even if none is needed.
        used = np.union1d(columns, np.append(np.flatnonzero(table.any(axis=0)), [0, width - 1]))
        if 2 * used.size <= width:
            recipe, coef = recipe.narrowed(used[:-1]), table[:, used].ravel()
            variables = outputs * used.size + np.searchsorted(used, columns)
        self.job = partial(_curvature, recipe, coef, variables)

        n_blocks, n_rows, n_entries, cap = design.extent
        density = n_entries / (n_rows * (width - 1))
        pair_cost = min(DENSE_PAIR_COST, SPARSE_PAIR_COST * density**2)
        self.product_cost = n_blocks * BLOCK_COST + n_entries * READ_COST
        entry_cost = n_rows * pair_cost / 2 + n_blocks * SEND_COST
        self.gram_cost = self.product_cost + size**2 * entry_cost if size <= cap else inf
        self.n_classes, self.inverse_cost = len(table), inf
        own = variables[outputs == 0]
        self.blocks_job = partial(_class_blocks, recipe, coef, own)
        alike = np.array_equal(columns, np.tile(columns[: own.size], len(table)))
        if len(table) > 1 and alike and size * own.size <= cap**2:
            each = own.size * (entry_cost + FACTOR_COST * own.size)
            self.inverse_cost = self.product_cost + size * each

    def diagonal(self) -> Floats:
        if self.design.quadratic:
            return self.design.norms[self.variables] ** 2
        return self.design.total(partial(self.job, "diagonal", ()))

    def gram(self) -> Floats:
        return np.array(self.design.total(partial(self.job, "gram", ())), order="C")

    def product(self, vector: Floats) -> Floats:
        return self.design.total(partial(self.job, "product", (vector,)))

    def inverse(self, ridge: Floats) -> Solve | None:
        shape = self.n_classes, -1
        parts = self.design.total(self.blocks_job)
        solve = inverse_of_classes(parts, ridge.reshape(shape)[0], Team())
        return solve and (lambda vector: solve(vector.reshape(shape)))


def _evaluate(recipe: Recipe, coef: Floats, block: ArraySamples, _: Indices) -> Floats | None:
    if not block.weights.any():
        return None
    point = recipe.design(block).evaluate(coef)
    return np.concatenate([[point.loss, point.bend], point.gradient])


def _class_blocks(
    recipe: Recipe, coef: Floats, columns: Indices, block: ArraySamples, _: Indices
) -> Floats | None:
    if not block.weights.any():
        return None
    design = recipe.design(block)
    terms = design.loss.at(design.matrix.times(coef.reshape(design.prior.size, -1)))
    return np.array([*ClassBlocks(design.matrix, terms.curvatures, terms.kept, columns, 0).parts()])


def _together(jobs: tuple[Job, ...], block: ArraySamples, folds: Indices) -> Sums | None:
    return Sums(job(block, folds) for job in jobs) if block.weights.any() else None


def _curvature(
    recipe: Recipe,
    coef: Floats,
    variables: Indices,
    operation: str,
    arguments: tuple[Floats, ...],
    block: ArraySamples,
    _: Indices,
) -> Floats | None:
    if not block.weights.any():
        return None
    return getattr(recipe.design(block).curvature(coef, variables), operation)(*arguments)
