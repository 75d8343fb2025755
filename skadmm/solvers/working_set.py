"""The default method: rounds of ADMM on a quadratic model of the variables that matter."""

from skadmm.core.minimize import Minimizer
from skadmm.core.parameters import Settings
from skadmm.problem.design import Point
from skadmm.problem.problem import Certificate, Problem
from skadmm.solvers.line_search import step_towards
from skadmm.solvers.selection import Selector, spare
from skadmm.solvers.solution import Progress, Solution

# The share of its violation that a model keeps while the working set is still changing.
FORCING = 0.2
# Every round lowers its model, so this many without a gain mean that rounding has won.
PATIENCE = 8
# The share by which a Hessian may be off at first, its fall per round, and its limit as a power
# of the relative gap.
SLACK, SLACK_DECAY, GAP_POWER = 0.4, 0.9, 0.3


def solve_by_working_sets(
    problem: Problem, point: Point, minimizer: Minimizer, provisional: bool
) -> Solution:
    settings = minimizer.settings
    certificate = problem.certify(point)
    progress = Progress(settings, point, certificate, PATIENCE, provisional)
    selector = Selector(problem, everything=not settings.working_sets)
    while (status := progress.status()) is None:
        survey = certificate.survey
        variables = selector.select(point, survey)
        coef = point.coef.copy()
        coef[variables], work = minimizer.minimize(
            problem.model(point, variables, _slack(certificate, len(progress.rounds))),
            _reduction(problem, certificate, settings),
            n_violators=min(survey.n_violators, variables.size - survey.n_moving),
        )
        point = step_towards(problem, point, certificate, coef, work.decrease)
        certificate = problem.certify(point)
        progress.record(point, certificate, work)
    return progress.solution(status)


def _slack(certificate: Certificate, n_rounds: int) -> float:
    """How far the Hessian may be off: less near the optimum, and less with every round."""
    nearness = (certificate.gap / certificate.objective) ** GAP_POWER if certificate.gap else 0.0
    return min(SLACK * SLACK_DECAY**n_rounds, nearness)


def _reduction(problem: Problem, certificate: Certificate, settings: Settings) -> float:
    """How far to solve the model: loosely while it is far from the problem, then to the end."""
    survey = certificate.survey
    if survey.n_violators > spare(survey):
        return FORCING
    allowed = settings.tol * certificate.objective + certificate.floor
    if certificate.gap <= allowed:
        return FORCING
    enough = FORCING * allowed / certificate.gap
    if problem.design.quadratic:
        return enough
    # Newton's model is itself off by about the square of the step.
    return max(enough, FORCING * (certificate.gap / certificate.objective) ** 0.5)
