"""Minimise a model with the ADMM loop, on the cheapest F-procedure.

The three forms are CG on the columns, CG on their Gram matrix, and a Cholesky factor. Each costs
more to set up and less per step. A solve moves on when the work that it has spent, or that the
last solve predicts, passes the next form's set-up.
"""

cimport numpy as cnp
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, pow

from skadmm.core cimport costs
from skadmm.core.balance cimport balanced_c, rebalanced_c, smooth_c
from skadmm.core.buffers cimport doubles, new_doubles
from skadmm.core.newton_polish cimport NewtonPolish
from skadmm.core.quadratic cimport view_of
from skadmm.core.records cimport Work as Report

from skadmm.core import balance

cnp.import_array()

# Without a factor CG's steps are the cost, and this power of c, nearer to 1, needs fewer.
cdef double CG_POWER = 0.35
# Under this correlation, as among words, a few products solve a model: c is 1, inner solves are
# rough and no factor is needed. Over it, rough solves would spread weight over near copies, and
# the working sets would swell. It is measured whenever the models have grown by this factor.
cdef double MILD = 0.07, REMEASURED = 1.5
# CG takes this many products in an iteration of such a model.
cdef double MILD_PACE = 2
# With more correlated variables than rows, CG takes this many times what the last solve predicts.
cdef double SINGULAR = 4
# A solve drags if it outlasts this many iterations. Each later stage is twice as long.
cdef Py_ssize_t FIRST_STAGE = 100
# With the polish, a solve that passes these limits has met a direction too thin for its Hessian.
cdef Py_ssize_t MAX_ITERATIONS = 400, MAX_SMOOTH_ITERATIONS = 130
cdef Py_ssize_t MAX_UNPOLISHED_ITERATIONS = 10_000
# Iterations before the first polish. A factor costs as much as many, so it waits for more of
# the violators to find their signs. In a mild model, all but a few do so at once.
cdef double WAIT = 3, MILD_WAIT = 2, WAIT_PER_VIOLATOR = 0.1, MILD_UNSURE = 30
# Once a face is factored, solving it to the end costs next to nothing.
cdef double POLISH_REDUCTION = 1e-9
# After a first solve, signs are nearly right if the violators are at most this few, plus this
# share of the variables. The polish then goes first, for so many stages of CG, or so many solves
# plus a share of the variables.
cdef double FEW = 4, FEW_SHARE = 0.1, FIRST_STAGES = 8, FIRST_SOLVES = 12, SOLVES_SHARE = 0.25


cdef object reported(Work work):
    cdef Report report = Report.__new__(Report)
    report.size, report.n_iterations, report.n_inner = work.size, work.n_iterations, work.n_inner
    report.c, report.decrease, report.defeated = work.c, work.decrease, work.defeated
    return report


