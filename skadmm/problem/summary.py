"""Least squares on tall dense data, from a single pass over X and y."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm

from skadmm.core.arrays import Floats, Indices
from skadmm.core.team import Team
from skadmm.data import dense_gram
from skadmm.data.dense import lines_of
from skadmm.data.dense_kernels import DenseLines
from skadmm.problem.centring import centred_products
from skadmm.problem.gram_design import GramTargets
from skadmm.problem.scores import Models

# Products are taken about the median of this many rows.
PIVOT_ROWS = 15
# A column that keeps under this share of its square has lost digits to a subtraction.
COLLAPSE = 0.01
# A sum of squared errors keeps some ten digits if it is at least this share of its terms.
LEAST_ERROR = 1e-5


class Summary:
    """The weighted products of the columns of [X, 1, targets], each about a pivot.

    If `parts` divide the rows, it also keeps the products of each, at no further cost.
    Methods return None if the values need the checks and the care of separate passes.
    """

    def __init__(
        self,
        X: Floats,
        targets: Floats,
        weights: Floats,
        centre: bool,
        parts: Sequence[Indices] = (),
    ) -> None:
        self.width, self.weights, self.centre = X.shape[1] + 1, weights, centre
        width = self.width
        self.pivot = pivot = np.zeros(width + targets.shape[1] + 1)
        self.features = DenseLines(*lines_of(X), pivot)
        self.targets = DenseLines(*lines_of(targets), pivot[width:])
        rows: slice | np.ndarray = slice(None, None, weights.size // PIVOT_ROWS + 1)
        self.finite = True
        if not weights[weights.argmin()]:
            rows = np.flatnonzero(weights)
            rows = rows[:: rows.size // PIVOT_ROWS + 1]
            # The products skip the other rows, but their values must be valid too.
            sums = self.features.moments(Team(), weights, False)[0]
            self.finite = bool(np.isfinite(sums).all())
        if centre:
            sample = np.concatenate([X[rows], targets[rows]], axis=1)
            sample.sort(axis=0)
            middle = sample[len(sample) // 2]
            pivot[: width - 1], pivot[width:-1] = middle[: width - 1], middle[width - 1 :]
        pivot[width - 1] = -1
        self.parts = [self._products(_on(part, weights)) for part in parts]
        self.products = _total(self.parts) if parts else self._products(weights)

    def _products(self, weights: Floats) -> Floats:
        columns = np.arange(self.width, dtype=np.intp)
        return dense_gram.gram(Team(), self.features, columns, weights, self.targets)

    def without(self, part: int) -> "Summary":
        other = copy(self)
        other.products = _total(self.parts[:part] + self.parts[part + 1 :])
        return other

    def reweighted(self, weights: Floats) -> "Summary | None":
        """For weights that differ in a few rows, as a fold's do. Only those rows are read."""
        change = weights - self.weights
        if 2 * np.count_nonzero(change != 0) > change.size:
            return None
        other = copy(self)
        other.products = _total([self.products, self._products(change)])
        lost = np.flatnonzero(other.products.diagonal() < COLLAPSE * self.products.diagonal())
        if lost.size:
            # A rare feature may be constant in the rows that are left.
            if lost[-1] >= self.width - 1:
                return None
            if dense_gram.gram(Team(), self.features, lost, weights).any():
                return None
            other.products[lost] = other.products[:, lost] = 0
        return other

    def designs(self) -> GramTargets | None:
        width = self.width
        if not (self.finite and (found := centred_products(self.products, width - 1, self.centre))):
            return None
        products, means = found[0], self.pivot[:-1] + found[1]
        gram, moments = products[:width, :width].copy(), products[width:, :width].copy()
        squares = products.diagonal()[width:].copy()
        return GramTargets(gram, moments, squares, means[: width - 1], means[width:])

    def squared_errors(self, rows: Indices | int, models: Models) -> Floats | None:
        """Each model's mean, on some rows or on one of the parts.

        A residual is linear in [X, 1, y], so their products tell.
        """
        used, values, intercepts = models
        columns = np.append(used, self.width - 1)
        if isinstance(rows, int):
            columns = np.append(columns, self.width)
            products = self.parts[rows].take(columns, 0).take(columns, 1)
        else:
            weights: Any = np.bincount(rows, self.weights.take(rows), self.weights.size)
            products = dense_gram.gram(Team(), self.features, columns, weights, self.targets)
        vectors = np.full((len(values), used.size + 2), -1.0)
        vectors[:, :-2] = values[:, 0]
        at_pivot = np.einsum("kj,j->k", values[:, 0], self.pivot[used]) + intercepts[:, 0]
        vectors[:, -2] = at_pivot - self.pivot[self.width]
        totals = np.einsum("jk,kj->k", dgemm(1.0, products.T, vectors.T), vectors)
        terms = np.einsum("kj,j->k", np.abs(vectors), np.sqrt(products.diagonal()))
        return totals / products[-2, -2] if (LEAST_ERROR * terms * terms < totals).all() else None


def divide_rows(splits: Sequence[tuple[Indices, Indices]], n_rows: int) -> bool:
    """Whether each row is in exactly one test set, and once in every other training set."""
    tested = np.zeros(n_rows, bool)
    for train, test in splits:
        marks = np.zeros(n_rows, bool)
        marks[train] = marks[test] = True
        if train.size + test.size != n_rows or not marks.all():
            return False
        tested[test] = True
    return sum(test.size for _, test in splits) == n_rows and bool(tested.all())


def _on(rows: Indices, weights: Floats) -> Floats:
    kept = np.zeros(weights.size)
    kept[rows] = weights.take(rows)
    return kept


def _total(tables: list[Floats]) -> Floats:
    total = tables[0].copy()
    with np.errstate(over="ignore", invalid="ignore"):
        for table in tables[1:]:
            total += table
    return total
