from skadmm.core.arrays import Floats
from skadmm.losses.loss import Loss

class SquaredLoss(Loss):
    def __init__(self, y: Floats, weights: Floats) -> None: ...
