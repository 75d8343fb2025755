"""A preconditioner for the multinomial Hessian: its diagonal blocks, one for each class."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf

from skadmm.core.arrays import Floats, Indices
from skadmm.data.matrix import Matrix

# A row under this share of its class's mean curvature counts on the diagonal alone.
LIGHT_ROW = 0.05
# This share of the classes' mean diagonal keeps a singular block factorable. A class's own can
# vanish, and the rounding of its huge inverse would then spoil the other classes.
SHIFT = 1e-6
# Nanoseconds per cubed column in a factorisation.
FACTOR_COST = 0.015


class ClassBlocks:
    """For a model in which every class has the same columns."""

    def __init__(self, matrix: Matrix, curvatures: Floats, columns: Indices) -> None:
        self.matrix, self.curvatures, self.columns = matrix, curvatures, columns
        self.heavy = curvatures > LIGHT_ROW * curvatures.mean(axis=1, keepdims=True)
        gram_cost, product_cost = matrix.costs(columns)
        each = gram_cost * self.heavy.mean() + product_cost + FACTOR_COST * columns.size**3
        self.cost = float(len(curvatures) * each)

    def inverse(self, ridge: Floats) -> Callable[[Floats], Floats] | None:
        ridge, factors = ridge[: self.columns.size], []
        light, shift = np.zeros(self.columns.size), SHIFT * self.curvatures.mean(axis=0)
        for weights, heavy in zip(self.curvatures, self.heavy):
            block = self.matrix.gram(self.columns, weights * heavy)
            rest = self.matrix.squares(weights * ~heavy + shift)[self.columns]
            block[np.diag_indices_from(block)] += rest + ridge
            factor, failed = dpotrf(block.T, lower=True, clean=False, overwrite_a=True)
            if failed:
                return None
            factors.append(factor)
            light += rest / len(self.curvatures)
        # Shifting all classes alike changes no loss, so the blocks do not apply to that part.
        common = 1 / (ridge + light)

        def solve(vector: Floats) -> Floats:
            table = vector.reshape(len(factors), -1)
            mean = table.mean(axis=0)
            out = table - mean
            for row, factor in zip(out, factors):
                row[:] = dtrsv(factor, dtrsv(factor, row, lower=True), lower=True, trans=True)
            out += common * mean - out.mean(axis=0)
            return out.ravel()

        return solve
