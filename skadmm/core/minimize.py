"""Minimise a model with the ADMM loop, on the cheapest F-procedure.

The three forms are CG on the columns, CG on their Gram matrix, and a Cholesky factor. Each costs
more to set up and less per step. A solve moves on when the work that it has spent, or that the
last solve predicts, passes the next form's set-up. Costs are counted, never timed, so that a fit
repeats bit for bit.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from skadmm.core import balance
from skadmm.core.arrays import Floats
from skadmm.core.iterative_polish import IterativePolish
from skadmm.core.loop import Loop, Procedure
from skadmm.core.model import Curvature, Model, Work
from skadmm.core.monitor import Monitor
from skadmm.core.parameters import Settings
from skadmm.core.polish import FactoredPolish, Polish
from skadmm.core.procedures import ConjugateGradients, ExactSolve
from skadmm.core.quadratic import GramQuadratic, OperatorQuadratic, Quadratic
from skadmm.core.scaling import Scaled

# Nanoseconds per entry of a Gram matrix: for a product, and to copy it.
PRODUCT_COST, COPY_COST = 0.1, 1.0
# A Cholesky factorisation of size k takes as long as this many times k products.
FACTOR_PRODUCTS = 1 / 6
# A factor this cheap is always worth having: it makes a small fit exact.
NEGLIGIBLE_COST = 5e5
# Without a factor CG's steps are the cost, and this power of c, nearer to 1, needs fewer.
CG_POWER = 0.35
# Products that a first solve is expected to take, and the fewest that CG takes per iteration.
FIRST_PRODUCTS, PRODUCTS_PER_ITERATION = 12, 5
# A solve of this few products leaves a preconditioner little to save.
SLOW_PRODUCTS = 12
# A solve of this many products is so ill-conditioned that a factor pays, whatever its steps cost.
DRAGGING_PRODUCTS = 1000
# A solve drags if it outlasts this many iterations. Each later stage is twice as long.
FIRST_STAGE = 100
# With the polish, a solve that passes these limits has met a direction too thin for its Hessian.
MAX_ITERATIONS, MAX_SMOOTH_ITERATIONS, MAX_UNPOLISHED_ITERATIONS = 400, 130, 10_000
# Iterations before the first polish. A factor costs as much as many, so it waits for more of
# the violators to find their signs.
ITERATIVE_WAIT, FACTORED_WAIT, WAIT_PER_VIOLATOR = 3, 3, 0.1
# Once a face is factored, solving it to the end costs next to nothing.
POLISH_REDUCTION = 1e-9


class Minimizer:
    """Solves one model after another, and predicts each one's work from the last."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.expected_products: float = FIRST_PRODUCTS
        self.pace: float = PRODUCTS_PER_ITERATION  # as CG last showed it
        self.polish: FactoredPolish | None = None
        self.lineage: object = None  # of the Hessian that the polish has factored
        self.inverse: Callable[[Floats], Floats] | None = None  # an earlier model's serves too
        self.spent = 0.0  # nanoseconds of products since it was made

    def minimize(self, model: Model, reduction: float, n_violators: int) -> tuple[Floats, Work]:
        """A point that lowers the model and has `reduction` times the origin's violation.

        `n_violators` counts the variables that want to leave a kink.
        """
        curvature, size = model.curvature, model.origin.size
        break_even = _break_even(curvature, size)
        gram = curvature.gram() if break_even <= self.expected_products else None
        scaled = Scaled(
            model, curvature.diagonal() if gram is None else gram.diagonal()[:size].copy()
        )
        by_gram = gram is not None
        solve = _Solve(scaled, self.settings, reduction, self.pace)
        if gram is None:
            if self.settings.c is None and not model.smooth:
                solve.work.c **= CG_POWER
            inverse = self._inverse(model)
            operator = OperatorQuadratic(
                scaled.origin, scaled.slope, curvature.product, model.l2, scaled.scale, inverse
            )
            if not model.smooth:  # or CG is that polish already
                solve.plan_polish(IterativePolish(operator, scaled.prox), ITERATIVE_WAIT, 1.0)
            solve.run(operator, break_even)
            self.spent += solve.products * curvature.product_cost
        if solve.unfinished:
            gram = curvature.gram() if gram is None else gram
            quadratic = GramQuadratic(scaled.origin, scaled.slope, gram, model.l2, scaled.scale)
            break_even = FACTOR_PRODUCTS * size
            wait = int(FACTORED_WAIT + WAIT_PER_VIOLATOR * n_violators)
            solve.plan_polish(self._polish(scaled, quadratic, by_gram), wait, POLISH_REDUCTION)
            if max(self.expected_products, solve.products) < break_even:
                solve.run(quadratic, break_even)
            solve.run(quadratic, inf, factor=True)
        if solve.products:
            self.expected_products, self.pace = solve.products, solve.pace
        solve.work.decrease, solve.work.defeated = solve.monitor.decrease, not solve.monitor.solved
        return scaled.restore(solve.monitor.point), solve.work

    def _inverse(self, model: Model) -> Callable[[Floats], Floats] | None:
        """A preconditioner, renewed when solves are slow and have cost as much as it would."""
        if model.preconditioner is None:
            return None
        if self.expected_products > SLOW_PRODUCTS and self.spent > model.preconditioner.cost:
            self.inverse = None  # frees its memory first
            self.inverse, self.spent = model.preconditioner.inverse(model.l2), 0.0
        return self.inverse

    def _polish(self, scaled: Scaled, quadratic: GramQuadratic, by_gram: bool) -> FactoredPolish:
        """A polish that starts from the last one's factor, if the scaled Hessian is the same."""
        model = scaled.model
        shared = by_gram and model.curvature.lineage is not None
        lineage = (model.curvature.lineage, model.l2_strength) if shared else None
        last = self.polish if shared and lineage == self.lineage else None
        self.polish = FactoredPolish(quadratic, scaled.prox, model.variables, last)
        self.lineage = lineage
        return self.polish


