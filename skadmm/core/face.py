"""Newton's step on a face, from a root of the Hessian, with what rounding leaves in doubt.

A face is a set of variables whose slopes are to be brought to given values.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.flats import DEPENDENT, Flats
from skadmm.core.root import Root, inverted, product, solved, times

# A column with a pivot this large in the root is safely independent of those before it.
SOUND = 1e-2
# The relative error of a root's entries.
ROOT_ERROR = 1e-11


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
        squares = (root.matrix * root.matrix).sum(axis=0)
        ridge = ridge * (members & (ridge > EPSILON**2 * squares))
        self.sizes = np.sqrt(np.where(squares + ridge > 0, squares + ridge, 1))
        # A ridge makes a flat direction merely thin, and its slope must then be free of rounding.
        self.lift = root.lift if ridge.any() and root.basis.size < members.size else None
        sets = root.sets[~ridge[root.sets].any(axis=1)]
        absent = np.count_nonzero(~members[sets], axis=1)
        whole, short = sets[absent == 0], sets[absent == 1]
        self.short = np.take_along_axis(short, members[short].argsort(axis=1), axis=1)
        rows = self._factor(root, members, ridge, whole[:, 0])
        self.outside = np.ones(members.size, bool)
        self.outside[self.basis] = False
        # The regression of every other column on the basis, all at unit size.
        self.shadows = solved(rows[:, self.basis], rows[:, self.outside])
        dependent = np.flatnonzero(members & self.outside)
        directions, sensitivity = np.zeros((members.size, dependent.size)), np.zeros(members.size)
        directions[self.basis] = -self.shadows[:, members[self.outside]]
        directions[dependent, np.arange(dependent.size)] = 1
        sensitivity[self.basis] = self.reach.sum(axis=1)
        self.flats = Flats(root, self.sizes, dependent, directions, sensitivity, whole)

    def _factor(self, root: Root, members: np.ndarray, ridge: Floats, implied: Indices) -> Floats:
        """Choose the basis. Return the root at unit sizes, turned so that it forms a triangle."""
        rows: Floats
        basis, rows = root.basis, root.matrix / self.sizes
        if ridge.any() or not members.all():
            pivots = np.abs(rows[np.arange(len(rows)), basis])
            sound = basis[members[basis] & (pivots > SOUND)]
            others = np.setdiff1d(np.flatnonzero(members), np.r_[sound, implied])
            stacked = np.vstack([rows, np.diag(np.sqrt(ridge) / self.sizes)[ridge > 0]])
            basis, rows = _triangulated(stacked, sound, others)
        inverse = inverted(rows[:, basis])
        reach = np.abs(inverse)
        rank = int(np.append(reach.sum(axis=0) * DEPENDENT < 1, False).argmin())
        self.basis, self.inverse, self.reach = (
            basis[:rank],
            inverse[:rank, :rank],
            reach[:rank, :rank],
        )
        self.as_in_root = np.array_equal(self.basis, root.basis) and members.all()
        return rows[:rank]

    def step(self, gradient: Floats, targets: Floats, rounding: Floats) -> Step:
        """The step that brings the loss's gradient, known to within `rounding`, to the targets."""
        basis, outside, sizes = self.basis, self.outside, self.sizes
        slopes = (gradient if self.lift is None else times(self.lift, gradient)) - targets
        pulls, errors = slopes[basis] / sizes[basis], rounding[basis] / sizes[basis]
        reach, halfway = self.reach, times(self.inverse.T, pulls)
        if self.lift is None:
            unsure = times(reach.T, errors)
        else:
            effects = product(self.inverse.T, self.lift[basis] / sizes[basis, None])
            unsure = times(np.abs(effects), rounding)
            implied = self.lift.diagonal()[basis] == 0
            unsure += times(reach.T, implied * EPSILON * np.abs(gradient / sizes).sum())
        length, doubt = inner(halfway, halfway) ** 0.5, inner(unsure, unsure) ** 0.5
        direction, after, radii, blame = np.zeros((4, slopes.size))
        direction[basis] = -times(self.inverse, halfway) / sizes[basis]
        after[outside] = slopes[outside] - sizes[outside] * times(self.shadows.T, pulls)
        carried = times(np.abs(self.shadows.T), errors + EPSILON * np.abs(pulls))
        radii[outside] = rounding[outside] + sizes[outside] * (carried + ROOT_ERROR * length)
        if self.flats.exact.any():
            self.flats.impose(targets, after, radii)
        if self.short.size:
            # A set's slopes sum to zero, which fixes that of its only variable off the face.
            last, rest = self.short[:, 0], self.short[:, 1:]
            after[last] = -(after + targets)[rest].sum(axis=1) - targets[last]
            radii[last] = radii[rest].sum(axis=1)
        blame[basis] = errors * reach.max(axis=1, initial=0)
        return Step(direction, length, doubt, after, radii, blame)

    def unit_steps(self) -> Floats:
        """Steps of unit length, as columns, that span the face and are orthogonal under H."""
        steps = np.zeros((self.sizes.size, self.basis.size))
        steps[self.basis] = self.inverse / self.sizes[self.basis, None]
        return steps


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