cdef class Minimizer:
    """Solves one model after another in the same memory, and predicts each one's work."""

    def __init__(self, settings):
        self.quadratic = Quadratic.__new__(Quadratic)
        self.callback, self.store = CallbackCurvature(), Store()
        self.monitor = Monitor(self.quadratic)
        self.gradients = ConjugateGradients(self.quadratic, None)
        self.exact = ExactSolve(self.quadratic, None)
        self.inexact_loop, self.exact_loop = Loop.__new__(Loop), Loop.__new__(Loop)
        self.inexact_loop.procedure, self.exact_loop.procedure = self.gradients, self.exact
        self.iterative_polish = IterativePolish(self.quadratic)
        self.factored_polish = FactoredPolish(self.quadratic)
        self.sigma, self.may_polish = settings.sigma, settings.polish
        self.given_c = 0 if settings.c is None else balance.usable(settings.c)
        self.pairs[0][0], self.pairs[0][1] = settings.inertia, settings.rho
        self.pairs[1][0], self.pairs[1][1] = balance.dependable(settings.inertia, settings.rho)
        self.expected_products, self.pace = costs.FIRST_PRODUCTS, costs.PRODUCTS_PER_ITERATION

    def minimize(self, model, double reduction, Py_ssize_t n_violators):
        """`solve` for a `Model` of model.py. Returns the point and the `Work`."""
        cdef Model view = view_of(model)
        result = new_doubles(view.size)
        cdef double* out = doubles(result, 0)
        self.callback.wrap(model.curvature, view.size)
        self.attach(self.callback, model.penalty.prox())
        with nogil:
            self.solve(&view, reduction, n_violators, out)
        return result, reported(self.work)

    cdef int attach(self, Curvature curvature, ModelProx prox) except -1:
        """Later models have this Hessian and this penalty."""
        self.quadratic.prox = self.inexact_loop.prox = self.exact_loop.prox = prox
        self.iterative_polish.prox = self.factored_polish.prox = prox
        self.polishes = self.may_polish and (prox.has_face or prox.has_curved_face)
        self.column_polish, self.gram_polish = self.iterative_polish, self.factored_polish
        if prox.has_curved_face:
            self.column_polish = self.gram_polish = NewtonPolish(self.quadratic)
            self.gram_polish.prox = prox
        if curvature is not self.quadratic.curvature:
            self.quadratic.curvature = curvature
            self.factored_polish.forget()
        return 0

    cdef int solve(
        self, const Model* model, double reduction, Py_ssize_t n_violators, double* out
    ) except -1 nogil:
        """Find a point that lowers the model and has `reduction` times the origin's violation.

        `n_violators` counts the variables that want to leave a kink.
        """
        cdef bint by_gram = self.suits_gram(model, n_violators)
        cdef bint near = self.warm and self.polishes and n_violators <= FEW + FEW_SHARE * model.size
        self.open(model, by_gram, reduction)
        if not by_gram:
            self.by_columns(near)
        elif self.mild and not self.has_factor(model):
            self.without_factor(near, n_violators)
        if self.unfinished():
            self.by_gram(near and by_gram and not self.products, by_gram, n_violators)
        elif by_gram and not self.quadratic.curvature.extends:
            self.factored_polish.forget()
        if self.products:
            self.expected_products = self.products
        self.warm |= self.work.n_iterations > 0
        self.work.decrease, self.work.defeated = self.monitor.decrease, not self.monitor.solved
        self.quadratic.restore(self.monitor.best, out)
        if model.size > costs.RELEASED_SIZE:
            self.release()
        return 0

    cdef void release(self) noexcept nogil:
        self.store.release()
        self.quadratic.store.release()
        self.quadratic.by_root.store.release()
        self.quadratic.shared.store.release()
        self.quadratic.prox.store.release()
        self.monitor.store.release()
        self.gradients.store.release()
        self.inexact_loop.store.release()
        self.column_polish.store.release()

    cdef bint suits_gram(self, const Model* model, Py_ssize_t n_violators) noexcept nogil:
        cdef double setup = self.quadratic.curvature.gram_cost
        cdef double product = self.quadratic.curvature.product_cost
        cdef double expected = self.expected_products
        if self.suits_root(model):
            return False
        if 0 < self.quadratic.curvature.rank < model.size and not model.smooth:
            expected *= 1 if self.correlation < MILD else SINGULAR
        if costs.break_even(setup, product, model.size) <= expected:
            return True
        cdef double lifetime = self.quadratic.curvature.lifetime
        setup /= lifetime
        if not self.has_factor(model):  # none outlives its L2 strength
            setup += costs.factor_cost(model.size) / (1 if model.l2 else lifetime)
        setup += costs.polish_cost(model.size, n_violators)
        return self.warm and self.polishes and setup <= self.expected_products * product

    cdef bint has_factor(self, const Model* model) noexcept nogil:
        return self.quadratic.curvature.extends and self.factored_polish.serves(model)

    cdef bint suits_root(self, const Model* model) noexcept nogil:
        """Whether a matrix of rows by rows costs less than the Gram matrix and its factor."""
        if model.smooth or not self.quadratic.prox.has_curved_face:
            return False
        cdef double by_gram = self.quadratic.curvature.gram_cost + costs.factor_cost(model.size) / 2
        return self.quadratic.by_root.cost(self.quadratic.curvature, model.size, 0) < by_gram

    cdef int open(self, const Model* model, bint by_gram, double reduction) except -1 nogil:
        cdef Py_ssize_t j, size = model.size, step
        self.quadratic.open(model, by_gram)
        if by_gram:
            step = self.quadratic.curvature.stride + 1
            for j in range(size):
                self.quadratic.scale[j] = self.quadratic.curvature.entries[j * step]
        else:
            self.quadratic.curvature.diagonal(self.quadratic.scale)
        self.quadratic.rescale()
        self.monitor.open(reduction)
        self.work = Work(size, 0, 0, self.given_c, 0, False)
        self.start_at_best()
        self.mild = self.polishes and self.quadratic.prox.has_face and not model.smooth
        self.mild &= self.correlation < MILD
        if self.mild and size >= REMEASURED * self.measured_size:
            self.measured_size, self.correlation = size, self.monitor.correlation(self.p)
            self.mild = self.correlation < MILD
        if not self.given_c and model.smooth:
            self.work.c = smooth_c()
        elif not self.given_c:
            self.best_c = balanced_c(
                self.quadratic.prox, self.z, self.p, self.quadratic.slope, self.quadratic.unscaled
            )
            self.work.c = self.best_c if by_gram else pow(self.best_c, CG_POWER)
        self.products, self.stage_end, self.finite, self.dragging = 0, FIRST_STAGE, True, False
        self.max_iterations = MAX_SMOOTH_ITERATIONS if model.smooth else MAX_ITERATIONS
        if not self.polishes:
            self.max_iterations = MAX_UNPOLISHED_ITERATIONS
        return 0

    cdef int by_columns(self, bint near) except -1 nogil:
        cdef double product = self.quadratic.curvature.product_cost
        cdef double budget = costs.break_even(
            self.quadratic.curvature.gram_cost, product, self.work.size
        )
        if self.suits_root(&self.quadratic.model):
            budget = max(budget, <double> costs.DRAGGING_PRODUCTS)
        cdef double renewal = self.quadratic.inverse_cost() / product
        cdef bint was_slow = self.expected_products > costs.SLOW_PRODUCTS and self.spent > renewal
        self.open_products(near)
        # A preconditioner is renewed once slow solves have cost as much as it would.
        renewal = 0 if was_slow else max(renewal, <double> costs.SLOW_PRODUCTS)
        if renewal < budget:
            self.run(self.column_polish, renewal, False)
            if self.unfinished():
                self.renew_inverse()
                self.spent = -self.products
        self.run(self.column_polish, budget - self.products, False)
        self.spent += self.products
        return 0

    cdef int without_factor(self, bint near, Py_ssize_t n_violators) except -1 nogil:
        """On the Gram matrix, for as long as that costs less than the factors would."""
        cdef double size = self.work.size
        cdef double factored = (2 - near) * costs.factor_cost(size)  # the polish's, and ADMM's
        factored /= self.quadratic.curvature.lifetime
        factored += costs.polish_cost(size, min(n_violators, FEW_SHARE * size))
        cdef double budget = factored / costs.product_cost(size)
        if factored > costs.FEW_CALLS and self.expected_products < budget:
            self.open_products(near)
            self.run(self.column_polish, budget - self.products, False)
        return 0

    cdef int open_products(self, bint near) except -1 nogil:
        """Plan a solve without a factor, and let the polish try first if it is `near`."""
        cdef Py_ssize_t first = self.quadratic.n_products
        cdef Py_ssize_t wait = <Py_ssize_t> (MILD_WAIT if self.mild else WAIT)
        cdef bint polishes = self.polishes and not self.monitor.smooth  # or CG is that polish
        self.monitor.plan_polish(wait if polishes else PY_SSIZE_T_MAX, 1)
        if self.mild and not self.given_c:
            self.work.c = 1
        if near and polishes and self.unfinished():
            self.monitor.polish_first(self.column_polish, <Py_ssize_t> FIRST_STAGES)
            self.products = self.quadratic.n_products - first
            self.start_at_best()
        return 0

    cdef int by_gram(self, bint near, bint inherits, Py_ssize_t n_violators) except -1 nogil:
        """A factor passes between models that `inherit`: those scaled by their Gram matrix."""
        cdef double break_even = costs.factor_products(self.work.size)
        cdef double unsure = min(n_violators, MILD_UNSURE) if self.mild else n_violators
        if not self.quadratic.by_gram:
            self.quadratic.curvature.form_gram()
            self.quadratic.by_gram = True
        cdef bint flat = self.gram_polish is self.factored_polish
        if flat:
            self.factored_polish.open(inherits)
        if self.mild and self.products:
            self.start_at_best()
            self.work.c = self.given_c or self.best_c
        cdef Py_ssize_t wait = <Py_ssize_t> (WAIT + WAIT_PER_VIOLATOR * unsure)
        self.monitor.plan_polish(
            wait if self.polishes else PY_SSIZE_T_MAX, POLISH_REDUCTION if flat else 1
        )
        cdef bint quick = max(self.expected_products, self.products) < break_even
        # Without kinks CG is a polish too, and a ridge path would need a factor for every point.
        if quick and flat and self.monitor.smooth and not self.factored_polish.face.size:
            near = False
        if near:
            self.monitor.polish_first(
                self.gram_polish, <Py_ssize_t> (FIRST_SOLVES + SOLVES_SHARE * self.work.size)
            )
            if not self.unfinished():
                return 0
            self.start_at_best()
        if quick:
            self.run(self.gram_polish, break_even, False)
        return self.run(self.gram_polish, INFINITY, True)

    cdef int renew_inverse(self) except -1 nogil:
        """For the matrix that CG meets. A smooth model's c is too small to matter."""
        cdef Py_ssize_t j
        if not (self.monitor.smooth or self.given_c or self.dragging):
            self.work.c = self.best_c  # CG's steps no longer depend on it
        cdef double c = 0 if self.monitor.smooth else self.work.c
        cdef double* shifts = self.quadratic.unscaled
        for j in range(self.quadratic.size):
            shifts[j] = self.quadratic.ridge[j] + (c / self.quadratic.scale[j] ** 2 if c else 0)
        return self.quadratic.renew_inverse(shifts)

    cdef int start_at_best(self) except -1 nogil:
        self.x = self.z = self.monitor.best
        self.p = self.store.doubles(self.work.size)
        self.quadratic.prox.multiplier(self.z, self.monitor.best_gradient, self.p)
        return 0

    cdef bint unfinished(self) noexcept nogil:
        return (
            not self.monitor.solved and self.finite and self.work.n_iterations < self.max_iterations
        )

    cdef int run(self, Polish polish, double budget, bint factor) except -1 nogil:
        """Iterate until the model is solved or `budget` products are spent."""
        budget += self.quadratic.n_products
        while self.unfinished() and self.quadratic.n_products < budget:
            # Rounding can make the matrix indefinite, which CG tolerates.
            if factor and self.exact.open(self.work.c):
                self.run_stages(self.exact_loop, polish, budget, factor)
            else:
                self.open_gradients()
                self.run_stages(self.inexact_loop, polish, budget, factor)
        return 0

    cdef int open_gradients(self) except -1 nogil:
        """The product that measured the correlation was that of CG's first step."""
        cdef bint by_gram = self.quadratic.by_gram
        self.gradients.open(self.x, 0 if by_gram else self.quadratic.curvature.product_cost)
        if self.monitor.has_product and not by_gram:
            self.gradients.keep(self.monitor.trial, self.monitor.gradient, self.work.c)
        return 0

    cdef int run_stages(self, Loop loop, Polish polish, double budget, bint factor) except -1 nogil:
        """With one c and one rho, for as long as those are kept."""
        cdef Py_ssize_t iterations, inner, products
        cdef double pace
        cdef bint kept
        loop.open(self.z, self.p, self.work.c)
        loop.sigma, loop.max_inner = self.sigma, <int> min(budget + 1, 1000.0)
        loop.inertia, loop.rho = self.pairs[self.dragging][0], self.pairs[self.dragging][1]
        loop.inner_floor = self.monitor.accuracy / 2 if self.monitor.smooth or self.mild else 0
        while True:  # at least one step, or `run` would never end
            iterations, inner, products = loop.n_iterations, loop.n_inner, self.quadratic.n_products
            self.monitor.run(loop, polish, self.stage_end - self.work.n_iterations, budget)
            iterations, inner = loop.n_iterations - iterations, loop.n_inner - inner
            self.work.n_iterations += iterations
            self.work.n_inner += inner
            if iterations and not factor:
                self.pace = max(<double> inner / iterations, <double> costs.PRODUCTS_PER_ITERATION)
            # With a factor, count the products that CG would have taken.
            products = self.quadratic.n_products - products
            pace = MILD_PACE if self.mild else self.pace
            self.products += pace * iterations if factor else products
            self.finite = loop.finite
            if not self.unfinished():
                break
            self.x, self.z, self.p = loop.procedure.x, loop.z_now, loop.p_now
            if self.work.n_iterations >= self.stage_end:
                self.stage_end = min(2 * self.stage_end + FIRST_STAGE, self.max_iterations)
                self.work.c = smooth_c() if self.monitor.smooth else rebalanced_c(loop)
                self.dragging = True
            kept = loop.c == self.work.c and loop.rho == self.pairs[self.dragging][1]
            if not kept or self.quadratic.n_products >= budget:
                break
        return 0