def _break_even(curvature: Curvature, size: int) -> float:
    """The products with the columns that pay for their Gram matrix, or for that and its factor."""
    product = PRODUCT_COST * size**2
    gram = curvature.gram_cost + COPY_COST * size**2
    factor = gram + FACTOR_PRODUCTS * size * product
    if factor < NEGLIGIBLE_COST:
        return 0
    # An iteration on the factor costs about two products with the Gram matrix.
    routes = (gram, product), (factor, 2 * product / PRODUCTS_PER_ITERATION)
    cost = curvature.product_cost
    paying = min(setup / (cost - step) if cost > step else inf for setup, step in routes)
    return min(paying, max(DRAGGING_PRODUCTS, 2 * factor / cost))


class _Solve:
    """The ADMM iterates of one model, carried from one F-procedure or c to the next."""

    def __init__(self, scaled: Scaled, settings: Settings, reduction: float, pace: float) -> None:
        self.prox, self.settings, self.smooth = scaled.prox, settings, scaled.model.smooth
        self.monitor = Monitor(scaled.origin, scaled.slope, self.prox, reduction, self.smooth)
        self.x = self.z = scaled.origin
        self.p = self.prox.multiplier(self.z, scaled.slope)
        if settings.c is not None:
            c = balance.usable(settings.c)
        elif self.smooth:
            c = balance.SMOOTH
        else:
            c = balance.automatic_c(self.prox, self.z, self.p, scaled.slope)
        self.work = Work(self.z.size, c=c)
        self.products = 0.0  # that CG took, or would have taken
        self.pace, self.max_iterations = pace, MAX_UNPOLISHED_ITERATIONS
        if settings.polish:
            self.max_iterations = MAX_SMOOTH_ITERATIONS if self.smooth else MAX_ITERATIONS
        self.stage_end = FIRST_STAGE
        self.pair = settings.inertia, settings.rho
        self.finite = True

    @property
    def unfinished(self) -> bool:
        return (
            not self.monitor.solved and self.finite and self.work.n_iterations < self.max_iterations
        )

    def plan_polish(self, polish: Polish, wait: int, reduction: float) -> None:
        if self.settings.polish:
            self.monitor.plan_polish(polish, wait, reduction)

    def run(self, quadratic: Quadratic, budget: float, factor: bool = False) -> None:
        """Iterate until the model is solved or `budget` products are spent."""
        settings, work, loop = self.settings, self.work, None
        budget += quadratic.n_products
        while self.unfinished and quadratic.n_products < budget:
            if loop is None or (loop.c, loop.rho) != (work.c, self.pair[1]):
                loop = Loop(
                    self.procedure(quadratic, factor),
                    self.prox,
                    self.z,
                    self.p,
                    work.c,
                    settings.sigma,
                    *self.pair,
                    inner_floor=self.monitor.accuracy / 2 if self.smooth else 0.0,
                    max_inner=int(min(budget + 1, 1000)),
                )
            iterations, inner, products = loop.n_iterations, loop.n_inner, quadratic.n_products
            self.monitor.run(
                loop,
                quadratic,
                self.stage_end - work.n_iterations,
                budget - quadratic.n_products,
            )
            iterations, inner = loop.n_iterations - iterations, loop.n_inner - inner
            work.n_iterations += iterations
            work.n_inner += inner
            if iterations and not factor:
                self.pace = max(inner / iterations, PRODUCTS_PER_ITERATION)
            self.products += self.pace * iterations if factor else quadratic.n_products - products
            self.finite = loop.finite
            if self.unfinished:
                self.x, self.z, self.p = loop.x, loop.z, loop.p
                if work.n_iterations >= self.stage_end:
                    self.stage_end = min(2 * self.stage_end + FIRST_STAGE, self.max_iterations)
                    work.c = balance.SMOOTH if self.smooth else balance.rebalanced_c(loop)
                    self.pair = balance.dependable(*self.pair)

    def procedure(self, quadratic: Quadratic, factor: bool) -> Procedure:
        if factor and isinstance(quadratic, GramQuadratic):
            try:
                return ExactSolve(quadratic, self.work.c)
            except np.linalg.LinAlgError:
                pass  # rounding made the matrix indefinite, which CG tolerates
        return ConjugateGradients(quadratic, self.x)
