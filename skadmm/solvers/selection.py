"""The choice of each round's working set."""

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.problem.design import Point
from skadmm.problem.line_kernels import continued
from skadmm.problem.penalty_kernels import Survey
from skadmm.problem.problem import Problem
from skadmm.solvers.ranking import largest

# Below this size a model costs less than the round around it. With more variables a pass costs
# more: about as much as the Gram matrix of this many times their square root.
FIRST_SIZE, ROOTS = 30, 2
# While this share of the newcomers stays, the next round admits this many per variable in use.
STAYING, GROWTH = 0.8, 3
# Variables that nearly violate are cheap to include, and often spare a round.
SPARE, SPARE_SHARE = 10, 0.1
# When a round can admit few of the violators, the worst are near copies of each other and take
# turns from round to round. Ranking most newcomers by a running mean of the gradient ends that.
# It does not pay where the model itself changes between rounds, and it is blind to bounds.
MEMORY, SHARE_BY_VIOLATION = 0.6, 0.25


def spare(survey: Survey) -> int:
    return SPARE + int(SPARE_SHARE * survey.n_moving)


class Selector:
    """Keeps the variables that sit at no kink, and admits the worst violators."""

    def __init__(self, problem: Problem, everything: bool) -> None:
        self.problem, self.design, self.everything = problem, problem.design, everything
        self.trend: Floats | None = None
        self.last_moving = self.last_newcomers = 0

    def select(self, point: Point, survey: Survey) -> Indices:
        penalty, room, slack = self.problem.penalty, self._room(survey.n_moving), spare(survey)
        newcomers = min(survey.n_violators + slack, room)
        self.last_moving, self.last_newcomers = survey.n_moving, newcomers
        size, scores, held = survey.n_moving + newcomers, survey.scores, self.design.held()
        if self.everything or size + FIRST_SIZE >= penalty.n_movable:
            return self.design.arrange(penalty.movable)
        if held is not None and abs(held.size - size) < slack:
            needed = survey.n_moving + survey.n_violators
            if np.count_nonzero(scores[held] > 0) == needed:
                return held
        if self.design.quadratic and not penalty.bounded and survey.n_violators > room:
            scores = self._by_trend(point, survey, newcomers)
        return self.design.arrange(largest(scores, size))

    def _room(self, n_moving: int) -> int:
        """The most newcomers. Rows limit them: more variables than that make a model singular."""
        n_rows = self.design.n_rows
        room = min(ROOTS * self.design.norms.size**0.5, n_rows / 2)
        if n_moving - self.last_moving > STAYING * self.last_newcomers > 0:
            room = max(room, min(GROWTH * n_moving, n_rows - n_moving))
        return int(max(room, FIRST_SIZE, n_moving))

    def _by_trend(self, point: Point, survey: Survey, newcomers: int) -> Floats:
        feasible = survey.lasso_scale * point.gradient
        if self.trend is None:
            self.trend = feasible
            return survey.scores
        self.trend = continued(self.trend, feasible, -MEMORY)
        scores = self.problem.penalty.table.scores(point.coef, self.trend, self.problem.l1)
        worst = survey.n_moving + int(SHARE_BY_VIOLATION * newcomers)
        scores[largest(survey.scores, worst)] = np.inf
        return scores
