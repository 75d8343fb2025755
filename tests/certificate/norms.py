"""Norms of affine maps, rounded off at zero so that Newton's method can follow them."""

import numpy as np

from tests.certificate.losses import ZERO


class Norms:
    """The sum of hypot(|matrix @ w[members] - shift|, `smoothing`) over some such triples."""

    def __init__(self, terms):
        self.terms, self.smoothing = terms, ZERO

    def _parts(self, w):
        for members, matrix, shift in self.terms:
            mapped = matrix @ w[members] - shift
            yield members, matrix, mapped, (mapped @ mapped + self.smoothing**2).sqrt()

    def at(self, w):
        return sum(norm for *_, norm in self._parts(w))

    def gradient(self, w):
        gradient = np.full(len(w), ZERO)
        for members, matrix, mapped, norm in self._parts(w):
            gradient[members] += mapped / norm @ matrix
        return gradient

    def hessian(self, w):
        hessian = np.full((len(w), len(w)), ZERO)
        for members, matrix, mapped, norm in self._parts(w):
            if len(matrix) == 1:  # the difference below would lose its digits
                block = np.outer(matrix[0] * (self.smoothing**2 / norm**3), matrix[0])
            else:
                slopes = mapped / norm @ matrix
                block = (matrix.T @ matrix - np.outer(slopes, slopes)) / norm
            hessian[np.ix_(members, members)] += block
        return hessian

    def has_dual_point(self, w, step, slack):
        """Whether the slopes, moved to first order, give a plane under the true norms.

        It must come within `slack` of them at `w`.
        """
        for members, matrix, mapped, norm in self._parts(w):
            move = matrix @ step[members]
            dual = (mapped + move - mapped * (mapped @ move) / norm**2) / norm
            if dual @ dual > 1:
                return False
            slack -= norm - dual @ mapped
        return slack >= 0
