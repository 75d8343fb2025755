"""From margins to predictions. For a classifier, axis 1 has the outputs: one for two classes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax

from skadmm.core.arrays import Floats

LARGEST_EXPONENT = 709.0


def exponential(margins: Floats) -> Floats:
    """Finite for any margin."""
    return np.exp(np.minimum(margins, LARGEST_EXPONENT))


MEANS: dict[str, Callable[[Floats], Floats]] = {
    "identity": np.asarray,
    "log": exponential,
    "logit": expit,
}


def decisions(margins: Floats) -> Floats:
    return margins[:, 0] if margins.shape[1] == 1 else margins


def likeliest(classes: Any, margins: Floats) -> Any:
    binary = margins.shape[1] == 1
    return classes[(margins[:, 0] > 0).astype(np.intp) if binary else margins.argmax(axis=1)]


def probabilities(margins: Floats) -> Floats:
    if margins.shape[1] == 1:
        return expit(np.hstack([-margins, margins]))
    return softmax(margins, axis=1)


def log_probabilities(margins: Floats) -> Floats:
    if margins.shape[1] == 1:
        return log_expit(np.hstack([-margins, margins]))
    return log_softmax(margins, axis=1)
