"""Runs the ADMM loop on a quadratic model, and decides when to polish and when to stop."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt

from skadmm.core.vectors cimport copy, dot

# The true violation costs a product, so it is taken when |x - z| promises success, or this often.
cdef int CHECK_INTERVAL = 10
# The signs have settled when at most this share of them changes in a step.
cdef double SETTLED = 0.02
# The polish may take this many solves per ADMM iteration so far, so that it never dominates.
cdef double BUDGET = 4
# The error that inner solves may leave falls by this factor with each point that is no gain.
cdef double SHARPENING = 0.25


cdef class Monitor:
    """Keeps the best point of one model, over however many runs it takes.

    The model is solved once a point lowers it and violates its optimality conditions by at
    most `reduction` times what the origin did. A small |x - z| alone proves nothing.
    A `smooth` model has no kinks for z to land on, so there x, the better point, is judged.
    """

    def __init__(self, Quadratic quadratic not None):
        self.quadratic, self.store, self.ceiling = quadratic, Store(), INFINITY

    cdef int open(self, double reduction) except -1 nogil:
        """Turn to the quadratic's new model."""
        cdef Py_ssize_t size = self.quadratic.size
        self.size, self.smooth = size, self.quadratic.model.smooth
        self.best = self.store.doubles(4 * size)
        self.best_gradient = self.best + size
        self.trial, self.gradient = self.best + 2 * size, self.best + 3 * size
        copy(size, self.quadratic.origin, self.best)
        copy(size, self.quadratic.slope, self.best_gradient)
        self.first_violation = self.quadratic.violation(self.best, self.best_gradient)
        self.floor = 2 * DBL_EPSILON * sqrt(dot(size, self.best_gradient, self.best_gradient))
        self.floor += DBL_EPSILON * sqrt(dot(size, self.best, self.best))
        self.accuracy = max(reduction * self.first_violation, self.floor)
        self.solved, self.has_product = self.first_violation <= self.floor, False
        self.amplification, self.decrease, self.iterations = 0.5, 0, 0
        return 0

    cdef double correlation(self, const double* p) except? -1 nogil:
        """The mean one among the variables, as the origin's violation weighs them."""
        cdef int j
        for j in range(self.size):
            self.trial[j] = self.best_gradient[j] + p[j]
        self.quadratic.multiply(self.trial, self.gradient)
        self.has_product = True
        cdef double square = dot(self.size, self.trial, self.trial)
        return (dot(self.size, self.trial, self.gradient) / square - 1) / self.size if square else 0

    cdef void plan_polish(self, Py_ssize_t wait, double reduction) noexcept nogil:
        """Polish once `wait` iterations are done. It aims for `reduction` if that is less."""
        self.polish_due = wait
        self.polish_accuracy = max(self.floor, min(self.accuracy, reduction * self.first_violation))

    cdef int polish_first(self, Polish polish, Py_ssize_t budget) except -1 nogil:
        copy(2 * <Py_ssize_t> self.size, self.best, self.trial)
        polish.run(self.trial, self.gradient, budget, self.polish_accuracy)
        self.judge()
        return 0

    cdef int run(
        self, Loop loop, Polish polish, Py_ssize_t max_iterations, double max_products
    ) except -1 nogil:
        """Step until the model is solved, or the steps or the quadratic's products run out."""
        cdef Py_ssize_t done = 0
        cdef bint last = False
        while not (self.solved or last):
            loop.step()
            if not loop.finite:
                break
            done += 1
            self.iterations += 1
            last = done >= max_iterations or self.quadratic.n_products >= max_products
            if self.is_polish_due(loop):
                self.take(loop)
                polish.run(
                    self.trial, self.gradient, <Py_ssize_t> (BUDGET * self.iterations),
                    self.polish_accuracy,
                )
                self.judge_for(loop)
                self.polish_due = 2 * self.iterations
            elif last or self.is_check_due(loop):
                self.take(loop)
                self.amplification = self.judge_for(loop) / loop.primal_residual
        return 0

    cdef bint is_check_due(self, Loop loop) noexcept nogil:
        return (
            self.smooth
            or self.iterations % CHECK_INTERVAL == 0
            or self.amplification * loop.primal_residual <= self.accuracy
        )

    cdef bint is_polish_due(self, Loop loop) noexcept nogil:
        """Whether the signs have settled, or have had twice the time they were given."""
        cdef int j, changed = 0
        if self.iterations < self.polish_due:
            return False
        for j in range(self.size):
            changed += (loop.z_now[j] > 0) != (loop.z_previous[j] > 0) or (
                (loop.z_now[j] < 0) != (loop.z_previous[j] < 0)
            )
        return changed <= SETTLED * self.size or self.iterations >= 2 * self.polish_due

    cdef int take(self, Loop loop) except -1 nogil:
        """Make the loop's point the trial point."""
        cdef int j
        cdef const double* x = loop.procedure.x
        if not self.smooth:
            copy(self.size, loop.z_now, self.trial)
            return self.quadratic.gradient_at(self.trial, self.gradient)
        # With g = 0 the prox is the identity, so c (x - z) is the gradient at x.
        for j in range(self.size):
            self.trial[j], self.gradient[j] = x[j], loop.difference[j]
        return 0

    cdef double judge_for(self, Loop loop) noexcept nogil:
        """A few flat variables can make up the violation, so that a share of it is too rough."""
        cdef double before = self.decrease, violation = self.judge()
        if self.decrease <= before and not self.smooth:
            loop.inner_floor *= SHARPENING
        return violation

    cdef double judge(self) noexcept nogil:
        """Keep the trial point if it is the best so far. Return its violation."""
        cdef int j
        cdef const double* origin = self.quadratic.origin
        cdef const double* slope = self.quadratic.slope
        cdef double violation = self.quadratic.violation(self.trial, self.gradient)
        cdef double decrease = -self.quadratic.prox.change(origin, self.trial)
        for j in range(self.size):
            decrease -= (slope[j] + self.gradient[j]) * (self.trial[j] - origin[j]) / 2
        self.solved, self.has_product = violation <= self.accuracy and decrease >= 0, False
        self.solved |= self.ceiling < decrease < INFINITY
        if self.solved or self.decrease < decrease < INFINITY:
            copy(2 * <Py_ssize_t> self.size, self.trial, self.best)  # with its gradient
            self.decrease = decrease
        return violation
