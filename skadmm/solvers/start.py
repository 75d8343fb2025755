"""Where a fit starts, and the stronger penalties that lead from there to a weak one."""

from math import ceil, log2

import numpy as np

from skadmm.core.arrays import EPSILON, Floats
from skadmm.core.parameters import Settings
from skadmm.engine.point import Point
from skadmm.problem.problem import Problem

# A guess is far if its gap is over this share of its objective.
FAR_GAP = 0.5
# With fewer rounds, a fit keeps to its own start: a loop of such fits means to continue each one.
FEWEST_ROUNDS = 30
# A penalty is weak under this share of the steepest slope for each target, up to the second.
WEAK, LEAST_WEAK = 5e-4, 5e-3
# An exact fit of tied targets uses about this many features for each row and target.
SATURATED = 0.7
# A ladder starts at this share of that slope. A guess needs none if its gap is under this share.
TOP_RUNG, NEAR_GAP = 0.05, 0.1


def starting_point(problem: Problem, guess: Floats | None = None) -> Point:
    """The guess, unless the model with no features is better."""
    design, penalty = problem.design, problem.penalty
    null, design.null = design.null, None
    if null is None:
        moved = penalty.table.excludes_zero
        null = design.evaluate(penalty.project(design.start()) if moved else design.start())
    if guess is None:
        return null
    warm = design.evaluate(penalty.project(guess))
    return warm if problem.objective(warm) < problem.objective(null) else null


def is_swollen(problem: Problem, guess: Floats, settings: Settings) -> bool:
    """Whether a guess is far and has more features than rows, as an L2 fit may.

    To thin it takes singular models, which can cost as much as hundreds of cold fits.
    """
    design = problem.design
    if not _may_stray(problem, settings):
        return False
    if np.count_nonzero(guess) <= design.n_rows * design.prior.size:
        return False
    seems = problem.assess(design.evaluate(problem.penalty.project(guess)))
    return seems.gap > FAR_GAP * seems.objective


def ladder(problem: Problem, start: Point, settings: Settings) -> list[float]:
    """Factors of the strength that halve down to 1, or none.

    Least squares with a weak penalty on wide groups is flat but for the norms' slight curvature.
    Rounds crawl there, while a path's predictions stay close to the solutions.
    """
    design, table = problem.design, problem.penalty.table
    wide = table.n_movable > design.n_rows * max(SATURATED * design.prior.size, 1)
    if table.separable or not (design.quadratic and wide and _may_stray(problem, settings)):
        return []
    seems = problem.assess(start)
    if seems.gap <= NEAR_GAP * seems.objective:
        return []
    if start.coef.any():
        seems = problem.assess(starting_point(problem))
    share = seems.survey.lasso_scale
    if not EPSILON < share < min(WEAK * design.prior.size, LEAST_WEAK):
        return []
    return np.geomspace(TOP_RUNG / share, 1, 1 + ceil(log2(TOP_RUNG / share))).tolist()


def _may_stray(problem: Problem, settings: Settings) -> bool:
    selective = settings.working_sets and settings.method != "direct"
    return problem.l1 > 0 and selective and settings.max_rounds >= FEWEST_ROUNDS
