"""The logistic loss for any number of classes."""

from typing import Any

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.losses.binary import BinaryLoss
from skadmm.losses.likelihood import Likelihood, logs_of
from skadmm.losses.loss import Family, Loss
from skadmm.losses.multinomial import MultinomialLoss
from skadmm.losses.odds import LogisticFamily


class Logistic(Likelihood):
    def __init__(self, n_classes: int) -> None:
        self.n_classes, self.n_outputs = n_classes, n_classes if n_classes > 2 else 1

    def loss(self, y: Any, weights: Floats, offset: Floats | None = None) -> Loss:
        if self.n_classes == 2:
            return BinaryLoss(y, weights).offset_by(offset)
        return MultinomialLoss(y, self.n_classes, weights).offset_by(offset)

    def log_totals(self, y: Any, weights: Floats, offset: Floats | None) -> Floats:
        return offset_totals(weights, offset)

    def family(self, shares: Floats, log_means: Floats, intercept: bool) -> Family:
        return LogisticFamily(shares, np.exp(log_means))


def offset_totals(weights: Floats, offset: Floats | None) -> Floats:
    """The logarithms of the sums of each output's positive parts, and then of its negative ones."""
    if offset is None:
        return np.zeros(0)
    return logs_of(np.einsum("i,ik->k", weights, np.maximum(np.hstack([offset, -offset]), 0)))
