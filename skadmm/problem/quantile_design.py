"""The rows of a quantile regression. Its loss is not smooth, so only lifting can fit it."""

from math import ceil
from typing import Any

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices, inner, median
from skadmm.core.model import Curvature
from skadmm.data.dense import lines_of
from skadmm.data.dense_kernels import DenseLines
from skadmm.data.linear_map import LinearMap
from skadmm.data.sparse import minus_row
from skadmm.engine.point import Point
from skadmm.problem.centring import check_target_size
from skadmm.problem.design import Design
from skadmm.problem.samples import ArraySamples

# Beyond this many times its typical size, y is an outlier.
INLYING = 20


class QuantileDesign(Design):
    """It holds a copy of the rows that have weight, as `rows` = [X - means, 1], and y - prior."""

    quadratic = False

    def __init__(self, samples: ArraySamples, quantile: float, intercept: bool) -> None:
        matrix, kept = samples.matrix(intercept), np.flatnonzero(samples.weights)
        # A column whose mean passes its spread is over half full, so centring it fills in little.
        self.means = matrix.means * (np.abs(matrix.means) > matrix.norms[:-1])
        self.norms = np.hypot(matrix.norms, np.append(matrix.means - self.means, 0))
        X, self.n_bytes, self.n_rows = samples.X, matrix.n_bytes, kept.size
        if sparse.issparse(X):
            X = minus_row(sparse.csr_array(X)[kept], self.means)
            self.rows: Any = sparse.hstack([X, sparse.csr_array(np.ones((kept.size, 1)))], "csr")
        else:
            X = X if kept.size == len(X) else X[kept]
            lines = DenseLines(*lines_of(X), np.append(self.means, -1))
            self.rows = lines.table(matrix.team, np.arange(self.norms.size, dtype=np.intp)).T
        self.map = LinearMap(self.rows, threaded=True)
        y, self.weights = samples.y[kept, 0], samples.shares[kept]
        self.quantile, self.free_intercept = quantile, intercept
        self.prior = np.array([_quantile(y, self.weights, quantile) if intercept else 0.0])
        self.y = y - self.prior
        sizes = np.abs(self.y)
        self.mean_size = inner(self.weights, sizes)
        check_target_size(self.mean_size)
        self.unit = median(sizes[:: 1 + y.size // 1000]) or self.mean_size
        inlying = inner(self.weights, np.minimum(sizes, INLYING * self.unit))
        self.inlying_share = inlying / self.mean_size if inlying else 1.0

    def residuals(self, coef: Floats) -> Floats:
        return self.y - self.map.times(coef)

    def loss(self, residuals: Floats) -> float:
        return inner(self.weights, pinball(residuals, self.quantile))

    def evaluate(self, coef: Floats) -> Point:
        """With one of the subgradients."""
        residuals = self.residuals(coef)
        slopes = self.weights * ((residuals < 0) - self.quantile)
        return Point(coef, self.loss(residuals), np.inf, self.map.back(slopes))

    def curvature(self, coef: Floats, variables: Indices) -> Curvature:
        raise NotImplementedError("The pinball loss has no Hessian.")

    def start(self) -> Floats:
        return np.zeros(self.norms.size)

    def split(self, variables: Floats) -> tuple[Floats, Floats]:
        coef, intercepts = super().split(variables)
        return coef, intercepts + self.prior


def pinball(residuals: Floats, quantile: float) -> Floats:
    return residuals * (quantile - (residuals < 0))


def _quantile(y: Floats, weights: Floats, share: float) -> float:
    if not np.ptp(weights):
        place = max(ceil(share * y.size) - 1, 0)
        return float(np.partition(y, place)[place])
    order = y.argsort()
    return float(y[order[weights[order[:-1]].cumsum().searchsorted(share)]])
