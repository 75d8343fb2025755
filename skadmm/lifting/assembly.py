"""Lays out a penalty, its bounds and its constraints as the parts of a `Program`."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.lifting.program import Part, Program, Smooth
from skadmm.penalties.dual_sets import Balls, Box, DualSet, SortedBall, picks
from skadmm.penalties.groups import Partition
from skadmm.problem.penalty import Penalty

# ADMM's c is a row's slope over a typical coefficient, within these multiples of the curvature.
SOFTEST, STIFFEST, FOR_CONSTRAINTS = 1e-4, 1e6, 1.0
# A penalty is felt from one part in this many of the loss's slope. Scales may differ this much.
FELT, USUAL_RANGE = 100, 3
# A hinge's kind is the remainder of its number.
OWN, CONSTRAINT, MAPPED = range(N_KINDS := 3)


class Assembly:
    """The parts at unit strength, on the variables of `smooth`."""

    def __init__(self, penalty: Penalty, smooth: Smooth) -> None:
        self.penalty, self.smooth, variables = penalty, smooth, smooth.variables
        self.fixed = smooth.whole(np.zeros(variables.size))
        options, size, width = penalty.options, penalty.l1.size, smooth.design.norms.size
        share = options.group_share if options.groups or options.structure else 0
        # From the variables to each output's coefficients
        features = picks(np.flatnonzero(np.arange(size) % width < width - 1), size)
        outputs, weighted = sparse.identity(size // width), features * penalty.l1
        hinges = {OWN: _own_rows(penalty, 1 - share)}
        self.parts: list[Part] = []
        if options.constraints:
            matrix, *limits = options.constraints
            matrix = sparse.kron(outputs, matrix, "csr") @ features
            hinges[CONSTRAINT] = _limit_rows(matrix, *np.tile(limits, size // width))
        if share:
            if options.groups:
                matrix, slopes = _copies(options.groups, size // width)
            else:
                matrix, slopes = options.structure
                matrix = sparse.kron(outputs, matrix, "csr")
            matrix = sparse.csr_array(share * (matrix @ weighted))
            ones = np.ones(matrix.shape[0])
            if slopes is None:
                hinges[MAPPED] = np.arange(ones.size), matrix, 0 * ones, -ones, ones
            elif ones.size:
                self._add("structure", np.arange(ones.size), matrix, 0 * ones, slopes)
        rows = np.concatenate([N_KINDS * one[0] + kind for kind, one in hinges.items()])
        matrix = sparse.vstack([one[1] for one in hinges.values()], format="csr")
        shift, *ends = (np.concatenate([one[k] for one in hinges.values()]) for k in (2, 3, 4))
        if rows.size:
            self._add("hinges", rows, matrix, shift, Box(*ends))

    def _add(self, name: str, rows: Indices, matrix: Any, shift: Floats, slopes: DualSet) -> None:
        matrix.eliminate_zeros()
        part = Part(name, rows, matrix, shift - matrix @ self.fixed, slopes, np.ones(rows.size))
        self.parts += _narrowed(part, self.smooth.variables)

    def on(self, smooth: Smooth) -> "Assembly":
        """For some of the variables. The others must rest at zero."""
        other, places = copy(self), self.smooth.variables.searchsorted(smooth.variables)
        other.smooth = smooth
        other.parts = [part for one in self.parts for part in _narrowed(one, places)]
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
        pulls = sum((p.sizes.back(w) for p, w in zip(self.parts, self._weights)), 0 * norms)
        if (held := (pulls > 0) & (norms > 0)).any():
            usual = float(np.median(norms[held] / pulls[held]))
            norms = np.maximum(norms, pulls * min(FELT * l1 / slope, usual / USUAL_RANGE))
        known = self.penalty.norms[self.smooth.variables] > 0
        return np.where(known, norms, np.median(norms[known]) if known.any() else 1)

    def program(self, l1: float, l2: float, stiffness: float, c: float | None) -> Program:
        """An infinite `l1` turns the penalty into constraints. `c` is the user's."""
        penalty, variables, parts = self.penalty, self.smooth.variables, []
        norms = self._norms(l1, stiffness * self.smooth.unit)
        typical = stiffness * self.smooth.unit / max(variables.size, 1)
        for part, weights in zip(self.parts, self._weights):
            slopes, squares = part.slopes, part.squares @ norms**-2.0
            if not l1 and weights.all():
                continue
            squares[squares == 0] = squares[squares > 0].min(initial=squares.max() or 1)
            if not isinstance(slopes, Box):
                squares[:] = np.exp(np.log(squares).mean())
                slopes = slopes if l1 < np.inf else Box(-weights, weights)
            share: Any = FOR_CONSTRAINTS if c is None else c
            if c is None and l1 < np.inf:
                balanced = np.clip(2 * l1 * weights * np.sqrt(squares) / typical, SOFTEST, STIFFEST)
                share = np.where(weights > 0, balanced, share)
            parts.append(part.with_slopes(slopes.scaled(l1), stiffness * share / squares))
        held = l2 * inner(penalty.l2 * self.fixed, self.fixed) / 2
        bounds = penalty.lower[variables], penalty.upper[variables]
        ridge = l2 * penalty.l2[variables]
        return Program(self.smooth, ridge, held, parts, norms, stiffness, bounds)

    def norm(self, w: Floats) -> float:
        return sum(part.slopes.value(part.at(w)) for part in self.parts)

    def norm_terms(self, w: Floats) -> float:
        """The size of the terms that the norm sums."""
        return sum(inner(p.sizes.times(abs(w)), k) for p, k in zip(self.parts, self._weights))

    def holding(self, multipliers: dict[str, Floats]) -> float:
        """The least strength that allows these multipliers."""
        used = [part for part in self.parts if part.name in multipliers]
        return max((part.slopes.gauge(multipliers[part.name]) for part in used), default=0.0)


