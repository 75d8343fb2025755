"""A design with a penalty: the objective, its quadratic models and its duality gap."""

from dataclasses import dataclass

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices
from skadmm.core.model import Model
from skadmm.problem.design import Design, Point
from skadmm.problem.line_kernels import continued
from skadmm.problem.penalty import Penalty
from skadmm.problem.penalty_kernels import Survey

# The rounding of a gradient, as a share of the terms that it sums.
GRADIENT_ROUNDING = 16 * EPSILON
# A gap under this share of the squared size of a margin is rounding.
GAP_ROUNDING = 4 * EPSILON
# An unpenalised logistic loss this small has separated the classes, and has no minimum.
SEPARATED = 1e-10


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
        penalty, magnitude, free = table.measure(coef, self.l1, self.l2)
        objective, margin = point.loss + penalty, unit + magnitude
        quadratic = self.design.quadratic
        noise = GRADIENT_ROUNDING * margin * (1.0 if quadratic else min(point.loss, 1.0))
        survey = table.survey(coef, point.gradient, self.l1, self.l2, noise)
        gap = objective
        for scale in {survey.largest_scale, survey.lasso_scale}:
            loss_gap = (1 - scale) * min(point.loss, (1 - scale) * point.bend)
            gap = min(gap, loss_gap + table.conjugate_gap(survey, coef, self.l1, self.l2, scale))
        if survey.free_violation:
            reach = unit + (free if self.l1 or self.l2 else magnitude)
            gap = min(objective, gap + survey.free_violation * reach)
        rounding = 4 * EPSILON * objective + noise * (margin if quadratic else 1.0)
        separated = not quadratic and penalty == 0 and point.loss < SEPARATED
        return Certificate(objective, gap, GAP_ROUNDING * unit**2, rounding, separated, survey)

    def model(self, point: Point, variables: Indices, slack: float = 0.0) -> Model:
        """The second-order model at `point`, with all other variables held."""
        penalty = self.penalty
        smooth = self.l1 == 0 and not penalty.bounded
        return Model(
            variables,
            self.design.curvature(point, variables, slack),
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
