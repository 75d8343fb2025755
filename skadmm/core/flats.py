"""The directions within a face along which the loss is flat, and the slopes that they imply.

A dependent variable's slope follows from those of the others, free of the gradient's rounding.
"""

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices
from skadmm.core.root import Root, slack_of, times, without_rounding

# A combination of a root's columns that leaves this share of its terms is zero.
DEPENDENT = 16 * EPSILON
# Penalties that balance along a flat direction to this share are equal, as those of copies are.
TIE = 1e-11


class Flats:
    """One column of `directions` for each dependent variable, with all columns at unit size."""

    def __init__(
        self,
        root: Root,
        sizes: Floats,
        variables: Indices,
        directions: Floats,
        sensitivity: Floats,
        sets: Indices,
    ) -> None:
        """`sensitivity` is how much each entry feels rounding. `sets` lie wholly on the face."""
        self.root, self.sizes, self.variables = root, sizes, variables
        self.noise = DEPENDENT * times(np.abs(directions.T), root.coarseness)
        errors = sensitivity[:, None] * self.noise
        self.directions = without_rounding(directions, errors)
        self.errors, self.exact = errors * (self.directions != 0), ~root.unresolved[variables]
        # A set's direction is known without rounding.
        self.known = known = variables.searchsorted(sets[:, 0])
        self.directions[:, known], self.errors[:, known], self.exact[known] = 0, 0, True
        self.directions[sets, known[:, None]] = sizes[sets] / sizes[sets[:, :1]]

    def confirm(self) -> None:
        """Check the directions on the data, as the root may be too coarse to tell."""
        if (new := np.setdiff1d(np.flatnonzero(self.exact), self.known)).size:
            flat = self.directions[:, new]
            slack = slack_of(flat, self.errors[:, new], self.root.coarseness)
            found = self.root.measure(*(v / self.sizes[:, None] for v in (flat, flat, slack)))
            self.exact[new] = (found.leaks == 0) & (found.inner.diagonal() <= self.noise[new] ** 2)

    def impose(self, targets: Floats, slopes: Floats, radii: Floats) -> None:
        """Write what the targets imply for the variables whose dependence is exact."""
        which, units = self.variables[self.exact], targets / self.sizes
        flat, errors = self.directions[:, self.exact].T, self.errors[:, self.exact].T
        excess, tie = -times(flat, units), TIE * times(np.abs(flat), np.abs(units))
        slopes[which] = self.sizes[which] * (excess - np.clip(excess, -tie, tie))
        radii[which] = self.sizes[which] * np.maximum(times(errors, np.abs(units)) - tie, 0)
