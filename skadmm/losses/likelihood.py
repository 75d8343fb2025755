"""A loss before it meets its rows. It travels to Dask's workers, so it holds no data."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.losses.loss import Family, Loss


class Likelihood(ABC):
    """Any loss but least squares. y is class numbers or a table, and an offset is a table."""

    n_classes = 0
    n_outputs = 1
    link = "identity"  # from a prediction to its margin
    couples_rows = False  # so that the loss is no sum over blocks of rows

    @abstractmethod
    def loss(self, y: Any, weights: Floats, offset: Floats | None = None) -> Loss:
        """The half deviance, which is never negative."""

    @abstractmethod
    def log_totals(self, y: Any, weights: Floats, offset: Floats | None) -> Floats:
        """The logarithms of the weighted sums that `family` needs. The rows have some weight."""

    @abstractmethod
    def family(self, shares: Floats, log_means: Floats, intercept: bool) -> Family:
        """From each class's share of the weight, and from those sums over the total weight."""

    def check(self, y: Floats) -> None:  # noqa: B027
        """Refuse finite targets that are outside the loss's range."""


def logs_of(sums: Any) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(sums)


class BadRow(ValueError):
    """Its arguments are the rule, the row and its value."""

    def __str__(self) -> str:
        return "{}; row {} has {}.".format(*self.args)


def refuse_rows(rule: str, values: np.ndarray, bad: np.ndarray) -> None:
    """Name the first bad row, if there is one."""
    if bad.any():
        place = np.unravel_index(bad.argmax(), bad.shape)
        raise BadRow(rule, int(place[0]), str(values[place].tolist()).replace("nan", "NaN"))
