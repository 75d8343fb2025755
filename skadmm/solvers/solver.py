"""Solves problems by the method that the settings name, and proves the answers."""

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.core.minimize import Minimizer
from skadmm.core.parameters import Settings
from skadmm.problem.design import Design, Point
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import FEW_VARIABLES
from skadmm.problem.problem import Problem
from skadmm.solvers.careful import separating, solve_carefully
from skadmm.solvers.direct import solve_directly
from skadmm.solvers.proof import Proof, Prover
from skadmm.solvers.solution import Outcome, Progress, Solution, Status
from skadmm.solvers.working_set import solve_by_working_sets

# If a proof falls short, the rounds aim this much lower than it suggests, so many times.
TIGHTENING, RETRIES = 0.1, 2


class Solver:
    """For the problems of one design and penalty, in turn."""

    def __init__(self, design: Design, penalty: Penalty, settings: Settings) -> None:
        self.settings, self.minimizer = settings, Minimizer(settings)
        self.prover = Prover(design, penalty, settings.tol)
        self.reached: Point  # where the design's own rounds last ended
        self.careful: Point | None = None  # the last answer, once only careful rounds serve

    def solve(
        self, problem: Problem, start: Point, inherited: bool = False, wrong: bool = False
    ) -> Solution:
        progress = Progress.at(self.settings, problem, start, inherited, wrong)
        if self.careful and (solution := self._carefully(problem, self.careful, progress)):
            return solution
        solution = self._by_method(problem, progress)
        self.reached, outcome = solution.point, solution.outcome
        if outcome.status not in ("stalled", "imprecise"):
            return solution
        precise = self.prover.precisely(problem)
        guess = precise.centred(self.prover.precise.adopt(solution.point.coef))
        careful = self._carefully(problem, starting_point(precise, guess), progress)
        return careful or solution

    def _by_method(self, problem: Problem, progress: Progress) -> Solution:
        for retries in reversed(range(RETRIES + 1)):
            if self.settings.method == "direct":
                status = solve_directly(problem, progress)
            else:
                status = solve_by_working_sets(problem, progress, self.minimizer)
            seems = progress.assessment
            if seems.separated and (columns := self._separating(problem, progress, progress.step)):
                gap = seems.objective + seems.rounding
                outcome = Outcome("separable", seems.objective, gap, progress.rounds, columns)
                return Solution(problem, progress.point, outcome)
            proof = self.prover.prove(problem, progress.point, seems)
            status = self._verdict(problem, progress, proof, status)
            if status != "imprecise" or not (retries and problem.has_free_features and seems.gap):
                break
            if proof.escape is not None and seems.survey.n_moving <= FEW_VARIABLES:
                break
            informative = proof.gap < proof.objective
            progress.ceiling = seems.gap * TIGHTENING * proof.allowed / proof.gap * informative
        outcome = Outcome(status, proof.objective, proof.gap, progress.rounds, proof.columns)
        return Solution(problem, progress.point, outcome)

    def _verdict(
        self, problem: Problem, progress: Progress, proof: Proof, status: Status
    ) -> Status:
        step = proof.escape
        if proof.unchecked and progress.step is not None:
            step = self.prover.precise.adopt(progress.step)
        # Careful rounds would first settle the other coefficients.
        goes_on = status == "stalled" and progress.assessment.survey.n_moving <= FEW_VARIABLES
        suspect = (step is not None or proof.loose) and (proof.holds or not goes_on)
        if suspect and (columns := self._separating(problem, progress, step)):
            proof.columns = columns
            return "separable"
        if proof.holds:
            return "converged"
        return "imprecise" if status == "converged" else status

    def _separating(self, problem: Problem, progress: Progress, step: Floats | None) -> list[int]:
        coef = self.prover.precise.adopt(progress.point.coef)
        return separating(self.prover.precisely(problem), coef, step, self.prover)

    def _carefully(self, problem: Problem, start: Point, progress: Progress) -> Solution | None:
        precise, before = self.prover.precisely(problem), len(progress.rounds)
        with np.errstate(over="ignore", invalid="ignore"):  # a step that overflows is refused
            solution = solve_carefully(precise, start, progress, self.prover)
        needed = len(progress.rounds) > before and precise.penalty.n_movable <= FEW_VARIABLES
        if solution is not None and needed:
            self.careful = solution.point
        return solution


def starting_point(problem: Problem, guess: Floats | None = None) -> Point:
    """The guess, unless the model with no features is better."""
    design, penalty = problem.design, problem.penalty
    null = design.evaluate(penalty.project(design.start()))
    if guess is None:
        return null
    warm = design.evaluate(penalty.project(guess))
    return warm if problem.objective(warm) < problem.objective(null) else null
