"""Recognises the penalties that have atoms."""

import numpy as np

from skadmm.atoms.base import Atoms
from skadmm.atoms.chains import Knots, Plateaus
from skadmm.atoms.pairs import Pairs
from skadmm.atoms.ranks import Ranks
from skadmm.atoms.regions import Regions
from skadmm.atoms.rounds import AtomRounds
from skadmm.atoms.shares import Shares
from skadmm.core.arrays import Floats, Indices, every, some
from skadmm.core.parameters import Settings
from skadmm.data.matrix import largest_gram
from skadmm.penalties.dual_sets import DualSet, SortedBall
from skadmm.penalties.maps import differences_of
from skadmm.penalties.rows import Rows
from skadmm.problem.design import Design
from skadmm.problem.penalty import Constraints, Penalty
from skadmm.problem.quantile_design import QuantileDesign

# Each costs a product with the Hessian, so lifting is faster for more.
MOST_ATOMS = 1000
# Atoms of higher differences are too nearly parallel.
HIGHEST_ORDER = 2


def atom_rounds(
    design: Design, penalty: Penalty, settings: Settings, coef: Floats
) -> AtomRounds | None:
    """Rounds that start at `coef`, unless the problem needs lifting."""
    if isinstance(design, QuantileDesign) or design.prior.size > 1:
        return None
    if settings.method == "direct" or not settings.working_sets:
        return None
    if (atoms := atoms_of(penalty)) is None:
        return None
    most = min(MOST_ATOMS, largest_gram(design.n_bytes or 2**60) // 2, 6 * coef.size)
    return AtomRounds(design, atoms, penalty.l2, settings, coef, most)


def atoms_of(penalty: Penalty) -> Atoms | None:
    options = penalty.options
    if penalty.table.excludes_zero or options.groups:
        return None
    matrix, slopes = (
        options.structure if options.structure and options.group_share else (None, None)
    )
    found = None
    if matrix is None and options.constraints:
        found = (_shares if penalty.bounded else _pairs)(penalty, options.constraints)
    elif matrix is not None and not (options.constraints or penalty.bounded):
        found = _chain(penalty, matrix) if slopes is None else _ranks(penalty, slopes)
    return found or (_regions(penalty, matrix) if slopes is None else None)


def _held(penalty: Penalty) -> np.ndarray:
    return (penalty.lower < penalty.upper) & (penalty.l1 > 0)


def _places(
    penalty: Penalty, members: Indices, weights: Floats
) -> tuple[Indices, Floats, Indices, Floats]:
    """The arguments of `Atoms`."""
    loose = penalty.lower < penalty.upper
    loose[members] = False
    return members, weights, loose.nonzero()[0], penalty.norms


def _stencils(matrix: Rows, order: int) -> tuple[Indices, Floats] | None:
    """Each row's columns and first entry, if all are multiples of a difference of this order."""
    if some(matrix.counts != order + 1):
        return None
    columns, entries = matrix.columns.reshape(-1, order + 1), matrix.values.reshape(-1, order + 1)
    scales, weights = entries[:, 0], differences_of(order)
    if any(some(entries[:, k] != weights[k] * scales) for k in range(1, order + 1)):
        return None
    return (columns, scales) if every(scales) else None


def _ranks(penalty: Penalty, slopes: DualSet) -> Atoms | None:
    members, share = _held(penalty).nonzero()[0], penalty.options.group_share
    if not (isinstance(slopes, SortedBall) and members.size):
        return None
    costs = share * slopes.weights + (1 - share)
    return Ranks(*_places(penalty, members, penalty.l1[members]), costs)


def _chain(penalty: Penalty, matrix: Rows) -> Atoms | None:
    """If every row is a difference of neighbouring columns."""
    share, held = penalty.options.group_share, _held(penalty)
    order = matrix.counts.item(0) - 1 if matrix.counts.size else 0
    if not 0 < order <= (HIGHEST_ORDER if share == 1 else 1):
        return None
    if (stencils := _stencils(matrix, order)) is None:
        return None
    columns, scales = stencils
    if some(columns[:, -1] - columns[:, 0] != order) or not every(held[columns]):
        return None
    members = (np.bincount(columns.ravel()) if share == 1 else held).nonzero()[0]
    costs = np.bincount(columns[:, -1], share * np.abs(scales), held.size)
    chain = *_places(penalty, members, penalty.l1[members]), np.concatenate([costs[members], [0]])
    return Knots(*chain, order) if share == 1 else Plateaus(*chain, 1 - share)


def _regions(penalty: Penalty, matrix: Rows | None) -> Atoms | None:
    """If every row, a constraint's too, compares two columns, and any bounds are signs."""
    options, movable = penalty.options, penalty.lower < penalty.upper
    share, weights = 0.0, np.ones(movable.size)
    ends, costs = np.empty((0, 2), np.intp), np.empty((0, 2))
    if matrix is not None:
        if (stencils := _stencils(matrix, 1)) is None or not every(_held(penalty)[stencils[0]]):
            return None
        share, (ends, scales) = options.group_share, stencils
        weights[ends], costs = penalty.l1[ends], share * np.abs(scales)[:, None].repeat(2, axis=1)
    if options.constraints:
        if (stencils := _stencils(options.constraints.matrix, 1)) is None:
            return None
        pairs, scales = stencils
        limits = np.column_stack(options.constraints[:0:-1])
        prices = _forbidden(np.where(scales[:, None] > 0, limits, limits[:, ::-1]))
        if prices is None or some(weights[pairs[:, 0]] != weights[pairs[:, 1]]):
            return None
        ends, costs = np.concatenate([ends, pairs]), np.concatenate([costs, prices])
    own = _forbidden(np.column_stack([penalty.upper, penalty.lower]))
    if own is None or not (ends.size and every(movable[ends])):
        return None
    own += ((1 - share) * penalty.l1 / weights)[:, None]
    chosen = movable & (own[:, 0] + own[:, 1] > 0)
    chosen[ends] = True
    members = chosen.nonzero()[0]
    places = _places(penalty, members, weights[members])
    return Regions(*places, members.searchsorted(ends), costs, own[members])


def _forbidden(limits: Floats) -> Floats | None:
    """The price of passing each limit, if all are zero or infinite."""
    binding = limits == 0
    return np.where(binding, np.inf, 0) if every(binding | np.isinf(limits)) else None


def _pairs(penalty: Penalty, constraints: Constraints) -> Atoms | None:
    """If every row must be zero, and no two share a variable."""
    (matrix, lower, upper), held = constraints, _held(penalty)
    if some(lower) or some(upper) or not (every(matrix.values) and every(held[matrix.columns])):
        return None
    counts, edges = np.bincount(matrix.columns, minlength=held.size), matrix.bounds()
    if some(counts > 1) or not every(matrix.counts):
        return None
    untied = (held & (counts == 0)).nonzero()[0]
    members = np.concatenate([untied, matrix.columns])
    weights = np.concatenate([np.ones(untied.size), matrix.values])
    costs = penalty.l1[members] / np.abs(weights)
    return Pairs(*_places(penalty, members, weights), costs, edges + untied.size)


def _shares(penalty: Penalty, constraints: Constraints) -> Atoms | None:
    """If the features form a simplex, on which the L1 norm is constant."""
    (matrix, lower, upper), members = constraints, constraints.matrix.columns
    if not (lower.size == 1 and lower[0] == upper[0] > 0 and every(matrix.values > 0)):
        return None
    places, costs = _places(penalty, members, matrix.values), penalty.l1[members] / matrix.values
    loose = places[2]
    if some(penalty.lower[members]) or some(costs != costs[0]) or some(penalty.l1[loose]):
        return None
    others = np.concatenate([penalty.lower[loose], penalty.upper[loose], penalty.upper[members]])
    if some(np.isfinite(others)):
        return None
    return Shares(*places, lower[0], costs[0])
