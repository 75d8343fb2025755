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
# share of its own terms.
APART, LEAK = 1e-4, 1e-6
# Under this share of the largest, an entry of a direction may be rounding.
NEGLIGIBLE = 1e-9


class Products(NamedTuple):
    """Of some directions V."""

    cross: Floats  # A'(AV)
    inner: Floats  # (AV)'(AV)
    # How many rows exceed their slack. One huge row can hide what columns do in all the others.
    leaks: Floats
    loose: int  # how many do among the rows whose curvature has vanished


@dataclass(frozen=True)
class Root:
    """Its rows are as many as H's rank, and its columns are the variables."""

    matrix: Floats
    basis: Indices  # these columns form a triangle, and the others depend on them
    # Variables in a combination that is lost in rounding, but is not known to be zero.
    unresolved: np.ndarray
    coarseness: Floats  # a column's rounding, in units of that of its size
    measure: Callable[..., Products]
    loose: bool = False  # whether a flat direction moves rows that have lost their curvature
    # Rows of variables whose columns sum to zero, largest first.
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


def root_of(
    gram: Floats, coarseness: Floats, measure: Callable[..., Products], scale: Floats | None = None
) -> Root:
    """`measure` is called only if there are thin directions, for columns of this `scale`.

    It takes them as columns, then the same without rounding, then the slack of their entries.
    """
    size = len(gram)
    if scale is None:
        scale = np.sqrt(np.maximum(gram.diagonal(), 0))
        scale[scale == 0] = 1
    matrix, basis = _pivoted(gram / scale / scale[:, None], TRUSTED)
    unresolved, refined, loose = np.zeros(size, bool), False, 0
    for level in range(MAX_LEVELS):
        if basis.size == size:
            break
        thin, refined = np.setdiff1d(np.arange(size), basis), True
        directions = np.zeros((size, thin.size))
        directions[basis] = -solved(matrix[:, basis], matrix[:, thin])
        directions[thin, np.arange(thin.size)] = 1
        noise = DEPENDENT * (coarseness[:, None] * np.abs(directions)).sum(axis=0)
        errors = np.zeros(directions.shape)
        errors[basis] = np.abs(inverted(matrix[:, basis])).sum(axis=1)[:, None] * noise
        cleaned = without_rounding(directions, errors)
        slack = slack_of(cleaned, errors, coarseness)
        cross, inner, leaks, loose = measure(
            *(v / scale[:, None] for v in (directions, cleaned, slack))
        )
        noise *= noise
        alive = inner.diagonal() > noise
        if level + 1 == MAX_LEVELS or not alive.any():
            # High powers of a year are under rounding but not zero. They end a run of ever thinner
            # combinations, which rounding can turn far, where an exact one stands well apart.
            fading = ((np.abs(directions) > APART**0.5) & (errors > APART)).any(axis=0)
            unresolved |= cleaned[:, alive | fading | (leaks > 0)].any(axis=1)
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
        thinnest = np.abs(inverse[:, blurred])
        unresolved[basis] |= (thinnest > NEGLIGIBLE * thinnest.max(axis=0, initial=0)).any(axis=1)
    return Root(matrix * scale, basis, unresolved, coarseness, measure, loose > 0)


def without_rounding(directions: Floats, errors: Floats) -> Floats:
    """An entry that rounding explains is zero: its column has no part in the combination."""
    return directions * (np.abs(directions) > np.minimum(errors, NEGLIGIBLE))


def slack_of(directions: Floats, errors: Floats, coarseness: Floats) -> Floats:
    """How far the entries of exactly flat directions may be off, at unit sizes.

    The rounding of X itself is taken out of `errors`, as each row's own terms allow for that.
    """
    sizes = np.abs(directions)
    errors = errors * (sizes.sum(axis=0) / times(sizes.T, coarseness))
    return BLURRED * sizes + np.minimum(errors, LEAK * sizes)


def product(left: Floats, right: Floats) -> Floats:
    """left @ right, on SciPy's BLAS."""
    if not (left.size and right.size):
        return np.zeros((len(left), right.shape[1]))
    return dgemm(1.0, right.T, left.T).T


def times(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("ij,j->i", matrix, vector)


def solved(triangle: Floats, right: Floats, transposed: bool = False) -> Floats:
    return dtrsm(1.0, triangle, right, trans_a=transposed) if right.size else right


def inverted(triangle: Floats) -> Floats:
    return dtrtri(triangle)[0] if triangle.size else triangle


def _pivoted(gram: Floats, least: float) -> tuple[Floats, Indices]:
    """The rows of a Cholesky factor whose squared pivots pass `least`, and their columns."""
    if not gram.diagonal().max(initial=0) > least:
        return np.zeros((0, len(gram))), np.zeros(0, np.intp)
    factor, order, rank, _ = dpstrf(gram.T, tol=least, overwrite_a=True)
    order = order.astype(np.intp) - 1
    return np.triu(factor[:rank])[:, order.argsort()], order[:rank]
