"""The choice of each round's working set."""

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.problem.design import Point
from skadmm.problem.penalty_kernels import Survey
from skadmm.problem.problem import Problem
from skadmm.solvers.ranking import largest

# Below this size a model costs less than the round around it.
FIRST_SIZE = 30
# Variables that nearly violate are cheap to include, and often spare a round.
SPARE, SPARE_SHARE = 10, 0.1
# When a round can admit few of the violators, the worst are near copies of each other and take
# turns from round to round. Ranking most newcomers by a running mean of the gradient ends that.
# It does not pay where the model itself changes between rounds.
MEMORY, SHARE_BY_VIOLATION = 0.6, 0.25


def spare(survey: Survey) -> int:
    return SPARE + int(SPARE_SHARE * survey.n_moving)


class Selector:
    """Keeps the variables that sit at no kink, and admits at most as many violators."""

    def __init__(self, problem: Problem, everything: bool) -> None:
        self.problem, self.everything = problem, everything
        self.trend: Floats | None = None

    def select(self, point: Point, survey: Survey) -> Indices:
        penalty, room = self.problem.penalty, max(FIRST_SIZE, survey.n_moving)
        newcomers = min(survey.n_violators + spare(survey), room)
        size, scores = survey.n_moving + newcomers, survey.scores
        if self.everything or size + FIRST_SIZE >= penalty.n_movable:
            return penalty.movable
        if self.problem.design.quadratic and survey.n_violators > room:
            feasible = survey.lasso_scale * point.gradient
            if self.trend is None:
                self.trend = feasible
            else:
                self.trend = MEMORY * self.trend + (1 - MEMORY) * feasible
                worst = largest(scores, survey.n_moving + int(SHARE_BY_VIOLATION * newcomers))
                scores = penalty.table.scores(point.coef, self.trend, self.problem.l1)
                scores[worst] = np.inf
        return largest(scores, size)
