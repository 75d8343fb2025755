"""The default method: rounds of ADMM on a quadratic model of the variables that matter."""

from skadmm.core.minimize import Minimizer
from skadmm.problem.problem import Assessment, Problem
from skadmm.solvers.line_search import step_towards
from skadmm.solvers.selection import Selector, spare
from skadmm.solvers.solution import Progress, Status

# The share of its violation that a model keeps while the working set is still changing.
FORCING = 0.2
# Every round lowers its model, so this many without a gain mean that rounding has won.
PATIENCE = 8
# The share by which a Hessian may be off at first, its fall per round, and its limit as a power
# of the relative gap.
SLACK, SLACK_DECAY, GAP_POWER = 0.4, 0.9, 0.3


def solve_by_working_sets(problem: Problem, progress: Progress, minimizer: Minimizer) -> Status:
    point, assessment, progress.patience = progress.point, progress.assessment, PATIENCE
    selector = Selector(problem, everything=not progress.settings.working_sets)
    while (status := progress.status()) is None:
        survey = assessment.survey
        variables = selector.select(point, survey)
        coef = point.coef.copy()
        coef[variables], work = minimizer.minimize(
            problem.model(point, variables, _slack(assessment, len(progress.rounds))),
            _reduction(problem, assessment, progress.goal(assessment)),
            n_violators=min(survey.n_violators, variables.size - survey.n_moving),
        )
        point = step_towards(problem, point, assessment, coef, work.decrease)
        assessment = problem.assess(point)
        progress.record(point, assessment, work)
    return status


def _slack(assessment: Assessment, n_rounds: int) -> float:
    """How far the Hessian may be off: less near the optimum, and less with every round."""
    nearness = (assessment.gap / assessment.objective) ** GAP_POWER if assessment.objective else 0.0
    return min(SLACK * SLACK_DECAY**n_rounds, nearness)


def _reduction(problem: Problem, assessment: Assessment, allowed: float) -> float:
    """How far to solve the model: loosely while it is far from the problem, then to the end."""
    survey = assessment.survey
    if survey.n_violators > spare(survey):
        return FORCING
    if assessment.gap <= allowed:
        return FORCING
    enough = FORCING * allowed / assessment.gap
    if problem.design.quadratic:
        return enough
    # Newton's model is itself off by about the square of the step.
    return max(enough, FORCING * (assessment.gap / assessment.objective) ** 0.5)
