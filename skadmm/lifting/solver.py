"""The lifted problems of one loss and penalty, on a working set of columns where that can be.

A variable that is left out needs a row of its own, whose multiplier takes up its slope.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.parameters import Settings
from skadmm.core.ranking import largest
from skadmm.core.records import Outcome, Round, Status, Work
from skadmm.engine.limits import LIFTED_TOL
from skadmm.lifting.assembly import CONSTRAINT, N_KINDS, Assembly
from skadmm.lifting.certificate import Bound
from skadmm.lifting.overlaps import shared_out
from skadmm.lifting.program import Program, Smooth, Start
from skadmm.lifting.rounds import Listener, solve
from skadmm.penalties.dual_sets import Balls
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty

# A working set admits this many columns, or this share more.
FIRST_COLUMNS, GROWTH = 30, 1.0
# Groups take more working sets to settle, so this many columns are solved together.
FEW_GROUPED = 250
# More constraints than this hold variables at zero that no row of their own would.
FEW_CONSTRAINTS = 10
# While more columns want to enter, a program is solved this far.
ROUGH_TOL = 1e-2
INNER_ROUNDS = 30


class LiftedSolver:
    holding = 0.0  # the least strength that allows the last solve's multipliers
    smooth_class: Callable[..., Smooth] = Smooth

    def __init__(self, design: Design, penalty: Penalty) -> None:
        self.design, self.penalty = design, penalty
        self.rest = penalty.project(np.zeros(penalty.l1.size))
        self.whole = Assembly(penalty, self.smooth_class(design, penalty.movable, self.rest))

    def norm(self, coef: Floats) -> float:
        return self.whole.norm(coef[self.penalty.movable])

    def allows(self, coef: Floats) -> bool:
        return self.whole.program(1.0, 0.0, 1.0, None).allows(coef[self.penalty.movable])

    def gain(self, null: Floats, coef: Floats) -> float:
        """How fast the loss falls from `null` towards `coef`, or a bound below that."""
        return inner(self.design.evaluate(null).gradient, null - coef)

    @cached_property
    def optional(self) -> np.ndarray:
        """The variables that a working set may leave out."""
        penalty, options = self.penalty, self.penalty.options
        mapped = options.structure and options.structure[1] is None
        few = not options.constraints or options.constraints.lower.size <= FEW_CONSTRAINTS
        held = (penalty.lower < penalty.upper) & (penalty.l1 > 0) & (self.rest == 0)
        if options.groups and options.group_share:
            held &= np.bincount(self._copied, minlength=held.size) > 0
        return held & bool(few and not mapped and penalty.allows_zero())

    @cached_property
    def _copied(self) -> Indices:
        """The variable of each row of the groups. Those that cannot move have no row, if zero."""
        rows = [part.matrix.indices for part in self.whole.parts if part.name == "structure"]
        return self.penalty.movable[rows[0] if rows else []]

    def solve(
        self, l1: float, l2: float, start: Start, settings: Settings, listener: Listener
    ) -> tuple[Start, Outcome]:
        penalty, screens = self.penalty, settings.working_sets and settings.method != "direct"
        chosen = penalty.lower < penalty.upper
        fewest = FEW_GROUPED if penalty.options.groups else 2 * FIRST_COLUMNS
        if screens and l1 and self.optional.sum() > fewest:
            chosen &= ~self.optional | (start.coef != 0)
            self._admit(chosen, self._pulls(self._first_gradient(start)) * (l1 < np.inf))
        settled = chosen.sum() == penalty.n_movable
        best, asked = start, replace(settings, max_rounds=min(settings.max_rounds, INNER_ROUNDS))
        start, all_rows = self._choose_rows(chosen, l1, l2, start, asked, screens)
        if settled and all_rows:
            program, start = self._program(self.whole, l1, l2, start, settings)
            start, outcome, bound = solve(penalty, program, start, settings, listener)
            self.holding = 0.0
            if l1 == np.inf:
                self.holding = self._surveyed(program, bound, chosen, start.coef, l1)[0]
            return start, outcome
        rounds: list[Round] = []
        status: Status = "max_iter"
        value = gap = self._objective(best.coef, l1, l2)
        lower, settled, columns = 0.0, settled or best.solved, []
        while status == "max_iter" and len(rounds) < settings.max_rounds:
            asked = replace(asked, tol=max(settings.tol / 2, ROUGH_TOL * (not settled)))
            program, start = self._program(self._on(chosen), l1, l2, start, asked)
            start, outcome, bound = solve(penalty, program, start, asked, deaf)
            found = self._objective(start.coef, l1, l2)
            margin = program.margin(start.coef[chosen])
            rounding = 4 * EPSILON * (found + program.smooth.loss_terms(margin))
            if best.solved and not rounds:
                value -= 2 * rounding  # of equal answers, the last one stands
            gained = found < value * (1 - ROUGH_TOL**2)
            if found < value + rounding or not (best.solved or rounds):
                best, value = start, found
            self.holding, pulls = self._surveyed(program, bound, chosen, start.coef, l1)
            excess = self.holding / l1 if l1 else 0.0
            lower = max(lower, bound.value / max(bound.gauge, excess, 1))
            gap = max(value - lower, 0) + 3 * rounding
            rounds.append(Round(value, gap, _total_work(outcome, int(chosen.sum()))))
            stopped = listener(rounds[-1], best.coef)
            feasible = program.allows(best.coef[chosen])
            if entered := excess > max(bound.gauge, 1) * (1 + LIFTED_TOL) and pulls[~chosen].any():
                if gained:  # so it cannot cycle
                    chosen &= ~self.optional | (start.coef != 0)
                self._admit(chosen, pulls)
            start, moved = self._move_rows(replace(start, solved=False), best)
            if gap <= max(settings.tol, LIFTED_TOL) * value + 16 * rounding and feasible:
                status = "converged"
            elif stopped:
                break
            elif settled and not (entered or moved) and outcome.status != "max_iter":
                status = "separable" if outcome.status == "separable" else "imprecise"
                columns = list(outcome.columns)
            settled = not entered or excess < 1 + ROUGH_TOL or settled and best.solved
        onward = Start(best.coef, status == "converged", start.multipliers)
        return onward, Outcome(status, value, gap, rounds, columns)

    def _on(self, chosen: np.ndarray) -> Assembly:
        if chosen.sum() == self.penalty.n_movable:
            return self.whole
        smooth = self.smooth_class(self.design, np.flatnonzero(chosen), self.rest)
        return self.whole.on(smooth)

    def _objective(self, coef: Floats, l1: float, l2: float) -> float:
        norm = l1 * self.norm(coef) if l1 < np.inf else 0.0
        return self._loss(coef) + norm + l2 * inner(self.penalty.l2 * coef, coef) / 2

    def _surveyed(
        self, program: Program, bound: Bound, chosen: np.ndarray, coef: Floats, l1: float
    ) -> tuple[float, Floats]:
        """The least strength that allows the bound on all variables, and the pulls on them."""
        known = Start(self.rest, False, {})
        for part, p in zip(program.parts, bound.multipliers):
            known.multipliers[part.name] = part.rows, p
        found = {part.name: known.unprojected(part) for part in self.whole.parts}
        if chosen.sum() == self.penalty.n_movable:
            return self.whole.holding(found), 0 * self.rest
        gradient, movable = self._gradient(program, bound), self.penalty.movable
        noise = 16 * EPSILON * (program.smooth.terms(program.margin(bound.w)) or 1)
        for part in self.whole.parts:
            if part.name == "hinges":  # of its rows, only the constraints' add to a pull
                gradient[movable] += part.map.back(
                    found[part.name] * (part.rows % N_KINDS == CONSTRAINT)
                )
        gradient += np.copysign(noise * self.penalty.norms, gradient) * (0 < l1 < np.inf)
        pulls, options = self._pulls(gradient), self.penalty.options
        if not ((options.structure or options.groups) and options.group_share):
            return max(self.whole.holding(found), pulls[~chosen].max()), pulls
        share, width = options.group_share, self.design.norms.size
        rest = np.maximum(pulls - (1 - share) * (l1 if l1 < np.inf else pulls), 0)
        rest = (rest / share if l1 < np.inf else pulls) * -np.sign(gradient)
        (part,) = (part for part in self.whole.parts if part.name == "structure")
        own = pulls[~chosen].max() * (share < 1 and l1 == np.inf)
        if isinstance(part.slopes, Balls):
            found[part.name], pulls = shared_out(
                part.slopes, self._copied, found[part.name], rest * ~chosen, coef, l1
            )
        else:
            variables = part.rows + part.rows // (width - 1)  # which skip the intercepts
            found[part.name] = np.where(chosen[variables], found[part.name], rest[variables])
        return max(self.whole.holding(found), own), pulls

    def _pulls(self, gradient: Floats) -> Floats:
        """The strength of L1 that would hold each optional variable at zero."""
        penalty = self.penalty
        pulls = np.maximum(gradient * (penalty.lower < 0), -gradient * (penalty.upper > 0))
        return np.divide(pulls, penalty.l1, out=np.zeros(pulls.size), where=self.optional)

    def _admit(self, chosen: np.ndarray, pulls: Floats) -> None:
        """Add those that are pulled hardest, in all outputs."""
        table = chosen.reshape(-1, self.design.norms.size)
        scores = np.where(chosen, 0, pulls).reshape(table.shape).max(axis=0)
        count = int(max(FIRST_COLUMNS, GROWTH * table.any(axis=0).sum()))
        count = min(count, int(np.count_nonzero(scores > 0)))
        used = np.count_nonzero(table, axis=0) > 0
        used[largest(scores, count) if count else []] = True
        table |= used & self.optional.reshape(table.shape)

    # What follows differs for a loss that is itself lifted.

    def _loss(self, coef: Floats) -> float:
        return self.design.evaluate(coef).loss

    def _first_gradient(self, start: Start) -> Floats:
        return self.design.evaluate(start.coef).gradient

    def _gradient(self, program: Program, bound: Bound) -> Floats:
        """Of the loss in every variable, at the bound's dual point."""
        return self.design.evaluate(program.smooth.whole(bound.w)).gradient

    def _choose_rows(
        self, chosen: np.ndarray, l1: float, l2: float, start: Start, asked: Settings, screens: bool
    ) -> tuple[Start, bool]:
        """The start, and whether programs will have all the rows."""
        return start, True

    def _move_rows(self, start: Start, best: Start) -> tuple[Start, bool]:
        """The next start, and whether the last program lacked rows."""
        return start, False

    def _program(
        self, assembly: Assembly, l1: float, l2: float, start: Start, settings: Settings
    ) -> tuple[Program, Start]:
        stiffness = self.design.family.scale * (1 if self.design.quadratic else 0.25)
        return assembly.program(l1, l2, stiffness, settings.c), start


def deaf(one: Round, coef: Floats) -> bool:
    return False


def _total_work(outcome: Outcome, size: int) -> Work:
    works = [one.work for one in outcome.rounds]
    iterations, steps = sum(w.n_iterations for w in works), sum(w.n_inner for w in works)
    return Work(size, iterations, steps, works[-1].c if works else np.nan)
