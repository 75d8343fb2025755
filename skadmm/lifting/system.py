"""Solves with the matrix of every step: a Hessian, a diagonal, and the sum of M.T @ D @ M."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from skadmm.core import interrupts
from skadmm.core.arrays import Floats, inner
from skadmm.lifting.exact import Factor
from skadmm.lifting.program import Model, Part
from skadmm.penalties.dual_sets import Jacobian

# Longer rows would fill in the preconditioner, and each costs CG only about one step.
LONGEST_ROW = 50
# The diagonal is raised by this share, or by more until the matrix can be factored.
LEAST_SHIFT, LARGEST_SHIFT = 1e-15, 1e100
MOST_STEPS = 2000


class System:
    """`weights` has the D of each part. With a dense Hessian it is factored, and so `exact`."""

    factor: Any

    def __init__(self, model: Model, extra: Floats, weights: list[Jacobian]) -> None:
        self.model, self.extra, self.n_steps = model, extra, 0
        self.terms, self.exact = list(zip(model.program.parts, weights)), False
        diagonal, hessian = extra + model.program.ridge, model.hessian
        if hessian.matrix is None:
            short = sum(_short_gram(part, one.diagonal) for part, one in self.terms)
            matrix = sparse.csc_matrix(short + sparse.diags(diagonal + hessian.diagonal))
            matrix += sparse.diags(LEAST_SHIFT * matrix.diagonal(), format="csc")
            self.factor = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            return
        matrix = hessian.matrix.copy().T
        for part, one in self.terms:
            add_gram(matrix, part, one)
        diagonal, shift = diagonal + np.maximum(matrix.diagonal(), 0), LEAST_SHIFT
        while not self.exact and shift < LARGEST_SHIFT:
            self.factor = Factor(matrix, diagonal * (1 + shift))
            self.exact, shift = not self.factor.failed, 100 * shift
        if not self.exact:
            raise FloatingPointError("A Hessian is not finite.")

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
