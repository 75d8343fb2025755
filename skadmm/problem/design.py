"""What a solver may ask of the data. Only a design touches X.

The variables are, for each output in turn, one per feature and then the intercept of the
centred features.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.core.model import Curvature, Preconditioner


@dataclass(slots=True)
class Point:
    """The loss at some coefficients."""

    coef: Floats
    loss: float
    bend: float  # as in `Terms`
    gradient: Floats
    state: Any = None  # whatever the design needs for its curvature here


class Source(NamedTuple):
    """The rows behind a design, which a proof may have to read for itself."""

    total: Callable[[Any], Any]  # the sum of job(block, folds) over the blocks of rows
    total_weight: float
    target: int | None  # the column of y, or None for labels
    intercept: bool


class Design(ABC):
    """A loss on some data, averaged over the rows."""

    quadratic: bool
    n_rows: float = inf  # where known, a limit on how many variables can matter
    means: Floats  # subtracted from the features
    norms: Floats  # the root mean square of each centred feature, then 1
    unit: float  # a typical size of a margin
    prior: Floats  # per output, the best constant margin, or zero without an intercept
    # A quadratic loss centres y instead, and so holds the intercept's variable at zero.
    free_intercept: bool
    source: Source
    spiky = False  # whether some columns seem to have huge entries, and so are not centred
    squared = False  # whether the loss is a difference of squares, and so has half the digits

    @cached_property
    def level(self) -> float:
        """The size of the mean that a quadratic loss has taken from y."""
        return abs(float(self.prior[0])) * self.quadratic

    @cached_property
    def shares(self) -> list[float]:
        """Each class's share of the weight, for a classifier with an intercept."""
        odds = np.exp(self.prior if self.prior.size > 1 else np.append(0, self.prior))
        return (odds / odds.sum()).tolist()

    @abstractmethod
    def evaluate(self, coef: Floats) -> Point: ...

    @abstractmethod
    def curvature(self, point: Point, variables: Indices, slack: float = 0.0) -> Curvature:
        """The Hessian at `point`, to within a share `slack`, on sorted or arranged variables."""

    def preconditioner(self, point: Point, variables: Indices) -> Preconditioner | None:
        """For the Hessian on all the variables that can move."""
        return None

    def arrange(self, variables: Indices) -> Indices:
        """The sorted variables of a new round, in the order that reuses most of the last one."""
        return variables

    def held(self) -> Indices | None:
        """The last round's variables, if another round on the same ones would cost less."""
        return None

    def probe(self, coef: Floats) -> Point:
        """As `evaluate`, but the gradient may be left for `complete`."""
        return self.evaluate(coef)

    def complete(self, point: Point, settle: bool = True) -> Point:
        """A probed point with its gradient. `settle` allows better intercepts first."""
        return point

    def known_gram(self, variables: Indices) -> Floats | None:
        """The Hessian on some variables, if that takes no pass over the data."""
        return None

    def start(self) -> Floats:
        """The variables of the model with no features."""
        coef = np.zeros((self.prior.size, self.norms.size))
        if self.free_intercept:
            coef[:, -1] = self.prior
        return coef.ravel()

    def split(self, variables: Floats) -> tuple[Floats, Floats]:
        """Coefficients and intercepts for X as given."""
        table = variables.reshape(self.prior.size, self.norms.size)
        coef = table[:, :-1]
        constant = table[:, -1] if self.free_intercept else self.prior
        return coef, constant - [inner(row, self.means) for row in coef]

    def join(self, coef: Floats, intercepts: Floats) -> Floats:
        """The inverse of `split`."""
        table = np.zeros((self.prior.size, self.norms.size))
        table[:, :-1] = coef
        if self.free_intercept:
            table[:, -1] = intercepts + np.einsum("kj,j->k", table[:, :-1], self.means)
        return table.ravel()
