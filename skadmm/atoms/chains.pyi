from skadmm.atoms.base import Atoms
from skadmm.core.arrays import Floats, Indices

class Knots(Atoms):
    def __init__(
        self,
        members: Indices,
        weights: Floats,
        loose: Indices,
        norms: Floats,
        costs: Floats,
        order: int,
    ) -> None: ...

class Plateaus(Atoms):
    def __init__(
        self,
        members: Indices,
        weights: Floats,
        loose: Indices,
        norms: Floats,
        costs: Floats,
        own: float,
    ) -> None: ...
