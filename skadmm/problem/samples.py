"""Rows of data with their targets and weights: the source of designs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.data.matrix import LARGEST_SIZE, SMALLEST_SIZE, Matrix, largest_gram, spiky_columns
from skadmm.data.storage import matrix_of
from skadmm.losses.logistic import logistic_loss, prior_margins
from skadmm.losses.squared import SquaredLoss
from skadmm.problem.design import Design, Source
from skadmm.problem.gram_design import GramDesign, norms_of
from skadmm.problem.row_design import RowDesign
from skadmm.problem.scores import CLASS_SCORES, Models, Score, squared_error, total_scores
from skadmm.problem.summary import Summary

# A Gram matrix costs a pass over X per this many features, and spares about this many
# passes for each fit that it serves.
FEATURES_PER_PASS, PASSES_PER_FIT = 10, 6
# Targets are centred, and multiplied with X, in tables of this many values.
TARGET_VALUES = 2**16


class Samples(Protocol):
    """Validated data. y is a table of targets, or class numbers from zero."""

    @property
    def n_features(self) -> int: ...

    @property
    def n_entries(self) -> int:
        """About how many values X stores."""

    @property
    def dtype(self) -> Any: ...

    @property
    def total_weight(self) -> float: ...

    def spreads(self) -> Floats:
        """The weighted standard deviation of each feature."""

    def least_squares(self, intercept: bool, n_fits: int, gram: bool) -> Iterator[Design]:
        """One design per target, each for `n_fits` fits. `gram` asks for a Gram matrix."""

    def logistic(self, intercept: bool, n_classes: int) -> Design: ...

    def source(self, intercept: bool, target: int | None) -> Source: ...

    def class_totals(self, n_classes: int) -> Floats:
        """The weight of each class."""

    def weighted_by_class(self, factors: Floats) -> "Samples": ...

    def only(self, rows: Any) -> "Samples":
        """The same data, with weight on these rows alone."""

    def squared_errors(self, rows: Any, models: Models) -> Floats:
        """The weighted mean squared error on these rows, for each model."""

    def class_scores(self, rows: Any, models: Models, scoring: str) -> Floats:
        """As `squared_errors`, for one of `CLASS_SCORES`."""

    def weight_on(self, rows: Any) -> float: ...


@dataclass(frozen=True)
class ArraySamples:
    """Samples in memory."""

    X: Any
    y: Any
    weights: Floats
    whole: "ArraySamples | None" = None  # what this is a fold of
    summaries: dict[bool, Summary] = field(default_factory=dict, init=False)  # by intercept

    @property
    def n_features(self) -> int:
        return self.X.shape[1]

    @property
    def n_entries(self) -> int:
        return self.X.size

    @property
    def dtype(self) -> Any:
        return self.X.dtype

    @property
    def total_weight(self) -> float:
        return float(self.weights.sum())

    def matrix(self, centre: bool) -> Matrix:
        matrix = matrix_of(self.X, self.weights / self.total_weight)
        matrix.measure(centre)
        return matrix

    def spreads(self) -> Floats:
        return self.matrix(centre=True).norms[:-1]

    def least_squares(self, intercept: bool, n_fits: int, gram: bool) -> Iterator[Design]:
        width, dense = self.n_features + 1, not sparse.issparse(self.X)
        pays = width <= FEATURES_PER_PASS * PASSES_PER_FIT * n_fits * self.y.shape[1]
        gram = gram or (dense and pays and width <= self.weights.size)
        # A summary also multiplies the targets with each other, which many would not repay.
        fits = (
            gram
            and dense
            and width + self.y.shape[1] <= min(largest_gram(self.X.nbytes), 2 * width)
        )
        if fits and (designs := self._summarised(intercept)) is not None:
            yield from designs
            return
        matrix = self.matrix(intercept)
        weights, products = matrix.weights, None
        if gram and width <= largest_gram(matrix.n_bytes):
            products = matrix.gram(np.arange(width, dtype=np.intp), weights)
        norms = None if products is None else norms_of(products)
        step = TARGET_VALUES // weights.size or 1
        for first in range(0, self.y.shape[1], step):
            targets, offsets = _centred(self.y.T[first : first + step], weights, intercept)
            sizes = np.maximum(targets.max(axis=1), -targets.min(axis=1))
            check_target_size(sizes.max())
            check_target_size(sizes.min(where=sizes > 0, initial=1))
            weighted = weights * targets
            squares = (weighted * targets).sum(axis=1).tolist()
            if products is None:
                for y, square, offset in zip(targets, squares, offsets):
                    loss = SquaredLoss(y, weights)
                    yield RowDesign(matrix, loss, np.array([offset]), square**0.5, False)
            else:
                for moments, square, offset in zip(
                    matrix.transposed_times(weighted), squares, offsets
                ):
                    yield GramDesign(products, moments, square, matrix.means, offset, norms)

    def _summarised(self, intercept: bool) -> list[GramDesign] | None:
        if self.whole is not None and intercept in self.whole.summaries:
            fold = self.whole.summaries[intercept].reweighted(
                self.weights / self.whole.total_weight
            )
            if fold is not None and (designs := fold.designs()) is not None:
                return designs
        summary = Summary(self.X, self.y, self.weights / self.total_weight, intercept)
        if self.whole is None:
            self.summaries[intercept] = summary
        return summary.designs()

    def logistic(self, intercept: bool, n_classes: int) -> Design:
        matrix = self.matrix(intercept)
        prior = prior_margins(self.class_totals(n_classes) / self.total_weight)
        loss = logistic_loss(self.y, n_classes, matrix.weights)
        spiky = spiky_columns(matrix.means, matrix.norms[:-1])
        if spiky.size:
            matrix.uncentre(spiky)
        design = RowDesign(matrix, loss, prior if intercept else np.zeros_like(prior), 1, intercept)
        design.spiky = bool(spiky.size)
        return design

    def source(self, intercept: bool, target: int | None) -> Source:
        return Source(lambda job: job(self, None), self.total_weight, target, intercept)

    def class_totals(self, n_classes: int) -> Any:
        if n_classes == 2:  # several times faster than counting
            return np.array([inner(self.weights, 1 - self.y), inner(self.weights, self.y)])
        return np.bincount(self.y, self.weights, n_classes)

    def weighted_by_class(self, factors: Floats) -> "ArraySamples":
        return replace(self, weights=self.weights * factors[self.y])

    def only(self, rows: Indices) -> "ArraySamples":
        # Weights spare a copy of X. A row that is drawn twice counts twice.
        counts = np.bincount(rows, minlength=self.weights.size)
        return replace(self, weights=self.weights * counts, whole=self)

    def weight_on(self, rows: Indices) -> float:
        return float(self.weights[rows].sum())

    def squared_errors(self, rows: Indices, models: Models) -> Floats:
        return self._mean_over(rows, models, squared_error)

    def class_scores(self, rows: Indices, models: Models, scoring: str) -> Floats:
        return self._mean_over(rows, models, CLASS_SCORES[scoring])

    def _mean_over(self, rows: Indices, models: Models, score: Score) -> Floats:
        totals = total_scores(self.X, self.y, self.weights, rows, models, score)
        return totals / self.weight_on(rows)


def check_target_size(size: float) -> None:
    if size > LARGEST_SIZE or 0 < size < SMALLEST_SIZE:
        raise ValueError(
            f"y varies by {size:g}; that must be between {SMALLEST_SIZE:g} and "
            f"{LARGEST_SIZE:g}. Rescale it."
        )


def _centred(targets: Floats, weights: Floats, centre: bool) -> tuple[Floats, list[float]]:
    """Subtracting one of its values first makes a constant target exactly zero."""
    if not centre:
        return np.ascontiguousarray(targets), [0.0] * len(targets)
    pivots = targets[:, weights.argmax()]
    shifted = np.subtract(targets, pivots[:, None], order="C")
    means = (shifted * weights).sum(axis=1)
    shifted -= means[:, None]
    return shifted, (pivots + means).tolist()
