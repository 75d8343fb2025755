from skadmm.atoms.base import Atoms
from skadmm.core.arrays import Floats, Indices

class Knots(Atoms):
    def __init__(
        self, members: Indices, weights: Floats, loose: Indices, costs: Floats, order: int, norms: Floats
    ) -> None: ...

class Plateaus(Atoms):
    def __init__(
        self, members: Indices, weights: Floats, loose: Indices, costs: Floats, own: float, norms: Floats
    ) -> None: ...
