"""The lifted problems of one smooth loss and penalty."""

import numpy as np

from skadmm.core.arrays import Floats, inner
from skadmm.core.parameters import Settings
from skadmm.lifting.assembly import Assembly
from skadmm.lifting.program import Smooth, Start
from skadmm.lifting.rounds import Listener, solve
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty
from skadmm.solvers.solution import Outcome


class LiftedSolver:
    holding = 0.0  # the least strength that allows the last solve's multipliers

    def __init__(self, design: Design, penalty: Penalty) -> None:
        self.design, self.penalty = design, penalty
        self.rest = penalty.project(np.zeros(penalty.l1.size))
        self.assembly = self._assembly()

    def _assembly(self) -> Assembly:
        return Assembly(self.penalty, Smooth(self.design, self.penalty.movable, self.rest))

    def solve(
        self, l1: float, l2: float, start: Start, settings: Settings, listener: Listener
    ) -> tuple[Start, Outcome]:
        stiffness = self.design.family.scale * (1 if self.design.quadratic else 0.25)
        program = self.assembly.program(l1, l2, stiffness, settings.c)
        onward, outcome, bound = solve(program, start, settings, listener)
        if l1 == np.inf:
            names = (part.name for part in program.parts)
            self.holding = self.assembly.holding(dict(zip(names, bound.multipliers)))
        return onward, outcome

    def norm(self, coef: Floats) -> float:
        return self.assembly.norm(coef[self.assembly.smooth.variables])

    def gain(self, null: Floats, coef: Floats) -> float:
        """How fast the loss falls from `null` towards `coef`, or a bound below that."""
        return inner(self.design.evaluate(null).gradient, null - coef)
