"""The default method: rounds of ADMM on a quadratic model of the variables that matter."""

import numpy as np

from skadmm.core.arrays import Indices
from skadmm.core.minimize import Minimizer
from skadmm.core.parameters import Settings
from skadmm.problem.design import Point
from skadmm.problem.problem import Certificate, Problem
from skadmm.solvers.solution import Progress, Solution

# Below this size a model costs less than the round around it.
FIRST_SIZE = 30
# Variables that nearly violate are cheap to include, and often spare a round.
SPARE, SPARE_SHARE = 10, 0.1
# The share of its violation that a model keeps while the working set is still changing.
FORCING = 0.2
PATIENCE = 8


def solve_by_working_sets(
    problem: Problem, point: Point, minimizer: Minimizer, provisional: bool
) -> Solution:
    settings = minimizer.settings
    certificate = problem.certify(point)
    progress = Progress(settings, point, certificate, PATIENCE, provisional)
    while (status := progress.status()) is None:
        variables = _select(problem, certificate, settings)
        model = problem.model(point, variables)
        target, work = minimizer.minimize(model, _reduction(problem, certificate, settings))
        point = problem.step_towards(point, certificate, variables, target)
        certificate = problem.certify(point)
        progress.record(point, certificate, work)
    return progress.solution(status)


def _select(problem: Problem, certificate: Certificate, settings: Settings) -> Indices:
    """The variables that sit at no kink, and at most as many of the worst violators."""
    survey, movable = certificate.survey, problem.penalty.movable
    wanted = survey.n_violators + SPARE + int(SPARE_SHARE * survey.n_moving)
    size = survey.n_moving + min(wanted, max(FIRST_SIZE, survey.n_moving))
    if size >= np.count_nonzero(movable) or not settings.working_sets:
        return np.flatnonzero(movable)
    chosen = survey.scores.argpartition(-size)[-size:]
    chosen.sort()
    return chosen


def _reduction(problem: Problem, certificate: Certificate, settings: Settings) -> float:
    """How far to solve the model: loosely while it is far from the problem, then to the end."""
    survey = certificate.survey
    if survey.n_violators > SPARE + SPARE_SHARE * survey.n_moving:
        return FORCING
    allowed = settings.tol * certificate.objective + certificate.floor
    if certificate.gap <= allowed:
        return FORCING
    enough = FORCING * allowed / certificate.gap
    if problem.design.quadratic:
        return enough
    # Newton's model is itself off by about the square of the step.
    return max(enough, FORCING * (certificate.gap / certificate.objective) ** 0.5)
