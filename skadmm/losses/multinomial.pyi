from skadmm.core.arrays import Floats, Indices
from skadmm.losses.loss import Loss

class MultinomialLoss(Loss):
    def __init__(self, labels: Indices, n_classes: int, weights: Floats) -> None: ...
