"""The Hessian of a loss on some columns of a matrix, as an operator or as a Gram matrix."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from math import inf

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.model import Curvature
from skadmm.data.gram_cache import GramCache
from skadmm.data.matrix import Columns, Matrix
from skadmm.losses.loss import Terms

# Nanoseconds of Python around one product, and around one block of a Gram matrix.
PRODUCT_OVERHEAD, BLOCK_OVERHEAD = 3e3, 1e4
# A row is light under this share of the mean curvature. Much more would slow Newton's method.
LIGHT_ROW = 0.01
# A Gram matrix that takes fewer nanoseconds than this is made anew whenever the weights change.
WORTH_MENDING = 1e5


class SingleCurvature:
    """For a loss with one output. The rows' weights may be off by a share `slack`."""

    def __init__(self, cache: GramCache, weights: Floats, columns: Indices, slack: float) -> None:
        self.matrix, self.cache, self.weights, self.columns = cache.matrix, cache, weights, columns
        gram_cost, product_cost = self.matrix.costs(columns)
        self.change, self.share = None, 1.0
        if weights is cache.weights:
            self.share = cache.share_of_work(columns, None)
        elif slack and cache.slots.size and gram_cost > WORTH_MENDING:
            self.change = cache.drift(weights, slack)
            self.share = cache.share_of_work(columns, self.change)
        self.gram_cost = gram_cost * self.share if columns.size <= cache.cap else inf
        self.product_cost = product_cost + PRODUCT_OVERHEAD

    @property
    def lineage(self) -> object:
        return self.cache.lineage

    @cached_property
    def product(self) -> Callable[[Floats], Floats]:
        return self.matrix.operator(self.columns, self.weights)

    def diagonal(self) -> Floats:
        if self.weights is self.matrix.weights:
            return self.matrix.own_squares(self.columns)
        return self.matrix.select(self.columns).squares(self.weights)

    def gram(self) -> Floats:
        if self.share < 1:
            return self.cache.mended(self.columns, self.weights, self.change)
        return self.cache.renewed(self.columns, self.weights)


class CoupledCurvature:
    """For the multinomial loss, whose Hessian in a row is diag(p) - p p'."""

    lineage = None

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

    @cached_property
    def _likeliest(self) -> Indices:
        n_rows = self.probabilities.shape[1]
        return self.probabilities.argmax(axis=0) * n_rows + np.arange(n_rows)

    def _change_of_slopes(self, margins: Floats) -> Floats:
        # The shift changes nothing, but spares the difference of 1 and a probability near it.
        margins -= margins.take(self._likeliest)
        margins -= np.einsum("ki,ki->i", self.probabilities, margins)
        margins *= self.probabilities
        margins *= self.matrix.weights
        return margins


class SkimmedCurvature:
    """A Hessian from the rows that hold nearly all of it, and the diagonal of the others."""

    lineage = None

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
        matrix.focus(matrix.arrange(np.unique(variables % matrix.norms.size)))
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
