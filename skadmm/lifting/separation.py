"""Confirms that a lifted problem has no optimum, before a warning says so."""

from typing import Any

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats
from skadmm.lifting.program import Part, Program
from skadmm.penalties.dual_sets import Box
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import PreciseDesign
from skadmm.problem.separation import Separation

# A step is free if each row that would resist it moves by under this share of its terms.
FREE = 1e-6


def separating(penalty: Penalty, program: Program, w: Floats, step: Floats) -> list[int]:
    """The features that separate the rows: free ones, or those of a move that costs nothing."""
    smooth, held = program.smooth, program.ridge > 0
    if smooth.quadratic:
        return []
    for part in program.parts:
        binds = np.ones(part.c.size, bool)
        if isinstance(part.slopes, Box):  # the search knows of bounds
            binds = (np.diff(part.matrix.indptr) > 1) | (part.slopes.finite[1] > 0)
        held |= part.map.sizes_back(1.0 * binds) > 0
    precise, width = PreciseDesign(smooth.design), smooth.design.norms.size
    coef, free = precise.adopt(smooth.whole(w)), smooth.variables[~held]
    move = precise.adopt(smooth.whole(w + step)) - coef
    if (free % width < width - 1).any():
        columns = Separation(precise, penalty, coef, free).columns(move[free])
        if columns.size:
            return columns.tolist()
    search = Separation(precise, penalty, coef, smooth.variables)
    for rough, direction in (step, move), (w, coef):
        if _is_free(program, rough) and (found := search.along(direction[smooth.variables])):
            return found
    if program.parts and (loose := program.ridge == 0).any():
        mix = search.within(sparse.vstack([*map(_limits, program.parts)], "csr"), loose)
        if mix is not None and _is_free(program, mix):
            return search.along(mix)
    return []


def _limits(part: Part) -> Any:
    """Rows that are not negative on any move that costs nothing."""
    ends: list[Floats] = [np.ones(part.c.size)] * 2
    if isinstance(part.slopes, Box):
        ends = [part.slopes.below, part.slopes.above]
    return sparse.vstack(
        [part.matrix[np.flatnonzero(ends[0])], -part.matrix[np.flatnonzero(ends[1])]]
    )


def _is_free(program: Program, move: Floats) -> bool:
    for part in program.parts:
        moves, resists = part.map.times(move), np.ones(part.c.size, bool)
        if isinstance(part.slopes, Box):
            resists = np.where(moves > 0, part.slopes.above, part.slopes.below) != 0
        if (np.abs(moves) > FREE * part.map.sizes_times(np.abs(move)))[resists].any():
            return False
    return not (program.ridge * move).any()
