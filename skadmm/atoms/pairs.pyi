from skadmm.atoms.base import Atoms
from skadmm.core.arrays import Floats, Indices

class Pairs(Atoms):
    def __init__(
        self,
        members: Indices,
        weights: Floats,
        loose: Indices,
        norms: Floats,
        costs: Floats,
        edges: Indices,
    ) -> None: ...
