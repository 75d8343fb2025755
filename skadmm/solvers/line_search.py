"""The step from a point towards the minimum of its model."""

from functools import partial

from skadmm.core.arrays import Floats, inner
from skadmm.problem.design import Point
from skadmm.problem.problem import Assessment, Problem

# A step must gain this share of what its slope promises.
SUFFICIENT_DECREASE = 1e-4
MAX_SHORTENINGS = 60
# A logistic loss flattens as margins grow, so Newton's step falls short. One that gains this
# many times what its model promised is tried at twice the length.
SURPRISE = 1.2
# No proof gains from better intercepts until the gap is under this share of the objective.
NEAR = 0.3


def step_towards(
    problem: Problem,
    point: Point,
    assessment: Assessment,
    target: Floats,
    promised: float,
    guarded: bool = False,
) -> Point:
    """A point on the line to `target` with an objective no higher than `point` has.

    `guarded` checks that even for least squares.
    """
    design = problem.design
    if design.quadratic and not guarded:  # the model was exact
        return design.evaluate(target)
    complete = partial(design.complete, settle=assessment.gap < NEAR * assessment.objective)
    trial = design.probe(target)
    direction, objective = target - point.coef, problem.objective(trial)
    if assessment.objective - objective > SURPRISE * promised + assessment.rounding:
        longer = design.probe(problem.extrapolated(point.coef, target, 1.0))
        return complete(longer if problem.objective(longer) < objective else trial)
    penalty_change = objective - trial.loss - (assessment.objective - point.loss)
    slope = min(inner(point.gradient, direction) + penalty_change, 0.0)
    length = 1.0
    for _ in range(MAX_SHORTENINGS):
        excess = objective - assessment.objective
        if excess <= SUFFICIENT_DECREASE * length * slope + assessment.rounding:
            return complete(trial)
        # The minimum of the parabola through both ends, kept well inside.
        length *= min(0.5, max(0.1, -slope * length / (2 * (excess - slope * length))))
        trial = design.probe(problem.penalty.project(point.coef + length * direction))
        objective = problem.objective(trial)
    return point
