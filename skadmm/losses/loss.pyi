from typing import NamedTuple

from skadmm.core.arrays import Floats

class Terms(NamedTuple):
    value: float
    bend: float
    slopes: Floats
    curvatures: Floats

class Loss:
    n_rows: int
    n_outputs: int
    quadratic: bool
    def at(self, margins: Floats) -> Terms: ...
