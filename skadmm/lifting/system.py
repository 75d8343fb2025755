"""Solves with the matrix of every step: a Hessian, a diagonal, and the sum of M.T @ D @ M."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from skadmm.core import interrupts
from skadmm.core.arrays import Floats, inner
from skadmm.core.dense_factor import Factor
from skadmm.lifting.band_factor import BandFactor
from skadmm.lifting.bands import Band
from skadmm.lifting.program import Model, Part
from skadmm.penalties.dual_sets import Jacobian

# Longer rows would fill in the preconditioner, and each costs CG only about one step.
LONGEST_ROW = 50
# The diagonal is raised by this share, or by more until the matrix can be factored.
LEAST_SHIFT, LARGEST_SHIFT = 1e-15, 1e100
# Woodbury's identity subtracts, so a band's diagonal needs this share of the root's squares.
LEAST_BESIDE_ROOT = 1e-10
MOST_STEPS = 2000


class System:
    """`weights` has the D of each part. A `factor` that is not `exact` preconditions CG."""

    factor: Any

    def __init__(self, model: Model, extra: Floats, weights: list[Jacobian]) -> None:
        self.model, self.extra, self.n_steps = model, extra, 0
        self.terms, self.exact = list(zip(model.program.parts, weights)), False
        diagonal, hessian, band = extra + model.program.ridge, model.hessian, model.program.band
        if hessian.matrix is not None:
            matrix = hessian.matrix.copy().T
            for part, one in self.terms:
                add_gram(matrix, part, one)
            diagonal += np.maximum(matrix.diagonal(), 0)
            self.factor, self.exact = _factored(partial(Factor, matrix), diagonal), True
        elif band and hessian.root is not None:
            self._factor_band(band, hessian.root, diagonal)
        else:
            short = sum(_short_gram(part, one.diagonal) for part, one in self.terms)
            matrix = sparse.csc_matrix(short + sparse.diags(diagonal + hessian.diagonal))
            matrix += sparse.diags(LEAST_SHIFT * matrix.diagonal(), format="csc")
            try:
                self.factor = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            except RuntimeError:  # singular to rounding, so CG goes without
                self.factor = splu(sparse.identity(extra.size, format="csc"))

    def _factor_band(self, band: Band, root: Floats, diagonal: Floats) -> None:
        table, squares = np.zeros((diagonal.size, band.reach + 1)), self.model.hessian.diagonal
        for (part, one), (rows, columns) in zip(self.terms, band.long_rows):
            part.map.add_band(table, one.diagonal)
            if rows.size:
                columns = columns * np.sqrt(one.diagonal[rows])
                root, squares = np.hstack([root, columns]), squares + (columns**2).sum(axis=1)
        raised = np.maximum(diagonal, LEAST_BESIDE_ROOT * squares)
        self.exact = not np.count_nonzero(raised > diagonal)
        self.factor = _factored(partial(BandFactor, table, root=root), raised + table[:, 0])

    def weigh(self, k: int, moves: Floats) -> Floats:
        """The D of a part, times some moves of its rows."""
        diagonal, lost = self.terms[k][1]
        return diagonal * moves if lost is None else diagonal * moves - (lost @ moves) @ lost

    def product(self, v: Floats) -> Floats:
        total = self.model.product(v) + self.extra * v
        for k, (part, _) in enumerate(self.terms):
            total += part.map.back(self.weigh(k, part.map.times(v)))
        return total

    def solve(self, target: Floats, accuracy: float) -> Floats:
        """To this share of the first residual, in the preconditioner's norm."""
        interrupts.check()
        if self.exact:
            self.n_steps += 1
            return self.factor.solve(target)
        solution, residual = np.zeros(target.size), target.copy()
        direction = self.factor.solve(residual)
        size = first = inner(residual, direction)
        for _ in range(MOST_STEPS):
            image = self.product(direction)
            if not (size > accuracy**2 * first and (bend := inner(direction, image)) > 0):
                break
            solution += size / bend * direction
            residual -= size / bend * image
            eased = self.factor.solve(residual)
            size, last = inner(residual, eased), size
            direction = eased + size / last * direction
            self.n_steps += 1
        return solution


def _factored(factor: Callable[[Floats], Factor], diagonal: Floats) -> Factor:
    """One that has overflowed stays failed. Its steps then gain nothing, and prove nothing."""
    shift = LEAST_SHIFT
    while (found := factor(diagonal * (1 + shift))).failed and shift < LARGEST_SHIFT:
        shift *= 100
    return found


def _short_gram(part: Part, weights: Floats) -> Any:
    if part.is_loss or part.is_diagonal:
        return sparse.diags(part.map.squares_back(weights))
    weighted = part.transpose.copy()
    weighted.data *= (weights * (np.diff(part.matrix.indptr) <= LONGEST_ROW))[weighted.indices]
    weighted.eliminate_zeros()
    return weighted @ part.matrix


def add_gram(matrix: Floats, part: Part, weights: Jacobian) -> None:
    """At least to the lower triangle of a matrix in Fortran order."""
    part.map.add_gram(matrix, weights.diagonal)
    if weights.lost is not None and weights.lost.size:
        lost = weights.lost @ part.matrix
        matrix -= (lost.T @ lost).toarray() if sparse.issparse(lost) else lost.T @ lost
