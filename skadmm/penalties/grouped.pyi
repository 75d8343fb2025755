from skadmm.core.arrays import Floats, Indices
from skadmm.penalties.base import BasePenalty

class GroupPenalty(BasePenalty):
    n_groups: int
    def __init__(
        self,
        l1: Floats,
        l2: Floats,
        lower: Floats,
        upper: Floats,
        norms: Floats,
        groups: Indices,
        kappa: Floats,
    ) -> None: ...
