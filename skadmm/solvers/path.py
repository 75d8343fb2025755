"""The walk along a sequence of penalties, each fit starting from those before it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from skadmm.core.arrays import Floats, inner
from skadmm.core.parameters import Settings
from skadmm.problem.design import Design, Point
from skadmm.problem.line_kernels import continued, crosses_zero
from skadmm.problem.penalty import Penalty
from skadmm.problem.problem import EXACT, Problem
from skadmm.solvers.solution import Solution
from skadmm.solvers.solver import Solver, starting_point

# The top of a grid is only as exact as the fit of the unpenalised variables.
NULL_TOL, NULL_ROUNDS = 1e-12, 100
# If Newton's method had to find that fit, the top is raised by this share, so that it holds.
HEADROOM = 1e-9


def zeroing_strength(design: Design, penalty: Penalty, settings: Settings) -> float:
    """The least L1 strength at which no penalised coefficient leaves zero."""
    problem = Problem(design, penalty.at_infinite_strength(), 0.0, 0.0)
    exact = replace(settings, method="working-set", tol=NULL_TOL, max_rounds=NULL_ROUNDS, verbose=0)
    solution = Solver(design, problem.penalty, exact).solve(problem, starting_point(problem))
    point = solution.point
    if not design.quadratic and point.loss < EXACT**2:  # one class has all the weight
        return 0.0
    inexact = not design.quadratic and solution.outcome.rounds
    return penalty.holding_strength(point.coef, point.gradient) * (1 + HEADROOM * bool(inexact))


def walk(
    design: Design,
    penalty: Penalty,
    strengths: Sequence[float],
    l1_ratio: float,
    settings: Settings,
    guess: Floats | None = None,
) -> Iterator[Solution]:
    """The solution at each of `strengths`, which do not increase."""
    solver = Solver(design, penalty, settings)
    points: list[Point] = []
    for k, strength in enumerate(strengths):
        problem = Problem(design, penalty, strength * l1_ratio, strength * (1 - l1_ratio))
        start = points[-1] if points else starting_point(problem, guess)
        wrong = False
        if k >= 2 and strengths[k - 2] > strengths[k - 1] and _can_predict(settings):
            ratio = (strengths[k - 1] - strength) / (strengths[k - 2] - strengths[k - 1])
            start, wrong = _predicted(problem, points[-2], start, min(ratio, 1.0))
        solution = solver.solve(problem, start, k > 0, wrong)
        points = [*points[-1:], solver.reached]
        yield solution


def _can_predict(settings: Settings) -> bool:
    return settings.method == "working-set" and settings.max_rounds > 0


def _predicted(problem: Problem, before: Point, last: Point, ratio: float) -> tuple[Point, bool]:
    """Continue the line through two solutions. Between its kinks the Lasso's path is that line.

    Also says whether the point ran through a kink, and so lacks a zero that it should have.
    """
    if problem.design.quadratic and not problem.penalty.bounded:
        # The gradient is affine, so the new point costs no pass over the data.
        coef = continued(before.coef, last.coef, ratio)
        gradient = continued(before.gradient, last.gradient, ratio)
        step = coef - last.coef
        loss = max(last.loss + (inner(step, last.gradient) + inner(step, gradient)) / 2, 0.0)
        return Point(coef, loss, loss, gradient, last.state), crosses_zero(last.coef, coef)
    trial = problem.design.probe(problem.extrapolated(before.coef, last.coef, ratio))
    if problem.objective(trial) < problem.objective(last):
        return problem.design.complete(trial), False
    return last, False
