"""Algorithm 3 of Alves, Eckstein, Geremia and Melo: inexact inertial relaxed ADMM for f + g."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport isfinite, sqrt

from skadmm.core.buffers cimport copy_of, doubles
from skadmm.core.inertia cimport InertiaGuard
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear, copy, dot, extrapolate

from skadmm.core.sizes import check_count

cnp.import_array()

# At a solution both sides of the inner test are noise; this many roundings count as zero.
cdef double ROUNDING = 8 * DBL_EPSILON


cdef class Procedure:
    """An F-procedure: better and better pairs (x, y) with y in df(x) + p + c (x - z)."""

    def __cinit__(self):
        self.store = Store()

    def __init__(self, x):
        check_count(len(x), "variables")
        self.start_at(len(x), doubles(x, len(x)), 0)

    cdef double* start_at(self, int size, const double* x, int n_spare) except NULL nogil:
        """Returns room for `n_spare` more vectors."""
        self.size, self.x = size, self.store.doubles((3 + n_spare) * <Py_ssize_t> size)
        self.x_previous = self.x + size
        self.y = self.x_previous + size
        copy(size, x, self.x)
        copy(size, x, self.x_previous)
        clear(size, self.y)
        return self.y + size

    cdef int begin(
        self, double inertia, const double* p, const double* z, double c
    ) except -1 nogil:
        """Open a new subproblem at the extrapolated x. p and z stay valid until the next."""
        raise NotImplementedError

    cdef int advance(self) except -1 nogil:
        """Write the next pair and return 1, or return 0 if there is none."""
        raise NotImplementedError


cdef class Prox:
    """The proximal operator of g."""

    cdef int apply(self, double* point, double step) except -1 nogil:
        """Replace `point` by the prox of step * g at it."""
        raise NotImplementedError


cdef class Loop:
    """The state of one ADMM run. The caller decides when to stop.

    `strict` chooses the inner test of the paper's experiments over that of its theory.
    An inner solve also ends at |y| <= `inner_floor`, or after `max_inner` pairs.
    """

    def __cinit__(self):
        self.store, self.guard = Store(), InertiaGuard()

    def __init__(
        self,
        Procedure procedure not None,
        Prox prox not None,
        z,
        p,
        double c,
        double sigma,
        double inertia,
        double rho,
        bint strict=False,
        double inner_floor=0.0,
        int max_inner=1000,
    ):
        if prox.size != procedure.size:
            raise ValueError("The F-procedure and the prox differ in size.")
        self.procedure, self.prox = procedure, prox
        self.sigma, self.inertia, self.rho = sigma, inertia, rho
        self.strict, self.inner_floor, self.max_inner = strict, inner_floor, max_inner
        self.open(doubles(z, prox.size), doubles(p, prox.size), c)

    cdef int open(self, const double* z, const double* p, double c) except -1 nogil:
        """Begin a new run."""
        cdef Py_ssize_t size = self.procedure.size
        self.size, self.c, self.finite = size, c, True
        self.n_iterations = self.n_inner = 0
        self.step_length = self.primal_residual = self.dual_residual = 0
        self.guard.reset()
        self.z_now = self.store.doubles(6 * size)
        self.p_now, self.z_previous = self.z_now + size, self.z_now + 2 * size
        self.p_previous, self.z_trial = self.z_now + 3 * size, self.z_now + 4 * size
        self.difference = self.z_now + 5 * size
        copy(size, z, self.z_now)
        copy(size, p, self.p_now)
        copy(2 * size, self.z_now, self.z_previous)
        clear(2 * size, self.z_trial)
        return 0

    @property
    def x(self):
        return copy_of(self.procedure.x, self.size)

    @property
    def z(self):
        return copy_of(self.z_now, self.size)

    @property
    def p(self):
        return copy_of(self.p_now, self.size)

    def run(self, Py_ssize_t iterations):
        """Take this many steps, or fewer if a value stops being finite."""
        for _ in range(iterations):
            with nogil:
                self.step()
            PyErr_CheckSignals()
            if not self.finite:
                break

    cdef int step(self) except -1 nogil:
        cdef double inertia = self.guard.allow(self.inertia, self.rho, self.step_length)
        extrapolate(self.size, inertia, self.z_now, self.z_previous)
        extrapolate(self.size, inertia, self.p_now, self.p_previous)
        if self.solve_inexactly(inertia) and self.finite:
            self.project()
            self.n_iterations += 1
        return 0

    cdef int solve_inexactly(self, double inertia) except -1 nogil:
        """Draw pairs until the relative-error test passes. Return how many were drawn."""
        cdef int j, drawn = 0, size = self.size
        cdef double c = self.c, error, primal, dual, floor
        cdef const double* x = self.procedure.x
        cdef const double* y = self.procedure.y
        cdef const double* z_hat = self.z_now
        cdef const double* p_hat = self.p_now
        cdef double* z = self.z_trial
        cdef double* difference = self.difference

        floor = ROUNDING * (sqrt(dot(size, p_hat, p_hat)) + c * sqrt(dot(size, z_hat, z_hat)))
        floor = max(floor, self.inner_floor)
        self.accepted = self.exhausted = False
        self.procedure.begin(inertia, p_hat, z_hat, c)
        while self.finite and not self.accepted and drawn < self.max_inner:
            if not self.procedure.advance():
                self.exhausted = True
                break
            drawn += 1
            # z = prox(x + p_l / c), with p_l = p_hat + c (x - z_hat) - y
            for j in range(size):
                z[j] = 2 * x[j] - z_hat[j] + (p_hat[j] - y[j]) * (1 / c)
            self.prox.apply(z, 1 / c)
            for j in range(size):
                difference[j] = c * (x[j] - z[j])
            error = dot(size, y, y)
            primal = dot(size, difference, difference)
            # p_l - p_hat - c (z - z_hat) simplifies to c (x - z) - y
            dual = primal - 2 * dot(size, difference, y) + error
            self.finite = isfinite(error + primal)
            self.accepted = error <= floor * floor or error <= self.sigma * self.sigma * (
                max(primal, dual) if self.strict else primal + dual
            )
        self.n_inner += drawn
        return drawn

    cdef void project(self) noexcept nogil:
        """The relaxed projection on the half-space that the last pair defines."""
        cdef int j
        cdef double c = self.c, theta = 1, change, moved = 0, travelled = 0
        cdef double primal = dot(self.size, self.difference, self.difference)
        if primal > 0:
            # The half-space holds every solution whatever y is, so a solve that was cut
            # short is safe too. If we are inside it already, theta = 0 stays put.
            theta = max(1 - dot(self.size, self.difference, self.procedure.y) / primal, 0.0)
        for j in range(self.size):
            change = self.z_trial[j] - self.z_now[j]
            self.p_now[j] += c * change + self.rho * theta * self.difference[j]
            self.z_now[j] = self.z_trial[j]
            moved += change * change
            change = (
                c * (self.z_now[j] - self.z_previous[j]) - (self.p_now[j] - self.p_previous[j])
            )
            travelled += change * change
        self.primal_residual = sqrt(primal) / c
        self.dual_residual = c * sqrt(moved)
        self.step_length = sqrt(travelled) / c  # of t = z - p / c
