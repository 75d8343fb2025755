"""The outer level: the walk along a sequence of penalties.

The engine solves a run of points on some candidate columns, and one product with X verifies them
all. A point that it cannot prove goes to the `Solver`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from skadmm.core.arrays import Floats, every
from skadmm.core.parameters import Settings
from skadmm.core.records import Outcome, Work
from skadmm.engine.limits import EXACT
from skadmm.engine.point import Point
from skadmm.problem.design import Design
from skadmm.problem.gram_design import GramDesign
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import most_variables
from skadmm.problem.problem import Problem
from skadmm.solvers import lockstep
from skadmm.solvers.anchor import FEWEST_ANCHORED, anchored, may_anchor
from skadmm.solvers.solution import Progress, Solution
from skadmm.solvers.solver import Solver
from skadmm.solvers.start import better_start, is_swollen, ladders, starting_point
from skadmm.solvers.stretch import Stretch

# The top of a grid is only as exact as the fit of the unpenalised variables.
NULL_TOL, NULL_ROUNDS = 1e-12, 100
# If Newton's method had to find that fit, the top is raised by this share, so that it holds.
HEADROOM = 1e-9
# A run has this many points, unless their gradients or slopes would pass X in size, and this
# many values.
RUN, FEW_VALUES = 12, 2**19
# A run on a small Gram matrix has this many coefficients, or Python would be most of its cost.
TINY_RUN = 2000
# A run's candidates are the variables in use, the foreseen violators, and this many or this share
# more. Whenever one was missing, both grow by a factor, and runs shrink by it to so few points.
EXTRA, EXTRA_SHARE, WIDENING, SHORTEST_RUN = 80, 0.5, 1.3, 3
# Candidates cannot be foreseen for strengths under this share of the last.
SPAN = 0.55


def zeroing_strength(design: Design, penalty: Penalty, settings: Settings) -> float:
    """The least L1 strength at which no penalised coefficient leaves zero."""
    problem = Problem(design, penalty, 1.0, 0.0)
    guessed = design.free_intercept and not design.family.exact_prior
    if guessed or problem.has_free_features or penalty.table.excludes_zero:
        problem = Problem(design, penalty.at_infinite_strength(), 0.0, 0.0)
        exact = replace(
            settings, method="working-set", tol=NULL_TOL, max_rounds=NULL_ROUNDS, verbose=0
        )
        solution = Solver(design, problem.penalty, exact).solve(problem, starting_point(problem))
        point, inexact = solution.point, not design.quadratic and solution.outcome.rounds
        # From there the first point needs no round, which could leave a speck of a coefficient.
        design.null = point if solution.problem.design is design else None
        if design.null and not design.spiky:  # huge entries inflate the bound on rounding
            noise = problem.assess(point).noise * penalty.norms
            if every(np.abs(point.gradient) <= noise):  # the unpenalised features span the others
                return 0.0
    else:
        point, inexact = starting_point(problem), False
        design.null = point
    if not design.quadratic and point.loss < EXACT**2 * design.family.scale:  # y is constant
        return 0.0
    return penalty.table.holding_strength(point.coef, point.gradient) * (
        1 + HEADROOM * bool(inexact)
    )


def walk(
    design: Design,
    penalty: Penalty,
    strengths: Sequence[float],
    l1_ratio: float,
    settings: Settings,
    guess: Floats | None = None,
) -> Iterator[Stretch]:
    """The solutions at `strengths`, which do not increase."""

    def problem_at(k: int) -> Problem:
        return Problem(design, penalty, strengths[k] * l1_ratio, strengths[k] * (1 - l1_ratio))

    solver = Solver(design, penalty, settings)
    if guess is not None and is_swollen(problem_at(0), guess, settings):
        guess = None
    if len(strengths) > FEWEST_ANCHORED and strengths[1] > 0 and settings.method != "direct":
        first = problem_at(0)
        if may_anchor(first):
            solution = solver.solve(first, starting_point(first, guess))
            yield Stretch.of(solution)
            strengths, guess = strengths[1:], solver.reached.coef
            solver = anchored(solver, first, solution)
            penalty = solver.prover.penalty
    if lockstep.pays(design, penalty, strengths, settings):
        batches = lockstep.walk_in_lockstep(design, penalty, strengths, l1_ratio, settings, guess)
        strengths, guess = yield from batches
        if not strengths:
            return
    steps = _steps(strengths, l1_ratio, settings)
    first = problem_at(0)
    null = starting_point(first)
    start = better_start(first, null, guess)
    if not settings.max_rounds and guess is None and len(steps) == 1:
        # Not even a classifier's intercept is fitted then, as in scikit-learn.
        start = design.evaluate(penalty.project(np.zeros(start.coef.size)))
    if settings.method == "direct":
        for k in range(len(steps)):
            yield Stretch.of(solver.solve(problem_at(k), start, k > 0))
            start = solver.reached
        return
    # The engine's own proof needs a penalty or an anchor for every feature.
    plain = not (first.has_free_features or settings.reports_rounds)
    n_plain = sum(s > 0 for s in strengths) if plain else 0
    walker, widening, missed = solver.engine(first), 1.0, False
    walker.plan(steps, start, settings, most_variables())
    rungs = ladders(first, null, start, strengths, settings)
    del first, null, start  # the walker has its own copies
    most_values = max(FEW_VALUES, design.n_bytes // 8)
    longest = min(most_values // max(penalty.table.size, design.n_slopes) or 1, RUN)
    if isinstance(design, GramDesign):
        longest = max(longest, TINY_RUN // penalty.table.size)
    while (k := walker.position) < len(steps):
        end = min([n_plain, *(jump for jump in rungs if jump >= k)])
        if k < end and solver.careful is None:
            count = 1 if missed or not k else min(longest, end - k)
            lowest = SPAN * strengths[k - 1] if design.n_slopes and l1_ratio else 0
            while count > 2 and strengths[k + count - 1] < lowest:
                count -= 1
            if count > 1:
                walker.narrow(count, int(widening * EXTRA), widening * EXTRA_SHARE)
            narrowed = walker.run(count)
            run = walker.collect()
            if walker.position > k:
                yield Stretch.of_run(design, penalty, steps[k : walker.position, :2], *run)
            missed = walker.carried is not None and narrowed
            if missed:
                widening *= WIDENING
                longest = max(int(longest / WIDENING), min(longest, SHORTEST_RUN))
            if walker.carried is None or missed:
                continue
        k, (start, rounds) = walker.position, walker.begin()
        if k in rungs:
            yield Stretch.of(_by_ladder(solver, problem_at(k), start, rungs[k], l1_ratio))
        else:
            yield Stretch.of(solver.solve(problem_at(k), start, k > 0, rounds))
        walker.finish(solver.reached)
        missed = False


def _by_ladder(
    solver: Solver, problem: Problem, start: Point, rungs: list[float], l1_ratio: float
) -> Solution:
    """A walk down the rungs counts as the first round.

    It ends at one that is good enough: the slopes of lower ones would drown in their rounding.
    """
    design, quiet = problem.design, replace(solver.settings, verbose=0, listener=None)
    works: list[Work] = []
    for point, outcome in _points(walk(design, problem.penalty, rungs, l1_ratio, quiet), design):
        works += [one.work for one in outcome.rounds]
        if problem.is_plainly_proved(point, quiet.tol):
            break
    counts = sum(work.n_iterations for work in works), sum(work.n_inner for work in works)
    progress = Progress(solver.settings, problem, start, False, ())
    progress.record(point, Work(works[-1].size, *counts, works[-1].c) if works else Work(0))
    return solver.go_on(problem, progress)


def _points(stretches: Iterator[Stretch], design: Design) -> Iterator[tuple[Point, Outcome]]:
    for part in stretches:
        for coef, intercepts, outcome in zip(part.coefs(), part.intercepts, part.outcomes):
            yield design.evaluate(design.join(coef, intercepts)), outcome


def _steps(strengths: Sequence[float], l1_ratio: float, settings: Settings) -> Floats:
    """For each point: the two strengths, and its distance from the last in units of the last's."""
    rows = np.multiply.outer(strengths, (l1_ratio, 1 - l1_ratio, 0.0))
    if len(rows) > 2 and settings.max_rounds:
        # A ridge path has no kinks, and is nearer to a line in the strength's logarithm.
        falls = -np.diff(strengths if l1_ratio else np.log(np.maximum(strengths, 1e-300)))
        np.divide(np.minimum(falls[1:], falls[:-1]), falls[:-1], rows[2:, 2], where=falls[:-1] > 0)
    return rows
