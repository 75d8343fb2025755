"""SLOPE, the sorted L1 norm."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from skadmm.core.parameters import check_real
from skadmm.penalties.dual_sets import DualSet, SortedBall
from skadmm.penalties.groups import numbers_of
from skadmm.penalties.rows import Rows
from skadmm.penalties.structure import Structure


class Sorted(Structure):
    """SLOPE: the largest coefficient gets the largest weight, the next the next, and so on.

    It gives correlated features coefficients of equal size. Each target or class is sorted apart.

    Parameters
    ----------
    weights : array-like of shape (n_features,), default=None
        They must not increase or be negative, and the first must be positive. None is the
        Benjamini-Hochberg sequence, ``norm.ppf(1 - q * k / (2 * n_features))`` for k from 1.
    q : float in (0, 1), default=0.1
        The false discovery rate of that sequence.
    """

    def __init__(self, weights: Any = None, q: float = 0.1) -> None:
        self.weights, self.q = weights, q

    def _lift(self, n_features: int, names: Any) -> tuple[Rows, DualSet]:
        q = check_real("q", self.q, 0, 1, "()")
        weights = -ndtri(q * np.arange(1, n_features + 1) / (2 * n_features))
        if self.weights is not None:
            weights = numbers_of(self.weights, "The weights of Sorted")
        if weights.shape != (n_features,):
            raise ValueError(
                f"Sorted needs one of its weights for each of the {n_features} features; "
                f"got shape {weights.shape}."
            )
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise ValueError("The weights of Sorted must be finite, not negative, and not all 0.")
        if (rises := np.flatnonzero(np.diff(weights) > 0)).size:
            k = rises[0]
            raise ValueError(
                f"The weights of Sorted must not increase; weight {k} is {weights[k]:g} and the "
                f"next is {weights[k + 1]:g}."
            )
        return Rows.picking(np.arange(n_features), n_features), SortedBall(weights)
