"""A point, as Python holds it."""

from dataclasses import dataclass
from typing import Any

from skadmm.core.arrays import Floats


@dataclass(slots=True)
class Point:
    """The loss at some coefficients."""

    coef: Floats
    loss: float
    bend: float  # shrinking the slopes by a share t adds at most t**2 * bend to the duality gap
    gradient: Floats
    state: Any = None  # whatever the design needs for its curvature here, if that is at hand
