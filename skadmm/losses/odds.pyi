from skadmm.core.arrays import Floats
from skadmm.losses.loss import Family

LEAST_OWN_PROBABILITY: float
LEAST_PROBABILITY: float
SURE_STEP: float

class LogisticFamily(Family):
    def __init__(self, shares: Floats, offset_parts: Floats) -> None: ...
