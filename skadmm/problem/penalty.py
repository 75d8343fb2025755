"""Weighted L1 and L2 terms, groups and bounds, laid out over a design's variables."""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skadmm.core.arrays import Floats, Indices, every
from skadmm.penalties.base import BasePenalty
from skadmm.penalties.grouped import GroupPenalty
from skadmm.penalties.groups import Partition
from skadmm.penalties.rows import Rows
from skadmm.penalties.separable import SeparablePenalty
from skadmm.problem.design import Design


class Constraints(NamedTuple):
    """lower <= matrix @ w <= upper, for each output."""

    matrix: Rows
    lower: Floats
    upper: Floats

    def allow_zero(self) -> bool:
        return every(self.lower <= 0) and every(self.upper >= 0)


class FeatureOptions(NamedTuple):
    """A user's choices, each one value for all features or one for each."""

    factors: Floats | float = 1.0
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf
    groups: Partition | None = None
    group_share: float = 0.0  # of the L1 term, for groups or any other structure
    structure: Any = None  # another one, as the result of its `_lift`
    constraints: Constraints | None = None
    lifted: bool = False  # whether the engine cannot take them, or the loss


class Ties(NamedTuple):
    """Per variable: its group, and the two parts of its `l1` weight."""

    groups: Indices
    own: Floats  # its weight of |w|
    kappa: Floats  # and of w within the norm


class Anchor(NamedTuple):
    """Feasible dual points of one design, to blend into a proof. See solvers/anchor.py."""

    variables: Indices  # the unpenalised ones
    grip: float  # their slopes there can be any vector up to this long, per unit column
    spread: float  # the most slope that any unit column has there
    conjugate: float  # the most that the loss's conjugate is there


class Penalty:
    """Per variable: the weights of |w| and w**2 / 2 at unit strength, and the bounds."""

    anchor: Anchor | None = None

    def __init__(
        self,
        l1: Floats,
        l2: Floats,
        lower: Floats,
        upper: Floats,
        norms: Floats,
        ties: Ties | None = None,
        options: FeatureOptions = FeatureOptions(),  # noqa: B008
    ) -> None:
        self.l1, self.l2, self.lower, self.upper, self.norms = l1, l2, lower, upper, norms
        self.ties, self.options = ties, options
        tied = ties and GroupPenalty(ties.own, l2, lower, upper, norms, ties.groups, ties.kappa)
        self.table: BasePenalty = (
            tied if tied and tied.n_groups else SeparablePenalty(l1, l2, lower, upper, norms)
        )
        self.n_movable, self.bounded = self.table.n_movable, self.table.bounded

    @cached_property
    def movable(self) -> Indices:
        return np.flatnonzero(self.lower < self.upper)

    @classmethod
    def of(cls, design: Design, options: FeatureOptions, spreads: Floats | None) -> "Penalty":
        """`spreads` are the features' standard deviations, if they are to be standardised."""
        table = np.empty((5, design.prior.size, design.norms.size))
        table[:, :, -1] = 0
        own = table[:, :, :-1]
        l1, l2, lower, upper = own[0], own[1], own[2], own[3]
        l1[:], lower[:], upper[:] = options.factors, options.lower, options.upper
        # A feature that cannot change the loss stays as near zero as it may.
        excluded = options.factors == np.inf
        if not every(design.norms) or np.count_nonzero(excluded):
            tied = bool(options.structure or options.constraints)  # and so may move with others
            idle = np.flatnonzero((design.norms[:-1] == 0) & (not tied) | excluded)
            lower[:, idle] = upper[:, idle] = np.clip(0, lower[:, idle], upper[:, idle])
            l1[l1 == np.inf] = 0
        l2[:] = l1
        if spreads is not None:
            spreads = np.where(spreads > 0, spreads, 1)
            l1 *= spreads
            l2 *= spreads**2
        if design.free_intercept:
            table[2, :, -1], table[3, :, -1] = -np.inf, np.inf
        table[4] = design.norms
        groups = None if options.lifted else options.groups
        ties = None if groups is None else _tie(table, groups, options.group_share)
        lines = table.reshape(5, -1)
        return cls(lines[0], lines[1], lines[2], lines[3], lines[4], ties, options)

    def project(self, coef: Floats) -> Floats:
        return np.minimum(np.maximum(coef, self.lower), self.upper)

    def allows_zero(self) -> bool:
        limits = self.options.constraints
        return not self.table.excludes_zero and (not limits or limits.allow_zero())

    def anchored(self, anchor: Anchor | None) -> "Penalty":
        """With an anchor, no feature counts as free."""
        other = copy(self)
        other.anchor = anchor
        return other

    def at_infinite_strength(self) -> "Penalty":
        """The penalty that leaves only the unpenalised variables free."""
        return self._resting(self.l1 > 0, self.ties)

    def unjoined(self) -> "Penalty":
        """Without its structure, which alone let a constant column move."""
        return self._resting(self.norms == 0, None)

    def _resting(self, held: np.ndarray, ties: Ties | None) -> "Penalty":
        """With some variables held as near zero as their bounds allow."""
        rest = self.project(np.zeros(self.l1.size))
        lower, upper = np.where(held, rest, self.lower), np.where(held, rest, self.upper)
        return Penalty(self.l1, self.l2, lower, upper, self.norms, ties)

    def unbounded(self, variables: Indices | slice) -> "Penalty":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[variables], upper[variables] = -np.inf, np.inf
        return Penalty(self.l1, self.l2, lower, upper, self.norms, self.ties)


def _tie(table: Floats, partition: Partition, share: float) -> Ties:
    """Move a share of the table's L1 weights into the groups' norms, which scale it."""
    l1 = table[0]
    groups = np.zeros(l1.shape, np.intp)
    groups[:, :-1] = partition.numbers
    own, kappa = (1 - share) * l1, l1 * (share * partition.weights[groups[0]])
    np.add(own, kappa, out=l1)
    bounds = table[2:4, :1]  # every output has the same
    boxed = (np.isfinite(bounds) & (bounds != 0)).any(axis=0)
    if boxed.any():
        boxed = boxed & (kappa > 0) & (np.bincount(groups.ravel(), kappa.ravel() > 0)[groups] > 1)
        if boxed.any():
            raise ValueError(
                "With a structure, lower_bounds and upper_bounds must be 0 or infinite inside a "
                f"penalised group; group {partition.names[groups[boxed][0]]!r} has others."
            )
    return Ties(groups.ravel(), own.ravel(), kappa.ravel())
