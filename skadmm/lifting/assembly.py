"""Lays out a penalty, its bounds and its constraints as the parts of a `Program`."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from skadmm.core.arrays import Floats, Indices, inner, median
from skadmm.lifting.program import Part, Program, Smooth
from skadmm.penalties.dual_sets import Balls, Box, DualSet, SortedBall
from skadmm.penalties.rows import Rows
from skadmm.problem.penalty import Penalty

# ADMM's c is a row's slope over a typical coefficient, within these multiples of the curvature.
SOFTEST, STIFFEST, FOR_CONSTRAINTS = 1e-4, 1e6, 1.0
# A penalty is felt from one part in this many of the loss's slope. Scales may differ this much.
FELT, USUAL_RANGE = 100, 3
# For its c, a column that constraints join to others counts as at least this share of theirs.
LEAST_JOINED = 0.03
# A hinge's kind is the remainder of its number.
OWN, CONSTRAINT, MAPPED = range(N_KINDS := 3)


class Assembly:
    """The parts at unit strength, on the variables of `smooth`."""

    def __init__(self, penalty: Penalty, smooth: Smooth) -> None:
        self.penalty, self.smooth, variables = penalty, smooth, smooth.variables
        self.fixed = smooth.whole(np.zeros(variables.size))
        options, size, width = penalty.options, penalty.l1.size, smooth.design.norms.size
        share = options.group_share if options.groups or options.structure else 0
        hinges = {OWN: _own_rows(penalty, 1 - share)}
        self.parts: list[Part] = []
        if options.constraints:
            matrix, *limits = options.constraints
            used, *rest = _limit_rows(*np.tile(limits, size // width))
            hinges[CONSTRAINT] = matrix.for_each_output(size // width).take(used), *rest
        if share:
            matrix, slopes = options.structure or _copies(options.groups, size // width)
            rows = matrix.for_each_output(size // width)
            rows = rows._replace(values=share * (rows.values * penalty.l1[rows.columns]))
            numbers, ones = np.arange(rows.counts.size), np.ones(rows.counts.size)
            if slopes is None:
                hinges[MAPPED] = rows, numbers, 0 * ones, -ones, ones
            elif ones.size:
                self._add("structure", rows, numbers, 0 * ones, slopes)
        numbers = np.concatenate([N_KINDS * one[1] + kind for kind, one in hinges.items()])
        shift, *ends = (np.concatenate([one[k] for one in hinges.values()]) for k in (2, 3, 4))
        if numbers.size:
            rows = Rows.stacked([one[0] for one in hinges.values()])
            self._add("hinges", rows, numbers, shift, Box(*ends))

    def _add(self, name: str, rows: Rows, numbers: Indices, shift: Floats, slopes: DualSet) -> None:
        part = Part(name, numbers, None, shift - rows.times(self.fixed), slopes, 0 * shift + 1)
        self.parts += _narrowed(part, rows, self.smooth.variables)

    def on(self, smooth: Smooth) -> "Assembly":
        """For some of the variables. The others must rest at zero."""
        other, places = copy(self), self.smooth.variables.searchsorted(smooth.variables)
        other.smooth = smooth
        other.parts = [
            part for one in self.parts for part in _narrowed(one, Rows.of(one.matrix), places)
        ]
        vars(other).pop("_weights", None)
        return other

    @cached_property
    def _weights(self) -> list[Floats]:
        """For each part, about the slope of each row's penalty. A constraint has none."""
        found = []
        for part in self.parts:
            slopes, ones = part.slopes, np.ones(part.c.size)
            if isinstance(slopes, Box):
                found.append(slopes.finite[1])
            else:
                found.append(ones * (slopes.value(ones) / ones.size))
        return found

    def _norms(self, l1: float, slope: float) -> Floats:
        """A variable's scale is its column's. But a penalty holds a tiny column like any other."""
        norms = self.penalty.norms[self.smooth.variables]
        pulls = sum((p.map.sizes_back(w) for p, w in zip(self.parts, self._weights)), 0 * norms)
        if (held := (pulls > 0) & (norms > 0)).any():
            usual = median(norms[held] / pulls[held])
            norms = np.maximum(norms, pulls * min(FELT * l1 / slope, usual / USUAL_RANGE))
        known = self.penalty.norms[self.smooth.variables] > 0
        return np.where(known, norms, median(norms[known]) if known.any() else 1)

    def _limit_squares(self, part: Part, norms: Floats) -> Floats:
        """A tiny column would otherwise leave a constraint too soft to move the others."""
        joined = part.map.sizes_back(1.0 * (part.rows % N_KINDS == CONSTRAINT)) > 0
        least = LEAST_JOINED * median(norms[joined]) if joined.any() else 0
        return part.map.squares_times(np.maximum(norms, least * joined) ** -2.0)

    def program(self, l1: float, l2: float, stiffness: float, c: float | None) -> Program:
        """An infinite `l1` turns the penalty into constraints. `c` is the user's."""
        penalty, variables, parts = self.penalty, self.smooth.variables, []
        norms = self._norms(l1, stiffness * self.smooth.unit)
        typical = stiffness * self.smooth.unit / max(variables.size, 1)
        firm = FOR_CONSTRAINTS
        for part, weights in zip(self.parts, self._weights):
            slopes, squares = part.slopes, part.map.squares_times(norms**-2.0)
            if not l1 and weights.all():
                continue
            if part.name == "hinges" and penalty.options.constraints:
                squares = np.where(weights > 0, squares, self._limit_squares(part, norms))
            squares[squares == 0] = squares[squares > 0].min(initial=squares.max() or 1)
            if not isinstance(slopes, Box) and l1 < np.inf:
                squares[:] = np.exp(np.log(squares).mean())
            elif not isinstance(slopes, Box):
                slopes = Box(-weights, weights)
            share: Any = FOR_CONSTRAINTS if c is None else c
            if c is None and l1 < np.inf:
                balanced = np.clip(2 * l1 * weights * np.sqrt(squares) / typical, SOFTEST, STIFFEST)
                if weights.any() and not penalty.allows_zero():  # they must withstand the penalty
                    firm = max(firm, median(balanced[weights > 0]))
                share = np.where(weights > 0, balanced, firm)
            parts.append(part.with_slopes(slopes.scaled(l1), stiffness * share / squares))
        held = l2 * inner(penalty.l2 * self.fixed, self.fixed) / 2
        bounds = penalty.lower[variables], penalty.upper[variables]
        ridge = l2 * penalty.l2[variables]
        return Program(self.smooth, ridge, held, parts, norms, stiffness, bounds)

    def norm(self, w: Floats) -> float:
        return sum(part.slopes.value(part.at(w)) for part in self.parts)

    def norm_terms(self, w: Floats) -> float:
        """The size of the terms that the norm sums."""
        return sum(inner(p.map.sizes_times(abs(w)), k) for p, k in zip(self.parts, self._weights))

    def holding(self, multipliers: dict[str, Floats]) -> float:
        """The least strength that allows these multipliers."""
        used = [part for part in self.parts if part.name in multipliers]
        return max((part.slopes.gauge(multipliers[part.name]) for part in used), default=0.0)


