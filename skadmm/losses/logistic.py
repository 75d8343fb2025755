"""The logistic loss for any number of classes."""

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.losses.binary import BinaryLoss
from skadmm.losses.loss import Loss
from skadmm.losses.multinomial import MultinomialLoss
from skadmm.losses.odds import LEAST_PROBABILITY


def logistic_loss(labels: Indices, n_classes: int, weights: Floats) -> Loss:
    if n_classes == 2:
        return BinaryLoss(labels, weights)
    return MultinomialLoss(labels, n_classes, weights)


def prior_margins(shares: Floats) -> Floats:
    """The best constant margins for classes with these shares of the weight."""
    logs = np.log(np.maximum(shares, LEAST_PROBABILITY))
    return logs[1:] - logs[0] if shares.size == 2 else logs - logs.mean()
