"""A design with a penalty: the objective, its quadratic models and its duality gap."""

from dataclasses import dataclass

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.model import Model
from skadmm.problem.design import Design, Point
from skadmm.problem.penalty import Penalty
from skadmm.problem.penalty_kernels import Survey

# The rounding of a gradient, as a share of the terms that it sums.
GRADIENT_ROUNDING = 16 * EPSILON
# A gap under this share of the squared size of a margin is rounding.
GAP_ROUNDING = 4 * EPSILON
# An unpenalised logistic loss this small has separated the classes, and has no minimum.
SEPARATED = 1e-10
# A step must gain this share of what its slope promises.
SUFFICIENT_DECREASE = 1e-4
MAX_HALVINGS = 60


@dataclass(slots=True)
class Certificate:
    """How far a point is from optimal."""

    objective: float
    gap: float
    floor: float  # a gap that rounding alone can leave
    rounding: float  # of the objective
    separated: bool
    survey: Survey

    def meets(self, tol: float) -> bool:
        return self.gap <= tol * self.objective + self.floor


@dataclass(slots=True)
class Problem:
    design: Design
    penalty: Penalty
    l1: float
    l2: float

    def objective(self, point: Point) -> float:
        return point.loss + self.penalty.table.measure(point.coef, self.l1, self.l2)[0]

    def certify(self, point: Point) -> Certificate:
        """The duality gap at the dual point that the loss's slopes give, shrunk to be feasible.

        No shrinking mends the slope of an unpenalised variable. That slope is charged at first
        order instead, for a move as large as the variable itself plus a typical margin.
        """
        table, coef, unit = self.penalty.table, point.coef, self.design.unit
        penalty, magnitude = table.measure(coef, self.l1, self.l2)
        objective, margin = point.loss + penalty, unit + magnitude
        quadratic = self.design.quadratic
        noise = GRADIENT_ROUNDING * margin * (1.0 if quadratic else min(point.loss, 1.0))
        survey = table.survey(coef, point.gradient, self.l1, self.l2, noise)
        gap = objective
        for scale in {survey.largest_scale, survey.lasso_scale}:
            loss_gap = (1 - scale) * min(point.loss, (1 - scale) * point.bend)
            gap = min(gap, loss_gap + table.conjugate_gap(survey, coef, self.l1, self.l2, scale))
        if survey.free_violation:
            if self.l1 or self.l2:
                free = self.penalty.unpenalised
                magnitude = inner(np.abs(coef[free]), self.penalty.norms[free])
            gap = min(objective, gap + survey.free_violation * (unit + magnitude))
        rounding = 4 * EPSILON * objective + noise * (margin if quadratic else 1.0)
        separated = not quadratic and penalty == 0 and point.loss < SEPARATED
        return Certificate(objective, gap, GAP_ROUNDING * unit**2, rounding, separated, survey)

    def model(self, point: Point, variables: Indices) -> Model:
        """The second-order model at `point`, with all other variables held."""
        penalty = self.penalty
        return Model(
            point.coef[variables],
            point.gradient[variables],
            self.design.curvature(point, variables),
            self.l1 * penalty.l1[variables],
            self.l2 * penalty.l2[variables],
            penalty.lower[variables],
            penalty.upper[variables],
            smooth=self.l1 == 0 and not penalty.bounded,
        )

    def step_towards(
        self, point: Point, certificate: Certificate, variables: Indices, target: Floats
    ) -> Point:
        """Move `variables` to `target`, or as far as the objective keeps falling."""
        coef = point.coef.copy()
        coef[variables] = target
        trial = self.design.evaluate(coef)
        if self.design.quadratic:  # the model was exact
            return trial
        direction, objective = coef - point.coef, self.objective(trial)
        penalty_change = objective - trial.loss - (certificate.objective - point.loss)
        slope = min(inner(point.gradient, direction) + penalty_change, 0.0)
        length = 1.0
        for _ in range(MAX_HALVINGS):
            excess = objective - certificate.objective
            if excess <= SUFFICIENT_DECREASE * length * slope + certificate.rounding:
                return trial
            # The minimum of the parabola through both ends, kept well inside.
            length *= min(0.5, max(0.1, -slope * length / (2 * (excess - slope * length))))
            trial = self.design.evaluate(self.penalty.project(point.coef + length * direction))
            objective = self.objective(trial)
        return point
