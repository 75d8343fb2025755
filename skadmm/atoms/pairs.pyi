from skadmm.atoms.base import Atoms
from skadmm.core.arrays import Floats, Indices

class Pairs(Atoms):
    def __init__(
        self, members: Indices, weights: Floats, loose: Indices, costs: Floats, edges: Indices, norms: Floats
    ) -> None: ...
