"""Solves problems by the method that the settings name, and proves the answers."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.core.parameters import Settings
from skadmm.core.records import Round, Status
from skadmm.engine.limits import FEW_VARIABLES, FORGIVEN
from skadmm.engine.point import Point
from skadmm.engine.walker import Walker
from skadmm.losses.likelihood import Likelihood
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import most_variables
from skadmm.problem.problem import Problem
from skadmm.problem.separation import ABSENT
from skadmm.solvers.careful import solve_carefully
from skadmm.solvers.direct import solve_directly
from skadmm.solvers.mending import Proof
from skadmm.solvers.proof import Prover
from skadmm.solvers.solution import Progress, Solution
from skadmm.solvers.start import starting_point

# If a proof misses by under this factor, the rounds aim lower by this one more, so many times.
NARROW, TIGHTENING, RETRIES = 100, 0.1, 2


class Solver:
    """For the problems of one design and penalty, in turn."""

    def __init__(self, design: Design, penalty: Penalty, settings: Settings) -> None:
        self.settings = settings
        self.prover = Prover(design, penalty, settings.tol)
        self._engine: Walker | None = None
        self.reached: Point  # where the design's own rounds last ended
        self.careful: Point | None = None  # the last answer, once only careful rounds serve

    def engine(self, problem: Problem) -> Walker:
        if self._engine is None:
            penalty = problem.penalty
            self._engine = Walker(problem.design, penalty.table, self.settings, penalty.anchor)
            selective = problem.l1 > 0 and self.settings.working_sets
            self._engine.use(problem.design.block(selective))
        return self._engine

    def solve(
        self, problem: Problem, start: Point, inherited: bool = False, rounds: Sequence[Round] = ()
    ) -> Solution:
        """An `inherited` start comes from earlier points of a path. `rounds` led to it."""
        return self.go_on(problem, Progress(self.settings, problem, start, inherited, rounds))

    def go_on(self, problem: Problem, progress: Progress) -> Solution:
        solution = self._by_any_rounds(problem, progress)
        outcome = solution.outcome
        # A perfect fit is excused its gap. But no finite model fits classes perfectly.
        excused = outcome.status == "converged" and outcome.gap >= outcome.objective / 2
        if excused and problem.has_free_features and _has_separated_classes(solution):
            outcome.status = "imprecise"
        return solution

    def _by_any_rounds(self, problem: Problem, progress: Progress) -> Solution:
        if self.careful and (solution := self._carefully(problem, self.careful, progress)):
            return solution
        solution = self._by_method(problem, progress)
        self.reached, outcome = progress.point, solution.outcome
        if outcome.status not in ("stalled", "imprecise"):
            return solution
        precise = self.prover.precisely(problem)
        guess = precise.centred(self.prover.precise.adopt(progress.point.coef))
        careful = self._carefully(problem, starting_point(precise, guess), progress)
        if careful is None:
            outcome.status = "stalled"
            return solution
        return _better_proved(solution, careful)

    def _by_method(self, problem: Problem, progress: Progress) -> Solution:
        for _ in range(1 + RETRIES):
            if self.settings.method == "direct":
                status = solve_directly(problem, progress)
            else:
                status = self._by_working_sets(problem, progress)
            solution, proof = self._judged(problem, progress, status)
            seems = progress.assessment
            if solution.outcome.status != "imprecise" or not seems.gap:
                break
            # More of the same mends a narrow miss, and is all that a large fit has at a fair price.
            narrow = proof.gap < min(NARROW * proof.allowed, proof.objective / 2)
            large = problem.design.spiky and seems.survey.n_moving > FEW_VARIABLES
            if not (narrow or large or proof.unchecked):
                narrow = seems.survey.n_moving > most_variables()  # no careful round could follow
                if not narrow:
                    break
            progress.ceiling = narrow * TIGHTENING * seems.gap * proof.allowed / proof.gap
        return solution

    def _by_working_sets(self, problem: Problem, progress: Progress) -> Status:
        while (status := progress.status()) is None:
            engine = self.engine(problem)
            progress.point, step = engine.solve(progress, progress.point, progress.log)
            progress.assessment = problem.assess(progress.point)
            progress.step = progress.step if step is None else step
        return status

    def _judged(
        self, problem: Problem, progress: Progress, status: Status
    ) -> tuple[Solution, Proof]:
        point, seems, prover = progress.point, progress.assessment, self.prover
        if seems.separated and (columns := self._separating(problem, progress, progress.step)):
            error = max(problem.plain_proof(point, seems, 0)[2], seems.rounding)
            proof = Proof(seems.objective, seems.objective + error, 0, columns)
            return Solution(problem, point, proof.outcome("separable", progress.rounds)), proof
        proof, proved = prover.prove(problem, point, seems), problem
        if problem.design.spiky and not proof.holds and proof.mended is not None:
            # A huge entry inflates the usual bounds on rounding, even where its row is settled.
            proved = prover.precisely(problem)
            point = proved.design.evaluate(proved.centred(prover.precise.adopt(point.coef)))
            proof = prover.examine(proved, point, proof.mended)[0]
        step = proof.escape
        if proof.unchecked and progress.step is not None:
            step = prover.precise.adopt(progress.step)
        # Careful rounds would first settle the other coefficients.
        goes_on = status == "stalled" and seems.survey.n_moving <= FEW_VARIABLES
        suspect = not problem.design.quadratic and (step is not None or proof.loose)
        suspect &= proof.holds or not goes_on
        if suspect and (columns := self._separating(problem, progress, step, proof.holds)):
            status, proof.columns = "separable", columns
        elif proof.holds or status == "converged":
            status = "converged" if proof.holds else "imprecise"
        return Solution(proved, point, proof.outcome(status, progress.rounds)), proof

    def _separating(
        self, problem: Problem, progress: Progress, step: Floats | None, proved: bool = False
    ) -> list[int]:
        coef = self.prover.precise.adopt(progress.point.coef)
        return self.prover.separating(self.prover.precisely(problem), coef, step, proved)

    def _carefully(self, problem: Problem, start: Point, progress: Progress) -> Solution | None:
        precise, before = self.prover.precisely(problem), len(progress.rounds)
        with np.errstate(over="ignore", invalid="ignore"):  # a step that overflows is refused
            solution = solve_carefully(precise, start, progress, self.prover)
        needed = len(progress.rounds) > before and precise.penalty.n_movable <= FEW_VARIABLES
        if solution is not None and needed:
            self.careful = solution.point
        return solution


def _has_separated_classes(solution: Solution) -> bool:
    design = solution.problem.design
    if design.quadratic or not cast(Likelihood, design.source.target).n_classes:
        return False
    several = bool(np.count_nonzero(design.family.shares > ABSENT) > 1)
    return several and solution.problem.assess(solution.point).separated


def _better_proved(usual: Solution, careful: Solution) -> Solution:
    """Careful rounds that fail may prove less, at a point that is no better."""
    first, last = usual.outcome, careful.outcome
    gained = first.objective - last.objective > FORGIVEN * first.objective
    if last.status in ("converged", "separable") or gained or not first.gap < last.gap:
        return careful
    first.status, first.rounds, first.columns = last.status, last.rounds, last.columns
    return usual
