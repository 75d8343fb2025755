"""The published method: ADMM on the whole problem, with CG or L-BFGS as the F-procedure."""

import numpy as np

from skadmm.core import balance
from skadmm.core.arrays import Floats
from skadmm.core.callbacks import GeneratorProcedure
from skadmm.core.lbfgs import LBFGS
from skadmm.core.loop import Loop, Procedure
from skadmm.core.model import Work
from skadmm.core.parameters import Settings
from skadmm.core.procedures import ConjugateGradients
from skadmm.core.quadratic import OperatorQuadratic
from skadmm.core.scaling import Scaled
from skadmm.problem.design import Point
from skadmm.problem.problem import Problem
from skadmm.solvers.solution import Progress, Solution

# A round is a block of iterations. Blocks grow, so that easy fits end soon and hard ones fit
# within the default number of rounds.
FIRST_BLOCK, BLOCK_GROWTH, LONGEST_BLOCK = 10, 1.15, 1000
# ADMM's objective does not fall at every step, so a stall takes long to call.
PATIENCE = 40
MAX_INNER = 200


def solve_directly(problem: Problem, point: Point, settings: Settings) -> Solution:
    progress = Progress(settings, point, problem.certify(point), PATIENCE)
    if (status := progress.status()) is not None:
        return progress.solution(status)
    whole = _Whole(problem, point)
    scaled = whole.scaled
    p = scaled.prox.multiplier(scaled.origin, scaled.slope)
    c = settings.c or balance.automatic_c(scaled.prox, scaled.origin, p, scaled.slope)
    loop = whole.loop(settings, scaled.origin, scaled.origin, p, c)
    # A small relaxation takes short steps, and so needs more of them.
    block, next_review = FIRST_BLOCK / min(settings.rho, 1), 2
    while (status := progress.status()) is None:
        iterations, inner = loop.n_iterations, loop.n_inner
        loop.run(int(block))
        if not loop.finite:
            return progress.solution("stalled")
        point = problem.design.evaluate(whole.expand(scaled.restore(loop.z)))
        work = Work(p.size, loop.n_iterations - iterations, loop.n_inner - inner, loop.c)
        progress.record(point, problem.certify(point), work)
        block = min(block * BLOCK_GROWTH, LONGEST_BLOCK / min(settings.rho, 1))
        if len(progress.rounds) >= next_review and (c := balance.rebalanced_c(loop)) != loop.c:
            # Reviews thin out, so that c settles and the paper's theory applies.
            next_review = len(progress.rounds) * 5 // 4 + 1
            loop = whole.loop(settings, loop.x, loop.z, loop.p, c)
    return progress.solution(status)


class _Whole:
    """The problem on all its movable variables, scaled by the curvature at the start."""

    def __init__(self, problem: Problem, point: Point) -> None:
        self.design, self.start = problem.design, point.coef
        self.variables = np.flatnonzero(problem.penalty.movable)
        model = problem.model(point, self.variables)
        self.curvature = model.curvature
        self.scaled = Scaled(model, model.curvature.diagonal(), ridge_in_slope=False)
        self.lbfgs = LBFGS(self.value_and_gradient)

    def expand(self, values: Floats) -> Floats:
        coef = self.start.copy()
        coef[self.variables] = values
        return coef

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        point = self.design.evaluate(self.expand(x * self.scaled.scale))
        return point.loss, point.gradient[self.variables] * self.scaled.scale

    def procedure(self, x: Floats) -> Procedure:
        if not self.design.quadratic:
            return GeneratorProcedure(self.lbfgs, x)
        scaled = self.scaled
        quadratic = OperatorQuadratic(
            scaled.origin, scaled.slope, self.curvature.product, np.zeros(x.size), scaled.scale
        )
        return ConjugateGradients(quadratic, x)

    def loop(self, settings: Settings, x: Floats, z: Floats, p: Floats, c: float) -> Loop:
        parameters = settings.sigma, settings.inertia, settings.rho
        return Loop(self.procedure(x), self.scaled.prox, z, p, c, *parameters, max_inner=MAX_INNER)
