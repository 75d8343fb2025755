"""Samples in Dask blocks. A selection of rows is a list of fold numbers."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from sklearn import config_context, get_config

from skadmm.core.arrays import Floats, Indices
from skadmm.data.matrix import check_sizes, far_columns, largest_gram, spiky_columns
from skadmm.problem.centring import check_target_size
from skadmm.problem.dask_design import DaskDesign, Extent, Recipe
from skadmm.problem.dask_moments import Moments, add_by_fold, moments_by_fold, moments_of
from skadmm.problem.dask_table import Job, Table
from skadmm.problem.dask_turns import in_turns
from skadmm.problem.design import Design, Source
from skadmm.problem.gram_design import GramDesign
from skadmm.problem.samples import ArraySamples, check_outputs
from skadmm.problem.scores import (
    CLASS_SCORES,
    Models,
    squared_error,
    total_losses,
    total_scores,
)

# Every block sends a Gram matrix on, and at this many features one takes 134 MB.
MOST_GRAM_FEATURES = 4096
# The most that the client holds for a path: Gram matrices, and vectors of the variables.
PATH_MATRICES, PATH_VECTORS = 12, 1536
# Its points hold fewer vectors if they go one at a time. A fold that may not need all its features
# makes do with these bytes for its matrices.
WALK_VECTORS, FOLD_MATRICES = 100, 160 * 2**20


@dataclass(frozen=True)
class DaskSamples:
    table: Table
    factors: Floats | None = None  # of the classes
    chosen: Indices | None = None  # the folds that have weight, if not all
    # Moments per fold, by the number of folds. Selections of the same weights share them.
    known: dict[int, dict[int, Moments]] = field(default_factory=dict)

    @property
    def likelihood(self) -> Any:
        return self.table.likelihood

    @property
    def n_features(self) -> int:
        return self.table.n_features

    @property
    def n_entries(self) -> int:
        return int(self.table.edges[-1]) * self.n_features

    @property
    def dtype(self) -> Any:
        return self.table.dtype

    @property
    def total_weight(self) -> float:
        return 0.0 if self._found is None else self._found.weight

    def spreads(self) -> Floats:
        return np.sqrt(self._moments.variances[: self.n_features])

    def least_squares(self, intercept: bool, n_fits: int, gram: bool) -> Iterator[Design]:
        """A pass costs so much that the Gram matrix is formed whenever it fits."""
        size = self.n_features
        means, squares = self._centres(intercept)
        products = self._products(intercept) if self._has_gram else None
        for column in range(size, means.size):
            unit, offset = float(squares[column]) ** 0.5, float(means[column])
            check_target_size(unit)
            if products is None:
                yield self._design(intercept, np.array([offset]), unit, column - size)
                continue
            moments = np.append(self._moments.covariance[column, :size], 0)
            if not intercept:
                moments += self._moments.means[column] * products[-1]
            yield GramDesign(products, moments, float(squares[column]), means[:size], offset)

    def design(self, intercept: bool) -> Design:
        check_outputs(self)
        moments, weight = self._moments, self.total_weight
        log_means = moments.log_totals - np.log(weight)
        family = self.likelihood.family(moments.totals / weight, log_means, intercept)
        design = self._design(intercept, family.prior, 1.0, 0)
        design.belong_to(family, design.spiky)
        design.source = self.source(intercept)
        return design

    def source(self, intercept: bool) -> Source:
        total = partial(self._total, chosen=self.chosen)
        return Source(total, self.total_weight, self.likelihood or 0, intercept)

    def class_totals(self, n_classes: int) -> Floats:
        return np.zeros(n_classes) if self._found is None else self._found.totals

    def weighted_by_class(self, factors: Floats) -> "DaskSamples":
        factors = factors if self.factors is None else factors * self.factors
        return replace(self, factors=factors, known={})

    def only(self, rows: Indices) -> "DaskSamples":
        return replace(self, chosen=rows)

    def weight_on(self, rows: Indices) -> float:
        if self._keeps_folds:
            return sum(moments.weight for moments in self._of_folds(rows))
        return self._total(_weight, rows)

    def count_rows(self) -> int:
        return self._moments.n_rows

    def squared_errors(self, rows: Indices, models: Models) -> Floats:
        if not self._has_gram or models.intercepts.shape[1] > 1:
            return self._mean_over(rows, partial(total_scores, models=models, score=squared_error))
        # A residual is linear in [X, y], so its mean and variance follow from their moments.
        moments = self.only(rows)._moments
        coefs, intercepts = models.coefs(self.n_features), models.intercepts
        vectors = np.column_stack([coefs[:, 0], -np.ones(len(coefs))])
        variances = np.einsum("kj,kj->k", vectors @ moments.covariance, vectors)
        return np.maximum(variances, 0) + (vectors @ moments.means + intercepts[:, 0]) ** 2

    def class_scores(self, rows: Indices, models: Models, scoring: str) -> Floats:
        score = CLASS_SCORES[scoring]
        return self._mean_over(rows, partial(total_scores, models=models, score=score))

    def losses(self, rows: Indices, models: Models) -> Floats:
        return self._mean_over(rows, partial(total_losses, models=models))

    def sharing_passes(self, job: Callable[[int], Any], folds: range) -> list[Any]:
        """`[job(fold) for fold in folds]`. As many share each pass as `working_memory` holds."""
        size = (self.n_features + 1) * (self.likelihood.n_outputs if self.likelihood else 1)
        memory = get_config()["working_memory"] * 2**20
        matrices, vectors = 8 * size * PATH_MATRICES * min(size, self._cap), 8 * size * PATH_VECTORS
        if not self._has_gram:
            matrices = min(matrices, FOLD_MATRICES)
            vectors = vectors if self.likelihood and vectors <= memory else 8 * size * WALK_VECTORS
        count = min(int(memory / (matrices + vectors)), len(folds))
        if count < 2:
            return [job(fold) for fold in folds]
        groups = (folds[first : first + count] for first in folds[::count])
        with config_context(working_memory=memory / 2**20 / (1 if self._has_gram else count)):
            return [found for group in groups for found in in_turns(job, group, self.table.totals)]

    def _mean_over(self, rows: Indices, total: Callable[..., Floats]) -> Floats:
        sums = self._total(partial(_scores, total), rows)
        return sums[:-1] / sums[-1]

    def _total(self, job: Job, chosen: Indices | None) -> Any:
        return self.table.total(job, chosen, self.factors)

    @cached_property
    def _cap(self) -> int:
        return min(largest_gram(), MOST_GRAM_FEATURES + 1)

    @property
    def _has_gram(self) -> bool:
        return not self.likelihood and self.n_features < self._cap

    @property
    def _keeps_folds(self) -> bool:
        """Whether the moments of all folds fit in memory together, and so take one pass."""
        entries = self.n_features * (self.n_features if self._has_gram else 3)
        fits = 8 * entries * self.table.n_folds <= get_config()["working_memory"] * 2**20
        return fits or self.table.n_folds in self.known

    def _of_folds(self, chosen: Indices | None) -> list[Moments]:
        n_folds = self.table.n_folds
        if n_folds not in self.known:
            job = partial(moments_by_fold, self._has_gram)
            self.known[n_folds] = self.table.total(job, None, self.factors, add_by_fold)
        found = self.known[n_folds]
        return [found[k] for k in (range(n_folds) if chosen is None else chosen) if k in found]

    @cached_property
    def _found(self) -> Moments | None:
        """The moments of the chosen rows, unless they have no weight."""
        if not self._keeps_folds:
            return self._total(partial(moments_of, self._has_gram), self.chosen)
        parts = self._of_folds(self.chosen)
        return reduce(operator.add, parts) if parts else None

    @property
    def _moments(self) -> Moments:
        assert self._found is not None
        return self._found

    def _centres(self, intercept: bool) -> tuple[Floats, Floats]:
        """What is subtracted from each column of [X, y], and the mean square that is left."""
        means, squares, size = self._moments.means, self._moments.variances, self.n_features
        if intercept:
            check_sizes(self._moments.offset[:size] * (squares[:size] > 0), squares[:size])
            return means, squares
        with np.errstate(over="ignore"):
            squares = squares + means**2
        check_sizes(means[:size], squares[:size])
        return np.zeros(means.size), squares

    def _products(self, intercept: bool) -> Floats:
        """The Gram matrix of the features, centred if there is an intercept, and of ones."""
        size = self.n_features
        means = np.append(np.zeros(size) if intercept else self._moments.means[:size], 1)
        products = np.outer(means, means)
        products[:size, :size] += self._moments.covariance[:size, :size]
        return products

    def _design(self, intercept: bool, prior: Floats, unit: float, target: int) -> DaskDesign:
        means, squares = (values[: self.n_features] for values in self._centres(intercept))
        norms, quadratic = np.sqrt(squares), self.likelihood is None
        spiky = np.zeros(0, np.intp) if quadratic else spiky_columns(means, norms)
        means = means.copy()
        norms[spiky], means[spiky] = np.hypot(norms[spiky], means[spiky]), 0
        far = far_columns(means, norms)
        recipe = Recipe(means, far, self.total_weight, target, prior)
        share = 1.0 if self.chosen is None else self.chosen.size / self.table.n_folds
        n_rows = max(int(share * self.table.edges[-1]), 1)
        extent = Extent(len(self.table.X), n_rows, self._moments.n_entries, self._cap)
        total, free = partial(self._total, chosen=self.chosen), intercept and not quadratic
        design = DaskDesign(total, extent, recipe, np.append(norms, 1), unit, quadratic, free)
        design.spiky = bool(spiky.size)
        return design


def _weight(block: ArraySamples, _: Indices) -> float:
    return block.total_weight


def _scores(total: Callable[..., Floats], block: ArraySamples, _: Indices) -> Floats:
    """Each model's weighted sum of scores, then the sum of the weights."""
    return np.append(total(block, np.flatnonzero(block.weights)), block.total_weight)
