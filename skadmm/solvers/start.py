"""Where a fit starts, and the stronger penalties that lead from there to a weak one."""

from collections.abc import Sequence
from math import ceil, log2

import numpy as np

from skadmm.core.arrays import EPSILON, Floats
from skadmm.core.parameters import Settings
from skadmm.engine.objective import Assessment
from skadmm.engine.point import Point
from skadmm.problem.problem import Problem

# A guess is far if its gap is over this share of its objective.
FAR_GAP = 0.5
# With fewer rounds, a fit keeps to its own start: a loop of such fits means to continue each one.
FEWEST_ROUNDS = 30
# A penalty is weak under this share of the steepest slope for each target, up to the second.
WEAK, LEAST_WEAK = 5e-4, 5e-3
# Without groups, the engine's stages serve down to this share.
SEPARABLE_WEAK = 3e-6
# An exact fit of tied targets uses about this many features for each row and target.
SATURATED = 0.7
# A ladder starts at this share of that slope.
TOP_RUNG = 0.05
# A penalty under this share of the last needs one. So does a start with a gap over the next share.
JUMP, NEAR_GAP = 0.25, 0.1


def starting_point(problem: Problem, guess: Floats | None = None) -> Point:
    """The guess, unless the model with no features is better."""
    design, penalty = problem.design, problem.penalty
    null, design.null = design.null, None
    if null is None:
        moved = penalty.table.excludes_zero
        null = design.evaluate(penalty.project(design.start()) if moved else design.start())
    design.baseline = problem.baseline = null.loss
    return better_start(problem, null, guess)


def better_start(problem: Problem, null: Point, guess: Floats | None) -> Point:
    if guess is None:
        return null
    warm = problem.design.evaluate(problem.penalty.project(guess))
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


def ladders(
    first: Problem, null: Point, start: Point, strengths: Sequence[float], settings: Settings
) -> dict[int, list[float]]:
    """For the points of a path that need one, strengths that halve down to theirs.

    Least squares with a weak penalty on wide data is flat but for that penalty's slight bends.
    Rounds crawl there, while the predictions of a fine path stay close to the solutions.
    """
    design, table = first.design, first.penalty.table
    wide = table.n_movable > design.n_rows * max(SATURATED * design.prior.size, 1)
    if not (design.quadratic and wide and _may_stray(first, settings)):
        return {}
    jumps = [k for k in range(1, len(strengths)) if strengths[k] < JUMP * strengths[k - 1]]
    if start is null or not _is_near(first.assess(start), settings.tol):
        jumps.append(0)
    if not jumps:
        return {}
    top = table.holding_strength(null.coef, null.gradient) * (strengths[0] / first.l1)
    share = SEPARABLE_WEAK if table.separable else min(WEAK * design.prior.size, LEAST_WEAK)
    weak, first_rung = top * share, top * TOP_RUNG
    return {
        k: np.geomspace(first_rung, end, 1 + ceil(log2(first_rung / end))).tolist()
        for k in jumps
        if EPSILON * top < (end := strengths[k]) < weak
    }


def _is_near(seems: Assessment, tol: float) -> bool:
    share = max(tol, NEAR_GAP * (seems.survey.lasso_scale > JUMP))
    return seems.gap <= share * seems.objective


def _may_stray(problem: Problem, settings: Settings) -> bool:
    selective = settings.working_sets and settings.method != "direct"
    return problem.l1 > 0 and selective and settings.max_rounds >= FEWEST_ROUNDS
