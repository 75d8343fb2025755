"""Quantile regression: the rows are one more part. Most never come near their kink.

So a program has only a band of rows near the fit, and one summed row for each side of it. That can
only lower the loss, so its bound holds for all the rows.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.core.parameters import Settings
from skadmm.core.ranking import largest
from skadmm.core.records import Outcome
from skadmm.data.linear_map import LinearMap
from skadmm.data.matrix import largest_gram, most_gathered
from skadmm.lifting.assembly import Assembly
from skadmm.lifting.bands import Band
from skadmm.lifting.certificate import Bound
from skadmm.lifting.program import Hessian, Part, Program, Smooth, Start
from skadmm.lifting.rounds import Listener, rough_point
from skadmm.lifting.solver import ROUGH_TOL, LiftedSolver
from skadmm.penalties.dual_sets import Box
from skadmm.problem.quantile_design import QuantileDesign

# The sample that places the first band has this share of (rows * columns)**(2/3) rows, and more.
SAMPLE, FEWEST_ROWS = 0.5, 200
# A band is this many times as wide as that fit's error, and does not pay past this share of rows.
BAND, MOST_ROWS = 3.5, 0.5
# ADMM's c is a row's weight over a typical residual, taken as at least this share of the first.
LEAST_SCALE = 1e-3
# y has outliers if its mean size is this many times the typical one.
OUTLYING = 100


class NoLoss(Smooth):
    """What is smooth in a quantile regression, but for the L2 term."""

    has_loss = False

    def __init__(self, design: QuantileDesign, variables: Indices, rest: Floats) -> None:
        super().__init__(design, variables, rest)
        self.quadratic, self.excess = True, design.mean_size

    def evaluate(self, w: Floats) -> tuple[float, Floats]:
        return 0.0, np.zeros(w.size)

    def hessian(self, w: Floats, band: Band | None = None) -> Hessian:
        fits = w.size <= largest_gram(self.design.n_bytes)
        return Hessian(0 * w, np.zeros_like, np.zeros((w.size, w.size)) if fits else None)

    def terms(self, margin: float) -> float:
        return 0.0

    def loss_terms(self, margin: float) -> float:
        return margin + self.excess


class QuantileSolver(LiftedSolver):
    design: QuantileDesign
    smooth_class = NoLoss
    size: int  # of a band
    band: np.ndarray
    above: np.ndarray  # the rows whose y was over the fit when the band was last moved
    sample: tuple[Indices, Floats] | None = None  # rows and weights, in place of a band

    def solve(
        self, l1: float, l2: float, start: Start, settings: Settings, listener: Listener
    ) -> tuple[Start, Outcome]:
        """Outliers of y add a constant to the loss, so the rounds aim at `tol` of the rest."""
        finer = replace(settings, tol=settings.tol * self.design.inlying_share)
        start, outcome = self._solve_at_scale(l1, l2, start, finer, listener)
        short = outcome.status in ("max_iter", "imprecise") and finer.tol < settings.tol
        if short and outcome.gap <= settings.tol * outcome.objective and self.allows(start.coef):
            outcome.status = "converged"
        return start, outcome

    def _solve_at_scale(
        self, l1: float, l2: float, start: Start, settings: Settings, listener: Listener
    ) -> tuple[Start, Outcome]:
        """A fit that passes through outliers of y, such as missing-value codes, has their scale."""
        if self.design.mean_size <= OUTLYING * self.design.unit:
            return super().solve(l1, l2, start, settings, listener)
        some = replace(settings, max_rounds=(settings.max_rounds + 1) // 2)
        start, first = super().solve(l1, l2, start, some, listener)
        left = settings.max_rounds - len(first.rounds)
        stopped = first.status == "max_iter" and len(first.rounds) < some.max_rounds
        if first.status == "converged" or stopped or not left:
            return start, first
        if inner(np.abs(start.coef), self.design.norms) > OUTLYING * self.design.unit:
            self.design.unit = self.whole.smooth.unit = self.design.mean_size
        start, outcome = super().solve(l1, l2, start, replace(settings, max_rounds=left), listener)
        outcome.rounds = (*first.rounds, *outcome.rounds)
        return start, outcome

    def gain(self, null: Floats, coef: Floats) -> float:
        return self._loss(null) - self._loss(coef)

    @cached_property
    def reach(self) -> Floats:
        """How far each row's residual moves with the fit. A rare level's moves far."""
        norms = self.design.norms
        return np.sqrt(self.design.map.squares_times(np.where(norms > 0, norms, 1) ** -2))

    def _loss(self, coef: Floats) -> float:
        return self.design.loss(self.design.residuals(coef))

    def _slopes(self, start: Start) -> Floats:
        """The last multipliers, where they are known."""
        design = self.design
        slopes = design.weights * ((design.residuals(start.coef) < 0) - design.quantile)
        rows, known = start.multipliers.get("rows", (np.zeros(0, np.intp), np.zeros(0)))
        slopes[rows[rows < slopes.size]] = known[rows < slopes.size]
        return slopes

    def _first_gradient(self, start: Start) -> Floats:
        return self.design.map.back(self._slopes(start))

    def _gradient(self, program: Program, bound: Bound) -> Floats:
        rows, found, weights = program.parts[-1].rows, bound.multipliers[-1], self.design.weights
        slopes = np.zeros(weights.size + 2)
        slopes[rows] = found
        for side, slope in zip(self._sides(), slopes[-2:]):
            slopes[:-2] += side * (slope / (side.sum() or 1))
        return self.design.map.back(slopes[:-2])

    def _sides(self) -> list[Floats]:
        """The weights of the rows that are summed."""
        return [self.design.weights * (~self.band & side) for side in (self.above, ~self.above)]

    def _choose_rows(
        self, chosen: np.ndarray, l1: float, l2: float, start: Start, asked: Settings, screens: bool
    ) -> tuple[Start, bool]:
        weights = self.design.weights
        n_sampled = SAMPLE * (weights.size * chosen.sum()) ** (2 / 3) + FEWEST_ROWS
        self.size = int(BAND * weights.size * (chosen.sum() / n_sampled) ** 0.5) + FEWEST_ROWS
        self.above = self.band = np.full(
            weights.size, self.size > MOST_ROWS * weights.size or not screens
        )
        if self.band.all():
            return start, True
        if not start.multipliers and l1 < np.inf and asked.max_rounds:
            chances = weights * self.reach
            chances = np.minimum(chances * (n_sampled / chances.sum()), 1)
            at = np.flatnonzero(np.random.default_rng(0).random(weights.size) < chances)
            self.sample, rough = (at, weights[at] / chances[at]), replace(asked, tol=ROUGH_TOL)
            coef = rough_point(*self._program(self._on(chosen), l1, l2, start, rough), rough)
            start, self.sample = Start(self.penalty.project(coef)), None
        self._widen(self.design.residuals(start.coef))
        return start, False

    def _widen(self, residuals: Floats) -> None:
        self.band[largest(-np.abs(residuals) / self.reach, min(self.size, residuals.size))] = True
        self.above = residuals > 0

    def _move_rows(self, start: Start, best: Start) -> tuple[Start, bool]:
        residuals = self.design.residuals(start.coef)
        crossed = ~self.band & np.where(self.above, residuals < 0, residuals > 0)
        if crossed.sum() > self.size / 2:  # the band was too narrow to hold the fit
            start, self.size = replace(start, coef=best.coef), 2 * self.size
            self._widen(self.design.residuals(best.coef))
        elif crossed.any():
            self.band |= crossed
            self._widen(residuals)
        return start, bool(crossed.any())

    def _program(
        self, assembly: Assembly, l1: float, l2: float, start: Start, settings: Settings
    ) -> tuple[Program, Start]:
        design, unit = self.design, assembly.smooth.unit
        rows, weights = self.sample or (np.flatnonzero(self.band), design.weights[self.band])
        matrix, y, sums = _some(design.rows, rows), design.y[rows], []
        typical = np.abs(y - LinearMap(matrix).times(start.coef)).mean()
        c = weights / np.clip(typical, LEAST_SCALE * unit * weights.sum(), unit)
        if not (self.sample or self.band.all()):
            slopes = self._slopes(start)[rows]
            for k, side in enumerate(self._sides()):
                if total := side.sum():
                    sums.append(design.map.back(side) / total)
                    y = np.append(y, inner(side, design.y) / total)
                    rows = np.append(rows, side.size + k)
                    weights, c = np.append(weights, total), np.append(c, c.mean())
                    # It is far from its kink, and ADMM would take long to find its slope.
                    slopes = np.append(slopes, total * (k - design.quantile))
            start = replace(start, multipliers=start.multipliers | {"rows": (rows, slopes)})
        matrix = _below(matrix, sums)
        shift = y - LinearMap(matrix).times(assembly.fixed)
        matrix = _columns(matrix, assembly.smooth.variables, design.n_bytes)
        ends = Box(-design.quantile * weights, (1 - design.quantile) * weights)
        program = assembly.program(l1, l2, c.sum(), settings.c)
        program.parts.append(Part("rows", rows, matrix, shift, ends, c * (settings.c or 1)))
        return program, start


def _some(matrix: Any, rows: Indices) -> Any:
    if rows.size == matrix.shape[0]:
        return matrix
    return matrix[rows] if sparse.issparse(matrix) else matrix.T.take(rows, axis=1).T


def _below(matrix: Any, rows: list[Floats]) -> Any:
    if not rows:
        return matrix
    if sparse.issparse(matrix):
        return sparse.vstack([matrix, sparse.csr_array(np.array(rows))], format="csr")
    whole = np.empty((len(matrix) + len(rows), matrix.shape[1]), order="F")
    return np.concatenate([matrix, rows], out=whole)


def _columns(matrix: Any, variables: Indices, n_bytes: int) -> Any:
    """Dense, unless that would be large or mostly zeros."""
    if not sparse.issparse(matrix):
        return matrix if variables.size == matrix.shape[1] else matrix.T.take(variables, axis=0).T
    matrix = matrix if variables.size == matrix.shape[1] else matrix[:, variables]
    size = matrix.shape[0] * matrix.shape[1]
    dense = 8 * size <= most_gathered(n_bytes) and size <= max(20 * matrix.nnz, 10**4)
    return matrix.toarray(order="F") if dense else sparse.csr_array(matrix)
