"""F-procedures for a quadratic f: conjugate gradients, and an exact Cholesky solve."""

import numpy as np

cimport numpy as cnp

from skadmm.core cimport costs
from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport copy, dot, extrapolate

cnp.import_array()


cdef class ConjugateGradients(Procedure):
    """CG on (H + c I), at one product a step, with the quadratic's preconditioner.

    The gradient of f is affine in x, so it is extrapolated along with x and a new
    subproblem opens without a product.
    """

    def __init__(self, Quadratic quadratic not None, x):
        """With no x, `open` comes later."""
        self.quadratic = quadratic
        if x is not None:
            self.open(doubles(x, quadratic.size))

    cdef int open(self, const double* x) except -1 nogil:
        self.gradient = self.start_at(self.quadratic.size, x, 4)
        self.gradient_previous = self.gradient + self.size
        self.direction = self.gradient_previous + self.size
        self.image = self.direction + self.size
        self.quadratic.gradient_at(self.x, self.gradient)
        copy(self.size, self.gradient, self.gradient_previous)
        return 0

    cdef int begin(
        self, double inertia, const double* p, const double* z, double c
    ) except -1 nogil:
        cdef int j
        extrapolate(self.size, inertia, self.x, self.x_previous)
        extrapolate(self.size, inertia, self.gradient, self.gradient_previous)
        for j in range(self.size):
            self.y[j] = self.gradient[j] + p[j] + c * (self.x[j] - z[j])
            self.direction[j] = 0
        self.c, self.energy = c, 0
        return 0

    cdef int advance(self) except -1 nogil:
        cdef int j, size = self.size
        cdef double c = self.c, curvature, length, energy, carried
        cdef double* direction = self.direction
        cdef double* image = self.image
        cdef const double* eased = self.quadratic.precondition(self.y, image)
        energy = dot(size, self.y, eased)
        if energy <= 0:
            return 1
        carried, self.energy = energy / self.energy if self.energy else 0, energy
        for j in range(size):
            direction[j] = carried * direction[j] - eased[j]
        self.quadratic.multiply(direction, image)
        curvature = max(dot(size, direction, image), 0.0) + c * dot(size, direction, direction)
        if curvature == 0:  # the direction has underflowed
            return 1
        length = energy / curvature
        for j in range(size):
            self.x[j] += length * direction[j]
        for j in range(size):
            self.gradient[j] += length * image[j]
            self.y[j] += length * (image[j] + c * direction[j])
        return 1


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
