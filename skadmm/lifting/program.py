"""The lifted problem: minimise f(w) + the sum of g(M @ w - b) over a few parts.

f is the smooth loss with the L2 term. Each g is known by its `DualSet`.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices, inner, symmetric_times
from skadmm.data.linear_map import LinearMap
from skadmm.data.matrix import largest_gram
from skadmm.lifting.bands import FACTOR_COST, Band, band_of
from skadmm.penalties.dual_sets import Box, DualSet
from skadmm.problem.design import Design

# Nanoseconds for a step of CG besides its product.
STEP_COST = 5e4
TYPICAL_STEPS = 100
ROUNDING = 1e-13  # of a constraint, as a share of its terms


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    rows: Indices  # its rows' numbers, among all that a part of this name could have
    matrix: Any  # CSR, or an array in Fortran order
    shift: Floats
    slopes: DualSet
    c: Floats  # ADMM's penalty for each row. It is the same for all, unless they are a `Box`.

    @property
    def is_loss(self) -> bool:
        """Whether its rows are those of X, as for a quantile."""
        return self.name == "rows"

    @cached_property
    def map(self) -> LinearMap:
        return LinearMap(self.matrix)

    @cached_property
    def transpose(self) -> Any:
        return self.matrix.T.tocsr()

    @cached_property
    def is_diagonal(self) -> bool:
        """Whether matrix.T @ D @ matrix always is."""
        return sparse.issparse(self.matrix) and np.diff(self.matrix.indptr).max() <= 1

    def with_slopes(self, slopes: DualSet, c: Floats) -> "Part":
        other = copy(self)  # with what it has cached
        vars(other).update(slopes=slopes, c=c)
        return other

    def at(self, w: Floats) -> Floats:
        return self.map.times(w) - self.shift


class Hessian(NamedTuple):
    """Of the loss. With neither a `matrix` nor a `root`, systems are solved by CG."""

    diagonal: Floats
    product: Callable[[Floats], Floats]
    matrix: Floats | None
    root: Floats | None = None


class Smooth:
    """A design's loss, as a function of some variables. The others stay at `rest`."""

    has_loss = True

    def __init__(self, design: Design, variables: Indices, rest: Floats) -> None:
        self.design, self.variables, self.rest = design, variables, rest
        self.quadratic, self.unit = design.quadratic, design.unit or 1.0
        self._known: dict[bool, Hessian] = {}

    def whole(self, w: Floats) -> Floats:
        coef = self.rest.copy()
        coef[self.variables] = w
        return coef

    def evaluate(self, w: Floats) -> tuple[float, Floats]:
        point = self.design.evaluate(self.whole(w))
        return point.loss, point.gradient[self.variables]

    def hessian(self, w: Floats, band: Band | None = None) -> Hessian:
        if (banded := band is not None) not in self._known or not self.quadratic:
            self._known[banded] = self._measured(self.whole(w), band)
        return self._known[banded]

    def _measured(self, coef: Floats, band: Band | None) -> Hessian:
        curvature, size = self.design.curvature(coef, self.variables), self.variables.size
        by_cg = TYPICAL_STEPS * (curvature.product_cost + STEP_COST)
        if band and band.cost <= by_cg:
            root = LinearMap((table := self.design.hessian_root(coef, self.variables)).T)
            diagonal = root.squares_back(np.ones(root.height))
            return Hessian(diagonal, lambda v: root.back(root.times(v)), None, table)
        if FACTOR_COST * size**3 <= by_cg and size <= largest_gram(self.design.n_bytes or 2**60):
            gram = np.ascontiguousarray(curvature.gram())
            return Hessian(gram.diagonal(), lambda v: symmetric_times(gram, v), gram)
        return Hessian(curvature.diagonal(), curvature.product, None)

    def terms(self, margin: float) -> float:
        """The size of those of a unit column's slope, if a margin's have this size."""
        return self.design.family.scale * margin

    def loss_terms(self, margin: float) -> float:
        return self.terms(margin) * (margin if self.quadratic else 1)


@dataclass(frozen=True)
class Program:
    smooth: Smooth
    ridge: Floats
    held: float  # the L2 term of the variables that are left out
    parts: list[Part]
    norms: Floats  # of the variables' columns, and never zero
    stiffness: float  # a typical curvature, per unit column
    bounds: tuple[Floats, Floats]

    @cached_property
    def band(self) -> Band | None:
        if not self.smooth.has_loss or not all(isinstance(p.slopes, Box) for p in self.parts):
            return None
        return band_of([part.map for part in self.parts], self.smooth.design, self.norms.size)

    def model(self, w: Floats) -> "Model":
        return Model(self, self.smooth.hessian(w, self.band), w, self.evaluate(w)[1])

    def evaluate(self, w: Floats) -> tuple[float, Floats]:
        """f and its gradient."""
        loss, gradient = self.smooth.evaluate(w)
        return loss + inner(self.ridge * w, w) / 2 + self.held, gradient + self.ridge * w

    def lifted_value(self, w: Floats) -> float:
        return sum(part.slopes.value(part.at(w)) for part in self.parts)

    def objective(self, w: Floats) -> float:
        return self.evaluate(w)[0] + self.lifted_value(w)

    def margin(self, w: Floats) -> float:
        """The size of the terms of a margin."""
        return self.smooth.unit + inner(np.abs(w), self.norms)

    def forbidden(self, part: Part, w: Floats, share: float = 0.0) -> np.ndarray:
        """The rows whose constraints w breaks: by more than rounding, and a share of its size."""
        if not isinstance(part.slopes, Box) or part.is_loss:
            return np.zeros(part.shift.size, bool)
        sizes = ROUNDING * np.abs(w) + share * np.abs(w).max(initial=0)
        rounding = part.map.sizes_times(sizes) + ROUNDING * abs(part.shift)
        return part.slopes.forbids(part.at(w), rounding)

    def allows(self, w: Floats, share: float = 0.0) -> bool:
        return not any(self.forbidden(part, w, share).any() for part in self.parts)


@dataclass(frozen=True)
class Model:
    """A program with the quadratic model of f at `origin`."""

    program: Program
    hessian: Hessian
    origin: Floats
    slope: Floats

    def product(self, v: Floats) -> Floats:
        return self.hessian.product(v) + self.program.ridge * v

    def gradient(self, w: Floats) -> Floats:
        return self.slope + self.product(w - self.origin)


@dataclass
class Iterate:
    """For each part, `points` has a vector whose projection is its multiplier."""

    w: Floats
    points: list[Floats]
    n_iterations: int = 0
    n_inner: int = 0

    def multipliers(self, parts: list[Part]) -> list[Floats]:
        return [part.slopes.project(v) for part, v in zip(parts, self.points)]


@dataclass
class Start:
    """What one solve passes to the next, whose variables and rows may differ."""

    coef: Floats
    solved: bool = False  # it is an answer, perhaps to another strength
    multipliers: dict[str, tuple[Indices, Floats]] = field(default_factory=dict)

    def multiplier(self, part: Part) -> Floats:
        return part.slopes.project(self.unprojected(part))

    def unprojected(self, part: Part) -> Floats:
        """Rows that are new get zero."""
        rows, values = self.multipliers.get(part.name, (part.rows[:0], np.zeros(0)))
        table = np.zeros(max(rows.max(initial=0), part.rows.max(initial=0)) + 1)
        table[rows] = values
        return table[part.rows]