def _narrowed(part: Part, rows: Rows, columns: Indices) -> list[Part]:
    """With some columns of these rows. Without those that then add nothing, if any are left."""
    rows, slopes = rows.on(columns), part.slopes
    used = rows.counts > 0
    if isinstance(slopes, Box):
        used |= (part.shift != 0) & (slopes.finite[1] > 0)
        slopes = Box(slopes.below[used], slopes.above[used])
    elif isinstance(slopes, SortedBall):  # zeros sort last
        table = (used | (part.shift != 0)).reshape(-1, slopes.weights.size)
        used = np.tile(table.any(axis=0), len(table))
        slopes = SortedBall(slopes.weights[: used.sum() // len(table)])
    elif isinstance(slopes, Balls):
        used |= part.shift != 0
        labels, groups = np.unique(slopes.groups[used], return_inverse=True)
        slopes = Balls(groups, slopes.radii[labels])
    else:
        used[:] = True
    matrix = rows._replace(counts=rows.counts[used]).matrix()
    kept = Part(part.name, part.rows[used], matrix, part.shift[used], slopes, part.c[used])
    return [kept] * bool(used.any())


def _own_rows(penalty: Penalty, share: float) -> tuple[Any, ...]:
    """Rows, numbers, shifts and both slopes: of the L1 term, and then of the bounds."""
    size, weights = penalty.l1.size, share * penalty.l1
    used = np.flatnonzero(weights)
    own = used, used + 2 * size, np.zeros(used.size), -weights[used], weights[used]
    columns, *rest = map(np.concatenate, zip(own, _limit_rows(penalty.lower, penalty.upper)))
    return Rows.picking(columns.astype(np.intp), size), *rest


def _limit_rows(lower: Floats, upper: Floats) -> tuple[Any, ...]:
    """A row for each finite limit, or one for an equality. First come the places of the limits."""
    low, high = np.flatnonzero(lower > -np.inf), np.flatnonzero((lower < upper) & (upper < np.inf))
    below = np.append(np.full(low.size, -np.inf), np.zeros(high.size))
    above = np.append(np.where(lower[low] == upper[low], np.inf, 0), np.full(high.size, np.inf))
    numbers, shift = np.append(low, high + lower.size), np.append(lower[low], upper[high])
    return np.append(low, high), numbers, shift, below, above


def _copies(groups: Any, n_outputs: int) -> tuple[Rows, Balls]:
    """A copy of each coefficient for every penalised group that has it."""
    features, numbers = np.array([*enumerate(groups.numbers.tolist()), *groups.shared]).T
    kept = groups.weights[numbers] > 0
    labels, numbers = np.unique(numbers[kept], return_inverse=True)
    balls = Balls(np.tile(numbers, n_outputs), groups.weights[labels])
    return Rows.picking(features[kept], groups.numbers.size), balls
