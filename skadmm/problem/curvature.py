"""The Hessian of a loss on some columns of a matrix, as an operator or as a Gram matrix."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations
from math import inf

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.model import Curvature
from skadmm.problem.gram_kernels import merge
from skadmm.problem.losses import Terms
from skadmm.problem.matrix import Columns, Matrix

# Nanoseconds of Python around one product, and around one block of a Gram matrix.
PRODUCT_OVERHEAD, BLOCK_OVERHEAD = 1e4, 2e4
# A row is light under this share of the mean curvature. Much more would slow Newton's method.
LIGHT_ROW = 0.01


class GramCache:
    """The last Gram matrix under the matrix's own weights. The next one reuses its entries."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.places = np.full(matrix.norms.size, -1)
        self.columns = np.empty(0, dtype=np.intp)
        self.last: Floats = np.empty((0, 0))

    def share_missing(self, columns: Indices) -> float:
        """The work left, as a share of that for the whole Gram matrix."""
        return min(2 * np.count_nonzero(self.places[columns] < 0) / columns.size, 1.0)

    def gram(self, columns: Indices) -> Floats:
        places, weights = self.places[columns], self.matrix.weights
        new = columns[places < 0]
        if 2 * new.size >= columns.size:
            self.last = self.matrix.gram(columns, weights)
        elif new.size:
            self.last = merge(self.last, places, self.matrix.cross(new, columns, weights))
        else:
            return merge(self.last, places, np.empty((0, columns.size)))
        self.places[self.columns] = -1
        self.places[columns], self.columns = np.arange(columns.size), columns
        return self.last


class SingleCurvature:
    """For a loss with one output. A quadratic loss passes its cache."""

    def __init__(
        self, matrix: Matrix, terms: Terms, columns: Indices, cap: int, cache: GramCache | None
    ) -> None:
        self.matrix, self.columns, self.cache = matrix, columns, cache
        self.weights = terms.curvatures[0]
        gram_cost, product_cost = matrix.costs(columns)
        if cache is not None:
            gram_cost *= cache.share_missing(columns)
        self.gram_cost = gram_cost if columns.size <= cap else inf
        self.product_cost = product_cost + PRODUCT_OVERHEAD

    @cached_property
    def block(self) -> Columns:
        return self.matrix.select(self.columns)

    def diagonal(self) -> Floats:
        if self.cache is not None:
            return self.matrix.norms[self.columns] ** 2
        return self.block.squares(self.weights)

    def gram(self) -> Floats:
        if self.cache is not None:
            return self.cache.gram(self.columns)
        return self.matrix.gram(self.columns, self.weights)

    def product(self, vector: Floats) -> Floats:
        return self.block.transposed_times(self.weights * self.block.times(vector))


