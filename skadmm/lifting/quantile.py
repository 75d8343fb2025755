"""Quantile regression: the rows are one more part. Most never come near their kink.

So a program has only a band of rows near the fit, and one summed row for each side of it. That can
only lower the loss, so its bound holds for all the rows. Plain L1 also leaves out columns.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.model import Round, Work
from skadmm.core.parameters import Settings
from skadmm.core.ranking import largest
from skadmm.data.matrix import largest_gram, most_gathered
from skadmm.lifting.assembly import Assembly, with_part
from skadmm.lifting.program import Hessian, Part, Smooth, Start
from skadmm.lifting.rounds import LEAST_TOL, Answer, Listener, solve
from skadmm.lifting.solver import LiftedSolver
from skadmm.penalties.dual_sets import Box
from skadmm.problem.quantile_design import QuantileDesign
from skadmm.solvers.solution import Outcome, Status

# A band, and the sample that places the first one, has this share of (rows * columns)**(2/3) rows,
# and at least this many more. It is not worth having at over this share of the rows.
BAND, FEWEST_ROWS, MOST_ROWS = 0.5, 200, 0.4
# While more columns want to enter, or on the sample, a program is solved this far.
ROUGH_TOL = 1e-3
FIRST_COLUMNS = 30
INNER_ROUNDS = 30


class NoLoss(Smooth):
    """What is smooth in a quantile regression, but for the L2 term."""

    def __init__(self, design: QuantileDesign, variables: Indices, rest: Floats) -> None:
        super().__init__(design, variables, rest)
        self.quadratic, self.excess = True, design.mean_size

    def evaluate(self, w: Floats) -> tuple[float, Floats]:
        return 0.0, np.zeros(w.size)

    def hessian(self, w: Floats) -> Hessian:
        fits = w.size <= largest_gram(self.design.n_bytes)
        return Hessian(0 * w, np.zeros_like, np.zeros((w.size, w.size)) if fits else None)

    def terms(self, margin: float) -> float:
        return 0.0

    def loss_terms(self, margin: float) -> float:
        return margin + self.excess


class QuantileSolver(LiftedSolver):
    design: QuantileDesign

    def _assembly(self) -> Assembly:
        return Assembly(self.penalty, NoLoss(self.design, self.penalty.movable, self.rest))

    def gain(self, null: Floats, coef: Floats) -> float:
        return self.design.evaluate(null).loss - self.design.evaluate(coef).loss

    @cached_property
    def reach(self) -> Floats:
        """How far each row's residual moves with the fit. A rare level's moves far."""
        rows, scales = self.design.rows, np.where(self.design.norms > 0, self.design.norms, 1) ** -2
        if sparse.issparse(rows):
            return np.sqrt(rows.power(2) @ scales)
        return np.sqrt(np.einsum("ij,ij,j->i", rows, rows, scales))

    @cached_property
    def optional(self) -> np.ndarray:
        """The variables that a working set may leave out."""
        penalty, options = self.penalty, self.penalty.options
        plain = not (options.groups or options.structure or options.constraints)
        return (penalty.lower < penalty.upper) & (penalty.l1 > 0) & (self.rest == 0) & plain

    def solve(
        self, l1: float, l2: float, start: Start, settings: Settings, listener: Listener
    ) -> tuple[Start, Outcome]:
        design, penalty = self.design, self.penalty
        screens = settings.working_sets and settings.method != "direct"
        chosen = penalty.lower < penalty.upper
        if screens and l1 and (l1 == np.inf or self.optional.sum() > 2 * FIRST_COLUMNS):
            chosen &= ~self.optional | (start.coef != 0)
            self._admit(chosen, self._pulls(self._last_slopes(start)), l1)
        size = int(BAND * (design.n_rows * chosen.sum()) ** (2 / 3)) + FEWEST_ROWS
        band = np.full(len(design.y), not screens or size > MOST_ROWS * design.n_rows)
        inner_settings = replace(settings, max_rounds=min(settings.max_rounds, INNER_ROUNDS))
        best, residuals = start, design.y - design.rows @ start.coef
        value, lower = self._objective(start.coef, residuals, l1, l2), 0.0
        if not (band.all() or start.multipliers) and settings.max_rounds and l1 < np.inf:
            start = self._on_a_sample(chosen, size, l1, l2, start, inner_settings)
            residuals = design.y - design.rows @ start.coef
        rounds: list[Round] = []
        status: Status = "max_iter"
        gap, settled, columns = value, chosen.sum() == penalty.n_movable or best.solved, ()
        while status == "max_iter" and len(rounds) < settings.max_rounds:
            if not band.all():
                band[largest(-np.abs(residuals) / self.reach, min(size, band.size))] = True
            tol = settings.tol / 2 if settled else max(settings.tol / 2, ROUGH_TOL)
            sides, at = (~band & (residuals > 0), ~band & (residuals <= 0)), np.flatnonzero(band)
            asked = replace(inner_settings, tol=tol)
            answer, slopes = self._solve_on(chosen, at, sides, l1, l2, start, asked)
            reached = design.y - design.rows @ answer.start.coef
            found = self._objective(answer.start.coef, reached, l1, l2)
            rounding = (
                4 * EPSILON * (design.mean_size + inner(abs(answer.start.coef), design.norms))
            )
            if found < value + rounding * (-1 if best.solved and not rounds else 1) or not (
                best.solved or rounds
            ):
                best, value = answer.start, found
            pulls = (
                self._pulls(slopes) * ~chosen if chosen.sum() < penalty.n_movable else 0 * self.rest
            )
            self.holding = max(self.holding, pulls.max())
            gauge = max(answer.bound.gauge, pulls.max() / l1 if pulls.any() else 0, 1)
            lower = max(lower, answer.bound.value / gauge)
            gap = max(value - lower, 0) + rounding
            rounds.append(Round(value, gap, _total_work(answer.outcome, int(chosen.sum()))))
            stopped = listener(rounds[-1], best.coef)
            crossed = sides[0] & (reached < 0) | sides[1] & (reached > 0)
            entered = self._admit(chosen, pulls, l1) if pulls.max() > l1 else 0
            if gap <= max(settings.tol, LEAST_TOL) * value + 16 * rounding and (
                answer.outcome.status == "converged" or not penalty.options.constraints
            ):
                status = "converged"
            elif stopped:
                break
            elif settled and not (entered or crossed.any()) and answer.outcome.status != "max_iter":
                status, columns = "imprecise", answer.outcome.columns
            start, settled = replace(answer.start, solved=False), not entered
            if crossed.sum() > size / 2:  # the band was too narrow to hold the fit
                start, size = replace(start, coef=best.coef), 2 * size
                residuals = design.y - design.rows @ best.coef
            else:
                band, residuals = band | crossed, reached
        onward = Start(best.coef, status == "converged", start.multipliers)
        return onward, Outcome(status, value, gap, rounds, columns)

    def _objective(self, coef: Floats, residuals: Floats, l1: float, l2: float) -> float:
        norm = l1 * self.norm(coef) if l1 < np.inf else 0.0
        return self.design.loss(residuals) + norm + l2 * inner(self.penalty.l2 * coef, coef) / 2

    def _last_slopes(self, start: Start) -> Floats:
        design = self.design
        slopes = design.weights * ((design.y < design.rows @ start.coef) - design.quantile)
        rows, known = start.multipliers.get("rows", (np.zeros(0, np.intp), np.zeros(0)))
        slopes[rows[rows < slopes.size]] = known[rows < slopes.size]
        return slopes

    def _pulls(self, slopes: Floats) -> Floats:
        """The strength that would hold each optional variable at zero."""
        penalty, gradient = self.penalty, slopes @ self.design.rows
        pulls = np.maximum(gradient * (penalty.lower < 0), -gradient * (penalty.upper > 0))
        return np.divide(pulls, penalty.l1, out=np.zeros(pulls.size), where=self.optional)

    def _admit(self, chosen: np.ndarray, pulls: Floats, l1: float) -> int:
        """Add the worst violators, and some that nearly are."""
        scores = np.where(chosen | ~self.optional, 0, pulls)
        count = min(np.count_nonzero(scores > 0.9 * l1), max(FIRST_COLUMNS, chosen.sum() // 2))
        if count:
            chosen[largest(scores, int(count))] = True
        return int(count)

    def _on_a_sample(
        self, chosen: np.ndarray, size: int, l1: float, l2: float, start: Start, settings: Settings
    ) -> Start:
        weights = self.design.weights
        chances = weights * self.reach
        chances = np.minimum(chances * (size / chances.sum()), 1)
        at = np.flatnonzero(np.random.default_rng(0).random(weights.size) < chances)
        rough = replace(settings, tol=ROUGH_TOL, max_rounds=1)
        found = self._solve_on(chosen, at, (), l1, l2, start, rough, weights[at] / chances[at])[0]
        return Start(found.start.coef)

    def _solve_on(
        self,
        chosen: np.ndarray,
        at: Indices,
        sides: tuple[np.ndarray, ...],
        l1: float,
        l2: float,
        start: Start,
        settings: Settings,
        weights: Floats | None = None,
    ) -> tuple[Answer, Floats]:
        """The answer on some rows and the sums of others, and its slope for every row of X."""
        design, variables, assembly = self.design, np.flatnonzero(chosen), self.assembly
        if variables.size < self.penalty.n_movable:
            assembly = Assembly(self.penalty, NoLoss(design, variables, self.rest))
        matrix, y = design.rows if at.size == len(design.y) else design.rows[at], design.y[at]
        weights = design.weights[at] if weights is None else weights
        typical = np.abs(y - matrix @ start.coef).mean()
        unit = assembly.smooth.unit
        c = weights / np.clip(typical, 1e-3 * unit * weights.sum(), unit)
        stiffness, numbers, means = c.sum(), at, []
        for k, side in enumerate(sides):
            if total := inner(shares := design.weights * side, np.ones(side.size)):
                means.append(shares := shares / total)
                matrix, y = _below(matrix, shares @ design.rows), np.append(y, shares @ design.y)
                weights, c = np.append(weights, total), np.append(c, c.mean())
                numbers = np.append(numbers, len(design.y) + k)
        shift, matrix = y - matrix @ assembly.fixed, _columns(matrix, variables, design.n_bytes)
        ends = Box(-design.quantile * weights, (1 - design.quantile) * weights)
        part = Part("rows", numbers, matrix, shift, ends, c * (settings.c or 1))
        program = with_part(assembly.program(l1, l2, stiffness, settings.c), part)
        # A summed row is far from its kink, so ADMM would take long to find its slope.
        known = self._last_slopes(start)[at] if sides else 0 * at
        known = np.append(known, np.sign(part.at(start.coef[variables])[at.size :]))
        warm = {"rows": (numbers, known)} if sides and (means or start.multipliers) else {}
        answer = solve(
            program, replace(start, multipliers=start.multipliers | warm), settings, _deaf
        )
        found, slopes = answer.bound.multipliers[-1], np.zeros(len(design.y))
        slopes[at] = found[: at.size]
        for shares, slope in zip(means, found[at.size :]):
            slopes += slope * shares
        names = (one.name for one in program.parts)
        self.holding = assembly.holding(dict(zip(names, answer.bound.multipliers)))
        return answer, slopes


def _deaf(one: Round, coef: Floats) -> bool:
    return False


def _below(matrix: Any, row: Floats) -> Any:
    if sparse.issparse(matrix):
        return sparse.vstack([matrix, sparse.csr_array(row[None])], format="csr")
    return np.vstack([matrix, row])


def _columns(matrix: Any, variables: Indices, n_bytes: int) -> Any:
    """Dense, unless that would be large or mostly zeros."""
    matrix = matrix if variables.size == matrix.shape[1] else matrix[:, variables]
    if not sparse.issparse(matrix):
        return np.ascontiguousarray(matrix)
    size = matrix.shape[0] * matrix.shape[1]
    dense = 8 * size <= most_gathered(n_bytes) and size <= max(20 * matrix.nnz, 10**4)
    return matrix.toarray() if dense else sparse.csr_array(matrix)


def _total_work(outcome: Outcome, size: int) -> Work:
    works = [one.work for one in outcome.rounds]
    iterations, steps = sum(w.n_iterations for w in works), sum(w.n_inner for w in works)
    return Work(size, iterations, steps, works[-1].c if works else np.nan)
