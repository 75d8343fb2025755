from skadmm.core.arrays import Floats, Indices
from skadmm.losses.loss import Loss

class BinaryLoss(Loss):
    def __init__(self, labels: Indices, weights: Floats) -> None: ...
