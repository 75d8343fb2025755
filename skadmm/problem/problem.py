"""A design with a penalty: the objective, and its quadratic models."""

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.model import Curvature, Model
from skadmm.engine.objective import Objective
from skadmm.engine.point import Point
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty


class Problem(Objective):
    def __init__(self, design: Design, penalty: Penalty, l1: float, l2: float) -> None:
        super().__init__(design, penalty.table, l1, l2, penalty.anchor)
        self.design, self.penalty, self.l1, self.l2 = design, penalty, l1, l2

    def model(self, point: Point, variables: Indices, curvature: Curvature | None = None) -> Model:
        """The second-order model at `point`, with all other variables held."""
        curvature = curvature or self.design.curvature(point.coef, variables)
        origin, slope = point.coef[variables], point.gradient[variables]
        return Model(variables, curvature, origin, slope, self.penalty.table, self.l1, self.l2)

    def is_plainly_proved(self, point: Point, tol: float) -> bool:
        gap, _, _, allowed = self.plain_proof(point, self.assess(point), tol)
        return gap <= allowed

    def levelled(self, point: Point) -> Point:
        """Shift each feature's classes together, which changes no loss, to lower the penalty."""
        if not self.design.multinomial:
            return point
        table = point.coef.reshape(self.design.prior.size, -1)
        # A median minimises the L1 term and the mean the L2 term.
        centre = table.mean(axis=0) if self.l2 else np.sort(table, axis=0)[len(table) // 2]
        trial = self.design.evaluate(self.penalty.project((table - centre).ravel()))
        return trial if self.objective(trial) < self.objective(point) else point

    def centred(self, coef: Floats) -> Floats:
        """Where such a shift changes no penalty either, pick the classes' sum of zero."""
        if not self.design.multinomial:
            return coef
        penalty, table = self.penalty, coef.reshape(self.design.prior.size, -1)
        free = np.isinf(penalty.lower) & np.isinf(penalty.upper) & self.unpenalised()
        return (table - table.mean(axis=0) * free.reshape(table.shape)).ravel()

    def free_variables(self) -> Indices:
        movable = self.penalty.movable
        return movable[self.unpenalised()[movable]]

    def unpenalised(self) -> np.ndarray:
        return self.l1 * self.penalty.l1 + self.l2 * self.penalty.l2 == 0
