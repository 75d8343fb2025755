"""What a solver may ask of the data. Only a design touches X.

The variables are, for each output in turn, one per feature and then the intercept of the
centred features.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import numpy as np

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.core.model import Curvature
from skadmm.engine.block import Block, DesignBlock
from skadmm.engine.point import Point
from skadmm.losses.likelihood import Likelihood
from skadmm.losses.loss import Family


class Source(NamedTuple):
    """The rows behind a design, which a proof may have to read for itself."""

    total: Callable[[Any], Any]  # the sum of job(block, folds) over the blocks of rows
    total_weight: float
    target: int | slice | Likelihood  # the columns of y for least squares, or another loss
    intercept: bool


class Design(ABC):
    """A loss on some data, averaged over the rows."""

    quadratic: bool
    n_rows: float = inf  # where known, a limit on how many variables can matter
    rank: float = inf  # the columns of a Hessian's root, if there is one
    means: Floats  # subtracted from the features
    norms: Floats  # the root mean square of each centred feature, then 1
    unit: float  # a typical size of a margin
    prior: Floats  # per output, the best constant margin, or zero without an intercept
    # A quadratic loss centres y instead, and so holds the intercept's variable at zero.
    free_intercept: bool
    source: Source
    family = Family()
    spiky = False  # whether some columns seem to have huge entries, and so are not centred
    null: Point | None = None  # the model with no features, if a grid has left it for its path
    lifted_null: Any = None  # the same, for a lifted problem
    baseline = inf  # that model's loss, once a fit has started
    n_slopes = 0  # of the rows, that a narrowed run keeps for each point
    n_bytes = 0  # of X, if it is in memory
    squared = False  # whether the loss is a difference of squares, and so has half the digits
    most_swept = 0  # the most variables of a Hessian from `sweep`

    @property
    def level(self) -> float:
        """The size of the mean that a quadratic loss has taken from y."""
        return max(map(abs, self.prior.tolist())) if self.quadratic else 0.0

    @property
    def multinomial(self) -> bool:
        """Whether shifting all outputs together changes no loss."""
        return self.prior.size > 1 and not self.quadratic

    def belong_to(self, family: Family, spiky: bool) -> None:
        """For any loss but least squares."""
        self.family, self.unit = family, family.unit
        self.prior = family.prior if self.free_intercept else np.zeros_like(family.prior)
        self.spiky = family.spiky = spiky

    def reach(self, coef: Floats) -> Floats:
        """At least the root of the Hessian's diagonal."""
        if self.family.steepest < inf:
            return np.tile(self.norms, self.prior.size) * self.family.steepest**0.5
        return np.sqrt(self.curvature(coef, np.arange(coef.size, dtype=np.intp)).diagonal())

    @abstractmethod
    def evaluate(self, coef: Floats) -> Point: ...

    @abstractmethod
    def curvature(self, coef: Floats, variables: Indices) -> Curvature:
        """The Hessian at `coef`, on some sorted variables."""

    def hessian_root(self, coef: Floats, variables: Indices) -> Floats:
        """R, with a row for each variable, where the Hessian is R @ R.T. It needs a `rank`."""
        raise NotImplementedError

    def block(self, selective: bool) -> Block:
        """The engine's view of this design. `selective` rounds take few of the variables."""
        return DesignBlock(self)

    def known_gram(self, variables: Indices) -> Floats | None:
        """The Hessian on some variables, if that takes no pass over the data."""
        return None

    def sweep(
        self, coefs: Floats, variables: Indices | None, rough: bool
    ) -> tuple[list[Point], Floats | None]:
        """The loss at each row of `coefs`, in one pass. The points have no state.

        With sorted `variables`, also the Hessian on those at the first row. A `rough` one may
        come from a sample of the rows of X.
        """
        raise NotImplementedError

    def suits_sweeps(self, n_variables: int, fine: bool) -> bool:
        """Whether passes over the data cost more than models of this size.

        Unless the grid is `fine`, nearly every point will also need a Hessian of its own.
        """
        return False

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
