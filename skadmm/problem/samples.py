"""Rows of data with their targets and weights: the source of designs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.core.sizes import check_count
from skadmm.data.matrix import Matrix, largest_gram, merely_large, most_gathered, spiky_columns
from skadmm.data.storage import filled_columns, matrix_of
from skadmm.losses.loss import Loss
from skadmm.losses.squared import SquaredLoss
from skadmm.problem.centring import centre_targets
from skadmm.problem.design import Design, Source
from skadmm.problem.gram_design import GramDesign, GramTargets
from skadmm.problem.row_design import TALL, RowDesign
from skadmm.problem.scores import (
    CLASS_SCORES,
    Models,
    Score,
    squared_error,
    total_losses,
    total_scores,
)
from skadmm.problem.summary import Summary, divide_rows

# A Gram matrix costs a pass over X per this many features, and spares about this many
# passes for each fit that it serves, and as many again in checking X and gathering columns.
FEATURES_PER_PASS, PASSES_PER_FIT = 10, 6
# That of a sparse X spares this share of those passes, and so many more in finding the entries of
# each round's columns and forming their own matrix.
SPARSE_SHARE, SPARSE_SETUP = 0.5, 9
# Its products take too long if it has more than this many entries for each of X's, and X's take
# no time if it has so few.
GRAM_PER_ENTRY, FEW_ENTRIES = 20, 10_000
# Targets are centred, and multiplied with X, in tables of this many values.
TARGET_VALUES = 2**16
# Held-out products beat predictions up to this many features for each model.
FEATURES_PER_MODEL = 2
TRAIN, TEST = 0, 1  # in a split
# A weight under this share of the largest counts as zero, as its products would underflow.
LEAST_WEIGHT = 1e-200


class Samples(Protocol):
    """Validated data. y is a table of targets, or class numbers from zero."""

    @property
    def likelihood(self) -> Any:
        """The loss, or None for least squares, whose y has had any offset subtracted."""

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

    def least_squares(self, intercept: bool, n_fits: int, gram: bool) -> Iterable[Design]:
        """One design per target, each for `n_fits` fits. `gram` asks for a Gram matrix."""

    def design(self, intercept: bool) -> Design:
        """For the likelihood."""

    def source(self, intercept: bool) -> Source: ...

    def class_totals(self, n_classes: int) -> Floats:
        """The weight of each class, or one total if there are none."""

    def weighted_by_class(self, factors: Floats) -> "Samples": ...

    def only(self, rows: Any) -> "Samples":
        """The same data, with weight on these rows alone."""

    def squared_errors(self, rows: Any, models: Models) -> Floats:
        """The weighted mean squared error on these rows, for each model."""

    def class_scores(self, rows: Any, models: Models, scoring: str) -> Floats:
        """As `squared_errors`, for one of `CLASS_SCORES`."""

    def losses(self, rows: Any, models: Models) -> Floats:
        """As `squared_errors`, for the likelihood's loss on these rows alone."""

    def weight_on(self, rows: Any) -> float: ...

    def count_rows(self) -> int:
        """Those with weight."""


def floored(weights: Floats) -> Floats:
    floor = LEAST_WEIGHT * weights.max()
    return weights * (weights >= floor) if weights.min() < floor else weights


def check_outputs(samples: Samples) -> None:
    if (n_outputs := samples.likelihood.n_outputs) > 1:
        check_count(n_outputs * (samples.n_features + 1), "coefficients and intercepts")


def target_designs(samples: Samples, intercept: bool, n_fits: int, gram: bool) -> Sequence[Design]:
    """`least_squares`, with their sources, and in tables if they share a Gram matrix."""
    found, source = samples.least_squares(intercept, n_fits, gram), samples.source(intercept)
    if not isinstance(found, GramTargets):
        designs: list[Any] = list(found)
        if not isinstance(first := designs[0], GramDesign):
            for k, design in enumerate(designs):
                design.source = source._replace(target=k) if k else source
            return designs
        moments, squares, offsets = map(
            np.array, zip(*[(one.moments, one.square, one.prior[0]) for one in designs])
        )
        found = GramTargets(first.matrix, moments, squares, first.means, offsets)
    found.source = source
    return found


