"""Runs the ADMM loop on a quadratic model, and decides when to polish and when to stop."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt

from skadmm.core.buffers cimport copy_of, doubles, new_doubles
from skadmm.core.loop cimport Loop
from skadmm.core.polish cimport Polish
from skadmm.core.prox cimport SeparableProx
from skadmm.core.quadratic cimport Quadratic
from skadmm.core.vectors cimport copy, dot

cnp.import_array()

# The true violation costs a product, so it is taken when |x - z| promises success, or this often.
cdef int CHECK_INTERVAL = 10
# Multiply-adds between two looks for Ctrl-C: some hundredths of a second.
cdef double SIGNAL_INTERVAL = 3e7

# The signs have settled when at most this share of them changes in a step.
cdef double SETTLED = 0.02
# The polish may take this many solves per ADMM iteration so far, so that it never dominates.
cdef double BUDGET = 4


cdef class Monitor:
    """Keeps the best point of one model, over however many runs it takes.

    The model is solved once a point lowers it and violates its optimality conditions by at
    most `reduction` times what the origin did. A small |x - z| alone proves nothing.
    A `smooth` model has no kinks for z to land on, so there x, the better point, is judged.
    """

    cdef readonly double accuracy, first_violation, violation, decrease
    cdef readonly bint solved
    cdef bint smooth
    cdef int size
    cdef long iterations, polish_due
    cdef double floor, amplification, polish_accuracy
    cdef Polish polish
    cdef SeparableProx prox
    cdef object arrays
    cdef const double* origin
    cdef const double* slope
    cdef double* best
    cdef double* trial
    cdef double* gradient

    def __init__(self, origin, slope, SeparableProx prox not None, double reduction, bint smooth):
        cdef int size = prox.size
        vectors = new_doubles(3 * size)
        self.size, self.prox, self.smooth = size, prox, smooth
        self.arrays = origin, slope, vectors
        self.origin, self.slope = doubles(origin, size), doubles(slope, size)
        self.best = doubles(vectors, 0)
        self.trial, self.gradient = self.best + size, self.best + 2 * size
        copy(size, self.origin, self.best)
        self.first_violation = self.violation = prox.violation(self.best, self.slope)
        self.floor = 2 * DBL_EPSILON * sqrt(dot(self.size, self.slope, self.slope))
        self.floor += DBL_EPSILON * sqrt(dot(self.size, self.best, self.best))
        self.accuracy = max(reduction * self.violation, self.floor)
        self.solved = self.violation <= self.floor
        self.amplification = 0.5

    def plan_polish(self, Polish polish, long wait, double reduction):
        """Try `polish` once `wait` iterations are done. It aims for `reduction` if that is less."""
        self.polish, self.polish_due = polish, wait
        self.polish_accuracy = max(self.floor, min(self.accuracy, reduction * self.first_violation))

    @property
    def point(self):
        return copy_of(self.best, self.size)

    def run(
        self, Loop loop not None, Quadratic quadratic not None, long max_iterations,
        double max_products,
    ):
        """Step until the model is solved or a limit is met."""
        cdef long done = 0
        cdef double work = 0
        cdef bint last = False
        max_products += quadratic.n_products
        with nogil:
            while not (self.solved or last):
                loop.step()
                if not loop.finite:
                    break
                done += 1
                self.iterations += 1
                last = done >= max_iterations or quadratic.n_products >= max_products
                if self.polish is not None and self.is_polish_due(loop):
                    self.take(loop, quadratic)
                    self.polish.run(
                        self.trial, self.gradient, <long> (BUDGET * self.iterations),
                        self.polish_accuracy,
                    )
                    self.judge()
                    self.polish_due = 2 * self.iterations
                elif last or self.is_check_due(loop):
                    self.take(loop, quadratic)
                    self.amplification = self.judge() / loop.primal_residual
                work += <double> self.size * self.size
                if work > SIGNAL_INTERVAL:
                    work = 0
                    with gil:
                        PyErr_CheckSignals()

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

    cdef int take(self, Loop loop, Quadratic quadratic) except -1 nogil:
        """Make the loop's point the trial point."""
        cdef int j
        cdef const double* x = loop.procedure.x
        if not self.smooth:
            copy(self.size, loop.z_now, self.trial)
            return quadratic.gradient_at(self.trial, self.gradient)
        # With g = 0 the prox is the identity, so c (x - z) is the gradient at x.
        for j in range(self.size):
            self.trial[j], self.gradient[j] = x[j], loop.difference[j]
        return 0

    cdef double judge(self) noexcept nogil:
        """Keep the trial point if it is the best so far. Return its violation."""
        cdef int j
        cdef double violation = self.prox.violation(self.trial, self.gradient)
        cdef double decrease = -self.prox.change(self.origin, self.trial)
        for j in range(self.size):
            decrease -= (self.slope[j] + self.gradient[j]) * (self.trial[j] - self.origin[j]) / 2
        self.solved = violation <= self.accuracy and decrease >= 0
        if self.solved or self.decrease < decrease < INFINITY:
            copy(self.size, self.trial, self.best)
            self.violation, self.decrease = violation, decrease
        return violation
