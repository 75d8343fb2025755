"""Least squares from its sufficient statistics, so that no round reads X."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from skadmm.core.arrays import Floats, Indices, inner, symmetric_times
from skadmm.data.gram_kernels import principal
from skadmm.engine.gram_block import GramBlock
from skadmm.engine.point import Point
from skadmm.problem.design import Design, Source


class GramDesign(Design):
    """From A'WA, A'Wy and y'Wy, where A is [X - means, 1] and y has had `offset` subtracted."""

    quadratic, free_intercept, squared = True, False, True

    def __init__(
        self, gram: Floats, moments: Floats, square: float, means: Floats, offset: float
    ) -> None:
        self.matrix, self.moments, self.square = np.ascontiguousarray(gram), moments, square
        self.means, self.prior, self.unit = means, np.array([offset]), square**0.5
        self.norms = np.sqrt(np.maximum(gram.diagonal(), 0))

    def evaluate(self, coef: Floats) -> Point:
        gradient = symmetric_times(self.matrix, coef) - self.moments
        loss = max(self.square + inner(coef, gradient - self.moments), 0.0) / 2
        return Point(coef, loss, loss, gradient)

    def block(self, selective: bool) -> GramBlock:
        return GramBlock(self.matrix, np.ascontiguousarray(self.moments), np.array([self.square]))

    def known_gram(self, variables: Indices) -> Floats:
        return principal(self.matrix, variables)

    def curvature(self, coef: Floats, variables: Indices) -> "KnownCurvature":
        return KnownCurvature(self.known_gram(variables))


@dataclass
class GramTargets(Sequence[GramDesign]):
    """A row of each table per target. Only those that are asked for get a design."""

    gram: Floats
    moments: Floats
    squares: Floats
    means: Floats
    offsets: Floats
    n_rows: float = inf
    source: Source | None = None
    made: dict[int, GramDesign] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.squares)

    def __getitem__(self, k: Any) -> Any:
        if k not in self.made:
            square, offset = self.squares.item(k), self.offsets.item(k)
            design = self.made[k] = GramDesign(
                self.gram, self.moments[k], square, self.means, offset
            )
            design.n_rows = self.n_rows
            if self.source is not None:
                design.source = self.source._replace(target=k)
        return self.made[k]


class KnownCurvature:
    """A Hessian that is in memory already."""

    gram_cost, product_cost = 0.0, float("inf")

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

    def diagonal(self) -> Floats:
        return self.matrix.diagonal().copy()

    def gram(self) -> Floats:
        return self.matrix

    def product(self, vector: Floats) -> Floats:
        return symmetric_times(self.matrix, vector)