class CoupledCurvature:
    """For the multinomial loss, whose Hessian in a row is diag(p) - p p'."""

    def __init__(self, matrix: Matrix, terms: Terms, variables: Indices, cap: int) -> None:
        assert terms.probabilities is not None
        self.matrix, self.variables = matrix, variables
        self.probabilities, self.curvatures = terms.probabilities, terms.curvatures
        n_classes, width = len(self.probabilities), matrix.norms.size
        edges = np.searchsorted(variables, width * np.arange(n_classes + 1))
        self.spans = {k: slice(*edges[k : k + 2]) for k in np.flatnonzero(np.diff(edges))}
        self.columns = {k: variables[span] - k * width for k, span in self.spans.items()}
        self.whole = not matrix.suits_selection(variables.size, n_classes)
        gram_cost, product_cost = np.sum([matrix.costs(c) for c in self.columns.values()], axis=0)
        gram_cost = (gram_cost + BLOCK_OVERHEAD * n_classes / 2) * len(self.spans)
        self.gram_cost = gram_cost if variables.size <= cap else inf
        if self.whole:
            self.product_cost = product_cost / n_classes**0.5 + 3 * PRODUCT_OVERHEAD
        else:
            self.product_cost = product_cost + n_classes * PRODUCT_OVERHEAD
        self.product_cost += 4 * self.probabilities.size

    @cached_property
    def blocks(self) -> dict[np.intp, Columns]:
        return {k: self.matrix.select(columns) for k, columns in self.columns.items()}

    def diagonal(self) -> Floats:
        if self.whole:
            width = self.matrix.norms.size
            features = self.variables % width
            if np.unique(features).size * len(self.curvatures) > features.size:
                return _squares(self.matrix, self.curvatures)[self.variables]
            # Shifting a feature in all classes is a flat direction. One scale keeps it out of CG.
            return self.matrix.squares(self.curvatures.mean(axis=0))[features]
        return np.concatenate([b.squares(self.curvatures[k]) for k, b in self.blocks.items()])

    def gram(self) -> Floats:
        out = np.empty((self.variables.size, self.variables.size))
        for k, span in self.spans.items():
            out[span, span] = self.matrix.gram(self.columns[k], self.curvatures[k])
        for j, k in combinations(self.spans, 2):
            weights = -self.matrix.weights * self.probabilities[j] * self.probabilities[k]
            block = self.matrix.cross(self.columns[j], self.columns[k], weights)
            out[self.spans[j], self.spans[k]], out[self.spans[k], self.spans[j]] = block, block.T
        return out

    def product(self, vector: Floats) -> Floats:
        if self.whole:
            coef = np.zeros((len(self.probabilities), self.matrix.norms.size))
            coef.ravel()[self.variables] = vector
            slopes = self._change_of_slopes(self.matrix.times(coef))
            return self.matrix.transposed_times(slopes).ravel()[self.variables]
        margins = np.zeros(self.probabilities.shape)
        for k, block in self.blocks.items():
            margins[k] = block.times(vector[self.spans[k]])
        slopes = self._change_of_slopes(margins)
        return np.concatenate([b.transposed_times(slopes[k]) for k, b in self.blocks.items()])

    def _change_of_slopes(self, margins: Floats) -> Floats:
        margins -= np.einsum("ki,ki->i", self.probabilities, margins)
        margins *= self.probabilities
        margins *= self.matrix.weights
        return margins


class SkimmedCurvature:
    """A Hessian from the rows that hold nearly all of it, and the diagonal of the others."""

    def __init__(self, main: CoupledCurvature, rest: Floats) -> None:
        self.main, self.rest = main, rest
        self.gram_cost, self.product_cost = main.gram_cost, main.product_cost

    def diagonal(self) -> Floats:
        return self.main.diagonal() + self.rest

    def gram(self) -> Floats:
        gram = self.main.gram()
        gram[np.diag_indices_from(gram)] += self.rest
        return gram

    def product(self, vector: Floats) -> Floats:
        return self.main.product(vector) + self.rest * vector


def coupled_curvature(matrix: Matrix, terms: Terms, variables: Indices, cap: int) -> Curvature:
    """As classes separate, most rows lose their curvature, and products can skip them."""
    assert terms.probabilities is not None
    mass = terms.curvatures.sum(axis=0)
    heavy = mass > LIGHT_ROW * mass.mean()
    rows = np.flatnonzero(heavy)
    if (part := matrix.of_rows(rows)) is None:
        matrix.focus(np.unique(variables % matrix.norms.size))
        return CoupledCurvature(matrix, terms, variables, cap)
    some = replace(
        terms,
        curvatures=terms.curvatures.take(rows, axis=1),
        probabilities=terms.probabilities.take(rows, axis=1),
    )
    rest = _squares(matrix, terms.curvatures * ~heavy)[variables]
    return SkimmedCurvature(CoupledCurvature(part, some, variables, cap), rest)


def _squares(matrix: Matrix, curvatures: Floats) -> Floats:
    return np.concatenate([matrix.squares(row) for row in curvatures])
