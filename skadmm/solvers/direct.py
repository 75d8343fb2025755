"""The published method: ADMM on the whole problem, with CG or L-BFGS as the F-procedure."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from skadmm.core import balance
from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.callbacks import GeneratorProcedure
from skadmm.core.lbfgs import LBFGS
from skadmm.core.loop import Loop, Procedure
from skadmm.core.parameters import Settings
from skadmm.core.procedures import ConjugateGradients
from skadmm.core.quadratic import Quadratic
from skadmm.core.records import Status, Work
from skadmm.engine.point import Point
from skadmm.problem.design import Design
from skadmm.problem.problem import Problem
from skadmm.solvers.solution import Progress

# A round is a block of iterations. Blocks grow, so that easy fits end soon and hard ones fit
# within the default number of rounds.
FIRST_BLOCK, BLOCK_GROWTH, LONGEST_BLOCK = 10, 1.15, 1000
# ADMM's objective does not fall at every step, so a stall takes long to call.
PATIENCE = 40
# A fit that outlasts this many rounds drags. It restarts then, and each time it has doubled.
DRAGGING = 10
MAX_INNER = 100
# Early steps are about gradient / c long, and a logistic loss is too flat to pull z back.
LEAST_FIRST_C = 0.03
# z carries the gradient's rounding divided by c. This keeps that well under tol.
ROUNDING_MARGIN, LARGEST_FLOOR = 1e4 * EPSILON, 1e-2


def solve_directly(problem: Problem, progress: Progress) -> Status:
    settings, last_round = progress.settings, len(progress.rounds) + DRAGGING
    progress.patience = PATIENCE
    while (status := progress.status()) is None:
        if not _run_epoch(problem, progress, settings, last_round):
            return "stalled"
        last_round *= 2
        inertia, rho = balance.dependable(settings.inertia, settings.rho)
        settings = replace(settings, inertia=inertia, rho=rho, c=None)
    return status


def _run_epoch(problem: Problem, progress: Progress, settings: Settings, last_round: int) -> bool:
    """Rounds from the best point, scaled by the curvature there. False if they overflow."""
    whole = _Whole(problem, problem.levelled(progress.point))
    p, c = balance.warm_start(whole.quadratic.prox, whole.origin, whole.slope)
    if settings.c is None:
        c = c if problem.design.quadratic else max(c, LEAST_FIRST_C)
    else:
        c = balance.usable(settings.c)
    least_c = min(ROUNDING_MARGIN / max(settings.tol, EPSILON), LARGEST_FLOOR)
    loop = whole.loop(settings, whole.origin, whole.origin, p, max(c, least_c))
    next_review = len(progress.rounds) + 2
    while progress.status() is None and (done := len(progress.rounds)) < last_round:
        if done >= next_review and (c := max(balance.rebalanced_c(loop), least_c)) != loop.c:
            # Changes thin out, so that c settles and the paper's theory applies.
            next_review = done * 5 // 4 + 1
            loop = whole.loop(settings, loop.x, loop.z, loop.p, c)
        iterations, steps = loop.n_iterations, loop.n_inner
        loop.run(int(min(FIRST_BLOCK * BLOCK_GROWTH ** min(done, 100), LONGEST_BLOCK)))
        if not loop.finite:
            return False
        point = whole.evaluate(whole.quadratic.restored(loop.z))
        work = Work(p.size, loop.n_iterations - iterations, loop.n_inner - steps, loop.c)
        progress.record(point, work)
    return True


class _Whole:
    """The problem on all its movable variables, scaled by the curvature at the start."""

    def __init__(self, problem: Problem, point: Point) -> None:
        self.design, self.variables = problem.design, problem.penalty.movable
        model = problem.model(point, self.variables)
        diagonal = model.curvature.diagonal()
        if not self.design.quadratic:
            # Where the loss has gone flat, the penalty sets the scale.
            norms = problem.penalty.norms
            margin = 1 + inner(np.abs(point.coef), norms)
            diagonal = diagonal + problem.objective(point) * (norms[self.variables] / margin) ** 2
        self.quadratic = Quadratic(model, diagonal)
        self.origin, self.slope, self.scale = self.quadratic.vectors()
        # A method of `self` would make a cycle, which keeps X and its threads after the fit.
        self.evaluate = partial(_evaluate, self.design, point.coef, self.variables)
        self.lbfgs = LBFGS(partial(_value_and_gradient, self.evaluate, self.variables, self.scale))

    def procedure(self, x: Floats) -> Procedure:
        if not self.design.quadratic:
            return GeneratorProcedure(self.lbfgs, x)
        return ConjugateGradients(self.quadratic, x)

    def loop(self, settings: Settings, x: Floats, z: Floats, p: Floats, c: float) -> Loop:
        parameters = settings.sigma, settings.inertia, settings.rho
        floor = EPSILON * inner(self.slope, self.slope) ** 0.5
        return Loop(
            self.procedure(x),
            self.quadratic.prox,
            z,
            p,
            c,
            *parameters,
            inner_floor=floor,
            max_inner=MAX_INNER,
        )


def _evaluate(design: Design, start: Floats, variables: Indices, values: Floats) -> Point:
    coef = start.copy()
    coef[variables] = values
    return design.evaluate(coef)


def _value_and_gradient(
    evaluate: Callable[[Floats], Point], variables: Indices, scale: Floats, x: Floats
) -> tuple[float, Floats]:
    point = evaluate(x * scale)
    return point.loss, point.gradient[variables] * scale
