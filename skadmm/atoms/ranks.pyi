from skadmm.atoms.base import Atoms
from skadmm.core.arrays import Floats, Indices

class Ranks(Atoms):
    def __init__(
        self, members: Indices, weights: Floats, loose: Indices, norms: Floats, costs: Floats
    ) -> None: ...
