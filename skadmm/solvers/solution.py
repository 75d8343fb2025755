"""What a solver returns, and the rule that ends its rounds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from skadmm.core import interrupts
from skadmm.core.arrays import Floats
from skadmm.core.model import Work
from skadmm.core.parameters import Settings
from skadmm.problem.design import Point
from skadmm.problem.precise import FEW_VARIABLES, most_variables
from skadmm.problem.problem import Assessment, Problem

Status = Literal["converged", "max_iter", "stalled", "separable", "imprecise"]

# A fit of few variables that outlasts this many rounds or inner steps is better off with
# careful rounds.
DRAGGING_ROUNDS, DRAGGING_STEPS = 30, 5000
# So is any fit, if ADMM fails to solve this many models in a row.
DEFEATS = 2
# A path's point may stand without a round if its gap is under this share of the objective.
# Any more would pass an error on to the next prediction, and the path would zigzag.
SMOOTH = 1e-11


@dataclass(slots=True)
class Round:
    objective: float
    gap: float
    work: Work


@dataclass(slots=True)
class Outcome:
    """How a fit ended."""

    status: Status
    objective: float
    gap: float
    rounds: list[Round]
    columns: Sequence[int] = ()  # the features to blame, if it did not converge


@dataclass(slots=True)
class Solution:
    problem: Problem  # the point is one of its design's
    point: Point
    outcome: Outcome


@dataclass(slots=True)
class Progress:
    """Keeps the best point and the history, and says when a proof is due."""

    settings: Settings
    problem: Problem
    point: Point
    assessment: Assessment
    provisional: bool = False  # the start is no answer, however small its gap
    patience: int = 0  # rounds without gain that mean rounding has won
    ceiling: float = inf  # on the gap, once a proof has asked for more
    rounds: list[Round] = field(default_factory=list)
    idle: int = 0
    step: Floats | None = None  # the last one to a better point, if it may show separation
    inner_steps: int = 0

    @classmethod
    def at(
        cls, settings: Settings, problem: Problem, start: Point, inherited: bool, wrong: bool
    ) -> "Progress":
        """An `inherited` start comes from earlier points of a path, and may be known as `wrong`."""
        seems = problem.assess(start)
        rough = inherited and seems.gap > problem.allowance(seems.objective, seems.margin, SMOOTH)
        return cls(settings, problem, start, seems, (wrong or rough) and settings.max_rounds > 0)

    def goal(self, assessment: Assessment) -> float:
        tol = self.settings.tol
        return min(
            self.problem.allowance(assessment.objective, assessment.margin, tol), self.ceiling
        )

    def meets(self, assessment: Assessment) -> bool:
        separated = assessment.separated and self.ceiling == inf
        return separated or assessment.gap <= self.goal(assessment)

    def status(self) -> Status | None:
        done = len(self.rounds)
        if self.provisional and not done:
            return None
        if self.meets(self.assessment):
            return "converged"
        if done >= self.settings.max_rounds:
            return "max_iter"
        return "stalled" if self.idle >= self.patience or self._drags() else None

    def _drags(self) -> bool:
        """Whether careful rounds, which factor every face afresh, would now cost less."""
        survey, rounds = self.assessment.survey, self.rounds
        size = survey.n_moving + survey.n_violators
        if not (rounds and self.settings.polish):
            return False
        if len(rounds) >= DEFEATS and all(one.work.defeated for one in rounds[-DEFEATS:]):
            most = min(self.problem.penalty.n_movable, survey.n_moving + survey.n_moving // 2)
            return most <= most_variables()
        long = len(rounds) >= DRAGGING_ROUNDS or self.inner_steps >= DRAGGING_STEPS
        return long and size <= FEW_VARIABLES

    def record(self, point: Point, assessment: Assessment, work: Work) -> None:
        best = self.assessment
        gain = best.objective - assessment.objective
        # Objectives that agree to rounding are told apart by their gaps.
        closer = gain >= -best.rounding and assessment.gap < best.gap
        self.idle += 1
        if gain > best.rounding or closer or self.meets(assessment):
            if self.problem.has_free_features:
                self.step = point.coef - self.point.coef
            self.point, self.assessment, self.idle = point, assessment, 0
        self.inner_steps += work.n_inner
        self.log(Round(assessment.objective, assessment.gap, work))

    def log(self, one: Round) -> None:
        interrupts.check()
        self.rounds.append(one)
        if self.settings.verbose:
            print(
                f"round {len(self.rounds):3d}  objective {one.objective:.8e}  "
                f"gap about {one.gap:.2e}  variables {one.work.size}  "
                f"ADMM iterations {one.work.n_iterations}  c {one.work.c:.2g}"
            )
