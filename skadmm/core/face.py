"""Newton's step on a face, from a root of the Hessian, with what rounding leaves in doubt.

A face is a set of variables whose slopes are to be brought to given values.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.root import NEGLIGIBLE, Root, inverted, product, slack_of, solved, without_rounding

# A combination of a root's columns that leaves this share of its terms is zero.
DEPENDENT = 16 * EPSILON
# A column with a pivot this large in the root is safely independent of those before it.
SOUND = 1e-2
# The relative error of a root's entries.
ROOT_ERROR = 1e-11
# Penalties that balance along a flat direction to this share are equal, as those of copies are.
TIE = 1e-11


@dataclass(frozen=True)
class Step:
    direction: Floats
    length: float  # in the Hessian's norm; its square is the Newton decrement
    doubt: float  # how far, in that norm, rounding may have put it from the exact step
    slopes: Floats  # after the step, less the targets
    radii: Floats  # how far those may be from the exact step's
    blame: Floats  # each variable's part in the doubt


class Face:
    """The members split into a basis and those that depend on it."""

    def __init__(self, root: Root, members: np.ndarray, ridge: Floats) -> None:
        matrix, ridge = root.matrix, ridge * members
        # A ridge makes a flat direction merely thin, and its slope must then be free of rounding.
        self.lift = root.lift if ridge.any() and root.basis.size < members.size else None
        self.sizes = np.sqrt((matrix * matrix).sum(axis=0) + ridge)
        self.sizes[self.sizes == 0] = 1
        whole = root.sets[members[root.sets].all(axis=1) & ~ridge[root.sets].any(axis=1)]
        plain = members.all() and not ridge.any()
        if plain:
            self.basis, rows = root.basis, matrix / self.sizes
        else:
            stacked = np.vstack([matrix, np.diag(np.sqrt(ridge))[ridge > 0]]) / self.sizes
            pivots = matrix[np.arange(len(matrix)), root.basis] / self.sizes[root.basis]
            sound = root.basis[members[root.basis] & (np.abs(pivots) > SOUND)]
            others = np.setdiff1d(np.flatnonzero(members), np.r_[sound, whole[:, 0]])
            self.basis, rows = _triangulated(stacked, sound, others)
        self.inverse = inverted(rows[:, self.basis])
        lost = ~(np.abs(self.inverse).sum(axis=0) * DEPENDENT < 1)
        if lost.any():
            rank = int(lost.argmax())
            self.basis, rows = self.basis[:rank], rows[:rank]
            self.inverse = self.inverse[:rank, :rank]
        self.outside = np.ones(members.size, bool)
        self.outside[self.basis] = False
        self.dependent = members & self.outside
        # The regression of every other column on the basis, all at unit size.
        self.shadows = solved(rows[:, self.basis], rows[:, self.outside])
        self.flat, self.flat_errors = self._flat_directions(root.coarseness)
        self.exact = ~root.unresolved[self.dependent]
        # A set that lies wholly on the face has a flat direction that is known without rounding.
        known = np.flatnonzero(self.dependent).searchsorted(whole[:, 0])
        self.flat[:, known], self.flat_errors[:, known], self.exact[known] = 0, 0, True
        self.known, self.as_in_root = known, plain and not lost.any()
        self.flat[whole, known[:, None]] = self.sizes[whole] / self.sizes[whole[:, :1]]

    def step(self, gradient: Floats, targets: Floats, rounding: Floats) -> Step:
        """The step that brings the loss's gradient, known to within `rounding`, to the targets."""
        basis, outside, sizes = self.basis, self.outside, self.sizes
        slopes = (gradient if self.lift is None else _times(self.lift, gradient)) - targets
        pulls, errors = slopes[basis] / sizes[basis], rounding[basis] / sizes[basis]
        reach, halfway = np.abs(self.inverse), _times(self.inverse.T, pulls)
        if self.lift is None:
            unsure = _times(reach.T, errors)
        else:
            effects = product(self.inverse.T, self.lift[basis] / sizes[basis, None])
            unsure = _times(np.abs(effects), rounding)
            implied = self.lift.diagonal()[basis] == 0
            unsure += _times(reach.T, implied * EPSILON * np.abs(gradient / sizes).sum())
        length, doubt = inner(halfway, halfway) ** 0.5, inner(unsure, unsure) ** 0.5
        direction, after, radii, blame = np.zeros((4, slopes.size))
        direction[basis] = -_times(self.inverse, halfway) / sizes[basis]
        after[outside] = slopes[outside] - sizes[outside] * _times(self.shadows.T, pulls)
        carried = _times(np.abs(self.shadows.T), errors + EPSILON * np.abs(pulls))
        radii[outside] = rounding[outside] + sizes[outside] * (carried + ROOT_ERROR * length)
        if self.exact.any():
            which = np.flatnonzero(self.dependent)[self.exact]
            after[which], radii[which] = sizes[which] * self._implied(targets)
        blame[basis] = errors * reach.max(axis=1, initial=0)
        return Step(direction, length, doubt, after, radii, blame)

    def _implied(self, targets: Floats) -> Floats:
        """The exact dependents' slopes and radii, which follow from the targets alone."""
        flat, units = self.flat[:, self.exact].T, targets / self.sizes
        excess, tie = -_times(flat, units), TIE * _times(np.abs(flat), np.abs(units))
        radii = np.maximum(_times(self.flat_errors[:, self.exact].T, np.abs(units)) - tie, 0)
        return np.array([excess - np.clip(excess, -tie, tie), radii])

    def confirm(self, root: Root, targets: Floats) -> None:
        """Check on the data that the flat directions are flat: the root may be too coarse to say."""
        new = np.setdiff1d(np.flatnonzero(self.exact), self.known)
        if new.size and (targets.any() or not self.as_in_root):
            flat, errors = (
                part[:, new] / self.sizes[:, None] for part in (self.flat, self.flat_errors)
            )
            found = root.measure(flat, flat, slack_of(flat, errors))
            noise = DEPENDENT * _times(np.abs(self.flat[:, new].T), root.coarseness)
            self.exact[new] = (found.leaks == 0) & (found.inner.diagonal() <= noise**2)

    def unit_steps(self) -> Floats:
        """Steps of unit length, as columns, that span the face and are orthogonal under H."""
        steps = np.zeros((self.sizes.size, self.basis.size))
        steps[self.basis] = self.inverse / self.sizes[self.basis, None]
        return steps

    def _flat_directions(self, coarseness: Floats) -> tuple[Floats, Floats]:
        """At unit sizes, a column for each dependent member along which H is zero; its errors."""
        dependent = np.flatnonzero(self.dependent)
        flat, errors = np.zeros((2, self.sizes.size, dependent.size))
        if dependent.size:
            flat[self.basis] = -self.shadows[:, self.dependent[self.outside]]
            flat[dependent, np.arange(dependent.size)] = 1
            noise = DEPENDENT * _times(np.abs(flat.T), coarseness)
            errors[self.basis] = np.abs(self.inverse).sum(axis=1)[:, None] * noise
            flat = without_rounding(flat, errors)
            errors *= flat != 0
        return flat, errors


def _triangulated(matrix: Floats, sound: Indices, others: Indices) -> tuple[Indices, Floats]:
    """Some of these columns, and `matrix` turned so that they form a triangle.

    The `sound` ones are known to be independent, which spares them the cost of pivoting.
    """
    if not len(matrix):
        return sound, matrix
    order = np.r_[sound, others, np.setdiff1d(np.arange(matrix.shape[1]), np.r_[sound, others])]
    (rows,) = qr(matrix[:, order], mode="r", overwrite_a=True, check_finite=False)
    rows, top = rows[: order.size, order.argsort()], sound.size
    rest = rows[top : top + others.size]  # below it these columns are zero
    if not rest.size:
        return sound, rows[:top]
    turn, triangle, pivots = qr(rest[:, others], mode="economic", pivoting=True, check_finite=False)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > EPSILON)
    rest[:rank] = product(turn[:, :rank].T, rest)
    rest[:rank, others[pivots]] = triangle[:rank]
    return np.r_[sound, others[pivots[:rank]]], rows[: top + rank]


def _times(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("ij,j->i", matrix, vector)
