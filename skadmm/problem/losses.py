"""Losses as functions of the margins, which have one row per output. Weights sum to one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dposv

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.problem.loss_kernels import binary_terms

# A badly misclassified row has a slope and next to no curvature, which sends Newton's step far
# off. Its curvature is taken as if its own class had at least this probability.
LEAST_OWN_PROBABILITY = 0.05
# Keeps the odds against a row's own class finite.
LEAST_PROBABILITY = 1e-100
# A Newton step that moves no difference of margins this far is sure to lower a logistic loss.
SURE_STEP = 1.0
# This share of the largest curvature holds still a shift of all classes, and a class with no rows.
LEAST_CURVATURE = 1e-9


@dataclass(slots=True)
class Terms:
    """A loss at some margins."""

    value: float
    # Shrinking the slopes by a share t adds at most t**2 * bend to the duality gap.
    bend: float
    slopes: Floats
    curvatures: Floats  # the diagonal of each row's Hessian; a vector if there is one output
    probabilities: Floats | None = None  # of a loss whose outputs are coupled
    margins: Floats | None = None  # for as long as a design needs them


class Loss(Protocol):
    n_outputs: int
    quadratic: bool

    def at(self, margins: Floats) -> Terms: ...


class SquaredLoss:
    n_outputs, quadratic = 1, True

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.y, self.weights = y, weights

    def at(self, margins: Floats) -> Terms:
        residual = margins - self.y
        slopes = residual * self.weights
        value = inner(residual[0], slopes[0]) / 2
        return Terms(value, value, slopes, self.weights)


class BinaryLoss:
    n_outputs, quadratic = 1, False

    def __init__(self, labels: Indices, weights: Floats) -> None:
        self.against, self.weights = 1.0 - 2.0 * labels, weights

    def at(self, margins: Floats) -> Terms:
        limits = LEAST_OWN_PROBABILITY, LEAST_PROBABILITY
        value, bend, slopes, curvatures = binary_terms(margins, self.against, self.weights, *limits)
        return Terms(value, bend, slopes[None], curvatures)


class MultinomialLoss:
    quadratic = False

    def __init__(self, labels: Indices, n_classes: int, weights: Floats) -> None:
        self.n_outputs, self.weights = n_classes, weights
        self.own = labels * labels.size + np.arange(labels.size)  # in the flattened margins

    def at(self, margins: Floats) -> Terms:
        shifted = margins - margins.max(axis=0)
        odds = np.exp(shifted)
        own = odds.take(self.own)
        # The other classes are summed apart, so that a small loss keeps its digits.
        odds.put(self.own, 0)
        others = odds.sum(axis=0)
        odds.put(self.own, own)
        total = own + others
        value = inner(self.weights, np.log1p(own - 1 + others) - shifted.take(self.own))
        bend = inner(self.weights, others / np.maximum(own, LEAST_PROBABILITY))
        slopes = odds * (self.weights / total)
        slopes.put(self.own, -self.weights * others / total)
        own = np.maximum(own, LEAST_OWN_PROBABILITY * total)
        odds.put(self.own, own)
        probabilities = odds / (own + others)
        rest = 1 - probabilities
        rest.put(self.own, others / (own + others))
        curvatures = probabilities * rest * self.weights
        return Terms(value, bend, slopes, curvatures, probabilities)


def logistic_loss(labels: Indices, n_classes: int, weights: Floats) -> Loss:
    if n_classes == 2:
        return BinaryLoss(labels, weights)
    return MultinomialLoss(labels, n_classes, weights)


def intercept_step(terms: Terms, weights: Floats) -> Floats | None:
    """Newton's step for a logistic loss's intercepts, unless it is too long to be sure of."""
    slopes = terms.slopes.sum(axis=1)
    if terms.probabilities is None:
        slope, curvature = float(slopes[0]), float(terms.curvatures.sum())
        return np.array([-slope / curvature]) if abs(slope) < SURE_STEP * curvature else None
    shares, curvatures = terms.probabilities, terms.curvatures
    hessian = dgemm(-1.0, (shares * weights).T, shares.T, trans_a=True)
    diagonal = curvatures.sum(axis=1)
    np.fill_diagonal(hessian, diagonal + LEAST_CURVATURE * diagonal.max())
    _, step, failed = dposv(hessian, -slopes)
    return step - step.mean() if not failed and step.max() - step.min() < SURE_STEP else None


def prior_margins(shares: Floats) -> Floats:
    """The best constant margins for classes with these shares of the weight."""
    logs = np.log(np.maximum(shares, LEAST_PROBABILITY))
    return logs[1:] - logs[0] if shares.size == 2 else logs - logs.mean()
