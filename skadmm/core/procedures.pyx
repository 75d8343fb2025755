"""F-procedures for a quadratic f: conjugate gradients, and an exact Cholesky solve."""

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals

from skadmm.core.buffers cimport copy_of, doubles, new_doubles
from skadmm.core.cholesky cimport Cholesky
from skadmm.core.loop cimport Procedure
from skadmm.core.quadratic cimport GramQuadratic, Quadratic
from skadmm.core.vectors cimport copy, dot, extrapolate

cnp.import_array()

# Above this size a few hundred products take long enough for Ctrl-C to matter.
cdef int INTERRUPTIBLE_SIZE = 1000


cdef class ConjugateGradients(Procedure):
    """CG on (H + c I), at one product a step, with the quadratic's preconditioner.

    The gradient of f is affine in x, so it is extrapolated along with x and a new
    subproblem opens without a product.
    """

    cdef Quadratic quadratic
    cdef double c, energy  # y . (preconditioned y) at the last step, or 0 before the first
    cdef object vectors
    cdef double* gradient
    cdef double* gradient_previous
    cdef double* direction
    cdef double* image

    def __init__(self, Quadratic quadratic not None, x):
        Procedure.__init__(self, x)
        self.quadratic = quadratic
        self.vectors = new_doubles(4 * self.size)
        self.gradient = doubles(self.vectors, 0)
        self.gradient_previous = self.gradient + self.size
        self.direction, self.image = self.gradient + 2 * self.size, self.gradient + 3 * self.size
        quadratic.gradient_at(self.x, self.gradient)
        copy(self.size, self.gradient, self.gradient_previous)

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
        if size > INTERRUPTIBLE_SIZE:
            with gil:
                PyErr_CheckSignals()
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
    """One pair with y = 0, from a factor of H + c I. It serves only the c it was built for."""

    cdef GramQuadratic quadratic
    cdef Cholesky cholesky

    def __init__(self, GramQuadratic quadratic not None, double c):
        cdef int j, factored
        Procedure.__init__(self, copy_of(quadratic.origin, quadratic.size))
        self.quadratic = quadratic
        self.cholesky = Cholesky(quadratic, c)
        for j in range(self.size):
            self.cholesky.members[j] = j
        with nogil:
            factored = self.cholesky.extend(self.size)
        if not factored:
            raise np.linalg.LinAlgError("H + c I is not positive definite in floating point.")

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
        return 0

    cdef int advance(self) except -1 nogil:
        return 1
