"""Means and covariances of [X, y] in one pass: each block centres itself, and blocks merge."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices
from skadmm.data.matrix import check_finite
from skadmm.problem.samples import ArraySamples


@dataclass(frozen=True)
class Moments:
    """Of some rows with positive weight. The columns are the features, then any targets."""

    totals: Floats  # the weight of each class, or one total
    log_totals: Floats  # the likelihood's
    n_entries: int
    n_rows: int  # with weight
    # A mean is kept in two parts, or one near 1e9 would round away the differences of blocks.
    origin: Floats
    offset: Floats
    covariance: Floats  # a matrix, or only its diagonal

    @property
    def weight(self) -> float:
        return float(self.totals.sum())

    @property
    def means(self) -> Floats:
        return self.origin + self.offset

    @property
    def variances(self) -> Floats:
        covariance = self.covariance
        return np.maximum(covariance.diagonal() if covariance.ndim == 2 else covariance, 0)

    def __add__(self, other: "Moments") -> "Moments":
        """The moments of both sets of rows. A constant column keeps a variance of exactly 0."""
        if other.weight > self.weight:  # the mean then stays near its origin
            return other + self
        share = other.weight / (self.weight + other.weight)
        step = (other.origin - self.origin) + (other.offset - self.offset)
        with np.errstate(over="ignore"):  # the sizes of the columns are checked in the end
            covariance = np.outer(step, step) if self.covariance.ndim == 2 else step * step
            covariance *= share
            covariance += self.covariance
            covariance *= 1 - share
            covariance += share * other.covariance
        totals, n_entries = self.totals + other.totals, self.n_entries + other.n_entries
        logs, offset = np.logaddexp(self.log_totals, other.log_totals), self.offset + share * step
        n_rows = self.n_rows + other.n_rows
        return Moments(totals, logs, n_entries, n_rows, self.origin, offset, covariance)


def moments_by_fold(full: bool, block: ArraySamples, folds: Indices) -> dict[int, Moments]:
    found = {}
    for fold in np.flatnonzero(np.bincount(folds)):
        moments = moments_of(full, _part(block, np.flatnonzero(folds == fold)), folds)
        if moments is not None:
            found[int(fold)] = moments
    return found


def add_by_fold(left: dict[int, Moments], right: dict[int, Moments]) -> dict[int, Moments]:
    return left | right | {fold: left[fold] + right[fold] for fold in left.keys() & right.keys()}


def moments_of(full: bool, block: ArraySamples, _: Indices) -> Moments | None:
    """`full` asks for the whole covariance matrix."""
    if not block.weights.any():
        check_finite("X", block.X.data if sparse.issparse(block.X) else block.X)
        return None
    matrix = block.matrix(centre=True)
    weights, norms, size = matrix.weights, matrix.norms[:-1], block.n_features
    counts = block.n_entries, block.count_rows()
    if likelihood := block.likelihood:
        totals = block.class_totals(likelihood.n_classes)
        logs = likelihood.log_totals(block.y, block.weights, block.offset)
        return Moments(totals, logs, *counts, matrix.means.copy(), np.zeros(size), norms**2)
    pivot = block.y[weights.argmax()]
    y = block.y - pivot
    y_offset = weights @ y
    y -= y_offset
    weighted = np.ascontiguousarray(y.T * weights)
    if full:
        gram = matrix.gram(np.arange(size + 1, dtype=np.intp), weights)
        offset = gram[-1, :-1]
        # BLAS would leave rounding in the place of a constant column's zero.
        cross = matrix.transposed_times(weighted)[:, :-1] * (norms > 0)
        inside = gram[:-1, :-1] - np.outer(offset, offset)
        covariance = np.block([[inside, cross.T], [cross, weighted @ y]])
    else:
        offset = np.zeros(size)
        covariance = np.append(norms**2, np.einsum("ki,ik->k", weighted, y))
    origin, offset = np.append(matrix.means, pivot), np.append(offset, y_offset)
    return Moments(block.class_totals(0), np.zeros(0), *counts, origin, offset, covariance)


def _part(block: ArraySamples, rows: Indices) -> ArraySamples:
    if rows.size == block.weights.size:
        return block
    # A run of rows is taken as a slice, which does not copy them.
    index = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < rows.size else rows
    X, y, weights = block.X[index], block.y[index], block.weights[index]
    return ArraySamples(X, y, weights, block.likelihood, block.offset_of(index))
