"""A path whose points share their passes over the data, and their Hessians.

Each pass sends a scout some way down the path, and takes the Hessian there. The point halfway
between two others starts from an interpolation of their gradients, until none is left. Every
point then takes rounds on a Hessian interpolated between the scouts', one round in each pass.
All that only steers: a point is an answer once `Solver.solve` has proved it.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import log

import numpy as np
from sklearn import get_config

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.core.minimize import Minimizer
from skadmm.core.parameters import Settings
from skadmm.core.ranking import largest
from skadmm.core.records import Round, Work
from skadmm.engine.objective import Assessment
from skadmm.engine.point import Point
from skadmm.problem.design import Design
from skadmm.problem.gram_design import KnownCurvature
from skadmm.problem.penalty import Penalty
from skadmm.problem.problem import Problem
from skadmm.solvers.hessians import Hessians, corrected
from skadmm.solvers.solution import Solution
from skadmm.solvers.solver import Solver
from skadmm.solvers.start import starting_point
from skadmm.solvers.stretch import Stretch

# A scout goes ahead by at most this factor in strength, or its square while the Hessian holds
# steady, and by at most this many points: with its own second round they fill a bundle.
STRIDE, MOST_STRIDE = 2.5, 15
# A grid needs more than so many points. It is coarse unless it has more than this many in all,
# and this many to a stride.
FEWEST_POINTS, FINE_POINTS, FINE_STRIDE = 3, 8, 1.25
# The most points under way, and the vectors that each holds.
WINDOW, VECTORS = 96, 16
# A Hessian has at least this many variables, and this many for each one in use.
FIRST_SIZE, GROWTH = 128, 3
# Near its largest size, it still admits one violator for each so many of that.
NEWCOMERS = 16
# A round is slow if it leaves this share of the gap. After this many, ordinary rounds take over.
SLOW, MOST_ROUNDS = 0.5, 15
# The share of its violation that a model keeps, and the least that a failed step does.
REDUCTION, LEAST_STEP = 1e-3, 0.1
# Others start from a point once its model promises under this share of its objective. The share
# falls by this factor with each step that fails, down to the last.
SETTLED, CAUTION, MOST_SETTLED = 1e-2, 0.3, 1e-3


@dataclass(slots=True)
class Runner:
    """A point of the path that is under way."""

    problem: Problem
    target: Floats  # to be evaluated in the next pass
    work: Work  # that found the target
    wait: int  # rounds before its neighbours may start from it
    point: Point | None = None
    rounds: list[Round] = field(default_factory=list)
    lacked: bool = False  # some variables, in its last model
    solution: Solution | None = None

    def is_settled(self, share: float) -> bool:
        if self.solution:
            return True
        return bool(self.rounds) and 0 < self.work.decrease <= share * self.rounds[-1].objective


def pays(design: Design, penalty: Penalty, strengths: Sequence[float], settings: Settings) -> bool:
    """Whether this path can go in lockstep, and would gain by it."""
    if len(strengths) <= FEWEST_POINTS or not is_possible(design, penalty, strengths, settings):
        return False
    positive = [strength for strength in strengths if strength > 0]
    fine = len(positive) > max(FINE_STRIDE * log(positive[0] / positive[-1], STRIDE), FINE_POINTS)
    return len(positive) > FEWEST_POINTS and design.suits_sweeps(penalty.n_movable, fine)


def is_possible(
    design: Design, penalty: Penalty, strengths: Sequence[float], settings: Settings
) -> bool:
    if design.quadratic or not (design.most_swept and penalty.n_movable):
        return False
    usual = settings.method == "working-set" and settings.working_sets and settings.polish
    usual = usual and settings.listener is None
    fits = 8 * VECTORS * WINDOW * penalty.l1.size <= get_config()["working_memory"] * 2**20
    held = not Problem(design, penalty, strengths[0], 0.0).has_free_features
    return usual and fits and held and strengths[0] > 0 and settings.max_rounds > MOST_ROUNDS


def walk_in_lockstep(
    design: Design,
    penalty: Penalty,
    strengths: Sequence[float],
    l1_ratio: float,
    settings: Settings,
    guess: Floats | None = None,
) -> Generator[Stretch, None, tuple[Sequence[float], Floats | None]]:
    """As `walk`, for as far as it goes well. Returns the strengths left, and a guess for them."""
    pack = Pack(design, penalty, [s for s in strengths if s > 0], l1_ratio, settings, guess)
    while pack.head < len(pack.strengths):
        if solutions := pack.collect():
            yield from Stretch.of_all(solutions, design, penalty)
            guess = pack.runners[pack.head - 1].target
        elif pack.beaten:
            break
        else:
            pack.advance()
    return strengths[pack.head :], guess


class Pack:
    """The points under way, by their numbers, and the last one that was yielded."""

    def __init__(
        self,
        design: Design,
        penalty: Penalty,
        strengths: Sequence[float],
        l1_ratio: float,
        settings: Settings,
        guess: Floats | None,
    ) -> None:
        self.design, self.strengths, self.tol = design, strengths, settings.tol
        self.unit = Problem(design, penalty, l1_ratio, 1 - l1_ratio)
        self.solver, self.minimizer = Solver(design, penalty, settings), Minimizer(settings)
        self.hessians = Hessians()
        self.rough = True  # whether rough Hessians have served so far
        self.settled = SETTLED
        self.variables: Indices = np.zeros(0, np.intp)  # of the next Hessian
        self.head = 0  # the first point not yet yielded
        self.beaten = False  # whether the rest is better left to the ordinary walk
        problem = self._problem(0)
        start = starting_point(problem, guess)
        self.runners = {0: Runner(problem, start.coef, Work(0), 0)}
        self._finish(self.runners[0], start)
        self._widen(problem.assess(self.solver.reached))
        self.needy: Runner | None = self.runners[0]  # where the next Hessian is wanted

    def collect(self) -> list[Solution]:
        """The finished points at the head of the path."""
        solutions = []
        while (runner := self.runners.get(self.head)) and runner.solution:
            solutions.append(runner.solution)
            self.runners.pop(self.head - 1, None)
            self.head += 1
        return solutions

    def advance(self) -> None:
        """One pass, and a round of every point that is under way."""
        self._fill()
        curved, self.needy = self.needy or self._scout(), None
        if self.beaten:
            return
        others = [r for r in self.runners.values() if r is not curved and not r.solution]
        batch = [curved, *others] if curved else others
        wider = self.variables.size > self.hessians.variables.size
        variables = self.variables if curved or wider else None
        points, matrix = self.design.sweep(
            np.array([r.target for r in batch]), variables, self.rough
        )
        if matrix is not None:
            self.hessians.add(self._place(points[0]), self.variables, matrix)
        for runner, point in zip(batch, points):
            if not (runner.solution or self.beaten):
                self._round(runner, point)

    def _round(self, runner: Runner, point: Point) -> None:
        problem, last, rounds = runner.problem, runner.point, runner.rounds
        seems = problem.assess(point)
        if last and not seems.objective <= problem.objective(last) + seems.rounding:
            return self._retreat(runner, last, point)
        slow = len(rounds) > 1 and seems.gap > SLOW * rounds[-1].gap
        rounds.append(Round(seems.objective, seems.gap, runner.work))
        near = problem.is_near(seems, self.tol)
        if near or len(rounds) >= MOST_ROUNDS or runner.work.defeated:
            return self._finish(runner, point)
        variables, matrix, survey = self.hessians.variables, self._hessian(point), seems.survey
        if last:
            step, change = point.coef - last.coef, point.gradient - last.gradient
            matrix = corrected(matrix, step[variables], change[variables])
        if np.count_nonzero(survey.scores[variables] > 0) < survey.n_moving + survey.n_violators:
            self._widen(seems)
        elif slow and not runner.lacked:
            self._ask_for_hessian(runner)
        runner.lacked = self.variables.size > variables.size
        runner.point = point
        runner.target, runner.work = self._minimum(problem, point, seems, matrix)

    def _retreat(self, runner: Runner, last: Point, failed: Point) -> None:
        """The step raised the objective. The minimum of a parabola along it is next."""
        seems = runner.problem.assess(last)
        runner.rounds.append(Round(seems.objective, seems.gap, runner.work))
        if len(runner.rounds) >= MOST_ROUNDS:
            return self._finish(runner, last)
        step, excess = failed.coef - last.coef, runner.problem.objective(failed) - seems.objective
        slope = min(inner(last.gradient, step) + excess - (failed.loss - last.loss), 0)
        length = max(LEAST_STEP, slope / (2 * (slope - excess)))
        runner.target, runner.work = last.coef + length * step, Work(runner.work.size)
        self.settled = max(CAUTION * self.settled, MOST_SETTLED)
        self._ask_for_hessian(runner)

    def _ask_for_hessian(self, runner: Runner) -> None:
        """A pass takes one, for the point that is closest to running out of rounds."""
        self.rough = False
        if not self.needy or len(runner.rounds) > len(self.needy.rounds):
            self.needy = runner

    def _finish(self, runner: Runner, point: Point) -> None:
        """The proof, after ordinary rounds if it needs them."""
        solution = self.solver.solve(runner.problem, point, rounds=runner.rounds)
        careful = solution.problem is not runner.problem
        self.beaten |= careful or solution.outcome.status != "converged"
        # The points that wait for their turn must not each hold arrays as long as the rows.
        runner.point = point = self.solver.reached
        if point.state is not None:
            runner.point = replace(point, state=None)
        if solution.point is point:
            solution.point = runner.point
        runner.solution, runner.target = solution, runner.point.coef

    def _scout(self) -> Runner | None:
        last = max(self.runners)
        front, end = self.runners[last].point, min(last + MOST_STRIDE, len(self.strengths) - 1)
        if front is None or last == end or end > self.head + WINDOW:
            return None
        if not self.runners[last].is_settled(self.settled):
            return self.runners[last]
        stride = STRIDE**2 if self.rough and self.hessians.are_steady() else STRIDE
        while end > last + 1 and stride * self.strengths[end] < self.strengths[last]:
            end -= 1
        scout = self._start(end, front, wait=2)
        scout.point = replace(front)  # which its first step must improve on
        self._widen(scout.problem.assess(front))
        return scout

    def _fill(self) -> None:
        """Start a point between each two neighbours that are near enough to their solutions."""
        for (i, left), (j, right) in pairwise(sorted(self.runners.items())):
            ready = all(r.solution or len(r.rounds) >= r.wait for r in (left, right))
            ready = ready and left.is_settled(self.settled) and right.is_settled(self.settled)
            if not (j > i + 1 and ready and left.point and right.point):
                continue
            a, b, top = left.point, right.point, self.strengths[i]
            step, change, bow = b.coef - a.coef, b.gradient - a.gradient, np.zeros(a.coef.size)
            # The Hessians at the ends say how the gradient bows between them.
            variables = self.hessians.variables
            bow[variables] = self.hessians.change(self._place(a), self._place(b), step[variables])
            k = (i + j) // 2
            t = (top - self.strengths[k]) / (top - self.strengths[j] or 1)
            coef = self.unit.penalty.project(a.coef + t * step)
            gradient = a.gradient + t * change - t * (1 - t) / 2 * bow
            self._start(k, Point(coef, b.loss, b.bend, gradient), wait=1)

    def _start(self, k: int, near: Point, wait: int) -> Runner:
        """`near` may be an estimate. Only the minimum of its model is kept."""
        problem = self._problem(k)
        seems = problem.assess(near)
        found = self._minimum(problem, near, seems, self._hessian(near))
        self.runners[k] = Runner(problem, *found, wait)
        return self.runners[k]

    def _minimum(
        self, problem: Problem, point: Point, seems: Assessment, matrix: Floats
    ) -> tuple[Floats, Work]:
        variables = self.hessians.variables
        model = problem.model(point, variables, curvature=KnownCurvature(matrix))
        coef, n_violators = point.coef.copy(), min(seems.survey.n_violators, variables.size)
        coef[variables], work = self.minimizer.minimize(model, REDUCTION, n_violators)
        return coef, work

    def _widen(self, seems: Assessment) -> None:
        """Add the variables that a point may come to need."""
        survey, most = seems.survey, self.design.most_swept
        if self.variables.size == self.unit.penalty.n_movable:
            return
        size = min(max(FIRST_SIZE, GROWTH * survey.n_moving), most // 2)
        size = max(size, survey.n_moving + 1 + min(survey.n_violators, most // NEWCOMERS))
        best = largest(survey.scores, min(size, self.unit.penalty.n_movable))
        self.variables = np.union1d(self.variables, best)
        self.beaten |= self.variables.size > most

    def _hessian(self, point: Point) -> Floats:
        return self.hessians.at(self._place(point))

    def _place(self, point: Point) -> float:
        """The penalty at unit strength. Unlike the strength, it is right for a rough point too."""
        return self.unit.objective(point) - point.loss

    def _problem(self, k: int) -> Problem:
        unit, strength = self.unit, self.strengths[k]
        return Problem(self.design, unit.penalty, strength * unit.l1, strength * unit.l2)
