from skadmm.core.arrays import Floats, Indices
from skadmm.penalties.base import BasePenalty

class SeparablePenalty(BasePenalty):
    def terms(
        self, variables: Indices, l1: float, l2: float
    ) -> tuple[Floats, Floats, Floats, Floats]: ...
