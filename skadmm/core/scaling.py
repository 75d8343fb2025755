"""A model in variables that give its Hessian a unit diagonal."""

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.core.model import Model
from skadmm.core.prox import SeparableProx

# Saturated probabilities can leave a variable with no curvature at all.
FLATTEST = 1e-290


class Scaled:
    """The model in z = w / scale. The weights take the scaling, so the minimiser is the same.

    The L2 term joins the quadratic if `ridge_in_slope`, and stays with the prox otherwise.
    """

    __slots__ = ("model", "scale", "origin", "slope", "lower", "upper", "prox")

    def __init__(self, model: Model, diagonal: Floats, ridge_in_slope: bool = True) -> None:
        root = np.sqrt(np.maximum(diagonal + model.l2, FLATTEST))
        self.model, self.scale = model, 1 / root
        self.origin = model.origin * root
        self.lower, self.upper = model.lower * root, model.upper * root
        if ridge_in_slope:
            self.slope = (model.slope + model.l2 * model.origin) * self.scale
            ridge = np.zeros(root.size)
        else:
            self.slope = model.slope * self.scale
            ridge = model.l2 * self.scale**2
        self.prox = SeparableProx(model.l1 * self.scale, ridge, self.lower, self.upper)

    def restore(self, z: Floats) -> Floats:
        """z in the model's own units. What lay on a bound, or did not move, stays exact."""
        model = self.model
        point = z * self.scale
        np.copyto(point, model.origin, where=z == self.origin)
        np.copyto(point, model.lower, where=(z <= self.lower) | (point < model.lower))
        np.copyto(point, model.upper, where=(z >= self.upper) | (point > model.upper))
        return point