def _repays_gram(matrix: Matrix, n_passes: float) -> bool:
    width, n_entries = matrix.norms.size, matrix.n_entries
    if width > matrix.n_rows or n_entries < max(width**2 / GRAM_PER_ENTRY, FEW_ENTRIES):
        return False
    return matrix.gram_cost(n_entries, width, 1, 1, 1) <= n_passes * matrix.product_cost(1) / 2


@dataclass
class ArraySamples:
    """Samples in memory."""

    X: Any
    y: Any
    weights: Floats
    likelihood: Any = None
    offset: Floats | None = None  # a column for each output
    whole: "ArraySamples | None" = None  # what this is a fold of
    splits: Sequence[tuple[Indices, Indices]] = field(default=(), init=False)  # that will come
    rows: Indices | None = field(default=None, init=False)  # that made it a fold
    summaries: dict[bool, Summary] = field(default_factory=dict, init=False)  # by intercept
    total_weight: float = field(init=False)

    def __post_init__(self) -> None:
        check_count(self.X.shape[0], "rows in memory or in one Dask block")
        check_count(self.n_features, "features")
        self.total_weight = float(np.add.reduce(self.weights))

    @property
    def n_features(self) -> int:
        return self.X.shape[1]

    @property
    def n_entries(self) -> int:
        return self.X.size

    @property
    def dtype(self) -> Any:
        return self.X.dtype

    @cached_property
    def shares(self) -> Floats:
        """The weights, summing to one."""
        return self.weights / self.total_weight

    @cached_property
    def filled_columns(self) -> tuple[Indices, Any] | None:
        return filled_columns(self.X)

    @cached_property
    def own_loss(self) -> Loss:
        return self.loss(self.shares)

    def matrix(self, centre: bool) -> Matrix:
        matrix = matrix_of(self.X, self.shares, threaded=True)
        matrix.measure(centre)
        return matrix

    def spreads(self) -> Floats:
        return self.matrix(centre=True).norms[:-1]

    def least_squares(self, intercept: bool, n_fits: int, gram: bool) -> Sequence[Design]:
        (n_rows, n_targets), width = self.y.shape, self.n_features + 1
        dense = isinstance(self.X, np.ndarray)
        spared = PASSES_PER_FIT * (n_fits * n_targets + 1)
        gram = gram or (dense and width <= min(n_rows, FEATURES_PER_PASS * spared))
        # A summary also multiplies the targets with each other, which many would not repay.
        fits = gram and dense and width + n_targets <= min(largest_gram(self.X.nbytes), 2 * width)
        if fits and (summarised := self._summarised(intercept)) is not None:
            return summarised
        matrix = self.matrix(intercept)
        gram = gram or (not dense and _repays_gram(matrix, SPARSE_SHARE * spared + SPARSE_SETUP))
        gram = gram and width <= largest_gram(matrix.n_bytes)
        weights, step = matrix.weights, TARGET_VALUES // n_rows or 1
        designs, parts = [], []
        for first in range(0, n_targets, step):
            targets = self.y.T[first : first + step].copy()
            weighted, squares, offsets = centre_targets(targets, weights, intercept)
            if gram:
                parts.append((matrix.transposed_times(weighted), squares, offsets))
                continue
            for k, square in enumerate(squares.tolist()):
                loss = SquaredLoss(targets[k], weights)
                designs.append(RowDesign(matrix, loss, offsets[k : k + 1], square**0.5, False))
        if not gram:
            return designs
        moments, squares, offsets = map(np.concatenate, zip(*parts))
        products = matrix.gram(np.arange(width, dtype=np.intp), weights)
        return GramTargets(products, moments, squares, matrix.means, offsets, n_rows)

    def _summarised(self, intercept: bool) -> GramTargets | None:
        whole = self.whole
        if whole is not None and (known := whole.summaries.get(intercept)):
            part = whole._part(known, TRAIN, self.rows)
            if part is None:
                fold = known.reweighted(self.weights / whole.total_weight)
            else:
                fold = known.without(part)
            if fold is not None and (designs := fold.designs()) is not None:
                return designs
        summary = Summary(self.X, self.y, self.shares, intercept, self._test_sets())
        if whole is None:
            self.summaries[intercept] = summary
        return summary.designs()

    def _test_sets(self) -> list[Indices]:
        """Those of `splits`, if they divide the rows and their products take little memory."""
        room = min(largest_gram(self.X.nbytes) ** 2, self.X.size // 4)
        small = 0 < len(self.splits) * (self.n_features + 1 + self.y.shape[1]) ** 2 <= room
        shared = small and divide_rows(self.splits, self.weights.size)
        return [split[TEST] for split in self.splits] if shared else []

    def _part(self, summary: Summary, side: int, rows: Indices | None) -> int | None:
        """The number of the split that has these very rows, if the summary keeps its products."""
        return next((k for k in range(len(summary.parts)) if self.splits[k][side] is rows), None)

    def design(self, intercept: bool) -> Design:
        check_outputs(self)
        if self._is_better_by_rows():
            return replace(self, X=self.X.tocsr()).design(intercept)
        # Where rows are only compared, a shift of all margins is free, like an intercept.
        matrix = self.matrix(intercept or self.likelihood.couples_rows)
        shares = self.class_totals(self.likelihood.n_classes) / self.total_weight
        log_means = self.likelihood.log_totals(self.y, matrix.weights, self.offset)
        family = self.likelihood.family(shares, log_means, intercept)
        spiky = spiky_columns(matrix.means, matrix.norms[:-1])
        if spiky.size:
            spiky = spiky[~merely_large(self.X, self.weights, spiky, matrix.norms)]
            matrix.uncentre(spiky)
        design = RowDesign(matrix, self.own_loss, family.prior, 1, intercept)
        design.belong_to(family, bool(spiky.size))
        design.source = self.source(intercept)
        return design

    def _is_better_by_rows(self) -> bool:
        """Every Hessian and sweep of a tall CSC matrix would transpose it anew."""
        X = self.X
        tall = getattr(X, "format", None) == "csc" and X.shape[0] >= TALL * X.shape[1]
        return tall and 12 * X.nnz <= most_gathered(0)

    def loss(self, weights: Floats, rows: Any = slice(None)) -> Loss:
        """The likelihood's, on some rows with these weights."""
        return self.likelihood.loss(self.y[rows], weights, self.offset_of(rows))

    def offset_of(self, rows: Any) -> Floats | None:
        return None if self.offset is None else self.offset[rows]

    def source(self, intercept: bool) -> Source:
        target = self.likelihood or 0
        return Source(lambda job: job(self, None), self.total_weight, target, intercept)

    def class_totals(self, n_classes: int) -> Any:
        if not n_classes:
            return np.array([self.total_weight])
        if n_classes == 2:  # several times faster than counting
            return np.array([inner(self.weights, 1 - self.y), inner(self.weights, self.y)])
        return np.bincount(self.y, self.weights, n_classes)

    def weighted_by_class(self, factors: Floats) -> "ArraySamples":
        return replace(self, weights=floored(self.weights * factors[self.y]))

    def only(self, rows: Indices) -> "ArraySamples":
        # Weights spare a copy of X. A row that is drawn twice counts twice.
        counts = np.bincount(rows, minlength=self.weights.size)
        fold = replace(self, weights=self.weights * counts, whole=self)
        fold.rows = rows
        return fold

    def weight_on(self, rows: Indices) -> float:
        return float(self.weights.take(rows).sum())

    def count_rows(self) -> int:
        return int(np.count_nonzero(self.weights))

    def squared_errors(self, rows: Indices, models: Models) -> Floats:
        few = models.features.size <= min(FEATURES_PER_MODEL * len(models.values), rows.size / 2)
        for summary in self.summaries.values() if self.y.shape[1] == 1 else ():
            part = self._part(summary, TEST, rows)
            if few or part is not None:
                errors = summary.squared_errors(rows if part is None else part, models)
                if errors is not None:
                    return errors
        return self.mean_score(rows, models, squared_error)

    def class_scores(self, rows: Indices, models: Models, scoring: str) -> Floats:
        return self.mean_score(rows, models, CLASS_SCORES[scoring])

    def losses(self, rows: Indices, models: Models) -> Floats:
        return total_losses(self, rows, models) / self.weight_on(rows)

    def mean_score(self, rows: Indices, models: Models, score: Score) -> Floats:
        return total_scores(self, rows, models, score) / self.weight_on(rows)
