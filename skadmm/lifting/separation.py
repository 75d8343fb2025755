"""Confirms that a lifted problem has no optimum, before a warning says so."""

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.lifting.program import Program
from skadmm.penalties.dual_sets import Box
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import PreciseDesign
from skadmm.problem.separation import Separation

# A step is free if each row that would resist it moves by under this share of its terms.
FREE = 1e-6


def separating(penalty: Penalty, program: Program, w: Floats, step: Floats) -> list[int]:
    """The features that separate the rows: free ones, or those of a step that costs nothing."""
    smooth, held, is_free = program.smooth, program.ridge > 0, not (program.ridge * step).any()
    if smooth.quadratic:
        return []
    for part in program.parts:
        moves, resists = part.times(step), np.ones(part.c.size, bool)
        binds = resists
        if isinstance(slopes := part.slopes, Box):
            resists = np.where(moves > 0, slopes.above, slopes.below) != 0
            binds = (np.diff(part.matrix.indptr) > 1) | (slopes.finite[1] > 0)  # more than a bound
        held |= part.sizes.back(1.0 * binds) > 0
        is_free &= not (np.abs(moves) > FREE * part.sizes.times(np.abs(step)))[resists].any()
    precise, width = PreciseDesign(smooth.design), smooth.design.norms.size
    coef = precise.adopt(smooth.whole(w))
    move, free = precise.adopt(smooth.whole(w + step)) - coef, smooth.variables[~held]
    if (free % width < width - 1).any():
        columns = Separation(precise, penalty, coef, free).columns(move[free])
        if columns.size:
            return columns.tolist()
    if not is_free:
        return []
    return Separation(precise, penalty, coef, smooth.variables).along(move[smooth.variables])
