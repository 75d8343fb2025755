"""What a solver returns, and what it keeps on the way."""

from collections.abc import Sequence
from dataclasses import dataclass

from skadmm.core import interrupts
from skadmm.core.arrays import Floats
from skadmm.core.parameters import Settings
from skadmm.core.records import Outcome, Round, Work
from skadmm.engine.point import Point
from skadmm.engine.referee import Referee
from skadmm.problem.design import Design
from skadmm.problem.precise import most_variables
from skadmm.problem.problem import Problem


@dataclass(slots=True)
class Solution:
    problem: Problem  # the point is one of its design's
    point: Point
    outcome: Outcome


class Progress(Referee):
    """Keeps the best point and the history. `rounds` led to the start."""

    def __init__(
        self,
        settings: Settings,
        problem: Problem,
        start: Point,
        inherited: bool,
        rounds: Sequence[Round],
    ) -> None:
        super().__init__(problem, settings, most_variables())
        self.settings, self.problem = settings, problem
        self.point, self.assessment = start, problem.assess(start)
        self.step: Floats | None = None  # the last one to a better point, if it may show separation
        self.rounds: list[Round] = []
        for one in rounds:
            self.log(one, start.coef)
        self.begin(self.assessment, inherited, self.rounds)

    def record(self, point: Point, work: Work) -> None:
        """For a round that the engine did not run."""
        seems = self.problem.assess(point)
        if self.prefers(seems, work):
            if self.problem.has_free_features:
                self.step = point.coef - self.point.coef
            self.point, self.assessment = point, seems
        self.log(Round(seems.objective, seems.gap, work), point.coef)

    def log(self, one: Round, variables: Floats, design: Design | None = None) -> None:
        """The round ended at `variables`. They are the problem's, unless another design's."""
        interrupts.check()
        self.rounds.append(one)
        if announce(one, len(self.rounds), design or self.problem.design, variables, self.settings):
            self.max_rounds = 0


def announce(
    one: Round, number: int, design: Design, variables: Floats, settings: Settings
) -> bool:
    """Tell the listener and the screen of a round. Returns whether to stop."""
    stop = settings.listener is not None and settings.listener(*design.split(variables))
    if settings.verbose:
        print(
            f"round {number:3d}  objective {one.objective:.8e}  "
            f"gap about {one.gap:.2e}  variables {one.work.size}  "
            f"ADMM iterations {one.work.n_iterations}  c {one.work.c:.2g}"
        )
    return stop
