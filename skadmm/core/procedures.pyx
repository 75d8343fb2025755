"""F-procedures for a quadratic f: conjugate gradients, and an exact Cholesky solve."""

import numpy as np

cimport numpy as cnp
from libc.math cimport sqrt

from skadmm.core cimport costs
from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport copy, dot, extrapolate, widest_void

cnp.import_array()

# CG keeps at most so many directions, and one for every so many nanoseconds that a product takes
# per variable.
cdef double MOST_KEPT = 16, KEEPING_COST = 8


cdef class ConjugateGradients(Procedure):
    """CG on (H + c I), at one product a step, with the quadratic's preconditioner.

    The gradient of f is affine in x, so it is extrapolated along with x and a new subproblem opens
    without a product. Subproblems share their matrix. So if products are dear, the first directions
    are kept: each subproblem is solved along those, and later steps are conjugate to them.
    """

    def __init__(self, Quadratic quadratic not None, x, double product_cost=0):
        """With no x, `open` comes later."""
        self.quadratic = quadratic
        if x is not None:
            self.open(doubles(x, quadratic.size), product_cost)

    cdef int open(self, const double* x, double product_cost) except -1 nogil:
        cdef int size = self.quadratic.size
        self.room = 1 + <int> min(product_cost / (KEEPING_COST * max(size, 1)), MOST_KEPT)
        self.gradient = self.start_at(size, x, 3 + 2 * self.room)
        self.gradient_previous, self.step = self.gradient + size, self.gradient + 2 * size
        self.n_kept = self.turn = 0
        self.quadratic.gradient_at(self.x, self.gradient)
        copy(size, self.gradient, self.gradient_previous)
        return 0

    cdef int begin(
        self, double inertia, const double* p, const double* z, double c
    ) except -1 nogil:
        cdef int j, k
        extrapolate(self.size, inertia, self.x, self.x_previous)
        extrapolate(self.size, inertia, self.gradient, self.gradient_previous)
        for j in range(self.size):
            self.y[j] = self.gradient[j] + p[j] + c * (self.x[j] - z[j])
        self.c, self.n_kept = c, min(self.n_kept, self.room - 1) if c == self.c else 0
        for k in range(self.n_kept):
            self.descend(k)
        return 0

    cdef int advance(self) except -1 nogil:
        cdef int k, size = self.size
        cdef double* step = self.step
        if self.n_kept > 1:  # or rounding would leave a slope there that no step can remove
            self.turn = (self.turn + 1) % (self.n_kept - 1)
            self.descend(self.turn)
        copy(size, self.quadratic.precondition(self.y, step), step)
        if dot(size, self.y, step) <= 0:
            return 1
        for k in range(self.n_kept):
            add_multiple(size, -dot(size, self.direction(k) + size, step), self.direction(k), step)
        self.n_kept = k = min(self.n_kept, self.room - 1)  # the last place is for the latest one
        self.quadratic.multiply(step, self.direction(k) + size)
        if self.keep(step, self.direction(k) + size, self.c):
            self.descend(k)
        return 1

    cdef inline double* direction(self, Py_ssize_t k) noexcept nogil:
        """Its image under H + c I follows it. The product of the two is one."""
        return self.step + (2 * k + 1) * self.size

    cdef bint keep(self, const double* step, const double* product, double c) noexcept nogil:
        """A step that is conjugate to those kept, with H @ step. It fails if it has underflowed."""
        cdef int j, size = self.size
        cdef double* direction = self.direction(self.n_kept)
        cdef double* image = direction + size
        cdef double factor = max(dot(size, step, product), 0.0) + c * dot(size, step, step)
        if factor == 0:
            return False
        factor = 1 / sqrt(factor)
        for j in range(size):
            direction[j] = factor * step[j]
        for j in range(size):
            image[j] = factor * product[j] + c * direction[j]
        self.c, self.n_kept = c, self.n_kept + 1
        return True

    cdef void descend(self, Py_ssize_t k) noexcept nogil:
        """To the subproblem's minimum along a kept direction."""
        cdef const double* direction = self.direction(k)
        move(
            self.size, -dot(self.size, direction, self.y), self.c, direction, direction + self.size,
            self.x, self.y, self.gradient,
        )


cdef widest_void add_multiple(
    Py_ssize_t size, double factor, const double* values, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] += factor * values[j]


cdef widest_void move(
    Py_ssize_t size, double length, double c, const double* direction, const double* image,
    double* x, double* y, double* gradient,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        x[j] += length * direction[j]
        gradient[j] += length * (image[j] - c * direction[j])
    for j in range(size):
        y[j] += length * image[j]


cdef class ExactSolve(Procedure):
    """One pair with y = 0, from a factor of H + c I. It serves only the c it was opened for."""

    def __init__(self, Quadratic quadratic not None, c):
        """With no c, `open` comes later."""
        self.quadratic, self.cholesky = quadratic, Cholesky(quadratic)
        if c is not None and not (quadratic.by_gram and self.open(c)):
            raise np.linalg.LinAlgError("H + c I has no factor in floating point.")

    cdef int open(self, double c) except -1 nogil:
        """Return 0 if rounding defeats the factorisation."""
        cdef int j
        self.start_at(self.quadratic.size, self.quadratic.origin, 0)
        self.cholesky.size, self.cholesky.shift = 0, c
        self.cholesky.open()
        for j in range(self.size):
            self.cholesky.members[j] = j
        return self.cholesky.extend(self.size)

    cdef int begin(
        self, double inertia, const double* p, const double* z, double c
    ) except -1 nogil:
        cdef int j
        # Solving for x - origin keeps the error in proportion to the step, not to x.
        for j in range(self.size):
            self.x[j] = c * (z[j] - self.quadratic.origin[j]) - (p[j] + self.quadratic.slope[j])
        self.cholesky.solve(self.x)
        for j in range(self.size):
            self.x[j] += self.quadratic.origin[j]
        return self.quadratic.spend(2 * costs.product_cost(self.size))

    cdef int advance(self) except -1 nogil:
        return 1
