"""Half deviances, which are never negative, and their derivatives in the linear predictor.

Each is a weighted mean over the rows. `eta` has a row for each of several models.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, xlogy

# The variance is the mean to this power.
POWERS = {"poisson": 1.0, "tweedie": 1.5, "gamma": 2.0}


@dataclass
class Tweedie:
    """With the log link, and a power from 1 to 2. The `shares` are weights that sum to 1."""

    y: np.ndarray
    shares: np.ndarray
    power: float

    def __post_init__(self) -> None:
        y, p = self.y, self.power
        if p == 1:
            best = y - xlogy(y, y)
        elif p == 2:
            best = np.log(y) + 1
        else:
            best = y ** (2 - p) / ((2 - p) * (p - 1))
        self.saturated = best @ self.shares

    def value(self, eta: np.ndarray) -> np.ndarray:
        p = self.power
        rising = eta if p == 2 else np.exp((2 - p) * eta) / (2 - p)
        falling = -eta if p == 1 else np.exp((1 - p) * eta) / (p - 1)
        return rising @ self.shares + falling @ (self.shares * self.y) - self.saturated

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        return self.shares * np.exp((1 - self.power) * eta) * (np.exp(eta) - self.y)

    def intercept(self, offset: np.ndarray) -> float:
        """That of the best model with no features."""
        weights = self.shares * np.exp((1 - self.power) * offset)
        return float(np.log(weights @ self.y / (weights @ np.exp(offset))))


@dataclass
class Binomial:
    """For `y` from 0 to 1. The `shares` are the trials, scaled to sum to 1."""

    y: np.ndarray
    shares: np.ndarray

    def value(self, eta: np.ndarray) -> np.ndarray:
        y = self.y
        return (np.logaddexp(0, eta) - y * eta + xlogy(y, y) + xlogy(1 - y, 1 - y)) @ self.shares

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        return self.shares * (expit(eta) - self.y)

    def intercept(self, offset: np.ndarray) -> float:
        if offset.any():
            raise NotImplementedError("the binomial cases have no offset")
        mean = self.shares @ self.y
        return float(np.log(mean / (1 - mean)))


class Cox:
    """The negative log partial likelihood over n, less its infimum. The rows have equal weights.

    `y` has the columns (time, event) or (start, stop, event). A row is at risk after its start, up
    to and including its stop.
    """

    def __init__(self, y: np.ndarray, efron: bool) -> None:
        self.n = len(y)
        self.start, self.stop = y[:, 0] if y.shape[1] == 3 else None, y[:, -2]
        events = np.flatnonzero(y[:, -1])
        self.events = events[np.argsort(self.stop[events])]
        self.times = self.stop[self.events]
        _, self.first, self.tie, counts = np.unique(
            self.times, return_index=True, return_inverse=True, return_counts=True
        )
        # Efron's j-th term of m takes j / m of the tied events out of the risk set.
        self.removed = efron * (np.arange(len(events)) - self.first[self.tie]) / counts[self.tie]
        self.saturated = np.log(counts[self.tie] * (1 - self.removed)).sum()

    def value(self, eta: np.ndarray) -> np.ndarray:
        eta = eta - eta.max(axis=-1, keepdims=True)
        terms = np.log(self._at_risk(np.exp(eta))) - eta[..., self.events]
        return (terms.sum(axis=-1) - self.saturated) / self.n

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        """For a single model."""
        hazards = np.exp(eta - eta.max())
        steps = 1 / self._at_risk(hazards)
        cumulative = np.append(0, steps.cumsum())
        exposure = cumulative[np.searchsorted(self.times, self.stop, "right")]
        if self.start is not None:
            exposure -= cumulative[np.searchsorted(self.times, self.start, "right")]
        exposure[self.events] -= np.add.reduceat(self.removed * steps, self.first)[self.tie]
        gradient = hazards * exposure
        gradient[self.events] -= 1
        return gradient / self.n

    def intercept(self, offset: np.ndarray) -> float:
        return 0.0

    def _at_risk(self, hazards: np.ndarray) -> np.ndarray:
        """The total hazard of each event's risk set."""
        total = self._from_each_event(hazards, self.stop)
        if self.start is not None:
            total -= self._from_each_event(hazards, self.start)
        if self.removed.any():
            tied = np.add.reduceat(hazards[..., self.events], self.first, axis=-1)
            total -= self.removed * tied[..., self.tie]
        return total

    def _from_each_event(self, hazards: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The total hazard of the rows whose `times` are no earlier than each event."""
        latest_first = np.argsort(-times)
        counts = np.searchsorted(-times[latest_first], -self.times, "right")
        return np.where(counts, hazards[..., latest_first].cumsum(axis=-1)[..., counts - 1], 0)


Deviance = Tweedie | Binomial | Cox
