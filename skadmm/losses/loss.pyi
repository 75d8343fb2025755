from dataclasses import dataclass

from skadmm.core.arrays import Floats

@dataclass
class Terms:
    value: float
    bend: float
    slopes: Floats
    curvatures: Floats
    probabilities: Floats | None
    margins: Floats | None

class Loss:
    n_rows: int
    n_outputs: int
    quadratic: bool
    def at(self, margins: Floats) -> Terms: ...
    def better_intercepts(self, terms: Terms) -> Floats | None: ...
