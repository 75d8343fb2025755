from skadmm.atoms.base import Atoms
from skadmm.core.arrays import Floats, Indices

class Regions(Atoms):
    def __init__(
        self,
        members: Indices,
        weights: Floats,
        loose: Indices,
        norms: Floats,
        ends: Indices,
        costs: Floats,
        own: Floats,
    ) -> None: ...
