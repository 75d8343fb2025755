"""A design with a penalty: the objective, its quadratic models and its duality gap."""

from dataclasses import dataclass
from math import log

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices
from skadmm.core.model import Curvature, Model
from skadmm.problem.design import Design, Point
from skadmm.problem.line_kernels import continued
from skadmm.problem.penalty import Penalty
from skadmm.problem.penalty_kernels import Survey

# The rounding of a gradient, as a share of the terms that it sums.
GRADIENT_ROUNDING = 16 * EPSILON
# Logistic margins with larger terms than this are mostly saturated, and add no more rounding.
SATURATED = 1e3
# No gap is asked to be a smaller share of the objective.
LEAST_TOL = 64 * EPSILON
# A fit is exact if it is off by this share of the terms of its margins.
EXACT = 1024 * EPSILON
# Those terms can be huge, so it must also be within `tol`, or this share, of a typical margin.
ROUGHEST_EXACT = 1e-6
# An unpenalised logistic loss this small is a sign that the classes are separated.
SEPARATED = 1e-10


@dataclass(slots=True)
class Assessment:
    """How far a point seems from optimal. It steers the rounds; a proof decides."""

    objective: float
    gap: float  # a bound but for rounding, unless a feature is unpenalised
    rounding: float  # of the objective
    margin: float  # the size of the terms of a margin
    noise: float  # the rounding of the gradient, per unit column
    separated: bool
    survey: Survey


@dataclass(slots=True)
class Problem:
    design: Design
    penalty: Penalty
    l1: float
    l2: float

    @property
    def has_free_features(self) -> bool:
        """Whether a variable other than an intercept can move at no cost."""
        table = self.penalty.table
        free = table.n_unpenalised if self.l1 or self.l2 else table.n_movable
        return free > self.design.free_intercept * self.design.prior.size

    def objective(self, point: Point) -> float:
        return point.loss + self.penalty.table.measure(point.coef, self.l1, self.l2)[0]

    def allowance(self, objective: float, margin: float, tol: float) -> float:
        """The largest gap that meets `tol`."""
        margin = margin if self.design.quadratic else 1.0  # a small logistic loss keeps its digits
        roughest = max(tol, ROUGHEST_EXACT) * self.design.unit + 4 * EPSILON * self.design.level
        exact = min(EXACT * margin, roughest)
        return max(tol, LEAST_TOL) * objective + exact**2

    def assess(self, point: Point, strict: bool = False) -> Assessment:
        """The duality gap at the dual point that the loss's slopes give, shrunk to be feasible.

        The gradient's rounding counts against it if `strict`, and otherwise in its favour.
        No shrinking mends the slope of an unpenalised feature. That slope is charged at first
        order instead, for a move as large as the variable itself plus a typical margin.
        """
        table, coef, design = self.penalty.table, point.coef, self.design
        penalty, magnitude, free = table.measure(coef, self.l1, self.l2)
        objective, margin = point.loss + penalty, design.unit + magnitude
        terms = margin if design.quadratic else min(margin, SATURATED) * min(point.loss, 1.0)
        noise = GRADIENT_ROUNDING * terms
        free_features = self.has_free_features
        balanced = design.free_intercept and not (free_features or design.quadratic)
        share, doubt = self._blend(point.gradient, noise) if balanced else (0.0, 0.0)
        allowances = (0.0, doubt + noise) if strict else (noise, doubt)
        survey = table.survey(coef, point.gradient, self.l1, self.l2, *allowances, balanced)
        rounding = 4 * EPSILON * objective + noise * (margin if design.quadratic else 1.0)
        lost = rounding * design.squared
        gap = self.shrunk_gap(point, survey, lost)
        if share:  # the blend's cost is at most the largest log loss that any labels would have
            gap += share * (log(design.prior.size + 1) + magnitude)
        if survey.free_violation:
            gap += survey.free_violation * (
                design.unit + (free if self.l1 or self.l2 else magnitude)
            )
        separated = not design.quadratic and objective < SEPARATED and free_features
        gap = gap if gap < objective + lost else objective + lost
        return Assessment(objective, gap, rounding, margin, noise, separated, survey)

    def _blend(self, gradient: Floats, noise: float) -> tuple[float, float]:
        """A dual point needs each class's probabilities to add up to its weight.

        Blending a share of one constant distribution into every row does that. Returns that
        share, and how far it can move the slope of a unit column: by the spread of a probability.
        """
        width, shares = self.design.norms.size, self.design.shares
        excess = gradient[width - 1 :: width].tolist()
        spread = 0.5
        if len(excess) == 1:
            excess, spread = (
                [-excess[0], excess[0]],
                min((min(shares) + abs(excess[0])) ** 0.5, 0.5),
            )
        spread = 1.0 if self.design.spiky else spread
        share = min(max([(over - noise) / weight for over, weight in zip(excess, shares)]), 1.0)
        return (share, share * spread) if share > 0 else (0.0, 0.0)

    def shrunk_gap(self, point: Point, survey: Survey, lost: float) -> float:
        """The gap at the better of a survey's two scales, without its free violation.

        The point's loss may be too low by `lost`.
        """
        table, gap = self.penalty.table, np.inf
        for scale in {survey.largest_scale, survey.lasso_scale}:
            loss_gap = (1 - scale) * min(point.loss + lost, (1 - scale) * (point.bend + lost))
            term = table.conjugate_gap(survey, point.coef, self.l1, self.l2, scale)
            gap = min(gap, loss_gap + term)
        return gap

    def model(
        self,
        point: Point,
        variables: Indices,
        slack: float = 0.0,
        curvature: Curvature | None = None,
    ) -> Model:
        """The second-order model at `point`, with all other variables held."""
        penalty = self.penalty
        smooth = self.l1 == 0 and not penalty.bounded
        return Model(
            variables,
            curvature or self.design.curvature(point, variables, slack),
            point.coef[variables],
            point.gradient[variables],
            *penalty.table.terms(variables, self.l1, self.l2),
            l2_strength=self.l2,
            smooth=smooth,
            preconditioner=self.design.preconditioner(point, variables) if smooth else None,
        )

    def extrapolated(self, before: Floats, last: Floats, ratio: float) -> Floats:
        """`last + ratio * (last - before)`, with each variable stopped at its first kink."""
        coef = continued(before, last, ratio, self.penalty.l1 if self.l1 else None)
        return self.penalty.project(coef) if self.penalty.bounded else coef

    def levelled(self, point: Point) -> Point:
        """Shift each feature's classes together, which changes no loss, to lower the penalty."""
        if self.design.prior.size == 1:
            return point
        table = point.coef.reshape(self.design.prior.size, -1)
        # A median minimises the L1 term and the mean the L2 term.
        centre = table.mean(axis=0) if self.l2 else np.sort(table, axis=0)[len(table) // 2]
        trial = self.design.evaluate(self.penalty.project((table - centre).ravel()))
        return trial if self.objective(trial) < self.objective(point) else point

    def centred(self, coef: Floats) -> Floats:
        """Where such a shift changes no penalty either, pick the classes' sum of zero."""
        if self.design.prior.size == 1:
            return coef
        penalty, table = self.penalty, coef.reshape(self.design.prior.size, -1)
        free = np.isinf(penalty.lower) & np.isinf(penalty.upper) & self.unpenalised()
        return (table - table.mean(axis=0) * free.reshape(table.shape)).ravel()

    def unpenalised(self) -> np.ndarray:
        return (self.l1 + self.l2) * self.penalty.l1 == 0
