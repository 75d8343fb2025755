"""A square root R of a Hessian, R'R = H, which keeps the digits that H itself loses.

H = A'A cannot tell a direction that A shrinks a hundred million times from one that A sends to
zero. Such thin directions are therefore measured on A itself, a level at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm, dtrsm
from scipy.linalg.lapack import dpstrf, dtrtri

from skadmm.core.arrays import EPSILON, Floats, Indices

# The least pivots that are trusted, as shares of the largest: of H, and of the later levels.
TRUSTED, TRUSTED_LATER = 1e-8, 1e-5
MAX_LEVELS = 10
# A combination of columns that leaves this share of its terms is zero.
DEPENDENT = 4 * EPSILON
# One that leaves under this share is too near zero for its subsets to be told from it.
BLURRED = 256 * EPSILON
# It is exactly zero only if rounding can turn it by less than this, and if no row leaves this
# share of its own terms. Rows that leave more than rounding call for a stricter test.
APART, LEAK = 1e-4, 1e-6
# Under this share of the largest, an entry of a direction may be rounding.
NEGLIGIBLE = 1e-9


class Products(NamedTuple):
    """Of some directions V."""

    cross: Floats  # A'(AV)
    inner: Floats  # (AV)'(AV)
    leaks: Floats  # the largest share of its own terms that a row of AV leaves
    unweighed: float  # the same for the rows whose curvature has vanished


@dataclass(frozen=True)
class Root:
    """Its rows are as many as H's rank, and its columns are the variables."""

    matrix: Floats
    basis: Indices  # these columns form a triangle, and the others depend on them
    # Variables in a combination that is lost in rounding, but is not known to be zero.
    unresolved: np.ndarray
    coarseness: Floats  # a column's rounding, in units of that of its size
    loose: bool = False  # whether a flat direction moves rows that have lost their curvature
    # Rows of variables whose columns sum to zero, though the root may be too coarse to show it.
    sets: Indices = field(default_factory=lambda: np.zeros((0, 1), np.intp))

    @cached_property
    def lift(self) -> Floats:
        """The map that replaces a dependent variable's slope by what the basis's slopes imply."""
        lift, implied = np.eye(self.unresolved.size), ~self.unresolved
        implied[self.basis] = False
        lift[implied] = 0
        shadows = solved(self.matrix[:, self.basis], self.matrix[:, implied])
        lift[np.ix_(implied, self.basis)] = shadows.T
        return lift


def root_of(gram: Floats, coarseness: Floats, measure: Callable[[Floats], Products]) -> Root:
    """`measure` takes directions as columns, and is called only if there are thin ones."""
    size = len(gram)
    scale = np.sqrt(np.maximum(gram.diagonal(), 0))
    scale[scale == 0] = 1
    matrix, basis = _pivoted(gram / scale / scale[:, None], TRUSTED)
    unresolved, refined, unweighed = np.zeros(size, bool), False, 0.0
    for level in range(MAX_LEVELS):
        if basis.size == size:
            break
        thin, refined = np.setdiff1d(np.arange(size), basis), True
        directions = np.zeros((size, thin.size))
        directions[basis] = -solved(matrix[:, basis], matrix[:, thin])
        directions[thin, np.arange(thin.size)] = 1
        cross, inner, leaks, unweighed = measure(directions / scale[:, None])
        noise = (DEPENDENT * (coarseness[:, None] * np.abs(directions)).sum(axis=0)) ** 2
        alive = inner.diagonal() > noise
        if level + 1 == MAX_LEVELS or not alive.any():
            # One huge row can make columns look dependent that differ in every other row.
            apart = np.where(leaks > BLURRED, NEGLIGIBLE, APART)
            unsure = (
                alive
                | (leaks > LEAK)
                | (_drift(matrix[:, basis], directions[basis], noise) > apart)
            )
            unresolved |= significant(directions[:, unsure]).any(axis=1)
            break
        overlap = solved(matrix[:, basis], cross[basis] / scale[basis, None], transposed=True)
        matrix[:, thin] += overlap
        rest = inner - product(overlap.T, overlap)
        least = max(TRUSTED_LATER * inner.diagonal()[alive].max(), noise[alive].min())
        alive &= rest.diagonal() > noise
        rows, pivots = _pivoted(rest * alive * alive[:, None], least)
        matrix = np.vstack([matrix, np.zeros((len(rows), size))])
        matrix[basis.size :, thin] = rows
        basis = np.append(basis, thin[pivots])
    if refined and basis.size:
        inverse = inverted(matrix[:, basis])
        blurred = np.abs(inverse).sum(axis=0) * BLURRED > 1
        unresolved[basis] |= significant(inverse[:, blurred]).any(axis=1)
    return Root(matrix * scale, basis, unresolved, coarseness, unweighed > LEAK)


def _drift(triangle: Floats, directions: Floats, noise: Floats) -> Floats:
    """How far rounding can turn each combination.

    That is far if it ends a run of ever thinner ones, as high powers of a year do. It is then
    under rounding but not zero, where an exact one stands well apart.
    """
    sensitivity = np.abs(inverted(triangle)).max(axis=1, initial=0)[:, None]
    return ((np.abs(directions) > APART**0.5) * sensitivity).max(axis=0, initial=0) * noise**0.5


def significant(directions: Floats) -> np.ndarray:
    """Which entries of each column stand above its rounding."""
    sizes = np.abs(directions)
    return sizes > NEGLIGIBLE * sizes.max(axis=0, initial=0)


def product(left: Floats, right: Floats) -> Floats:
    """left @ right, on SciPy's BLAS."""
    if not (left.size and right.size):
        return np.zeros((len(left), right.shape[1]))
    return dgemm(1.0, right.T, left.T).T


def solved(triangle: Floats, right: Floats, transposed: bool = False) -> Floats:
    return dtrsm(1.0, triangle, right, trans_a=transposed) if right.size else right


def inverted(triangle: Floats) -> Floats:
    return dtrtri(triangle)[0] if triangle.size else triangle


def _pivoted(gram: Floats, least: float) -> tuple[Floats, Indices]:
    """The rows of a Cholesky factor whose squared pivots pass `least`, and their columns."""
    if not gram.diagonal().max() > least:
        return np.zeros((0, len(gram))), np.zeros(0, np.intp)
    factor, order, rank, _ = dpstrf(gram.T, tol=least, overwrite_a=True)
    order = order.astype(np.intp) - 1
    return np.triu(factor[:rank])[:, order.argsort()], order[:rank]
