"""A quadratic model with a penalty: what one round hands to ADMM."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from skadmm.core.arrays import Floats, Indices


class Curvature(Protocol):
    """The Hessian of a loss on some variables. Costs are rough nanoseconds.

    One with a finite `inverse_cost` also has `inverse(ridge)`: a preconditioner, or None.
    """

    gram_cost: float  # infinite if the matrix would pass the memory cap
    product_cost: float

    def diagonal(self) -> Floats:
        """The diagonal, or a stand-in that preconditions as well."""

    def gram(self) -> Floats: ...

    def product(self, vector: Floats) -> Floats: ...


@dataclass(slots=True)
class Model:
    """slope . d + d . H d / 2 + the penalty at strengths l1 and l2, with d = w - origin."""

    variables: Indices
    curvature: Curvature
    origin: Floats
    slope: Floats
    penalty: Any  # a `BasePenalty`, on all variables
    l1: float
    l2: float


def subgradients(point: Floats, l1: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest slope of l1 |w| within the bounds. They differ only at a kink."""
    least = np.where(point <= lower, -np.inf, np.where(point > 0, l1, -l1))
    return least, np.where(point >= upper, np.inf, np.where(point < 0, -l1, l1))
