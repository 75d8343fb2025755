"""Solves problems by the method that the settings name."""

from skadmm.core.arrays import Floats
from skadmm.core.minimize import Minimizer
from skadmm.core.parameters import Settings
from skadmm.problem.design import Point
from skadmm.problem.problem import Problem
from skadmm.solvers.direct import solve_directly
from skadmm.solvers.solution import Solution
from skadmm.solvers.working_set import solve_by_working_sets


class Solver:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.minimizer = settings, Minimizer(settings)

    def solve(self, problem: Problem, start: Point, provisional: bool = False) -> Solution:
        if self.settings.method == "direct":
            return solve_directly(problem, start, self.settings)
        return solve_by_working_sets(problem, start, self.minimizer, provisional)


def starting_point(problem: Problem, guess: Floats | None = None) -> Point:
    """The guess, unless the model with no features is better."""
    design, penalty = problem.design, problem.penalty
    null = design.evaluate(penalty.project(design.start()))
    if guess is None:
        return null
    warm = design.evaluate(penalty.project(guess))
    return warm if problem.objective(warm) < problem.objective(null) else null
