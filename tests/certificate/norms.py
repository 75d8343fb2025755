"""The groups' norms, rounded off at zero so that Newton's method can follow them."""

import numpy as np

from tests.certificate.losses import ZERO


class Norms:
    """The sum of hypot(norm, `smoothing`) over groups, each of variables and their weights."""

    def __init__(self, groups):
        self.groups, self.smoothing = groups, ZERO

    def _parts(self, w):
        for members, weights in self.groups:
            scaled = weights * w[members]
            yield members, weights, scaled, (scaled @ scaled + self.smoothing**2).sqrt()

    def at(self, w):
        return sum(norm for *_, norm in self._parts(w))

    def gradient(self, w):
        gradient = np.full(len(w), ZERO)
        for members, weights, scaled, norm in self._parts(w):
            gradient[members] = weights * scaled / norm
        return gradient

    def hessian(self, w):
        hessian = np.full((len(w), len(w)), ZERO)
        for members, weights, scaled, norm in self._parts(w):
            slopes = weights * scaled / norm
            block = np.diag(weights**2) - np.outer(slopes, slopes)
            hessian[np.ix_(members, members)] = block / norm
        return hessian

    def has_dual_point(self, w, step, slack):
        """Whether the slopes, moved to first order, give a plane under the true norms.

        It must come within `slack` of them at `w`.
        """
        slopes = self.gradient(w) + self.hessian(w) @ step
        duals = (slopes[members] / weights for members, weights in self.groups)
        return all(dual @ dual <= 1 for dual in duals) and self.at(w) - slopes @ w <= slack
