"""Recognises the penalties that have atoms."""

from typing import Any

import numpy as np

from skadmm.atoms.base import Atoms
from skadmm.atoms.chains import Knots, Plateaus
from skadmm.atoms.pairs import Pairs
from skadmm.atoms.ranks import Ranks
from skadmm.atoms.rounds import AtomRounds
from skadmm.core.arrays import Floats
from skadmm.core.parameters import Settings
from skadmm.data.matrix import largest_gram
from skadmm.penalties.dual_sets import SortedBall
from skadmm.penalties.maps import differences_of
from skadmm.problem.design import Design
from skadmm.problem.penalty import Constraints, Penalty
from skadmm.problem.quantile_design import QuantileDesign

# Each costs a product with the Hessian, so lifting is faster for more.
MOST_ATOMS = 1000
# Atoms of higher differences are too nearly parallel.
HIGHEST_ORDER = 3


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
    options, movable = penalty.options, penalty.lower < penalty.upper
    held = movable & (penalty.l1 > 0)
    if penalty.bounded or penalty.table.excludes_zero or options.groups or not held.any():
        return None
    if not (options.structure and options.group_share):
        return options.constraints and _pairs(penalty, options.constraints, movable, held)
    if options.constraints:
        return None
    (matrix, slopes), share = options.structure, options.group_share
    if slopes is None:
        return _chain(penalty, matrix, movable, held)
    if not isinstance(slopes, SortedBall):
        return None
    members, costs = held.nonzero()[0], share * slopes.weights + (1 - share)
    return Ranks(members, penalty.l1[members], (movable & ~held).nonzero()[0], costs, penalty.norms)


def _chain(penalty: Penalty, matrix: Any, movable: np.ndarray, held: np.ndarray) -> Atoms | None:
    """If every row is a multiple of a difference of neighbours, all of one order."""
    share, counts = penalty.options.group_share, matrix.indptr[1:] - matrix.indptr[:-1]
    order = counts.item(0) - 1 if counts.size else 0
    if not 0 < order <= (HIGHEST_ORDER if share == 1 else 1) or (counts != order + 1).any():
        return None
    matrix = matrix if matrix.has_sorted_indices else matrix.sorted_indices()
    columns, entries = (a.reshape(-1, order + 1) for a in (matrix.indices, matrix.data))
    stencil = differences_of(order)
    if (columns[:, -1] - columns[:, 0] != order).any() or (entries != entries[:, :1] * stencil).any():
        return None
    joined = np.zeros(held.size, bool)
    joined[matrix.indices] = True
    if (joined & ~held).any():
        return None
    held = joined if share == 1 else held
    members, loose = held.nonzero()[0], (movable & ~held).nonzero()[0]
    costs = np.bincount(columns[:, -1], share * np.abs(entries[:, 0]), held.size)
    chain = members, penalty.l1[members], loose, np.concatenate([costs[members], [0]])
    if share == 1:
        return Knots(*chain, order, penalty.norms)
    return Plateaus(*chain, 1 - share, penalty.norms)


def _pairs(
    penalty: Penalty, constraints: Constraints, movable: np.ndarray, held: np.ndarray
) -> Atoms | None:
    """If every row must be zero, and no two share a variable."""
    matrix, lower, upper = constraints
    if lower.any() or upper.any() or not (matrix.data.all() and held[matrix.indices].all()):
        return None
    counts = np.bincount(matrix.indices, minlength=held.size)
    if counts.max() > 1 or not (matrix.indptr[1:] > matrix.indptr[:-1]).all():
        return None
    untied = (held & (counts == 0)).nonzero()[0]
    members = np.concatenate([untied, matrix.indices])
    weights = np.concatenate([np.ones(untied.size), matrix.data])
    costs, edges = penalty.l1[members] / np.abs(weights), matrix.indptr.astype(np.intp) + untied.size
    return Pairs(members, weights, (movable & ~held).nonzero()[0], costs, edges, penalty.norms)