def _narrowed(part: Part, columns: Indices) -> list[Part]:
    """Without the rows that then add nothing, if any are left."""
    matrix, slopes = sparse.csr_array(part.matrix[:, columns]), part.slopes
    used = np.diff(matrix.indptr) > 0
    if isinstance(slopes, Box):
        used |= (part.shift != 0) & (slopes.finite[1] > 0)
        slopes = Box(slopes.below[used], slopes.above[used])
    elif isinstance(slopes, SortedBall):  # zeros sort last
        table = (used | (part.shift != 0)).reshape(-1, slopes.weights.size)
        used = np.tile(table.any(axis=0), len(table))
        slopes = SortedBall(slopes.weights[: used.sum() // len(table)])
    else:
        used[:] = True
    matrix = matrix if used.all() else matrix[np.flatnonzero(used)]
    kept = Part(part.name, part.rows[used], matrix, part.shift[used], slopes, part.c[used])
    return [kept] * bool(used.any())


def _own_rows(penalty: Penalty, share: float) -> tuple[Any, ...]:
    """Row numbers, matrix, shifts and both slopes: of the L1 term, and then of the bounds."""
    size, weights = penalty.l1.size, share * penalty.l1
    used = np.flatnonzero(weights)
    own = used + 2 * size, picks(used, size), np.zeros(used.size), -weights[used], weights[used]
    limits = _limit_rows(picks(np.arange(size), size), penalty.lower, penalty.upper)
    return tuple(
        sparse.vstack(pair) if k == 1 else np.concatenate(pair)
        for k, pair in enumerate(zip(own, limits))
    )


def _limit_rows(matrix: Any, lower: Floats, upper: Floats) -> tuple[Any, ...]:
    """A row for each finite limit, or one for an equality."""
    low, high = np.flatnonzero(lower > -np.inf), np.flatnonzero((lower < upper) & (upper < np.inf))
    below = np.append(np.full(low.size, -np.inf), np.zeros(high.size))
    above = np.append(np.where(lower[low] == upper[low], np.inf, 0), np.full(high.size, np.inf))
    numbers, shift = np.append(low, high + lower.size), np.append(lower[low], upper[high])
    return numbers, matrix[np.append(low, high)], shift, below, above


def _copies(groups: Partition, n_outputs: int) -> tuple[Any, Balls]:
    """A copy of each coefficient for every penalised group that has it."""
    n_features = groups.numbers.size
    features, numbers = np.array([*enumerate(groups.numbers.tolist()), *groups.shared]).T
    kept = groups.weights[numbers] > 0
    labels, numbers = np.unique(numbers[kept], return_inverse=True)
    columns = (features[kept] + n_features * np.arange(n_outputs)[:, None]).ravel()
    balls = Balls(np.tile(numbers, n_outputs), groups.weights[labels])
    return picks(columns, n_outputs * n_features), balls
